//! From a score's notes to what stands in each bar: chords and rests with their values, stems and
//! accidentals.

use std::collections::HashMap;

use bowline_music::score::{Bar, BarAttributes, NoteMark, SAME_TIME, Score, get_bar_attributes};
use bowline_music::theory::spelling::{SpelledPitch, signature_alter, spell_key};

use super::durations::{NoteValue, split_duration};
use super::glyphs::CLEFS;

pub struct Head {
    /// An index into the score's notes.
    pub note: usize,
    pub spelled: SpelledPitch,
    /// Its whole alteration.
    pub quarter_tones: i32,
    pub y: f32,
    pub accidental: bool,
    pub tied_back: bool,
    pub tied_on: bool,
}

/// A chord, or without heads a rest.
pub struct ChordOrRest {
    /// In quarter notes.
    pub at: f64,
    pub length: f64,
    pub value: NoteValue,
    /// From the highest.
    pub heads: Vec<Head>,
    /// Symbols in one lane never overlap.
    pub lane: usize,
    pub voice: u8,
    pub is_grace: bool,
    pub is_small: bool,
    pub is_slurred: bool,
    pub marks: Vec<NoteMark>,
    /// `pizz.` or `arco`, where that begins.
    pub text: Option<&'static str>,
    /// Where another voice leaves its stem no choice.
    pub is_up: Option<bool>,
}

pub struct Measure {
    pub index: usize,
    pub bar: Bar,
    pub attributes: BarAttributes,
    /// In the order of their times.
    pub symbols: Vec<ChordOrRest>,
    pub is_last: bool,
    /// It needs no room for remarks, and a number only at a line's start.
    pub is_for_print: bool,
}

/// The part of a note that lies in one bar and between two ties.
struct NoteFragment {
    note: usize,
    voice: u8,
    start: f64,
    end: f64,
    tied_back: bool,
    tied_on: bool,
}

/// The simplest time near one that was played into a sequencer.
fn snap_time(time: f64) -> f64 {
    let grids = [
        (48.0, 0.002),
        (4.0, 0.06),
        (3.0, 0.04),
        (8.0, 0.03),
        (6.0, 0.03),
        (8.0, 1.0),
    ];
    let near = |(grid, reach): (f64, f64)| {
        Some((time * grid).round() / grid).filter(|near| (near - time).abs() <= reach)
    };
    grids.into_iter().find_map(near).unwrap_or(time)
}

/// Each note's start and end. Where the score does not come from print, a note lasts until the next
/// one that is near.
fn get_note_spans(score: &Score) -> Vec<(f64, f64)> {
    let exact = score.notes.iter().map(|note| (note.start, note.end()));
    if score.notes.iter().any(|note| note.fifths.is_some()) {
        return exact.collect();
    }
    let starts: Vec<f64> = score
        .notes
        .iter()
        .filter(|note| !note.grace)
        .map(|note| snap_time(note.start))
        .collect();
    let tidy = |((start, end), note): ((f64, f64), &bowline_music::score::ScoreNote)| {
        let first = snap_time(start);
        let next = starts.partition_point(|other| *other < end);
        let ends = [
            starts.get(next),
            next.checked_sub(1).map(|last| &starts[last]),
            Some(&end.round()),
        ]
        .map(|item| item.copied());
        let near = ends
            .into_iter()
            .flatten()
            .find(|other| (other - end).abs() <= 0.22 * (other - first));
        if note.grace {
            (start, end)
        } else {
            (
                first,
                near.unwrap_or(snap_time(end))
                    .max(first + 0.125 * f64::from(near.is_none())),
            )
        }
    };
    exact.zip(&score.notes).map(tidy).collect()
}

fn split_into_fragments(
    score: &Score,
    bar_attributess: &[BarAttributes],
) -> Vec<Vec<NoteFragment>> {
    let mut bars: Vec<Vec<NoteFragment>> = bar_attributess.iter().map(|_| Vec::new()).collect();
    for (index, (note, (first, last))) in score.notes.iter().zip(get_note_spans(score)).enumerate()
    {
        let mut bar = note.bar;
        let mut start = first;
        while let Some(bar_attributes) = bar_attributess.get(bar).filter(|_| start < last) {
            let is_within = |time: &f64| *time > start + SAME_TIME && *time < last - SAME_TIME;
            let line =
                (!note.grace && bar + 1 < bar_attributess.len()).then_some(bar_attributes.end);
            let end = note
                .ties
                .iter()
                .copied()
                .chain(line)
                .filter(is_within)
                .fold(last, f64::min);
            bars[bar].push(NoteFragment {
                note: index,
                voice: note.voice,
                start,
                end,
                tied_back: start > first,
                tied_on: end < last,
            });
            bar += usize::from(end > bar_attributes.end - SAME_TIME);
            start = end;
        }
    }
    bars
}

impl ChordOrRest {
    fn new_rest(at: f64, value: NoteValue, length: f64) -> Self {
        let heads = Vec::new();
        let marks = Vec::new();
        Self {
            at,
            length,
            value,
            heads,
            lane: 0,
            voice: 0,
            is_grace: false,
            is_small: false,
            is_slurred: false,
            marks,
            text: None,
            is_up: None,
        }
    }

    pub fn end(&self) -> f64 {
        self.at + self.length
    }
}

impl Measure {
    /// The span of one beat, within which notes share a beam.
    pub fn get_beam_span(&self, has_only_eighths: bool) -> f64 {
        self.attributes
            .metre
            .map_or(1.0, |metre| metre.beam_quarters(has_only_eighths))
    }

    fn split_into_symbols(
        &self,
        start: f64,
        end: f64,
        is_rest: bool,
    ) -> impl Iterator<Item = ChordOrRest> + use<> {
        let values = split_duration(
            start - self.attributes.downbeat,
            end - start,
            self.get_beam_span(false),
            is_rest,
        );
        values.into_iter().scan(start, |at, (value, length)| {
            Some(ChordOrRest::new_rest(
                std::mem::replace(at, *at + length),
                value,
                length,
            ))
        })
    }

    fn create_head(&self, score: &Score, fragment: &NoteFragment) -> Head {
        let note = &score.notes[fragment.note];
        let next = score
            .notes
            .get(fragment.note + 1)
            .filter(|next| next.start > note.start)
            .map(|next| next.key);
        let spelled = note.fifths.map_or(
            spell_key(note.key, next, self.attributes.sharps),
            |fifths| SpelledPitch::from_key(note.key, fifths),
        );
        let y = (CLEFS[self.attributes.clef as usize].2 - spelled.to_degree()) as f32 / 2.0;
        Head {
            note: fragment.note,
            spelled,
            quarter_tones: 2 * spelled.alter
                + (f32::from(note.microtone_cents) / 50.0).round() as i32,
            y,
            accidental: false,
            tied_back: fragment.tied_back,
            tied_on: fragment.tied_on,
        }
    }

    fn add_chords(&mut self, score: &Score, mut fragments: Vec<NoteFragment>) {
        let ticks = |time: f64| (time / SAME_TIME / 10.0).round() as i64;
        let key = |fragment: &NoteFragment| score.notes[fragment.note].key;
        // A staff has room for two stems, so a middle voice shares that of an outer one where it
        // can.
        fragments.sort_by_key(|fragment| (ticks(fragment.start), key(fragment)));
        for together in fragments.chunk_by_mut(|a, b| ticks(a.start) == ticks(b.start)) {
            let [lowest, middle @ .., highest] = together else {
                continue;
            };
            for fragment in middle {
                let outer = [&*lowest, &*highest]
                    .into_iter()
                    .find(|other_fragment| ticks(other_fragment.end) == ticks(fragment.end));
                fragment.voice = outer.map_or(fragment.voice, |fragment| fragment.voice);
            }
        }
        let stem =
            |fragment: &NoteFragment| (ticks(fragment.start), fragment.voice, ticks(fragment.end));
        fragments.sort_by_key(|fragment| (stem(fragment), u8::MAX - key(fragment)));
        // Each lane's voice, and when it is free again.
        let mut lanes: Vec<(u8, f64)> = Vec::new();
        for chord in fragments.chunk_by(|a, b| stem(a) == stem(b)) {
            let NoteFragment {
                start, end, voice, ..
            } = &chord[0];
            let note = &score.notes[chord[0].note];
            let free = lanes
                .iter()
                .position(|(value, from)| value == voice && (note.grace || *from < start + 0.01));
            let lane = free.unwrap_or(lanes.len());
            lanes.extend(free.is_none().then_some((*voice, *start)));
            lanes[lane].1 = if note.grace { lanes[lane].1 } else { *end };
            let parts: Vec<ChordOrRest> = match note.grace {
                true => vec![ChordOrRest::new_rest(
                    *start,
                    NoteValue::from_flags(1),
                    end - start,
                )],
                false => self.split_into_symbols(*start, *end, false).collect(),
            };
            let count = parts.len();
            for (index, part) in parts.into_iter().enumerate() {
                let tied = |head: Head| Head {
                    tied_back: head.tied_back || index > 0,
                    tied_on: head.tied_on || index + 1 < count,
                    ..head
                };
                let heads: Vec<Head> = chord
                    .iter()
                    .map(|fragment| tied(self.create_head(score, fragment)))
                    .collect();
                let struck = || {
                    heads
                        .iter()
                        .filter(|head| !head.tied_back)
                        .map(|head| &score.notes[head.note])
                };
                let is_slurred = struck().any(|note| note.slurred == Some(true));
                let marks = struck().flat_map(|note| note.marks.clone()).collect();
                let is_grace = note.grace;
                let is_small = note.grace || note.has_mark(NoteMark::Small);
                self.symbols.push(ChordOrRest {
                    heads,
                    lane,
                    voice: *voice,
                    is_grace,
                    is_small,
                    is_slurred,
                    marks,
                    ..part
                });
            }
        }
        self.symbols.sort_by(|a, b| a.at.total_cmp(&b.at));
    }

    /// Only where no voice plays.
    fn add_rests(&mut self) {
        let BarAttributes { start, end, .. } = self.attributes;
        let mut rests = Vec::new();
        let mut filled = start;
        for (from, until) in self
            .symbols
            .iter()
            .filter(|symbol| !symbol.is_grace)
            .map(|symbol| (symbol.at, symbol.end()))
            .chain([(end, end)])
        {
            rests.extend(self.split_into_symbols(filled, from, true));
            filled = filled.max(until);
        }
        if self.symbols.is_empty() {
            rests = vec![ChordOrRest::new_rest(
                start,
                NoteValue::from_flags(-2),
                end - start,
            )];
        }
        self.symbols.append(&mut rests);
        self.symbols.sort_by(|a, b| a.at.total_cmp(&b.at));
    }

    fn mark_accidentals(&mut self) {
        let mut in_force = HashMap::new();
        for head in self
            .symbols
            .iter_mut()
            .flat_map(|symbol| &mut symbol.heads)
            .filter(|head| !head.tied_back)
        {
            let before = in_force.insert(head.spelled.to_degree(), head.quarter_tones);
            head.accidental = before
                .unwrap_or(2 * signature_alter(self.attributes.sharps, head.spelled.letter))
                != head.quarter_tones;
        }
    }

    /// Where voices sound together, the stems of the lowest go down and the others up.
    fn assign_stem_directions(&mut self) {
        let mut sounding: Vec<&ChordOrRest> = self
            .symbols
            .iter()
            .filter(|symbol| !symbol.is_grace && !symbol.heads.is_empty())
            .collect();
        sounding.sort_by_key(|symbol| symbol.lane);
        let lanes: Vec<&[&ChordOrRest]> = sounding.chunk_by(|a, b| a.lane == b.lane).collect();
        let is_up = |symbol: &ChordOrRest| {
            let beside = lanes
                .iter()
                .filter(|lane| lane[0].lane != symbol.lane)
                .flat_map(|lane| {
                    let first = lane.partition_point(|other| other.end() - 0.01 <= symbol.at);
                    lane[first..]
                        .iter()
                        .take_while(|other| other.at < symbol.end() - 0.01)
                });
            let top = symbol.heads.first()?.y;
            beside
                .map(|other| (other.heads[0].y, other.lane) > (top, symbol.lane))
                .reduce(|a, b| a || b)
        };
        let directions: Vec<Option<bool>> = self
            .symbols
            .iter()
            .map(|symbol| {
                if symbol.is_grace {
                    Some(true)
                } else {
                    is_up(symbol)
                }
            })
            .collect();
        for (symbol, is_up) in self.symbols.iter_mut().zip(directions) {
            symbol.is_up = is_up;
        }
    }
}

pub fn create_measures(score: &Score) -> Vec<Measure> {
    let bar_attributess = get_bar_attributes(score);
    let mut was_plucked = false;
    let measure = |(index, fragments): (usize, Vec<NoteFragment>)| {
        let bar = score.bars[index].clone();
        let is_last = index + 1 == bar_attributess.len();
        let mut measure = Measure {
            index,
            bar,
            attributes: bar_attributess[index],
            symbols: Vec::new(),
            is_last,
            is_for_print: false,
        };
        measure.add_chords(score, fragments);
        measure.add_rests();
        measure.mark_accidentals();
        measure.assign_stem_directions();
        let struck = measure.symbols.chunk_by_mut(|a, b| a.at == b.at);
        for symbols in
            struck.filter(|symbols| symbols.iter().any(|symbol| !symbol.heads.is_empty()))
        {
            let is_plucked = symbols
                .iter()
                .any(|symbol| symbol.marks.contains(&NoteMark::Plucked));
            let is_new = std::mem::replace(&mut was_plucked, is_plucked) != is_plucked;
            symbols[0].text = is_new.then_some(if is_plucked { "pizz." } else { "arco" });
        }
        measure
    };
    split_into_fragments(score, &bar_attributess)
        .into_iter()
        .enumerate()
        .map(measure)
        .collect()
}

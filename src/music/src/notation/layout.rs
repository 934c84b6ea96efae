//! Lays one part out in bars, as note values with ties, rests, triplets, beams, slurs and
//! accidentals.

use std::collections::HashMap;
use std::ops::Range;

use bowline_transcription::Technique;

use super::chords::Chord;
use super::metre::{MetreMap, bar_ticks, beat_ticks};
use super::{EIGHTH, Measure, Ornament, QUARTER};
use crate::theory::spelling::{SpelledPitch, signature_alter, spell_among, spell_key};

const SIXTEENTH: i64 = EIGHTH / 2;
const PLAIN_LENGTHS: [i64; 11] = [144, 96, 72, 48, 36, 24, 18, 12, 9, 6, 3];
const TRIPLET_LENGTHS: [i64; 3] = [16, 8, 4];
/// Chords to either side by which a note is spelled.
const SPELLING_CONTEXT: usize = 3;
/// A shorter silence is articulation, not a rest.
const MIN_REST_SECONDS: f64 = 0.3;
/// A note of up to a quarter is staccato if it was played short, or sounds for less than this
/// fraction of its written length.
const STACCATO_FRACTION: f64 = 0.55;

/// A note, a chord or a rest.
#[derive(Default)]
pub struct Symbol {
    pub(super) start: i64,
    pub ticks: i64,
    /// Each pitch, and whether it needs its accidental written. Empty for a rest.
    pub pitches: Vec<(SpelledPitch, bool)>,
    pub graces: Vec<(SpelledPitch, bool)>,
    pub ornament: Option<Ornament>,
    pub is_staccato: bool,
    pub technique: Technique,
    /// Whether it is plucked, if the note before it is otherwise.
    pub turns_plucked: Option<bool>,
    pub is_bar_rest: bool,
    /// It shares a beam with the symbol before.
    pub beamed_back: bool,
    /// The symbol's index in its triplet, the number of symbols there, and the ticks that they
    /// fill.
    pub triplet: Option<(usize, usize, i64)>,
    pub tied_back: bool,
    pub tied_on: bool,
    pub opens_slur: bool,
    pub closes_slur: bool,
}

impl Symbol {
    /// The length that the note head shows, which in a triplet is more than it takes.
    pub fn get_displayed_ticks(&self) -> i64 {
        if self.triplet.is_some() {
            self.ticks * 3 / 2
        } else {
            self.ticks
        }
    }

    /// Its flags or beams.
    pub fn get_beam_count(&self) -> u32 {
        if self.pitches.is_empty() {
            0
        } else {
            3u32.saturating_sub((self.get_displayed_ticks() / 3).max(1).ilog2())
        }
    }

    /// Those of a tremolo, which make three with its beams.
    pub fn get_tremolo_stroke_count(&self) -> u32 {
        (3 - self.get_beam_count()).max(1)
    }
}

pub struct Layout<'a> {
    metres: &'a MetreMap,
    /// The last one's key and tempo go on after it.
    measures: &'a [Measure],
    /// By the first tick of each sixteenth that lies in one.
    triplets: HashMap<i64, Range<i64>>,
    pub current_tick: i64,
    bars: Vec<Vec<Symbol>>,
    /// The accidentals in force in this bar, by letter and octave.
    accidentals: HashMap<(char, i32), i32>,
}

fn get_measure_at(measures: &[Measure], tick: i64) -> &Measure {
    &measures[measures
        .partition_point(|measure| measure.start <= tick)
        .saturating_sub(1)]
}

/// A triplet fills a quarter where it can, and otherwise an eighth.
fn find_triplets(chords: &[(i64, Chord)], metres: &MetreMap) -> HashMap<i64, Range<i64>> {
    let mut triplets = HashMap::new();
    for within in chords.chunk_by(|a, b| metres.get_beat_at(a.0) == metres.get_beat_at(b.0)) {
        let (start, beat) = metres.get_beat_at(within[0].0);
        let positions = || within.iter().map(|(position, _)| position - start);
        let is_whole =
            beat == QUARTER && positions().all(|position| position % 4 == 0 && position != EIGHTH);
        let span = if is_whole { QUARTER } else { EIGHTH };
        for first in positions()
            .filter(|position| position % 3 != 0)
            .map(|position| start + position / span * span)
        {
            triplets.extend(
                (first..first + span)
                    .step_by(SIXTEENTH as usize)
                    .map(|tick| (tick, first..first + span)),
            );
        }
    }
    triplets
}

impl<'a> Layout<'a> {
    /// Writes each chord at its tick, from the tick `first` on.
    pub fn new(
        chords: &[(i64, Chord)],
        first: i64,
        metres: &'a MetreMap,
        measures: &'a [Measure],
    ) -> Self {
        let triplets = find_triplets(chords, metres);
        let accidentals = HashMap::new();
        let mut layout = Self {
            metres,
            measures,
            triplets,
            current_tick: first,
            bars: Vec::new(),
            accidentals,
        };
        let sounded_ticks = |index: usize| {
            let (position, chord) = &chords[index];
            let typical = get_measure_at(measures, *position).tempo / 60.0 * QUARTER as f64;
            let per_second = chords.get(index + 1).map_or(typical, |(tick, next)| {
                (tick - position) as f64 / (next.start - chord.start)
            });
            (chord.end - chord.start) * per_second
        };
        let end_of = |index: usize| {
            let (position, chord) = &chords[index];
            let sounded = position + (sounded_ticks(index) as i64 - 3).max(1);
            let (start, beat) = metres.get_beat_at(sounded);
            let is_brief =
                sounded - position <= beat / 2 || beat > QUARTER && sounded - start < EIGHTH;
            let grain = if is_brief && beat % EIGHTH == 0 {
                EIGHTH
            } else {
                beat
            };
            let (bar, metre) = metres.get_bar_at(sounded);
            let end =
                (start + (sounded - start + grain - 1) / grain * grain).min(bar + bar_ticks(metre));
            let next = chords.get(index + 1);
            next.map_or(end, |(tick, next)| {
                if next.start - chord.end < MIN_REST_SECONDS {
                    *tick
                } else {
                    end.min(*tick)
                }
            })
        };
        let is_slurred = |index: usize| {
            chords.get(index).is_some_and(|(position, chord)| {
                index > 0 && chord.slurred && end_of(index - 1) == *position
            })
        };
        for (index, (position, chord)) in chords.iter().enumerate() {
            layout.write_until(None, *position, [false; 2]);
            let next = chords
                .get(index + 1)
                .filter(|(_, next)| next.keys.len() == 1 && chord.keys.len() == 1);
            let around = || {
                chords[index.saturating_sub(SPELLING_CONTEXT)
                    ..(index + SPELLING_CONTEXT + 1).min(chords.len())]
                    .iter()
                    .flat_map(|(_, chord)| chord.keys.clone())
            };
            let pitches: Vec<SpelledPitch> = chord
                .keys
                .iter()
                .map(|key| {
                    spell_among(
                        *key,
                        next.map(|(_, next)| next.get_top_key()),
                        get_measure_at(measures, *position).sharps,
                        around(),
                    )
                })
                .collect();
            let into = is_slurred(index);
            let onward = is_slurred(index + 1);
            layout.write_until(
                Some((chord, &pitches)),
                end_of(index),
                [onward && !into, into && !onward],
            );
            if let Some(symbol) = layout
                .bars
                .last_mut()
                .and_then(|bar| bar.last_mut())
                .filter(|symbol| symbol.start == *position)
            {
                let is_plain =
                    !into && !onward && chord.ornament.is_none() && symbol.ticks <= QUARTER;
                symbol.is_staccato = is_plain
                    && match chord.technique {
                        Technique::Pizzicato => false,
                        Technique::Short => true,
                        _ => sounded_ticks(index) < STACCATO_FRACTION * symbol.ticks as f64,
                    };
            }
        }
        layout
    }

    /// The bars, filled with rests until `end`.
    pub fn finish(mut self, end: i64) -> Vec<Vec<Symbol>> {
        self.write_until(None, end, [false; 2]);
        let mut bars = std::mem::take(&mut self.bars);
        for bar in &mut bars {
            let (start, metre) = self.metres.get_bar_at(bar[0].start);
            let [beat, in_eighths] =
                [false, true].map(|value| (metre.beam_quarters(value) * QUARTER as f64) as i64);
            let triplet = |symbol: &Symbol| self.get_triplet_at(symbol.start);
            for group in bar.chunk_by_mut(|a, b| triplet(a) == triplet(b)) {
                let count = group.len();
                for (index, symbol) in group.iter_mut().enumerate() {
                    symbol.triplet =
                        triplet(symbol).map(|span| (index, count, span.end - span.start));
                }
            }
            let span = |symbol: &Symbol, length: i64| (symbol.start - start) / length;
            for group in bar.chunk_by_mut(|a, b| span(a, in_eighths) == span(b, in_eighths)) {
                let is_plain = group
                    .iter()
                    .all(|symbol| symbol.ticks == EIGHTH && symbol.get_beam_count() == 1);
                for index in 1..group.len() {
                    let last = &group[index - 1];
                    let symbol = &group[index];
                    group[index].beamed_back = last.get_beam_count().min(symbol.get_beam_count())
                        > 0
                        && (is_plain || span(last, beat) == span(symbol, beat));
                }
            }
        }
        bars
    }

    fn get_triplet_at(&self, tick: i64) -> Option<&Range<i64>> {
        self.triplets.get(&(tick - tick % SIXTEENTH))
    }

    /// The longest single value from now that shows the beats and does not pass `end`.
    fn get_next_length(&self, end: i64, is_rest: bool) -> i64 {
        let (start, metre) = self.metres.get_bar_at(self.current_tick);
        let bar = bar_ticks(metre);
        let beat = beat_ticks(metre);
        let into_bar = self.current_tick - start;
        let into_beat = into_bar % beat;
        let beats = bar / beat;
        let room = (end - self.current_tick).min(bar - into_bar);
        if let Some(triplet) = self.get_triplet_at(self.current_tick) {
            let room = room.min(triplet.end - self.current_tick);
            return TRIPLET_LENGTHS
                .into_iter()
                .find(|length| *length <= room)
                .unwrap_or(room);
        }
        let room = self
            .get_triplet_at(self.current_tick + room)
            .map_or(room, |triplet| triplet.start - self.current_tick);
        let fits = |length: &i64| {
            let is_dotted = length % 9 == 0 && length % beat != 0;
            let hides_middle =
                beats == 4 && (1..bar / 2).contains(&into_bar) && into_bar + length > bar / 2;
            match (*length <= beat - into_beat, is_rest) {
                (true, false) => true,
                (true, true) => !is_dotted && into_beat % length == 0,
                (false, false) => {
                    into_beat == 0
                        && (length % beat == 0 && (!hides_middle || beat == QUARTER)
                            || beat == QUARTER && *length == 36 && !hides_middle)
                }
                (false, true) => *length == 2 * beat && beats % 2 == 0 && into_bar % length == 0,
            }
        };
        if is_rest && room == bar {
            return room;
        }
        PLAIN_LENGTHS
            .into_iter()
            .filter(|length| *length <= room)
            .find(fits)
            .unwrap_or(room)
    }

    fn apply_accidental(&mut self, pitch: SpelledPitch) -> (SpelledPitch, bool) {
        let before = self
            .accidentals
            .insert((pitch.letter, pitch.octave), pitch.alter);
        // Readers differ on whether an accidental reaches other octaves, and so do ABC's programs.
        let is_in_doubt = self
            .accidentals
            .iter()
            .any(|((letter, _), alter)| *letter == pitch.letter && *alter != pitch.alter);
        (
            pitch,
            is_in_doubt
                || before.unwrap_or(signature_alter(
                    get_measure_at(self.measures, self.current_tick).sharps,
                    pitch.letter,
                )) != pitch.alter,
        )
    }

    /// Writes a chord with its pitches, or a rest, until `end`.
    fn write_until(
        &mut self,
        chord: Option<(&Chord, &[SpelledPitch])>,
        end: i64,
        [opens_slur, closes_slur]: [bool; 2],
    ) {
        let start = self.current_tick;
        let sharps = get_measure_at(self.measures, self.current_tick).sharps;
        while self.current_tick < end {
            let (bar_line, metre) = self.metres.get_bar_at(self.current_tick);
            if self.current_tick == bar_line || self.bars.is_empty() {
                self.bars.push(Vec::new());
                self.accidentals.clear();
            }
            let ticks = self.get_next_length(end, chord.is_none());
            let is_first = self.current_tick == start;
            let is_last = self.current_tick + ticks == end;
            let mut symbol = Symbol {
                start: self.current_tick,
                ticks,
                is_bar_rest: chord.is_none() && ticks == bar_ticks(metre),
                ..Symbol::default()
            };
            if let Some((chord, pitches)) = chord {
                let graces = chord.graces.iter().filter(|_| is_first);
                symbol.graces = graces
                    .map(|key| {
                        self.apply_accidental(spell_key(*key, Some(chord.get_top_key()), sharps))
                    })
                    .collect();
                let pitches = pitches.iter().copied();
                symbol.pitches = pitches
                    .map(|pitch| {
                        if is_first {
                            self.apply_accidental(pitch)
                        } else {
                            (pitch, false)
                        }
                    })
                    .collect();
                symbol.ornament = chord
                    .ornament
                    .filter(|ornament| is_first || *ornament == Ornament::Tremolo);
                symbol.technique = chord.technique;
                symbol.tied_back = !is_first;
                symbol.tied_on = !is_last;
                symbol.opens_slur = opens_slur && is_first;
                symbol.closes_slur = closes_slur && is_last;
            }
            let bar = self.bars.len() - 1;
            self.bars[bar].push(symbol);
            self.current_tick += ticks;
        }
    }
}

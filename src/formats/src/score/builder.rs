//! From what is printed, stem by stem, to what is played: ties, slurs, grace notes and tremolos.

use std::collections::HashSet;

use anyhow::{Result, ensure};
use bowline_music::accompanist::Harmony;
use bowline_music::score::{
    Bar, MAX_BARS, MAX_NOTES, NoteMark, SAME_TIME, Score, ScoreNote, find_jumps,
};
use bowline_music::theory::Metre;
use bowline_transcription::Instrument;

use super::PartMetadata;
use super::harmonics::resolve_harmonics;
use super::note_head::Head;

/// Grace notes have no length of their own. They get at most this many quarter notes, before their
/// main note.
const GRACE_LENGTH: f64 = 1.0 / 32.0;
/// How far back a tie looks for its first head, in notes.
const TIE_REACH: usize = 32;
/// A slur may end in another voice than it began in, within this many bars.
const CROSS_VOICE_SLUR_BARS: usize = 2;

/// A note or a chord.
#[derive(Clone, Default)]
pub struct Stem {
    pub start: f64,
    pub length: f64,
    pub bar: usize,
    pub voice: u8,
    pub grace: bool,
    pub heads: Vec<Head>,
    pub marks: Vec<NoteMark>,
    /// The number of each slur that ends or begins here, and whether it begins.
    pub slurs: Vec<(u8, bool)>,
    /// It alternates with the stem before it.
    pub ends_tremolo: bool,
}

#[derive(Default)]
pub struct ScoreBuilder {
    pub bars: Vec<Bar>,
    pub stems: Vec<Stem>,
    /// Each with its quarter notes.
    pub symbols: Vec<(f64, Harmony)>,
}

impl ScoreBuilder {
    /// Stops a reader before it has spent long on a part that would be refused.
    pub fn check_limits(&self) -> Result<()> {
        // Ties join stems into one note.
        ensure!(
            self.stems.len() <= 4 * MAX_NOTES,
            "its part has more than {MAX_NOTES} notes"
        );
        ensure!(
            self.bars.len() <= MAX_BARS,
            "it has more than {MAX_BARS} bars"
        );
        Ok(())
    }

    /// The `metadata` get its chord symbols.
    pub fn finish(mut self, metadata: &mut PartMetadata, instrument: Instrument) -> Score {
        self.symbols.sort_by(|a, b| a.0.total_cmp(&b.0));
        metadata.symbols = std::mem::take(&mut self.symbols);
        self.stems.retain(|stem| !stem.heads.is_empty());
        for stem in &mut self.stems {
            resolve_harmonics(&mut stem.heads, instrument);
        }
        self.stems.sort_by_key(|stem| stem.voice);
        self.stems.dedup_by(|second, first| {
            let is_pair =
                second.ends_tremolo && first.voice == second.voice && first.bar == second.bar;
            if is_pair {
                first.heads.append(&mut second.heads);
                first.marks.push(NoteMark::Tremolo);
                first.slurs.append(&mut second.slurs);
                first.length += second.length;
            }
            is_pair
        });
        self.stems
            .chunk_by_mut(|a, b| a.voice == b.voice)
            .for_each(place_graces);
        self.stems.sort_by(|a, b| a.start.total_cmp(&b.start));
        let mut notes = self.build_notes(&find_slurred_stems(&self.stems));
        notes
            .chunk_by_mut(|a, b| a.bar == b.bar)
            .for_each(divide_beside_ossia);
        join_slides(&mut notes);
        Score {
            bars: self.bars,
            notes,
            ..Score::default()
        }
    }

    fn build_notes(&self, slurred: &[bool]) -> Vec<ScoreNote> {
        let has_slurs = slurred.contains(&true);
        // Each note, and whether a tie leaves it; and each bar with the keys that are tied out of
        // it.
        let mut notes = Vec::<(ScoreNote, bool)>::new();
        let mut tied_out = HashSet::new();
        for (stem, is_slurred) in self.stems.iter().zip(slurred) {
            for head in &stem.heads {
                let ends_bar = self.bars[stem.bar]
                    .span
                    .is_some_and(|(_, end)| stem.start + stem.length > end - SAME_TIME);
                tied_out.extend((head.tied_on && ends_bar).then_some((stem.bar, head.key)));
                let held = notes
                    .iter_mut()
                    .rev()
                    .take(TIE_REACH)
                    .find(|(note, is_open)| {
                        (*is_open || head.tied_back)
                            && note.key == head.key
                            && (note.end() - stem.start).abs() < 0.01
                    });
                let marks = stem.marks.iter().chain(&head.marks).copied();
                match held {
                    Some((note, is_open)) if !note.grace => {
                        note.ties.push(stem.start);
                        note.marks.extend(marks);
                        note.length += stem.length;
                        *is_open = head.tied_on;
                    }
                    _ => {
                        let note = ScoreNote {
                            start: stem.start,
                            length: stem.length,
                            key: head.key,
                            bar: stem.bar,
                            slurred: has_slurs.then_some(*is_slurred),
                            grace: stem.grace,
                            fifths: head.fifths,
                            microtone_cents: head.microtone_cents,
                            voice: stem.voice,
                            marks: marks
                                .chain((head.tied_back || held.is_some()).then_some(NoteMark::Held))
                                .collect(),
                            other_keys: head.other_keys.clone(),
                            ..ScoreNote::default()
                        };
                        notes.push((note, head.tied_on));
                    }
                }
            }
        }
        let mut notes: Vec<ScoreNote> = notes.into_iter().map(|(note, _)| note).collect();
        for ((from, _), (to, _)) in find_jumps(&self.bars) {
            let Some(((start, _), last)) = self
                .bars
                .get(to)
                .and_then(|bar| bar.span)
                .zip(from.checked_sub(1))
            else {
                continue;
            };
            let first = notes.partition_point(|note| note.start < start - SAME_TIME);
            let opening = notes[first..]
                .iter_mut()
                .take_while(|note| note.start < start + SAME_TIME);
            for note in opening.filter(|note| tied_out.contains(&(last, note.key))) {
                note.marks.push(NoteMark::Held);
            }
        }
        for note in &mut notes {
            note.marks.sort_by_key(|mark| *mark as u8);
            note.marks.dedup();
            note.ornamented = note.marks.iter().any(|mark| mark.is_ornament());
        }
        notes
    }
}

/// What an ossia of this bar stands for is one of two lines too.
fn divide_beside_ossia(bar: &mut [ScoreNote]) {
    let ossia = bar
        .iter()
        .filter(|note| note.has_mark(NoteMark::Small) && note.has_mark(NoteMark::Divided));
    let (from, to) = ossia.fold((f64::MAX, f64::MIN), |(from, to), note| {
        (from.min(note.start), to.max(note.end()))
    });
    for note in bar
        .iter_mut()
        .filter(|note| note.end() > from + SAME_TIME && note.start < to - SAME_TIME)
    {
        note.marks
            .extend((!note.has_mark(NoteMark::Divided)).then_some(NoteMark::Divided));
    }
}

/// A slide leads to the nearest key of its voice's next chord.
fn join_slides(notes: &mut [ScoreNote]) {
    for index in 0..notes.len() {
        let note = &notes[index];
        let later = notes[index + 1..]
            .iter()
            .take(TIE_REACH * usize::from(note.has_mark(NoteMark::Slide)));
        let later =
            later.filter(|other| other.voice == note.voice && other.start > note.start + SAME_TIME);
        let rank = |other: &ScoreNote| (other.start, other.key.abs_diff(note.key));
        notes[index].slides_to = later
            .reduce(|a, b| if rank(b) < rank(a) { b } else { a })
            .map(|next| next.key);
    }
}

/// A pickup is counted with the bar that it completes.
pub fn number_bars(bars: &mut [Bar]) {
    let mut number = 0;
    let mut lacking = None;
    for (index, bar) in bars.iter_mut().enumerate() {
        let length = bar.span.map_or(0.0, |(start, end)| end - start);
        let full = bar.metre.map_or(0.0, Metre::bar_quarters);
        let is_pickup = length < full - SAME_TIME
            && (index == 0 || lacking.is_some_and(|lacking| length < lacking + SAME_TIME));
        number += usize::from(!is_pickup);
        bar.number = number.to_string();
        lacking = (!is_pickup).then_some(full - length);
    }
}

/// Moves each run of one voice's grace notes to just before its time, and after the note before it.
fn place_graces(stems: &mut [Stem]) {
    let mut earlier = f64::MIN;
    for run in stems.chunk_by_mut(|a, b| a.grace && b.grace && a.start == b.start) {
        let time = run[0].start;
        let count = run.len() as f64;
        if run[0].grace {
            let room = if time > earlier { time - earlier } else { 1.0 };
            let length = GRACE_LENGTH.min(room / (count + 1.0));
            for (index, stem) in run.iter_mut().enumerate() {
                stem.start = time - (count - index as f64) * length;
                stem.length = length;
            }
        }
        earlier = time;
    }
}

/// For each stem, whether it is under one slur with the one before. A slur that is never closed is
/// none.
fn find_slurred_stems(stems: &[Stem]) -> Vec<bool> {
    let mut slurred = vec![false; stems.len()];
    let mut open = Vec::<(u8, usize)>::new();
    for (index, stem) in stems.iter().enumerate() {
        for (number, _) in stem.slurs.iter().filter(|(_, begins)| !begins) {
            let find = |is: &dyn Fn(&Stem) -> bool| {
                open.iter()
                    .rposition(|(value, first)| value == number && is(&stems[*first]))
            };
            let found = find(&|first| first.voice == stem.voice)
                .or_else(|| find(&|first| stem.bar <= first.bar + CROSS_VOICE_SLUR_BARS));
            let Some((_, first)) = found.map(|index| open.remove(index)) else {
                continue;
            };
            for under in first + 1..=index {
                slurred[under] |= [stem.voice, stems[first].voice].contains(&stems[under].voice)
                    && stems[under].start > stems[first].start;
            }
        }
        for (number, _) in stem.slurs.iter().filter(|(_, begins)| *begins) {
            open.retain(|(value, first)| value != number || stems[*first].voice != stem.voice);
            open.push((*number, index));
        }
    }
    slurred
}

//! A score in playing order, with repeats unfolded and tempo marks and swing converted to time.
//!
//! Its times are *nominal*: the seconds that it takes at the marked tempo.

use std::collections::HashMap;
use std::ops::Range;

use crate::accompanist::Backing;
use crate::score::{
    BarAttributes, NoteMark, SAME_TIME, Score, ScoreNote, ScoreOnset, TempoSections,
    get_bar_attributes, get_onsets, get_playback_order, get_single_pass,
};

/// The player's entry after a rest of this many seconds is waited for.
const LONG_REST_SECONDS: f64 = 2.0;
/// A grace note of another part lasts at least this long.
const MIN_SECONDS: f64 = 0.05;

/// An onset of a note or chord in the player's part. Key sets are bit masks.
#[derive(Clone, Default)]
pub struct TimedOnset {
    pub time: f64,
    /// The end of its longest note.
    pub end: f64,
    /// Where it is written.
    pub bar: usize,
    pub quarters: f64,
    pub keys: u128,
    /// The keys of its ornament or slide.
    pub ornament_keys: u128,
    pub is_required: bool,
    /// It repeats a sounding key, which a smooth bow change may hide.
    pub is_repeat: bool,
    pub opens_bar: bool,
    pub bar_seconds: f64,
    pub has_fermata: bool,
    /// It follows a fermata or a long rest, and so comes when the player pleases.
    pub is_entry: bool,
    /// It lies in a ritardando, an accelerando or a rubato; or begins a new tempo.
    pub is_free: bool,
    pub opens_section: bool,
    /// The next onset with the same score position, cyclically.
    pub next_pass_onset: usize,
}

#[derive(Clone, Copy)]
pub struct TimedNote {
    pub time: f64,
    pub end: f64,
    pub key: u8,
    pub part: usize,
}

pub struct UnfoldedScore {
    /// In order. The first has no keys, and is where the first of all parts begins.
    pub(crate) onsets: Vec<TimedOnset>,
    /// The other parts' notes, in order.
    pub(crate) other_notes: Vec<TimedNote>,
    /// The first bar's marked tempo in beats per minute, and how long before the first onset that
    /// bar begins.
    pub(crate) tempo: f64,
    pub(crate) lead: f64,
}

fn to_key_mask(is_in: impl Fn(u8) -> bool) -> u128 {
    (0..128)
        .filter(|key| is_in(*key))
        .fold(0, |all, key| all | 1 << key)
}

/// Creates an onset timed as if the score had no repeats.
fn create_onset(
    step: &ScoreOnset,
    notes: &[ScoreNote],
    bar: BarAttributes,
    sections: &TempoSections,
) -> TimedOnset {
    let seconds = |quarters: f64| sections.seconds_at(sections.apply_swing(quarters, bar.downbeat));
    TimedOnset {
        time: seconds(step.start),
        end: seconds(notes.iter().map(ScoreNote::end).fold(step.start, f64::max)),
        bar: step.bar,
        quarters: step.start,
        keys: to_key_mask(|key| notes.iter().any(|note| note.sounds_as(key))),
        ornament_keys: to_key_mask(|key| notes.iter().any(|note| note.is_ornament_key(key))),
        is_required: step.required > 0,
        bar_seconds: seconds(bar.start + bar.metre.map_or(4.0, |metre| metre.bar_quarters()))
            - seconds(bar.start),
        has_fermata: notes.iter().any(|note| note.has_mark(NoteMark::Fermata)),
        is_free: !sections.get_section_at(step.start).1.is_steady,
        ..TimedOnset::default()
    }
}

/// Sets the fields of each onset that depend on its predecessor.
fn link_onsets(onsets: &mut [TimedOnset], sections: &TempoSections) {
    let mut seen = HashMap::new();
    for index in 1..onsets.len() {
        let last = onsets[index - 1].clone();
        let onset = &mut onsets[index];
        onset.opens_bar = index == 1 || onset.bar != last.bar;
        onset.opens_section = index > 1
            && sections.get_section_at(onset.quarters).0
                != sections.get_section_at(last.quarters).0;
        onset.is_entry = last.has_fermata
            || onset.time - last.end > LONG_REST_SECONDS
            || onset.bar <= last.bar + 1
                && sections.has_pause_within(last.quarters, onset.quarters)
            || index == 1 && onset.time > last.time;
        onset.is_repeat =
            onset.keys & !last.keys == 0 && onset.time < last.end + MIN_SECONDS && !onset.is_entry;
        onset.next_pass_onset = index;
        if let Some(earlier) = seen.insert((onset.bar, onset.quarters.to_bits()), index) {
            onsets[index].next_pass_onset =
                std::mem::replace(&mut onsets[earlier].next_pass_onset, index);
        }
    }
}

impl UnfoldedScore {
    /// Unfolds one pass of `passage`, or the whole piece.
    pub fn new(score: &Score, backing: &Backing, passage: Option<Range<usize>>) -> Self {
        let bars = get_bar_attributes(score);
        let steps = get_onsets(score);
        let sections = TempoSections::new(score, &bars);
        let passage = passage.filter(|passage| !passage.is_empty() && passage.end <= bars.len());
        let route = passage.map_or_else(
            || get_playback_order(&score.bars),
            |passage| get_single_pass(&score.bars, passage),
        );
        let mut onsets = vec![TimedOnset::default()];
        let mut tones = Vec::new();
        let mut now = 0.0;
        for &index in &route {
            let bar = bars[index];
            let shift = now - sections.seconds_at(bars[index].start);
            for step in steps[steps.partition_point(|step| step.bar < index)..]
                .iter()
                .take_while(|step| step.bar == index)
            {
                let onset = create_onset(step, &score.notes[step.notes.clone()], bar, &sections);
                onsets.push(TimedOnset {
                    time: onset.time + shift,
                    end: onset.end + shift,
                    ..onset
                });
            }
            // The others may play on after the player's last bar.
            let span = [
                (bar.start, index == 0, f64::MIN),
                (bar.end, index + 1 == bars.len(), f64::MAX),
            ]
            .map(|(quarters, is_outer, beyond)| {
                if is_outer {
                    beyond
                } else {
                    quarters - SAME_TIME
                }
            });
            let seconds = |quarters: f64| {
                shift + sections.seconds_at(sections.apply_swing(quarters, bar.downbeat))
            };
            for (part, other_part) in backing.parts.iter().enumerate() {
                let [first, end] = span.map(|quarters| {
                    other_part
                        .part_notes
                        .partition_point(|part_note| part_note.0 < quarters)
                });
                tones.extend(other_part.part_notes[first..end.max(first)].iter().map(
                    |part_note| {
                        let time = seconds(part_note.0);
                        let end = seconds(part_note.0 + part_note.1);
                        TimedNote {
                            time,
                            end: end.max(time + MIN_SECONDS),
                            key: part_note.2,
                            part,
                        }
                    },
                ));
            }
            now = shift + sections.seconds_at(bar.end);
        }
        tones.sort_by(|a, b| a.time.total_cmp(&b.time));
        onsets[1..].sort_by(|a, b| a.time.total_cmp(&b.time));
        let starts = tones
            .first()
            .map(|timed_note| timed_note.time)
            .into_iter()
            .chain(onsets.get(1).map(|onset| onset.time));
        let start = starts.reduce(f64::min).unwrap_or(0.0);
        let first = route.first().copied().unwrap_or(0);
        let bar_seconds = onsets.get(1).map_or(0.0, |onset| onset.bar_seconds);
        onsets[0] = TimedOnset {
            time: start,
            end: start,
            bar: first,
            quarters: bars[first].start,
            bar_seconds,
            ..TimedOnset::default()
        };
        link_onsets(&mut onsets, &sections);
        Self {
            onsets,
            other_notes: tones,
            tempo: sections.get_bar_tempo(&bars[first]),
            lead: start,
        }
    }

    /// The others begin before the player does.
    pub(crate) fn has_introduction(&self) -> bool {
        self.onsets.get(1).is_none_or(|first| first.is_entry)
    }

    /// Returns the last onset at or before `time`.
    pub(crate) fn get_onset_at(&self, time: f64) -> &TimedOnset {
        &self.onsets[self
            .onsets
            .partition_point(|onset| onset.time <= time)
            .saturating_sub(1)]
    }

    /// Returns the first required onset after `index`.
    pub(crate) fn get_next_required(&self, index: usize) -> Option<&TimedOnset> {
        self.onsets[index + 1..]
            .iter()
            .find(|onset| onset.is_required)
    }
}

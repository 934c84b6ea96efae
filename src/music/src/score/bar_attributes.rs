//! Each bar's time, metre, key and clef. Missing values are inferred from the notes.

use super::{SAME_TIME, Score};
use crate::theory::spelling::estimate_signature;
use crate::theory::{Clef, Metre};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct BarAttributes {
    pub start: f64,
    pub end: f64,
    /// Where the bar would start if it were full: earlier, for a pickup.
    pub downbeat: f64,
    pub metre: Option<Metre>,
    pub sharps: i32,
    pub clef: Clef,
}

/// For a score that knows only which bar each note is in.
fn infer_spans(score: &Score) -> Vec<(f64, f64)> {
    let mut starts: Vec<Option<(f64, f64)>> = vec![None; score.bars.len()];
    for note in score.notes.iter().filter(|note| !note.grace) {
        starts[note.bar].get_or_insert((note.start, note.start)).1 = note.start;
    }
    let mut lengths: Vec<i64> = starts
        .windows(2)
        .filter_map(|pair| Some((4.0 * (pair[1]?.0 - pair[0]?.0)).round() as i64))
        .collect();
    lengths.sort_unstable();
    let typical = lengths
        .chunk_by(|a, b| a == b)
        .max_by_key(|run| run.len())
        .map_or(4.0, |run| run[0] as f64 / 4.0);
    let last_end = score
        .notes
        .iter()
        .map(|note| note.end())
        .fold(0.0, f64::max);
    let mut start: f64 = 0.0;
    let span = |bar: usize| {
        let next = starts[bar + 1..]
            .iter()
            .flatten()
            .next()
            .map(|(first, _)| *first);
        let is_too_short = starts[bar].is_some_and(|(_, last)| last > start + typical - SAME_TIME);
        let end = match next {
            Some(next) if is_too_short => next,
            Some(next) => next.min(start + typical),
            None => last_end.max(start + typical * f64::from(bar + 1 < starts.len())),
        };
        (std::mem::replace(&mut start, end), end)
    };
    (0..score.bars.len()).map(span).collect()
}

pub fn get_bar_attributes(score: &Score) -> Vec<BarAttributes> {
    let spans: Option<Vec<(f64, f64)>> = score.bars.iter().map(|bar| bar.span).collect();
    let goes_below = |(key, _): &(u8, Clef)| {
        50 * score.notes.iter().filter(|note| note.key < *key).count() > score.notes.len()
    };
    let mut clef = [(48, Clef::Bass), (54, Clef::Alto)]
        .into_iter()
        .find(goes_below)
        .map_or(Clef::Treble, |(_, clef)| clef);
    let mut metre = None;
    let mut sharps = estimate_signature(score.notes.iter().map(|note| note.key));
    let mut was_short = true;
    let attributes = |(bar, (start, end)): (&super::Bar, (f64, f64))| {
        metre = bar.metre.or(metre);
        sharps = bar.sharps.unwrap_or(sharps);
        clef = bar.clef.unwrap_or(clef);
        let full = metre.map_or((end - start).ceil(), Metre::bar_quarters);
        let is_short = end - start < full - SAME_TIME;
        let is_pickup = is_short && (was_short || bar.opens_repeat);
        was_short = is_short && !is_pickup;
        BarAttributes {
            start,
            end,
            downbeat: if is_pickup { end - full } else { start },
            metre,
            sharps,
            clef,
        }
    };
    score
        .bars
        .iter()
        .zip(spans.unwrap_or_else(|| infer_spans(score)))
        .map(attributes)
        .collect()
}

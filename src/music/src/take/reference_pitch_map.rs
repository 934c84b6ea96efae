//! The reference pitch with which each of a take's notes was transcribed, so that it can be
//! converted to another.

use std::borrow::Cow;
use std::ops::Range;

use bowline_transcription::{ExpressionFrame, REFERENCE_RANGE_HZ};
use serde::{Deserialize, Serialize};

use super::Note;
use super::microseconds::{Microseconds, to_microseconds};

/// Each with the time from which it holds. Notes before the first were heard against an A that is
/// not known.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct ReferencePitchMap(Vec<(Microseconds, f32)>);

impl ReferencePitchMap {
    pub fn from_hertz(hertz: f32) -> Self {
        Self(vec![(0, hertz)])
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn entry_count(&self) -> usize {
        self.0.len()
    }

    /// Records a change. An entry under which no note has begun since `last_start` is replaced.
    pub fn record(&mut self, seconds: f64, hertz: f32, last_start: f64) {
        if self.0.last().is_none_or(|(_, last)| *last != hertz) {
            self.0
                .pop_if(|(from, _)| *from > to_microseconds(last_start));
            self.0.push((to_microseconds(seconds), hertz));
        }
    }

    /// Those that notes in `span` need, this many seconds later.
    pub fn extract_around(&self, span: Range<f64>, shift_seconds: f64) -> Self {
        let first = self
            .0
            .partition_point(|(from, _)| *from <= to_microseconds(span.start))
            .saturating_sub(1);
        let within = self.0[first..]
            .iter()
            .take_while(|(from, _)| *from <= to_microseconds(span.end));
        Self(
            within
                .map(|(from, hertz)| (from.saturating_add(to_microseconds(shift_seconds)), *hertz))
                .collect(),
        )
    }

    /// The note as it would have been heard against `hertz`.
    pub fn retune_note<'a>(&self, note: &'a Note, hertz: f32) -> Cow<'a, Note> {
        let heard = self.0[..self
            .0
            .partition_point(|(from, _)| *from <= to_microseconds(note.start))]
            .last();
        let Some((_, heard)) =
            heard.filter(|(_, value)| *value != hertz && REFERENCE_RANGE_HZ.contains(value))
        else {
            return Cow::Borrowed(note);
        };
        let semitones = 12.0 * (heard / hertz).log2();
        let curve = note
            .curve
            .iter()
            .map(|expression| ExpressionFrame {
                pitch: expression.pitch + semitones,
                ..*expression
            })
            .collect();
        let moved = (note.compute_centre() + semitones).round() - note.compute_centre().round();
        let faint_keys = note
            .subthreshold_keys
            .iter()
            .map(|key| key.saturating_add_signed(semitones.round() as i8))
            .collect();
        Cow::Owned(Note {
            key: note.key.saturating_add_signed(moved as i8).min(127),
            curve,
            subthreshold_keys: faint_keys,
            ..*note
        })
    }
}

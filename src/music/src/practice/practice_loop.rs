//! A loop for practice: its count-in, its clicks and its notes in time, and whether a pass has
//! earned a faster one.

use std::ops::Range;

use bowline_transcription::units::Pitch;

use super::{Attempt, Evaluator};
use crate::score::{NoteMark, SAME_TIME, ScoreNote, get_single_pass};
use crate::theory::Metre;

/// A clean pass makes the next this much faster.
const SPEED_UP: f64 = 1.04;
/// A pass kept to the metronome if its tempo is within this fraction of that.
const IN_TEMPO: f64 = 0.1;

/// Times are in seconds from the passage's first bar line, or from where that would be before a
/// pickup.
pub struct PracticeLoop {
    pub bars: Range<usize>,
    pub beat_seconds: f64,
    /// Each with whether it is a bar's first. Those of the count-in lie before the passage's start.
    pub clicks: Vec<(f64, bool)>,
    pub notes: Vec<(Range<f64>, Pitch)>,
    pub span: Range<f64>,
}

impl Evaluator {
    fn beat_quarters(&self, bar: usize) -> f64 {
        self.bar_attributes[bar]
            .metre
            .map_or(1.0, Metre::beat_quarters)
    }

    /// In the beats that a metronome would count.
    pub fn get_attempt_tempo(&self, attempt: &Attempt) -> Option<f64> {
        Some(attempt.tempo? / self.beat_quarters(attempt.get_bar_range().0))
    }

    /// The last that is marked at or before a bar, in beats per minute.
    pub fn get_marked_tempo(&self, bar: usize) -> f64 {
        self.sections
            .get_bar_tempo(&self.bar_attributes[bar])
            .round()
    }

    /// `passage` has at least one bar. The `tempo` is in its first bar's beats per minute.
    pub fn create_loop(&self, passage: Range<usize>, tempo: f64) -> PracticeLoop {
        let opening = self.bar_attributes[passage.start];
        let beat = self.beat_quarters(passage.start);
        let quarter_seconds = 60.0 / tempo / beat;
        let lead = opening.start - opening.downbeat;
        let mut clicks = Vec::new();
        let mut notes = Vec::new();
        let mut now = lead;
        let beats = opening.metre.map_or(4, |metre| {
            (metre.bar_quarters() / beat).round().max(1.0) as i32
        });
        // Whole bars, with at least three clicks before the first note.
        let before = (0..)
            .map(|bars| bars * beats)
            .find(|count| f64::from(*count) + lead / beat >= 3.0)
            .unwrap_or(0);
        let counted = (-before..).take_while(|count| f64::from(*count) * beat < lead - SAME_TIME);
        clicks.extend(counted.map(|count| {
            (
                f64::from(count) * beat * quarter_seconds,
                count % beats == 0,
            )
        }));
        for bar in get_single_pass(&self.score().bars, passage.clone()) {
            let bar_attributes = self.bar_attributes[bar];
            let all = &self.score().notes;
            let seconds = |quarters: f64| (now + quarters - bar_attributes.start) * quarter_seconds;
            let lines = (0..=u8::MAX).map(|count| {
                (
                    bar_attributes.downbeat + f64::from(count) * self.beat_quarters(bar),
                    count == 0,
                )
            });
            let within = lines.filter(|(at, _)| {
                (bar_attributes.start - SAME_TIME..bar_attributes.end - SAME_TIME).contains(at)
            });
            clicks.extend(within.map(|(at, is_first)| (seconds(at), is_first)));
            let swung = |quarters: f64| {
                seconds(self.sections.apply_swing(quarters, bar_attributes.downbeat))
            };
            let sounded = |note: &ScoreNote| {
                let pitch = self.get_tuning(bar).get_target_pitch(note.key)
                    + f32::from(note.microtone_cents) / 100.0;
                (swung(note.start)..swung(note.end()), pitch)
            };
            let take_while = all[all.partition_point(|note| note.bar < bar)..]
                .iter()
                .take_while(|note| note.bar == bar);
            notes.extend(
                take_while
                    .filter(|note| !note.grace && !note.has_mark(NoteMark::Small))
                    .map(sounded),
            );
            now += bar_attributes.end - bar_attributes.start;
        }
        PracticeLoop {
            bars: passage,
            beat_seconds: beat * quarter_seconds,
            clicks,
            notes,
            span: lead * quarter_seconds..now * quarter_seconds,
        }
    }

    /// The next tempo, if `attempt` was the whole passage, clean, and no slower than this one.
    pub fn get_next_tempo(
        &self,
        attempt: &Attempt,
        passage: Range<usize>,
        tempo: f64,
    ) -> Option<f64> {
        let through = get_single_pass(&self.score().bars, passage);
        let due = self
            .follower
            .steps
            .iter()
            .filter(|step| through.binary_search(&step.bar).is_ok());
        let is_whole = attempt.counts.right >= due.filter(|step| step.required > 0).count();
        let is_in_tempo = self
            .get_attempt_tempo(attempt)
            .is_none_or(|value| value > (1.0 - IN_TEMPO) * tempo);
        (is_whole && is_in_tempo && attempt.is_clean()).then(|| (SPEED_UP * tempo).ceil())
    }
}

//! Accumulates the evidence that a note has ended.

use crate::network::{Activations, to_log_odds};

/// The log odds against a note, summed over frames, that end it.
const ENDING_LOG_ODDS: f32 = 6.0;
/// The threshold while the next note is expected, so that legato leaves no gap.
const LEGATO_ENDING_LOG_ODDS: f32 = 18.0;

#[derive(Default)]
pub struct OffsetDetector {
    /// The log odds against the note, summed over the frames since it last seemed to sound.
    log_odds_against: f32,
}

impl OffsetDetector {
    /// Whether the note ends in the window's first frame. `support` is the probability that it
    /// sounds in a frame.
    pub fn detect_offset(
        &mut self,
        window: &[Activations],
        support: impl Fn(&Activations) -> f32,
        is_awaited: impl Fn() -> bool,
    ) -> bool {
        let coming: f32 = window[1..]
            .iter()
            .map(|frame| -to_log_odds(support(frame)))
            .sum();
        let now = to_log_odds(support(&window[0]));
        self.log_odds_against = (self.log_odds_against - now).max(0.0);
        now < 0.0
            && self.log_odds_against + coming > ENDING_LOG_ODDS
            && (self.log_odds_against > LEGATO_ENDING_LOG_ODDS || !is_awaited())
    }
}

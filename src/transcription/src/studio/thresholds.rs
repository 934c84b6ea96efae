//! The evidence that the tracker requires to start a note.
//!
//! `docs/figures.md` has an ablation of each rule.

use crate::expression::PolyphonyLimits;
use crate::{Instrument, TranscriberConfig};

#[derive(Clone, Copy)]
pub struct Thresholds {
    pub polyphony_limits: PolyphonyLimits,
    /// Frames to wait, beyond the network's own look-ahead, before deciding.
    pub lag: usize,
    /// The log odds that an onset needs.
    pub onset_log_odds: f32,
    /// The log odds that an onset needs on a key that is sounding already.
    pub repetition_log_odds: f32,
    /// Added to `repetition_log_odds` in a double stop, where beating resembles a repeated onset.
    pub beating_penalty: f32,
    /// Added to the onset threshold for each sustained note, because a second note is rarer than a
    /// partial.
    pub polyphony_penalty: f32,
    /// The log odds, summed over frames, that a note with no onset needs.
    pub steady_log_odds: f32,
}

impl Thresholds {
    const VIOLIN: Self = Self {
        polyphony_limits: PolyphonyLimits::VIOLIN,
        lag: 5,
        onset_log_odds: 0.0,
        repetition_log_odds: 2.8,
        beating_penalty: 2.7,
        polyphony_penalty: 0.5,
        steady_log_odds: 20.0,
    };
    /// Among other players, more notes are not the violin's, and its onsets are fainter.
    const ACCOMPANIED: Self = Self {
        onset_log_odds: -1.0,
        polyphony_penalty: 3.0,
        ..Self::VIOLIN
    };
    /// An ensemble's frames are two and a half times as long as the violin's.
    pub const ENSEMBLE: Self = Self {
        polyphony_limits: PolyphonyLimits::ENSEMBLE,
        lag: 2,
        onset_log_odds: -1.5,
        repetition_log_odds: 1.0,
        beating_penalty: 0.0,
        polyphony_penalty: 0.0,
        steady_log_odds: 7.0,
    };

    /// A cello's string rings on through a bow change, which so shows less sharply. Chosen on
    /// synthetic clips.
    const CELLO_RESTART: f32 = 1.4;

    pub fn for_solo(transcriber_config: TranscriberConfig) -> Self {
        let thresholds = if transcriber_config.accompanied {
            Self::ACCOMPANIED
        } else {
            Self::VIOLIN
        };
        if transcriber_config.instrument == Instrument::Cello {
            Self {
                repetition_log_odds: Self::CELLO_RESTART,
                ..thresholds
            }
        } else {
            thresholds
        }
    }
}

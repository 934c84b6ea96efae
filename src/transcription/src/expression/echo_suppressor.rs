//! Distinguishes a delay pedal's quiet echo from a repeated note, for Ignore Echoes.
//!
//! The network cannot do this, because its input is normalised in level.

use std::collections::VecDeque;

use crate::units::{Frame, decibels_to_gain};

/// A sound is an echo while it stays this far below a recent note on its key. A louder one is meant
/// to be heard.
const ECHO_LEVEL_DB: f32 = -14.0;
/// The longest delay of an echo.
const MAX_DELAY_FRAMES: Frame = 70;
/// An echo's source must have been loud enough for this many frames, since an accent says little of
/// the next note.
const SOURCE_FRAMES: Frame = 6;

/// The frame, the key and the amplitude of each recent sound.
#[derive(Default)]
pub struct EchoSuppressor(VecDeque<(Frame, usize, f32)>);

impl EchoSuppressor {
    pub fn record_sound(&mut self, frame: Frame, key: usize, amplitude: f32) {
        while self
            .0
            .pop_front_if(|(then, ..)| frame - *then > MAX_DELAY_FRAMES)
            .is_some()
        {}
        self.0.push_back((frame, key, amplitude));
    }

    /// Returns whether `attack`, a note's first samples, is an echo so far. An echo is recorded as
    /// a possible source of further echoes.
    pub fn check_echo(&mut self, frame: Frame, key: usize, attack: &[f32]) -> bool {
        let amplitude = (2.0 * attack.iter().map(|sample| sample * sample).sum::<f32>()
            / attack.len() as f32)
            .sqrt();
        let faintest_source = amplitude * decibels_to_gain(-ECHO_LEVEL_DB);
        let is_source = |&&(then, value, level): &&(Frame, usize, f32)| {
            value == key && frame - then <= MAX_DELAY_FRAMES && level > faintest_source
        };
        let is_echo = self.0.iter().filter(is_source).count() as Frame >= SOURCE_FRAMES;
        if is_echo {
            self.record_sound(frame, key, amplitude);
        }
        is_echo
    }
}

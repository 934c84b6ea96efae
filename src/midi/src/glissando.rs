//! Distinguishes a shift from a glissando, for a note that slides out of the bend range.
//!
//! A shift ends in a note of its own, and a key sent on the way would be one that nobody played.

/// A slide begins when the pitch is this many semitones from its key.
const SLIDE_THRESHOLD_SEMITONES: f32 = 0.6;
/// A slide is a glissando if it makes fewer semitones a second than this, or lasts longer than a
/// shift can.
const MIN_SHIFT_SPEED: f32 = 8.0;
const MAX_SHIFT_SECONDS: f64 = 0.3;
/// A pitch within this margin of the limit may be a shift that is ending.
const LIMIT_MARGIN_SEMITONES: f32 = 0.2;

#[derive(Clone, Copy)]
pub struct GlissandoDetector {
    last_on_key_seconds: f64,
    last_step_seconds: Option<f64>,
}

impl GlissandoDetector {
    pub fn new(seconds: f64) -> Self {
        Self {
            last_on_key_seconds: seconds,
            last_step_seconds: None,
        }
    }

    /// Returns whether a note that is `bend` semitones from its key should change key now.
    pub fn should_change_key(&mut self, seconds: f64, bend: f32, range: f32) -> bool {
        if bend.abs() < SLIDE_THRESHOLD_SEMITONES && !self.has_just_stepped(seconds) {
            self.last_on_key_seconds = seconds;
        }
        let away = seconds - self.last_on_key_seconds;
        let is_slow = bend.abs() - SLIDE_THRESHOLD_SEMITONES < MIN_SHIFT_SPEED * away as f32;
        let steps = bend.abs() > range + LIMIT_MARGIN_SEMITONES && is_slow
            || bend.abs() > range && away > MAX_SHIFT_SECONDS;
        if steps {
            self.last_step_seconds = Some(seconds);
        }
        steps
    }

    pub fn has_just_stepped(&self, seconds: f64) -> bool {
        self.last_step_seconds
            .is_some_and(|at| seconds - at < MAX_SHIFT_SECONDS)
    }
}

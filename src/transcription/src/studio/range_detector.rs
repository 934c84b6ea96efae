//! Detects notes below the instrument's range, so that the player can be told to select another
//! instrument.
//!
//! The network detects a note within its keys. For a lower note it outputs some partials as a
//! chord, or nothing.

use crate::expression::{ActiveNotes, MeasuredBend};
use crate::features::{FFT_SIZE, SampleBuffer, Window, compute_long_powers};
use crate::network::Activations;
use crate::pitch_grid::LOWEST_KEY;
use crate::units::{Frame, MODEL_SAMPLE_RATE, Pitch, decibels_to_gain, pitch_to_hertz};
use crate::{Instrument, TranscriberConfig};

/// A pitch is reported after it is steady for this many frames.
const STEADY_FRAMES: usize = 20;
/// The interval between spectrum searches, in frames.
const STRIDE: usize = 8;
const LENGTH: usize = 2 * FFT_SIZE;
const STEPS_PER_SEMITONE: u8 = 3;
/// A low string has all of these. A chord of higher notes lacks the seventh, and mostly more.
const PARTIALS: std::ops::RangeInclusive<u8> = 2..=7;
/// Each partial's minimum prominence over the midpoints to its neighbours, and its minimum level
/// relative to the spectral peak.
const PEAK_DB: f32 = 8.0;
const MIN_LEVEL_DB: f32 = -36.0;
/// Mains hum frequencies, and the minimum distance of a pitch from them.
const MAINS_HUM_HZ: [f32; 2] = [100.0, 120.0];
const MIN_HUM_DISTANCE_SEMITONES: f32 = 0.25;

pub struct RangeDetector {
    window: Window,
    /// The number of frames for which the network has detected a low key.
    active_frames: usize,
    /// The fundamental found in the spectrum, and its duration in frames.
    comb: (Pitch, usize),
    is_played: bool,
}

/// Returns the fundamental below the network's keys with the most prominent partials, if any.
fn find_low_fundamental(powers: &[f32], reference_hz: f32) -> Option<Pitch> {
    let floor = powers.iter().copied().fold(0.0, f32::max) * decibels_to_gain(MIN_LEVEL_DB).powi(2);
    let strength = |pitch: Pitch| {
        let bin = pitch_to_hertz(pitch, reference_hz) * LENGTH as f32 / MODEL_SAMPLE_RATE as f32;
        let power = |number: f32| powers[(number * bin).round() as usize];
        let peak = |number: f32| {
            let valley = power(number - 0.5).max(power(number + 0.5));
            (power(number) > floor.max(valley * decibels_to_gain(PEAK_DB).powi(2)))
                .then(|| power(number).ln())
        };
        Some((
            pitch,
            PARTIALS.map(f32::from).map(peak).sum::<Option<f32>>()?,
        ))
    };
    let steps = STEPS_PER_SEMITONE * Instrument::Cello.lowest_key() - 1
        ..STEPS_PER_SEMITONE * LOWEST_KEY - 1;
    let pitches = steps.map(|step| Pitch::from(step) / Pitch::from(STEPS_PER_SEMITONE));
    pitches
        .filter_map(strength)
        .max_by(|a, b| a.1.total_cmp(&b.1))
        .map(|(pitch, _)| pitch)
}

impl RangeDetector {
    pub fn new() -> Self {
        Self {
            window: Window::new(LENGTH, LENGTH / 2),
            active_frames: 0,
            comb: (0.0, 0),
            is_played: false,
        }
    }

    pub fn is_below_range(&self) -> bool {
        self.is_played
    }

    /// The `sample_buffer` has `frame`.
    pub fn step(
        &mut self,
        shown: &Activations,
        frame: Frame,
        sample_buffer: &SampleBuffer,
        active_notes: &ActiveNotes<MeasuredBend>,
    ) {
        let TranscriberConfig {
            instrument,
            accompanied,
            reference_hz,
            ..
        } = active_notes.transcriber_config;
        let is_shown = (0..active_notes.lowest_key()).any(|key| shown.is_settled(key));
        self.active_frames = if is_shown { self.active_frames + 1 } else { 0 };
        // With accompaniment, low notes belong to the other players.
        if accompanied || !active_notes.limits.is_single_player || instrument == Instrument::Cello {
            self.comb = (0.0, 0);
        } else if frame % STRIDE as Frame == 0 {
            let mut powers = [0.0; FFT_SIZE + 1];
            compute_long_powers(
                &self.window,
                sample_buffer.get_ending_at(frame, LENGTH),
                &mut powers,
            );
            self.comb = match find_low_fundamental(&powers, reference_hz) {
                Some(pitch) if (pitch - self.comb.0).abs() < 0.5 => {
                    (self.comb.0, self.comb.1 + STRIDE)
                }
                pitch => (pitch.unwrap_or(0.0), 0),
            };
        }
        let (pitch, frames) = self.comb;
        let is_near = |buzz: f32| {
            (12.0 * (pitch_to_hertz(pitch, reference_hz) / buzz).log2()).abs()
                < MIN_HUM_DISTANCE_SEMITONES
        };
        // Sound without a note may be speech, which does not hold a pitch for long.
        let minimum = if active_notes.is_empty() {
            3 * STEADY_FRAMES
        } else {
            STEADY_FRAMES
        };
        let is_held = frames >= minimum && !MAINS_HUM_HZ.into_iter().any(is_near);
        self.is_played = is_held || self.active_frames >= STEADY_FRAMES;
    }
}

//! Detects note candidates for each key.

use super::{Thresholds, onset_strength};
use crate::TranscriberConfig;
use crate::expression::{ActiveNotes, MeasuredBend, PitchPath, STROKE_PROBABILITY};
use crate::features::SampleBuffer;
use crate::network::{Activations, get_following_frames, to_log_odds};
use crate::pitch_grid::KEYS;
use crate::units::{Frame, pitch_to_hertz};

/// A slow attack can produce a second onset within this many frames.
const ATTACK_TRANSIENT_FRAMES: Frame = 20;
/// The extra log odds that a second onset needs within that time.
const ATTACK_TRANSIENT_LOG_ODDS: f32 = 1.0;
/// A real repetition also ends the previous note. A certain offset adds these log odds.
const OFFSET_LOG_ODDS: f32 = 2.0;
/// The change in every threshold between minimum and maximum Sensitivity, in log odds.
const SENSITIVITY_LOG_ODDS: f32 = 4.0;
/// The maximum delay of a swelling note's onset until it is audible, in frames.
const MAX_RISE_FRAMES: usize = 6;

/// Returns the log odds by which Sensitivity lowers every threshold.
pub fn get_threshold_offset(transcriber_config: &TranscriberConfig) -> f32 {
    SENSITIVITY_LOG_ODDS
        * (transcriber_config.sensitivity - TranscriberConfig::default().sensitivity)
}

/// A note whose evidence exceeds the threshold.
#[derive(Clone, Copy)]
pub struct Candidate {
    pub key: usize,
    /// The log odds by which its onset exceeds the threshold.
    pub margin: f32,
    /// The probability that a bow stroke starts with it.
    pub bowed: f32,
    /// Frames for which it has sounded already.
    pub age: f32,
}

#[derive(Clone, Copy, Default)]
struct KeyState {
    /// The accumulated log odds of a note that had no onset.
    steady: f32,
    /// The frames over which `steady` grew.
    steady_frames: Frame,
    /// A note that is not yet audible, and the maximum number of frames that it may still be
    /// delayed.
    rising: Option<(Candidate, usize)>,
}

/// The frame being decided, and its context.
pub struct FrameContext<'a> {
    pub frame: Frame,
    /// Its activations, and then those of the frames that follow.
    pub window: &'a [Activations],
    pub sample_buffer: &'a SampleBuffer,
    /// Frames of audio that exist beyond it.
    pub audio_ahead: usize,
    pub thresholds: Thresholds,
    pub active_notes: &'a ActiveNotes<MeasuredBend>,
}

impl FrameContext<'_> {
    fn newest_frame(&self) -> &Activations {
        &self.window[self.thresholds.lag]
    }

    /// Whether `key` is more likely than not to be played in the frames ahead.
    fn is_played(&self, key: usize) -> bool {
        to_log_odds(onset_strength::compute_presence(self.window, key)) > 0.0
    }

    /// Returns the frames until a note that begins now on `key` is audible.
    fn estimate_rise_frames(&self, key: usize) -> usize {
        let ActiveNotes {
            partial_analyser,
            transcriber_config,
            limits: polyphony_limits,
            ..
        } = self.active_notes;
        if !polyphony_limits.is_single_player {
            return 0;
        }
        let hz = pitch_to_hertz(
            PitchPath::new(key, get_following_frames(self.window))
                .estimate_pitch(self.newest_frame()),
            transcriber_config.reference_hz,
        );
        let [plain, stressed] = partial_analyser.measure_rise_frames(
            self.sample_buffer,
            self.frame,
            self.audio_ahead,
            hz,
        );
        // Other players' crescendos on its lower partials would delay it.
        MAX_RISE_FRAMES.min(if transcriber_config.accompanied {
            plain.min(stressed)
        } else {
            plain
        })
    }

    /// The log odds that an onset on `key` needs, and those that a note with no onset needs.
    fn get_thresholds(&self, key: usize) -> (f32, f32) {
        let Self {
            window,
            thresholds,
            active_notes,
            ..
        } = *self;
        let holder = active_notes.find_covering_note(key);
        let goes_on = |other: &usize| Some(*other) != holder && self.is_played(*other);
        let held = active_notes.iter_keys().filter(goes_on).count() as f32;
        let restart = |holder: usize| {
            thresholds.repetition_log_odds
                + ATTACK_TRANSIENT_LOG_ODDS
                    * f32::from(
                        self.frame - active_notes.get_start_frame(holder) < ATTACK_TRANSIENT_FRAMES,
                    )
                + thresholds.beating_penalty * held.min(1.0)
                - OFFSET_LOG_ODDS * window[0].offset_probability(holder)
        };
        let shift = thresholds.polyphony_penalty * held
            - get_threshold_offset(&active_notes.transcriber_config);
        (
            holder.map_or(thresholds.onset_log_odds, restart) + shift,
            thresholds.steady_log_odds + thresholds.lag as f32 * shift,
        )
    }
}

pub struct OnsetDetector([KeyState; KEYS]);

impl OnsetDetector {
    pub fn new() -> Self {
        Self([KeyState::default(); KEYS])
    }

    pub fn reset_key(&mut self, key: usize) {
        self.0[key] = KeyState::default();
    }

    /// Returns the candidates in descending order of probability.
    pub fn detect_candidates(&mut self, context: &FrameContext) -> Vec<Candidate> {
        let mut found = Vec::new();
        let lowest = context.active_notes.lowest_key();
        for (key, state) in self.0.iter_mut().enumerate() {
            if key < lowest || !context.window[0].is_candidate(key) && state.rising.is_none() {
                *state = KeyState::default();
                continue;
            }
            found.extend(state.accumulate_evidence(key, context));
            found.extend(state.take_if_audible(context));
        }
        found.retain(|candidate| context.is_played(candidate.key));
        found.sort_by(|a, b| b.margin.total_cmp(&a.margin));
        found
    }
}

impl KeyState {
    /// Returns a note that had no onset. One that has an onset becomes `rising`.
    fn accumulate_evidence(&mut self, key: usize, context: &FrameContext) -> Option<Candidate> {
        let FrameContext {
            window,
            thresholds,
            active_notes,
            ..
        } = *context;
        // Only the newest frame of the window is new evidence.
        let grown =
            (self.steady + to_log_odds(context.newest_frame().frame_probability(key))).max(0.0);
        self.steady = if active_notes.find_covering_note(key).is_some() {
            0.0
        } else {
            grown
        };
        self.steady_frames = if self.steady > 0.0 {
            self.steady_frames + 1
        } else {
            0
        };
        if self.rising.is_some() || onset_strength::is_shadow(window, key) {
            return None;
        }
        let (onset_demand, steady_demand) = context.get_thresholds(key);
        if let Some(odds) =
            onset_strength::compute_onset_log_odds(window, key).filter(|odds| *odds > onset_demand)
        {
            let candidate = Candidate {
                key,
                margin: odds - onset_demand,
                bowed: window[0].bow_probability(key),
                age: 0.0,
            };
            self.rising = Some((candidate, context.estimate_rise_frames(key)));
            return None;
        }
        // A note whose onset is still ahead in the window starts there.
        let age = self.steady_frames - 1 - thresholds.lag as Frame;
        (self.steady > steady_demand && age > 0 && !active_notes.is_sliding_through(key)).then_some(
            Candidate {
                key,
                margin: 0.0,
                bowed: 0.0,
                age: age as f32,
            },
        )
    }

    /// Returns the `rising` note once it is audible.
    fn take_if_audible(&mut self, context: &FrameContext) -> Option<Candidate> {
        let (candidate, wait) = self.rising.take()?;
        let key = candidate.key;
        // A slide is one note with a bend, until it comes to rest.
        let is_passed =
            context.active_notes.is_sliding_through(key) && candidate.bowed < STROKE_PROBABILITY;
        // A note that is about to end is not delayed.
        if is_passed || wait > 0 && to_log_odds(context.newest_frame().frame_probability(key)) > 0.0
        {
            self.rising = Some((candidate, if is_passed { 0 } else { wait - 1 }));
            return None;
        }
        Some(candidate)
    }
}

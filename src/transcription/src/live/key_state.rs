//! Live's state for each key: when its last note was sent, and how long it has been a candidate.

use crate::pitch_grid::KEYS;
use crate::units::SUBFRAME_SECONDS;

/// A first guess needs this probability, and stands for as long as a slow vibrato stays on the next
/// key.
const SURE_PROBABILITY: f32 = 0.75;
const SWING_SECONDS: f32 = 0.075;

#[derive(Clone, Copy, Default)]
pub struct KeyState {
    /// Seconds since the last note that was sent began.
    pub since_start: f32,
    /// Seconds since that note last sounded.
    pub since_sounding: f32,
    /// The probability of an unsent note at the last step, or 0 if the key was no candidate.
    pub last_unsent_probability: f32,
    /// How long the key has been a candidate.
    pub candidate_seconds: f32,
    /// The same, with each moment weighted by the probability of an unsent note: the expected delay
    /// so far.
    pub expected_delay_seconds: f32,
    /// How long, without a break, an unsent note has been more likely than not.
    pub likely_seconds: f32,
}

impl KeyState {
    fn from_ages(since_start: f32, since_sounding: f32) -> Self {
        Self {
            since_start,
            since_sounding,
            ..Self::default()
        }
    }
}

pub struct KeyStates {
    states: [KeyState; KEYS],
    /// The seconds between the starts of the last notes, the newest first. The first is still
    /// growing.
    gaps: [f32; 4],
    /// The key on which a note out of silence first seemed sure, and the seconds since it last did.
    first_guess: Option<(usize, f32)>,
}

impl KeyStates {
    pub fn new() -> Self {
        Self {
            states: [KeyState::from_ages(f32::MAX, f32::MAX); KEYS],
            gaps: [f32::MAX; 4],
            first_guess: None,
        }
    }

    pub fn get_state(&self, key: usize) -> KeyState {
        self.states[key]
    }

    pub fn get_gaps(&self) -> [f32; 4] {
        self.gaps
    }

    pub fn get_silence_seconds(&self) -> f32 {
        self.states
            .iter()
            .map(|state| state.since_sounding)
            .fold(f32::MAX, f32::min)
    }

    /// Whether the pitch has just come to `key` from the next one, and so may be at a vibrato's
    /// crest.
    pub fn is_second_guess(&self, key: usize) -> bool {
        self.first_guess
            .is_some_and(|(first, _)| first.abs_diff(key) == 1)
    }

    /// Advances by `subframes`, during which the given keys sound.
    pub fn advance_time(&mut self, subframes: usize, sounding: impl Iterator<Item = usize>) {
        let seconds = subframes as f32 * SUBFRAME_SECONDS;
        self.gaps[0] += seconds;
        for state in &mut self.states {
            state.since_start += seconds;
            state.since_sounding += seconds;
            state.candidate_seconds += seconds * f32::from(state.last_unsent_probability > 0.0);
            state.expected_delay_seconds += seconds * state.last_unsent_probability;
            state.likely_seconds = if state.last_unsent_probability > 0.5 {
                state.likely_seconds + seconds
            } else {
                0.0
            };
        }
        for key in sounding {
            self.states[key].since_sounding = 0.0;
        }
        let is_sure = |key: &usize| self.states[*key].last_unsent_probability > SURE_PROBABILITY;
        self.first_guess = match self.first_guess {
            _ if self.get_silence_seconds() == 0.0 => None,
            Some((key, _)) if is_sure(&key) => Some((key, 0.0)),
            Some((key, since)) => {
                Some((key, since + seconds)).filter(|(_, since)| *since < SWING_SECONDS)
            }
            None => (0..KEYS).find(is_sure).map(|key| (key, 0.0)),
        };
    }

    /// Records a step's candidates, each with its probability of an unsent note. All other keys
    /// stop being candidates.
    pub fn update_candidates(&mut self, candidates: impl Iterator<Item = (usize, f32)>) {
        let before = self.states;
        self.states =
            before.map(|state| KeyState::from_ages(state.since_start, state.since_sounding));
        for (key, last_unsent) in candidates {
            self.states[key] = KeyState {
                last_unsent_probability: last_unsent,
                ..before[key]
            }
        }
    }

    /// Records that a note was sent which began `age_seconds` ago.
    pub fn record_start(&mut self, key: usize, age_seconds: f32) {
        self.states[key] = KeyState::from_ages(age_seconds, 0.0);
        self.gaps[0] -= age_seconds;
        self.gaps.rotate_right(1);
        self.gaps[0] = age_seconds;
    }
}

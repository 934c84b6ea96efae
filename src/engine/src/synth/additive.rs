//! Plays a patch as a sum of partials, so that nothing aliases at any pitch or sample rate.

use std::f32::consts::TAU;

use super::channel_state::{ChannelKey, ChannelStates, Expression};
use super::patch::Patch;
use super::{CHUNK_SAMPLES, Stereo};

const MAX_NOTES: usize = 32;
const PARTIAL_COUNT: usize = 40;
const MAX_OSCILLATORS: usize = 3;
/// Pitch and timbre move with this time constant, which hides the steps between two messages.
const GLIDE_SECONDS: f32 = 0.005;
/// The cutoff's range in octaves over each controller's full range. Bowing covers a third of the
/// brightness range.
const BRIGHTNESS_OCTAVES: f32 = 5.0;
const LOUDNESS_OCTAVES: f32 = 2.0;
const INAUDIBLE: f32 = 1e-5;

#[derive(Clone, Copy)]
struct Note {
    patch: &'static Patch,
    partials: [f32; PARTIAL_COUNT],
    /// `None` once released. The note then keeps its last expression, because its channel is reset.
    channel_key: Option<ChannelKey>,
    velocity: f32,
    hertz: f32,
    expression: Expression,
    /// In cycles.
    phases: [f32; MAX_OSCILLATORS],
    envelope: f32,
    /// The remaining gain of a note that decays.
    decay_gain: f32,
    gain: f32,
}

/// Returns the fraction of the distance to its target that a one-pole filter covers in `seconds`.
fn compute_smoothing_factor(seconds: f32, time_constant: f32) -> f32 {
    1.0 - (-seconds / time_constant).exp()
}

/// The sum of `weights[k] * sin((k + 1) * angle)` at each of `length` samples, by the Chebyshev
/// recurrence.
fn sum_partials(weights: &[f32], phase: f32, step: f32, length: usize) -> [f32; CHUNK_SAMPLES] {
    let [mut sum, mut previous, mut current, mut twice_cosine] = [[0.0; CHUNK_SAMPLES]; 4];
    let (mut sine, mut cosine) = (TAU * phase).sin_cos();
    let (turn_sine, turn_cosine) = (TAU * step).sin_cos();
    for index in 0..length {
        current[index] = sine;
        twice_cosine[index] = 2.0 * cosine;
        (sine, cosine) = (
            sine * turn_cosine + cosine * turn_sine,
            cosine * turn_cosine - sine * turn_sine,
        );
    }
    for weight in weights {
        for index in 0..length.min(CHUNK_SAMPLES) {
            sum[index] += weight * current[index];
            (previous[index], current[index]) = (
                current[index],
                twice_cosine[index] * current[index] - previous[index],
            );
        }
    }
    sum
}

impl Note {
    /// Advances by `seconds`, and returns the new gain.
    fn advance(&mut self, channel_states: &ChannelStates, seconds: f32) -> f32 {
        let patch = self.patch;
        if let Some(channel_key) = self.channel_key {
            let requested = channel_states.get_expression(channel_key);
            let expression = &mut self.expression;
            let glide = compute_smoothing_factor(seconds, GLIDE_SECONDS);
            self.hertz += glide * (channel_states.compute_frequency(channel_key) - self.hertz);
            expression.loudness += glide * (requested.loudness - expression.loudness);
            expression.brightness += glide * (requested.brightness - expression.brightness);
            self.envelope +=
                compute_smoothing_factor(seconds, patch.attack_seconds) * (1.0 - self.envelope);
        } else {
            self.envelope -=
                compute_smoothing_factor(seconds, patch.release_seconds) * self.envelope;
        }
        let loudness = self.expression.loudness;
        let Some(decay_seconds) = patch.decay_seconds else {
            return patch.level * self.envelope * loudness.powi(2);
        };
        self.decay_gain -= compute_smoothing_factor(seconds, decay_seconds) * self.decay_gain;
        // A bowed note starts softly, so the pluck takes half of its strength from the velocity.
        patch.level * self.envelope * self.decay_gain * self.velocity * loudness
    }

    /// Returns the filtered partials' weights, normalised in power, and the number below the
    /// Nyquist frequency.
    fn compute_partial_weights(&self, sample_rate: f32) -> ([f32; PARTIAL_COUNT], usize) {
        let Expression {
            loudness,
            brightness,
            ..
        } = self.expression;
        let octaves = BRIGHTNESS_OCTAVES * (brightness - 0.5) + LOUDNESS_OCTAVES * (loudness - 0.7);
        let cutoff_hz =
            self.patch.cutoff_hz * octaves.exp2() * (self.decay_gain * self.hertz / 440.0).sqrt();
        let count = ((0.45 * sample_rate / self.hertz) as usize).min(PARTIAL_COUNT);
        let mut weights = [0.0; PARTIAL_COUNT];
        for (index, weight) in weights.iter_mut().enumerate().take(count) {
            let ratio = (index + 1) as f32 * self.hertz / cutoff_hz.max(self.hertz);
            *weight =
                self.partials[index] / (1.0 - ratio * ratio).hypot(ratio / self.patch.resonance_q);
        }
        let power = weights.iter().map(|weight| weight * weight).sum::<f32>()
            * self.patch.oscillators.len() as f32;
        (
            weights.map(|weight| weight / power.sqrt().max(INAUDIBLE)),
            count,
        )
    }

    fn render(
        &mut self,
        channel_states: &ChannelStates,
        sample_rate: f32,
        out: &mut Stereo,
        length: usize,
    ) {
        let first = self.gain;
        let last = self.advance(channel_states, length as f32 / sample_rate);
        let (weights, count) = self.compute_partial_weights(sample_rate);
        for (phase, (cents, position)) in self.phases.iter_mut().zip(self.patch.oscillators) {
            let step = self.hertz * (cents / 1200.0).exp2() / sample_rate;
            let wave = sum_partials(&weights[..count], *phase, step, length);
            *phase = (*phase + step * length as f32).fract();
            for (side, pan) in out.iter_mut().zip([1.0 - position, 1.0 + position]) {
                for (index, (out, sample)) in side.iter_mut().zip(&wave[..length]).enumerate() {
                    *out += pan
                        * sample
                        * (first + (last - first) * (index + 1) as f32 / length as f32);
                }
            }
        }
        self.gain = last;
    }

    fn is_finished(&self) -> bool {
        self.decay_gain < INAUDIBLE || self.channel_key.is_none() && self.gain < INAUDIBLE
    }
}

pub struct AdditiveSynth {
    notes: Box<[Option<Note>; MAX_NOTES]>,
    sample_rate: f32,
}

impl AdditiveSynth {
    pub fn new(sample_rate: f32) -> Self {
        Self {
            notes: Box::new([None; MAX_NOTES]),
            sample_rate,
        }
    }

    /// Starts a note. With no free voice it steals the softest, preferring released notes.
    pub fn note_on(
        &mut self,
        patch: &'static Patch,
        channel_key: ChannelKey,
        velocity: u8,
        channel_states: &ChannelStates,
    ) {
        let worth = |note: &Option<Note>| {
            note.as_ref().map_or(-1.0, |note| {
                note.gain + f32::from(note.channel_key.is_some())
            })
        };
        if let Some(position) = self
            .notes
            .iter_mut()
            .min_by(|a, b| worth(a).total_cmp(&worth(b)))
        {
            *position = Some(Note {
                patch,
                partials: std::array::from_fn(|index| (patch.partial)(index as u8 + 1)),
                channel_key: Some(channel_key),
                velocity: f32::from(velocity) / 127.0,
                hertz: channel_states.compute_frequency(channel_key),
                expression: channel_states.get_expression(channel_key),
                phases: [0.0, 0.15, 0.4],
                envelope: 0.0,
                decay_gain: 1.0,
                gain: 0.0,
            });
        }
    }

    pub fn release_keys(&mut self, is_meant: impl Fn(ChannelKey) -> bool) {
        self.notes.iter_mut().flatten().for_each(|note| {
            _ = note
                .channel_key
                .take_if(|channel_key| is_meant(*channel_key))
        });
    }

    pub fn is_silent(&self) -> bool {
        self.notes.iter().all(Option::is_none)
    }

    pub fn render(&mut self, channel_states: &ChannelStates, out: &mut Stereo, length: usize) {
        for position in &mut self.notes {
            for note in position.iter_mut() {
                note.render(channel_states, self.sample_rate, out, length);
            }
            position.take_if(|note| note.is_finished());
        }
    }
}

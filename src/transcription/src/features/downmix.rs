/// Mixes any number of channels to one sanitised channel. It never allocates after `new`.
///
/// While two channels cancel each other, as spaced microphones do on some notes and a cable wired
/// the wrong way round does on all, only the stronger is heard. Samples that are not numbers become
/// silence, and DC is removed.
pub struct Downmix {
    channel_pairs: Vec<ChannelPair>,
    /// Per-sample rates of the power averages, of a fade, and of the DC estimate.
    power_rate: f32,
    fade_rate: f32,
    dc_rate: f32,
    dc: f32,
}

/// The state for mixing one channel with the mix of the channels before it.
#[derive(Clone)]
struct ChannelPair {
    product: f32,
    powers: [f32; 2],
    excluded_index: Option<usize>,
    /// They follow `excluded_index` slowly enough to make no click.
    weights: [f32; 2],
}

/// The power of a sum over that of its parts is 1 for unrelated sounds, and 2 for one sound. A
/// channel is excluded below the first of these ratios, and included again above the second.
const CANCELLATION_RATIO: f32 = 0.7;
const RECOVERY_RATIO: f32 = 0.95;
const MAX_AMPLITUDE: f32 = 4.0;
/// In this many samples the DC estimate cannot fall from where it is flushed to a subnormal number.
const FLUSHING_SAMPLES: usize = 1024;

fn flush_to_zero(value: f32) -> f32 {
    if value.abs() < 1e-18 {
        // A predicted branch keeps this test off the critical path.
        std::hint::cold_path();
        return 0.0;
    }
    value
}

fn sanitise_sample(sample: f32) -> f32 {
    if sample.is_finite() {
        flush_to_zero(sample).clamp(-MAX_AMPLITUDE, MAX_AMPLITUDE)
    } else {
        0.0
    }
}

impl Downmix {
    pub fn new(channels: usize, sample_rate: f64) -> Self {
        let per_sample = |seconds: f64| (1.0 / (seconds * sample_rate)).min(1.0) as f32;
        Self {
            channel_pairs: vec![ChannelPair::NEW; channels.saturating_sub(1)],
            power_rate: per_sample(0.03),
            fade_rate: per_sample(0.008),
            dc_rate: per_sample(0.02),
            dc: 0.0,
        }
    }

    pub fn reset(&mut self) {
        self.channel_pairs.fill(ChannelPair::NEW);
        self.dc = 0.0;
    }

    /// Mixes all of a block, whose channels are interleaved.
    pub fn mix_all(&mut self, interleaved: &[f32], mono: &mut [f32]) {
        if self.channel_pairs.is_empty() {
            for (mono, sample) in mono.iter_mut().zip(interleaved) {
                *mono = sanitise_sample(*sample);
            }
        } else {
            let frames = interleaved.chunks_exact(self.channel_pairs.len() + 1);
            for (mono, frame) in mono.iter_mut().zip(frames) {
                *mono = self.compute_mean(frame.iter().copied());
            }
        }
        for piece in mono.chunks_mut(FLUSHING_SAMPLES) {
            self.remove_dc(piece);
        }
    }

    /// Mixes one sample of each channel.
    #[inline]
    pub fn mix_frame(&mut self, samples: impl IntoIterator<Item = f32>) -> f32 {
        let mut mean = [self.compute_mean(samples)];
        self.remove_dc(&mut mean);
        mean[0]
    }

    #[inline(always)]
    fn compute_mean(&mut self, samples: impl IntoIterator<Item = f32>) -> f32 {
        let mut samples = samples.into_iter().map(sanitise_sample);
        let mut sum = samples.next().unwrap_or(0.0);
        let mut count = 1.0;
        for (sample, channel_pair) in samples.zip(&mut self.channel_pairs) {
            let [earlier, current] =
                channel_pair.update_weights([sum, sample], self.power_rate, self.fade_rate);
            sum = earlier * sum + current * sample;
            count = earlier * count + current;
        }
        sum / count
    }

    #[inline(always)]
    fn remove_dc(&mut self, samples: &mut [f32]) {
        let Self {
            mut dc,
            dc_rate: settling,
            ..
        } = *self;
        for sample in samples {
            // In this form, each sample waits for only one product and one sum of the last.
            (*sample, dc) = (*sample - dc, (1.0 - settling) * dc + settling * *sample);
        }
        self.dc = flush_to_zero(dc);
    }
}

impl ChannelPair {
    const NEW: Self = Self {
        product: 0.0,
        powers: [0.0; 2],
        excluded_index: None,
        weights: [1.0; 2],
    };

    fn update_weights(&mut self, samples: [f32; 2], memory: f32, fading: f32) -> [f32; 2] {
        let follow =
            |mean: &mut f32, value: f32| *mean = flush_to_zero(*mean + memory * (value - *mean));
        follow(&mut self.product, samples[0] * samples[1]);
        for side in 0..2 {
            follow(&mut self.powers[side], samples[side] * samples[side]);
        }
        let parts = self.powers[0] + self.powers[1];
        if parts + 2.0 * self.product > RECOVERY_RATIO * parts {
            self.excluded_index = None;
        } else if parts + 2.0 * self.product < CANCELLATION_RATIO * parts {
            self.excluded_index
                .get_or_insert(usize::from(self.powers[1] <= self.powers[0]));
        }
        for (side, weight) in self.weights.iter_mut().enumerate() {
            *weight = (*weight
                + if self.excluded_index == Some(side) {
                    -fading
                } else {
                    fading
                })
            .clamp(0.0, 1.0);
        }
        self.weights
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The amplitude of the mix of two sines, each of this many hertz and turns of phase.
    fn measure_amplitude(channels: [(f32, f32); 2]) -> f32 {
        let mut downmix = Downmix::new(2, 44_100.0);
        let sine = |n: usize, (hz, turns): (f32, f32)| {
            (std::f32::consts::TAU * (hz * n as f32 / 44_100.0 + turns)).sin()
        };
        let mixed: Vec<f32> = (0..8820)
            .map(|n| downmix.mix_frame(channels.map(|channel| sine(n, channel))))
            .collect();
        (2.0 * mixed[4410..].iter().map(|x| x * x).sum::<f32>() / 4410.0).sqrt()
    }

    #[test]
    fn no_distance_between_two_microphones_cancels_a_note() {
        for turns in 0..20 {
            assert!(
                measure_amplitude([(440.0, 0.0), (440.0, turns as f32 / 20.0)]) > 0.58,
                "{turns}"
            );
        }
    }

    #[test]
    fn two_different_sounds_are_both_heard() {
        assert!((measure_amplitude([(440.0, 0.0), (660.0, 0.0)]) - 0.5f32.sqrt()).abs() < 0.01);
    }
}

//! A hall reverb: a feedback delay network of eight lines, mixed by a Hadamard matrix.

const LINE_COUNT: usize = 8;
/// No two have a simple ratio, or their echoes would pile up.
const LINE_SECONDS: [f32; LINE_COUNT] = [
    0.0297, 0.0371, 0.0411, 0.0437, 0.0533, 0.0619, 0.0713, 0.0797,
];
/// The delays of the all-pass filters that diffuse the input.
const DIFFUSER_SECONDS: [f32; 3] = [0.0047, 0.0083, 0.0127];
const DIFFUSION: f32 = 0.6;
/// The time to decay by 60 dB.
pub const DECAY_SECONDS: f32 = 2.0;
const DAMPING_HZ: f32 = 5000.0;

struct DelayLine {
    samples: Vec<f32>,
    position: usize,
}

impl DelayLine {
    fn new(seconds: f32, sample_rate: f32) -> Self {
        Self {
            samples: vec![0.0; (seconds * sample_rate) as usize | 1],
            position: 0,
        }
    }

    fn peek_oldest(&self) -> f32 {
        self.samples[self.position]
    }

    fn push(&mut self, sample: f32) {
        self.samples[self.position] = sample;
        self.position = if self.position + 1 == self.samples.len() {
            0
        } else {
            self.position + 1
        };
    }
}

pub struct Reverb {
    diffusers: [DelayLine; 3],
    delay_lines: [DelayLine; LINE_COUNT],
    /// Each line's loss, with the matrix's normalisation.
    gains: [f32; LINE_COUNT],
    damped: [f32; LINE_COUNT],
    damping: f32,
}

impl Reverb {
    pub fn new(sample_rate: f32) -> Self {
        let delay_line = |seconds| DelayLine::new(seconds, sample_rate);
        Self {
            diffusers: DIFFUSER_SECONDS.map(delay_line),
            delay_lines: LINE_SECONDS.map(delay_line),
            gains: LINE_SECONDS
                .map(|seconds| 1e-3f32.powf(seconds / DECAY_SECONDS) / (LINE_COUNT as f32).sqrt()),
            damped: [0.0; LINE_COUNT],
            damping: 1.0 - (-std::f32::consts::TAU * DAMPING_HZ / sample_rate).exp(),
        }
    }

    /// Returns the left and the right wet sample, at about the power of a steady input.
    pub fn process_sample(&mut self, mut input: f32) -> [f32; 2] {
        for diffuser in &mut self.diffusers {
            let fed = input + DIFFUSION * diffuser.peek_oldest();
            input = diffuser.peek_oldest() - DIFFUSION * fed;
            diffuser.push(fed);
        }
        for (damped, delay_line) in self.damped.iter_mut().zip(&self.delay_lines) {
            *damped += self.damping * (delay_line.peek_oldest() - *damped);
        }
        let mut mixed: [f32; LINE_COUNT] =
            std::array::from_fn(|index| self.gains[index] * self.damped[index]);
        for stride in [1, 2, 4] {
            for index in (0..LINE_COUNT).filter(|index| index & stride == 0) {
                let first = mixed[index];
                let second = mixed[index | stride];
                mixed[index] = first + second;
                mixed[index | stride] = first - second;
            }
        }
        for (delay_line, sample) in self.delay_lines.iter_mut().zip(mixed) {
            delay_line.push(sample + 0.5 * input);
        }
        [mixed[1], mixed[2]]
    }
}

//! Removes the built-in drone from the microphone's signal.
//!
//! Its frequencies are known, and a room changes only their levels and phases. These are averaged
//! over seconds, in which no player stays in phase with them.

use std::f64::consts::TAU;

use rustfft::num_complex::Complex64;

use crate::MONITOR_PARTIALS;
use crate::units::MODEL_SAMPLE_RATE;

const MEMORY_SAMPLES: f64 = 6.0 * MODEL_SAMPLE_RATE;
/// The average begins as if over this many samples, which hold several periods.
const MIN_SAMPLES: f64 = 0.05 * MODEL_SAMPLE_RATE;

#[derive(Default)]
pub struct DroneFilter {
    hertz: f32,
    /// For each partial: its phasor, and its complex gain at the microphone.
    partials: [(Complex64, Complex64); MONITOR_PARTIALS.len()],
    sample_count: f64,
}

impl DroneFilter {
    /// `hertz` is 0 while there is no drone, and the samples then stay as they are.
    pub fn remove_drone(&mut self, hertz: f32, samples: &mut [f32]) {
        if hertz != self.hertz {
            let partials = [(Complex64::ONE, Complex64::ZERO); MONITOR_PARTIALS.len()];
            *self = Self {
                hertz,
                partials,
                sample_count: MIN_SAMPLES,
            };
        }
        if hertz == 0.0 {
            return;
        }
        let turns = MONITOR_PARTIALS.map(|(number, _)| {
            Complex64::cis(TAU * f64::from(number) * f64::from(hertz) / MODEL_SAMPLE_RATE)
        });
        for sample in samples {
            let expected: f64 = self
                .partials
                .iter()
                .map(|(phase, arrival)| (phase * arrival).re)
                .sum();
            let rest = f64::from(*sample) - expected;
            self.sample_count = (self.sample_count + 1.0).min(MEMORY_SAMPLES);
            for ((phase, arrival), turn) in self.partials.iter_mut().zip(turns) {
                *arrival += phase.conj() * (2.0 * rest / self.sample_count);
                *phase *= turn;
            }
            *sample = rest as f32;
        }
    }
}

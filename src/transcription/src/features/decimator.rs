//! Halves the sample rate, with a windowed sinc that delays by a millisecond.

use std::f32::consts::PI;

use crate::units::SUBFRAME;

const TAP_COUNT: usize = 47;

pub struct Decimator {
    taps: [f32; TAP_COUNT],
    /// The last subframe, and the samples before it that the filter reaches.
    recent: [f32; TAP_COUNT - 1 + SUBFRAME],
}

impl Decimator {
    pub fn new() -> Self {
        let tap = |index: usize| {
            let turn = PI * (index as f32 - (TAP_COUNT / 2) as f32);
            let phase = 2.0 * turn / (TAP_COUNT + 1) as f32;
            let blackman = 0.42 + 0.5 * phase.cos() + 0.08 * (2.0 * phase).cos();
            blackman
                * if index == TAP_COUNT / 2 {
                    0.5
                } else {
                    (turn / 2.0).sin() / turn
                }
        };
        Self {
            taps: std::array::from_fn(tap),
            recent: [0.0; _],
        }
    }

    pub fn decimate(&mut self, subframe: &[f32; SUBFRAME]) -> [f32; SUBFRAME / 2] {
        self.recent.copy_within(SUBFRAME.., 0);
        self.recent[TAP_COUNT - 1..].copy_from_slice(subframe);
        std::array::from_fn(|index| {
            self.recent[2 * index + 1..]
                .iter()
                .zip(&self.taps)
                .map(|(a, b)| a * b)
                .sum()
        })
    }
}

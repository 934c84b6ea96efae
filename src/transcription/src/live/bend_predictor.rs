//! Predicts where a pitch will be while its bend is heard. Live measured it 13 ms ago, and holds it
//! for a frame.
//!
//! `models/training/bend.py` defines the MLP and its feature vector.

use std::sync::LazyLock;

use anyhow::Result;

use crate::expression::{BendSource, PitchMeasurement};
use crate::network::ops::relu;
use crate::network::{Linear, Weights};
use crate::units::{A4, OCTAVE, Pitch};

/// The measurements that the MLP sees.
const HISTORY_FRAMES: usize = 5;
const INPUTS: usize = 2 * HISTORY_FRAMES + 10;
/// The MLP's units in a semitone.
const SCALE: f32 = 5.0;
/// No feature lies further from zero.
const MAX_FEATURE: f32 = 3.0;

static LAYERS: LazyLock<[Linear; 3]> = LazyLock::new(|| {
    read_layers(include_bytes!("../../../../models/bend.onnx")).expect("the embedded weights fit")
});

fn read_layers(onnx: &[u8]) -> Result<[Linear; 3]> {
    let weights = Weights::read(onnx)?;
    let width = weights.get_row_count("0.weight")?;
    Ok([
        weights.read_linear("0", INPUTS, width)?,
        weights.read_linear("2", width, width)?,
        weights.read_linear("4", width, 1)?,
    ])
}

pub fn load_weights() {
    LazyLock::force(&LAYERS);
}

#[derive(Default)]
pub struct BendPredictor {
    /// One note's last measurements, the newest first, each in the steady window and in the fresh
    /// one.
    recent: Vec<[PitchMeasurement; 2]>,
}

impl BendSource for BendPredictor {
    fn compute_pitch(
        &mut self,
        steady: PitchMeasurement,
        fresh: Option<PitchMeasurement>,
    ) -> Pitch {
        self.predict(steady, fresh.unwrap_or(steady))
    }
}

impl BendPredictor {
    fn predict(&mut self, steady: PitchMeasurement, fresh: PitchMeasurement) -> Pitch {
        let youth = 1.0 - self.recent.len() as f32 / HISTORY_FRAMES as f32;
        self.recent.insert(0, [steady, fresh]);
        self.recent.truncate(HISTORY_FRAMES);
        let ago = |frames: usize| self.recent[frames.min(self.recent.len() - 1)];
        let contour: [f32; 2 * HISTORY_FRAMES] = std::array::from_fn(|at| {
            SCALE * (ago(at % HISTORY_FRAMES)[at / HISTORY_FRAMES].pitch - steady.pitch)
        });
        let [last_steady, last_fresh] = ago(1);
        let conditions = [
            SCALE * steady.spread,
            SCALE * last_steady.spread,
            SCALE * fresh.spread,
            SCALE * last_fresh.spread,
            steady.clear_fraction,
            fresh.clear_fraction,
            (fresh.power / steady.power).ln(),
            (steady.power / last_steady.power).ln(),
            youth,
            (steady.pitch - A4) / OCTAVE,
        ];
        // The MLP also runs on the contour upside down, so that a level pitch stays exactly level.
        let mut vectors = [
            &contour[..],
            &conditions,
            &contour.map(|value| -value),
            &conditions,
        ]
        .concat();
        for value in &mut vectors {
            *value = value.clamp(-MAX_FEATURE, MAX_FEATURE);
        }
        let [first, second, last] = &*LAYERS;
        let outputs = last.forward(&relu(second.forward(&relu(first.forward(&vectors)))));
        steady.pitch + (outputs[0] - outputs[1]) / SCALE
    }
}

#[cfg(test)]
mod tests {
    use std::f32::consts::TAU;

    use super::*;
    use crate::units::HOP_SECONDS;

    fn create_measurement(pitch: Pitch) -> PitchMeasurement {
        PitchMeasurement {
            pitch,
            spread: 0.01,
            clear_fraction: 1.0,
            power: 0.01,
        }
    }

    #[test]
    fn vibrato_is_met_where_it_will_be() {
        let vibrato = |frames: f32| 69.0 + 0.25 * (TAU * 6.0 * frames * HOP_SECONDS as f32).sin();
        let mut bend = BendPredictor::default();
        let mut held = 0.0f32;
        let mut ahead = 0.0f32;
        for now in (-5..40i8).map(f32::from) {
            let predicted = bend.predict(
                create_measurement(vibrato(now)),
                create_measurement(vibrato(now + 0.6)),
            );
            if now >= 0.0 {
                held = held.max((vibrato(now) - vibrato(now + 1.7)).abs());
                ahead = ahead.max((predicted - vibrato(now + 1.7)).abs());
            }
        }
        assert!(held > 0.15 && ahead < 0.1, "{held} held, {ahead} predicted");
    }

    #[test]
    fn level_pitch_stays_exactly_where_it_is() {
        for pitch in [48.3, 69.0, 100.77] {
            let mut bend = BendPredictor::default();
            for _ in 0..8 {
                assert_eq!(
                    bend.predict(create_measurement(pitch), create_measurement(pitch)),
                    pitch
                );
            }
        }
    }

    #[test]
    fn jolt_that_the_newest_samples_deny_is_not_made_larger() {
        // One that they take back is mostly left out.
        for (fresh, expected) in [(69.0, 69.0..69.05), (69.1, 69.09..69.11)] {
            let mut bend = BendPredictor::default();
            (0..8)
                .for_each(|_| _ = bend.predict(create_measurement(69.0), create_measurement(69.0)));
            let predicted = bend.predict(create_measurement(69.1), create_measurement(fresh));
            assert!(expected.contains(&predicted), "{predicted}");
        }
    }
}

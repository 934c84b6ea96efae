//! The front end, which all keys share. It reads each key's partials, and how they have just
//! changed.

use std::sync::Arc;

use anyhow::Result;

use super::linear::Linear;
use super::ops::add_rows;
use super::{Shape, Weights};
use crate::features::{Features, KEY_WIDTH, ROW_WIDTH};
use crate::pitch_grid::KEYS;
use crate::{Instrument, TranscriberConfig};

/// Frames ago at which a key is read, to see how it has changed.
pub const TAPS: [usize; 4] = [0, 1, 2, 4];
pub const MAX_TAP: usize = TAPS[TAPS.len() - 1];

/// Among other players, a key also reads the last this many rows of the keys that lie these
/// semitones above it.
const UPPER_ROWS: usize = 5;
const UPPER_KEYS: [usize; 2] = [12, 24];

/// The inputs that identify a timbre among other players: the upper partials, the key, and the
/// settings.
pub struct BandInputs {
    upper: [Linear; UPPER_KEYS.len()],
    pub(super) register: Vec<f32>,
    viola_register: Vec<f32>,
    /// Only a network that serves with and without Accompaniment has it. It is added while that is
    /// off.
    solo_register: Option<Vec<f32>>,
}

impl BandInputs {
    fn read(weights: &Weights, hidden: usize) -> Result<Self> {
        let upper = |index| {
            weights.read_linear(
                &format!("front.band.upper.{index}"),
                UPPER_ROWS * ROW_WIDTH,
                hidden,
            )
        };
        Ok(Self {
            upper: [upper(0)?, upper(1)?],
            register: weights.get_values("front.band.register", KEYS * hidden)?,
            viola_register: weights.get_values("front.band.viola_register", KEYS * hidden)?,
            solo_register: weights
                .get_shape_size("solo_input")
                .is_ok()
                .then(|| weights.get_values("front.band.solo_register", KEYS * hidden))
                .transpose()?,
        })
    }

    /// `[key, hidden]` in and out.
    #[inline(always)]
    pub fn add_to(
        &self,
        mut partials: Vec<f32>,
        features: &Features,
        transcriber_config: &TranscriberConfig,
    ) -> Vec<f32> {
        for (up, layer) in UPPER_KEYS.into_iter().zip(&self.upper) {
            let rows = features.get_harmonic_rows(up);
            let read = layer.forward_joined(&rows[rows.len() - UPPER_ROWS..]);
            for (value, more) in partials.iter_mut().zip(read) {
                *value += more;
            }
        }
        let partials = add_rows(partials, &self.register);
        match &self.solo_register {
            Some(register) if !transcriber_config.accompanied => add_rows(partials, register),
            _ if transcriber_config.instrument == Instrument::Viola => {
                add_rows(partials, &self.viola_register)
            }
            _ => partials,
        }
    }
}

pub(super) struct FrontEnd {
    pub(super) partials: Linear,
    pub(super) band: Option<BandInputs>,
    pub(super) narrow: Linear,
    pub(super) register: Vec<f32>,
    pub(super) change: Linear,
}

impl FrontEnd {
    pub fn read(weights: &Weights, Shape { key_width, .. }: Shape) -> Result<Self> {
        let is_among_others = weights.get_shape_size("among_others").is_ok();
        let hidden = if is_among_others {
            4 * key_width
        } else {
            2 * key_width
        };
        Ok(Self {
            partials: weights.read_linear("front.partials", KEY_WIDTH, hidden)?,
            band: is_among_others
                .then(|| BandInputs::read(weights, hidden))
                .transpose()?,
            narrow: weights.read_linear("front.narrow", hidden, key_width)?,
            register: weights.get_values("front.register", KEYS * key_width)?,
            change: weights.read_linear("front.change", TAPS.len() * key_width, key_width)?,
        })
    }
}

/// One subframe's features, and what the front end makes of them.
pub struct Embedding {
    pub features: Features,
    /// `[key, key_width]`.
    pub keys: Vec<f32>,
    /// `[key_width]`: the maximum over keys.
    pub strongest: Vec<f32>,
}

impl Embedding {
    /// Returns the padding for the time before the first subframe.
    pub fn zeros(Shape { key_width, .. }: Shape) -> Arc<Self> {
        Arc::new(Self {
            features: Features::SILENT,
            keys: vec![0.0; KEYS * key_width],
            strongest: vec![0.0; key_width],
        })
    }
}

//! The conformer, which sees all keys together, and the weights that both modes share.

use std::sync::Arc;

use anyhow::{Result, ensure};

use super::conformer_layer::{ConformerLayer, LayerCache};
use super::front_end::FrontEnd;
use super::ops::{LayerNorm, add_rows};
use super::output_head::OutputHead;
use super::shape::Shape;
use super::{Embedding, Linear, Weights};
use crate::pitch_grid::KEYS;

/// Frames ago at which each head reads the front end.
const LIVE_TAPS: &[usize] = &[0, 3, 7];
const STUDIO_TAPS: &[usize] = &[0, 5, 8, 10, 14];

pub struct Network {
    /// Frames by which Studio's activations trail the audio.
    pub look_ahead: usize,
    pub shape: Shape,
    pub live: OutputHead,
    pub studio: OutputHead,
    pub(super) front: FrontEnd,
    /// How far back an input can affect an output.
    memory_frames: usize,
    gather: Linear,
    strongest: Linear,
    layers: Vec<ConformerLayer>,
    norm: LayerNorm,
}

impl Network {
    pub fn read(weights: &Weights) -> Result<Self> {
        let keys = weights.get_row_count("front.register")?;
        let key_width = weights.get_shape_size("key_width")?;
        let width = weights.get_shape_size("width")?;
        ensure!(keys == KEYS, "the model has {keys} keys, expected {KEYS}");
        let shape = Shape { key_width, width };
        Ok(Self {
            look_ahead: weights.get_count("look_ahead")?,
            memory_frames: weights.get_count("memory_frames")?,
            shape,
            front: FrontEnd::read(weights, shape)?,
            gather: weights.read_linear("gather", keys * key_width, width)?,
            strongest: weights.read_linear("strongest", key_width, width)?,
            layers: (0..weights.get_shape_size("blocks")?)
                .map(|index| ConformerLayer::read(weights, index, width))
                .collect::<Result<_>>()?,
            norm: weights.read_layer_norm("norm", width)?,
            live: OutputHead::read(weights, "live", shape, LIVE_TAPS)?,
            studio: OutputHead::read(weights, "studio", shape, STUDIO_TAPS)?,
        })
    }
}

/// One run of the conformer through time.
pub struct Encoder {
    network: Arc<Network>,
    caches: Vec<LayerCache>,
    silent_frames: usize,
}

impl Encoder {
    pub fn new(network: Arc<Network>) -> Self {
        Self {
            caches: network
                .layers
                .iter()
                .map(ConformerLayer::create_cache)
                .collect(),
            silent_frames: 0,
            network,
        }
    }

    /// A chunk of frames in; their context, `[frame, width]`, out.
    ///
    /// Once silence has filled the network's memory, more of it changes no cache. The result is
    /// then empty.
    pub fn forward(&mut self, frames: &[Arc<Embedding>]) -> Vec<f32> {
        let Network {
            gather,
            strongest,
            layers,
            norm,
            memory_frames,
            ..
        } = &*self.network;
        let is_silent = frames.iter().all(|frame| frame.features.is_silent);
        if is_silent && self.silent_frames > *memory_frames {
            return Vec::new();
        }
        self.silent_frames = if is_silent {
            self.silent_frames + frames.len()
        } else {
            0
        };
        let joined = |part: fn(&Embedding) -> &[f32]| {
            frames
                .iter()
                .map(|frame| part(frame))
                .collect::<Vec<_>>()
                .concat()
        };
        let gathered = add_rows(
            gather.forward(&joined(|frame| &frame.keys)),
            &strongest.forward(&joined(|frame| &frame.strongest)),
        );
        let steps = layers.iter().zip(&mut self.caches);
        norm.forward(&steps.fold(gathered, |rows, (layer, cache)| layer.forward(&rows, cache)))
    }
}

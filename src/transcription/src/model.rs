//! A trained model's file, and the weights in it. Every transcriber that runs it shares one copy.

use std::sync::{Arc, OnceLock};

use anyhow::{Context, Result, ensure};

use crate::live::OnsetHead;
use crate::network::{Network, Weights};
use crate::studio::RefinementHead;
use crate::{EmbeddedModel, Instrument, TranscriberConfig, shipped};

static VIOLIN: Model = Model::from_embedded(shipped!("violin"));
static ACCOMPANIED: Model = Model::from_embedded(shipped!("accompanied"));
static CELLO: Model = Model::from_embedded(shipped!("cello"));
static CELLO_ACCOMPANIED: Model = Model::from_embedded(shipped!("cello-accompanied"));

const NOT_PER_NETWORK: &str = "the model is not a Bowline network";

enum ModelSource {
    Bytes(Vec<u8>),
    Embedded(EmbeddedModel),
}

/// A model's file, which is read when it is first needed.
pub struct Model {
    source: ModelSource,
    loaded: OnceLock<LoadedModel>,
}

impl Model {
    pub fn new(onnx: Vec<u8>) -> Self {
        Self {
            source: ModelSource::Bytes(onnx),
            loaded: OnceLock::new(),
        }
    }

    pub const fn from_embedded(file: EmbeddedModel) -> Self {
        Self {
            source: ModelSource::Embedded(file),
            loaded: OnceLock::new(),
        }
    }

    /// Returns the embedded model for the instrument and the Accompaniment setting.
    pub fn for_config(transcriber_config: TranscriberConfig) -> &'static Self {
        match (
            transcriber_config.instrument,
            transcriber_config.accompanied,
        ) {
            (Instrument::Cello, true) => &CELLO_ACCOMPANIED,
            (Instrument::Cello, false) => &CELLO,
            (_, true) => &ACCOMPANIED,
            (_, false) => &VIOLIN,
        }
    }

    pub fn load_all() -> Result<()> {
        [&VIOLIN, &ACCOMPANIED, &CELLO, &CELLO_ACCOMPANIED]
            .into_iter()
            .try_for_each(Self::load)
    }

    pub(crate) fn get_loaded(&self) -> Result<&LoadedModel> {
        if let Some(model) = self.loaded.get() {
            return Ok(model);
        }
        let onnx = match &self.source {
            ModelSource::Bytes(onnx) => onnx,
            ModelSource::Embedded(file) => file.get_bytes()?,
        };
        let weights = Weights::read(onnx).context(NOT_PER_NETWORK)?;
        ensure!(
            !weights.has_property("look_ahead")
                || weights.has_property("advice_frames") && weights.has_property("reviser_far"),
            "the model has no onset head or no refinement head; to add them, run `cargo xtask \
             train violin --resume OLD.onnx --out NEW.onnx` in Bowline's source"
        );
        let model = LoadedModel::read(&weights).context(NOT_PER_NETWORK)?;
        Ok(self.loaded.get_or_init(|| model))
    }

    /// Reads the file now, so that no transcriber has to.
    pub fn load(&self) -> Result<()> {
        self.get_loaded().map(drop)
    }
}

#[derive(Clone)]
pub(crate) struct LoadedModel {
    pub network: Arc<Network>,
    pub onset_head: Arc<OnsetHead>,
    pub refinement: Arc<RefinementHead>,
    /// The transposition of the input that it was trained with.
    pub transposition_semitones: usize,
}

impl LoadedModel {
    fn read(weights: &Weights) -> Result<Self> {
        let network = Network::read(weights)?;
        let onset_head = Arc::new(OnsetHead::read(weights, network.shape)?);
        let refinement = Arc::new(RefinementHead::read(weights, network.shape)?);
        let raised_semitones = weights
            .get_shape_size("lower_octaves")
            .unwrap_or(0)
            .saturating_mul(12);
        Ok(Self {
            network: Arc::new(network),
            onset_head,
            refinement,
            transposition_semitones: raised_semitones,
        })
    }
}

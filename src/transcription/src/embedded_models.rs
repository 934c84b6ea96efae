//! The files of the large models. Native programs embed them, and the web app fetches each when it
//! is first needed.

use std::sync::{Mutex, PoisonError};

use anyhow::Result;

/// The models that the web app has fetched, by name.
static SUPPLIED: Mutex<Vec<(String, &'static [u8])>> = Mutex::new(Vec::new());

/// `models/NAME.onnx`.
pub struct EmbeddedModel {
    pub name: &'static str,
    pub embedded: Option<&'static [u8]>,
}

/// False in the web app, which fetches each model when it is first needed.
pub const EMBEDS_MODELS: bool = !cfg!(all(target_family = "wasm", feature = "external-models"));

/// Expands to the [`EmbeddedModel`] for `models/NAME.onnx`. The calling crate must be in `src/`.
#[macro_export]
macro_rules! shipped {
    ($name:literal) => {
        $crate::EmbeddedModel {
            name: $name,
            embedded: const {
                let bytes: &[u8] = include_bytes!(concat!(
                    env!("CARGO_MANIFEST_DIR"),
                    "/../../models/",
                    $name,
                    ".onnx"
                ));
                if $crate::EMBEDS_MODELS {
                    Some(bytes)
                } else {
                    None
                }
            },
        }
    };
}

/// The error for a model of this name that is yet to be supplied.
#[derive(Debug)]
pub struct ModelNotLoaded(pub &'static str);

impl std::fmt::Display for ModelNotLoaded {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "the {} model is not loaded", self.0)
    }
}

impl std::error::Error for ModelNotLoaded {}

impl EmbeddedModel {
    pub fn get_bytes(&self) -> Result<&'static [u8]> {
        let supplied = || {
            let all = SUPPLIED.lock().unwrap_or_else(PoisonError::into_inner);
            all.iter()
                .find(|(name, _)| name == self.name)
                .map(|(_, onnx)| *onnx)
        };
        Ok(self
            .embedded
            .or_else(supplied)
            .ok_or(ModelNotLoaded(self.name))?)
    }

    pub fn supply_bytes(name: String, onnx: Vec<u8>) {
        SUPPLIED
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .push((name, onnx.leak()));
    }
}

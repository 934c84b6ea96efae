//! The web app. Its scripts are in `page/`, and each of its three threads has its own instance of
//! this module.
//!
//! The AudioWorklet posts samples to the engine worker and receives synthesised audio. The engine
//! worker posts MIDI and telemetry to the main thread and receives its configuration. The main
//! thread draws the editor, sends Web MIDI, and starts one task worker for each slow task.
//!
//! Threads can share memory only with special HTTP headers, so all of this is sent as messages.

#![cfg(target_family = "wasm")]

mod engine_worker;
mod main_thread;
mod midi_output;
mod persistence;
mod task_queue;
mod task_worker;
mod test_hooks;

use bowline_transcription::{EmbeddedModel, ModelNotLoaded};
use wasm_bindgen::prelude::*;

/// A script's `Error`. For a model that is yet to be fetched, its `cause` is the model's name.
pub struct JsFailure(anyhow::Error);

type JsResult<T> = Result<T, JsFailure>;

impl<E: Into<anyhow::Error>> From<E> for JsFailure {
    fn from(error: E) -> Self {
        Self(error.into())
    }
}

impl From<JsFailure> for JsValue {
    fn from(JsFailure(error): JsFailure) -> Self {
        let thrown = js_sys::Error::new(&format!("{error:#}"));
        if let Some(ModelNotLoaded(name)) = error.downcast_ref() {
            thrown.set_cause(&(*name).into());
        }
        thrown.into()
    }
}

/// Hands over the file of the model of that name.
#[wasm_bindgen(js_name = supplyModel)]
pub fn supply_model(name: String, onnx: Vec<u8>) {
    EmbeddedModel::supply_bytes(name, onnx);
}

/// Sends warnings and errors to the browser's console. It runs in each thread's instance.
#[wasm_bindgen(start)]
fn install_logger() {
    _ = console_log::init_with_level(log::Level::Warn);
}

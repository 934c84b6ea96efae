//! The engine's Web Worker: samples in; synthesised audio, MIDI and telemetry out.

use bowline_engine::remote::InlineEngine;
use bowline_engine::synth::LoadedSoundFont;
use bowline_engine::{BlockParameters, EngineCommands};
use bowline_midi::Message;
use bowline_session::params::BowlineParams;
use bowline_session::params::values::{ParameterValues, set_values};
use bowline_transcription::{Model, TranscriberConfig};
use serde::{Deserialize, Serialize};
use wasm_bindgen::prelude::*;

use crate::JsResult;

const CHANNELS: usize = 2;
const MAX_BLOCK: usize = 4096;

/// All that the editor sets for the engine.
#[derive(Serialize, Deserialize)]
pub struct WorkerConfig {
    pub values: ParameterValues,
    /// The score and its other parts, as JSON.
    pub piece: String,
    pub commands: EngineCommands,
}

impl WorkerConfig {
    /// Fails while their model is yet to be supplied.
    fn get_block_parameters(&self) -> anyhow::Result<BlockParameters> {
        let params = BowlineParams::default();
        set_values(&params, &self.values);
        // Play along takes up the other model when it hears itself.
        let accompanied = params.get_transcriber_config().accompanied || params.play_along.value();
        Model::for_config(params.get_transcriber_config()).load()?;
        Model::for_config(TranscriberConfig {
            accompanied,
            ..params.get_transcriber_config()
        })
        .load()?;
        // A microphone that reached the speakers would howl.
        Ok(BlockParameters {
            dry_gain: 0.0,
            ..params.get_block_parameters()
        })
    }
}

#[wasm_bindgen]
pub struct SoundFont(LoadedSoundFont);

#[wasm_bindgen]
impl SoundFont {
    #[wasm_bindgen(constructor)]
    pub fn new(name: &str, bytes: &[u8]) -> JsResult<Self> {
        Ok(Self(LoadedSoundFont::read(
            name,
            bytes,
            bytes.len() as u64,
        )?))
    }

    /// For `WebTaskQueue.deliverFont`.
    pub fn contents(&self) -> JsResult<Vec<u8>> {
        Ok(postcard::to_vec(&self.0.info)?)
    }
}

#[wasm_bindgen]
pub struct EngineWorker {
    engine: InlineEngine,
    block_parameters: BlockParameters,
    piece: String,
    /// Each message's length, and then its bytes.
    midi: Vec<u8>,
}

#[wasm_bindgen]
impl EngineWorker {
    #[wasm_bindgen(constructor)]
    pub fn new(sample_rate: f64, config: &[u8]) -> JsResult<Self> {
        let block_parameters =
            postcard::from_bytes::<WorkerConfig>(config)?.get_block_parameters()?;
        let inline_engine = InlineEngine::new(sample_rate, CHANNELS, MAX_BLOCK, block_parameters)?;
        let mut engine_worker = Self {
            engine: inline_engine,
            block_parameters,
            piece: String::new(),
            midi: Vec::new(),
        };
        engine_worker.configure(config).map(|()| engine_worker)
    }

    pub fn configure(&mut self, config: &[u8]) -> JsResult<()> {
        let worker_config = postcard::from_bytes::<WorkerConfig>(config)?;
        let shared = &self.engine.link;
        self.block_parameters = worker_config.get_block_parameters()?;
        if std::mem::replace(&mut self.piece, worker_config.piece) != self.piece {
            let (score, backing) = serde_json::from_str::<Option<(_, _)>>(&self.piece)?.unzip();
            shared.set_score(score.as_ref(), backing.as_ref());
        }
        shared.commands.copy_from(&worker_config.commands);
        Ok(())
    }

    /// A message that `WebApp.handleMidiControl` has left.
    pub fn receive(&mut self, bytes: &[u8]) {
        if let Some(message) = Message::from_bytes(bytes) {
            self.engine.receive_message(message);
        }
    }

    #[wasm_bindgen(js_name = playBack)]
    pub fn play_back(&mut self, sequence: &[u8]) -> JsResult<()> {
        let (playback, cues): (Option<_>, Option<_>) = postcard::from_bytes(sequence)?;
        if let Some(sequence) = playback {
            self.engine.link.playback.play(sequence);
        }
        if let Some(sequence) = cues {
            self.engine.link.cues.play(sequence);
        }
        Ok(())
    }

    #[wasm_bindgen(js_name = useFont)]
    pub fn use_font(&mut self, font: SoundFont) {
        self.engine.link.lock_font().set_font(Ok(Some(font.0)));
    }

    /// `block` is the left channel and then the right, and its first half becomes Bowline's own
    /// sound. Returns whether there is MIDI to take.
    pub fn process(&mut self, block: &mut [f32]) -> bool {
        let (left, right) = block.split_at_mut(block.len() / CHANNELS);
        self.engine.process(
            &mut [&mut *left, &mut *right],
            self.block_parameters,
            |message| {
                self.midi.push(message.bytes().len() as u8);
                self.midi.extend(message.bytes());
            },
        );
        for (left, right) in left.iter_mut().zip(right) {
            *left = 0.5 * (*left + *right);
        }
        !self.midi.is_empty()
    }

    /// For `MidiPortGuard.pass`.
    #[wasm_bindgen(js_name = takeMidi)]
    pub fn take_midi(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.midi)
    }

    /// For `WebApp.receiveTelemetry`.
    #[wasm_bindgen(js_name = takeTelemetry)]
    pub fn take_telemetry(&mut self) -> JsResult<Vec<u8>> {
        self.engine.link.collect_garbage();
        Ok(postcard::to_vec(&self.engine.drain_update())?)
    }

    #[wasm_bindgen(js_name = fallBehind)]
    pub fn fall_behind(&mut self) {
        self.engine.report_overrun();
    }
}

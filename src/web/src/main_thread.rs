//! The web app's main thread: the editor and its take.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use bowline_editor::{Editor, FrontendCapabilities};
use bowline_engine::remote::EngineProxy;
use bowline_engine::{Fault, LoadedScore};
use bowline_midi::Message;
use bowline_render::theme;
use bowline_session::Session;
use bowline_session::params::standalone_setter;
use bowline_session::params::values::get_values;
use bowline_session::state::snapshot::Settings;
use eframe::web_sys::HtmlCanvasElement;
use eframe::{App, Frame, WebOptions, WebRunner};
use js_sys::{Function, Promise};
use wasm_bindgen::prelude::*;
use web_time::{Duration, Instant};

use crate::engine_worker::WorkerConfig;
use crate::task_queue::WebTaskQueue;
use crate::test_hooks::Labels;
use crate::{JsResult, persistence};

const CAPABILITIES: FrontendCapabilities = FrontendCapabilities {
    passes_audio: false,
    has_two_inputs: true,
    owns_keyboard: true,
    stores_all_takes: false,
    stores_history: true,
};

struct Window {
    editor: Editor,
    after_frame: Function,
}

impl App for Window {
    fn ui(&mut self, ui: &mut egui::Ui, _: &mut Frame) {
        let began = Instant::now();
        self.editor.show(ui, &standalone_setter::SETTER);
        let spent_ms = 1000.0 * began.elapsed().as_secs_f64();
        let rest_ms = self
            .after_frame
            .call1(&JsValue::NULL, &spent_ms.into())
            .ok()
            .and_then(|rest| rest.as_f64());
        self.editor.min_frame_interval = Duration::from_millis(rest_ms.unwrap_or(0.0) as u64);
    }
}

/// What the stored state was made from.
type Stamp = (Settings, (u64, usize, f64));

#[wasm_bindgen]
pub struct WebApp {
    session: Arc<Session>,
    task_queue: WebTaskQueue,
    labels: Labels,
    runner: WebRunner,
    engine_proxy: RefCell<EngineProxy>,
    /// The last that were given to this engine worker.
    last_config: RefCell<Option<Vec<u8>>>,
    /// The last that was ordered, and its JSON.
    loaded_score: RefCell<(Option<Arc<LoadedScore>>, String)>,
    stored_stamp: RefCell<Option<Stamp>>,
}

#[wasm_bindgen]
impl WebApp {
    #[wasm_bindgen(constructor)]
    pub fn new() -> Self {
        let session = Arc::<Session>::default();
        Self {
            task_queue: WebTaskQueue::new(session.clone()),
            labels: Labels::default(),
            runner: WebRunner::new(),
            engine_proxy: EngineProxy::new(session.editor_link().clone()).into(),
            last_config: None.into(),
            loaded_score: (None, "null".into()).into(),
            stored_stamp: None.into(),
            session,
        }
    }

    pub fn version() -> String {
        env!("CARGO_PKG_VERSION").into()
    }

    #[wasm_bindgen(js_name = getTaskQueue)]
    pub fn get_task_queue(&self) -> WebTaskQueue {
        self.task_queue.clone()
    }

    /// Draws the editor from now on. It fails without WebGL.
    ///
    /// `after_frame` is called with no lock held. It takes the milliseconds that the frame has
    /// taken so far, and returns those that frames are to lie apart.
    pub fn show(&self, canvas: HtmlCanvasElement, after_frame: Function) -> Promise {
        let runner = self.runner.clone();
        let labels = self.labels.clone();
        let editor = Editor::new(self.session.clone(), CAPABILITIES, self.get_task_queue());
        let create = Box::new(|creation: &eframe::CreationContext| {
            theme::apply(&creation.egui_ctx);
            creation.egui_ctx.add_plugin(labels);
            Ok(Box::new(Window {
                editor,
                after_frame,
            }) as Box<dyn App>)
        });
        let options = WebOptions {
            dithering: false,
            ..WebOptions::default()
        };
        wasm_bindgen_futures::future_to_promise(async move {
            runner
                .start(canvas, options, create)
                .await
                .map(|()| JsValue::UNDEFINED)
        })
    }

    /// The editor has panicked, perhaps with the take locked. Nothing else may be called then.
    #[wasm_bindgen(js_name = hasFailed)]
    pub fn has_failed(&self) -> bool {
        self.runner.has_panicked()
    }

    /// As JSON.
    pub fn labels(&self) -> JsResult<String> {
        Ok(serde_json::to_string(&self.labels.get_latest())?)
    }

    /// Resets the telemetry and configuration state for a new engine worker.
    #[wasm_bindgen(js_name = resetEngine)]
    pub fn reset_engine(&self, has_crashed: bool) {
        let shared = self.session.editor_link();
        self.engine_proxy.replace(EngineProxy::new(shared.clone()));
        if has_crashed {
            shared.telemetry.report_fault(Fault::Crashed);
        }
        self.last_config.take();
    }

    #[wasm_bindgen(js_name = receiveTelemetry)]
    pub fn receive_telemetry(&self, telemetry: &[u8]) -> JsResult<()> {
        self.engine_proxy
            .borrow_mut()
            .apply_update(postcard::from_bytes(telemetry)?);
        Ok(())
    }

    /// Has the engine worker end every note, and tell the receiver of the bend range again.
    pub fn silence(&self) {
        self.session.editor_link().commands.request_silence();
    }

    /// Returns whether a MIDI message was for a pedal or a preset. Any other is for the engine
    /// worker.
    #[wasm_bindgen(js_name = handleMidiControl)]
    pub fn handle_midi_control(&self, bytes: &[u8]) -> bool {
        Message::from_bytes(bytes).is_none_or(|message| self.session.handle_midi_control(message))
    }

    /// For the engine worker, if they have changed.
    #[wasm_bindgen(js_name = takeChangedConfig)]
    pub fn take_changed_config(&self, is_watched: bool) -> JsResult<Option<Vec<u8>>> {
        let shared = self.session.editor_link();
        shared.commands.is_watched.store(is_watched, Relaxed);
        let loaded_score = shared.get_score();
        let ordered = &mut *self.loaded_score.borrow_mut();
        if loaded_score.as_ref().map(Arc::as_ptr) != ordered.0.as_ref().map(Arc::as_ptr) {
            *ordered = (
                loaded_score.clone(),
                serde_json::to_string(
                    &loaded_score
                        .as_ref()
                        .map(|loaded_score| (&loaded_score.score, &loaded_score.backing)),
                )?,
            );
        }
        let worker_config = WorkerConfig {
            values: get_values(&self.session.params),
            piece: ordered.1.clone(),
            commands: Default::default(),
        };
        worker_config.commands.copy_from(&shared.commands);
        let message = Some(postcard::to_vec(&worker_config)?);
        Ok(if self.last_config.replace(message.clone()) == message {
            None
        } else {
            message
        })
    }

    /// For `Listener.playBack`, if the editor has started or stopped one.
    #[wasm_bindgen(js_name = takeChangedSequence)]
    pub fn take_changed_sequence(&self) -> JsResult<Option<Vec<u8>>> {
        let shared = self.session.editor_link();
        let owed = (
            shared.playback.lock_sender().pending.take(),
            shared.cues.lock_sender().pending.take(),
        );
        Ok((owed.0.is_some() || owed.1.is_some())
            .then(|| postcard::to_vec(&owed))
            .transpose()?)
    }

    #[wasm_bindgen(js_name = isPlayingBack)]
    pub fn is_playing_back(&self) -> bool {
        self.session
            .editor_link()
            .playback
            .position_seconds()
            .or(self.session.editor_link().cues.position_seconds())
            .is_some()
    }

    #[wasm_bindgen(js_name = isSounding)]
    pub fn is_sounding(&self) -> bool {
        self.session
            .editor_link()
            .lock_takes()
            .recent_notes
            .iter_sounding()
            .next()
            .is_some()
    }

    /// What the browser is to keep, if it has changed since the last call, or if `is_forced`.
    #[wasm_bindgen(js_name = takeChangedState)]
    pub fn take_changed_state(&self, is_forced: bool) -> JsResult<Option<String>> {
        let is_new =
            self.stored_stamp.replace(Some(self.get_stamp())) != *self.stored_stamp.borrow();
        let is_practised = self
            .session
            .history_store
            .lock()
            .unsaved_changes
            .drain(..)
            .count()
            > 0;
        Ok((is_new || is_practised || is_forced)
            .then(|| persistence::write(&self.session))
            .transpose()?)
    }

    pub fn restore(&self, state: &str) -> JsResult<()> {
        persistence::read(state, &self.session)?;
        self.stored_stamp.replace(Some(self.get_stamp()));
        Ok(())
    }

    fn get_stamp(&self) -> Stamp {
        (
            Settings::from_session(&self.session),
            self.session.editor_link().lock_takes().get_change_stamp(),
        )
    }
}

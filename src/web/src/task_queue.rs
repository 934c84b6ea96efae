//! The web app's task service: a queue from which the scripts take tasks and to which they deliver
//! results.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::{Result, anyhow};
use bowline_editor::TaskService;
use bowline_engine::synth;
use bowline_formats::ScoreFile;
use bowline_session::Session;
use bowline_session::performance::read_presets;
use bowline_session::state::project::Project;
use bowline_session::state::snapshot::Settings;
use bowline_session::tasks::service::{FileKind, Progress, TaskRequest, TaskResult};
use wasm_bindgen::prelude::*;

use crate::JsResult;

#[wasm_bindgen]
#[derive(Clone, Copy)]
pub enum TaskKind {
    ChooseScore,
    ChooseRecording,
    ChoosePresets,
    ChooseFont,
    Paste,
    Save,
    Answer,
    Share,
    Cancel,
}

#[wasm_bindgen(getter_with_clone)]
pub struct Task {
    pub kind: TaskKind,
    /// For a choice: the endings of the names to offer.
    pub extensions: Vec<String>,
    /// It is for `writeDocument` or `answerQuery`. For `Share`, it is the file's content.
    pub document: Vec<u8>,
    /// The name of an exported file, or the progress message of a query.
    pub name: String,
}

fn get_choose_task(file_kind: FileKind) -> TaskKind {
    match file_kind {
        FileKind::Score => TaskKind::ChooseScore,
        FileKind::Presets => TaskKind::ChoosePresets,
        FileKind::Font => TaskKind::ChooseFont,
        FileKind::Recording | FileKind::Folder => TaskKind::ChooseRecording,
    }
}

#[derive(Default)]
struct Contents {
    requests: VecDeque<TaskRequest>,
    outcomes: VecDeque<Result<TaskResult>>,
    progress: Option<Progress>,
}

#[wasm_bindgen]
#[derive(Clone)]
pub struct WebTaskQueue {
    session: Arc<Session>,
    contents: Arc<Mutex<Contents>>,
}

impl WebTaskQueue {
    pub(super) fn new(session: Arc<Session>) -> Self {
        Self {
            session,
            contents: Arc::default(),
        }
    }

    fn lock_contents(&self) -> MutexGuard<'_, Contents> {
        self.contents.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn deliver(&self, outcome: Result<TaskResult>) {
        self.lock_contents().outcomes.push_back(outcome);
    }
}

#[wasm_bindgen]
impl WebTaskQueue {
    #[wasm_bindgen(js_name = nextTask)]
    pub fn next_task(&self) -> JsResult<Option<Task>> {
        let Some(request) = self.lock_contents().requests.pop_front() else {
            return Ok(None);
        };
        let cancel = Task {
            kind: TaskKind::Cancel,
            extensions: Vec::new(),
            document: Vec::new(),
            name: String::new(),
        };
        Ok(Some(match request {
            TaskRequest::Choose(file_kind) => {
                let extensions = file_kind
                    .get_extensions()
                    .iter()
                    .map(|text| format!(".{text}"))
                    .collect();
                Task {
                    kind: get_choose_task(file_kind),
                    extensions,
                    ..cancel
                }
            }
            TaskRequest::Save(kind, input) => Task {
                kind: TaskKind::Save,
                document: postcard::to_vec(&(kind, input))?,
                ..cancel
            },
            TaskRequest::Paste(_) => Task {
                kind: TaskKind::Paste,
                ..cancel
            },
            TaskRequest::Drag(_) => return Ok(None),
            TaskRequest::Answer(query, input) => {
                let document = postcard::to_vec(&(query, input))?;
                Task {
                    kind: TaskKind::Answer,
                    document,
                    name: query.get_progress_message().into(),
                    ..cancel
                }
            }
            TaskRequest::ExportText {
                name,
                extension,
                text,
            } => Task {
                kind: TaskKind::Share,
                document: text.into(),
                name: format!("{name}.{extension}"),
                ..cancel
            },
            TaskRequest::Cancel => cancel,
        }))
    }

    /// The settings for the task worker, as JSON.
    pub fn settings(&self) -> JsResult<String> {
        Ok(serde_json::to_string(&Settings::from_session(
            &self.session,
        ))?)
    }

    /// The choice that a dropped file stands for.
    #[wasm_bindgen(js_name = getTaskKindFor)]
    pub fn get_task_kind_for(name: &str) -> TaskKind {
        let named = [FileKind::Score, FileKind::Presets, FileKind::Font]
            .into_iter()
            .find(|file_kind| file_kind.matches_path(Path::new(name)));
        get_choose_task(named.unwrap_or(FileKind::Recording))
    }

    /// With no `text`, no job runs. One with a `fraction` can be cancelled.
    #[wasm_bindgen(js_name = setProgress)]
    pub fn set_progress(&self, text: Option<String>, fraction: Option<f32>) {
        self.lock_contents().progress = text.map(|text| Progress {
            message: text,
            fraction,
        });
    }

    #[wasm_bindgen(js_name = deliverScore)]
    pub fn deliver_score(&self, name: &str, bytes: &[u8]) {
        self.deliver(
            ScoreFile::read_from(
                Ok(bytes),
                Path::new(name),
                self.session.params.get_part_selector(),
            )
            .map(TaskResult::Score),
        );
    }

    #[wasm_bindgen(js_name = deliverPasted)]
    pub fn deliver_pasted(&self, text: &str) {
        self.deliver(
            ScoreFile::from_clipboard(text, self.session.params.get_part_selector())
                .map(TaskResult::Score),
        );
    }

    #[wasm_bindgen(js_name = deliverRecording)]
    pub fn deliver_recording(&self, transcription: &[u8]) {
        self.deliver(
            postcard::from_bytes(transcription)
                .map(TaskResult::Recording)
                .map_err(Into::into),
        );
    }

    #[wasm_bindgen(js_name = deliverAnswer)]
    pub fn deliver_answer(&self, answer: &[u8]) {
        self.deliver(
            postcard::from_bytes(answer)
                .map(TaskResult::Answer)
                .map_err(Into::into),
        );
    }

    #[wasm_bindgen(js_name = deliverPresets)]
    pub fn deliver_presets(&self, name: &str, bytes: &[u8]) {
        self.deliver(read_presets(name, bytes).map(TaskResult::Presets));
    }

    /// Only one that `is_chosen` just now becomes the sound. Any other was restored from the last
    /// visit.
    #[wasm_bindgen(js_name = deliverFont)]
    pub fn deliver_font(&self, contents: &[u8], is_chosen: bool) -> JsResult<()> {
        let contents: synth::SoundFontInfo = postcard::from_bytes(contents)?;
        if is_chosen {
            self.deliver(Ok(TaskResult::Font(contents.name.clone().into())));
        }
        let mut shelf = self.session.editor_link().lock_font();
        shelf.info = Some(contents);
        shelf.error = None;
        Ok(())
    }

    #[wasm_bindgen(js_name = deliverSaved)]
    pub fn deliver_saved(&self, location: String) {
        self.deliver(Ok(TaskResult::Saved(location)));
    }

    #[wasm_bindgen(js_name = deliverFailure)]
    pub fn deliver_failure(&self, text: String) {
        self.deliver(Err(anyhow!(text)));
    }
}

impl TaskService for WebTaskQueue {
    fn submit(&mut self, request: TaskRequest) {
        match request {
            TaskRequest::Paste(Some(text)) => self.deliver_pasted(&text),
            _ => self.lock_contents().requests.push_back(request),
        }
    }

    fn poll(&mut self, _: &egui::Context) -> Option<Result<TaskResult>> {
        self.lock_contents().outcomes.pop_front()
    }

    fn get_progress(&self) -> Option<Progress> {
        self.lock_contents().progress.clone()
    }

    fn supports_drag(&self) -> bool {
        false
    }

    fn get_save_directory(&self, _: &Project) -> Option<PathBuf> {
        None
    }
}

//! The task service for the local file system. It runs each task on a thread.

mod background_task;
mod drag;
mod file_dialog;
pub mod standard_directories;

use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, ensure};
use bowline_engine::synth::LoadedSoundFont;
use bowline_formats::export::Format;
use bowline_formats::{InputSource, OverwritePolicy, Recording, ScoreFile, write_atomically};
use bowline_session::Session;
use bowline_session::performance::{MAX_FILE, read_presets};
use bowline_session::state::project::Project;
use bowline_session::state::snapshot::Settings;
use bowline_session::tasks::service::{FileKind, Progress, TaskRequest, TaskResult};
use bowline_session::tasks::{ExportInput, ExportKind, RecordingTranscriber, Transcription};
use bowline_transcription::TranscriberConfig;
use copypasta::{ClipboardContext, ClipboardProvider};

use self::background_task::{BackgroundTask, TaskProgress};
use self::file_dialog::FileDialog;
use self::standard_directories::get_home_directory;
use crate::TaskService;

pub use self::drag::Dragger;

pub struct NativeTaskService {
    session: Arc<Session>,
    file_dialog: FileDialog,
    /// Where the last file that was opened was.
    pub last_directory: PathBuf,
    task: Option<BackgroundTask>,
    /// The front end serves it in each frame.
    pub dragger: Dragger,
}

fn get_save_directory(project: &Project) -> PathBuf {
    project
        .save_directory
        .clone()
        .unwrap_or_else(|| get_home_directory().join("Music").join("Bowline"))
}

/// One more than the highest number that a take in `directory` has.
fn get_next_number(directory: &Path) -> Result<u64> {
    let number = |name: String| {
        name.strip_prefix("Take ")?
            .split([' ', '.'])
            .next()?
            .parse::<u32>()
            .ok()
    };
    let numbers = directory
        .read_dir()?
        .filter_map(|entry| number(entry.ok()?.file_name().into_string().ok()?));
    Ok(numbers.max().map_or(1, |highest| u64::from(highest) + 1))
}

fn create_directory(directory: &Path) -> Result<()> {
    std::fs::create_dir_all(directory)
        .with_context(|| format!("cannot create the directory {}", directory.display()))
}

/// A path that no file has.
fn find_unused_path(directory: &Path, stem: &str, extension: &str) -> Result<PathBuf> {
    let numbered = (2..u32::MAX).map(|number| format!("{stem} {number}"));
    let mut paths = [stem.into()]
        .into_iter()
        .chain(numbered)
        .map(|stem| directory.join(format!("{stem}.{extension}")));
    paths
        .find(|path| !path.exists())
        .context("every name is taken")
}

fn export_text(directory: &Path, name: &str, extension: &str, text: &str) -> Result<TaskResult> {
    create_directory(directory)?;
    let path = find_unused_path(directory, name, extension)?;
    write_atomically(&path, OverwritePolicy::Keep, |sink| {
        Ok(sink.write_all(text.as_bytes())?)
    })?;
    Ok(TaskResult::Saved(path.display().to_string()))
}

/// Empty if it holds no text.
fn read_clipboard() -> Result<String> {
    let mut clipboard =
        ClipboardContext::new().map_err(|error| anyhow!("cannot reach the clipboard: {error}"))?;
    Ok(clipboard.get_contents().unwrap_or_default())
}

fn open_presets(path: &Path, name: &str) -> Result<TaskResult> {
    ensure!(path.is_file(), "{name} is not a file");
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(MAX_FILE + 1).read_to_end(&mut bytes))
        .with_context(|| format!("cannot read {name}"))?;
    read_presets(name, &bytes).map(TaskResult::Presets)
}

fn save(kind: ExportKind, input: &ExportInput, settings: Settings) -> Result<PathBuf> {
    let directory = get_save_directory(&settings.project);
    create_directory(&directory)?;
    let number = get_next_number(&directory)
        .with_context(|| format!("cannot read the directory {}", directory.display()))?;
    let name = format!("Take {number}");
    let (stem, extension) = input.file_name(kind, &name);
    let path = find_unused_path(&directory, &stem, extension)?;
    write_atomically(&path, OverwritePolicy::Keep, |sink| {
        input.write(kind, &name, &settings.into_export_config(), sink)
    })?;
    Ok(path)
}

/// The file stays among the saved takes, since some DAWs go on reading from it.
fn export_and_drag(
    dragger: &Dragger,
    input: &ExportInput,
    settings: Settings,
    task_progress: &TaskProgress,
) -> Result<TaskResult> {
    let path = save(ExportKind::LazyNotes(Format::Midi), input, settings)?;
    let outcome = dragger.drag_file(&path, &|| task_progress.is_cancelled());
    if outcome.with_context(|| format!("it is saved as {}", path.display()))? {
        return Ok(TaskResult::Saved(path.display().to_string()));
    }
    std::fs::remove_file(path)?;
    Ok(TaskResult::NotDropped)
}

/// `report` receives the completed fraction, and cancels the task by failing.
pub fn transcribe_file(
    path: &Path,
    name: String,
    transcriber_config: TranscriberConfig,
    report: impl Fn(f32) -> Result<()>,
) -> Result<Transcription> {
    // A pipe could hold the thread for ever, and with it the host that closes.
    ensure!(path.is_file(), "{name} is not a file");
    let mut recording = Recording::open(&InputSource::new(path), Default::default())?;
    let mut recording_transcriber =
        RecordingTranscriber::new(recording.sample_rate, transcriber_config)?;
    while recording.advance()? {
        recording_transcriber.process(recording.mono_samples())?;
        report(
            recording
                .get_progress()
                .map_or(0.0, |(position, length)| position as f32 / length as f32),
        )?;
    }
    recording_transcriber.finish(name, recording.get_warnings())
}

impl NativeTaskService {
    pub fn new(session: Arc<Session>) -> Self {
        Self {
            session,
            file_dialog: FileDialog::default(),
            last_directory: get_home_directory(),
            task: None,
            dragger: Dragger::default(),
        }
    }

    /// The work has the settings as they are now.
    fn start(
        &mut self,
        text: &str,
        work: impl FnOnce(Settings, &TaskProgress) -> Result<TaskResult> + Send + 'static,
    ) {
        let settings = Settings::from_session(&self.session);
        self.task = Some(BackgroundTask::start(text.into(), move |task_progress| {
            work(settings, task_progress)
        }));
    }

    fn open(&mut self, file_kind: FileKind, path: PathBuf) {
        let name = path.file_name().unwrap_or_default().display().to_string();
        let transcriber_config = self.session.params.get_transcriber_config();
        self.last_directory = path.parent().map_or_else(get_home_directory, Into::into);
        let text = format!("Reading {name}");
        let session = self.session.clone();
        let part = self.session.params.get_part_selector();
        self.task = Some(BackgroundTask::start(
            text,
            move |task_progress| match file_kind {
                FileKind::Folder => Ok(TaskResult::Folder(path)),
                FileKind::Score => ScoreFile::read(&path, part).map(TaskResult::Score),
                FileKind::Recording => {
                    transcribe_file(&path, name, transcriber_config, |fraction| {
                        task_progress.report_progress(fraction)
                    })
                    .map(TaskResult::Recording)
                }
                FileKind::Presets => open_presets(&path, &name),
                FileKind::Font => {
                    let loaded_sound_font = LoadedSoundFont::open(&path)?;
                    session
                        .editor_link()
                        .lock_font()
                        .set_font(Ok(Some(loaded_sound_font)));
                    Ok(TaskResult::Font(path))
                }
            },
        ));
    }
}

impl TaskService for NativeTaskService {
    fn submit(&mut self, request: TaskRequest) {
        match request {
            TaskRequest::Choose(FileKind::Folder) => {
                let directory = get_save_directory(&self.session.lock_project());
                self.file_dialog.open(FileKind::Folder, &directory);
            }
            TaskRequest::Choose(file_kind) => {
                self.file_dialog.open(file_kind, &self.last_directory)
            }
            TaskRequest::Paste(text) => {
                let file_kind = self.session.params.get_part_selector();
                self.start("Reading what was pasted", move |_, _| {
                    ScoreFile::from_clipboard(&text.map_or_else(read_clipboard, Ok)?, file_kind)
                        .map(TaskResult::Score)
                })
            }
            TaskRequest::Save(kind, input) => self.start("Saving", move |settings, _| {
                let path = save(kind, &input, settings).context("Not saved")?;
                Ok(TaskResult::Saved(path.display().to_string()))
            }),
            TaskRequest::Drag(input) => {
                let dragger = self.dragger.clone();
                self.start("Let go over a track", move |settings, task_progress| {
                    export_and_drag(&dragger, &input, settings, task_progress)
                        .context("Not dragged")
                })
            }
            TaskRequest::Answer(query, input) => {
                self.start(query.get_progress_message(), move |settings, _| {
                    input
                        .answer_query(query, &settings.into_export_config())
                        .map(TaskResult::Answer)
                })
            }
            TaskRequest::ExportText {
                name,
                extension,
                text,
            } => self.start("Saving", move |settings, _| {
                export_text(
                    &get_save_directory(&settings.project),
                    &name,
                    extension,
                    &text,
                )
                .context("Not saved")
            }),
            TaskRequest::Cancel => self.task = None,
        }
    }

    fn poll(&mut self, context: &egui::Context) -> Option<Result<TaskResult>> {
        match self.file_dialog.show(context) {
            Some((FileKind::Folder, directory)) => return Some(Ok(TaskResult::Folder(directory))),
            Some((file_kind, path)) => self.open(file_kind, path),
            None => {}
        }
        self.task
            .take_if(|background_task| background_task.is_done())
            .map(BackgroundTask::join)
    }

    fn get_progress(&self) -> Option<Progress> {
        self.task.as_ref().map(BackgroundTask::get_progress)
    }

    fn supports_drag(&self) -> bool {
        true
    }

    fn get_save_directory(&self, project: &Project) -> Option<PathBuf> {
        Some(get_save_directory(project))
    }
}

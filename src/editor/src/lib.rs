//! The editor. It reads the worker's telemetry, and never blocks the audio thread or the worker.

mod action_handler;
mod actions;
#[cfg(not(target_family = "wasm"))]
pub mod benchmark;
mod breakpoints;
mod capabilities;
mod controls;
mod header;
mod layout;
#[cfg(not(target_family = "wasm"))]
pub mod native;
mod notifications;
mod performance_bar;
mod practice;
mod reference_pitch_prompt;
mod sheet_view;
mod stage_view;
mod take_bar;
mod take_editor;
mod task_service;
mod tuner_reading;
mod tuner_view;
mod viewport;

#[cfg(test)]
mod performance_tests;
#[cfg(test)]
mod take_tests;
#[cfg(test)]
mod test_harness;
#[cfg(test)]
mod tests;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use bowline_render::theme;
use bowline_session::Session;
use bowline_session::SessionSnapshot;
use bowline_session::state::project::View;
use bowline_session::tasks::service::TaskRequest;
use egui::{CentralPanel, Context, Event, Ui, Vec2, vec2};
use nice_plug_core::context::gui::ParamSetter;

use self::actions::Actions;
pub use self::capabilities::FrontendCapabilities;
use self::controls::ParameterWidgets;
use self::layout::Views;
use self::notifications::Notifications;

pub use self::task_service::TaskService;

const FRAME_TIME: Duration = Duration::from_millis(25);

const HEADPHONES_HINT: &str =
    "Use headphones: through loudspeakers, Bowline hears its own sound too.";
pub const DEFAULT_SIZE: Vec2 = vec2(1000.0, 640.0);
/// Of the plugin and the app. The web app is as small as its screen.
pub const MIN_SIZE: Vec2 = vec2(760.0, 480.0);

pub struct Editor {
    session: Arc<Session>,
    capabilities: FrontendCapabilities,
    task_service: Box<dyn TaskService>,
    views: Views,
    snapshot: SessionSnapshot,
    pub notifications: Notifications,
    /// The front end's current errors.
    pub errors: Vec<String>,
    /// Whether Bowline made a sound of its own in the last frame, if there was one.
    was_sounding: Option<bool>,
    /// The least time from one frame to the next, if that exceeds the default.
    pub min_frame_interval: Duration,
    /// Drawing panicked, and waits until the player asks for it again.
    has_failed: bool,
}

/// What the keys have pasted, unless a field of text takes it.
fn take_pasted_text(context: &Context) -> Option<String> {
    let text = |event: &Event| {
        if let Event::Paste(text) = event {
            Some(text.clone())
        } else {
            None
        }
    };
    context
        .input(|input| input.events.iter().find_map(text))
        .filter(|_| !context.text_edit_focused())
}

fn format_count(count: usize, thing: &str) -> String {
    format!("{count} {thing}{}", if count == 1 { "" } else { "s" })
}

impl Editor {
    pub fn new(
        session: Arc<Session>,
        capabilities: FrontendCapabilities,
        task_service: impl TaskService + 'static,
    ) -> Self {
        let task_service = Box::new(task_service);
        let views = Views::new(capabilities);
        Self {
            session,
            capabilities,
            task_service,
            views,
            snapshot: SessionSnapshot::default(),
            notifications: Notifications::default(),
            errors: Vec::new(),
            was_sounding: None,
            min_frame_interval: Duration::ZERO,
            has_failed: false,
        }
    }

    pub fn close(&mut self) {
        self.session
            .editor_link()
            .commands
            .is_watched
            .store(false, Relaxed);
        self.session
            .editor_link()
            .commands
            .drone_hz
            .store(0.0, Relaxed);
        self.session
            .editor_link()
            .commands
            .is_tuning
            .store(false, Relaxed);
        self.session.setup.midi_learn_map.start_learning(None);
        self.session.editor_link().playback.play(None);
        self.session
            .editor_link()
            .commands
            .keeps_audio
            .store(false, Relaxed);
        self.views.close(&self.session);
        self.snapshot = SessionSnapshot::default();
    }

    /// A panic in here must not reach the host.
    pub fn show(&mut self, ui: &mut Ui, setter: &ParamSetter) {
        if self.has_failed {
            CentralPanel::default()
                .frame(theme::canvas_frame())
                .show(ui, |ui| {
                    ui.colored_label(
                        theme::ERROR,
                        "The window failed. Notes are still sent, and the take is kept.",
                    );
                    self.has_failed = !ui.button("Open it again").clicked();
                });
        } else if catch_unwind(AssertUnwindSafe(|| self.run_frame(ui, setter))).is_err() {
            self.close();
            self.views = Views::new(self.capabilities);
            self.has_failed = true;
            self.session.lock_project().view = View::Monitor;
        }
        ui.ctx()
            .request_repaint_after(FRAME_TIME.max(self.min_frame_interval));
    }

    /// Updates the snapshot, draws it while holding no lock, and applies the user's actions.
    fn run_frame(&mut self, ui: &mut Ui, setter: &ParamSetter) {
        let session = self.session.clone();
        session.update_snapshot(&mut self.snapshot);
        let progress = self.task_service.get_progress();
        let directory = self.task_service.get_save_directory(&self.snapshot.project);
        let mut actions = Actions {
            is_busy: progress.is_some(),
            can_drag: self.task_service.supports_drag(),
            list: Vec::new(),
        };
        if let Some(text) = take_pasted_text(ui.ctx()).filter(|_| !actions.is_busy) {
            actions.run_task(TaskRequest::Paste(Some(text)));
        }
        let mut widgets = ParameterWidgets {
            session: &session,
            actions: &mut actions,
        };
        let view = self.views.draw(
            ui,
            &mut widgets,
            &mut self.snapshot,
            directory.as_deref(),
            &self.errors,
        );
        let is_sounding = session.params.voice.value()
            || session.editor_link().commands.drone_hz.load(Relaxed) > 0.0;
        if self.was_sounding.replace(is_sounding) == Some(false) && is_sounding {
            self.notifications
                .show_success(ui.ctx(), HEADPHONES_HINT.into());
        }
        if let Some(warning) = session.unrecognized_state.next_warning() {
            self.notifications.warn(&warning);
        }
        self.notifications
            .show(ui.ctx(), view, progress, &mut actions);
        session.commit_project(&self.snapshot);
        self.apply_actions(actions, setter);
        if let Some(result) = self.task_service.poll(ui.ctx()) {
            let mut actions = Actions::default();
            self.handle_task_result(ui.ctx(), result, &mut actions);
            session.commit_project(&self.snapshot);
            self.apply_actions(actions, setter);
        }
        session.editor_link().collect_garbage();
    }
}

#[cfg(test)]
#[global_allocator]
static ALLOCATOR: bowline_engine::AllocDisabler = bowline_engine::AllocDisabler;

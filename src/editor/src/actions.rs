//! What the user asks for in one frame. The views collect actions, and the editor applies them
//! after drawing.

use bowline_music::practice::HistoryChange;
use bowline_music::take::TakeEntry;
use bowline_session::params::BowlineParams;
use bowline_session::tasks::service::TaskRequest;
use bowline_session::tasks::{ExportInput, ExportKind};
use egui::{Button, Ui};
use nice_plug_core::params::Param;
use nice_plug_core::params::internals::ParamPtr;

/// How notes leave the editor.
#[derive(Clone, Copy)]
pub enum ExportAction {
    Save(ExportKind),
    Drag,
}

impl ExportAction {
    pub fn into_request(self, input: ExportInput) -> TaskRequest {
        match self {
            Self::Save(kind) => TaskRequest::Save(kind, input),
            Self::Drag => TaskRequest::Drag(input),
        }
    }
}

/// One step of a parameter gesture.
pub enum ParameterEdit {
    Begin,
    SetNormalized(f32),
    End,
}

impl ParameterEdit {
    pub fn apply(
        self,
        parameter: ParamPtr,
        params: &BowlineParams,
        setter: &nice_plug_core::context::gui::ParamSetter,
    ) {
        if !params.contains(parameter) {
            return;
        }
        // SAFETY: `parameter` points into `params`, which is borrowed for this call.
        unsafe {
            match self {
                Self::Begin => setter.raw_context.raw_begin_set_parameter(parameter),
                Self::SetNormalized(value) => setter
                    .raw_context
                    .raw_set_parameter_normalized(parameter, value),
                Self::End => setter.raw_context.raw_end_set_parameter(parameter),
            }
        }
    }
}

pub enum Action {
    EditParameter(ParamPtr, ParameterEdit),
    ChoosePreset {
        index: usize,
    },
    /// Moves the notes that are being played into the take list.
    CloseTake {
        shows_it: bool,
    },
    UndoTakeEdit {
        is_redo: bool,
    },
    /// `None` deletes the take.
    ReplaceTake {
        id: u64,
        entry: Option<TakeEntry>,
    },
    /// Exports the newest take, which may still be being played.
    ExportLastTake(ExportAction),
    /// Saves a practice report with the audio that the engine has retained.
    SaveReportWithLiveAudio(ExportInput),
    ChangeHistory(HistoryChange),
    RunTask(TaskRequest),
    Warn(String),
}

#[derive(Default)]
pub struct Actions {
    /// A task is running, and the task service accepts no other.
    pub is_busy: bool,
    pub can_drag: bool,
    pub list: Vec<Action>,
}

impl Actions {
    pub fn push(&mut self, action: Action) {
        self.list.push(action);
    }

    pub fn run_task(&mut self, request: TaskRequest) {
        self.push(Action::RunTask(request));
    }

    pub fn warn(&mut self, message: impl Into<String>) {
        self.push(Action::Warn(message.into()));
    }

    /// Whether any action so far starts or cancels a task.
    pub fn has_task(&self) -> bool {
        self.list.iter().any(|action| {
            matches!(
                action,
                Action::RunTask(_) | Action::ExportLastTake(_) | Action::SaveReportWithLiveAudio(_)
            )
        })
    }

    pub fn begin_gesture(&mut self, parameter: &impl Param) {
        self.push(Action::EditParameter(
            parameter.as_ptr(),
            ParameterEdit::Begin,
        ));
    }

    pub fn continue_gesture<P: Param>(&mut self, parameter: &P, value: P::Plain) {
        self.push(Action::EditParameter(
            parameter.as_ptr(),
            ParameterEdit::SetNormalized(parameter.preview_normalized(value)),
        ));
    }

    pub fn end_gesture(&mut self, parameter: &impl Param) {
        self.push(Action::EditParameter(
            parameter.as_ptr(),
            ParameterEdit::End,
        ));
    }

    /// Sets `parameter` in one complete gesture.
    pub fn set_parameter<P: Param>(&mut self, parameter: &P, value: P::Plain) {
        self.begin_gesture(parameter);
        self.continue_gesture(parameter, value);
        self.end_gesture(parameter);
    }

    /// Adds a button that starts a task, and returns whether it was clicked.
    pub fn add_task_button(&self, ui: &mut Ui, button: Button, tooltip: &str) -> bool {
        let response = ui.add_enabled(!self.is_busy, button).on_hover_text(tooltip);
        response
            .on_disabled_hover_text("A file is being read or written")
            .clicked()
    }
}

//! Applies the actions of a frame, and the results of tasks, to the session.

use anyhow::Result;
use bowline_music::take::{ReferencePitchMap, Selection, Take, TakeEntry};
use bowline_session::params::FONT_SOUND;
use bowline_session::tasks::service::{TaskRequest, TaskResult};
use bowline_session::tasks::{Answer, ExportInput, ExportKind, Transcription};
use egui::Context;
use nice_plug_core::context::gui::ParamSetter;

use crate::actions::{Action, Actions};
use crate::layout::NOTHING_TO_SAVE;
use crate::{Editor, format_count};

impl Editor {
    /// No lock is held while the host is called, because it may save the state before it returns.
    pub(crate) fn apply_actions(&mut self, actions: Actions, setter: &ParamSetter) {
        for action in actions.list {
            self.apply_action(action, setter);
        }
    }

    fn apply_action(&mut self, action: Action, setter: &ParamSetter) {
        let session = &self.session;
        let viewport = &mut self.views.viewport;
        match action {
            Action::EditParameter(parameter, edit) => {
                edit.apply(parameter, &session.params, setter)
            }
            Action::ChoosePreset { index } => {
                session.choose_preset(index, |handle, value| handle.set_through(setter, value))
            }
            Action::CloseTake { shows_it } => {
                let mut takes = session.editor_link().lock_takes();
                if let Some(entry) = takes
                    .close_takes()
                    .filter(|_| shows_it)
                    .and_then(|id| takes.list.get(id))
                {
                    viewport.show_take(entry.id, &entry.take);
                }
            }
            Action::UndoTakeEdit { is_redo } => {
                let mut takes = session.editor_link().lock_takes();
                let changed_id = takes
                    .list
                    .undo(is_redo)
                    .filter(|id| Some(*id) != viewport.shown);
                viewport.select(Selection::new());
                if let Some(entry) = changed_id.and_then(|id| takes.list.get(id)) {
                    viewport.show_take(entry.id, &entry.take);
                }
            }
            Action::ReplaceTake { id, entry } => {
                session.editor_link().lock_takes().list.replace(id, entry)
            }
            Action::ExportLastTake(export) => {
                let last_take = session.editor_link().lock_takes().get_all_takes().pop();
                match last_take.as_ref().and_then(ExportInput::from_entry) {
                    Some(input) => self.task_service.submit(export.into_request(input)),
                    None => self.notifications.warn(NOTHING_TO_SAVE),
                }
            }
            Action::SaveReportWithLiveAudio(input) => {
                let input = input.with_audio(Some(&session.editor_link().lock_takes().audio));
                self.task_service
                    .submit(TaskRequest::Save(ExportKind::Report, input));
            }
            Action::ChangeHistory(change) => session.history_store.apply_change(change),
            Action::RunTask(request) => self.task_service.submit(request),
            Action::Warn(message) => self.notifications.warn(&message),
        }
    }

    pub(crate) fn handle_task_result(
        &mut self,
        context: &Context,
        outcome: Result<TaskResult>,
        actions: &mut Actions,
    ) {
        let session = &self.session;
        let project = &mut self.snapshot.project;
        match outcome {
            Err(error) => self.notifications.warn(&format!("{error:#}")),
            Ok(TaskResult::Folder(directory)) => project.save_directory = Some(directory),
            Ok(TaskResult::Saved(location)) => self
                .notifications
                .show_success(context, format!("Saved {location}")),
            Ok(TaskResult::NotDropped) => self.notifications.show_success(
                context,
                "No track took it. Hold the button until you are over one.".into(),
            ),
            Ok(TaskResult::Answer(Answer::Staff(engraving))) => {
                self.views.sheet_view.set_engraving(engraving)
            }
            Ok(TaskResult::Answer(Answer::Beats(grid)))
                if self
                    .views
                    .receive_beats(&grid, &self.snapshot.takes, actions) =>
            {
                let metre = grid.segments[0].metre;
                self.notifications.show_success(
                    context,
                    format!("Quantised to the beats that were found, in {metre}."),
                );
            }
            Ok(TaskResult::Answer(Answer::Beats(_))) => self
                .notifications
                .warn("Not quantised: the take changed meanwhile"),
            Ok(TaskResult::Presets(presets)) => {
                let text = format!(
                    "Added {} to the set list.",
                    format_count(presets.len(), "preset")
                );
                match session.setup.set_list.add(presets) {
                    Ok(()) => self.notifications.show_success(context, text),
                    Err(error) => self.notifications.warn(&format!("Not added: {error}")),
                }
            }
            Ok(TaskResult::Font(path)) => {
                *session.setup.font_path() = Some(path);
                actions.set_parameter(&session.params.sound, FONT_SOUND);
                actions.set_parameter(&session.params.voice, true);
            }
            Ok(TaskResult::Score(file)) => {
                for text in &self.views.open_score(file, project) {
                    self.notifications.warn(text);
                }
            }
            Ok(TaskResult::Recording(Transcription {
                name,
                notes,
                reference_hz,
                audio,
                warnings,
            })) => {
                let count = format_count(notes.len(), "note");
                let text = format!("Heard {count} in {name}, which is now a take.");
                let name = name
                    .rsplit_once('.')
                    .map_or(&*name, |(stem, _)| stem)
                    .chars()
                    .take(60)
                    .collect();
                let take = Take::from_notes(notes, &Default::default())
                    .with_references(&ReferencePitchMap::from_hertz(reference_hz));
                let Some(entry) = TakeEntry::new(take) else {
                    return;
                };
                self.views.add_and_show_take(
                    TakeEntry {
                        name,
                        audio: Some(audio.into()),
                        ..entry
                    },
                    &mut session.editor_link().lock_takes(),
                    project,
                );
                if warnings.is_empty() {
                    self.notifications.show_success(context, text);
                } else {
                    self.notifications
                        .warn(&format!("{text} {}.", warnings.join(". ")));
                }
            }
        }
    }
}

//! The Practice view's controls, and its summary of how each note is played.

use bowline_engine::TakesSnapshot;
use bowline_music::practice::{Intonation, Strictness, Temperament, Tuning, compute_statistics};
use bowline_music::take::{Note, Take, TakeEntry};
use bowline_music::theory::spelling::NoteNames;
use bowline_render::theme;
use bowline_render::theme::{muted_text, show_section_title};
use bowline_session::Session;
use bowline_session::practice_session::PracticeSession;
use bowline_session::state::project::Project;
use bowline_session::tasks::service::TaskRequest;
use bowline_session::tasks::{ExportInput, ExportKind};
use bowline_transcription::units::PITCH_CLASS_NAMES;
use egui::{Button, RichText, Ui, vec2};

use super::history_view::HistoryView;
use super::{PracticeView, TakeEvaluation, accompanist_controls};
use crate::Actions;
use crate::actions::Action;
use crate::controls::ParameterWidgets;
use crate::viewport::Viewport;

const MAX_SHOWN_STATISTICS: usize = 5;

/// What a summary is worked out from: the counts of all notes and of those that sound, the
/// attempts' revision, and last the Reference A.
type Source = ([usize; 2], Option<u64>, Tuning, NoteNames, f32);

#[derive(Default)]
pub struct Summary {
    lines: Vec<(String, f32)>,
    source: Option<Source>,
}

fn show_tuning(ui: &mut Ui, project: &mut Project) {
    let Project {
        tuning: Tuning { temperament, tonic },
        tolerances,
        follows_key,
        score,
        ..
    } = project;
    let is_any =
        score.is_some() && tolerances.takes_any_tuning && *temperament == Temperament::Equal;
    let before = (!is_any).then_some(*temperament);
    let options = [
        (
            None,
            "Any",
            "A note is right in any of these three, in the score's key",
        ),
        (Some(Temperament::Equal), "Equal", "As a piano is tuned"),
        (
            Some(Temperament::Pythagorean),
            "Pythagorean",
            "Pure fifths, and high leading notes",
        ),
        (
            Some(Temperament::Just),
            "Just",
            "Pure thirds and sixths above the key note",
        ),
    ];
    let mut chosen = before;
    ui.scope(|ui| {
        ui.spacing_mut().button_padding.x = 4.0;
        theme::show_choice(
            ui,
            &mut chosen,
            &options[usize::from(score.is_none())..],
            false,
        );
    });
    if chosen != before {
        *temperament = chosen.unwrap_or_default();
        tolerances.takes_any_tuning = chosen.is_none() || score.is_none();
    }
    ui.scope(|ui| {
        ui.spacing_mut().item_spacing = vec2(3.0, 3.0);
        ui.spacing_mut().button_padding.x = 2.0;
        ui.columns(6, |columns| {
            for (class, name) in (0..).zip(PITCH_CLASS_NAMES) {
                let column = &mut columns[usize::from(class % 6)];
                let size = [
                    column.available_width(),
                    column.spacing().interact_size.y - 2.0,
                ];
                if column
                    .add_sized(size, Button::new(name).selected(*tonic == class))
                    .on_hover_text("The key note")
                    .clicked()
                {
                    *tonic = class;
                    *follows_key = false;
                }
            }
        });
    });
}

fn show_tolerances(ui: &mut Ui, project: &mut Project) {
    let levels = [
        (
            Strictness::Gentle,
            "Gentle",
            "A held note may be 24 cents off",
        ),
        (
            Strictness::Normal,
            "Normal",
            "A held note may be 15 cents off",
        ),
        (
            Strictness::Strict,
            "Strict",
            "A held note may be 10 cents off",
        ),
    ];
    theme::show_choice(ui, &mut project.tolerances.strictness, &levels, true);
    ui.checkbox(&mut project.tolerances.judges_bowing, "Judge bowings")
        .on_hover_text("Compare your strokes with the score's slurs");
}

impl TakeEvaluation {
    fn show_summary(
        &mut self,
        ui: &mut Ui,
        tuning: Tuning,
        take: &Take,
        names: NoteNames,
        reference_hz: f32,
    ) {
        let counts = [
            take.evicted_note_count + take.notes.len(),
            take.iter_sounding().count(),
        ];
        let source = Some((
            counts,
            self.practice_session
                .as_ref()
                .map(|practice_session| practice_session.revision),
            tuning,
            names,
            reference_hz,
        ));
        if std::mem::replace(&mut self.summary.source, source) != source {
            let plain = |note: &Note| {
                let note = take.references.retune_note(note, reference_hz);
                Some((
                    note.key,
                    Intonation::from_cents(tuning.measure_note(&note)?),
                ))
            };
            let intonation_statistics = match &self.practice_session {
                Some(practice_session) => compute_statistics(
                    practice_session
                        .attempts
                        .iter()
                        .flat_map(|attempt| attempt.iter_intonations(self.summary_from)),
                ),
                None => compute_statistics(
                    take.notes
                        .iter()
                        .filter(|note| note.start >= self.summary_from)
                        .filter_map(plain),
                ),
            };
            self.summary.lines = intonation_statistics
                .iter()
                .take(MAX_SHOWN_STATISTICS)
                .map(|intonation_statistic| {
                    (
                        intonation_statistic.describe(&names),
                        intonation_statistic.cents,
                    )
                })
                .collect();
        }
        let size = (ui.available_width() / 20.0).clamp(11.0, 13.5);
        for (line, cents) in &self.summary.lines {
            ui.label(
                RichText::new(line)
                    .size(size)
                    .color(theme::get_intonation_color(*cents)),
            );
        }
        if self.summary.lines.is_empty() {
            ui.label(muted_text("Nothing played yet").small());
        } else if ui
            .button("Clear summary")
            .on_hover_text("Count only what you play from now on")
            .clicked()
        {
            self.summary_from = take.now;
            self.summary.source = None;
        }
    }
}

/// What the side shows the notes of.
pub struct Subject<'a> {
    pub takes: &'a TakesSnapshot,
    pub shown: Option<&'a TakeEntry>,
    pub viewport: &'a Viewport,
}

impl Subject<'_> {
    fn get_take(&self) -> &Take {
        self.shown
            .map_or(&self.takes.studio_notes, |entry| &entry.take)
    }

    /// Of the selected notes, or else of those from `since` on.
    fn create_report_action(&self, since: f64, reference_hz: f32) -> Option<Action> {
        let take = self.get_take();
        let notes = match self.viewport.has_selection() {
            true => self
                .viewport
                .iter_selected(take)
                .map(|(_, note)| note.clone())
                .collect(),
            false => take.get_notes_starting_in(since..f64::INFINITY),
        };
        let notes = notes
            .iter()
            .map(|note| take.references.retune_note(note, reference_hz).into_owned())
            .collect();
        let input = ExportInput::new(notes, &take.tempo_map)?;
        Some(match self.shown {
            Some(entry) => Action::RunTask(TaskRequest::Save(
                ExportKind::Report,
                input.with_audio(entry.audio.as_deref()),
            )),
            None => Action::SaveReportWithLiveAudio(input),
        })
    }
}

impl PracticeView {
    /// Restart, Save report and History.
    fn show_actions(
        &mut self,
        ui: &mut Ui,
        subject: &Subject,
        session: &Session,
        actions: &mut Actions,
    ) {
        if let Some(since) = self
            .get_evaluation()
            .practice_session
            .as_ref()
            .map(|practice_session| practice_session.since)
        {
            if self.shown.is_none()
                && ui
                    .button("Restart")
                    .on_hover_text("Clear the marks and the tries")
                    .clicked()
            {
                self.stop_practice(session);
                let score = self
                    .playing
                    .practice_session
                    .take()
                    .map(|practice_session| practice_session.evaluator.follower.score);
                self.playing = TakeEvaluation {
                    practice_session: score
                        .map(|score| PracticeSession::from_now(score, &subject.takes.studio_notes)),
                    ..TakeEvaluation::default()
                };
            }
            let purpose =
                "Of the selected notes, or else of those since the score was loaded or restarted";
            if actions.add_task_button(ui, Button::new("Save report"), purpose) {
                let report = subject.create_report_action(
                    since,
                    session.params.get_transcriber_config().reference_hz,
                );
                match report {
                    Some(action) => actions.push(action),
                    None => actions
                        .warn("There is nothing to report on. Play the piece, or select its notes"),
                }
            }
        }
        let history = Button::new("History").selected(self.history_view.is_some());
        if self.capabilities.stores_history
            && ui
                .add(history)
                .on_hover_text("How each piece has gone over the weeks")
                .clicked()
        {
            self.stop_practice(session);
            self.history_view = self.history_view.is_none().then(HistoryView::default);
        }
    }

    pub fn show_side_panel(
        &mut self,
        ui: &mut Ui,
        project: &mut Project,
        subject: &Subject,
        widgets: &mut ParameterWidgets,
    ) {
        let session = widgets.session;
        let transcriber_config = widgets.session.params.get_transcriber_config();
        ui.spacing_mut().button_padding.x = 7.0;
        show_section_title(ui, "SCORE");
        self.score_selector
            .show(ui, project, transcriber_config.instrument, widgets.actions);
        ui.scope(|ui| {
            ui.spacing_mut().button_padding.x = 4.0;
            ui.horizontal_wrapped(|ui| self.show_actions(ui, subject, session, widgets.actions));
        });
        if let Some(practice_session) = &self.playing.practice_session {
            accompanist_controls::show_settings(
                ui,
                project,
                practice_session.evaluator.get_marked_tempo(0),
                widgets,
            );
            show_section_title(ui, "LOOP");
            super::loop_controls::show_settings(
                &mut self.loop_controller,
                ui,
                practice_session,
                session,
            );
        }
        show_section_title(ui, "TUNING");
        show_tuning(ui, project);
        ui.checkbox(&mut self.drone, "Drone on the key note")
            .on_hover_text("A steady tone to tune your notes against");
        if project.score.is_some() {
            show_tolerances(ui, project);
        }
        show_section_title(ui, "YOUR NOTES");
        self.get_evaluation().show_summary(
            ui,
            project.tuning,
            subject.get_take(),
            subject.viewport.names,
            transcriber_config.reference_hz,
        );
    }
}

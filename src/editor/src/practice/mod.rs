//! The Practice view: a pitch trace, and with a score its staff, the attempts at it, and a loop.

mod accompanist_controls;
mod attempts_view;
mod history_view;
mod loop_controls;
mod pitch_trace;
mod score_selector;
mod score_view;
mod side_panel;

#[cfg(test)]
mod tests;

use std::sync::atomic::Ordering::Relaxed;

use bowline_engine::TakesSnapshot;
use bowline_formats::ScoreFile;
use bowline_music::practice::Tuning;
use bowline_music::take::Take;
use bowline_music::theory::spelling::{NoteNames, estimate_signature};
use bowline_render::plot::{AnimatedKeyRange, Plot};
use bowline_render::theme;
use bowline_session::Session;
use bowline_session::loop_controller::LoopController;
use bowline_session::practice_session::PracticeSession;
use bowline_session::state::project::Project;
use bowline_transcription::units::pitch_to_hertz;
use egui::{Align, Label, Layout, Ui};

use self::history_view::HistoryView;
use self::score_selector::ScoreSelector;
use self::score_view::ScoreView;
use crate::controls::ParameterWidgets;
use crate::tuner_reading::get_readings;
use crate::viewport::Viewport;
use crate::{Actions, FrontendCapabilities};

pub use self::side_panel::Subject;

const MIN_KEYS: f32 = 11.0;
/// The key of the playing is that of its last notes, once it has the fewer of these.
const KEY_NOTES: [usize; 2] = [6, 96];
/// In points: the least in which a trace can be read, and what the staff gets before the trace or
/// the attempts get any.
const TRACE_HEIGHT: f32 = 90.0;
const STAVE_HEIGHT: f32 = 175.0;
/// The trace's fraction of any more height.
const TRACE_FRACTION: f32 = 0.25;
/// In points: in less than this, the tally has no room between the buttons, and stands under them.
const ONE_ROW_WIDTH: f32 = 500.0;

/// What is known of one take.
#[derive(Default)]
struct TakeEvaluation {
    practice_session: Option<PracticeSession>,
    /// The summary counts the notes after this time.
    summary_from: f64,
    summary: side_panel::Summary,
}

pub struct PracticeView {
    capabilities: FrontendCapabilities,
    pub drone: bool,
    key_range: AnimatedKeyRange,
    playing: TakeEvaluation,
    /// While a take is shown instead of the playing.
    shown: Option<TakeEvaluation>,
    score_view: Option<ScoreView>,
    loop_controller: LoopController,
    history_view: Option<HistoryView>,
    score_selector: ScoreSelector,
}

impl PracticeView {
    pub fn new(capabilities: FrontendCapabilities) -> Self {
        let (key_range, playing, loop_controller, score_selector) = Default::default();
        Self {
            capabilities,
            drone: false,
            key_range,
            playing,
            shown: None,
            score_view: None,
            loop_controller,
            history_view: None,
            score_selector,
        }
    }

    /// Returns its warnings.
    pub fn open(&mut self, file: ScoreFile, project: &mut Project) -> Vec<String> {
        self.score_selector.load(file, project)
    }

    /// The editor goes, and with it the drone and the loop.
    pub fn close(&mut self, session: &Session) {
        self.drone = false;
        self.stop_practice(session);
    }

    /// Stops the loop, and enters in the history all that it lacks.
    fn stop_practice(&mut self, session: &Session) {
        let Some(practice_session) = &mut self.playing.practice_session else {
            return;
        };
        self.loop_controller.stop(practice_session, session);
        if self.capabilities.stores_history {
            practice_session.log_practice(f64::INFINITY, &session.history_store);
        }
    }

    fn get_evaluation(&mut self) -> &mut TakeEvaluation {
        self.shown.as_mut().unwrap_or(&mut self.playing)
    }

    /// The tonic in the octave from G3, or 0 while the drone is off.
    pub fn drone_hz(&self, tuning: Tuning, reference_hz: f32) -> f32 {
        if self.drone {
            pitch_to_hertz(
                tuning.get_target_pitch(55 + (tuning.tonic % 12 + 5) % 12),
                reference_hz,
            )
        } else {
            0.0
        }
    }

    /// The score's, or those of the key in which the playing is, or of the key note.
    pub fn get_note_names(&self, project: &Project, take: &Take) -> NoteNames {
        let played = take
            .notes
            .iter()
            .rev()
            .take(KEY_NOTES[1])
            .map(|note| note.key);
        match &self.playing.practice_session {
            Some(practice_session) => practice_session.evaluator.names,
            None if take.notes.len() < KEY_NOTES[0] => {
                NoteNames::on_tonic(project.tuning.tonic % 12)
            }
            None => NoteNames::in_key(estimate_signature(played)),
        }
    }

    /// From now on it judges another take: one that `is_over`, or else the playing.
    pub fn switch_take(&mut self, is_over: bool) {
        self.shown = is_over.then(TakeEvaluation::default);
    }

    /// Call it in every frame, whatever the view. `shown` is the take that stands instead of the
    /// playing.
    pub fn update(
        &mut self,
        project: &Project,
        takes: &TakesSnapshot,
        shown: Option<&Take>,
        session: &Session,
    ) {
        if self
            .playing
            .practice_session
            .as_ref()
            .map(|practice_session| practice_session.evaluator.score())
            != project.score.as_ref()
        {
            self.stop_practice(session);
            let score = project
                .score
                .as_ref()
                .filter(|score| score.validate().is_ok());
            self.playing.practice_session =
                score.map(|score| PracticeSession::from_now(score.clone(), &takes.studio_notes));
            self.score_view = score.map(ScoreView::new);
            self.shown = self.shown.take().map(|_| TakeEvaluation::default());
            self.loop_controller.clear_passage();
        }
        session
            .editor_link()
            .commands
            .keeps_audio
            .store(self.score_view.is_some(), Relaxed);
        let Some(practice_session) = &mut self.playing.practice_session else {
            return;
        };
        let against = (
            project.get_criteria(),
            session.params.get_transcriber_config().reference_hz,
        );
        practice_session.catch_up(&takes.studio_notes, against);
        if shown.is_some() {
            self.loop_controller.stop(practice_session, session);
        }
        self.loop_controller
            .update(practice_session, takes, session);
        if self.capabilities.stores_history {
            practice_session.log_final_attempts(&takes.studio_notes, &session.history_store);
        }
        if let Some((take_evaluation, take)) = self.shown.as_mut().zip(shown) {
            take_evaluation
                .practice_session
                .get_or_insert_with(|| {
                    PracticeSession::from_start(practice_session.evaluator.score().clone())
                })
                .catch_up(take, against);
        }
    }

    /// The loop's buttons, the attempts and the staff.
    fn show_score(
        &mut self,
        ui: &mut Ui,
        project: &Project,
        takes: &TakesSnapshot,
        widgets: &mut ParameterWidgets,
    ) {
        let is_over = self.shown.is_some();
        let session = widgets.session;
        let take_evaluation = self.shown.as_mut().unwrap_or(&mut self.playing);
        let Some((practice_session, score_view)) = take_evaluation
            .practice_session
            .as_mut()
            .zip(self.score_view.as_mut())
        else {
            return;
        };
        let text = self
            .loop_controller
            .get_status(practice_session, session)
            .unwrap_or_else(|| practice_session.describe_counts());
        let tally = || Label::new(&text).truncate();
        let is_one_row = ui.available_width() >= ONE_ROW_WIDTH;
        ui.horizontal(|ui| {
            loop_controls::show_buttons(
                &mut self.loop_controller,
                ui,
                practice_session,
                takes.studio_notes.now,
                is_over,
                session,
            );
            accompanist_controls::show_button(ui, project, widgets);
            ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
                for (sign, name, is_back) in [
                    ("→", "Next mistake", false),
                    ("←", "Previous mistake", true),
                ] {
                    if theme::show_icon_button(ui, sign, name).clicked() {
                        score_view.scroll_to_fault(practice_session.faults(), is_back);
                    }
                }
                if is_one_row {
                    ui.with_layout(Layout::left_to_right(Align::Center), |ui| ui.add(tally()));
                }
            });
        });
        if !is_one_row {
            ui.add(tally());
        }
        if ui.available_height() > STAVE_HEIGHT + attempts_view::HEIGHT {
            attempts_view::show(ui, practice_session);
        }
        let spare = ui.available_height() - STAVE_HEIGHT - TRACE_HEIGHT;
        let trace = if spare > 0.0 {
            TRACE_HEIGHT + TRACE_FRACTION * spare + ui.spacing().item_spacing.y
        } else {
            0.0
        };
        let step = self
            .loop_controller
            .get_awaited_step()
            .or(self
                .loop_controller
                .get_opening_step(practice_session, session))
            .unwrap_or(practice_session.current_step);
        let waited = self
            .loop_controller
            .get_annotations(&practice_session.evaluator);
        let marks = waited.as_ref().unwrap_or(&practice_session.annotations);
        let step = &practice_session.evaluator.follower.steps[step];
        if let Some(passage) = score_view.show(
            ui,
            ui.available_height() - trace,
            step,
            marks,
            self.loop_controller.passage.clone(),
        ) {
            self.loop_controller
                .select_passage(passage, practice_session, session);
        }
    }

    pub fn show(
        &mut self,
        ui: &mut Ui,
        project: &Project,
        takes: &TakesSnapshot,
        take: &Take,
        viewport: &mut Viewport,
        widgets: &mut ParameterWidgets,
    ) -> Option<Plot> {
        pitch_trace::show_readout(
            ui,
            &get_readings(&takes.recent_notes, project.tuning),
            project.tuning,
            &viewport.names,
        );
        self.show_score(ui, project, takes, widgets);
        if ui.available_height() < TRACE_HEIGHT / 2.0 {
            return None;
        }
        let plot = viewport.show_plot(ui, take, &mut self.key_range, MIN_KEYS);
        pitch_trace::paint_trace(
            &plot,
            take,
            project.tuning,
            widgets.session.params.get_transcriber_config().reference_hz,
        );
        Some(plot)
    }

    pub fn shows_history(&self) -> bool {
        self.history_view.is_some()
    }

    /// Instead of the view.
    pub fn show_history(&mut self, ui: &mut Ui, session: &Session, actions: &mut Actions) {
        self.history_view
            .take_if(|history_view| !history_view.show(ui, &session.history_store, actions));
    }
}

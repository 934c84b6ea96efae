//! Lays the editor out: the header, the take's bar, the side's controls and the view between them.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use bowline_engine::{EditorLink, TakeRecorder, TakesSnapshot};
use bowline_formats::ScoreFile;
use bowline_music::take::{Grid, Take, TakeEntry};
use bowline_render::{heatmap, monitor, plot, theme};
use bowline_session::Session;
use bowline_session::SessionSnapshot;
use bowline_session::state::project::{Project, View};
use bowline_session::tasks::{ExportInput, ExportKind};
use egui::{CentralPanel, Panel, Rect, ScrollArea, Ui};

use crate::actions::{Action, ExportAction};
use crate::breakpoints::Breakpoints;
use crate::controls::{ControlsPanel, ParameterWidgets, get_target_name};
use crate::notifications::Banner;
use crate::sheet_view::SheetView;
use crate::take_bar::{ExportTrigger, TakeBar};
use crate::take_editor::TakeEditor;
use crate::{
    Actions, FrontendCapabilities, header, performance_bar, practice, reference_pitch_prompt,
    stage_view, take_editor, tuner_view, viewport,
};

pub const NOTHING_TO_SAVE: &str = "Not saved: there are no notes to save";
const SIDE_WIDTH: f32 = 252.0;

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Controls,
    Takes,
    Practice,
}

pub struct Views {
    capabilities: FrontendCapabilities,
    /// The one that has been asked for. Practice's is open unasked in a large window, and is the
    /// controls in a small one.
    side: Option<Side>,
    /// The notes that were last drawn, unless they were the playing's.
    shown: Option<Arc<Take>>,
    pub take_editor: TakeEditor,
    pub sheet_view: SheetView,
    controls_panel: ControlsPanel,
    header: header::Header,
    heatmap: heatmap::Heatmap,
    pub viewport: viewport::Viewport,
    monitor: plot::AnimatedKeyRange,
    practice_view: practice::PracticeView,
    stage_view: stage_view::StageView,
    tuner_view: tuner_view::TunerView,
    reference_prompt: reference_pitch_prompt::ReferencePitchPrompt,
    /// Makes drawing panic.
    #[cfg(test)]
    pub injects_panic: bool,
}

impl Views {
    pub fn new(capabilities: FrontendCapabilities) -> Self {
        Self {
            capabilities,
            side: None,
            shown: None,
            take_editor: TakeEditor::default(),
            sheet_view: SheetView::default(),
            controls_panel: ControlsPanel::default(),
            header: Default::default(),
            heatmap: heatmap::Heatmap::new(heatmap::TILES_PER_TWO_MINUTES, 0),
            viewport: Default::default(),
            monitor: Default::default(),
            practice_view: practice::PracticeView::new(capabilities),
            stage_view: Default::default(),
            tuner_view: Default::default(),
            reference_prompt: Default::default(),
            #[cfg(test)]
            injects_panic: false,
        }
    }

    pub fn close(&mut self, session: &Session) {
        self.practice_view.close(session);
        // The textures belong to the editor that is going.
        self.heatmap = heatmap::Heatmap::new(heatmap::TILES_PER_TWO_MINUTES, 0);
    }

    /// Returns its warnings.
    pub fn open_score(&mut self, file: ScoreFile, project: &mut Project) -> Vec<String> {
        project.view = View::Practice;
        self.side = None;
        self.practice_view.open(file, project)
    }

    /// Adds it to the list, and shows it.
    pub fn add_and_show_take(
        &mut self,
        entry: TakeEntry,
        takes: &mut TakeRecorder,
        project: &mut Project,
    ) {
        let take = entry.take.clone();
        self.viewport.show_take(takes.list.add(entry), &take);
        self.side = self.side.filter(|side| *side == Side::Takes);
        self.take_editor.shows_staff &= self.side.is_some();
        if project.view != View::Practice {
            project.view = View::Monitor;
        }
    }

    /// Returns false if their take has changed since they were asked for.
    pub fn receive_beats(
        &mut self,
        grid: &Grid,
        takes: &TakesSnapshot,
        actions: &mut Actions,
    ) -> bool {
        self.take_editor
            .apply_beats(grid, takes, &mut self.viewport, actions)
    }

    /// The take that is shown instead of the playing. Whatever plays it stops when it changes.
    fn update_shown_take(&mut self, takes: &TakesSnapshot, link: &EditorLink) -> Option<TakeEntry> {
        let entry = self
            .viewport
            .shown
            .and_then(|id| takes.list.get(id))
            .cloned();
        if entry.is_none() && self.viewport.shown.is_some() {
            self.viewport.resume_following();
        }
        let last = std::mem::replace(
            &mut self.shown,
            entry.as_ref().map(|entry| entry.take.clone()),
        );
        if last.as_ref().map(Arc::as_ptr) != self.shown.as_ref().map(Arc::as_ptr) {
            self.practice_view.switch_take(entry.is_some());
            link.playback.play(None);
        }
        entry
    }

    /// Returns the view's rectangle. `errors` are the front end's.
    pub fn draw(
        &mut self,
        ui: &mut Ui,
        widgets: &mut ParameterWidgets,
        snapshot: &mut SessionSnapshot,
        directory: Option<&Path>,
        errors: &[String],
    ) -> Rect {
        let session = widgets.session;
        let link = &**widgets.session.editor_link();
        let breakpoints = Breakpoints::measure(ui);
        link.commands.is_watched.store(true, Relaxed);
        while let Some(column) = link.pop_activation_column() {
            self.heatmap.add(&column);
        }
        let project = &mut snapshot.project;
        let takes = &snapshot.takes;
        #[cfg(test)]
        assert!(!self.injects_panic, "a test broke the window");
        let before = project.view;
        let mut has_controls = self.side == Some(Side::Controls);
        if self.capabilities.owns_keyboard {
            performance_bar::handle_page_keys(ui, widgets);
        }
        Panel::top("header")
            .frame(breakpoints.bar_frame())
            .show(ui, |ui| {
                self.header.show(
                    ui,
                    breakpoints,
                    &mut project.view,
                    &mut has_controls,
                    widgets,
                )
            });
        self.open(Side::Controls, has_controls);
        self.side.take_if(|_| project.view != before);
        let view = project.view;
        link.commands.is_tuning.store(view == View::Tune, Relaxed);
        link.commands.drone_hz.store(
            self.practice_view.drone_hz(
                project.tuning,
                session.params.get_transcriber_config().reference_hz,
            ),
            Relaxed,
        );
        let side = match (self.side, view == View::Practice, breakpoints.is_small()) {
            (None, true, false) | (Some(Side::Controls), true, true) => Some(Side::Practice),
            (side, ..) => side,
        };
        let is_covered = side.is_some() && breakpoints.is_narrow;
        let entry = self.update_shown_take(takes, link);
        let take = entry
            .as_ref()
            .map_or(&takes.studio_notes, |entry| &entry.take);
        self.practice_view.update(
            project,
            takes,
            entry.as_ref().map(|entry| &*entry.take),
            session,
        );
        (self.viewport.instrument, self.viewport.names) = (
            session.params.get_transcriber_config().instrument,
            self.practice_view.get_note_names(project, take),
        );
        if view.has_take() && (!is_covered || side == Some(Side::Takes)) {
            let mut are_takes_open = side == Some(Side::Takes);
            let viewport = &mut self.viewport;
            let format = &mut project.save_format;
            let bar = TakeBar {
                take,
                viewport,
                format,
                are_takes_open: &mut are_takes_open,
                directory,
            };
            if let Some(way) = Panel::bottom("take")
                .frame(breakpoints.bar_frame())
                .show(ui, |ui| bar.show(ui, breakpoints, widgets.actions))
                .inner
            {
                let export = match way {
                    ExportTrigger::Save => {
                        ExportAction::Save(ExportKind::LazyNotes(project.save_format))
                    }
                    ExportTrigger::Drag => ExportAction::Drag,
                };
                if entry.is_none() && !self.viewport.has_selection() {
                    widgets.actions.push(Action::ExportLastTake(export));
                } else if let Some(input) = self.create_export_input(entry.as_ref(), takes) {
                    widgets.actions.run_task(export.into_request(input));
                } else {
                    widgets.actions.warn(NOTHING_TO_SAVE);
                }
            }
            self.open(Side::Takes, are_takes_open);
        }
        if let Some(side) = side.filter(|_| !is_covered) {
            let panel = Panel::right("side")
                .exact_size(SIDE_WIDTH)
                .resizable(false)
                .frame(theme::bar_frame());
            panel.show(ui, |ui| {
                self.show_side_panel(ui, side, widgets, project, takes)
            });
        }
        let centre = CentralPanel::default().frame(if is_covered {
            theme::bar_frame()
        } else {
            theme::canvas_frame()
        });
        let drawn = centre.show(ui, |ui| match side.filter(|_| is_covered) {
            Some(side) => self.show_side_panel(ui, side, widgets, project, takes),
            None => self.show_view(ui, widgets, project, takes),
        });
        let now = ui.input(|input| input.time);
        Banner::show(ui.ctx(), drawn.response.rect, |banner| {
            for text in errors.iter().cloned().chain(self.header.iter_errors(
                now,
                session,
                &takes.studio_notes,
            )) {
                banner.warn(&text);
            }
            // It waits for a click, which nobody gives on stage.
            self.reference_prompt.show(
                banner,
                session,
                &takes.studio_notes,
                view.has_take() && !is_covered,
                widgets.actions,
            );
            if let Some(target) = session.setup.midi_learn_map.get_learning_target()
                && banner.show_prompt(
                    &format!(
                        "Press the pedal, or turn the knob, for {}.",
                        get_target_name(target, session)
                    ),
                    "Cancel",
                )
            {
                session.setup.midi_learn_map.start_learning(None);
            }
        });
        drawn.response.rect
    }

    #[cfg(not(target_family = "wasm"))]
    pub fn open_takes(&mut self) {
        self.side = Some(Side::Takes);
    }

    fn open(&mut self, side: Side, is_open: bool) {
        self.side = if is_open {
            Some(side)
        } else {
            self.side.filter(|other_side| *other_side != side)
        };
    }

    /// Of the selected notes, or else of the take that is `shown`.
    fn create_export_input(
        &self,
        shown: Option<&TakeEntry>,
        takes: &TakesSnapshot,
    ) -> Option<ExportInput> {
        if !self.viewport.has_selection() {
            return ExportInput::from_entry(shown?);
        }
        let take = shown.map_or(&takes.studio_notes, |entry| &entry.take);
        let notes = self
            .viewport
            .iter_selected(take)
            .map(|(_, note)| note.clone())
            .collect();
        let mut input = ExportInput::new(notes, &take.tempo_map)?;
        if let Some(entry) = shown {
            input.name = entry.name.clone();
            input.sheet = entry.sheet;
            // It is that of the take's first note.
            input.sheet.overrides.pickup = None;
        }
        Some(input)
    }

    fn show_view(
        &mut self,
        ui: &mut Ui,
        widgets: &mut ParameterWidgets,
        project: &Project,
        takes: &TakesSnapshot,
    ) {
        let session = widgets.session;
        let entry = self.update_shown_take(takes, widgets.session.editor_link());
        if let Some(entry) = entry
            .as_ref()
            .filter(|_| project.view == View::Monitor && self.take_editor.shows_staff)
        {
            return self.sheet_view.show(ui, entry, session, widgets.actions);
        }
        let take = entry
            .as_ref()
            .map_or(&takes.studio_notes, |entry| &entry.take);
        let cursor = self.take_editor.playback_controls.get_cursor(session);
        for seconds in cursor.into_iter().filter(|_| entry.is_some()) {
            self.viewport.keep_in_view(seconds, take);
        }
        let plot = match project.view {
            View::Monitor => {
                let plot = self
                    .viewport
                    .show_plot(ui, take, &mut self.monitor, monitor::MIN_KEYS);
                if let Some(entry) = &entry {
                    take_editor::paint(&plot, entry);
                } else {
                    monitor::paint(&plot, take, &mut self.heatmap);
                    monitor::paint_sent_notes(&plot, &takes.sent_notes);
                }
                Some(plot)
            }
            View::Practice if self.practice_view.shows_history() => {
                return self
                    .practice_view
                    .show_history(ui, session, widgets.actions);
            }
            View::Practice => {
                self.practice_view
                    .show(ui, project, takes, take, &mut self.viewport, widgets)
            }
            View::Stage => {
                stage_view::show_presets(ui, session);
                return self.stage_view.show(
                    ui,
                    &takes.recent_notes,
                    project.tuning,
                    &self.viewport.names,
                );
            }
            View::Tune => {
                return self
                    .tuner_view
                    .show(ui, session, &takes.recent_notes, widgets.actions);
            }
        };
        let Some(plot) = plot else { return };
        self.viewport.paint_selection(&plot, take);
        if let Some(seconds) = cursor {
            take_editor::paint_cursor(&plot, seconds);
        }
    }

    fn show_side_panel(
        &mut self,
        ui: &mut Ui,
        side: Side,
        widgets: &mut ParameterWidgets,
        project: &mut Project,
        takes: &TakesSnapshot,
    ) {
        match side {
            Side::Controls => {
                self.controls_panel
                    .show(ui, widgets, self.capabilities, &takes.studio_notes)
            }
            Side::Takes => self.take_editor.show(
                ui,
                takes,
                &mut self.viewport,
                self.capabilities,
                widgets.session,
                widgets.actions,
            ),
            Side::Practice => {
                let shown = self.viewport.shown.and_then(|id| takes.list.get(id));
                let had_history = self.practice_view.shows_history();
                let subject = practice::Subject {
                    takes,
                    shown,
                    viewport: &self.viewport,
                };
                ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
                    self.practice_view
                        .show_side_panel(ui, project, &subject, widgets)
                });
                // In a small window the side covers it.
                self.side
                    .take_if(|_| self.practice_view.shows_history() && !had_history);
            }
        }
    }
}

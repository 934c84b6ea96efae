//! The side panel for selecting, playing and editing a take.

mod list;
mod playback_controls;

use std::sync::Arc;

use bowline_engine::TakesSnapshot;
use bowline_music::take;
use bowline_music::take::{Edit, Grid, Selection, Take, TakeEntry};
use bowline_music::theory::scale::Scale;
use bowline_render::plot::Plot;
use bowline_render::theme::{muted_text, show_section_title};
use bowline_render::{monitor, theme};
use bowline_session::Session;
use bowline_session::tasks::service::TaskRequest;
use bowline_session::tasks::{ExportInput, Query};
use bowline_transcription::Technique;
use egui::{Button, ScrollArea, Slider, Stroke, Ui};

use self::playback_controls::PlaybackControls;
use crate::actions::Action;
use crate::viewport::Viewport;
use crate::{Actions, FrontendCapabilities};

const STEPS: [&str; 6] = ["1/4", "1/8", "1/8t", "1/16", "1/16t", "1/32"];

pub struct TakeEditor {
    pub playback_controls: PlaybackControls,
    /// The take is shown on a staff, instead of the Monitor's picture.
    pub shows_staff: bool,
    step: &'static str,
    strength_percent: u8,
    /// While its beats are being found: the take that is to be quantised, and its notes that are.
    waiting: Option<(TakeEntry, Selection)>,
}

impl Default for TakeEditor {
    fn default() -> Self {
        Self {
            playback_controls: PlaybackControls::default(),
            shows_staff: false,
            step: "1/16",
            strength_percent: 100,
            waiting: None,
        }
    }
}

/// The host's, or the one that was found. `None` if there is neither.
fn get_grid(take: &Take) -> Option<Grid> {
    Some(take.tempo_map.to_grid(take.notes.front()?.start, take.now))
        .filter(|grid| grid.first_bar.is_some())
}

/// With `None`, it changes all the notes, and selects none. A take that loses its last note is
/// deleted.
fn apply_edit(
    entry: &TakeEntry,
    edit: Edit,
    chosen: Option<&Selection>,
    bars: &take::TempoMap,
    actions: &mut Actions,
) -> Selection {
    let notes = entry.take.notes.iter().cloned().collect();
    let all = (0..entry.take.notes.len()).collect();
    let (notes, after) = edit.apply(notes, chosen.unwrap_or(&all));
    actions.push(Action::ReplaceTake {
        id: entry.id,
        entry: entry.with_edited_take(Take::from_notes(notes, bars)),
    });
    chosen.map(|_| after).unwrap_or_default()
}

impl TakeEditor {
    pub fn show(
        &mut self,
        ui: &mut Ui,
        takes: &TakesSnapshot,
        viewport: &mut Viewport,
        capabilities: FrontendCapabilities,
        session: &Session,
        actions: &mut Actions,
    ) {
        ui.spacing_mut().item_spacing.y = 5.0;
        ScrollArea::vertical()
            .id_salt("bench")
            .auto_shrink(false)
            .show(ui, |ui| {
                list::show(ui, takes, viewport, capabilities, actions);
                let Some(entry) = viewport.shown.and_then(|id| takes.list.get(id)).cloned() else {
                    return;
                };
                list::show_name_and_delete(ui, &entry, actions);
                let pictures = [
                    (
                        false,
                        "Pitch",
                        "Show it as it was played, to select and mend its notes",
                    ),
                    (
                        true,
                        "Sheet music",
                        "Show it on a staff, to set its metre, tempo, key and pickup",
                    ),
                ];
                theme::show_choice(ui, &mut self.shows_staff, &pictures, true);
                if self.shows_staff {
                    viewport.select(Selection::new());
                }
                self.playback_controls
                    .show(ui, &entry.take, viewport, session);
                let chosen: Selection = viewport
                    .iter_selected(&entry.take)
                    .map(|(index, _)| index)
                    .collect();
                let some = viewport.has_selection().then_some(&chosen);
                let grid = get_grid(&entry.take);
                let mut edit = if self.shows_staff {
                    None
                } else {
                    show_edit_buttons(ui, chosen.len(), viewport.tapped_at)
                };
                if !self.shows_staff && !chosen.is_empty() {
                    edit = show_technique_menu(
                        ui,
                        viewport
                            .iter_selected(&entry.take)
                            .map(|(_, note)| note.technique),
                    )
                    .or(edit);
                }
                show_section_title(
                    ui,
                    if some.is_some() {
                        "THE SELECTED NOTES"
                    } else {
                        "ALL NOTES"
                    },
                );
                if self.show_quantise_controls(ui, grid.is_some(), actions) {
                    edit = grid
                        .as_ref()
                        .and_then(|grid| self.create_quantise_edit(grid));
                    if grid.is_none() {
                        if let Some(request) = ExportInput::from_entry(&entry)
                            .map(|input| TaskRequest::Answer(Query::Beats, input))
                        {
                            actions.run_task(request);
                        }
                        self.waiting = Some((entry.clone(), chosen.clone()));
                    }
                }
                if let Some(scale) = session
                    .params
                    .get_midi_output_config()
                    .scale
                    .or_else(|| Scale::estimate(&entry.take.notes))
                {
                    let purpose = "Move each note to the scale that is set, or else to the one \
                                   that was played, and put it in tune";
                    edit = ui
                        .button(format!("Snap to {scale}"))
                        .on_hover_text(purpose)
                        .clicked()
                        .then_some(Edit::Snap(scale))
                        .or(edit);
                }
                if let Some(edit) = edit {
                    viewport.select(apply_edit(
                        &entry,
                        edit,
                        some,
                        &entry.take.tempo_map,
                        actions,
                    ));
                }
            });
    }

    fn create_quantise_edit<'a>(&self, grid: &'a Grid) -> Option<Edit<'a>> {
        Some(Edit::Quantise {
            grid,
            quantise_step: self.step.parse().ok()?,
            strength: f64::from(self.strength_percent) / 100.0,
        })
    }

    /// Returns whether the player has asked for it.
    fn show_quantise_controls(&mut self, ui: &mut Ui, has_grid: bool, actions: &Actions) -> bool {
        let purpose = if has_grid {
            "Move the notes' starts to the grid"
        } else {
            "Find the beats, and move the notes' starts to them"
        };
        let row = ui.horizontal(|ui| {
            let is_clicked = actions.add_task_button(ui, Button::new("Quantise"), purpose);
            theme::show_menu(
                ui,
                "The grid. A t is for triplets",
                ui.available_width(),
                self.step,
                |ui| {
                    STEPS
                        .into_iter()
                        .for_each(|step| _ = ui.selectable_value(&mut self.step, step, step));
                },
            );
            is_clicked
        });
        ui.horizontal(|ui| {
            let name = ui.add_sized(
                [96.0, 20.0],
                egui::Label::new(format!("Strength {} %", self.strength_percent)),
            );
            ui.spacing_mut().slider_width = ui.available_width();
            let slider = ui.add(
                Slider::new(&mut self.strength_percent, 0..=100)
                    .step_by(5.0)
                    .show_value(false),
            );
            slider
                .labelled_by(name.id)
                .on_hover_text("How much of the way they move");
        });
        row.inner
    }

    /// The take keeps these beats, for its files too. Returns false if it has changed since they
    /// were asked for.
    pub fn apply_beats(
        &mut self,
        grid: &Grid,
        takes: &TakesSnapshot,
        viewport: &mut Viewport,
        actions: &mut Actions,
    ) -> bool {
        let Some(((asked, chosen), edit)) =
            self.waiting.take().zip(self.create_quantise_edit(grid))
        else {
            return false;
        };
        let Some(entry) = takes
            .list
            .get(asked.id)
            .filter(|entry| Arc::ptr_eq(&entry.take, &asked.take))
            .cloned()
        else {
            return false;
        };
        let bars = take::TempoMap::from_grid(grid, entry.take.notes[0].start);
        let after = apply_edit(
            &entry,
            edit,
            Some(&chosen).filter(|btree_set| !btree_set.is_empty()),
            &bars,
            actions,
        );
        if viewport.shown == Some(entry.id) {
            viewport.select(after);
        }
        true
    }
}

/// The buttons for `count` selected notes.
fn show_edit_buttons(ui: &mut Ui, count: usize, tapped_at: f64) -> Option<Edit<'static>> {
    let rows: [&[(&str, &str, Edit)]; 2] = [
        &[
            ("Delete", "Take the notes out", Edit::Delete),
            (
                "Join",
                "Make one note of them, on the key of the longest",
                Edit::Join,
            ),
            (
                "Split",
                "Split the note in two, where you tapped it",
                Edit::Split { seconds: tapped_at },
            ),
            (
                "Slur",
                "Put them under one bow, or take the slur off",
                Edit::Slur,
            ),
        ],
        &[
            ("−12", "An octave lower", Edit::Move { semitones: -12 }),
            ("−1", "A semitone lower", Edit::Move { semitones: -1 }),
            ("+1", "A semitone higher", Edit::Move { semitones: 1 }),
            ("+12", "An octave higher", Edit::Move { semitones: 12 }),
        ],
    ];
    let mut chosen = None;
    ui.label(
        muted_text(if count == 0 {
            "Tap notes, or drag over them".into()
        } else {
            crate::format_count(count, "note") + " selected"
        })
        .small(),
    );
    for row in rows {
        ui.horizontal(|ui| {
            ui.spacing_mut().item_spacing.x = 3.0;
            ui.spacing_mut().button_padding.x = 2.0;
            let size = [
                (ui.available_width() + 3.0) / row.len() as f32 - 3.0,
                ui.spacing().interact_size.y,
            ];
            for (name, purpose, edit) in row {
                let minimum = if matches!(edit, Edit::Join) { 2 } else { 1 };
                let button = ui
                    .add_enabled_ui(count >= minimum, |ui| {
                        ui.add_sized(size, Button::new(*name))
                    })
                    .inner;
                let why = if minimum > 1 {
                    "Select two notes or more first"
                } else {
                    "Select a note first"
                };
                chosen = button
                    .on_hover_text(*purpose)
                    .on_disabled_hover_text(why)
                    .clicked()
                    .then_some(*edit)
                    .or(chosen);
            }
        });
    }
    chosen
}

/// A menu, for notes that have these `techniques`.
fn show_technique_menu(
    ui: &mut Ui,
    mut techniques: impl Iterator<Item = Technique>,
) -> Option<Edit<'static>> {
    let common = techniques
        .next()
        .filter(|first| techniques.all(|technique| technique == *first));
    let text = format!("Technique: {}", common.map_or("several", Technique::name));
    let mut chosen = None;
    theme::show_menu(
        ui,
        "How they were played, for files and for Articulations",
        ui.available_width(),
        &text,
        |ui| {
            for technique in Technique::ALL {
                chosen = ui
                    .selectable_label(common == Some(technique), technique.name())
                    .clicked()
                    .then_some(technique)
                    .or(chosen);
            }
        },
    );
    chosen.map(Edit::Play)
}

/// A take that is over, instead of the Monitor's picture.
pub fn paint(plot: &Plot, entry: &TakeEntry) {
    if let Some(grid) = &get_grid(&entry.take) {
        monitor::paint_beats(plot, grid);
    }
    monitor::paint_notes(plot, &entry.take);
    monitor::paint_legend(
        plot,
        &[
            (&list::format_title(entry), theme::TEXT),
            ("Resume returns to your playing", theme::MUTED),
        ],
    );
}

pub fn paint_cursor(plot: &Plot, seconds: f64) {
    plot.painter.vline(
        plot.seconds_to_x(seconds),
        plot.area.y_range(),
        Stroke::new(2.0, theme::ONSET),
    );
}

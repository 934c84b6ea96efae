//! The bar under the picture: it moves through the notes, opens a recording or the takes, and
//! saves.

use std::path::Path;

use bowline_formats::export::Format;
use bowline_music::take::Take;
use bowline_render::theme;
use bowline_session::tasks::service::{FileKind, TaskRequest};
use egui::{Align, Button, CursorIcon, Label, Layout, RichText, Sense, Ui, vec2};

use crate::Actions;
use crate::breakpoints::Breakpoints;
use crate::viewport::Viewport;

/// In a narrower bar, icons replace some labels.
const FULL_LABEL_WIDTH: f32 = 800.0;
const ONE_ROW_WIDTH: f32 = 600.0;
const FORMATS: [(Format, &str, &str); 4] = [
    (
        Format::Midi,
        "MIDI file",
        "For a DAW, with bends and loudness",
    ),
    (
        Format::MusicXml,
        "MusicXML",
        "Sheet music, for a notation program",
    ),
    (Format::Abc, "ABC", "Sheet music, as text"),
    (
        Format::Html,
        "To print",
        "Sheet music, as a page that your browser prints",
    ),
];

/// How the notes are to leave the editor.
#[derive(Clone, Copy)]
pub enum ExportTrigger {
    Save,
    Drag,
}

pub struct TakeBar<'a> {
    pub take: &'a Take,
    pub viewport: &'a mut Viewport,
    pub format: &'a mut Format,
    pub are_takes_open: &'a mut bool,
    /// `None` where files are downloads.
    pub directory: Option<&'a Path>,
}

impl TakeBar<'_> {
    pub fn show(
        mut self,
        ui: &mut Ui,
        breakpoints: Breakpoints,
        actions: &mut Actions,
    ) -> Option<ExportTrigger> {
        let mut saves = None;
        let is_wordy = ui.available_width() > FULL_LABEL_WIDTH;
        if !breakpoints.is_short {
            self.viewport.show_overview(ui, self.take);
        }
        let is_in_two_rows = ui.available_width() < ONE_ROW_WIDTH;
        ui.horizontal(|ui| {
            self.viewport.show_controls(ui, self.take, is_wordy);
            let open = Button::new(if is_wordy { "Open recording" } else { "Open" });
            if actions.add_task_button(ui, open, "Make a take of a recording") {
                actions.run_task(TaskRequest::Choose(FileKind::Recording));
            }
            let takes = ui.add(Button::new("Takes").selected(*self.are_takes_open));
            *self.are_takes_open ^= takes
                .on_hover_text("Choose a take, to hear it and to mend it")
                .clicked();
            if !is_in_two_rows {
                saves = self.show_save_controls(ui, actions);
            }
        });
        if is_in_two_rows {
            saves = ui
                .horizontal(|ui| self.show_save_controls(ui, actions))
                .inner;
        }
        if let Some(directory) = self.directory {
            show_save_directory(ui, directory, actions);
        }
        saves
    }

    fn show_save_controls(&mut self, ui: &mut Ui, actions: &Actions) -> Option<ExportTrigger> {
        let name = RichText::new(if self.viewport.has_selection() {
            "Save selection"
        } else {
            "Save take"
        });
        let button = Button::new(name.font(theme::strong_font(13.5)).color(theme::CANVAS));
        let add = |ui: &mut Ui| {
            let purpose = "Write the selected notes to a file, or else the take that is shown, or \
                           else the last";
            let saves = actions.add_task_button(
                ui,
                button.fill(theme::FLAT).min_size(vec2(118.0, 0.0)),
                purpose,
            );
            let chosen = FORMATS
                .iter()
                .find(|(format, ..)| format == self.format)
                .map_or("", |(_, name, _)| name);
            theme::show_menu(ui, "The kind of file", 112.0, chosen, |ui| {
                for (format, name, purpose) in FORMATS {
                    ui.selectable_value(self.format, format, name)
                        .on_hover_text(purpose);
                }
            });
            let drags = actions.can_drag && show_drag_handle(ui, actions);
            saves
                .then_some(ExportTrigger::Save)
                .or(drags.then_some(ExportTrigger::Drag))
        };
        ui.with_layout(Layout::right_to_left(Align::Center), add)
            .inner
    }
}

/// Returns whether a drag has begun on it.
fn show_drag_handle(ui: &mut Ui, actions: &Actions) -> bool {
    let handle = ui
        .add(Button::new("Drag").sense(Sense::drag()))
        .on_hover_cursor(CursorIcon::Grab);
    handle
        .on_hover_text("Drag the same notes, as MIDI, onto a track of your DAW")
        .drag_started()
        && !actions.is_busy
}

/// Where the next file will go.
fn show_save_directory(ui: &mut Ui, directory: &Path, actions: &mut Actions) {
    ui.spacing_mut().interact_size.y = 16.0;
    ui.horizontal(|ui| {
        if ui
            .add(
                Button::new(RichText::new("Change folder").small().color(theme::FLAT)).frame(false),
            )
            .on_hover_text("Choose where files are saved")
            .clicked()
        {
            actions.run_task(TaskRequest::Choose(FileKind::Folder));
        }
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            ui.label(theme::muted_text(VERSION).small());
            let words = theme::muted_text(format!("Takes are saved in {}", directory.display()));
            ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
                ui.add(Label::new(words.small()).truncate())
            });
        });
    });
}

const VERSION: &str = concat!("Version ", env!("CARGO_PKG_VERSION"));

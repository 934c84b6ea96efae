//! The list of takes: choosing, naming and deleting one.

use bowline_engine::TakesSnapshot;
use bowline_music::take::{PROJECT_BYTES, TakeEntry, count_storable_notes};
use bowline_render::plot::format_time;
use bowline_render::theme::muted_text;
use egui::{Align2, Button, ScrollArea, TextEdit, Ui};

use crate::actions::{Action, Actions};
use crate::viewport::Viewport;
use crate::{FrontendCapabilities, format_count};

const ROWS: f32 = 4.5;
const MAX_NAME: usize = 60;
const STORAGE_FULL_MESSAGE: &str =
    "There is no room to store all of it. Save it to a file, or delete other takes";

pub fn format_title(entry: &TakeEntry) -> String {
    let take = &entry.take;
    let start = entry.take.notes[0].start;
    let bar = take
        .tempo_map
        .to_grid(start, start)
        .first_bar
        .map(|bar| format!("From {bar}"));
    let name = Some(entry.name.clone())
        .filter(|name| !name.is_empty())
        .or(bar);
    format!(
        "{}, {}",
        name.unwrap_or_else(|| format_count(take.notes.len(), "note")),
        format_time(take.now - start + 0.5)
    )
}

pub fn show(
    ui: &mut Ui,
    takes: &TakesSnapshot,
    viewport: &mut Viewport,
    capabilities: FrontendCapabilities,
    actions: &mut Actions,
) {
    let open_count = takes.open_count;
    let mut chosen = None;
    ui.horizontal(|ui| {
        let button = ui.add_enabled(open_count > 0, Button::new("New take"));
        if button
            .on_hover_text("End this take, and begin another")
            .on_disabled_hover_text("This one is still empty")
            .clicked()
        {
            actions.push(Action::CloseTake { shows_it: false });
            viewport.resume_following();
        }
        for (name, is_redo) in [("Undo", false), ("Redo", true)] {
            let button = ui.add_enabled(takes.list.can_undo(is_redo), Button::new(name));
            if button
                .on_hover_text(format!("{name} the last change to a take"))
                .on_disabled_hover_text("There is none")
                .clicked()
            {
                actions.push(Action::UndoTakeEdit { is_redo });
            }
        }
    });
    let list = takes.list.takes();
    let height = ui.spacing().interact_size.y;
    let counts = count_storable_notes(
        list,
        if capabilities.stores_all_takes {
            usize::MAX
        } else {
            PROJECT_BYTES
        },
    );
    let mut chooses_open = false;
    ui.scope(|ui| {
        ui.spacing_mut().item_spacing.y = 0.0;
        if open_count > 0 {
            let row =
                Button::selectable(false, format!("Now: {}", format_count(open_count, "note")));
            chooses_open = ui
                .add(row)
                .on_hover_text("End this take, and work on it")
                .clicked();
        }
        let area = ScrollArea::vertical()
            .id_salt("takes")
            .max_height(ROWS * height)
            .min_scrolled_height(0.0);
        area.auto_shrink([false, true])
            .show_rows(ui, height, list.len(), |ui, rows| {
                for index in rows.map(|row| list.len() - 1 - row) {
                    let entry = &list[index];
                    let is_stored = counts[index] == list[index].take.notes.len();
                    let text = format!(
                        "#{}  {}{}",
                        index + 1,
                        if is_stored { "" } else { "Not stored: " },
                        format_title(entry)
                    );
                    let row = ui
                        .add(Button::selectable(viewport.shown == Some(entry.id), text).truncate());
                    if row
                        .on_hover_text(if is_stored {
                            "Show this take"
                        } else {
                            STORAGE_FULL_MESSAGE
                        })
                        .clicked()
                    {
                        chosen = Some(entry.id);
                    }
                }
            });
    });
    if list.is_empty() && open_count == 0 {
        ui.label(
            muted_text("A take begins with the transport, or after ten seconds of silence.")
                .small(),
        );
    }
    if chooses_open {
        actions.push(Action::CloseTake { shows_it: true });
    }
    if let Some(entry) = chosen.and_then(|id| takes.list.get(id)) {
        viewport.show_take(entry.id, &entry.take);
    }
}

pub fn show_name_and_delete(ui: &mut Ui, entry: &TakeEntry, actions: &mut Actions) {
    ui.horizontal(|ui| {
        if ui
            .button("Delete take")
            .on_hover_text("Undo brings it back")
            .clicked()
        {
            actions.push(Action::ReplaceTake {
                id: entry.id,
                entry: None,
            });
        }
        let mut name = entry.name.clone();
        let field = TextEdit::singleline(&mut name)
            .hint_text("Its name")
            .char_limit(MAX_NAME);
        if ui
            .add(
                field
                    .align(Align2::LEFT_CENTER)
                    .desired_width(f32::INFINITY),
            )
            .changed()
        {
            actions.push(Action::ReplaceTake {
                id: entry.id,
                entry: Some(TakeEntry {
                    name,
                    ..entry.clone()
                }),
            });
        }
    });
}

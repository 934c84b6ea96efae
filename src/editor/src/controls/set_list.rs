//! Saves, renames, reorders and exports the player's presets.

use bowline_render::theme;
use bowline_render::theme::muted_text;
use bowline_session::Session;
use bowline_session::performance::{MAX_NAME, Preset, write_presets};
use bowline_session::tasks::sanitize_file_name;
use bowline_session::tasks::service::{FileKind, TaskRequest};
use egui::{Button, TextEdit, Ui};

use super::ParameterWidgets;
use crate::Actions;

/// The player's presets, and the index of the selected one.
type List = (Vec<Preset>, Option<usize>);

#[derive(Default)]
pub struct SetListForm {
    /// The presets after the last change, and the list before it. It is void once they have changed
    /// elsewhere.
    undo: Option<(Vec<Preset>, List)>,
}

fn create_export_request(name: &str, presets: &[Preset]) -> TaskRequest {
    TaskRequest::ExportText {
        name: sanitize_file_name(&format!("Bowline {name}")),
        extension: "json",
        text: write_presets(presets),
    }
}

/// The controls of the chosen preset, if it is the player's own.
fn show_preset_editor(
    ui: &mut Ui,
    (user_presets, chosen): &mut List,
    session: &Session,
    actions: &mut Actions,
) {
    let Some(index) = chosen.filter(|index| *index < user_presets.len()) else {
        return;
    };
    let name = TextEdit::singleline(&mut user_presets[index].name)
        .char_limit(MAX_NAME)
        .desired_width(f32::INFINITY)
        .align(egui::Align2::LEFT_CENTER);
    ui.add(name).on_hover_text("Its name");
    user_presets[index]
        .name
        .retain(|character| !character.is_control());
    ui.horizontal_wrapped(|ui| {
        for (name, to, end) in [
            ("Earlier", index.wrapping_sub(1), "It is the first"),
            ("Later", index + 1, "It is the last"),
        ] {
            let button = ui.add_enabled(to < user_presets.len(), Button::new(name));
            if button
                .on_hover_text("Move it in the set list")
                .on_disabled_hover_text(end)
                .clicked()
            {
                user_presets.swap(index, to);
                *chosen = Some(to);
            }
        }
        if ui
            .button("Update")
            .on_hover_text("Save the present settings in it")
            .clicked()
        {
            user_presets[index] =
                Preset::from_parameters(user_presets[index].name.clone(), &session.params);
        }
        if actions.add_task_button(ui, Button::new("Share it"), "Write this preset to a file") {
            actions.run_task(create_export_request(
                &user_presets[index].name,
                &user_presets[index..=index],
            ));
        }
        if ui
            .button("Delete")
            .on_hover_text("Take it out of the set list")
            .clicked()
        {
            user_presets.remove(index);
            *chosen = None;
        }
    });
}

impl SetListForm {
    pub fn show(&mut self, ui: &mut Ui, widgets: &mut ParameterWidgets) {
        let session = widgets.session;
        let set_list = &widgets.session.setup.set_list;
        if ui
            .button("Save as a new preset")
            .on_hover_text("Add the present settings to the set list")
            .clicked()
        {
            let names = set_list.get_names();
            let index = set_list.get_user_count();
            let name = (index + 1..usize::MAX)
                .map(|number| format!("Song {number}"))
                .find(|new| !names.contains(new));
            match set_list.add(vec![Preset::from_parameters(
                name.unwrap_or_default(),
                &session.params,
            )]) {
                Ok(()) => set_list.mark_chosen(Some(index)),
                Err(_) => widgets.actions.warn("The set list is full"),
            }
        }
        let before = (set_list.get_user_presets(), set_list.get_chosen_index());
        let mut list = before.clone();
        for (index, preset) in before.0.iter().enumerate() {
            let row = Button::selectable(
                before.1 == Some(index),
                format!("{}  {}", index + 1, preset.name),
            )
            .truncate();
            if ui
                .add(row)
                .on_hover_text(format!("Program change {} chooses it too", index + 1))
                .clicked()
            {
                widgets
                    .actions
                    .push(crate::actions::Action::ChoosePreset { index });
            }
            if before.1 == Some(index) {
                ui.push_id("chosen", |ui| {
                    show_preset_editor(ui, &mut list, session, widgets.actions)
                });
            }
        }
        if before.0.is_empty() {
            ui.label(
                muted_text(
                    "Your presets appear here, in the order in which a pedal steps through them.",
                )
                .small(),
            );
        }
        self.undo.take_if(|(after, _)| *after != before.0);
        ui.separator();
        ui.horizontal_wrapped(|ui| {
            if widgets.actions.add_task_button(
                ui,
                Button::new("Open presets"),
                "Add those in a file to the set list",
            ) {
                widgets
                    .actions
                    .run_task(TaskRequest::Choose(FileKind::Presets));
            }
            if !before.0.is_empty()
                && widgets.actions.add_task_button(
                    ui,
                    Button::new("Share all"),
                    "Write the set list to a file",
                )
            {
                widgets
                    .actions
                    .run_task(create_export_request("set list", &before.0));
            }
            if let Some((_, earlier)) = &self.undo
                && theme::show_icon_button(ui, "Undo", "Undo the last change to the set list")
                    .clicked()
            {
                list = earlier.clone();
            }
        });
        if list != before {
            self.undo = Some((list.0.clone(), before));
            set_list.replace_all(list.0, list.1);
        }
    }
}

//! What is always in reach: the preset, the sound, Hold and Mute.

use std::sync::atomic::Ordering::Relaxed;

use bowline_render::theme;
use bowline_session::Session;
use bowline_session::params::{FONT_SOUND, SOUNDS};
use bowline_session::performance::Target;
use bowline_session::tasks::service::{FileKind, TaskRequest};
use egui::{Button, Event, Key, RichText, Ui, vec2};

use crate::breakpoints::TOUCH_TARGET_HEIGHT;
use crate::controls::ParameterWidgets;

const MUTE_WIDTH: f32 = 104.0;
const NEXT_KEYS: [Key; 3] = [Key::PageDown, Key::ArrowDown, Key::ArrowRight];
const PREVIOUS_KEYS: [Key; 3] = [Key::PageUp, Key::ArrowUp, Key::ArrowLeft];

/// With its number, if it is the player's own.
pub fn get_preset_name(session: &Session, index: usize) -> String {
    let set_list = &session.setup.set_list;
    let name = set_list
        .get_names()
        .into_iter()
        .nth(index)
        .unwrap_or_default();
    if index < set_list.get_user_count() {
        format!("{}. {name}", index + 1)
    } else {
        name
    }
}

fn step_preset(widgets: &mut ParameterWidgets, is_next: bool) {
    widgets.actions.push(crate::actions::Action::ChoosePreset {
        index: widgets.session.setup.set_list.get_adjacent_index(is_next),
    });
}

/// Page-turning pedals send these keys. One that is held down steps once.
pub fn handle_page_keys(ui: &Ui, widgets: &mut ParameterWidgets) {
    if ui.ctx().text_edit_focused() {
        return;
    }
    for event in ui.input(|input| input.events.clone()) {
        if let Event::Key {
            key,
            pressed: true,
            repeat: false,
            ..
        } = event
            && NEXT_KEYS
                .iter()
                .chain(&PREVIOUS_KEYS)
                .any(|next_key| *next_key == key)
        {
            step_preset(widgets, NEXT_KEYS.contains(&key));
        }
    }
}

pub fn show_preset(ui: &mut Ui, widgets: &mut ParameterWidgets, width: f32, has_steps: bool) {
    let session = widgets.session;
    let set_list = &widgets.session.setup.set_list;
    let text = set_list
        .get_chosen_index()
        .map_or("No preset".into(), |index| {
            let is_changed = set_list
                .iter_changes(index, &session.params)
                .next()
                .is_some();
            get_preset_name(session, index) + if is_changed { " (changed)" } else { "" }
        });
    theme::show_menu(
        ui,
        "A preset: the settings and the sound for a song, or for an instrument",
        width,
        &text,
        |ui| {
            for index in 0..set_list.preset_count() {
                if index > 0 && index == set_list.get_user_count() {
                    ui.separator();
                }
                if ui
                    .selectable_label(
                        set_list.get_chosen_index() == Some(index),
                        get_preset_name(session, index),
                    )
                    .clicked()
                {
                    widgets
                        .actions
                        .push(crate::actions::Action::ChoosePreset { index });
                }
            }
        },
    );
    for (sign, name, target) in [
        ("‹", "Previous preset", Target::PreviousPreset),
        ("›", "Next preset", Target::NextPreset),
    ] {
        if has_steps
            && widgets
                .add_midi_learn_menu(theme::show_icon_button(ui, sign, name), target)
                .clicked()
        {
            step_preset(widgets, target == Target::NextPreset);
        }
    }
}

pub fn show_sound(ui: &mut Ui, widgets: &mut ParameterWidgets, width: f32) {
    let session = widgets.session;
    let playing = session
        .params
        .voice
        .value()
        .then(|| session.params.sound.value());
    let purpose = session
        .params
        .find_handle(&session.params.sound)
        .map_or("", |handle| handle.get_info().purpose);
    theme::show_menu(
        ui,
        purpose,
        width,
        &playing.map_or("No sound".into(), |_| session.params.sound.to_string()),
        |ui| {
            if ui.selectable_label(playing.is_none(), "No sound").clicked() {
                widgets.actions.set_parameter(&session.params.voice, false);
            }
            for (position, name) in (0..).zip(SOUNDS) {
                if !ui
                    .selectable_label(playing == Some(position), name)
                    .clicked()
                {
                    continue;
                }
                if position == FONT_SOUND
                    && session.editor_link().lock_font().info.is_none()
                    && !widgets.actions.is_busy
                {
                    widgets
                        .actions
                        .run_task(TaskRequest::Choose(FileKind::Font));
                } else {
                    widgets
                        .actions
                        .set_parameter(&session.params.sound, position);
                    widgets.actions.set_parameter(&session.params.voice, true);
                }
            }
        },
    );
}

pub fn show_hold(ui: &mut Ui, widgets: &mut ParameterWidgets) {
    let hold = &widgets.session.params.hold;
    let is_held = widgets
        .session
        .editor_link()
        .telemetry
        .is_holding
        .load(Relaxed);
    if widgets
        .add_tooltip(
            ui.add(Button::new("Hold").selected(is_held || hold.value())),
            hold,
        )
        .clicked()
    {
        widgets.actions.set_parameter(hold, !hold.value());
    }
}

pub fn show_mute(ui: &mut Ui, widgets: &mut ParameterWidgets, is_tuning: bool) {
    let mute = &widgets.session.params.mute;
    let (name, ink, fill) = if mute.value() || is_tuning {
        ("Muted", theme::CANVAS, theme::ERROR)
    } else {
        ("Mute", theme::TEXT, theme::SEPARATOR)
    };
    let button = Button::new(
        RichText::new(name)
            .font(theme::strong_font(17.0))
            .color(ink),
    )
    .fill(fill);
    let button = ui.add(button.min_size(vec2(MUTE_WIDTH, TOUCH_TARGET_HEIGHT)));
    if is_tuning {
        button.on_hover_text("No note is sent while you tune");
    } else if widgets.add_tooltip(button, mute).clicked() {
        widgets.actions.set_parameter(mute, !mute.value());
    }
}

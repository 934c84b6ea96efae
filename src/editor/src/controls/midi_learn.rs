//! The pedals that have been learnt, and a way to learn another.

use bowline_render::theme;
use bowline_render::theme::muted_text;
use bowline_session::Session;
use bowline_session::performance::{Binding, Target};
use egui::Ui;

use crate::FrontendCapabilities;

pub fn get_target_name(target: Target, session: &Session) -> String {
    match target {
        Target::NextPreset => "Next preset".into(),
        Target::PreviousPreset => "Previous preset".into(),
        Target::Parameter(index) => session
            .params
            .iter_handles()
            .nth(index)
            .map(|handle| handle.get_name())
            .unwrap_or_default(),
    }
}

pub fn show(ui: &mut Ui, session: &Session, capabilities: FrontendCapabilities) {
    let midi_learn_map = &session.setup.midi_learn_map;
    let purpose = "Choose a control, and then press the pedal that is to work it";
    theme::show_menu(
        ui,
        purpose,
        ui.available_width(),
        "Learn a pedal for…",
        |ui| {
            let mut handles: Vec<_> = session.params.iter_handles().collect();
            handles.sort_by_key(|handle| {
                (
                    !matches!(handle.get_info().id, "hold" | "mute"),
                    handle.get_name(),
                )
            });
            let parameters = handles.iter().map(|handle| Target::Parameter(handle.index));
            for target in [Target::NextPreset, Target::PreviousPreset]
                .into_iter()
                .chain(parameters)
            {
                if ui
                    .selectable_label(false, get_target_name(target, session))
                    .clicked()
                {
                    midi_learn_map.start_learning(Some(target));
                }
            }
        },
    );
    for mut binding in midi_learn_map.iter_bindings() {
        let Binding {
            controller, target, ..
        } = binding;
        let is_switch = session
            .params
            .iter_handles()
            .any(|handle| handle.is_switch() && Target::Parameter(handle.index) == target);
        ui.horizontal(|ui| {
            if theme::show_icon_button(ui, "×", &format!("Forget CC {controller}")).clicked() {
                midi_learn_map.unbind(controller);
            }
            ui.label(format!(
                "CC {controller}: {}",
                get_target_name(target, session)
            ));
        });
        let purpose =
            "For a pedal that springs back. Otherwise the switch is on while the pedal is down";
        if is_switch
            && ui
                .checkbox(&mut binding.toggles, "Each press turns it over")
                .on_hover_text(purpose)
                .changed()
        {
            midi_learn_map.bind(binding);
        }
    }
    let keys = if capabilities.owns_keyboard {
        " So do a page turner's arrow and page keys."
    } else {
        ""
    };
    let text = format!(
        "A sustain pedal holds notes, with no learning. Program changes choose presets.{keys}"
    );
    ui.label(muted_text(text).small());
}

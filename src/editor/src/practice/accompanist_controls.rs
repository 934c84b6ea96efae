//! The controls of Play along: how closely it follows, its sound, and each of the other parts.

use bowline_music::accompanist::{Backing, OtherPart};
use bowline_render::theme::{muted_text, show_section_title};
use bowline_session::params::PART_SOUNDS;
use bowline_session::state::project::Project;
use bowline_session::tasks::service::{FileKind, TaskRequest};
use bowline_transcription::Mode;
use egui::{Button, Checkbox, DragValue, Label, Slider, Ui};

use crate::controls::ParameterWidgets;
use bowline_session::loop_controller::TEMPI;

const LEVELS_DB: std::ops::RangeInclusive<f32> = -24.0..=8.0;
const NAME_WIDTH: f32 = 104.0;

/// Why there is nothing to play, if there is not.
fn get_disabled_reason(project: &Project) -> Option<&'static str> {
    match &project.backing {
        None => Some("This project has only your part. Load the score again for the others"),
        Some(backing) => backing
            .parts
            .is_empty()
            .then_some("The score has no other part, and no chord symbols"),
    }
}

pub fn show_button(ui: &mut Ui, project: &Project, widgets: &mut ParameterWidgets) {
    let parameter = &widgets.session.params.play_along;
    let obstacle = get_disabled_reason(project);
    let button = Button::new("Play along").selected(parameter.value() && obstacle.is_none());
    let button = ui
        .add_enabled(obstacle.is_none(), button)
        .on_disabled_hover_text(obstacle.unwrap_or_default());
    if widgets.add_tooltip(button, parameter).clicked() {
        widgets.actions.set_parameter(parameter, !parameter.value());
    }
}

fn show_part(ui: &mut Ui, part: &mut OtherPart, channel: u8) {
    ui.horizontal(|ui| {
        let mut plays = !part.is_muted;
        let height = ui.spacing().interact_size.y;
        ui.style_mut().wrap_mode = Some(egui::TextWrapMode::Truncate);
        ui.allocate_ui([NAME_WIDTH, height].into(), |ui| {
            ui.set_width(NAME_WIDTH);
            ui.add(Checkbox::new(&mut plays, &part.name))
                .on_hover_text(format!("{}, on MIDI channel {}", part.name, channel + 1));
        });
        part.is_muted = !plays;
        ui.spacing_mut().slider_width = ui.available_width();
        let text = format!("The level of {}: {:+.0} dB", part.name, part.level_db);
        let slider = ui.add(
            Slider::new(&mut part.level_db, LEVELS_DB)
                .show_value(false)
                .step_by(1.0),
        );
        slider.widget_info(|| egui::WidgetInfo::slider(true, part.level_db.into(), &text));
        slider.on_hover_text(text);
    });
}

/// `marked_tempo` is the first bar's.
pub fn show_settings(
    ui: &mut Ui,
    project: &mut Project,
    marked_tempo: f64,
    widgets: &mut ParameterWidgets,
) {
    let session = widgets.session;
    let Some(Backing { parts, tempo }) = &mut project.backing else {
        show_section_title(ui, "PLAY ALONG");
        ui.add(Label::new(
            muted_text("This project has only your part of the score.").small(),
        ));
        if widgets.actions.add_task_button(
            ui,
            Button::new("Load the file again"),
            "To have its other parts played with you",
        ) {
            widgets
                .actions
                .run_task(TaskRequest::Choose(FileKind::Score));
        }
        return;
    };
    if parts.is_empty() || !session.params.play_along.value() {
        return;
    }
    show_section_title(ui, "PLAY ALONG");
    if session.params.get_mode() == Mode::Studio {
        ui.label(
            muted_text("In Studio you hear the others 250 ms late. Choose Live to play with them.")
                .small(),
        );
    }
    for (index, other_part) in (0..).zip(parts) {
        show_part(
            ui,
            other_part,
            session
                .params
                .get_midi_output_config()
                .get_part_channel(index),
        )
    }
    widgets.show_slider(ui, &session.params.follow);
    ui.horizontal(|ui| {
        let mut chosen = tempo.unwrap_or(marked_tempo);
        let name = ui.label("Tempo");
        let value = ui.add(
            DragValue::new(&mut chosen)
                .range(TEMPI)
                .clamp_existing_to_range(false)
                .max_decimals(0)
                .speed(0.5),
        );
        if value
            .labelled_by(name.id)
            .on_hover_text("Beats a minute, for the introduction and for strict time")
            .changed()
        {
            *tempo = Some(chosen.round());
        }
    });
    widgets.show_list(ui, &session.params.parts_sound, PART_SOUNDS.len());
}

//! The controls that are one click away, grouped by the player's job.

mod midi_learn;
mod parameter_widgets;
mod set_list;

use bowline_midi::Articulations;
use bowline_music::take::Take;
use bowline_music::theory::scale::{KINDS, Scale};
use bowline_render::theme;
use bowline_render::theme::muted_text;
use bowline_session::params::{ARTICULATIONS, FONT_SOUND};
use bowline_session::tasks::service::{FileKind, TaskRequest};
use bowline_transcription::units::PITCH_CLASS_NAMES;
use egui::{Button, ScrollArea, Ui};

use crate::FrontendCapabilities;

pub use self::midi_learn::get_target_name;
pub use self::parameter_widgets::ParameterWidgets;

/// A shorter note may be a slip, and chooses no split.
const CHOOSING_SECONDS: f64 = 0.25;
const NOTHING_PLAYED: &str = "Play something first";

#[derive(Clone, Copy, Default, Hash, PartialEq, Debug)]
enum Group {
    #[default]
    Listening,
    Sending,
    Sounds,
    Scale,
    Split,
    SetList,
    Pedals,
}

const GROUPS: [&[(Group, &str, &str)]; 2] = [
    &[
        (
            Group::Listening,
            "Listening",
            "How Bowline hears your violin",
        ),
        (
            Group::Sending,
            "Sending",
            "The MIDI that your instrument gets",
        ),
        (
            Group::Sounds,
            "Sounds",
            "Bowline's own sounds, and SoundFonts",
        ),
    ],
    &[
        (
            Group::Scale,
            "Scale",
            "Keep the notes in a scale, and in tune",
        ),
        (
            Group::Split,
            "Split",
            "One sound for low notes, and another for high ones",
        ),
        (
            Group::SetList,
            "Set list",
            "Save, order and share your presets",
        ),
        (Group::Pedals, "Pedals", "Work Bowline with your feet"),
    ],
];

#[derive(Default)]
pub struct ControlsPanel {
    group: Group,
    /// While the split waits to be played: the take's time when that began.
    splits_after: Option<f64>,
    set_list: set_list::SetListForm,
}

/// Adds a button that needs some playing, and returns whether it was clicked.
fn show_from_playing_button(ui: &mut Ui, take: &Take, name: &str, purpose: &str) -> bool {
    let button = ui.add_enabled(!take.notes.is_empty(), Button::new(name));
    button
        .on_hover_text(purpose)
        .on_disabled_hover_text(NOTHING_PLAYED)
        .clicked()
}

/// Adds controls that do nothing while there is an `disabled_reason`, and then say so.
fn show_unless_disabled(ui: &mut Ui, disabled_reason: Option<&str>, add: impl FnOnce(&mut Ui)) {
    let area = ui
        .add_enabled_ui(disabled_reason.is_none(), add)
        .response
        .rect;
    if let Some(text) = disabled_reason {
        ui.interact(area, ui.scope_id().with(text), egui::Sense::hover())
            .on_hover_text(text);
    }
}

fn show_input_group(
    ui: &mut Ui,
    widgets: &mut ParameterWidgets,
    capabilities: FrontendCapabilities,
) {
    let session = widgets.session;
    widgets.show_choice(ui, &session.params.mode);
    widgets.show_instrument(ui);
    widgets.show_slider(ui, &session.params.sensitivity);
    widgets.show_slider(ui, &session.params.reference);
    widgets.show_switch(ui, &session.params.accompaniment);
    widgets.show_switch(ui, &session.params.ignore_echoes);
    let has_score = session.editor_link().get_score().is_some();
    show_unless_disabled(
        ui,
        (!has_score).then_some("Load a score in Practice first"),
        |ui| widgets.show_switch(ui, &session.params.expect_score),
    );
    if capabilities.has_two_inputs {
        widgets.show_choice(ui, &session.params.input);
    }
}

fn show_midi_group(ui: &mut Ui, widgets: &mut ParameterWidgets, take: &Take) {
    let session = widgets.session;
    let output_config = widgets.session.params.get_midi_output_config();
    widgets.show_choice(ui, &session.params.output);
    let by_split = output_config
        .split
        .map(|_| "Each side of the split has its own channel");
    show_unless_disabled(
        ui,
        output_config
            .mpe
            .then_some("MPE chooses the channels")
            .or(by_split),
        |ui| widgets.show_slider(ui, &session.params.channel),
    );
    widgets.show_slider(ui, &session.params.transpose);
    widgets.show_slider(ui, &session.params.trim);
    if show_from_playing_button(
        ui,
        take,
        "Set from my playing",
        "Fit Velocity Trim to the last minute",
    ) && let Some(trim) = take.suggest_trim_db()
    {
        widgets
            .actions
            .set_parameter(&session.params.trim, trim.round())
    }
    widgets.show_slider(ui, &session.params.bend_range);
    widgets.show_switch(ui, &session.params.bend);
    widgets.show_switch(ui, &session.params.overlap_slurs);
    widgets.show_switch(ui, &session.params.legato);
    widgets.show_choice(ui, &session.params.loudness);
    widgets.show_slider(ui, &session.params.program);
    widgets.show_list(ui, &session.params.articulations, ARTICULATIONS.len());
    if let Articulations::Keys(_) = output_config.articulations {
        for key in session.params.get_switch_keys() {
            widgets.show_slider(ui, key);
        }
    }
}

fn show_sound_group(
    ui: &mut Ui,
    widgets: &mut ParameterWidgets,
    capabilities: FrontendCapabilities,
) {
    let session = widgets.session;
    widgets.show_slider(ui, &session.params.level);
    let is_voice = session.params.sound.value() == 0;
    show_unless_disabled(
        ui,
        is_voice.then_some("The voice has none, which keeps it safe through loudspeakers"),
        |ui| widgets.show_slider(ui, &session.params.reverb),
    );
    if capabilities.passes_audio {
        widgets.show_slider(ui, &session.params.dry);
    }
    if widgets.actions.add_task_button(
        ui,
        Button::new("Load SoundFont"),
        "Play the instruments of an SF2 file",
    ) {
        widgets
            .actions
            .run_task(TaskRequest::Choose(FileKind::Font));
    }
    let Some(font) = session.editor_link().lock_font().info.clone() else {
        return;
    };
    ui.label(muted_text(font.name).small());
    // One that the font lacks is played by its first.
    let playing = font
        .programs
        .iter()
        .min_by_key(|(number, _)| i32::from(*number) != session.params.font_program.value());
    let options = font
        .programs
        .iter()
        .map(|(number, name)| ((*number).into(), name.clone()));
    show_unless_disabled(
        ui,
        (session.params.sound.value() != FONT_SOUND).then_some("Choose the sound SoundFont first"),
        |ui| {
            widgets.show_menu(
                ui,
                &session.params.font_program,
                playing.map_or("", |(_, name)| name),
                options,
            )
        },
    );
}

fn show_scale_group(ui: &mut Ui, widgets: &mut ParameterWidgets, take: &Take) {
    let session = widgets.session;
    widgets.show_list(ui, &session.params.scale, 1 + KINDS.len());
    widgets.show_list(ui, &session.params.scale_root, PITCH_CLASS_NAMES.len());
    if show_from_playing_button(
        ui,
        take,
        "Take it from my playing",
        "Choose the scale of the last minute",
    ) && let Some(Scale { kind, root }) = Scale::estimate(take.iter_last_minute())
    {
        widgets
            .actions
            .set_parameter(&session.params.scale, kind as i32 + 1);
        widgets
            .actions
            .set_parameter(&session.params.scale_root, root.into());
    }
}

impl ControlsPanel {
    pub fn show(
        &mut self,
        ui: &mut Ui,
        widgets: &mut ParameterWidgets,
        capabilities: FrontendCapabilities,
        take: &Take,
    ) {
        ui.spacing_mut().item_spacing.y = 5.0;
        ScrollArea::vertical()
            .id_salt(self.group)
            .auto_shrink(false)
            .show(ui, |ui| {
                for row in GROUPS {
                    theme::show_choice(ui, &mut self.group, row, true);
                }
                self.splits_after.take_if(|_| self.group != Group::Split);
                ui.separator();
                match self.group {
                    Group::Listening => show_input_group(ui, widgets, capabilities),
                    Group::Sending => show_midi_group(ui, widgets, take),
                    Group::Sounds => show_sound_group(ui, widgets, capabilities),
                    Group::Scale => show_scale_group(ui, widgets, take),
                    Group::Split => self.show_split_group(ui, widgets, take),
                    Group::SetList => self.set_list.show(ui, widgets),
                    Group::Pedals => midi_learn::show(ui, widgets.session, capabilities),
                }
            });
    }

    fn show_split_group(&mut self, ui: &mut Ui, widgets: &mut ParameterWidgets, take: &Take) {
        let session = widgets.session;
        let is_waiting = self.splits_after.is_some();
        let button = Button::new(if is_waiting {
            "Play the note now"
        } else {
            "Choose it by playing"
        });
        if ui
            .add(button.selected(is_waiting))
            .on_hover_text("Play the lowest note of the upper side")
            .clicked()
        {
            self.splits_after = (!is_waiting).then_some(take.now);
        }
        let played = take
            .notes
            .back()
            .filter(|note| note.end - note.start > CHOOSING_SECONDS);
        if let Some(note) = played
            && self
                .splits_after
                .take_if(|after| note.start > *after)
                .is_some()
        {
            widgets
                .actions
                .set_parameter(&session.params.split_key, note.key.into());
            widgets.actions.set_parameter(&session.params.split, true);
        }
        widgets.show_switch(ui, &session.params.split);
        show_unless_disabled(
            ui,
            (!session.params.split.value()).then_some("Turn Split on first"),
            |ui| {
                let bowline_session::params::BowlineParams {
                    split_key,
                    lower_channel,
                    lower_transpose,
                    upper_channel,
                    upper_transpose,
                    ..
                } = &session.params;
                for parameter in [
                    split_key,
                    lower_channel,
                    lower_transpose,
                    upper_channel,
                    upper_transpose,
                ] {
                    widgets.show_slider(ui, parameter);
                }
            },
        );
        if session.params.get_midi_output_config().mpe {
            ui.label(
                muted_text("MPE chooses the channels itself, but a side can still be silent.")
                    .small(),
            );
        }
    }
}

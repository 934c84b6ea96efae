//! Parameters as controls that need no keyboard. Each says what it does, and can learn a pedal.

use bowline_render::theme;
use bowline_session::Session;
use bowline_session::params::{CELLO, InstrumentChoice};
use bowline_session::performance::Target;
use bowline_transcription::Instrument;
use egui::{Align, Button, Label, Layout, Response, Sense, Slider, Ui, vec2};
use nice_plug_core::params::enums::Enum;
use nice_plug_core::params::{BoolParam, EnumParam, IntParam, Param};

use crate::Actions;
use crate::breakpoints::is_touch_layout;

const CHOICES_PER_ROW: usize = 3;

pub struct ParameterWidgets<'a, 'b> {
    pub session: &'a Session,
    pub actions: &'b mut Actions,
}

impl<'a> ParameterWidgets<'a, '_> {
    /// A right click or a long press offers it.
    pub fn add_midi_learn_menu(&self, response: Response, target: Target) -> Response {
        response.context_menu(|ui| {
            if ui.button("Learn a pedal").clicked() {
                self.session
                    .setup
                    .midi_learn_map
                    .start_learning(Some(target));
            }
        });
        response
    }

    pub fn add_tooltip(&self, response: Response, parameter: &impl Param) -> Response {
        let Some(handle) = self.session.params.find_handle(parameter) else {
            return response;
        };
        self.add_midi_learn_menu(
            response.on_hover_text(handle.get_info().purpose),
            Target::Parameter(handle.index),
        )
    }

    fn show_name(&self, ui: &mut Ui, parameter: &impl Param) -> Response {
        self.add_tooltip(
            ui.add(Label::new(parameter.name()).sense(Sense::click())),
            parameter,
        )
    }

    pub fn show_choice<T: Enum + PartialEq + 'static>(
        &mut self,
        ui: &mut Ui,
        parameter: &'a EnumParam<T>,
    ) {
        let options: Vec<_> = T::variants().iter().copied().enumerate().collect();
        self.show_name(ui, parameter);
        for row in options.chunks(CHOICES_PER_ROW) {
            ui.horizontal(|ui| {
                ui.spacing_mut().item_spacing.x = 3.0;
                for (index, name) in row {
                    let button =
                        ui.add(Button::new(*name).selected(parameter.value().to_index() == *index));
                    if self.add_tooltip(button, parameter).clicked() {
                        self.actions.set_parameter(parameter, T::from_index(*index));
                    }
                }
            });
        }
    }

    /// One control for its two parameters.
    pub fn show_instrument(&mut self, ui: &mut Ui) {
        let high = &self.session.params.instrument;
        let low = &self.session.params.low_instrument;
        let chosen = self.session.params.get_transcriber_config().instrument;
        self.show_name(ui, high);
        ui.horizontal(|ui| {
            ui.spacing_mut().item_spacing.x = 3.0;
            for (instrument, choice) in [
                (Instrument::Violin, InstrumentChoice::Violin),
                (Instrument::Viola, InstrumentChoice::Viola),
            ] {
                if self
                    .add_tooltip(
                        ui.add(Button::new(instrument.name()).selected(instrument == chosen)),
                        high,
                    )
                    .clicked()
                {
                    self.actions.set_parameter(high, choice);
                    if chosen == Instrument::Cello {
                        self.actions.set_parameter(low, 0);
                    }
                }
            }
            let cello =
                ui.add(Button::new(Instrument::Cello.name()).selected(chosen == Instrument::Cello));
            if self.add_tooltip(cello, low).clicked() {
                self.actions.set_parameter(low, CELLO);
            }
        });
    }

    pub fn show_switch(&mut self, ui: &mut Ui, parameter: &'a BoolParam) {
        let mut value = parameter.value();
        if self
            .add_tooltip(ui.checkbox(&mut value, parameter.name()), parameter)
            .changed()
        {
            self.actions.set_parameter(parameter, value);
        }
    }

    /// `text` is the value's.
    pub fn show_menu(
        &mut self,
        ui: &mut Ui,
        parameter: &'a IntParam,
        text: &str,
        options: impl IntoIterator<Item = (i32, String)>,
    ) {
        self.show_name(ui, parameter);
        let purpose = self
            .session
            .params
            .find_handle(parameter)
            .map_or("", |handle| handle.get_info().purpose);
        theme::show_menu(ui, purpose, ui.available_width(), text, |ui| {
            for (value, name) in options {
                if ui
                    .selectable_label(parameter.value() == value, name)
                    .clicked()
                {
                    self.actions.set_parameter(parameter, value);
                }
            }
        });
    }

    /// Shows a menu of the list's first `entry_count` entries.
    pub fn show_list(&mut self, ui: &mut Ui, parameter: &'a IntParam, entry_count: usize) {
        let option = |position| {
            (
                position,
                parameter.normalized_value_to_string(parameter.preview_normalized(position), false),
            )
        };
        self.show_menu(
            ui,
            parameter,
            &parameter.to_string(),
            (0..entry_count as i32).map(option),
        );
    }

    /// A slider for large moves, and buttons for single steps. A click on the value restores the
    /// default.
    pub fn show_slider<P: Param>(&mut self, ui: &mut Ui, parameter: &'a P) {
        let typical = ui.spacing().interact_size.y;
        let height = if is_touch_layout(ui) { typical } else { 19.0 };
        ui.scope(|ui| {
            ui.spacing_mut().item_spacing.y = 1.0;
            ui.spacing_mut().interact_size.y = 19.0;
            ui.spacing_mut().button_padding = vec2(7.0, 0.0);
            let name = ui.horizontal(|ui| {
                let name = self.show_name(ui, parameter);
                ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
                    if ui
                        .add(Button::new(theme::muted_text(parameter.to_string())).frame(false))
                        .on_hover_text("Click for the default")
                        .clicked()
                    {
                        self.actions
                            .set_parameter(parameter, parameter.default_plain_value());
                    }
                });
                name
            });
            ui.spacing_mut().interact_size.y = height;
            ui.horizontal(|ui| {
                let step = |ui: &mut Ui,
                            actions: &mut Actions,
                            sign: &str,
                            word: &str,
                            value: P::Plain| {
                    if theme::show_icon_button(ui, sign, &format!("{word} {}", parameter.name()))
                        .clicked()
                    {
                        actions.set_parameter(parameter, value);
                    }
                };
                step(
                    ui,
                    self.actions,
                    "−",
                    "Lower",
                    parameter.previous_step(parameter.unmodulated_plain_value(), true),
                );
                ui.spacing_mut().slider_width = ui.available_width()
                    - ui.spacing().interact_size.x
                    - ui.spacing().item_spacing.x;
                let mut fraction = parameter.unmodulated_normalized_value();
                let response = ui
                    .add(
                        Slider::new(&mut fraction, 0.0..=1.0)
                            .show_value(false)
                            .smart_aim(false),
                    )
                    .labelled_by(name.inner.id);
                let response = self.add_tooltip(response, parameter);
                if response.drag_started() {
                    self.actions.begin_gesture(parameter);
                }
                if response.changed() && (response.dragged() || response.drag_stopped()) {
                    self.actions
                        .continue_gesture(parameter, parameter.preview_plain(fraction));
                } else if response.changed() {
                    self.actions
                        .set_parameter(parameter, parameter.preview_plain(fraction));
                }
                if response.drag_stopped() {
                    self.actions.end_gesture(parameter);
                }
                step(
                    ui,
                    self.actions,
                    "+",
                    "Raise",
                    parameter.next_step(parameter.unmodulated_plain_value(), true),
                );
            });
        });
    }
}

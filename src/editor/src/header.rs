//! The view tabs, the meters, the performance bar and the engine's errors.

use std::sync::atomic::Ordering::Relaxed;

use bowline_engine::{Fault, STUDIO_LATENCY_SECONDS};
use bowline_music::take::Take;
use bowline_render::theme;
use bowline_render::theme::muted_text;
use bowline_session::Session;
use bowline_session::params::FONT_SOUND;
use bowline_session::state::project::View;
use bowline_session::tasks::get_range_hint;
use bowline_transcription::Mode;
use bowline_transcription::units::gain_to_decibels;
use egui::{Align, Button, Color32, Layout, Rect, RichText, Sense, Ui, vec2};

use crate::breakpoints::{Breakpoints, TOUCH_TARGET_HEIGHT};
use crate::controls::ParameterWidgets;
use crate::performance_bar;

const METER_FLOOR_DB: f32 = -66.0;
/// In a narrower window the name makes way for the meters.
const WIDE_LAYOUT_WIDTH: f32 = 820.0;
const METRICS_WIDTH: f32 = 146.0;
const METERS_WIDTH: f32 = 190.0;
const TABS: [(View, &str, &str); 4] = [
    (
        View::Monitor,
        "Monitor",
        "What Bowline hears, and what it sends",
    ),
    (
        View::Practice,
        "Practice",
        "Your intonation, and a score that follows you",
    ),
    (
        View::Stage,
        "Stage",
        "The note and the preset, large enough to read from afar",
    ),
    (
        View::Tune,
        "Tune",
        "Tune the strings. No note is sent meanwhile",
    ),
];
const QUIET_DB: f32 = -42.0;
const WARNING_SECONDS: f64 = 2.5;
const FAULT_SECONDS: f64 = 12.0;

/// The `_until` fields are on the editor's clock.
#[derive(Default)]
pub struct Header {
    /// Peaks that fall quickly, for the meter, and slowly, for the warning.
    level: f32,
    loudest: f32,
    clipped_until: f64,
    notes_seen: u64,
    last_note: Option<f64>,
    faults_seen: u64,
    fault_until: f64,
}

fn show_metrics(ui: &mut Ui, session: &Session) {
    let link = session.editor_link();
    let seconds = if session.params.get_mode() == Mode::Studio {
        STUDIO_LATENCY_SECONDS as f32
    } else {
        link.telemetry.delay_seconds()
    };
    let delay = if seconds > 0.0 {
        format!("{:.0} ms", 1000.0 * seconds)
    } else {
        "–".into()
    };
    let figures = muted_text(format!(
        "Delay {delay}   Load {:.0} %",
        100.0 * link.telemetry.cpu_load.load(Relaxed)
    ))
    .small();
    ui.add_sized([METRICS_WIDTH, 20.0], egui::Label::new(figures))
        .on_hover_text(format!(
            "The last note's delay, and the share of one core in use. {} messages have left late. \
             {}",
            link.telemetry.late_message_count.load(Relaxed),
            if link.telemetry.is_real_time.load(Relaxed) {
                "Tracking has real-time priority."
            } else {
                "Tracking has no real-time priority."
            }
        ));
}

impl Header {
    pub fn show(
        &mut self,
        ui: &mut Ui,
        breakpoints: Breakpoints,
        view: &mut View,
        is_side_open: &mut bool,
        widgets: &mut ParameterWidgets,
    ) {
        let session = widgets.session;
        let link = widgets.session.editor_link();
        let (now, step) = ui.input(|input| (input.time, input.unstable_dt));
        let peak = link.telemetry.peak.swap(0.0, Relaxed).min(1.0);
        self.level = peak.max(self.level * (-3.0 * step).exp());
        self.loudest = peak.max(self.loudest * (-0.3 * step).exp());
        if peak >= 0.999 {
            self.clipped_until = now + WARNING_SECONDS;
        }
        let notes = link.telemetry.sent_note_count.load(Relaxed);
        let faults = link.telemetry.fault_count.load(Relaxed);
        if std::mem::replace(&mut self.notes_seen, notes) != notes {
            self.last_note = Some(now);
        }
        if std::mem::replace(&mut self.faults_seen, faults) != faults {
            self.fault_until = now + FAULT_SECONDS;
        }
        let since_note = self.last_note.map_or(f64::INFINITY, |last| now - last);
        let is_quiet = since_note < WARNING_SECONDS && gain_to_decibels(self.loudest) < QUIET_DB;
        let warning = if now < self.clipped_until {
            Some("Clipped")
        } else {
            is_quiet.then_some("Too quiet")
        };
        // On a phone's side, these two views need the height more than a preset.
        let has_gig_bar = breakpoints.is_narrow
            || !breakpoints.is_short
            || matches!(view, View::Monitor | View::Stage);
        let is_tuning = *view == View::Tune;
        let mut buttons = |ui: &mut Ui, widgets: &mut ParameterWidgets| {
            if has_gig_bar {
                performance_bar::show_hold(ui, widgets);
            }
            let button = ui.add(Button::new("Controls").selected(*is_side_open));
            *is_side_open ^= button.on_hover_text("All the other settings").clicked();
        };
        let meters = |ui: &mut Ui| {
            if ui.available_width() > METRICS_WIDTH + METERS_WIDTH {
                show_metrics(ui, session);
            }
            self.show_meters(ui, since_note, warning);
        };
        let from_the_right = Layout::right_to_left(Align::Center);
        ui.horizontal(|ui| {
            if ui.available_width() > WIDE_LAYOUT_WIDTH {
                ui.heading("Bowline");
                ui.add_space(8.0);
            }
            theme::show_choice(ui, view, &TABS, breakpoints.is_narrow);
            if breakpoints.is_narrow {
                return;
            }
            ui.with_layout(from_the_right, |ui| {
                if !has_gig_bar {
                    performance_bar::show_mute(ui, widgets, is_tuning);
                    buttons(ui, widgets);
                }
                meters(ui);
            });
        });
        if has_gig_bar {
            let width = ui.available_width();
            let layout = Layout::left_to_right(Align::Center);
            ui.allocate_ui_with_layout(vec2(width, TOUCH_TARGET_HEIGHT), layout, |ui| {
                performance_bar::show_preset(
                    ui,
                    widgets,
                    if breakpoints.is_narrow {
                        0.38 * width
                    } else {
                        170.0
                    },
                    !breakpoints.is_narrow,
                );
                performance_bar::show_sound(
                    ui,
                    widgets,
                    if breakpoints.is_narrow {
                        0.29 * width
                    } else {
                        110.0
                    },
                );
                ui.with_layout(from_the_right, |ui| {
                    performance_bar::show_mute(ui, widgets, is_tuning);
                    if !breakpoints.is_narrow {
                        buttons(ui, widgets);
                    }
                });
            });
        }
        if breakpoints.is_narrow {
            ui.horizontal(|ui| {
                ui.with_layout(from_the_right, |ui| {
                    buttons(ui, widgets);
                    meters(ui);
                })
            });
        }
    }

    /// What has gone wrong of late, or still is wrong.
    pub fn iter_errors(
        &self,
        now: f64,
        session: &Session,
        take: &Take,
    ) -> impl Iterator<Item = String> {
        let is_recent = |fault: &Fault| {
            now < self.fault_until || (*fault == Fault::CannotStart && self.last_note.is_none())
        };
        let fault = session
            .editor_link()
            .telemetry
            .last_fault()
            .filter(is_recent)
            .map(Fault::describe);
        let is_too_low = take
            .too_low_at
            .is_some_and(|seconds| take.now - seconds < FAULT_SECONDS);
        let low = get_range_hint(session.params.get_transcriber_config().instrument)
            .filter(|_| is_too_low);
        let shelf = session.editor_link().lock_font();
        let lack = shelf
            .error
            .as_deref()
            .or(shelf.info.is_none().then_some("no SoundFont is loaded"));
        let font = lack
            .filter(|_| session.params.voice.value() && session.params.sound.value() == FONT_SOUND);
        let font = font.map(|cause| format!("The built-in voice plays instead: {cause}."));
        let echo = session
            .editor_link()
            .telemetry
            .has_feedback
            .load(Relaxed)
            .then_some(
                "The microphone hears the other parts. Bowline follows you better if you wear \
                 headphones.",
            );
        fault
            .into_iter()
            .chain(low)
            .chain(echo)
            .map(Into::into)
            .chain(font)
    }

    /// From right to left.
    fn show_meters(&self, ui: &mut Ui, since_note: f64, warning: Option<&str>) {
        ui.label(muted_text("MIDI").small())
            .on_hover_text("It lights up for each note that is sent");
        let (light, _) = ui.allocate_exact_size(vec2(16.0, 12.0), Sense::hover());
        let colour =
            theme::ONSET.lerp_to_gamma(theme::SEPARATOR, (since_note / 0.25).min(1.0) as f32);
        ui.painter()
            .circle_filled(light.right_center() - vec2(5.0, 0.0), 5.0, colour);
        self.show_meter(
            ui,
            if warning.is_some() {
                theme::ERROR
            } else {
                theme::FLAT
            },
        );
        ui.label(
            warning
                .map_or(muted_text("Input"), |warning| {
                    RichText::new(warning).color(theme::ERROR)
                })
                .small(),
        );
    }

    fn show_meter(&self, ui: &mut Ui, colour: Color32) {
        let (trough, _) = ui.allocate_exact_size(vec2(64.0, 8.0), Sense::hover());
        let fraction = (1.0 - gain_to_decibels(self.level) / METER_FLOOR_DB).clamp(0.0, 1.0);
        ui.painter().rect_filled(trough, 3, theme::CONTROL);
        ui.painter().rect_filled(
            Rect::from_min_size(trough.min, trough.size() * vec2(fraction, 1.0)),
            3,
            colour,
        );
    }
}

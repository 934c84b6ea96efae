//! The Tune view: Reference A from an open A, and a needle for each string, in pure fifths from it.

use bowline_music::practice::get_pure_string_pitch;
use bowline_music::take::{Take, compute_centre};
use bowline_music::theory::spelling::NoteNames;
use bowline_render::theme;
use bowline_render::theme::muted_text;
use bowline_session::Session;
use bowline_transcription::units::{pitch_to_hertz, semitones_to_ratio};
use bowline_transcription::{REFERENCE_RANGE_HZ, TranscriberConfig};
use egui::{Align, Align2, Button, Layout, Rect, RichText, Sense, Stroke, Ui, pos2, vec2};

use crate::Actions;

const A: u8 = 69;
/// A string is read from the last this many frames of a note that has at least the fewer.
const FRAMES: [usize; 2] = [16, 30];
/// A note is taken for a string that is at most this many semitones out.
const REACH: f32 = 2.5;
const FULL_SCALE_CENTS: f32 = 30.0;
/// Beyond this, a fifth beats audibly.
const TUNED_CENTS: f32 = 2.0;
const LABELS_WIDTH: f32 = 150.0;
/// Below this width, labels are above their controls instead of beside them.
const NARROW_WIDTH: f32 = 600.0;

#[derive(Default)]
pub struct TunerView {
    /// The last frequency of each string, by its key.
    string_frequencies: Vec<(u8, f32)>,
    /// Reference A, and the time since which the notes have been heard against it.
    reference: (f32, f64),
}

/// On the parameter's steps, if it is within its range.
pub fn quantize_reference(hertz: f32) -> Option<f32> {
    Some((2.0 * hertz).round() / 2.0).filter(|hertz| REFERENCE_RANGE_HZ.contains(hertz))
}

impl TunerView {
    fn update(&mut self, take: &Take, transcriber_config: TranscriberConfig) {
        if self.reference.0 != transcriber_config.reference_hz {
            self.reference = (transcriber_config.reference_hz, take.now);
        }
        for note in take
            .iter_sounding()
            .filter(|note| note.curve.len() >= FRAMES[0])
        {
            let first = note.curve.len().saturating_sub(FRAMES[1]);
            let pitch = compute_centre(&note.curve[first..]);
            let string = transcriber_config
                .instrument
                .open_strings()
                .into_iter()
                .find(|key| (f32::from(*key) - pitch).abs() < REACH);
            if let Some(key) = string.filter(|_| note.seconds_at(first) > self.reference.1) {
                self.string_frequencies.retain(|(other, _)| *other != key);
                self.string_frequencies
                    .push((key, pitch_to_hertz(pitch, transcriber_config.reference_hz)));
            }
        }
    }

    /// What the open A makes of the A above middle C.
    fn a_hertz(&self, transcriber_config: TranscriberConfig) -> Option<f32> {
        let key = transcriber_config
            .instrument
            .open_strings()
            .into_iter()
            .find(|key| key % 12 == A % 12)?;
        Some(self.hertz_of(key)? * semitones_to_ratio(A - key) as f32)
    }

    fn hertz_of(&self, key: u8) -> Option<f32> {
        self.string_frequencies
            .iter()
            .find(|(value, _)| *value == key)
            .map(|(_, hertz)| *hertz)
    }

    pub fn show(&mut self, ui: &mut Ui, session: &Session, take: &Take, actions: &mut Actions) {
        let transcriber_config = session.params.get_transcriber_config();
        self.update(take, transcriber_config);
        ui.add_space(6.0);
        let is_narrow = ui.available_width() < NARROW_WIDTH;
        let layout = if is_narrow {
            Layout::top_down(Align::Center)
        } else {
            Layout::left_to_right(Align::Center)
        };
        let size = vec2(
            ui.available_width(),
            ui.spacing().interact_size.y + if is_narrow { 40.0 } else { 0.0 },
        );
        ui.allocate_ui_with_layout(size, layout, |ui| {
            ui.set_min_size(size);
            ui.add_space(if is_narrow { 0.0 } else { 14.0 });
            ui.label(
                RichText::new(format!(
                    "Reference A is {} Hz",
                    transcriber_config.reference_hz
                ))
                .font(theme::strong_font(22.0)),
            );
            ui.add_space(if is_narrow { 0.0 } else { 14.0 });
            match self
                .a_hertz(transcriber_config)
                .and_then(quantize_reference)
            {
                None => {
                    _ = ui.label(muted_text(
                        "Play your open A to set it, or tune the strings to it.",
                    ))
                }
                Some(hertz) if hertz == transcriber_config.reference_hz => {
                    _ = ui.label(muted_text("Now tune the other strings, in pure fifths."))
                }
                Some(hertz) => {
                    if ui
                        .add(Button::new(format!("Set it to my A, {hertz} Hz")).selected(true))
                        .clicked()
                    {
                        actions.set_parameter(&session.params.reference, hertz);
                    }
                }
            }
        });
        ui.add_space(10.0);
        let size = vec2(
            ui.available_width(),
            ui.available_height() / 4.0 - ui.spacing().item_spacing.y,
        );
        for key in transcriber_config
            .instrument
            .open_strings()
            .into_iter()
            .rev()
        {
            let cents = self.hertz_of(key).map(|heard| {
                1200.0
                    * (heard
                        / pitch_to_hertz(
                            get_pure_string_pitch(key),
                            transcriber_config.reference_hz,
                        ))
                    .log2()
            });
            show_needle(ui, size, &NoteNames::default().format_name(key)[..1], cents);
        }
    }
}

fn show_needle(ui: &mut Ui, size: egui::Vec2, name: &str, cents: Option<f32>) {
    let (response, painter) = ui.allocate_painter(size, Sense::hover());
    let (text, colour) = match cents {
        None => ("not yet played".into(), theme::MUTED),
        Some(cents) if cents.abs() < TUNED_CENTS => ("in tune".into(), theme::TEXT),
        Some(cents) if cents > 0.0 => (format!("{cents:.0} cents sharp"), theme::SHARP),
        Some(cents) => (format!("{:.0} cents flat", -cents), theme::FLAT),
    };
    response.widget_info(|| {
        egui::WidgetInfo::labeled(egui::Role::Label, true, format!("{name} string: {text}"))
    });
    let area = response.rect.shrink2(vec2(14.0, 0.14 * size.y));
    let (labels, scale) = if size.x < NARROW_WIDTH {
        area.split_top_bottom_at_fraction(0.5)
    } else {
        let across = area.left() + 0.5 * LABELS_WIDTH..=area.right() - LABELS_WIDTH;
        (area, Rect::from_x_y_ranges(across, area.y_range()))
    };
    let x = |cents: f32| {
        scale.center().x + 0.5 * scale.width() * (cents / FULL_SCALE_CENTS).clamp(-1.0, 1.0)
    };
    painter.text(
        labels.left_center(),
        Align2::LEFT_CENTER,
        name,
        theme::strong_font(size.y.min(44.0)),
        colour,
    );
    painter.text(
        labels.right_center(),
        Align2::RIGHT_CENTER,
        text,
        theme::strong_font(17.0),
        colour,
    );
    painter.rect_filled(
        Rect::from_x_y_ranges(x(-TUNED_CENTS)..=x(TUNED_CENTS), scale.y_range()),
        6,
        theme::CONTROL,
    );
    for fives in -6i8..=6 {
        let height = scale
            .y_range()
            .shrink(scale.height() * if fives == 0 { 0.0 } else { 0.32 });
        painter.vline(
            x(5.0 * f32::from(fives)),
            height,
            Stroke::new(
                2.0,
                if fives == 0 {
                    theme::MUTED
                } else {
                    theme::SEPARATOR
                },
            ),
        );
    }
    if let Some(cents) = cents {
        painter.rect_filled(
            Rect::from_center_size(pos2(x(cents), scale.center().y), vec2(12.0, scale.height())),
            5,
            colour,
        );
    }
}

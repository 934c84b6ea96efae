//! The pitch of the playing against the chosen tuning: as a trace, and in words.

use bowline_music::practice::{IN_TUNE_CENTS, Tuning, describe_cents, interval_name};
use bowline_music::take::{Take, compute_centre};
use bowline_music::theory::spelling::NoteNames;
use bowline_render::plot::{Plot, iter_notes_in};
use bowline_render::theme;
use bowline_render::theme::muted_text;
use egui::{Align, Label, Layout, RichText, Stroke, Ui, vec2};

use crate::tuner_reading::TunerReading;

/// The trace takes its colour from the centre of this many frames to either side.
const COLOUR_REACH: usize = 24;
const COLOUR_STRIDE: usize = 8;
/// In points: what the readout needs for a double stop.
const READOUT_WIDTH: f32 = 450.0;

pub fn paint_trace(plot: &Plot, take: &Take, tuning: Tuning, reference_hz: f32) {
    for note in
        iter_notes_in(take, &plot.span).map(|note| take.references.retune_note(note, reference_hz))
    {
        let target = plot.pitch_to_y(tuning.get_target_pitch(note.key));
        plot.painter.hline(
            plot.seconds_to_x(note.start)..=plot.seconds_to_x(note.end),
            target,
            Stroke::new(0.3 * plot.key_height(), theme::CONTROL),
        );
        let points: Vec<_> = plot.iter_curve_points(&note).collect();
        for piece in (0..points.len())
            .step_by(COLOUR_STRIDE)
            .map(|first| &points[first..(first + COLOUR_STRIDE + 1).min(points.len())])
        {
            let middle = piece[piece.len() / 2].0;
            let centre = compute_centre(
                &note.curve[middle.saturating_sub(COLOUR_REACH)
                    ..(middle + COLOUR_REACH).min(note.curve.len())],
            );
            let stroke = Stroke::new(
                1.0 + 4.5 * note.curve[middle].loudness.clamp(0.0, 1.0).powi(3),
                theme::get_intonation_color(tuning.get_error_cents(note.key, centre)),
            );
            plot.painter
                .line(piece.iter().map(|(_, point)| *point).collect(), stroke);
        }
    }
    plot.paint_slurs(take);
    if take.notes.is_empty() {
        plot.paint_hint("Play: orange is sharp, blue is flat, white is in tune");
    }
}

pub fn show_readout(ui: &mut Ui, readings: &[TunerReading], tuning: Tuning, names: &NoteNames) {
    ui.allocate_ui_with_layout(
        vec2(ui.available_width(), 44.0),
        Layout::left_to_right(Align::Center),
        |ui| {
            ui.set_min_height(44.0);
            let scale = if readings.len() > 1 {
                (ui.available_width() / READOUT_WIDTH).min(1.0)
            } else {
                1.0
            };
            for reading in readings {
                let cents = RichText::new(describe_cents(reading.cents)).size(13.5 * scale);
                ui.add_sized(
                    [64.0 * scale, 40.0],
                    Label::new(
                        RichText::new(names.format_name(reading.key))
                            .font(theme::strong_font(26.0 * scale)),
                    ),
                );
                ui.add_sized(
                    [98.0 * scale, 40.0],
                    Label::new(cents.color(theme::get_intonation_color(reading.cents))),
                );
            }
            let remark = match readings {
                [lower, upper] => {
                    let error = tuning
                        .get_interval_error((lower.key, lower.pitch), (upper.key, upper.pitch));
                    let verdict = if error.abs() < IN_TUNE_CENTS {
                        "true".into()
                    } else {
                        format!(
                            "{:.0} cents {}",
                            error.abs(),
                            if error > 0.0 { "wide" } else { "narrow" }
                        )
                    };
                    format!("{}\n{verdict}", interval_name(upper.key - lower.key))
                }
                [
                    TunerReading {
                        vibrato: Some(vibrato),
                        ..
                    },
                ] => {
                    format!(
                        "vibrato {:.1} Hz, {:.0} cents wide",
                        vibrato.rate_hz, vibrato.width_cents
                    )
                }
                _ => String::new(),
            };
            ui.add(Label::new(muted_text(remark).size(13.5 * scale)).wrap());
        },
    );
}

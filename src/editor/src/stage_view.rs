//! The Stage view: the preset, a note's name and a needle, as large as the editor allows.

use bowline_music::practice::{IN_TUNE_CENTS, Tuning, describe_cents};
use bowline_music::take::Take;
use bowline_music::theory::spelling::NoteNames;
use bowline_render::theme;
use bowline_session::Session;
use egui::{Align2, Label, Rect, RichText, Sense, Stroke, Ui, pos2, vec2};

use crate::performance_bar::get_preset_name;
use crate::tuner_reading::get_readings;

const FULL_SCALE_CENTS: f32 = 50.0;
const SETTLING_SECONDS: f32 = 0.12;

#[derive(Default)]
pub struct StageView {
    /// Where the needles stand, in cents.
    needles: [f32; 2],
}

/// The preset that is chosen, and the one that the pedal will choose next.
pub fn show_presets(ui: &mut Ui, session: &Session) {
    let Some(index) = session.setup.set_list.get_chosen_index() else {
        return;
    };
    let size = (0.05 * ui.available_width())
        .max(24.0)
        .min(0.1 * ui.available_height());
    let next = format!(
        "Next: {}",
        get_preset_name(session, session.setup.set_list.get_adjacent_index(true))
    );
    ui.vertical_centered(|ui| {
        ui.spacing_mut().item_spacing.y = 0.0;
        ui.add(
            Label::new(
                RichText::new(get_preset_name(session, index))
                    .font(theme::strong_font(size))
                    .color(theme::TEXT),
            )
            .truncate(),
        );
        ui.add(Label::new(theme::muted_text(next).size(0.6 * size)).truncate());
    });
}

impl StageView {
    pub fn show(&mut self, ui: &mut Ui, take: &Take, tuning: Tuning, names: &NoteNames) {
        let (response, painter) = ui.allocate_painter(ui.available_size(), Sense::hover());
        let area = response.rect.shrink2(vec2(24.0, 8.0));
        let readings = get_readings(take, tuning);
        let names: Vec<String> = readings
            .iter()
            .map(|reading| names.format_name(reading.key))
            .collect();
        response.widget_info(|| {
            egui::WidgetInfo::labeled(
                egui::Role::Label,
                true,
                format!("Playing {}", names.join(" and ")),
            )
        });
        let scale = Rect::from_min_max(
            pos2(area.left(), area.top() + 0.7 * area.height()),
            area.max - vec2(0.0, 0.02 * area.height()),
        );
        let x = |cents: f32| {
            scale.center().x + 0.5 * scale.width() * (cents / FULL_SCALE_CENTS).clamp(-1.0, 1.0)
        };
        painter.rect_filled(
            Rect::from_x_y_ranges(x(-IN_TUNE_CENTS)..=x(IN_TUNE_CENTS), scale.y_range()),
            8,
            theme::CONTROL,
        );
        for tens in -5i8..=5 {
            let height = scale
                .y_range()
                .shrink(scale.height() * if tens == 0 { 0.0 } else { 0.32 });
            painter.vline(
                x(10.0 * f32::from(tens)),
                height,
                Stroke::new(
                    3.0,
                    if tens == 0 {
                        theme::MUTED
                    } else {
                        theme::SEPARATOR
                    },
                ),
            );
        }
        let size = (0.5 * area.height()).min(0.4 * area.width() / readings.len().max(1) as f32);
        if readings.is_empty() {
            painter.text(
                pos2(area.center().x, area.top() + 0.3 * area.height()),
                Align2::CENTER_CENTER,
                "–",
                theme::strong_font(size),
                theme::SEPARATOR,
            );
        }
        let glide = (ui.input(|input| input.unstable_dt) / SETTLING_SECONDS).min(1.0);
        for (index, (reading, needle)) in readings.iter().zip(&mut self.needles).enumerate() {
            *needle += glide * (reading.cents - *needle);
            let colour = theme::get_intonation_color(*needle);
            let fraction = 1.0 / readings.len() as f32;
            let at = |down: f32| area.lerp_inside(vec2(fraction * (index as f32 + 0.5), down));
            painter.text(
                at(0.25),
                Align2::CENTER_CENTER,
                &names[index],
                theme::strong_font(size),
                theme::TEXT,
            );
            painter.text(
                at(0.58),
                Align2::CENTER_CENTER,
                describe_cents(*needle),
                theme::strong_font((0.1 * area.height()).min(0.055 * area.width())),
                colour,
            );
            // In a double stop the lower note has the lower needle.
            let middle = pos2(
                x(*needle),
                scale.bottom() - scale.height() * fraction * (index as f32 + 0.5),
            );
            painter.rect_filled(
                Rect::from_center_size(
                    middle,
                    vec2(0.024 * scale.width(), 0.94 * fraction * scale.height()),
                ),
                8,
                colour,
            );
        }
    }
}

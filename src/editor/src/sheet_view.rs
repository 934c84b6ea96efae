//! A take as sheet music, with its notation controls. The task service engraves it.

use std::fmt::Display;
use std::sync::{Arc, Weak};

use bowline_music::notation::{Key, Pickup, SheetSettings, TEMPI};
use bowline_music::take::{Take, TakeEntry};
use bowline_music::theory::Metre;
use bowline_music::theory::scale::Scale;
use bowline_render::engraving::{ShapePainter, StaffSystem};
use bowline_render::theme;
use bowline_session::Session;
use bowline_session::tasks::service::TaskRequest;
use bowline_session::tasks::{Engraving, ExportInput, Query};
use bowline_transcription::Instrument;
use egui::{Rect, ScrollArea, Sense, Ui, WidgetInfo, vec2};

use crate::Actions;
use crate::actions::Action;

const METRES: [(u8, u8); 12] = [
    (2, 4),
    (3, 4),
    (4, 4),
    (2, 2),
    (3, 2),
    (5, 4),
    (6, 4),
    (3, 8),
    (6, 8),
    (7, 8),
    (9, 8),
    (12, 8),
];
/// The tempo's menu offers these multiples of the one that was found, as well as round numbers.
const TEMPO_FACTORS: [f64; 2] = [0.5, 2.0];
const ROUND_TEMPI: [u16; 13] = [30, 40, 50, 60, 72, 84, 96, 108, 120, 138, 160, 184, 208];
/// A staff space is about this many points. Lines are engraved anew only when the width changes by
/// a step.
const SPACE: f32 = 7.5;
const WIDTH_STEP: f32 = 6.0;
const MIN_WIDTH: f32 = 54.0;
/// In staff spaces.
const BETWEEN_LINES: f32 = 1.6;

/// All that an engraving depends on.
struct EngravingKey {
    take: Weak<Take>,
    rest: (SheetSettings, f32, Instrument, Option<Scale>),
}

#[derive(Default)]
pub struct SheetView {
    /// The inputs of the last request.
    requested: Option<EngravingKey>,
    is_answered: bool,
    /// The ID of the take that `engraving` is of.
    id: u64,
    engraving: Option<Engraving>,
}

/// A menu whose first entry leaves the choice to Bowline, which then `found` that.
fn show_override_menu<T: Copy + PartialEq + Display>(
    ui: &mut Ui,
    [name, purpose]: [&str; 2],
    value: &mut Option<T>,
    found: Option<T>,
    options: impl Iterator<Item = T>,
) {
    let text = match (*value, found) {
        (Some(given), _) => format!("{name} {given}"),
        (None, Some(found)) => format!("{name} ({found})"),
        (None, None) => name.into(),
    };
    // A menu does not start a new row by itself.
    if ui.available_size_before_wrap().x < 126.0 {
        ui.end_row();
    }
    theme::show_menu(ui, purpose, 126.0, &text, |ui| {
        ui.selectable_value(value, None, "Automatic");
        options.for_each(|option| _ = ui.selectable_value(value, Some(option), option.to_string()));
    });
}

fn show_controls(ui: &mut Ui, sheet: &mut SheetSettings, found: Option<&Engraving>) {
    let before = sheet.metre;
    let metres = METRES
        .into_iter()
        .map(|(beats, unit)| Metre { beats, unit });
    show_override_menu(
        ui,
        ["Metre", "The time signature"],
        &mut sheet.metre,
        found.map(|engraving| engraving.metre),
        metres,
    );
    sheet.overrides.pickup.take_if(|_| sheet.metre != before);

    let tempo = found.map(|engraving| engraving.tempo);
    let related = tempo
        .into_iter()
        .flat_map(|tempo| TEMPO_FACTORS.map(|factor| (tempo * factor).round() as u16));
    let mut tempi: Vec<u16> = related
        .chain(ROUND_TEMPI)
        .filter(|value| TEMPI.contains(value))
        .collect();
    tempi.sort_unstable();
    tempi.dedup();
    let purpose =
        "Quarter notes a minute, roughly. Halve or double it for shorter or longer note values";
    show_override_menu(
        ui,
        ["Tempo", purpose],
        &mut sheet.tempo,
        tempo.map(|tempo| tempo.round() as u16),
        tempi.into_iter(),
    );

    let purpose = "One signature for the whole take";
    show_override_menu(
        ui,
        ["Key", purpose],
        &mut sheet.overrides.key,
        found.map(|engraving| engraving.key),
        Key::iter_all(),
    );

    let metre = sheet.metre.or(found.map(|engraving| engraving.metre));
    let before = sheet.overrides.pickup;
    let purpose = "How long the notes before the first bar line are. It moves all the bar lines";
    show_override_menu(
        ui,
        ["Pickup", purpose],
        &mut sheet.overrides.pickup,
        None,
        metre.into_iter().flat_map(Pickup::all_in),
    );
    // It has a meaning only in the metre in which it was chosen.
    if sheet.overrides.pickup.is_some() && sheet.overrides.pickup != before {
        sheet.metre = metre;
    }

    let mut is_folded = !sheet.overrides.is_unfolded;
    ui.checkbox(&mut is_folded, "Repeats")
        .on_hover_text("Write what is played twice once, with repeat signs");
    sheet.overrides.is_unfolded = !is_folded;
}

/// `width` is that of a full line, in staff spaces.
fn paint(ui: &mut Ui, systems: &[StaffSystem], width: f32, colour: egui::Color32) {
    let points = ui.available_width();
    let space = |system: &StaffSystem| points / system.width.max(width);
    let height =
        |system: &StaffSystem| (space(system) * (system.height.span() + BETWEEN_LINES)).round();
    let (response, painter) = ui.allocate_painter(
        vec2(points, systems.iter().map(height).sum()),
        Sense::hover(),
    );
    let bars = systems.iter().map(|system| system.bars.len()).sum();
    response.widget_info(|| {
        WidgetInfo::labeled(egui::Role::Image, true, crate::format_count(bars, "bar"))
    });
    let mut corner = response.rect.min;
    for system in systems {
        if ui.is_rect_visible(Rect::from_min_size(corner, vec2(points, height(system)))) {
            let origin = corner
                + vec2(
                    0.0,
                    space(system) * (BETWEEN_LINES / 2.0 - system.height.min),
                );
            let shape_painter = ShapePainter {
                painter: &painter,
                origin,
                space: space(system),
            };
            for note_shape in &system.shapes {
                shape_painter.draw(&note_shape.shape, colour);
            }
        }
        corner.y += height(system);
    }
}

impl SheetView {
    pub fn set_engraving(&mut self, engraving: Engraving) {
        // A result for another take arrives after `requested` has been cleared.
        if self.requested.is_some() {
            self.engraving = Some(engraving);
            self.is_answered = true;
        }
    }

    pub fn show(
        &mut self,
        ui: &mut Ui,
        entry: &TakeEntry,
        session: &Session,
        actions: &mut Actions,
    ) {
        if self.id != entry.id {
            *self = Self {
                id: entry.id,
                ..Self::default()
            };
        }
        let mut sheet = entry.sheet;
        ui.horizontal_wrapped(|ui| show_controls(ui, &mut sheet, self.engraving.as_ref()));
        if sheet != entry.sheet {
            actions.push(Action::ReplaceTake {
                id: entry.id,
                entry: Some(TakeEntry {
                    sheet,
                    ..entry.clone()
                }),
            });
        }
        let width =
            ((ui.available_width() / SPACE / WIDTH_STEP).floor() * WIDTH_STEP).max(MIN_WIDTH);
        let rest = (
            entry.sheet,
            width,
            session.params.get_transcriber_config().instrument,
            session.params.get_midi_output_config().scale,
        );
        let requested = EngravingKey {
            take: Arc::downgrade(&entry.take),
            rest,
        };
        let is_ordered = self.requested.as_ref().is_some_and(|engraving_key| {
            engraving_key.take.ptr_eq(&requested.take) && engraving_key.rest == rest
        });
        if !is_ordered && !actions.is_busy && !actions.has_task() {
            if let Some(request) = ExportInput::from_entry(entry)
                .map(|input| TaskRequest::Answer(Query::Staff { width }, input))
            {
                actions.run_task(request);
            }
            self.requested = Some(requested);
            self.is_answered = false;
        }
        let Some(engraving) = &self.engraving else {
            return;
        };
        let doubt = engraving
            .runner_up
            .map(|rival| format!("The metre is unsure. The next likeliest is {rival}."));
        ui.label(
            theme::muted_text(doubt.unwrap_or("Brackets show what Bowline has found.".into()))
                .small(),
        );
        let colour = if is_ordered && self.is_answered {
            theme::TEXT
        } else {
            theme::MUTED
        };
        let area = ScrollArea::vertical().id_salt(entry.id).auto_shrink(false);
        area.show(ui, |ui| paint(ui, &engraving.systems, width, colour));
    }
}

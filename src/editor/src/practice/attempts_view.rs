//! The attempts side by side, from the last, and what has got better.

use bowline_render::theme;
use bowline_session::practice_session::PracticeSession;
use egui::{Button, Label, RichText, ScrollArea, Ui, vec2};

/// In points.
pub const HEIGHT: f32 = 62.0;
const CARD_HEIGHT: f32 = 38.0;
const MAX_CARDS: usize = 30;

pub fn show(ui: &mut Ui, practice_session: &mut PracticeSession) {
    let mut chosen = practice_session.chosen;
    let size = vec2(ui.available_width(), HEIGHT);
    ui.allocate_ui(size, |ui| {
        ui.set_min_size(size);
        ui.spacing_mut().item_spacing.y = 4.0;
        ui.spacing_mut().scroll = egui::style::ScrollStyle::floating();
        let cards = |ui: &mut Ui| {
            ui.set_min_height(CARD_HEIGHT);
            for (index, attempt) in practice_session
                .attempts
                .iter()
                .enumerate()
                .rev()
                .take(MAX_CARDS)
            {
                let (first, last) = attempt.get_bar_range();
                let evaluator = &practice_session.evaluator;
                let tempo = evaluator
                    .get_attempt_tempo(attempt)
                    .map(|beats| format!(", at {beats:.0}"))
                    .unwrap_or_default();
                let text = format!(
                    "Try {}, {}{tempo}\n{}",
                    index + 1,
                    evaluator.describe_bars(first, last),
                    attempt.describe_faults()
                );
                let text = RichText::new(text).small().color(if attempt.is_clean() {
                    theme::TEXT
                } else {
                    theme::ERROR
                });
                let card = Button::new(text)
                    .selected(chosen == Some(index))
                    .min_size(vec2(0.0, CARD_HEIGHT));
                if ui
                    .add(card)
                    .on_hover_text("Show the marks of this try alone")
                    .clicked()
                {
                    chosen = Some(index).filter(|value| chosen != Some(*value));
                }
            }
            if practice_session.attempts.is_empty() {
                ui.add(
                    Label::new(theme::muted_text(
                        "Start anywhere. Each pass over a passage is a try.",
                    ))
                    .truncate(),
                );
            }
        };
        ScrollArea::horizontal()
            .id_salt("tries")
            .show(ui, |ui| ui.horizontal(cards));
        ui.add(
            Label::new(RichText::new(practice_session.progress.as_deref().unwrap_or("")).small())
                .truncate(),
        );
    });
    if chosen != practice_session.chosen {
        practice_session.select_attempt(chosen);
    }
}

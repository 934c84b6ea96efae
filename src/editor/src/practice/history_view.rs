//! The history of one piece at a time, with the means to export it and to delete it.

use bowline_formats::write_history;
use bowline_music::practice::{History, HistoryChange};
use bowline_render::history_chart::{Series, create_series};
use bowline_render::theme;
use bowline_session::state::history_store::HistoryStore;
use bowline_session::tasks::sanitize_file_name;
use bowline_session::tasks::service::TaskRequest;
use egui::{Align2, Button, Rect, ScrollArea, Sense, Stroke, Ui, WidgetInfo, vec2};

use crate::Actions;
use crate::actions::Action;

/// In points.
const PLOT_HEIGHT: f32 = 130.0;
const MIN_PLOT_WIDTH: f32 = 260.0;

#[derive(Default)]
pub struct HistoryView {
    /// An index among the pieces.
    selected_index: usize,
    /// The title of the piece on which Delete has been clicked once.
    pending_deletion: Option<String>,
}

fn show_plot(ui: &mut Ui, series: &Series) {
    let (response, painter) =
        ui.allocate_painter(vec2(ui.available_width(), PLOT_HEIGHT), Sense::hover());
    response.widget_info(|| WidgetInfo::labeled(egui::Role::Image, true, &series.title));
    let area = Rect::from_min_max(
        response.rect.min + vec2(56.0, 36.0),
        response.rect.max - vec2(16.0, 24.0),
    );
    let at = |(x, y, _): &(f32, f32, String)| area.lerp_inside(vec2(*x, 1.0 - y));
    painter.rect_filled(response.rect, 6, theme::PANEL);
    painter.text(
        response.rect.min + vec2(10.0, 8.0),
        Align2::LEFT_TOP,
        &series.title,
        theme::strong_font(13.5),
        theme::TEXT,
    );
    for (text, corner) in series
        .scale
        .iter()
        .zip([area.left_bottom(), area.left_top()])
    {
        painter.hline(area.x_range(), corner.y, Stroke::new(1.0, theme::SEPARATOR));
        painter.text(
            corner - vec2(8.0, 0.0),
            Align2::RIGHT_CENTER,
            text,
            theme::small_font(),
            theme::MUTED,
        );
    }
    let corners = [
        (area.left_bottom(), Align2::LEFT_TOP),
        (area.right_bottom(), Align2::RIGHT_TOP),
    ];
    for (text, (corner, align)) in series.days.iter().zip(corners) {
        painter.text(
            corner + vec2(0.0, 5.0),
            align,
            text,
            theme::small_font(),
            theme::MUTED,
        );
    }
    painter.line(
        series.points.iter().map(at).collect(),
        Stroke::new(1.5, theme::FLAT),
    );
    series
        .points
        .iter()
        .for_each(|point| _ = painter.circle_filled(at(point), 3.0, theme::FLAT));
    let distance = |point| {
        response
            .hover_pos()
            .map_or(0.0, |pointer| (at(point).x - pointer.x).abs())
    };
    if let Some((.., text)) = series
        .points
        .iter()
        .min_by(|a, b| distance(a).total_cmp(&distance(b)))
    {
        response.on_hover_text(text);
    }
}

impl HistoryView {
    fn show_buttons(
        &mut self,
        ui: &mut Ui,
        history: &History,
        actions: &mut Actions,
    ) -> Option<HistoryChange> {
        let piece = history.pieces.get(self.selected_index)?;
        theme::show_menu(ui, "The piece", 200.0, &piece.title, |ui| {
            for (index, piece) in history.pieces.iter().enumerate() {
                _ = ui.selectable_value(&mut self.selected_index, index, &piece.title)
            }
        });
        if actions.add_task_button(
            ui,
            Button::new("Export"),
            "Save this piece's history as a page, to send to a teacher",
        ) {
            let mut page = Vec::new();
            let text = write_history(&mut page, std::slice::from_ref(piece))
                .ok()
                .and(String::from_utf8(page).ok());
            let name = sanitize_file_name(&format!("History of {}", piece.title));
            if let Some(request) = text.map(|text| TaskRequest::ExportText {
                name,
                extension: "html",
                text,
            }) {
                actions.run_task(request);
            }
        }
        if actions.add_task_button(
            ui,
            Button::new("Export all data"),
            "Save every piece's figures as JSON, which the command reads",
        ) {
            let fraction = |text| TaskRequest::ExportText {
                name: "Bowline history".into(),
                extension: "json",
                text,
            };
            if let Some(request) = serde_json::to_string(history).ok().map(fraction) {
                actions.run_task(request);
            }
        }
        let is_doomed = self.pending_deletion.as_ref() == Some(&piece.title);
        let delete = Button::new(if is_doomed {
            "Delete for good"
        } else {
            "Delete"
        })
        .selected(is_doomed);
        let response = ui
            .add(delete)
            .on_hover_text("Forget this piece's history. It asks for a second click");
        if response.clicked() || response.clicked_elsewhere() {
            self.pending_deletion = (response.clicked() && !is_doomed).then(|| piece.title.clone());
        }
        (response.clicked() && is_doomed).then(|| HistoryChange::Delete(piece.clone()))
    }

    /// Returns whether it stays open.
    pub fn show(
        &mut self,
        ui: &mut Ui,
        history_store: &HistoryStore,
        actions: &mut Actions,
    ) -> bool {
        let history = history_store.lock().history.clone();
        self.selected_index = self
            .selected_index
            .min(history.pieces.len().saturating_sub(1));
        let row = |ui: &mut Ui| {
            (
                ui.button("Back").on_hover_text("To the staff").clicked(),
                self.show_buttons(ui, &history, actions),
            )
        };
        let (closes, change) = ui.horizontal_wrapped(row).inner;
        ScrollArea::vertical()
            .id_salt("weeks")
            .auto_shrink(false)
            .show(ui, |ui| {
                let Some(piece) = history.pieces.get(self.selected_index) else {
                    ui.label(theme::muted_text(
                        "Nothing yet. What you play to a score is kept here, on this device alone.",
                    ));
                    return;
                };
                piece.describe().iter().for_each(|text| _ = ui.label(text));
                let count = if ui.available_width() > 2.0 * MIN_PLOT_WIDTH {
                    2
                } else {
                    1
                };
                ui.columns(count, |columns| {
                    for (index, series) in create_series(piece).iter().enumerate() {
                        show_plot(&mut columns[index % count], series);
                    }
                });
            });
        actions.list.extend(change.map(Action::ChangeHistory));
        !closes
    }
}

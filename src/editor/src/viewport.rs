//! Which part of the take is in view, and which part is selected.

use std::ops::Range;

use bowline_music::take::{Note, Selection, Take};
use bowline_music::theory::spelling::NoteNames;
use bowline_render::plot::{AnimatedKeyRange, Plot, get_key_range};
use bowline_render::theme;
use bowline_transcription::Instrument;
use egui::{Button, Pos2, Rect, Sense, Stroke, StrokeKind, Ui, pos2, vec2};

const MIN_WIDTH_SECONDS: f64 = 2.0;
const MAX_WIDTH_SECONDS: f64 = 256.0;
const PRESENTED_SECONDS: f64 = 24.0;
/// After the last note of a take that is over.
const MARGIN_SECONDS: f64 = 0.5;
/// In points, from a note.
const REACH: f32 = 10.0;

pub struct Viewport {
    /// The time at the right edge, while the view stands still.
    paused_at: Option<f64>,
    width_seconds: f64,
    /// The notes that start in it are selected, unless they have been tapped. Any other is if it
    /// has been.
    dragged: Option<Range<f64>>,
    tapped: Selection,
    /// The time of the last tap.
    pub tapped_at: f64,
    /// The ID of the take that is shown instead of the playing. Only its notes can be tapped.
    pub shown: Option<u64>,
    /// Where the drag that is selecting began.
    anchor: f64,
    /// Whose range and open strings the plots show.
    pub instrument: Instrument,
    pub names: NoteNames,
}

impl Default for Viewport {
    fn default() -> Self {
        Self {
            names: NoteNames::default(),
            paused_at: None,
            width_seconds: 8.0,
            dragged: None,
            tapped: Selection::new(),
            tapped_at: 0.0,
            shown: None,
            anchor: 0.0,
            instrument: Instrument::default(),
        }
    }
}

fn get_start_seconds(take: &Take) -> f64 {
    take.notes.front().map_or(take.now, |note| note.start) - 1.0
}

impl Viewport {
    pub fn get_span(&self, take: &Take) -> Range<f64> {
        let end = self.paused_at.unwrap_or(take.now);
        end - self.width_seconds..end
    }

    fn get_end(&self, take: &Take) -> f64 {
        take.now
            + if self.shown.is_some() {
                MARGIN_SECONDS
            } else {
                0.0
            }
    }

    fn pause_at(&mut self, end: f64, take: &Take) {
        self.paused_at = Some(
            end.max(get_start_seconds(take) + self.width_seconds)
                .min(self.get_end(take)),
        );
    }

    fn zoom(&mut self, factor: f64, take: &Take) {
        let old = self.width_seconds;
        self.width_seconds = (old * factor).clamp(MIN_WIDTH_SECONDS, MAX_WIDTH_SECONDS);
        if let Some(end) = self.paused_at {
            self.pause_at(end + (self.width_seconds - old) / 2.0, take);
        }
    }

    /// Shows as much of a take as can be worked on, from its beginning.
    pub fn show_take(&mut self, id: u64, take: &Take) {
        self.width_seconds = (take.now - get_start_seconds(take) + MARGIN_SECONDS)
            .clamp(MIN_WIDTH_SECONDS, PRESENTED_SECONDS);
        self.paused_at = Some(get_start_seconds(take) + self.width_seconds);
        self.shown = Some(id);
        self.select(Selection::new());
    }

    /// Follows the playing again.
    pub fn resume_following(&mut self) {
        if self.shown.take().is_some() {
            self.width_seconds = Self::default().width_seconds;
        }
        self.paused_at = None;
        self.select(Selection::new());
    }

    /// Turns the web app, if that time is not in view.
    pub fn keep_in_view(&mut self, seconds: f64, take: &Take) {
        if !self.get_span(take).contains(&seconds) {
            self.pause_at(seconds + 0.95 * self.width_seconds, take);
        }
    }

    pub fn select(&mut self, selection: Selection) {
        self.dragged = None;
        self.tapped = selection;
    }

    pub fn has_selection(&self) -> bool {
        self.dragged.is_some() || !self.tapped.is_empty()
    }

    pub fn iter_selected<'a>(&self, take: &'a Take) -> impl Iterator<Item = (usize, &'a Note)> {
        take.notes.iter().enumerate().filter(|(index, note)| {
            self.dragged
                .as_ref()
                .is_some_and(|span| span.contains(&note.start))
                != self.tapped.contains(index)
        })
    }

    /// A tap beside the notes deselects them all.
    fn handle_tap(&mut self, plot: &Plot, take: &Take, pointer: Pos2) {
        let distance = |note: &Note| plot.get_note_rect(note).distance_to_pos(pointer);
        let near = take
            .notes
            .iter()
            .map(distance)
            .enumerate()
            .filter(|(_, points)| *points < REACH);
        self.tapped_at = plot.seconds_at(pointer.x);
        match near
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .filter(|_| self.shown.is_some())
        {
            Some((index, _)) => _ = self.tapped.remove(&index) || self.tapped.insert(index),
            None => self.select(Selection::new()),
        }
    }

    pub fn show_controls(&mut self, ui: &mut Ui, take: &Take, has_full_labels: bool) {
        let is_paused = self.paused_at.is_some();
        if ui
            .add(
                Button::new(if is_paused { "Resume" } else { "Pause" })
                    .selected(is_paused)
                    .min_size(vec2(74.0, 0.0)),
            )
            .on_hover_text("Stop the picture, or follow your playing again. The take goes on")
            .clicked()
        {
            self.resume_following();
            self.paused_at = (!is_paused).then_some(take.now);
        }
        for (name, sign, factor) in [("Zoom out", "−", 2.0), ("Zoom in", "+", 0.5)] {
            if theme::show_icon_button(ui, if has_full_labels { name } else { sign }, name)
                .clicked()
            {
                self.zoom(factor, take);
            }
        }
        if self.has_selection()
            && theme::show_icon_button(
                ui,
                if has_full_labels { "Deselect" } else { "×" },
                "Deselect",
            )
            .clicked()
        {
            self.select(Selection::new());
        }
    }

    /// The whole take in a strip. Pressing on it moves the view there.
    pub fn show_overview(&mut self, ui: &mut Ui, take: &Take) {
        let (strip, response) = ui.allocate_exact_size(
            vec2(ui.available_width(), ui.spacing().interact_size.y - 4.0),
            Sense::click_and_drag(),
        );
        response.widget_info(|| egui::WidgetInfo::labeled(egui::Role::Button, true, "Whole take"));
        let first = get_start_seconds(take).min(take.now - self.width_seconds);
        let x = |seconds: f64| {
            strip.left()
                + strip.width() * ((seconds - first) / (take.now - first)).clamp(0.0, 1.0) as f32
        };
        let painter = ui.painter_at(strip);
        painter.rect_filled(strip, 4, theme::CANVAS);
        for note in take.notes.iter().step_by(1 + take.notes.len() / 1500) {
            let height =
                (f32::from(note.key) - f32::from(self.instrument.open_strings()[0])) / 36.0;
            let y = strip.bottom() - 3.0 - (strip.height() - 6.0) * height.clamp(0.0, 1.0);
            painter.hline(
                x(note.start)..=x(note.end).max(x(note.start) + 1.0),
                y,
                Stroke::new(1.5, theme::MUTED),
            );
        }
        let across =
            |span: &Range<f64>| Rect::from_x_y_ranges(x(span.start)..=x(span.end), strip.y_range());
        painter.rect_stroke(
            across(&self.get_span(take)),
            4,
            Stroke::new(1.0, theme::FLAT),
            StrokeKind::Inside,
        );
        if let Some(selection) = &self.dragged {
            _ = painter.rect_filled(across(selection), 0, theme::FLAT.gamma_multiply(0.25))
        }
        if let Some(pointer) = response
            .on_hover_text("The whole take. Drag to look back.")
            .interact_pointer_pos()
        {
            self.pause_at(
                first
                    + (take.now - first) * f64::from((pointer.x - strip.left()) / strip.width())
                    + self.width_seconds / 2.0,
                take,
            );
        }
    }

    /// Fills the rest of `ui` with axes, on which a drag selects and the wheel scrolls.
    pub fn show_plot(
        &mut self,
        ui: &mut Ui,
        take: &Take,
        key_range: &mut AnimatedKeyRange,
        min_keys: f32,
    ) -> Plot {
        let (response, painter) = ui.allocate_painter(ui.available_size(), Sense::click_and_drag());
        response.widget_info(|| egui::WidgetInfo::labeled(egui::Role::Button, true, "Notes"));
        let span = self.get_span(take);
        let (step, pressed_at, scroll, zoom) = ui.input(|input| {
            (
                input.unstable_dt,
                input.pointer.press_origin(),
                input.smooth_scroll_delta(),
                input.zoom_delta(),
            )
        });
        let plot = Plot::new(
            &painter,
            response.rect,
            span.clone(),
            key_range.follow(
                get_key_range(take, &span, min_keys, self.instrument),
                step,
                self.instrument,
            ),
            self.instrument,
            &self.names,
        );
        if let Some(origin) = pressed_at.filter(|_| response.drag_started()) {
            self.paused_at = Some(span.end);
            self.anchor = plot.seconds_at(origin.x);
            self.tapped.clear();
        }
        if let Some(pointer) = response.interact_pointer_pos() {
            let seconds = plot.seconds_at(pointer.x);
            if response.clicked() {
                self.handle_tap(&plot, take, pointer);
            } else if response.dragged() {
                self.dragged = Some(seconds.min(self.anchor)..seconds.max(self.anchor));
            }
        }
        if response.hovered() && scroll != egui::Vec2::ZERO {
            self.pause_at(
                span.end
                    - self.width_seconds * f64::from((scroll.x + scroll.y) / plot.area.width()),
                take,
            );
        } else if response.hovered() && zoom != 1.0 {
            self.zoom(f64::from(zoom).recip(), take);
        }
        plot
    }

    pub fn paint_selection(&self, plot: &Plot, take: &Take) {
        for (_, note) in self
            .iter_selected(take)
            .filter(|(_, note)| note.end > plot.span.start && note.start < plot.span.end)
        {
            plot.painter.rect(
                plot.get_note_rect(note),
                2,
                theme::FLAT.gamma_multiply(0.35),
                Stroke::new(1.5, theme::FLAT),
                StrokeKind::Outside,
            );
        }
        if let Some(Range { start, end }) = self.dragged {
            let selected = Rect::from_min_max(
                pos2(plot.seconds_to_x(start), plot.area.top() - 2.0),
                pos2(plot.seconds_to_x(end), plot.area.bottom() + 2.0),
            );
            plot.painter.rect(
                selected,
                0,
                theme::FLAT.gamma_multiply(0.1),
                Stroke::new(1.0, theme::FLAT),
                StrokeKind::Inside,
            );
        }
    }
}

//! The score in whole lines, with its marks. It follows the player, and a drag over it chooses
//! bars.

use std::ops::Range;

use bowline_music::score::{Score, ScoreOnset};
use bowline_render::engraving::{
    AnnotationColor, Annotations, Engraver, ROW, ShapePainter, StaffSystem,
};
use bowline_render::theme;
use egui::{Align, Color32, Pos2, Rangef, Rect, ScrollArea, Sense, Ui, WidgetInfo, pos2, vec2};

/// A staff space is about this many points. Lines are engraved anew only when the width changes by
/// a step.
const SPACE: f32 = 6.5;
const WIDTH_STEP: f32 = 4.0;
const MIN_WIDTH: f32 = 40.0;
const MARGIN: f32 = 8.0;
/// Of remarks under a line.
const ROWS: usize = 2;
/// This many are engraved in one frame.
const LINES_AT_ONCE: usize = 2;

pub struct ScoreView {
    engraver: Engraver,
    /// The bar of each note, and how many bars there are.
    note_bars: Vec<usize>,
    bars: usize,
    /// In staff spaces, and the first lines of that width.
    width: f32,
    systems: Vec<StaffSystem>,
    /// The player's first note when it was last followed, and the mistake that was sought since.
    followed: Option<usize>,
    sought: Option<usize>,
    /// The bar to scroll to, once it is engraved.
    scroll_target: Option<usize>,
    /// Where the drag began.
    anchor: usize,
}

fn get_colour(annotation_color: AnnotationColor) -> Color32 {
    [
        theme::TEXT,
        theme::ONSET,
        theme::FLAT,
        theme::SHARP,
        theme::ERROR,
    ][annotation_color as usize]
}

/// A staff system with its position on the screen.
struct PositionedSystem<'a> {
    system: &'a StaffSystem,
    area: Rect,
    space: f32,
}

impl PositionedSystem<'_> {
    fn contains_bar(&self, bar: usize) -> bool {
        self.system.bars.iter().any(|(value, _)| *value == bar)
    }

    fn get_rect(&self, spaces: Rangef) -> Rect {
        let x = |spaces: f32| self.area.left() + self.space * spaces;
        Rect::from_x_y_ranges(
            x(spaces.min)..=x(spaces.max),
            self.area.y_range().shrink(2.0),
        )
    }

    fn paint(
        &self,
        painter: &egui::Painter,
        marks: &Annotations,
        lit: &Range<usize>,
        passage: Option<&Range<usize>>,
    ) {
        let Self {
            system,
            area,
            space,
        } = *self;
        for (_, position) in system
            .bars
            .iter()
            .filter(|(bar, _)| passage.is_some_and(|passage| passage.contains(bar)))
        {
            painter.rect_filled(
                self.get_rect(*position),
                0,
                theme::ACCENT.gamma_multiply(0.3),
            );
        }
        if let Some((_, head)) = system.heads.iter().find(|(note, _)| lit.contains(note)) {
            painter.rect_filled(
                self.get_rect(Rangef::point(head.x).expand(1.4)),
                4,
                theme::SEPARATOR,
            );
        }
        let shape_painter = ShapePainter {
            painter,
            origin: pos2(
                area.left(),
                (area.top() + space * (0.5 - system.height.min)).round(),
            ),
            space,
        };
        for note_shape in &system.shapes {
            shape_painter.draw(
                &note_shape.shape,
                note_shape
                    .note
                    .and_then(|note| marks.get(&note))
                    .map_or(theme::MUTED, |annotation| get_colour(annotation.color)),
            );
        }
        for (annotation_color, words) in &system.layout_annotations(ROWS, marks) {
            shape_painter.draw(words, get_colour(*annotation_color));
        }
    }
}

fn bar_at(lines: &[PositionedSystem], pointer: Pos2) -> Option<usize> {
    let positioned_system = lines
        .iter()
        .find(|positioned_system| pointer.y < positioned_system.area.bottom())
        .or(lines.last())?;
    let found = positioned_system
        .system
        .bars
        .iter()
        .find(|(_, position)| pointer.x < positioned_system.get_rect(*position).right());
    found
        .or(positioned_system.system.bars.last())
        .map(|(bar, _)| *bar)
}

impl ScoreView {
    pub fn new(score: &Score) -> Self {
        Self {
            engraver: Engraver::new(score),
            note_bars: score.notes.iter().map(|note| note.bar).collect(),
            bars: score.bars.len(),
            width: 0.0,
            systems: Vec::new(),
            followed: None,
            sought: None,
            scroll_target: None,
            anchor: 0,
        }
    }

    /// Scrolls to the next of the notes that have `faults`, or to the one before, and round at
    /// either end.
    pub fn scroll_to_fault(&mut self, faults: &[usize], is_back: bool) {
        let from = self
            .sought
            .or(self.followed.map(|value| value + usize::from(is_back)))
            .unwrap_or(0);
        let found = match is_back {
            true => faults
                .iter()
                .rfind(|fault| **fault < from)
                .or(faults.last()),
            false => faults
                .iter()
                .find(|fault| **fault > from)
                .or(faults.first()),
        };
        self.sought = found.copied();
        self.scroll_target = found.map(|note| self.note_bars[*note]);
    }

    fn engrave_systems(&mut self, width: f32) {
        if std::mem::replace(&mut self.width, width) != width {
            self.systems.clear();
            self.followed = None;
        }
        for _ in 0..LINES_AT_ONCE {
            let first = self
                .systems
                .last()
                .and_then(|system| system.bars.last())
                .map_or(0, |(bar, _)| bar + 1);
            self.systems.extend((first < self.bars).then(|| {
                self.engraver
                    .engrave_system(first..self.bars, first == 0, width)
            }));
        }
    }

    /// Returns the bars that are being dragged over, or after a click none.
    pub fn show(
        &mut self,
        ui: &mut Ui,
        height: f32,
        step: &ScoreOnset,
        marks: &Annotations,
        passage: Option<Range<usize>>,
    ) -> Option<Range<usize>> {
        let area = Rect::from_min_size(ui.cursor().min, vec2(ui.available_width(), height));
        ui.painter().rect_filled(area, 6, theme::PANEL);
        let points = area.width() - 2.0 * MARGIN - ui.spacing().scroll.allocated_width();
        self.engrave_systems(((points / SPACE / WIDTH_STEP).floor() * WIDTH_STEP).max(MIN_WIDTH));
        if self.followed.replace(step.notes.start) != Some(step.notes.start) {
            self.sought = None;
            self.scroll_target = Some(step.bar);
        }
        let scroll = ScrollArea::vertical()
            .id_salt("stave")
            .max_height(height)
            .min_scrolled_height(0.0)
            .auto_shrink(false);
        scroll
            .show(ui, |ui| self.show_systems(ui, points, step, marks, passage))
            .inner
    }

    fn show_systems(
        &mut self,
        ui: &mut Ui,
        points: f32,
        step: &ScoreOnset,
        marks: &Annotations,
        passage: Option<Range<usize>>,
    ) -> Option<Range<usize>> {
        let mut corner = ui.cursor().min + vec2(MARGIN, 0.0);
        let mut positioned_system = Vec::new();
        for system in &self.systems {
            let space = points / system.width.max(self.width);
            let size = vec2(
                points,
                (space * (system.height.span() + ROWS as f32 * ROW + 1.0)).round(),
            );
            positioned_system.push(PositionedSystem {
                system,
                area: Rect::from_min_size(corner, size),
                space,
            });
            corner.y += size.y;
        }
        let size = vec2(ui.available_width(), corner.y - ui.cursor().top());
        let (response, painter) = ui.allocate_painter(size, Sense::click_and_drag());
        response.widget_info(|| WidgetInfo::labeled(egui::Role::Button, true, "Staff"));
        let lit = self
            .sought
            .map_or(step.notes.clone(), |note| note..note + 1);
        for positioned_system in positioned_system
            .iter()
            .filter(|positioned_system| ui.is_rect_visible(positioned_system.area))
        {
            positioned_system.paint(&painter, marks, &lit, passage.as_ref());
        }
        if let Some(current) = self.scroll_target.and_then(|bar| {
            positioned_system
                .iter()
                .find(|positioned_system| positioned_system.contains_bar(bar))
        }) {
            // The player reads ahead, so the line goes to the top; but not while all of the loop is
            // in view.
            let ends = passage
                .iter()
                .flat_map(|bars| [bars.start, bars.end - 1, step.bar]);
            let is_seen = |bar: usize| {
                positioned_system.iter().any(|positioned_system| {
                    positioned_system.contains_bar(bar)
                        && ui
                            .clip_rect()
                            .expand(MARGIN)
                            .contains_rect(positioned_system.area)
                })
            };
            if self.sought.is_some() || passage.is_none() || !ends.into_iter().all(is_seen) {
                ui.scroll_to_rect(
                    current.area.shrink(ui.spacing().item_spacing.y),
                    Some(Align::TOP),
                );
            }
            self.scroll_target = None;
        }
        if let Some(origin) = ui
            .input(|input| input.pointer.press_origin())
            .filter(|_| response.drag_started())
        {
            self.anchor = bar_at(&positioned_system, origin)?;
        }
        let pointer = response
            .interact_pointer_pos()
            .filter(|_| response.dragged());
        if let Some(position) = pointer {
            ui.scroll_with_delta(vec2(
                0.0,
                0.2 * (ui.clip_rect().clamp(position).y - position.y),
            ))
        }
        let dragged = pointer
            .and_then(|position| bar_at(&positioned_system, position))
            .map(|bar| bar.min(self.anchor)..bar.max(self.anchor) + 1);
        dragged.or(response.clicked().then_some(0..0))
    }
}

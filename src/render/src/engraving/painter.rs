//! Paints a line's shapes in the editor.

use egui::epaint::{CubicBezierShape, PathShape};
use egui::{Align, Color32, FontId, Painter, Pos2, Rangef, Stroke, pos2, vec2};

use super::{SPACES_PER_EM, Shape};
use crate::theme;

pub struct ShapePainter<'a> {
    pub painter: &'a Painter,
    pub origin: Pos2,
    /// A staff space, in points.
    pub space: f32,
}

impl ShapePainter<'_> {
    pub fn to_screen(&self, position: Pos2) -> Pos2 {
        self.origin + self.space * position.to_vec2()
    }

    fn draw_text(&self, text: String, origin: Pos2, align: Align, font: FontId, colour: Color32) {
        let galley = self.painter.layout_no_wrap(text, font, colour);
        let baseline = galley
            .rows
            .first()
            .and_then(|row| row.glyphs.first())
            .map_or(0.0, |glyph| glyph.pos.y);
        self.painter.galley(
            self.to_screen(origin) - vec2(align.to_factor() * galley.size().x, baseline),
            galley,
            colour,
        );
    }

    pub fn draw(&self, shape: &Shape, colour: Color32) {
        let (left, right) = match shape {
            Shape::Glyph(_, origin, _) | Shape::Text(_, origin, ..) => {
                (origin.x - 8.0, origin.x + 8.0)
            }
            Shape::Stroke([a, b], _) | Shape::Beam([a, b], _) | Shape::Arc([a, .., b]) => {
                (a.x - 1.0, b.x + 1.0)
            }
        };
        let visible = self.painter.clip_rect().x_range();
        if !visible.intersects(Rangef::new(
            self.to_screen(pos2(left, 0.0)).x,
            self.to_screen(pos2(right, 0.0)).x,
        )) {
            return;
        }
        match *shape {
            Shape::Glyph(glyph, origin, scale) => {
                self.draw_text(
                    glyph.into(),
                    origin,
                    Align::Min,
                    theme::music_font(SPACES_PER_EM * self.space * scale),
                    colour,
                );
            }
            Shape::Text(ref text, origin, align, size) => {
                self.draw_text(
                    text.clone(),
                    origin,
                    align,
                    FontId::proportional((size * self.space).max(9.0)),
                    colour,
                );
            }
            Shape::Stroke(ends, width) => {
                let ends = ends.map(|end| {
                    pos2(
                        visible.expand(2.0).clamp(self.to_screen(end).x),
                        self.to_screen(end).y,
                    )
                });
                self.painter
                    .line_segment(ends, Stroke::new((width * self.space).max(1.0), colour));
            }
            Shape::Beam([a, b], thickness) => {
                let half = vec2(0.0, thickness / 2.0);
                let corners =
                    [a - half, b - half, b + half, a + half].map(|corner| self.to_screen(corner));
                self.painter.add(PathShape::convex_polygon(
                    corners.into(),
                    colour,
                    Stroke::NONE,
                ));
            }
            Shape::Arc([a, b, c, d]) => {
                for swell in [vec2(0.0, -0.06), vec2(0.0, 0.06)] {
                    let points = [a, b + swell, c + swell, d].map(|point| self.to_screen(point));
                    self.painter.add(CubicBezierShape::from_points_stroke(
                        points,
                        false,
                        Color32::TRANSPARENT,
                        Stroke::new(0.9, colour),
                    ));
                }
            }
        }
    }
}

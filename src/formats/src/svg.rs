//! Engraved shapes as SVG. The font's outlines are written into the page, so it needs no font.

use std::collections::BTreeSet;
use std::io::{self, Write};

use bowline_render::engraving::{FONT, SPACES_PER_EM, Shape};
use egui::Align;
use skrifa::MetadataProvider;
use skrifa::instance::{LocationRef, Size};
use skrifa::outline::pen::SvgPen;

use crate::xml_escape::escape_xml;

/// Outlines are written in whole hundredths of a staff space.
const GLYPH_UNITS: f32 = 100.0;

#[derive(Default)]
pub struct Shapes {
    glyphs: BTreeSet<char>,
}

impl Shapes {
    /// `class` is an attribute with a space before it, or empty.
    pub fn write(&mut self, out: &mut impl Write, shape: &Shape, class: &str) -> io::Result<()> {
        match *shape {
            Shape::Glyph(glyph, origin, scale) => {
                self.glyphs.insert(glyph);
                let id = u32::from(glyph);
                let scale = scale / GLYPH_UNITS;
                write!(
                    out,
                    "<use{class} href='#g{id:x}' transform='matrix({scale:.4} 0 0 -{scale:.4} \
                     {:.2} {:.2})'/>",
                    origin.x, origin.y
                )
            }
            Shape::Stroke([a, b], width) => {
                write!(
                    out,
                    "<line{class} x1='{:.2}' y1='{:.2}' x2='{:.2}' y2='{:.2}' \
                     stroke-width='{width}'/>",
                    a.x, a.y, b.x, b.y
                )
            }
            Shape::Beam([a, b], thickness) => {
                let half = thickness / 2.0;
                write!(
                    out,
                    "<path{class} d='M{:.2} {:.2}L{:.2} {:.2}v{thickness}L{:.2} {:.2}z'/>",
                    a.x,
                    a.y - half,
                    b.x,
                    b.y - half,
                    a.x,
                    a.y + half
                )
            }
            Shape::Arc([a, b, c, d]) => {
                let point = |at: egui::Pos2, down: f32| format!("{:.2} {:.2}", at.x, at.y + down);
                let there = [point(b, -0.14), point(c, -0.14), point(d, -0.03)].join(" ");
                let back = [point(c, 0.14), point(b, 0.14), point(a, 0.03)].join(" ");
                write!(
                    out,
                    "<path{class} d='M{}C{there}v.06C{back}z'/>",
                    point(a, -0.03)
                )
            }
            Shape::Text(ref text, origin, align, size) => {
                let anchor = match align {
                    Align::Min => "start",
                    Align::Center => "middle",
                    Align::Max => "end",
                };
                // Browsers round small type, so it is set large and scaled.
                let location = format!(
                    "translate({:.2} {:.2}) scale({:.3})",
                    origin.x,
                    origin.y,
                    size / 16.0
                );
                write!(
                    out,
                    "<text{class} transform='{location}' text-anchor='{anchor}'>{}</text>",
                    escape_xml(text)
                )
            }
        }
    }

    /// Those that have been used.
    pub fn define_glyphs(&self, out: &mut impl Write) -> io::Result<()> {
        let font = skrifa::FontRef::new(FONT).map_err(io::Error::other)?;
        write!(out, "<svg width='0' height='0' aria-hidden='true'><defs>")?;
        for glyph in &self.glyphs {
            let mut pen = SvgPen::with_precision(0);
            if let Some(outline) = font
                .charmap()
                .map(*glyph)
                .and_then(|id| font.outline_glyphs().get(id))
            {
                let size = Size::new(SPACES_PER_EM * GLYPH_UNITS);
                outline
                    .draw((size, LocationRef::default()), &mut pen)
                    .map_err(|error| io::Error::other(error.to_string()))?;
            }
            write!(out, "<path id='g{:x}' d='{pen}'/>", u32::from(*glyph))?;
        }
        write!(out, "</defs></svg>")
    }
}

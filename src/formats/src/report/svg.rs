//! A score's lines as SVG, with the review's marks.

use std::io::{self, Write};

use bowline_music::practice::BarReview;
use bowline_render::engraving::{Annotation, AnnotationColor, Annotations, Shape, StaffSystem};

use crate::svg::Shapes;
use crate::xml_escape::escape_xml;

const SPACE_PIXELS: f32 = 8.0;
const MAX_ROWS: usize = 6;

pub struct Svg {
    /// Where the page's sound begins in the recording, if it has any.
    pub sound_from: Option<f64>,
    pub shapes: Shapes,
}

fn get_class_attribute(annotation_color: AnnotationColor) -> &'static str {
    [
        " class='right'",
        " class='time'",
        " class='flat'",
        " class='sharp'",
        " class='mistake'",
    ][annotation_color as usize]
}

impl Svg {
    /// With the marks of `bars`. With a `width` they are as wide as the page; without, at the
    /// default size.
    pub fn write_systems(
        &mut self,
        out: &mut impl Write,
        bars: &[BarReview],
        systems: &[StaffSystem],
        width: Option<f32>,
    ) -> io::Result<()> {
        let annotations = Annotation::from_bars(bars);
        systems
            .iter()
            .try_for_each(|system| self.write_system(out, bars, &annotations, system, width))
    }

    fn write_system(
        &mut self,
        out: &mut impl Write,
        bars: &[BarReview],
        annotations: &Annotations,
        system: &StaffSystem,
        width: Option<f32>,
    ) -> io::Result<()> {
        let words = system.layout_annotations(MAX_ROWS, annotations);
        let baseline = |(_, shape): &(AnnotationColor, Shape)| {
            if let Shape::Text(_, origin, ..) = shape {
                origin.y
            } else {
                0.0
            }
        };
        let top = system.height.min - 0.4;
        let bottom = words.iter().map(baseline).fold(system.height.max, f32::max) + 0.8;
        let full = system.width.max(width.unwrap_or(0.0)) + 0.1;
        let size = width.map_or(format!(" width='{:.0}'", SPACE_PIXELS * full), |_| {
            String::new()
        });
        write!(
            out,
            "<svg class='staff'{size} viewBox='0 {top:.2} {full:.2} {:.2}'>",
            bottom - top
        )?;
        for (index, position) in &system.bars {
            let Ok(found) = bars.binary_search_by_key(index, |bar| bar.index) else {
                continue;
            };
            let bar = &bars[found];
            let times = &bars[found].times;
            write!(
                out,
                "<rect class='bar' x='{:.2}' y='{top:.2}' width='{:.2}' height='{:.2}'",
                position.min,
                position.span(),
                bottom - top
            )?;
            if let Some(from) = self.sound_from.filter(|_| !times.is_empty()) {
                let times: Vec<String> = times
                    .iter()
                    .map(|(start, end)| format!("[{:.3},{:.3}]", start - from, end - from))
                    .collect();
                write!(
                    out,
                    " role='button' tabindex='0' data-times='[{}]'",
                    times.join(",")
                )?;
            }
            let faults = Some(bar.describe_faults()).filter(|text| !text.is_empty());
            write!(
                out,
                "><title>Bar {}: {}</title></rect>",
                escape_xml(&bar.number),
                faults.as_deref().unwrap_or("no fault")
            )?;
        }
        for note_shape in &system.shapes {
            let tint = note_shape.note.map(|note| {
                annotations
                    .get(&note)
                    .map_or(" class='unplayed'", |annotation| {
                        get_class_attribute(annotation.color)
                    })
            });
            self.shapes
                .write(out, &note_shape.shape, tint.unwrap_or_default())?;
        }
        words.iter().try_for_each(|(annotation_color, shape)| {
            self.shapes
                .write(out, shape, get_class_attribute(*annotation_color))
        })?;
        write!(out, "</svg>")
    }
}

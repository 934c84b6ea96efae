//! Sheet music as a page that a browser prints, on A4 or Letter. Each player has a part, from a new
//! page.

use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result};
use bowline_music::notation::Sheet;
use bowline_render::engraving::{Engraver, StaffSystem};

use super::musicxml::write_musicxml;
use crate::svg::Shapes;
use crate::xml_escape::escape_xml;
use crate::{PartSelector, ScoreFile};

/// In staff spaces. On 180 mm of paper, the staff is then the usual 7 mm high.
const WIDTH: f32 = 103.0;
const STYLE: &str = include_str!("pages.css");

/// Engraves the staff with this `index` in systems of `width` staff spaces.
pub fn engrave_staff(sheet: &Sheet, index: usize, width: f32) -> Result<Vec<StaffSystem>> {
    // The engraver takes a score as it was read, so what is drawn is what a notation program is
    // given.
    let mut xml = Vec::new();
    let selector = PartSelector {
        part: Some(index + 1),
        ..PartSelector::default()
    };
    write_musicxml(&mut xml, sheet)?;
    let file = ScoreFile::read_from(Ok(&xml[..]), Path::new(&sheet.staves[index].name), selector);
    let score = &file.context("there is nothing to engrave")?.candidates[0].score;
    let bars: Vec<usize> = (0..score.bars.len().min(sheet.measures.len())).collect();
    let mut systems = Engraver::new(score)
        .for_print()
        .engrave_systems(&bars, width);
    for system in &mut systems {
        system.add_directions(sheet);
    }
    Ok(systems)
}

pub fn write_pages(mut out: impl Write, sheet: &Sheet) -> Result<()> {
    let title = escape_xml(&sheet.title);
    let mut shapes = Shapes::default();
    write!(
        out,
        "<!doctype html><html lang='en'><meta charset='utf-8'><meta name='viewport' \
         content='width=device-width'>"
    )?;
    write!(out, "<title>{title}</title><style>{STYLE}</style>")?;
    for (index, staff) in sheet.staves.iter().enumerate() {
        write!(
            out,
            "<section><h1>{title}</h1><p>{}</p>",
            escape_xml(&staff.name)
        )?;
        for system in engrave_staff(sheet, index, WIDTH)? {
            let top = system.height.min - 0.8;
            let height = system.height.span() + 1.6;
            let width = system.width.max(WIDTH) + 0.1;
            write!(
                out,
                "<svg class='staff' viewBox='0 {top:.2} {width:.2} {height:.2}'>"
            )?;
            system
                .shapes
                .iter()
                .try_for_each(|note_shape| shapes.write(&mut out, &note_shape.shape, ""))?;
            write!(out, "</svg>")?;
        }
        write!(out, "</section>")?;
    }
    shapes.define_glyphs(&mut out)?;
    Ok(writeln!(out, "</html>")?)
}

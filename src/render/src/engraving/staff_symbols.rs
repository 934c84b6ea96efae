//! What stands between the notes and over the bars: clefs, signatures, bar lines, endings and
//! jumps.

use bowline_music::score::{BarAttributes, NavigationMark};
use bowline_music::theory::Clef;
use egui::{Align, Rangef, pos2};

use super::bar_content::Measure;
use super::glyphs::{ACCIDENTAL_WIDTH, CLEFS, DIGIT_WIDTH, THICK_BAR, THIN_BAR};
use super::{Shape, StaffSystem, glyphs};

/// On the treble staff, in the order in which they are added. The other clefs have them a little
/// lower or higher.
const SHARPS: [f32; 7] = [0.0, 1.5, -0.5, 1.0, 2.5, 0.5, 2.0];
const FLATS: [f32; 7] = [2.0, 0.5, 2.5, 1.0, 3.0, 1.5, 3.5];
pub const TEXT_SIZE: f32 = 1.4;
const CLEF_WIDTH: f32 = 3.2;
const COURTESY_SCALE: f32 = 0.75;

fn draw_key_signature(
    system: &mut StaffSystem,
    bar_attributes: &BarAttributes,
    sharps: i32,
    alter: i32,
) {
    for y in &(if sharps > 0 { SHARPS } else { FLATS })[..sharps.unsigned_abs() as usize] {
        let y = y + [0.0, 0.5, 1.0, -0.5][bar_attributes.clef as usize];
        // The tenor clef has no room for the two highest sharps.
        let octave = 3.5 * f32::from(bar_attributes.clef == Clef::Tenor && y < 0.0);
        system.append_glyph(glyphs::get_accidental(alter), y + octave, ACCIDENTAL_WIDTH);
    }
}

/// What has changed since `before`. A line's first bar has its clef and key in any case.
pub fn draw_attributes(
    system: &mut StaffSystem,
    bar_attributes: &BarAttributes,
    before: Option<&BarAttributes>,
    is_first: bool,
) {
    let held = before.filter(|_| !is_first);
    if held.is_none_or(|held| held.clef != bar_attributes.clef) {
        let (clef, y, _) = CLEFS[bar_attributes.clef as usize];
        system.width += 0.7;
        system.append_glyph(clef, y, CLEF_WIDTH);
    }
    if held.is_none_or(|held| held.sharps != bar_attributes.sharps) {
        system.width += 0.3;
        match held.filter(|_| bar_attributes.sharps == 0) {
            Some(held) => draw_key_signature(system, bar_attributes, held.sharps, 0),
            None => draw_key_signature(
                system,
                bar_attributes,
                bar_attributes.sharps,
                bar_attributes.sharps.signum(),
            ),
        }
    }
    if let Some(metre) = bar_attributes
        .metre
        .filter(|_| before.is_none_or(|before| before.metre != bar_attributes.metre))
    {
        let left = system.width + 0.6;
        let rows = [metre.beats, metre.unit].map(glyphs::get_time_digits);
        let width = DIGIT_WIDTH * rows[0].len().max(rows[1].len()) as f32;
        for (digits, y) in rows.iter().zip([1.0, 3.0]) {
            system.width = left + (width - DIGIT_WIDTH * digits.len() as f32) / 2.0;
            for digit in digits {
                system.append_glyph(*digit, y, DIGIT_WIDTH);
            }
        }
        system.width = left + width;
    }
}

/// The `last` bar's line, with a courtesy clef where the `next` bar has another.
pub fn draw_system_end(system: &mut StaffSystem, last: &Measure, next: Option<&Measure>) {
    let Some(next) = next.filter(|next| next.attributes.clef != last.attributes.clef) else {
        return draw_bar_line(system, get_closing_bar_line(last));
    };
    // Before a repeat sign, the clef would seem to hold for the repeat.
    let (before, after) = if last.bar.closes_repeat {
        (get_closing_bar_line(last), "")
    } else {
        ("", get_closing_bar_line(last))
    };
    draw_bar_line(system, before);
    let (clef, y, _) = CLEFS[next.attributes.clef as usize];
    system.add(
        Shape::Glyph(clef, pos2(system.width + 0.3, y), COURTESY_SCALE),
        None,
    );
    system.width += 0.3 + CLEF_WIDTH * COURTESY_SCALE;
    draw_bar_line(system, after);
}

/// Such as `:|I`, where `I` is the thick line.
pub fn draw_bar_line(system: &mut StaffSystem, parts: &str) {
    for (index, part) in parts.chars().enumerate() {
        system.width += 0.35 * f32::from(index > 0);
        if part == ':' {
            system.append_glyph(glyphs::REPEAT_DOT, 1.5, 0.0);
            system.append_glyph(glyphs::REPEAT_DOT, 2.5, 0.4);
        } else {
            let thickness = if part == '|' { THIN_BAR } else { THICK_BAR };
            system.add(
                Shape::Stroke(
                    [0.0, 4.0].map(|y| pos2(system.width + thickness / 2.0, y)),
                    thickness,
                ),
                None,
            );
            system.width += thickness;
        }
    }
}

pub fn get_closing_bar_line(measure: &Measure) -> &'static str {
    match &measure.bar {
        bar if bar.closes_repeat => ":|I",
        _ if measure.is_last => "|I",
        bar if bar.has_mark(NavigationMark::DoubleBar) => "||",
        _ => "|",
    }
}

/// The bar's number and its signs, clear of its notes, which reach up to `top`.
pub fn draw_bar_labels(system: &mut StaffSystem, measure: &Measure, x_range: Rangef, top: f32) {
    let bar = &measure.bar;
    let y = top.min(-0.6) - 0.7;
    let (origin, align) = if x_range.min > 0.0 {
        (pos2(x_range.min, -0.8), Align::Center)
    } else {
        (pos2(0.0, -2.4), Align::Min)
    };
    if !measure.is_for_print || x_range.min == 0.0 && measure.index > 0 {
        system.add(Shape::Text(bar.number.clone(), origin, align, 1.15), None);
    }
    if bar.opens_ending {
        let (corner, name) = (
            // Clear of the number at the line's start.
            pos2((x_range.min + 0.2).max(3.5), y.min(-2.6) - 1.7),
            if bar.ending.is_empty() {
                String::new()
            } else {
                format!("{}.", bar.ending)
            },
        );
        for end in [
            pos2(corner.x, corner.y + 1.6),
            pos2(x_range.max - 0.4, corner.y),
        ] {
            system.add(Shape::Stroke([corner, end], glyphs::STAFF_LINE), None);
        }
        system.add(
            Shape::Text(
                name,
                pos2(corner.x + 0.5, corner.y + 1.5),
                Align::Min,
                TEXT_SIZE,
            ),
            None,
        );
    }
    let marks: Vec<&str> = bar
        .directions
        .iter()
        .map(|direction| &*direction.text)
        .filter(|text| !text.is_empty())
        .collect();
    if !marks.is_empty() {
        let origin = pos2(
            x_range.min + 2.0,
            y.min(-2.6) - 2.0 * f32::from(bar.opens_ending || x_range.min == 0.0),
        );
        system.add(
            Shape::Text(marks.join("  "), origin, Align::Min, TEXT_SIZE),
            None,
        );
    }
    let words = [
        (NavigationMark::ToCoda, "To Coda"),
        (NavigationMark::Fine, "Fine"),
        (NavigationMark::DaCapo, "D.C."),
        (NavigationMark::DalSegno, "D.S."),
    ];
    let said: Vec<&str> = words
        .iter()
        .filter(|(mark, _)| bar.has_mark(*mark))
        .map(|(_, text)| *text)
        .collect();
    if !said.is_empty() {
        system.add(
            Shape::Text(
                said.join("  "),
                pos2(x_range.max - 0.4, y),
                Align::Max,
                TEXT_SIZE,
            ),
            None,
        );
    }
    for (_, glyph) in [
        (NavigationMark::Segno, glyphs::SEGNO),
        (NavigationMark::Coda, glyphs::CODA),
    ]
    .iter()
    .filter(|(mark, _)| bar.has_mark(*mark))
    {
        system.add(
            Shape::Glyph(*glyph, pos2(x_range.min + 2.6, y - 0.3), 0.7),
            None,
        );
    }
}

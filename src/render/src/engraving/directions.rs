//! Tempo marks and dynamics, which a score for practice does not have.

use bowline_music::notation::{QUARTER, Sheet};
use egui::{Align, pos2};

use super::staff_symbols::TEXT_SIZE;
use super::{Shape, StaffSystem};

/// SMuFL's letters, each with its width.
const LETTERS: [(char, char, f32); 3] = [
    ('p', '\u{E520}', 1.5),
    ('m', '\u{E521}', 1.75),
    ('f', '\u{E522}', 1.3),
];
const METRONOME_HALF: char = '\u{ECA3}';
const METRONOME_QUARTER: char = '\u{ECA5}';
const METRONOME_EIGHTH: char = '\u{ECA7}';
const METRONOME_DOT: char = '\u{ECB7}';
const METRONOME_SCALE: f32 = 0.65;

impl StaffSystem {
    /// The line must be of that sheet's bars.
    pub fn add_directions(&mut self, sheet: &Sheet) {
        let above = self.height.min - 0.6;
        let below = self.height.max + 1.4;
        for (bar, position) in self.bars.clone() {
            let first_note = self
                .heads
                .iter()
                .map(|(_, head)| head.x)
                .find(|x| position.contains(*x));
            let left = first_note.unwrap_or(position.min + 2.0) - 1.0;
            if sheet
                .get_change(bar, |measure| measure.tempo.round())
                .is_some()
            {
                let (beat, count) = sheet.measures[bar].get_tempo_mark();
                let note = match beat {
                    ..QUARTER => METRONOME_EIGHTH,
                    _ if beat < 2 * QUARTER => METRONOME_QUARTER,
                    _ => METRONOME_HALF,
                };
                self.add(Shape::Glyph(note, pos2(left, above), METRONOME_SCALE), None);
                if beat % 9 == 0 {
                    self.add(
                        Shape::Glyph(METRONOME_DOT, pos2(left + 1.2, above), METRONOME_SCALE),
                        None,
                    );
                }
                self.add(
                    Shape::Text(
                        format!("= {count}"),
                        pos2(left + 1.9, above),
                        Align::Min,
                        1.2 * TEXT_SIZE,
                    ),
                    None,
                );
            }
            let mut x = left;
            for letter in sheet
                .get_change(bar, |measure| measure.dynamic)
                .flatten()
                .unwrap_or("")
                .chars()
            {
                let Some((_, glyph, width)) = LETTERS
                    .into_iter()
                    .find(|(character, ..)| *character == letter)
                else {
                    continue;
                };
                self.add(Shape::Glyph(glyph, pos2(x, below), 1.0), None);
                x += width;
            }
        }
    }
}

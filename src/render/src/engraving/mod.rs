//! Engraves a score as shapes, which the editor paints and the report writes as SVG.
//!
//! Lengths are in staff spaces. The top line is at 0, and the bottom line at 4.

mod annotations;
mod bar_content;
mod directions;
mod durations;
mod glyphs;
mod painter;
mod staff_symbols;
mod stems;
mod system_layout;
mod ties_and_slurs;

#[cfg(test)]
mod tests;

use std::ops::Range;

use bowline_music::score::Score;
use egui::{Align, Pos2, Rangef};
use serde::{Deserialize, Serialize};

use self::bar_content::{Measure, create_measures};

pub use self::annotations::{Annotation, AnnotationColor, Annotations, ROW};
pub use self::glyphs::{FONT, SPACES_PER_EM};
pub use self::painter::ShapePainter;

/// A last line that is fuller than this is stretched like the others.
const MIN_JUSTIFIED_FILL: f32 = 0.65;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Shape {
    /// One of the music font's, with its origin and its scale.
    Glyph(char, Pos2, f32),
    /// With its thickness.
    Stroke([Pos2; 2], f32),
    /// The same, but its ends are upright.
    Beam([Pos2; 2], f32),
    /// A cubic curve that is thicker in the middle.
    Arc([Pos2; 4]),
    /// On its baseline, with its size.
    Text(String, Pos2, Align, f32),
}

#[derive(Serialize, Deserialize)]
pub struct NoteShape {
    pub shape: Shape,
    /// The index of the score's note whose colour it takes.
    pub note: Option<usize>,
}

/// One staff with its bars.
#[derive(Serialize, Deserialize)]
pub struct StaffSystem {
    pub shapes: Vec<NoteShape>,
    pub width: f32,
    /// What its notes and signs reach.
    pub height: Rangef,
    /// Each bar's index in the score, and its position.
    pub bars: Vec<(usize, Rangef)>,
    /// Each note's index in the score, and the middle of its first head; from left to right.
    pub heads: Vec<(usize, Pos2)>,
}

pub struct Engraver {
    measures: Vec<Measure>,
}

impl Engraver {
    pub fn new(score: &Score) -> Self {
        Self {
            measures: create_measures(score),
        }
    }

    pub fn for_print(mut self) -> Self {
        for measure in &mut self.measures {
            measure.is_for_print = true;
        }
        self
    }

    /// All bars on one line.
    pub fn engrave_unbroken(&self) -> StaffSystem {
        system_layout::engrave_measures(&self.measures, None, None, 1.0)
    }

    /// The first line of these `bars`, of which there is at least one. It shows the metre if it
    /// `opens` a passage.
    pub fn engrave_system(&self, bars: Range<usize>, opens: bool, width: f32) -> StaffSystem {
        let before = bars
            .start
            .checked_sub(1)
            .filter(|_| !opens)
            .map(|last| &self.measures[last]);
        let engrave = |count: usize, stretch| {
            let (current, later) = self.measures[bars.clone()].split_at(count);
            system_layout::engrave_measures(current, before, later.first(), stretch)
        };
        let count = (2..=bars.len())
            .take_while(|count| engrave(*count, 1.0).width <= width)
            .last()
            .unwrap_or(1);
        let natural = engrave(count, 1.0).width;
        let doubled = engrave(count, 2.0).width;
        let is_stretched =
            natural < width && (count < bars.len() || natural > MIN_JUSTIFIED_FILL * width);
        engrave(
            count,
            1.0 + f32::from(is_stretched) * (width - natural) / (doubled - natural).max(1.0),
        )
    }

    /// Those bars, in lines of this width. A bar that is wider by itself gets a wider line.
    pub fn engrave_systems(&self, bars: &[usize], width: f32) -> Vec<StaffSystem> {
        let mut systems = Vec::new();
        for passage in bars.chunk_by(|bar, next| bar + 1 == *next) {
            let mut first = passage[0];
            let end = passage[passage.len() - 1] + 1;
            while first < end {
                first += systems
                    .push_mut(self.engrave_system(first..end, first == passage[0], width))
                    .bars
                    .len();
            }
        }
        systems
    }
}

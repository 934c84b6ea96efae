//! Shows a note's result as a colour and as text under the staff, so that colour is never the only
//! cue.

use std::collections::HashMap;

use bowline_music::practice::{BarReview, MatchKind, NoteReview, Timing};
use egui::{Align, pos2};

use super::{Shape, StaffSystem};

const SIZE: f32 = 1.25;
pub const ROW: f32 = 1.5;

/// In ascending order of severity.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum AnnotationColor {
    Right,
    Time,
    Flat,
    Sharp,
    Mistake,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Annotation {
    pub color: AnnotationColor,
    /// One under the other.
    pub labels: Vec<(AnnotationColor, String)>,
}

/// By the index of the score's note.
pub type Annotations = HashMap<usize, Annotation>;

impl Annotation {
    pub const RIGHT: Self = Self {
        color: AnnotationColor::Right,
        labels: Vec::new(),
    };

    fn from_review(note: &NoteReview) -> Self {
        let played = note.played_name.clone().unwrap_or_default();
        let cents = note.cents.unwrap_or(0.0);
        let (color, label) = match note.kind {
            MatchKind::Wrong => (AnnotationColor::Mistake, vec!["×".into(), played]),
            MatchKind::Missed => (AnnotationColor::Mistake, vec!["○".into()]),
            MatchKind::Extra => {
                return Self {
                    labels: ["+".into(), played]
                        .map(|word| (AnnotationColor::Mistake, word))
                        .into(),
                    ..Self::RIGHT
                };
            }
            MatchKind::Right if !note.out_of_tune => (AnnotationColor::Right, Vec::new()),
            MatchKind::Right if cents > 0.0 => {
                (AnnotationColor::Sharp, vec![format!("+{cents:.0}")])
            }
            MatchKind::Right => (AnnotationColor::Flat, vec![format!("−{:.0}", -cents)]),
        };
        let mut annotation = Self {
            color,
            labels: label.into_iter().map(|word| (color, word)).collect(),
        };
        let timing = note.timing.map(|timing| {
            if timing == Timing::Early {
                "early"
            } else {
                "late"
            }
        });
        for word in timing
            .into_iter()
            .chain(note.cut_short.then_some("short"))
            .chain(note.not_plucked.then_some("pluck"))
        {
            annotation.merge(Self {
                color: AnnotationColor::Time,
                labels: vec![(AnnotationColor::Time, word.into())],
            });
        }
        annotation.labels.extend(
            note.bowing_differs
                .then(|| (AnnotationColor::Right, "bow".into())),
        );
        annotation
    }

    pub fn from_bars(bars: &[BarReview]) -> Annotations {
        let mut annotations = Annotations::new();
        for note in bars.iter().flat_map(|bar| &bar.notes) {
            annotations
                .entry(note.note_index)
                .or_insert(Self::RIGHT)
                .merge(Self::from_review(note));
        }
        annotations
    }

    /// For a note that was played again, or has an extra one after it.
    fn merge(&mut self, other: Self) {
        self.color = if other.color > self.color {
            other.color
        } else {
            self.color
        };
        if other.labels.iter().any(|word| !self.labels.contains(word)) {
            self.labels.extend(other.labels);
        }
    }
}

impl StaffSystem {
    /// Lays out the annotations under the note heads, in at most `rows` rows.
    pub fn layout_annotations(
        &self,
        rows: usize,
        annotations: &Annotations,
    ) -> Vec<(AnnotationColor, Shape)> {
        let mut shapes = Vec::new();
        let top = self.height.max;
        for chord in self.heads.chunk_by(|a, b| (a.1.x - b.1.x).abs() < 1.4) {
            let mut downward = chord.to_vec();
            downward.sort_by(|a, b| a.1.y.total_cmp(&b.1.y));
            let label = downward
                .iter()
                .filter_map(|(note, _)| annotations.get(note))
                .flat_map(|annotation| &annotation.labels);
            shapes.extend((1..=rows).zip(label).map(|(row, (color, word))| {
                (
                    *color,
                    Shape::Text(
                        word.clone(),
                        pos2(chord[0].1.x, top + ROW * row as f32),
                        Align::Center,
                        SIZE,
                    ),
                )
            }));
        }
        shapes
    }
}

//! A score and the criteria that a performance is evaluated by. The report and the editor share it.

use super::{Temperament, Tolerances, Tuning};
use crate::following::ViterbiFollower;
use crate::score::{
    BarAttributes, Score, TempoSections, estimate_tonics, get_bar_attributes, get_movements,
};
use crate::theory::spelling::{NoteNames, SpelledPitch};

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Criteria {
    pub tolerances: Tolerances,
    pub temperament: Temperament,
    /// A key note instead of the score's own.
    pub tonic: Option<u8>,
}

pub struct Evaluator {
    pub follower: ViterbiFollower,
    pub criteria: Criteria,
    pub names: NoteNames,
    /// These three have one for each bar.
    pub bar_attributes: Vec<BarAttributes>,
    pub tonics: Vec<u8>,
    pub(super) movements: Vec<usize>,
    pub(super) sections: TempoSections,
}

impl Evaluator {
    pub fn new(score: Score, criteria: Criteria) -> Self {
        let bar_attributess = get_bar_attributes(&score);
        Self {
            criteria,
            names: NoteNames::from_score(&score),
            tonics: estimate_tonics(&score, &bar_attributess),
            movements: get_movements(&score.bars),
            sections: TempoSections::new(&score, &bar_attributess),
            bar_attributes: bar_attributess,
            follower: ViterbiFollower::new(score),
        }
    }

    pub fn score(&self) -> &Score {
        &self.follower.score
    }

    pub(super) fn get_tuning(&self, bar: usize) -> Tuning {
        Tuning {
            temperament: self.criteria.temperament,
            tonic: self.criteria.tonic.unwrap_or(self.tonics[bar]),
        }
    }

    /// Such as `bars 3 to 6`, or where the score has several, `bar 2 of movement 3`.
    pub fn describe_bars(&self, first: usize, last: usize) -> String {
        let [from, to] =
            [first, last].map(|bar| self.score().bars[bar].number.replace(char::is_control, " "));
        let bars = if from == to {
            format!("bar {from}")
        } else {
            format!("bars {from} to {to}")
        };
        match [first, last].map(|bar| self.movements[bar]) {
            _ if self.movements.last() == Some(&1) => bars,
            [current, other] if current == other => format!("{bars} of movement {current}"),
            [current, other] => {
                format!("bar {from} of movement {current} to bar {to} of movement {other}")
            }
        }
    }

    /// Includes its tempo marking. `None` if the score has only one.
    pub fn describe_movement(&self, movement: usize) -> Option<String> {
        let first = self
            .movements
            .iter()
            .position(|other_movement| *other_movement == movement)
            .filter(|_| self.movements.last() != Some(&1))?;
        let words = self.score().bars[first]
            .directions
            .iter()
            .find(|direction| !direction.text.is_empty());
        Some(format!(
            "Movement {movement}{}",
            words
                .map(|direction| format!(", {}", direction.text))
                .unwrap_or_default()
        ))
    }

    pub fn get_written_name(&self, index: usize) -> String {
        let note = &self.score().notes[index];
        note.fifths
            .map_or(self.names.format_name(note.key), |fifths| {
                SpelledPitch::from_key(note.key, fifths).to_string()
            })
    }
}

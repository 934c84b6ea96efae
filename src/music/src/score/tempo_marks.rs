//! What a score says of its tempo, and the sections into which that divides it.

use serde::{Deserialize, Serialize};

use super::{BarAttributes, SAME_TIME, Score, get_movements};
use crate::theory::Metre;

/// In beats per minute, where none is marked.
const DEFAULT_TEMPO: f64 = 80.0;
const POSSIBLE_TEMPI: std::ops::Range<f64> = 5.0..1000.0;
/// A ritardando or an accelerando lasts until the next mark if that comes within the greater of
/// this many bars, and otherwise for the lesser.
const CHANGING_BARS: [usize; 2] = [4, 16];

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum TempoMarking {
    /// A new one, in quarter notes per minute if the mark has a number.
    Tempo(Option<f64>),
    Slowing,
    Quickening,
    /// Rubato, or a cadenza.
    Free,
    /// "A tempo".
    Resumed,
    /// A fermata over a rest or a bar line.
    Pause,
    /// What lies between the beats may be played long-short.
    Swung,
    Straight,
}

impl TempoMarking {
    fn is_change(self) -> bool {
        matches!(self, Self::Slowing | Self::Quickening | Self::Free)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Direction {
    /// In quarter notes.
    pub at: f64,
    #[serde(rename = "pace")]
    pub marking: TempoMarking,
    /// As printed. Empty if it is not.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    #[serde(rename = "words")]
    pub text: String,
}

/// A stretch within which one tempo, or one way of changing it, holds.
#[derive(Clone, Copy)]
pub struct TempoSection {
    start: f64,
    /// The last that was marked, in quarter notes per minute; and the seconds until `start` at the
    /// marked ones.
    tempo: f64,
    seconds: f64,
    pub is_steady: bool,
    pub is_swung: bool,
}

impl TempoSection {
    fn seconds_at(&self, quarters: f64) -> f64 {
        self.seconds + (quarters - self.start) * 60.0 / self.tempo
    }
}

pub struct TempoSections {
    /// In order. The first has always begun.
    all: Vec<TempoSection>,
    pauses: Vec<f64>,
}

/// The marks, and a new tempo wherever one is implied: at a new movement, and where the beat
/// becomes another.
fn collect_markings(
    score: &Score,
    bar_attributess: &[BarAttributes],
) -> Vec<(usize, f64, TempoMarking)> {
    let mut markings = Vec::new();
    let movements = get_movements(&score.bars);
    let beat = |bar: usize| {
        bar_attributess[bar]
            .metre
            .map(|metre| (metre.unit, metre.is_compound()))
    };
    for (index, bar) in score.bars.iter().enumerate() {
        let start = bar_attributess[index].start;
        if index > 0 && movements[index] != movements[index - 1] {
            markings.extend([
                (index, start, TempoMarking::Tempo(None)),
                (index, start, TempoMarking::Straight),
            ]);
        } else if index > 0 && beat(index) != beat(index - 1) {
            markings.push((index, start, TempoMarking::Resumed));
        }
        markings.extend(
            bar.directions
                .iter()
                .map(|direction| (index, direction.at, direction.marking)),
        );
    }
    // Of marks at one time, a change of tempo overrules the tempo that it starts from.
    let in_order = |a: &(usize, f64, TempoMarking), b: &(usize, f64, TempoMarking)| {
        a.1.total_cmp(&b.1)
            .then(a.2.is_change().cmp(&b.2.is_change()))
    };
    markings.sort_by(in_order);
    let tempi: Vec<_> = markings
        .iter()
        .copied()
        .filter(|(.., marking)| {
            marking.is_change() || matches!(marking, TempoMarking::Tempo(_) | TempoMarking::Resumed)
        })
        .collect();
    for (index, (bar, ..)) in tempi
        .iter()
        .enumerate()
        .filter(|(_, item)| matches!(item.2, TempoMarking::Slowing | TempoMarking::Quickening))
    {
        let end = bar + CHANGING_BARS[0];
        let is_open = tempi
            .get(index + 1)
            .is_none_or(|next| next.0 > bar + CHANGING_BARS[1]);
        markings.extend(
            bar_attributess
                .get(end)
                .filter(|_| is_open)
                .map(|bar_attributes| (end, bar_attributes.start, TempoMarking::Resumed)),
        );
    }
    markings.sort_by(in_order);
    markings
}

impl TempoSections {
    pub fn new(score: &Score, bar_attributess: &[BarAttributes]) -> Self {
        let tempo = DEFAULT_TEMPO
            * bar_attributess
                .first()
                .and_then(|bar| bar.metre)
                .map_or(1.0, Metre::beat_quarters);
        let mut now = TempoSection {
            start: 0.0,
            tempo,
            seconds: 0.0,
            is_steady: true,
            is_swung: false,
        };
        let mut all = vec![now];
        let mut pauses = Vec::new();
        for (_, start, marking) in collect_markings(score, bar_attributess) {
            now.seconds = now.seconds_at(start);
            now.start = start;
            if let TempoMarking::Tempo(Some(tempo)) = marking
                && POSSIBLE_TEMPI.contains(&tempo)
            {
                now.tempo = tempo;
            }
            match marking {
                TempoMarking::Pause => pauses.push(start),
                TempoMarking::Swung | TempoMarking::Straight => {
                    now.is_swung = marking == TempoMarking::Swung
                }
                _ => now.is_steady = !marking.is_change(),
            }
            all.extend((marking != TempoMarking::Pause).then_some(now));
        }
        Self { all, pauses }
    }

    /// The section that has this time, and its number.
    pub fn get_section_at(&self, quarters: f64) -> (usize, TempoSection) {
        let number = self
            .all
            .partition_point(|section| section.start <= quarters + SAME_TIME)
            .saturating_sub(1);
        (number, self.all[number])
    }

    /// At the marked tempi, with no repeat.
    pub fn seconds_at(&self, quarters: f64) -> f64 {
        self.get_section_at(quarters).1.seconds_at(quarters)
    }

    /// The marked one at the bar's start, in the beats per minute that a metronome would count.
    pub fn get_bar_tempo(&self, bar: &BarAttributes) -> f64 {
        self.get_section_at(bar.start).1.tempo / bar.metre.map_or(1.0, Metre::beat_quarters)
    }

    /// Where a time in the bar of this `downbeat` is played: later, if it is a swung offbeat.
    pub fn apply_swing(&self, quarters: f64, downbeat: f64) -> f64 {
        let is_offbeat = ((quarters - downbeat).fract() - 0.5).abs() < SAME_TIME;
        quarters + f64::from(is_offbeat && self.get_section_at(quarters).1.is_swung) / 6.0
    }

    /// Whether a pause stands after `from`, and no later than `to`.
    pub fn has_pause_within(&self, from: f64, to: f64) -> bool {
        let next = self.pauses.partition_point(|at| *at <= from + SAME_TIME);
        self.pauses
            .get(next)
            .is_some_and(|at| *at <= to + SAME_TIME)
    }
}

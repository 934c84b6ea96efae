//! A metre's measures in ticks, and its bar lines where the network does not know it.

use super::QUARTER;
use super::chords::Chord;
use crate::take::Grid;
use crate::theory::Metre;

pub fn bar_ticks(metre: Metre) -> i64 {
    4 * QUARTER * i64::from(metre.beats) / i64::from(metre.unit)
}

/// The span within which notes are beamed together.
pub fn beat_ticks(metre: Metre) -> i64 {
    let unit = 4 * QUARTER / i64::from(metre.unit);
    if unit < QUARTER && metre.beats.is_multiple_of(3) {
        3 * unit
    } else {
        unit.min(QUARTER)
    }
}

/// The tick from which each metre holds. The first is 0, and each is on a bar line of the metre
/// before.
#[derive(Clone)]
pub struct MetreMap(pub Vec<(i64, Metre)>);

impl MetreMap {
    /// Returns the first tick and the metre of the bar that contains `tick`.
    pub fn get_bar_at(&self, tick: i64) -> (i64, Metre) {
        let (from, metre) = self.0[self
            .0
            .partition_point(|(from, _)| *from <= tick)
            .saturating_sub(1)];
        (tick - (tick - from).rem_euclid(bar_ticks(metre)), metre)
    }

    /// The same for every bar from that one on.
    pub fn iter_bars_from(&self, tick: i64) -> impl Iterator<Item = (i64, Metre)> {
        std::iter::successors(Some(self.get_bar_at(tick)), |(start, metre)| {
            Some(self.get_bar_at(start + bar_ticks(*metre)))
        })
    }

    /// The first tick of the beat that has `tick`, and that beat's length.
    pub fn get_beat_at(&self, tick: i64) -> (i64, i64) {
        let (start, metre) = self.get_bar_at(tick);
        (tick - (tick - start) % beat_ticks(metre), beat_ticks(metre))
    }

    /// A metre that cannot be written is replaced by common time.
    pub fn from_grid(grid: &Grid) -> Self {
        let written = |metre: Metre| {
            Some(metre)
                .filter(|metre| metre.is_writable())
                .unwrap_or(Metre::COMMON)
        };
        let mut metres = Self(vec![(0, written(grid.segments[0].metre))]);
        for [_, new] in grid
            .segments
            .array_windows()
            .filter(|[old, new]| old.metre != new.metre)
        {
            let tick = (new.quarters * QUARTER as f64).round() as i64;
            let start = metres.get_bar_at(tick + QUARTER / 4).0.max(0);
            metres.0.retain(|(from, _)| *from < start);
            metres.0.push((start, written(new.metre)));
        }
        metres
    }
}

/// The one of the network's metres that stands for `metre`, and how many times as long its values
/// are written.
pub fn find_equivalent_metre(metre: Metre, known: &[Metre]) -> Option<(Metre, i64)> {
    let Metre { beats, unit } = metre;
    let alike = match (beats, unit) {
        (2, 2) => (Metre::COMMON, 1),
        (4, 8) => (Metre { beats: 2, unit: 4 }, 1),
        (3 | 4, 2) | (6 | 9 | 12, 4) => (
            Metre {
                beats,
                unit: 2 * unit,
            },
            2,
        ),
        _ => (metre, 1),
    };
    known.contains(&alike.0).then_some(alike)
}

/// The ticks to add to every position so that bars begin on the long notes, the chords and the bow
/// strokes.
pub fn estimate_bar_offset(placed: &[(&Chord, i64)], metre: Metre) -> i64 {
    let beat = beat_ticks(metre);
    let beats = bar_ticks(metre) / beat_ticks(metre);
    let mut accents = vec![0.0; beats as usize];
    // With little to go by, there is no pickup.
    accents[0] = 1.0;
    for (index, (chord, position)) in placed
        .iter()
        .enumerate()
        .filter(|(_, (_, position))| position % beat == 0)
    {
        let length = placed
            .get(index + 1)
            .map_or(2 * beat, |(_, next)| next - position);
        accents[(position / beat % beats) as usize] += 1.0
            + (length as f64 / beat as f64).min(2.0)
            + 0.5 * (chord.keys.len() - 1) as f64
            + 0.3 * f64::from(!chord.slurred);
    }
    let first = (0..beats)
        .rev()
        .max_by(|a, b| accents[*a as usize].total_cmp(&accents[*b as usize]))
        .unwrap_or(0);
    (beats - first) % beats * beat
}

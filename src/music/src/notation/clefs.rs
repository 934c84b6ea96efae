//! A cello's clefs, bar by bar: the fewest ledger lines for the fewest changes.

use super::Symbol;
use crate::score::Backtrace;
use crate::theory::Clef;

/// Each with the lowest and the highest key that a cellist reads in it at ease.
const CLEFS: [(Clef, i32, i32); 3] = [
    (Clef::Bass, 0, 65),
    (Clef::Tenor, 48, 72),
    (Clef::Treble, 57, 127),
];
/// In semitones beyond those keys, summed over the notes: what a change costs, and what a bar in
/// each clef does.
const CHANGE_COST: i32 = 14;
const BAR_COSTS: [i32; 3] = [0, 1, 2];

pub fn choose_cello_clefs(bars: &[Vec<Symbol>]) -> Vec<Clef> {
    // For each clef that the last bar may have: the least cost, and the clefs so far.
    let mut paths = [0, CHANGE_COST / 2, CHANGE_COST / 2].map(|cost| (cost, Backtrace::START));
    for bar in bars {
        let keys = || {
            bar.iter()
                .flat_map(|symbol| &symbol.pitches)
                .map(|(spelled, _)| spelled.to_key())
        };
        let cheapest = paths
            .iter()
            .min_by_key(|(cost, _)| *cost)
            .cloned()
            .unwrap_or((0, Backtrace::START));
        for ((path, (clef, lowest, highest)), value) in paths.iter_mut().zip(CLEFS).zip(BAR_COSTS) {
            if cheapest.0 + CHANGE_COST < path.0 {
                *path = (cheapest.0 + CHANGE_COST, cheapest.1.clone());
            }
            let beyond: i32 = keys()
                .map(|key| (key - key.clamp(lowest, highest)).abs())
                .sum();
            *path = (path.0 + value + beyond, path.1.append(clef));
        }
    }
    let best = paths.iter().min_by_key(|(cost, _)| *cost);
    let mut clefs: Vec<Clef> = best
        .into_iter()
        .flat_map(|(_, backtrace)| backtrace.iter_reversed().copied())
        .collect();
    clefs.reverse();
    clefs
}

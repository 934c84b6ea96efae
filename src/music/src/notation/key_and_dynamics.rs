//! Where the key signature and the dynamics change. Each changes only where that saves more than it
//! costs.

use bowline_transcription::units::LOUDNESS_RANGE_DB;

use super::chords::Chord;
use crate::theory::spelling::get_accidental_cost;

/// What a change of signature costs, by how many accidentals it moves. A bar of foreign notes alone
/// costs 4. So a turn to the dominant must last two dozen bars, and one to a far key three, or
/// twice as long if it comes back. No detour through a third key may be cheaper than the change
/// itself.
const KEY_CHANGE: [f64; 4] = [0.0, 13.0, 9.0, 6.5];
/// In a piece of fewer bars than the first value, the costs scale down, to the second value at
/// most.
const SHORT_PIECE: (f64, f64) = (16.0, 0.6);
const DYNAMICS: [&str; 5] = ["pp", "p", "mf", "f", "ff"];
const DYNAMIC_STEP_DB: f64 = 6.0;
/// In bars that are a step away from their mark.
const DYNAMIC_CHANGE: f64 = 2.5;

/// The Viterbi path through each bar's cost for each state. The earlier state wins a tie.
fn find_viterbi_path<const STATES: usize>(
    costs: &[[f64; STATES]],
    change: impl Fn(usize, usize) -> f64,
) -> Vec<usize> {
    let least = |totals: [f64; STATES]| {
        (0..STATES)
            .min_by(|a, b| totals[*a].total_cmp(&totals[*b]))
            .unwrap_or(0)
    };
    let mut totals = [0.0; STATES];
    let mut origins = Vec::new();
    for bar in costs {
        let ways = |to: usize| std::array::from_fn(|from| totals[from] + change(from, to));
        let origin: [usize; STATES] = std::array::from_fn(|to| least(ways(to)));
        totals = std::array::from_fn(|to| ways(to)[origin[to]] + bar[to]);
        origins.push(origin);
    }
    let back = |state: &mut usize, origin: &[usize; STATES]| {
        Some(std::mem::replace(state, origin[*state]))
    };
    let mut path: Vec<usize> = origins.iter().rev().scan(least(totals), back).collect();
    path.reverse();
    path
}

/// Returns each bar's signature, or `None` if one signature fits all.
pub fn choose_signatures(bars: &[Vec<&Chord>]) -> Option<Vec<i32>> {
    const SHARPS: [i32; 13] = [0, 1, -1, 2, -2, 3, -3, 4, -4, 5, -5, 6, -6];
    // The path goes chord by chord, since a key may change within a bar.
    let mut costs = Vec::new();
    for bar in bars {
        // A bar with a note or two says little.
        let count = bar
            .iter()
            .map(|chord| chord.keys.len())
            .sum::<usize>()
            .max(4) as f64;
        let cost = |chord: &Chord, sharps| {
            f64::from(
                chord
                    .keys
                    .iter()
                    .map(|key| get_accidental_cost(sharps, *key))
                    .sum::<i32>(),
            ) / count
        };
        costs.extend(
            bar.iter()
                .map(|chord| SHARPS.map(|sharps| cost(chord, sharps))),
        );
    }
    let fraction = (bars.len() as f64 / SHORT_PIECE.0).clamp(SHORT_PIECE.1, 1.0);
    let path = find_viterbi_path(&costs, |from, to| {
        fraction * KEY_CHANGE[(SHARPS[from].abs_diff(SHARPS[to]) as usize).min(3)]
    });
    path.iter().any(|state| *state != path[0]).then_some(())?;
    let of_middle = |first: &mut usize, bar: &Vec<&Chord>| {
        let middle = std::mem::replace(first, *first + bar.len()) + bar.len().saturating_sub(1) / 2;
        Some(SHARPS[path[middle.min(path.len() - 1)]])
    };
    Some(bars.iter().scan(0, of_middle).collect())
}

/// For each bar, unless the playing has one level throughout. A recording's own level says nothing,
/// so mf is its middle.
pub fn choose_dynamics(bars: &[Vec<&Chord>]) -> Option<Vec<&'static str>> {
    let level = |bar: &Vec<&Chord>| {
        let sum: f32 = bar
            .iter()
            .map(|chord| chord.velocity * LOUDNESS_RANGE_DB)
            .sum();
        (!bar.is_empty()).then(|| f64::from(sum) / bar.len() as f64 / DYNAMIC_STEP_DB)
    };
    let mut sorted: Vec<f64> = bars.iter().filter_map(level).collect();
    sorted.sort_by(f64::total_cmp);
    let middle = (sorted.get(sorted.len() / 10)? + sorted[sorted.len() * 9 / 10]) / 2.0;
    let costs = |bar| {
        [-2.0, -1.0, 0.0, 1.0, 2.0]
            .map(|mark| level(bar).map_or(0.0, |value| (value - middle - mark).abs()))
    };
    let path = find_viterbi_path(&bars.iter().map(costs).collect::<Vec<_>>(), |from, to| {
        DYNAMIC_CHANGE * f64::from(from != to)
    });
    path.iter()
        .any(|state| *state != path[0])
        .then(|| path.iter().map(|state| DYNAMICS[*state]).collect())
}

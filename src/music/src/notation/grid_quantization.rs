//! Quantizes chords whose positions were measured by a host's clock.

use super::QUARTER;

/// Returns the cost of a position in a beat of `beat` ticks, or `None` if it cannot be written.
fn get_position_cost(position: i64, beat: i64) -> Option<f64> {
    match position.rem_euclid(beat) {
        0 => Some(0.0),
        position if position % 12 == 0 => Some(0.3),
        position if position % 6 == 0 => Some(0.7),
        position if position % 3 == 0 => Some(2.0),
        position if beat == QUARTER && position % 8 == 0 => Some(1.3),
        position if beat == QUARTER && position % 4 == 0 => Some(2.6),
        _ => None,
    }
}

/// Returns the cost of consecutive positions. A beat holds triplets or duple divisions, never both.
fn get_transition_cost(from: i64, to: i64, beat: i64) -> Option<f64> {
    let same_beat = from.div_euclid(beat) == to.div_euclid(beat);
    if same_beat && (from % 3 != 0 || to % 3 != 0) && (from % 4 != 0 || to % 4 != 0) {
        return None;
    }
    let next_beat = from.div_euclid(beat) * beat + beat;
    let is_syncopated = from % beat != 0 && to > next_beat;
    let is_plain = [3, 4, 6, 8, 12, 18, 24, 36].contains(&(to - from)) || (to - from) % beat == 0;
    let is_offbeat = to - from > 6 && from % 12 % 8 != 0;
    Some(
        get_position_cost(to, beat)?
            + 1.5 * f64::from(is_syncopated)
            + 1.5 * f64::from(!is_plain)
            + 1.0 * f64::from(is_offbeat),
    )
}

/// Snaps `ticks`, which a host's clock measured, to the simplest positions near them.
pub fn quantize_ticks(ticks: &[f64], beat: i64) -> Vec<i64> {
    const SPREAD_TICKS: f64 = 1.4;
    // For each position of the latest chord: the cost, and the index of the position before.
    let mut rows: Vec<Vec<(i64, f64, usize)>> = Vec::new();
    for &tick in ticks {
        let previous = rows.last();
        let nearest = (tick as i64).max(previous.map_or(0, |row| row[0].0));
        let candidate = |position: i64| {
            let timing = 0.5 * ((tick - position as f64) / SPREAD_TICKS).powi(2);
            let Some(previous) = previous else {
                return Some((position, timing + get_position_cost(position, beat)?, 0));
            };
            let ways = previous
                .iter()
                .enumerate()
                .filter(|(_, (from, ..))| position - from >= 3);
            let (cost, from) = ways
                .filter_map(|(index, (from, cost, _))| {
                    Some((cost + get_transition_cost(*from, position, beat)?, index))
                })
                .min_by(|a, b| a.0.total_cmp(&b.0))?;
            Some((position, cost + timing, from))
        };
        rows.push(
            ((nearest - 6).max(0)..=nearest + 12)
                .filter_map(candidate)
                .collect(),
        );
    }
    let Some(last) = rows.last() else {
        return Vec::new();
    };
    let mut index = (0..last.len())
        .min_by(|a, b| last[*a].1.total_cmp(&last[*b].1))
        .unwrap_or(0);
    let mut positions = vec![0; ticks.len()];
    for (position, row) in positions.iter_mut().zip(&rows).rev() {
        (*position, _, index) = row[index];
    }
    positions
}

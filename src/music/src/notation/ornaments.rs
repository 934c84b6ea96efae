//! Trills, tremolos and grace notes: what is played as several notes, and written as one.

use super::chords::Chord;
use super::chords::Ornament;
use crate::statistics::compute_median;

/// A trill or a tremolo has at least this many notes, each at most this long. Unless they are
/// quicker than the second duration, they must also be this much shorter than the other notes, or
/// they are a written figure.
const MIN_NOTES: usize = 5;
const SLOWEST_SECONDS: f64 = 0.165;
const UNMEASURED_SECONDS: f64 = 0.09;
const MAX_RELATIVE_LENGTH: f64 = 0.45;
/// A grace note is at most this long, and this fraction of the longer of its neighbours.
const GRACE_SECONDS: f64 = 0.11;
const GRACE_FRACTION: f64 = 0.6;
const MAX_GRACES: usize = 4;
/// The longest wait for the upper strings of a broken chord.
const BROKEN_SECONDS: f64 = 0.35;

/// How many chords from the first alternate quickly between two neighbours, or repeat one.
fn count_alternations(chords: &[Chord]) -> usize {
    let (first, Some(second)) = (&chords[0], chords.get(1)) else {
        return 0;
    };
    let is_tremolo = first.keys == second.keys;
    if !is_tremolo
        && (first.get_top_key().abs_diff(second.get_top_key()) > 2
            || first.keys.len() + second.keys.len() > 2)
    {
        return 0;
    }
    let goes_on = |pair: &&[Chord]| {
        // A trill's notes are sometimes heard as one.
        let is_alternating = pair[1].keys == first.keys || pair[1].keys == second.keys;
        is_alternating
            && (is_tremolo || pair[0].keys != pair[1].keys)
            && pair[1].start - pair[0].start <= 1.3 * SLOWEST_SECONDS
    };
    let count = 1 + chords.windows(2).take_while(goes_on).count();
    // A long last note on the upper key, or after a tremolo, is the next written note.
    let last = &chords[count - 1];
    let is_next = last.end - last.start > 2.0 * SLOWEST_SECONDS
        && (is_tremolo
            || !last.slurred
            || last.get_top_key() > first.get_top_key().min(second.get_top_key()));
    count - usize::from(is_next)
}

/// Makes one chord of each trill and each tremolo.
pub fn merge_ornaments(chords: Vec<Chord>) -> Vec<Chord> {
    let mut groups = Vec::new();
    let mut rest = &chords[..];
    while !rest.is_empty() {
        let (group, after) = rest.split_at(
            Some(count_alternations(rest))
                .filter(|count| *count >= MIN_NOTES)
                .unwrap_or(1),
        );
        groups.push(group);
        rest = after;
    }
    let typical = compute_median(
        groups
            .windows(2)
            .filter(|pair| pair[0].len() == 1)
            .map(|pair| pair[1][0].start - pair[0][0].start),
    );
    let slowest = typical.map_or(SLOWEST_SECONDS, |typical| {
        (MAX_RELATIVE_LENGTH * typical).clamp(UNMEASURED_SECONDS, SLOWEST_SECONDS)
    });
    let gather = |group: &[Chord]| {
        if compute_median(group.windows(2).map(|pair| pair[1].start - pair[0].start))
            .is_none_or(|pace| pace > slowest)
        {
            return group.to_vec();
        }
        let ornament = Some(if group[0].keys == group[1].keys {
            Ornament::Tremolo
        } else {
            Ornament::Trill
        });
        let keys = group[0].keys.clone().min(group[1].keys.clone());
        vec![Chord {
            end: group[group.len() - 1].end,
            keys,
            ornament,
            ..group[0].clone()
        }]
    };
    groups.into_iter().flat_map(gather).collect()
}

/// Whether a chord is short enough to be written as a grace note of the next.
pub fn may_be_grace(chords: &[Chord], index: usize) -> bool {
    let (chord, Some(next)) = (&chords[index], chords.get(index + 1)) else {
        return false;
    };
    let length =
        |at: usize| chords.get(at + 1).map_or(chords[at].end, |next| next.start) - chords[at].start;
    let beside = (index.saturating_sub(1)..(index + 3).min(chords.len()))
        .map(length)
        .fold(0.0, f64::max);
    chord.keys.len() == 1 && next.start - chord.start < GRACE_SECONDS.min(GRACE_FRACTION * beside)
}

/// Whether `lower` may be the first strings of a broken chord that ends in `upper`.
pub fn may_be_broken(lower: &Chord, upper: &Chord) -> bool {
    let count = lower.keys.len() + upper.keys.len();
    let is_chord = count > 2 || lower.end > upper.start + 0.03;
    is_chord
        && count <= 4
        && upper.start - lower.start < BROKEN_SECONDS
        && lower.get_top_key() + 2 < upper.keys[0]
}

/// Leaves the chords that have a position. Each of the others becomes a grace note, or part of its
/// neighbour.
pub fn attach_grace_notes(
    chords: Vec<Chord>,
    positions: impl Fn(&Chord) -> Option<i64>,
) -> Vec<(i64, Chord)> {
    let mut placed = Vec::<(i64, Chord)>::new();
    let mut waiting = Vec::<Chord>::new();
    for mut chord in chords {
        let last = placed.last_mut().filter(|_| waiting.is_empty());
        match (positions(&chord), last) {
            (None, Some((_, last))) if last.keys == chord.keys => last.end = chord.end,
            (None, _) => waiting.push(chord),
            (Some(position), _) => {
                let (start, slurred) = waiting
                    .first()
                    .map_or((chord.start, chord.slurred), |first| {
                        (first.start, first.slurred)
                    });
                if let Some(lower) = waiting.pop_if(|lower| may_be_broken(lower, &chord)) {
                    chord.keys.splice(..0, lower.keys);
                }
                let mut graces: Vec<u8> = waiting
                    .drain(..)
                    .map(|grace| grace.get_top_key())
                    .take(MAX_GRACES)
                    .collect();
                graces.pop_if(|last| chord.keys.contains(last));
                placed.push((
                    position,
                    Chord {
                        start,
                        slurred,
                        graces,
                        ..chord
                    },
                ));
            }
        }
    }
    placed.dedup_by_key(|(position, _)| *position);
    placed
}

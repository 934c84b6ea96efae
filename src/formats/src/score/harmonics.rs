//! The pitch at which a harmonic sounds, from any of the ways in which it is printed.

use bowline_music::score::NoteMark;
use bowline_transcription::Instrument;

use super::note_head::Head;
use super::note_head::Role;

/// Semitones above the stopped or open string: where a finger touches it, and what then sounds.
/// Where a position fits several strings, the first here is the usual reading.
const NODES: [(u8, u8); 11] = [
    (5, 24),
    (7, 19),
    (12, 12),
    (4, 28),
    (9, 28),
    (3, 31),
    (19, 19),
    (16, 28),
    (24, 24),
    (28, 28),
    (2, 36),
];

fn find_node(base: u8, touched: u8) -> Option<(usize, u8)> {
    let rank = NODES.iter().position(|(node, _)| base + node == touched)?;
    Some((rank, (base + NODES[rank].1).min(127)))
}

/// Leaves of a chord's heads those that sound, at the pitch at which they do.
pub fn resolve_harmonics(heads: &mut Vec<Head>, instrument: Instrument) {
    if heads.iter().all(|head| head.role == Role::Plain) {
        return;
    }
    heads.sort_by_key(|head| head.key);
    if let [lower, upper, ..] = &mut heads[..]
        && (lower.role == Role::Base
            || lower.role == Role::Artificial
            || upper.role == Role::Artificial)
        && matches!(upper.role, Role::Plain | Role::Artificial)
        && find_node(lower.key, upper.key).is_some()
    {
        upper.role = Role::Touched;
    }
    if heads.iter().any(|head| head.role == Role::Sounding) {
        heads.retain(|head| head.role == Role::Sounding);
        for head in heads.iter_mut() {
            head.marks = vec![NoteMark::Harmonic];
        }
        return;
    }
    let (touched, mut others): (Vec<Head>, Vec<Head>) =
        heads.drain(..).partition(|head| head.role == Role::Touched);
    for mut head in touched {
        let stopped = others
            .iter()
            .enumerate()
            .filter_map(|(index, base)| Some((find_node(base.key, head.key)?, index)))
            .min();
        let keys: Vec<u8> = match stopped {
            Some(((_, key), index)) => {
                let base = others.remove(index);
                head.tied_back = head.tied_back || base.tied_back;
                head.tied_on = head.tied_on || base.tied_on;
                head.marks.extend(base.marks);
                vec![key]
            }
            None => list_natural_harmonics(&head, instrument),
        };
        if let Some((key, rest)) = keys.split_first() {
            head.key = *key;
            head.other_keys = rest.to_vec();
            head.fifths = None;
        }
        // A small head above may show what sounds.
        others.retain(|other| other.key != head.key);
        head.marks.retain(|mark| *mark != NoteMark::Small);
        head.marks.push(NoteMark::Harmonic);
        heads.push(head);
    }
    heads.extend(others);
}

/// What a touch there can give on an open string, the usual reading first.
fn list_natural_harmonics(head: &Head, instrument: Instrument) -> Vec<u8> {
    let strings = instrument.open_strings().into_iter().rev().zip(1..);
    let named = strings.filter(|(_, number)| head.string.is_none_or(|string| string == *number));
    let mut readings: Vec<(usize, u8)> = named
        .filter_map(|(open, _)| find_node(open, head.key))
        .collect();
    readings.sort_unstable();
    readings.into_iter().map(|(_, key)| key).collect()
}

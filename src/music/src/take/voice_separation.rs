//! Separates an ensemble's notes into voices, from the highest down.

use std::borrow::Cow;

use bowline_transcription::Instrument;

use super::Note;
use crate::theory::Clef;

/// The notes of one player, in the order of their starts.
pub struct Part<'a> {
    pub name: String,
    pub notes: Cow<'a, [Note]>,
    /// `None` for a voice of an ensemble.
    pub instrument: Option<Instrument>,
}

impl<'a> Part<'a> {
    pub fn for_solo(instrument: Instrument, notes: impl Into<Cow<'a, [Note]>>) -> Self {
        Self {
            name: instrument.name().into(),
            notes: notes.into(),
            instrument: Some(instrument),
        }
    }

    pub fn choose_clef(&self) -> Clef {
        let is_low = 2 * self.notes.iter().filter(|note| note.key < 60).count() > self.notes.len();
        self.instrument.map_or(
            if is_low { Clef::Bass } else { Clef::Treble },
            Clef::for_instrument,
        )
    }
}

/// For each note, how many others sound above it and below it at its middle.
fn compute_ranks(notes: &[Note]) -> Vec<(usize, usize)> {
    let longest = notes
        .iter()
        .map(|note| note.end - note.start)
        .fold(0.0, f64::max);
    let rank = |note: &Note| {
        let middle = (note.start + note.end) / 2.0;
        let begun = |by: f64| notes.partition_point(|other| other.start <= by);
        let others = || {
            notes[begun(middle - longest)..begun(middle)]
                .iter()
                .filter(|other| other.end > middle)
        };
        (
            others().filter(|other| other.key > note.key).count(),
            others().filter(|other| other.key < note.key).count(),
        )
    };
    notes.iter().map(rank).collect()
}

/// As many parts as usually sound together. `notes` are in the order of their starts.
///
/// A note keeps its position in the chord. Where a voice rests, it goes to the part that was last
/// nearest.
pub fn separate_voices(notes: &[Note]) -> Vec<Part<'static>> {
    let ranks = compute_ranks(notes);
    let mut sizes: Vec<usize> = ranks
        .iter()
        .map(|(above, below)| above + below + 1)
        .collect();
    sizes.sort_unstable();
    let count = sizes.get(sizes.len() * 2 / 3).copied().unwrap_or(1);
    let mut keys: Vec<u8> = notes.iter().map(|note| note.key).collect();
    keys.sort_unstable_by(|a, b| b.cmp(a));
    let default_key = |voice: usize| {
        keys.get(keys.len() * (2 * voice + 1) / (2 * count))
            .copied()
            .unwrap_or_default()
    };
    let mut parts: Vec<Part> = (1..=count)
        .map(|number| Part {
            name: format!("Voice {number}"),
            notes: Cow::default(),
            instrument: None,
        })
        .collect();
    for (note, (above, below)) in notes.iter().zip(ranks) {
        let cost = |voice: &usize| {
            let last = parts[*voice].notes.last();
            let crossings = above.saturating_sub(*voice) + below.saturating_sub(count - 1 - voice);
            let is_busy = last.is_some_and(|last| last.end > (note.start + note.end) / 2.0);
            let leap = note
                .key
                .abs_diff(last.map_or(default_key(*voice), |last| last.key))
                + note.key.abs_diff(default_key(*voice)) / 2;
            12 * crossings + 12 * usize::from(is_busy) + usize::from(leap)
        };
        let voice = (0..count).min_by_key(cost).unwrap_or(0);
        parts[voice].notes.to_mut().push(note.clone());
    }
    parts
}

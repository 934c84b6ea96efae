//! Changes to a take's notes. Each note keeps its curve.

use std::collections::BTreeSet;
use std::str::FromStr;

use anyhow::{Context, Error, Result};
use bowline_transcription::units::HOP_SECONDS;
use bowline_transcription::{ExpressionFrame, Technique};

use super::{Grid, Note};
use crate::theory::scale::Scale;

/// A note that ends within this of another's start leads to it.
const TOUCHING_SECONDS: f64 = 0.04;
/// A slur closes a gap of up to this.
const SLURRED_GAP_SECONDS: f64 = 0.5;
/// This many notes to either side can touch one.
const NEIGHBOURS: usize = 8;

/// Indices into a take's notes.
pub type Selection = BTreeSet<usize>;

/// A note value, in quarter notes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct QuantiseStep(f64);

/// Such as `1/16`, or for triplets `1/8t`.
impl FromStr for QuantiseStep {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (value, fraction) = text
            .strip_suffix(['t', 'T'])
            .map_or((text, 1.0), |value| (value, 2.0 / 3.0));
        let parts = value
            .strip_prefix("1/")
            .and_then(|parts| parts.parse::<u8>().ok());
        let parts = parts
            .filter(|parts| (1..=64).contains(parts))
            .context("it must be like 1/16, or for triplets 1/8t")?;
        Ok(Self(fraction * 4.0 / f64::from(parts)))
    }
}

#[derive(Clone, Copy)]
pub enum Edit<'a> {
    Delete,
    Move {
        semitones: i8,
    },
    /// Into one note, on the key of the longest.
    Join,
    /// At this time, or where that is not within the note, in its middle.
    Split {
        seconds: f64,
    },
    /// Under one bow, or if they are already, no longer.
    Slur,
    Play(Technique),
    /// `strength` is from 0 to 1.
    Quantise {
        grid: &'a Grid,
        quantise_step: QuantiseStep,
        strength: f64,
    },
    Snap(Scale),
}

fn transpose_note(note: &Note, semitones: i8) -> Note {
    let key = note.key.saturating_add_signed(semitones).min(127);
    let shifted = |expression: &ExpressionFrame| ExpressionFrame {
        pitch: expression.pitch + f32::from(key) - f32::from(note.key),
        ..*expression
    };
    Note {
        key,
        curve: note.curve.iter().map(shifted).collect(),
        ..note.clone()
    }
}

fn get_frame_at(note: &Note, seconds: f64) -> usize {
    (((seconds - note.start) / HOP_SECONDS).round() as usize).min(note.curve.len() - 1)
}

/// A gap has the last sound before it.
fn join_notes(parts: &[&Note]) -> Option<Note> {
    let longest = parts
        .iter()
        .max_by(|a, b| (a.end - a.start).total_cmp(&(b.end - b.start)))?;
    let first = parts[0];
    let end = parts.iter().map(|part| part.end).fold(0.0, f64::max);
    let expression = |frame: usize| {
        let seconds = first.seconds_at(frame);
        let begun = &parts[..parts.partition_point(|part| part.start <= seconds)];
        let part = begun
            .iter()
            .rev()
            .take(NEIGHBOURS)
            .find(|part| part.end > seconds)
            .unwrap_or(&begun[begun.len() - 1]);
        part.curve[get_frame_at(part, seconds.min(part.end))]
    };
    let curve = (0..=((end - first.start) / HOP_SECONDS) as usize)
        .map(expression)
        .collect();
    Some(Note {
        end,
        key: longest.key,
        curve,
        ..first.clone()
    })
}

fn split_note(note: &Note, seconds: f64) -> Vec<Note> {
    let is_within = (note.start + HOP_SECONDS..note.end - HOP_SECONDS).contains(&seconds);
    let frame = get_frame_at(
        note,
        if is_within {
            seconds
        } else {
            (note.start + note.end) / 2.0
        },
    );
    if frame == 0 {
        return vec![note.clone()];
    }
    let at = note.seconds_at(frame);
    let (first, second) = note.curve.split_at(frame);
    vec![
        Note {
            end: at,
            curve: first.into(),
            ..note.clone()
        },
        Note {
            start: at,
            slurred: false,
            curve: second.into(),
            ..note.clone()
        },
    ]
}

fn toggle_slur(notes: &mut [Note], selection: &Selection) {
    let first = selection.first().map_or(0.0, |index| notes[*index].start);
    let later: Vec<usize> = selection
        .iter()
        .copied()
        .filter(|index| notes[*index].start > first + TOUCHING_SECONDS)
        .collect();
    // One note or chord alone is slurred to what comes before it.
    let indices = if later.is_empty() {
        selection.iter().copied().collect()
    } else {
        later
    };
    let slurs = indices.iter().any(|index| !notes[*index].slurred);
    for index in indices {
        notes[index].slurred = slurs;
        let start = notes[index].start;
        let before = &mut notes[index.saturating_sub(NEIGHBOURS)..index];
        let ended = before
            .iter_mut()
            .filter(|note| note.end < start + TOUCHING_SECONDS);
        if let Some(last) = ended.max_by(|a, b| a.end.total_cmp(&b.end))
            && slurs
            && start - last.end < SLURRED_GAP_SECONDS
        {
            last.end = last.end.max(start);
        }
    }
}

/// A note keeps its length, but for one that led to another, or would now run into one.
fn quantise_notes(
    notes: &mut [Note],
    selection: &Selection,
    grid: &Grid,
    QuantiseStep(step): QuantiseStep,
    strength: f64,
) {
    let start_of = |(index, note): (usize, &Note)| {
        let line = grid
            .seconds_at((grid.quarters_at(note.start) / step).round() * step)
            .max(0.0);
        note.start
            + if selection.contains(&index) {
                strength * (line - note.start)
            } else {
                0.0
            }
    };
    let starts: Vec<f64> = notes.iter().enumerate().map(start_of).collect();
    for index in 0..notes.len() {
        let start = starts[index];
        let Note {
            start: old_start,
            end: old_end,
            ..
        } = &notes[index];
        let retained_end = old_end + start - old_start;
        let next = (index + 1..notes.len().min(index + 1 + NEIGHBOURS)).find(|next| {
            notes[*next].start > old_end - TOUCHING_SECONDS && starts[*next] > start + HOP_SECONDS
        });
        let end = next.map_or(retained_end, |next| {
            if notes[next].start < old_end + TOUCHING_SECONDS {
                starts[next]
            } else {
                retained_end.min(starts[next])
            }
        });
        let has_moved = |index: usize| starts[index] != notes[index].start;
        if has_moved(index) || next.is_some_and(has_moved) {
            notes[index].start = start;
            notes[index].end = end;
        }
    }
}

impl Edit<'_> {
    /// Returns the edited notes and the updated `selection`. The notes are sorted by start before
    /// and after.
    pub fn apply(self, mut notes: Vec<Note>, selection: &Selection) -> (Vec<Note>, Selection) {
        match self {
            Self::Slur => toggle_slur(&mut notes, selection),
            Self::Quantise {
                grid,
                quantise_step,
                strength,
            } => quantise_notes(&mut notes, selection, grid, quantise_step, strength),
            _ => {}
        }
        let parts: Vec<&Note> = selection
            .iter()
            .filter_map(|index| notes.get(*index))
            .collect();
        let made: Vec<Note> = match self {
            Self::Delete => Vec::new(),
            Self::Move { semitones } => parts
                .iter()
                .map(|note| transpose_note(note, semitones))
                .collect(),
            Self::Join => join_notes(&parts).into_iter().collect(),
            Self::Split { seconds } => parts
                .iter()
                .flat_map(|note| split_note(note, seconds))
                .collect(),
            Self::Play(technique) => parts
                .iter()
                .map(|note| Note {
                    technique,
                    ..(*note).clone()
                })
                .collect(),
            Self::Snap(scale) => parts.iter().map(|note| scale.snap_note(note)).collect(),
            Self::Slur | Self::Quantise { .. } => parts.into_iter().cloned().collect(),
        };
        let others = notes
            .into_iter()
            .enumerate()
            .filter(|(index, _)| !selection.contains(index));
        let mut all: Vec<(bool, Note)> = others
            .map(|(_, note)| (false, note))
            .chain(made.into_iter().map(|note| (true, note)))
            .collect();
        all.sort_by(|a, b| a.1.start.total_cmp(&b.1.start));
        let selection = (0..all.len()).filter(|index| all[*index].0).collect();
        (all.into_iter().map(|(_, note)| note).collect(), selection)
    }
}

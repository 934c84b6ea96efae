//! A score as a sequence of onsets, with the jumps that it allows.

use std::collections::BTreeSet;
use std::ops::Range;

use super::jumps::JumpPoint;
use super::{NoteMark, SAME_TIME, Score, ScoreNote, find_jumps};

/// Notes that start within this many quarter notes are a chord.
const CHORD_QUARTERS: f64 = 0.02;
/// From how far back in a run of optional notes a player may leave it.
const MAX_OPTIONAL: usize = 32;

pub struct ScoreOnset {
    /// Indices into the score's notes.
    pub notes: Range<usize>,
    /// How many of them must be played.
    pub required: usize,
    /// Every one of the divided lines has a note here, so one of those counts as required.
    pub has_choice: bool,
    pub start: f64,
    pub bar: usize,
    /// Steps besides the one before from which a player may come here.
    pub jumps_from: Vec<usize>,
}

fn find_divided_voices(notes: &[ScoreNote]) -> BTreeSet<u8> {
    let struck = notes
        .iter()
        .filter(|note| !note.grace && !note.has_mark(NoteMark::Held));
    struck
        .filter(|note| note.has_mark(NoteMark::Divided))
        .map(|note| note.voice)
        .collect()
}

pub fn get_onsets(score: &Score) -> Vec<ScoreOnset> {
    let mut steps: Vec<ScoreOnset> = Vec::new();
    for (index, note) in score.notes.iter().enumerate() {
        let required = usize::from(!note.is_optional());
        let is_grace = note.grace || index > 0 && score.notes[index - 1].grace;
        match steps.last_mut() {
            Some(step)
                if note.start - step.start < if is_grace { SAME_TIME } else { CHORD_QUARTERS } =>
            {
                (step.notes.end, step.required) = (index + 1, step.required + required);
            }
            _ => steps.push(ScoreOnset {
                notes: index..index + 1,
                required,
                has_choice: false,
                start: note.start,
                bar: note.bar,
                jumps_from: Vec::new(),
            }),
        }
    }
    for bar in steps.chunk_by_mut(|a, b| a.bar == b.bar) {
        let all =
            find_divided_voices(&score.notes[bar[0].notes.start..bar[bar.len() - 1].notes.end]);
        for step in bar.iter_mut().filter(|_| !all.is_empty()) {
            step.has_choice = find_divided_voices(&score.notes[step.notes.clone()]) == all;
            step.required += usize::from(step.has_choice);
        }
    }
    let first_at = |(bar, time): JumpPoint| {
        steps.partition_point(|step| (step.bar, step.start + SAME_TIME) < (bar, time))
    };
    let required_before = |end: usize| steps[..end].iter().rposition(|step| step.required > 0);
    let mut links: Vec<(usize, usize)> = Vec::new();
    for (from, to) in find_jumps(&score.bars) {
        let end = first_at(from);
        let first = first_at(to);
        let required = steps[first..]
            .iter()
            .position(|step| step.required > 0)
            .unwrap_or(0);
        for from in end.checked_sub(1).into_iter().chain(required_before(end)) {
            links.extend([(from, first), (from, first + required)]);
        }
    }
    let mut last_required = None;
    for (index, step) in steps.iter().enumerate() {
        links.extend(last_required.map(|from| (from, index)));
        if step.required > 0 {
            let optional = last_required.replace(index).map_or(0, |last| last + 1)..index;
            links.extend(optional.rev().take(MAX_OPTIONAL).map(|from| (from, index)));
        }
    }
    links.sort_unstable();
    links.dedup();
    for (from, to) in links.into_iter().filter(|(from, to)| from + 1 != *to) {
        if let Some(step) = steps.get_mut(to) {
            step.jumps_from.push(from);
        }
    }
    steps
}

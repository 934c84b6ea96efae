//! Stays on each note of a passage until it has been played in tune.

use std::ops::Range;

use bowline_transcription::units::HOP_SECONDS;

use super::{Evaluator, describe_cents};
use crate::score::{NoteMark, get_single_pass};
use crate::take::{Note, compute_centre};

/// A note is judged by its last this many frames, which hold a cycle of any vibrato.
const HELD_FRAMES: usize = 20;
/// One that is over may have been as short as this.
const MIN_FRAMES: usize = 10;

pub struct WaitMode {
    /// The steps that must be played, and the position among them of the one that is awaited.
    steps: Vec<usize>,
    step_index: usize,
    /// The written notes of that step that have been in tune.
    matched_notes: Vec<usize>,
    /// Only notes that start later count, so that a repeated note needs a new stroke.
    since: f64,
    /// What is wrong with the note that sounds.
    hint: Option<String>,
    pub rounds: usize,
}

impl WaitMode {
    /// `None` if the passage has no note to play.
    pub fn new(evaluator: &Evaluator, passage: Range<usize>, now: f64) -> Option<Self> {
        let bars = get_single_pass(&evaluator.score().bars, passage);
        let all = &evaluator.follower.steps;
        let is_due =
            |step: &usize| all[*step].required > 0 && bars.binary_search(&all[*step].bar).is_ok();
        let steps: Vec<usize> = (0..all.len()).filter(is_due).collect();
        (!steps.is_empty()).then_some(Self {
            steps,
            step_index: 0,
            matched_notes: Vec::new(),
            since: now,
            hint: None,
            rounds: 0,
        })
    }

    pub fn get_step(&self) -> usize {
        self.steps[self.step_index]
    }

    /// Those of this round.
    pub fn get_passed_steps(&self) -> &[usize] {
        &self.steps[..self.step_index]
    }

    /// Takes the latest notes, newest first, each with whether it still sounds. Returns whether it
    /// advanced.
    pub fn update(&mut self, evaluator: &Evaluator, notes: &[(&Note, bool)]) -> bool {
        let step = &evaluator.follower.steps[self.get_step()];
        let score = &evaluator.score().notes;
        let since = self.since;
        let mut last_start = since;
        self.hint = None;
        for (note, sounds) in notes.iter().filter(|(note, _)| note.start > since) {
            let tail = &note.curve[note.curve.len().saturating_sub(HELD_FRAMES)..];
            if tail.len() < if *sounds { HELD_FRAMES } else { MIN_FRAMES } {
                continue;
            }
            // A finger may slide into place from the next key.
            let pitch = compute_centre(tail);
            let seconds = note.curve.len() as f64 * HOP_SECONDS;
            let key = pitch.round() as u8;
            let Some(written) = step
                .notes
                .clone()
                .find(|index| score[*index].sounds_as(key))
            else {
                self.hint
                    .get_or_insert(format!("that is {}", evaluator.names.format_name(key)));
                continue;
            };
            let intonation = evaluator.criteria.tolerances.evaluate_pitch(
                evaluator.get_tuning(step.bar),
                &score[written],
                key,
                pitch,
                seconds,
            );
            if intonation.is_out {
                self.hint.get_or_insert(describe_cents(intonation.cents));
            } else {
                self.matched_notes.push(written);
                last_start = last_start.max(note.start);
            }
        }
        self.matched_notes.sort_unstable();
        self.matched_notes.dedup();
        let has_all = step
            .notes
            .clone()
            .all(|index| score[index].is_optional() || self.matched_notes.contains(&index));
        let has_chosen = !step.has_choice
            || self
                .matched_notes
                .iter()
                .any(|index| score[*index].has_mark(NoteMark::Divided));
        if has_all && has_chosen {
            self.step_index = (self.step_index + 1) % self.steps.len();
            self.since = last_start;
            self.hint = None;
            self.rounds += usize::from(self.step_index == 0);
            self.matched_notes.clear();
        }
        has_all && has_chosen
    }

    /// Such as `Play F#4: 20 cents flat`.
    pub fn describe(&self, evaluator: &Evaluator) -> String {
        let step = &evaluator.follower.steps[self.get_step()];
        let due = step
            .notes
            .clone()
            .filter(|index| step.has_choice || !evaluator.score().notes[*index].is_optional());
        let names: Vec<String> = due.map(|index| evaluator.get_written_name(index)).collect();
        let hint = self
            .hint
            .as_ref()
            .map(|hint| format!(": {hint}"))
            .unwrap_or_default();
        format!(
            "Play {}{hint}",
            names.join(if step.has_choice { " or " } else { " and " })
        )
    }
}

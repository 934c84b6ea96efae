//! The note-level decoder, which predicts complete notes for an ensemble instead of the tracker's
//! rules.
//!
//! `models/training/decoder` defines it. Windows overlap, and each emits only the notes that start
//! in its hop, so no note is duplicated. A note that outlasts its window is carried over, and a
//! later window ends it.

#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::sync::Arc;

use anyhow::{Context, Result};

use crate::network::{Activations, Embedding, Shape};
use crate::pitch_grid::KEYS;
use crate::studio::{Candidate, DecodedNotes};
use crate::units::Frame;

/// How many frames before its query a note may start.
const MAX_ANTICIPATION_FRAMES: usize = 8;
const MIN_FRAMES: Frame = 2;

/// Maps a window's logits, embeddings, context and carried-over keys to one row per query.
pub type Graph = dyn Fn([&[f32]; 4]) -> Result<Vec<f32>> + Send + Sync;

pub struct NoteDecoder {
    graph: Box<Graph>,
    /// The window length in frames. It emits notes for `hop` frames, after the first `lead`.
    length: usize,
    lead: usize,
    hop: usize,
    /// A note that has not ended by this frame of its window is carried over.
    trusted_frames: usize,
    /// The score that identifies the query of a carried-over note.
    carried_over_score: f32,
}

impl NoteDecoder {
    /// `compile` receives the window's length in frames, and returns a runner for the graph in
    /// `onnx`.
    pub fn read(onnx: &[u8], compile: impl FnOnce(usize) -> Result<Box<Graph>>) -> Result<Self> {
        let weights = crate::network::Weights::read(onnx)?;
        let window = <[f32; 4]>::try_from(weights.get_numbers("window")?).ok();
        let [length, lead, hop, trusted] = window
            .context("the ONNX property window must have four numbers")?
            .map(|value| value as usize);
        anyhow::ensure!(
            hop > 0 && lead + hop <= length.min(trusted),
            "the decoder's windows must overlap"
        );
        let held_score = *weights
            .get_numbers("held_score")?
            .first()
            .context("the ONNX property for the carried-over score is empty")?;
        Ok(Self {
            graph: compile(length)?,
            length,
            lead,
            hop,
            trusted_frames: trusted,
            carried_over_score: held_score,
        })
    }
}

struct Note {
    key: usize,
    /// The first frame of the note, and the fraction of a frame by which its onset precedes it.
    start: Frame,
    age: f32,
    /// `None` while it is carried over.
    end: Option<Frame>,
    has_started: bool,
}

/// The decoder's state for one audio stream.
pub struct DecoderState {
    decoder: Arc<NoteDecoder>,
    /// The window so far: its logits, its front end and its context, each `[frame, ...]`.
    stages: [Vec<f32>; 3],
    /// The frame with which it begins.
    first: Frame,
    /// The encoder's latest context, which is unchanged during a long silence.
    context: Vec<f32>,
    /// The activations whose notes are not yet decoded.
    pending_activations: VecDeque<Activations>,
    notes: Vec<Note>,
}

impl DecoderState {
    /// `look_ahead` is the network's.
    pub fn new(decoder: Arc<NoteDecoder>, shape: Shape, look_ahead: usize) -> Self {
        let front = Embedding::zeros(shape);
        let context = vec![0.0; shape.width];
        let delay =
            (decoder.length - decoder.lead + MAX_ANTICIPATION_FRAMES).saturating_sub(look_ahead);
        Self {
            stages: [Activations::SILENT.log_odds(), &front.keys, &context]
                .map(|row| row.repeat(decoder.lead)),
            first: -(decoder.lead as Frame),
            context,
            pending_activations: vec![Activations::SILENT; delay].into(),
            notes: Vec::new(),
            decoder,
        }
    }

    /// Frames by which `push` delays the activations.
    pub fn delay_frames(&self) -> usize {
        self.pending_activations.len()
    }

    /// Takes the encoder's newest frame, and returns the activations of the oldest decoded frame.
    ///
    /// A query is a note if its log odds exceed `threshold`.
    pub fn push(
        &mut self,
        newest: Activations,
        front: &Embedding,
        context: Option<&[f32]>,
        threshold: f32,
    ) -> Result<Activations> {
        if let Some(context) = context {
            self.context.copy_from_slice(context);
        }
        for (stage, row) in
            self.stages
                .iter_mut()
                .zip([newest.log_odds(), &front.keys, &self.context])
        {
            stage.extend_from_slice(row);
        }
        if self.stages[0].len() == self.decoder.length * Activations::WIDTH {
            self.decode(threshold)
                .context("the note decoder does not fit the ensemble's model")?;
        }
        self.pending_activations.push_back(newest);
        Ok(self
            .pending_activations
            .pop_front()
            .unwrap_or(Activations::SILENT))
    }

    fn decode(&mut self, threshold: f32) -> Result<()> {
        let NoteDecoder {
            ref graph,
            length,
            lead,
            hop,
            trusted_frames: trusted,
            carried_over_score: held_score,
        } = *self.decoder;
        let mut held = [0.0; KEYS];
        for note in self.notes.iter().filter(|note| note.end.is_none()) {
            held[note.key] = 1.0;
        }
        let rows = graph([&self.stages[0], &self.stages[1], &self.stages[2], &held])?;
        // The peak of a note with which the recording begins lies a little before it.
        let range = if self.first < 0 { 0 } else { lead }..lead + hop;
        let mut found = Vec::new();
        for &[frame, score, log_odds, key, start, end] in rows.as_chunks().0 {
            let key = (key as usize).min(KEYS - 1);
            let end = ((end as usize) < trusted).then_some(self.first + end as Frame);
            if score >= held_score {
                let notes = self
                    .notes
                    .iter_mut()
                    .filter(|note| note.key == key && note.end.is_none());
                for note in notes {
                    note.end = end;
                }
            } else if score > 0.0 && log_odds > threshold && range.contains(&(frame as usize)) {
                let age = start.ceil() - start;
                let start = (self.first + start.ceil() as Frame).max(0);
                let end = end.map(|end| end.max(start + MIN_FRAMES));
                found.push(Note {
                    key,
                    start,
                    age,
                    end,
                    has_started: false,
                });
            }
        }
        self.notes.append(&mut found);
        self.stages
            .iter_mut()
            .for_each(|stage| _ = stage.drain(..stage.len() / length * hop));
        self.first += hop as Frame;
        Ok(())
    }

    /// Returns the notes that end and start in `frame`. A new note ends any note on the same key.
    pub fn take_decisions(&mut self, frame: Frame) -> DecodedNotes {
        let starts = |note: &Note| !note.has_started && note.start <= frame;
        let is_over =
            |note: &mut Note| note.has_started && note.end.is_some_and(|end| end <= frame);
        let ending = self
            .notes
            .extract_if(.., is_over)
            .map(|note| note.key)
            .collect();
        let starting: Vec<Candidate> = (self.notes.iter().filter(|note| starts(note)))
            .map(|note| Candidate {
                key: note.key,
                margin: 0.0,
                bowed: 1.0,
                age: (frame - note.start) as f32 + note.age,
            })
            .collect();
        self.notes
            .retain(|note| !note.has_started || starting.iter().all(|new| new.key != note.key));
        for note in &mut self.notes {
            note.has_started |= starts(note);
        }
        DecodedNotes { ending, starting }
    }
}

//! Classifies each note's playing technique.
//!
//! One GRU follows the newest note. When a note starts, the GRU first goes over its attack again on
//! the new key, and keeps its state from the notes before. In Studio it runs on the frames that lie
//! ahead of the events.

use std::sync::{Arc, LazyLock};

use crate::features::{Features, KEY_WIDTH};
use crate::network::ops::RingBuffer;
use crate::network::{Embedding, Gru};
use crate::pitch_grid::{KEYS, LOWEST_KEY};
use crate::stage_observer::StageObserver;
use crate::units::{Frame, HOP_SECONDS, Pitch};
use crate::{Articulation, Attack, Event, ExpressionFrame, Mode, NoteId, Stage, Technique};

/// A feature vector starts with this many values about the notes, followed by the key's spectra.
const CONTEXT_INPUTS: usize = 16;
pub const TECHNIQUE_INPUTS: usize = CONTEXT_INPUTS + KEY_WIDTH;
/// The frames between two steps, except during an attack in Live.
const STRIDE: usize = 2;
/// An attack is read from this many frames before the note was found.
const ATTACK_FRAMES: usize = 4;
/// Notes that start within this many frames are a chord, and are played in one way.
const CHORD_FRAMES: Frame = 3;

static NETWORK: LazyLock<Gru> = LazyLock::new(|| {
    Gru::read(
        include_bytes!("../../../../models/technique.onnx"),
        TECHNIQUE_INPUTS,
        Technique::ALL.len(),
    )
    .expect("the embedded weights fit")
});

#[derive(Clone, Copy)]
struct Note {
    id: NoteId,
    key: u8,
    start_frame: Frame,
    end_frame: Option<Frame>,
    slurred: bool,
    velocity: f32,
    expression: ExpressionFrame,
}

/// The padding for the notes before the first.
const NO_NOTE: Note = Note {
    id: 0,
    key: 0,
    start_frame: -1000,
    end_frame: Some(-1000),
    slurred: false,
    velocity: 0.0,
    expression: ExpressionFrame {
        pitch: 0.0,
        loudness: 0.0,
        brightness: 0.0,
    },
};

pub struct TechniqueClassifier {
    mode: Mode,
    /// The frames that the newest spectra lie ahead of the events.
    look_ahead: usize,
    frames: RingBuffer<Option<Arc<Embedding>>>,
    /// The frame that the events belong to.
    current_frame: Frame,
    /// The newest first.
    notes: RingBuffer<Note>,
    /// The sounding notes of the newest chord, each with its last reported technique.
    chord: Vec<(NoteId, Technique)>,
    state: Vec<f32>,
}

/// A count of frames on a logarithmic scale, from 0 to about 1.5.
fn scale_frame_count(frames: Frame) -> f32 {
    (1.0 + frames.clamp(0, 400) as f32).ln() / 4.0
}

impl TechniqueClassifier {
    pub fn new(mode: Mode, look_ahead: usize) -> Self {
        Self {
            mode,
            look_ahead,
            frames: RingBuffer::new(None, look_ahead + ATTACK_FRAMES),
            current_frame: -1 - look_ahead as Frame,
            notes: RingBuffer::new(NO_NOTE, 2),
            chord: Vec::new(),
            state: NETWORK.create_state(),
        }
    }

    /// Adds a frame's spectra. It must precede `append_articulations` for that frame.
    pub fn add_frame(&mut self, newest: &Arc<Embedding>) {
        self.frames.push(Some(newest.clone()));
        self.current_frame += 1;
    }

    /// Appends to `events` an articulation for each note that starts or whose technique changes. In
    /// Live, `newest` may be later than the last frame.
    pub fn append_articulations(
        &mut self,
        newest: &Features,
        raised_semitones: u8,
        events: &mut Vec<Event>,
        watch: StageObserver,
    ) {
        let mut is_due = false;
        for event in events.iter() {
            let note = self.notes.newest_mut();
            match *event {
                Event::Move(id, expression) if id == note.id => {
                    (note.expression, is_due) = (
                        expression,
                        (self.current_frame - note.start_frame) % STRIDE as Frame == 0,
                    )
                }
                Event::End(id) if id == note.id => {
                    (note.end_frame, is_due) = (Some(self.current_frame), true)
                }
                _ => {}
            }
        }
        if is_due {
            let vector = self.build_features(newest, raised_semitones, 0, [false; 2]);
            let changes = self.step(&vector, watch);
            events.splice(..0, changes);
        }
        self.chord
            .retain(|(id, _)| !events.contains(&Event::End(*id)));
        for index in 0..events.len() {
            if let Event::Start(id, attack, expression) = events[index] {
                events.extend(self.start_note(
                    id,
                    attack,
                    expression,
                    newest,
                    raised_semitones,
                    watch,
                ));
            }
        }
    }

    fn start_note(
        &mut self,
        id: NoteId,
        Attack {
            key,
            velocity,
            slurred,
            late_seconds,
        }: Attack,
        expression: ExpressionFrame,
        newest: &Features,
        raised_semitones: u8,
        watch: StageObserver,
    ) -> Vec<Event> {
        let started = self.current_frame - (f64::from(late_seconds) / HOP_SECONDS).round() as Frame;
        if started - self.notes.get_at_lag(0).start_frame > CHORD_FRAMES {
            self.chord.clear();
        }
        self.notes.push(Note {
            id,
            key,
            start_frame: started,
            end_frame: None,
            slurred,
            velocity,
            expression,
        });
        let first = self.look_ahead + ATTACK_FRAMES;
        let stride = if self.mode == Mode::Live { 1 } else { STRIDE };
        let mut vectors = Vec::new();
        for ago in (1..=first).rev().step_by(stride) {
            let features = self
                .frames
                .get_at_lag(ago)
                .as_ref()
                .map_or(&Features::SILENT, |embedding| &embedding.features);
            vectors.extend(self.build_features(
                features,
                raised_semitones,
                ago,
                [ago == first, false],
            ));
        }
        vectors.extend(self.build_features(newest, raised_semitones, 0, [false, true]));
        let technique = self.classify(&vectors, watch);
        let mut events = self.reclassify_chord(technique);
        self.chord.push((id, technique));
        events.push(Event::Articulation(id, self.get_articulation(technique)));
        events
    }

    /// Returns the newest note's feature vector, with spectra from `ago` frames before the newest.
    fn build_features(
        &self,
        features: &Features,
        raised: u8,
        ago: usize,
        [is_first, is_sent]: [bool; 2],
    ) -> Vec<f32> {
        let [note, last, older] = [0, 1, 2].map(|ago| self.notes.get_at_lag(ago));
        let key = usize::from((note.key + raised).saturating_sub(LOWEST_KEY)).min(KEYS - 1);
        let interval = note.key.abs_diff(last.key);
        let flags = [
            self.mode == Mode::Live,
            is_first,
            is_sent,
            note.end_frame.is_some(),
            note.slurred,
            interval == 0,
            (1..=2).contains(&interval),
            note.key == older.key,
            last.end_frame.is_none(),
        ];
        let amounts: [f32; CONTEXT_INPUTS - 9] = [
            scale_frame_count(
                self.current_frame + (self.look_ahead + ATTACK_FRAMES - ago) as Frame
                    - note.start_frame,
            ),
            scale_frame_count(note.start_frame - last.start_frame),
            scale_frame_count(last.end_frame.map_or(0, |ended| note.start_frame - ended)),
            key as f32 / KEYS as f32,
            (2.0 * (note.expression.pitch - Pitch::from(note.key))).clamp(-2.0, 2.0),
            (3.0 * (note.expression.loudness - note.velocity)).clamp(-2.0, 2.0),
            note.expression.brightness,
        ];
        let mut vector = Vec::with_capacity(TECHNIQUE_INPUTS);
        vector.extend(flags.map(f32::from).into_iter().chain(amounts));
        features.write_key(key, &mut vector);
        vector
    }

    fn classify(&mut self, vectors: &[f32], watch: StageObserver) -> Technique {
        let logits = NETWORK.forward(vectors, &mut self.state);
        watch(Stage::Technique {
            started: self.notes.get_at_lag(0).start_frame,
            vectors,
            logits: &logits,
        });
        let best = Technique::ALL
            .into_iter()
            .zip(logits)
            .max_by(|a, b| a.1.total_cmp(&b.1));
        best.map_or_else(Technique::default, |(technique, _)| technique)
    }

    fn step(&mut self, vector: &[f32], watch: StageObserver) -> Vec<Event> {
        let technique = self.classify(vector, watch);
        self.reclassify_chord(technique)
    }

    fn reclassify_chord(&mut self, technique: Technique) -> Vec<Event> {
        let changed = self
            .chord
            .iter_mut()
            .filter(|(_, reported)| *reported != technique);
        let rename = |(id, reported): &mut (NoteId, Technique)| {
            *reported = technique;
            Event::Articulation(*id, technique.into())
        };
        changed.map(rename).collect()
    }

    fn get_articulation(&self, technique: Technique) -> Articulation {
        let [note, last] = [0, 1].map(|ago| self.notes.get_at_lag(ago));
        let seconds = (note.start_frame - last.start_frame) as f64 * HOP_SECONDS;
        Articulation::from_adjacent_note(technique, note.key, last.key, seconds)
    }
}

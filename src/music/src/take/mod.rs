//! A recorded performance: complete notes at their true times, and the host's tempo map.

mod activation_column;
mod audio_buffer;
mod edit;
mod microseconds;
mod note_merging;
mod reference_pitch_map;
mod sent_note;
mod serialization;
mod take_list;
mod tempo_map;
mod vibrato;
mod voice_separation;

#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::ops::Range;

use bowline_transcription::units::{HOP_SECONDS, LOUDNESS_RANGE_DB, Pitch};
use bowline_transcription::{Event, ExpressionFrame, NoteId, Technique};
use serde::{Deserialize, Serialize};

pub use self::activation_column::ActivationColumn;
pub use self::audio_buffer::{MuLawEncoder, TakeAudio, encode_mu_law};
pub use self::edit::{Edit, QuantiseStep, Selection};
pub use self::note_merging::merge_sung_notes;
pub use self::reference_pitch_map::ReferencePitchMap;
pub use self::sent_note::SentNote;
pub use self::serialization::{PROJECT_BYTES, StoredTakes, count_storable_notes};
pub use self::take_list::{TakeEntry, TakeList};
pub use self::tempo_map::{EARLY_SECONDS, Grid, HostTime, TempoMap, TempoSegment};
pub use self::vibrato::{Vibrato, compute_centre};
pub use self::voice_separation::{Part, separate_voices};

/// An endless tone is split into notes of this length, so that its oldest part can be evicted.
const MAX_CURVE_FRAMES: usize = 50_000;
/// A sub-threshold detection later than this after a note is reverberation.
const SUBTHRESHOLD_SECONDS: f64 = 0.5;
/// The start of a note can shorten only this many of the notes before it.
const TRIMMED_NOTE_COUNT: usize = 4;
/// After a fitting trim, one note in ten is above this velocity, which is MIDI's 108.
const STRONG_VELOCITY: f32 = 0.85;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Note {
    /// In seconds.
    pub start: f64,
    pub end: f64,
    pub key: u8,
    pub velocity: f32,
    pub slurred: bool,
    #[serde(with = "bowline_transcription::TechniqueVariants")]
    pub technique: Technique,
    /// One tone a frame, from `start`. Never empty.
    pub curve: Vec<ExpressionFrame>,
    /// The keys detected below the threshold between its start and the next note's.
    pub subthreshold_keys: Vec<u8>,
}

impl Note {
    pub fn seconds_at(&self, index: usize) -> f64 {
        self.start + index as f64 * HOP_SECONDS
    }

    /// The pitch that a listener hears: the middle of the vibrato, without the slides at either
    /// end.
    pub fn compute_centre(&self) -> Pitch {
        compute_centre(&self.curve)
    }

    /// From equal temperament at the reference A.
    pub fn compute_cents(&self) -> f32 {
        100.0 * (self.compute_centre() - Pitch::from(self.key))
    }

    pub fn measure_vibrato(&self) -> Option<Vibrato> {
        Vibrato::from_curve(&self.curve)
    }
}

#[derive(Default)]
pub struct Take {
    /// In the order in which they were detected.
    pub notes: VecDeque<Note>,
    pub tempo_map: TempoMap,
    pub references: ReferencePitchMap,
    /// The time of the latest frame.
    pub now: f64,
    /// The number of evicted notes. Added to an index into `notes`, it gives a stable note number.
    pub evicted_note_count: usize,
    /// When steady sound was last heard below the instrument's range.
    pub too_low_at: Option<f64>,
    /// The notes that still sound, by that number.
    sounding: Vec<(NoteId, usize)>,
    pub frame_count: usize,
}

impl Take {
    /// Adds one frame's events.
    pub fn record(&mut self, seconds: f64, events: &[Event]) {
        self.now = seconds;
        for event in events {
            match *event {
                Event::Start(id, attack, tone) => {
                    let start = (seconds - f64::from(attack.late_seconds)).max(0.0);
                    self.trim_ends(start, attack.slurred);
                    let curve = vec![tone; 1 + ((seconds - start) / HOP_SECONDS).round() as usize];
                    let end = seconds + HOP_SECONDS;
                    self.start_note(
                        id,
                        Note {
                            start,
                            end,
                            key: attack.key,
                            velocity: attack.velocity,
                            slurred: attack.slurred,
                            technique: Technique::Long,
                            curve,
                            subthreshold_keys: Vec::new(),
                        },
                    );
                }
                Event::Move(id, tone) => self.extend_curve(id, tone, seconds),
                Event::Articulation(id, articulation) => {
                    if let Some(note) = self.get_sounding_note(id) {
                        note.technique = articulation.technique;
                    }
                }
                Event::End(id) => {
                    if let Some(note) = self.get_sounding_note(id) {
                        note.end = seconds;
                        note.curve.shrink_to_fit();
                    }
                    self.sounding.retain(|(sounding, _)| *sounding != id);
                }
                Event::SubthresholdDetection(key) => {
                    let near = |note: &&mut Note| seconds < note.end + SUBTHRESHOLD_SECONDS;
                    if let Some(note) = self.notes.back_mut().filter(near)
                        && !note.subthreshold_keys.contains(&key)
                    {
                        note.subthreshold_keys.push(key);
                    }
                }
            }
        }
    }

    /// Makes `self` equal to `source`, of which it is an earlier copy, without copying the finished
    /// notes again.
    pub fn update_from(&mut self, source: &Self) {
        let Self {
            notes,
            tempo_map,
            references,
            now,
            evicted_note_count: forgotten,
            too_low_at,
            sounding,
            frame_count: frames_held,
        } = source;
        let evicted_count = forgotten
            .checked_sub(self.evicted_note_count)
            .unwrap_or(usize::MAX);
        self.notes.drain(..evicted_count.min(self.notes.len()));
        self.notes.truncate(
            self.notes
                .len()
                .min(notes.len())
                .saturating_sub(TRIMMED_NOTE_COUNT),
        );
        for (_, number) in &self.sounding {
            if let Some(index) = number
                .checked_sub(*forgotten)
                .filter(|index| *index < self.notes.len())
            {
                self.notes[index].clone_from(&notes[index]);
            }
        }
        self.notes.extend(notes.range(self.notes.len()..).cloned());
        self.tempo_map.clone_from(tempo_map);
        self.references.clone_from(references);
        self.sounding.clone_from(sounding);
        self.now = *now;
        self.evicted_note_count = *forgotten;
        self.too_low_at = *too_low_at;
        self.frame_count = *frames_held;
    }

    /// Creates a take from finished notes, with the part of `tempo_map` that they need.
    pub fn from_notes(notes: impl IntoIterator<Item = Note>, tempo_map: &TempoMap) -> Self {
        let mut take = Self::default();
        for note in notes {
            take.add(note);
        }
        take.now = take.notes.iter().map(|note| note.end).fold(0.0, f64::max);
        take.tempo_map = tempo_map.extract_around(
            take.notes
                .iter()
                .map(|note| note.start)
                .fold(take.now, f64::min)..take.now,
        );
        take
    }

    /// With those of the `references` that it needs.
    pub fn with_references(mut self, references: &ReferencePitchMap) -> Self {
        let first = self
            .notes
            .iter()
            .map(|note| note.start)
            .fold(self.now, f64::min);
        self.references = references.extract_around(first..self.now, 0.0);
        self
    }

    /// Adds a note that is over.
    fn add(&mut self, note: Note) {
        self.frame_count += note.curve.len();
        self.notes.push_back(note);
    }

    /// The notes of the minute that ends with the last, newest first.
    pub fn iter_last_minute(&self) -> impl Iterator<Item = &Note> {
        let last = self.notes.back().map_or(0.0, |note| note.end);
        self.notes
            .iter()
            .rev()
            .take_while(move |note| note.end > last - 60.0)
    }

    /// The trim that brings the last minute's playing to a good velocity, if there was any.
    pub fn suggest_trim_db(&self) -> Option<f32> {
        let mut velocities: Vec<f32> = self.iter_last_minute().map(|note| note.velocity).collect();
        velocities.sort_by(f32::total_cmp);
        Some((STRONG_VELOCITY - velocities.get(velocities.len() * 9 / 10)?) * LOUDNESS_RANGE_DB)
    }

    /// Ends the notes that sound, for when their transcriber is gone.
    pub fn end_sounding_notes(&mut self) {
        self.sounding.clear();
    }

    /// Evicts the oldest notes until at most `max_frames` remain.
    pub fn limit_frames(&mut self, max_frames: usize) {
        self.evict_while(|frames_held, _| frames_held > max_frames);
    }

    /// Evicts the oldest note while `should_evict` holds for the frame count and that note.
    pub fn evict_while(&mut self, should_evict: impl Fn(usize, &Note) -> bool) {
        while let Some(oldest) = self
            .notes
            .pop_front_if(|oldest| should_evict(self.frame_count, oldest))
        {
            self.frame_count -= oldest.curve.len();
            self.evicted_note_count += 1;
            self.tempo_map.evict_before(oldest.start);
        }
    }

    pub fn iter_sounding(&self) -> impl Iterator<Item = &Note> {
        self.sounding
            .iter()
            .filter_map(|(_, number)| self.notes.get(number.checked_sub(self.evicted_note_count)?))
    }

    /// The notes that start within `span`, in the order of their starts.
    pub fn get_notes_starting_in(&self, span: Range<f64>) -> Vec<Note> {
        let mut notes: Vec<Note> = self
            .notes
            .iter()
            .filter(|note| span.contains(&note.start))
            .cloned()
            .collect();
        notes.sort_by(|a, b| a.start.total_cmp(&b.start));
        notes
    }

    /// All, in the order of their starts.
    pub fn into_notes(self) -> Vec<Note> {
        let mut notes = Vec::from(self.notes);
        notes.sort_by(|a, b| a.start.total_cmp(&b.start));
        notes
    }

    fn start_note(&mut self, id: NoteId, note: Note) {
        self.sounding
            .push((id, self.evicted_note_count + self.notes.len()));
        self.add(note);
    }

    fn get_sounding_note(&mut self, id: NoteId) -> Option<&mut Note> {
        let (_, number) = self.sounding.iter().find(|(sounding, _)| *sounding == id)?;
        self.notes
            .get_mut(number.checked_sub(self.evicted_note_count)?)
    }

    fn extend_curve(&mut self, id: NoteId, tone: ExpressionFrame, seconds: f64) {
        let Some(note) = self.get_sounding_note(id) else {
            return;
        };
        if note.curve.len() < MAX_CURVE_FRAMES {
            // An ensemble's frames are longer than the curve's steps.
            let last = note.curve[note.curve.len() - 1];
            let due = 1 + ((seconds - note.start) / HOP_SECONDS).round() as usize;
            let steps = due.saturating_sub(note.curve.len()).max(1);
            let between = |step: usize| ExpressionFrame {
                pitch: tone.pitch + (last.pitch - tone.pitch) * step as f32 / steps as f32,
                ..tone
            };
            note.curve.extend((0..steps).rev().map(between));
            note.end = seconds + HOP_SECONDS;
            self.frame_count += steps;
        } else {
            let rest = Note {
                start: note.end,
                end: note.end + HOP_SECONDS,
                slurred: true,
                curve: vec![tone],
                subthreshold_keys: Vec::new(),
                ..*note
            };
            self.sounding.retain(|(sounding, _)| *sounding != id);
            self.start_note(id, rest);
        }
    }

    /// A note that was found late had really ended the notes before it by `start`.
    fn trim_ends(&mut self, start: f64, is_slurred: bool) {
        for (index, note) in self
            .notes
            .iter_mut()
            .enumerate()
            .rev()
            .take(TRIMMED_NOTE_COUNT)
        {
            let has_ended = self
                .sounding
                .iter()
                .all(|(_, number)| *number != self.evicted_note_count + index);
            if has_ended && note.start + HOP_SECONDS < start {
                note.end = note.end.min(start);
                // Under a slur, the rest of its curve was on the way to the next note. A singer's
                // scoop is told by it.
                let frames = ((note.end - note.start) / HOP_SECONDS).ceil() as usize;
                if is_slurred {
                    self.frame_count -= note.curve.drain(frames.clamp(1, note.curve.len())..).len();
                }
            }
        }
    }
}

//! Takes as a project stores them. `docs/formats.md` describes the format.

use base64::prelude::{BASE64_STANDARD, Engine};
use bowline_transcription::units::{Pitch, round_to_decimals};
use bowline_transcription::{ExpressionFrame, Technique};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::microseconds::{Microseconds, to_microseconds};
use super::{HostTime, Note, ReferencePitchMap, Take, TakeEntry, TempoMap};
use crate::notation::SheetSettings;

/// Raise it, add a migration and add a fixture in `tests/fixtures` when a field changes its
/// meaning.
const VERSION: u32 = 1;
/// Hosts keep a copy of the state for each step of undo, so it must stay small.
pub const PROJECT_BYTES: usize = 4_000_000;
const MAX_MARKS: usize = 4_000;
/// Upper bounds on serialized sizes, excluding a note's curve and sub-threshold keys.
const TAKE_BYTES: usize = 620;
const MARK_BYTES: usize = 190;
const REFERENCE_BYTES: usize = 56;
const NOTE_BYTES: usize = 56;
const TECHNIQUE_BYTES: usize = 28;
const FRAME_BYTES: usize = 5;
/// Between two takes.
const PAUSE_SECONDS: f64 = 2.0;
const STEPS_PER_SEMITONE: f32 = 500.0;
const STEPS_PER_LOUDNESS_UNIT: f32 = 10_000.0;

/// Start, end, key, velocity, whether it is slurred, the curve, and the sub-threshold keys.
#[derive(Serialize, Deserialize)]
struct StoredNote(
    Microseconds,
    Microseconds,
    u8,
    f64,
    bool,
    String,
    #[serde(default, skip_serializing_if = "Vec::is_empty")] Vec<u8>,
);

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum NoteEntry {
    Note(StoredNote),
    Damaged(Value),
}

/// Declares how many of the following notes and marks form one take.
#[derive(Serialize, Deserialize)]
struct TakeHeader {
    id: u64,
    name: String,
    edited: bool,
    notes: usize,
    marks: usize,
    #[serde(default, skip_serializing_if = "SheetSettings::is_automatic")]
    sheet: SheetSettings,
    #[serde(default, skip_serializing_if = "ReferencePitchMap::is_empty")]
    references: ReferencePitchMap,
    /// The name of each note's technique where it changes, by the note's index in the take. The
    /// first are long.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    techniques: Vec<(usize, String)>,
}

/// The takes lie one after another on one clock, so that a reader who knows of no list finds one
/// long take.
#[derive(Serialize, Deserialize)]
pub struct StoredTakes {
    version: u32,
    notes: Vec<NoteEntry>,
    transport: Vec<(f64, HostTime)>,
    #[serde(default)]
    takes: Vec<TakeHeader>,
}

impl StoredNote {
    fn from_note(note: &Note, shift_seconds: f64) -> Self {
        let frame = |expression: &ExpressionFrame| {
            let [a, b] = (((expression.pitch - Pitch::from(note.key)) * STEPS_PER_SEMITONE).round()
                as i16)
                .to_le_bytes();
            let [c, d] =
                ((expression.loudness * STEPS_PER_LOUDNESS_UNIT).round() as i16).to_le_bytes();
            [a, b, c, d, (255.0 * expression.brightness).round() as u8]
        };
        let curve = BASE64_STANDARD.encode(note.curve.iter().flat_map(frame).collect::<Vec<u8>>());
        let [start, end] =
            [note.start, note.end].map(|seconds| to_microseconds(seconds + shift_seconds));
        Self(
            start,
            end,
            note.key,
            round_to_decimals(note.velocity, 4),
            note.slurred,
            curve,
            note.subthreshold_keys.clone(),
        )
    }
}

impl NoteEntry {
    fn to_note(&self) -> Option<Note> {
        let Self::Note(StoredNote(start, end, key, velocity, slurred, ref curve, ref faint_keys)) =
            *self
        else {
            return None;
        };
        let expression = |&[a, b, c, d, brightness]: &[u8; FRAME_BYTES]| ExpressionFrame {
            pitch: Pitch::from(key) + f32::from(i16::from_le_bytes([a, b])) / STEPS_PER_SEMITONE,
            loudness: f32::from(i16::from_le_bytes([c, d])) / STEPS_PER_LOUDNESS_UNIT,
            brightness: f32::from(brightness) / 255.0,
        };
        let curve: Vec<ExpressionFrame> = BASE64_STANDARD
            .decode(curve)
            .ok()?
            .as_chunks()
            .0
            .iter()
            .map(expression)
            .collect();
        let is_whole = !curve.is_empty() && key < 128 && (0..=end).contains(&start);
        let [start, end] = [start, end].map(|microseconds| microseconds as f64 / 1e6);
        is_whole.then_some(Note {
            start,
            end,
            key,
            velocity: velocity as f32,
            slurred,
            technique: Technique::Long,
            curve,
            subthreshold_keys: faint_keys.clone(),
        })
    }
}

fn collect_technique_changes<'a>(notes: impl Iterator<Item = &'a Note>) -> Vec<(usize, String)> {
    let mut last = Technique::Long;
    let changed = notes
        .enumerate()
        .filter(|(_, note)| std::mem::replace(&mut last, note.technique) != last);
    changed
        .map(|(index, note)| (index, note.technique.name().into()))
        .collect()
}

impl TakeHeader {
    /// An unknown technique name yields `None`.
    fn get_technique_at(&self, index: usize) -> Option<Technique> {
        let earlier = &self.techniques[..self
            .techniques
            .partition_point(|(value, _)| *value <= index)];
        Technique::from_name(&earlier.last()?.1)
    }
}

fn estimate_note_bytes(note: &Note) -> usize {
    NOTE_BYTES + 4 * note.subthreshold_keys.len() + note.curve.len() * FRAME_BYTES * 4 / 3
}

/// Each mark holds the position in the bar, so a long ramp of tempo can do with fewer.
fn iter_tempo_marks(take: &Take) -> impl ExactSizeIterator<Item = &(f64, HostTime)> {
    let all = take.tempo_map.marks_from(f64::MIN);
    let stride = all.len().div_ceil(MAX_MARKS).max(1);
    all.step_by(stride)
}

pub fn estimate_take_bytes(take: &Take) -> usize {
    TAKE_BYTES
        + take.references.entry_count() * REFERENCE_BYTES
        + iter_tempo_marks(take).len() * MARK_BYTES
        + (2 + collect_technique_changes(take.notes.iter()).len()) * TECHNIQUE_BYTES
        + take.notes.iter().map(estimate_note_bytes).sum::<usize>()
}

/// Returns how many of each take's last notes fit in `byte_budget`. The newest take has priority
/// and is the only one that may be truncated. User-modified takes come next.
pub fn count_storable_notes(takes: &[TakeEntry], mut byte_budget: usize) -> Vec<usize> {
    let (mut counts, mut order): (_, Vec<usize>) =
        (vec![0; takes.len()], (0..takes.len()).rev().collect());
    order.sort_by_key(|index| (index + 1 < takes.len(), !takes[*index].is_user_modified()));
    for index in order {
        let TakeEntry {
            take, stored_bytes, ..
        } = &takes[index];
        if let Some(left) = byte_budget.checked_sub(*stored_bytes) {
            counts[index] = take.notes.len();
            byte_budget = left;
        } else if index + 1 == takes.len() {
            let mut excess = stored_bytes - std::mem::take(&mut byte_budget);
            let is_cut = |note: &&Note| {
                let is_cut = excess > 0;
                excess = excess.saturating_sub(estimate_note_bytes(note));
                is_cut
            };
            counts[index] = take.notes.len() - take.notes.iter().take_while(is_cut).count();
        }
    }
    counts
}

impl StoredTakes {
    /// Serializes what fits in `byte_budget`. Returns `None` if there are no notes.
    pub fn from_takes(takes: &[TakeEntry], byte_budget: usize) -> Option<Self> {
        let mut stored = Self {
            version: VERSION,
            notes: Vec::new(),
            transport: Vec::new(),
            takes: Vec::new(),
        };
        let mut free_from = 0.0;
        for (entry, count) in takes
            .iter()
            .zip(count_storable_notes(takes, byte_budget))
            .filter(|(_, count)| *count > 0)
        {
            let take = &entry.take;
            let notes = take.notes.range(take.notes.len() - count..);
            // Whole seconds, so that no time is rounded anew.
            let shift = (free_from - take.notes[0].start).ceil().max(0.0);
            stored.notes.extend(
                notes
                    .clone()
                    .map(|note| NoteEntry::Note(StoredNote::from_note(note, shift))),
            );
            stored
                .transport
                .extend(iter_tempo_marks(take).map(|(seconds, time)| (seconds + shift, *time)));
            let id = entry.id;
            let name = entry.name.clone();
            let edited = entry.is_edited;
            let sheet = entry.sheet;
            let references = take.references.extract_around(f64::MIN..f64::MAX, shift);
            stored.takes.push(TakeHeader {
                id,
                name,
                edited,
                notes: count,
                marks: iter_tempo_marks(take).len(),
                sheet,
                references,
                techniques: collect_technique_changes(notes),
            });
            free_from = take.now + shift + PAUSE_SECONDS;
        }
        (!stored.notes.is_empty()).then_some(stored)
    }

    /// Any other must not be read.
    pub fn has_supported_version(&self) -> bool {
        self.version == VERSION
    }

    /// The notes that `takes` leaves out, as they were stored.
    pub fn get_damaged_notes(&self) -> Vec<Value> {
        let damaged = self
            .notes
            .iter()
            .filter(|note_entry| note_entry.to_note().is_none());
        damaged
            .filter_map(|note_entry| serde_json::to_value(note_entry).ok())
            .collect()
    }

    /// Notes that no heading counts are one more take.
    pub fn into_takes(self) -> Vec<TakeEntry> {
        let mut notes = self.notes.into_iter();
        let mut marks = self.transport.into_iter();
        let take = |header: Option<TakeHeader>| {
            let (note_count, mark_count) = header
                .as_ref()
                .map_or((usize::MAX, usize::MAX), |take_header| {
                    (take_header.notes, take_header.marks)
                });
            let mut tempo_map = TempoMap::default();
            let own_marks = marks.by_ref().take(mark_count);
            for (seconds, time) in own_marks
                .filter(|(_, time)| time.tempo > 0.0 && time.metre.beats > 0 && time.metre.unit > 0)
            {
                tempo_map.record(seconds, time);
            }
            let note = |(index, note_entry): (usize, NoteEntry)| {
                let technique = header
                    .as_ref()
                    .and_then(|take_header| take_header.get_technique_at(index))
                    .unwrap_or_default();
                Some(Note {
                    technique,
                    ..note_entry.to_note()?
                })
            };
            let mut take = Take::from_notes(
                notes.by_ref().take(note_count).enumerate().filter_map(note),
                &tempo_map,
            );
            take.references = header
                .as_ref()
                .map(|take_header| take_header.references.clone())
                .unwrap_or_default();
            let entry = TakeEntry::new(take)?;
            let Some(TakeHeader {
                id,
                name,
                edited,
                sheet,
                ..
            }) = header
            else {
                return Some(entry);
            };
            Some(TakeEntry {
                id: id % (1 << 53),
                name,
                is_edited: edited,
                sheet: sheet.sanitized(),
                ..entry
            })
        };
        self.takes
            .into_iter()
            .map(Some)
            .chain([None])
            .filter_map(take)
            .collect()
    }
}

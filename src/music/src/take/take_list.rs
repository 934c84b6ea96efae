//! The finished takes, with undo.

use std::hash::Hasher;
use std::sync::Arc;

use super::audio_buffer::MAX_SAMPLES;
use super::{Note, Take, TakeAudio, serialization};
use crate::notation::SheetSettings;

/// Beyond this, the oldest takes that are neither named nor edited are evicted. It is four hours of
/// one voice, in 16 MB.
const MAX_LIST_FRAMES: usize = 1_300_000;
const MAX_UNDO_FRAMES: usize = 2_000_000;
const MAX_UNDO_STEPS: usize = 200;

#[derive(Clone)]
pub struct TakeEntry {
    /// It stays through edits, and through a project's saving and loading.
    pub id: u64,
    /// Empty until the player gives one.
    pub name: String,
    pub is_edited: bool,
    pub sheet: SheetSettings,
    /// Its notes are in the order of their starts. There is at least one.
    pub take: Arc<Take>,
    /// Only the newest takes keep theirs.
    pub audio: Option<Arc<TakeAudio>>,
    /// An upper bound on its size in a project.
    pub stored_bytes: usize,
}

impl TakeEntry {
    /// `None` for a take with no notes.
    pub fn new(mut take: Take) -> Option<Self> {
        let first = take.notes.front()?;
        let mut hasher = std::hash::DefaultHasher::new();
        hasher.write_i64(super::microseconds::to_microseconds(first.start));
        hasher.write_u8(first.key);
        hasher.write_u32(first.velocity.to_bits());
        take.notes
            .make_contiguous()
            .sort_by(|a, b| a.start.total_cmp(&b.start));
        // It must come back from any reader of JSON exactly.
        let id = hasher.finish() >> 12;
        let stored_bytes = serialization::estimate_take_bytes(&take);
        let (name, sheet) = Default::default();
        Some(Self {
            id,
            name,
            is_edited: false,
            sheet,
            take: Arc::new(take),
            audio: None,
            stored_bytes,
        })
    }

    pub fn with_edited_take(&self, take: Take) -> Option<Self> {
        Some(Self {
            id: self.id,
            name: self.name.clone(),
            is_edited: true,
            sheet: self.sheet,
            audio: self.audio.clone(),
            ..Self::new(take.with_references(&self.take.references))?
        })
    }

    /// Returns whether the user has named, edited or configured it.
    pub fn is_user_modified(&self) -> bool {
        self.is_edited || !self.name.is_empty() || !self.sheet.is_automatic()
    }

    /// Returns whether it is a later state of `other`, so that discarding `other` loses nothing.
    pub fn is_superset_of(&self, other: &Self) -> bool {
        let vec_deque = &self.take.notes;
        let others = &other.take.notes;
        let is_same = |note: &Note, another: &Note| {
            note.key == another.key
                && (note.velocity - another.velocity).abs() < 1e-4
                && ((note.start - vec_deque[0].start) - (another.start - others[0].start)).abs()
                    < 1e-5
        };
        let is_beginning = vec_deque.len() >= others.len()
            && vec_deque.iter().zip(others).all(|(a, b)| is_same(a, b));
        is_beginning || self.id == other.id && self.is_edited
    }
}

/// Restores one take to an earlier state.
#[derive(Clone)]
struct UndoStep {
    id: u64,
    index: usize,
    before: Option<TakeEntry>,
}

/// Oldest first.
#[derive(Clone, Default)]
pub struct TakeList {
    takes: Vec<TakeEntry>,
    undos: Vec<UndoStep>,
    redos: Vec<UndoStep>,
    /// Counts its changes.
    pub revision: u64,
}

impl TakeList {
    pub fn takes(&self) -> &[TakeEntry] {
        &self.takes
    }

    pub fn get(&self, id: u64) -> Option<&TakeEntry> {
        self.takes.iter().find(|entry| entry.id == id)
    }

    /// As the newest. Returns its ID, which is another if that one is in use.
    pub fn add(&mut self, entry: TakeEntry) -> u64 {
        self.insert(usize::MAX, entry)
    }

    pub fn insert(&mut self, index: usize, mut entry: TakeEntry) -> u64 {
        let is_used = |id| {
            self.get(id).is_some()
                || self
                    .undos
                    .iter()
                    .chain(&self.redos)
                    .any(|undo_step| undo_step.id == id)
        };
        while is_used(entry.id) {
            entry.id += 1;
        }
        let mut frames = entry.take.frame_count
            + self
                .takes
                .iter()
                .map(|entry| entry.take.frame_count)
                .sum::<usize>();
        self.takes.retain(|entry| {
            let goes = frames > MAX_LIST_FRAMES && !entry.is_user_modified();
            frames -= if goes { entry.take.frame_count } else { 0 };
            !goes
        });
        let mut samples = 0;
        for entry in self.takes.iter_mut().chain([&mut entry]).rev() {
            samples += entry
                .audio
                .as_ref()
                .map_or(0, |audio| audio.iter_samples().len());
            entry.audio.take_if(|_| samples > MAX_SAMPLES);
        }
        self.revision += 1;
        self.takes.insert_mut(index.min(self.takes.len()), entry).id
    }

    /// Applies a step, and returns its inverse.
    fn apply_step(&mut self, UndoStep { id, index, before }: UndoStep) -> UndoStep {
        let found = self.takes.iter().position(|entry| entry.id == id);
        let index = found.unwrap_or(index.min(self.takes.len()));
        let replaced = found.map(|at| self.takes.remove(at));
        self.takes.splice(index..index, before);
        self.revision += 1;
        UndoStep {
            id,
            index,
            before: replaced,
        }
    }

    /// Replaces a take, or with `None` deletes it.
    pub fn replace(&mut self, id: u64, new: Option<TakeEntry>) {
        let undo_step = self.apply_step(UndoStep {
            id,
            index: usize::MAX,
            before: new,
        });
        // Consecutive changes to a name, or to the notation settings, are one undo step.
        let notes = |entry: Option<&TakeEntry>| entry.map(|entry| Arc::as_ptr(&entry.take));
        let is_renaming = |undo_step: &UndoStep| {
            undo_step.id == id && notes(undo_step.before.as_ref()) == notes(self.get(id))
        };
        if !(is_renaming(&undo_step) && self.undos.last().is_some_and(is_renaming)) {
            self.undos.push(undo_step);
        }
        self.redos.clear();
        let frames = |undo_steps: &[UndoStep]| {
            undo_steps
                .iter()
                .flat_map(|undo_step| &undo_step.before)
                .map(|old| old.take.frame_count)
                .sum::<usize>()
        };
        while self.undos.len() > MAX_UNDO_STEPS || frames(&self.undos[1..]) > MAX_UNDO_FRAMES {
            self.undos.remove(0);
        }
    }

    pub fn can_undo(&self, is_redo: bool) -> bool {
        !if is_redo { &self.redos } else { &self.undos }.is_empty()
    }

    /// Returns the ID of the take that it changed.
    pub fn undo(&mut self, is_redo: bool) -> Option<u64> {
        let undo_step = if is_redo {
            &mut self.redos
        } else {
            &mut self.undos
        }
        .pop()?;
        let back = self.apply_step(undo_step);
        Some(
            if is_redo {
                &mut self.undos
            } else {
                &mut self.redos
            }
            .push_mut(back)
            .id,
        )
    }
}

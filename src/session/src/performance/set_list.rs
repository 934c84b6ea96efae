//! The user's presets followed by the built-in ones. An index runs through both.
//!
//! A pedal chooses one on the audio thread, so every value has a copy in a table of atomics.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

use anyhow::{Result, ensure};
use atomic_float::AtomicF32;

use super::preset::{BUILT_IN, Preset};
use crate::params::{BowlineParams, ParameterHandle, REGISTRY, Scope};

/// A program change can reach no more.
const MAX_PRESETS: usize = 128;
const NONE: usize = usize::MAX;

pub struct SetList {
    user_presets: Mutex<Vec<Preset>>,
    user_count: AtomicUsize,
    /// `[preset, parameter]` of the player's. It is NaN where one has no value.
    table: Box<[AtomicF32]>,
    chosen: AtomicUsize,
}

impl Default for SetList {
    fn default() -> Self {
        let table = (0..MAX_PRESETS * REGISTRY.len())
            .map(|_| f32::NAN.into())
            .collect();
        Self {
            user_presets: Mutex::default(),
            user_count: 0.into(),
            table,
            chosen: NONE.into(),
        }
    }
}

impl SetList {
    fn lock(&self) -> MutexGuard<'_, Vec<Preset>> {
        self.user_presets
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }

    fn edit_presets(&self, change: impl FnOnce(&mut Vec<Preset>)) {
        let mut mutex_guard = self.lock();
        change(&mut mutex_guard);
        mutex_guard.truncate(MAX_PRESETS);
        for (preset, row) in mutex_guard.iter().zip(self.table.chunks(REGISTRY.len())) {
            for (parameter_info, cell) in REGISTRY.iter().zip(row) {
                cell.store(
                    preset
                        .parameters
                        .get(parameter_info.id)
                        .copied()
                        .unwrap_or(f32::NAN),
                    Relaxed,
                );
            }
        }
        self.user_count.store(mutex_guard.len(), Relaxed);
    }

    pub fn get_user_presets(&self) -> Vec<Preset> {
        self.lock().clone()
    }

    pub fn get_user_count(&self) -> usize {
        self.user_count.load(Relaxed)
    }

    pub fn preset_count(&self) -> usize {
        self.get_user_count() + BUILT_IN.len()
    }

    pub fn get_names(&self) -> Vec<String> {
        let mutex_guard = self.lock();
        mutex_guard
            .iter()
            .map(|preset| &*preset.name)
            .chain(BUILT_IN.map(|(name, _)| name))
            .map(Into::into)
            .collect()
    }

    pub fn get_chosen_index(&self) -> Option<usize> {
        Some(self.chosen.load(Relaxed)).filter(|index| *index < self.preset_count())
    }

    pub fn mark_chosen(&self, index: Option<usize>) {
        self.chosen.store(index.unwrap_or(NONE), Relaxed);
    }

    /// The next, or the one before. It goes round the player's presets, or if there are none, the
    /// built-in ones.
    pub fn get_adjacent_index(&self, is_next: bool) -> usize {
        let count = Some(self.get_user_count())
            .filter(|count| *count > 0)
            .unwrap_or(BUILT_IN.len());
        match self.get_chosen_index().filter(|index| *index < count) {
            Some(index) => (index + if is_next { 1 } else { count - 1 }) % count,
            None if is_next => 0,
            None => count - 1,
        }
    }

    /// The parameters that the preset at `index` would change, and their new values. It takes no
    /// lock.
    pub fn iter_changes<'a>(
        &self,
        index: usize,
        params: &'a BowlineParams,
    ) -> impl Iterator<Item = (ParameterHandle<'a>, f32)> {
        let built_in = index
            .checked_sub(self.get_user_count())
            .and_then(|index| BUILT_IN.get(index));
        params.iter_handles().filter_map(move |handle| {
            let parameter_info = handle.get_info();
            let given = match built_in {
                Some((_, values)) => values
                    .iter()
                    .find(|(id, _)| *id == parameter_info.id)
                    .map(|(_, value)| *value),
                None => Some(
                    self.table
                        .get(index * REGISTRY.len() + handle.index)?
                        .load(Relaxed),
                ),
            };
            let given =
                given.filter(|value| value.is_finite() && parameter_info.scope != Scope::Transient);
            let value = handle.quantize(
                given.or((parameter_info.scope == Scope::Song).then(|| handle.get_default()))?,
            );
            (value != handle.get_value()).then_some((handle, value))
        })
    }

    pub fn replace_all(&self, presets: Vec<Preset>, chosen: Option<usize>) {
        self.edit_presets(|item| *item = presets);
        self.mark_chosen(chosen);
    }

    /// After the player's last.
    pub fn add(&self, mut presets: Vec<Preset>) -> Result<()> {
        let chosen = self.get_chosen_index();
        let added = presets.len();
        let index = self.get_user_count();
        ensure!(
            index + added <= MAX_PRESETS,
            "a set list holds no more than {MAX_PRESETS} presets"
        );
        self.edit_presets(|item| item.append(&mut presets));
        self.mark_chosen(chosen.map(|chosen| {
            if chosen < index {
                chosen
            } else {
                chosen + added
            }
        }));
        Ok(())
    }
}

//! The bindings of MIDI controllers to controls. The audio thread learns them, so they are atomics.

use std::sync::atomic::{AtomicBool, AtomicU8, Ordering::Relaxed};

use serde::{Deserialize, Serialize};

use crate::params::{REGISTRY, find_parameter_index};

/// The numbers from here on are channel modes.
const CONTROLLERS: usize = 120;
/// Many pedal boards send these before each program change.
const BANK_SELECT: [u8; 2] = [0, 32];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Target {
    NextPreset,
    PreviousPreset,
    /// An index in the registry.
    Parameter(usize),
}

impl Target {
    /// 0 is left for none.
    fn to_code(self) -> u8 {
        match self {
            Self::NextPreset => 1,
            Self::PreviousPreset => 2,
            Self::Parameter(index) => 3 + index as u8,
        }
    }

    fn from_code(code: u8) -> Option<Self> {
        match code {
            0 => None,
            1 => Some(Self::NextPreset),
            2 => Some(Self::PreviousPreset),
            _ => Some(Self::Parameter(usize::from(code) - 3)),
        }
    }

    fn to_id(self) -> &'static str {
        match self {
            Self::NextPreset => "next_preset",
            Self::PreviousPreset => "previous_preset",
            Self::Parameter(index) => REGISTRY[index].id,
        }
    }

    fn from_id(id: &str) -> Option<Self> {
        let step = [Self::NextPreset, Self::PreviousPreset]
            .into_iter()
            .find(|step| step.to_id() == id);
        step.or(find_parameter_index(id).map(Self::Parameter))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Binding {
    pub controller: u8,
    pub target: Target,
    /// For a switch: each press turns it over. Otherwise it is on while the pedal is down.
    pub toggles: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StoredBinding {
    controller: u8,
    target: String,
    toggles: bool,
}

#[derive(Default)]
struct Pedal {
    target: AtomicU8,
    toggles: AtomicBool,
    value: AtomicU8,
}

pub struct MidiLearnMap {
    controllers: [Pedal; CONTROLLERS],
    learning: AtomicU8,
}

impl Default for MidiLearnMap {
    fn default() -> Self {
        Self {
            controllers: std::array::from_fn(|_| Pedal::default()),
            learning: 0.into(),
        }
    }
}

impl MidiLearnMap {
    pub fn get_learning_target(&self) -> Option<Target> {
        Target::from_code(self.learning.load(Relaxed))
    }

    /// The next controller that moves will work `target`.
    pub fn start_learning(&self, target: Option<Target>) {
        self.learning
            .store(target.map_or(0, Target::to_code), Relaxed);
    }

    pub fn get_binding(&self, controller: u8) -> Option<Binding> {
        let pedal = self.controllers.get(usize::from(controller))?;
        let target = Target::from_code(pedal.target.load(Relaxed))?;
        Some(Binding {
            controller,
            target,
            toggles: pedal.toggles.load(Relaxed),
        })
    }

    pub fn iter_bindings(&self) -> impl Iterator<Item = Binding> {
        (0..CONTROLLERS as u8).filter_map(|controller| self.get_binding(controller))
    }

    pub fn bind(
        &self,
        Binding {
            controller,
            target,
            toggles,
        }: Binding,
    ) {
        if let Some(pedal) = self.controllers.get(usize::from(controller)) {
            pedal.toggles.store(toggles, Relaxed);
            pedal.target.store(target.to_code(), Relaxed);
        }
    }

    pub fn unbind(&self, controller: u8) {
        if let Some(pedal) = self.controllers.get(usize::from(controller)) {
            pedal.target.store(0, Relaxed);
        }
    }

    /// Notes a controller's value, and returns whether that was a press. Some pedals send no
    /// release between two.
    pub(crate) fn is_press(&self, controller: u8, value: u8) -> bool {
        let last = self
            .controllers
            .get(usize::from(controller))
            .map_or(0, |pedal| pedal.value.swap(value, Relaxed));
        value >= 64 && (last < 64 || last == value)
    }

    /// Returns whether the controller was learnt just now.
    pub(crate) fn try_learn(&self, controller: u8) -> bool {
        let is_fit = usize::from(controller) < CONTROLLERS && !BANK_SELECT.contains(&controller);
        let Some(target) = is_fit
            .then(|| self.learning.swap(0, Relaxed))
            .and_then(Target::from_code)
        else {
            return false;
        };
        for old in self.iter_bindings().filter(|old| old.target == target) {
            self.unbind(old.controller);
        }
        self.bind(Binding {
            controller,
            target,
            toggles: target.to_id() != "hold",
        });
        true
    }

    pub(super) fn to_stored(&self) -> Vec<StoredBinding> {
        let stored = |Binding {
                          controller,
                          target,
                          toggles,
                      }| StoredBinding {
            controller,
            target: target.to_id().into(),
            toggles,
        };
        self.iter_bindings().map(stored).collect()
    }

    pub(super) fn restore(&self, stored: Vec<StoredBinding>) {
        for old in self.iter_bindings() {
            self.unbind(old.controller);
        }
        for StoredBinding {
            controller,
            target,
            toggles,
        } in stored
        {
            if let Some(target) = Target::from_id(&target) {
                self.bind(Binding {
                    controller,
                    target,
                    toggles,
                })
            }
        }
    }
}

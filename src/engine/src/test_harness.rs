//! A test harness for the engine. Every block is checked for allocation.
//!
//! The test binary must install [`AllocDisabler`] as its global allocator, and
//! `EngineHarness::with_link` verifies that.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

pub use assert_no_alloc::AllocDisabler;
use assert_no_alloc::{assert_no_alloc, reset_violation_count, violation_count};
use bowline_midi::{Controller, Message};
use wmidi::MidiMessage;

use crate::{BlockParameters, EditorLink, Engine, NoteOffGuard};

#[cfg(test)]
#[global_allocator]
static ALLOCATOR: AllocDisabler = AllocDisabler;

pub struct EngineHarness {
    pub engine: Engine,
    pub link: Arc<EditorLink>,
    pub block_parameters: BlockParameters,
    pub block_size: usize,
    pub is_refusing: bool,
    pub clock: u64,
    pub sent: Vec<(u64, Message)>,
    /// Messages for the next block, with their offsets.
    pub incoming: Vec<(u32, Message)>,
    note_off_guard: NoteOffGuard,
}

impl EngineHarness {
    pub fn new(sample_rate: f64) -> Self {
        Self::with_link(Arc::default(), sample_rate)
    }

    pub fn with_link(link: Arc<EditorLink>, sample_rate: f64) -> Self {
        assert_no_alloc(|| drop(std::hint::black_box(Box::new(0))));
        assert_ne!(
            violation_count(),
            0,
            "AllocDisabler is not the global allocator"
        );
        reset_violation_count();
        let block_parameters = BlockParameters {
            is_declared_offline: true,
            ..BlockParameters::default()
        };
        let engine = Engine::start(link.clone(), sample_rate, 1, 512, block_parameters).unwrap();
        Self {
            engine,
            link,
            block_parameters,
            block_size: 256,
            is_refusing: false,
            clock: 0,
            sent: Vec::new(),
            incoming: Vec::new(),
            note_off_guard: NoteOffGuard::default(),
        }
    }

    /// Processes `samples`, and returns the output audio.
    pub fn play(&mut self, samples: &[f32]) -> Vec<f32> {
        let mut audio = samples.to_vec();
        for block in audio.chunks_mut(self.block_size) {
            let Self {
                engine,
                block_parameters,
                note_off_guard,
                sent,
                is_refusing: refusing,
                clock,
                incoming,
                ..
            } = self;
            let length = block.len() as u64;
            sent.reserve(20_000);
            let send = |offset: u32, message| {
                assert!(u64::from(offset) < length);
                sent.extend((!*refusing).then_some((*clock + u64::from(offset), message)));
                !*refusing
            };
            // The engine must wait for its worker however slowly the test runs.
            engine.offline_detector = Default::default();
            assert_no_alloc(|| {
                for (offset, message) in incoming.drain(..) {
                    engine.receive_message(offset, message);
                }
                engine.process(&mut [block], *block_parameters, note_off_guard, send)
            });
            assert_eq!(violation_count(), 0, "the callback allocated");
            *clock += length;
        }
        audio
    }

    pub fn crash_worker(&self) {
        self.engine
            .worker_status
            .fault_injection
            .0
            .store(true, Relaxed);
    }

    pub fn stall_worker(&mut self, stalled: bool) {
        self.engine
            .worker_status
            .fault_injection
            .1
            .store(stalled, Relaxed);
        self.block_parameters.is_declared_offline = !stalled;
    }

    /// Each note-on's clock and key.
    pub fn get_note_ons(&self) -> Vec<(u64, u8)> {
        let key = |(clock, message): &(u64, Message)| match message.to_midi_message() {
            Some(MidiMessage::NoteOn(_, key, _)) => Some((*clock, key.into())),
            _ => None,
        };
        self.sent.iter().filter_map(key).collect()
    }

    /// Counts the controllers that differ from their defaults.
    pub fn count_moved_controllers(&self) -> usize {
        let mut moved = [[false; Controller::ALL.len()]; 16];
        for (_, message) in &self.sent {
            if let Some((controller, value)) =
                Controller::from_message(&message.to_midi_message().unwrap())
            {
                moved[usize::from(message.channel())][controller as usize] =
                    value != controller.default_value();
            }
        }
        moved
            .as_flattened()
            .iter()
            .filter(|is_moved| **is_moved)
            .count()
    }

    /// Counts the keys that are down and the channels that are bent. Panics if messages are
    /// unordered or unpaired.
    pub fn count_hanging_notes(&self) -> usize {
        assert!(
            self.sent.is_sorted_by_key(|(clock, _)| *clock),
            "events are out of order"
        );
        let mut down = std::collections::HashSet::new();
        let mut bent = [false; 16];
        for (clock, message) in &self.sent {
            match message.to_midi_message().unwrap() {
                MidiMessage::NoteOn(channel, key, _) => {
                    assert!(
                        down.insert((channel.index(), key as u8)),
                        "a second note-on at {clock}"
                    )
                }
                MidiMessage::NoteOff(channel, key, _) => {
                    assert!(
                        down.remove(&(channel.index(), key as u8)),
                        "a stray note-off at {clock}"
                    )
                }
                MidiMessage::PitchBendChange(channel, value) => {
                    bent[usize::from(channel.index())] = Message::bend_share(value) != 0.0
                }
                _ => {}
            }
        }
        down.len() + bent.iter().filter(|is_bent| **is_bent).count()
    }
}

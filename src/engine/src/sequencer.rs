//! Plays precomputed messages or cues with sample accuracy.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, MutexGuard, PoisonError};

use atomic_float::AtomicF32;
use bowline_midi::Message;
use serde::{Deserialize, Serialize};
use wmidi::MidiMessage;

use crate::sync::swap_channel::{SwapReceiver, SwapSender};

/// A shorter loop could fill a block's queue.
const MIN_SECONDS: f64 = 0.1;

#[derive(Serialize, Deserialize)]
pub struct Sequence<T = Message> {
    /// Sorted by time, in seconds from the start.
    events: Vec<(f64, T)>,
    seconds: f64,
    /// The time to which playback returns at the end.
    loop_start_seconds: Option<f64>,
}

impl Sequence {
    /// Creates a sequence of `seconds`, which ends its notes by then and omits program changes.
    pub fn new(
        messages: impl IntoIterator<Item = (f64, Message)>,
        seconds: f64,
        loops: bool,
    ) -> Self {
        let seconds = seconds.max(MIN_SECONDS);
        let within = |(at, message): (f64, Message)| match message.to_midi_message()? {
            MidiMessage::ProgramChange(..) => None,
            MidiMessage::NoteOff(..) => Some((at.clamp(0.0, seconds), message)),
            _ => (at < seconds).then_some((at.max(0.0), message)),
        };
        Self {
            events: messages.into_iter().filter_map(within).collect(),
            seconds,
            loop_start_seconds: loops.then_some(0.0),
        }
    }
}

impl<T> Sequence<T> {
    /// Creates a sequence that repeats `span`. `events` must be sorted, and earlier than its end.
    pub fn with_loop(events: Vec<(f64, T)>, span: Range<f64>) -> Self {
        Self {
            events,
            seconds: span.end.max(span.start + MIN_SECONDS),
            loop_start_seconds: Some(span.start),
        }
    }
}

/// The editor's handle to a `Sequencer`.
pub struct SequencerHandle<T> {
    sender: Mutex<SwapSender<Sequence<T>>>,
    /// The playback position, or NaN while stopped. The callback writes it.
    seconds: AtomicF32,
}

impl<T> Default for SequencerHandle<T> {
    fn default() -> Self {
        Self {
            sender: Mutex::default(),
            seconds: f32::NAN.into(),
        }
    }
}

impl<T> SequencerHandle<T> {
    pub fn lock_sender(&self) -> MutexGuard<'_, SwapSender<Sequence<T>>> {
        self.sender.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Starts `sequence`, or with `None` stops playback.
    pub fn play(&self, sequence: Option<Sequence<T>>) {
        self.lock_sender().send(sequence);
    }

    pub fn position_seconds(&self) -> Option<f32> {
        Some(self.seconds.load(Relaxed)).filter(|seconds| !seconds.is_nan())
    }

    pub(super) fn set_position_seconds(&self, seconds: Option<f32>) {
        self.seconds.store(seconds.unwrap_or(f32::NAN), Relaxed);
    }
}

pub struct Sequencer<T> {
    sequence: SwapReceiver<Sequence<T>>,
    /// While playing: the index of the next event, and the position in seconds.
    position: Option<(usize, f64)>,
}

impl<T: Copy> Sequencer<T> {
    pub fn new(sequencer_handle: &SequencerHandle<T>) -> Self {
        Self {
            sequence: sequencer_handle.lock_sender().connect(),
            position: None,
        }
    }

    pub fn position_seconds(&self) -> Option<f64> {
        self.position.map(|(_, seconds)| seconds)
    }

    /// Starts a newly sent sequence, or stops if `must_stop` is set. Returns whether playback was
    /// interrupted.
    pub fn update(&mut self, must_stop: bool) -> bool {
        let was_playing = self.position.is_some();
        let is_new = self.sequence.update();
        if is_new || must_stop {
            self.position = self
                .sequence
                .current
                .as_ref()
                .filter(|_| is_new)
                .map(|_| (0, 0.0));
        }
        (is_new || must_stop) && (was_playing || self.position.is_some())
    }

    /// Calls `send` for each event of the next `seconds`, with its delay. Returns whether the
    /// sequence has just ended.
    pub fn advance(&mut self, seconds: f64, mut send: impl FnMut(f64, T)) -> bool {
        let (Some(sequence), Some((next, now))) = (&self.sequence.current, &mut self.position)
        else {
            return false;
        };
        loop {
            while let Some((at, message)) = sequence
                .events
                .get(*next)
                .filter(|(at, _)| *at < *now + seconds)
            {
                send(at - *now, *message);
                *next += 1;
            }
            if *now + seconds <= sequence.seconds {
                *now += seconds;
                return false;
            }
            let Some(start) = sequence.loop_start_seconds else {
                self.position = None;
                return true;
            };
            *next = sequence.events.partition_point(|(at, _)| *at < start);
            *now = *now - sequence.seconds + start;
        }
    }
}

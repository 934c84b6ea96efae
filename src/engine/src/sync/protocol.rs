//! The messages between the callback and the worker.
//!
//! Times are on the *clock*: host samples since activation. An *epoch* is an unbroken run of input.
//! After a reset or a fault the callback starts a new one, and drops what belongs to the old.

use std::sync::atomic::{AtomicBool, AtomicU64};

use bowline_midi::{Message, MidiOutputConfig};
use bowline_music::take::HostTime;
use bowline_transcription::{Mode, TranscriberConfig};

use crate::{AccompanistConfig, CountIn};

#[derive(Clone, Copy, PartialEq)]
pub enum ControlEvent {
    Hold(bool),
    Mute(bool),
}

#[derive(Clone, Copy)]
pub enum WorkerCommand {
    Begin {
        epoch: u64,
        clock: u64,
        mode: Mode,
    },
    Configure(TranscriberConfig, MidiOutputConfig, AccompanistConfig),
    Transport(HostTime),
    /// Resends the bend range, because the host may have started to record.
    Announce,
    /// Starts the accompaniment's introduction, because the host's transport has started.
    StartIntroduction,
    /// A practice loop's count-in begins at this clock. `None` means that the loop has stopped.
    CountIn(u64, Option<CountIn>),
    /// Applies to the notes played at this clock, which Studio reaches only later.
    ControlAt(u64, ControlEvent),
    /// Ends the notes, and continues tracking.
    Cut,
}

/// A command, with the number of samples that preceded it in the sample ring.
pub type SequencedCommand = (u64, WorkerCommand);

#[derive(Clone, Copy, PartialEq)]
pub enum Route {
    /// From the violin to the host.
    Played,
    /// From the violin to the built-in synthesiser only.
    SynthOnly,
    /// From the score's other parts to the host.
    Accompaniment,
    /// MIDI thru, and below it a take's playback. Both go to the host, and belong to no epoch.
    Thru,
    Playback,
}

#[derive(Clone, Copy)]
pub struct ScheduledMessage {
    pub epoch: u64,
    /// When the message is due.
    pub clock: u64,
    pub message: Message,
    pub route: Route,
}

#[derive(Default)]
pub struct WorkerStatus {
    /// Written by the callback. The worker skips whatever comes before this epoch.
    pub epoch: AtomicU64,
    /// Written by the worker: every message due before this clock is in the ring.
    pub complete_until: AtomicU64,
    /// Written by the worker: it has nothing to do until the input reaches this clock.
    pub wake_at_sample: AtomicU64,
    /// Written by the worker: the last epoch in which it failed.
    pub failed_epoch: AtomicU64,
    /// Written by the callback: the stream is far ahead of the clock, as in a bounce.
    pub is_offline: AtomicBool,
    pub should_quit: AtomicBool,
    /// For tests: the first flag makes the worker panic, and the second stalls it while set.
    #[cfg(any(test, feature = "test-support"))]
    pub fault_injection: (AtomicBool, AtomicBool),
}

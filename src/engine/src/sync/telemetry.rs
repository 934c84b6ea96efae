//! What the engine reports to the editor.

use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64, Ordering::Relaxed};

use atomic_float::AtomicF32;
use bowline_midi::Message;
use serde::{Deserialize, Serialize};

/// Something that interrupted the notes. Tracking resumes by itself after each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Fault {
    Overrun,
    Crashed,
    Refused,
    CannotStart,
}

impl Fault {
    const ALL: [Self; 4] = [
        Self::Overrun,
        Self::Crashed,
        Self::Refused,
        Self::CannotStart,
    ];

    pub fn describe(self) -> &'static str {
        match self {
            Self::Overrun => {
                "The computer was too busy to keep up. Notes were ended and tracking restarted."
            }
            Self::Crashed => "Tracking failed. Notes were ended and tracking restarted.",
            Self::Refused => {
                "The host is not taking MIDI from Bowline. Check the track's MIDI routing."
            }
            Self::CannotStart => {
                "Tracking could not start, so the audio only passes. The sample rate must be from \
                 8 to 384 kHz."
            }
        }
    }
}

/// Written by the callback and the worker, and read by the editor.
///
/// Natively they share one instance. The web app drains the engine's, and merges that into the
/// editor's.
#[derive(Default, Serialize, Deserialize)]
pub struct EngineTelemetry {
    /// The input's highest sample since the editor last reset it.
    pub peak: AtomicF32,
    pub sent_note_count: AtomicU64,
    /// Messages that left after their time in Studio, or more than a block after it in Live.
    pub late_message_count: AtomicU64,
    /// How long the last note had sounded when the worker detected it.
    pub(crate) detection_delay_seconds: AtomicF32,
    /// How long it then took to leave the callback.
    output_delay_seconds: AtomicF32,
    /// The fraction of a core that the worker uses.
    pub cpu_load: AtomicF32,
    /// The system has granted the worker real-time priority.
    pub is_real_time: AtomicBool,
    /// The sustain pedal or the parameter Hold is down.
    pub is_holding: AtomicBool,
    /// The microphone picks up the accompaniment from the loudspeakers.
    pub has_feedback: AtomicBool,
    pub fault_count: AtomicU64,
    /// An index into `Fault::ALL`. It is meaningless while `faults` is 0.
    last_fault: AtomicU8,
}

impl EngineTelemetry {
    /// Moves the peak and the counts of `source` into `self`, and copies its other values.
    pub fn drain_from(&self, source: &Self) {
        let Self {
            peak,
            sent_note_count: notes_sent,
            late_message_count: late_messages,
            detection_delay_seconds: finding_seconds,
            output_delay_seconds: sending_seconds,
            cpu_load: load,
            is_real_time,
            is_holding,
            has_feedback: hears_itself,
            fault_count: faults,
            last_fault,
        } = source;
        self.peak.fetch_max(peak.swap(0.0, Relaxed), Relaxed);
        self.sent_note_count
            .fetch_add(notes_sent.swap(0, Relaxed), Relaxed);
        self.late_message_count
            .fetch_add(late_messages.swap(0, Relaxed), Relaxed);
        self.detection_delay_seconds
            .store(finding_seconds.load(Relaxed), Relaxed);
        self.output_delay_seconds
            .store(sending_seconds.load(Relaxed), Relaxed);
        self.cpu_load.store(load.load(Relaxed), Relaxed);
        self.is_real_time.store(is_real_time.load(Relaxed), Relaxed);
        self.is_holding.store(is_holding.load(Relaxed), Relaxed);
        self.has_feedback.store(hears_itself.load(Relaxed), Relaxed);
        let fault_count = faults.swap(0, Relaxed);
        if fault_count > 0 {
            self.last_fault.store(last_fault.load(Relaxed), Relaxed);
            self.fault_count.fetch_add(fault_count, Relaxed);
        }
    }

    pub(crate) fn count_sent(&self, message: Message, waited_seconds: f32, is_late: bool) {
        self.late_message_count.fetch_add(is_late.into(), Relaxed);
        if message.is_note_on() {
            self.sent_note_count.fetch_add(1, Relaxed);
            self.output_delay_seconds.store(waited_seconds, Relaxed);
        }
    }

    /// Returns the time from the last note's onset to its note-on, excluding the reported latency.
    pub fn delay_seconds(&self) -> f32 {
        self.detection_delay_seconds.load(Relaxed) + self.output_delay_seconds.load(Relaxed)
    }

    pub fn report_fault(&self, fault: Fault) {
        self.last_fault.store(fault as u8, Relaxed);
        self.fault_count.fetch_add(1, Relaxed);
    }

    pub fn last_fault(&self) -> Option<Fault> {
        Fault::ALL
            .get(usize::from(self.last_fault.load(Relaxed)))
            .copied()
            .filter(|_| self.fault_count.load(Relaxed) > 0)
    }
}

//! What the editor sets for the engine, besides the parameters.

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};

use atomic_float::AtomicF32;
use serde::{Deserialize, Serialize};

/// Written by the editor or a front end, and only read by the callback and the worker.
///
/// Natively they share one instance. The web app serialises the editor's, and copies it to the
/// engine's.
#[derive(Default, Serialize, Deserialize)]
pub struct EngineCommands {
    /// The editor is open, so the worker produces activation columns.
    pub is_watched: AtomicBool,
    /// The editor follows a score, so the worker retains the input audio for a report.
    pub keeps_audio: AtomicBool,
    /// The editor shows the Tune view, which is muted.
    pub is_tuning: AtomicBool,
    /// The drone's frequency, or 0 while it is off.
    pub drone_hz: AtomicF32,
    /// The callback acts on a request when it sees that its count has changed.
    pub(crate) silence_request_count: AtomicU32,
    pub(crate) cut_request_count: AtomicU32,
}

impl EngineCommands {
    /// Ends every note and restarts tracking, as a new MIDI receiver needs.
    pub fn request_silence(&self) {
        self.silence_request_count.fetch_add(1, Relaxed);
    }

    /// Ends every note while tracking continues, as a change of preset needs.
    pub fn request_cut(&self) {
        self.cut_request_count.fetch_add(1, Relaxed);
    }

    pub fn copy_from(&self, source: &Self) {
        let Self {
            is_watched,
            keeps_audio,
            is_tuning,
            drone_hz,
            silence_request_count,
            cut_request_count,
        } = source;
        self.is_watched.store(is_watched.load(Relaxed), Relaxed);
        self.keeps_audio.store(keeps_audio.load(Relaxed), Relaxed);
        self.is_tuning.store(is_tuning.load(Relaxed), Relaxed);
        self.drone_hz.store(drone_hz.load(Relaxed), Relaxed);
        self.silence_request_count
            .store(silence_request_count.load(Relaxed), Relaxed);
        self.cut_request_count
            .store(cut_request_count.load(Relaxed), Relaxed);
    }
}

//! Converts an audio callback's input to MIDI and sound in real time. The callback waits for the
//! worker only in a stream that runs ahead of the clock, and then with a timeout.
//!
//! [`Engine`] is the callback. It sends samples and commands to a worker, and receives scheduled
//! MIDI. The worker publishes takes and telemetry through the [`EditorLink`].

mod callback;
mod practice_loop_cues;
mod sequencer;
mod sync;
pub mod synth;
mod take_recorder;
mod worker;

#[cfg(test)]
mod feedback_tests;
#[cfg(test)]
mod performance_control_tests;
#[cfg(test)]
mod take_tests;
#[cfg(any(test, feature = "test-support"))]
mod test_harness;
#[cfg(test)]
mod tests;

pub use self::callback::block_parameters::BlockParameters;
pub use self::callback::note_off_guard::NoteOffGuard;
pub use self::callback::{Engine, STUDIO_LATENCY_SECONDS, latency_samples};
pub use self::practice_loop_cues::{LoopConfig, LoopTimes};
pub use self::sequencer::Sequence;
pub use self::sync::commands::EngineCommands;
pub use self::sync::editor_link::EditorLink;
pub use self::sync::remote;
pub use self::sync::telemetry::{EngineTelemetry, Fault};
pub use self::take_recorder::{TakeRecorder, TakesSnapshot};
#[cfg(any(test, feature = "test-support"))]
pub use self::test_harness::{AllocDisabler, EngineHarness};
pub use self::worker::accompanist_driver::{
    AccompanistConfig, AccompanistDriver, CountIn, LoadedScore,
};
pub use self::worker::thread_priority::ThreadPriority;

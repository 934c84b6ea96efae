//! Converts audio samples to note events. It has no dependency on hosts, threads, files or
//! graphics.
//!
//! ```text
//! samples --> features --> network --+--> live ----+--> expression --> Event
//!                                    `--> studio --'
//! ```
//!
//! `transcriber.rs` has the one loop through them. `live` and `studio` each decide when a note
//! starts, and `expression` follows it from there to its end. `docs/architecture.md` has the full
//! picture.

mod api;
mod config;
mod embedded_models;
mod events;
pub mod expression;
pub mod features;
mod frame_output;
mod live;
mod model;
pub mod network;
mod note_decoder;
pub mod pitch_grid;
pub mod simd;
mod stage_observer;
mod studio;
mod transcriber;
pub mod units;

#[cfg(test)]
mod test_support;

pub use self::api::{NoteEvent, Report, Tone};
pub use self::config::{Instrument, MONITOR_PARTIALS, Mode, REFERENCE_RANGE_HZ, TranscriberConfig};
pub use self::embedded_models::{EMBEDS_MODELS, EmbeddedModel, ModelNotLoaded};
#[cfg(feature = "serde")]
pub use self::events::TechniqueVariants;
pub use self::events::{
    Articulation, Attack, Event, ExpressionFrame, MAX_LATENESS_SECONDS, NoteId, Technique,
};
pub use self::frame_output::FrameOutput;
pub use self::live::{POLICY_INPUTS, Policy};
pub use self::model::Model;
pub use self::note_decoder::NoteDecoder;
pub use self::stage_observer::Stage;
pub use self::transcriber::{ModelOptions, Transcriber};

//! The parameters, the stored state and the use cases that the plugin, the app, the web app and the
//! CLI share.

// The parameters need no plugin format, but their derive macro names the crate that has those.
extern crate nice_plug_core as nice_plug;

pub mod date;
pub mod loop_controller;
mod midi_control;
pub mod params;
pub mod performance;
pub mod practice_session;
mod session;
pub mod state;
pub mod tasks;

pub use self::session::{Session, SessionSnapshot};

#[cfg(test)]
#[global_allocator]
static ALLOCATOR: bowline_engine::AllocDisabler = bowline_engine::AllocDisabler;

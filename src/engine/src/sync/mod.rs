//! What crosses threads: between the callback and the worker, and between the engine and the
//! editor.

pub(crate) mod commands;
pub(crate) mod editor_link;
pub(crate) mod protocol;
pub mod remote;
pub(crate) mod swap_channel;
pub(crate) mod telemetry;

//! What a session stores besides its parameters.

pub mod history_store;
pub mod project;
pub mod snapshot;
pub mod unrecognized;

#[cfg(test)]
mod tests;

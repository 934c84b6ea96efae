//! Music theory that takes and scores share: clefs, metres, scales and the spelling of notes.

mod clef;
mod metre;
pub mod scale;
pub mod spelling;

pub use self::clef::Clef;
pub use self::metre::Metre;

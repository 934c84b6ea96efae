//! Converts played notes to sheet music.
//!
//! Notes are grouped into `chords` and `ornaments`. `metre_network` scores metrical positions, and
//! `metre_estimation` chooses the metre. `beat_tracking`, or `grid_quantization` with a host's
//! clock, positions each chord, and `layout` writes the values. `key_and_dynamics` and `repeats`
//! add the rest.

mod beat_tracking;
mod chords;
mod clefs;
mod grid_quantization;
mod key_and_dynamics;
mod layout;
mod measure;
mod metre;
mod metre_estimation;
mod metre_features;
mod metre_layers;
mod metre_network;
mod ornaments;
mod repeats;
mod sheet;
mod sheet_settings;
mod swing;
mod timing;

pub use self::chords::Ornament;
pub use self::layout::Symbol;
pub use self::measure::Measure;
pub use self::metre::bar_ticks;
pub use self::sheet::{Sheet, Staff};
pub use self::sheet_settings::Time;
pub use self::sheet_settings::{Key, NotationOverrides, Pickup, SheetSettings, TEMPI};

/// The unit of written time. It divides into thirty-second notes and into triplet sixteenths.
pub const QUARTER: i64 = 24;
const EIGHTH: i64 = QUARTER / 2;

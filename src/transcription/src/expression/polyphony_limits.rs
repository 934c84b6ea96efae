//! The limits that the number of players puts on the notes.

use crate::pitch_grid::ENSEMBLE_SEMITONES;

#[derive(Clone, Copy)]
pub struct PolyphonyLimits {
    /// One bow plays the notes, so they can be slurred, and each waits for the next.
    pub is_single_player: bool,
    /// Notes that can sound together.
    pub max_active_notes: usize,
    /// The interval by which the input is sped up for the network.
    pub transposition_semitones: u8,
}

impl PolyphonyLimits {
    /// The bow rolls over four strings.
    pub const VIOLIN: Self = Self {
        is_single_player: true,
        max_active_notes: 4,
        transposition_semitones: 0,
    };
    pub const ENSEMBLE: Self = Self {
        is_single_player: false,
        max_active_notes: 10,
        transposition_semitones: ENSEMBLE_SEMITONES,
    };
}

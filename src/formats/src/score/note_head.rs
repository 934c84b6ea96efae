//! One note head as it is printed.

use anyhow::Result;
use anyhow::ensure;
use bowline_music::score::NoteMark;
use bowline_music::theory::spelling::SpelledPitch;

/// What a head says, of a harmonic.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Role {
    #[default]
    Plain,
    /// Marked as artificial, with no word on which head is which.
    Artificial,
    Base,
    Touched,
    Sounding,
}

#[derive(Clone, Default)]
pub struct Head {
    pub key: u8,
    pub fifths: Option<i32>,
    pub microtone_cents: i8,
    pub other_keys: Vec<u8>,
    pub marks: Vec<NoteMark>,
    pub tied_back: bool,
    pub tied_on: bool,
    pub role: Role,
    /// Counted from the highest, from 1.
    pub string: Option<usize>,
}

impl Head {
    /// One that is printed as `natural` with an accidental of `alter` semitones, and sounds
    /// `transposition` higher.
    pub fn new(natural: SpelledPitch, alter: f64, transposition: i32) -> Result<Self> {
        let printed = SpelledPitch {
            alter: alter.round() as i32,
            ..natural
        };
        let key = printed.to_key() + transposition;
        ensure!(
            (0..128).contains(&key),
            "a note in octave {} is outside MIDI's range",
            printed.octave
        );
        let fifths =
            (transposition % 12 == 0 && printed.alter.abs() <= 2).then(|| printed.to_fifths());
        let microtone_cents = (100.0 * (alter - alter.round())).round() as i8;
        Ok(Self {
            key: key as u8,
            fifths,
            microtone_cents,
            ..Self::default()
        })
    }
}

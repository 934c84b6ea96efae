//! Selects a sample library's articulation for the next note.

use bowline_transcription::{Articulation, Technique};

/// The switches that a library may have, in the order of `Articulations::Keys`.
pub const SWITCHES: [&str; 7] = [
    "long",
    "short",
    "pizzicato",
    "tremolo",
    "minor-trill",
    "major-trill",
    "harmonic",
];
/// From C1 up, which is below a cello.
pub const DEFAULT_SWITCH_KEYS: [Option<u8>; SWITCHES.len()] = [
    Some(24),
    Some(25),
    Some(26),
    Some(27),
    Some(28),
    Some(29),
    Some(30),
];
const UACC: [u8; SWITCHES.len()] = [1, 40, 56, 11, 70, 71, 10];
/// General MIDI's tremolo and pizzicato strings, counted from 0.
pub const STRING_PROGRAMS: [u8; 2] = [44, 45];

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Articulations {
    #[default]
    Off,
    /// Spitfire's numbers, on CC 32.
    Uacc,
    Keys([Option<u8>; SWITCHES.len()]),
    /// Program changes. `bowed` is the program for techniques that General MIDI lacks.
    Programs {
        bowed: u8,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Switch {
    Uacc(u8),
    Key(u8),
    Program(u8),
}

/// A tremolo or a trill, whose notes are sent as one.
#[derive(Clone, Copy, PartialEq)]
pub struct Ornament {
    /// The lower and the upper key, which in a tremolo are the same.
    pub keys: [u8; 2],
    /// The library has an articulation for it. Otherwise the bend plays it.
    pub has_switch: bool,
}

impl Articulations {
    fn get_switch_at(self, index: usize) -> Option<Switch> {
        match self {
            Self::Off => None,
            Self::Uacc => Some(Switch::Uacc(UACC[index])),
            Self::Keys(keys) => keys[index].map(Switch::Key),
            Self::Programs { bowed } => {
                let [tremolo, pizzicato] = STRING_PROGRAMS.map(Some);
                [Some(bowed), None, pizzicato, tremolo, None, None, None][index]
                    .map(Switch::Program)
            }
        }
    }

    fn find_exact_switch(
        self,
        key: u8,
        Articulation {
            technique,
            other_key,
        }: Articulation,
    ) -> Option<Switch> {
        self.get_switch_at(match technique {
            Technique::Trill => 3 + usize::from(other_key?.abs_diff(key)).clamp(1, 2),
            Technique::Harmonic => 6,
            _ => technique as usize,
        })
    }

    pub fn get_long_switch(self) -> Option<Switch> {
        self.get_switch_at(0)
    }

    /// Returns the switch for a note on `key`. A technique that has none is played long.
    pub fn get_switch(self, key: u8, articulation: Articulation) -> Option<Switch> {
        self.find_exact_switch(key, articulation)
            .or(self.get_long_switch())
    }

    /// Returns the ornament that a note on `key` belongs to, if that can be sent as one note.
    pub fn find_ornament(
        self,
        key: u8,
        articulation: Articulation,
        can_bend: bool,
    ) -> Option<Ornament> {
        let has_switch = self.find_exact_switch(key, articulation).is_some();
        let other_key = match articulation.technique {
            Technique::Tremolo if has_switch => key,
            Technique::Trill if has_switch || can_bend && self != Self::Off => {
                articulation.other_key?
            }
            _ => return None,
        };
        Some(Ornament {
            keys: [key.min(other_key), key.max(other_key)],
            has_switch,
        })
    }

    pub fn has_key(self, key: u8) -> bool {
        matches!(self, Self::Keys(keys) if keys.contains(&Some(key)))
    }
}

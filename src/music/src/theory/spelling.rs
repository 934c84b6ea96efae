//! Key signatures and note names, on the line of fifths, where C is 0, G is 1 and F is -1.

use std::fmt::{self, Display};

use crate::score::Score;

const LETTERS: &str = "FCGDAEB";

/// Each with the sharps that it has beyond the major key on the same note.
pub const MODES: [(&str, i32); 9] = [
    ("major", 0),
    ("ionian", 0),
    ("lydian", 1),
    ("mixolydian", -1),
    ("dorian", -2),
    ("minor", -3),
    ("aeolian", -3),
    ("phrygian", -4),
    ("locrian", -5),
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SpelledPitch {
    pub letter: char,
    /// Sharps, or below zero, flats.
    pub alter: i32,
    pub octave: i32,
}

impl SpelledPitch {
    /// `key` under the name that has this position on the line of fifths.
    pub fn from_key(key: u8, fifths: i32) -> Self {
        let alter = (fifths + 1).div_euclid(7);
        Self {
            letter: char::from(LETTERS.as_bytes()[(fifths + 1).rem_euclid(7) as usize]),
            alter,
            octave: (i32::from(key) - alter).div_euclid(12) - 1,
        }
    }

    pub fn to_fifths(self) -> i32 {
        natural_fifths(self.letter) + 7 * self.alter
    }

    /// It may lie outside MIDI's range.
    pub fn to_key(self) -> i32 {
        12 * (self.octave + 1) + (7 * natural_fifths(self.letter)).rem_euclid(12) + self.alter
    }

    /// Such as `C#`.
    pub fn class_name(self) -> String {
        let characters =
            if self.alter > 0 { "#" } else { "b" }.repeat(self.alter.unsigned_abs() as usize);
        format!("{}{characters}", self.letter)
    }

    /// Lines and spaces above C0.
    pub fn to_degree(self) -> i32 {
        7 * self.octave + (4 * natural_fifths(self.letter)).rem_euclid(7)
    }
}

/// Such as `C#5`. Middle C is `C4`.
impl Display for SpelledPitch {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}{}", self.class_name(), self.octave)
    }
}

pub fn natural_fifths(letter: char) -> i32 {
    LETTERS.find(letter).map_or(0, |index| index as i32 - 1)
}

/// The position of a name such as `F#` or `bb`.
pub fn parse_fifths(name: &str) -> Option<i32> {
    let mut characters = name.trim().chars();
    let letter = characters
        .next()
        .map(|letter| letter.to_ascii_uppercase())
        .filter(|character| ('A'..='G').contains(character))?;
    let alter = match characters.as_str() {
        "" => 0,
        "#" | "♯" => 1,
        "b" | "♭" => -1,
        _ => return None,
    };
    Some(natural_fifths(letter) + 7 * alter)
}

/// The position of `key` on the line of fifths that is at or within eleven above `lowest`.
fn fifths_from(key: u8, lowest: i32) -> i32 {
    lowest + (7 * i32::from(key) - lowest).rem_euclid(12)
}

/// From 0 for a key in the signature, to 4. The raised seventh and sixth of the relative minor are
/// hardly foreign.
pub fn get_accidental_cost(sharps: i32, key: u8) -> i32 {
    match fifths_from(key, sharps - 1) - sharps {
        ..=5 => 0,
        8 => 1,
        6 => 3,
        _ => 4,
    }
}

/// The sharps, or below zero the flats, that leave the fewest accidentals.
pub fn estimate_signature(keys: impl IntoIterator<Item = u8>) -> i32 {
    let mut counts = [0; 12];
    for key in keys {
        counts[usize::from(key % 12)] += 1;
    }
    let cost = |sharps: i32| {
        (0..)
            .zip(counts)
            .map(|(class, count)| count * get_accidental_cost(sharps, class))
            .sum::<i32>()
    };
    (-6..=6)
        .min_by_key(|sharps| cost(*sharps) * 8 + sharps.abs())
        .unwrap_or(0)
}

/// What the signature does to a letter.
pub fn signature_alter(sharps: i32, letter: char) -> i32 {
    (sharps + 5 - natural_fifths(letter)).div_euclid(7)
}

/// A foreign note that moves on by a semitone is spelled as leading there.
pub fn spell_key(key: u8, next: Option<u8>, sharps: i32) -> SpelledPitch {
    let current = fifths_from(key, sharps - 1);
    let leading = sharps + 8;
    let fifths = match next {
        _ if current <= sharps + 5 => current,
        Some(next) if next == key + 1 => fifths_from(key, (sharps - 1).min(1)),
        Some(next) if next + 1 == key => fifths_from(key, (sharps - 5).max(-8)),
        // The relative minor's leading note. With nothing to lead to, an F is no E#.
        _ if current == leading && leading <= if next.is_some() { 12 } else { 10 } => leading,
        _ => fifths_from(key, (sharps - 3).clamp(-6, -1)),
    };
    SpelledPitch::from_key(key, fifths)
}

/// The same in a line, where a foreign note that leads nowhere is named to suit the keys `around`
/// it.
pub fn spell_among(
    key: u8,
    next: Option<u8>,
    sharps: i32,
    around: impl Iterator<Item = u8>,
) -> SpelledPitch {
    let others: Vec<i32> = around
        .filter(|other| other % 12 != key % 12)
        .map(|other| spell_key(other, None, sharps).to_fifths())
        .collect();
    if others.is_empty() || fifths_from(key, sharps - 1) <= sharps + 5 || next == Some(key + 1) {
        return spell_key(key, next, sharps);
    }
    // Raised notes are the commoner, unless this one falls by a semitone.
    let lean = if next.is_some_and(|next| next + 1 == key) {
        -1.5
    } else {
        1.0
    };
    let centre = others.iter().sum::<i32>() as f32 / others.len() as f32 + lean;
    SpelledPitch::from_key(
        key,
        fifths_from(key, ((centre - 5.5).round() as i32).clamp(-8, 1)),
    )
}

/// One name for each pitch class, for where a note has no neighbours to go by.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct NoteNames([i32; 12]);

impl Default for NoteNames {
    fn default() -> Self {
        Self::in_key(0)
    }
}

impl NoteNames {
    pub fn in_key(sharps: i32) -> Self {
        Self(std::array::from_fn(|class| {
            spell_key(60 + class as u8, None, sharps).to_fifths()
        }))
    }

    /// Those of the major key on a pitch class.
    pub fn on_tonic(tonic: u8) -> Self {
        Self::in_key(fifths_from(tonic, -5))
    }

    /// The score's commonest name for each, and for the rest its key's.
    pub fn from_score(score: &Score) -> Self {
        let Self(mut names) =
            Self::in_key(estimate_signature(score.notes.iter().map(|note| note.key)));
        let mut written: Vec<i32> = score.notes.iter().filter_map(|note| note.fifths).collect();
        written.sort_unstable();
        let mut runs: Vec<&[i32]> = written.chunk_by(|a, b| a == b).collect();
        runs.sort_by_key(|run| run.len());
        for run in &runs {
            names[(7 * run[0]).rem_euclid(12) as usize] = run[0];
        }
        Self(names)
    }

    pub fn format_name(&self, key: u8) -> String {
        SpelledPitch::from_key(key, self.0[usize::from(key % 12)]).to_string()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_d_sharp_in_e_major_is_no_e_flat() {
        let sharps = estimate_signature([64, 66, 68, 69, 71, 73, 75, 76]);
        assert_eq!(
            (sharps, NoteNames::in_key(sharps).format_name(75)),
            (4, "D#5".into())
        );
        assert_eq!(
            NoteNames::in_key(estimate_signature([58, 60, 62, 63, 65, 67, 69])).format_name(75),
            "Eb5"
        );
    }

    #[test]
    fn a_foreign_note_leads_where_it_goes() {
        assert_eq!(
            [69, 67].map(|next| spell_key(68, Some(next), 0).to_string()),
            ["G#4", "Ab4"]
        );
    }

    #[test]
    fn an_arpeggio_is_spelled_as_its_chord() {
        let among =
            |around: [u8; 4]| spell_among(75, Some(around[3]), 0, around.into_iter()).to_string();
        assert_eq!(
            [among([69, 71, 81, 78]), among([65, 72, 70, 79])],
            ["D#5", "Eb5"]
        );
    }

    #[test]
    fn every_name_gives_its_key_back_even_across_the_octave() {
        assert_eq!(SpelledPitch::from_key(60, 12).to_string(), "B#3");
        for fifths in -15..=19_i32 {
            let key = 60 + (7 * fifths).rem_euclid(12) as u8;
            assert_eq!(
                (
                    SpelledPitch::from_key(key, fifths).to_key(),
                    SpelledPitch::from_key(key, fifths).to_fifths()
                ),
                (key.into(), fifths)
            );
        }
    }
}

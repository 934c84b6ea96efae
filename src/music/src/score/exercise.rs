//! Scales and arpeggios as scores, up and down in even notes.

use std::fmt::{self, Display};
use std::ops::RangeInclusive;
use std::str::FromStr;

use anyhow::{Context, Error, Result};
use bowline_transcription::Instrument;

use super::{Bar, Score, ScoreNote};
use crate::theory::Metre;
use crate::theory::scale::normalize_name;
use crate::theory::spelling::{SpelledPitch, parse_fifths};

/// Each name; its sharps beyond the major key's; and its notes, as fifths above the root.
const KINDS: [(&str, i32, &[i32]); 19] = [
    ("major", 0, &[0, 2, 4, -1, 1, 3, 5]),
    ("melodic minor", -3, &[0, 2, -3, -1, 1, 3, 5]),
    ("harmonic minor", -3, &[0, 2, -3, -1, 1, -4, 5]),
    ("minor", -3, &[0, 2, -3, -1, 1, -4, -2]),
    ("major arpeggio", 0, &[0, 4, 1]),
    ("minor arpeggio", -3, &[0, -3, 1]),
    ("dominant seventh", -1, &[0, 4, 1, -2]),
    ("diminished seventh", -3, &[0, -3, 6, 3]),
    ("augmented arpeggio", 0, &[0, 4, 8]),
    ("chromatic", 0, &[0, -5, 2, -3, 4, -1, 6, 1, -4, 3, -2, 5]),
    ("whole tone", 0, &[0, 2, 4, 6, -4, -2]),
    ("major pentatonic", 0, &[0, 2, 4, 1, 3]),
    ("minor pentatonic", -3, &[0, -3, -1, 1, -2]),
    ("blues", -3, &[0, -3, -1, 6, 1, -2]),
    ("dorian", -2, &[0, 2, -3, -1, 1, 3, -2]),
    ("phrygian", -4, &[0, -5, -3, -1, 1, -4, -2]),
    ("lydian", 1, &[0, 2, 4, 6, 1, 3, 5]),
    ("mixolydian", -1, &[0, 2, 4, -1, 1, 3, -2]),
    ("locrian", -5, &[0, -5, -3, -1, -6, -4, -2]),
];
/// A melodic minor scale comes down as the natural one.
const MELODIC_MINOR: usize = 1;
const NATURAL_MINOR: usize = 3;
/// The notes that need no more than a double sharp or flat.
const SPELLABLE_FIFTHS: RangeInclusive<i32> = -15..=19;
/// How far above the highest open string a finger reaches, in semitones.
const REACH_SEMITONES: u8 = 26;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Exercise {
    /// An index in `kinds`.
    pub kind: usize,
    /// On the line of fifths.
    pub root: i32,
    pub octaves: u8,
}

impl Default for Exercise {
    fn default() -> Self {
        Self {
            kind: 0,
            root: 1,
            octaves: 2,
        }
    }
}

impl Exercise {
    pub const OCTAVES: RangeInclusive<u8> = 1..=3;

    pub fn iter_kinds() -> impl Iterator<Item = &'static str> {
        KINDS.iter().map(|(name, ..)| *name)
    }

    /// Each key with its name, from `first` up to its octaves, without the top.
    fn iter_ascending(self, kind: usize, first: u8) -> impl DoubleEndedIterator<Item = (u8, i32)> {
        let note = move |octave: u8, fifths: &i32| {
            (
                first + 12 * octave + (7 * fifths).rem_euclid(12) as u8,
                self.root + fifths,
            )
        };
        (0..self.octaves)
            .flat_map(move |octave| KINDS[kind].2.iter().map(move |fifths| note(octave, fifths)))
    }

    fn create_score(self, first: u8) -> Score {
        let (_, more_sharps, degrees) = KINDS[self.kind];
        let down = if self.kind == MELODIC_MINOR {
            NATURAL_MINOR
        } else {
            self.kind
        };
        let top = (first + 12 * self.octaves, self.root);
        let keys: Vec<_> = self
            .iter_ascending(self.kind, first)
            .chain([top])
            .chain(self.iter_ascending(down, first).rev())
            .collect();
        let metre = if degrees.len() == 3 {
            Metre { beats: 6, unit: 8 }
        } else {
            Metre::COMMON
        };
        let bar_quarters = metre.bar_quarters();
        let last = 0.5 * (keys.len() - 1) as f64;
        let note = |(index, (key, fifths)): (usize, (u8, i32))| {
            let start = 0.5 * index as f64;
            let bar = (start / bar_quarters) as usize;
            ScoreNote {
                start,
                length: 0.5,
                key,
                bar,
                fifths: Some(fifths).filter(|value| SPELLABLE_FIFTHS.contains(value)),
                ..ScoreNote::default()
            }
        };
        let bar = |index: usize| Bar {
            number: (index + 1).to_string(),
            span: Some((
                index as f64 * bar_quarters,
                (index + 1) as f64 * bar_quarters,
            )),
            metre: Some(metre),
            sharps: Some(self.root + more_sharps)
                .filter(|sharps| sharps.abs() <= 7)
                .or(Some(0)),
            tonic: Some(first % 12),
            ..Bar::default()
        };
        Score {
            title: self.to_string(),
            movement: String::new(),
            bars: (0..=(last / bar_quarters) as usize).map(bar).collect(),
            notes: keys.into_iter().enumerate().map(note).collect(),
        }
    }

    /// One from each octave in which it can be played, the lowest first. Each has the name of its
    /// first note.
    pub fn create_scores(self, instrument: Instrument) -> Vec<(String, Score)> {
        let [lowest, .., highest] = instrument.open_strings();
        let firsts = (lowest..=highest + REACH_SEMITONES - 12 * self.octaves)
            .filter(|key| (i32::from(*key) - 7 * self.root) % 12 == 0);
        firsts
            .map(|first| {
                (
                    SpelledPitch::from_key(first, self.root).to_string(),
                    self.create_score(first),
                )
            })
            .collect()
    }
}

/// Such as `Bb major, 2 octaves`.
impl Display for Exercise {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let root = SpelledPitch::from_key(0, self.root).class_name();
        let plural = if self.octaves > 1 { "s" } else { "" };
        write!(
            out,
            "{root} {}, {} octave{plural}",
            KINDS[self.kind].0, self.octaves
        )
    }
}

/// A root and a kind.
impl FromStr for Exercise {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let parse = || {
            let (root, kind) = text.trim().split_once([' ', ':', '-', '_'])?;
            let name = normalize_name(kind).replace("7th", "seventh");
            let kind =
                Self::iter_kinds().position(|text| text == name.trim_end_matches(" scale"))?;
            Some(Self {
                kind,
                root: parse_fifths(root)?,
                ..Self::default()
            })
        };
        parse().with_context(|| {
            let kinds = Self::iter_kinds().collect::<Vec<_>>().join(", ");
            format!(
                "it must be a root and a kind, such as \"F# melodic minor\". The kinds are {kinds}"
            )
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn melodic_minor_comes_down_as_the_natural_one() {
        let exercise = Exercise {
            octaves: 1,
            .."g melodic-minor".parse().unwrap()
        };
        let (from, score) = &exercise.create_scores(Instrument::Violin)[0];
        let names = score
            .notes
            .iter()
            .map(|note| SpelledPitch::from_key(note.key, note.fifths.unwrap()).class_name());
        assert_eq!(
            names.collect::<Vec<_>>().join(" "),
            "G A Bb C D E F# G F Eb D C Bb A G"
        );
        assert_eq!(
            (&**from, &*score.title),
            ("G3", "G melodic minor, 1 octave")
        );
    }

    #[test]
    fn every_exercise_rises_and_falls_within_the_instrument() {
        for (kind, root) in
            (0..KINDS.len()).flat_map(|kind| (-8..=12).map(move |root| (kind, root)))
        {
            for (octaves, instrument) in [
                (1, Instrument::Viola),
                (3, Instrument::Cello),
                (2, Instrument::Violin),
                (3, Instrument::Violin),
            ] {
                let scores = Exercise {
                    kind,
                    root,
                    octaves,
                }
                .create_scores(instrument);
                let keys: Vec<u8> = scores[0].1.notes.iter().map(|note| note.key).collect();
                let (up, down) = keys.split_at(keys.len() / 2);
                assert!(up.is_sorted_by(|a, b| a < b) && down.is_sorted_by(|a, b| a > b));
                assert!(down[0] == up[0] + 12 * octaves && up[0] >= instrument.open_strings()[0]);
                for (_, score) in &scores {
                    score.validate().unwrap();
                }
            }
        }
    }
}

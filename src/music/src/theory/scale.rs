//! Scales: the nearest key in one, and the one that some playing is in.

use std::fmt::{self, Display};
use std::str::FromStr;

use anyhow::{Context, Error, Result};
use bowline_transcription::ExpressionFrame;
use bowline_transcription::units::{PITCH_CLASS_NAMES, Pitch};

use super::spelling::parse_fifths;
use crate::take::Note;

/// Each scale's name and intervals above the root. Projects store the index, so append new scales.
pub const KINDS: [(&str, &[u8]); 12] = [
    ("Major", &[0, 2, 4, 5, 7, 9, 11]),
    ("Dorian", &[0, 2, 3, 5, 7, 9, 10]),
    ("Phrygian", &[0, 1, 3, 5, 7, 8, 10]),
    ("Lydian", &[0, 2, 4, 6, 7, 9, 11]),
    ("Mixolydian", &[0, 2, 4, 5, 7, 9, 10]),
    ("Minor", &[0, 2, 3, 5, 7, 8, 10]),
    ("Locrian", &[0, 1, 3, 5, 6, 8, 10]),
    ("Harmonic minor", &[0, 2, 3, 5, 7, 8, 11]),
    ("Major pentatonic", &[0, 2, 4, 7, 9]),
    ("Minor pentatonic", &[0, 3, 5, 7, 10]),
    ("Blues", &[0, 3, 5, 6, 7, 10]),
    ("Chromatic", &[0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11]),
];
const OTHER_NAMES: [(&str, &str); 3] = [
    ("ionian", "major"),
    ("aeolian", "minor"),
    ("natural minor", "minor"),
];
/// The fraction of the time that playing in a scale is expected to spend on any one key outside it.
const FOREIGN_FRACTION: f64 = 1e-3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scale {
    /// An index in `KINDS`.
    pub kind: usize,
    /// A pitch class, where C is 0.
    pub root: u8,
}

/// A kind's canonical name in lower case, from any of its names in any case, with hyphens or
/// spaces.
pub fn normalize_name(name: &str) -> String {
    let name = name.trim().to_lowercase().replace(['-', '_'], " ");
    OTHER_NAMES
        .iter()
        .find(|(other, _)| *other == name)
        .map_or(name, |(_, text)| (*text).into())
}

/// The position in `KINDS`.
pub fn parse_kind(name: &str) -> Option<usize> {
    KINDS
        .iter()
        .position(|(text, _)| text.eq_ignore_ascii_case(&normalize_name(name)))
}

/// The pitch class of a name such as `F#` or `bb`.
pub fn parse_root(name: &str) -> Option<u8> {
    Some((7 * parse_fifths(name)?).rem_euclid(12) as u8)
}

/// From its number, or from a name in which middle C is `C4`.
pub fn parse_key(text: &str) -> Option<u8> {
    let (class, number) = text.trim().split_at(
        text.trim()
            .find(|character: char| character.is_ascii_digit() || character == '-')?,
    );
    let number = i16::from(number.parse::<i8>().ok()?);
    let key = if class.is_empty() {
        number
    } else {
        12 * (number + 1) + i16::from(parse_root(class)?)
    };
    u8::try_from(key).ok().filter(|key| *key < 128)
}

impl Scale {
    fn contains(self, key: u8) -> bool {
        KINDS[self.kind]
            .1
            .contains(&((key % 12 + 12 - self.root) % 12))
    }

    /// A `key` that is in the scale stays. Between two that are as near, the `pitch` at which it is
    /// played decides.
    pub fn get_nearest_key(self, key: u8, pitch: Pitch) -> u8 {
        let position = f32::from(key) + (pitch - f32::from(key)).clamp(-0.4, 0.4);
        let distance = |other: &u8| (f32::from(*other) - position).abs();
        let around = (key.saturating_sub(3)..=key.saturating_add(3).min(127))
            .filter(|other| self.contains(*other));
        around
            .min_by(|a, b| distance(a).total_cmp(&distance(b)))
            .unwrap_or(key)
    }

    /// The note with its centre on the nearest key, and the shape of its curve kept.
    pub fn snap_note(self, note: &Note) -> Note {
        let centre = note.compute_centre();
        let key = self.get_nearest_key(note.key, centre);
        let moved = |expression: &ExpressionFrame| ExpressionFrame {
            pitch: expression.pitch - centre + f32::from(key),
            ..*expression
        };
        Note {
            key,
            curve: note.curve.iter().map(moved).collect(),
            ..note.clone()
        }
    }

    /// The likeliest for these notes, if there are any. Of modes that share their keys, it is the
    /// one whose root and fifth are played the most.
    pub fn estimate<'a>(notes: impl IntoIterator<Item = &'a Note>) -> Option<Self> {
        let mut seconds = [0.0; 12];
        for note in notes {
            seconds[usize::from(note.key % 12)] += note.end - note.start;
        }
        let merit = |scale: &Self| {
            let size = KINDS[scale.kind].1.len() as f64;
            let fraction = |class| {
                if scale.contains(class) {
                    size.recip()
                } else {
                    FOREIGN_FRACTION
                }
            };
            let log_likelihood: f64 = (0..)
                .zip(seconds)
                .map(|(class, time)| time * fraction(class).ln())
                .sum();
            let on = |step: u8| seconds[usize::from((scale.root + step) % 12)];
            (log_likelihood, 3.0 * on(0) + on(7))
        };
        let all = (0..KINDS.len())
            .rev()
            .flat_map(|kind| (0..12).map(move |root| Self { kind, root }));
        all.max_by(|a, b| {
            merit(a)
                .partial_cmp(&merit(b))
                .unwrap_or(std::cmp::Ordering::Equal)
        })
        .filter(|_| seconds.iter().any(|time| *time > 0.0))
    }
}

/// Such as `D major pentatonic`.
impl Display for Scale {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(
            out,
            "{} {}",
            PITCH_CLASS_NAMES[usize::from(self.root)],
            KINDS[self.kind].0.to_lowercase()
        )
    }
}

/// A root and a kind. The chromatic scale needs no root.
impl FromStr for Scale {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let rootless = parse_kind(text)
            .filter(|kind| KINDS[*kind].1.len() == 12)
            .map(|kind| Self { kind, root: 0 });
        let rooted = || {
            let (root, kind) = text.trim().split_once([' ', ':', '-', '_'])?;
            Some(Self {
                kind: parse_kind(kind)?,
                root: parse_root(root)?,
            })
        };
        rootless.or_else(rooted).with_context(|| {
            let kinds = KINDS.map(|(name, _)| name.to_lowercase()).join(", ");
            format!("a scale is a root and a kind, such as \"F# minor\". The kinds are {kinds}")
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn create_notes(keys: &[u8]) -> Vec<Note> {
        let note = |(start, key): (u8, &u8)| Note {
            start: start.into(),
            end: f64::from(start) + 1.0,
            key: *key,
            velocity: 0.5,
            slurred: false,
            curve: vec![ExpressionFrame::from_pitch((*key).into())],
            technique: Default::default(),
            subthreshold_keys: Vec::new(),
        };
        (0..).zip(keys).map(note).collect()
    }

    #[test]
    fn every_scale_is_known_from_its_keys_and_by_its_name() {
        for (kind, root) in
            (0..KINDS.len() - 1).flat_map(|kind| (0..12).map(move |root| (kind, root)))
        {
            let scale = Scale { kind, root };
            let keys: Vec<u8> = KINDS[kind]
                .1
                .iter()
                .chain(&[12])
                .map(|step| 60 + root + step)
                .collect();
            assert_eq!(
                (
                    Scale::estimate(&create_notes(&keys)),
                    scale.to_string().parse().ok()
                ),
                (Some(scale), Some(scale))
            );
        }
        assert_eq!(Scale::estimate(&[]), None);
    }

    #[test]
    fn one_slip_does_not_change_the_scale() {
        let keys = [[62, 64, 66, 67, 69, 71, 73, 74].repeat(4), vec![70]].concat();
        assert_eq!(
            Scale::estimate(&create_notes(&keys)).unwrap().to_string(),
            "D major"
        );
    }

    #[test]
    fn pitch_decides_only_between_two_keys_that_are_as_near() {
        let scale: Scale = "d:major-pentatonic".parse().unwrap();
        let keys = [(65, 64.9), (65, 65.1), (67, 67.45), (66, 67.9)]
            .map(|(key, pitch)| scale.get_nearest_key(key, pitch));
        assert_eq!(keys, [64, 66, 66, 66]);
    }

    #[test]
    fn name_with_no_root_or_no_kind_is_rejected() {
        assert!(
            ["major", "D", "H minor", "D bebop", ""]
                .iter()
                .all(|text| text.parse::<Scale>().is_err())
        );
        assert!(
            ["Chromatic", "Bb Aeolian", "f♯ blues"]
                .iter()
                .all(|text| text.parse::<Scale>().is_ok())
        );
    }
}

//! Parses chord symbols and generates a bass-and-chords accompaniment from them.

use super::{OtherPart, PartNote};
use crate::score::{BarAttributes, MAX_NOTES, SAME_TIME};
use crate::theory::Metre;
use crate::theory::spelling::natural_fifths;

/// Each part lies within an octave above its lowest key, which is below most melodies.
const LOWEST_BASS: u8 = 40;
const LOWEST_CHORD: u8 = 52;
/// General MIDI's acoustic bass and steel guitar.
const PROGRAMS: [u8; 2] = [32, 25];
const GATE_FRACTION: f64 = 0.9;
/// The suffixes after the root, with the semitones that each removes from and adds to a major
/// triad. A suffix precedes its prefixes.
const SUFFIXES: [(&str, &[u8], &[u8]); 33] = [
    ("maj7", &[], &[11]),
    ("maj9", &[], &[11, 2]),
    ("maj", &[], &[]),
    ("min", &[4], &[3]),
    ("m", &[4], &[3]),
    ("-", &[4], &[3]),
    ("M7", &[], &[11]),
    ("M", &[], &[]),
    ("Δ7", &[], &[11]),
    ("Δ", &[], &[11]),
    ("dim7", &[4, 7], &[3, 6, 9]),
    ("dim", &[4, 7], &[3, 6]),
    ("°7", &[4, 7], &[3, 6, 9]),
    ("°", &[4, 7], &[3, 6]),
    ("o7", &[4, 7], &[3, 6, 9]),
    ("o", &[4, 7], &[3, 6]),
    ("ø", &[4, 7], &[3, 6, 10]),
    ("aug", &[7], &[8]),
    ("+", &[7], &[8]),
    ("sus2", &[4], &[2]),
    ("sus4", &[4], &[5]),
    ("sus", &[4], &[5]),
    ("add9", &[], &[2]),
    ("b5", &[7], &[6]),
    ("#5", &[7], &[8]),
    ("b9", &[], &[1]),
    ("#9", &[], &[3]),
    ("5", &[4], &[]),
    ("6", &[], &[9]),
    ("7", &[], &[10]),
    ("9", &[], &[10, 2]),
    ("11", &[], &[10, 5]),
    ("13", &[], &[10, 9]),
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Harmony {
    bass: u8,
    /// A bit for each pitch class. "No chord" has none.
    pitch_classes: u16,
}

/// Consumes a note name from the start of `text`.
fn parse_pitch_class(text: &mut &str) -> Option<u8> {
    let letter = text
        .chars()
        .next()
        .filter(|letter| ('A'..='G').contains(letter))?;
    let signs = [("#", 1), ("b", -1), ("", 0)];
    let (rest, alter) = signs
        .iter()
        .find_map(|(sign, alter)| Some((text[1..].strip_prefix(sign)?, alter)))?;
    *text = rest;
    Some((7 * natural_fifths(letter) + alter).rem_euclid(12) as u8)
}

impl Harmony {
    /// Parses `Em`, `F#m7b5`, `D/F#` or `N.C.`. An alternative in brackets is ignored.
    pub fn parse(symbol: &str, transposition: i32) -> Option<Self> {
        let symbol = symbol.replace('♯', "#").replace('♭', "b");
        let first = symbol.split(['(', ';']).next()?.trim();
        if first.replace(['.', '/'], "").eq_ignore_ascii_case("nc") {
            return Some(Self {
                bass: 0,
                pitch_classes: 0,
            });
        }
        let (mut text, bass) = first
            .split_once('/')
            .map_or((first, None), |(text, bass)| (text, Some(bass)));
        let root = parse_pitch_class(&mut text)?;
        let mut above = vec![0, 4, 7];
        while !text.is_empty() {
            let (word, out, put) = SUFFIXES.iter().find(|(word, ..)| text.starts_with(word))?;
            above.retain(|above| !out.contains(above));
            above.extend(*put);
            text = &text[word.len()..];
        }
        // Tune books write the bass in either case.
        let capital = |bass: &str| Some(bass.get(..1)?.to_uppercase() + &bass[1..]);
        let bass = bass
            .and_then(|bass| parse_pitch_class(&mut capital(bass)?.as_str()))
            .unwrap_or(root);
        let moved = |class: u8| (i32::from(class) + transposition).rem_euclid(12) as u8;
        Some(Self {
            bass: moved(bass),
            pitch_classes: above
                .iter()
                .fold(0, |all, value| all | 1 << moved(root + value)),
        })
    }
}

/// Returns a bar's pattern as (offset from the downbeat, length, is bass).
fn get_pattern(metre: Metre) -> Vec<(f64, f64, bool)> {
    let unit = 4.0 / f64::from(metre.unit);
    let count = f64::from(metre.beats);
    let (group, length) = match metre.beats {
        3 => (3, unit),
        _ if metre.is_compound() => (3, unit),
        2 => (2, unit / 2.0),
        _ => (2, unit),
    };
    let stroke = |index: u32| {
        let at = f64::from(index) * length;
        let is_first = index.is_multiple_of(group);
        // A jig has long and short in each beat.
        let is_lilting = metre.is_compound() && metre.beats > 3 && metre.unit > 4;
        let lengths = if is_lilting && is_first { 2.0 } else { 1.0 };
        (!is_lilting || index % group != 1).then_some((at, lengths * length, is_first))
    };
    (0..(count * unit / length).round() as u32)
        .filter_map(stroke)
        .collect()
}

/// Returns a bass part and a chord part, or nothing without `symbols`, which are sorted by position
/// in quarter notes.
pub fn generate_chord_parts(symbols: &[(f64, Harmony)], bars: &[BarAttributes]) -> Vec<OtherPart> {
    let mut basses = Vec::new();
    let mut chords = Vec::new();
    let from = |lowest: u8, class: u8| lowest + (class + 12 - lowest % 12) % 12;
    for bar in bars {
        for (at, length, is_bass) in get_pattern(bar.metre.unwrap_or(Metre::COMMON)) {
            let start = bar.downbeat + at;
            let sounded = GATE_FRACTION * length;
            let latest =
                symbols[..symbols.partition_point(|(from, _)| *from < start + SAME_TIME)].last();
            let is_within = (bar.start - SAME_TIME..bar.end - SAME_TIME).contains(&start);
            let Some(&(
                since,
                Harmony {
                    bass,
                    pitch_classes: classes,
                },
            )) = latest.filter(|_| is_within)
            else {
                continue;
            };
            if classes != 0 && (is_bass || since > start - SAME_TIME) {
                basses.push(PartNote(start, sounded, from(LOWEST_BASS, bass)));
            }
            let sounding = (0..12).filter(|class| classes >> class & 1 == 1 && !is_bass);
            chords
                .extend(sounding.map(|class| PartNote(start, sounded, from(LOWEST_CHORD, class))));
        }
    }
    let parts = [("Bass", basses), ("Chords", chords)]
        .into_iter()
        .zip(PROGRAMS);
    let part = |((name, mut part_notes), program): ((&str, Vec<PartNote>), u8)| {
        part_notes.truncate(MAX_NOTES);
        (!part_notes.is_empty()).then(|| OtherPart::new(name, program, part_notes))
    };
    parts.filter_map(part).collect()
}

//! The name of a key, in all the ways that it is typed.

use anyhow::{Result, ensure};
use bowline_music::theory::spelling::{MODES, natural_fifths};

use super::Diagnostics;

const MINOR: i32 = -3;
const SIGNS: [(&str, i32); 7] = [
    ("#", 7),
    ("♯", 7),
    ("b", -7),
    ("♭", -7),
    ("♮", 0),
    ("sharp", 7),
    ("flat", -7),
];

fn parse_mode(word: &str) -> Option<i32> {
    let lower = word.to_lowercase();
    match &*lower {
        "m" if word == "M" => Some(0),
        "m" | "mi" => Some(MINOR),
        "ma" => Some(0),
        _ if lower.starts_with("dur") => Some(0),
        _ if lower.starts_with("moll") => Some(MINOR),
        _ => MODES
            .iter()
            .find(|(name, _)| lower.starts_with(&name[..3]))
            .map(|(_, sharps)| *sharps),
    }
}

/// The sharps of its signature, and its key note's pitch class. `name` is without a clef or further
/// accidentals.
pub fn parse_key_name(name: &str, diagnostics: &mut Diagnostics) -> Result<(i32, Option<u8>)> {
    match &*name.to_lowercase() {
        "" | "none" | "exp" => return Ok((0, None)),
        // The Highland pipes' scale.
        "hp" => return Ok((2, None)),
        _ => {}
    }
    let letter = name.chars().next().unwrap_or_default();
    ensure!(
        matches!(letter, 'A'..='G' | 'a'..='g'),
        "K:{} is not a key",
        name.escape_debug()
    );
    let spaced = name[1..].trim_start_matches([' ', '-']);
    let signed = |(sign, by): &(&str, i32)| {
        spaced
            .split_at_checked(sign.len())
            .filter(|(text, _)| text.eq_ignore_ascii_case(sign))
            .map(|(_, rest)| (rest, *by))
    };
    let (rest, raised) = SIGNS.iter().find_map(signed).unwrap_or((spaced, 0));
    let fifths = natural_fifths(letter.to_ascii_uppercase()) + raised;
    let mut words: Vec<&str> = rest
        .split([' ', '-', '(', ')', '[', ']', ',', '.'])
        .collect();
    words.retain(|word| !["", "n", "mode", "natural"].contains(word));
    if words
        .last()
        .is_some_and(|word| word.to_lowercase().ends_with("exp"))
    {
        return Ok((0, None));
    }
    let found = words
        .iter()
        .enumerate()
        .find_map(|(index, word)| Some((index, parse_mode(word)?)));
    let is_worded = rest.trim_start().starts_with(char::is_alphabetic) && !words.is_empty();
    ensure!(
        found.is_some() || !is_worded,
        "K:{} has no known mode",
        name.escape_debug()
    );
    let field = format!("K:{name}");
    match found.map(|(index, _)| words.remove(index)) {
        Some("M") => diagnostics.add(
            &field,
            "is read as major, though ABC's standard makes it minor",
        ),
        None if letter.is_lowercase() => {
            diagnostics.add(&field, "is read as major, despite its small letter")
        }
        _ => {}
    }
    if !words.is_empty() {
        diagnostics.add(&field, &format!("is read without {:?}", words.join(" ")));
    }
    Ok((
        fifths + found.map_or(0, |(_, sharps)| sharps),
        Some((7 * fifths).rem_euclid(12) as u8),
    ))
}

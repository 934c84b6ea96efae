//! The fields that say how ABC's notes are to be read: key, clef, metre, unit length and tempo.

use anyhow::{Context, Result};
use bowline_music::score::{Direction, TempoMarking};
use bowline_music::theory::spelling::signature_alter;
use bowline_music::theory::{Clef, Metre};

use super::lexer::is_note;
use super::{Diagnostics, key};
use crate::score::text_directions::{parse_directions, parse_feel};

/// Those that ABC has.
const LETTERS: &str = "ABCDEFGHIKLMNOPQRSTUVWXZmrsw+";
/// Properties of a clef or a voice that change the pitch in a way that is not followed.
const UNFOLLOWED: [&str; 4] = ["score", "sound", "shift", "instrument"];

/// Which later notes of the bar an accidental holds for.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum AccidentalScope {
    /// The standard says every octave, and a reader of the print would say its own.
    #[default]
    Unspecified,
    EveryOctave,
    OwnOctave,
    NoOther,
}

#[derive(Clone, Default)]
pub struct Fields {
    pub metre: Option<Metre>,
    /// In quarter notes.
    unit: Option<f64>,
    pub sharps: i32,
    /// Letters that the key alters beyond its signature.
    altered: Vec<(char, f64)>,
    pub clef: Option<Clef>,
    /// In semitones: by `transpose=` or `octave=`, and by the 8 over or under a clef.
    shift: i32,
    pub clef_shift: i32,
    pub tonic: Option<u8>,
    /// Those that wait for the next note.
    pub directions: Vec<Direction>,
    pub accidental_scope: AccidentalScope,
    /// The letters that `U:` has made stand for a decoration, each with its name.
    pub symbols: Vec<(char, String)>,
}

/// Takes an accidental from the front of `text`, in semitones. `^/` and `_3/2` are quarter tones.
pub fn parse_accidental(text: &mut &str) -> Option<f64> {
    let signs = [("^^", 2), ("__", -2), ("^", 1), ("_", -1), ("=", 0)];
    let (sign, alter) = signs.into_iter().find(|(sign, _)| text.starts_with(sign))?;
    let rest = &text[sign.len()..];
    if alter == 0 {
        *text = rest;
        return Some(0.0);
    }
    let (fraction, rest) = rest.split_at(
        rest.find(|character: char| character != '/' && !character.is_ascii_digit())
            .unwrap_or(rest.len()),
    );
    let (over, under) = fraction.split_once('/').unwrap_or((fraction, "1"));
    let number = |text: &str, unsaid| {
        text.parse::<u16>()
            .ok()
            .filter(|value| *value > 0)
            .map_or(unsaid, f64::from)
    };
    *text = rest;
    Some(f64::from(alter) * number(over, 1.0) / number(under, 2.0))
}

fn parse_fraction(text: &str) -> Option<(u8, u8)> {
    let (over, under) = text.split_once('/').unwrap_or((text, "1"));
    let over = over.split('+').try_fold(0u8, |sum, term| {
        sum.checked_add(term.trim_matches(['(', ')', ' ']).parse().ok()?)
    })?;
    let under = under
        .trim_start()
        .split(|letter: char| !letter.is_ascii_digit())
        .next()?
        .parse()
        .ok()?;
    (over > 0 && under > 0).then_some((over, under))
}

fn create_hidden_direction(marking: TempoMarking) -> Direction {
    Direction {
        at: 0.0,
        marking,
        text: String::new(),
    }
}

impl Fields {
    pub fn set(&mut self, letter: char, value: &str, diagnostics: &mut Diagnostics) -> Result<()> {
        let mut warn = |verdict| diagnostics.add(&format!("{letter}:{value}"), verdict);
        match letter {
            'M' => {
                let metre = match value {
                    "C" | "c" => Some((4, 4)),
                    "C|" | "c|" => Some((2, 2)),
                    _ => parse_fraction(value).filter(|_| value.contains('/')),
                };
                if metre.is_none() && !["", "none"].contains(&&*value.to_lowercase()) {
                    warn("is not a metre, and is left out");
                }
                self.metre = metre.map(|(beats, unit)| Metre { beats, unit });
            }
            'L' => {
                let (over, under) =
                    parse_fraction(value).with_context(|| format!("L:{value} is not a length"))?;
                self.unit = Some(4.0 * f64::from(over) / f64::from(under));
            }
            'K' => self.parse_key(value, diagnostics)?,
            'Q' => self.parse_tempo(value),
            'R' => self.directions.extend(
                [
                    parse_feel(value),
                    value
                        .to_lowercase()
                        .contains("air")
                        .then_some(TempoMarking::Free),
                ]
                .into_iter()
                .flatten()
                .map(create_hidden_direction),
            ),
            'V' => value
                .split_whitespace()
                .skip(1)
                .for_each(|word| _ = self.parse_clef_word(word, diagnostics)),
            'I' => match value.strip_prefix("propagate-accidentals").map(str::trim) {
                Some("octave") => self.accidental_scope = AccidentalScope::OwnOctave,
                Some("not") => self.accidental_scope = AccidentalScope::NoOther,
                Some(_) => self.accidental_scope = AccidentalScope::EveryOctave,
                None => {}
            },
            'U' => match value
                .split_once('=')
                .and_then(|(text, name)| Some((text.trim().parse().ok()?, name)))
            {
                Some((character, name)) => {
                    self.symbols.retain(|(other, _)| *other != character);
                    self.symbols.push((
                        character,
                        name.trim_matches([' ', '!', '+', '"', '^']).into(),
                    ));
                }
                None => warn("defines no letter, and is left out"),
            },
            'm' => warn("is a macro, which is not expanded"),
            _ if !LETTERS.contains(letter) => warn("is no field of ABC, and is left out"),
            _ => {}
        }
        Ok(())
    }

    /// Without `L:` it follows from the first metre, and stays when that changes.
    pub fn get_unit_length(&mut self) -> f64 {
        *self.unit.get_or_insert(
            if self.metre.is_some_and(|metre| metre.bar_quarters() < 3.0) {
                0.25
            } else {
                0.5
            },
        )
    }

    /// Such as `"Allegro" 3/8=100`. A bare number counts the unit length.
    fn parse_tempo(&mut self, value: &str) {
        let text = value.split('"').nth(1);
        let mark = value.split('"').step_by(2).collect::<String>();
        let (beats, count) = mark.split_once('=').unwrap_or(("", &mark));
        let quarters = beats.split_whitespace().map(|beat| {
            parse_fraction(beat).map(|(over, under)| 4.0 * f64::from(over) / f64::from(under))
        });
        let beat = quarters
            .sum::<Option<f64>>()
            .filter(|sum| *sum > 0.0)
            .or(self.unit)
            .unwrap_or(0.5);
        self.directions
            .push(create_hidden_direction(TempoMarking::Tempo(
                count
                    .trim()
                    .parse::<u16>()
                    .ok()
                    .map(|count| beat * f64::from(count)),
            )));
        self.directions
            .extend(parse_directions(text.unwrap_or(&mark), 0.0));
    }

    pub fn get_transposition(&self) -> i32 {
        self.shift + self.clef_shift
    }

    pub fn get_alteration(&self, letter: char) -> f64 {
        let current = self.altered.iter().rfind(|(altered, _)| *altered == letter);
        current.map_or(signature_alter(self.sharps, letter).into(), |(_, alter)| {
            *alter
        })
    }

    /// Returns whether the word is about the clef.
    fn parse_clef_word(&mut self, word: &str, diagnostics: &mut Diagnostics) -> bool {
        let (name, value) = word.split_once('=').unwrap_or(("clef", word));
        let clefs = [
            ("treble", Clef::Treble),
            ("alto", Clef::Alto),
            ("tenor", Clef::Tenor),
            ("bass", Clef::Bass),
        ];
        match (name, value.parse::<i8>().map(i32::from)) {
            ("octave", Ok(octaves)) => self.shift = 12 * octaves,
            ("transpose" | "t", Ok(semitones)) => self.shift = semitones,
            ("clef", _) => match clefs
                .iter()
                .find(|(clef, _)| value.to_lowercase().starts_with(clef))
            {
                Some((_, clef)) => {
                    let shifts = [("+8", 12), ("-8", -12), ("+15", 24), ("-15", -24)];
                    let shift = shifts.into_iter().find(|(sign, _)| value.ends_with(sign));
                    self.clef = Some(*clef);
                    self.clef_shift = shift.map_or(0, |(_, semitones)| semitones);
                }
                None => return word.contains('='),
            },
            _ if UNFOLLOWED.contains(&name) || ["octave", "transpose"].contains(&name) => {
                diagnostics.add(word, "is not followed, so the notes are read as they stand")
            }
            _ => {}
        }
        !name.is_empty() && name.chars().all(|letter| letter.is_ascii_lowercase())
    }

    fn parse_key(&mut self, value: &str, diagnostics: &mut Diagnostics) -> Result<()> {
        let words: Vec<&str> = value
            .split_whitespace()
            .filter(|word| !self.parse_clef_word(word, diagnostics))
            .collect();
        let joined = words.join(" ");
        if joined.is_empty() {
            return Ok(());
        }
        let (name, mut rest) =
            joined.split_at(joined.find(['^', '_', '=']).unwrap_or(joined.len()));
        (self.sharps, self.tonic) = key::parse_key_name(name.trim(), diagnostics)?;
        self.altered.clear();
        while !rest.is_empty() {
            let mut after = rest;
            let Some((alter, letter)) = parse_accidental(&mut after)
                .zip(after.chars().next().filter(|character| is_note(*character)))
            else {
                break;
            };
            self.altered.push((letter.to_ascii_uppercase(), alter));
            rest = after[1..].trim_start_matches([',', '\'', ' ']);
        }
        if !rest.is_empty() {
            diagnostics.add(&format!("K:{value}"), &format!("is read without {rest:?}"));
        }
        Ok(())
    }
}

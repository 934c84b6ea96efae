//! One tune's lines: which are fields, which are music, and which are words around it.

use anyhow::{Context, Result, bail, ensure};

use super::diagnostics::{Diagnostics, quote_excerpt};
use super::fields::Fields;
use super::lexer::{Line, parse_field};
use super::line_classifier::{Ending, is_music};
use super::voice::Voice;
use super::{body_parser, normalize};

const MAX_VOICES: usize = 64;
/// What mail programs put above a signature.
const SIGNATURE: &str = "--";

#[derive(Default)]
pub struct Tune {
    pub voices: Vec<Voice>,
    pub diagnostics: Diagnostics,
    /// Those of the header, with which each voice begins.
    fields: Fields,
    /// A field has been given; the key has, which ends the header; and music has followed it.
    has_field: bool,
    has_key: bool,
    has_music: bool,
    current: usize,
    ending: Ending,
    /// Words may stand after a blank line, after the field `H`, and between `%%begintext` and
    /// `%%endtext`.
    is_after_gap: bool,
    is_in_text: bool,
}

/// A part's name before its music, as in `(A) ` or `B: `, and that music.
fn split_part_label(line: &str) -> Option<(&str, &str)> {
    let length = match line.as_bytes() {
        [b'(', b'A'..=b'H', b')', b' ' | b'|', ..] | [b'[', b'A'..=b'H', b']', b' ' | b'|', ..] => {
            3
        }
        [b'(', b'A'..=b'H', b'1'..=b'4', b')', b' ' | b'|', ..] => 4,
        [b'A'..=b'H', b':' | b'.', b' ', ..] if line.contains('|') && is_music(&line[2..]) => 2,
        [b'(', b'A'..=b'H', b')'] | [b'[', b'A'..=b'H', b']'] => 3,
        _ => return None,
    };
    Some(line.split_at(length))
}

impl Tune {
    /// The `defaults` are fields of its book.
    pub fn read<'a>(
        defaults: impl Iterator<Item = &'a Line<'a>>,
        lines: &'a [Line],
    ) -> Result<Self> {
        let last_bars = lines
            .iter()
            .rfind(|(_, line)| parse_field(line).is_none() && line.contains('|') && is_music(line));
        let mut tune = Self::default();
        for (number, line) in defaults.chain(lines) {
            let is_past_bars = last_bars.is_none_or(|(last, _)| last < number);
            if tune.has_music && *line == SIGNATURE && is_past_bars {
                break;
            }
            tune.diagnostics.line = *number;
            tune.parse_line(line, is_past_bars)
                .with_context(|| format!("in line {number}"))?;
        }
        ensure!(tune.has_key, "the tune has no K: line to give its key");
        Ok(tune)
    }

    fn parse_line(&mut self, typed: &str, is_past_bars: bool) -> Result<()> {
        self.is_in_text =
            (self.is_in_text || typed.starts_with("%%begin")) && !typed.starts_with("%%end");
        let plain = normalize::normalize_characters(typed);
        let (label, line) = split_part_label(&plain)
            .filter(|_| self.has_key)
            .unwrap_or(("", &plain));
        if self.is_in_text {
            return Ok(());
        }
        if !label.is_empty() {
            self.diagnostics
                .add(label, "is read as a part's name, not as a note");
            self.apply_field('P', label)?;
        }
        match parse_field(line) {
            Some((letter, value)) => {
                self.has_field = true;
                self.is_after_gap = letter == 'H' || self.is_after_gap && self.has_music;
                self.apply_field(letter, value)
            }
            None if line.is_empty() => {
                self.is_after_gap = true;
                Ok(())
            }
            None if self.has_key && is_music(line) => {
                if is_past_bars && self.has_music && self.ending.is_footer(line, self.is_after_gap)
                {
                    self.diagnostics
                        .add(line, "is read as words under the tune, not as notes");
                    return Ok(());
                }
                self.parse_music(line)
            }
            None => self.parse_text_line(line),
        }
    }

    fn parse_music(&mut self, line: &str) -> Result<()> {
        let mut rest = line;
        loop {
            let (voice, diagnostics) = self.get_voice();
            let Some((letter, value)) = body_parser::parse_line(voice, &mut rest, diagnostics)?
            else {
                break;
            };
            self.apply_field(letter, value)?;
        }
        self.has_music = true;
        self.is_after_gap = false;
        self.ending = Ending::from_line(line);
        Ok(())
    }

    /// A line that is no field, and cannot be read as music where it stands.
    fn parse_text_line(&mut self, line: &str) -> Result<()> {
        let bars = line.matches('|').count();
        let is_within = !self.is_after_gap && self.has_field;
        if self.has_key && is_within && bars > 0 && (bars > 1 || self.ending != Ending::Closed) {
            bail!("{} is neither music nor a field", quote_excerpt(line));
        }
        if !self.has_key && bars > 0 && is_music(line) {
            self.diagnostics
                .add(line, "stands before the key, and is left out");
        } else if is_within || bars > 1 && self.has_key {
            self.diagnostics
                .add(line, "is neither music nor a field, and is left out");
        }
        self.is_after_gap = true;
        Ok(())
    }

    fn get_voice(&mut self) -> (&mut Voice, &mut Diagnostics) {
        if self.voices.is_empty() {
            self.voices.push(Voice::new("", self.fields.clone()));
        }
        (&mut self.voices[self.current], &mut self.diagnostics)
    }

    fn apply_field(&mut self, letter: char, value: &str) -> Result<()> {
        if letter == 'V' {
            let id = value.split_whitespace().next().unwrap_or_default();
            self.current = self
                .voices
                .iter()
                .position(|voice| voice.id == id)
                .unwrap_or_else(|| {
                    self.voices.push(Voice::new(id, self.fields.clone()));
                    self.voices.len() - 1
                });
            ensure!(
                self.voices.len() <= MAX_VOICES,
                "the tune has more than {MAX_VOICES} voices"
            );
        }
        if letter == 'V' || self.has_key && (self.has_music || !self.voices.is_empty()) {
            let (voice, diagnostics) = self.get_voice();
            return voice.apply_field(letter, value, diagnostics);
        }
        self.voices
            .iter_mut()
            .try_for_each(|voice| voice.fields.set(letter, value, &mut self.diagnostics))?;
        if letter == 'K' && !std::mem::replace(&mut self.has_key, true) {
            self.current = 0;
        }
        self.fields.set(letter, value, &mut self.diagnostics)
    }
}

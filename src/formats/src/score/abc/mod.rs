//! Reads the tunes of an ABC file: finds each one's lines, whatever stands between them.

mod body_parser;
mod diagnostics;
mod fields;
mod key;
mod lexer;
mod line_classifier;
mod normalize;
mod tune;
mod voice;

#[cfg(test)]
mod tests;

use anyhow::anyhow;
use bowline_transcription::Instrument;

use self::diagnostics::Diagnostics;
use self::lexer::{Line, parse_field};
use self::tune::Tune;
use self::voice::Voice;
use super::{ParsedTune, PartMetadata};

/// A book's own fields are read again for each tune, and at most this many.
const MAX_HEADER: usize = 200;

fn strip_comment(line: &str) -> &str {
    let mut is_quoted = false;
    let is_comment = |(index, character): &(usize, char)| {
        is_quoted ^= *character == '"';
        *character == '%' && !is_quoted && !line[..*index].ends_with('\\')
    };
    let end = line.char_indices().find(is_comment).map(|(index, _)| index);
    if line.starts_with("%%") {
        line
    } else {
        line[..end.unwrap_or(line.len())].trim_end()
    }
}

/// Each accent's sign, the letters that it goes on, and those letters with it.
const ACCENTS: [(char, &str, &str); 9] = [
    ('`', "aeiouAEIOU", "àèìòùÀÈÌÒÙ"),
    ('\'', "aeiouycnszAEIOUYCNSZ", "áéíóúýćńśźÁÉÍÓÚÝĆŃŚŹ"),
    ('^', "aeiouAEIOU", "âêîôûÂÊÎÔÛ"),
    ('~', "anoANO", "ãñõÃÑÕ"),
    ('"', "aeiouyAEIOUY", "äëïöüÿÄËÏÖÜŸ"),
    ('c', "cC", "çÇ"),
    ('v', "cerszCERSZ", "čěřšžČĚŘŠŽ"),
    ('/', "oO", "øØ"),
    ('H', "ouOU", "őűŐŰ"),
];
const LIGATURES: [(&str, char); 7] = [
    ("ss", 'ß'),
    ("aa", 'å'),
    ("AA", 'Å'),
    ("ae", 'æ'),
    ("AE", 'Æ'),
    ("oe", 'œ'),
    ("OE", 'Œ'),
];

/// After a backslash: the letter that is meant, and how many bytes stand for it.
fn parse_escape(text: &str) -> Option<(char, usize)> {
    let coded = || char::from_u32(u32::from_str_radix(text.strip_prefix('u')?.get(..4)?, 16).ok()?);
    let accented = ACCENTS.iter().find_map(|(character, plain, with)| {
        with.chars()
            .nth(plain.find(text.strip_prefix(*character)?.chars().next()?)?)
    });
    let ligature = LIGATURES
        .iter()
        .find(|(name, _)| text.starts_with(name))
        .map(|(_, letter)| *letter);
    let itself = text
        .chars()
        .next()
        .map(|letter| (letter, letter.len_utf8()));
    coded()
        .map(|letter| (letter, 5))
        .or(accented.or(ligature).map(|letter| (letter, 2)))
        .or(itself)
}

/// Undoes the escapes that text needs in ABC.
fn unescape_text(mut value: &str) -> String {
    let mut out = String::new();
    while let Some((plain, rest)) = value.split_once('\\') {
        let escape = parse_escape(rest);
        out.extend(plain.chars().chain(escape.map(|(letter, _)| letter)));
        value = &rest[escape.map_or(0, |(_, length)| length)..];
    }
    out + value
}

/// `None` if no line gives a key.
pub fn parse(text: &str, instrument: Instrument) -> Option<Vec<ParsedTune>> {
    let lines = normalize::split_lines(text);
    let lines: Vec<Line> = (1..)
        .zip(lines.iter().map(|line| strip_comment(line)))
        .collect();
    let is = |requested: char, line: &Line| {
        parse_field(line.1).is_some_and(|(letter, _)| letter == requested)
    };
    let (mut header, mut tunes): (Vec<Line>, Vec<ParsedTune>) = Default::default();
    for lines in lines.chunk_by(|_, next| !is('X', next)) {
        let has_music = lines
            .iter()
            .any(|line| parse_field(line.1).is_none() && line_classifier::is_music(line.1));
        let has_bars = lines
            .iter()
            .any(|line| parse_field(line.1).is_none() && line.1.contains('|'));
        let has_key = lines.iter().any(|line| is('K', line));
        let has_number = is('X', &lines[0]);
        if has_key && (has_music || has_number) || has_number && has_music && has_bars {
            tunes.push(parse_tune(&header, lines, tunes.len() + 1, instrument));
        } else if tunes.is_empty() && !has_number {
            header = lines
                .iter()
                .copied()
                .filter(|line| parse_field(line.1).is_some())
                .collect();
            header.drain(..header.len().saturating_sub(MAX_HEADER));
        }
    }
    // A book's title page has no music.
    if tunes.iter().any(|tune| !tune.parts.is_empty()) {
        tunes.retain(|tune| !tune.parts.is_empty());
    }
    for tune in tunes.iter_mut().filter(|tune| tune.parts.is_empty()) {
        tune.parts.push((
            PartMetadata::default(),
            Err(anyhow!("the tune has no notes")),
        ));
    }
    (!tunes.is_empty()).then_some(tunes)
}

fn parse_tune(header: &[Line], lines: &[Line], index: usize, instrument: Instrument) -> ParsedTune {
    let value = |requested| {
        lines
            .iter()
            .chain(header)
            .filter_map(|line| parse_field(line.1))
            .find(|(letter, value)| *letter == requested && !value.is_empty())
    };
    let defaults = header
        .iter()
        .filter(|line| parse_field(line.1).is_some_and(|(letter, _)| "ILMRU".contains(letter)));
    let finish = |voice: Voice| {
        voice
            .finish(instrument)
            .map(|(metadata, score)| (metadata, Ok(score)))
    };
    let (parts, warnings) = match Tune::read(defaults, lines) {
        Ok(tune) => (
            tune.voices.into_iter().filter_map(finish).collect(),
            tune.diagnostics.into_warnings(),
        ),
        Err(error) => (vec![(PartMetadata::default(), Err(error))], Vec::new()),
    };
    ParsedTune {
        number: value('X').map_or(index.to_string(), |(_, number)| number.to_owned()),
        title: value('T')
            .map(|(_, title)| unescape_text(title))
            .unwrap_or_default(),
        parts,
        warnings,
    }
}

//! The symbols in a line of ABC music.

use anyhow::{Result, ensure};

use super::diagnostics::{Diagnostics, quote_excerpt};
use super::fields::parse_accidental;
use super::lexer::{is_note, parse_enclosed};
use super::line_classifier::{is_remark, is_word};
use super::voice::Voice;
use crate::score::note_head::Head;

/// Letters that stand for a decoration.
const SHORTHAND: [(char, &str); 14] = [
    ('.', "staccato"),
    ('~', "roll"),
    ('H', "fermata"),
    ('M', "mordent"),
    ('P', "mordent"),
    ('T', "trill"),
    ('O', "coda"),
    ('S', "segno"),
    ('L', "accent"),
    ('k', "accent"),
    ('u', "upbow"),
    ('v', "downbow"),
    ('R', "roll"),
    ('J', "slide"),
];
const TYPED: [(&str, f64); 7] = [
    ("##", 2.0),
    ("#", 1.0),
    ("♯", 1.0),
    ("♭", -1.0),
    ("♮", 0.0),
    ("𝄪", 2.0),
    ("𝄫", -2.0),
];

/// Takes letters from the front of `text` while `is` holds.
fn take_while<'a>(text: &mut &'a str, is: impl Fn(char) -> bool) -> &'a str {
    let (taken, rest) = text.split_at(text.find(|letter| !is(letter)).unwrap_or(text.len()));
    *text = rest;
    taken
}

fn take_prefix(text: &mut &str, prefix: &str) -> bool {
    text.strip_prefix(prefix).map(|rest| *text = rest).is_some()
}

fn parse_number(text: &mut &str) -> Option<u32> {
    take_while(text, |letter| letter.is_ascii_digit())
        .parse()
        .ok()
}

/// As a multiple of the unit.
fn parse_length(text: &mut &str) -> Result<f64> {
    let mut length = f64::from(parse_number(text).unwrap_or(1));
    while take_prefix(text, "/") {
        length /= f64::from(parse_number(text).unwrap_or(2));
    }
    ensure!(
        length > 0.0 && length < 1e4,
        "a note has an impossible length"
    );
    Ok(length)
}

fn parse_octaves(text: &mut &str) -> i32 {
    take_while(text, |mark| ",'".contains(mark))
        .chars()
        .take(12)
        .map(|mark| if mark == ',' { -1 } else { 1 })
        .sum()
}

/// Takes an accidental as it is written outside ABC.
fn parse_typed_accidental(text: &mut &str) -> Option<f64> {
    TYPED
        .into_iter()
        .find(|(sign, _)| take_prefix(text, sign))
        .map(|(_, alter)| alter)
}

/// Takes a note, if one comes next.
fn parse_note(
    voice: &mut Voice,
    text: &mut &str,
    diagnostics: &mut Diagnostics,
) -> Result<Option<(Head, f64)>> {
    let input = *text;
    let mut rest = *text;
    let mut alter = parse_accidental(&mut rest).or_else(|| parse_typed_accidental(&mut rest));
    let Some(letter) = rest.chars().next().filter(|letter| is_note(*letter)) else {
        return Ok(None);
    };
    *text = &rest[1..];
    let mut octave = 4 + i32::from(letter.is_ascii_lowercase()) + parse_octaves(text);
    let is_hash = text.starts_with('#');
    if let Some(typed) = parse_typed_accidental(text) {
        // A `#` is typed after its letter, as in a note's name. A musical sign is as often set
        // before it.
        let is_between = text.starts_with(is_note);
        ensure!(
            is_hash || !is_between,
            "the sign in {} may alter either note; put ^, _ or = before the right one",
            quote_excerpt(input)
        );
        if is_between || alter.is_some() {
            diagnostics.add(input, &format!("is read with its sign on the {letter}"));
        }
        alter = Some(typed);
    }
    octave += parse_octaves(text);
    let units = parse_length(text)?;
    if !text
        .trim_start_matches(['#', '♯', '♭', '♮'])
        .starts_with(is_note)
    {
        alter = parse_typed_accidental(text).or(alter);
    } else if text.starts_with(['#', '♯', '♭', '♮']) {
        diagnostics.add(text, "is read with its sign on the note after it");
    }
    Ok(Some((
        voice.create_head(
            letter.to_ascii_uppercase(),
            octave + parse_octaves(text),
            alter,
        )?,
        units,
    )))
}

/// After its `[`. It is as long as its first note.
fn parse_chord(voice: &mut Voice, text: &mut &str, diagnostics: &mut Diagnostics) -> Result<()> {
    let input = *text;
    let mut heads = Vec::<Head>::new();
    let mut units = None;
    while let Some(letter) = text.chars().next().filter(|letter| !"]|".contains(*letter)) {
        if let Some((head, current)) = parse_note(voice, text, diagnostics)? {
            heads.push(head);
            units.get_or_insert(current);
        } else if take_prefix(text, "-") {
            if let Some(head) = heads.last_mut() {
                head.tied_on = true;
            }
        } else if !parse_ornament(voice, text, diagnostics) {
            if !" (.".contains(letter) {
                diagnostics.add_unexpected_character(text);
            }
            *text = &text[letter.len_utf8()..];
        }
    }
    ensure!(
        take_prefix(text, "]") || heads.is_empty(),
        "the chord at {} is not closed",
        quote_excerpt(&format!("[{input}"))
    );
    units.map_or(Ok(()), |units| {
        voice.add_stem(heads, units * parse_length(text)?)
    })
}

/// Early ABC's way to write one, such as `+CEG+`. Takes it, and returns it as it stands after a
/// `[`.
fn parse_legacy_chord(text: &mut &str) -> Option<String> {
    let (inside, rest) = text.strip_prefix('+')?.split_once('+')?;
    is_spelt_as_notes(inside).then(|| *text = rest)?;
    Some(format!(
        "{inside}]{}",
        take_while(text, |character| character.is_ascii_digit()
            || character == '/')
    ))
}

/// Unlike the name of any decoration.
fn is_spelt_as_notes(name: &str) -> bool {
    name.chars().all(|character| {
        is_note(character) || character.is_ascii_digit() || "^_=,'/ ".contains(character)
    }) && name.matches(is_note).count() > 1
        && name.contains(|name| name != 'f')
}

fn apply_annotation(voice: &mut Voice, text: &str) {
    if !voice.add_chord_symbol(text) {
        voice.add_decoration(text.trim_start_matches(['^', '_', '<', '>', '@']).trim());
    }
}

/// Takes a decoration, an annotation or a slur's end, if one comes next.
fn parse_ornament(voice: &mut Voice, text: &mut &str, diagnostics: &mut Diagnostics) -> bool {
    let input = *text;
    if text.starts_with('[')
        || [".|", ".(", ".-", ". "]
            .iter()
            .any(|other_text| text.starts_with(other_text))
        || input == "."
    {
        return false;
    }
    let map = voice
        .fields
        .symbols
        .iter()
        .map(|(letter, name)| (*letter, &**name));
    let symbol = map
        .chain(SHORTHAND)
        .find(|(letter, _)| !is_note(*letter) && text.starts_with(*letter));
    match (
        parse_enclosed(text),
        symbol.map(|(letter, name)| (letter, name.to_owned())),
    ) {
        (Some(('"', text)), _) => {
            if text.contains('|') {
                diagnostics.add(
                    input,
                    "has a bar line within quotes, and what is in them is not read as music",
                );
            }
            apply_annotation(voice, text)
        }
        (Some((_, name)), _) => {
            if is_spelt_as_notes(name) {
                diagnostics.add(input, "is read as a decoration, not as notes");
            } else if ["8va(", "8vb(", "15ma(", "15mb("].contains(&name) {
                diagnostics.add(
                    input,
                    "is not followed, so the notes are read in the octave in which they stand",
                );
            }
            voice.add_decoration(name.trim())
        }
        (None, Some((letter, name))) => {
            voice.add_decoration(&name);
            *text = &text[letter.len_utf8()..];
        }
        (None, None) if take_prefix(text, ")") => voice.close_slur(),
        (None, None) => return false,
    }
    true
}

/// Takes words that stand among the notes without their quotes, if any come next.
fn parse_bare_words(voice: &mut Voice, text: &mut &str, diagnostics: &mut Diagnostics) -> bool {
    let word = text.split([' ', '|', ':']).next().unwrap_or_default();
    let message = if is_word(word) && is_remark(text) {
        *text
    } else {
        word
    };
    let is_defined = voice
        .fields
        .symbols
        .iter()
        .any(|(letter, _)| word.contains(*letter));
    let is_taken = is_word(word) && !is_defined;
    if is_taken {
        diagnostics.add(message, "is read as words, not as notes");
        apply_annotation(voice, message.trim_matches(['(', ')']));
        *text = &text[message.len()..];
    }
    is_taken
}

/// After its `(`: this many notes, in the time of this many, for this many notes.
fn parse_tuplet(voice: &mut Voice, text: &mut &str, notes: u32) -> Result<()> {
    let [time, count] =
        [(); 2].map(|()| take_prefix(text, ":").then(|| parse_number(text)).flatten());
    let is_compound = voice.fields.metre.is_some_and(|metre| metre.is_compound());
    let default_value = if [2, 4, 8].contains(&notes) || is_compound && notes != 3 && notes != 6 {
        3
    } else {
        2
    };
    ensure!(notes > 0 && time != Some(0), "a tuplet has no notes");
    voice.tuplet = (
        f64::from(time.unwrap_or(default_value)) / f64::from(notes),
        count.unwrap_or(notes),
    );
    Ok(())
}

fn parse_ending(voice: &mut Voice, text: &mut &str) {
    if text.starts_with(|letter: char| letter.is_ascii_digit()) {
        voice.add_ending(take_while(text, |letter| {
            letter.is_ascii_digit() || letter == ',' || letter == '-'
        }));
        take_prefix(text, ".");
    }
}

/// Takes a bar line, and the number of an ending.
fn parse_bar_line(voice: &mut Voice, text: &mut &str, diagnostics: &mut Diagnostics) {
    let input = *text;
    let is_thick = take_prefix(text, "[");
    match take_while(text, |letter| "|:]".contains(letter)) {
        ":" => diagnostics.add_unexpected_character(input),
        "|" if is_thick => voice.add_bar_line("||"),
        line => {
            if line == "]" && !text.is_empty() {
                diagnostics.add(input, "is read as beginning with a bar line");
            }
            voice.add_bar_line(line.trim_start_matches(']'))
        }
    }
    parse_ending(voice, text);
}

/// Takes any sign that is not a note, an ornament or a bar line.
fn parse_other_symbol(
    voice: &mut Voice,
    text: &mut &str,
    diagnostics: &mut Diagnostics,
) -> Result<()> {
    let input = *text;
    let letter = text.chars().next().unwrap_or_default();
    *text = &text[letter.len_utf8()..];
    match letter {
        'z' | 'x' => voice.add_stem(Vec::new(), parse_length(text)?)?,
        'Z' | 'X' => voice.add_bar_rests(parse_number(text).unwrap_or(1))?,
        '[' if text.starts_with(|next: char| next.is_ascii_digit()) => parse_ending(voice, text),
        '[' => parse_chord(voice, text, diagnostics)?,
        '(' => match (parse_number(text), text.as_bytes()) {
            (Some(notes), _) => parse_tuplet(voice, text, notes)?,
            (None, [b'A'..=b'G', b')', ..] | [b'A'..=b'G', b'7' | b'#', b')', ..]) => {
                diagnostics.add(
                    input,
                    "is read as beginning with a note, not with a chord's or a part's name",
                );
                voice.open_slur()
            }
            _ => voice.open_slur(),
        },
        '>' | '<' => {
            let fraction =
                1.0 - 0.5f64.powi(1 + take_while(text, |next| next == letter).len().min(2) as i32);
            voice.break_rhythm(if letter == '>' { fraction } else { -fraction });
        }
        '{' => (voice.is_in_grace, _) = (true, take_prefix(text, "/")),
        '}' => voice.is_in_grace = false,
        '-' => voice.add_tie(),
        '&' => voice.start_overlay(),
        // Room on the page, and its breaks of lines.
        'y' => _ = parse_number(text),
        ' ' | '`' | '\\' | '$' | '!' => {}
        '*' if text.trim_start_matches('*').is_empty() => {}
        // A dotted bar line, slur or tie.
        '.' if text.starts_with(['|', '(', '-']) => {}
        _ => {
            diagnostics.add_unexpected_character(input);
            take_while(text, |next| {
                next == letter || next.is_ascii_digit() && letter.is_ascii_digit()
            });
        }
    }
    Ok(())
}

/// Reads until the line ends, or until a field in brackets, which it returns.
pub fn parse_line<'a>(
    voice: &mut Voice,
    text: &mut &'a str,
    diagnostics: &mut Diagnostics,
) -> Result<Option<(char, &'a str)>> {
    let mut may_be_word = true;
    while let Some(letter) = text.chars().next() {
        let is_bar_line = matches!(letter, '|' | ':' | ']') || text.starts_with("[|");
        if std::mem::replace(&mut may_be_word, is_bar_line || letter == ' ')
            && parse_bare_words(voice, text, diagnostics)
        {
            continue;
        }
        if let Some((head, units)) = parse_note(voice, text, diagnostics)? {
            voice.add_stem(vec![head], units)?;
        } else if let Some(heads) = parse_legacy_chord(text) {
            parse_chord(voice, &mut &*heads, diagnostics)?;
        } else if is_bar_line {
            parse_bar_line(voice, text, diagnostics);
        } else if !parse_ornament(voice, text, diagnostics) {
            if let Some((_, field)) = parse_enclosed(text) {
                return Ok(field
                    .chars()
                    .next()
                    .map(|letter| (letter, field[2..].trim())));
            }
            parse_other_symbol(voice, text, diagnostics)?;
        }
    }
    ensure!(!voice.is_in_grace, "grace notes are not closed");
    Ok(None)
}

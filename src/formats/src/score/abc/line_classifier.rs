//! Tells words from music, which are spelt with the same letters.

use super::lexer::{is_note, parse_enclosed};

/// This many such letters in a line with bars may be decorations.
const MAX_FOREIGN: usize = 2;

/// Only words and odd decorations have it.
fn is_foreign(letter: char) -> bool {
    matches!(letter, 'h'..='t' | 'w') || letter.is_alphabetic() && !letter.is_ascii()
}

/// Outside quotes and brackets: the count of the notes and rests, and the foreign letters.
fn count_letters(mut line: &str) -> (usize, Vec<char>) {
    let mut notes = 0;
    let mut foreign = Vec::new();
    while let Some(letter) = line.chars().next() {
        if parse_enclosed(&mut line).is_none() {
            notes += usize::from(is_note(letter) || letter == 'z');
            if is_foreign(letter) && foreign.len() <= MAX_FOREIGN && !foreign.contains(&letter) {
                foreign.push(letter);
            }
            line = &line[letter.len_utf8()..];
        }
    }
    (notes, foreign)
}

/// Such as `fine`, `Ed`, `D.C.` or `(Anne-Marie)`: letters, of which only a first is a capital.
fn has_shape_of_word(token: &str) -> bool {
    let mut parts = token
        .trim_start_matches('(')
        .trim_end_matches([')', ',', ';', '!', '?', '*'])
        .split(['.', '-', '\'']);
    parts.all(|part| {
        part.chars().all(char::is_alphabetic) && !part.chars().skip(1).any(char::is_uppercase)
    })
}

/// One that no music is spelt like.
pub fn is_word(token: &str) -> bool {
    let text = token.trim_matches(['(', ')']);
    // A decoration's letter stands before its note, and in tune books `k` stands before any.
    let has_foreign = text
        .chars()
        .skip(1)
        .any(|letter| is_foreign(letter) && letter != 'k')
        && text.chars().any(is_note);
    has_shape_of_word(token) && (has_foreign || ["D.C.", "D.S."].contains(&text))
}

/// What follows the last bar line is a remark, such as `D.C. al Fine`.
pub fn is_remark(rest: &str) -> bool {
    !rest.contains(['|', '"', '!', '[']) && rest.split(' ').any(is_word) && is_spelt_as_words(rest)
}

/// Whether it could be read as music at all.
pub fn is_music(line: &str) -> bool {
    match line.rsplit_once('|') {
        Some((bars, rest)) if is_remark(rest.trim_start_matches([']', ':'])) => {
            let (notes, foreign) = count_letters(bars);
            notes > 0 && foreign.len() <= MAX_FOREIGN && !is_spelt_as_words(line)
        }
        Some(_) => count_letters(line).1.len() <= MAX_FOREIGN,
        None => {
            let (notes, foreign) = count_letters(line);
            foreign.is_empty() && (notes > 0 || line.starts_with(['[', '"', '!', '(', ')']))
        }
    }
}

/// Words and numbers, and nothing that only music has.
fn is_spelt_as_words(line: &str) -> bool {
    let is_number = |token: &str| {
        token
            .chars()
            .all(|character| character.is_ascii_digit() || ".,/-()|".contains(character))
    };
    line.split(' ')
        .all(|token| has_shape_of_word(token) || is_number(token))
}

/// How the music before a line ended.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Ending {
    #[default]
    InBar,
    BarLine,
    /// A double bar, or a repeat's.
    Closed,
}

impl Ending {
    pub fn from_line(line: &str) -> Self {
        let line = line.trim_end_matches([' ', '\\', '$', '!', '*']);
        match () {
            _ if ["|]", "||", ":|"].iter().any(|bar| line.ends_with(bar)) => Self::Closed,
            _ if line.ends_with(['|', ':']) => Self::BarLine,
            _ => Self::InBar,
        }
    }

    /// Whether a last line that could be music is rather a name, a date or a tuning under the tune.
    pub fn is_footer(self, line: &str, is_after_gap: bool) -> bool {
        let is_name = is_spelt_as_words(line) && !line.starts_with(char::is_lowercase);
        let has_only_letters = line
            .chars()
            .all(|character| character.is_alphabetic() || " .,-".contains(character));
        match self {
            _ if line.contains('|') => false,
            Self::Closed => is_name || has_only_letters,
            Self::BarLine => {
                is_name || is_after_gap && has_only_letters && count_letters(line).0 <= 6
            }
            Self::InBar => is_after_gap && is_name,
        }
    }
}

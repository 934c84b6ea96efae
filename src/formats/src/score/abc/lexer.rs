//! Recognises ABC's notes, enclosed text and fields.

/// A closing sign is looked for within this many letters.
const MAX_ENCLOSED: usize = 500;

pub fn is_note(letter: char) -> bool {
    matches!(letter, 'A'..='G' | 'a'..='g')
}

/// Takes an annotation, a decoration or a field in brackets. Returns its opening, and what is
/// inside.
pub fn parse_enclosed<'a>(text: &mut &'a str) -> Option<(char, &'a str)> {
    let opening = text
        .chars()
        .next()
        .filter(|first| "\"!+[".contains(*first))?;
    let closing = if opening == '[' { ']' } else { opening };
    let end = text
        .char_indices()
        .skip(1)
        .take(MAX_ENCLOSED)
        .find(|(_, character)| *character == closing)?
        .0;
    let inside = &text[1..end];
    let rest = &text[end + 1..];
    let is_whole = match opening {
        '[' => matches!(inside.as_bytes(), [letter, b':', ..] if letter.is_ascii_alphabetic()),
        // Alone, an exclamation mark breaks the line.
        '!' | '+' => !inside.contains('|') && (!inside.contains(' ') || inside.trim() == inside),
        _ => true,
    };
    is_whole.then(|| *text = rest).map(|()| (opening, inside))
}

/// A line's number and its text, without its comment.
pub type Line<'a> = (usize, &'a str);

/// Its letter and its value. A directive counts as the field `I`.
pub fn parse_field(line: &str) -> Option<(char, &str)> {
    if let Some(directive) = line.strip_prefix("%%") {
        return Some(('I', directive));
    }
    let (name, value) = line.split_once(':')?;
    let letter = name
        .trim_end()
        .parse::<char>()
        .ok()
        .filter(|letter| letter.is_ascii_alphabetic() || *letter == '+')?;
    let is_bar_line = "ABCDEFGabcdefgzx".contains(letter) && value.starts_with(['|', ':']);
    // No field has these small letters, but for a macro.
    let is_mistyped = "klqtx".contains(letter) || letter == 'm' && !value.contains('=');
    (!is_bar_line).then(|| {
        (
            if is_mistyped {
                letter.to_ascii_uppercase()
            } else {
                letter
            },
            value.trim(),
        )
    })
}

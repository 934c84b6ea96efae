//! Undoes what mail programs, web pages and word processors do to ABC.

const ENTITIES: [(&str, &str); 11] = [
    ("&gt;", ">"),
    ("&lt;", "<"),
    ("&quot;", "\""),
    ("&#34;", "\""),
    ("&#39;", "'"),
    ("&#039;", "'"),
    ("&apos;", "'"),
    ("&nbsp;", " "),
    ("&amp;", "&"),
    ("<br />", "<br>"),
    ("<br/>", "<br>"),
];
/// Each plain text, and the signs that are set for it.
const TYPESET: [(&str, &str); 12] = [
    ("\"", "“”„‟«»″"),
    ("'", "‘’′´ʼ"),
    (",", "‚"),
    ("-", "‐‑‒–—−"),
    ("|", "¦│∣"),
    ("||", "‖"),
    ("^", "ˆ"),
    ("~", "˜∼"),
    ("/", "⁄∕"),
    ("1/2", "½"),
    ("1/4", "¼"),
    ("3/4", "¾"),
];
const INVISIBLE: [char; 7] = [
    '\u{FEFF}', '\u{AD}', '\u{200B}', '\u{200C}', '\u{200D}', '\u{200E}', '\u{2060}',
];
const FULL_WIDTH: std::ops::RangeInclusive<char> = '！'..='～';

/// For music and the fields that say how to read it. A title keeps its own signs.
pub fn normalize_characters(line: &str) -> String {
    let mut out = String::with_capacity(line.len());
    for character in line.chars() {
        match TYPESET
            .iter()
            .find(|(_, signs)| !character.is_ascii() && signs.contains(character))
        {
            Some((plain, _)) => out.push_str(plain),
            None if FULL_WIDTH.contains(&character) => {
                out.push(char::from((character as u32 - '！' as u32) as u8 + b'!'))
            }
            None => out.push(character),
        }
    }
    out
}

/// Its lines, without a mail's quoting. A fence around code becomes a blank line.
pub fn split_lines(text: &str) -> Vec<String> {
    let text = ENTITIES
        .iter()
        .fold(text.replace("\r\n", "\n"), |text, (name, sign)| {
            text.replace(name, sign)
        });
    let text = text
        .replace("<br>\n", "\n")
        .replace("<br>", "\n")
        .replace(INVISIBLE, "");
    let mut is_quoted = false;
    let unquoted = |line: &str| {
        let line = line.replace(char::is_whitespace, " ");
        let whole = line.trim();
        let bare = line.trim_start_matches([' ', '>']).trim_end();
        if super::parse_field(bare).is_some() {
            is_quoted = bare != whole;
        }
        // Elsewhere a line may have been wrapped before a broken rhythm's sign.
        let text = if is_quoted || whole.starts_with("> ") {
            bare
        } else {
            whole
        };
        let is_fence = text.starts_with("```") || ["[code]", "[/code]"].contains(&text);
        if is_fence {
            String::new()
        } else {
            text.to_owned()
        }
    };
    text.split(['\n', '\r']).map(unquoted).collect()
}

/// Makes any text safe between the tags, or in an attribute, of XML and HTML.
pub fn escape_xml(text: &str) -> String {
    let mut out = String::new();
    for letter in text.chars() {
        match letter {
            '&' | '<' | '>' | '"' | '\'' => out += &format!("&#{};", u32::from(letter)),
            _ if letter.is_control() || matches!(letter, '\u{FFFE}' | '\u{FFFF}') => out.push(' '),
            _ => out.push(letter),
        }
    }
    out
}

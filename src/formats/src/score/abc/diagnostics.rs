//! Warnings about ABC that was not understood or is ambiguous.

const MAX_QUOTE: usize = 24;
const MAX_LISTED: usize = 6;

/// The beginning of a user's text, safe to print.
pub fn quote_excerpt(text: &str) -> String {
    let shown: String = text.chars().take(MAX_QUOTE).collect();
    let more = if shown.len() < text.len() { "..." } else { "" };
    format!("'{}{more}'", shown.replace(char::is_control, "\u{FFFD}"))
}

#[derive(Default)]
pub struct Diagnostics {
    /// The number of the one that is being read.
    pub line: usize,
    listed: Vec<String>,
    omitted_count: usize,
}

impl Diagnostics {
    /// `explanation` continues the sentence after the quoted `text`, as in "is left out".
    pub fn add(&mut self, text: &str, explanation: &str) {
        let warning = format!(
            "in line {}, {} {explanation}",
            self.line,
            quote_excerpt(text)
        );
        match () {
            _ if self.listed.contains(&warning) => {}
            _ if self.listed.len() < MAX_LISTED => self.listed.push(warning),
            _ => self.omitted_count += 1,
        }
    }

    /// The `rest` of the line begins with a sign that means nothing there.
    pub fn add_unexpected_character(&mut self, rest: &str) {
        let sign = rest.chars().next().unwrap_or_default().escape_debug();
        self.add(
            rest,
            &format!("begins with {sign}, which is not understood there and is left out"),
        );
    }

    pub fn into_warnings(mut self) -> Vec<String> {
        self.listed.extend((self.omitted_count > 0).then(|| {
            format!(
                "{} more places in the tune are in doubt",
                self.omitted_count
            )
        }));
        self.listed
    }
}

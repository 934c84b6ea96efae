//! What a score has for others to play: its other parts, or else its chord symbols.

use bowline_music::accompanist::{Backing, generate_chord_parts};
use bowline_music::score::get_bar_attributes;

use super::parsed_part::ParsedPart;
use super::{ScoreFile, format_label};

impl ScoreFile {
    /// For the player of this candidate, with a warning for each part that is left out.
    pub fn create_backing(&self, candidate: usize) -> (Backing, Vec<String>) {
        let chosen = &self.candidates[candidate];
        let mut parts = Vec::new();
        let mut warnings = Vec::new();
        let Some(parsed_part) = chosen.player.map(|index| &self.parsed_parts[index]) else {
            return Default::default();
        };
        let together = || {
            self.parsed_parts
                .iter()
                .filter(|other| other.tune == parsed_part.tune)
        };
        let is_own = |other: &ParsedPart| {
            other.number == parsed_part.number
                || other.metadata.is_joined
                || parsed_part.metadata.is_joined && other.metadata.is_violin()
        };
        for other in together().filter(|other| !is_own(other)) {
            match other.to_other_part(&chosen.score) {
                Ok(part) => parts.extend(part),
                Err(error) => warnings.push(format!(
                    "{} cannot be read, and is not played: {error}",
                    format_label("part", &other.number.to_string(), &other.metadata.name)
                )),
            }
        }
        // A keyboard's part has the chords that are printed over it.
        let has_chords = parts
            .iter()
            .any(|part| part.part_notes.array_windows().any(|[a, b]| a.0 == b.0));
        if let Some(symbols) = together()
            .map(|other| &other.metadata.symbols)
            .find(|item| !item.is_empty() && !has_chords)
        {
            parts.extend(generate_chord_parts(
                symbols,
                &get_bar_attributes(&chosen.score),
            ));
        }
        (Backing { parts, tempo: None }, warnings)
    }
}

//! One part of a score file, as it was parsed.

use anyhow::Result;
use bowline_music::accompanist::OtherPart;
use bowline_music::score::Score;
use bowline_music::score::get_bar_attributes;
use bowline_transcription::Instrument;

use super::PartMetadata;
use super::midi;

/// One part as it was read, and what else is known of it.
pub struct ParsedPart {
    /// Its tune's index in the file, and its number in the tune.
    pub tune: usize,
    pub number: usize,
    pub metadata: PartMetadata,
    score: Result<Score, String>,
}

impl ParsedPart {
    pub fn new(
        (tune, number): (usize, usize),
        metadata: &PartMetadata,
        score: &Result<Score>,
    ) -> Self {
        let score = score
            .as_ref()
            .map_err(|error| format!("{error:#}"))
            .cloned();
        Self {
            tune,
            number,
            metadata: metadata.clone(),
            score,
        }
    }

    fn get_name(&self) -> String {
        let name = self.metadata.name.replace(char::is_control, " ");
        if name.trim().is_empty() {
            format!("Part {}", self.number)
        } else {
            name
        }
    }

    pub fn to_other_part(&self, players: &Score) -> Result<Option<OtherPart>, String> {
        let mut score = self.score.clone()?;
        if self.metadata.is_violin() {
            score = midi::remove_key_switches(score, &self.metadata, Instrument::Violin);
        }
        if score.notes.is_empty() {
            return Ok(None);
        }
        score.validate().map_err(|error| error.to_string())?;
        Ok(Some(OtherPart::from_score(
            &self.get_name(),
            self.metadata.get_program(),
            &score,
            &get_bar_attributes(players),
        )))
    }
}

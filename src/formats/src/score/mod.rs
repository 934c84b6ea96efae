//! Reads a score file's parts, ranked by how likely each is the player's.

mod abc;
mod accompaniment_parts;
mod builder;
mod harmonics;
mod midi;
mod musicxml;
mod note_head;
mod parsed_part;
mod part_ranking;
mod smf;
mod text_directions;
mod xml;

#[cfg(test)]
mod tests;

use std::io::Read;
use std::path::Path;

use anyhow::{Context, Error, Result, bail, ensure};
use bowline_music::score::{Direction, Exercise, NoteMark, Score, ScoreNote, TempoMarking};
use bowline_transcription::Instrument;

use self::parsed_part::ParsedPart;
use self::part_ranking::{PartMetadata, score_part};

const MAX_FILE: u64 = 64 << 20;
const MAX_LISTED: usize = 16;

/// The user's choice of tune, part and instrument.
#[derive(Clone, Copy, Default)]
pub struct PartSelector<'a> {
    /// Counted from 1.
    pub part: Option<usize>,
    /// In a book: its number, or some of its title.
    pub tune: Option<&'a str>,
    pub instrument: Instrument,
}

/// One tune of a book, or all of any other file.
struct ParsedTune {
    number: String,
    title: String,
    /// One that cannot be read is an error only for those who need it.
    parts: Vec<(PartMetadata, Result<Score>)>,
    warnings: Vec<String>,
}

impl ParsedTune {
    fn format_labels(&self, is_in_book: bool) -> Vec<String> {
        let label = |(number, (metadata, _)): (usize, &(PartMetadata, _))| {
            let of_tune = is_in_book.then(|| format_label("tune", &self.number, &self.title));
            let of_part = (!is_in_book || self.parts.len() > 1)
                .then(|| format_label("part", &number.to_string(), &metadata.name));
            of_tune
                .into_iter()
                .chain(of_part)
                .collect::<Vec<_>>()
                .join(", ")
        };
        (1..).zip(&self.parts).map(label).collect()
    }
}

pub struct ScorePart {
    /// Such as `part 2 (Violin)`.
    pub label: String,
    pub score: Score,
    /// What was not understood in it, and which other tunes cannot be read.
    pub warnings: Vec<String>,
    /// Its position among the file's players.
    player: Option<usize>,
}

pub struct ScoreFile {
    /// Those that may be meant, the likeliest first. Never empty.
    pub candidates: Vec<ScorePart>,
    /// Of all that it has, in its own order.
    labels: Vec<String>,
    is_book: bool,
    /// Every part of the tunes that have a candidate.
    parsed_parts: Vec<ParsedPart>,
}

impl ScoreFile {
    /// Reads MusicXML, compressed MusicXML, ABC or MIDI, whichever the content is.
    pub fn read(path: &Path, selector: PartSelector) -> Result<Self> {
        Self::read_from(std::fs::File::open(path), path, selector)
    }

    /// The same from a `source` that is open, and that `path` only names.
    pub fn read_from(
        source: std::io::Result<impl Read>,
        path: &Path,
        selector: PartSelector,
    ) -> Result<Self> {
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        let read = || Self::parse(&read_limited(source?)?, &name, selector);
        read().with_context(|| format!("cannot read the score {}", path.display()))
    }

    pub fn from_clipboard(text: &str, selector: PartSelector) -> Result<Self> {
        ensure!(
            !text.trim().is_empty(),
            "the clipboard has no text. Copy a tune in ABC, with its K: line"
        );
        let read = || Self::parse(&read_limited(text.as_bytes())?, "Pasted tune", selector);
        read().context("cannot read what was pasted")
    }

    fn parse(bytes: &[u8], name: &str, selector: PartSelector) -> Result<Self> {
        let tunes = parse_tunes(bytes, selector.instrument)?;
        let is_book = tunes.len() > 1;
        let tune = selector
            .tune
            .map(|tune| find_tune(&tunes, tune))
            .transpose()?;
        let mut file = Self {
            candidates: Vec::new(),
            labels: Vec::new(),
            is_book,
            parsed_parts: Vec::new(),
        };
        let mut failures = Vec::new();
        for (index, piece) in tunes.into_iter().enumerate() {
            let labels = piece.format_labels(is_book);
            file.labels.extend_from_slice(&labels);
            if tune.is_none_or(|tune| tune == index) {
                failures.extend(file.add(index, piece, labels, name, selector));
            }
        }
        let count = failures.len();
        match (
            failures.into_iter().next(),
            file.candidates.is_empty(),
            selector.part,
        ) {
            (None, false, _) => {}
            (Some((label, error)), false, _) => {
                let more = if count > 1 {
                    format!(", nor can {} more", count - 1)
                } else {
                    String::new()
                };
                let warning = format!("{label} cannot be read ({error:#}){more}");
                for part in &mut file.candidates {
                    part.warnings.push(warning.clone());
                }
            }
            (Some((_, error)), true, _) if file.labels.len() == 1 => return Err(error),
            (Some((label, error)), true, _) => {
                return Err(
                    error.context(format!("in {label}, one of {}", format_list(&file.labels)))
                );
            }
            (None, true, Some(part)) if !file.labels.is_empty() => {
                bail!(
                    "it has no part {part}; it has {}",
                    format_list(&file.labels)
                )
            }
            (None, true, _) => bail!("it has no part with notes"),
        }
        Ok(file)
    }

    /// Adds its parts that may be meant. If the likeliest cannot be read it adds none, and returns
    /// that one's label and why.
    fn add(
        &mut self,
        index: usize,
        tune: ParsedTune,
        labels: Vec<String>,
        name: &str,
        selector: PartSelector,
    ) -> Option<(String, Error)> {
        let title = if tune.title.is_empty() {
            name
        } else {
            &tune.title
        };
        let mut chosen = Vec::new();
        for ((number, (metadata, score)), label) in (1..).zip(tune.parts).zip(labels) {
            self.parsed_parts
                .push(ParsedPart::new((index, number), &metadata, &score));
            if selector.part.is_none_or(|part| part == number) {
                let score = score.and_then(|score| {
                    finalize_score(
                        midi::remove_key_switches(score, &metadata, selector.instrument),
                        title,
                    )
                });
                let likeness = score_part(&metadata, score.as_ref().ok(), selector.instrument);
                chosen.push((likeness, label, score, Some(self.parsed_parts.len() - 1)));
            }
        }
        chosen.sort_by(|a, b| b.0.total_cmp(&a.0));
        for (rank, (_, label, score, player)) in chosen.into_iter().enumerate() {
            match score {
                Ok(score) => self.candidates.push(ScorePart {
                    label,
                    score,
                    warnings: tune.warnings.clone(),
                    player,
                }),
                Err(error) if rank == 0 => return Some((label, error)),
                Err(_) => {}
            }
        }
        None
    }

    /// It has a part from each octave in which each of the exercises can be played. There is at
    /// least one of those.
    pub fn from_exercises(
        exercises: impl IntoIterator<Item = Exercise>,
        instrument: Instrument,
    ) -> Self {
        let part = |(first, score): (String, Score)| ScorePart {
            label: format!("from {first}: {}", score.title),
            score,
            warnings: Vec::new(),
            player: None,
        };
        let candidates = exercises
            .into_iter()
            .flat_map(|exercise| exercise.create_scores(instrument))
            .map(part)
            .collect();
        Self {
            candidates,
            labels: Vec::new(),
            is_book: false,
            parsed_parts: Vec::new(),
        }
    }

    /// A sentence on what it has besides the part of this label, if anything.
    pub fn describe_other_parts(&self, label: &str) -> Option<String> {
        let others: Vec<String> = self
            .labels
            .iter()
            .filter(|other| *other != label)
            .cloned()
            .collect();
        let flag = if self.is_book { "--tune" } else { "--part" };
        (!others.is_empty()).then(|| {
            format!(
                "The score also has {}; {flag} chooses one",
                format_list(&others)
            )
        })
    }
}

fn format_label(kind: &str, number: &str, name: &str) -> String {
    let label = if name.is_empty() {
        format!("{kind} {number}")
    } else {
        format!("{kind} {number} ({name})")
    };
    label.replace(char::is_control, " ")
}

fn format_list(labels: &[String]) -> String {
    match labels.split_at_checked(MAX_LISTED) {
        Some((first, rest @ [_, ..])) => format!("{} and {} more", first.join(", "), rest.len()),
        _ => labels.join(", "),
    }
}

fn find_tune(tunes: &[ParsedTune], requested: &str) -> Result<usize> {
    let requested = requested.trim().to_lowercase();
    let find = |is: &dyn Fn(&ParsedTune) -> bool| tunes.iter().position(is);
    let number = requested.parse::<u64>().ok();
    let found = match number {
        Some(_) => find(&|tune| tune.number.parse().ok() == number),
        None => find(&|tune| tune.title.to_lowercase() == requested)
            .or_else(|| find(&|tune| tune.title.to_lowercase().contains(&requested))),
    };
    let labels: Vec<String> = tunes
        .iter()
        .map(|tune| format_label("tune", &tune.number, &tune.title))
        .collect();
    found.with_context(|| {
        format!(
            "it has no tune {requested:?}; it has {}",
            format_list(&labels)
        )
    })
}

fn parse_tunes(bytes: &[u8], instrument: Instrument) -> Result<Vec<ParsedTune>> {
    ensure!(!bytes.is_empty(), "the file is empty");
    if bytes.starts_with(b"MThd") || bytes.starts_with(b"RIFF") {
        return Ok(vec![midi::parse(bytes)?]);
    }
    let text = xml::extract_text(bytes)?;
    if text.starts_with('<') {
        return Ok(vec![musicxml::parse(&text, instrument)?]);
    }
    abc::parse(&text, instrument)
        .context("it is not MusicXML or MIDI, and has no K: line as ABC would")
}

fn finalize_score(mut score: Score, title: &str) -> Result<Score> {
    title.clone_into(&mut score.title);
    if let Some(first) = score.bars.first_mut()
        && text_directions::parse_feel(&format!("{title} {}", score.movement))
            == Some(TempoMarking::Swung)
    {
        first.directions.insert(
            0,
            Direction {
                at: 0.0,
                marking: TempoMarking::Swung,
                text: String::new(),
            },
        );
    }
    score.notes.sort_by(|a, b| {
        let rank =
            |note: &ScoreNote| (note.key, note.is_optional(), note.has_mark(NoteMark::Small));
        a.start
            .total_cmp(&b.start)
            .then(rank(a).cmp(&rank(b)))
            .then(b.length.total_cmp(&a.length))
    });
    // Two voices in unison are one note on a violin.
    score
        .notes
        .dedup_by(|a, b| a.key == b.key && (a.start - b.start).abs() < 1e-6);
    score.validate()?;
    Ok(score)
}

fn read_limited(source: impl Read) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    source.take(MAX_FILE + 1).read_to_end(&mut bytes)?;
    ensure!(
        bytes.len() as u64 <= MAX_FILE,
        "it is larger than {} MB",
        MAX_FILE >> 20
    );
    Ok(bytes)
}

//! Reads the parts of a MusicXML score.

mod elements;
mod part;

use anyhow::{Context, Result, ensure};
use bowline_music::score::{Bar, Direction, NavigationMark, Score};
use bowline_transcription::Instrument;
use roxmltree::Node;

use self::elements::{find_children, find_descendants, get_text};
use self::part::PartReader;
use super::builder::ScoreBuilder;
use super::{ParsedTune, PartMetadata, xml};

fn parse_metadata(part: Node) -> PartMetadata {
    let texts = |name| find_descendants(part, name).filter_map(|found| found.text());
    let other_names: Vec<&str> = ["part-abbreviation", "instrument-name", "instrument-sound"]
        .into_iter()
        .flat_map(texts)
        .collect();
    PartMetadata {
        name: get_text(part, "part-name")
            .or(get_text(part, "instrument-name"))
            .unwrap_or_default()
            .to_owned(),
        other_names: other_names.join(" "),
        programs: texts("midi-program")
            .filter_map(|text| text.trim().parse::<u8>().ok()?.checked_sub(1))
            .collect(),
        ..PartMetadata::default()
    }
}

pub fn parse(text: &str, instrument: Instrument) -> Result<ParsedTune> {
    let document = xml::parse(text)?;
    let root = document.root_element();
    let is_timewise = root.has_tag_name("score-timewise");
    ensure!(
        is_timewise || root.has_tag_name("score-partwise"),
        "it is XML, but not MusicXML: its root is <{}>",
        root.tag_name().name()
    );
    let read = |id: Option<&str>| {
        let mut reader = PartReader::new();
        for outer in root
            .children()
            .filter(|outer| is_timewise || outer.attribute("id") == id)
        {
            for inner in outer.children() {
                let (part, measure) = if is_timewise {
                    (inner, outer)
                } else {
                    (outer, inner)
                };
                if part.has_tag_name("part")
                    && part.attribute("id") == id
                    && measure.has_tag_name("measure")
                {
                    let number = measure.attribute("number").unwrap_or("?");
                    reader
                        .read_bar(number, inner)
                        .with_context(|| format!("in bar {number}"))?;
                }
            }
        }
        anyhow::Ok(reader.builder)
    };
    let listed =
        find_children(root, "part-list").flat_map(|list| find_children(list, "score-part"));
    let mut parts: Vec<_> = listed
        .map(|part| (parse_metadata(part), read(part.attribute("id"))))
        .collect();
    if let [(_, Ok(top)), rest @ ..] = &mut parts[..] {
        for part in rest.iter_mut().filter_map(|(_, part)| part.as_mut().ok()) {
            copy_directions(&top.bars, &mut part.bars);
        }
    }
    let work = get_text(root, "work-title");
    let movement = get_text(root, "movement-title");
    let title = work.or(movement).unwrap_or_default();
    let numbered = work
        .and(get_text(root, "movement-number"))
        .map(|number| format!("movement {number}"));
    let movement = movement
        .filter(|movement| *movement != title)
        .map(String::from)
        .or(numbered)
        .unwrap_or_default();
    let finish = |(mut metadata, part): (PartMetadata, Result<ScoreBuilder>)| {
        let score = part.map(|part| Score {
            movement: movement.clone(),
            ..part.finish(&mut metadata, instrument)
        });
        (metadata, score)
    };
    Ok(ParsedTune {
        number: "1".into(),
        title: title.into(),
        parts: parts.into_iter().map(finish).collect(),
        warnings: Vec::new(),
    })
}

/// Endings and directions are often printed over the top staff alone.
fn copy_directions(top: &[Bar], bars: &mut [Bar]) {
    for (over, bar) in top
        .iter()
        .zip(bars)
        .filter(|(over, bar)| over.number == bar.number)
    {
        let lacking: Vec<(NavigationMark, f64)> = over
            .marks
            .iter()
            .copied()
            .filter(|(mark, _)| !bar.has_mark(*mark))
            .collect();
        bar.marks.extend(lacking);
        let is_lacking = |direction: &&Direction| {
            bar.directions
                .iter()
                .all(|other| other.marking != direction.marking)
        };
        let lacking: Vec<Direction> = over.directions.iter().filter(is_lacking).cloned().collect();
        bar.directions.extend(lacking);
        if over.opens_ending {
            bar.opens_ending = true;
            bar.ending = over.ending.clone();
        }
    }
}

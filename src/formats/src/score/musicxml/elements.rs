//! What single elements say, whatever came before them.

use anyhow::{Context, Result};
use bowline_music::accompanist::Harmony;
use bowline_music::score::{NoteMark, TempoMarking};
use roxmltree::Node;

use crate::score::builder::Stem;
use crate::score::note_head::Head;
use crate::score::note_head::Role;

/// How a kind of chord begins, and its symbol. The first that fits counts.
const CHORD_KINDS: [(&str, &str); 13] = [
    ("major-seventh", "maj7"),
    ("major-sixth", "6"),
    ("major-minor", "mM7"),
    ("minor-seventh", "m7"),
    ("minor-sixth", "m6"),
    ("minor", "m"),
    ("dominant", "7"),
    ("diminished-seventh", "dim7"),
    ("diminished", "dim"),
    ("half-diminished", "ø"),
    ("augmented", "aug"),
    ("suspended-second", "sus2"),
    ("suspended-fourth", "sus4"),
];

pub fn find_children<'a, 'x>(
    node: Node<'a, 'x>,
    name: &'static str,
) -> impl Iterator<Item = Node<'a, 'x>> {
    node.children()
        .filter(move |child| child.has_tag_name(name))
}

pub fn find_descendants<'a, 'x>(
    node: Node<'a, 'x>,
    name: &'static str,
) -> impl Iterator<Item = Node<'a, 'x>> {
    node.descendants()
        .filter(move |child| child.has_tag_name(name))
}

pub fn get_text<'a>(node: Node<'a, '_>, name: &'static str) -> Option<&'a str> {
    find_descendants(node, name)
        .next()?
        .text()
        .map(str::trim)
        .filter(|text| !text.is_empty())
}

pub fn parse_number(node: Node, name: &'static str) -> Result<Option<f64>> {
    let largest = if matches!(name, "divisions" | "duration") {
        1e15
    } else {
        1e7
    };
    let parse = |text: &str| {
        text.parse()
            .ok()
            .filter(|value: &f64| value.abs() < largest)
            .with_context(|| format!("<{name}> holds {text:?}, which is not a usable number"))
    };
    get_text(node, name).map(parse).transpose()
}

pub fn parse_harmony(element: Node, transposition: i32) -> Option<Harmony> {
    let name = |step: &'static str, alter: &'static str| {
        let sign = [("1", "#"), ("-1", "b")]
            .into_iter()
            .find(|(text, _)| Some(*text) == get_text(element, alter));
        Some(format!(
            "{}{}",
            get_text(element, step)?,
            sign.map_or("", |(_, sign)| sign)
        ))
    };
    let kind = get_text(element, "kind")?;
    if kind == "none" {
        return Harmony::parse("N.C.", 0);
    }
    let suffix = CHORD_KINDS
        .iter()
        .find(|(start, _)| kind.starts_with(start))
        .map_or("", |(_, suffix)| suffix);
    let bass = name("bass-step", "bass-alter").unwrap_or_default();
    Harmony::parse(
        &format!("{}{suffix}/{bass}", name("root-step", "root-alter")?),
        transposition,
    )
}

/// What an element of a direction says of the tempo without words.
pub fn parse_tempo_marking(node: Node) -> Option<TempoMarking> {
    let tempo = |text: &str| {
        text.trim()
            .parse()
            .ok()
            .filter(|tempo: &f64| (1.0..1e4).contains(tempo))
    };
    match node.tag_name().name() {
        "sound" => Some(TempoMarking::Tempo(Some(tempo(node.attribute("tempo")?)?))),
        // One with `metronome-note`s shows two eighths as a triplet.
        "metronome" if find_descendants(node, "metronome-tuplet").next().is_some() => {
            Some(TempoMarking::Swung)
        }
        "metronome" => {
            let values = ["16th", "eighth", "quarter", "half", "whole"];
            let value = values
                .iter()
                .position(|value| Some(*value) == get_text(node, "beat-unit"));
            let dot = if find_descendants(node, "beat-unit-dot").next().is_some() {
                1.5
            } else {
                1.0
            };
            let count = get_text(node, "per-minute").and_then(tempo);
            Some(TempoMarking::Tempo(value.zip(count).map(
                |(value, count)| count * dot * f64::from(1 << value) / 4.0,
            )))
        }
        "swing" if get_text(node, "first") == get_text(node, "second") => {
            Some(TempoMarking::Straight)
        }
        "swing" => Some(TempoMarking::Swung),
        "fermata" => Some(TempoMarking::Pause),
        _ => None,
    }
}

/// Takes up one element of a note.
pub fn apply_notation(node: Node, stem: &mut Stem, head: &mut Head, trilling: &mut Vec<u8>) {
    let name = node.tag_name().name();
    let kind = node.attribute("type");
    let text = node.text().unwrap_or_default().trim();
    let is_small =
        name == "cue" || name == "type" && node.attribute("size") == Some("cue") && !stem.grace;
    match name {
        _ if is_small => head.marks.push(NoteMark::Small),
        "tie" | "tied" => {
            head.tied_on |= matches!(kind, Some("start" | "continue"));
            head.tied_back |= matches!(kind, Some("stop" | "continue"));
        }
        "slur" if matches!(kind, Some("start" | "stop")) => {
            let number = node
                .attribute("number")
                .and_then(|number| number.parse().ok())
                .unwrap_or(1);
            stem.slurs.push((number, kind == Some("start")));
        }
        "staccato" | "staccatissimo" | "spiccato" | "snap-pizzicato" | "stopped" => {
            stem.marks.push(NoteMark::Short)
        }
        "fermata" | "breath-mark" | "caesura" => stem.marks.push(NoteMark::Fermata),
        "glissando" | "slide" if kind == Some("start") => head.marks.push(NoteMark::Slide),
        "scoop" | "plop" | "doit" | "falloff" => stem.marks.push(NoteMark::Roll),
        "wavy-line" => {
            trilling.retain(|voice| *voice != stem.voice);
            trilling.extend((kind != Some("stop")).then_some(stem.voice));
            stem.marks.push(NoteMark::Trill);
        }
        "tremolo" => {
            stem.ends_tremolo |= kind == Some("stop");
            stem.marks.push(NoteMark::Tremolo);
        }
        "accidental-mark" => {}
        _ if node.is_element()
            && node
                .parent()
                .is_some_and(|parent| parent.has_tag_name("ornaments")) =>
        {
            let kinds = [
                ("turn", NoteMark::Turn),
                ("mordent", NoteMark::Mordent),
                ("schleifer", NoteMark::Roll),
            ];
            stem.marks.push(
                kinds
                    .iter()
                    .find(|(word, _)| name.contains(word))
                    .map_or(NoteMark::Trill, |(_, mark)| *mark),
            );
        }
        "harmonic" => head.marks.push(NoteMark::Harmonic),
        "artificial" if head.role == Role::Plain => head.role = Role::Artificial,
        "base-pitch" if head.role != Role::Touched => head.role = Role::Base,
        "touching-pitch" => head.role = Role::Touched,
        "notehead" if text == "diamond" || text == "mi" => head.role = Role::Touched,
        "sounding-pitch" => head.role = Role::Sounding,
        "string" => head.string = text.parse().ok(),
        _ => {}
    }
}

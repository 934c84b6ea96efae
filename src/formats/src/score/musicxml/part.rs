//! Reads one part, bar by bar.

use anyhow::{Context, Result, ensure};
use bowline_music::score::{Bar, Direction, NavigationMark, NoteMark, TempoMarking};
use bowline_music::theory::spelling::{MODES, SpelledPitch};
use bowline_music::theory::{Clef, Metre};
use roxmltree::Node;

use super::elements::{
    apply_notation, find_children, find_descendants, get_text, parse_harmony, parse_number,
    parse_tempo_marking,
};
use crate::score::builder::{ScoreBuilder, Stem};
use crate::score::note_head::Head;
use crate::score::text_directions::{
    is_slide, parse_directions, parse_divisi, parse_navigation_mark,
};

const QUARTER_TONES: [(&str, f64); 4] = [
    ("quarter-flat", -0.5),
    ("quarter-sharp", 0.5),
    ("three-quarters-flat", -1.5),
    ("three-quarters-sharp", 1.5),
];

#[derive(Default)]
pub struct PartReader {
    pub builder: ScoreBuilder,
    divisions: f64,
    transposition: i32,
    metre: Option<Metre>,
    now: f64,
    /// Each one's name, and whether it is in an ossia.
    voices: Vec<(String, bool)>,
    is_plucked: bool,
    is_divided: bool,
    /// The numbers of the staves that hold an ossia.
    ossias: Vec<String>,
    /// Words have said that the next note slides.
    slides: bool,
    /// The voices over which a trill's wavy line is open.
    trilling: Vec<u8>,
    /// The last bar ended with the opening of a repeat.
    opens_next: bool,
}

impl PartReader {
    pub fn new() -> Self {
        Self {
            divisions: 1.0,
            ..Self::default()
        }
    }

    pub fn read_bar(&mut self, number_text: &str, music: Node) -> Result<()> {
        let opens_repeat = std::mem::take(&mut self.opens_next);
        let mut bar = Bar {
            number: number_text.to_owned(),
            opens_repeat,
            ..Bar::default()
        };
        let start = self.now;
        let mut end = self.now;
        for element in music.children() {
            let length =
                parse_number(element, "duration")?.unwrap_or(0.0).max(0.0) / self.divisions;
            match element.tag_name().name() {
                "attributes" => self.read_attributes(element, &mut bar)?,
                "backup" => self.now = (self.now - length).max(start),
                "forward" => self.now += length,
                "harmony" => {
                    let at =
                        self.now + parse_number(element, "offset")?.unwrap_or(0.0) / self.divisions;
                    self.builder.symbols.extend(
                        parse_harmony(element, self.transposition).map(|harmony| (at, harmony)),
                    );
                }
                "note" => {
                    self.read_note(element, length)?;
                    if find_descendants(element, "rest")
                        .chain(find_descendants(element, "fermata"))
                        .count()
                        > 1
                    {
                        bar.directions.push(Direction {
                            at: self.now,
                            marking: TempoMarking::Pause,
                            text: String::new(),
                        });
                    }
                }
                "direction" | "sound" | "barline" => {
                    self.read_directions(element, &mut bar, self.now > start)
                }
                _ => {}
            }
            end = end.max(self.now);
        }
        self.now = if end > start {
            end
        } else {
            start + self.metre.map_or(0.0, Metre::bar_quarters)
        };
        self.builder.bars.push(Bar {
            span: Some((start, self.now)),
            ..bar
        });
        self.builder.check_limits()
    }

    fn read_attributes(&mut self, element: Node, bar: &mut Bar) -> Result<()> {
        self.divisions = parse_number(element, "divisions")?.unwrap_or(self.divisions);
        ensure!(self.divisions > 0.0, "<divisions> must be above zero");
        if let Some(semitones) = parse_number(element, "chromatic")? {
            self.transposition =
                (semitones + 12.0 * parse_number(element, "octave-change")?.unwrap_or(0.0)) as i32;
        }
        // Such as 3+2.
        let sum = |name| {
            get_text(element, name)?
                .split('+')
                .try_fold(0u8, |sum, term| sum.checked_add(term.trim().parse().ok()?))
        };
        let metre = sum("beats")
            .zip(sum("beat-type"))
            .filter(|(beats, unit)| *beats > 0 && *unit > 0);
        bar.metre = metre
            .map(|(beats, unit)| Metre { beats, unit })
            .or(bar.metre);
        self.metre = bar.metre.or(self.metre);
        let sharps = parse_number(element, "fifths")?
            .filter(|sharps| sharps.abs() <= 7.0 && self.transposition % 12 == 0);
        bar.sharps = sharps.map(|sharps| sharps as i32).or(bar.sharps);
        // Programs write "major" unasked.
        let mode = MODES.iter().find(|(name, _)| {
            Some(*name) == get_text(element, "mode").filter(|text| *text != "major")
        });
        bar.tonic = mode
            .zip(bar.sharps)
            .map(|((_, more), sharps)| (7 * (sharps - more)).rem_euclid(12) as u8)
            .or(bar.tonic);
        for details in find_children(element, "staff-details") {
            if let Some((number, kind)) = details
                .attribute("number")
                .zip(get_text(details, "staff-type"))
            {
                self.ossias.retain(|ossia| ossia != number);
                self.ossias
                    .extend((kind != "regular").then(|| number.to_owned()));
            }
        }
        bar.clef = bar.clef.or(match get_text(element, "sign") {
            Some("G") => Some(Clef::Treble),
            Some("C") if get_text(element, "line") == Some("4") => Some(Clef::Tenor),
            Some("C") => Some(Clef::Alto),
            Some("F") => Some(Clef::Bass),
            _ => None,
        });
        Ok(())
    }

    fn read_directions(&mut self, element: Node, bar: &mut Bar, has_begun: bool) {
        let mut marks = Vec::new();
        for node in element.descendants() {
            let text = node.text().unwrap_or_default().trim();
            bar.directions
                .extend(parse_tempo_marking(node).map(|marking| Direction {
                    at: self.now,
                    marking,
                    text: String::new(),
                }));
            match (
                node.tag_name().name(),
                node.attribute("direction").or(node.attribute("type")),
            ) {
                ("repeat", Some("forward"))
                    if has_begun && element.attribute("location") == Some("right") =>
                {
                    self.opens_next = true
                }
                ("repeat", Some("forward")) => bar.opens_repeat = true,
                ("repeat", Some("backward")) => bar.closes_repeat = true,
                ("ending", Some("start")) => {
                    bar.opens_ending = true;
                    bar.ending = node.attribute("number").unwrap_or_default().to_owned();
                }
                ("ending", _) => marks.push(NavigationMark::EndingStop),
                ("bar-style", _) if has_begun && text.starts_with("light-") => {
                    marks.push(NavigationMark::DoubleBar)
                }
                ("segno", _) => marks.push(NavigationMark::Segno),
                ("coda", _) => marks.push(NavigationMark::Coda),
                ("words", _) => {
                    marks.extend(parse_navigation_mark(text));
                    bar.directions.extend(parse_directions(text, self.now));
                    self.is_divided = parse_divisi(text).unwrap_or(self.is_divided);
                    self.slides |= is_slide(text);
                    let text = text.to_lowercase();
                    self.is_plucked =
                        (self.is_plucked || text.contains("pizz")) && !text.contains("arco");
                }
                ("sound", _) => {
                    let known = [
                        ("dacapo", NavigationMark::DaCapo),
                        ("dalsegno", NavigationMark::DalSegno),
                        ("segno", NavigationMark::Segno),
                        ("tocoda", NavigationMark::ToCoda),
                        ("coda", NavigationMark::Coda),
                        ("fine", NavigationMark::Fine),
                    ];
                    let is_set =
                        |name: &str| node.attribute(name).is_some_and(|value| value != "no");
                    marks.extend(
                        known
                            .iter()
                            .filter(|(name, _)| is_set(name))
                            .map(|(_, mark)| *mark),
                    );
                    self.is_plucked = node
                        .attribute("pizzicato")
                        .map_or(self.is_plucked, |value| value == "yes");
                }
                _ => {}
            }
        }
        // "To Coda" and "D.S." may show the sign to which they lead.
        let leaves = marks.iter().any(|mark| {
            matches!(
                mark,
                NavigationMark::ToCoda | NavigationMark::DalSegno | NavigationMark::DaCapo
            )
        });
        marks.retain(|mark| {
            !(leaves && matches!(mark, NavigationMark::Coda | NavigationMark::Segno))
        });
        marks.dedup();
        bar.marks
            .extend(marks.into_iter().map(|mark| (mark, self.now)));
    }

    fn read_head(&self, pitch: Node) -> Result<Head> {
        let step = get_text(pitch, "step").unwrap_or_default();
        let letter = step
            .parse()
            .ok()
            .filter(|letter| ('A'..='G').contains(letter));
        let natural = SpelledPitch {
            letter: letter.with_context(|| format!("{step:?} is not a note's name"))?,
            alter: 0,
            octave: parse_number(pitch, "octave")?.context("a note has no octave")? as i32,
        };
        // Some programs give a quarter tone's sign alone, with the natural's or the semitone's
        // `alter`.
        let sign = pitch.parent().and_then(|note| get_text(note, "accidental"));
        let signed = QUARTER_TONES
            .iter()
            .find(|(name, _)| Some(*name) == sign)
            .map(|(_, alter)| *alter);
        let stated = parse_number(pitch, "alter")?.unwrap_or(0.0);
        Head::new(
            natural,
            signed.filter(|_| stated.fract() == 0.0).unwrap_or(stated),
            self.transposition,
        )
    }

    fn read_note(&mut self, note: Node, length: f64) -> Result<()> {
        let is = |name| find_children(note, name).next().is_some();
        let is_ossia = self
            .ossias
            .iter()
            .any(|ossia| ossia == get_text(note, "staff").unwrap_or("1"));
        let name = (get_text(note, "voice").unwrap_or("1"), is_ossia);
        let voice = self
            .voices
            .iter()
            .position(|known| (&*known.0, known.1) == name)
            .unwrap_or_else(|| {
                self.voices.push((name.0.to_owned(), is_ossia));
                self.voices.len() - 1
            });
        if !is("chord") || self.builder.stems.is_empty() {
            let start = self.now;
            let bar = self.builder.bars.len();
            self.builder.stems.push(Stem {
                start,
                length,
                bar,
                voice: voice as u8,
                grace: is("grace"),
                ..Stem::default()
            });
            self.now += length;
        }
        let is_hidden = note.attribute("print-object") == Some("no")
            || get_text(note, "notehead") == Some("none");
        let Some(pitch) = find_children(note, "pitch").next().filter(|_| !is_hidden) else {
            return Ok(());
        };
        let mut head = self.read_head(pitch)?;
        let last = self.builder.stems.len() - 1;
        let stem = &mut self.builder.stems[last];
        let is_trilling = self.trilling.contains(&stem.voice);
        stem.marks.extend(
            [
                (self.is_plucked, NoteMark::Short),
                (self.is_plucked, NoteMark::Plucked),
                (is_trilling, NoteMark::Trill),
                (self.is_divided || is_ossia, NoteMark::Divided),
                (is_ossia, NoteMark::Small),
                (std::mem::take(&mut self.slides), NoteMark::Slide),
            ]
            .into_iter()
            .filter_map(|(is, mark)| is.then_some(mark)),
        );
        for node in note.descendants() {
            apply_notation(node, stem, &mut head, &mut self.trilling);
        }
        stem.heads.push(head);
        Ok(())
    }
}

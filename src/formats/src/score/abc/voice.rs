//! One voice of an ABC tune, as its symbols are read.

use anyhow::Result;
use bowline_music::accompanist::Harmony;
use bowline_music::score::{Bar, Direction, NavigationMark, NoteMark, Score, TempoMarking};
use bowline_music::theory::Metre;
use bowline_music::theory::spelling::SpelledPitch;
use bowline_transcription::Instrument;

use super::Diagnostics;
use super::fields::{AccidentalScope, Fields};
use crate::score::PartMetadata;
use crate::score::builder::{ScoreBuilder, Stem, number_bars};
use crate::score::note_head::Head;
use crate::score::text_directions::{
    is_slide, parse_directions, parse_divisi, parse_navigation_mark,
};

#[derive(Default)]
pub struct Voice {
    pub id: String,
    pub metadata: PartMetadata,
    pub fields: Fields,
    builder: ScoreBuilder,
    /// The bar that is being read, and when it began.
    bar: Bar,
    bar_start: f64,
    now: f64,
    /// Above zero after an `&`, which lays a further line over the bar.
    layer: u8,
    bar_end: f64,
    /// The naturals that have had one in this bar, each with its semitones.
    accidentals: Vec<(SpelledPitch, f64)>,
    /// What has been read for the next stem.
    next: Stem,
    open_slurs: u8,
    /// The fraction of its length that each of this many further stems takes.
    pub tuplet: (f64, u32),
    broken: Option<f64>,
    pub is_in_grace: bool,
    is_plucked: bool,
    is_trilling: bool,
    is_divided: bool,
}

impl Voice {
    pub fn new(id: &str, fields: Fields) -> Self {
        let metadata = PartMetadata {
            name: if id.contains(char::is_alphabetic) {
                id.into()
            } else {
                String::new()
            },
            ..PartMetadata::default()
        };
        Self {
            id: id.into(),
            metadata,
            fields,
            ..Self::default()
        }
    }

    pub fn apply_field(
        &mut self,
        letter: char,
        value: &str,
        diagnostics: &mut Diagnostics,
    ) -> Result<()> {
        let named = ["name=", "nm="]
            .iter()
            .find_map(|key| value.split_once(key))
            .filter(|_| letter == 'V');
        if let Some((_, name)) = named {
            let name = name
                .strip_prefix('"')
                .map_or(name.split(' ').next(), |quoted| quoted.split('"').next());
            self.metadata.name = name.unwrap_or_default().into();
        }
        let program = value.strip_prefix("MIDI program").filter(|_| letter == 'I');
        self.metadata.programs.extend(
            program.and_then(|numbers| numbers.split_whitespace().last()?.parse::<u8>().ok()),
        );
        if letter == 'P' {
            self.add_navigation_mark(NavigationMark::DoubleBar);
        }
        self.fields.set(letter, value, diagnostics)
    }

    /// The accidental holds for the rest of the bar, and over a tie.
    pub fn create_head(
        &mut self,
        letter: char,
        octave: i32,
        accidental: Option<f64>,
    ) -> Result<Head> {
        let natural = SpelledPitch {
            letter,
            alter: 0,
            octave,
        };
        self.accidentals.extend(
            accidental
                .map(|alter| (natural, alter))
                .filter(|_| self.fields.accidental_scope != AccidentalScope::NoOther),
        );
        let head = |in_any_octave: bool| {
            let last = self.accidentals.iter().rfind(|(last, _)| {
                last.letter == letter && (in_any_octave || last.octave == octave)
            });
            let alter = accidental
                .or(last.map(|(_, alter)| *alter))
                .unwrap_or(self.fields.get_alteration(letter));
            Head::new(natural, alter, self.fields.get_transposition())
        };
        let current = head(self.fields.accidental_scope != AccidentalScope::OwnOctave)?;
        let as_printed = head(false)?;
        let is_same_line = |held: &&Head| {
            let is_tied =
                held.tied_on && held.key.abs_diff(current.key) <= 2 && accidental.is_none();
            is_tied
                && held
                    .fifths
                    .zip(current.fifths)
                    .is_some_and(|(a, b)| (a - b) % 7 == 0)
        };
        if let Some(held) = self
            .get_last_stem()
            .and_then(|stem| stem.heads.iter().find(is_same_line))
        {
            return Ok(Head {
                key: held.key,
                fifths: held.fifths,
                ..current
            });
        }
        let is_unsure = self.fields.accidental_scope == AccidentalScope::Unspecified
            && as_printed.key != current.key;
        // A violinist reads a tenor's or a guitar's clef as the plain one.
        let unshifted = (self.fields.clef_shift == -12).then_some(current.key + 12);
        Ok(Head {
            other_keys: is_unsure
                .then_some(as_printed.key)
                .into_iter()
                .chain(unshifted)
                .collect(),
            ..current
        })
    }

    fn get_last_stem(&mut self) -> Option<&mut Stem> {
        self.builder
            .stems
            .iter_mut()
            .rfind(|stem| !stem.grace || self.is_in_grace)
    }

    /// A rest has no heads. `units` is its written length.
    pub fn add_stem(&mut self, mut heads: Vec<Head>, units: f64) -> Result<()> {
        if self.now == self.bar_start {
            let Fields {
                metre,
                sharps,
                clef,
                tonic,
                ..
            } = self.fields;
            let sharps = Some(sharps)
                .filter(|sharps| sharps.abs() <= 7 && self.fields.get_transposition() % 12 == 0);
            self.bar.tonic = sharps.and(tonic);
            self.bar.metre = metre;
            self.bar.sharps = sharps;
            self.bar.clef = clef;
        }
        let mut stem = if self.is_in_grace {
            // A fiddler's graces are their own affair, and too quick to be heard for sure.
            for head in &mut heads {
                head.marks.push(NoteMark::Small);
            }
            Stem {
                grace: true,
                slurs: std::mem::take(&mut self.next.slurs),
                ..Stem::default()
            }
        } else {
            let fraction = if self.tuplet.1 > 0 {
                self.tuplet.0
            } else {
                1.0
            };
            self.tuplet.1 = self.tuplet.1.saturating_sub(1);
            let length = units
                * self.fields.get_unit_length()
                * fraction
                * self.broken.take().unwrap_or(1.0);
            Stem {
                length,
                ..std::mem::take(&mut self.next)
            }
        };
        let lasting = [
            (self.is_plucked, NoteMark::Short),
            (self.is_plucked, NoteMark::Plucked),
            (self.is_trilling, NoteMark::Trill),
            (self.is_divided, NoteMark::Divided),
        ];
        stem.marks.extend(
            lasting
                .into_iter()
                .filter_map(|(is, mark)| is.then_some(mark)),
        );
        self.bar
            .directions
            .extend(self.fields.directions.drain(..).map(|direction| Direction {
                at: self.now,
                ..direction
            }));
        if heads.is_empty() && stem.marks.contains(&NoteMark::Fermata) {
            self.bar.directions.push(Direction {
                at: self.now + stem.length,
                marking: TempoMarking::Pause,
                text: String::new(),
            });
        }
        let start = self.now;
        let bar = self.builder.bars.len();
        self.now += stem.length;
        self.builder.stems.push(Stem {
            start,
            bar,
            voice: self.layer,
            heads,
            ..stem
        });
        self.builder.check_limits()
    }

    pub fn add_bar_rests(&mut self, count: u32) -> Result<()> {
        for bar in 0..count {
            if bar > 0 {
                self.add_bar_line("|");
            }
            let units =
                self.fields.metre.map_or(4.0, Metre::bar_quarters) / self.fields.get_unit_length();
            self.add_stem(Vec::new(), units)?;
        }
        Ok(())
    }

    /// The last stem gains `fraction` of its length, and the next loses as much of its own.
    pub fn break_rhythm(&mut self, fraction: f64) {
        let Some(last) = self.builder.stems.iter().rposition(|stem| !stem.grace) else {
            return;
        };
        let gain = self.builder.stems[last].length * fraction;
        self.builder.stems[last].length += gain;
        for grace in &mut self.builder.stems[last + 1..] {
            grace.start += gain;
        }
        self.now += gain;
        self.broken = Some(1.0 - fraction);
    }

    pub fn add_tie(&mut self) {
        for head in self
            .get_last_stem()
            .into_iter()
            .flat_map(|stem| &mut stem.heads)
        {
            head.tied_on = true;
        }
    }

    pub fn open_slur(&mut self) {
        self.open_slurs = self.open_slurs.wrapping_add(1);
        self.next.slurs.push((self.open_slurs, true));
    }

    pub fn close_slur(&mut self) {
        let number = self.open_slurs;
        self.open_slurs = number.saturating_sub(1);
        let last = self
            .builder
            .stems
            .iter_mut()
            .rfind(|stem| !stem.heads.is_empty());
        if let Some(stem) = last {
            stem.slurs.push((number, false));
        }
    }

    /// Returns whether the text is a chord symbol.
    pub fn add_chord_symbol(&mut self, text: &str) -> bool {
        let symbol = Harmony::parse(text, self.fields.get_transposition())
            .map(|harmony| (self.now, harmony));
        self.builder.symbols.extend(symbol);
        symbol.is_some()
    }

    /// A decoration's name, or the words of an annotation.
    pub fn add_decoration(&mut self, name: &str) {
        self.is_plucked =
            (self.is_plucked || name.starts_with("pizz")) && !name.starts_with("arco");
        self.is_trilling = (self.is_trilling || name == "trill(") && name != "trill)";
        self.is_divided = parse_divisi(name).unwrap_or(self.is_divided);
        self.fields.directions.extend(parse_directions(name, 0.0));
        self.next.ends_tremolo |= name.starts_with("trem") && name.ends_with(['1', '2', '3', '4']);
        self.next.marks.extend(match name {
            "staccato" | "wedge" => Some(NoteMark::Short),
            "fermata" | "invertedfermata" | "breath" => Some(NoteMark::Fermata),
            "trill" | "trill)" | "tr" => Some(NoteMark::Trill),
            "roll" | "slide" => Some(NoteMark::Roll),
            "pralltriller" => Some(NoteMark::Mordent),
            "/" | "//" | "///" => Some(NoteMark::Tremolo),
            "~(" | "-(" => Some(NoteMark::Slide),
            _ if is_slide(name) && !name.ends_with(')') => Some(NoteMark::Slide),
            _ if name.ends_with("mordent") => Some(NoteMark::Mordent),
            _ if name.ends_with("turn") || name.ends_with("turnx") => Some(NoteMark::Turn),
            _ => None,
        });
        if let Some(mark) =
            parse_navigation_mark(name).or((name == "segno").then_some(NavigationMark::Segno))
        {
            self.add_navigation_mark(mark);
        }
    }

    /// One that belongs to a bar's end may stand just after the bar line.
    fn add_navigation_mark(&mut self, mark: NavigationMark) {
        let is_after_line = self.now == self.bar_start
            && !matches!(mark, NavigationMark::Segno | NavigationMark::Coda);
        match self
            .builder
            .bars
            .last_mut()
            .filter(|_| is_after_line && mark != NavigationMark::Fine)
        {
            Some(bar) => bar.marks.push((mark, self.now)),
            None if mark == NavigationMark::DoubleBar => {}
            None => self.bar.marks.push((mark, self.now)),
        }
    }

    pub fn start_overlay(&mut self) {
        self.bar_end = self.bar_end.max(self.now);
        self.now = self.bar_start;
        self.layer = self.layer.saturating_add(1);
    }

    /// Such as `|`, `:|:` or `|]`.
    pub fn add_bar_line(&mut self, line: &str) {
        self.now = self.now.max(self.bar_end);
        if self.now > self.bar_start {
            let span = Some((std::mem::replace(&mut self.bar_start, self.now), self.now));
            self.builder.bars.push(Bar {
                span,
                ..std::mem::take(&mut self.bar)
            });
        }
        self.layer = 0;
        self.accidentals = Vec::new();
        if let Some(last) = self.builder.bars.last_mut() {
            last.closes_repeat |= line.starts_with(':');
        }
        self.bar.opens_repeat |= line.ends_with(':');
        if line.len() > 1 && !line.contains(':') {
            self.add_navigation_mark(NavigationMark::DoubleBar);
        }
    }

    pub fn add_ending(&mut self, name: &str) {
        self.add_bar_line("|");
        self.bar.opens_ending = true;
        self.bar.ending = name.into();
    }

    /// `None` if it has no notes.
    pub fn finish(mut self, instrument: Instrument) -> Option<(PartMetadata, Score)> {
        self.add_bar_line("|");
        let bars = &mut self.builder.bars;
        bars.last_mut()?.marks.append(&mut self.bar.marks);
        for stem in &mut self.builder.stems {
            stem.bar = stem.bar.min(bars.len() - 1);
        }
        number_bars(bars);
        let score = self.builder.finish(&mut self.metadata, instrument);
        (!score.notes.is_empty()).then_some((self.metadata, score))
    }
}

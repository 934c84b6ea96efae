//! Sets bars side by side: each moment gets a column, as wide as its signs and its length ask.

use bowline_music::score::NoteMark;
use egui::{Pos2, Rangef, pos2};

use super::bar_content::{ChordOrRest, Measure};
use super::glyphs::{ACCIDENTAL_WIDTH, HEAD_WIDTH, LEDGER, STAFF_LINE};
use super::stems::PositionedChord;
use super::{NoteShape, Shape, StaffSystem, glyphs, staff_symbols, stems, ties_and_slurs};

/// The narrowest column leaves room for a remark under each note.
const MIN_COLUMN_WIDTH: f32 = 2.7;
const MIN_PRINT_COLUMN_WIDTH: f32 = 2.0;
const QUARTER_WIDTH: f32 = 3.9;
const GRACE_WIDTH: f32 = 1.5;
const DOT_WIDTH: f32 = 0.6;
/// Accidentals nearer than this, up or down, cannot stand in one column.
const ACCIDENTAL_HEIGHT: f32 = 2.6;

impl StaffSystem {
    fn new() -> Self {
        Self {
            shapes: Vec::new(),
            width: 0.0,
            height: Rangef::new(-2.0, 5.8),
            bars: Vec::new(),
            heads: Vec::new(),
        }
    }

    pub(super) fn add(&mut self, shape: Shape, note: Option<usize>) {
        let (top, bottom) = match &shape {
            Shape::Glyph(glyph, origin, _) if *glyph == glyphs::SEGNO || *glyph == glyphs::CODA => {
                (origin.y - 2.6, origin.y)
            }
            Shape::Glyph(_, origin, _) => (origin.y - 1.7, origin.y + 0.8),
            Shape::Text(_, origin, _, size) => (origin.y - size, origin.y + 0.3),
            Shape::Stroke([a, b], _) | Shape::Beam([a, b], _) | Shape::Arc([_, a, b, _]) => {
                (a.y.min(b.y) - 0.3, a.y.max(b.y) + 0.3)
            }
        };
        self.height = Rangef::new(self.height.min.min(top), self.height.max.max(bottom));
        self.shapes.push(NoteShape { shape, note });
    }

    /// Adds one at the right end.
    pub(super) fn append_glyph(&mut self, glyph: char, y: f32, width: f32) {
        self.add(Shape::Glyph(glyph, pos2(self.width, y), 1.0), None);
        self.width += width;
    }

    /// The five lines, under all else.
    fn with_staff_lines(mut self) -> Self {
        let rule = |y: u8| NoteShape {
            shape: Shape::Stroke([0.0, self.width].map(|x| pos2(x, y.into())), STAFF_LINE),
            note: None,
        };
        self.shapes.splice(..0, (0..5).map(rule));
        self
    }
}

/// `before` and `after` are the bars around it in its passage. With none before, it shows the metre
/// in any case.
pub fn engrave_measures(
    measures: &[Measure],
    before: Option<&Measure>,
    after: Option<&Measure>,
    stretch: f32,
) -> StaffSystem {
    let mut system = StaffSystem::new();
    let mut chord = Vec::new();
    let mut before = before.map(|last| &last.attributes);
    for (index, measure) in measures.iter().enumerate() {
        let left = system.width;
        let first = chord.len();
        staff_symbols::draw_attributes(
            &mut system,
            &measure.attributes,
            before.replace(&measure.attributes),
            left == 0.0,
        );
        if measure.bar.opens_repeat {
            system.width += 0.5;
            staff_symbols::draw_bar_line(&mut system, "I|:");
        }
        system.width += 1.2;
        chord.extend(draw_bar(&mut system, measure, stretch));
        match measures.get(index + 1) {
            None => staff_symbols::draw_system_end(&mut system, measure, after),
            Some(next)
                if next.bar.opens_repeat && staff_symbols::get_closing_bar_line(measure) == "|" => {
            }
            Some(_) => staff_symbols::draw_bar_line(
                &mut system,
                staff_symbols::get_closing_bar_line(measure),
            ),
        }
        let top = chord[first..]
            .iter()
            .map(|chord| chord.get_anchor(true).y - 1.6 * f32::from(!chord.symbol.marks.is_empty()))
            .fold(0.0, f32::min);
        let position = Rangef::new(left, system.width);
        staff_symbols::draw_bar_labels(&mut system, measure, position, top);
        system.bars.push((measure.index, position));
    }
    let edges = Rangef::new(
        chord.first().map_or(0.0, |first| first.x - 0.6),
        system.width,
    );
    ties_and_slurs::draw_ties(&chord, edges, &mut system);
    let mut chords: Vec<&PositionedChord> = chord
        .iter()
        .filter(|chord| !chord.symbol.heads.is_empty())
        .collect();
    chords.sort_by_key(|chord| chord.symbol.voice);
    for voice in chords.chunk_by(|a, b| a.symbol.voice == b.symbol.voice) {
        ties_and_slurs::draw_slurs(voice, edges, &mut system);
    }
    system.with_staff_lines()
}

fn draw_bar<'a>(
    system: &mut StaffSystem,
    measure: &'a Measure,
    stretch: f32,
) -> Vec<PositionedChord<'a>> {
    let symbols = &measure.symbols;
    let groups = stems::find_beam_groups(measure);
    let mut chord: Vec<PositionedChord> = symbols
        .iter()
        .map(|symbol| PositionedChord {
            symbol,
            x: 0.0,
            is_up: true,
            tip: 2.0,
        })
        .collect();
    for group in &groups {
        let is_up = stems::is_stem_up(
            &group
                .iter()
                .map(|index| &symbols[*index])
                .collect::<Vec<_>>(),
        );
        for index in group {
            chord[*index].is_up = is_up;
        }
    }
    let starts = |at: f64| {
        let later = &symbols[symbols.partition_point(|symbol| symbol.at <= at + 0.002)..];
        later.iter().find(|next| !next.is_grace).map(|next| next.at)
    };
    for column in chord.chunk_by_mut(|a, b| b.symbol.at - a.symbol.at < 0.002) {
        let ChordOrRest { at, is_grace, .. } = *column[0].symbol;
        let is_whole_rest = symbols.len() == 1 && symbols[0].heads.is_empty();
        let quarters = (starts(at).unwrap_or(measure.attributes.end) - at).clamp(0.0, 8.0) as f32;
        let spring = if is_grace {
            GRACE_WIDTH
        } else {
            (QUARTER_WIDTH * quarters.powf(0.45)).max(if measure.is_for_print {
                MIN_PRINT_COLUMN_WIDTH
            } else {
                MIN_COLUMN_WIDTH
            }) * stretch
        };
        let lead = if is_whole_rest {
            spring / 2.0 - HEAD_WIDTH
        } else {
            0.0
        };
        system.width += lead;
        system.width += draw_heads(system, column) + spring - lead;
    }
    for group in groups {
        let mut members: Vec<PositionedChord> = group
            .iter()
            .map(|index| PositionedChord { ..chord[*index] })
            .collect();
        stems::draw_group(&mut members, system);
        for (index, member) in group.iter().zip(members) {
            chord[*index] = member;
        }
    }
    let mut lanes: Vec<&PositionedChord> = chord
        .iter()
        .filter(|chord| !chord.symbol.is_grace)
        .collect();
    lanes.sort_by_key(|chord| chord.symbol.lane);
    for lane in lanes.chunk_by(|a, b| a.symbol.lane == b.symbol.lane) {
        stems::draw_tuplets(lane, system);
    }
    for chord in &chord {
        draw_marks(system, chord);
    }
    chord
}

/// Draws a column's accidentals, heads and dots from the line's right end. Returns the width beyond
/// one head's.
fn draw_heads(system: &mut StaffSystem, column: &mut [PositionedChord]) -> f32 {
    // Each accidental's rank to the left, its height, and its ink.
    let mut accidentals: Vec<(usize, f32, char, usize, f32)> = Vec::new();
    for (chord, head) in column
        .iter()
        .flat_map(|chord| chord.symbol.heads.iter().map(move |head| (chord, head)))
        .filter(|(_, head)| head.accidental)
    {
        let is_free = |rank: &usize| {
            accidentals
                .iter()
                .all(|(value, y, ..)| value != rank || (y - head.y).abs() > ACCIDENTAL_HEIGHT)
        };
        accidentals.push((
            (0..).find(is_free).unwrap_or(0),
            head.y,
            glyphs::get_microtonal_accidental(head.quarter_tones),
            head.note,
            chord.get_scale(),
        ));
    }
    let has_second = |chord: &PositionedChord| {
        chord
            .symbol
            .heads
            .windows(2)
            .any(|pair| pair[1].y - pair[0].y < 0.75)
    };
    let left = HEAD_WIDTH * f32::from(column.iter().any(|chord| !chord.is_up && has_second(chord)));
    let room = accidentals
        .iter()
        .map(|(rank, ..)| ACCIDENTAL_WIDTH * (rank + 1) as f32 - 0.3)
        .fold(0.0, f32::max)
        + left;
    let x = system.width + room;
    for (rank, y, glyph, note, scale) in accidentals {
        system.add(
            Shape::Glyph(
                glyph,
                pos2(
                    x - left - 0.15 - scale * ACCIDENTAL_WIDTH * (rank + 1) as f32,
                    y,
                ),
                scale,
            ),
            Some(note),
        );
    }
    let mut right = x + HEAD_WIDTH;
    let mut taken = Vec::<(f32, bool)>::new();
    for chord in column {
        // A voice steps aside where its heads would touch another's, or its stem cover one.
        let touches = |y: f32| {
            taken.iter().any(|(other, is_up)| {
                (other - y).abs() < 0.75 || *is_up == chord.is_up && (other - y).abs() < 3.5
            })
        };
        let is_near = |y: f32| taken.iter().any(|(other, _)| (other - y).abs() < 0.75);
        let heads = || chord.symbol.heads.iter().map(|head| head.y);
        chord.x = x + if heads().any(is_near) {
            HEAD_WIDTH
        } else {
            0.4 * f32::from(heads().any(touches))
        };
        taken.extend(chord.symbol.heads.iter().map(|head| (head.y, chord.is_up)));
        right = right.max(draw_chord(system, chord));
    }
    room + (right - x - HEAD_WIDTH - 0.5).max(0.0)
}

/// Returns its right edge.
fn draw_chord(system: &mut StaffSystem, chord: &PositionedChord) -> f32 {
    let ChordOrRest { value, heads, .. } = chord.symbol;
    let scale = chord.get_scale();
    let (glyph, width) = glyphs::get_head(value.flags);
    let width = width * scale;
    let mut last = None::<(f32, bool)>;
    let mut indices: Vec<(Option<usize>, Pos2)> = Vec::new();
    // From the stem's foot on, the second of two neighbours goes to the stem's other side.
    for rank in 0..heads.len() {
        let head = &heads[if chord.is_up {
            heads.len() - 1 - rank
        } else {
            rank
        }];
        let is_aside = last.is_some_and(|(y, was_aside)| (y - head.y).abs() < 0.75 && !was_aside);
        let origin = pos2(
            chord.x - chord.get_direction() * (width - glyphs::STEM) * f32::from(is_aside),
            head.y,
        );
        for y in (head.y.ceil() as i32..0).chain(5..=head.y.floor() as i32) {
            system.add(
                Shape::Stroke(
                    [origin.x - 0.35, origin.x + width + 0.35].map(|x| pos2(x, y as f32)),
                    LEDGER,
                ),
                None,
            );
        }
        system
            .heads
            .extend((!head.tied_back).then_some((head.note, pos2(chord.get_middle_x(), head.y))));
        indices.push((Some(head.note), origin));
        last = Some((head.y, is_aside));
    }
    for (note, origin) in &indices {
        system.add(Shape::Glyph(glyph, *origin, scale), *note);
    }
    if heads.is_empty() {
        system.add(
            Shape::Glyph(
                glyphs::get_rest(value.flags),
                pos2(chord.x, if value.flags == -2 { 1.0 } else { 2.0 }),
                1.0,
            ),
            None,
        );
        indices.push((None, pos2(chord.x, 1.5)));
    }
    let right = indices
        .iter()
        .map(|(_, origin)| origin.x + width)
        .fold(chord.x, f32::max);
    for (dot, (note, origin)) in
        (0..value.dots).flat_map(|dot| indices.iter().map(move |position| (dot, position)))
    {
        let off_line = if chord.symbol.is_up == Some(false) {
            origin.y.floor() + 0.5
        } else {
            origin.y.ceil() - 0.5
        };
        system.add(
            Shape::Glyph(
                glyphs::DOT,
                pos2(right + 0.35 + DOT_WIDTH * f32::from(dot), off_line),
                scale,
            ),
            *note,
        );
    }
    right + DOT_WIDTH * f32::from(value.dots)
}

fn draw_marks(system: &mut StaffSystem, chord: &PositionedChord) {
    let has = |mark: NoteMark| chord.symbol.marks.contains(&mark);
    let note = chord.symbol.heads.first().map(|head| head.note);
    if has(NoteMark::Short) && !has(NoteMark::Plucked) {
        let y = chord.get_outer_head_y(!chord.is_up) - chord.get_direction();
        let off_line = y - 0.5
            * chord.get_direction()
            * f32::from(y.fract() == 0.0 && (0.0..=4.0).contains(&y));
        system.add(
            Shape::Glyph(
                glyphs::STACCATO,
                pos2(chord.get_middle_x() - 0.2, off_line + 0.2),
                1.0,
            ),
            note,
        );
    }
    if has(NoteMark::Tremolo) {
        system.add(
            Shape::Glyph(
                glyphs::TREMOLO,
                pos2(
                    chord.get_anchor(chord.is_up).x,
                    chord.get_outer_head_y(chord.is_up) + 2.0 * chord.get_direction(),
                ),
                0.9,
            ),
            note,
        );
    }
    let above = [
        (has(NoteMark::Harmonic), glyphs::HARMONIC, 0.8),
        (has(NoteMark::Trill), glyphs::TRILL, 2.0),
        (
            has(NoteMark::Turn) || has(NoteMark::Roll),
            glyphs::TURN,
            2.0,
        ),
        (has(NoteMark::Mordent), glyphs::MORDENT, 2.4),
        (has(NoteMark::Fermata), glyphs::FERMATA, 2.4),
    ];
    let mut y = chord.get_anchor(true).y.min(0.0) - 0.9;
    if has(NoteMark::Slide) {
        system.add(
            Shape::Text(
                "gliss.".into(),
                pos2(chord.get_middle_x() + 1.0, y),
                egui::Align::Min,
                staff_symbols::TEXT_SIZE,
            ),
            note,
        );
    }
    for (_, glyph, width) in above.into_iter().filter(|(is_there, ..)| *is_there) {
        system.add(
            Shape::Glyph(glyph, pos2(chord.get_middle_x() - 0.42 * width, y), 0.85),
            note,
        );
        y -= 1.6;
    }
    if let Some(text) = chord.symbol.text {
        // So a single pluck leaves room for the word after it.
        let align = if has(NoteMark::Plucked) {
            egui::Align::Center
        } else {
            egui::Align::Min
        };
        system.add(
            Shape::Text(
                text.into(),
                pos2(chord.x, y),
                align,
                staff_symbols::TEXT_SIZE,
            ),
            None,
        );
    }
}

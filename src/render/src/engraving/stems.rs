//! Stems, flags, beams and tuplets.

use bowline_music::score::SAME_TIME;
use egui::{Pos2, pos2};

use super::bar_content::{ChordOrRest, Measure};
use super::glyphs::{BEAM, BEAM_STEP, HEAD_WIDTH, SMALL, STEM};
use super::{Shape, StaffSystem, glyphs};

const STEM_LENGTH: f32 = 3.5;
/// From the head that is nearest to a beam.
const BEAMED_LENGTH: f32 = 3.1;
const STEEPEST_RISE: f32 = 1.0;
const HOOK: f32 = 1.1;

/// A chord or rest with its horizontal position.
pub struct PositionedChord<'a> {
    pub symbol: &'a ChordOrRest,
    /// Of its heads' left edge.
    pub x: f32,
    pub is_up: bool,
    /// The end of its stem, or without one its outer head.
    pub tip: f32,
}

impl PositionedChord<'_> {
    pub fn get_scale(&self) -> f32 {
        if self.symbol.is_small { SMALL } else { 1.0 }
    }

    pub fn get_middle_x(&self) -> f32 {
        self.x + HEAD_WIDTH * self.get_scale() / 2.0
    }

    /// -1 for a stem that goes up, as `y` does.
    pub fn get_direction(&self) -> f32 {
        if self.is_up { -1.0 } else { 1.0 }
    }

    pub fn stem_x(&self) -> f32 {
        self.x
            + if self.is_up {
                HEAD_WIDTH * self.get_scale() - STEM / 2.0
            } else {
                STEM / 2.0
            }
    }

    /// The highest head or the lowest.
    pub fn get_outer_head_y(&self, is_highest: bool) -> f32 {
        let heads = &self.symbol.heads;
        (if is_highest {
            heads.first()
        } else {
            heads.last()
        })
        .map_or(2.0, |head| head.y)
    }

    /// Where something above it, or below it, can be fastened.
    pub fn get_anchor(&self, is_above: bool) -> Pos2 {
        match is_above == self.is_up && self.symbol.value.flags > -2 {
            true => pos2(self.stem_x(), self.tip),
            false => pos2(
                self.get_middle_x(),
                self.get_outer_head_y(is_above) + if is_above { -0.5 } else { 0.5 },
            ),
        }
    }
}

/// Returns the indices of the symbols that share each beam. An unbeamed symbol is a group by
/// itself.
pub fn find_beam_groups(measure: &Measure) -> Vec<Vec<usize>> {
    let symbols = &measure.symbols;
    let span = |symbol: &ChordOrRest, beat: f64| {
        ((symbol.at - measure.attributes.downbeat + SAME_TIME) / beat).floor()
    };
    let is_in_eighths = |symbol: &ChordOrRest| {
        let beat = measure.get_beam_span(true);
        let first =
            symbols.partition_point(|other_symbol| span(other_symbol, beat) < span(symbol, beat));
        let near = symbols[first..]
            .iter()
            .take_while(|other_symbol| span(other_symbol, beat) == span(symbol, beat));
        near.filter(|near| near.lane == symbol.lane && !near.is_grace)
            .all(|symbol| {
                symbol.value == super::durations::NoteValue::from_flags(1)
                    && !symbol.heads.is_empty()
            })
    };
    let joins = |last: &ChordOrRest, next: &ChordOrRest| {
        let beat = measure.get_beam_span(is_in_eighths(next));
        let are_flagged = [last, next]
            .iter()
            .all(|symbol| symbol.value.flags > 0 && !symbol.heads.is_empty());
        are_flagged
            && (next.at - last.end()).abs() < 0.01
            && (next.is_grace || span(last, beat) == span(next, beat))
    };
    let mut groups: Vec<Vec<usize>> = Vec::new();
    for (index, symbol) in symbols.iter().enumerate() {
        let last_of = |group: &Vec<usize>| &symbols[group[group.len() - 1]];
        let current = groups.iter_mut().rfind(|group| {
            (last_of(group).lane, last_of(group).is_grace) == (symbol.lane, symbol.is_grace)
        });
        match current.filter(|group| joins(last_of(group), symbol)) {
            Some(group) => group.push(index),
            None => groups.push(vec![index]),
        }
    }
    groups
}

/// The head that is furthest from the middle line decides.
pub fn is_stem_up(group: &[&ChordOrRest]) -> bool {
    let heights = || {
        group
            .iter()
            .flat_map(|symbol| &symbol.heads)
            .map(|head| head.y - 2.0)
    };
    let by_heads = heights().fold(f32::MIN, f32::max) + heights().fold(f32::MAX, f32::min) > 0.0;
    group
        .iter()
        .find_map(|symbol| symbol.is_up)
        .unwrap_or(by_heads)
}

fn get_flag_count(chord: &PositionedChord, is_beamed: bool) -> i32 {
    chord.symbol.value.flags + i32::from(is_beamed && chord.symbol.is_grace)
}

/// Sets the tips of a group, and draws its stems with their flag or their beams.
pub fn draw_group(group: &mut [PositionedChord], system: &mut StaffSystem) {
    let first = &group[0];
    let last = &group[group.len() - 1];
    let is_beamed = group.len() > 1;
    let direction = first.get_direction();
    let scale = first.get_scale();
    let is_up = first.is_up;
    let left = first.stem_x();
    let most = group
        .iter()
        .map(|chord| get_flag_count(chord, is_beamed))
        .max()
        .unwrap_or(0);
    if first.symbol.heads.is_empty() || most <= -2 {
        return;
    }
    let ends = [first, last].map(|chord| direction * chord.get_outer_head_y(is_up));
    let is_hollow = group
        .iter()
        .any(|chord| direction * chord.get_outer_head_y(is_up) > ends[0].max(ends[1]));
    let rise = if is_hollow {
        0.0
    } else {
        (0.5 * direction * (ends[1] - ends[0])).clamp(-STEEPEST_RISE, STEEPEST_RISE)
    };
    let slope = (rise / (last.stem_x() - left).max(1.0)).clamp(-0.2, 0.2);
    let length = if is_beamed {
        BEAMED_LENGTH + 0.55 * (most - 1) as f32
    } else {
        STEM_LENGTH + 0.6 * (most - 2).max(0) as f32
    };
    // A stem from far outside the staff reaches its middle.
    let reach = |chord: &PositionedChord| {
        let current = direction * chord.get_outer_head_y(is_up) + length * scale;
        (if chord.symbol.is_small {
            current
        } else {
            current.max(2.0 * direction)
        }) - direction * slope * (chord.stem_x() - left)
    };
    let start = direction * group.iter().map(reach).fold(f32::MIN, f32::max);
    let at = |x: f32, level: i32| {
        pos2(
            x,
            start + slope * (x - left)
                - direction * scale * (BEAM / 2.0 + BEAM_STEP * level as f32),
        )
    };
    for chord in group.iter_mut() {
        chord.tip = start + slope * (chord.stem_x() - left);
        let foot = pos2(
            chord.stem_x(),
            chord.get_outer_head_y(!is_up) + 0.15 * direction,
        );
        let tip = pos2(chord.stem_x(), chord.tip);
        let note = chord
            .symbol
            .heads
            .first()
            .map(|head| head.note)
            .filter(|_| !is_beamed && chord.symbol.heads.len() == 1);
        system.add(
            Shape::Stroke([foot, pos2(tip.x, tip.y - 0.1 * direction)], STEM),
            note,
        );
        if !is_beamed && most > 0 {
            let origin = pos2(
                tip.x - STEM / 2.0,
                chord.tip - direction * scale * 0.6 * (most - 2).max(0) as f32,
            );
            system.add(
                Shape::Glyph(glyphs::get_flag(most, is_up), origin, scale),
                note,
            );
        }
    }
    for level in (0..most).filter(|_| is_beamed) {
        let has = |chord: &PositionedChord| get_flag_count(chord, true) > level;
        for run in group
            .chunk_by(|a, b| has(a) && has(b))
            .filter(|run| has(&run[0]))
        {
            let from = run[0].stem_x() - STEM / 2.0;
            let to = run[run.len() - 1].stem_x() + STEM / 2.0;
            let span = match run {
                [only] if only.x == group[0].x => [from, to + HOOK * scale],
                [_] => [from - HOOK * scale, to],
                _ => [from, to],
            };
            system.add(Shape::Beam(span.map(|x| at(x, level)), BEAM * scale), None);
        }
    }
}

/// A number over each tuplet of one lane, which ends when it has filled a plain value.
pub fn draw_tuplets(lane: &[&PositionedChord], system: &mut StaffSystem) {
    let mut first = 0;
    for (index, chord) in lane.iter().enumerate() {
        let tuplet = chord.symbol.value.tuplet;
        let filled = chord.symbol.end() - lane[first].symbol.at;
        let is_full = (8.0 * filled - (8.0 * filled).round()).abs() < 0.01;
        if tuplet > 1
            && !is_full
            && lane
                .get(index + 1)
                .is_some_and(|next| next.symbol.value.tuplet == tuplet)
        {
            continue;
        }
        let group = &lane[std::mem::replace(&mut first, index + 1)..=index];
        if tuplet > 1 {
            let direction = group[0].get_direction();
            let x = (group[0].stem_x() + chord.stem_x()) / 2.0;
            let outer = group
                .iter()
                .map(|chord| direction * chord.get_anchor(group[0].is_up).y)
                .fold(f32::MIN, f32::max);
            let origin = pos2(x - 0.5, direction * (outer + 1.1) + 0.55);
            system.add(
                Shape::Glyph(glyphs::get_tuplet_digit(tuplet), origin, 0.8),
                None,
            );
        }
    }
}

//! Ties and slurs. One that crosses the end of a line runs out at its edge.

use egui::{Pos2, Rangef, pos2, vec2};

use super::stems::PositionedChord;
use super::{Shape, StaffSystem};

const CLEARANCE: f32 = 0.5;

/// `direction` is -1 for one that bulges up.
fn create_arc(from: Pos2, to: Pos2, direction: f32, height: f32) -> Shape {
    let lift = vec2(0.0, direction * height * 4.0 / 3.0);
    Shape::Arc([
        from,
        from.lerp(to, 0.22) + lift,
        from.lerp(to, 0.78) + lift,
        to,
    ])
}

pub fn draw_ties(chord: &[PositionedChord], edges: Rangef, system: &mut StaffSystem) {
    for (index, current) in chord.iter().enumerate() {
        for (rank, head) in current.symbol.heads.iter().enumerate() {
            let has_head = |other: &&PositionedChord| {
                other
                    .symbol
                    .heads
                    .iter()
                    .any(|other_head| other_head.note == head.note)
            };
            let direction = match (current.symbol.is_up, current.symbol.heads.len()) {
                (Some(_), _) => current.get_direction(),
                (None, 1) => -current.get_direction(),
                (None, count) => {
                    if 2 * rank < count {
                        -1.0
                    } else {
                        1.0
                    }
                }
            };
            let mut tie = |from: f32, to: f32| {
                let [from, to] = [from, to].map(|x| pos2(x, head.y + 0.55 * direction));
                system.add(
                    create_arc(
                        from,
                        to,
                        direction,
                        (0.25 + 0.06 * (to.x - from.x)).min(0.8),
                    ),
                    Some(head.note),
                );
            };
            if head.tied_on {
                tie(
                    current.get_middle_x() + 0.4,
                    chord[index + 1..]
                        .iter()
                        .find(has_head)
                        .map_or(edges.max, |next| next.get_middle_x() - 0.4),
                );
            }
            if head.tied_back && chord[..index].iter().rfind(has_head).is_none() {
                tie(edges.min - 0.8, current.get_middle_x() - 0.4);
            }
        }
    }
}

/// `voice` has the chords of one voice.
pub fn draw_slurs(voice: &[&PositionedChord], edges: Rangef, system: &mut StaffSystem) {
    let is_held = |chord: &PositionedChord| chord.symbol.heads.iter().all(|head| head.tied_back);
    for run in voice.chunk_by(|_, next| next.symbol.is_slurred || is_held(next)) {
        let Some(last) = run.iter().rposition(|chord| chord.symbol.is_slurred) else {
            continue;
        };
        let run = &run[..=last];
        let main = || run.iter().filter(|chord| !chord.symbol.is_grace);
        let is_above = main()
            .find_map(|chord| chord.symbol.is_up)
            .unwrap_or(main().any(|chord| !chord.is_up));
        let direction = if is_above { -1.0 } else { 1.0 };
        let end = |chord: &PositionedChord| {
            let has_dot = chord
                .symbol
                .marks
                .contains(&bowline_music::score::NoteMark::Short)
                && chord.is_up != is_above;
            chord.get_anchor(is_above)
                + vec2(0.0, direction * (CLEARANCE + 0.8 * f32::from(has_dot)))
        };
        let mut from = end(run[0]);
        let mut to = end(run[last]);
        if run[0].symbol.is_slurred {
            from.x = edges.min - 0.8;
        }
        // How far each note stands out from the straight way, and how much of the arc's height is
        // over it.
        let inner = run.iter().map(|chord| {
            let fraction = ((end(chord).x - from.x) / (to.x - from.x).max(0.1)).clamp(0.0, 1.0);
            (
                direction * (end(chord).y - from.lerp(to, fraction).y),
                (4.0 * fraction * (1.0 - fraction)).sqrt().max(0.01),
            )
        });
        let typical = (0.4 + 0.07 * (to.x - from.x)).min(1.6);
        let height = inner
            .clone()
            .map(|(out, over)| out / over)
            .fold(typical, f32::max)
            .min(typical + 1.2);
        let lift = direction
            * inner
                .map(|(out, over)| out - over * height)
                .fold(0.0, f32::max);
        from.y += lift;
        to.y += lift;
        system.add(create_arc(from, to, direction, height), None);
    }
}

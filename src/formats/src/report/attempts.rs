//! The attempts side by side, from the last: their counts, and for a short passage its notes each
//! time.

use std::io::{self, Write};

use bowline_music::practice::{Attempt, Review, describe_progress};
use bowline_render::engraving::Engraver;

use super::svg::Svg;
use crate::xml_escape::escape_xml;

const MAX_COLUMNS: usize = 24;
/// This many attempts are drawn, if they have at most this many notes.
const DRAWN: (usize, usize) = (6, 48);
/// In staff spaces.
const WIDTH: f32 = 56.0;

pub fn write_attempts(
    out: &mut impl Write,
    review: &Review,
    engraver: &Engraver,
    svg: &mut Svg,
) -> io::Result<()> {
    let shown = review
        .iter_attempts_reversed()
        .take(MAX_COLUMNS)
        .collect::<Vec<_>>();
    let evaluator = &review.evaluator;
    let Some((_, last)) = shown.first() else {
        return Ok(());
    };
    let progress = describe_progress(&review.attempts).unwrap_or_default();
    write!(
        out,
        "<h2>Your tries</h2><p>The last had {}. {progress}</p>",
        last.describe_faults()
    )?;
    write!(out, "<div class='tries'><table><tr><th>Try")?;
    shown
        .iter()
        .try_for_each(|(number, _)| write!(out, "<th>{number}"))?;
    let mut row = |name: &str, cell: &dyn Fn(&Attempt) -> String| {
        write!(out, "<tr><th>{name}")?;
        shown
            .iter()
            .try_for_each(|(_, attempt)| write!(out, "<td>{}", cell(attempt)))
    };
    row("passage", &|attempt| {
        escape_xml(&evaluator.describe_bars(attempt.get_bar_range().0, attempt.get_bar_range().1))
    })?;
    row("tempo", &|attempt| {
        evaluator
            .get_attempt_tempo(attempt)
            .map(|beats| format!("{beats:.0}"))
            .unwrap_or_default()
    })?;
    row("right", &|attempt| attempt.counts.right.to_string())?;
    for (kind, (_, name)) in last.counts.get_fault_counts().into_iter().enumerate() {
        if shown
            .iter()
            .any(|(_, attempt)| attempt.counts.get_fault_counts()[kind].0 > 0)
        {
            row(name, &|attempt| {
                attempt.counts.get_fault_counts()[kind].0.to_string()
            })?;
        }
    }
    write!(out, "</table></div><div class='passes'>")?;
    for (number, attempt) in shown
        .iter()
        .take(DRAWN.0)
        .filter(|(_, attempt)| attempt.iter_notes().count() <= DRAWN.1)
    {
        write!(
            out,
            "<figure><figcaption><b>Try {number}</b>: {}</figcaption>",
            attempt.describe_faults()
        )?;
        let bars: Vec<usize> = attempt.bars.iter().map(|bar| bar.index).collect();
        svg.write_systems(
            out,
            &attempt.bars,
            &engraver.engrave_systems(&bars, WIDTH),
            Some(WIDTH),
        )?;
        write!(out, "</figure>")?;
    }
    write!(out, "</div>")
}

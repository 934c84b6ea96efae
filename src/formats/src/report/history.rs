//! A history as plots and a table, in a report or as a page of its own.

use std::io::{self, Write};

use bowline_music::practice::PieceHistory;
use bowline_render::history_chart::{Series, create_series};

use super::head::write_head;
use crate::xml_escape::escape_xml;

fn write_plot(
    out: &mut impl Write,
    Series {
        title,
        scale: [low, high],
        days: [first, last],
        points,
    }: &Series,
) -> io::Result<()> {
    let at = |(x, y, _): &(f32, f32, String)| (58.0 + 232.0 * x, 96.0 - 86.0 * y);
    write!(
        out,
        "<figure><figcaption>{title}</figcaption><svg class='plot' viewBox='0 0 300 120' \
         role='img' aria-label='{title}'>"
    )?;
    write!(
        out,
        "<text y='14'>{high}</text><text y='100'>{low}</text><text x='52' y='117'>{first}</text>"
    )?;
    write!(
        out,
        "<text x='300' y='117' text-anchor='end'>{last}</text><path class='axis' d='M52 10H296M52 \
         96H296'/>"
    )?;
    let line: Vec<String> = points
        .iter()
        .map(at)
        .map(|(x, y)| format!("{x:.1},{y:.1}"))
        .collect();
    write!(out, "<polyline points='{}'/>", line.join(" "))?;
    for (point, (x, y)) in points.iter().zip(points.iter().map(at)) {
        write!(
            out,
            "<circle cx='{x:.1}' cy='{y:.1}' r='3'><title>{}</title></circle>",
            point.2
        )?;
    }
    write!(out, "</svg></figure>")
}

pub fn write_piece_history(out: &mut impl Write, piece_history: &PieceHistory) -> io::Result<()> {
    piece_history
        .describe()
        .iter()
        .try_for_each(|text| write!(out, "<p>{}</p>", escape_xml(text)))?;
    write!(out, "<div class='plots'>")?;
    create_series(piece_history)
        .iter()
        .try_for_each(|series| write_plot(out, series))?;
    write!(out, "</div><details><summary>Day by day</summary><table>")?;
    write!(
        out,
        "<tr><th>Day<th>Minutes<th>Tempo<th>Right, %<th>In tune, %"
    )?;
    for (date, day) in piece_history.days.iter().rev() {
        write!(out, "<tr><th>{date}<td>{:.1}", day.seconds / 60.0)?;
        for value in [day.tempo, day.right_percent(), day.in_tune_percent()] {
            write!(
                out,
                "<td>{}",
                value
                    .map(|current| format!("{current:.0}"))
                    .unwrap_or_default()
            )?;
        }
    }
    write!(out, "</table></details>")
}

pub fn write_history(mut out: impl Write, pieces: &[PieceHistory]) -> io::Result<()> {
    write_head(&mut out, "Practice history")?;
    for piece_history in pieces {
        write!(out, "<h2>{}</h2>", escape_xml(&piece_history.title))?;
        write_piece_history(&mut out, piece_history)?;
    }
    writeln!(out, "</html>")
}

//! The Monitor view: what the network hears, with the take's notes on top.

use bowline_music::take::{Grid, SentNote, Take};
use bowline_transcription::Technique;
use bowline_transcription::units::Pitch;
use egui::{Align2, Color32, Stroke, StrokeKind, pos2, vec2};

use crate::heatmap::Heatmap;
use crate::plot::{Plot, iter_notes_in};
use crate::theme;

pub const MIN_KEYS: f32 = 26.0;
const BEAT_POINTS: f64 = 8.0;

/// Under each note that was sent: a line, and a dot for its note-on, so that the shortest stray
/// shows.
pub fn paint_sent_notes<'a>(plot: &Plot, sent_notes: impl IntoIterator<Item = &'a SentNote>) {
    let is_shown = |sent_note: &&SentNote| {
        sent_note.start < plot.span.end && sent_note.end.is_none_or(|end| end > plot.span.start)
    };
    for sent_note in sent_notes.into_iter().filter(is_shown) {
        let left = plot.seconds_to_x(sent_note.start);
        let y = plot.pitch_to_y(Pitch::from(sent_note.key) - 0.5);
        plot.painter.hline(
            left..=plot.seconds_to_x(sent_note.end.unwrap_or(plot.span.end)),
            y,
            Stroke::new(2.0, theme::SHARP),
        );
        plot.painter.circle_filled(pos2(left, y), 3.0, theme::SHARP);
    }
    let corner = plot.area.right_top() + vec2(-8.0, 4.0);
    plot.painter.text(
        corner,
        Align2::RIGHT_TOP,
        "Sent",
        theme::small_font(),
        theme::SHARP,
    );
}

pub fn paint_notes(plot: &Plot, take: &Take) {
    for note in iter_notes_in(take, &plot.span) {
        let outline = Stroke::new(1.0, theme::TEXT.gamma_multiply(0.4));
        plot.painter.rect(
            plot.get_note_rect(note),
            2,
            theme::TEXT.gamma_multiply(0.07),
            outline,
            StrokeKind::Inside,
        );
        plot.painter.line(
            plot.iter_curve_points(note)
                .map(|(_, point)| point)
                .collect(),
            Stroke::new(1.2, theme::TEXT),
        );
    }
    plot.paint_slurs(take);
    paint_techniques(plot, take);
}

/// As a score has them: a sign on each note, or a word where it begins.
fn paint_techniques(plot: &Plot, take: &Take) {
    let mut last = Technique::Long;
    let mut free_from = f32::MIN;
    for note in iter_notes_in(take, &plot.span) {
        let before = std::mem::replace(&mut last, note.technique);
        let bar = plot.get_note_rect(note);
        let over = bar.center_top() - vec2(0.0, 6.0);
        match note.technique {
            Technique::Short => _ = plot.painter.circle_filled(over, 1.8, theme::TEXT),
            Technique::Harmonic => {
                _ = plot
                    .painter
                    .circle_stroke(over, 3.0, Stroke::new(1.0, theme::TEXT))
            }
            _ => {}
        }
        let word = match (before, note.technique) {
            _ if before == note.technique => continue,
            (_, Technique::Pizzicato) => "pizz.",
            (_, Technique::Tremolo) => "trem.",
            (_, Technique::Trill) => "trill",
            (Technique::Pizzicato, _) => "arco",
            _ => continue,
        };
        let corner = pos2(
            bar.left().max(plot.area.left()).max(free_from),
            bar.top() - 10.0,
        );
        free_from = plot
            .painter
            .text(
                corner,
                Align2::LEFT_BOTTOM,
                word,
                theme::small_font(),
                theme::TEXT,
            )
            .right()
            + 3.0;
    }
}

pub fn paint_legend(plot: &Plot, entries: &[(&str, Color32)]) {
    let mut corner = plot.area.left_top() + vec2(8.0, 4.0);
    for (name, colour) in entries {
        corner = plot
            .painter
            .text(corner, Align2::LEFT_TOP, name, theme::small_font(), *colour)
            .right_top()
            + vec2(14.0, 0.0);
    }
}

/// The bar lines, and where there is room, the beats.
pub fn paint_beats(plot: &Plot, grid: &Grid) {
    let [first, last] = [plot.span.start, plot.span.end].map(|seconds| grid.quarters_at(seconds));
    let has_room = (last - first) * BEAT_POINTS < plot.area.width().into();
    let mut bar_line = 0.0;
    while bar_line < last.min(1e6) {
        let stretch = grid
            .segments
            .partition_point(|tempo_segment| tempo_segment.quarters <= bar_line + 0.1);
        let metre = grid.segments[stretch.saturating_sub(1)].metre;
        let beats = if metre.is_compound() {
            metre.beats / 3
        } else {
            metre.beats
        };
        for beat in (0..if has_room { beats } else { 1 })
            .filter(|_| bar_line + metre.bar_quarters() > first)
        {
            let x =
                plot.seconds_to_x(grid.seconds_at(
                    bar_line + metre.bar_quarters() * f64::from(beat) / f64::from(beats),
                ));
            let colour = if beat == 0 {
                theme::MUTED.gamma_multiply(0.5)
            } else {
                theme::CONTROL
            };
            plot.painter
                .vline(x, plot.area.y_range(), Stroke::new(1.0, colour));
        }
        bar_line += metre.bar_quarters();
    }
}

pub fn paint(plot: &Plot, take: &Take, heatmap: &mut Heatmap) {
    heatmap.paint(plot);
    paint_notes(plot, take);
    if take.notes.is_empty() {
        plot.paint_hint("Play, and your notes appear here");
    }
    paint_legend(
        plot,
        &[
            ("Pitch heard", theme::FLAT),
            ("Onset", theme::ONSET),
            ("Note and bend", theme::TEXT),
        ],
    );
}

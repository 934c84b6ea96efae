//! A review as one self-contained page.

mod attempts;
mod chart;
mod embedded_audio;
mod head;
mod history;
mod svg;

use std::io::{self, Write};

use bowline_music::practice::{PieceHistory, Review};
use bowline_render::engraving::Engraver;
use jiff::civil::Date;

use self::attempts::write_attempts;
use self::chart::write_chart;
use self::head::write_head;
use self::history::write_piece_history;
use self::svg::Svg;
use crate::xml_escape::escape_xml;

pub use self::embedded_audio::Excerpt;
pub use self::history::write_history;

const SCRIPT: &str = include_str!("report.js");
const FIRST_TASKS: usize = 3;
/// In staff spaces: the page's music is set twice, and the screen's width chooses.
const WIDTHS: [(&str, f32); 2] = [("wide", 120.0), ("narrow", 50.0)];
const LEGEND: &str = "<p class='legend'><span><b class='sharp'>+20</b> cents sharp</span> \
                      <span><b class='flat'>−20</b> cents flat</span> <span><b \
                      class='mistake'>×</b> wrong</span> <span><b class='mistake'>○</b> \
                      missed</span> <span><b class='mistake'>+</b> extra</span> <span><b \
                      class='time'>early, late</b> out of rhythm</span> <span><b \
                      class='time'>short</b> cut short</span> <span><b class='time'>pluck</b> not \
                      plucked</span> <span><b>bow</b> bowed otherwise</span></p>";
const PLAYER: &str = "<label><input type='checkbox' id='loop'> Loop</label><label>Speed <select \
                      id='speed'><option value='1'>100 %<option value='0.85'>85 %<option \
                      value='0.7'>70 %<option value='0.5'>50 %</select></label>";

/// Those that were played, and those between that have nothing to play.
fn get_shown_bars(review: &Review) -> Vec<usize> {
    let mut bars = Vec::new();
    for (bar, next) in review
        .bars
        .iter()
        .zip(review.bars.iter().skip(1).map(Some).chain([None]))
    {
        let notes = &review.evaluator.score().notes[review
            .evaluator
            .score()
            .notes
            .partition_point(|note| note.bar <= bar.index)..];
        let next_struck = notes
            .iter()
            .find(|note| !note.is_optional())
            .map_or(review.evaluator.score().bars.len(), |note| note.bar);
        bars.extend(
            bar.index
                ..next
                    .map_or(next_struck.min(bar.index + 2), |next| {
                        next.index.min(next_struck)
                    })
                    .max(bar.index + 1),
        );
    }
    bars
}

pub struct Report<'a> {
    pub review: &'a Review,
    pub date: Date,
    /// It lets a click on a bar play it.
    pub sound: Option<Excerpt>,
    pub history: Option<&'a PieceHistory>,
}

impl Report<'_> {
    /// The movement, if the score has several or is one, and the date.
    fn format_subtitle(&self) -> String {
        let Review {
            bars, evaluator, ..
        } = self.review;
        let date = self.date.strftime("%-d %B %Y").to_string();
        let mut played: Vec<usize> = bars.iter().map(|bar| bar.movement).collect();
        played.dedup();
        let names = played
            .into_iter()
            .filter_map(|movement| evaluator.describe_movement(movement));
        let text = Some(evaluator.score().movement.clone()).filter(|text| !text.is_empty());
        text.into_iter()
            .chain(names)
            .chain([date])
            .collect::<Vec<_>>()
            .join(" · ")
    }

    fn write_recommendations(
        &self,
        out: &mut impl Write,
        engraver: &Engraver,
        svg: &mut Svg,
    ) -> io::Result<()> {
        let tasks = self.review.list_recommendations();
        write!(
            out,
            "<h2>Most worth practising</h2>{}<ol>",
            if tasks.is_empty() {
                "<p>No bar needs work.</p>"
            } else {
                ""
            }
        )?;
        for (bar, text) in tasks.iter().take(FIRST_TASKS) {
            let Some(bar) = bar else {
                write!(out, "<li>{text}.</li>")?;
                continue;
            };
            let name = self
                .review
                .evaluator
                .describe_bars(bar.index, bar.index)
                .replacen("bar", "Bar", 1);
            write!(out, "<li><b>{}</b>: {text}.", escape_xml(&name))?;
            svg.write_systems(
                out,
                std::slice::from_ref(bar),
                &engraver.engrave_systems(&[bar.index], 0.0),
                None,
            )?;
            write!(out, "</li>")?;
        }
        write!(out, "</ol>")
    }

    pub fn write(&self, mut out: impl Write) -> io::Result<()> {
        let review = self.review;
        let engraver = Engraver::new(self.review.evaluator.score());
        let out = &mut out;
        let mut svg = Svg {
            sound_from: self.sound.as_ref().map(|excerpt| excerpt.start_seconds),
            shapes: Default::default(),
        };
        write_head(out, &review.title)?;
        write!(
            out,
            "<p class='date'>{}</p>",
            escape_xml(&self.format_subtitle())
        )?;
        if let Some(sound) = &self.sound {
            let what = if sound.is_rendered {
                "a tone made from your notes"
            } else {
                "it"
            };
            write!(
                out,
                "<p class='player'><span>Click a bar to hear {what}.</span>{PLAYER}</p>"
            )?;
        }
        write_attempts(out, review, &engraver, &mut svg)?;
        self.write_recommendations(out, &engraver, &mut svg)?;
        let when = if review.attempts.len() > 1 {
            ", as you last played it"
        } else {
            ""
        };
        write!(
            out,
            "<p>{} {}</p><h2>Every bar{when}</h2>{LEGEND}",
            review.describe_totals(),
            review.describe_tuning()
        )?;
        for (class, width) in WIDTHS {
            write!(out, "<div class='{class}'>")?;
            svg.write_systems(
                out,
                &review.latest,
                &engraver.engrave_systems(&get_shown_bars(review), width),
                Some(width),
            )?;
            write!(out, "</div>")?;
        }
        write!(out, "<h2>Your notes</h2><ul>")?;
        review
            .habits
            .iter()
            .try_for_each(|habit| write!(out, "<li>{habit}.</li>"))?;
        write!(out, "</ul>")?;
        write_chart(
            out,
            review,
            "Intonation by bar",
            ["30 cents sharp", "30 cents flat"],
            30.0,
            |bar| bar.counts.cents,
        )?;
        write_chart(
            out,
            review,
            "Tempo by bar",
            ["rushing 25 %", "dragging 25 %"],
            25.0,
            |bar| bar.tempo_percent,
        )?;
        if let Some(piece_history) = self.history {
            write!(out, "<h2>Over the weeks</h2>")?;
            write_piece_history(out, piece_history)?;
        }
        svg.shapes.define_glyphs(out)?;
        if let Some(sound) = &self.sound {
            write!(out, "<audio preload='auto' src='data:audio/wav;base64,")?;
            sound.write_base64(&mut *out)?;
            write!(out, "'></audio><script>{SCRIPT}</script>")?;
        }
        writeln!(out, "</html>")
    }
}

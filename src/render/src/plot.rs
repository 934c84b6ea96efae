//! Axes of time and pitch.

use std::ops::Range;

use bowline_music::take::{Note, Take};
use bowline_music::theory::spelling::NoteNames;
use bowline_transcription::Instrument;
use bowline_transcription::units::Pitch;
use egui::{Align2, Painter, Pos2, Rangef, Rect, Stroke, pos2};

use crate::theme;

const NAMES_WIDTH: f32 = 38.0;
const TIMES_HEIGHT: f32 = 18.0;
const TOGETHER_SECONDS: f64 = 0.06;
const NATURALS: [u8; 7] = [0, 2, 4, 5, 7, 9, 11];

pub fn format_time(seconds: f64) -> String {
    format!("{}:{:02}", seconds as u64 / 60, seconds as u64 % 60)
}

pub fn iter_notes_in<'a>(
    take: &'a Take,
    span: &Range<f64>,
) -> impl Iterator<Item = &'a Note> + use<'a> {
    let Range { start, end } = *span;
    take.notes
        .iter()
        .filter(move |note| note.end > start && note.start < end)
}

/// The pitches that show the notes of `span`, with at least `min_keys` keys.
pub fn get_key_range(
    take: &Take,
    span: &Range<f64>,
    min_keys: f32,
    instrument: Instrument,
) -> Option<Rangef> {
    let keys = || iter_notes_in(take, span).map(|note| Pitch::from(note.key));
    let target = Rangef::new(keys().reduce(f32::min)?, keys().reduce(f32::max)?).expand(2.0);
    let floor = target.min.min(get_default_key_range(instrument).min);
    let target = target.expand((min_keys - target.span()).max(0.0) / 2.0);
    let lift = (floor - target.min).max(0.0);
    Some(Rangef::new(target.min + lift, target.max + lift))
}

pub fn get_default_key_range(instrument: Instrument) -> Rangef {
    let [lowest, .., highest] = instrument.open_strings().map(Pitch::from);
    Rangef::new(lowest - 2.0, highest + 9.0)
}

/// A range of pitches that glides to wherever the playing is.
#[derive(Default)]
pub struct AnimatedKeyRange(Option<Rangef>);

impl AnimatedKeyRange {
    pub fn follow(
        &mut self,
        target: Option<Rangef>,
        seconds: f32,
        instrument: Instrument,
    ) -> Rangef {
        let shown = self
            .0
            .or(target)
            .unwrap_or(get_default_key_range(instrument));
        let Some(target) = target else { return shown };
        // It opens quickly, so that no note is missed, and closes slowly, so that the picture is
        // calm.
        let glide = |from: f32, to: f32, opens: bool| {
            from + (to - from) * (seconds * if opens { 8.0 } else { 0.6 }).min(1.0)
        };
        *self.0.insert(Rangef::new(
            glide(shown.min, target.min, target.min < shown.min),
            glide(shown.max, target.max, target.max > shown.max),
        ))
    }
}

pub struct Plot {
    /// Clipped to `area`.
    pub painter: Painter,
    pub area: Rect,
    pub span: Range<f64>,
    keys: Rangef,
}

impl Plot {
    /// Draws the axes in `frame`, and leaves the rest of it for notes.
    pub fn new(
        painter: &Painter,
        frame: Rect,
        span: Range<f64>,
        keys: Rangef,
        instrument: Instrument,
        names: &NoteNames,
    ) -> Self {
        let area = Rect::from_min_max(
            frame.min + egui::vec2(NAMES_WIDTH, 0.0),
            frame.max - egui::vec2(0.0, TIMES_HEIGHT),
        );
        let plot = Self {
            painter: painter.with_clip_rect(area),
            area,
            span,
            keys,
        };
        for key in keys.min.ceil() as u8..=keys.max as u8 {
            let y = plot.pitch_to_y(key.into());
            let is_open = instrument.open_strings().contains(&key);
            let is_natural = NATURALS.contains(&(key % 12));
            let line = if is_open {
                theme::SEPARATOR
            } else {
                theme::CONTROL.gamma_multiply(if is_natural { 0.7 } else { 0.25 })
            };
            plot.painter.hline(
                area.x_range(),
                y,
                Stroke::new(if is_open { 1.5 } else { 1.0 }, line),
            );
            let is_clear = |open: &u8| f32::from(open.abs_diff(key)) * plot.key_height() >= 10.5;
            let has_room = plot.key_height() >= 14.0
                || (plot.key_height() >= 10.5 && is_natural)
                || (key % 12 == 0 && instrument.open_strings().iter().all(is_clear));
            if (is_open || has_room) && area.y_range().shrink(5.0).contains(y) {
                let (font, colour) = if is_open {
                    (theme::strong_font(12.0), theme::TEXT)
                } else {
                    (theme::small_font(), theme::MUTED)
                };
                painter.text(
                    pos2(area.left() - 7.0, y),
                    Align2::RIGHT_CENTER,
                    names.format_name(key),
                    font,
                    colour,
                );
            }
        }
        let per_label = (plot.span.end - plot.span.start) * 70.0 / f64::from(area.width());
        let step = [1.0, 2.0, 5.0, 10.0, 30.0, 60.0]
            .into_iter()
            .find(|step| *step >= per_label)
            .unwrap_or(300.0);
        for seconds in ((plot.span.start / step).ceil() as u64..)
            .map(|index| index as f64 * step)
            .take_while(|seconds| *seconds < plot.span.end)
        {
            if area
                .x_range()
                .shrink(14.0)
                .contains(plot.seconds_to_x(seconds))
            {
                painter.text(
                    pos2(plot.seconds_to_x(seconds), frame.bottom()),
                    Align2::CENTER_BOTTOM,
                    format_time(seconds),
                    theme::small_font(),
                    theme::MUTED,
                );
            }
        }
        plot
    }

    pub fn key_height(&self) -> f32 {
        self.area.height() / self.keys.span()
    }

    pub fn seconds_to_x(&self, seconds: f64) -> f32 {
        self.area.left()
            + self.area.width()
                * ((seconds - self.span.start) / (self.span.end - self.span.start)) as f32
    }

    pub fn pitch_to_y(&self, pitch: Pitch) -> f32 {
        self.area.bottom() - (pitch - self.keys.min) * self.key_height()
    }

    /// Of a note's key, for as long as it lasts.
    pub fn get_note_rect(&self, note: &Note) -> Rect {
        let key = Pitch::from(note.key);
        Rect::from_min_max(
            pos2(self.seconds_to_x(note.start), self.pitch_to_y(key + 0.5)),
            pos2(self.seconds_to_x(note.end), self.pitch_to_y(key - 0.5)),
        )
    }

    pub fn seconds_at(&self, x: f32) -> f64 {
        self.span.start
            + (self.span.end - self.span.start)
                * f64::from(((x - self.area.left()) / self.area.width()).clamp(0.0, 1.0))
    }

    /// The visible part of a note's curve, at no more than about a point a pixel, with each point's
    /// index.
    pub fn iter_curve_points<'a>(
        &'a self,
        note: &'a Note,
    ) -> impl Iterator<Item = (usize, Pos2)> + 'a {
        let stride = (1.0
            / (self.seconds_to_x(note.seconds_at(1)) - self.seconds_to_x(note.start)).max(1e-3))
        .max(1.0) as usize;
        let visible = move |index: &usize| {
            (self.span.start - 0.1..note.end.min(self.span.end + 0.1))
                .contains(&note.seconds_at(*index))
        };
        (0..note.curve.len())
            .step_by(stride)
            .filter(visible)
            .map(|index| {
                (
                    index,
                    pos2(
                        self.seconds_to_x(note.seconds_at(index)),
                        self.pitch_to_y(note.curve[index].pitch),
                    ),
                )
            })
    }

    /// An arc to each slurred note from the one before.
    pub fn paint_slurs(&self, take: &Take) {
        let notes: Vec<&Note> =
            iter_notes_in(take, &(self.span.start - 4.0..self.span.end + 4.0)).collect();
        let chords = notes.chunk_by(|note, next| next.start - note.start < TOGETHER_SECONDS);
        let tops: Vec<&Note> = chords
            .filter_map(|chord| chord.iter().copied().max_by_key(|note| note.key))
            .collect();
        let over = |note: &Note, seconds: f64| {
            pos2(
                self.seconds_to_x(seconds),
                self.pitch_to_y(f32::from(note.key) + 0.5) - 2.0,
            )
        };
        let reach = |note: &Note| ((note.end - note.start) / 2.0).min(0.15);
        for (note, next) in tops
            .iter()
            .zip(tops.iter().skip(1))
            .filter(|(_, next)| next.slurred)
        {
            let from = over(note, note.end.min(next.start) - reach(note));
            let to = over(next, next.start + reach(next));
            let top = from.y.min(to.y) - (0.4 * (to.x - from.x)).clamp(3.0, 12.0);
            let points = [from, pos2(from.x, top), pos2(to.x, top), to];
            self.painter
                .add(egui::epaint::CubicBezierShape::from_points_stroke(
                    points,
                    false,
                    egui::Color32::TRANSPARENT,
                    Stroke::new(1.2, theme::MUTED),
                ));
        }
    }

    pub fn paint_hint(&self, text: &str) {
        self.painter.text(
            self.area.center(),
            Align2::CENTER_CENTER,
            text,
            egui::FontId::proportional(16.0),
            theme::MUTED,
        );
    }
}

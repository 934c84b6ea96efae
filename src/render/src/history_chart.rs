//! A piece's history as four small plots in normalized coordinates, for the editor and the HTML
//! report.

use bowline_music::practice::{Day, PieceHistory};

/// What a plot shows, its unit, the top of its scale if that is fixed, and each day's value.
type Measure = (
    &'static str,
    &'static str,
    Option<f64>,
    fn(&Day) -> Option<f64>,
);

const MEASURES: [Measure; 4] = [
    ("Time spent", " min", None, |day| Some(day.seconds / 60.0)),
    ("Tempo reached", "", None, |day| day.tempo),
    ("Right notes", " %", Some(100.0), Day::right_percent),
    ("In tune", " %", Some(100.0), Day::in_tune_percent),
];

pub struct Series {
    /// With the last day's value.
    pub title: String,
    /// The values at the bottom and at the top, and the first day and the last.
    pub scale: [String; 2],
    pub days: [String; 2],
    /// From the left and from the bottom, each from 0 to 1, with its day and its formatted value.
    pub points: Vec<(f32, f32, String)>,
}

pub fn create_series(piece_history: &PieceHistory) -> Vec<Series> {
    let Some((first, last)) = piece_history
        .days
        .keys()
        .next()
        .zip(piece_history.days.keys().next_back())
    else {
        return Vec::new();
    };
    let span = last.duration_since(*first).as_secs_f32();
    let plot = |&(name, unit, top, of): &Measure| {
        let values: Vec<_> = piece_history
            .days
            .iter()
            .filter_map(|(date, day)| Some((date, of(day)?)))
            .collect();
        let (least, most) = values
            .iter()
            .fold((f64::MAX, 1.0), |(least, most), (_, value)| {
                (value.min(least), value.max(most))
            });
        let (low, high) = top.map_or((0.0, most.ceil()), |top| {
            ((least.min(top - 10.0) / 10.0).floor() * 10.0, top)
        });
        let words = |value: f64| {
            format!(
                "{value:.*}{unit}",
                usize::from(value < 10.0 && value.fract() != 0.0)
            )
        };
        let point = |&(date, value): &(&jiff::civil::Date, f64)| {
            let x = if span > 0.0 {
                date.duration_since(*first).as_secs_f32() / span
            } else {
                0.5
            };
            (
                x,
                ((value - low) / (high - low)) as f32,
                format!("{}: {}", date.strftime("%-d %b %Y"), words(value)),
            )
        };
        Series {
            title: values
                .last()
                .map_or(format!("{name}: none yet"), |(_, value)| {
                    format!("{name}: {}", words(*value))
                }),
            scale: [low, high].map(words),
            days: [first, last].map(|date| date.strftime("%-d %b").to_string()),
            points: values.iter().map(point).collect(),
        }
    };
    MEASURES.iter().map(plot).collect()
}

//! The host's tempo, metre and bar positions during a take.

use std::collections::VecDeque;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::theory::Metre;
use bowline_transcription::units::round_to_decimals;

/// Enough for an hour of tempo ramps.
const CAPACITY: usize = 200_000;
/// A note that is meant for the moment at which the transport starts may be this early.
pub const EARLY_SECONDS: f64 = 0.1;
/// Positions that differ by less than this many quarter notes are the same.
const SAME_BEAT: f64 = 0.01;

/// The host's transport at one moment.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct HostTime {
    /// Quarter notes per minute.
    pub tempo: f64,
    pub metre: Metre,
    /// Bars since the project's start, with a fraction. `None` while the transport stands still.
    pub bars: Option<f64>,
    /// A host that does not number its bars may have had others before these. `bars` then counts as
    /// if it had not, and leaves over this many quarter notes.
    pub uncounted: Option<f64>,
}

impl HostTime {
    pub const UNKNOWN: Self = Self {
        tempo: 120.0,
        metre: Metre::COMMON,
        bars: None,
        uncounted: None,
    };

    pub fn advance(self, seconds: f64) -> Self {
        Self {
            bars: self
                .bars
                .map(|bars| bars + seconds * self.tempo / 60.0 / self.metre.bar_quarters()),
            ..self
        }
    }

    /// Such as `bar 9` or `beat 33`: where the present bar begins.
    fn describe_bar(self) -> Option<String> {
        let bar = self.bars?.floor();
        Some(match self.uncounted {
            None => format!("bar {}", bar + 1.0),
            Some(quarters) => format!(
                "beat {}",
                round_to_decimals(bar * self.metre.bar_quarters() + quarters + 1.0, 2)
            ),
        })
    }

    /// Whether `later` is just this transport running on for `seconds`.
    pub fn continues_as(self, later: Self, seconds: f64) -> bool {
        let same_position = match (self.advance(seconds).bars, later.bars) {
            (Some(expected), Some(bars)) => {
                (expected - bars).abs() * self.metre.bar_quarters() < SAME_BEAT
            }
            (expected, bars) => expected == bars,
        };
        same_position && self.metre == later.metre && (self.tempo - later.tempo).abs() < 0.2
    }
}

/// Each change of the transport, by its time in the take.
#[derive(Clone, Default)]
pub struct TempoMap {
    marks: VecDeque<(f64, HostTime)>,
}

/// A segment of an exported file with one tempo and one metre.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct TempoSegment {
    pub seconds: f64,
    pub quarters: f64,
    pub tempo: f64,
    pub metre: Metre,
}

impl TempoSegment {
    fn quarters_at(&self, seconds: f64) -> f64 {
        self.quarters + (seconds - self.seconds) * self.tempo / 60.0
    }
}

/// Maps a take's seconds to a saved file's quarter notes.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Grid {
    /// Never empty.
    pub segments: Vec<TempoSegment>,
    /// The name of the host's bar at which the file begins. `None` if the transport stood still.
    pub first_bar: Option<String>,
}

impl Grid {
    /// The take's own seconds, at 120 beats per minute.
    pub fn at_default_tempo() -> Self {
        TempoMap::default().to_grid(0.0, 0.0)
    }

    /// The take's own seconds, on the grid of a DAW with this tempo.
    pub fn at_fixed_tempo(tempo: f64, metre: Metre) -> Self {
        Self {
            segments: vec![TempoSegment {
                seconds: 0.0,
                quarters: 0.0,
                tempo,
                metre,
            }],
            first_bar: None,
        }
    }

    pub fn quarters_at(&self, seconds: f64) -> f64 {
        let next = self
            .segments
            .partition_point(|segment| segment.seconds <= seconds);
        self.segments[next.saturating_sub(1)].quarters_at(seconds)
    }

    pub fn seconds_at(&self, quarters: f64) -> f64 {
        let next = self
            .segments
            .partition_point(|segment| segment.quarters <= quarters);
        let segment = self.segments[next.saturating_sub(1)];
        segment.seconds + (quarters - segment.quarters) * 60.0 / segment.tempo
    }
}

impl TempoMap {
    /// As if a host had played the `grid`, with `from` in its first bar.
    pub fn from_grid(grid: &Grid, from: f64) -> Self {
        let mark = |&TempoSegment {
                        seconds,
                        quarters,
                        tempo,
                        metre,
                    }: &TempoSegment| {
            let earlier = (grid.quarters_at(from) / metre.bar_quarters() + SAME_BEAT).floor();
            (
                seconds,
                HostTime {
                    tempo,
                    metre,
                    bars: Some(quarters / metre.bar_quarters() - earlier),
                    uncounted: None,
                },
            )
        };
        Self {
            marks: grid.segments.iter().map(mark).collect(),
        }
    }

    /// The marks that notes in `span` need. The first is no more than a second before it.
    pub fn extract_around(&self, span: Range<f64>) -> Self {
        let near = |&(seconds, time): &(f64, HostTime)| {
            let later = (span.start - 1.0 - seconds).max(0.0);
            (seconds + later, time.advance(later))
        };
        Self {
            marks: self
                .marks_from(span.start)
                .take_while(|(seconds, _)| *seconds <= span.end)
                .map(near)
                .collect(),
        }
    }

    pub fn record(&mut self, seconds: f64, time: HostTime) {
        if self.marks.len() == CAPACITY {
            self.marks.pop_front();
        }
        self.marks.push_back((seconds, time));
    }

    /// Those that hold from `seconds` on.
    pub fn marks_from(&self, seconds: f64) -> impl ExactSizeIterator<Item = &(f64, HostTime)> {
        self.marks.range(
            self.marks
                .partition_point(|(at, _)| *at <= seconds)
                .saturating_sub(1)..,
        )
    }

    pub fn evict_before(&mut self, seconds: f64) {
        while self.marks.get(1).is_some_and(|(next, _)| *next <= seconds) {
            self.marks.pop_front();
        }
    }

    /// A grid that starts on the bar line before `from`.
    ///
    /// Where the host jumped, as in a loop, the file goes on, at the same position in its next bar.
    pub fn to_grid(&self, from: f64, until: f64) -> Grid {
        let mut soon = self
            .marks_from(from)
            .take_while(|(seconds, _)| *seconds < from + EARLY_SECONDS);
        let from = soon
            .find(|(_, time)| time.bars.is_some())
            .map_or(from, |(seconds, _)| seconds.max(from));
        let later = self.marks.partition_point(|(seconds, _)| *seconds <= from);
        let first = later.checked_sub(1).map_or(HostTime::UNKNOWN, |index| {
            self.marks[index].1.advance(from - self.marks[index].0)
        });
        let into_bar = |time: HostTime| {
            time.bars
                .map(|bars| bars.rem_euclid(1.0) * time.metre.bar_quarters())
        };
        let mut last = TempoSegment {
            seconds: from,
            quarters: into_bar(first).unwrap_or(0.0),
            tempo: first.tempo,
            metre: first.metre,
        };
        let mut segments = vec![last];
        let mut bar_line = 0.0;
        for &(mut seconds, time) in self
            .marks
            .range(later..)
            .take_while(|(seconds, _)| *seconds < until)
        {
            let mut quarters = last.quarters_at(seconds);
            if let Some(into_bar) = into_bar(time) {
                let bar = last.metre.bar_quarters();
                bar_line += ((quarters - into_bar - bar_line - 5.0 * SAME_BEAT) / bar).ceil() * bar;
                quarters = bar_line + into_bar;
                // A host tells of a new metre with its next block, and it belongs on the bar line.
                let at_the_line = seconds - into_bar * 60.0 / time.tempo;
                if time.metre != last.metre && at_the_line > last.seconds {
                    seconds = at_the_line;
                    quarters = bar_line;
                }
            }
            last = TempoSegment {
                seconds,
                quarters,
                tempo: time.tempo,
                metre: time.metre,
            };
            segments.push(last);
        }
        Grid {
            segments,
            first_bar: first.describe_bar(),
        }
    }
}

//! The metre, the tempo and each chord's position, from the given values and the performance.

use anyhow::{Result, ensure};

use super::beat_tracking::Search;
use super::chords::Chord;
use super::metre::{MetreMap, bar_ticks, beat_ticks, estimate_bar_offset, find_equivalent_metre};
use super::metre_estimation::{Estimator, collect_onsets, compute_median_tempo};
use super::metre_network::MetreNetwork;
use super::ornaments::may_be_grace;
use super::sheet_settings::Time;
use super::{Pickup, QUARTER, grid_quantization, swing};
use crate::take::{Grid, TempoSegment};
use crate::theory::Metre;

/// Common time is written as 2/2 from this many quarter notes per minute.
const ALLA_BREVE_TEMPO: f64 = 150.0;
/// Against a host's clock, a note that may be a grace is one if it is shorter than this, and than a
/// thirty-second.
const HOSTED_GRACE_SECONDS: f64 = 0.075;
/// A first note this near the recording's start needs no bar before it.
const IMMEDIATE_START_SECONDS: f64 = 0.05;

pub struct SheetTiming {
    /// Each chord's tick, with bar lines at multiples of the bar's length; `None` for a grace note.
    pub positions: Vec<Option<i64>>,
    /// The seconds and the ticks of those that have one.
    onsets: Vec<(f64, i64)>,
    /// The first, and all.
    pub metre: Metre,
    pub(super) metres: MetreMap,
    /// Another that is nearly as likely.
    pub runner_up: Option<Metre>,
    pub tempo: f64,
}

fn track_beats(
    network: &MetreNetwork,
    chords: &[Chord],
    sharps: i32,
    tempo: Option<f64>,
    metre: Metre,
) -> Result<Vec<Option<i64>>> {
    if let Some((known, scale)) = find_equivalent_metre(metre, &network.metres) {
        let tempo = match tempo {
            Some(tempo) => Some(tempo / scale as f64),
            None => {
                Estimator::new(network, chords, sharps, None)
                    .evaluate_metre(known)?
                    .tempo
            }
        };
        let probabilities = &network.predict_positions(chords, sharps, tempo, known)?;
        let positions = Search {
            chords,
            probabilities,
            cycle: bar_ticks(known),
            tempo,
        }
        .run()
        .0;
        return Ok(positions
            .into_iter()
            .map(|position| Some(position? * scale))
            .collect());
    }
    let stand_in = if beat_ticks(metre) == 3 * QUARTER / 2 {
        Metre { beats: 6, unit: 8 }
    } else {
        Metre::COMMON
    };
    let probabilities = &network.predict_positions(chords, sharps, tempo, stand_in)?;
    let positions = Search {
        chords,
        probabilities,
        cycle: beat_ticks(metre),
        tempo,
    }
    .run()
    .0;
    let shift = estimate_bar_offset(
        &chords
            .iter()
            .zip(&positions)
            .filter_map(|(chord, position)| Some((chord, (*position)?)))
            .collect::<Vec<_>>(),
        metre,
    );
    Ok(positions
        .into_iter()
        .map(|position| Some(position? + shift))
        .collect())
}

fn quantize_to_host(chords: &[Chord], grid: &Grid, metres: &MetreMap) -> Vec<Option<i64>> {
    let longest = HOSTED_GRACE_SECONDS.min(0.8 * 60.0 / 8.0 / grid.segments[0].tempo);
    let is_grace = |index: usize| {
        may_be_grace(chords, index) && chords[index + 1].start - chords[index].start < longest
    };
    let main = (0..chords.len()).filter(|index| !is_grace(*index));
    let ticks: Vec<f64> = main
        .map(|index| grid.quarters_at(chords[index].start) * QUARTER as f64)
        .collect();
    // A note that is a little early belongs to the new metre.
    let section = |tick: &f64| {
        metres
            .0
            .partition_point(|(from, _)| *from as f64 <= tick + 2.0)
            .saturating_sub(1)
    };
    let mut placed: Vec<i64> = Vec::new();
    for item in ticks.chunk_by(|a, b| section(a) == section(b)) {
        let (from, metre) = metres.0[section(&item[0])];
        // A crowd of notes may have been pushed over the bar line.
        let from = placed.last().map_or(from, |last| {
            from.max(metres.get_bar_at(*last).0 + bar_ticks(metres.get_bar_at(*last).1))
        });
        let within: Vec<f64> = item.iter().map(|tick| tick - from as f64).collect();
        placed.extend(
            grid_quantization::quantize_ticks(&within, beat_ticks(metre))
                .into_iter()
                .map(|position| from + position),
        );
    }
    let mut positions = placed.into_iter();
    (0..chords.len())
        .map(|index| {
            if is_grace(index) {
                None
            } else {
                positions.next()
            }
        })
        .collect()
}

/// Moves every position by as much, so that the first is `pickup` before a bar line.
fn apply_pickup(positions: &mut [Option<i64>], Pickup(pickup): Pickup, metre: Metre) -> Result<()> {
    let bar = bar_ticks(metre);
    ensure!(
        pickup < bar,
        "a pickup must be shorter than a bar, which is {metre} here"
    );
    let Some(&first) = positions.iter().flatten().next() else {
        return Ok(());
    };
    let ticks = (bar - pickup) % bar - first;
    let mut moved: Vec<i64> = positions
        .iter()
        .flatten()
        .map(|position| position + ticks)
        .collect();
    if ticks % beat_ticks(metre) != 0 {
        // A triplet may now lie across a beat.
        moved = grid_quantization::quantize_ticks(
            &moved
                .iter()
                .map(|position| *position as f64)
                .collect::<Vec<_>>(),
            beat_ticks(metre),
        );
    }
    for (position, new) in positions.iter_mut().flatten().zip(moved) {
        *position = new;
    }
    Ok(())
}

impl SheetTiming {
    /// A host's bars are not moved for a `pickup`.
    pub fn new(chords: &[Chord], sharps: i32, time: &Time, pickup: Option<Pickup>) -> Result<Self> {
        let mut runner_up = None;
        let mut hosts = None;
        let (mut positions, metre, tempo) = match *time {
            Time::Host(grid) => {
                let metres = hosts.insert(MetreMap::from_grid(grid));
                (
                    quantize_to_host(chords, grid, metres),
                    metres.0[0].1,
                    Some(grid.segments[0].tempo),
                )
            }
            Time::Free { tempo, metre } if chords.is_empty() => (
                Vec::new(),
                metre.unwrap_or(Metre::COMMON),
                tempo.or(Some(120.0)),
            ),
            Time::Free {
                tempo,
                metre: Some(metre),
            } => (
                track_beats(&MetreNetwork::new()?, chords, sharps, tempo, metre)?,
                metre,
                tempo,
            ),
            Time::Free { tempo, metre: None } => {
                let network = MetreNetwork::new()?;
                let (best, next) = Estimator::new(&network, chords, sharps, tempo).find_best()?;
                runner_up = next;
                (
                    track_beats(&network, chords, sharps, best.tempo, best.metre)?,
                    best.metre,
                    tempo,
                )
            }
        };
        pickup
            .filter(|_| hosts.is_none())
            .into_iter()
            .try_for_each(|pickup| apply_pickup(&mut positions, pickup, metre))?;
        let mut onsets = collect_onsets(chords, &positions);
        let is_in_quarters =
            |(from, metre): &(i64, Metre)| from % QUARTER == 0 && beat_ticks(*metre) == QUARTER;
        if beat_ticks(metre) == QUARTER
            && hosts
                .iter()
                .flat_map(|metres| &metres.0)
                .all(is_in_quarters)
        {
            swing::regularize_pairs(&mut onsets);
            for (position, (_, tick)) in positions.iter_mut().flatten().zip(&onsets) {
                *position = *tick;
            }
        }
        let tempo = tempo.or(compute_median_tempo(&onsets)).unwrap_or(60.0);
        let is_estimated = matches!(time, Time::Free { metre: None, .. }) && !chords.is_empty();
        let is_alla_breve = is_estimated && metre == Metre::COMMON && tempo >= ALLA_BREVE_TEMPO;
        let metre = if is_alla_breve {
            Metre { beats: 2, unit: 2 }
        } else {
            metre
        };
        Ok(Self {
            positions,
            onsets,
            metre,
            metres: hosts.unwrap_or(MetreMap(vec![(0, metre)])),
            runner_up,
            tempo,
        })
    }

    /// A tempo for each beat, that puts the bar lines where they were played. It begins with the
    /// recording.
    pub fn to_grid(&self) -> Grid {
        let metre = self.metre;
        let beat = beat_ticks(self.metre);
        let bar = bar_ticks(self.metre);
        let Some(&(first_seconds, first_tick)) = self.onsets.first() else {
            return Grid::at_fixed_tempo(self.tempo, metre);
        };
        // Whole bars of rest come before, as many as keep the tempo nearest.
        let lacking = first_seconds * self.tempo / 60.0 * QUARTER as f64 - first_tick as f64;
        let minimum = i64::from(first_tick == 0 && first_seconds > IMMEDIATE_START_SECONDS);
        let lead = bar * ((lacking / bar as f64).round() as i64).max(minimum);
        let mut anchors = vec![(0.0, 0)];
        anchors.extend(
            Some((
                first_seconds.max(IMMEDIATE_START_SECONDS),
                first_tick + lead,
            ))
            .filter(|(_, tick)| *tick > 0),
        );
        for [from, to] in self.onsets.array_windows() {
            let seconds = |tick: i64| {
                from.0 + (to.0 - from.0) * (tick - from.1) as f64 / (to.1 - from.1) as f64
            };
            anchors.extend(
                (from.1 / beat + 1..=to.1 / beat)
                    .map(|count| (seconds(count * beat), count * beat + lead)),
            );
        }
        let tempo_segment = |(index, &(seconds, tick)): (usize, &(f64, i64))| {
            let quarters = |tick: i64| tick as f64 / QUARTER as f64;
            let tempo = anchors.get(index + 1).map_or(self.tempo, |next| {
                60.0 * quarters(next.1 - tick) / (next.0 - seconds).max(1e-3)
            });
            TempoSegment {
                seconds,
                quarters: quarters(tick),
                tempo,
                metre,
            }
        };
        Grid {
            segments: anchors.iter().enumerate().map(tempo_segment).collect(),
            first_bar: None,
        }
    }
}

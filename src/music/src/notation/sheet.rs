//! Finds the tempo, the metre and the key that all parts share.

use anyhow::Result;
use bowline_transcription::{Instrument, Technique};

use super::chords::{Chord, group_into_chords};
use super::key_and_dynamics::{choose_dynamics, choose_signatures};
use super::layout::{Layout, Symbol};
use super::measure::Measure;
use super::metre::bar_ticks;
use super::ornaments::{attach_grace_notes, merge_ornaments};
use super::timing::SheetTiming;
use super::{Key, NotationOverrides, QUARTER, Time, clefs, repeats};
use crate::take::{Grid, Part};
use crate::theory::spelling::estimate_signature;
use crate::theory::{Clef, Metre};

/// Players who start within this of each other mean the same beat.
const ENSEMBLE_SECONDS: f64 = 0.11;

pub struct Sheet {
    pub title: String,
    pub timing: SheetTiming,
    pub has_pickup: bool,
    /// Never empty.
    pub measures: Vec<Measure>,
    pub staves: Vec<Staff>,
}

pub struct Staff {
    pub name: String,
    /// The zero-based General MIDI program.
    pub program: u8,
    /// Of these two, one for each of the measures.
    pub clefs: Vec<Clef>,
    pub bars: Vec<Vec<Symbol>>,
}

/// The moments at which any part has a new chord.
fn merge_simultaneous_chords(parts: &[Vec<Chord>]) -> Vec<Chord> {
    let mut all: Vec<Chord> = parts.concat();
    all.sort_by(|a, b| a.start.total_cmp(&b.start));
    all.dedup_by(|later, moment| {
        let is_together = parts.len() > 1 && later.start - moment.start < ENSEMBLE_SECONDS;
        if is_together {
            moment.keys.append(&mut later.keys);
            moment.keys.sort_unstable();
        }
        is_together
    });
    all
}

/// A host's tempo, if it holds throughout the bar.
fn get_steady_tempo(grid: &Grid, start: i64, metre: Metre) -> Option<f64> {
    // A host reports a change with its next block.
    let [first, last] = [0.1, 0.9].map(|fraction| {
        let quarters = start as f64 / QUARTER as f64 + fraction * metre.bar_quarters();
        grid.segments
            .partition_point(|tempo_segment| tempo_segment.quarters <= quarters)
            .saturating_sub(1)
    });
    let tempo = grid.segments[first].tempo;
    grid.segments[first..=last.max(first)]
        .iter()
        .all(|tempo_segment| (tempo_segment.tempo - tempo).abs() < 0.01)
        .then_some(tempo)
}

/// From the bar of the `first` tick to that of the last chord.
fn create_measures(
    moments: &[Chord],
    timing: &SheetTiming,
    first: i64,
    time: &Time,
    key: Option<Key>,
    sharps: i32,
) -> Vec<Measure> {
    let last = timing
        .positions
        .iter()
        .flatten()
        .copied()
        .fold(first, i64::max);
    let starts: Vec<(i64, Metre)> = timing
        .metres
        .iter_bars_from(first)
        .take_while(|(start, _)| *start <= last)
        .collect();
    let mut bars = vec![Vec::new(); starts.len()];
    for (chord, position) in moments
        .iter()
        .zip(&timing.positions)
        .filter_map(|(chord, position)| Some((chord, (*position)?)))
    {
        bars[starts
            .partition_point(|(start, _)| *start <= position)
            .saturating_sub(1)]
        .push(chord);
    }
    let signatures = choose_signatures(&bars).filter(|_| key.is_none());
    let dynamics = choose_dynamics(&bars);
    let mut tempo = timing.tempo;
    let measure = |(bar, &(start, metre)): (usize, &(i64, Metre))| {
        if let Time::Host(grid) = time {
            tempo = get_steady_tempo(grid, start, metre).unwrap_or(tempo);
        }
        Measure {
            start,
            metre,
            sharps: signatures.as_ref().map_or(sharps, |all| all[bar]),
            tempo,
            dynamic: dynamics.as_ref().map(|all| all[bar]),
            opens_repeat: false,
            closes_repeat: false,
            ending: None,
        }
    };
    starts.iter().enumerate().map(measure).collect()
}

impl Sheet {
    pub fn new(
        title: &str,
        parts: &[Part],
        time: &Time,
        overrides: NotationOverrides,
    ) -> Result<Self> {
        let played: Vec<Vec<Chord>> = parts
            .iter()
            .map(|part| merge_ornaments(group_into_chords(&part.notes)))
            .collect();
        let moments = merge_simultaneous_chords(&played);
        let sharps = overrides.key.map_or_else(
            || estimate_signature(moments.iter().flat_map(|chord| chord.keys.clone())),
            |key| key.0,
        );
        let timing = SheetTiming::new(&moments, sharps, time, overrides.pickup)?;
        let metres = &timing.metres;
        let positions = || timing.positions.iter().flatten();
        let first = positions().next().map_or(0, |&first| {
            let beat = metres.get_beat_at(first).0;
            let opens_in_triplet = positions()
                .any(|position| metres.get_beat_at(*position).0 == beat && position % 3 != 0);
            if first % 6 == 0 && !opens_in_triplet {
                first
            } else {
                beat
            }
        });
        let mut measures = create_measures(&moments, &timing, first, time, overrides.key, sharps);
        let position_of = |chord: &Chord| {
            timing.positions[moments.partition_point(|moment| moment.start <= chord.start) - 1]
        };
        let lay_out = |chords| {
            Layout::new(
                &attach_grace_notes(chords, position_of),
                first,
                metres,
                &measures,
            )
        };
        let layouts: Vec<Layout> = played.into_iter().map(lay_out).collect();
        let (last, metre) = metres.get_bar_at(
            layouts
                .iter()
                .map(|layout| layout.current_tick - 1)
                .fold(first, i64::max),
        );
        let staff = |(part, layout): (&Part, Layout)| Staff {
            name: part.name.clone(),
            program: part.choose_clef().midi_program(),
            clefs: Vec::new(),
            bars: layout.finish(last + bar_ticks(metre)),
        };
        let staves: Vec<Staff> = parts.iter().zip(layouts).map(staff).collect();
        // The last note may sound on into further bars.
        let struck = measures[measures.len() - 1];
        let further = metres
            .iter_bars_from(struck.start)
            .skip(1)
            .take_while(|(start, _)| *start <= last);
        measures.extend(further.map(|(start, metre)| Measure {
            start,
            metre,
            ..struck
        }));
        let mut sheet = Self {
            title: title.to_owned(),
            has_pickup: first != measures[0].start,
            timing,
            measures,
            staves,
        };
        if !overrides.is_unfolded {
            repeats::fold_repeats(&mut sheet);
        }
        for (staff, part) in sheet.staves.iter_mut().zip(parts) {
            let mut was_plucked = false;
            for symbol in staff
                .bars
                .iter_mut()
                .flatten()
                .filter(|symbol| !symbol.pitches.is_empty())
            {
                let is_plucked = symbol.technique == Technique::Pizzicato;
                symbol.turns_plucked = Some(is_plucked)
                    .filter(|value| *value != std::mem::replace(&mut was_plucked, *value));
            }
            let is_cello = part.instrument == Some(Instrument::Cello);
            staff.clefs = if is_cello {
                clefs::choose_cello_clefs(&staff.bars)
            } else {
                vec![part.choose_clef(); staff.bars.len()]
            };
        }
        Ok(sheet)
    }

    /// At its beginning.
    pub fn get_initial_key(&self) -> Key {
        Key(self.measures[0].sharps)
    }

    /// Returns a bar's attribute if the bar is the first or the attribute changes there.
    pub fn get_change<T: PartialEq>(&self, bar: usize, of: impl Fn(&Measure) -> T) -> Option<T> {
        Some(of(&self.measures[bar]))
            .filter(|item| bar == 0 || *item != of(&self.measures[bar - 1]))
    }
}

impl Staff {
    /// A bar's, if it is the first or has another than the one before.
    pub fn get_clef_change(&self, bar: usize) -> Option<Clef> {
        Some(self.clefs[bar]).filter(|clef| bar == 0 || *clef != self.clefs[bar - 1])
    }
}

//! Evaluates note timing and duration against the tempo of each bar.
//!
//! Lingering on a note is rubato. A fault needs a note that is squeezed, beside one that is not.

use std::collections::BTreeMap;

use super::bar_review::Timing;
use super::{Evaluator, NoteMatch};
use crate::score::{BarAttributes, NoteMark, SAME_TIME, ScoreNote, TempoSection};
use crate::take::Note;

/// Bars to either side whose tempo a bar is held to, so that a long ritardando is no fault.
const TEMPO_CONTEXT: usize = 4;
/// A note is mistimed if it deviates from its neighbours' prediction by this fraction of the
/// interval and by these seconds, deviates from its bar's prediction by half that fraction, and one
/// interval is compressed to this fraction.
const MISPLACED_FRACTION: f64 = 0.3;
const MISPLACED_SECONDS: f64 = 0.06;
const SQUEEZED_FRACTION: f64 = 0.78;
/// A note is cut short if it has less than this fraction of its length, and lacks this much.
const SHORT_FRACTION: f64 = 0.4;
const SHORT_SECONDS: f64 = 0.25;
/// How far back another voice is looked for.
const NEAR_NOTES: usize = 8;

/// A step at which the player arrived.
#[derive(Clone, Copy)]
struct Arrival {
    step: usize,
    bar: usize,
    section: usize,
    quarters: f64,
    /// When its first written note began, and when any note did.
    seconds: f64,
    first_note_seconds: f64,
    /// Its time can be judged: it is no broken chord or second voice, follows no grace note or
    /// slide, has no fermata, and is under no mark that frees the tempo.
    has_precise_time: bool,
}

/// The mean of the middle half. A median would show the steps of the frame grid.
fn compute_interquartile_mean(mut values: Vec<f64>) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    let middle = &values[values.len() / 4..values.len() - values.len() / 4];
    (!middle.is_empty()).then(|| middle.iter().sum::<f64>() / middle.len() as f64)
}

fn get_pace(from: &Arrival, to: &Arrival) -> f64 {
    (to.seconds - from.seconds) / (to.quarters - from.quarters)
}

/// The timing of one attempt.
#[derive(Default)]
pub struct TimingAnalysis {
    /// For each section and bar, the seconds a quarter note from each step to the next.
    paces: BTreeMap<(usize, usize), Vec<f64>>,
    /// For each bar whose tempo can be judged, its section; and whether it has a fermata, into
    /// which it may slow.
    judged: BTreeMap<usize, (usize, bool)>,
    /// For each section and bar that has a written note, the faster of its own pace and that around
    /// it.
    fastest_paces: BTreeMap<(usize, usize), Option<f64>>,
    /// The steps that were out of position, with the time of each.
    misplaced: Vec<(usize, f64, Timing)>,
}

impl TimingAnalysis {
    pub fn new(evaluator: &Evaluator, note_matchs: &[NoteMatch], notes: &[Note]) -> Self {
        let Evaluator {
            follower,
            sections,
            bar_attributes: bar_attributess,
            ..
        } = evaluator;
        let notes_of = |step: usize| &follower.score.notes[follower.steps[step].notes.clone()];
        let is_grace = |step: usize| notes_of(step)[0].grace;
        let has_fermata = |step: usize| {
            notes_of(step)
                .iter()
                .any(|note| note.has_mark(NoteMark::Fermata))
        };
        let is_under_held = |step: usize| {
            let earlier = &follower.score.notes[..follower.steps[step].notes.start];
            let start = follower.steps[step].start;
            earlier
                .iter()
                .rev()
                .take(NEAR_NOTES)
                .any(|note| note.end() > start + 0.25 * note.length)
        };
        let arrival = |visit: &[NoteMatch]| {
            let NoteMatch {
                step,
                seconds: came,
                ..
            } = visit[0];
            let written = visit
                .iter()
                .filter(|note_match| note_match.written.is_some());
            let struck = written
                .filter_map(|note_match| Some(notes[note_match.played?].start))
                .reduce(f64::min)?;
            let (section, current) = sections.get_section_at(follower.steps[step].start);
            let is_slid_to = step > 0
                && notes_of(step - 1)
                    .iter()
                    .any(|note| note.slides_to.is_some());
            (!is_grace(step)).then(|| Arrival {
                step,
                first_note_seconds: came,
                // An ornament may begin on another key.
                seconds: if notes_of(step).iter().any(|note| note.ornamented) {
                    came
                } else {
                    struck
                },
                bar: follower.steps[step].bar,
                section,
                quarters: follower.steps[step].start,
                has_precise_time: current.is_steady
                    && notes_of(step).len() < 3
                    && !is_under_held(step)
                    && (step == 0 || !is_grace(step - 1))
                    && !has_fermata(step)
                    && !is_slid_to,
            })
        };
        let visits = note_matchs.chunk_by(|a, b| a.step == b.step && a.seconds == b.seconds);
        let arrivals: Vec<Arrival> = visits.filter_map(arrival).collect();
        let mut timing_analysis = Self::default();
        let goes_on = |a: &Arrival, b: &Arrival| {
            b.step > a.step
                && b.bar <= a.bar + 1
                && (a.step + 1..b.step).all(|step| follower.steps[step].required == 0)
                && !has_fermata(a.step)
                && !sections.has_pause_within(a.quarters, b.quarters)
        };
        let is_swung = |arrival: &Arrival| {
            let beats = arrival.quarters - bar_attributess[arrival.bar].downbeat;
            sections.get_section_at(arrival.quarters).1.is_swung
                && (beats - beats.round()).abs() > SAME_TIME
        };
        for run in arrivals.chunk_by(goes_on) {
            let run: Vec<Arrival> = run
                .iter()
                .copied()
                .filter(|arrival| !is_swung(arrival))
                .collect();
            let mut first = 0;
            for count in run
                .chunk_by(|a, b| (a.bar, a.section) == (b.bar, b.section))
                .map(<[Arrival]>::len)
            {
                let bar = &run[first..run.len().min(first + count + 1)];
                let Arrival {
                    bar: index,
                    section,
                    quarters,
                    ..
                } = run[first];
                let BarAttributes {
                    start,
                    end,
                    downbeat,
                    ..
                } = bar_attributess[index];
                first += count;
                if downbeat < start - SAME_TIME {
                    continue;
                }
                timing_analysis
                    .paces
                    .entry((section, index))
                    .or_default()
                    .extend(bar.windows(2).map(|pair| get_pace(&pair[0], &pair[1])));
                timing_analysis.evaluate_bar(bar);
                if sections.get_section_at(quarters).1.is_steady {
                    let pauses = bar.iter().any(|arrival| has_fermata(arrival.step))
                        || sections.has_pause_within(start, end);
                    timing_analysis
                        .judged
                        .entry(index)
                        .or_insert((section, false))
                        .1 |= pauses;
                }
            }
        }
        for note in note_matchs
            .iter()
            .filter_map(|note_match| Some(&follower.score.notes[note_match.written?]))
        {
            let section = sections.get_section_at(note.start).0;
            let bar = note.bar;
            if !timing_analysis.fastest_paces.contains_key(&(section, bar)) {
                let paces = [
                    timing_analysis.get_bar_pace(section, bar),
                    timing_analysis.get_context_pace(section, bar),
                ];
                timing_analysis
                    .fastest_paces
                    .insert((section, bar), paces.into_iter().flatten().reduce(f64::min));
            }
        }
        timing_analysis
    }

    /// `bar` ends with the first note of the next, if that was played.
    fn evaluate_bar(&mut self, bar: &[Arrival]) {
        let paces = bar
            .windows(2)
            .map(|pair| get_pace(&pair[0], &pair[1]))
            .collect();
        let Some(typical_pace) = compute_interquartile_mean(paces) else {
            return;
        };
        let overall = get_pace(&bar[0], &bar[bar.len() - 1]);
        for [before, note, after] in bar
            .array_windows()
            .filter(|three| three.iter().all(|arrival| arrival.has_precise_time))
        {
            let error = |from: &Arrival, pace: f64| {
                note.seconds - from.seconds - pace * (note.quarters - from.quarters)
            };
            let room = overall
                * ((note.quarters - before.quarters) * (after.quarters - note.quarters)).sqrt();
            let late = error(before, get_pace(before, after));
            if late.abs() > (MISPLACED_FRACTION * room).max(MISPLACED_SECONDS)
                && error(&bar[0], overall) * late.signum() > MISPLACED_FRACTION / 2.0 * room
                && get_pace(before, note).min(get_pace(note, after))
                    < SQUEEZED_FRACTION * typical_pace.min(overall)
            {
                self.misplaced.push((
                    note.step,
                    note.first_note_seconds,
                    if late > 0.0 {
                        Timing::Late
                    } else {
                        Timing::Early
                    },
                ));
            }
        }
    }

    fn get_context_pace(&self, section: usize, bar: usize) -> Option<f64> {
        let near = (section, bar.saturating_sub(TEMPO_CONTEXT))..=(section, bar + TEMPO_CONTEXT);
        compute_interquartile_mean(
            self.paces
                .range(near)
                .flat_map(|(_, paces)| paces)
                .copied()
                .collect(),
        )
    }

    fn get_bar_pace(&self, section: usize, bar: usize) -> Option<f64> {
        compute_interquartile_mean(
            self.paces
                .get(&(section, bar))
                .filter(|paces| paces.len() > 1)?
                .clone(),
        )
        .filter(|pace| *pace > 0.0)
    }

    /// Above zero the bar is faster than those around it.
    pub fn get_tempo_percent(&self, bar: usize) -> Option<f64> {
        let (section, pauses) = *self.judged.get(&bar)?;
        Some(
            100.0 * (self.get_context_pace(section, bar)? / self.get_bar_pace(section, bar)? - 1.0),
        )
        .filter(|percent| !pauses || *percent > 0.0)
    }

    /// In quarter notes per minute, in the section that has the most notes.
    pub fn get_tempo(&self) -> Option<f64> {
        let mut sections = BTreeMap::<usize, Vec<f64>>::new();
        for ((section, _), paces) in &self.paces {
            sections.entry(*section).or_default().extend(paces);
        }
        let paces = sections
            .into_values()
            .max_by_key(Vec::len)
            .filter(|paces| paces.len() > 1)?;
        compute_interquartile_mean(paces)
            .filter(|pace| *pace > 0.0)
            .map(|pace| 60.0 / pace)
    }

    pub fn get_timing(&self, note_match: &NoteMatch) -> Option<Timing> {
        let found = self
            .misplaced
            .iter()
            .find(|(step, seconds, _)| (*step, *seconds) == (note_match.step, note_match.seconds));
        found.map(|(.., timing)| *timing)
    }

    /// `played` begins with the note that answers `score[index]`.
    pub fn is_cut_short(&self, evaluator: &Evaluator, index: usize, played: &[Note]) -> bool {
        let score = &evaluator.follower.score.notes;
        let note = &evaluator.follower.score.notes[index];
        let (section, TempoSection { is_steady, .. }) =
            evaluator.sections.get_section_at(note.start);
        let Some(pace) = self
            .fastest_paces
            .get(&(section, note.bar))
            .copied()
            .flatten()
        else {
            return false;
        };
        // One bow cannot hold a note while it plays another voice.
        let near = &score[index.saturating_sub(NEAR_NOTES)..(index + 2).min(score.len())];
        let overlaps = |other: &&ScoreNote| {
            other.start.max(note.start) + 0.2 * note.length
                < other.end().min(note.end()) + SAME_TIME
        };
        let is_free = note.has_mark(NoteMark::Short)
            || note.ornamented
            || note.is_optional()
            || note.slides_to.is_some()
            || !is_steady;
        let start = played[0].start;
        let due = pace * note.length;
        let again = played
            .iter()
            .take_while(|note| note.start < start + 0.8 * due)
            .filter(|note| note.key == played[0].key);
        let held = again.map(|note| note.end - start).fold(0.0, f64::max);
        !is_free
            && near.iter().filter(overlaps).count() == 1
            && held < SHORT_FRACTION * due
            && due - held > SHORT_SECONDS
    }
}

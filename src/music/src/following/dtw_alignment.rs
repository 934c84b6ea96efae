//! Aligns a score with a recording, by dynamic time warping on the frame and onset activations
//! (Tamer et al., section 3).

use bowline_transcription::expression::compute_pitch_curve;
use bowline_transcription::network::{Activations, to_log_odds};
use bowline_transcription::pitch_grid::{KEYS, LOWEST_KEY};
use bowline_transcription::units::HOP_SECONDS;
use bowline_transcription::{ExpressionFrame, Instrument};

use crate::score::{Backtrace, Score, ScoreNote, ScoreOnset, get_onsets};
use crate::take::Note;

const SKIP_COST: f32 = 8.0;
const REPEAT_COST: f32 = 3.0;
/// For a start in the middle, a second try or a cut.
const LEAP_COST: f32 = 90.0;
/// A leap is tried only to the keys whose onset is this likely.
const LEAP_ONSET: f32 = 0.15;
/// A state this far behind the best is pruned, since a leap would reach it as cheaply.
const BEAM: f32 = LEAP_COST + 10.0;
/// The number of neighbouring notes on each side that determine a note's confidence.
const CONTEXT_NOTES: usize = 4;

pub struct AlignedNote {
    pub note: Note,
    /// The network hears this note and most of those around it.
    pub confident: bool,
}

/// The best path to one step, as steps with their first frames.
struct Token {
    step: usize,
    score: f32,
    backtrace: Backtrace<(usize, usize)>,
}

fn get_key_index(note: &ScoreNote) -> Option<usize> {
    note.key
        .checked_sub(LOWEST_KEY)
        .map(usize::from)
        .filter(|key| *key < KEYS)
}

/// For each step, the keys that start there, and all that are written to sound there.
fn get_step_keys(score: &Score, steps: &[ScoreOnset]) -> Vec<(Vec<usize>, Vec<usize>)> {
    let keys = |step: &ScoreOnset| {
        let earlier = score.notes[..step.notes.end]
            .iter()
            .rev()
            .take(step.notes.len() + 24);
        let sounding = earlier
            .filter(|note| note.start + note.length > step.start + 1e-6)
            .filter_map(get_key_index)
            .collect();
        (
            score.notes[step.notes.clone()]
                .iter()
                .filter_map(get_key_index)
                .collect(),
            sounding,
        )
    };
    steps.iter().map(keys).collect()
}

/// Returns each step's successors and their costs. The last entry is the state before the first
/// note.
fn get_transitions(steps: &[ScoreOnset]) -> Vec<Vec<(usize, f32)>> {
    let mut transitions = vec![Vec::new(); steps.len() + 1];
    for (to, step) in steps.iter().enumerate() {
        transitions[to.checked_sub(1).unwrap_or(steps.len())].push((to, 0.0));
        if let Some(from) = to.checked_sub(2) {
            transitions[from].push((to, SKIP_COST));
        }
        for from in &step.jumps_from {
            transitions[*from].push((to, REPEAT_COST));
        }
    }
    transitions
}

/// The steps in the order in which they were played, each with its first frame.
fn find_warping_path(
    score: &Score,
    steps: &[ScoreOnset],
    frames: &[Activations],
) -> Vec<(usize, usize)> {
    let keys = get_step_keys(score, steps);
    let transitions = get_transitions(steps);
    let before = steps.len();
    let mut steps_with = vec![Vec::new(); KEYS];
    for (step, (starting, _)) in keys.iter().enumerate() {
        for key in starting {
            steps_with[*key].push(step);
        }
    }
    let leader = |tokens: &[Token]| {
        (0..tokens.len())
            .max_by(|a, b| tokens[*a].score.total_cmp(&tokens[*b].score))
            .unwrap_or(0)
    };
    let mut tokens = vec![Token {
        step: before,
        score: 0.0,
        backtrace: Backtrace::START,
    }];
    // For each step: the best score, its source token, and whether the step changes.
    let mut offers = vec![None::<(f32, usize, bool)>; before + 1];
    let mut offered = Vec::new();
    for (now, frame) in frames.iter().enumerate() {
        let played: [f32; KEYS] =
            std::array::from_fn(|key| 0.5 * to_log_odds(frame.frame_probability(key)).min(2.0));
        let entries: [f32; KEYS] =
            std::array::from_fn(|key| 2.0 * (0.02 + frame.onset_probability(key)).ln() + 3.0);
        let entry = |step: usize| {
            keys[step]
                .0
                .iter()
                .map(|key| entries[*key])
                .fold(-4.8, f32::max)
        };
        let mut offer = |step: usize, score: f32, from: usize, moves: bool| {
            offered.extend(offers[step].is_none().then_some(step));
            if offers[step].is_none_or(|(best, ..)| score > best) {
                offers[step] = Some((score, from, moves));
            }
        };
        let best = leader(&tokens);
        for (from, token) in tokens.iter().enumerate() {
            let score = token.score - tokens[best].score;
            offer(token.step, score, from, false);
            for (to, cost) in &transitions[token.step] {
                offer(*to, score - cost + entry(*to), from, true);
            }
        }
        for to in (0..KEYS)
            .filter(|key| frame.onset_probability(*key) > LEAP_ONSET)
            .flat_map(|key| &steps_with[key])
        {
            offer(*to, entry(*to) - LEAP_COST, best, true);
        }
        // A chord is seldom held for its written length, so it is scored by its strongest key.
        let fit = |(_, sounding): &(Vec<usize>, Vec<usize>)| {
            let heard = sounding.iter().map(|key| played[*key]);
            heard.clone().fold(-2.3, f32::max) + 0.3 * heard.map(|odds| odds.max(0.0)).sum::<f32>()
        };
        let accept = |step: usize| {
            let (score, from, moves) = offers[step].take().filter(|(score, ..)| *score > -BEAM)?;
            let backtrace = if moves {
                tokens[from].backtrace.append((step, now))
            } else {
                tokens[from].backtrace.clone()
            };
            Some(Token {
                step,
                score: score + keys.get(step).map_or(-2.0, fit),
                backtrace,
            })
        };
        tokens = offered.drain(..).filter_map(accept).collect();
    }
    let mut path: Vec<(usize, usize)> = tokens[leader(&tokens)]
        .backtrace
        .iter_reversed()
        .copied()
        .collect();
    path.reverse();
    path
}

/// Returns a note's frames near `first..last`, and its mean activation there.
fn locate_note(
    frames: &[Activations],
    key: usize,
    first: usize,
    next: usize,
    last: usize,
    in_chord: bool,
) -> (usize, usize, f32) {
    // The notes of a broken chord start one after another.
    let (early, late) = if in_chord { (16, 24) } else { (3, 5) };
    let search = first.saturating_sub(early)..(first + late).min(next.max(first + 1));
    let likelihood = |frame: &usize| {
        (frames[*frame].onset_probability(key) + 0.02)
            / (1.0 + frame.abs_diff(first) as f32 / late as f32)
    };
    let start = search
        .max_by(|a, b| likelihood(a).total_cmp(&likelihood(b)))
        .unwrap_or(first);
    let mut end = start + 1;
    let mut sum = 0.0;
    let mut best = f32::MIN;
    for (frame, activations) in frames
        .iter()
        .enumerate()
        .take(last.max(start + 1))
        .skip(start)
    {
        sum += activations.frame_probability(key) - 0.2;
        if sum > best || frame < start + 5 {
            end = frame + 1;
            best = sum;
        }
    }
    let heard = frames[start..end]
        .iter()
        .map(|frame| frame.frame_probability(key))
        .sum::<f32>()
        / (end - start) as f32;
    (start, end, heard)
}

/// The score's notes as played. `frames[0]` stands at `first_seconds`.
pub fn align(
    score: &Score,
    frames: &[Activations],
    first_seconds: f64,
    instrument: Instrument,
) -> Vec<AlignedNote> {
    let mut raised = score.clone();
    let semitones = instrument.transposition_semitones();
    for note in &mut raised.notes {
        note.key += semitones;
    }
    let mut aligned_note = align_transposed(&raised, frames, first_seconds);
    for AlignedNote { note, .. } in &mut aligned_note {
        note.key -= semitones;
        for expression in &mut note.curve {
            expression.pitch -= f32::from(semitones);
        }
    }
    aligned_note
}

fn align_transposed(score: &Score, frames: &[Activations], first_seconds: f64) -> Vec<AlignedNote> {
    let steps = get_onsets(score);
    let path = find_warping_path(score, &steps, frames);
    let frame_at = |index: usize| path.get(index).map_or(frames.len(), |(_, frame)| *frame);
    let mut placed: Vec<(Note, f32)> = Vec::new();
    for (here, &(index, first)) in path.iter().enumerate() {
        let step = &steps[index];
        for score_note in &score.notes[step.notes.clone()] {
            let Some(key) = get_key_index(score_note) else {
                continue;
            };
            let within = |(later, _): &&(usize, usize)| {
                *later > index && steps[*later].start < score_note.start + score_note.length - 1e-6
            };
            let last = frame_at(here + 1 + path[here + 1..].iter().take_while(within).count());
            let (start, end, heard) = locate_note(
                frames,
                key,
                first,
                frame_at(here + 1),
                last,
                step.notes.len() > 1,
            );
            let seconds = |frame: usize| first_seconds + frame as f64 * HOP_SECONDS;
            let curve = compute_pitch_curve(key, &frames[start..end])
                .into_iter()
                .map(ExpressionFrame::from_pitch)
                .collect();
            let note = Note {
                start: seconds(start),
                end: seconds(end),
                key: score_note.key,
                velocity: 0.7,
                slurred: score_note.slurred == Some(true),
                curve,
                technique: Default::default(),
                subthreshold_keys: Vec::new(),
            };
            if let Some((earlier, _)) = placed
                .iter_mut()
                .rev()
                .take(8)
                .find(|(earlier, _)| earlier.key == note.key)
            {
                earlier.end = earlier.end.min(note.start).max(earlier.start);
            }
            placed.push((note, if score_note.ornamented { 0.0 } else { heard }));
        }
    }
    let passage = |index: usize| {
        &placed[index.saturating_sub(CONTEXT_NOTES)..(index + CONTEXT_NOTES + 1).min(placed.len())]
    };
    let confident = |index: usize| {
        placed[index].1 > 0.1
            && passage(index).iter().map(|(_, heard)| heard).sum::<f32>()
                > 0.45 * passage(index).len() as f32
    };
    let mut aligned_note: Vec<AlignedNote> = (0..placed.len())
        .map(|index| AlignedNote {
            note: placed[index].0.clone(),
            confident: confident(index),
        })
        .collect();
    aligned_note.sort_by(|a, b| a.note.start.total_cmp(&b.note.start));
    aligned_note
}

//! Follows played notes through a score, one note at a time: Viterbi over the score's steps.

use std::ops::Range;

use bowline_transcription::Instrument;

use crate::score::{Backtrace, Score, ScoreOnset, get_onsets};

// Costs, as negative log odds against a right note at the next step.
const WRONG_NEAR: f32 = 3.5;
const WRONG_FAR: f32 = 4.5;
const EXTRA: f32 = 4.0;
const PLAYED_AGAIN: f32 = 2.5;
const IN_ORNAMENT: f32 = 0.5;
const MISSED_STEP: f32 = 3.2;
const MISSED_IN_CHORD: f32 = 1.5;
const REPEAT: f32 = 1.0;
const START_ELSEWHERE: f32 = 4.0;
const BADLY_TIMED: f32 = 1.5;
/// Costs without and with a pause: of a leap to anywhere; of a return to a bar line or to the start
/// of this attempt; and of the same return again.
const LEAP: [f32; 2] = [15.0, 9.0];
const RETURN: [f32; 2] = [10.0, 7.0];
const RETURN_AGAIN: [f32; 2] = [5.0, 4.6];
/// The cost of stopping to tune; and of a tuning note on or next to an open string's key.
const TO_TUNING: f32 = 4.0;
const TUNING: [f32; 2] = [0.8, 2.0];

pub const MAX_SKIP: usize = 3;
/// How far back a bar line is a likely place to start again.
const NEAR_BARS: usize = 4;
const PAUSE_SECONDS: f64 = 1.5;
const CHORD_SECONDS: f64 = 0.45;
const TOGETHER_SECONDS: f64 = 0.04;
/// A state that costs this much more than the best is pruned, since a leap would reach it as
/// cheaply.
const BEAM: f32 = LEAP[0] + MISSED_IN_CHORD;

/// The best path to one step, or to the tuning state.
#[derive(Clone)]
struct Token {
    cost: f32,
    /// A bit for each note of the step that has been heard.
    detected_notes: u8,
    /// The step of its last leap, and whether that was a leap back.
    last_leap: (usize, bool),
    backtrace: Backtrace<ScorePosition>,
}

const PRUNED: Token = Token {
    cost: f32::INFINITY,
    detected_notes: 0,
    last_leap: (0, false),
    backtrace: Backtrace::START,
};

#[derive(Clone, Copy, PartialEq)]
pub enum TransitionKind {
    Stay,
    /// Follows the score, or skips a few notes.
    Advance,
    Leap,
    /// The note is no part of the piece.
    Tuning,
}

/// Where a played note belongs.
#[derive(Clone, Copy)]
pub struct ScorePosition {
    pub step: usize,
    pub kind: TransitionKind,
}

/// `from` is the index of the source token.
#[derive(Clone, Copy)]
struct Transition {
    from: usize,
    cost: f32,
    kind: TransitionKind,
}

impl Transition {
    fn min_by_cost(self, other: Self) -> Self {
        if other.cost < self.cost { other } else { self }
    }
}

pub struct ViterbiFollower {
    pub score: Score,
    pub steps: Vec<ScoreOnset>,
    /// The steps that the player is looping, if known.
    pub passage: Option<Range<usize>>,
    /// One for each step, and last the one for tuning.
    tokens: Vec<Token>,
    last_start: Option<f64>,
    /// The keys of the open strings that the score's player may have.
    open_string_keys: Vec<u8>,
    /// The cost of the best path so far.
    pub cost: f32,
}

impl ViterbiFollower {
    pub fn new(score: Score) -> Self {
        let steps = get_onsets(&score);
        let is_cellos = score
            .notes
            .iter()
            .any(|note| note.key < Instrument::Viola.lowest_key());
        // A five-string has both a violin's and a viola's.
        let instruments = [
            Instrument::Violin,
            if is_cellos {
                Instrument::Cello
            } else {
                Instrument::Viola
            },
        ];
        let strings = instruments
            .into_iter()
            .flat_map(Instrument::open_strings)
            .collect();
        let mut follower = Self {
            tokens: Vec::new(),
            passage: None,
            score,
            steps,
            last_start: None,
            open_string_keys: strings,
            cost: 0.0,
        };
        follower.restart(None);
        follower
    }

    fn get_tuning_cost(&self, key: u8) -> f32 {
        let nearest = self
            .open_string_keys
            .iter()
            .map(|open| usize::from(open.abs_diff(key)))
            .min();
        nearest
            .and_then(|semitones| TUNING.get(semitones).copied())
            .unwrap_or(f32::INFINITY)
    }

    /// Resets the follower. The player will loop `bars`, if they have any notes.
    pub fn restart(&mut self, bars: Option<Range<usize>>) {
        let step_of = |bar: usize| self.steps.partition_point(|step| step.bar < bar);
        self.passage = bars
            .map(|bars| step_of(bars.start)..step_of(bars.end))
            .filter(|range| !range.is_empty());
        self.tokens = vec![PRUNED; self.steps.len()];
        self.tokens.push(Token {
            cost: 0.0,
            last_leap: (self.get_first_steps().start, false),
            ..PRUNED
        });
        self.last_start = None;
        self.cost = 0.0;
    }

    /// Returns the steps with which the piece or passage may begin, up to the first required one.
    fn get_first_steps(&self) -> Range<usize> {
        let Range { start, end } = self.passage.clone().unwrap_or(0..self.steps.len());
        start
            ..start
                + 1
                + self.steps[start..end]
                    .iter()
                    .position(|step| step.required > 0)
                    .unwrap_or(0)
    }

    /// Returns the cheapest leap to each step.
    fn get_leaps(&self, has_paused: bool) -> Vec<Transition> {
        let leader = self.get_best_step();
        let tuning = self.steps.len();
        let pause = usize::from(has_paused);
        let leap = |from: usize, cost: f32| Transition {
            from,
            cost: self.tokens[from].cost + cost,
            kind: TransitionKind::Leap,
        };
        let mut transitions =
            vec![leap(leader, LEAP[pause]).min_by_cost(leap(tuning, START_ELSEWHERE)); tuning];
        let mut offer = |step: usize, transition: Transition| {
            transitions[step] = transitions[step].min_by_cost(transition)
        };
        for step in self
            .get_first_steps()
            .chain([self.tokens[tuning].last_leap.0])
        {
            offer(step, leap(tuning, 0.0));
        }
        let near = (0..=leader)
            .rev()
            .take_while(|step| self.steps[*step].bar + NEAR_BARS >= self.steps[leader].bar);
        for step in
            near.filter(|step| *step == 0 || self.steps[step - 1].bar != self.steps[*step].bar)
        {
            offer(step, leap(leader, RETURN[pause]));
        }
        for (from, token) in self.tokens[..tuning]
            .iter()
            .enumerate()
            .filter(|(_, token)| token.cost.is_finite())
        {
            offer(
                token.last_leap.0,
                leap(
                    from,
                    if token.last_leap.1 {
                        RETURN_AGAIN
                    } else {
                        RETURN
                    }[pause],
                ),
            );
            if let Some(passage) = &self.passage {
                let cost = if from + 1 == passage.end {
                    REPEAT
                } else {
                    RETURN_AGAIN[pause]
                };
                for step in self.get_first_steps() {
                    offer(step, leap(from, cost));
                }
            }
        }
        transitions
    }

    /// Returns the cheapest transition to `index`.
    fn get_best_transition(&self, index: usize, leap: Transition) -> Transition {
        let leaving = |(from, more): (usize, f32)| {
            let Token {
                cost,
                detected_notes: heard,
                ..
            } = self.tokens[from];
            let unheard = self.steps[from]
                .required
                .saturating_sub(heard.count_ones().max(1) as usize);
            Transition {
                from,
                cost: cost + MISSED_IN_CHORD * unheard as f32 + more,
                kind: TransitionKind::Advance,
            }
        };
        let skips = (0..=MAX_SKIP).filter_map(|skipped| {
            Some((
                index.checked_sub(skipped + 1)?,
                skipped as f32 * MISSED_STEP,
            ))
        });
        let jumps = self.steps[index]
            .jumps_from
            .iter()
            .map(|from| (*from, REPEAT));
        skips
            .chain(jumps)
            .map(leaving)
            .fold(leap, Transition::min_by_cost)
    }

    /// Returns the cheapest transition that explains `key` at a step, and the step's detected notes
    /// after it.
    fn score_step(&self, index: usize, key: u8, gap: f64, leap: Transition) -> (Transition, u8) {
        let note = &self.score.notes[self.steps[index].notes.clone()];
        let bit = note
            .iter()
            .take(8)
            .position(|note| note.sounds_as(key))
            .map_or(0, |index| 1 << index);
        let is_ornament = note.iter().any(|note| note.is_ornament_key(key));
        let fit = match bit {
            1.. => 0.0,
            _ if is_ornament => IN_ORNAMENT,
            _ if note.iter().any(|note| note.key.abs_diff(key) <= 2) => WRONG_NEAR,
            _ => WRONG_FAR,
        };
        let transition = self.get_best_transition(index, leap);
        let arriving = transition.cost + fit + BADLY_TIMED * f32::from(gap < TOGETHER_SECONDS);
        let Token {
            cost,
            detected_notes: heard,
            ..
        } = self.tokens[index];
        let staying = cost
            + match bit {
                _ if bit & !heard != 0 => BADLY_TIMED * f32::from(gap > CHORD_SECONDS),
                _ if is_ornament => IN_ORNAMENT,
                0 => EXTRA,
                _ => PLAYED_AGAIN,
            };
        if staying < arriving {
            (
                Transition {
                    from: index,
                    cost: staying,
                    kind: TransitionKind::Stay,
                },
                heard | bit,
            )
        } else {
            (
                Transition {
                    cost: arriving,
                    ..transition
                },
                bit,
            )
        }
    }

    fn score_tuning(&self, key: u8, has_paused: bool) -> Transition {
        let transition = |from: usize, more: f32| Transition {
            from,
            cost: self.tokens[from].cost + more + self.get_tuning_cost(key),
            kind: TransitionKind::Tuning,
        };
        transition(self.steps.len(), 0.0).min_by_cost(transition(
            self.get_best_step(),
            if has_paused { TO_TUNING } else { f32::INFINITY },
        ))
    }

    pub fn push_note(&mut self, key: u8, start: f64) {
        let gap = self
            .last_start
            .replace(start)
            .map_or(f64::INFINITY, |last| start - last);
        let offer = |(index, leap): (usize, Transition)| match &self.passage {
            Some(passage) if !passage.contains(&index) => (
                Transition {
                    cost: f32::INFINITY,
                    ..leap
                },
                0,
            ),
            _ => self.score_step(index, key, gap, leap),
        };
        let mut offers: Vec<_> = self
            .get_leaps(gap > PAUSE_SECONDS)
            .into_iter()
            .enumerate()
            .map(offer)
            .collect();
        offers.push((self.score_tuning(key, gap > PAUSE_SECONDS), 0));
        let least = offers
            .iter()
            .map(|(transition, _)| transition.cost)
            .fold(f32::MAX, f32::min);
        let token = |(
            step,
            (
                Transition {
                    from,
                    cost,
                    kind: by,
                },
                heard,
            ),
        ): (usize, (Transition, u8))| {
            if cost - least > BEAM {
                return PRUNED;
            }
            let Token {
                last_leap: began,
                backtrace,
                ..
            } = &self.tokens[from];
            let began = if by == TransitionKind::Leap {
                (step, step <= from && from < self.steps.len())
            } else {
                *began
            };
            Token {
                cost: cost - least,
                detected_notes: heard,
                last_leap: began,
                backtrace: backtrace.append(ScorePosition { step, kind: by }),
            }
        };
        self.tokens = offers.into_iter().enumerate().map(token).collect();
        self.cost += least;
    }

    fn find_cheapest(&self, among: Range<usize>) -> Option<usize> {
        among
            .filter(|among| self.tokens[*among].cost.is_finite())
            .min_by(|a, b| self.tokens[*a].cost.total_cmp(&self.tokens[*b].cost))
    }

    /// The likeliest step for the latest note.
    pub fn get_best_step(&self) -> usize {
        self.find_cheapest(0..self.steps.len())
            .unwrap_or_else(|| self.get_first_steps().start)
    }

    /// Returns the positions of the last `notes` notes, oldest first.
    pub fn get_path(&self, notes: usize) -> Vec<ScorePosition> {
        let best = &self.tokens[self.find_cheapest(0..self.tokens.len()).unwrap_or(0)];
        let mut path: Vec<ScorePosition> = best
            .backtrace
            .iter_reversed()
            .take(notes)
            .copied()
            .collect();
        path.reverse();
        path
    }

    /// Returns the mean cost of the notes in `keys` that are not tuning. Repeating a passage is not
    /// counted as a mismatch.
    pub fn compute_mean_cost(&self, keys: &[u8]) -> Option<f32> {
        let path = self.get_path(keys.len());
        let tuned: Vec<f32> = path
            .iter()
            .zip(keys)
            .filter(|(score_position, _)| score_position.kind == TransitionKind::Tuning)
            .map(|(_, key)| self.get_tuning_cost(*key))
            .collect();
        let passes = path
            .chunk_by(|_, next| next.kind != TransitionKind::Leap)
            .filter(|pass| pass[0].kind == TransitionKind::Leap);
        let returns = passes.skip(1).filter(|pass| {
            pass.iter()
                .filter(|score_position| score_position.kind == TransitionKind::Advance)
                .count()
                > 1
        });
        let cost = self.cost - tuned.iter().sum::<f32>() - RETURN_AGAIN[1] * returns.count() as f32;
        (tuned.len() < keys.len()).then(|| cost / (keys.len() - tuned.len()) as f32)
    }
}

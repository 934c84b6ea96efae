//! A causal score follower: a beam search in which each hypothesis has a Kalman filter for tempo.
//!
//! Unlike the Viterbi follower it cannot revise decisions, so it uses a note's time as well as its
//! key.

use super::tempo_kalman::TempoKalman;
use super::unfolded_score::{TimedOnset, UnfoldedScore};

// Costs are negative logarithms: of a key's probability where the timing's is added, and otherwise
// of a rate a second.
const WRONG_NEAR: f64 = 3.5;
const WRONG_FAR: f64 = 5.5;
const MISSED: f64 = 3.0;
const MISSED_REPEAT: f64 = 1.0;
const OPTIONAL_SKIPPED: f64 = 0.3;
/// The cost of continuing as in another pass of a repeat.
const OTHER_REPEAT_PASS: f64 = 2.0;
/// The costs of a note that does not advance: the rest of a chord, an ornament or bleed, the same
/// key, an adjacent key, and any other.
const IN_CHORD: f64 = -1.5;
const EXPLAINED: f64 = 0.5;
const SAME_KEY: f64 = 2.5;
const ADJACENT_KEY: f64 = 3.5;
const UNRELATED_KEY: f64 = 5.0;
/// The cost per note of playing something other than the piece.
const OFF_SCORE: f64 = 2.6;
/// The cost of leaving the score, without and with a pause.
const BREAK: [f64; 2] = [5.0, 0.5];
/// The costs of re-entering the score: at its start; and elsewhere, with surcharges within a bar
/// and far away.
const AT_START: f64 = 1.0;
const ELSEWHERE: [f64; 3] = [4.0, 1.5, 2.0];
const NEAR_SECONDS: f64 = 10.0;
const PAUSE_SECONDS: f64 = 1.0;
const CHORD_SECONDS: f64 = 0.4;
/// The maximum cost of the notes skipped in one transition.
const MAX_SKIP_COST: f64 = 4.0 * MISSED;
const MAX_REPEAT_PASSES: usize = 4;
const BEAM: f64 = 16.0;
const MAX_HYPOTHESES: usize = 400;
/// A key is expected from this many standard deviations before its time.
const DUE_DEVIATIONS: f64 = 4.0;
/// The position is confirmed after this many correct notes, minus incorrect ones.
const CONFIRMATION_NOTES: u8 = 2;

#[derive(Clone, Copy)]
pub struct Hypothesis {
    pub onset: usize,
    pub kalman: TempoKalman,
    /// When the onset's first note began.
    pub onset_seconds: f64,
    /// The prediction error and the prediction horizon, in seconds, if the onset was predicted.
    pub prediction_error: Option<(f64, f64)>,
    cost: f64,
    detected_keys: u128,
    right_notes: u8,
}

/// Key sets as bit masks.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Expectation {
    pub due: u128,
    pub unlikely: u128,
}

pub struct RealtimeFollower {
    /// At most one for each onset.
    hypotheses: Vec<Hypothesis>,
    /// The cost of the off-score state.
    off_score_cost: f64,
    /// The latest best hypothesis, and whether it still beats the off-score state.
    pub best: Hypothesis,
    pub is_found: bool,
}

fn dilate_keys(keys: u128, semitones: &[u32]) -> u128 {
    semitones
        .iter()
        .fold(0, |all, value| all | keys << value | keys >> value)
}

fn get_key_cost(onset: &TimedOnset, key: u128) -> f64 {
    match () {
        _ if onset.keys & key != 0 => 0.0,
        _ if onset.ornament_keys & key != 0 => EXPLAINED,
        _ if dilate_keys(onset.keys, &[1, 2, 12]) & key != 0 => WRONG_NEAR,
        _ => WRONG_FAR,
    }
}

impl Hypothesis {
    fn new(onset: usize, kalman: TempoKalman, cost: f64, heard: u128) -> Self {
        Self {
            onset,
            kalman,
            onset_seconds: kalman.seconds,
            prediction_error: None,
            cost,
            detected_keys: heard,
            right_notes: 0,
        }
    }

    /// Returns the predicted state at the next required onset, and that onset.
    pub fn predict_next<'a>(
        &self,
        score: &'a UnfoldedScore,
    ) -> Option<(TempoKalman, &'a TimedOnset)> {
        let next = score.get_next_required(self.onset)?;
        Some((
            self.kalman
                .predict(next, next.time - score.onsets[self.onset].time),
            next,
        ))
    }

    /// Returns the cost, including the penalty for an overdue next note.
    fn get_cost_at(&self, score: &UnfoldedScore, seconds: f64) -> f64 {
        let waiting = self
            .predict_next(score)
            .map_or(1.0, |(kalman, _)| kalman.get_survival_probability(seconds));
        self.cost - (waiting + (-MISSED).exp()).min(1.0).ln()
    }

    fn stay(self, onset: &TimedOnset, key: u128, seconds: f64, may_be_bleed: bool) -> Self {
        let cost = match () {
            _ if onset.keys & !self.detected_keys & key != 0
                && seconds - self.onset_seconds < CHORD_SECONDS =>
            {
                IN_CHORD
            }
            _ if may_be_bleed || onset.ornament_keys & key != 0 => EXPLAINED,
            _ if (onset.keys | self.detected_keys) & key != 0 => SAME_KEY,
            _ if dilate_keys(onset.keys | self.detected_keys, &[1, 12]) & key != 0 => ADJACENT_KEY,
            _ => UNRELATED_KEY,
        };
        Self {
            cost: self.cost + cost,
            detected_keys: self.detected_keys | key,
            ..self
        }
    }

    /// Returns the transitions to the onsets after `from`, which is this onset in any pass of its
    /// repeat.
    fn advance(
        self,
        score: &UnfoldedScore,
        from: usize,
        key: u128,
        seconds: f64,
    ) -> impl Iterator<Item = Self> {
        let mut kalman = self.kalman;
        let mut cost = self.cost + OTHER_REPEAT_PASS * f64::from(from != self.onset);
        (from + 1..)
            .zip(score.onsets[from..].array_windows())
            .map_while(move |(onset, [last, next])| {
                if cost > self.cost + MAX_SKIP_COST {
                    return None;
                }
                kalman = kalman.predict(next, next.time - last.time);
                let (density, after) = kalman.update(seconds);
                let wrong = get_key_cost(next, key);
                let arrived = Self {
                    onset_seconds: seconds,
                    prediction_error: (!next.is_entry).then_some((
                        seconds - kalman.seconds,
                        kalman.seconds - self.kalman.seconds,
                    )),
                    right_notes: if wrong > EXPLAINED {
                        self.right_notes.saturating_sub(1)
                    } else {
                        (self.right_notes + 1).min(2 * CONFIRMATION_NOTES)
                    },
                    ..Self::new(
                        onset,
                        after,
                        cost + wrong - density.max(f64::MIN_POSITIVE).ln(),
                        key,
                    )
                };
                cost += match () {
                    _ if !next.is_required => OPTIONAL_SKIPPED,
                    _ if next.is_repeat => MISSED_REPEAT,
                    _ => MISSED,
                };
                Some(arrived)
            })
    }
}

impl RealtimeFollower {
    /// Creates a follower in the off-score state.
    pub fn new(pace: f64) -> Self {
        let best = Hypothesis::new(0, TempoKalman::new(0.0, pace, false), 0.0, 0);
        Self {
            hypotheses: Vec::new(),
            off_score_cost: 0.0,
            best,
            is_found: false,
        }
    }

    /// Creates a follower at the start of the score.
    pub fn started_with(kalman: TempoKalman) -> Self {
        let best = Hypothesis::new(0, kalman, 0.0, 0);
        Self {
            hypotheses: vec![best],
            off_score_cost: BREAK[0],
            best,
            is_found: true,
        }
    }

    /// Returns the transitions from the off-score state to each onset that has `key`.
    fn enter(
        &self,
        score: &UnfoldedScore,
        cost: f64,
        key: u128,
        seconds: f64,
    ) -> impl Iterator<Item = Hypothesis> {
        let last = score.onsets[self.best.onset].time;
        let kalman = TempoKalman::new(seconds, self.best.kalman.pace, false);
        let [start, next] = [0, self.best.onset].map(|index| {
            score
                .get_next_required(index)
                .map_or(f64::MIN, |onset| onset.time)
        });
        score
            .onsets
            .iter()
            .enumerate()
            .filter(move |(_, onset)| onset.keys & key != 0)
            .map(move |(index, onset)| {
                let distance = 1.0 - (-(onset.time - last).abs() / NEAR_SECONDS).exp();
                let choice = match () {
                    _ if (last..=next).contains(&onset.time) && index > self.best.onset => 0.0,
                    _ if onset.time <= start => AT_START,
                    _ => {
                        ELSEWHERE[0]
                            + ELSEWHERE[1] * f64::from(!onset.opens_bar)
                            + ELSEWHERE[2] * distance
                    }
                };
                Hypothesis::new(index, kalman, cost + choice, key)
            })
    }

    /// Processes a note that began at `seconds`. `may_be_bleed` marks one that may come from the
    /// loudspeakers.
    pub fn push_note(&mut self, score: &UnfoldedScore, key: u8, seconds: f64, may_be_bleed: bool) {
        let key = 1 << key;
        let mut candidates = Vec::new();
        for hypothesis in &self.hypotheses {
            let marks = &score.onsets;
            let twin = |index: &usize| Some(score.onsets[*index].next_pass_onset);
            let twins = std::iter::successors(twin(&hypothesis.onset), twin)
                .take_while(|index| *index != hypothesis.onset);
            let next = |index: usize| {
                marks
                    .get(index + 1)
                    .map(|onset| (onset.bar, onset.quarters))
            };
            let others = twins
                .take(MAX_REPEAT_PASSES)
                .filter(|index| next(*index) != next(hypothesis.onset));
            candidates.push(hypothesis.stay(&marks[hypothesis.onset], key, seconds, may_be_bleed));
            for from in others.chain([hypothesis.onset]) {
                candidates.extend(hypothesis.advance(score, from, key, seconds));
            }
        }
        if self.is_found {
            let onset = &score.onsets[self.best.onset];
            let kalman = self.best.kalman;
            let next = score
                .get_next_required(self.best.onset)
                .map_or(onset.end, |next| next.time);
            let has_paused =
                seconds > kalman.seconds + (next - onset.time) * kalman.pace + PAUSE_SECONDS;
            self.off_score_cost = self
                .off_score_cost
                .min(self.best.get_cost_at(score, seconds) + BREAK[usize::from(has_paused)]);
        }
        candidates.extend(self.enter(
            score,
            self.off_score_cost + OFF_SCORE * f64::from(may_be_bleed),
            key,
            seconds,
        ));
        self.off_score_cost += if may_be_bleed { EXPLAINED } else { OFF_SCORE };
        self.prune(score, candidates, seconds);
    }

    fn prune(&mut self, score: &UnfoldedScore, candidates: Vec<Hypothesis>, seconds: f64) {
        let limit = candidates
            .iter()
            .map(|hypothesis| hypothesis.cost)
            .fold(self.off_score_cost, f64::min)
            + BEAM;
        let likely = candidates
            .into_iter()
            .filter(|hypothesis| hypothesis.cost < limit);
        let mut ranked: Vec<(f64, Hypothesis)> = likely
            .map(|hypothesis| (hypothesis.get_cost_at(score, seconds), hypothesis))
            .collect();
        ranked.sort_by(|a, b| a.1.onset.cmp(&b.1.onset).then(a.0.total_cmp(&b.0)));
        ranked.dedup_by_key(|(_, hypothesis)| hypothesis.onset);
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        ranked.truncate(MAX_HYPOTHESES);
        let least = ranked.first().map_or(self.off_score_cost, |(standing, _)| {
            standing.min(self.off_score_cost)
        });
        self.is_found = least < self.off_score_cost;
        self.hypotheses = ranked
            .into_iter()
            .map(|(_, hypothesis)| Hypothesis {
                cost: hypothesis.cost - least,
                ..hypothesis
            })
            .collect();
        self.off_score_cost -= least;
        self.best = if self.is_found {
            self.hypotheses[0]
        } else {
            self.best
        };
    }

    pub fn get_expectation(&self, score: &UnfoldedScore, seconds: f64) -> Expectation {
        let best = &self.best;
        let prediction = self.best.predict_next(score);
        let Some((kalman, next)) = prediction
            .filter(|(kalman, _)| self.is_found && seconds < kalman.seconds + PAUSE_SECONDS)
        else {
            return Expectation::default();
        };
        let onset = &score.onsets[best.onset];
        let is_due = seconds > kalman.seconds - DUE_DEVIATIONS * kalman.get_onset_deviation();
        let coming = score.onsets[best.onset + 1..]
            .iter()
            .take_while(|onset| is_due && onset.time <= next.time);
        let rest = if seconds - best.onset_seconds < CHORD_SECONDS {
            onset.keys & !best.detected_keys
        } else {
            0
        };
        let (due, adorning) = coming.fold((rest, onset.ornament_keys), |(due, adorning), onset| {
            (due | onset.keys, adorning | onset.ornament_keys)
        });
        Expectation {
            due,
            unlikely: if best.right_notes >= CONFIRMATION_NOTES {
                !(due | adorning)
            } else {
                0
            },
        }
    }
}

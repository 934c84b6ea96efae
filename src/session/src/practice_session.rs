//! Follows a growing take through the score, and maintains its attempts and annotations.

use std::ops::Range;

use bowline_music::practice::{
    Attempt, Counts, Criteria, Day, Evaluator, HistoryChange, MatchKind, NoteMatch, PieceHistory,
    describe_progress, get_latest_bars, match_notes,
};
use bowline_music::score::Score;
use bowline_music::take::{Note, Take};
use bowline_render::engraving::{Annotation, Annotations};

use crate::date::get_local_date;
use crate::state::history_store::HistoryStore;

/// The work per editor frame, in notes times score steps. It takes about a millisecond.
const WORK_PER_FRAME: usize = 10_000;
/// The number of latest attempts that are re-evaluated at each note, because the follower may still
/// revise them.
const OPEN_ATTEMPTS: usize = 2;
/// A longer attempt is counted as two, so that judging it does not hold up a frame.
const MAX_ATTEMPT_NOTES: usize = 2000;
const MAX_ANNOTATED_ATTEMPTS: usize = 60;
/// Notes enter the history after the first duration of silence, or at the second age.
const COMMIT_DELAY_SECONDS: [f64; 2] = [3.0, 20.0];

/// How the player works from some note on.
#[derive(Clone)]
pub enum PracticeMode {
    Free,
    /// Round and round these bars.
    Looping(Range<usize>),
    /// Searching for each note, which is not judged.
    Waiting,
}

pub struct PracticeSession {
    pub evaluator: Evaluator,
    reference_hz: f32,
    /// Each with the take's number for its first note. Never empty.
    modes: Vec<(usize, PracticeMode)>,
    /// The index of the current mode, and the number of the next note to process.
    mode_index: usize,
    next: usize,
    /// The take's time at which it began.
    pub since: f64,
    pub attempts: Vec<Attempt>,
    /// This many of them will not change, and the others begin with this note.
    settled: usize,
    open_from: usize,
    /// The count of notes, and of those that sounded, when they were last judged.
    judged_at: Option<(usize, usize)>,
    /// Counts the times that they were.
    pub revision: u64,
    /// The attempt whose marks are shown alone.
    pub chosen: Option<usize>,
    pub annotations: Annotations,
    /// The notes that are marked for a fault, in order.
    faults: Vec<usize>,
    counts: Counts,
    pub progress: Option<String>,
    /// The step that the player is at.
    pub current_step: usize,
    logged_until: f64,
    /// Time that no attempt has, and that the history lacks.
    pub unlogged_seconds: f64,
}

impl PracticeSession {
    pub fn from_start(score: Score) -> Self {
        Self {
            evaluator: Evaluator::new(score, Criteria::default()),
            reference_hz: 0.0,
            modes: vec![(0, PracticeMode::Free)],
            mode_index: 0,
            next: 0,
            since: 0.0,
            attempts: Vec::new(),
            settled: 0,
            open_from: 0,
            judged_at: None,
            revision: 0,
            chosen: None,
            annotations: Annotations::new(),
            faults: Vec::new(),
            counts: Counts::from_notes([].iter()),
            progress: None,
            current_step: 0,
            logged_until: 0.0,
            unlogged_seconds: 0.0,
        }
    }

    pub fn from_now(score: Score, take: &Take) -> Self {
        let practice_modes = vec![(
            take.evicted_note_count + take.notes.len(),
            PracticeMode::Free,
        )];
        Self {
            modes: practice_modes,
            since: take.now,
            ..Self::from_start(score)
        }
    }

    /// From the next note on.
    pub fn set_mode(&mut self, mode: PracticeMode) {
        let heard = self
            .judged_at
            .map_or(self.next, |(count, _)| count.max(self.next));
        if let PracticeMode::Looping(bars) = &mode {
            let steps = &self.evaluator.follower.steps;
            self.current_step = steps
                .partition_point(|step| step.bar < bars.start)
                .min(steps.len() - 1);
        }
        self.modes.push((heard, mode));
    }

    fn enter_mode(&mut self, mode: usize) {
        let (first, practice_mode) = &self.modes[mode];
        self.evaluator
            .follower
            .restart(if let PracticeMode::Looping(bars) = practice_mode {
                Some(bars.clone())
            } else {
                None
            });
        self.mode_index = mode;
        self.next = *first;
        self.open_from = *first;
        self.settled = self.attempts.len();
    }

    /// Other `criteria`, or another Reference A, have the whole take judged again.
    pub fn catch_up(&mut self, take: &Take, (criteria, reference_hz): (Criteria, f32)) {
        if (self.evaluator.criteria, self.reference_hz) != (criteria, reference_hz) {
            self.evaluator.criteria = criteria;
            self.reference_hz = reference_hz;
            self.judged_at = None;
            self.attempts.clear();
            self.enter_mode(0);
        }
        let end = take.evicted_note_count + take.notes.len();
        let later = self.modes.get(self.mode_index + 1).map(|(first, _)| *first);
        let until = later.unwrap_or(end).min(end);
        let first = self.next.max(take.evicted_note_count);
        let is_waiting = matches!(self.modes[self.mode_index].1, PracticeMode::Waiting);
        let count =
            (WORK_PER_FRAME / self.evaluator.follower.steps.len()).clamp(1, MAX_ATTEMPT_NOTES / 8);
        self.next = if is_waiting {
            until
        } else {
            until.min(first + count)
        }
        .max(first);
        for note in (first..self.next)
            .filter(|_| !is_waiting)
            .map(|number| &take.notes[number - take.evicted_note_count])
        {
            self.evaluator.follower.push_note(
                take.references.retune_note(note, reference_hz).key,
                note.start,
            );
            self.current_step = self.evaluator.follower.get_best_step();
            self.chosen = None;
        }
        let state = Some((self.next, take.iter_sounding().count()));
        let is_due = self.next >= until || self.next - self.open_from > MAX_ATTEMPT_NOTES;
        if is_due && std::mem::replace(&mut self.judged_at, state) != state && !is_waiting {
            self.evaluate_open_attempts(take);
        }
        if later.is_some_and(|later| self.next >= later) {
            self.enter_mode(self.mode_index + 1);
        }
    }

    fn evaluate_open_attempts(&mut self, take: &Take) {
        let first = self.open_from.max(take.evicted_note_count);
        let open = take
            .notes
            .range(first - take.evicted_note_count..self.next.max(first) - take.evicted_note_count);
        let notes: Vec<Note> = open
            .map(|note| {
                take.references
                    .retune_note(note, self.reference_hz)
                    .into_owned()
            })
            .collect();
        let mut passes = match_notes(&self.evaluator.follower, &notes);
        if let Some(last) = passes
            .last_mut()
            .filter(|_| take.iter_sounding().next().is_some())
        {
            // The rest of a chord may be yet to come.
            last.retain(|note_match| {
                note_match.step != self.current_step || note_match.kind != MatchKind::Missed
            });
        }
        let start_of =
            |pass: &Vec<NoteMatch>| pass.iter().filter_map(|note_match| note_match.played).min();
        let closed = if notes.len() > MAX_ATTEMPT_NOTES {
            passes.len().saturating_sub(1).max(1)
        } else {
            passes.len().saturating_sub(OPEN_ATTEMPTS)
        };
        let now = take
            .iter_sounding()
            .map(|note| note.end)
            .fold(f64::INFINITY, f64::min);
        self.attempts.truncate(self.settled);
        for (index, pass) in passes.iter().enumerate() {
            self.attempts
                .extend(self.evaluator.review_attempt(pass, &notes, now));
            if index < closed {
                self.settled = self.attempts.len();
                self.open_from = first
                    + passes[index + 1..]
                        .iter()
                        .find_map(start_of)
                        .unwrap_or(notes.len());
            }
        }
        self.progress = describe_progress(&self.attempts);
        self.revision += 1;
        self.select_attempt(self.chosen);
    }

    /// Marks the notes as this attempt had them, or with `None` as each was last played.
    pub fn select_attempt(&mut self, chosen: Option<usize>) {
        self.chosen = chosen.filter(|chosen| *chosen < self.attempts.len());
        let all = self.attempts.len().saturating_sub(MAX_ANNOTATED_ATTEMPTS)..self.attempts.len();
        let bars =
            get_latest_bars(&self.attempts[self.chosen.map_or(all, |chosen| chosen..chosen + 1)]);
        let notes = bars.iter().flat_map(|bar| &bar.notes);
        self.faults = notes
            .clone()
            .filter(|note| note.is_fault())
            .map(|note| note.note_index)
            .collect();
        self.faults.sort_unstable();
        self.annotations = Annotation::from_bars(&bars);
        self.counts = Counts::from_notes(notes);
    }

    pub fn faults(&self) -> &[usize] {
        &self.faults
    }

    pub fn describe_counts(&self) -> String {
        let bar = self.evaluator.follower.steps[self.current_step].bar;
        let Counts {
            right,
            wrong,
            missed,
            ..
        } = self.counts;
        format!(
            "Bar {}: {right} right, {wrong} wrong, {missed} missed",
            self.evaluator.score().bars[bar].number
        )
    }

    pub fn log_final_attempts(&mut self, take: &Take, history_store: &HistoryStore) {
        let is_silent = take
            .notes
            .back()
            .is_none_or(|last| last.end + COMMIT_DELAY_SECONDS[0] < take.now);
        let has_caught_up = self
            .judged_at
            .is_some_and(|(count, _)| count == take.evicted_note_count + take.notes.len());
        let sure_until = if is_silent {
            take.now
        } else {
            take.now - COMMIT_DELAY_SECONDS[1]
        };
        if has_caught_up && (is_silent || sure_until > self.logged_until + COMMIT_DELAY_SECONDS[1])
        {
            self.log_practice(sure_until, history_store);
        }
    }

    /// Adds the unlogged practice before `until` to the history.
    pub fn log_practice(&mut self, until: f64, history_store: &HistoryStore) {
        // The silence after the last attempt is counted with the next.
        let until = until
            .min(
                self.attempts
                    .last()
                    .map_or(0.0, |last| last.end_seconds + 0.01),
            )
            .max(self.logged_until);
        let first = self
            .attempts
            .partition_point(|attempt| attempt.end_seconds < self.logged_until)
            .saturating_sub(1);
        if until > self.logged_until || self.unlogged_seconds > 0.0 {
            let mut day = Day::from_attempts(
                &self.evaluator,
                &self.attempts[first..],
                std::mem::replace(&mut self.logged_until, until)..until,
            );
            day.seconds += std::mem::take(&mut self.unlogged_seconds);
            if day.seconds > 0.0 {
                history_store.apply_change(HistoryChange::Add(
                    PieceHistory::from_evaluator(&self.evaluator).with_day(get_local_date(), day),
                ));
            }
        }
    }
}

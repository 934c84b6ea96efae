//! The state machine for practising a passage: looping it to a metronome, or note by note.

use std::ops::{Range, RangeInclusive};

use bowline_engine::{LoopConfig, LoopTimes, TakesSnapshot};
use bowline_music::practice::{Attempt, Evaluator, WaitMode};
use bowline_music::take::Note;
use bowline_render::engraving::{Annotation, Annotations};

use crate::Session;
use crate::practice_session::{PracticeMode, PracticeSession};

/// In beats per minute.
pub const TEMPI: RangeInclusive<f64> = 20.0..=300.0;
const LEAD_SECONDS: f64 = 0.3;
const DRAG_LEAD_SECONDS: f64 = 1.0;
/// The longest wait for one note that counts as practice.
const MAX_WAIT_SECONDS: f64 = 10.0;
const LATEST_NOTES: usize = 4;

struct Running {
    loop_times: LoopTimes,
    /// The position of the cues at the previous update.
    seconds: f64,
    /// The end of the last attempt that was evaluated, in the take's time.
    evaluated_until: f64,
}

#[derive(Default)]
enum State {
    #[default]
    Idle,
    Running(Running),
    /// With the time at which it last advanced.
    Waiting(WaitMode, f64),
}

pub struct LoopController {
    /// Its bars. `None` is the whole piece.
    pub passage: Option<Range<usize>>,
    /// `None` is the score's.
    tempo: Option<f64>,
    pub has_metronome: bool,
    pub speeds_up: bool,
    pub demonstrates_first: bool,
    state: State,
}

impl Default for LoopController {
    fn default() -> Self {
        Self {
            passage: None,
            tempo: None,
            has_metronome: true,
            speeds_up: false,
            demonstrates_first: false,
            state: State::Idle,
        }
    }
}

impl LoopController {
    fn get_bars(&self, evaluator: &Evaluator) -> Range<usize> {
        self.passage
            .clone()
            .unwrap_or(0..evaluator.score().bars.len())
    }

    pub fn get_tempo(&self, evaluator: &Evaluator) -> f64 {
        self.tempo
            .unwrap_or_else(|| evaluator.get_marked_tempo(self.get_bars(evaluator).start))
            .clamp(*TEMPI.start(), *TEMPI.end())
    }

    pub fn clear_passage(&mut self) {
        self.passage = None;
        self.tempo = None;
    }

    /// An empty `passage` is the whole piece. Another one stops the loop.
    pub fn select_passage(
        &mut self,
        passage: Range<usize>,
        practice_session: &mut PracticeSession,
        session: &Session,
    ) {
        let passage = Some(passage).filter(|range| !range.is_empty());
        if std::mem::replace(&mut self.passage, passage) != self.passage {
            self.stop(practice_session, session);
        }
    }

    pub fn stop(&mut self, practice_session: &mut PracticeSession, session: &Session) {
        if !matches!(std::mem::take(&mut self.state), State::Idle) {
            session.editor_link().cues.play(None);
            practice_session.set_mode(PracticeMode::Free);
        }
    }

    fn start_cues(
        &mut self,
        practice_session: &PracticeSession,
        lead_seconds: f64,
        demonstrates: bool,
        session: &Session,
    ) {
        let evaluator = &practice_session.evaluator;
        let demonstration_reference_hz =
            demonstrates.then(|| session.params.get_transcriber_config().reference_hz);
        let loop_config = LoopConfig {
            has_metronome: self.has_metronome,
            demonstration_reference_hz,
            lead_seconds,
        };
        let (cues, loop_times) = loop_config.build_cues(
            &evaluator.create_loop(self.get_bars(evaluator), self.get_tempo(evaluator)),
        );
        session.editor_link().cues.play(Some(cues));
        let evaluated_until = practice_session
            .attempts
            .last()
            .map_or(f64::MIN, |last| last.end_seconds);
        self.state = State::Running(Running {
            loop_times,
            seconds: 0.0,
            evaluated_until,
        });
    }

    pub fn update(
        &mut self,
        practice_session: &mut PracticeSession,
        takes: &TakesSnapshot,
        session: &Session,
    ) {
        let (passage, tempo) = match self.state {
            State::Idle => return,
            _ => (
                self.get_bars(&practice_session.evaluator),
                self.get_tempo(&practice_session.evaluator),
            ),
        };
        if let State::Waiting(wait_mode, moved_at) = &mut self.state {
            let recent_notes = &takes.recent_notes;
            let sounds = |note: &Note| {
                takes
                    .recent_notes
                    .iter_sounding()
                    .any(|other_note| std::ptr::eq(other_note, note))
            };
            let notes: Vec<_> = recent_notes
                .notes
                .iter()
                .rev()
                .take(LATEST_NOTES)
                .map(|note| (note, sounds(note)))
                .collect();
            if wait_mode.update(&practice_session.evaluator, &notes) {
                practice_session.unlogged_seconds += (recent_notes.now
                    - std::mem::replace(moved_at, recent_notes.now))
                .clamp(0.0, MAX_WAIT_SECONDS);
            }
        }
        let (State::Running(running), Some(seconds)) = (
            &mut self.state,
            session.editor_link().cues.position_seconds().map(f64::from),
        ) else {
            return;
        };
        let LoopTimes {
            evaluation, end, ..
        } = running.loop_times;
        let before = std::mem::replace(&mut running.seconds, seconds);
        let is_new = |last: &&Attempt| last.seconds > running.evaluated_until;
        let Some(last) = practice_session
            .attempts
            .last()
            .filter(is_new)
            .filter(|_| before < evaluation && seconds >= evaluation)
        else {
            return;
        };
        running.evaluated_until = last.end_seconds;
        if let Some(faster) = practice_session
            .evaluator
            .get_next_tempo(last, passage, tempo)
            .filter(|_| self.speeds_up)
        {
            self.tempo = Some(faster.min(*TEMPI.end()));
            self.start_cues(
                practice_session,
                (end - seconds).max(LEAD_SECONDS),
                false,
                session,
            );
        }
    }

    /// The step that is waited for.
    pub fn get_awaited_step(&self) -> Option<usize> {
        if let State::Waiting(wait_mode, _) = &self.state {
            Some(wait_mode.get_step())
        } else {
            None
        }
    }

    /// The passage's first step, from one pass until the next.
    pub fn get_opening_step(
        &self,
        practice_session: &PracticeSession,
        session: &Session,
    ) -> Option<usize> {
        let State::Running(Running { loop_times, .. }) = &self.state else {
            return None;
        };
        let is_between = !(loop_times.start..loop_times.evaluation)
            .contains(&session.editor_link().cues.position_seconds()?.into());
        practice_session
            .evaluator
            .follower
            .passage
            .as_ref()
            .filter(|_| is_between)
            .map(|steps| steps.start)
    }

    /// While it waits, the notes of this round.
    pub fn get_annotations(&self, evaluator: &Evaluator) -> Option<Annotations> {
        let State::Waiting(wait_mode, _) = &self.state else {
            return None;
        };
        let notes = wait_mode
            .get_passed_steps()
            .iter()
            .flat_map(|step| evaluator.follower.steps[*step].notes.clone());
        Some(notes.map(|note| (note, Annotation::RIGHT)).collect())
    }

    /// What the player is to do, unless that is to play on.
    pub fn get_status(
        &self,
        practice_session: &PracticeSession,
        session: &Session,
    ) -> Option<String> {
        let tempo = self.get_tempo(&practice_session.evaluator);
        match &self.state {
            State::Idle => None,
            State::Waiting(wait_mode, _) => Some(wait_mode.describe(&practice_session.evaluator)),
            State::Running(Running { loop_times, .. }) => {
                match session.editor_link().cues.position_seconds().map(f64::from) {
                    None => Some("Waiting for the audio to run".into()),
                    Some(seconds)
                        if loop_times.has_demonstration && seconds < loop_times.count_in =>
                    {
                        Some("Listen".into())
                    }
                    Some(seconds) if seconds < loop_times.start => {
                        Some(format!("Counting in, at {tempo}"))
                    }
                    Some(_) => None,
                }
            }
        }
    }

    pub fn is_looping(&self) -> bool {
        matches!(self.state, State::Running(_))
    }

    /// Starts looping the passage with a count-in, or stops if it is looping.
    pub fn toggle_loop(&mut self, practice_session: &mut PracticeSession, session: &Session) {
        let was_looping = self.is_looping();
        self.stop(practice_session, session);
        if !was_looping {
            let bars = self.get_bars(&practice_session.evaluator);
            practice_session.set_mode(PracticeMode::Looping(bars));
            self.start_cues(
                practice_session,
                LEAD_SECONDS,
                self.demonstrates_first,
                session,
            );
        }
    }

    /// Starts waiting for each note from the take's time `now`, or stops if it is waiting.
    pub fn toggle_wait(
        &mut self,
        now: f64,
        practice_session: &mut PracticeSession,
        session: &Session,
    ) {
        let was_waiting = self.get_awaited_step().is_some();
        self.stop(practice_session, session);
        let bars = self.get_bars(&practice_session.evaluator);
        if !was_waiting
            && let Some(wait_mode) = WaitMode::new(&practice_session.evaluator, bars, now)
        {
            practice_session.set_mode(PracticeMode::Waiting);
            self.state = State::Waiting(wait_mode, now);
        }
    }

    /// Sets the tempo and restarts a running loop. While the control `is_dragged`, the count-in is
    /// postponed so that it does not restart audibly at every step.
    pub fn set_tempo(
        &mut self,
        tempo: f64,
        is_dragged: bool,
        practice_session: &PracticeSession,
        session: &Session,
    ) {
        self.tempo = Some(tempo.round());
        if self.is_looping() {
            let lead_seconds = if is_dragged {
                DRAG_LEAD_SECONDS
            } else {
                LEAD_SECONDS
            };
            self.start_cues(practice_session, lead_seconds, false, session);
        }
    }
}

//! Schedules the accompaniment frame by frame.
//!
//! It predicts the player's next note and plays with it. Where the expected prediction error
//! exceeds the detection latency, as at a fermata or in free playing, it waits for the note.

use std::sync::Arc;

use bowline_transcription::units::HOP_SECONDS;
use bowline_transcription::{Event, NoteId};

use crate::following::realtime_follower::{Expectation, Hypothesis, RealtimeFollower};
use crate::following::tempo_kalman::TempoKalman;
use crate::following::unfolded_score::{TimedNote, TimedOnset, UnfoldedScore};

/// At Follow 0.5, it waits for a note whose expected error exceeds this. At Follow 1 it waits for
/// every note.
const TOLERANCE_SECONDS: f64 = 0.12;
/// From this Follow value it adopts the player's beat fully; below it, proportionally.
const FULL_CORRECTION_FOLLOW: f64 = 0.6;
/// The initial estimate and the limit of the mean prediction error over one second.
const INITIAL_ERROR_SECONDS: f64 = 0.06;
const MAX_ERROR_SECONDS: f64 = 0.3;
/// The smoothing weights for a smaller and a larger error, so that the estimate rises faster than
/// it falls.
const ERROR_WEIGHTS: [f64; 2] = [0.15, 0.5];
/// How long it continues past an overdue note.
const OVERDUE_SECONDS: f64 = 0.25;
/// A repeated note within this time may go undetected, so it is not waited for.
const HIDDEN_SECONDS: f64 = 0.4;
/// How long it continues on notes that may be loudspeaker bleed: a fraction of a bar, and a limit
/// in seconds.
const MAX_UNCONFIRMED: (f64, f64) = (0.5, 1.2);
/// If it leads the player by more than this, it jumps back. Otherwise it waits for the player.
const AHEAD_SECONDS: f64 = 0.3;
/// A skipped note is still played if this much of it remains, or if it is at most this late.
const LATE_NOTE_SECONDS: f64 = 0.15;
/// While waiting, it releases its notes after the first duration of violin silence, or after the
/// second in any case.
const RELEASE_SECONDS: [f64; 2] = [0.15, 6.0];
/// The intervals at which an accompaniment note may be detected as bleed, and for how long after
/// its end.
const ECHO_SEMITONES: [i16; 5] = [0, 12, 19, 24, -12];
const ECHO_SECONDS: f64 = 0.3;
/// Bleed is reported when the moving fraction of such notes exceeds the first value. The second is
/// the smoothing weight.
const ECHO_FRACTION: (f64, f64) = (0.3, 0.1);
/// The time constants of the player's short-term and long-term loudness.
const LOUDNESS_SECONDS: [f64; 2] = [0.4, 60.0];
const EPSILON_SECONDS: f64 = 1e-3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum AccompanimentEvent {
    /// `swell` is the player's short-term minus long-term loudness.
    NoteOn {
        part: usize,
        key: u8,
        swell: f32,
    },
    NoteOff {
        part: usize,
        key: u8,
    },
}

/// The nominal `time` falls at `seconds`.
#[derive(Clone, Copy)]
struct Beat {
    seconds: f64,
    time: f64,
    pace: f64,
}

/// The violin's sounding notes and loudness.
#[derive(Default)]
struct PlayerActivity {
    sounding: Vec<NoteId>,
    sounded_at: f64,
    heard_seconds: f64,
    loudness: [f64; 2],
}

impl PlayerActivity {
    fn update(&mut self, seconds: f64, events: &[Event]) {
        let mut loudest = None;
        for event in events {
            match *event {
                Event::Move(id, expression) if self.sounding.contains(&id) => {
                    loudest = Some(f64::from(expression.loudness).max(loudest.unwrap_or(f64::MIN)))
                }
                Event::End(id) => self.sounding.retain(|sounding| *sounding != id),
                _ => {}
            }
        }
        let Some(loudest) = loudest else { return };
        self.sounded_at = seconds;
        self.heard_seconds += HOP_SECONDS;
        for (mean, memory) in self.loudness.iter_mut().zip(LOUDNESS_SECONDS) {
            *mean += (loudest - *mean) * HOP_SECONDS / memory.min(self.heard_seconds);
        }
    }
}

pub struct Accompanist {
    score: Arc<UnfoldedScore>,
    follower: RealtimeFollower,
    activity: PlayerActivity,
    /// From 0, which is strict time, to 1.
    pub follow: f64,
    /// The pace that the user has set.
    preset_pace: f64,
    /// `None` until the piece has begun.
    beat: Option<Beat>,
    /// The nominal time played so far, and the index of the next note.
    time: f64,
    next: usize,
    /// The nominal time at which it waits for the player, and when it began to wait.
    barrier: f64,
    waits_since: Option<f64>,
    /// The last onset that the player has reached and that bleed cannot explain.
    confirmed_onset: usize,
    /// A counted-in pass is bounded, so every note in it is attributed to the player.
    is_counted: bool,
    prediction_error_seconds: f64,
    active_notes: Vec<TimedNote>,
    /// The keys that sound or have just sounded, each with its last sounding time.
    recent_keys: Vec<(u8, f64)>,
    last_note_on_seconds: f64,
    echo_fraction: f64,
}

impl Accompanist {
    /// `tempo` is in the first bar's beats per minute.
    pub fn new(score: Arc<UnfoldedScore>, follow: f64, tempo: Option<f64>) -> Self {
        let set_pace = tempo.map_or(1.0, |tempo| score.tempo / tempo);
        Self {
            follower: RealtimeFollower::new(set_pace),
            activity: PlayerActivity::default(),
            follow,
            preset_pace: set_pace,
            beat: None,
            time: f64::MIN,
            next: 0,
            barrier: f64::MIN,
            waits_since: None,
            confirmed_onset: 0,
            is_counted: false,
            prediction_error_seconds: INITIAL_ERROR_SECONDS,
            active_notes: Vec::new(),
            recent_keys: Vec::new(),
            last_note_on_seconds: f64::MIN,
            echo_fraction: 0.0,
            score,
        }
    }

    /// Starts after a count-in, with the first bar at `seconds`.
    pub fn count_in(&mut self, seconds: f64) {
        self.is_counted = true;
        self.prediction_error_seconds = 0.0;
        self.start_at(seconds + self.score.lead * self.preset_pace);
    }

    /// Starts the introduction at `seconds`, if there is one.
    pub fn play_introduction(&mut self, seconds: f64) {
        if self.score.has_introduction() {
            self.start_at(seconds);
        }
    }

    fn start_at(&mut self, seconds: f64) {
        self.follower = RealtimeFollower::started_with(TempoKalman::new(
            seconds,
            self.preset_pace,
            self.is_counted,
        ));
        self.beat = Some(Beat {
            seconds,
            time: self.score.lead,
            pace: self.preset_pace,
        });
        self.set_barrier();
    }

    /// Returns the bar and the position in quarter notes of the player's current note.
    pub fn get_position(&self) -> Option<(usize, f64)> {
        let onset = self.score.get_onset_at(self.time);
        self.beat.map(|_| (onset.bar, onset.quarters))
    }

    /// Returns whether it has notes to play before the barrier.
    pub fn has_pending_notes(&self) -> bool {
        self.score
            .other_notes
            .get(self.next)
            .is_some_and(|next| next.time <= self.barrier)
    }

    pub fn detects_bleed(&self) -> bool {
        self.echo_fraction > ECHO_FRACTION.0
    }

    pub fn get_expectation(&self, seconds: f64) -> Expectation {
        self.follower.get_expectation(&self.score, seconds)
    }

    /// Takes one step's events, and appends the events of the audible parts to `out`.
    pub fn step(
        &mut self,
        seconds: f64,
        events: &[Event],
        is_audible: impl Fn(usize) -> bool,
        out: &mut Vec<AccompanimentEvent>,
    ) {
        self.activity.update(seconds, events);
        for event in events {
            if let Event::Start(id, attack, _) = *event {
                self.handle_player_note(
                    id,
                    attack.key,
                    seconds - f64::from(attack.late_seconds),
                    seconds,
                    out,
                );
            }
        }
        self.play_until(seconds, is_audible, out);
        self.recent_keys.retain(|(key, then)| {
            seconds - then < ECHO_SECONDS
                && self
                    .active_notes
                    .iter()
                    .all(|timed_note| timed_note.key != *key)
        });
        self.recent_keys.extend(
            self.active_notes
                .iter()
                .map(|timed_note| (timed_note.key, seconds)),
        );
    }

    fn release_notes(
        &mut self,
        is_meant: impl Fn(&TimedNote) -> bool,
        out: &mut Vec<AccompanimentEvent>,
    ) {
        out.extend(
            self.active_notes
                .extract_if(.., |timed_note| is_meant(timed_note))
                .map(|timed_note| AccompanimentEvent::NoteOff {
                    part: timed_note.part,
                    key: timed_note.key,
                }),
        );
    }

    fn handle_player_note(
        &mut self,
        id: NoteId,
        key: u8,
        began: f64,
        now: f64,
        out: &mut Vec<AccompanimentEvent>,
    ) {
        let may_be_bleed = self
            .recent_keys
            .iter()
            .any(|(value, _)| ECHO_SEMITONES.contains(&(i16::from(key) - i16::from(*value))));
        let before = self.follower.best;
        // With headphones, a wrong note that is in the accompanying chord must still count as the
        // player's.
        let is_likely_ours =
            now - self.last_note_on_seconds < ECHO_SECONDS || self.echo_fraction > ECHO_FRACTION.1;
        self.follower
            .push_note(&self.score, key, began, may_be_bleed && is_likely_ours);
        let leader = self.follower.best;
        let has_moved =
            (leader.onset, leader.onset_seconds) != (before.onset, before.onset_seconds);
        let is_written = self.score.onsets[leader.onset].keys >> key & 1 == 1;
        self.echo_fraction +=
            ECHO_FRACTION.1 * (f64::from(may_be_bleed && !is_written) - self.echo_fraction);
        if is_written || !may_be_bleed {
            self.activity.sounding.push(id);
            self.activity.sounded_at = now;
        }
        if !has_moved {
            return;
        }
        let is_players =
            !may_be_bleed || self.is_counted || self.waits_since.is_some() && is_written;
        if is_players || leader.onset < self.confirmed_onset {
            self.confirmed_onset = leader.onset;
        }
        if let Some((error, over)) = leader
            .prediction_error
            .filter(|_| before.kalman.get_tempo_deviation() < 0.2)
        {
            let miss =
                error.abs().min(MAX_ERROR_SECONDS) / over.max(LATE_NOTE_SECONDS * 2.0).sqrt();
            self.prediction_error_seconds += ERROR_WEIGHTS
                [usize::from(miss > self.prediction_error_seconds)]
                * (miss - self.prediction_error_seconds);
        }
        self.correct_beat(leader, now, out);
        self.set_barrier();
    }

    /// Moves the beat towards the player's.
    fn correct_beat(&mut self, leader: Hypothesis, now: f64, out: &mut Vec<AccompanimentEvent>) {
        let onset = &self.score.onsets[leader.onset];
        let time = onset.time;
        let fraction = (self.follow / FULL_CORRECTION_FOLLOW).min(1.0);
        let pace = |value: f64| value * (leader.kalman.pace / value).powf(fraction * fraction);
        let players = Beat {
            seconds: leader.kalman.seconds.min(now),
            time,
            pace: pace(self.preset_pace),
        };
        let has_waited = self
            .waits_since
            .is_some_and(|since| now - since > LATE_NOTE_SECONDS);
        let is_with_player = |_: &Beat| {
            !has_waited && !onset.is_entry && (self.time - time).abs() < onset.bar_seconds
        };
        let beat = self.beat.filter(is_with_player).map_or(players, |beat| {
            let foreseen = beat.seconds + (time - beat.time) * beat.pace;
            Beat {
                seconds: foreseen + fraction * (players.seconds - foreseen),
                time,
                pace: pace(beat.pace),
            }
        });
        let reached = time + (now - beat.seconds) / beat.pace;
        if self.time > time && (has_waited || (self.time - reached) * beat.pace > AHEAD_SECONDS) {
            self.release_notes(|_| true, out);
            self.time = time - EPSILON_SECONDS;
            self.next = 0;
        }
        self.beat = Some(beat);
        self.waits_since = None;
    }

    fn may_be_hidden(&self, index: usize) -> bool {
        let onsets = &self.score.onsets;
        let pace = self.follower.best.kalman.pace;
        let is_quick =
            |onset: &TimedOnset| (onset.time - onsets[index - 1].time) * pace < HIDDEN_SECONDS;
        onsets
            .get(index)
            .is_some_and(|onset| onset.is_repeat && is_quick(onset))
    }

    fn set_barrier(&mut self) {
        let score = &self.score;
        let leader = &self.follower.best;
        let tolerance = TOLERANCE_SECONDS * (1.0 - self.follow) / self.follow;
        let doubted = leader.predict_next(score).filter(|(tempo_kalman, next)| {
            let ahead = tempo_kalman.seconds - leader.kalman.seconds;
            let miss = (self.prediction_error_seconds * ahead.sqrt())
                .max(0.5 * leader.kalman.get_tempo_deviation() * ahead);
            !self.may_be_hidden(leader.onset + 1)
                && miss * if next.is_free { 2.0 } else { 1.0 } > tolerance
        });
        let carried = score
            .get_next_required(self.confirmed_onset)
            .map_or(f64::MAX, |next| {
                next.time
                    + (MAX_UNCONFIRMED.0 * next.bar_seconds)
                        .min(MAX_UNCONFIRMED.1 / leader.kalman.pace)
            });
        // If it may have been following bleed, it waits for the player's next note.
        let next = score
            .get_next_required(leader.onset.max(self.confirmed_onset))
            .map_or(f64::MAX, |next| next.time);
        let carried = carried
            .min(next + OVERDUE_SECONDS / leader.kalman.pace)
            .max(next);
        let coming = score.onsets[leader.onset + 1..]
            .iter()
            .take_while(|onset| onset.time < carried);
        let entry = coming.clone().find(|onset| onset.is_entry);
        let stops = doubted.map(|(_, next)| next).into_iter().chain(entry);
        self.barrier = stops.map(|onset| onset.time).fold(carried, f64::min) - EPSILON_SECONDS;
    }

    /// Returns the time at which playing pauses: the current note's fermata, or shortly after the
    /// player stopped.
    fn get_halt_time(&self, seconds: f64, beat: Beat) -> Option<f64> {
        let onset = &self.score.onsets[self.follower.best.onset];
        let broken_off = beat.time
            + (self.activity.sounded_at - beat.seconds) / beat.pace
            + MAX_UNCONFIRMED.0 * 1.5 * onset.bar_seconds;
        if seconds - self.activity.sounded_at < RELEASE_SECONDS[0] {
            onset.has_fermata.then_some(onset.end - EPSILON_SECONDS)
        } else {
            (onset.keys != 0 && broken_off + MAX_UNCONFIRMED.0 * onset.bar_seconds < onset.end)
                .then_some(broken_off)
        }
    }

    fn play_until(
        &mut self,
        seconds: f64,
        is_audible: impl Fn(usize) -> bool,
        out: &mut Vec<AccompanimentEvent>,
    ) {
        let Some(beat) = self.beat else { return };
        let mut reached = beat.time + (seconds + HOP_SECONDS / 2.0 - beat.seconds) / beat.pace;
        if let Some(halt) = self
            .get_halt_time(seconds, beat)
            .filter(|halt| reached > *halt)
        {
            reached = halt;
            let is_fermata = seconds - self.activity.sounded_at < RELEASE_SECONDS[0];
            self.beat = Some(if is_fermata {
                Beat {
                    seconds,
                    time: halt,
                    ..beat
                }
            } else {
                beat
            });
            self.barrier = if is_fermata {
                self.barrier
            } else {
                self.barrier.min(halt)
            };
        }
        let is_silent = seconds - self.activity.sounded_at > RELEASE_SECONDS[0];
        let next = self.confirmed_onset + 1;
        if !is_silent
            && next > self.follower.best.onset
            && self.may_be_hidden(next)
            && self.score.onsets[next].time <= reached
        {
            self.confirmed_onset += 1;
            self.set_barrier();
        }
        self.waits_since = (reached >= self.barrier).then(|| self.waits_since.unwrap_or(seconds));
        self.time = self.time.max(reached.min(self.barrier));
        let time = self.time;
        let swell = (self.activity.loudness[0] - self.activity.loudness[1]) as f32;
        let waited = self.waits_since.map_or(0.0, |since| seconds - since);
        let has_stopped = waited > RELEASE_SECONDS[usize::from(!is_silent)];
        self.release_notes(|timed_note| timed_note.end <= time || has_stopped, out);
        while let Some(&tone) = self
            .score
            .other_notes
            .get(self.next)
            .filter(|timed_note| timed_note.time <= time)
        {
            self.next += 1;
            let age = (time - tone.time) * beat.pace;
            let left = (tone.end - time) * beat.pace;
            if is_audible(tone.part)
                && (age < LATE_NOTE_SECONDS && left > 0.0 || left > LATE_NOTE_SECONDS)
            {
                self.release_notes(
                    |timed_note| (timed_note.part, timed_note.key) == (tone.part, tone.key),
                    out,
                );
                self.active_notes.push(TimedNote {
                    end: tone.end.max(time + 3.0 * HOP_SECONDS),
                    ..tone
                });
                out.push(AccompanimentEvent::NoteOn {
                    part: tone.part,
                    key: tone.key,
                    swell,
                });
                self.last_note_on_seconds = seconds;
            }
        }
    }
}

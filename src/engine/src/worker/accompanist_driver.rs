//! Drives the accompanist from a stream of note events, encodes its notes as MIDI, and tells the
//! transcriber which keys the score expects.

use std::ops::Range;
use std::sync::Arc;

use bowline_midi::{Message, MidiOutputConfig, compute_receiver_tuning, to_seven_bits};
use bowline_music::accompanist::{AccompanimentEvent, Accompanist, Backing};
use bowline_music::following::UnfoldedScore;
use bowline_music::score::Score;
use bowline_transcription::units::{LOUDNESS_RANGE_DB, decibels_to_gain};
use bowline_transcription::{Event, Model, TranscriberConfig};
use serde::{Deserialize, Serialize};

/// An accompaniment note's velocity, from 0 to 1, while the player is at their average loudness.
const DEFAULT_VELOCITY: f32 = 0.62;
/// The fraction of the player's change in decibels that the accompaniment follows.
const SWELL_FRACTION: f32 = 0.8;

/// The settings of Play along and Expect Score.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct AccompanistConfig {
    pub is_playing: bool,
    /// From 0, which is strict time, to 1.
    pub responsiveness: f32,
    /// Live is told which keys are due.
    pub expects_score: bool,
}

impl Default for AccompanistConfig {
    fn default() -> Self {
        Self {
            is_playing: false,
            responsiveness: 0.75,
            expects_score: false,
        }
    }
}

/// A validated score, with its other parts.
pub struct LoadedScore {
    pub score: Score,
    pub backing: Backing,
    unfolded_score: Arc<UnfoldedScore>,
}

impl LoadedScore {
    /// Reuses the unfolded score of `last` if the notes are the same, so that a change of level
    /// does not restart following.
    pub fn new(score: Score, backing: Backing, last: Option<&Self>) -> Self {
        let tones = |backing: &Backing| {
            backing
                .parts
                .iter()
                .map(|part| part.part_notes.clone())
                .collect::<Vec<_>>()
        };
        let same =
            last.filter(|last| last.score == score && tones(&last.backing) == tones(&backing));
        let unfolded_score = same.map_or_else(
            || UnfoldedScore::new(&score, &backing, None).into(),
            |last| last.unfolded_score.clone(),
        );
        Self {
            score,
            backing,
            unfolded_score,
        }
    }
}

/// A practice loop's count-in.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct CountIn {
    /// The first bar, and the one after the last.
    pub bars: [u32; 2],
    /// In beats per minute.
    pub tempo: f32,
    /// The time until the passage begins.
    pub seconds: f32,
    /// The metronome continues, so the accompaniment must keep strict time.
    pub is_strict: bool,
}

#[derive(Default)]
pub struct AccompanistDriver {
    score: Option<Arc<LoadedScore>>,
    accompanist_config: AccompanistConfig,
    output_config: MidiOutputConfig,
    transcriber_config: TranscriberConfig,
    /// Present while a score is loaded and a setting needs it followed.
    accompanist: Option<Accompanist>,
    /// The loop's bars, their unfolded score and whether time is strict, while a loop runs.
    passage: Option<(Range<usize>, Arc<UnfoldedScore>, bool)>,
    /// For each pressed key: its part and written key, and its channel and sent key.
    pressed_keys: Vec<((usize, u8), (u8, u8))>,
    /// The last program sent on each channel.
    programs: [Option<u8>; 16],
    /// Stays set until Play along is turned off, because the accompanied model then hides the
    /// feedback.
    pub has_feedback: bool,
}

impl AccompanistDriver {
    /// Creates a driver for a recording, which starts with the introduction, if any.
    pub fn new(
        loaded_score: Option<Arc<LoadedScore>>,
        accompanist_config: AccompanistConfig,
        transcriber_config: TranscriberConfig,
    ) -> Self {
        let mut accompanist = Self {
            score: loaded_score,
            ..Self::default()
        };
        accompanist.configure(
            0.0,
            accompanist_config,
            transcriber_config,
            MidiOutputConfig::default(),
            &mut Vec::new(),
        );
        accompanist
    }

    fn get_responsiveness(&self) -> f64 {
        if matches!(self.passage, Some((.., true))) {
            0.0
        } else {
            self.accompanist_config.responsiveness.into()
        }
    }

    /// Ends the notes, and waits for the player to begin anywhere.
    pub fn restart(&mut self, out: &mut Vec<Message>) {
        self.release_keys(|_| true, out);
        self.passage = None;
        self.programs = [None; 16];
        let loaded_score = self.score.as_ref().filter(|_| {
            self.accompanist_config.is_playing || self.accompanist_config.expects_score
        });
        self.accompanist = loaded_score.map(|loaded_score| {
            Accompanist::new(
                loaded_score.unfolded_score.clone(),
                self.get_responsiveness(),
                loaded_score.backing.tempo,
            )
        });
    }

    pub fn set_score(&mut self, loaded_score: Option<Arc<LoadedScore>>, out: &mut Vec<Message>) {
        let identity = |loaded_score: &Arc<LoadedScore>| {
            (
                Arc::as_ptr(&loaded_score.unfolded_score),
                loaded_score.backing.tempo,
            )
        };
        let is_same = self.score.as_ref().map(identity) == loaded_score.as_ref().map(identity);
        let parts = loaded_score
            .as_ref()
            .map_or(&[][..], |loaded_score| &loaded_score.backing.parts);
        self.release_keys(
            |(part, _)| parts.get(part).is_none_or(|other_part| other_part.is_muted),
            out,
        );
        self.score = loaded_score;
        if !is_same {
            self.restart(out);
        }
    }

    /// Applies new settings. Turning Play along on starts the introduction.
    pub fn configure(
        &mut self,
        seconds: f64,
        accompanist_config: AccompanistConfig,
        transcriber_config: TranscriberConfig,
        output_config: MidiOutputConfig,
        out: &mut Vec<Message>,
    ) {
        let last = std::mem::replace(&mut self.accompanist_config, accompanist_config);
        self.transcriber_config = transcriber_config;
        self.output_config = output_config;
        self.has_feedback = self.has_feedback && accompanist_config.is_playing;
        if accompanist_config.is_playing != last.is_playing
            || accompanist_config.expects_score != last.expects_score
                && !accompanist_config.is_playing
        {
            self.start_introduction(seconds, out);
        }
        let follow = self.get_responsiveness();
        if let Some(accompanist) = &mut self.accompanist {
            accompanist.follow = follow;
        }
    }

    pub fn start_introduction(&mut self, seconds: f64, out: &mut Vec<Message>) {
        self.restart(out);
        for accompanist in self
            .accompanist
            .iter_mut()
            .filter(|_| self.accompanist_config.is_playing)
        {
            accompanist.play_introduction(seconds);
        }
    }

    pub fn count_in(&mut self, seconds: f64, count: CountIn, out: &mut Vec<Message>) {
        let Some(loaded_score) = self.score.clone().filter(|_| self.accompanist.is_some()) else {
            return;
        };
        let bars = count.bars[0] as usize..count.bars[1] as usize;
        let known = self
            .passage
            .take()
            .filter(|(range, ..)| *range == bars)
            .map(|(_, unfolded_score, _)| unfolded_score);
        let unfolded_score = known.unwrap_or_else(|| {
            UnfoldedScore::new(
                &loaded_score.score,
                &loaded_score.backing,
                Some(bars.clone()),
            )
            .into()
        });
        self.release_keys(|_| true, out);
        self.passage = Some((bars, unfolded_score.clone(), count.is_strict));
        let accompanist = Accompanist::new(
            unfolded_score,
            self.get_responsiveness(),
            Some(count.tempo.into()),
        );
        self.accompanist
            .insert(accompanist)
            .count_in(seconds + f64::from(count.seconds));
    }

    /// Returns the bar index and the time in quarter notes of the player's current note.
    pub fn get_position(&self) -> Option<(usize, f64)> {
        self.accompanist.as_ref()?.get_position()
    }

    /// Whether a note sounds, or will without further input.
    pub fn is_playing(&self) -> bool {
        !self.pressed_keys.is_empty()
            || self
                .accompanist
                .as_ref()
                .is_some_and(Accompanist::has_pending_notes)
    }

    /// Returns the transcriber's settings from `seconds` on.
    pub fn get_transcriber_config(&self, seconds: f64) -> TranscriberConfig {
        let expectation = self
            .accompanist
            .as_ref()
            .filter(|_| self.accompanist_config.expects_score)
            .map(|accompanist| accompanist.get_expectation(seconds));
        let expectation = expectation.unwrap_or_default();
        TranscriberConfig {
            expected_keys: expectation.due,
            unlikely_keys: expectation.unlikely,
            accompanied: self.transcriber_config.accompanied
                || self.has_feedback
                    && Model::for_config(TranscriberConfig {
                        accompanied: true,
                        ..self.transcriber_config
                    })
                    .load()
                    .is_ok(),
            ..self.transcriber_config
        }
    }

    /// Processes the events of one step, and appends the accompaniment's messages to `out`.
    pub fn process_events(&mut self, seconds: f64, events: &[Event], out: &mut Vec<Message>) {
        let (Some(accompanist), Some(loaded_score), mut accompaniment_events) =
            (&mut self.accompanist, self.score.clone(), Vec::new())
        else {
            return;
        };
        let is_heard = |part: usize| {
            self.accompanist_config.is_playing && !loaded_score.backing.parts[part].is_muted
        };
        accompanist.step(seconds, events, is_heard, &mut accompaniment_events);
        self.has_feedback |= accompanist.detects_bleed();
        for accompaniment_event in accompaniment_events {
            match accompaniment_event {
                AccompanimentEvent::NoteOn { part, key, swell } => {
                    self.send_note_on(&loaded_score.backing, (part, key), swell, out)
                }
                AccompanimentEvent::NoteOff { part, key } => {
                    self.release_keys(|item| item == (part, key), out)
                }
            }
        }
    }

    fn send_note_on(
        &mut self,
        backing: &Backing,
        (part, key): (usize, u8),
        swell: f32,
        out: &mut Vec<Message>,
    ) {
        let other_part = &backing.parts[part];
        let channel = self.output_config.get_part_channel(part);
        let (beyond, bend) = compute_receiver_tuning(self.transcriber_config.reference_hz);
        let sent = (channel, key.saturating_add_signed(beyond as i8));
        // Parts that share a channel may meet on a key.
        for _ in self.pressed_keys.extract_if(.., |(_, item)| *item == sent) {
            out.push(Message::note_off(sent.0, sent.1));
        }
        if self.programs[usize::from(channel)].replace(other_part.program)
            != Some(other_part.program)
        {
            out.push(Message::program_change(channel, other_part.program));
        }
        out.push(Message::pitch_bend(channel, bend));
        // General MIDI's level goes with the square of the velocity.
        let velocity = DEFAULT_VELOCITY
            * decibels_to_gain(other_part.level_db + SWELL_FRACTION * LOUDNESS_RANGE_DB * swell)
                .sqrt();
        out.push(Message::note_on(sent.0, sent.1, to_seven_bits(velocity)));
        self.pressed_keys.push(((part, key), sent));
    }

    fn release_keys(&mut self, is_meant: impl Fn((usize, u8)) -> bool, out: &mut Vec<Message>) {
        let lifted = self
            .pressed_keys
            .extract_if(.., |(item, _)| is_meant(*item));
        out.extend(lifted.map(|(_, (channel, key))| Message::note_off(channel, key)));
    }
}

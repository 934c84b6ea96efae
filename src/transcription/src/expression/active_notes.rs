//! The sounding notes, within the polyphony limits, and their events.

use super::active_note::ActiveNote;
use super::echo_suppressor::EchoSuppressor;
use super::feedback_detector::{FeedbackDetector, SETTLING_FRAMES};
use super::{BendSource, PartialAnalyser, PitchPath, PolyphonyLimits};
use crate::network::{Activations, compute_mean, get_following_frames, to_log_odds};
use crate::pitch_grid::{KEYS, LOWEST_KEY, key_to_pitch, pitch_to_key};
use crate::units::{Frame, Pitch, amplitude_to_loudness, loudness_to_amplitude};
use crate::{Attack, Event, ExpressionFrame, MAX_LATENESS_SECONDS, NoteId, TranscriberConfig};

/// The probability from which a note counts as a bow stroke. Uncertain cases are mostly slurs.
pub const STROKE_PROBABILITY: f32 = 0.7;
/// No note ends, or is struck again, sooner than this after its start.
const MIN_FRAMES: Frame = 3;
/// A note after a longer silence than this cannot be slurred.
const SLUR_GAP_FRAMES: Frame = 6;
/// A slide moves one way for this many frames.
const SLIDE_FRAMES: i32 = 5;
/// In semitones a frame: only a very wide vibrato keeps a pitch moving faster. A new note starts
/// above it.
const WIDE_VIBRATO_SPEED: f32 = 0.1;
/// Pitches nearer than this many semitones are one string's, and so one note's.
const SAME_STRING_SEMITONES: f32 = 0.65;
/// The per-frame smoothing factor of the average level and brightness.
const AVERAGING_RATE: f32 = 0.02;

/// A note that is to start.
pub struct Onset<'a> {
    pub key: usize,
    /// The probability that a bow stroke starts with it.
    pub bowed: f32,
    pub path: PitchPath,
    pub pitch: Pitch,
    /// The note's first samples, which give its velocity.
    pub samples: &'a [f32],
    pub late_seconds: f32,
    /// It may take its pitch from a note that was sliding to it.
    pub continues_slide: bool,
}

pub struct ActiveNotes<B> {
    pub limits: PolyphonyLimits,
    pub transcriber_config: TranscriberConfig,
    /// The caller must analyse the current moment with it before starting or advancing a note.
    pub partial_analyser: PartialAnalyser,
    /// The amplitude of the recent notes.
    pub average_level: f32,
    /// The brightness of the recent notes, from which a new one's begins.
    average_brightness: f32,
    active_notes: Vec<ActiveNote<B>>,
    echo_suppressor: EchoSuppressor,
    feedback_detector: FeedbackDetector,
    next_id: NoteId,
    last_active_frame: Frame,
    /// The path and the pitch of a note that was sliding in the last frame.
    slide: Option<(PitchPath, Pitch)>,
}

impl<B: BendSource> ActiveNotes<B> {
    pub fn new(
        polyphony_limits: PolyphonyLimits,
        transcriber_config: TranscriberConfig,
        partial_analyser: PartialAnalyser,
    ) -> Self {
        Self {
            limits: polyphony_limits,
            transcriber_config,
            partial_analyser,
            average_level: 0.0,
            average_brightness: ExpressionFrame::from_pitch(0.0).brightness,
            active_notes: Vec::new(),
            echo_suppressor: EchoSuppressor::default(),
            feedback_detector: FeedbackDetector::default(),
            next_id: 0,
            last_active_frame: Frame::MIN / 2,
            slide: None,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.active_notes.is_empty()
    }

    pub fn contains_key(&self, key: usize) -> bool {
        self.active_notes
            .iter()
            .any(|active_note| active_note.key == key)
    }

    pub fn iter_keys(&self) -> impl Iterator<Item = usize> {
        self.active_notes.iter().map(|active_note| active_note.key)
    }

    /// Each note's pitch now, and the centre of its vibrato.
    pub fn iter_pitches(&self) -> impl Iterator<Item = (Pitch, Pitch)> {
        self.active_notes
            .iter()
            .map(|active_note| (active_note.measured_pitch, active_note.centre))
    }

    /// The lowest of the network's keys on which a note may start.
    pub fn lowest_key(&self) -> usize {
        let lowest =
            self.transcriber_config.instrument.lowest_key() + self.transposition_semitones();
        if self.limits.is_single_player {
            usize::from(lowest - LOWEST_KEY)
        } else {
            0
        }
    }

    /// How far the network's keys lie above those that are played.
    pub fn transposition_semitones(&self) -> u8 {
        self.limits.transposition_semitones
            + self.transcriber_config.instrument.transposition_semitones()
    }

    /// Returns the key of the note that covers `key`. A note between two keys covers both.
    pub fn find_covering_note(&self, key: usize) -> Option<usize> {
        let is_near = |active_note: &ActiveNote<B>, key: usize| {
            (active_note.centre - key_to_pitch(key)).abs() < SAME_STRING_SEMITONES
        };
        let between = || {
            self.active_notes.iter().find(|active_note| {
                is_near(active_note, active_note.key) && is_near(active_note, key)
            })
        };
        self.active_notes
            .iter()
            .find(|active_note| active_note.key == key)
            .or_else(between)
            .map(|active_note| active_note.key)
    }

    /// Returns the key of a note a semitone from `key` whose pitch is still moving fast.
    pub fn find_vibrating_neighbour(&self, key: usize) -> Option<usize> {
        let is_it = |active_note: &&ActiveNote<B>| {
            active_note.key.abs_diff(key) == 1 && active_note.speed > WIDE_VIBRATO_SPEED
        };
        self.active_notes
            .iter()
            .find(is_it)
            .map(|active_note| active_note.key)
    }

    /// The frame at which the note on `key` started.
    pub fn get_start_frame(&self, key: usize) -> Frame {
        self.active_notes
            .iter()
            .find(|active_note| active_note.key == key)
            .map_or(Frame::MIN / 2, |active_note| active_note.start_frame)
    }

    /// Whether a note is sliding through `key`, or next to it.
    pub fn is_sliding_through(&self, key: usize) -> bool {
        let mut sliding = self
            .active_notes
            .iter()
            .filter(|active_note| active_note.sliding_frames.abs() >= SLIDE_FRAMES);
        sliding.any(|active_note| pitch_to_key(active_note.pitch).abs_diff(key) <= 1)
    }

    pub fn end_all(&mut self) -> Vec<Event> {
        self.active_notes
            .drain(..)
            .map(|active_note| Event::End(active_note.id))
            .collect()
    }

    pub fn end_note(&mut self, key: usize, events: &mut Vec<Event>) {
        events.extend(
            self.active_notes
                .extract_if(.., |active_note| active_note.key == key)
                .map(|active_note| Event::End(active_note.id)),
        );
    }

    /// Ends the notes that have died away by the window's first frame, or that the `starting` keys
    /// replace.
    pub fn end_faded_notes(
        &mut self,
        window: &[Activations],
        frame: Frame,
        starting: &[usize],
        is_awaited: impl Fn() -> bool,
        events: &mut Vec<Event>,
    ) {
        let claimed: Vec<usize> = self
            .active_notes
            .iter()
            .map(|active_note| active_note.key)
            .chain(starting.iter().copied())
            .collect();
        let is_over = |active_note: &mut ActiveNote<B>| {
            // A slide carries the note over the keys that no other note has.
            let key = active_note.key;
            let near = pitch_to_key(active_note.pitch);
            let passed =
                (near.saturating_sub(1)..(near + 2).min(KEYS)).filter(|key| !claimed.contains(key));
            let support = |at: &Activations| {
                at.frame_probability(key)
                    + passed
                        .clone()
                        .map(|key| at.frame_probability(key))
                        .sum::<f32>()
            };
            let has_faded = active_note
                .offset_detector
                .detect_offset(window, support, || {
                    self.limits.is_single_player && is_awaited()
                });
            let is_replaced = !starting.is_empty()
                && to_log_odds(compute_mean(get_following_frames(window), |at| {
                    at.frame_probability(key)
                })) < 0.0;
            frame - active_note.start_frame >= MIN_FRAMES && (is_replaced || has_faded)
                || active_note.feedback_frames > SETTLING_FRAMES
        };
        events.extend(
            self.active_notes
                .extract_if(.., is_over)
                .map(|active_note| Event::End(active_note.id)),
        );
    }

    /// Starts a note, and returns false if it was rejected. `report_new_notes` or `advance_notes`
    /// reports it.
    pub fn start_note(&mut self, onset: Onset, frame: Frame, events: &mut Vec<Event>) -> bool {
        let Onset {
            key,
            path,
            pitch,
            samples,
            ..
        } = onset;
        if self.feedback_detector.is_feedback(
            pitch,
            &self.partial_analyser,
            &self.transcriber_config,
        ) || self.transcriber_config.ignore_echoes
            && self.echo_suppressor.check_echo(frame, key, samples)
        {
            return false;
        }
        let slide = self
            .slide
            .filter(|(_, sliding)| onset.continues_slide && (sliding - pitch).abs() < 1.0);
        let (path, pitch) = slide.unwrap_or((path, pitch));
        match self.active_notes.iter().position(|active_note| {
            active_note.key == key || (active_note.pitch - pitch).abs() < SAME_STRING_SEMITONES
        }) {
            Some(index) if frame - self.active_notes[index].start_frame < MIN_FRAMES => {
                return false;
            }
            Some(index) => events.push(Event::End(self.active_notes.remove(index).id)),
            None if self.active_notes.len() >= self.limits.max_active_notes => return false,
            None => {}
        }
        let attack = Attack {
            key: LOWEST_KEY + key as u8 - self.transposition_semitones(),
            velocity: amplitude_to_loudness(
                samples
                    .iter()
                    .fold(0.0, |peak, sample| sample.abs().max(peak)),
            ),
            slurred: self.limits.is_single_player
                && frame - self.last_active_frame <= SLUR_GAP_FRAMES
                && onset.bowed < STROKE_PROBABILITY,
            late_seconds: onset.late_seconds.min(MAX_LATENESS_SECONDS),
        };
        self.next_id = self.next_id.wrapping_add(1);
        self.active_notes.push(ActiveNote {
            id: self.next_id,
            key,
            start_frame: frame,
            attack: Some(attack),
            path,
            pitch,
            measured_pitch: pitch,
            centre: pitch,
            offset_detector: Default::default(),
            sliding_frames: 0,
            speed: 1.5 * WIDE_VIBRATO_SPEED,
            feedback_frames: 0,
            brightness: self.average_brightness,
            bend: B::default(),
        });
        true
    }

    /// Reports the notes that have just started, and leaves the others to the next frame.
    pub fn report_new_notes(&mut self, events: &mut Vec<Event>) {
        for index in 0..self.active_notes.len() {
            if let Some(attack) = self.active_notes[index].attack {
                let expression = self.measure_note(index);
                self.active_notes[index].attack = None;
                events.push(Event::Start(
                    self.active_notes[index].id,
                    attack,
                    expression,
                ));
            }
        }
    }

    /// Advances every note's pitch by one frame, and reports it.
    pub fn advance_notes(&mut self, window: &[Activations], frame: Frame, events: &mut Vec<Event>) {
        for index in 0..self.active_notes.len() {
            if self.active_notes[index].attack.is_none() {
                let others = self.get_other_pitches(index);
                self.active_notes[index].advance(window, &others);
                let expression = self.measure_note(index);
                self.average_brightness +=
                    AVERAGING_RATE * (expression.brightness - self.average_brightness);
                self.echo_suppressor.record_sound(
                    frame,
                    self.active_notes[index].key,
                    loudness_to_amplitude(expression.loudness),
                );
                events.push(Event::Move(self.active_notes[index].id, expression));
            }
        }
        self.report_new_notes(events);
        let sliding = self
            .active_notes
            .iter()
            .find(|active_note| 2 * active_note.sliding_frames.abs() >= SLIDE_FRAMES);
        self.slide = sliding.map(|active_note| (active_note.path, active_note.pitch));
        self.feedback_detector
            .advance_frame(&self.transcriber_config);
        if self.active_notes.is_empty() {
            self.average_level *= 1.0 - AVERAGING_RATE;
        } else {
            self.last_active_frame = frame;
        }
    }

    fn get_other_pitches(&self, index: usize) -> Vec<Pitch> {
        let id = self.active_notes[index].id;
        self.active_notes
            .iter()
            .filter(|active_note| active_note.id != id)
            .map(|active_note| active_note.pitch)
            .collect()
    }

    fn measure_note(&mut self, index: usize) -> ExpressionFrame {
        let others = self.get_other_pitches(index);
        let active_note = &mut self.active_notes[index];
        let expression = active_note.measure_expression(
            &self.partial_analyser,
            &others,
            self.transcriber_config.reference_hz,
        );
        let is_ours = self.feedback_detector.is_feedback(
            active_note.measured_pitch,
            &self.partial_analyser,
            &self.transcriber_config,
        );
        active_note.feedback_frames = if is_ours {
            active_note.feedback_frames + 1
        } else {
            (active_note.feedback_frames - 1).max(0)
        };
        self.average_level +=
            AVERAGING_RATE * (loudness_to_amplitude(expression.loudness) - self.average_level);
        ExpressionFrame {
            pitch: expression.pitch - Pitch::from(self.transposition_semitones()),
            ..expression
        }
    }
}

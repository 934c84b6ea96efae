//! Decides which notes sound in a frame, from its activations and those of the frames that follow
//! it.

use std::collections::VecDeque;

use super::Thresholds;
use super::onset_detector::{Candidate, FrameContext, OnsetDetector};
use super::range_detector::RangeDetector;
use super::subthreshold::SubthresholdDetector;
use crate::expression::{
    ActiveNotes, MeasuredBend, Onset, PartialAnalyser, PitchPath, get_centred_samples,
};
use crate::features::SampleBuffer;
use crate::network::{Activations, get_following_frames};
use crate::pitch_grid::KEYS;
use crate::units::{Frame, HOP_SECONDS, semitones_to_ratio};
use crate::{Event, TranscriberConfig};

/// One frame's notes, as the note decoder has decided them.
pub struct DecodedNotes {
    pub ending: Vec<usize>,
    pub starting: Vec<Candidate>,
}

pub struct NoteTracker {
    thresholds: Thresholds,
    /// The activations of the frame being decided, and of the `lag` frames after it.
    window: VecDeque<Activations>,
    onset_detector: OnsetDetector,
    active_notes: ActiveNotes<MeasuredBend>,
    subthreshold_detector: SubthresholdDetector,
    /// Frames of audio that exist beyond the one being decided.
    audio_ahead: usize,
    range_detector: RangeDetector,
    /// Events that the next step emits first.
    pending_note_ends: Vec<Event>,
}

impl NoteTracker {
    pub fn new(
        thresholds: Thresholds,
        transcriber_config: TranscriberConfig,
        look_ahead: usize,
    ) -> Self {
        // Spare capacity makes `make_contiguous` move the window rarely.
        let mut window = VecDeque::with_capacity(4 * (thresholds.lag + 1));
        window.resize(thresholds.lag + 1, Activations::SILENT);
        Self {
            thresholds,
            window,
            audio_ahead: look_ahead + thresholds.lag,
            onset_detector: OnsetDetector::new(),
            active_notes: ActiveNotes::new(
                thresholds.polyphony_limits,
                transcriber_config,
                PartialAnalyser::new_centred(),
            ),
            subthreshold_detector: SubthresholdDetector::new(),
            range_detector: RangeDetector::new(),
            pending_note_ends: Vec::new(),
        }
    }

    /// The new thresholds must have the same lag and the same players.
    pub fn configure(&mut self, thresholds: Thresholds, transcriber_config: TranscriberConfig) {
        self.thresholds = thresholds;
        self.active_notes.transcriber_config = transcriber_config;
    }

    /// Frames between the newest audio and the frame being decided.
    pub fn delay_frames(&self) -> usize {
        self.audio_ahead
    }

    /// The activations of the frame that was decided last.
    pub fn get_decided_activations(&self) -> &Activations {
        &self.window[0]
    }

    pub fn is_too_low(&self) -> bool {
        self.range_detector.is_below_range()
    }

    pub fn end_all(&mut self) -> Vec<Event> {
        self.pending_note_ends
            .drain(..)
            .chain(self.active_notes.end_all())
            .collect()
    }

    /// Ends all notes in the next step and clears the evidence, because the key mapping is about to
    /// change.
    pub fn reset(&mut self) {
        for frame in &mut self.window {
            *frame = Activations::SILENT;
        }
        self.pending_note_ends = self.end_all();
        self.onset_detector = OnsetDetector::new();
        self.subthreshold_detector = SubthresholdDetector::new();
    }

    pub fn raised_semitones(&self) -> u8 {
        self.active_notes.transposition_semitones()
    }

    /// Takes the newest activations and decides `frame`. With `decoded_notes`, it only tracks their
    /// expression.
    pub fn step(
        &mut self,
        newest: Activations,
        frame: Frame,
        decoded_notes: Option<DecodedNotes>,
        sample_buffer: &SampleBuffer,
        events: &mut Vec<Event>,
    ) {
        self.window.pop_front();
        self.window.push_back(newest);
        if frame < 0 {
            return;
        }
        let Self {
            thresholds,
            window,
            onset_detector,
            active_notes,
            subthreshold_detector: faint,
            audio_ahead,
            range_detector,
            pending_note_ends: ends,
        } = self;
        events.append(ends);
        let window = &*window.make_contiguous();
        let thresholds = *thresholds;
        let candidates = if let Some(DecodedNotes { ending, starting }) = decoded_notes {
            for key in ending {
                active_notes.end_note(key, events);
            }
            starting
        } else {
            let candidates = onset_detector.detect_candidates(&FrameContext {
                frame,
                window,
                sample_buffer,
                audio_ahead: *audio_ahead,
                thresholds,
                active_notes,
            });
            let is_awaited = || {
                window[1..]
                    .iter()
                    .any(|later| (0..KEYS).any(|key| later.is_changing(key)))
            };
            let starting: Vec<usize> = candidates.iter().map(|candidate| candidate.key).collect();
            active_notes.end_faded_notes(window, frame, &starting, is_awaited, events);
            candidates
        };
        if !active_notes.is_empty() || !candidates.is_empty() {
            active_notes.partial_analyser.analyse(get_centred_samples(
                sample_buffer,
                frame,
                *audio_ahead,
            ));
        }
        for Candidate {
            key, bowed, age, ..
        } in candidates
        {
            let path = PitchPath::new(key, get_following_frames(window));
            let onset = Onset {
                key,
                bowed,
                path,
                pitch: path.estimate_pitch(&window[thresholds.lag]),
                samples: sample_buffer.get_ending_at(
                    frame + thresholds.lag as Frame,
                    (thresholds.lag + 1) * sample_buffer.hop_samples(),
                ),
                late_seconds: (f64::from(age)
                    * HOP_SECONDS
                    * semitones_to_ratio(thresholds.polyphony_limits.transposition_semitones))
                    as f32,
                continues_slide: true,
            };
            if active_notes.start_note(onset, frame, events) {
                onset_detector.reset_key(key);
            }
        }
        active_notes.advance_notes(window, frame, events);
        if thresholds.polyphony_limits.is_single_player {
            faint.step(&window[0], active_notes, events);
        }
        range_detector.step(&window[0], frame, sample_buffer, active_notes);
    }
}

//! Builds a practice loop's cues: an optional demonstration of the passage, and then repeated
//! passes.

use bowline_music::practice::PracticeLoop;
use bowline_transcription::units::pitch_to_hertz;

use crate::synth::Cue;
use crate::{CountIn, Sequence};

/// The time after a pass at which its last note can be evaluated, and the minimum time until the
/// next count-in.
const REST_SECONDS: [f64; 2] = [0.8, 1.3];
/// The fraction of its written length for which a note sounds, so that repeated notes are distinct.
const SOUNDED_FRACTION: f64 = 0.93;

#[derive(Clone, Copy)]
pub struct LoopConfig {
    /// Clicks go on after the count-in.
    pub has_metronome: bool,
    /// If set, the passage is demonstrated first, at this reference pitch.
    pub demonstration_reference_hz: Option<f32>,
    /// The time before the first click.
    pub lead_seconds: f64,
}

/// Times in the loop's sequence, in seconds.
#[derive(Clone, Copy)]
pub struct LoopTimes {
    /// Whether the passage is played to the player before the first count-in.
    pub has_demonstration: bool,
    /// When the count-in begins, and when the passage begins.
    pub count_in: f64,
    pub start: f64,
    /// When the pass can be evaluated, and when the next count-in begins.
    pub evaluation: f64,
    pub end: f64,
}

impl LoopConfig {
    pub fn build_cues(self, practice_loop: &PracticeLoop) -> (Sequence<Cue>, LoopTimes) {
        let first = practice_loop
            .clicks
            .first()
            .map_or(practice_loop.span.start, |(at, _)| *at);
        let beats = ((practice_loop.span.end + REST_SECONDS[1] - first)
            / practice_loop.beat_seconds)
            .ceil();
        let length = beats * practice_loop.beat_seconds;
        let origin = self.lead_seconds - first;
        let clicks = |origin: f64| {
            let requested = practice_loop
                .clicks
                .iter()
                .filter(|(at, _)| self.has_metronome || *at < practice_loop.span.start - 1e-6);
            requested.map(move |&(at, opens_bar)| {
                (
                    origin + at,
                    Cue::Click {
                        is_downbeat: opens_bar,
                    },
                )
            })
        };
        let mut cues = Vec::new();
        if let Some(reference_hz) = self.demonstration_reference_hz {
            cues.extend(clicks(origin));
            cues.extend(practice_loop.notes.iter().map(|(span, pitch)| {
                let seconds =
                    (SOUNDED_FRACTION * (span.end.min(practice_loop.span.end) - span.start)) as f32;
                (
                    origin + span.start,
                    Cue::Tone {
                        hertz: pitch_to_hertz(*pitch, reference_hz),
                        seconds,
                    },
                )
            }));
        }
        let origin = origin
            + if self.demonstration_reference_hz.is_some() {
                length
            } else {
                0.0
            };
        let count_in = CountIn {
            bars: [practice_loop.bars.start, practice_loop.bars.end].map(|bar| bar as u32),
            tempo: (60.0 / practice_loop.beat_seconds) as f32,
            seconds: (practice_loop.span.start - first) as f32,
            is_strict: self.has_metronome,
        };
        cues.push((origin + first, Cue::CountIn(count_in)));
        cues.extend(clicks(origin));
        cues.sort_by(|a, b| a.0.total_cmp(&b.0));
        let loop_times = LoopTimes {
            has_demonstration: self.demonstration_reference_hz.is_some(),
            count_in: origin + first,
            start: origin + practice_loop.span.start,
            evaluation: origin + practice_loop.span.end + REST_SECONDS[0],
            end: origin + first + length,
        };
        (
            Sequence::with_loop(cues, loop_times.count_in..loop_times.end),
            loop_times,
        )
    }
}

//! The public API of the transcriber. It is released, so changes must be backward compatible.

use anyhow::Result;

use crate::{
    Attack, Event, ExpressionFrame, FrameOutput, Mode, ModelOptions, NoteId, Technique,
    Transcriber, TranscriberConfig,
};

/// How a note sounds in one frame.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tone {
    /// A fractional MIDI key, where 69 is the reference A.
    pub pitch: f32,
    /// From 0 to 1, linear in decibels.
    pub loudness: f32,
}

/// Every `Start` is followed by one `Move` a frame and then one `End`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum NoteEvent {
    /// A note begins.
    Start(NoteId, Attack, Tone),
    /// The note continues for another frame.
    Move(NoteId, Tone),
    /// The note ends.
    End(NoteId),
}

/// One decided frame. In Live, a note that starts between two frames has a report of its own.
#[non_exhaustive]
pub struct Report<'a> {
    /// The input sample at which the events belong: where they were played in Studio, and where
    /// they could first be sent in Live.
    pub sample: u64,
    /// Ends come before starts.
    pub events: &'a [NoteEvent],
    /// The technique of each note that starts in this report, and of each sounding note whose
    /// technique has changed. The last one reported for a note is the most reliable.
    pub techniques: &'a [(NoteId, Technique)],
}

fn report_frame(frame_output: &FrameOutput, mode: Mode, report: &mut impl FnMut(Report)) {
    let tone = |ExpressionFrame {
                    pitch, loudness, ..
                }| Tone {
        pitch,
        loudness: loudness.clamp(0.0, 1.0),
    };
    let public = |event: &Event| match *event {
        Event::Start(id, attack, expression) => Some(NoteEvent::Start(
            id,
            Attack {
                velocity: attack.velocity.clamp(0.0, 1.0),
                ..attack
            },
            tone(expression),
        )),
        Event::Move(id, expression) => Some(NoteEvent::Move(id, tone(expression))),
        Event::End(id) => Some(NoteEvent::End(id)),
        Event::Articulation(..) | Event::SubthresholdDetection(_) => None,
    };
    let technique = |event: &Event| match *event {
        Event::Articulation(id, articulation) => Some((id, articulation.technique)),
        _ => None,
    };
    if frame_output.mode == mode {
        report(Report {
            sample: frame_output.sample,
            events: &frame_output
                .events
                .iter()
                .filter_map(public)
                .collect::<Vec<_>>(),
            techniques: &frame_output
                .events
                .iter()
                .filter_map(technique)
                .collect::<Vec<_>>(),
        });
    }
}

impl Transcriber {
    /// Creates a transcriber with the embedded model, which steps often enough for `mode` to run in
    /// real time.
    pub fn new(
        sample_rate: f64,
        mode: Mode,
        transcriber_config: TranscriberConfig,
    ) -> Result<Self> {
        Self::with_options(
            ModelOptions::default(),
            sample_rate,
            mode,
            transcriber_config,
        )
    }

    /// Takes any number of samples, and reports each frame that they decide.
    ///
    /// Full scale is 1. Samples far beyond it are clipped, and those that are not finite count as
    /// silence.
    pub fn push(&mut self, samples: &[f32], report: &mut impl FnMut(Report)) -> Result<()> {
        let mode = self.mode();
        let mut clean = vec![0.0; samples.len()];
        self.input.mix_all(samples, &mut clean);
        self.process(&clean, &mut |frame_output| {
            report_frame(frame_output, mode, report)
        })
    }

    /// Decides the frames that are left, as if silence followed, and ends every note.
    pub fn finish(self, report: &mut impl FnMut(Report)) -> Result<()> {
        let mode = self.mode();
        self.flush(&mut |frame_output| report_frame(frame_output, mode, report))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn transcriber_recovers_from_invalid_samples() {
        let phase = |n: usize| n as f32 * 440.0 / 44_100.0 * std::f32::consts::TAU;
        let tone = |n| {
            (1..9)
                .map(|partial| (phase(n) * partial as f32).sin() * 0.2 / partial as f32)
                .sum()
        };
        for wrong in [f32::MAX, -1e30, f32::INFINITY, f32::NAN] {
            let samples: Vec<f32> = [wrong]
                .into_iter()
                .chain([0.0; 22_050])
                .chain((0..22_050).map(tone))
                .collect();
            for mode in [Mode::Live, Mode::Studio] {
                let mut keys = Vec::new();
                let mut collect = |report: Report| {
                    keys.extend(report.events.iter().filter_map(|event| match event {
                        NoteEvent::Start(_, attack, _) => Some(attack.key),
                        _ => None,
                    }));
                };
                Transcriber::new(44_100.0, mode, TranscriberConfig::default())
                    .unwrap()
                    .push(&samples, &mut collect)
                    .unwrap();
                assert_eq!(keys, [69], "{wrong} in {mode:?}");
            }
        }
    }
}

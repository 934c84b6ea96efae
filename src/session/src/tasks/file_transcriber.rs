//! The one loop from a recording's samples to its frames, for every front end.

use std::sync::Arc;

use anyhow::Result;
use bowline_engine::{AccompanistConfig, AccompanistDriver, LoadedScore};
use bowline_midi::Message;
use bowline_transcription::{FrameOutput, Mode, ModelOptions, Transcriber, TranscriberConfig};

/// One frame in the mode that a [`FileTranscriber`] was created for.
pub struct FileFrame<'a> {
    /// From the start of the recording.
    pub seconds: f64,
    pub output: &'a FrameOutput<'a>,
    pub accompanist: &'a AccompanistDriver,
    /// What the accompanist plays in this frame.
    pub accompaniment: &'a [Message],
}

/// Runs the transcriber and the accompanist together, so that a followed score can steer the
/// transcription.
pub struct FileTranscriber {
    transcriber: Transcriber,
    router: FrameRouter,
}

struct FrameRouter {
    accompanist: AccompanistDriver,
    sample_rate: f64,
    mode: Mode,
    first_too_low_seconds: Option<f64>,
    /// The first error of the caller's callback. No frame is passed on after it.
    result: Result<()>,
}

impl FrameRouter {
    /// Returns the transcriber's settings for the next frame, if the accompanist has seen this one.
    fn route_frame(
        &mut self,
        output: &FrameOutput,
        on_frame: &mut dyn FnMut(FileFrame) -> Result<()>,
    ) -> Option<TranscriberConfig> {
        let seconds = output.sample as f64 / self.sample_rate;
        if output.is_too_low {
            self.first_too_low_seconds.get_or_insert(seconds);
        }
        if self.result.is_err() || output.mode != self.mode {
            return None;
        }
        let mut accompaniment = Vec::new();
        self.accompanist
            .process_events(seconds, output.events, &mut accompaniment);
        self.result = on_frame(FileFrame {
            seconds,
            output,
            accompanist: &self.accompanist,
            accompaniment: &accompaniment,
        });
        Some(self.accompanist.get_transcriber_config(seconds))
    }
}

impl FileTranscriber {
    /// `following` is the score to follow, if any, and what the accompanist does with it.
    pub fn new(
        model_options: ModelOptions,
        sample_rate: f64,
        mode: Mode,
        transcriber_config: TranscriberConfig,
        following: Option<(Arc<LoadedScore>, AccompanistConfig)>,
    ) -> Result<Self> {
        let (score, accompanist_config) = following.unzip();
        Ok(Self {
            transcriber: Transcriber::with_options(
                ModelOptions {
                    is_file: true,
                    ..model_options
                },
                sample_rate,
                mode,
                transcriber_config,
            )?,
            router: FrameRouter {
                accompanist: AccompanistDriver::new(
                    score,
                    accompanist_config.unwrap_or_default(),
                    transcriber_config,
                ),
                sample_rate,
                mode,
                first_too_low_seconds: None,
                result: Ok(()),
            },
        })
    }

    pub fn accompanist(&self) -> &AccompanistDriver {
        &self.router.accompanist
    }

    /// Calls `on_frame` for each frame that the mono `samples` complete.
    pub fn process(
        &mut self,
        samples: &[f32],
        on_frame: &mut dyn FnMut(FileFrame) -> Result<()>,
    ) -> Result<()> {
        self.transcriber
            .process_with_feedback(samples, &mut |output| {
                self.router.route_frame(output, on_frame)
            })?;
        std::mem::replace(&mut self.router.result, Ok(()))
    }

    /// Calls `on_frame` for the remaining frames, and ends every note.
    ///
    /// Returns the time in seconds of the first note below the instrument's range, if there was
    /// one.
    pub fn flush(self, on_frame: &mut dyn FnMut(FileFrame) -> Result<()>) -> Result<Option<f64>> {
        let Self {
            transcriber,
            mut router,
        } = self;
        transcriber.flush(&mut |output| _ = router.route_frame(output, on_frame))?;
        router.result.map(|()| router.first_too_low_seconds)
    }
}

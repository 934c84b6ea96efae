//! The streaming transcriber that every front end uses: samples in, activations and notes out.

use std::sync::Arc;

use anyhow::{Result, ensure};

use crate::expression::TechniqueClassifier;
use crate::features::{
    Downmix, DroneFilter, Features, SAMPLE_RATES, SampleBuffer, SpectrumAnalyser, SubframeResampler,
};
use crate::frame_output::FrameOutput;
use crate::live::Live;
use crate::model::LoadedModel;
use crate::network::{Activations, Embedding, Encoder, FrontEndState, Network};
use crate::note_decoder::{DecoderState, NoteDecoder};
use crate::stage_observer::StageObserver;
use crate::studio::{NoteTracker, StudioInference, Thresholds, get_threshold_offset};
use crate::units::{Frame, SUBFRAMES_PER_FRAME, semitones_to_ratio};
use crate::{Event, Mode, Model, Stage, TranscriberConfig};

/// The longest analysis window, in frames.
const WINDOW_FRAMES: usize = 8;
/// Studio's chunk length in real time. Two frames share one pass over the weights.
const STUDIO_CHUNK_FRAMES: usize = 2;
/// The chunk length for files, where latency is irrelevant and longer chunks are cheaper.
const FILE_CHUNK_FRAMES: usize = 16;
/// Live events are timestamped this long after their last sample, to allow for the processing time.
const PROCESSING_SECONDS: f64 = 0.001;

/// The transcriber's options that the player does not choose.
#[derive(Clone, Default)]
pub struct ModelOptions {
    /// Replaces the embedded weights.
    pub model: Option<Arc<Model>>,
    pub is_ensemble: bool,
    /// Decides an ensemble's notes instead of the tracker's rules.
    pub decoder: Option<Arc<NoteDecoder>>,
    pub is_file: bool,
}

impl ModelOptions {
    fn get_loaded_model(&self, transcriber_config: TranscriberConfig) -> Result<LoadedModel> {
        let model = self
            .model
            .as_deref()
            .unwrap_or(Model::for_config(transcriber_config))
            .get_loaded()?;
        ensure!(
            model.transposition_semitones
                == usize::from(transcriber_config.instrument.transposition_semitones()),
            "these weights are not for a {}",
            transcriber_config.instrument.name().to_lowercase()
        );
        Ok(model.clone())
    }

    fn get_thresholds(&self, transcriber_config: TranscriberConfig) -> Thresholds {
        if self.is_ensemble {
            Thresholds::ENSEMBLE
        } else {
            Thresholds::for_solo(transcriber_config)
        }
    }

    /// Returns the transposition of the network's input, which is applied by resampling.
    pub fn raised_semitones(&self) -> u8 {
        self.get_thresholds(TranscriberConfig::default())
            .polyphony_limits
            .transposition_semitones
    }

    /// Longer chunks cost less and answer later. The notes and their times are the same.
    fn get_chunk_frames(&self, model: &LoadedModel, mode: Mode) -> usize {
        match mode {
            Mode::Live => model.onset_head.context_frames,
            Mode::Studio if self.is_file => FILE_CHUNK_FRAMES,
            Mode::Studio => STUDIO_CHUNK_FRAMES,
        }
    }
}

fn create_live_decoder(
    model: &LoadedModel,
    mode: Mode,
    transcriber_config: TranscriberConfig,
) -> Option<Live> {
    (mode == Mode::Live).then(|| {
        Live::new(
            model.network.clone(),
            model.onset_head.clone(),
            transcriber_config,
        )
    })
}

/// Turns one channel of a violin, a viola or a cello into notes.
///
/// ```
/// use bowline_transcription::{Mode, NoteEvent, Report, Transcriber, TranscriberConfig};
///
/// let phase = |n: usize| n as f32 * 440.0 / 44_100.0 * std::f32::consts::TAU;
/// let tone = |n| (1..9).map(|partial| (phase(n) * partial as f32).sin() * 0.2 / partial as f32).sum();
/// let samples: Vec<f32> = (0..22_050).map(tone).collect();
///
/// let mut keys = Vec::new();
/// let mut collect = |report: Report| {
///     for event in report.events {
///         if let NoteEvent::Start(_, attack, _) = event {
///             keys.push(attack.key);
///         }
///     }
/// };
/// let mut transcriber = Transcriber::new(44_100.0, Mode::Studio, TranscriberConfig::default())?;
/// transcriber.push(&samples, &mut collect)?;
/// transcriber.finish(&mut collect)?;
/// assert_eq!(keys, [69]);
/// # anyhow::Ok(())
/// ```
pub struct Transcriber {
    options: ModelOptions,
    mode: Mode,
    transcriber_config: TranscriberConfig,
    resampler: SubframeResampler,
    /// Sanitises the input of `push`. The front ends sanitise their input themselves.
    pub(crate) input: Downmix,
    drone: DroneFilter,
    sample_buffer: SampleBuffer,
    spectrum_analyser: SpectrumAnalyser,
    front_end_state: FrontEndState,
    /// `None` in Studio.
    live: Option<Live>,
    /// The frames that wait for the encoder's next chunk.
    pending_frames: Vec<Arc<Embedding>>,
    chunk_frames: usize,
    encoder: Encoder,
    studio_inference: StudioInference,
    decoder_state: Option<DecoderState>,
    tracker: NoteTracker,
    technique_classifier: TechniqueClassifier,
    /// Input samples so far.
    input_sample_count: u64,
    processing_samples: u64,
    events: Vec<Event>,
}

impl Transcriber {
    #[doc(hidden)]
    pub fn with_options(
        options: ModelOptions,
        sample_rate: f64,
        mode: Mode,
        transcriber_config: TranscriberConfig,
    ) -> Result<Self> {
        ensure!(
            SAMPLE_RATES.contains(&sample_rate),
            "the sample rate is {sample_rate} Hz, outside 8 to 384 kHz"
        );
        let model = options.get_loaded_model(transcriber_config)?;
        let Network {
            shape, look_ahead, ..
        } = *model.network;
        let decoder_state = options
            .decoder
            .clone()
            .map(|decoder| DecoderState::new(decoder, shape, look_ahead));
        let delay = look_ahead + decoder_state.as_ref().map_or(0, DecoderState::delay_frames);
        let tracker = NoteTracker::new(
            options.get_thresholds(transcriber_config),
            transcriber_config,
            delay,
        );
        let mut sample_buffer =
            SampleBuffer::new(WINDOW_FRAMES + FILE_CHUNK_FRAMES + tracker.delay_frames());
        sample_buffer.set_transposition(transcriber_config.instrument.transposition_semitones());
        Ok(Self {
            mode,
            transcriber_config,
            resampler: SubframeResampler::new(
                sample_rate * semitones_to_ratio(options.raised_semitones()),
            )?,
            input: Downmix::new(1, sample_rate),
            drone: DroneFilter::default(),
            sample_buffer,
            spectrum_analyser: SpectrumAnalyser::new(transcriber_config.reference_hz),
            front_end_state: FrontEndState::new(model.network.clone(), transcriber_config),
            live: create_live_decoder(&model, mode, transcriber_config),
            pending_frames: Vec::new(),
            chunk_frames: options.get_chunk_frames(&model, mode),
            encoder: Encoder::new(model.network.clone()),
            // The decoder was trained on the first pass.
            studio_inference: StudioInference::new(
                model.network,
                decoder_state.is_none().then_some(model.refinement),
            ),
            decoder_state,
            technique_classifier: TechniqueClassifier::new(Mode::Studio, tracker.delay_frames()),
            tracker,
            input_sample_count: 0,
            processing_samples: (PROCESSING_SECONDS * sample_rate).ceil() as u64,
            events: Vec::new(),
            options,
        })
    }

    pub(crate) fn mode(&self) -> Mode {
        self.mode
    }

    /// Changes the settings from the next frame on.
    pub fn listen(&mut self, transcriber_config: TranscriberConfig) -> Result<()> {
        let raised = transcriber_config.instrument.transposition_semitones();
        let has_other_keys = raised != self.transcriber_config.instrument.transposition_semitones();
        self.front_end_state.transcriber_config = transcriber_config;
        if transcriber_config.accompanied != self.transcriber_config.accompanied || has_other_keys {
            let model = self.options.get_loaded_model(transcriber_config)?;
            if has_other_keys {
                self.sample_buffer.set_transposition(raised);
                self.tracker.reset();
            }
            self.front_end_state = FrontEndState::new(model.network.clone(), transcriber_config);
            for embedding in &mut self.pending_frames {
                self.front_end_state.skip_subframe();
                *embedding = self.front_end_state.forward(if has_other_keys {
                    Features::SILENT
                } else {
                    embedding.features.clone()
                });
            }
            if let (Some(old), Some(new)) = (
                &mut self.live,
                create_live_decoder(&model, self.mode, transcriber_config),
            ) {
                old.replace_with(new);
            }
            self.chunk_frames = self.options.get_chunk_frames(&model, self.mode);
            self.encoder = Encoder::new(model.network.clone());
            self.studio_inference = StudioInference::new(model.network, Some(model.refinement));
        }
        if transcriber_config.reference_hz != self.transcriber_config.reference_hz {
            self.spectrum_analyser
                .retune(transcriber_config.reference_hz);
        }
        self.transcriber_config = transcriber_config;
        self.tracker.configure(
            self.options.get_thresholds(transcriber_config),
            transcriber_config,
        );
        if let Some(live) = &mut self.live {
            live.configure(transcriber_config);
        }
        Ok(())
    }

    /// `push`, with the complete output of each step.
    #[doc(hidden)]
    pub fn process(
        &mut self,
        samples: &[f32],
        report: &mut impl FnMut(&FrameOutput),
    ) -> Result<()> {
        self.process_with_observer(samples, report, &mut |_| {})
    }

    /// `process`, where `report` may return the configuration for the next step. The result does
    /// not depend on the block size.
    #[doc(hidden)]
    pub fn process_with_feedback(
        &mut self,
        mut samples: &[f32],
        report: &mut impl FnMut(&FrameOutput) -> Option<TranscriberConfig>,
    ) -> Result<()> {
        while !samples.is_empty() {
            let (now, later) = samples
                .split_at((self.get_samples_until_output() as usize).clamp(1, samples.len()));
            let mut requested = self.transcriber_config;
            self.process(now, &mut |frame_output| {
                requested = report(frame_output).unwrap_or(requested)
            })?;
            if requested != self.transcriber_config {
                self.listen(requested)?;
            }
            samples = later;
        }
        Ok(())
    }

    /// The main loop from samples to notes. `observer` receives each stage's output.
    #[doc(hidden)]
    pub fn process_with_observer(
        &mut self,
        mut samples: &[f32],
        report: &mut impl FnMut(&FrameOutput),
        observer: StageObserver,
    ) -> Result<()> {
        while !samples.is_empty() {
            let before = samples.len();
            let subframe = self.resampler.consume_samples(&mut samples)?;
            self.input_sample_count += (before - samples.len()) as u64;
            let Some(mut subframe) = subframe else { break };
            self.drone
                .remove_drone(self.transcriber_config.drone_hz, &mut subframe);
            self.sample_buffer.push(&subframe);
            observer(Stage::Samples(&subframe));
            if self.sample_buffer.subframe_count() % self.get_stride() != 0 {
                self.front_end_state.skip_subframe();
                self.live.iter_mut().for_each(Live::skip_subframe);
                continue;
            }
            let features = self.spectrum_analyser.analyse(&self.sample_buffer);
            observer(Stage::Spectra(&features));
            let embedding = self.front_end_state.forward(features);
            observer(Stage::FrontEnd(&embedding));
            // Live's notes leave before the encoder's step, which is the slow one.
            if let Some(live) = &mut self.live {
                live.step(
                    &embedding,
                    &self.sample_buffer,
                    self.input_sample_count + self.processing_samples,
                    report,
                    observer,
                );
            }
            if self.sample_buffer.ends_with_frame() {
                self.pending_frames.push(embedding);
            }
            while self.pending_frames.len() >= self.chunk_frames {
                self.decide_chunk(report, observer)?;
            }
        }
        Ok(())
    }

    /// `finish`, with the complete output of each step.
    #[doc(hidden)]
    pub fn flush(mut self, report: &mut impl FnMut(&FrameOutput)) -> Result<()> {
        let end = self.input_sample_count + self.resampler.frames_to_samples(WINDOW_FRAMES) as u64;
        let mut last_live = self.input_sample_count;
        let mut last_studio = self.input_sample_count;
        while self.get_next_studio_sample() <= end {
            self.process(&[0.0; 256], &mut |frame_output| {
                *(if frame_output.mode == Mode::Live {
                    &mut last_live
                } else {
                    &mut last_studio
                }) = frame_output.sample;
                report(frame_output);
            })?;
        }
        let raised_semitones = self.tracker.raised_semitones();
        let mut end_all = |mode, sample, events: Vec<Event>| {
            report(&FrameOutput {
                mode,
                sample,
                events: &events,
                activations: Some(&Activations::SILENT),
                raised_semitones,
                is_too_low: false,
            })
        };
        if let Some(live) = &mut self.live {
            end_all(Mode::Live, last_live, live.end_all());
        }
        end_all(Mode::Studio, last_studio, self.tracker.end_all());
        Ok(())
    }

    /// Returns a lower bound on the `sample` of any later output in the transcriber's mode.
    #[doc(hidden)]
    pub fn get_next_output_sample(&self) -> u64 {
        match self.mode {
            Mode::Live => {
                self.input_sample_count + self.get_samples_until_output() + self.processing_samples
            }
            Mode::Studio => self.get_next_studio_sample(),
        }
    }

    fn get_next_studio_sample(&self) -> u64 {
        self.resampler
            .frame_to_input_sample(self.get_first_pending_frame().max(0))
    }

    /// Subframes from one step to the next.
    fn get_stride(&self) -> i64 {
        self.live
            .as_ref()
            .map_or(SUBFRAMES_PER_FRAME, Live::get_stride) as i64
    }

    /// Returns a lower bound on the input samples needed for the next output.
    #[doc(hidden)]
    pub fn get_samples_until_output(&self) -> u64 {
        let frames = if self.live.is_some() {
            0
        } else {
            self.chunk_frames
                .saturating_sub(self.pending_frames.len() + 1)
        };
        let until_step =
            self.get_stride() - self.sample_buffer.subframe_count() % self.get_stride();
        let later = self
            .resampler
            .frames_to_samples(frames * SUBFRAMES_PER_FRAME + until_step as usize - 1);
        self.resampler.samples_until_subframe() as u64
            + (later / SUBFRAMES_PER_FRAME as f64 - 2.0) as u64
    }

    /// The frame that the first of the current chunk will decide.
    fn get_first_pending_frame(&self) -> Frame {
        self.sample_buffer.frame_count()
            - (self.pending_frames.len() + self.tracker.delay_frames()) as Frame
    }

    fn decide_chunk(
        &mut self,
        report: &mut impl FnMut(&FrameOutput),
        observer: StageObserver,
    ) -> Result<()> {
        let first = self.get_first_pending_frame();
        let chunk: Vec<Arc<Embedding>> = self.pending_frames.drain(..self.chunk_frames).collect();
        let contexts = self.encoder.forward(&chunk);
        if let Some(live) = &mut self.live {
            live.cache_context(&contexts);
        }
        observer(Stage::Encoder(&contexts));
        let streams = self.studio_inference.forward(&chunk, &contexts);
        observer(Stage::StudioStreams(&streams));
        let mut contexts = contexts.chunks((contexts.len() / chunk.len()).max(1));
        for ((mut newest, embedding), frame) in streams.into_iter().zip(&chunk).zip(first..) {
            let mut decoded_notes = None;
            if let Some(decoder_state) = &mut self.decoder_state {
                newest = decoder_state.push(
                    newest,
                    embedding,
                    contexts.next(),
                    -get_threshold_offset(&self.transcriber_config),
                )?;
                decoded_notes = Some(decoder_state.take_decisions(frame));
            }
            self.events.clear();
            self.tracker.step(
                newest,
                frame,
                decoded_notes,
                &self.sample_buffer,
                &mut self.events,
            );
            if !self.options.is_ensemble {
                self.technique_classifier.add_frame(embedding);
                self.technique_classifier.append_articulations(
                    &embedding.features,
                    self.tracker.raised_semitones(),
                    &mut self.events,
                    observer,
                );
            }
            if frame < 0 {
                continue;
            }
            let frame_output = FrameOutput {
                mode: Mode::Studio,
                sample: self.resampler.frame_to_input_sample(frame),
                events: &self.events,
                activations: Some(self.tracker.get_decided_activations()),
                raised_semitones: self.tracker.raised_semitones(),
                is_too_low: self.tracker.is_too_low(),
            };
            report(&frame_output);
        }
        observer(Stage::StudioNotes);
        Ok(())
    }
}

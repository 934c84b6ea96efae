//! Runs the transcriber and the MIDI encoder outside the callback.

pub(crate) mod accompanist_driver;
pub(crate) mod executor;
pub(crate) mod take_updates;
pub(crate) mod thread_priority;

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use anyhow::{Result, ensure};
use bowline_midi::{Message, MidiEncoder, MidiOutputConfig};
use bowline_music::take::{ActivationColumn, MuLawEncoder};
use bowline_transcription::{Event, FrameOutput, Mode, Transcriber, TranscriberConfig};
use rtrb::{Consumer, Producer};
use web_time::{Duration, Instant};

use self::take_updates::{TakeUpdate, WorkerUpdates};
use crate::sync::protocol::{
    ControlEvent, Route, ScheduledMessage, SequencedCommand, WorkerCommand, WorkerStatus,
};
use crate::{AccompanistDriver, EditorLink, latency_samples};

/// The most samples processed in one step, so that progress is published and a new epoch is noticed
/// promptly.
const MAX_CHUNK_SAMPLES: usize = 2048;
const LOAD_INTERVAL_SECONDS: f64 = 1.0;

/// Routes the transcriber's output to the MIDI ring, the accompanist and the takes.
struct EventRouter {
    link: Arc<EditorLink>,
    messages: Producer<ScheduledMessage>,
    midi_encoder: MidiEncoder,
    encoded_messages: Vec<Message>,
    accompanist: AccompanistDriver,
    accompaniment_messages: Vec<Message>,
    /// Each is applied when the transcription reaches its clock.
    control_events: VecDeque<(u64, ControlEvent)>,
    /// The pressed keys in the last recorded update.
    pressed_keys: Vec<(u32, u8)>,
    worker_updates: WorkerUpdates,
    sample_rate: f64,
    epoch: u64,
    /// The clock at the epoch's first sample.
    origin: u64,
    mode: Mode,
    has_overflowed: bool,
}

impl EventRouter {
    fn clock_to_seconds(&self, clock: u64) -> f64 {
        clock as f64 / self.sample_rate
    }

    fn get_due_clock(&self, sample: u64) -> u64 {
        self.origin + sample + u64::from(latency_samples(self.mode, self.sample_rate))
    }

    /// Encodes a frame of the selected mode as MIDI, and records Studio's in the take. Returns the
    /// transcriber's next settings.
    fn route_frame(&mut self, frame: &FrameOutput) -> Option<TranscriberConfig> {
        let seconds = self.clock_to_seconds(self.origin + frame.sample);
        if frame.mode == self.mode {
            self.apply_control_events(self.origin + frame.sample);
            self.midi_encoder
                .encode_events(seconds, frame.events, &mut self.encoded_messages);
            self.accompanist.process_events(
                seconds,
                frame.events,
                &mut self.accompaniment_messages,
            );
            let epoch = self.epoch;
            let clock = self.get_due_clock(frame.sample);
            for message in self.midi_encoder.encode_unsent_brightness(frame.events) {
                self.has_overflowed |= self
                    .messages
                    .push(ScheduledMessage {
                        epoch,
                        clock,
                        message,
                        route: Route::SynthOnly,
                    })
                    .is_err();
            }
            self.send_messages(clock);
            self.record_pressed_keys(seconds);
            for event in frame.events {
                if let Event::Start(_, attack, _) = event {
                    self.link
                        .telemetry
                        .detection_delay_seconds
                        .store(attack.late_seconds, Relaxed);
                }
            }
        }
        self.record_frame(seconds, frame);
        if let (Mode::Studio, Some(activations)) = (frame.mode, frame.activations)
            && self.link.commands.is_watched.load(Relaxed)
        {
            self.worker_updates
                .activation_columns
                .push(ActivationColumn::new(
                    seconds,
                    activations,
                    frame.raised_semitones,
                ));
        }
        (frame.mode == self.mode).then(|| self.accompanist.get_transcriber_config(seconds))
    }

    fn apply_control_events(&mut self, clock: u64) {
        while let Some((_, control_event)) = self
            .control_events
            .pop_front_if(|(value, _)| *value <= clock)
        {
            match control_event {
                ControlEvent::Hold(true) => {
                    self.midi_encoder.hold_notes(&mut self.encoded_messages)
                }
                ControlEvent::Hold(false) => {
                    self.midi_encoder.release_pedal(&mut self.encoded_messages)
                }
                ControlEvent::Mute(is_muted) => self
                    .midi_encoder
                    .set_muted(is_muted, &mut self.encoded_messages),
            }
        }
    }

    fn record_pressed_keys(&mut self, seconds: f64) {
        if !self
            .midi_encoder
            .pressed_keys()
            .eq(self.pressed_keys.iter().copied())
        {
            self.pressed_keys = self.midi_encoder.pressed_keys().collect();
            self.push_update(seconds, TakeUpdate::PressedKeys(self.pressed_keys.clone()));
        }
    }

    fn record_frame(&mut self, seconds: f64, frame: &FrameOutput) {
        if frame.mode == self.mode {
            self.push_update(seconds, TakeUpdate::RecentFrame(frame.events.to_vec()));
        }
        if frame.mode == Mode::Studio {
            self.push_update(
                seconds,
                TakeUpdate::StudioFrame(frame.events.to_vec(), frame.is_too_low),
            );
        }
    }

    fn push_update(&mut self, seconds: f64, take_update: TakeUpdate) {
        self.worker_updates.entries.push((seconds, take_update));
    }

    fn send_messages(&mut self, clock: u64) {
        let played = self
            .encoded_messages
            .drain(..)
            .map(|message| (message, Route::Played));
        for (message, route) in played.chain(
            self.accompaniment_messages
                .drain(..)
                .map(|message| (message, Route::Accompaniment)),
        ) {
            let scheduled_message = ScheduledMessage {
                epoch: self.epoch,
                clock,
                message,
                route,
            };
            self.has_overflowed |= self.messages.push(scheduled_message).is_err();
        }
    }
}

fn get_panic_message(payload: &dyn std::any::Any) -> &str {
    let formatted = payload.downcast_ref::<String>().map(String::as_str);
    formatted
        .or_else(|| payload.downcast_ref::<&str>().copied())
        .unwrap_or("no message")
}

pub struct Worker {
    samples: Consumer<f32>,
    worker_commands: Consumer<SequencedCommand>,
    worker_status: Arc<WorkerStatus>,
    router: EventRouter,
    /// `None` before the first epoch and after a failure.
    transcriber: Option<Transcriber>,
    transcriber_config: TranscriberConfig,
    /// Present while the editor requests the input audio.
    encoder: Option<MuLawEncoder>,
    /// The number of samples read from the ring, and the clock of the next one.
    read_sample_count: u64,
    clock: u64,
    /// The time spent and the samples processed since the load was last reported.
    busy_duration: Duration,
    processed_sample_count: u64,
}

impl Worker {
    pub fn new(
        samples: Consumer<f32>,
        worker_commands: Consumer<SequencedCommand>,
        messages: Producer<ScheduledMessage>,
        worker_status: Arc<WorkerStatus>,
        link: Arc<EditorLink>,
        sample_rate: f64,
    ) -> Self {
        let event_router = EventRouter {
            link,
            messages,
            midi_encoder: MidiEncoder::new(MidiOutputConfig::default()),
            encoded_messages: Vec::new(),
            accompanist: AccompanistDriver::default(),
            accompaniment_messages: Vec::new(),
            control_events: VecDeque::new(),
            pressed_keys: Vec::new(),
            worker_updates: WorkerUpdates::default(),
            sample_rate,
            epoch: 0,
            origin: 0,
            mode: Mode::Live,
            has_overflowed: false,
        };
        Self {
            samples,
            worker_commands,
            worker_status,
            router: event_router,
            transcriber: None,
            transcriber_config: TranscriberConfig::default(),
            encoder: None,
            read_sample_count: 0,
            clock: 0,
            busy_duration: Duration::ZERO,
            processed_sample_count: 0,
        }
    }

    /// Does one piece of work. Returns false if there was none.
    pub fn step(&mut self) -> bool {
        let epoch = self.router.epoch;
        match catch_unwind(AssertUnwindSafe(|| self.try_step())) {
            Ok(Ok(has_worked)) => return has_worked,
            Ok(Err(error)) => log::error!("the worker failed in epoch {epoch}: {error:#}"),
            Err(payload) => {
                log::error!(
                    "the worker panicked in epoch {epoch}: {}",
                    get_panic_message(&*payload)
                )
            }
        }
        self.abandon_epoch();
        true
    }

    /// Abandons the current epoch. The callback then starts another.
    pub fn abandon_epoch(&mut self) {
        self.transcriber = None;
        self.worker_status
            .failed_epoch
            .store(self.router.epoch, Release);
    }

    /// Returns the pending updates, which the executor drains.
    pub fn updates_mut(&mut self) -> &mut WorkerUpdates {
        &mut self.router.worker_updates
    }

    /// Handles one command or one chunk of samples. Returns false if there was neither.
    fn try_step(&mut self) -> Result<bool> {
        #[cfg(any(test, feature = "test-support"))]
        {
            while self.worker_status.fault_injection.1.load(Relaxed)
                && !self.worker_status.should_quit.load(Relaxed)
            {
                std::thread::sleep(Duration::from_millis(1));
            }
            assert!(
                !self.worker_status.fault_injection.0.swap(false, Relaxed),
                "injected fault"
            );
        }
        // A command is written before the samples that follow it, so the samples must be counted
        // first.
        let available = self.samples.slots().min(MAX_CHUNK_SAMPLES);
        let until_order = self
            .worker_commands
            .peek()
            .map_or(u64::MAX, |(position, _)| position - self.read_sample_count);
        if let Some(loaded_score) = self.router.link.try_get_score() {
            self.router
                .accompanist
                .set_score(loaded_score, &mut self.router.accompaniment_messages);
        }
        if until_order == 0 {
            let (_, worker_command) = self.worker_commands.pop()?;
            self.handle_command(worker_command)?;
        } else if available > 0 {
            self.process_samples(until_order.min(available as u64) as usize)?;
        } else {
            return Ok(false);
        }
        ensure!(
            !std::mem::take(&mut self.router.has_overflowed),
            "the ring of messages is full"
        );
        if let Some(transcriber) = &self.transcriber {
            self.worker_status
                .wake_at_sample
                .store(self.clock + transcriber.get_samples_until_output(), Release);
            self.worker_status.complete_until.store(
                self.router
                    .get_due_clock(transcriber.get_next_output_sample()),
                Release,
            );
        }
        Ok(true)
    }

    fn handle_command(&mut self, worker_command: WorkerCommand) -> Result<()> {
        let now = self.router.clock_to_seconds(self.clock);
        let EventRouter {
            accompanist,
            accompaniment_messages: backing,
            sample_rate,
            ..
        } = &mut self.router;
        match worker_command {
            WorkerCommand::StartIntroduction => accompanist.start_introduction(now, backing),
            WorkerCommand::CountIn(clock, Some(count)) => {
                accompanist.count_in(clock as f64 / *sample_rate, count, backing)
            }
            WorkerCommand::CountIn(_, None) => accompanist.restart(backing),
            WorkerCommand::Begin { epoch, clock, mode } => self.begin_epoch(epoch, clock, mode)?,
            WorkerCommand::Configure(transcriber_config, output_config, accompanist_config) => {
                accompanist.configure(
                    now,
                    accompanist_config,
                    transcriber_config,
                    output_config,
                    backing,
                );
                self.transcriber_config = accompanist.get_transcriber_config(now);
                self.router
                    .push_update(now, TakeUpdate::Reference(transcriber_config.reference_hz));
                self.router
                    .midi_encoder
                    .set_output(output_config, &mut self.router.encoded_messages);
                if let Some(transcriber) = &mut self.transcriber {
                    transcriber.listen(self.transcriber_config)?;
                }
            }
            WorkerCommand::ControlAt(clock, control_event) => {
                self.router.control_events.push_back((clock, control_event))
            }
            WorkerCommand::Cut => self
                .router
                .midi_encoder
                .end_all_notes(&mut self.router.encoded_messages),
            WorkerCommand::Transport(time) => {
                self.router.push_update(now, TakeUpdate::Transport(time))
            }
            WorkerCommand::Announce => self.router.midi_encoder.request_announcement(),
        }
        if let Some(transcriber) = &self.transcriber {
            self.router.send_messages(
                self.router
                    .get_due_clock(transcriber.get_next_output_sample()),
            );
        }
        Ok(())
    }

    /// Flushes the undecided notes into the take. The callback has already ended the notes that it
    /// sent.
    pub fn close_epoch(&mut self) {
        let event_router = &mut self.router;
        let end = self.clock;
        if let Some(transcriber) = self.transcriber.take() {
            _ = transcriber.flush(&mut |frame| {
                event_router.record_frame(
                    event_router.clock_to_seconds(end.min(event_router.origin + frame.sample)),
                    frame,
                )
            });
        }
        event_router.push_update(event_router.clock_to_seconds(end), TakeUpdate::Interruption);
        event_router
            .midi_encoder
            .end_all_notes(&mut event_router.encoded_messages);
        event_router.apply_control_events(end);
        event_router.record_pressed_keys(event_router.clock_to_seconds(end));
        event_router
            .accompanist
            .restart(&mut event_router.accompaniment_messages);
        event_router.encoded_messages.clear();
        event_router.accompaniment_messages.clear();
    }

    fn begin_epoch(&mut self, epoch: u64, clock: u64, mode: Mode) -> Result<()> {
        self.router.epoch = epoch;
        self.close_epoch();
        self.router.mode = mode;
        self.clock = clock;
        self.router.origin = clock;
        if epoch >= self.worker_status.epoch.load(Acquire) {
            self.transcriber = Some(Transcriber::new(
                self.router.sample_rate,
                mode,
                self.transcriber_config,
            )?);
        }
        Ok(())
    }

    /// Records `chunk`, which ends at the current clock, if the editor requests the audio.
    fn record_audio(&mut self, chunk: &[f32]) -> Result<()> {
        let is_requested = self.router.link.commands.keeps_audio.load(Relaxed);
        if is_requested != self.encoder.is_some() {
            self.encoder = is_requested
                .then(|| MuLawEncoder::new(self.router.sample_rate))
                .transpose()?;
        }
        if let Some(encoder) = &mut self.encoder {
            let seconds = self
                .router
                .clock_to_seconds(self.clock - chunk.len() as u64);
            self.router
                .push_update(seconds, TakeUpdate::Audio(encoder.encode(chunk)?));
        }
        Ok(())
    }

    fn process_samples(&mut self, count: usize) -> Result<()> {
        let started = Instant::now();
        // The samples are consumed first, so that a failure below cannot process them twice.
        let mut chunk = [0.0; MAX_CHUNK_SAMPLES];
        for (position, sample) in chunk.iter_mut().zip(self.samples.read_chunk(count)?) {
            *position = sample;
        }
        self.read_sample_count += count as u64;
        self.clock += count as u64;
        if self.router.epoch < self.worker_status.epoch.load(Acquire) {
            return Ok(());
        }
        if let Some(transcriber) = &mut self.transcriber {
            transcriber.process_with_feedback(&chunk[..count], &mut |frame| {
                self.router.route_frame(frame)
            })?;
        }
        self.router
            .link
            .telemetry
            .has_feedback
            .store(self.router.accompanist.has_feedback, Relaxed);
        self.record_audio(&chunk[..count])?;
        self.busy_duration += started.elapsed();
        self.processed_sample_count += count as u64;
        let seconds = self.processed_sample_count as f64 / self.router.sample_rate;
        if seconds >= LOAD_INTERVAL_SECONDS {
            self.router
                .link
                .telemetry
                .cpu_load
                .store((self.busy_duration.as_secs_f64() / seconds) as f32, Relaxed);
            self.busy_duration = Duration::ZERO;
            self.processed_sample_count = 0;
        }
        Ok(())
    }
}

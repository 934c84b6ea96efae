//! The audio callback's side. After `Engine::start`, nothing here allocates, locks or logs.

pub(crate) mod block_parameters;
pub(crate) mod delay_line;
pub(crate) mod dry_path;
pub(crate) mod event_queue;
mod hold_mute;
mod latency;
mod midi_input;
mod midi_output;
pub(crate) mod note_off_guard;
pub(crate) mod offline_detector;
mod playback;

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use anyhow::Result;
use bowline_midi::{Message, MidiOutputConfig};
use bowline_music::take::HostTime;
use bowline_transcription::features::Downmix;
use bowline_transcription::{Mode, Model, Transcriber, TranscriberConfig};
use rtrb::{Producer, RingBuffer};
use web_time::{Duration, Instant};

use self::dry_path::DryPath;
use self::event_queue::EventQueue;
use self::hold_mute::HoldMuteState;
pub use self::latency::{STUDIO_LATENCY_SECONDS, latency_samples};
use self::note_off_guard::NoteOffGuard;
use self::offline_detector::OfflineDetector;
use crate::sequencer::Sequencer;
use crate::sync::protocol::{ControlEvent, SequencedCommand, WorkerCommand, WorkerStatus};
use crate::synth::{Cue, Metronome, Synthesiser};
use crate::worker::Worker;
use crate::worker::executor::{Executor, ThreadExecutor};
use crate::{AccompanistConfig, BlockParameters, EditorLink, Fault};

/// The part of Studio's latency that the look-ahead leaves. A longer block contains events that are
/// due within itself, and so must wait for the worker.
const STUDIO_SLACK_SECONDS: f64 = 0.05;
/// A worker that lags by more than this has stalled.
const STALL_TIMEOUT_SECONDS: f64 = 0.4;
const RING_SECONDS: f64 = 1.0;
const COMMAND_CAPACITY: usize = 1024;
const MESSAGE_CAPACITY: usize = 16_384;
/// A stream that leads the clock by this much is an offline render, not jitter.
const OFFLINE_LEAD: Duration = Duration::from_millis(500);
const POLL_INTERVAL: Duration = Duration::from_micros(40);

pub struct Engine {
    link: Arc<EditorLink>,
    pub(crate) worker_status: Arc<WorkerStatus>,
    worker: Box<dyn Executor>,
    samples: Producer<f32>,
    worker_commands: Producer<SequencedCommand>,
    event_queue: EventQueue,
    sample_rate: f64,
    downmix: Downmix,
    dry_path: DryPath,
    synthesiser: Synthesiser,
    hold_mute: HoldMuteState,
    cues: Sequencer<Cue>,
    metronome: Metronome,
    sequencer: Sequencer<Message>,
    /// The playback has ended, and the receiver is reset once its last messages have been sent.
    is_playback_ending: bool,
    /// The next block starts by ending every note.
    is_releasing: bool,
    pub(crate) offline_detector: OfflineDetector,
    clock: u64,
    /// The number of samples written to the ring.
    written_sample_count: u64,
    epoch: u64,
    /// The clock at which this epoch was announced to the worker. `None` while the command ring is
    /// full.
    epoch_start_clock: Option<u64>,
    /// The worker's position when a wait timed out. The callback does not wait again until the
    /// worker passes it.
    timeout_clock: Option<u64>,
    /// The earliest clock for the next message, after one that needs a sample to itself.
    next_free_clock: u64,
    last_parameters: BlockParameters,
    /// The counts in `EngineCommands` that have been acted on.
    silence_request_count: u32,
    cut_request_count: u32,
    /// The last settings sent to the worker, and the last transport with its clock.
    last_sent_config: Option<(TranscriberConfig, MidiOutputConfig, AccompanistConfig)>,
    last_sent_transport: Option<(u64, HostTime)>,
}

impl Engine {
    /// Loads all four models, so that a change of instrument or of Accompaniment need not, and
    /// starts the worker's thread.
    pub fn start(
        link: Arc<EditorLink>,
        sample_rate: f64,
        channels: usize,
        longest_block: usize,
        block_parameters: BlockParameters,
    ) -> Result<Self> {
        Model::load_all()?;
        Self::with_executor(
            link.clone(),
            sample_rate,
            channels,
            longest_block,
            block_parameters,
            |worker, worker_status| {
                Ok(Box::new(ThreadExecutor::spawn(
                    worker,
                    worker_status,
                    link,
                )?))
            },
        )
    }

    pub(crate) fn with_executor(
        link: Arc<EditorLink>,
        sample_rate: f64,
        channels: usize,
        longest_block: usize,
        block_parameters: BlockParameters,
        run: impl FnOnce(Worker, Arc<WorkerStatus>) -> Result<Box<dyn Executor>>,
    ) -> Result<Self> {
        Transcriber::new(
            sample_rate,
            block_parameters.mode,
            block_parameters.transcriber_config,
        )?;
        let (samples, samples_out) =
            RingBuffer::new((RING_SECONDS * sample_rate) as usize + 2 * longest_block);
        let (worker_commands, orders_out) = RingBuffer::new(COMMAND_CAPACITY);
        let (messages_in, messages) = RingBuffer::new(MESSAGE_CAPACITY);
        let worker_status = Arc::new(WorkerStatus::default());
        let worker = Worker::new(
            samples_out,
            orders_out,
            messages_in,
            worker_status.clone(),
            link.clone(),
            sample_rate,
        );
        let sound = Synthesiser::new(sample_rate, &mut link.lock_font(), &block_parameters);
        let sequencer = Sequencer::new(&link.playback);
        let cues = Sequencer::new(&link.cues);
        let mut engine = Self {
            silence_request_count: link.commands.silence_request_count.load(Relaxed),
            cut_request_count: link.commands.cut_request_count.load(Relaxed),
            link,
            worker: run(worker, worker_status.clone())?,
            worker_status,
            samples,
            worker_commands,
            event_queue: EventQueue::new(messages),
            sample_rate,
            downmix: Downmix::new(channels, sample_rate),
            dry_path: DryPath::new(channels, sample_rate),
            synthesiser: sound,
            hold_mute: HoldMuteState::default(),
            cues,
            metronome: Metronome::new(sample_rate),
            sequencer,
            is_playback_ending: false,
            is_releasing: false,
            offline_detector: OfflineDetector::default(),
            clock: 0,
            written_sample_count: 0,
            epoch: 0,
            epoch_start_clock: None,
            timeout_clock: None,
            next_free_clock: 0,
            last_parameters: block_parameters,
            last_sent_config: None,
            last_sent_transport: None,
        };
        engine.start_epoch();
        engine.send_program();
        Ok(engine)
    }

    /// Discards all buffered audio. The next block ends the sounding notes.
    pub fn reset(&mut self) {
        self.dry_path.clear();
        self.downmix.reset();
        self.event_queue.drop_local_note_ons();
        self.start_epoch();
    }

    /// Processes a block in place. `send` receives each message with its offset, and returns false
    /// to refuse it. `note_off_guard` outlives the engine, so that notes also end after a
    /// reactivation.
    pub fn process(
        &mut self,
        channels: &mut [&mut [f32]],
        mut block_parameters: BlockParameters,
        note_off_guard: &mut NoteOffGuard,
        mut send: impl FnMut(u32, Message) -> bool,
    ) {
        let length = channels
            .iter()
            .map(|channel| channel.len())
            .min()
            .unwrap_or(0);
        if length == 0 {
            return;
        }
        let duration = Duration::from_secs_f64(length as f64 / self.sample_rate);
        let mut allowance = self
            .offline_detector
            .compute_timeout(Instant::now(), block_parameters.is_declared_offline);
        self.worker_status
            .is_offline
            .store(allowance > OFFLINE_LEAD, Relaxed);
        if block_parameters.mode == Mode::Studio && duration.as_secs_f64() > STUDIO_SLACK_SECONDS {
            allowance = allowance.max(duration.mul_f64(0.75));
        }
        block_parameters.transcriber_config.drone_hz = if block_parameters.bypass {
            0.0
        } else {
            self.link.commands.drone_hz.load(Relaxed)
        };
        block_parameters.mute |= self.link.commands.is_tuning.load(Relaxed);
        self.synthesiser.configure(&block_parameters);
        block_parameters.transcriber_config.has_voice = self.synthesiser.has_voice();
        self.start_or_stop_playback(&block_parameters);
        self.handle_parameter_changes(block_parameters);
        self.write_samples(channels, length);
        if !self.worker.is_inline() {
            self.wait_for_worker(self.clock + length as u64, allowance);
        }
        self.check_worker();
        self.dry_path.process(channels, &block_parameters);
        if std::mem::take(&mut self.is_releasing) {
            note_off_guard.release_all();
        }
        self.play_back(duration.as_secs_f64());
        self.deliver_messages(channels, length, note_off_guard, &mut send);
        self.render_cues(channels, length);
        note_off_guard.advance_time(duration.as_secs_f64());
        self.clock += length as u64;
        self.offline_detector.finish_block(Instant::now(), duration);
    }

    fn start_epoch(&mut self) {
        self.is_releasing = true;
        self.epoch += 1;
        self.epoch_start_clock = None;
        self.worker_status.epoch.store(self.epoch, Release);
    }

    fn report_fault(&mut self, fault: Fault) {
        if self.epoch_start_clock.is_some() {
            self.link.telemetry.report_fault(fault);
            self.start_epoch();
        }
    }

    fn send_command(&mut self, worker_command: WorkerCommand) -> bool {
        self.worker_commands
            .push((self.written_sample_count, worker_command))
            .is_ok()
    }

    fn handle_parameter_changes(&mut self, block_parameters: BlockParameters) {
        let last = std::mem::replace(&mut self.last_parameters, block_parameters);
        let is_rolling = |block_parameters: BlockParameters| {
            block_parameters
                .transport
                .is_some_and(|time| time.bars.is_some())
        };
        let silence_request_count = self.link.commands.silence_request_count.load(Relaxed);
        let has_silence_request =
            std::mem::replace(&mut self.silence_request_count, silence_request_count)
                != silence_request_count;
        if block_parameters.mode != last.mode {
            self.reset();
        } else if block_parameters.bypass != last.bypass || has_silence_request {
            self.start_epoch();
        } else if is_rolling(last) && !is_rolling(block_parameters) {
            // The host may stop calling now. Messages in flight are retained for the tail of an
            // offline render.
            self.is_releasing = true;
            self.send_command(WorkerCommand::ControlAt(
                self.clock,
                ControlEvent::Hold(false),
            ));
        }
        self.is_releasing |= block_parameters.mute && !last.mute;
        let cut_request_count = self.link.commands.cut_request_count.load(Relaxed);
        if cut_request_count != self.cut_request_count && self.send_command(WorkerCommand::Cut) {
            self.cut_request_count = cut_request_count;
        }
        self.send_hold_and_mute(self.clock);
        let is_rerouted = !block_parameters
            .output_config
            .program_channels()
            .eq(last.output_config.program_channels());
        if block_parameters.program != last.program || is_rerouted {
            self.send_program();
        }
        let settings = (
            block_parameters.transcriber_config,
            block_parameters.output_config,
            block_parameters.accompanist_config,
        );
        if self.last_sent_config != Some(settings)
            && self.send_command(WorkerCommand::Configure(settings.0, settings.1, settings.2))
        {
            self.last_sent_config = Some(settings);
        }
        if self.epoch_start_clock.is_none()
            && self.send_command(WorkerCommand::Begin {
                epoch: self.epoch,
                clock: self.clock,
                mode: block_parameters.mode,
            })
        {
            self.epoch_start_clock = Some(self.clock);
        }
        if is_rolling(block_parameters) && !is_rolling(last) {
            self.send_command(WorkerCommand::Announce);
            self.send_command(WorkerCommand::StartIntroduction);
        }
        if let Some(time) = block_parameters.transport {
            let expected = self.last_sent_transport.is_some_and(|(clock, told)| {
                told.continues_as(time, (self.clock - clock) as f64 / self.sample_rate)
            });
            if !expected && self.send_command(WorkerCommand::Transport(time)) {
                self.last_sent_transport = Some((self.clock, time));
            }
        }
    }

    fn write_samples(&mut self, channels: &[&mut [f32]], length: usize) {
        let input = self.last_parameters.input;
        let is_deaf = self.last_parameters.bypass || self.metronome.should_mute_input();
        let heard = || {
            (0..channels.len())
                .map(|value| &channels[input.unwrap_or(value).min(channels.len() - 1)])
        };
        let peak = heard()
            .flat_map(|channel| channel.iter())
            .fold(0.0, |peak: f32, sample| peak.max(sample.abs()));
        self.link.telemetry.peak.fetch_max(peak, Relaxed);
        let downmix = &mut self.downmix;
        let mono = (0..length).map(|index| {
            if is_deaf {
                0.0
            } else {
                downmix.mix_frame(heard().map(|channel| channel[index]))
            }
        });
        match self.samples.write_chunk_uninit(length) {
            Ok(chunk) if self.epoch_start_clock.is_some() => {
                self.written_sample_count += chunk.fill_from_iter(mono) as u64
            }
            Ok(_) => {}
            Err(_) => self.report_fault(Fault::Overrun),
        }
        let is_fresh = self
            .epoch_start_clock
            .is_none_or(|clock| clock == self.clock);
        if is_fresh || self.clock + length as u64 >= self.worker_status.wake_at_sample.load(Acquire)
        {
            self.worker.wake();
        }
    }

    fn wait_for_worker(&mut self, clock: u64, allowance: Duration) {
        let decided = self.worker_status.complete_until.load(Acquire);
        self.timeout_clock.take_if(|stuck| *stuck != decided);
        if decided >= clock
            || allowance.is_zero()
            || self.timeout_clock.is_some()
            || self.epoch_start_clock.is_none()
        {
            return;
        }
        let deadline = Instant::now() + allowance;
        while let decided = self.worker_status.complete_until.load(Acquire)
            && decided < clock
            && self.worker_status.failed_epoch.load(Acquire) != self.epoch
        {
            if Instant::now() >= deadline {
                self.timeout_clock = Some(decided);
                return;
            }
            self.worker.wake();
            std::thread::sleep(POLL_INTERVAL);
        }
    }

    fn check_worker(&mut self) {
        let caught_up_to = self
            .worker_status
            .complete_until
            .load(Acquire)
            .max(self.epoch_start_clock.unwrap_or(self.clock));
        if self.worker_status.failed_epoch.load(Acquire) == self.epoch {
            self.report_fault(Fault::Crashed);
        } else if self.clock.saturating_sub(caught_up_to) as f64
            > STALL_TIMEOUT_SECONDS * self.sample_rate
        {
            self.report_fault(Fault::Overrun);
        }
    }
}

//! Runs the engine where the editor shares no memory with it, as in a browser.
//!
//! [`InlineEngine`] runs the callback and the worker on one thread, and serializes their updates.
//! [`EngineProxy`] applies those to the editor's [`EditorLink`].

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::Result;
use bowline_midi::Message;
use serde::{Deserialize, Serialize};

use crate::worker::Worker;
use crate::worker::executor::Executor;
use crate::worker::take_updates::{TakeUpdateQueue, WorkerUpdates};
use crate::{BlockParameters, EditorLink, Engine, EngineTelemetry, Fault, NoteOffGuard};

#[derive(Clone, Default)]
struct InlineExecutor(Arc<Mutex<Option<Worker>>>);

impl InlineExecutor {
    fn lock_worker(&self) -> MutexGuard<'_, Option<Worker>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Executor for InlineExecutor {
    fn wake(&mut self) {
        for worker in self.lock_worker().iter_mut() {
            while worker.step() {}
        }
    }

    fn is_inline(&self) -> bool {
        true
    }
}

/// The engine's changes since the previous update.
#[derive(Serialize, Deserialize)]
pub struct EngineUpdate {
    worker_updates: WorkerUpdates,
    telemetry: EngineTelemetry,
    playback_seconds: Option<f32>,
    cue_seconds: Option<f32>,
}

pub struct InlineEngine {
    engine: Engine,
    note_off_guard: NoteOffGuard,
    inline_executor: InlineExecutor,
    /// The engine's side of the link. The web app copies the editor's commands into it.
    pub link: Arc<EditorLink>,
}

impl InlineEngine {
    pub fn new(
        sample_rate: f64,
        channels: usize,
        longest_block: usize,
        block_parameters: BlockParameters,
    ) -> Result<Self> {
        let link = Arc::<EditorLink>::default();
        let inline_executor = InlineExecutor::default();
        let engine = Engine::with_executor(
            link.clone(),
            sample_rate,
            channels,
            longest_block,
            block_parameters,
            |worker, _| {
                *inline_executor.lock_worker() = Some(worker);
                Ok(Box::new(inline_executor.clone()))
            },
        )?;
        Ok(Self {
            engine,
            note_off_guard: NoteOffGuard::default(),
            inline_executor,
            link,
        })
    }

    /// Like `Engine::process`, but Live's notes are sent in the block in which they are detected.
    pub fn process(
        &mut self,
        channels: &mut [&mut [f32]],
        block_parameters: BlockParameters,
        mut send: impl FnMut(Message),
    ) {
        self.engine.process(
            channels,
            block_parameters,
            &mut self.note_off_guard,
            |_, message| {
                send(message);
                true
            },
        );
    }

    /// As `Engine::receive_message`.
    pub fn receive_message(&mut self, message: Message) {
        self.engine.receive_message(0, message);
    }

    /// Restarts tracking after blocks were dropped for arriving late.
    pub fn report_overrun(&mut self) {
        self.link.telemetry.report_fault(Fault::Overrun);
        self.engine.reset();
    }

    pub fn drain_update(&mut self) -> EngineUpdate {
        let link = &self.link;
        let telemetry = EngineTelemetry::default();
        telemetry.drain_from(&link.telemetry);
        EngineUpdate {
            worker_updates: self
                .inline_executor
                .lock_worker()
                .as_mut()
                .map(|worker| std::mem::take(worker.updates_mut()))
                .unwrap_or_default(),
            telemetry,
            playback_seconds: link.playback.position_seconds(),
            cue_seconds: link.cues.position_seconds(),
        }
    }
}

/// Applies an `InlineEngine`'s updates to the editor's `EditorLink`.
pub struct EngineProxy {
    link: Arc<EditorLink>,
    take_update_queue: TakeUpdateQueue,
}

impl EngineProxy {
    pub fn new(link: Arc<EditorLink>) -> Self {
        let take_update_queue = TakeUpdateQueue::new(&mut link.lock_takes());
        Self {
            link,
            take_update_queue,
        }
    }

    pub fn apply_update(&mut self, mut engine_update: EngineUpdate) {
        let link = &self.link;
        self.take_update_queue
            .try_apply(&mut engine_update.worker_updates, link);
        link.telemetry.drain_from(&engine_update.telemetry);
        link.playback
            .set_position_seconds(engine_update.playback_seconds);
        link.cues.set_position_seconds(engine_update.cue_seconds);
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::Ordering::Relaxed;

    use super::*;
    use crate::EngineHarness;
    use bowline_test_support::{RATE, generate_tone};
    use bowline_transcription::Mode;

    const BLOCK: usize = 128;

    /// Returns each message with the clock of its block, and the editor's side of the link.
    fn run_inline(
        samples: &[f32],
        mode: Mode,
        behind_at: Option<usize>,
    ) -> (Vec<(u64, Message)>, Arc<EditorLink>) {
        let block_parameters = BlockParameters {
            mode,
            ..BlockParameters::default()
        };
        let link = Arc::<EditorLink>::default();
        let mut inline_engine = InlineEngine::new(RATE, 1, BLOCK, block_parameters).unwrap();
        let mut engine_proxy = EngineProxy::new(link.clone());
        let mut sent = Vec::new();
        inline_engine.link.commands.is_watched.store(true, Relaxed);
        for (index, block) in samples.to_vec().chunks_mut(BLOCK).enumerate() {
            if behind_at == Some(index) {
                inline_engine.report_overrun();
            }
            inline_engine.process(&mut [block], block_parameters, |message| {
                sent.push(((index * BLOCK) as u64, message))
            });
            engine_proxy.apply_update(
                postcard::from_bytes(&postcard::to_vec(&inline_engine.drain_update()).unwrap())
                    .unwrap(),
            );
        }
        (sent, link)
    }

    #[test]
    fn inline_engine_matches_threaded_engine() {
        let samples = [
            generate_tone(&[62.0], 0.4),
            generate_tone(&[69.0, 73.0], 0.5),
            generate_tone(&[], 1.0),
        ]
        .concat();
        for mode in [Mode::Live, Mode::Studio] {
            let mut engine_harness = EngineHarness::new(RATE);
            let (sent, link) = run_inline(&samples, mode, None);
            engine_harness.block_parameters.mode = mode;
            engine_harness.block_size = BLOCK;
            engine_harness.play(&samples);
            assert_eq!(sent.len(), engine_harness.sent.len());
            for ((clock, message), (due, threaded)) in sent.iter().zip(&engine_harness.sent) {
                assert!(message == threaded && (0..2 * BLOCK as u64).contains(&(due - clock)));
            }
            let threaded = engine_harness.link.clone();
            drop(engine_harness);
            assert_eq!(
                link.lock_takes().studio_notes.notes,
                threaded.lock_takes().studio_notes.notes
            );
            assert_eq!(
                (
                    link.telemetry.sent_note_count.load(Relaxed),
                    link.telemetry.last_fault()
                ),
                (3, None)
            );
            assert!(link.pop_activation_column().is_some());
        }
    }

    #[test]
    fn falling_behind_ends_the_note_and_is_reported_once() {
        let (sent, link) = run_inline(&generate_tone(&[69.0], 0.5), Mode::Live, Some(100));
        assert!(sent.contains(&(100 * BLOCK as u64, Message::note_off(0, 69))));
        assert_eq!(
            (
                link.telemetry.last_fault(),
                link.telemetry.fault_count.load(Relaxed)
            ),
            (Some(Fault::Overrun), 1)
        );
    }
}

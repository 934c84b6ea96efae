use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bowline_midi::Message;
use bowline_music::accompanist::Backing;
use bowline_music::score::Score;
use bowline_music::take::ActivationColumn;
use rtrb::{Consumer, Producer, RingBuffer};

use crate::sequencer::SequencerHandle;
use crate::synth::{Cue, SoundFontSlot};
use crate::{EngineCommands, EngineTelemetry, LoadedScore, TakeRecorder};

const ACTIVATION_COLUMN_CAPACITY: usize = 256;

/// The state that an engine shares with the editor. It outlives activations, and so the takes do.
///
/// The callback touches only atomics and rings. The worker only tries the locks, until it is
/// closed.
pub struct EditorLink {
    pub commands: EngineCommands,
    pub telemetry: EngineTelemetry,
    takes: Mutex<TakeRecorder>,
    font: Mutex<SoundFontSlot>,
    /// The score that is loaded.
    score: Mutex<Option<Arc<LoadedScore>>>,
    /// A sequence that is played back instead of the violin.
    pub playback: SequencerHandle<Message>,
    /// A sequence that is played beside the violin.
    pub cues: SequencerHandle<Cue>,
    pub(crate) activation_producer: Mutex<Producer<ActivationColumn>>,
    activation_consumer: Mutex<Consumer<ActivationColumn>>,
}

impl Default for EditorLink {
    fn default() -> Self {
        let (producer, consumer) = RingBuffer::new(ACTIVATION_COLUMN_CAPACITY);
        Self {
            commands: EngineCommands::default(),
            telemetry: EngineTelemetry::default(),
            takes: Mutex::default(),
            font: Mutex::default(),
            score: Mutex::default(),
            playback: SequencerHandle::default(),
            cues: SequencerHandle::default(),
            activation_producer: Mutex::new(producer),
            activation_consumer: Mutex::new(consumer),
        }
    }
}

impl EditorLink {
    pub fn lock_takes(&self) -> MutexGuard<'_, TakeRecorder> {
        self.takes.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn lock_font(&self) -> MutexGuard<'_, SoundFontSlot> {
        self.font.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn get_score(&self) -> Option<Arc<LoadedScore>> {
        self.score
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .clone()
    }

    /// Makes the worker follow `score`, unless it already does. An invalid score counts as none.
    pub fn set_score(&self, score: Option<&Score>, backing: Option<&Backing>) {
        let last = self.get_score();
        let none = Backing::default();
        let backing = backing
            .filter(|backing| {
                last.as_ref().is_some_and(|last| last.backing == **backing)
                    || backing.validate().is_ok()
            })
            .unwrap_or(&none);
        if last
            .as_ref()
            .map(|loaded_score| (&loaded_score.score, &loaded_score.backing))
            != score.map(|score| (score, backing))
        {
            let loaded_score = score
                .filter(|score| score.validate().is_ok())
                .map(|score| LoadedScore::new(score.clone(), backing.clone(), last.as_deref()));
            *self.score.lock().unwrap_or_else(PoisonError::into_inner) = loaded_score.map(Arc::new);
        }
    }

    pub(crate) fn try_get_score(&self) -> Option<Option<Arc<LoadedScore>>> {
        self.score
            .try_lock()
            .ok()
            .map(|mutex_guard| mutex_guard.clone())
    }

    /// Frees the values that the callback has replaced. The editor calls it in every frame.
    pub fn collect_garbage(&self) {
        self.lock_font().sender.collect_garbage();
        self.playback.lock_sender().collect_garbage();
        self.cues.lock_sender().collect_garbage();
    }

    pub(crate) fn try_lock_takes(&self) -> Option<MutexGuard<'_, TakeRecorder>> {
        self.takes.clear_poison();
        self.takes.try_lock().ok()
    }

    pub fn pop_activation_column(&self) -> Option<ActivationColumn> {
        self.activation_consumer.lock().ok()?.pop().ok()
    }
}

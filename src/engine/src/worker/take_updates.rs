//! The worker's changes to the takes, which are queued while another thread holds their lock.

use bowline_music::take::{ActivationColumn, HostTime, Take};
use bowline_transcription::Event;
use serde::{Deserialize, Serialize};

use crate::{EditorLink, TakeRecorder};

#[derive(Serialize, Deserialize)]
pub enum TakeUpdate {
    /// The events, and whether the playing is below the instrument's range.
    StudioFrame(Vec<Event>, bool),
    RecentFrame(Vec<Event>),
    /// As `MidiEncoder::down` gives them.
    PressedKeys(Vec<(u32, u8)>),
    Transport(HostTime),
    Interruption,
    /// In hertz.
    Reference(f32),
    /// As an `Encoder` gives it.
    Audio(Vec<u8>),
}

/// The worker's pending output for the editor. Its times are seconds since activation.
#[derive(Default, Serialize, Deserialize)]
pub struct WorkerUpdates {
    pub entries: Vec<(f64, TakeUpdate)>,
    pub activation_columns: Vec<ActivationColumn>,
}

/// Applies one worker's updates to the takes, converting their times to the recorder's clock.
pub struct TakeUpdateQueue {
    entries: Vec<(f64, TakeUpdate)>,
    /// The recorder's time at activation.
    origin: f64,
}

impl TakeUpdateQueue {
    /// Ends the notes that an earlier worker left sounding.
    pub fn new(takes: &mut TakeRecorder) -> Self {
        takes.studio_notes.end_sounding_notes();
        takes.recent_notes.end_sounding_notes();
        takes.update_sent_notes(takes.recent_notes.now, &[]);
        Self {
            entries: Vec::new(),
            origin: takes.studio_notes.now,
        }
    }

    /// Drains `updates` without blocking. If the takes are locked, a later call applies them.
    pub fn try_apply(&mut self, worker_updates: &mut WorkerUpdates, link: &EditorLink) {
        self.entries.append(&mut worker_updates.entries);
        if !self.entries.is_empty()
            && let Some(mut takes) = link.try_lock_takes()
        {
            self.apply_pending(&mut takes);
        }
        for column in worker_updates.activation_columns.drain(..) {
            if let Ok(mut columns) = link.activation_producer.try_lock() {
                _ = columns.push(ActivationColumn {
                    seconds: self.origin + column.seconds,
                    ..column
                });
            }
        }
    }

    pub fn apply_pending(&mut self, takes: &mut TakeRecorder) {
        for (own_seconds, take_update) in self.entries.drain(..) {
            let seconds = self.origin + own_seconds;
            let TakeRecorder {
                studio_notes: tape,
                recent_notes: prompt,
                ..
            } = &mut *takes;
            match take_update {
                TakeUpdate::StudioFrame(events, is_too_low) => {
                    tape.record(seconds, &events);
                    tape.too_low_at = is_too_low.then_some(seconds).or(tape.too_low_at);
                    takes.close_finished_take();
                }
                TakeUpdate::RecentFrame(events) => prompt.record(seconds, &events),
                TakeUpdate::PressedKeys(down) => takes.update_sent_notes(seconds, &down),
                TakeUpdate::Transport(time) => takes.follow_transport(seconds, time),
                TakeUpdate::Reference(hertz) => {
                    let last_start = prompt.notes.back().map_or(f64::MIN, |note| note.start);
                    tape.references.record(seconds, hertz, last_start)
                }
                TakeUpdate::Audio(codes) => takes.audio.append(seconds, &codes),
                TakeUpdate::Interruption => [tape, prompt]
                    .into_iter()
                    .for_each(Take::end_sounding_notes),
            }
        }
        takes.enforce_limits();
    }
}

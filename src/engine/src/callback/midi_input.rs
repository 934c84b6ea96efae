//! Handles incoming MIDI, Hold, Mute and program changes.

use std::sync::atomic::Ordering::Relaxed;

use bowline_midi::Message;
use wmidi::{ControlFunction, MidiMessage};

use super::{Engine, latency_samples};
use crate::sync::protocol::{ControlEvent, Route, WorkerCommand};

impl Engine {
    /// Handles a message at `offset` in the next block. CC 64 controls Hold, and all else passes
    /// through.
    pub fn receive_message(&mut self, offset: u32, message: Message) {
        let clock = self.clock + u64::from(offset);
        if let Some(MidiMessage::ControlChange(_, ControlFunction::DAMPER_PEDAL, value)) =
            message.to_midi_message()
        {
            self.hold_mute.is_pedal_down = u8::from(value) >= 64;
            self.send_hold_and_mute(clock);
        } else {
            self.pass_through(clock, message);
        }
    }

    /// Schedules `message` for output, with the same latency as the audio.
    fn pass_through(&mut self, clock: u64, message: Message) {
        if !self.event_queue.push_local(
            clock + u64::from(latency_samples(self.last_parameters.mode, self.sample_rate)),
            message,
            Route::Thru,
        ) {
            // The dropped message may have been a note-off.
            self.event_queue.drop_local_note_ons();
            self.is_releasing = true;
        }
    }

    /// Sends changes of Hold and Mute to the worker. If the ring is full, the next block retries.
    pub(super) fn send_hold_and_mute(&mut self, clock: u64) {
        let holds = self.hold_mute.is_pedal_down || self.last_parameters.hold;
        let mutes = self.last_parameters.mute || self.sequencer.position_seconds().is_some();
        if holds != self.hold_mute.is_holding
            && self.send_command(WorkerCommand::ControlAt(clock, ControlEvent::Hold(holds)))
        {
            self.hold_mute.is_holding = holds;
        }
        if mutes != self.hold_mute.is_muted
            && self.send_command(WorkerCommand::ControlAt(clock, ControlEvent::Mute(mutes)))
        {
            self.hold_mute.is_muted = mutes;
        }
        self.link.telemetry.is_holding.store(holds, Relaxed);
    }

    pub(super) fn send_program(&mut self) {
        let Some(program) = self.last_parameters.program else {
            return;
        };
        for channel in self.last_parameters.output_config.program_channels() {
            self.pass_through(self.clock, Message::program_change(channel, program));
        }
    }
}

//! Sends due messages to the host and to the built-in synthesiser.

use bowline_midi::Message;
use bowline_transcription::Mode;

use super::{Engine, STALL_TIMEOUT_SECONDS};
use crate::sync::protocol::{Route, ScheduledMessage, WorkerCommand};
use crate::{Fault, NoteOffGuard};

impl Engine {
    /// A message that the host refuses is retried, with all later ones, until it is stale.
    pub(super) fn deliver_messages(
        &mut self,
        channels: &mut [&mut [f32]],
        length: usize,
        note_off_guard: &mut NoteOffGuard,
        send: &mut impl FnMut(u32, Message) -> bool,
    ) {
        let sound = &mut self.synthesiser;
        let mut sounded = 0;
        let mut send_at = |offset: usize, message: Message, route: Route| {
            sound.render(channels, sounded..offset);
            sounded = offset;
            let is_sent = route == Route::SynthOnly || send(offset as u32, message);
            match route {
                _ if !is_sent => {}
                Route::Accompaniment => sound.handle_accompaniment_message(message),
                _ => sound.handle_message(message),
            }
            is_sent
        };
        let mut accepting =
            note_off_guard.send_pending(&mut |message| send_at(0, message, Route::Played));
        let mut offset = 0;
        let mut dropped = false;
        let end = self.clock + length as u64;
        // Live's timestamps include the worker's processing time, which has already elapsed for an
        // inline worker.
        let is_all_due = self.worker.is_inline() && self.last_parameters.mode == Mode::Live;
        while let Some(ScheduledMessage {
            clock,
            message,
            route,
            ..
        }) = self.event_queue.peek(self.epoch)
        {
            let clock = clock.max(self.next_free_clock);
            if self.next_free_clock >= end || clock >= end && !is_all_due {
                break;
            }
            offset = offset
                .max(clock.saturating_sub(self.clock) as usize)
                .min(length - 1);
            let is_unwanted = self.last_parameters.mute && message.is_note_on()
                || matches!(route, Route::Played | Route::Accompaniment)
                    && self.sequencer.position_seconds().is_some();
            if route == Route::SynthOnly {
                send_at(offset, message, route);
            } else if !is_unwanted {
                accepting = accepting
                    && note_off_guard
                        .send_message(message, &mut |message| send_at(offset, message, route));
                let late = self.clock.saturating_sub(clock);
                let late_seconds = late as f64 / self.sample_rate;
                if !accepting && late_seconds <= STALL_TIMEOUT_SECONDS {
                    break;
                }
                dropped |= !accepting;
                if accepting && message.is_order_dependent() {
                    self.next_free_clock = self.clock + offset as u64 + 1;
                }
                if accepting && route == Route::Played {
                    let is_late = late
                        > if self.last_parameters.mode == Mode::Live {
                            length as u64
                        } else {
                            0
                        };
                    self.link
                        .telemetry
                        .count_sent(message, late_seconds as f32, is_late);
                }
            }
            self.event_queue.pop(route);
        }
        self.synthesiser.render(channels, sounded..length);
        if dropped {
            self.is_releasing = true;
            self.link.telemetry.report_fault(Fault::Refused);
            self.send_command(WorkerCommand::Announce);
        }
    }
}

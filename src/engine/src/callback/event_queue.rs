//! Scheduled messages that are not yet due: the worker's, MIDI thru and playback.

use std::collections::VecDeque;

use bowline_midi::Message;
use rtrb::Consumer;

use crate::sync::protocol::{Route, ScheduledMessage};

const LOCAL_CAPACITY: usize = 4096;

pub struct EventQueue {
    worker_messages: Consumer<ScheduledMessage>,
    /// MIDI thru and playback, sorted by clock. It never reallocates.
    local_messages: VecDeque<ScheduledMessage>,
}

impl EventQueue {
    pub fn new(played: Consumer<ScheduledMessage>) -> Self {
        Self {
            worker_messages: played,
            local_messages: VecDeque::with_capacity(LOCAL_CAPACITY),
        }
    }

    /// Schedules `message` for `clock`. Returns false if the queue is full.
    pub fn push_local(&mut self, clock: u64, message: Message, route: Route) -> bool {
        let has_room = self.local_messages.len() < LOCAL_CAPACITY;
        if has_room {
            self.local_messages.insert(
                self.local_messages
                    .partition_point(|scheduled_message| scheduled_message.clock <= clock),
                ScheduledMessage {
                    epoch: 0,
                    clock,
                    message,
                    route,
                },
            );
        }
        has_room
    }

    /// Drops queued note-ons, because after a reset the host may never send their note-offs.
    pub fn drop_local_note_ons(&mut self) {
        self.local_messages
            .retain(|scheduled_message| !scheduled_message.message.is_note_on());
    }

    pub fn has_playback(&self) -> bool {
        self.local_messages
            .iter()
            .any(|scheduled_message| scheduled_message.route == Route::Playback)
    }

    pub fn drop_playback(&mut self) {
        self.local_messages
            .retain(|scheduled_message| scheduled_message.route != Route::Playback);
    }

    /// Returns the earliest message, and discards worker messages of epochs other than `epoch`.
    pub fn peek(&mut self, epoch: u64) -> Option<ScheduledMessage> {
        while self
            .worker_messages
            .peek()
            .is_ok_and(|scheduled_message| scheduled_message.epoch != epoch)
        {
            _ = self.worker_messages.pop();
        }
        self.local_messages
            .front()
            .into_iter()
            .chain(self.worker_messages.peek())
            .min_by_key(|scheduled_message| scheduled_message.clock)
            .copied()
    }

    /// Removes the message that `peek` returned, whose route is `route`.
    pub fn pop(&mut self, route: Route) {
        if matches!(route, Route::Thru | Route::Playback) {
            self.local_messages.pop_front();
        } else {
            _ = self.worker_messages.pop();
        }
    }
}

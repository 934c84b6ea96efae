//! Plays back a take, and a practice loop's cues. Neither depends on the input, so Studio does not
//! delay them.

use super::Engine;
use crate::BlockParameters;
use crate::sync::protocol::{Route, WorkerCommand};
use crate::synth::Cue;

impl Engine {
    pub(super) fn start_or_stop_playback(&mut self, block_parameters: &BlockParameters) {
        // A sequence is encoded for one MIDI configuration, and would be wrong in another.
        let is_cut_off = self.sequencer.update(
            block_parameters.bypass
                || block_parameters.output_config != self.last_parameters.output_config,
        );
        if is_cut_off || self.is_playback_ending && !self.event_queue.has_playback() {
            self.event_queue.drop_playback();
            self.is_releasing = true;
            self.is_playback_ending = false;
        }
    }

    pub(super) fn play_back(&mut self, seconds: f64) {
        let mut is_full = false;
        let clock = |later: f64| self.clock + (later * self.sample_rate) as u64;
        let send = |later, message| {
            is_full |= !self
                .event_queue
                .push_local(clock(later), message, Route::Playback)
        };
        self.is_playback_ending |= self.sequencer.advance(seconds, send);
        self.is_releasing |= is_full;
        self.link.playback.set_position_seconds(
            self.sequencer
                .position_seconds()
                .map(|seconds| seconds as f32),
        );
    }

    pub(super) fn render_cues(&mut self, channels: &mut [&mut [f32]], length: usize) {
        if self.cues.update(self.last_parameters.bypass) {
            self.metronome.release_tones();
            self.send_command(WorkerCommand::CountIn(self.clock, None));
        }
        let mut counted = None;
        self.cues
            .advance(length as f64 / self.sample_rate, |later, cue| match cue {
                Cue::CountIn(count_in) => {
                    counted = Some(WorkerCommand::CountIn(
                        self.clock + (later * self.sample_rate) as u64,
                        Some(count_in),
                    ))
                }
                _ => self.metronome.start_cue(later, cue),
            });
        counted
            .into_iter()
            .for_each(|worker_command| _ = self.send_command(worker_command));
        self.metronome.render(channels, length);
        self.link
            .cues
            .set_position_seconds(self.cues.position_seconds().map(|seconds| seconds as f32));
    }
}

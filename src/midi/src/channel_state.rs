//! The state of one channel of the receiver, and its reset after the channel's notes have ended.

use wmidi::{ControlFunction, MidiMessage};

use crate::articulations::Switch;
use crate::{Controller, Message};

/// The bend returns to centre this long after the last note, so that the release keeps its pitch.
const CENTRING_SECONDS: f64 = 0.2;
/// The other controllers wait until the release has died away, or it would swell.
const RESET_SECONDS: f64 = 1.5;
/// A key switch is down for so long, since a DAW may not record a note with no length.
const SWITCH_SECONDS: f64 = 0.02;

#[derive(Clone, Copy)]
pub struct ChannelState {
    pub number: u8,
    bend: Option<Message>,
    controllers: [Option<u8>; Controller::ALL.len()],
    /// Legato was released since the last note, so the next need not release it.
    is_legato_released: bool,
    pub released_at: f64,
    /// The last switch sent, and its time.
    switch: Option<(Switch, f64)>,
    /// The key switch that is down, and its release time.
    switch_key: Option<(u8, f64)>,
}

impl ChannelState {
    pub fn new(number: u8) -> Self {
        Self {
            number,
            bend: None,
            controllers: Default::default(),
            is_legato_released: false,
            released_at: 0.0,
            switch: None,
            switch_key: None,
        }
    }

    /// Sets a registered parameter, and then selects none, so that a later CC 6 cannot change it.
    pub fn send_rpn(&self, parameter: u8, value: u8, out: &mut Vec<Message>) {
        let select = |coarse, fine| {
            [
                Controller::ParameterCoarse.create_message(self.number, coarse),
                Controller::ParameterFine.create_message(self.number, fine),
            ]
        };
        out.extend(select(0, parameter));
        out.push(Message::control_change(
            self.number,
            ControlFunction::DATA_ENTRY_MSB,
            value,
        ));
        if parameter == 0 {
            out.push(Message::control_change(
                self.number,
                ControlFunction::DATA_ENTRY_LSB,
                0,
            ));
        }
        out.extend(select(
            Controller::ParameterCoarse.default_value(),
            Controller::ParameterFine.default_value(),
        ));
    }

    /// Sends the bend if it has changed. `is_forced` sends it regardless, because a recording may
    /// begin at any note.
    pub fn send_bend(&mut self, fraction: f32, is_forced: bool, out: &mut Vec<Message>) {
        let bend = Message::pitch_bend(self.number, fraction.clamp(-1.0, 1.0));
        if self.bend.replace(bend) != Some(bend) || is_forced {
            out.push(bend);
        }
    }

    pub fn bend_share(&self) -> f32 {
        match self.bend.as_ref().and_then(Message::to_midi_message) {
            Some(MidiMessage::PitchBendChange(_, value)) => Message::bend_share(value),
            _ => 0.0,
        }
    }

    pub fn send_controller(
        &mut self,
        controller: Controller,
        value: u8,
        is_forced: bool,
        out: &mut Vec<Message>,
    ) {
        if self.controllers[controller as usize].replace(value) != Some(value) || is_forced {
            out.push(controller.create_message(self.number, value));
        }
    }

    pub fn set_legato(&mut self, is_on: bool, out: &mut Vec<Message>) {
        let is_forced = !std::mem::take(&mut self.is_legato_released);
        self.send_controller(Controller::Legato, 127 * u8::from(is_on), is_forced, out);
    }

    /// Sends `switch` if it has changed, or after a rest, where a recording may begin.
    pub fn send_switch(&mut self, switch: Switch, seconds: f64, out: &mut Vec<Message>) {
        if self.switch.is_some_and(|(last, at)| {
            last == switch && seconds < at.max(self.released_at) + RESET_SECONDS
        }) {
            return;
        }
        self.release_switch(f64::INFINITY, out);
        self.switch = Some((switch, seconds));
        out.push(match switch {
            Switch::Uacc(value) => {
                Message::control_change(self.number, ControlFunction::BANK_SELECT_LSB, value)
            }
            Switch::Program(program) => Message::program_change(self.number, program),
            Switch::Key(key) => {
                self.switch_key = Some((key, seconds + SWITCH_SECONDS));
                Message::note_on(self.number, key, 64)
            }
        });
    }

    /// Returns to `long` from any other switch, and clears the stored switch.
    pub fn reset_switch(&mut self, long: Option<Switch>, seconds: f64, out: &mut Vec<Message>) {
        if let Some(long) = long.filter(|long| self.switch.is_some_and(|(last, _)| last != *long)) {
            self.send_switch(long, seconds, out);
        }
        self.switch = None;
    }

    pub fn switch_ends_at(&self) -> Option<f64> {
        self.switch_key.map(|(_, until)| until)
    }

    /// Releases the key switch if that is due by `seconds`.
    pub fn release_switch(&mut self, seconds: f64, out: &mut Vec<Message>) {
        let lifted = self.switch_key.take_if(|(_, until)| *until <= seconds);
        out.extend(lifted.map(|(key, _)| Message::note_off(self.number, key)));
    }

    fn is_moved(&self, controller: Controller) -> bool {
        self.controllers[controller as usize]
            .is_some_and(|value| value != controller.default_value())
    }

    /// Returns when `send_due_resets` next has something to send, if no note starts.
    pub fn get_next_reset_time(&self) -> Option<f64> {
        if self.bend.is_some() || self.is_moved(Controller::Legato) {
            return Some(self.released_at + CENTRING_SECONDS);
        }
        Controller::ALL
            .iter()
            .any(|controller| self.is_moved(*controller))
            .then_some(self.released_at + RESET_SECONDS)
    }

    /// Resets the bend and the controllers that are due by `seconds`. The channel must have no
    /// note.
    pub fn send_due_resets(&mut self, seconds: f64, out: &mut Vec<Message>) {
        if seconds >= self.released_at + CENTRING_SECONDS {
            self.centre_bend(out);
        }
        if seconds >= self.released_at + RESET_SECONDS {
            for controller in Controller::ALL {
                if self.is_moved(controller) {
                    self.send_controller(controller, controller.default_value(), false, out);
                }
            }
        }
    }

    /// Centres the bend, and releases legato.
    pub fn centre_bend(&mut self, out: &mut Vec<Message>) {
        out.extend(
            self.bend
                .take()
                .map(|_| Message::pitch_bend(self.number, 0.0)),
        );
        if self.is_moved(Controller::Legato) {
            self.send_controller(Controller::Legato, 0, false, out);
            self.is_legato_released = true;
        }
    }

    /// Makes every reset due by `seconds`.
    pub fn advance_resets(&mut self, seconds: f64) {
        self.released_at = self.released_at.min(seconds - RESET_SECONDS);
    }
}

//! Applies presets and learnt controllers to a session, from the audio thread.

use bowline_midi::Message;
use wmidi::MidiMessage;

use crate::Session;
use crate::params::ParameterHandle;
use crate::performance::Binding;
use crate::performance::PerformanceSetup;
use crate::performance::Target;

/// These neither lock nor allocate.
impl Session {
    /// Ends the notes, and has `set` change each parameter that differs in the preset at `index`.
    pub fn choose_preset<'a>(
        &'a self,
        index: usize,
        mut set: impl FnMut(ParameterHandle<'a>, f32),
    ) {
        for (handle, value) in self.setup.set_list.iter_changes(index, &self.params) {
            set(handle, value);
        }
        self.setup.set_list.mark_chosen(Some(index));
        self.editor_link().commands.request_cut();
    }

    /// Returns whether the message was for a pedal or a preset. Any other is for the engine.
    pub fn handle_midi_control(&self, message: Message) -> bool {
        match message.to_midi_message() {
            Some(MidiMessage::ProgramChange(_, program)) => {
                let index = Some(u8::from(program).into())
                    .filter(|index| *index < self.setup.set_list.preset_count());
                index
                    .map(|index| self.choose_preset(index, ParameterHandle::set))
                    .is_some()
            }
            Some(MidiMessage::ControlChange(_, function, value)) => {
                self.handle_controller(function.into(), value.into())
            }
            _ => false,
        }
    }

    fn handle_controller(&self, controller: u8, value: u8) -> bool {
        let PerformanceSetup {
            midi_learn_map,
            set_list,
            ..
        } = &self.setup;
        let is_press = midi_learn_map.is_press(controller, value);
        if midi_learn_map.try_learn(controller) {
            return true;
        }
        let Some(Binding {
            target, toggles, ..
        }) = midi_learn_map.get_binding(controller)
        else {
            return false;
        };
        if let Target::Parameter(index) = target {
            match self.params.iter_handles().nth(index) {
                Some(knob) if !knob.is_switch() => {
                    knob.set(knob.from_controller(f32::from(value) / 127.0))
                }
                Some(switch) if !toggles => switch.set((value >= 64).into()),
                Some(switch) if is_press => switch.set((switch.get_value() < 0.5).into()),
                _ => {}
            }
        } else if is_press {
            self.choose_preset(
                set_list.get_adjacent_index(target == Target::NextPreset),
                ParameterHandle::set,
            );
        }
        true
    }
}

//! The built-in voice and the drone. They have no even partials, which lets the transcriber
//! recognise them.

use std::f32::consts::TAU;
use std::ops::Range;

use bowline_transcription::MONITOR_PARTIALS;

use super::channel_state::{ChannelKey, ChannelStates};

const NOTE_LEVEL: f32 = 0.14;
const DRONE_LEVEL: f32 = 0.07;
const FADE_SECONDS: f32 = 0.012;

/// A few partials with a level that glides, so that it never clicks.
#[derive(Clone, Copy, Default)]
struct Oscillator {
    /// In cycles, and in cycles per sample. The drone's phase must stay exact for minutes, so that
    /// it can be filtered out.
    phase: f64,
    step: f64,
    level: f32,
    target: f32,
}

impl Oscillator {
    fn is_silent(&self) -> bool {
        self.target == 0.0 && self.level < 1e-5
    }

    fn next_sample(&mut self, fade: f32) -> f32 {
        self.phase = (self.phase + self.step).fract();
        self.level += fade * (self.target - self.level);
        let sine = (TAU * self.phase as f32).sin();
        // Each odd partial follows from the two before it.
        let mut previous = -sine;
        let mut current = sine;
        let mut sum = 0.0;
        for (_, weight) in MONITOR_PARTIALS
            .iter()
            .take_while(|(number, _)| number * (self.step as f32) < 0.45)
        {
            sum += weight * current;
            (previous, current) = (current, (2.0 - 4.0 * sine * sine) * current - previous);
        }
        self.level * sum
    }
}

#[derive(Clone, Copy, Default)]
struct Slot {
    /// `None` once the note is released.
    channel_key: Option<ChannelKey>,
    oscillator: Oscillator,
}

pub struct MonitorVoice {
    slots: [Slot; 8],
    drone: Oscillator,
    sample_rate: f32,
}

impl MonitorVoice {
    pub fn new(sample_rate: f32) -> Self {
        Self {
            slots: Default::default(),
            drone: Oscillator::default(),
            sample_rate,
        }
    }

    /// Sets the drone's frequency. 0 stops it.
    pub fn set_drone(&mut self, hertz: f32) {
        self.drone.target = if hertz > 0.0 { DRONE_LEVEL } else { 0.0 };
        if hertz > 0.0 {
            self.drone.step = f64::from(hertz) / f64::from(self.sample_rate);
        }
    }

    pub fn note_on(&mut self, channel_key: ChannelKey) {
        let free = self
            .slots
            .iter_mut()
            .filter(|slot| slot.channel_key.is_none());
        if let Some(slot) = free.min_by(|a, b| a.oscillator.level.total_cmp(&b.oscillator.level)) {
            slot.channel_key = Some(channel_key);
        }
    }

    pub fn note_off(&mut self, channel_key: ChannelKey) {
        self.slots.iter_mut().for_each(|slot| {
            _ = slot
                .channel_key
                .take_if(|other_channel_key| *other_channel_key == channel_key)
        });
    }

    /// Adds the sound to `span` of `out`. `gain` applies to the notes, not to the drone.
    pub fn render(
        &mut self,
        channel_states: &ChannelStates,
        gain: f32,
        out: &mut [&mut [f32]],
        span: Range<usize>,
    ) {
        for slot in &mut self.slots {
            slot.oscillator.target = 0.0;
            if let Some(channel_key) = slot.channel_key.filter(|_| gain > 0.0) {
                slot.oscillator.step =
                    f64::from(channel_states.compute_frequency(channel_key) / self.sample_rate);
                slot.oscillator.target =
                    gain * NOTE_LEVEL * channel_states.get_expression(channel_key).loudness.powi(2);
            }
        }
        let fade = (1.0 / (FADE_SECONDS * self.sample_rate)).min(1.0);
        let oscillators = self
            .slots
            .iter_mut()
            .map(|slot| &mut slot.oscillator)
            .chain([&mut self.drone]);
        for oscillator in oscillators.filter(|oscillator| !oscillator.is_silent()) {
            for index in span.clone() {
                let sample = oscillator.next_sample(fade);
                for out in out.iter_mut().filter_map(|channel| channel.get_mut(index)) {
                    *out += sample;
                }
            }
        }
    }
}

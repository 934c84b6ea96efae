//! The built-in synthesiser, which plays the sent MIDI and the drone. Nothing here allocates after
//! `new`.

mod additive;
mod channel_state;
mod config;
mod metronome;
mod monitor_voice;
mod patch;
mod reverb;
mod sampler;
mod soundfont;

#[cfg(any(test, feature = "test-support"))]
pub mod test_support;
#[cfg(test)]
mod tests;

use std::ops::Range;

use bowline_midi::{Articulations, Message, STRING_PROGRAMS};
use wmidi::MidiMessage;

use self::additive::AdditiveSynth;
use self::channel_state::{ChannelKey, ChannelStates};
use self::config::{CHUNK_SAMPLES, Stereo};
pub use self::config::{SynthConfig, Timbre};
use self::monitor_voice::MonitorVoice;
use self::reverb::Reverb;
use self::sampler::Sampler;
use crate::BlockParameters;
use crate::sync::swap_channel::SwapReceiver;

pub use self::metronome::{Cue, Metronome};
pub use self::soundfont::SoundFontInfo;
pub use self::soundfont::{FONT_PROGRAMS, LoadedSoundFont, SoundFontSlot};

/// After this the reverb is 120 dB down, and is no longer computed.
const TAIL_SECONDS: f32 = 2.0 * reverb::DECAY_SECONDS;
const SILENCE: f32 = 1e-6;
const FADE_SECONDS: f32 = 0.02;
/// The level above which the mix is soft-limited.
const KNEE: f32 = 0.6;

pub struct Synthesiser {
    channel_states: ChannelStates,
    monitor_voice: MonitorVoice,
    additive_synth: AdditiveSynth,
    font: SwapReceiver<Sampler>,
    reverb: Reverb,
    /// The target settings, and the gain and the reverb as smoothed toward them.
    config: SynthConfig,
    smoothed_levels: [f32; 2],
    /// The last program sent on each channel.
    programs: [u8; 16],
    /// The number of samples until the reverb has decayed.
    tail_samples: usize,
    sample_rate: f32,
}

fn soft_limit(sample: f32) -> f32 {
    let excess = (sample.abs() - KNEE).max(0.0) / (1.0 - KNEE);
    (sample.abs().min(KNEE) + (1.0 - KNEE) * excess / (1.0 + excess)).copysign(sample)
}

impl Synthesiser {
    pub fn new(
        sample_rate: f64,
        shelf: &mut SoundFontSlot,
        block_parameters: &BlockParameters,
    ) -> Self {
        let font = shelf.connect(sample_rate);
        let sample_rate = sample_rate as f32;
        Self {
            channel_states: ChannelStates::new(block_parameters.transcriber_config.reference_hz),
            monitor_voice: MonitorVoice::new(sample_rate),
            additive_synth: AdditiveSynth::new(sample_rate),
            font,
            reverb: Reverb::new(sample_rate),
            config: block_parameters.synth_config,
            smoothed_levels: [
                block_parameters.synth_config.gain,
                block_parameters.synth_config.reverb,
            ],
            programs: [0; 16],
            tail_samples: 0,
            sample_rate,
        }
    }

    /// Applies new settings. A new timbre takes effect at the next note.
    pub fn configure(&mut self, block_parameters: &BlockParameters) {
        self.font.update();
        let is_lacking = |timbre| matches!(timbre, Timbre::Font(_)) && self.font.current.is_none();
        let timbre = block_parameters.synth_config.timbre.map(|timbre| {
            if is_lacking(timbre) {
                Timbre::Voice
            } else {
                timbre
            }
        });
        let parts = block_parameters
            .synth_config
            .accompaniment_timbre
            .map(|timbre| {
                if is_lacking(timbre) {
                    Timbre::Pluck
                } else {
                    timbre
                }
            });
        if timbre != self.config.timbre {
            self.additive_synth.release_keys(|_| true);
            if let Some(sampler) = &mut self.font.current {
                sampler.release_all();
            }
        }
        self.config = SynthConfig {
            timbre,
            accompaniment_timbre: parts,
            ..block_parameters.synth_config
        };
        self.channel_states.output_config = block_parameters.output_config;
        self.channel_states.reference_hz = block_parameters.transcriber_config.reference_hz;
        self.monitor_voice
            .set_drone(block_parameters.transcriber_config.drone_hz);
    }

    pub fn has_voice(&self) -> bool {
        self.config.timbre == Some(Timbre::Voice)
    }

    pub fn handle_message(&mut self, message: Message) {
        let Some(parsed) = message.to_midi_message() else {
            return;
        };
        self.channel_states.handle_message(&parsed);
        let channel_key = |number: wmidi::Note| ChannelKey {
            channel: message.channel(),
            number: number.into(),
        };
        let articulations = self.channel_states.output_config.articulations;
        let program = &mut self.programs[usize::from(message.channel())];
        match parsed {
            MidiMessage::ProgramChange(_, number) => *program = number.into(),
            MidiMessage::NoteOn(_, number, velocity) if !articulations.has_key(number.into()) => {
                let is_switched = matches!(articulations, Articulations::Programs { .. })
                    && STRING_PROGRAMS.contains(program);
                let timbre = match self.config.timbre {
                    Some(Timbre::Font(_)) if is_switched => Some(Timbre::Font((*program).into())),
                    timbre => timbre,
                };
                self.monitor_voice.note_on(channel_key(number));
                self.note_on(timbre, channel_key(number), velocity.into());
            }
            MidiMessage::NoteOff(_, number, _) => {
                self.monitor_voice.note_off(channel_key(number));
                self.additive_synth
                    .release_keys(|additive_synth| additive_synth == channel_key(number));
                if let Some(sampler) = &mut self.font.current {
                    sampler.note_off(channel_key(number));
                }
            }
            _ => {}
        }
    }

    /// Handles a message of another part. Its bend is ignored, because it only retunes external
    /// receivers.
    pub fn handle_accompaniment_message(&mut self, message: Message) {
        let channel = message.channel();
        let program = &mut self.programs[usize::from(message.channel())];
        match message.to_midi_message() {
            Some(MidiMessage::ProgramChange(_, number)) => *program = number.into(),
            Some(MidiMessage::NoteOn(_, number, velocity)) => {
                let current = |timbre| {
                    if let Timbre::Font(_) = timbre {
                        Timbre::Font((*program).into())
                    } else {
                        timbre
                    }
                };
                let timbre = self.config.accompaniment_timbre.map(current);
                let channel_key = ChannelKey {
                    channel,
                    number: number.into(),
                };
                self.channel_states
                    .prepare_accompaniment_note(channel, timbre, velocity.into());
                self.note_on(timbre, channel_key, velocity.into());
            }
            Some(MidiMessage::NoteOff(..)) => self.handle_message(message),
            _ => {}
        }
    }

    fn note_on(&mut self, timbre: Option<Timbre>, channel_key: ChannelKey, velocity: u8) {
        let patch = match timbre {
            None | Some(Timbre::Voice) => return,
            Some(Timbre::Font(program)) => {
                return self
                    .font
                    .current
                    .iter_mut()
                    .for_each(|sampler| sampler.note_on(program, channel_key, velocity));
            }
            Some(Timbre::Pad) => &patch::PAD,
            Some(Timbre::Lead) => &patch::LEAD,
            Some(Timbre::Pluck) => &patch::PLUCK,
            Some(Timbre::Organ) => &patch::ORGAN,
        };
        self.additive_synth
            .note_on(patch, channel_key, velocity, &self.channel_states);
    }

    /// Adds the sound to `span` of `out`. In silence it leaves the samples unchanged.
    pub fn render(&mut self, out: &mut [&mut [f32]], span: Range<usize>) {
        let gain = if self.has_voice() {
            self.config.gain
        } else {
            0.0
        };
        self.monitor_voice
            .render(&self.channel_states, gain, out, span.clone());
        for start in span.clone().step_by(CHUNK_SAMPLES) {
            let length = CHUNK_SAMPLES.min(span.end - start);
            let Some([left, right]) = self.render_chunk(length) else {
                return;
            };
            let is_mono = out.len() == 1;
            for (side, channel) in out.iter_mut().enumerate() {
                for (index, out) in channel.iter_mut().skip(start).take(length).enumerate() {
                    let pair = [left[index], right[index]];
                    *out += if is_mono {
                        0.5 * (pair[0] + pair[1])
                    } else {
                        pair[side % 2]
                    };
                }
            }
        }
    }

    /// Renders everything but the voice, or returns `None` in silence.
    fn render_chunk(&mut self, length: usize) -> Option<Stereo> {
        let mut stereo = [[0.0; CHUNK_SAMPLES]; 2];
        let sampler = self
            .font
            .current
            .as_mut()
            .filter(|sampler| self.tail_samples > 0 || sampler.has_pressed_keys());
        if self.tail_samples == 0 && sampler.is_none() && self.additive_synth.is_silent() {
            self.smoothed_levels = [self.config.gain, self.config.reverb];
            return None;
        }
        if let Some(sampler) = sampler {
            sampler.render(&self.channel_states, &mut stereo, length);
        }
        self.additive_synth
            .render(&self.channel_states, &mut stereo, length);
        let is_sounding = stereo
            .as_flattened()
            .iter()
            .any(|sample| sample.abs() > SILENCE);
        self.tail_samples = if is_sounding {
            (TAIL_SECONDS * self.sample_rate) as usize
        } else {
            self.tail_samples.saturating_sub(length)
        };
        if self.tail_samples == 0 {
            return Some([[0.0; CHUNK_SAMPLES]; 2]);
        }
        let [left, right] = &mut stereo;
        let step = (FADE_SECONDS * self.sample_rate).recip();
        for (left, right) in left.iter_mut().zip(right).take(length) {
            for (faded, requested) in self
                .smoothed_levels
                .iter_mut()
                .zip([self.config.gain, self.config.reverb])
            {
                *faded = requested.clamp(*faded - step, *faded + step);
            }
            let [gain, reverb] = self.smoothed_levels;
            let hall = self.reverb.process_sample(0.5 * (*left + *right));
            *left = soft_limit(gain * (*left + reverb * hall[0]));
            *right = soft_limit(gain * (*right + reverb * hall[1]));
        }
        Some(stereo)
    }
}

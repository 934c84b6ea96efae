//! Plays a SoundFont's program with `rustysynth`, which allocates only when it is made.

use std::sync::Arc;

use bowline_midi::DRUM_CHANNEL;
use rustysynth::{
    InstrumentRegion, LoopMode, PresetRegion, SoundFont, Synthesizer, SynthesizerSettings,
};

use super::channel_state::{ChannelKey, ChannelStates};
use super::{CHUNK_SAMPLES, Stereo};

const CONTROL: i32 = 0xB0;
const PROGRAM: i32 = 0xC0;
const BEND: i32 = 0xE0;
const BANK: i32 = 0;
const EXPRESSION: i32 = 11;
/// In semitones: an octave, and room for any Reference A.
const BEND_RANGE: i32 = 14;
/// Brings a General MIDI font to the level of the patches.
const VOLUME: f32 = 2.0;

pub struct Sampler {
    synthesizer: Synthesizer,
    /// For each channel, a bit for each key that is down.
    pressed_keys: [u128; 16],
}

/// Avoids the channel that rustysynth reserves for drums, by using the first, on which MPE has no
/// notes.
fn to_melodic_channel(channel: u8) -> i32 {
    if channel == DRUM_CHANNEL {
        0
    } else {
        channel.into()
    }
}

/// The library reads beyond a loop, and at last panics, if one step through the sample is longer
/// than the loop.
fn step_exceeds_loop(
    font: &SoundFont,
    outer: &PresetRegion,
    inner: &InstrumentRegion,
    key: i32,
    rate: i32,
) -> bool {
    let length = inner.get_sample_end_loop() - inner.get_sample_start_loop();
    let Some(sample) = font.get_sample_headers().get(inner.get_sample_id()) else {
        return true;
    };
    let swing_cents = (outer.get_modulation_lfo_to_pitch() + inner.get_modulation_lfo_to_pitch())
        .abs()
        + (outer.get_vibrato_lfo_to_pitch() + inner.get_vibrato_lfo_to_pitch()).abs()
        + (outer.get_modulation_envelope_to_pitch() + inner.get_modulation_envelope_to_pitch())
            .abs();
    let scale = outer.get_scale_tuning() + inner.get_scale_tuning();
    let reach = BEND_RANGE + swing_cents / 100 + 1;
    let cents = i64::from(scale) * i64::from(key - inner.get_root_key())
        + i64::from(scale.abs()) * i64::from(reach)
        + i64::from(100 * (outer.get_coarse_tune() + inner.get_coarse_tune()))
        + i64::from(outer.get_fine_tune() + inner.get_fine_tune());
    let step =
        f64::from(sample.get_sample_rate()) / f64::from(rate) * (cents as f64 / 1200.0).exp2();
    let loops = inner.get_sample_modes() != LoopMode::NoLoop && length > 0;
    !(0.0..if loops {
        length.into()
    } else {
        f64::from(rate)
    })
        .contains(&step)
}

impl Sampler {
    /// Returns `None` if rustysynth does not support `sample_rate`.
    pub fn new(font: &Arc<SoundFont>, sample_rate: f64) -> Option<Self> {
        let mut settings = SynthesizerSettings::new(sample_rate.round() as i32);
        settings.block_size = CHUNK_SAMPLES;
        settings.enable_reverb_and_chorus = false;
        let mut synthesizer = Synthesizer::new(font, &settings).ok()?;
        synthesizer.set_master_volume(VOLUME);
        for channel in 0..16 {
            for (controller, value) in [(101, 0), (100, 0), (6, BEND_RANGE)] {
                synthesizer.process_midi_message(channel, CONTROL, controller, value);
            }
        }
        Some(Self {
            synthesizer,
            pressed_keys: [0; 16],
        })
    }

    /// Returns the bank and the number of `program`, or of the font's first preset if it lacks
    /// that. Returns `None` if the note would make rustysynth panic.
    fn find_playable_preset(&self, program: u16, key: i32, velocity: i32) -> Option<(i32, i32)> {
        let font = self.synthesizer.get_sound_font();
        let requested = (i32::from(program / 128), i32::from(program % 128));
        let position =
            |preset: &rustysynth::Preset| (preset.get_bank_number(), preset.get_patch_number());
        let positions = font
            .get_presets()
            .iter()
            .map(position)
            .filter(|(bank, number)| *bank <= 128 && *number < 128);
        let chosen = positions.min_by_key(|position| (*position != requested, *position))?;
        let presets = font
            .get_presets()
            .iter()
            .filter(|preset| position(preset) == chosen);
        let mut outers = presets
            .flat_map(|preset| preset.get_regions())
            .filter(|outer| outer.contains(key, velocity));
        let is_unsafe = outers.any(|outer| {
            let inners = font
                .get_instruments()
                .get(outer.get_instrument_id())
                .map(|instrument| instrument.get_regions());
            inners.into_iter().flatten().any(|inner| {
                inner.contains(key, velocity)
                    && step_exceeds_loop(
                        font,
                        outer,
                        inner,
                        key,
                        self.synthesizer.get_sample_rate(),
                    )
            })
        });
        (!is_unsafe).then_some(chosen)
    }

    pub fn note_on(&mut self, program: u16, channel_key: ChannelKey, velocity: u8) {
        let Some((bank, number)) =
            self.find_playable_preset(program, channel_key.number.into(), velocity.into())
        else {
            return;
        };
        let channel = to_melodic_channel(channel_key.channel);
        self.synthesizer
            .process_midi_message(channel, CONTROL, BANK, bank);
        self.synthesizer
            .process_midi_message(channel, PROGRAM, number, 0);
        self.synthesizer
            .note_on(channel, channel_key.number.into(), velocity.into());
        self.pressed_keys[usize::from(channel_key.channel)] |= 1 << channel_key.number;
    }

    pub fn note_off(&mut self, channel_key: ChannelKey) {
        self.synthesizer.note_off(
            to_melodic_channel(channel_key.channel),
            channel_key.number.into(),
        );
        self.pressed_keys[usize::from(channel_key.channel)] &= !(1 << channel_key.number);
    }

    pub fn release_all(&mut self) {
        self.synthesizer.note_off_all(false);
        self.pressed_keys = [0; 16];
    }

    pub fn has_pressed_keys(&self) -> bool {
        self.pressed_keys != [0; 16]
    }

    /// A channel with no key down keeps its last bend and loudness, so that a release does not
    /// swell.
    pub fn render(&mut self, channel_states: &ChannelStates, out: &mut Stereo, length: usize) {
        for (channel, _) in (0..).zip(self.pressed_keys).filter(|(_, keys)| *keys != 0) {
            let expression = channel_states.get_expression(ChannelKey { channel, number: 0 });
            let semitones = expression.bend + 12.0 * (channel_states.reference_hz / 440.0).log2();
            let bend = (8192.0 * (1.0 + semitones / BEND_RANGE as f32))
                .round()
                .clamp(0.0, 16_383.0) as i32;
            let loudness = if channel_states.output_config.loudness_controller().is_some() {
                expression.loudness
            } else {
                1.0
            };
            self.synthesizer.process_midi_message(
                to_melodic_channel(channel),
                BEND,
                bend % 128,
                bend / 128,
            );
            self.synthesizer.process_midi_message(
                to_melodic_channel(channel),
                CONTROL,
                EXPRESSION,
                (127.0 * loudness) as i32,
            );
        }
        let [mut left, mut right] = [[0.0; CHUNK_SAMPLES]; 2];
        self.synthesizer
            .render(&mut left[..length], &mut right[..length]);
        for (out, sample) in out
            .as_flattened_mut()
            .iter_mut()
            .zip([left, right].as_flattened())
        {
            // A damaged font's filter can blow up, and the reverb would never recover.
            *out += if sample.abs() < 16.0 { *sample } else { 0.0 };
        }
    }
}

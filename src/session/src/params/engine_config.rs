//! Turns the parameters' values into the settings of the engine.

use bowline_engine::synth::{SynthConfig, Timbre};
use bowline_engine::{AccompanistConfig, BlockParameters};
use bowline_formats::PartSelector;
use bowline_midi::{
    Articulations, Controller, LoudnessTarget, MidiOutputConfig, SWITCHES, Split, SplitSide,
};
use bowline_music::theory::Clef;
use bowline_music::theory::scale::{KINDS, Scale};
use bowline_transcription::{Instrument, Mode, TranscriberConfig};
use nice_plug_core::params::enums::Enum;
use nice_plug_core::params::{IntParam, Param};

use super::choices::{LoudnessChoice, ModeChoice, OutputChoice};
use super::{ARTICULATIONS, BowlineParams, CELLO, InstrumentChoice, PART_SOUNDS, SOUNDS};

/// Saved state can hold any number, so each value is brought into its range.
fn get_clamped_value<P: Param>(parameter: &P) -> P::Plain {
    parameter.preview_plain(parameter.modulated_normalized_value())
}

impl BowlineParams {
    /// As for a host with no transport, playing in real time.
    pub fn get_block_parameters(&self) -> BlockParameters {
        BlockParameters {
            mode: self.get_mode(),
            transcriber_config: self.get_transcriber_config(),
            output_config: self.get_midi_output_config(),
            input: self.input.value().to_index().checked_sub(1),
            // Half way is 12 dB down, as on a fader.
            dry_gain: if self.bypass.value() {
                1.0
            } else {
                (get_clamped_value(&self.dry) / 100.0).powi(2)
            },
            program: self.get_program(),
            synth_config: self.get_synth_config(),
            accompanist_config: AccompanistConfig {
                is_playing: self.play_along.value(),
                responsiveness: get_clamped_value(&self.follow) / 100.0,
                expects_score: self.expect_score.value(),
            },
            hold: self.hold.value(),
            mute: self.mute.value(),
            bypass: self.bypass.value(),
            ..BlockParameters::default()
        }
    }

    fn get_synth_config(&self) -> SynthConfig {
        let font = Timbre::Font(get_clamped_value(&self.font_program) as u16);
        let timbres: [_; SOUNDS.len()] = [
            Timbre::Voice,
            Timbre::Pad,
            Timbre::Lead,
            Timbre::Pluck,
            Timbre::Organ,
            font,
        ];
        let timbre = timbres
            .get(get_clamped_value(&self.sound) as usize)
            .copied()
            .unwrap_or(Timbre::Voice);
        let parts: [_; PART_SOUNDS.len()] = [
            Some(Timbre::Pluck),
            Some(Timbre::Pad),
            Some(Timbre::Organ),
            Some(font),
            None,
        ];
        SynthConfig {
            accompaniment_timbre: parts
                .get(get_clamped_value(&self.parts_sound) as usize)
                .copied()
                .unwrap_or(parts[0]),
            timbre: self.voice.value().then_some(timbre),
            gain: 10f32.powf(get_clamped_value(&self.level) / 20.0),
            reverb: get_clamped_value(&self.reverb) / 100.0,
        }
    }

    pub fn get_mode(&self) -> Mode {
        match self.mode.value() {
            ModeChoice::Live => Mode::Live,
            ModeChoice::Studio => Mode::Studio,
        }
    }

    pub fn get_transcriber_config(&self) -> TranscriberConfig {
        TranscriberConfig {
            sensitivity: get_clamped_value(&self.sensitivity) / 100.0,
            reference_hz: get_clamped_value(&self.reference),
            accompanied: self.accompaniment.value(),
            instrument: match self.instrument.value() {
                _ if self.low_instrument.value() == CELLO => Instrument::Cello,
                InstrumentChoice::Violin => Instrument::Violin,
                InstrumentChoice::Viola => Instrument::Viola,
            },
            ignore_echoes: self.ignore_echoes.value(),
            ..TranscriberConfig::default()
        }
    }

    /// The part of a score that the player is likeliest to want.
    pub fn get_part_selector(&self) -> PartSelector<'static> {
        PartSelector {
            instrument: self.get_transcriber_config().instrument,
            ..PartSelector::default()
        }
    }

    pub fn get_switch_keys(&self) -> [&IntParam; SWITCHES.len()] {
        [
            &self.long_key,
            &self.short_key,
            &self.pizzicato_key,
            &self.tremolo_key,
            &self.minor_trill_key,
            &self.major_trill_key,
            &self.harmonic_key,
        ]
    }

    fn get_program(&self) -> Option<u8> {
        (get_clamped_value(&self.program) as u8).checked_sub(1)
    }

    fn get_articulations(&self) -> Articulations {
        let bowed = self.get_program().unwrap_or(
            Clef::for_instrument(self.get_transcriber_config().instrument).midi_program(),
        );
        let keys = self
            .get_switch_keys()
            .map(|key| u8::try_from(get_clamped_value(key)).ok());
        let all: [_; ARTICULATIONS.len()] = [
            Articulations::Off,
            Articulations::Uacc,
            Articulations::Keys(keys),
            Articulations::Programs { bowed },
        ];
        all.get(get_clamped_value(&self.articulations) as usize)
            .copied()
            .unwrap_or_default()
    }

    pub fn get_midi_output_config(&self) -> MidiOutputConfig {
        let split_side = |channel: &IntParam, transposition: &IntParam| {
            Some(SplitSide {
                channel: (get_clamped_value(channel) as u8).checked_sub(1)?,
                transposition: get_clamped_value(transposition) as i8,
            })
        };
        let kind = (get_clamped_value(&self.scale) as usize)
            .checked_sub(1)
            .filter(|kind| *kind < KINDS.len());
        MidiOutputConfig {
            mpe: self.output.value() == OutputChoice::Mpe,
            bend: self.bend.value(),
            bend_range: Some(get_clamped_value(&self.bend_range) as u8).filter(|range| *range > 0),
            transposition: get_clamped_value(&self.transpose) as i8,
            overlap_slurs: self.overlap_slurs.value(),
            legato: self.legato.value(),
            loudness_target: match self.loudness.value() {
                LoudnessChoice::Auto => LoudnessTarget::Auto,
                LoudnessChoice::Expression => LoudnessTarget::To(Controller::Expression),
                LoudnessChoice::Modulation => LoudnessTarget::To(Controller::Modulation),
                LoudnessChoice::Breath => LoudnessTarget::To(Controller::Breath),
                LoudnessChoice::Pressure => LoudnessTarget::To(Controller::Pressure),
                LoudnessChoice::Nowhere => LoudnessTarget::Nowhere,
            },
            articulations: self.get_articulations(),
            trim_db: get_clamped_value(&self.trim),
            scale: kind.map(|kind| Scale {
                kind,
                root: get_clamped_value(&self.scale_root) as u8,
            }),
            has_parts: self.play_along.value(),
            channel: get_clamped_value(&self.channel) as u8 - 1,
            split: self.split.value().then(|| Split {
                key: get_clamped_value(&self.split_key) as u8,
                lower: split_side(&self.lower_channel, &self.lower_transpose),
                upper: split_side(&self.upper_channel, &self.upper_transpose),
            }),
        }
    }
}

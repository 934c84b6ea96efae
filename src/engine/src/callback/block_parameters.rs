//! The parameters and the transport for one block.

use bowline_midi::MidiOutputConfig;
use bowline_music::take::HostTime;
use bowline_transcription::{Mode, TranscriberConfig};

use crate::AccompanistConfig;
use crate::synth::SynthConfig;

#[derive(Clone, Copy, Debug)]
pub struct BlockParameters {
    pub mode: Mode,
    pub transcriber_config: TranscriberConfig,
    /// The index of the input channel to transcribe, clamped to the last one. `None` mixes all
    /// channels.
    pub input: Option<usize>,
    pub output_config: MidiOutputConfig,
    /// A program change for the receiver, sent whenever the value changes.
    pub program: Option<u8>,
    pub synth_config: SynthConfig,
    pub accompanist_config: AccompanistConfig,
    /// Holds the sounding notes, as CC 64 does.
    pub hold: bool,
    pub mute: bool,
    pub bypass: bool,
    /// The gain of the pass-through audio.
    pub dry_gain: f32,
    pub transport: Option<HostTime>,
    pub is_declared_offline: bool,
}

impl Default for BlockParameters {
    /// The values for a real-time host with no transport.
    fn default() -> Self {
        Self {
            mode: Mode::Live,
            transcriber_config: TranscriberConfig::default(),
            input: None,
            output_config: MidiOutputConfig::default(),
            program: None,
            synth_config: SynthConfig::default(),
            accompanist_config: AccompanistConfig::default(),
            hold: false,
            mute: false,
            bypass: false,
            dry_gain: 1.0,
            transport: None,
            is_declared_offline: false,
        }
    }
}

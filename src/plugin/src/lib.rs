//! The CLAP and VST3 shell around the real-time engine.

mod editor;
mod midi_input;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use bowline_engine::{BlockParameters, Engine, Fault, NoteOffGuard, latency_samples};
use bowline_midi::Message;
use bowline_music::take::HostTime;
use bowline_music::theory::Metre;
use bowline_session::Session;
use bowline_session::params;
use bowline_transcription::Mode;
use nice_plug::context::process::SendEventError;
use nice_plug::prelude::*;
use nice_plug_egui::EguiEditor;

use self::editor::Window;
use self::midi_input::MidiInputFilter;

/// The plugin.
#[derive(Default)]
pub struct Bowline {
    session: Arc<Session>,
    /// `None` while inactive, and where no engine could start. The audio then just passes.
    engine: Option<Engine>,
    /// Notes that a stopped engine left sounding, which the next block must end.
    note_off_guard: NoteOffGuard,
    midi_input_filter: MidiInputFilter,
    sample_rate: f64,
    declared_offline: bool,
    /// In CLAP the latency, and so the mode, can change only at an activation.
    fixed_mode: Option<Mode>,
    has_asked_for_restart: bool,
}

fn read_host_time(transport: &Transport) -> Option<HostTime> {
    let tempo = transport
        .tempo
        .filter(|tempo| (4.0..=1000.0).contains(tempo))?;
    let count = |value: Option<i32>| u8::try_from(value?).ok().filter(|value| *value > 0);
    let stated = count(transport.time_sig_numerator).zip(count(transport.time_sig_denominator));
    let metre = stated.map_or(Metre::COMMON, |(beats, unit)| Metre { beats, unit });
    let quarters = transport
        .pos_beats()
        .filter(|quarters| transport.playing && quarters.is_finite());
    let Some((quarters, bar_line)) =
        quarters.zip(transport.bar_start_pos_beats().filter(|at| at.is_finite()))
    else {
        let bars = quarters.map(|quarters| quarters / metre.bar_quarters());
        return Some(HostTime {
            tempo,
            metre,
            bars,
            uncounted: Some(0.0),
        });
    };
    // VST3 numbers no bars, and a division would be wrong after a change of metre.
    let bar = transport
        .bar_number
        .map_or((bar_line / metre.bar_quarters() + 1e-3).floor(), f64::from);
    let uncounted = transport
        .bar_number
        .is_none()
        .then_some(bar_line - bar * metre.bar_quarters());
    Some(HostTime {
        tempo,
        metre,
        bars: Some(bar + (quarters - bar_line) / metre.bar_quarters()),
        uncounted,
    })
}

impl Bowline {
    fn get_block_parameters(&self, transport: Option<HostTime>) -> BlockParameters {
        let mode = self.fixed_mode.unwrap_or(self.session.params.get_mode());
        BlockParameters {
            mode,
            transport,
            is_declared_offline: self.declared_offline,
            ..self.session.params.get_block_parameters()
        }
    }
}

const fn create_layout(channels: u32) -> AudioIOLayout {
    AudioIOLayout {
        main_input_channels: NonZeroU32::new(channels),
        main_output_channels: NonZeroU32::new(channels),
        ..AudioIOLayout::const_default()
    }
}

impl Plugin for Bowline {
    const NAME: &'static str = "Bowline";
    const VENDOR: &'static str = "Bowline";
    const URL: &'static str = "";
    const EMAIL: &'static str = "";
    const VERSION: &'static str = env!("CARGO_PKG_VERSION");
    const AUDIO_IO_LAYOUTS: &'static [AudioIOLayout] = &[create_layout(2), create_layout(1)];
    /// With anything less than these two, the wrappers drop bend and controllers.
    const MIDI_INPUT: MidiConfig = MidiConfig::MidiCCs;
    const MIDI_OUTPUT: MidiConfig = MidiConfig::MidiCCs;
    /// Beyond this the wrappers allocate, and a host may set every VST3 controller at once.
    const INPUT_EVENT_CAPACITY: usize = midi_input::MAX_MESSAGES;

    type Editor = EguiEditor<Window>;
    type SysExMessage = ();
    type BackgroundTask = ();

    fn params(&self) -> Arc<dyn Params> {
        self.session.clone()
    }

    fn editor(&mut self, _: AsyncExecutor<Self>) -> Option<Self::Editor> {
        editor::create(self.session.clone())
    }

    fn filter_state(state: &mut PluginState) {
        params::sanitize_state(state);
    }

    fn activate(
        &mut self,
        layout: &AudioIOLayout,
        config: &BufferConfig,
        context: &mut impl ActivateContext<Self>,
    ) -> bool {
        // It fails after the first activation, when the logger is already installed.
        _ = env_logger::try_init();
        self.deactivate();
        self.sample_rate = config.sample_rate.into();
        self.declared_offline = config.process_mode == ProcessMode::Offline;
        self.fixed_mode =
            (context.plugin_api() == PluginApi::Clap).then(|| self.session.params.get_mode());
        self.has_asked_for_restart = false;
        let block_parameters = self.get_block_parameters(None);
        let shared = self.session.editor_link();
        context.set_latency_samples(latency_samples(block_parameters.mode, self.sample_rate));
        let channels = layout.main_input_channels.map_or(1, NonZeroU32::get) as usize;
        let start = || {
            Engine::start(
                shared.clone(),
                self.sample_rate,
                channels,
                config.max_buffer_size as usize,
                block_parameters,
            )
        };
        match catch_unwind(AssertUnwindSafe(start))
            .unwrap_or_else(|_| Err(anyhow::anyhow!("it panicked")))
        {
            Ok(engine) => self.engine = Some(engine),
            Err(error) => {
                log::error!("cannot start the engine: {error:#}");
                shared.telemetry.report_fault(Fault::CannotStart);
            }
        }
        true
    }

    fn reset(&mut self) {
        self.engine.iter_mut().for_each(Engine::reset);
    }

    fn process(
        &mut self,
        buffer: &mut Buffer,
        _: &mut AuxiliaryBuffers,
        context: &mut impl ProcessContext<Self>,
    ) -> ProcessStatus {
        self.midi_input_filter.filter(
            std::iter::from_fn(|| context.next_event()),
            |offset, message| {
                if !self.session.handle_midi_control(message)
                    && let Some(engine) = &mut self.engine
                {
                    engine.receive_message(offset, message);
                }
            },
        );
        let block_parameters = self.get_block_parameters(read_host_time(context.transport()));
        if self.fixed_mode.is_none() {
            context.set_latency_samples(latency_samples(block_parameters.mode, self.sample_rate));
        } else if block_parameters.mode != self.session.params.get_mode()
            && !std::mem::replace(&mut self.has_asked_for_restart, true)
        {
            context.request_restart();
        }
        let mut send = |offset, message: Message| {
            let Ok(event) = NoteEvent::from_midi(offset, message.bytes()) else {
                return true;
            };
            // A host that has nowhere to put MIDI is not refusing it.
            !matches!(
                context.try_send_event(event),
                Err((_, SendEventError::HostBufferFull))
            )
        };
        match &mut self.engine {
            Some(engine) => engine.process(
                buffer.as_slice(),
                block_parameters,
                &mut self.note_off_guard,
                send,
            ),
            None => {
                self.note_off_guard
                    .advance_time(buffer.samples() as f64 / self.sample_rate);
                self.note_off_guard
                    .send_pending(&mut |message| send(0, message));
            }
        }
        // Notes end, and Studio's audio leaves, after the input has fallen silent.
        ProcessStatus::KeepAlive
    }

    fn deactivate(&mut self) {
        self.engine = None;
        self.note_off_guard.release_all();
    }
}

impl ClapPlugin for Bowline {
    const CLAP_ID: &'static str = "bowline.violin-to-midi";
    const CLAP_DESCRIPTION: Option<&'static str> = Some(env!("CARGO_PKG_DESCRIPTION"));
    const CLAP_MANUAL_URL: Option<&'static str> = None;
    const CLAP_SUPPORT_URL: Option<&'static str> = None;
    const CLAP_FEATURES: &'static [ClapFeature] = &[
        ClapFeature::AudioEffect,
        ClapFeature::NoteDetector,
        ClapFeature::Analyzer,
        ClapFeature::Mono,
        ClapFeature::Stereo,
    ];
}

impl Vst3Plugin for Bowline {
    const VST3_CLASS_ID: [u8; 16] = *b"BowlineVlnToMidi";
    /// Hosts go on calling a generator in silence, even one whose tail they take to be 0.
    const VST3_SUBCATEGORIES: &'static [Vst3SubCategory] = &[
        Vst3SubCategory::Fx,
        Vst3SubCategory::Analyzer,
        Vst3SubCategory::Tools,
        Vst3SubCategory::Generator,
    ];
}

nice_export_clap!(Bowline);
nice_export_vst3!(Bowline);

#[cfg(test)]
mod tests {
    use super::*;
    use bowline_music::take::TempoMap;

    #[test]
    fn bar_is_named_only_by_a_host_that_numbers_them() {
        // After eight bars of 4/4, a beat into the ninth, in 3/4.
        let mut transport = Transport::new(48_000.0);
        transport.playing = true;
        transport.tempo = Some(90.0);
        transport.time_sig_numerator = Some(3);
        transport.time_sig_denominator = Some(4);
        transport.pos_beats = Some(33.0);
        transport.bar_start_pos_beats = Some(32.0);
        for (number, name) in [(Some(8), "bar 9"), (None, "beat 33")] {
            transport.bar_number = number;
            let mut tempo_map = TempoMap::default();
            tempo_map.record(0.0, read_host_time(&transport).unwrap());
            let grid = tempo_map.to_grid(0.0, 1.0);
            assert_eq!(
                (grid.first_bar.as_deref(), grid.quarters_at(0.0).round()),
                (Some(name), 1.0)
            );
        }
    }
}

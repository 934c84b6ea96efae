//! The editor and the engine, on a sound card or on JACK.

mod audio_input;
mod audio_output;
mod console;
mod device_connection;
mod device_thread;
mod history_file;
mod jack;
mod midi_input;
mod midi_output;
mod processor;
mod settings;
mod take_autosave;

use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result, anyhow};
use bowline_editor::native::{Dragger, NativeTaskService};
use bowline_editor::{DEFAULT_SIZE, Editor, FrontendCapabilities, MIN_SIZE};
use bowline_render::theme;
use bowline_session::Session;
use bowline_session::params::standalone_setter;
use clap::Parser;
use clap::builder::RangedU64ValueParser;
use egui::{Context, Panel, Ui};
use nice_plug_egui::baseview::dpi::LogicalSize;
use nice_plug_egui::{App, EguiWindow, EguiWindowSettings, Frame, baseview};
use signal_hook::consts::TERM_SIGNALS;

use self::device_connection::DeviceConnection;
use self::device_thread::list_inputs;
use self::device_thread::{DeviceState, DeviceThread};
use self::settings::JACK;
use self::settings::{Devices, Settings};
use self::take_autosave::TakeAutosave;

const CAPABILITIES: FrontendCapabilities = FrontendCapabilities {
    passes_audio: false,
    has_two_inputs: false,
    owns_keyboard: true,
    stores_all_takes: true,
    stores_history: true,
};

const BAR_HEIGHT: f32 = 44.0;
/// Of the bar, without its three menus of devices.
const FIXED_WIDTH: f32 = 400.0;
const SAVING_PERIOD: Duration = Duration::from_secs(1);

/// Turns a violin into MIDI, without a DAW
#[derive(Parser)]
#[command(name = "bowline-app", version)]
struct Arguments {
    /// The audio input, as --list names it [default: the last one used, or the system's]
    #[arg(long, value_name = "NAME")]
    input: Option<String>,
    /// Listen to this channel of it alone, counted from 1 [default: the last one used, or all]
    #[arg(long, value_name = "NUMBER", value_parser = RangedU64ValueParser::<usize>::new().range(1..))]
    channel: Option<usize>,
    /// The MIDI port to send to. With JACK, MIDI leaves by the port Bowline:midi_out [default: the
    /// last one used, or Bowline; on Windows, None]
    #[arg(long, value_name = "NAME")]
    midi_out: Option<String>,
    /// The MIDI port of your pedals. With JACK, MIDI comes by the port Bowline:midi_in [default:
    /// the last one used, or None]
    #[arg(long, value_name = "NAME")]
    midi_in: Option<String>,
    /// Print the audio inputs and the MIDI ports
    #[arg(long)]
    list: bool,
}

struct Standalone {
    editor: Editor,
    dragger: Dragger,
    session: Arc<Session>,
    chosen: Devices,
    device_thread: DeviceThread,
    /// Dropped after `device_thread`, whose engine records its last notes as it closes.
    autosave: Option<TakeAutosave>,
    /// Set by a signal to end the process.
    interrupted: Arc<AtomicBool>,
    settings_path: Option<PathBuf>,
    /// What the file holds, and when that was last checked.
    saved: (Option<Settings>, Instant),
    /// Why the settings could not be read or written.
    settings_error: Option<String>,
}

fn show_menu<T: Clone + PartialEq>(
    ui: &mut Ui,
    [name, purpose]: [&str; 2],
    width: f32,
    chosen: &mut T,
    options: &[T],
    text: fn(&T) -> String,
) {
    ui.label(theme::muted_text(name));
    theme::show_menu(ui, purpose, width, &text(chosen), |ui| {
        options
            .iter()
            .for_each(|option| _ = ui.selectable_value(chosen, option.clone(), text(option)));
    });
}

impl Standalone {
    fn save(&mut self) {
        let settings = Settings::from_session(&self.chosen, &self.session);
        if let Some(path) = self
            .settings_path
            .as_ref()
            .filter(|_| self.saved.0.as_ref() != Some(&settings))
            && let Err(error) = settings.write(path)
        {
            self.settings_error = Some(format!("The settings are not kept: {error:#}"));
        }
        self.saved = (Some(settings), Instant::now());
    }

    fn show_device_bar(&mut self, ui: &mut Ui, state: &DeviceState) {
        let before = self.chosen.clone();
        let channels: Vec<_> = [None]
            .into_iter()
            .chain((1..=state.channels).map(Some))
            .collect();
        let width = ((ui.available_width() - FIXED_WIDTH) / 3.0).min(170.0);
        show_menu(
            ui,
            ["Audio input", "The device that hears the violin"],
            width,
            &mut self.chosen.input,
            &state.inputs,
            String::clone,
        );
        let number =
            |channel: &Option<usize>| channel.map_or("All".into(), |number| number.to_string());
        show_menu(
            ui,
            ["Channel", "Its channel that has the violin"],
            56.0,
            &mut self.chosen.channel,
            &channels,
            number,
        );
        if self.chosen.input == JACK {
            ui.label(theme::muted_text("MIDI uses Bowline:midi_in and midi_out"));
        } else {
            show_menu(
                ui,
                ["MIDI to", "Where the notes are sent"],
                width,
                &mut self.chosen.midi_out,
                &state.ports,
                String::clone,
            );
            show_menu(
                ui,
                ["from", "Where your pedals are"],
                width,
                &mut self.chosen.midi_in,
                &state.pedal_ports,
                String::clone,
            );
        }
        self.chosen
            .channel
            .take_if(|_| self.chosen.input != before.input);
        if ui
            .button("Reconnect")
            .on_hover_text("Look for devices again")
            .clicked()
            || self.chosen != before
        {
            self.device_thread.connect(&self.chosen);
        }
    }
}

impl Drop for Standalone {
    fn drop(&mut self) {
        self.editor.close();
        self.save();
    }
}

impl App for Standalone {
    fn build(&mut self, context: Context, _: &mut Frame) -> Result<(), baseview::HandlerError> {
        theme::apply(&context);
        Ok(())
    }

    fn ui(&mut self, ui: &mut Ui, frame: &mut Frame) {
        if self.interrupted.load(Relaxed) {
            self.editor.close();
            self.save();
            self.device_thread.stop();
            self.autosave = None;
            std::process::exit(0);
        }
        if self.saved.1.elapsed() > SAVING_PERIOD {
            self.save();
        }
        let state = self.device_thread.get_state();
        Panel::top("devices")
            .frame(theme::bar_frame())
            .show(ui, |ui| {
                ui.horizontal(|ui| self.show_device_bar(ui, &state))
            });
        self.editor.errors = state
            .errors
            .into_iter()
            .chain(self.settings_error.clone())
            .chain(self.autosave.as_ref().and_then(TakeAutosave::get_error))
            .collect();
        self.dragger.update(ui.ctx(), frame.baseview_window());
        self.editor.show(ui, &standalone_setter::SETTER);
    }
}

fn run(arguments: Arguments) -> Result<()> {
    if arguments.list {
        for (title, names) in [
            ("Audio inputs", list_inputs()),
            ("MIDI ports", midi_output::list_ports()),
            ("MIDI inputs", midi_input::list_ports()),
        ] {
            println!("{title}:\n  {}", names.join("\n  "));
        }
        return Ok(());
    }
    let (session, interrupted): (Arc<Session>, Arc<AtomicBool>) = Default::default();
    for signal in TERM_SIGNALS {
        // A second signal ends the process at once, in case the editor is not being drawn.
        signal_hook::flag::register_conditional_shutdown(*signal, 1, interrupted.clone())?;
        signal_hook::flag::register(*signal, interrupted.clone())?;
    }
    // A terminal that closes may send this twice.
    #[cfg(unix)]
    signal_hook::flag::register(signal_hook::consts::SIGHUP, interrupted.clone())?;
    let settings_path = settings::get_path();
    let stored = settings_path.as_deref().map_or(Ok(None), Settings::read);
    let settings_error = stored.as_ref().err().map(|error| format!("{error:#}"));
    if let Some(error) = &settings_error {
        eprintln!("warning: {error}");
    }
    let last = stored
        .ok()
        .flatten()
        .map(|settings| settings.apply(&session))
        .unwrap_or_default();
    let input = arguments.input.unwrap_or(last.input.clone());
    let channel = arguments
        .channel
        .or(last.channel.filter(|_| input == last.input));
    let midi_out = arguments.midi_out.unwrap_or(last.midi_out);
    let midi_in = arguments.midi_in.unwrap_or(last.midi_in);
    let chosen = Devices {
        input,
        channel,
        midi_out,
        midi_in,
    };
    let native_task_service = NativeTaskService::new(session.clone());
    let dragger = native_task_service.dragger.clone();
    let mut editor = Editor::new(session.clone(), CAPABILITIES, native_task_service);
    let history_path = history_file::get_path();
    let history_store = session.history_store.clone();
    if let Some(Err(error)) = history_path
        .as_ref()
        .map(|path| history_file::load(path, &history_store))
    {
        editor.notifications.warn(&format!("{error:#}"));
    }
    let save_history = move || {
        history_path
            .iter()
            .try_for_each(|path| history_file::save(path, &history_store))
            .context("The history is not kept")
    };
    let (take_autosave, unread) = take_autosave::get_directory()
        .map(|directory| TakeAutosave::open(directory, session.editor_link().clone(), save_history))
        .unzip();
    for text in unread.iter().flatten() {
        editor.notifications.warn(text);
    }
    let app = Standalone {
        editor,
        dragger,
        autosave: take_autosave,
        device_thread: DeviceThread::start(
            DeviceConnection::new(session.clone(), interrupted.clone()),
            chosen.clone(),
        ),
        session,
        chosen,
        interrupted,
        settings_path,
        saved: (None, Instant::now()),
        settings_error,
    };
    let size = |size: egui::Vec2| LogicalSize::new(size.x, size.y + BAR_HEIGHT);
    let settings = EguiWindowSettings::new()
        .with_title("Bowline")
        .with_size(size(DEFAULT_SIZE))
        .with_resizable(true)
        .with_min_size(Some(size(MIN_SIZE)));
    // SAFETY: this process is ours alone, and has no other windows.
    unsafe { baseview::assume_standalone_in_process() };
    let window = EguiWindow::create(settings, app)
        .map_err(|error| anyhow!("cannot open a window: {error}"))?;
    window
        .run_until_closed()
        .map_err(|error| anyhow!("the window failed: {error}"))
}

/// Runs the app until its window is closed.
pub fn main() -> ExitCode {
    let has_console = console::attach();
    env_logger::init();
    let Err(error) = run(Arguments::parse()) else {
        return ExitCode::SUCCESS;
    };
    eprintln!("error: {error:#}");
    if !has_console {
        console::show_error_dialog(&error);
    }
    ExitCode::FAILURE
}

//! A host with a window, for Windows: `parent RECORDING`. `tests/systems` clicks in it.
//!
//! It opens the plugin's window within its own, closes it and opens it again, and plays the
//! recording once. When its input ends, it prints the plugin's state.

#[cfg(windows)]
#[allow(dead_code, reason = "the tests use the rest")]
mod host;
#[cfg(windows)]
mod sound;

#[cfg(windows)]
fn main() {
    use std::io::Write;
    use std::ptr::{null, null_mut};
    use std::time::{Duration, Instant};

    use clack_extensions::gui::{GuiApiType, GuiConfiguration, PluginGui, Window};
    use clack_extensions::render::RenderMode::Offline;
    use windows_sys::Win32::UI::WindowsAndMessaging::*;
    use windows_sys::w;

    const BLOCK: usize = 512;

    let (samples, rate) = sound::read(std::env::args_os().nth(1).unwrap().as_ref());
    // Drawing in software holds this thread up, so the plugin is told to wait for its worker.
    let mut host = host::Host::start_with(rate, &[], Offline);
    let plugin = host.instance.plugin_handle();
    let gui: PluginGui = plugin.get_extension().unwrap();
    // SAFETY: the class is the system's own, and the texts are static.
    let parent = unsafe {
        let class = w!("#32770");
        let title = w!("Parent");
        let style = WS_POPUP | WS_VISIBLE | WS_CLIPCHILDREN;
        CreateWindowExW(
            0,
            class,
            title,
            style,
            0,
            0,
            1000,
            640,
            null_mut(),
            null_mut(),
            null_mut(),
            null(),
        )
    };
    for is_last in [false, true] {
        gui.create(
            &plugin,
            GuiConfiguration {
                api_type: GuiApiType::WIN32,
                is_floating: false,
            },
        )
        .unwrap();
        // SAFETY: the parent lives as long as the process.
        unsafe { gui.set_parent(&plugin, Window::from_win32_hwnd(parent)) }.unwrap();
        gui.show(&plugin).unwrap();
        if !is_last {
            gui.destroy(&plugin);
        }
    }
    let input = std::thread::spawn(|| std::io::stdin().lines().count());
    let mut blocks = samples.chunks(BLOCK);
    let started = Instant::now();
    let mut has_played = false;
    while !input.is_finished() {
        // SAFETY: an `MSG` is plain data, and this thread made the windows.
        unsafe {
            let mut message = std::mem::zeroed();
            if PeekMessageW(&mut message, null_mut(), 0, 0, PM_REMOVE) == 0 {
                std::thread::sleep(Duration::from_millis(2));
            } else {
                TranslateMessage(&message);
                DispatchMessageW(&message);
            }
        }
        while host.clock as f64 / rate < started.elapsed().as_secs_f64() {
            host.process_block(blocks.next().unwrap_or(&[0.0; BLOCK]));
        }
        if blocks.len() == 0 && !std::mem::replace(&mut has_played, true) {
            println!(
                "{:?}",
                host.get_notes()
                    .iter()
                    .map(|(_, key)| key)
                    .collect::<Vec<_>>()
            );
        }
    }
    gui.destroy(&host.instance.plugin_handle());
    std::io::stdout().write_all(&host.save()[8..]).unwrap();
}

#[cfg(not(windows))]
fn main() {
    println!("This host is for Windows. On Linux, `cargo xtask daw` opens the window in Ardour.");
}

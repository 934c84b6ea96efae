//! The built plugin in a CLAP host. Each module is named for what could go wrong.

mod accuracy;
mod blocks_and_rates;
mod hanging_notes;
mod host;
#[cfg(target_os = "linux")]
mod leaks_and_drift;
mod pedals;
mod sound;
mod state;
mod validators;
mod vst3_module;

use std::path::Path;
use std::sync::{RwLock, RwLockReadGuard};

use clack_extensions::render::RenderMode::Offline;
use host::{Event, Host};

const STUDIO: &[(&str, &str)] = &[("Mode", "Studio")];

/// Tests that count the process's threads and memory, or keep to the clock, hold this for writing.
static PROCESS: RwLock<()> = RwLock::new(());

fn lock_process_shared() -> RwLockReadGuard<'static, ()> {
    PROCESS
        .read()
        .unwrap_or_else(std::sync::PoisonError::into_inner)
}

fn lock_process_exclusive() -> std::sync::RwLockWriteGuard<'static, ()> {
    PROCESS
        .write()
        .unwrap_or_else(std::sync::PoisonError::into_inner)
}

/// The demo's first notes at 44.1 kHz, and then silence in which they end.
fn read_phrase() -> Vec<f32> {
    let (samples, _) = sound::read(&Path::new(env!("CARGO_MANIFEST_DIR")).join("assets/demo.flac"));
    [&samples[..100_000], &[0.0; 40_000]].concat()
}

/// An A4 with the partials that `rate` has room for.
fn generate_tone(rate: f64, seconds: f64) -> Vec<f32> {
    let sample = |time: f64| {
        (1..9)
            .map(|number| {
                (std::f64::consts::TAU * 440.0 * f64::from(number) * time).sin() / f64::from(number)
            })
            .sum::<f64>()
            * (time / 0.02).min(1.0)
    };
    (0..(seconds * rate) as usize)
        .map(|index| 0.1 * sample(index as f64 / rate) as f32)
        .collect()
}

fn generate_silence(rate: f64, seconds: f64) -> Vec<f32> {
    vec![0.0; (seconds * rate) as usize]
}

/// Events are in order, each note-on has one note-off, and every bend is back at the centre.
fn assert_at_rest(events: &[Event]) {
    assert!(events.is_sorted_by_key(|(clock, _)| *clock));
    let mut down = std::collections::HashSet::new();
    let mut bent = [false; 16];
    for (_, [status, first, second]) in events {
        match status >> 4 {
            0x9 => assert!(down.insert((status & 15, first))),
            0x8 => assert!(down.remove(&(status & 15, first))),
            0xE => bent[usize::from(status & 15)] = [*first, *second] != [0, 64],
            _ => {}
        }
    }
    assert!(
        down.is_empty() && !bent.contains(&true),
        "down: {down:?}, bent: {bent:?}"
    );
}

fn bounce(rate: f64, settings: &[(&str, &str)], samples: &[f32]) -> Host {
    let mut host = Host::start_with(rate, settings, Offline);
    host.process_unpaced(samples, &[512]);
    host
}

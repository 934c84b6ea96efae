//! Prints the notes of a buffer: `cargo run --release --no-default-features --example notes`.

use std::f32::consts::TAU;

use bowline::{Listening, Mode, NoteEvent, Report, Transcriber};

const RATE: f32 = 48_000.0;

/// Half a second of something like a bowed string.
fn generate_bowed_tone(hertz: f32) -> impl Iterator<Item = f32> {
    (0..RATE as usize / 2).map(move |index| {
        let phase = TAU * hertz * index as f32 / RATE;
        (1..12)
            .map(|partial| 0.1 * (phase * partial as f32).sin() / partial as f32)
            .sum()
    })
}

fn main() -> anyhow::Result<()> {
    let open_strings: Vec<f32> = [196.0, 293.7, 440.0, 659.3]
        .into_iter()
        .flat_map(generate_bowed_tone)
        .collect();
    let mut print = |report: Report| {
        for event in report.events {
            if let NoteEvent::Start(_, attack, _) = event {
                println!("{:.1} s: key {}", report.sample as f32 / RATE, attack.key);
            }
        }
    };
    let mut transcriber = Transcriber::new(RATE.into(), Mode::Studio, Listening::default())?;
    transcriber.push(&open_strings, &mut print)?;
    transcriber.finish(&mut print)
}

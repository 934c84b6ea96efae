//! The built-in sound reaches the microphone through loudspeakers.

use std::sync::atomic::Ordering::Relaxed;

use bowline_test_support::{RATE, generate_tone};
use bowline_transcription::Mode;

use crate::EngineHarness;
use crate::synth::Timbre;

/// Plays `violin` into a microphone that also picks up the output, directly and as one reflection.
fn play_with_feedback(
    engine_harness: &mut EngineHarness,
    violin: &[f32],
    gain: f32,
    delay_seconds: f64,
) {
    let delay = (delay_seconds * RATE) as usize;
    let wall = 3 * delay + 331;
    let mut out = Vec::new();
    engine_harness.block_parameters.dry_gain = 0.0;
    engine_harness.block_size = 128;
    for block in violin.chunks(engine_harness.block_size) {
        let back = |index: usize, delay| {
            (out.len() + index)
                .checked_sub(delay)
                .map_or(0.0, |at| out[at])
        };
        let heard: Vec<f32> = (0..)
            .zip(block)
            .map(|(at, sample)| sample + gain * (back(at, delay) + 0.4 * back(at, wall)))
            .collect();
        out.extend(engine_harness.play(&heard));
    }
}

#[test]
fn voice_does_not_hold_itself() {
    let cases: [(&[f32], i8, f32, f64); 7] = [
        (&[69.0], 0, 1.5, 0.005),
        (&[57.0], 0, 3.0, 0.012),
        (&[86.1], 0, 1.5, 0.02),
        (&[62.0, 69.0], 0, 1.5, 0.008),
        (&[64.0, 76.0], 0, 1.5, 0.004),
        (&[76.0], -12, 1.5, 0.01),
        (&[62.0], 7, 1.5, 0.01),
    ];
    for mode in [Mode::Live, Mode::Studio] {
        for (keys, transposition, gain, delay_seconds) in cases {
            let mut engine_harness = EngineHarness::new(RATE);
            engine_harness.block_parameters.mode = mode;
            engine_harness.block_parameters.synth_config.timbre = Some(Timbre::Voice);
            engine_harness.block_parameters.output_config.mpe = true;
            engine_harness.block_parameters.output_config.transposition = transposition;
            play_with_feedback(
                &mut engine_harness,
                &[generate_tone(keys, 1.0), generate_tone(&[], 3.0)].concat(),
                gain,
                delay_seconds,
            );
            let is_note =
                |message: &bowline_midi::Message| matches!(message.bytes()[0] >> 4, 8 | 9);
            let (last, _) = engine_harness
                .sent
                .iter()
                .rfind(|(_, message)| is_note(message))
                .unwrap();
            let seconds = *last as f64 / RATE;
            // A loud voice at another pitch is a second player, who may drown the first.
            let earliest = if transposition == 0 { 0.95 } else { 0.5 };
            assert!(
                (earliest..3.0).contains(&seconds) && engine_harness.count_hanging_notes() == 0,
                "{mode:?} {keys:?}: {seconds} s"
            );
        }
    }
}

#[test]
fn drone_is_not_sent_and_the_notes_over_it_are() {
    for (drone_hz, keys) in [(220.0, [69u8, 64, 57, 73]), (293.66, [74, 81, 66, 62])] {
        let mut engine_harness = EngineHarness::new(RATE);
        engine_harness
            .link
            .commands
            .drone_hz
            .store(drone_hz, Relaxed);
        let note = |key: u8| {
            [
                generate_tone(&[f32::from(key) + 0.03], 0.6),
                generate_tone(&[], 0.3),
            ]
            .concat()
        };
        play_with_feedback(
            &mut engine_harness,
            &[
                generate_tone(&[], 1.5),
                keys.map(note).concat(),
                generate_tone(&[], 2.0),
            ]
            .concat(),
            1.5,
            0.006,
        );
        assert_eq!(
            (
                engine_harness
                    .get_note_ons()
                    .iter()
                    .map(|(_, key)| *key)
                    .collect::<Vec<_>>(),
                engine_harness.count_hanging_notes()
            ),
            (keys.into(), 0),
            "{:?}",
            engine_harness.get_note_ons()
        );
    }
}

use std::ops::Range;

use assert_no_alloc::{assert_no_alloc, violation_count};
use bowline_midi::{Controller, Message};
use realfft::num_complex::Complex32;

use super::test_support::build_soundfont;
use super::{LoadedSoundFont, SoundFontSlot, Synthesiser, Timbre};
use crate::BlockParameters;

const RATE: f32 = 48_000.0;
const PATCHES: [Timbre; 4] = [Timbre::Pad, Timbre::Lead, Timbre::Pluck, Timbre::Organ];

struct SynthHarness(Synthesiser);

impl SynthHarness {
    fn with_font(
        timbre: Timbre,
        font: Option<&[u8]>,
        change: impl FnOnce(&mut BlockParameters),
    ) -> Self {
        let mut shelf = SoundFontSlot::default();
        let mut block_parameters = BlockParameters::default();
        block_parameters.synth_config.timbre = Some(timbre);
        block_parameters.synth_config.reverb = 0.0;
        change(&mut block_parameters);
        let mut synthesiser = Synthesiser::new(RATE.into(), &mut shelf, &block_parameters);
        shelf.set_font(
            font.map(|bytes| LoadedSoundFont::read("test.sf2", bytes, bytes.len() as u64))
                .transpose(),
        );
        assert_no_alloc(|| synthesiser.configure(&block_parameters));
        Self(synthesiser)
    }

    fn new(timbre: Timbre) -> Self {
        Self::with_font(timbre, Some(&build_soundfont(100)), |_| ())
    }

    fn play(&mut self, messages: &[Message], seconds: f32) -> Vec<f32> {
        let mut out = vec![0.0; (seconds * RATE) as usize];
        assert_no_alloc(|| {
            for message in messages {
                self.0.handle_message(*message);
            }
            for block in out.chunks_mut(100) {
                let length = block.len();
                self.0.render(&mut [block], 0..length)
            }
        });
        assert_eq!(violation_count(), 0, "the callback allocated");
        out
    }

    fn play_note(&mut self, key: u8, before: &[Message]) -> Vec<f32> {
        self.play(&[before, &[Message::note_on(0, key, 100)]].concat(), 0.5)
    }
}

fn compute_rms(samples: &[f32]) -> f32 {
    (samples.iter().map(|sample| sample * sample).sum::<f32>() / samples.len() as f32).sqrt()
}

fn compute_power(samples: &[f32], hertz: f32) -> f32 {
    let turn = |fraction: f32| Complex32::cis(std::f32::consts::TAU * fraction.fract());
    let windowed = |(index, sample): (usize, &f32)| {
        let window = 1.0 - turn(index as f32 / samples.len() as f32).re;
        turn((f64::from(hertz) * index as f64 / f64::from(RATE)).fract() as f32) * sample * window
    };
    samples
        .iter()
        .enumerate()
        .map(windowed)
        .sum::<Complex32>()
        .norm_sqr()
}

/// The mean frequency of the power in a band.
fn compute_centroid(samples: &[f32], hertz: Range<u32>) -> f32 {
    let powers: Vec<_> = hertz
        .map(|hertz| (hertz as f32, compute_power(samples, hertz as f32)))
        .collect();
    powers
        .iter()
        .map(|(value, power)| value * power)
        .sum::<f32>()
        / powers.iter().map(|(_, power)| power).sum::<f32>()
}

#[test]
fn every_sound_follows_bend_reference_and_loudness() {
    for timbre in PATCHES.into_iter().chain([Timbre::Voice, Timbre::Font(0)]) {
        let mut synth_harness =
            SynthHarness::with_font(timbre, Some(&build_soundfont(100)), |block_parameters| {
                block_parameters.transcriber_config.reference_hz = 415.0
            });
        synth_harness.play_note(69, &[]);
        let bent = synth_harness.play(&[Message::pitch_bend(0, 0.75)], 0.5);
        let expected = 415.0 * (1.5f32 / 12.0).exp2();
        let cents = 1200.0 * (compute_centroid(&bent, 400..500) / expected).log2();
        let [soft, loud] = [50, 110].map(|value| {
            compute_rms(
                &SynthHarness::new(timbre)
                    .play_note(69, &[Controller::Expression.create_message(0, value)]),
            )
        });
        assert!(
            cents.abs() < 4.0 && loud > 2.0 * soft && (0.03..0.3).contains(&loud),
            "{timbre:?}: {cents} {soft} {loud}"
        );
    }
}

#[test]
fn patches_follow_brightness_and_do_not_alias() {
    for timbre in PATCHES {
        let [dark, bright] = [50, 90].map(|value| {
            let sound = SynthHarness::new(timbre)
                .play_note(69, &[Controller::Brightness.create_message(0, value)]);
            compute_rms(
                &sound
                    .windows(2)
                    .map(|pair| pair[1] - pair[0])
                    .collect::<Vec<_>>(),
            ) / compute_rms(&sound)
        });
        assert!(bright > 1.15 * dark, "{timbre:?}: {dark} {bright}");
        let high = SynthHarness::new(timbre)
            .play_note(105, &[Controller::Brightness.create_message(0, 127)]);
        let below = (500..3000)
            .step_by(2)
            .map(|hertz| compute_power(&high, hertz as f32))
            .fold(0.0, f32::max);
        assert!(below < 1e-6 * compute_power(&high, 3520.0), "{timbre:?}");
    }
}

#[test]
fn release_does_not_swell_and_the_hall_ends_in_true_silence() {
    for timbre in PATCHES.into_iter().chain([Timbre::Font(0)]) {
        let [dry, wet] = [0.0, 0.5].map(|reverb| {
            let mut synth_harness =
                SynthHarness::with_font(timbre, Some(&build_soundfont(100)), |block_parameters| {
                    block_parameters.synth_config.reverb = reverb
                });
            let note = synth_harness.play_note(69, &[Controller::Expression.create_message(0, 50)]);
            let tail = synth_harness.play(
                &[
                    Message::note_off(0, 69),
                    Controller::Expression.create_message(0, 127),
                ],
                8.0,
            );
            assert!(
                compute_rms(&tail[..4800]) < 1.5 * compute_rms(&note)
                    && tail.ends_with(&[0.0; 1000]),
                "{timbre:?}"
            );
            compute_rms(&tail[24_000..48_000])
        });
        assert!(wet > 1.2 * dry, "{timbre:?}: {dry} {wet}");
    }
}

#[test]
fn loudest_chord_stays_under_full_scale() {
    let chord: Vec<_> = (40..70).map(|key| Message::note_on(0, key, 127)).collect();
    for timbre in PATCHES {
        let sound = SynthHarness::with_font(timbre, None, |block_parameters| {
            block_parameters.synth_config.gain = 4.0
        })
        .play(&chord, 0.3);
        assert!(sound.iter().all(|sample| sample.abs() < 1.0) && compute_rms(&sound) > 0.3);
    }
}

#[test]
fn font_names_its_programs_and_plays_the_chosen_one() {
    let bytes = build_soundfont(100);
    let programs = LoadedSoundFont::read("test.sf2", &*bytes, bytes.len() as u64)
        .unwrap()
        .info
        .programs;
    assert_eq!(programs, [(0, "Sine".into()), (128 + 5, "Octave".into())]);
    // The last is one that the font lacks.
    for (program, hertz) in [(0, 440.0), (133, 880.0), (48, 440.0)] {
        assert!(
            (compute_centroid(
                &SynthHarness::new(Timbre::Font(program)).play_note(69, &[]),
                400..900
            ) - hertz)
                .abs()
                < 1.0
        );
    }
}

#[test]
fn bad_font_is_named_and_the_voice_takes_over() {
    let whole = build_soundfont(100);
    let mut garbled = whole.clone();
    garbled[whole.len() - 300..].fill(0xFF);
    for (bytes, cause) in [
        (&whole[..whole.len() / 2], "cut short"),
        (b"fLaC", "not a SoundFont"),
        (&garbled, "damaged"),
    ] {
        let text = format!(
            "{:#}",
            LoadedSoundFont::read("test.sf2", bytes, bytes.len() as u64)
                .err()
                .unwrap()
        );
        assert!(text.contains("test.sf2") && text.contains(cause), "{text}");
        assert_eq!(
            SynthHarness::with_font(Timbre::Font(0), Some(bytes), |_| ()).play_note(69, &[]),
            SynthHarness::new(Timbre::Voice).play_note(69, &[])
        );
    }
}

#[test]
fn note_that_would_outrun_its_loop_is_left_out() {
    let sound = |key| {
        SynthHarness::with_font(Timbre::Font(0), Some(&build_soundfont(2)), |_| ())
            .play_note(key, &[])
    };
    assert!(compute_rms(&sound(50)) > 0.0 && compute_rms(&sound(100)) == 0.0);
}

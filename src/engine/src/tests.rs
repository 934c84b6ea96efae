use std::io::Write;
use std::sync::atomic::Ordering::Relaxed;

use bowline_music::take::HostTime;
use bowline_test_support::{RATE, generate_tone};
use bowline_transcription::Mode;

use crate::synth::Timbre;
use crate::{EngineHarness, Fault};

fn generate_silence(seconds: f64) -> Vec<f32> {
    generate_tone(&[], seconds)
}

/// Plays a D5, and checks that it alone is sent, promptly, and then ended.
fn assert_tracks(engine_harness: &mut EngineHarness) {
    let before = engine_harness.get_note_ons().len();
    let start = engine_harness.clock;
    engine_harness.play(&generate_tone(&[74.0], 0.4));
    engine_harness.play(&generate_silence(0.8));
    let [(clock, 74)] = engine_harness.get_note_ons()[before..] else {
        panic!("sent {:?}", &engine_harness.get_note_ons()[before..])
    };
    let delay = (clock - start) as f64 / RATE
        - if engine_harness.block_parameters.mode == Mode::Studio {
            0.25
        } else {
            0.0
        };
    assert!(
        (-0.02..0.06).contains(&delay),
        "the note came after {delay} s"
    );
    assert_eq!(engine_harness.count_hanging_notes(), 0);
}

fn start_sounding_note() -> EngineHarness {
    let mut engine_harness = EngineHarness::new(RATE);
    engine_harness.play(&generate_tone(&[69.2], 0.4));
    assert_eq!(
        engine_harness.count_hanging_notes(),
        2,
        "one key and one bend"
    );
    engine_harness
}

#[test]
fn first_note_after_a_cold_start_is_right_in_both_modes() {
    for mode in [Mode::Live, Mode::Studio] {
        let mut engine_harness = EngineHarness::new(RATE);
        engine_harness.block_parameters.mode = mode;
        assert_tracks(&mut engine_harness);
    }
}

#[test]
fn bend_range_and_zone_arrive_through_queues_that_keep_one_value_a_sample() {
    for (mode, mpe, block) in [
        (Mode::Live, false, 256),
        (Mode::Live, true, 17),
        (Mode::Studio, true, 4096),
    ] {
        let mut engine_harness = EngineHarness::new(RATE);
        engine_harness.block_parameters.mode = mode;
        engine_harness.block_parameters.output_config.mpe = mpe;
        engine_harness.block_size = block;
        engine_harness.block_parameters.output_config.bend_range = Some(12);
        engine_harness.play(&generate_tone(&[69.0], 0.6));
        let controls = engine_harness
            .sent
            .iter()
            .take_while(|(clock, _)| *clock < engine_harness.get_note_ons()[0].0)
            .filter_map(|(clock, message)| {
                let &[status @ 0xB0..0xC0, number, value] = message.bytes() else {
                    return None;
                };
                Some(((*clock, status & 15, number), value))
            });
        // Within one sample they arrive in controller order, which puts a value before the
        // selection of its parameter.
        let mut chosen = [[127; 2]; 16];
        let mut set = Vec::new();
        for ((_, channel, number), value) in controls.collect::<std::collections::BTreeMap<_, _>>()
        {
            match (number, &mut chosen[usize::from(channel)]) {
                (100 | 101, parameter) => parameter[usize::from(101 - number)] = value,
                (6, parameter) => set.push((channel, *parameter, value)),
                _ => {}
            }
        }
        let ranges = if mpe { 1..16 } else { 0..1 }.map(|channel| (channel, [0, 0], 12));
        assert_eq!(
            set,
            mpe.then_some((0, [0, 6], 15))
                .into_iter()
                .chain(ranges)
                .collect::<Vec<_>>()
        );
        assert_eq!(chosen, [[127; 2]; 16]);
    }
}

#[test]
fn worker_gives_up_real_time_priority_in_a_bounce() {
    let mut engine_harness = EngineHarness::new(RATE);
    let mut is_real_time = |declared_offline| {
        engine_harness.block_parameters.is_declared_offline = declared_offline;
        engine_harness.play(&generate_silence(0.1));
        std::thread::sleep(std::time::Duration::from_millis(300));
        engine_harness.link.telemetry.is_real_time.load(Relaxed)
    };
    if !is_real_time(false) {
        // The harness would hide what `eprintln` says.
        return writeln!(
            std::io::stderr(),
            "SKIPPED the priority in a bounce: this system grants none"
        )
        .unwrap();
    }
    assert!(!is_real_time(true) && is_real_time(false));
}

#[test]
fn crashed_worker_ends_its_notes_and_resumes() {
    let mut engine_harness = start_sounding_note();
    engine_harness.crash_worker();
    engine_harness.play(&generate_silence(0.03));
    assert_eq!(
        (
            engine_harness.count_hanging_notes(),
            engine_harness.link.telemetry.last_fault()
        ),
        (0, Some(Fault::Crashed))
    );
    assert_tracks(&mut engine_harness);
}

#[test]
fn crashed_worker_logs_the_cause() {
    struct Recorder(std::sync::Mutex<Vec<String>>);
    impl log::Log for Recorder {
        fn enabled(&self, _: &log::Metadata) -> bool {
            true
        }
        fn log(&self, record: &log::Record) {
            self.0.lock().unwrap().push(record.args().to_string());
        }
        fn flush(&self) {}
    }
    static RECORDER: Recorder = Recorder(std::sync::Mutex::new(Vec::new()));
    log::set_logger(&RECORDER).unwrap();
    log::set_max_level(log::LevelFilter::Error);
    let mut engine_harness = start_sounding_note();
    engine_harness.crash_worker();
    engine_harness.play(&generate_silence(0.03));
    let messages = RECORDER.0.lock().unwrap().join("\n");
    assert!(
        messages.contains("the worker panicked in epoch"),
        "{messages}"
    );
    assert!(messages.contains("injected fault"), "{messages}");
}

#[test]
fn stalled_worker_lets_audio_pass_and_resumes_on_the_right_clock() {
    // The longer stall also fills the ring.
    for seconds in [0.6, 3.0] {
        let mut engine_harness = start_sounding_note();
        engine_harness.stall_worker(true);
        let audio = generate_tone(&[69.2], seconds);
        assert_eq!(engine_harness.play(&audio), audio);
        assert_eq!(
            (
                engine_harness.count_hanging_notes(),
                engine_harness.link.telemetry.last_fault()
            ),
            (0, Some(Fault::Overrun))
        );
        engine_harness.stall_worker(false);
        std::thread::sleep(std::time::Duration::from_millis(300));
        engine_harness.play(&generate_silence(1.0));
        assert_tracks(&mut engine_harness);
    }
}

#[test]
fn rejected_note_off_is_sent_later() {
    let mut engine_harness = start_sounding_note();
    engine_harness.is_refusing = true;
    engine_harness.play(&generate_silence(1.5));
    assert_eq!(
        (
            engine_harness.count_hanging_notes(),
            engine_harness.link.telemetry.last_fault()
        ),
        (2, Some(Fault::Refused))
    );
    engine_harness.is_refusing = false;
    engine_harness.play(&generate_silence(0.01));
    assert_eq!(engine_harness.count_hanging_notes(), 0);
    assert_tracks(&mut engine_harness);
}

#[test]
fn notes_are_right_a_second_after_bad_samples() {
    let clipped: Vec<f32> = generate_tone(&[62.0], 0.3)
        .iter()
        .map(|sample| (sample * 1e4).clamp(-1.0, 1.0))
        .collect();
    let constants =
        [f32::NAN, f32::INFINITY, f32::MAX, 1e-41, 0.9].map(|value| vec![value; 10_000]);
    for bad in constants.iter().chain([&clipped]) {
        let mut engine_harness = start_sounding_note();
        engine_harness.play(bad);
        engine_harness.play(&generate_silence(1.0));
        assert_tracks(&mut engine_harness);
    }
}

#[test]
fn silence_request_and_reset_end_the_notes_at_once() {
    for interrupt in [
        |engine_harness: &mut EngineHarness| engine_harness.link.commands.request_silence(),
        |engine_harness: &mut EngineHarness| engine_harness.engine.reset(),
    ] {
        let mut engine_harness = start_sounding_note();
        interrupt(&mut engine_harness);
        engine_harness.play(&[0.0]);
        assert_eq!(engine_harness.count_hanging_notes(), 0);
    }
}

#[test]
fn voice_sounds_only_when_asked() {
    let mut engine_harness = EngineHarness::new(RATE);
    let audio = generate_tone(&[69.0], 0.4);
    engine_harness.block_parameters.dry_gain = 0.0;
    assert!(
        engine_harness
            .play(&audio)
            .iter()
            .all(|sample| *sample == 0.0)
    );
    engine_harness.play(&generate_silence(0.5));
    engine_harness.block_parameters.synth_config.timbre = Some(Timbre::Voice);
    let voice = engine_harness.play(&audio);
    let at = |hertz: f64| {
        let turn = |index: usize| {
            realfft::num_complex::Complex64::cis(
                std::f64::consts::TAU * hertz * index as f64 / RATE,
            )
        };
        voice
            .iter()
            .enumerate()
            .map(|(index, sample)| turn(index) * f64::from(*sample))
            .sum::<realfft::num_complex::Complex64>()
            .norm()
    };
    assert!(at(440.0) > 10.0 * at(466.0).max(1.0));
}

#[test]
fn take_has_true_onsets_in_live_mode() {
    let mut engine_harness = EngineHarness::new(RATE);
    engine_harness.play(
        &[
            generate_silence(0.5),
            generate_tone(&[69.0], 0.4),
            generate_silence(0.4),
        ]
        .concat(),
    );
    let EngineHarness { engine, link, .. } = engine_harness;
    drop(engine);
    let start = link.lock_takes().studio_notes.notes[0].start;
    assert!((start - 0.5).abs() < 0.02, "{start}");
}

#[test]
fn stop_and_bypass_leave_the_receiver_as_it_was() {
    let rolling = Some(HostTime {
        bars: Some(0.0),
        ..HostTime::UNKNOWN
    });
    for interrupt in [
        |engine_harness: &mut EngineHarness| engine_harness.block_parameters.transport = None,
        |engine_harness: &mut EngineHarness| engine_harness.block_parameters.bypass = true,
    ] {
        let mut engine_harness = EngineHarness::new(RATE);
        engine_harness.block_parameters.transport = rolling;
        engine_harness.play(&generate_tone(&[69.2], 0.4));
        interrupt(&mut engine_harness);
        engine_harness.play(&generate_silence(0.1));
        assert_eq!(
            engine_harness.count_moved_controllers(),
            1,
            "expression waits for the release"
        );
        engine_harness.play(&generate_silence(0.4));
        assert_eq!(
            (
                engine_harness.count_hanging_notes(),
                engine_harness.count_moved_controllers()
            ),
            (0, 0)
        );
    }
}

#[test]
fn dry_fades_without_a_click_and_comes_back_bit_for_bit() {
    let mut engine_harness = EngineHarness::new(RATE);
    let steady = vec![0.5; 4000];
    engine_harness.play(&steady);
    engine_harness.block_parameters.dry_gain = 0.0;
    let fading = engine_harness.play(&steady);
    assert!(
        fading[0] > 0.49
            && fading[3999] == 0.0
            && fading.windows(2).all(|pair| pair[0] - pair[1] < 0.001)
    );
    engine_harness.block_parameters.dry_gain = 1.0;
    engine_harness.play(&steady);
    assert_eq!(
        engine_harness.play(&generate_tone(&[69.0], 0.1)),
        generate_tone(&[69.0], 0.1)
    );
}

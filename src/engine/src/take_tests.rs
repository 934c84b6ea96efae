//! Where takes begin and end, what a stored state does to them, and playing one back.

use bowline_midi::Message;
use bowline_music::take::{HostTime, PROJECT_BYTES, StoredTakes, Take, TakeEntry};
use bowline_test_support::{RATE, generate_tone};
use bowline_transcription::Mode;

use crate::{EngineHarness, Sequence};

fn generate_note(key: f32, then_seconds: f64) -> Vec<f32> {
    [generate_tone(&[key], 0.4), generate_tone(&[], then_seconds)].concat()
}

fn get_takes(engine_harness: &EngineHarness) -> Vec<TakeEntry> {
    // The worker enters its last notes just after it has sent them.
    std::thread::sleep(std::time::Duration::from_millis(50));
    engine_harness.link.lock_takes().get_all_takes()
}

fn get_take_keys(engine_harness: &EngineHarness) -> Vec<Vec<u8>> {
    get_takes(engine_harness)
        .iter()
        .map(|entry| entry.take.notes.iter().map(|note| note.key).collect())
        .collect()
}

fn round_trip_takes(engine_harness: &EngineHarness) -> Vec<TakeEntry> {
    StoredTakes::from_takes(&get_takes(engine_harness), PROJECT_BYTES)
        .unwrap()
        .into_takes()
}

#[test]
fn take_begins_with_the_transport_after_a_long_silence_and_on_request() {
    let mut engine_harness = EngineHarness::new(RATE);
    let stopped = HostTime {
        tempo: 90.0,
        ..HostTime::UNKNOWN
    };
    engine_harness.block_parameters.transport = Some(stopped);
    engine_harness.play(
        &[
            generate_note(55.0, 8.0),
            generate_note(57.0, 11.0),
            generate_note(59.0, 0.3),
        ]
        .concat(),
    );
    for (index, block) in [generate_note(62.0, 11.0), generate_note(64.0, 0.3)]
        .concat()
        .chunks(256)
        .enumerate()
    {
        engine_harness.block_parameters.transport = Some(
            HostTime {
                bars: Some(8.0),
                ..stopped
            }
            .advance(256.0 * index as f64 / RATE),
        );
        engine_harness.play(block);
    }
    engine_harness.block_parameters.transport = Some(stopped);
    engine_harness.play(&[generate_tone(&[], 0.1), generate_note(66.0, 0.4)].concat());
    assert_eq!(
        get_take_keys(&engine_harness),
        [vec![55, 57], vec![59], vec![62, 64], vec![66]]
    );
    engine_harness.link.lock_takes().close_takes();
    engine_harness.play(&generate_note(67.0, 0.4));
    assert_eq!(
        get_take_keys(&engine_harness)[2..],
        [vec![62, 64], vec![66], vec![67]]
    );
    let take = &get_takes(&engine_harness)[2].take;
    let grid = take.tempo_map.to_grid(take.notes[0].start, take.now);
    assert_eq!(
        (grid.first_bar.as_deref(), grid.segments[0].tempo),
        (Some("bar 9"), 90.0)
    );
}

#[test]
fn state_with_other_takes_adds_them_once_and_a_hosts_undo_loses_nothing() {
    let mut first = EngineHarness::new(RATE);
    let mut second = EngineHarness::new(RATE);
    first.play(&generate_note(62.0, 0.6));
    second.play(&generate_note(69.0, 0.6));
    let preset = round_trip_takes(&first);
    let earlier = round_trip_takes(&second);
    second.play(&generate_note(71.0, 0.6));
    for state in [&preset, &earlier, &preset] {
        second.link.lock_takes().restore_takes(state.clone());
    }
    assert_eq!(get_take_keys(&second), [vec![62], vec![69, 71]]);
    let id = second.link.lock_takes().close_takes().unwrap();
    let entry = &get_takes(&second)[1];
    let edited = entry.with_edited_take(Take::from_notes(
        entry.take.notes.range(1..).cloned(),
        &entry.take.tempo_map,
    ));
    second.link.lock_takes().list.replace(id, edited);
    second.link.lock_takes().restore_takes(earlier);
    assert_eq!(get_take_keys(&second), [vec![62], vec![71]]);
}

#[test]
fn loop_is_exact_to_the_sample_in_position_of_the_violin_and_stops_clean() {
    for (mode, block) in [(Mode::Live, 17), (Mode::Studio, 4096)] {
        let mut engine_harness = EngineHarness::new(RATE);
        engine_harness.block_parameters.mode = mode;
        engine_harness.block_size = block;
        engine_harness.play(&[0.0]);
        let messages = [
            (-1.0, Message::program_change(0, 40)),
            (0.1, Message::pitch_bend(0, 0.5)),
            (0.1, Message::note_on(0, 50, 90)),
            (0.7, Message::note_off(0, 50)),
        ];
        engine_harness
            .link
            .playback
            .play(Some(Sequence::new(messages, 0.5, true)));
        engine_harness.play(&[generate_note(69.0, 0.5), generate_tone(&[], 0.4)].concat());
        assert!(
            engine_harness.count_hanging_notes() == 2
                && (engine_harness.link.playback.position_seconds().unwrap() - 0.3).abs() < 1e-3
        );
        engine_harness.link.playback.play(None);
        engine_harness.play(&[generate_tone(&[], 0.1), generate_note(76.0, 0.6)].concat());
        let [(first, 50), (second, 50), (third, 50), (_, 76)] = engine_harness.get_note_ons()[..]
        else {
            panic!("{:?}", engine_harness.get_note_ons())
        };
        for (clock, seconds) in [(first, 0.1), (second, 0.6), (third, 1.1)] {
            assert!(
                (clock as f64 - 1.0 - seconds * RATE).abs() < 1.01,
                "{clock}"
            );
        }
        assert!(
            engine_harness.count_hanging_notes() == 0
                && engine_harness
                    .sent
                    .iter()
                    .all(|(_, message)| message.bytes()[0] != 0xC0)
        );
    }
}

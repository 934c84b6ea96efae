use clack_host::events::event_types::{TransportEvent, TransportFlags};
use clack_host::events::{EventFlags, EventHeader};
use clack_host::utils::{BeatTime, SecondsTime};

use crate::*;

const RATE: f64 = 44_100.0;

fn create_transport(beats: i64, is_playing: bool) -> Option<TransportEvent> {
    let known = TransportFlags::HAS_TEMPO
        | TransportFlags::HAS_BEATS_TIMELINE
        | TransportFlags::HAS_TIME_SIGNATURE;
    Some(TransportEvent {
        header: EventHeader::new_core(0, EventFlags::empty()),
        flags: if is_playing {
            known | TransportFlags::IS_PLAYING
        } else {
            known
        },
        song_pos_beats: BeatTime::from_int(beats),
        song_pos_seconds: SecondsTime::from_int(0),
        tempo: 100.0,
        tempo_inc: 0.0,
        loop_start_beats: BeatTime::from_int(0),
        loop_end_beats: BeatTime::from_int(0),
        loop_start_seconds: SecondsTime::from_int(0),
        loop_end_seconds: SecondsTime::from_int(0),
        bar_start: BeatTime::from_int(beats / 4 * 4),
        bar_number: beats as i32 / 4,
        time_signature_numerator: 4,
        time_signature_denominator: 4,
    })
}

/// Interrupts the demo's first note in each mode. Nothing may hang, and the next note must still be
/// heard.
fn assert_survives(interrupt: impl Fn(&mut Host)) {
    let _guard = lock_process_shared();
    for settings in [&[], STUDIO] {
        let mut host = Host::start_with(RATE, settings, Offline);
        let note = &read_phrase()[..26_000];
        host.transport = create_transport(8, true);
        host.process_unpaced(&note[..20_000], &[512]);
        assert_eq!(host.get_notes().len(), 1);
        interrupt(&mut host);
        host.process_unpaced(&note[20_000..], &[512]);
        host.set("Hold", "Off");
        host.process_unpaced(&generate_silence(RATE, 1.0), &[512]);
        assert_at_rest(&host.events);
        let before = host.get_notes().len();
        host.set("Bypass", "Off");
        host.set("Mute", "Off");
        host.process_unpaced(&[note, &generate_silence(RATE, 1.0)].concat(), &[512]);
        assert_eq!(host.get_notes().len(), before + 1);
        assert_at_rest(&host.events);
    }
}

#[test]
fn change_of_any_parameter() {
    let changes = [
        ("Mode", "Studio"),
        ("MIDI Output", "MPE"),
        ("Pitch Bend", "Off"),
        ("Bend Range", "12 st"),
        ("Sensitivity", "40 %"),
        ("Reference A", "415 Hz"),
        ("Accompaniment", "On"),
        ("Transpose", "-12 st"),
        ("Overlap Slurs", "On"),
        ("Built-in Voice", "On"),
        ("Bypass", "On"),
        ("Instrument", "Viola"),
        ("Input", "Right"),
        ("Dry", "0 %"),
        ("Velocity Trim", "12 dB"),
        ("Loudness To", "CC 1"),
        ("Legato Pedal", "Off"),
        ("Ignore Echoes", "On"),
        ("Hold", "On"),
        ("Mute", "On"),
        ("Scale", "Major pentatonic"),
        ("Scale Root", "F#"),
        ("Output Channel", "10"),
        ("Split", "On"),
        ("Split Key", "E5"),
        ("Lower Channel", "Silent"),
        ("Lower Transpose", "-12 st"),
        ("Upper Channel", "3"),
        ("Upper Transpose", "12 st"),
        ("Program Change", "41"),
        ("Sound", "Organ"),
        ("Font Program", "3"),
        ("Sound Level", "-6 dB"),
        ("Reverb", "50 %"),
        ("Play Along", "On"),
        ("Follow", "20 %"),
        ("Parts Sound", "Organ"),
        ("Expect Score", "On"),
        ("Low Instrument", "Cello"),
        ("Articulations", "UACC"),
        ("Long Key", "C-1"),
        ("Short Key", "None"),
        ("Pizzicato Key", "D0"),
        ("Tremolo Key", "E0"),
        ("Minor Trill Key", "F0"),
        ("Major Trill Key", "F#0"),
        ("Harmonic Key", "G9"),
    ];
    assert_eq!(changes.len(), {
        let _guard = lock_process_shared();
        Host::new().ids.len()
    });
    for (name, text) in &changes {
        assert_survives(|host| host.set(name, text));
    }
}

#[test]
fn a_key_switch_comes_before_its_note_and_is_released() {
    let _guard = lock_process_shared();
    let mut host = Host::start_with(
        RATE,
        &[("Articulations", "Key switches"), ("Long Key", "C-1")],
        Offline,
    );
    host.process_unpaced(
        &[generate_tone(RATE, 0.8), generate_silence(RATE, 2.0)].concat(),
        &[512],
    );
    let keys: Vec<u8> = host.get_notes().iter().map(|(_, key)| *key).collect();
    assert!(matches!(keys[..], [0 | 25..=30, 69]), "{keys:?}");
    assert_at_rest(&host.events);
}

#[test]
fn reset_reactivation_and_loaded_state() {
    assert_survives(Host::reset);
    assert_survives(|host| host.activate(RATE));
    assert_survives(|host| {
        let state = host.save();
        assert!(host.load(&state));
    });
}

#[test]
fn loop_jump_stop_and_lost_transport() {
    for next in [create_transport(0, true), create_transport(9, false), None] {
        assert_survives(|host| host.transport = next);
    }
}

#[test]
fn stop_ends_the_note_in_the_very_next_block() {
    let _guard = lock_process_shared();
    let mut host = Host::start_with(RATE, &[], Offline);
    host.transport = create_transport(0, true);
    host.process_unpaced(&generate_tone(RATE, 0.5), &[512]);
    host.transport = create_transport(1, false);
    host.process_block(&[0.0; 16]);
    assert_eq!(host.get_notes().len(), 1);
    assert_at_rest(&host.events);
}

#[test]
fn accompaniment_switch_keeps_the_latency() {
    let _guard = lock_process_shared();
    let latency = |switch| {
        bounce(
            RATE,
            &[("Mode", "Studio"), ("Accompaniment", switch)],
            &generate_silence(RATE, 0.1),
        )
        .get_latency()
    };
    assert_eq!(latency("On"), latency("Off"));
}

//! MIDI that a host sends to the plugin.

use crate::*;

const RATE: f64 = 44_100.0;

fn note_offs(host: &Host) -> usize {
    host.events
        .iter()
        .filter(|(_, bytes)| bytes[0] >> 4 == 8)
        .count()
}

#[test]
fn sustain_pedal_holds_and_other_midi_passes_through() {
    let _guard = lock_process_shared();
    let mut host = Host::start_with(RATE, &[], Offline);
    host.process_unpaced(&generate_tone(RATE, 0.4), &[512]);
    let clock = host.clock;
    let passing = [[0x93, 40, 90], [0xB3, 7, 33], [0xD3, 9, 0], [0x83, 40, 11]];
    host.send(0, [0xB0, 64, 127]);
    for (offset, bytes) in (1..).zip(passing) {
        host.send(offset, bytes);
    }
    host.process_unpaced(&generate_silence(RATE, 1.0), &[512]);
    let passed: Vec<_> = host
        .events
        .iter()
        .copied()
        .filter(|(_, bytes)| bytes[0] & 15 == 3)
        .collect();
    assert_eq!(
        (passed, note_offs(&host)),
        ((clock + 1..).zip(passing).collect(), 1)
    );
    host.send(0, [0xB0, 64, 0]);
    host.process_unpaced(&generate_silence(RATE, 0.5), &[512]);
    assert_at_rest(&host.events);
}

#[test]
fn program_change_chooses_a_preset_which_the_state_keeps() {
    let _guard = lock_process_shared();
    let mut host = Host::start_with(RATE, &[("Dry", "0 %")], Offline);
    let mut other = Host::new();
    host.process_unpaced(&generate_tone(RATE, 0.4), &[512]);
    host.send(0, [0xC0, 3, 0]);
    host.process_unpaced(&generate_silence(RATE, 0.05), &[512]);
    assert_at_rest(&host.events);
    let sound = host.process_unpaced(
        &[generate_silence(RATE, 0.3), generate_tone(RATE, 0.4)].concat(),
        &[512],
    );
    assert!(sound.iter().any(|sample| *sample > 0.02) && other.load(&host.save()));
    assert_eq!(
        ["Sound", "MIDI Output"].map(|name| other.value_to_text(name, None)),
        ["Organ", "MPE"]
    );
}

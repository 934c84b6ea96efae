use clack_extensions::render::RenderMode::Realtime;

use crate::*;

#[test]
fn studio_midi_is_the_same_for_any_block_size_declared_offline_or_not() {
    let _guard = lock_process_exclusive();
    let (phrase, sizes): (_, [&[usize]; 6]) = (
        read_phrase(),
        [
            &[1],
            &[17],
            &[128],
            &[4096],
            &[16_384],
            &[300, 0, 1, 9000, 64],
        ],
    );
    let mut expected = bounce(44_100.0, STUDIO, &phrase);
    assert!(expected.get_notes().len() >= 4);
    assert_at_rest(&expected.events);
    for (sizes, mode) in sizes
        .iter()
        .flat_map(|sizes| [(sizes, Offline), (sizes, Realtime)])
    {
        let mut host = Host::start_with(44_100.0, STUDIO, mode);
        host.process_unpaced(&phrase, sizes);
        assert!(host.events == expected.events, "{sizes:?}, {mode:?}");
    }
}

#[test]
fn studio_midi_is_the_same_when_paced_by_the_clock() {
    let _guard = lock_process_exclusive();
    let phrase = read_phrase();
    let mut hosts = [Host::start_with(44_100.0, STUDIO, Realtime)];
    let expected = bounce(44_100.0, STUDIO, &phrase);
    for size in [17, 128, 4096, 16_384] {
        host::process_paced(&mut hosts, &phrase, size);
        assert!(hosts[0].events == expected.events, "{size}");
        hosts = [Host::start_with(44_100.0, STUDIO, Realtime)];
    }
}

#[test]
fn audio_passes_bit_for_bit_after_the_reported_latency() {
    let _guard = lock_process_shared();
    let audio = [
        read_phrase(),
        vec![f32::NAN, -0.0, 1e-42, f32::INFINITY, 7.0],
        generate_silence(44_100.0, 0.3),
    ]
    .concat();
    let bits = |samples: &[f32]| {
        samples
            .iter()
            .map(|sample| sample.to_bits())
            .collect::<Vec<_>>()
    };
    for (settings, latency) in [
        (&[][..], 0),
        (STUDIO, 11_025),
        (&[("Mode", "Studio"), ("Bypass", "On")], 11_025),
    ] {
        let mut host = Host::start_with(44_100.0, settings, Offline);
        let out = host.process_unpaced(&audio, &[333]);
        assert_eq!(host.get_latency(), latency);
        assert!(bits(&out[latency..]) == bits(&audio[..audio.len() - latency]));
    }
}

#[test]
fn every_rate_places_the_note_where_it_was_played_after_each_reactivation() {
    let _guard = lock_process_shared();
    let mut host = Host::start_with(48_000.0, STUDIO, Offline);
    for rate in [
        8_000.0, 11_025.0, 22_050.0, 44_100.0, 47_952.047, 96_000.0, 192_000.0, 384_000.0,
    ] {
        host.activate(rate);
        host.clock = 0;
        host.events = Vec::new();
        host.process_unpaced(
            &[
                generate_silence(rate, 0.5),
                generate_tone(rate, 0.5),
                generate_silence(rate, 0.8),
            ]
            .concat(),
            &[480],
        );
        let [(seconds, 69)] = host.get_notes()[..] else {
            panic!("{rate} Hz: {:?}", host.get_notes())
        };
        assert!((seconds - 0.51).abs() < 0.015, "{rate} Hz: {seconds}");
        assert_at_rest(&host.events);
    }
}

#[test]
fn impossible_rates_only_pass_the_audio() {
    let _guard = lock_process_shared();
    for rate in [1.0, 1234.5678, 768_000.0] {
        let mut host = Host::start_with(rate, STUDIO, Offline);
        let audio = generate_tone(44_100.0, 0.2);
        assert_eq!(host.process_unpaced(&audio, &[512]), audio);
        assert_eq!((host.get_latency(), host.events.len()), (0, 0));
    }
}

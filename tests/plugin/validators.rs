//! The checks of clap-validator and pluginval that the other modules do not make.

use std::sync::atomic::Ordering::Relaxed;

use crate::*;

/// A seeded stream of numbers from 0 to 1.
fn create_random_generator(mut state: u64) -> impl FnMut() -> f64 {
    move || {
        state = state
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1_442_695_040_888_963_407);
        (state >> 11) as f64 / (1u64 << 53) as f64
    }
}

fn set_all_at_random(host: &mut Host, next: &mut impl FnMut() -> f64) {
    for (name, lowest, highest) in host.get_ranges() {
        let text = host.value_to_text(&name, Some(lowest + next() * (highest - lowest)));
        host.set(&name, &text);
    }
}

#[test]
fn random_parameters_and_oversized_blocks_give_only_normal_samples() {
    let _guard = lock_process_shared();
    let mut host = Host::start_with(96_000.0, &[], Offline);
    let mut next = create_random_generator(1);
    let note = generate_tone(96_000.0, 0.4);
    for round in 0..40 {
        set_all_at_random(&mut host, &mut next);
        let block: Vec<f32> = note[..[64, 1024, 32_768][round % 3]]
            .iter()
            .map(|sample| sample + 0.01 * next() as f32)
            .collect();
        assert!(
            host.process_block(&block)
                .iter()
                .all(|sample| sample.is_normal() || *sample == 0.0)
        );
    }
    host.process_unpaced(&generate_silence(96_000.0, 1.0), &[512]);
    assert_at_rest(&host.events);
}

#[test]
fn random_state_comes_back_byte_for_byte() {
    let _guard = lock_process_shared();
    for seed in 0..10 {
        let mut first = Host::new();
        let mut second = Host::new();
        set_all_at_random(&mut first, &mut create_random_generator(seed));
        assert!(second.load(&first.save()));
        assert_eq!(second.save(), first.save());
        for (name, ..) in &first.get_ranges() {
            assert_eq!(
                second.value_to_text(name, None),
                first.value_to_text(name, None)
            )
        }
    }
}

#[test]
fn latency_changes_only_within_activate() {
    let _guard = lock_process_shared();
    let mut host = Host::start_with(48_000.0, &[], Offline);
    for (changes, mode, latency) in [(1, "Studio", 12_000), (2, "Live", 0), (3, "Studio", 12_000)] {
        host.set("Mode", mode);
        // Hosts have an audio thread of their own, from which the plugin can only ask.
        host.block_on_another_thread();
        host.process_unpaced(&generate_silence(48_000.0, 0.1), &[512]);
        let told = host.read_requests(|requests| {
            requests
                .latency_changes
                .each_ref()
                .map(|count| count.load(Relaxed))
        });
        assert_eq!((host.get_latency(), told), (latency, [0, changes]));
    }
}

use crate::host::read_process_status;
use crate::*;

#[test]
fn two_hundred_instances_leave_no_thread_and_no_memory() {
    let _guard = lock_process_exclusive();
    let note = generate_tone(48_000.0, 0.1);
    let cycle = |count: usize| (0..count).for_each(|_| drop(bounce(48_000.0, &[], &note)));
    cycle(20);
    let threads = read_process_status("Threads");
    let kilobytes = read_process_status("VmRSS");
    cycle(200);
    assert!(
        read_process_status("Threads") <= threads + 1.0,
        "the harness may start one thread for the next test"
    );
    assert!(
        read_process_status("VmRSS") - kilobytes < 8_000.0,
        "{} kB more",
        read_process_status("VmRSS") - kilobytes
    );
}

#[test]
#[ignore = "simulates two hours; `cargo xtask test --slow` runs it"]
fn an_hour_drifts_by_less_than_a_millisecond_in_flat_memory() {
    let _guard = lock_process_exclusive();
    for rate in [44_100.0, 48_000.0] {
        // 51.2 s is a whole number of frames, so that each round meets the model's grid alike.
        let mut round = [generate_silence(rate, 0.5), generate_tone(rate, 0.5)].concat();
        round.resize((51.2 * rate).round() as usize, 0.0);
        let mut host = bounce(rate, STUDIO, &round);
        let kilobytes = read_process_status("VmRSS");
        for _ in 0..71 {
            round
                .chunks(8192)
                .for_each(|block| _ = host.process_block(block));
            host.callback_times.clear();
        }
        let notes = host.get_notes();
        assert_eq!(notes.len(), 72);
        let drift = notes[71].0 - notes[0].0 - 71.0 * 51.2;
        assert!(drift.abs() < 0.001, "{drift} s at {rate} Hz");
        assert!(
            read_process_status("VmRSS") - kilobytes < 8_000.0,
            "{} kB more",
            read_process_status("VmRSS") - kilobytes
        );
    }
}

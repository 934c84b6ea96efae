//! Plays a recording to the built plugin, paced by the clock, and prints what happened as JSON.
//!
//! `cargo xtask bench` runs it: `plugin INSTANCES [PARAMETER=TEXT ...] RECORDING`. All instances
//! hear the recording, on one audio thread.

#[cfg(target_os = "linux")]
#[allow(dead_code, reason = "the tests use the rest")]
mod host;
#[cfg(target_os = "linux")]
mod sound;

#[cfg(target_os = "linux")]
fn main() {
    use clack_extensions::render::RenderMode::Realtime;
    use host::{Host, process_paced, read_process_status};

    const BLOCK: usize = 128;

    /// The time that the plugins' own threads have run.
    fn worker_seconds() -> f64 {
        let tasks = std::fs::read_dir("/proc/self/task")
            .unwrap()
            .map(|task| task.unwrap().path());
        let read = |task: &std::path::Path, name| {
            std::fs::read_to_string(task.join(name)).unwrap_or_default()
        };
        let workers = tasks.filter(|task| read(task, "comm").trim() == "bowline");
        workers
            .filter_map(|task| {
                read(&task, "schedstat")
                    .split(' ')
                    .next()?
                    .parse::<f64>()
                    .ok()
            })
            .sum::<f64>()
            / 1e9
    }

    let arguments: Vec<String> = std::env::args()
        .skip(1)
        .filter(|argument| argument != "--bench")
        .collect();
    let Some(instances) = arguments
        .first()
        .and_then(|count| count.parse::<usize>().ok())
    else {
        return println!("Run this through `cargo xtask bench`.");
    };
    let settings: Vec<(&str, &str)> = arguments
        .iter()
        .filter_map(|argument| argument.split_once('='))
        .collect();
    let (samples, rate) = sound::read(arguments[arguments.len() - 1].as_ref());
    let kilobytes = read_process_status("VmRSS");
    let started = std::time::Instant::now();
    let mut hosts: Vec<Host> = (0..instances)
        .map(|_| Host::start_with(rate, &settings, Realtime))
        .collect();
    let load_seconds = started.elapsed().as_secs_f64();
    process_paced(&mut hosts, &samples, BLOCK);
    let mut callbacks: Vec<f64> = hosts
        .iter()
        .flat_map(|host| &host.callback_times)
        .map(|time| time.as_secs_f64())
        .collect();
    callbacks.sort_by(f64::total_cmp);
    let busy = worker_seconds() + callbacks.iter().sum::<f64>();
    let megabytes = (read_process_status("VmRSS") - kilobytes) / 1024.0;
    // An offline bounce waits for the worker, so it shows when each note was due.
    let mut bounce = Host::start_with(
        rate,
        &settings,
        clack_extensions::render::RenderMode::Offline,
    );
    bounce.process_unpaced(&samples, &[BLOCK]);
    let report = serde_json::json!({
        "block_s": BLOCK as f64 / rate,
        "load_s": load_seconds,
        "core_share": busy * rate / (samples.len() * instances) as f64,
        "megabytes": megabytes,
        "callback_median_s": callbacks[callbacks.len() / 2],
        "callback_worst_s": callbacks[callbacks.len() - 1],
        "due": bounce.get_notes(),
        "sent": hosts.iter_mut().map(Host::get_notes).collect::<Vec<_>>(),
    });
    println!("{report}");
}

#[cfg(not(target_os = "linux"))]
fn main() {
    println!("This benchmark reads /proc, so it needs Linux.");
}

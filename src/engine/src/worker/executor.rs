//! Runs the worker on its own thread, or in the web app between the engine's blocks.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::Worker;
use super::take_updates::TakeUpdateQueue;
use super::thread_priority::{ThreadPriority, flush_denormals};
use crate::EditorLink;
use crate::sync::protocol::WorkerStatus;

/// Linux may kill a process whose real-time thread runs for 20 ms without a pause.
const MAX_RUN_WITHOUT_PAUSE: Duration = Duration::from_millis(4);
const PAUSE_DURATION: Duration = Duration::from_micros(50);

pub trait Executor: Send {
    /// Signals that there is work to do.
    fn wake(&mut self);

    /// Whether `wake` returns only when the work is done, so that the callback never has to wait.
    fn is_inline(&self) -> bool {
        false
    }
}

/// Dropping it blocks until the worker has recorded its last notes.
pub struct ThreadExecutor {
    handle: Option<JoinHandle<()>>,
    worker_status: Arc<WorkerStatus>,
}

fn run_worker(
    mut worker: Worker,
    mut take_update_queue: TakeUpdateQueue,
    worker_status: &WorkerStatus,
    link: &EditorLink,
) {
    flush_denormals();
    let mut thread_priority = ThreadPriority::default();
    let mut last_pause = Instant::now();
    let mut keep_records = |worker: &mut Worker| {
        if catch_unwind(AssertUnwindSafe(|| {
            take_update_queue.try_apply(worker.updates_mut(), link)
        }))
        .is_err()
        {
            worker.abandon_epoch();
        }
    };
    while !worker_status.should_quit.load(Acquire) {
        thread_priority.set_real_time(!worker_status.is_offline.load(Relaxed));
        link.telemetry
            .is_real_time
            .store(thread_priority.is_granted(), Relaxed);
        let has_worked = worker.step();
        keep_records(&mut worker);
        if !has_worked {
            std::thread::park();
        } else if thread_priority.is_granted() && last_pause.elapsed() > MAX_RUN_WITHOUT_PAUSE {
            std::thread::sleep(PAUSE_DURATION);
        } else {
            continue;
        }
        last_pause = Instant::now();
    }
    worker.close_epoch();
    take_update_queue.try_apply(worker.updates_mut(), link);
    take_update_queue.apply_pending(&mut link.lock_takes());
}

impl ThreadExecutor {
    pub fn spawn(
        worker: Worker,
        worker_status: Arc<WorkerStatus>,
        link: Arc<EditorLink>,
    ) -> Result<Self> {
        let builder = std::thread::Builder::new().name("bowline".into());
        let its_progress = worker_status.clone();
        let take_update_queue = TakeUpdateQueue::new(&mut link.lock_takes());
        let handle =
            builder.spawn(move || run_worker(worker, take_update_queue, &its_progress, &link))?;
        Ok(Self {
            handle: Some(handle),
            worker_status,
        })
    }
}

impl Executor for ThreadExecutor {
    fn wake(&mut self) {
        if let Some(handle) = &self.handle {
            handle.thread().unpark();
        }
    }
}

impl Drop for ThreadExecutor {
    fn drop(&mut self) {
        self.worker_status.should_quit.store(true, Release);
        self.wake();
        self.handle
            .take()
            .into_iter()
            .for_each(|handle| _ = handle.join());
    }
}

//! One slow task, on a thread that never outlives the plugin.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::JoinHandle;

use anyhow::{Context, Result, anyhow, ensure};
use atomic_float::AtomicF32;
use bowline_session::tasks::service::{Progress, TaskResult};

/// The progress and the cancellation flag that the task shares with the editor.
pub struct TaskProgress {
    /// Negative until the work has reported.
    fraction: AtomicF32,
    is_cancelled: AtomicBool,
}

impl TaskProgress {
    pub fn is_cancelled(&self) -> bool {
        self.is_cancelled.load(Relaxed)
    }

    /// Stores the completed fraction. Fails if the task has been cancelled.
    pub fn report_progress(&self, fraction: f32) -> Result<()> {
        self.fraction.store(fraction, Relaxed);
        ensure!(!self.is_cancelled(), "it was cancelled");
        Ok(())
    }
}

/// Dropping it cancels the work, and waits for its next report or its end.
pub struct BackgroundTask {
    message: String,
    progress: Arc<TaskProgress>,
    /// `None` if the system had no thread to give.
    thread: Option<JoinHandle<Result<TaskResult>>>,
}

impl BackgroundTask {
    pub fn start(
        text: String,
        work: impl FnOnce(&TaskProgress) -> Result<TaskResult> + Send + 'static,
    ) -> Self {
        let task_progress = Arc::new(TaskProgress {
            fraction: (-1.0).into(),
            is_cancelled: false.into(),
        });
        let builder = std::thread::Builder::new().name("bowline-job".into());
        let its_watch = task_progress.clone();
        Self {
            message: text,
            progress: task_progress,
            thread: builder.spawn(move || work(&its_watch)).ok(),
        }
    }

    pub fn get_progress(&self) -> Progress {
        let fraction =
            Some(self.progress.fraction.load(Relaxed)).filter(|fraction| *fraction >= 0.0);
        Progress {
            message: self.message.clone(),
            fraction,
        }
    }

    pub fn is_done(&self) -> bool {
        self.thread.as_ref().is_none_or(JoinHandle::is_finished)
    }

    pub fn join(mut self) -> Result<TaskResult> {
        let thread = self
            .thread
            .take()
            .context("the system has no thread to spare")?;
        thread.join().unwrap_or_else(|_| {
            Err(anyhow!(
                "{} failed, through a fault in Bowline",
                self.message
            ))
        })
    }
}

impl Drop for BackgroundTask {
    fn drop(&mut self) {
        self.progress.is_cancelled.store(true, Relaxed);
        self.thread
            .take()
            .into_iter()
            .for_each(|thread| _ = thread.join());
    }
}

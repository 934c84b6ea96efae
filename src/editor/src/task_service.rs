//! The interface through which the editor runs slow tasks and reaches files.

use std::path::PathBuf;

use anyhow::Result;
use bowline_session::state::project::Project;
use bowline_session::tasks::service::{Progress, TaskRequest, TaskResult};
use egui::Context;

/// The editor holds no lock while it calls `submit` or `poll`.
pub trait TaskService: Send {
    fn submit(&mut self, request: TaskRequest);

    /// Draws the service's dialogs, and returns a finished task's result.
    fn poll(&mut self, context: &Context) -> Option<Result<TaskResult>>;

    fn get_progress(&self) -> Option<Progress>;

    /// Whether it serves `TaskRequest::Drag`.
    fn supports_drag(&self) -> bool;

    /// Where files go, unless they are downloads.
    fn get_save_directory(&self, project: &Project) -> Option<PathBuf>;
}

//! What the plugin asks of the tests' host, and tells it.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use clack_extensions::gui::{GuiSize, HostGui, HostGuiImpl};
use clack_extensions::latency::{HostLatency, HostLatencyImpl};
use clack_host::prelude::*;

#[derive(Default)]
pub struct Requests {
    pub restart: AtomicBool,
    pub callback: AtomicBool,
    pub is_activating: AtomicBool,
    /// Changes of latency: outside `activate`, which CLAP forbids, and within it.
    pub latency_changes: [AtomicUsize; 2],
}

impl HostHandlers for Requests {
    type Shared<'a> = Self;
    type MainThread<'a> = &'a Self;
    type AudioProcessor<'a> = ();

    fn declare_extensions(builder: &mut HostExtensions<Self>, _: &Self) {
        builder.register::<HostLatency>().register::<HostGui>();
    }
}

impl SharedHandler<'_> for Requests {
    fn request_restart(&self) {
        self.restart.store(true, Relaxed);
    }

    fn request_process(&self) {}

    fn request_callback(&self) {
        self.callback.store(true, Relaxed);
    }
}

/// nice-plug aborts if a host opens the window and does not have this.
impl HostGuiImpl for Requests {
    fn resize_hints_changed(&self) {}

    fn request_resize(&self, _: GuiSize) -> Result<(), HostError> {
        Ok(())
    }

    fn request_show(&self) -> Result<(), HostError> {
        Ok(())
    }

    fn request_hide(&self) -> Result<(), HostError> {
        Ok(())
    }

    fn closed(&self, _: bool) {}
}

impl<'a> MainThreadHandler<'a> for &'a Requests {}

impl HostLatencyImpl for &Requests {
    fn changed(&self) {
        self.latency_changes[usize::from(self.is_activating.load(Relaxed))].fetch_add(1, Relaxed);
    }
}

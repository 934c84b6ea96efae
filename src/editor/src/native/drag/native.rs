//! Drags a file on Windows and macOS, where only the window's own thread may begin a drag.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use anyhow::{Result, anyhow, bail};
use drag::{DragItem, DragResult, Image, Options};
use nice_plug_egui::baseview::{PlatformHandle, WindowContext};

const DRAG_IMAGE: &[u8] = include_bytes!("../../../../../assets/icon-small.png");
const PERIOD: Duration = Duration::from_millis(15);

struct DragRequest {
    path: PathBuf,
    /// Gets whether the file was dropped.
    outcome: Sender<Result<bool>>,
}

/// Holds the offer that waits for the window's next frame.
#[derive(Clone, Default)]
pub struct Dragger(Arc<Mutex<Option<DragRequest>>>);

impl DragRequest {
    fn begin(self, window: &PlatformHandle) {
        let file = DragItem::Files(vec![self.path]);
        let picture = Image::Raw(DRAG_IMAGE.into());
        let ended = self.outcome.clone();
        let end = move |result, _| _ = ended.send(Ok(matches!(result, DragResult::Dropped)));
        // The library panics where a system call fails, and that must not reach the host.
        let start =
            AssertUnwindSafe(|| drag::start_drag(window, file, picture, end, Options::default()));
        if let Ok(Err(error)) = catch_unwind(start) {
            _ = self.outcome.send(Err(anyhow!("{error}")));
        }
    }

    #[cfg(not(windows))]
    fn schedule(self, window: PlatformHandle) {
        self.begin(&window);
    }

    /// Windows draws our window during a drag, so one must not begin while it is being drawn. A
    /// timer's callback comes later, straight from the message loop, and never once the window has
    /// gone.
    #[cfg(windows)]
    fn schedule(self, window: PlatformHandle) {
        use raw_window_handle::{HasWindowHandle, RawWindowHandle};
        use windows_sys::Win32::Foundation::HWND;
        use windows_sys::Win32::UI::WindowsAndMessaging::{KillTimer, SetTimer};

        thread_local!(static DUE: std::cell::Cell<Option<(DragRequest, PlatformHandle)>> = Default::default());

        extern "system" fn on_timer(window: HWND, _: u32, timer: usize, _: u32) {
            // SAFETY: Windows has just named this timer and its window.
            unsafe { KillTimer(window, timer) };
            if let Some((offer, window)) = DUE.take() {
                offer.begin(&window);
            }
        }

        if let Ok(RawWindowHandle::Win32(handle)) =
            window.window_handle().map(|handle| handle.as_raw())
        {
            // The callback's address is a number that none of the window's other timers has.
            let timer = on_timer as *const () as usize;
            // SAFETY: the window is open, and belongs to this thread.
            if unsafe { SetTimer(handle.hwnd.get() as HWND, timer, 0, Some(on_timer)) } != 0 {
                DUE.set(Some((self, window)));
            }
        }
    }
}

impl Dragger {
    fn replace(&self, offer: Option<DragRequest>) -> Option<DragRequest> {
        std::mem::replace(
            &mut self.0.lock().unwrap_or_else(PoisonError::into_inner),
            offer,
        )
    }

    /// It lasts while the first button is down. Returns whether the file was dropped.
    pub fn drag_file(&self, path: &Path, is_cancelled: &dyn Fn() -> bool) -> Result<bool> {
        let (outcome, awaited) = channel();
        self.replace(Some(DragRequest {
            path: path.into(),
            outcome,
        }));
        while !is_cancelled() {
            match awaited.recv_timeout(PERIOD) {
                Ok(outcome) => return outcome,
                Err(RecvTimeoutError::Disconnected) => bail!("the system would not begin a drag"),
                Err(RecvTimeoutError::Timeout) => {}
            }
        }
        // Once the system has the file, a DAW may be reading it.
        Ok(self.replace(None).is_none())
    }

    pub fn update(&self, context: &egui::Context, window: &WindowContext) {
        let Some(offer) = self.replace(None) else {
            return;
        };
        if context.input(|input| input.pointer.primary_down()) {
            // The system keeps the button's release to itself.
            context.stop_dragging();
            offer.schedule(window.platform_handle());
        } else {
            _ = offer.outcome.send(Ok(false));
        }
    }
}

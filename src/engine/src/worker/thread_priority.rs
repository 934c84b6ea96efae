//! Real-time priority and floating-point flags for the worker's thread.

use audio_thread_priority::{
    RtPriorityHandle, demote_current_thread_from_real_time, promote_current_thread_to_real_time,
};
use bowline_transcription::units::SUBFRAME_SECONDS;

/// macOS requires the thread's shortest period, as a number of samples at a rate.
const RATE: u32 = 48_000;
const PERIOD_SAMPLES: u32 = (SUBFRAME_SECONDS * RATE as f32) as u32;

/// The calling thread's real-time priority.
#[derive(Default)]
pub struct ThreadPriority {
    is_requested: bool,
    handle: Option<RtPriorityHandle>,
}

impl ThreadPriority {
    /// Requests or gives up real-time priority. The system is called only on a change.
    pub fn set_real_time(&mut self, is_requested: bool) {
        if std::mem::replace(&mut self.is_requested, is_requested) == is_requested {
            return;
        }
        if is_requested {
            self.handle = promote_current_thread_to_real_time(PERIOD_SAMPLES, RATE).ok();
        } else if let Some(granted) = self.handle.take() {
            _ = demote_current_thread_from_real_time(granted);
        }
    }

    pub fn is_granted(&self) -> bool {
        self.handle.is_some()
    }
}

/// Flushes denormals to zero on the calling thread from now on. Some processors are 100 times
/// slower with them.
pub fn flush_denormals() {
    // SAFETY: these set only the flags for it, on a thread of our own, whose results need no
    // denormal.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        const FLUSH_TO_ZERO_AND_DENORMALS_ARE_ZERO: u32 = 0x8040;
        let mut control = 0u32;
        std::arch::asm!("stmxcsr [{}]", in(reg) &raw mut control, options(nostack));
        control |= FLUSH_TO_ZERO_AND_DENORMALS_ARE_ZERO;
        std::arch::asm!("ldmxcsr [{}]", in(reg) &raw const control, options(nostack, readonly));
    }
    // SAFETY: as above. Bit 24 is the flag.
    #[cfg(target_arch = "aarch64")]
    unsafe {
        std::arch::asm!("mrs {0}, fpcr", "orr {0}, {0}, #0x1000000", "msr fpcr, {0}", out(reg) _, options(nostack));
    }
}

#[cfg(all(test, any(target_arch = "x86_64", target_arch = "aarch64")))]
#[test]
fn denormals_are_flushed() {
    let half_of_the_least =
        || std::hint::black_box(std::hint::black_box(f32::MIN_POSITIVE) / 2.0).to_bits();
    let flushed = std::thread::spawn(move || (flush_denormals(), half_of_the_least()).1)
        .join()
        .unwrap();
    assert!(flushed == 0 && half_of_the_least() > 0);
}

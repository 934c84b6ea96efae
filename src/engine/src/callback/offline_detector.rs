use web_time::{Duration, Instant};

/// A stream may run this far ahead of the clock by jitter alone.
const JITTER: Duration = Duration::from_millis(30);
const MAX_WAIT: Duration = Duration::from_secs(2);

/// Distinguishes a stream that runs ahead of the clock, which may wait for the worker, from a
/// real-time one, which may not. The host's offline flag is unreliable: in VST3 it can be stale,
/// and some hosts render ahead without it.
#[derive(Default)]
pub struct OfflineDetector {
    /// Audio time minus elapsed time, excluding time spent waiting for the worker.
    lead: Duration,
    /// When the last block returned, and its duration.
    last_block: Option<(Instant, Duration)>,
    /// How long the host has been pausing between blocks, as it does when a sound card paces it.
    real_time_duration: Duration,
}

impl OfflineDetector {
    /// Returns how long a block that arrives at `now` may wait for the worker.
    pub fn compute_timeout(&mut self, now: Instant, declared_offline: bool) -> Duration {
        if let Some((finished, length)) = self.last_block {
            let pause = now.saturating_duration_since(finished);
            self.lead = (self.lead + length).saturating_sub(pause).min(MAX_WAIT);
            if 2 * pause > length {
                // A host that catches up after a dropout is not running ahead.
                self.lead /= 2;
                self.real_time_duration += length;
            } else if self.lead > JITTER {
                self.real_time_duration = Duration::ZERO;
            }
        }
        if declared_offline && self.real_time_duration < JITTER {
            MAX_WAIT
        } else if self.lead > JITTER {
            self.lead
        } else {
            Duration::ZERO
        }
    }

    pub fn finish_block(&mut self, now: Instant, length: Duration) {
        self.last_block = Some((now, length));
    }
}

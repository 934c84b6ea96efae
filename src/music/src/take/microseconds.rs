//! Times as integers, for storage.

/// Whole numbers come back from JSON exactly.
pub type Microseconds = i64;

pub fn to_microseconds(seconds: f64) -> Microseconds {
    (seconds * 1e6).round() as Microseconds
}

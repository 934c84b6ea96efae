//! Chooses the vector instructions at run time, so that one build suits every processor.

use std::sync::OnceLock;

use fearless_simd::{Level, dispatch};

static LEVEL: OnceLock<Level> = OnceLock::new();

pub fn get_level() -> Level {
    *LEVEL.get_or_init(Level::new)
}

/// Limits dispatch to AVX2, for benchmarks. Returns false if the level is already set or AVX2 is
/// unavailable.
pub fn limit_to_avx2() -> bool {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = Level::new().as_avx2() {
        return LEVEL.set(Level::Avx2(avx2)).is_ok();
    }
    false
}

/// Lets the compiler use the processor's widest vectors for `work`, and for all that is inlined
/// into it.
#[inline(always)]
pub fn run_vectorised<T>(work: impl FnOnce() -> T) -> T {
    dispatch!(get_level(), _simd => work())
}

#[cfg(all(test, target_arch = "aarch64"))]
#[test]
fn arm_runs_the_neon_path() {
    assert!(get_level().as_neon().is_some());
}

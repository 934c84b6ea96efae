//! Finds the labelled recordings, for the unit tests and the plugin's tests.

use std::io::Write;
use std::path::{Path, PathBuf};

/// A file of the labelled recordings. A test says that it is skipped, and only where there are none
/// at all.
pub fn find_recording(name: &str) -> Option<PathBuf> {
    let shared = std::env::var_os("BOWLINE_SHARED").map_or_else(
        || Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared"),
        PathBuf::from,
    );
    let path = shared.join("data/dev").join(name);
    if !path.exists() {
        assert!(!shared.exists(), "{} is missing", path.display());
        // Unlike `eprintln!`, this is not captured.
        _ = writeln!(
            std::io::stderr(),
            "SKIPPED {}: {} is missing",
            std::thread::current().name().unwrap_or_default(),
            path.display()
        );
    }
    path.exists().then_some(path)
}

//! Builds the workspace, for this machine or for another target.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use anyhow::{Result, ensure};

use crate::fs::get_workspace_root;
use crate::process::{capture_stdout, cargo, run};

/// Whether the app can be built. On Linux it needs the headers of ALSA and JACK.
pub static CAN_BUILD_APP: LazyLock<bool> = LazyLock::new(|| {
    !cfg!(target_os = "linux")
        || Command::new("pkg-config")
            .args(["alsa", "jack"])
            .status()
            .is_ok_and(|status| status.success())
});

#[derive(Clone, Copy, PartialEq)]
pub enum Profile {
    Dev,
    Release,
}

impl Profile {
    /// The name of its directory in `target`.
    pub fn directory_name(self) -> &'static str {
        if self == Self::Dev {
            "debug"
        } else {
            "release"
        }
    }

    pub fn output_directory(self) -> PathBuf {
        get_workspace_root()
            .join("target")
            .join(self.directory_name())
    }

    pub fn cargo_flag(self) -> &'static str {
        if self == Self::Dev { "" } else { "--release" }
    }

    pub fn get_program_path(self, name: &str) -> PathBuf {
        self.output_directory()
            .join(name)
            .with_extension(std::env::consts::EXE_EXTENSION)
    }
}

/// Cargo's flags for the product's packages.
///
/// Every development task selects the same packages. Another selection would enable other features
/// in the dependencies, and so compile them again.
pub fn select_packages() -> String {
    let app = if *CAN_BUILD_APP {
        "--features bowline/standalone"
    } else {
        "--exclude bowline-standalone"
    };
    format!("--workspace --exclude xtask --exclude bowline-fuzz {app}")
}

/// Builds the CLI, `bowline-dev`, the app, the examples and the plugin's library, for tests and
/// measurements.
pub fn build_workspace(profile: Profile) -> Result<()> {
    // With the examples, the dependencies get the features that they have in the tests.
    run(&mut cargo(&format!(
        "build {} {} --lib --bins --examples",
        profile.cargo_flag(),
        select_packages()
    )))
}

/// Where the builds for other targets go.
pub fn get_cross_directory() -> PathBuf {
    get_workspace_root().join("target/cross")
}

/// A target whose standard library is installed.
pub struct Target(pub &'static str);

impl Target {
    pub fn find(triple: &'static str) -> Result<Self> {
        let library_directory = capture_stdout(Command::new("rustc").args([
            "--print",
            "target-libdir",
            "--target",
            triple,
        ]))?;
        ensure!(
            Path::new(library_directory.trim()).exists(),
            "the target {triple} is not installed; run `rustup target add {triple}`"
        );
        Ok(Self(triple))
    }

    /// Returns a Cargo command for this target. `arguments` must not contain `--`.
    pub fn cargo(&self, arguments: &str) -> Command {
        let mut command = cargo(arguments);
        command
            .args(["--locked", "--target", self.0])
            .env("CARGO_TARGET_DIR", get_cross_directory());
        command
    }

    pub fn get_release_directory(&self) -> PathBuf {
        get_cross_directory().join(self.0).join("release")
    }
}

//! Makes the plugins' bundles, and puts them where hosts look.

use std::env::consts::OS;
use std::path::PathBuf;

use anyhow::{Context, Result};

use crate::build::Profile;
use crate::fs::copy;
use crate::fs::get_workspace_root;
use crate::process::{cargo, run};

pub const PLUGINS: [&str; 2] = ["Bowline.clap", "Bowline.vst3"];
pub const PACKAGE: &str = "bowline-plugin";

pub fn get_bundle_directory(profile: Profile) -> PathBuf {
    match profile {
        Profile::Dev => profile.output_directory().join("bundled"),
        Profile::Release => get_workspace_root().join("target/bundled"),
    }
}

pub fn bundle_release() -> Result<()> {
    run_bundler("bundle", &[PACKAGE.into(), "--release".into()])
}

/// Runs nice-plug's bundler. The package name `bowline` stands for the plugin's package.
pub fn run_bundler(task: &str, arguments: &[String]) -> Result<()> {
    let arguments = arguments.iter().map(|argument| {
        if argument == "bowline" {
            PACKAGE
        } else {
            argument
        }
    });
    nice_plug_xtask::main_with_args(
        "cargo xtask",
        [task].into_iter().chain(arguments).map(String::from),
    )
}

/// Bundles the library that `build_workspace` has built. A development bundle never replaces a
/// release's.
pub fn bundle_built_library(profile: Profile) -> Result<()> {
    std::env::set_current_dir(get_workspace_root())?;
    match profile {
        // The bundler reads `DIRECTORY/PROFILE` and writes `DIRECTORY/bundled`.
        Profile::Dev => nice_plug_xtask::bundle(
            &profile.output_directory(),
            PACKAGE,
            &["--profile=.".into()],
            false,
        ),
        Profile::Release => nice_plug_xtask::bundle(
            &get_workspace_root().join("target"),
            PACKAGE,
            &["--release".into()],
            false,
        ),
    }
}

pub fn build_app() -> Result<()> {
    run(&mut cargo(
        "build --release --package bowline --features standalone --bins",
    ))
    .context("the app needs libasound2-dev and libjack-jackd2-dev on Linux")
}

/// The user's own directories for CLAP and VST3.
fn get_plugin_directories() -> Result<[PathBuf; 2]> {
    let home = std::env::home_dir().context("there is no home directory")?;
    let directories = match OS {
        "macos" => ["Library/Audio/Plug-Ins/CLAP", "Library/Audio/Plug-Ins/VST3"],
        "windows" => [
            "AppData/Local/Programs/Common/CLAP",
            "AppData/Local/Programs/Common/VST3",
        ],
        _ => [".clap", ".vst3"],
    };
    Ok(directories.map(|directory| home.join(directory)))
}

pub fn install() -> Result<()> {
    bundle_release()?;
    for (name, directory) in PLUGINS.iter().zip(get_plugin_directories()?) {
        copy(
            &get_bundle_directory(Profile::Release).join(name),
            &directory.join(name),
        )?;
        println!("Installed {}", directory.join(name).display());
    }
    Ok(())
}

//! Builds for each system on Linux, and has `tests/systems` run what can be run there.

use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result};
use cargo_metadata::Message;

use crate::build::{Profile, Target, get_cross_directory};
use crate::fs::get_workspace_root;
use crate::package::{Built, Staged, build_packages};
use crate::process::{capture_stdout, cargo, run};
use crate::{bundle, python};

const PACKAGES: &str =
    "--workspace --exclude xtask --exclude bowline-fuzz --features bowline/standalone";

type Check = fn() -> Result<()>;

const SYSTEMS: [(&str, Check); 4] = [
    ("linux", check_linux),
    ("macos", check_macos),
    ("arm", check_arm),
    ("windows", check_windows),
];

/// Runs a Cargo build, and returns the test programs that it has made.
fn build_tests(command: &mut Command) -> Result<Vec<PathBuf>> {
    let printed = capture_stdout(command.arg("--message-format=json-render-diagnostics"))?;
    let tests = Message::parse_stream(printed.as_bytes())
        .flatten()
        .filter_map(|message| match message {
            Message::CompilerArtifact(artifact) if artifact.profile.test => artifact.executable,
            _ => None,
        });
    Ok(tests.map(Into::into).collect())
}

/// Its checks compare with this machine's own command.
fn check_system(system: &str, tests: &[PathBuf]) -> Result<()> {
    run(&mut cargo("build --release --bin bowline"))?;
    let mut pytest = python::create_module_command("pytest", &[], Profile::Release)?;
    run(pytest
        .arg(format!("tests/systems/test_{system}.py"))
        .env("BOWLINE_TESTS", std::env::join_paths(tests)?))
}

fn check_linux() -> Result<()> {
    build_packages(false).and_then(|()| check_system("linux", &[]))
}

/// Linking would need Apple's libraries. tract's build script needs a C compiler and an archiver
/// all the same.
fn check_macos() -> Result<()> {
    let mut clippy =
        Target::find("aarch64-apple-darwin")?.cargo(&format!("clippy {PACKAGES} --all-targets"));
    clippy.envs([
        ("CC_aarch64_apple_darwin", "clang"),
        ("AR_aarch64_apple_darwin", "llvm-ar"),
    ]);
    run(clippy.args(["--", "-D", "warnings"]))
}

fn check_arm() -> Result<()> {
    let mut cargo = Target::find("aarch64-unknown-linux-gnu")?.cargo(
        "build --release --package bowline --package bowline-transcription --package \
         bowline-offline --bins --tests",
    );
    check_system(
        "arm",
        &build_tests(cargo.env(
            "CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER",
            "aarch64-linux-gnu-gcc",
        ))?,
    )
}

fn check_windows() -> Result<()> {
    let target = Target::find("x86_64-pc-windows-gnu")?;
    let directory = get_cross_directory();
    let everything = format!("--release {PACKAGES} --lib --bins --tests --example parent");
    let tests = build_tests(&mut target.cargo(&format!("build {everything}")))?;
    run(target
        .cargo(&format!("clippy {PACKAGES} --all-targets"))
        .args(["--", "-D", "warnings"]))?;
    std::env::set_current_dir(get_workspace_root())?;
    let flags = ["--release", "--target", target.0].map(String::from);
    nice_plug_xtask::bundle(&directory, bundle::PACKAGE, &flags, false)?;
    let bundles = &directory.join("bundled");
    let programs = &target.get_release_directory();
    let built = Built {
        system: "windows-x86_64",
        target: Some(target.0),
        bundles,
        programs,
    };
    Staged::new(&built, &directory)?.windows_installer()?;
    check_system("windows", &tests)
}

/// With no `names`, every system.
pub fn run_cross_checks(names: &[String]) -> Result<()> {
    let named = |name: &String| {
        let system = SYSTEMS.into_iter().find(|(known, _)| known == name);
        system.with_context(|| {
            format!("there is no system {name}; choose from linux, macos, arm and windows")
        })
    };
    let chosen = if names.is_empty() {
        SYSTEMS.into()
    } else {
        names.iter().map(named).collect::<Result<Vec<_>>>()?
    };
    for (name, check) in chosen {
        check().with_context(|| {
            format!("the checks for {name} failed; docs/development.md says what they need")
        })?;
        println!("The checks for {name} have passed.");
    }
    Ok(())
}

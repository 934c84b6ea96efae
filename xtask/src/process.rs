//! Runs other programs, and reports how long each step of a task takes.

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, ensure};

use crate::fs::get_workspace_root;

pub fn run(command: &mut Command) -> Result<()> {
    capture_stdout(command.stdout(Stdio::inherit())).map(drop)
}

/// Runs `command` and returns its standard output. Its standard error is inherited.
pub fn capture_stdout(command: &mut Command) -> Result<String> {
    let name = Path::new(command.get_program())
        .file_name()
        .unwrap_or_default()
        .display()
        .to_string();
    command.stdin(Stdio::inherit()).stderr(Stdio::inherit());
    let output_config = command
        .output()
        .with_context(|| format!("cannot run {name}"))?;
    ensure!(
        output_config.status.success(),
        "{name} failed ({})",
        output_config.status
    );
    Ok(String::from_utf8(output_config.stdout)?)
}

pub fn is_installed(program: &str) -> bool {
    Command::new(program).arg("--version").output().is_ok()
}

/// Whether `.ci/run` has installed every optional tool.
pub fn are_tools_required() -> bool {
    std::env::var_os("BOWLINE_HAS_TOOLS").is_some()
}

/// Reports that `step` is skipped for lack of a tool. Fails if every tool is required.
pub fn skip_step(step: &str, reason: impl std::fmt::Display) -> Result<()> {
    ensure!(!are_tools_required(), "{step} cannot run: {reason}");
    println!("SKIPPED {step}: {reason}");
    Ok(())
}

/// Runs `step`, and prints its duration under `name`.
pub fn time_step(name: &str, step: impl FnOnce() -> Result<()>) -> Result<()> {
    let start = Instant::now();
    let result = step();
    println!("-- {name}: {:.0} s", start.elapsed().as_secs_f64());
    result
}

/// Returns a Cargo command in the workspace's root. `arguments` are separated by spaces.
pub fn cargo(arguments: &str) -> Command {
    let mut command = Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()));
    // The other tasks look for the programs in `target`.
    command
        .args(arguments.split_whitespace())
        .current_dir(get_workspace_root())
        .env_remove("CARGO_TARGET_DIR");
    // `cargo run` set these for xtask. Build scripts that watch them would rerun.
    for (name, _) in std::env::vars_os() {
        if name.to_str().is_some_and(|name| {
            name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_")
        }) {
            command.env_remove(name);
        }
    }
    command
}

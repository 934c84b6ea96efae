//! The project's own Python environment, in `.venv`.

use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result};

use crate::build::Profile;
use crate::fs::get_workspace_root;
use crate::process::run;

fn get_interpreter() -> PathBuf {
    get_workspace_root().join(if cfg!(windows) {
        ".venv/Scripts/python.exe"
    } else {
        ".venv/bin/python"
    })
}

/// A list of pinned packages, and the copy of it that says that it was installed.
fn get_requirement_paths(list: &str) -> [PathBuf; 2] {
    ["xtask/requirements", ".venv"].map(|directory| {
        get_workspace_root()
            .join(directory)
            .join(list)
            .with_extension("txt")
    })
}

pub fn is_installed(list: &str) -> bool {
    matches!(get_requirement_paths(list).map(std::fs::read), [Ok(requested), Ok(installed)] if requested == installed)
}

fn install_requirements(list: &str, flags: &[&str]) -> Result<()> {
    if is_installed(list) {
        return Ok(());
    }
    let [path, stamp] = get_requirement_paths(list);
    if !get_interpreter().exists() {
        let mut python = Command::new(if cfg!(windows) { "python" } else { "python3" });
        run(python
            .args(["-m", "venv"])
            .arg(get_workspace_root().join(".venv")))
        .context("this task needs Python 3.11 to 3.13, with its venv module")?;
    }
    run(Command::new(get_interpreter()).args([
        "-m",
        "pip",
        "install",
        "--quiet",
        "--disable-pip-version-check",
        "uv",
    ]))?;
    run(Command::new(get_interpreter())
        .args(["-m", "uv", "pip", "install", "--quiet", "-r"])
        .arg(&path)
        .args(flags))?;
    crate::fs::copy(&path, &stamp)
}

/// A module to run, with the tests' packages and those of the `lists` in `xtask/requirements`.
pub fn create_module_command(name: &str, lists: &[&str], profile: Profile) -> Result<Command> {
    ["test"]
        .iter()
        .chain(lists)
        .try_for_each(|list| install_requirements(list, &[]))?;
    let mut command = Command::new(get_interpreter());
    command
        .args(["-m", name])
        .current_dir(get_workspace_root())
        .env("OPENBLAS_NUM_THREADS", "1");
    command.env("BOWLINE_BUILD", profile.directory_name());
    // Bowline writes UTF-8, which is not what Python expects on Windows.
    command.env("PYTHONUTF8", "1");
    // Training frees and takes large blocks at every step. These keep glibc from returning them
    // each time.
    command.envs(
        ["MALLOC_MMAP_THRESHOLD_", "MALLOC_TRIM_THRESHOLD_"].map(|name| (name, "4000000000")),
    );
    Ok(command)
}

/// Basic Pitch would bring TensorFlow along, and is measured on onnxruntime.
pub fn install_peer() -> Result<()> {
    ["test", "train"]
        .iter()
        .try_for_each(|list| install_requirements(list, &[]))?;
    install_requirements("peer", &["--no-deps"])
}

//! The linters and the type checker.

use std::process::Command;

use anyhow::Result;

use crate::build::{Profile, Target, select_packages};
use crate::fs::get_workspace_root;
use crate::process::{
    are_tools_required, capture_stdout, cargo, is_installed, run, skip_step, time_step,
};
use crate::{fs, python, web};

const NPM: &str = if cfg!(windows) { "npm.cmd" } else { "npm" };

fn run_python_tool(name: &str, arguments: &[&str]) -> Result<()> {
    run(python::create_module_command(name, &["develop"], Profile::Dev)?.args(arguments))
}

/// PyTorch is too large to install for its types alone. Without it, all else is still checked.
fn check_python_types() -> Result<()> {
    if are_tools_required() || python::is_installed("train") {
        return run(&mut python::create_module_command(
            "mypy",
            &["train", "develop"],
            Profile::Dev,
        )?);
    }
    println!("PyTorch is not installed, so mypy does not check the calls to it.");
    run_python_tool(
        "mypy",
        &["--allow-subclassing-any", "--no-warn-unused-ignores"],
    )
}

/// Fails if a front end that does not need tract depends on it. It would add 12 MB to the plugin.
fn check_tract_is_absent() -> Result<()> {
    let tree = capture_stdout(&mut cargo(
        "tree --edges normal --target all --package bowline-plugin --package bowline-web \
         --package bowline-standalone",
    ))?;
    anyhow::ensure!(
        !tree.contains("tract-onnx"),
        "the plugin, the app or the web app depends on tract"
    );
    Ok(())
}

fn run_if_installed(program: &str, arguments: &[&str]) -> Result<()> {
    if !is_installed(program) {
        return skip_step(program, "it is missing");
    }
    run(Command::new(program)
        .args(arguments)
        .current_dir(get_workspace_root()))
}

/// One of those that `xtask/requirements/package.json` names, which are installed if they are not
/// yet.
fn node_tool(name: &str) -> Result<Command> {
    let directory = get_workspace_root().join("xtask/requirements");
    let [requested, installed] =
        ["package-lock.json", "node_modules/installed.json"].map(|text| directory.join(text));
    if std::fs::read(&requested).ok() != std::fs::read(&installed).ok() {
        run(Command::new(NPM)
            .args(["ci", "--silent"])
            .current_dir(&directory))?;
        fs::copy(&requested, &installed)?;
    }
    let mut command = Command::new(
        directory
            .join("node_modules/.bin")
            .join(NPM.replace("npm", name)),
    );
    command.current_dir(get_workspace_root());
    Ok(command)
}

fn check_web_app() -> Result<()> {
    let target = match Target::find(web::TARGET) {
        Ok(target) => target,
        Err(error) => return skip_step("the web app's lint", error),
    };
    run(target
        .cargo("clippy --package bowline-web")
        .args(["--", "-D", "warnings"]))?;
    if !is_installed(NPM) {
        return skip_step("the type check of the web app's scripts", "npm is missing");
    }
    // The scripts' types come from the built module.
    web::build_module()?;
    for scope in ["window", "workers"] {
        run(node_tool("tsc")?
            .arg("--project")
            .arg(format!("src/web/types/{scope}.json")))?;
    }
    Ok(())
}

pub fn run_clippy() -> Result<()> {
    run(&mut cargo(&format!(
        "clippy {} --all-targets -- -D warnings",
        select_packages()
    )))
}

/// Runs the quickest checks first.
pub fn run_linters() -> Result<()> {
    time_step("formatting and quick linters", || {
        run(&mut cargo("fmt --all --check"))?;
        run_python_tool("ruff", &["check"])?;
        run_python_tool("ruff", &["format", "--check"])?;
        if is_installed(NPM) {
            run(node_tool("biome")?.args(["ci", "--error-on-warnings"]))?;
        } else {
            skip_step("Biome", "npm is missing")?;
        }
        run_if_installed("actionlint", &[])?;
        run_if_installed("shellcheck", &[".ci/run"])?;
        run_if_installed(
            "cargo-deny",
            &[
                "--workspace",
                "--all-features",
                "--locked",
                "check",
                "licenses",
                "sources",
            ],
        )?;
        check_tract_is_absent()
    })?;
    time_step("mypy", check_python_types)?;
    time_step("clippy", || {
        run_clippy()?;
        run(&mut cargo(
            "clippy --package bowline --no-default-features --lib -- -D warnings",
        ))?;
        run(&mut cargo(
            "clippy --package xtask --package bowline-fuzz --all-targets -- -D warnings",
        ))
    })?;
    time_step("web app lint", check_web_app)
}

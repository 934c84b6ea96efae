//! The tasks `test` and `check`.

use std::process::{Command, Stdio};

use anyhow::{Result, bail, ensure};

use crate::build::{CAN_BUILD_APP, Profile, Target, build_workspace, select_packages};
use crate::process::{cargo, is_installed, run, skip_step, time_step};
use crate::{bundle, lint, python, web};

/// The exit code with which pytest reports that its filter selected no test.
const NO_TESTS_COLLECTED: i32 = 5;

struct Options<'a> {
    profile: Profile,
    includes_slow_tests: bool,
    filter: Option<&'a str>,
}

impl<'a> Options<'a> {
    fn parse(arguments: &'a [String]) -> Result<Self> {
        let mut options = Self {
            profile: Profile::Dev,
            includes_slow_tests: false,
            filter: None,
        };
        for argument in arguments {
            if argument == "--slow" {
                options.profile = Profile::Release;
                options.includes_slow_tests = true;
            } else if argument.starts_with('-') || options.filter.replace(argument).is_some() {
                bail!("unexpected argument {argument}; the usage is test [--slow] [FILTER]");
            }
        }
        Ok(options)
    }

    /// Returns the command that runs the Rust tests of `targets`: nextest if it is installed, or
    /// else Cargo.
    fn create_rust_command(&self, targets: &str) -> Command {
        let selection = format!(
            "{} {} {targets}",
            self.profile.cargo_flag(),
            select_packages()
        );
        if !is_installed("cargo-nextest") {
            let mut command = cargo(&format!("test --no-fail-fast {selection} --"));
            command
                .args(self.filter)
                .args(self.includes_slow_tests.then_some("--include-ignored"));
            return command;
        }
        let mut command = cargo(&format!(
            "nextest run --config-file xtask/nextest.toml {selection}"
        ));
        command.args(self.includes_slow_tests.then_some("--run-ignored=all"));
        if let Some(filter) = self.filter {
            command.args(["--no-tests=warn", "--filterset", &format!("test({filter})")]);
        }
        command
    }

    fn create_pytest_command(&self, directory: &str) -> Result<Command> {
        let mut command = python::create_module_command("pytest", &[], self.profile)?;
        command
            .arg(directory)
            .args(self.filter.into_iter().flat_map(|filter| ["-k", filter]));
        Ok(command)
    }

    fn selects_python_tests(&self, directory: &str) -> Result<bool> {
        if self.filter.is_none() {
            return Ok(true);
        }
        let status = self
            .create_pytest_command(directory)?
            .arg("--collect-only")
            .stdout(Stdio::null())
            .status()?;
        Ok(status.code() != Some(NO_TESTS_COLLECTED))
    }
}

fn run_small_suites(profile: Profile) -> Result<()> {
    run(&mut cargo(&format!(
        "test --quiet --doc {} {}",
        profile.cargo_flag(),
        select_packages()
    )))?;
    run(&mut cargo("test --quiet --package xtask --example xtask"))?;
    Ok(())
}

pub fn run_tests(arguments: &[String]) -> Result<()> {
    let options = Options::parse(arguments)?;
    if !*CAN_BUILD_APP {
        skip_step("the app's tests", "the headers of ALSA or JACK are missing")?;
    }
    time_step("build", || {
        build_workspace(options.profile)?;
        bundle::bundle_built_library(options.profile)
    })?;
    time_step("Rust tests", || {
        let clap_bundle = bundle::get_bundle_directory(options.profile).join("Bowline.clap");
        run(options
            .create_rust_command("--lib --tests")
            .env("BOWLINE_CLAP", clap_bundle))
    })?;
    if options.filter.is_none() {
        time_step("documentation and xtask tests", || {
            run_small_suites(options.profile)
        })?;
    }
    if options.selects_python_tests("tests/python")? {
        time_step("Python tests", || {
            run(options
                .create_pytest_command("tests/python")?
                .arg("--numprocesses=2"))
        })?;
    }
    if !options.selects_python_tests("tests/web")? {
        return Ok(());
    }
    if let Err(error) = Target::find(web::TARGET) {
        return skip_step("the web app's tests", error);
    }
    time_step("web app build", web::build)?;
    // They play in real time, so they run one at a time.
    time_step("web app tests", || {
        run(&mut options.create_pytest_command("tests/web")?)
    })
}

/// Checks the formatting, runs clippy, and runs the unit tests of `crate_name`, or else of every
/// crate.
pub fn run_quick_checks(crate_name: Option<&String>) -> Result<()> {
    time_step("rustfmt", || run(&mut cargo("fmt --all --check")))?;
    time_step("clippy", lint::run_clippy)?;
    let mut command = Options::parse(&[])?.create_rust_command("--lib");
    if let Some(name) = crate_name {
        ensure!(
            is_installed("cargo-nextest"),
            "selecting a crate needs cargo-nextest"
        );
        command.args(["--filterset", &format!("package(bowline-{name})")]);
    }
    time_step("unit tests", || run(&mut command))
}

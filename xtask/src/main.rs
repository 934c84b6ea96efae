//! `cargo xtask`: everything that is more than one Cargo command.

mod build;
mod bundle;
mod cross;
mod fs;
mod lint;
mod package;
mod process;
mod python;
mod test;
mod web;

use std::ffi::OsStr;
use std::path::PathBuf;
use std::process::{Command, ExitCode};

use anyhow::{Result, bail, ensure};

use self::build::{Profile, build_workspace, select_packages};
use self::fs::get_workspace_root;
use self::process::{cargo, run, time_step};

const USAGE: &str = "\
Usage: cargo xtask TASK

  demo [RECORDING]          transcribe your recording, or a short phrase, to MIDI
  bundle bowline --release  make the plugins in target/bundled
  install                   make the plugins and put them where hosts look
  package [--universal]     make this system's installer and archive in target/package
  web [--serve [PORT]]      make the web app in target/web, and serve it to this machine
  check [CRATE]             check the formatting, and run clippy and the unit tests
  test [--slow] [FILTER]    run the tests whose names contain FILTER; --slow adds long \
                     simulations, on a release build
  test-training             test the training code, and the plugin's network against it; this \
                     installs PyTorch
  lint                      run the linters and the type checker
  cross [SYSTEM...]         on Linux, build and check for linux, macos, arm and windows
  evaluate [GROUP...]       print the accuracy; --check compares it with the committed baseline
  errors [SET...]           sort the last evaluation's errors, and draw the worst
  bench [PART...]           print speed, delay and memory, beside Basic Pitch's
  train [MODEL]             train, or go on training; --help lists the options
  average CHECKPOINT...     write the mean of several checkpoints to --out
  daw                       record MIDI in Ardour, and run the app on JACK, without a screen
  screenshots               make the screenshots and the icons in assets again";

/// The pictures of the editor's tests that the manual shows.
const MANUAL_SCREENSHOTS: [&str; 7] = [
    "monitor.png",
    "practice.png",
    "tries.png",
    "play-along.png",
    "stage.png",
    "mending.png",
    "staff.png",
];

fn run_demo(recording: Option<&String>) -> Result<()> {
    let input = recording.map_or(get_workspace_root().join("assets/demo.flac"), PathBuf::from);
    ensure!(input.exists(), "there is no file {}", input.display());
    run(&mut cargo("build --release --bin bowline"))?;
    let output_directory = get_workspace_root().join("target/demo");
    std::fs::create_dir_all(&output_directory)?;
    if recording.is_none() {
        println!(
            "Transcribing a synthetic phrase. For your own playing: cargo xtask demo RECORDING"
        );
    }
    let output = output_directory
        .join(input.file_name().unwrap_or(OsStr::new("demo")))
        .with_extension("mid");
    run(Command::new(Profile::Release.get_program_path("bowline"))
        .arg("transcribe")
        .arg(input)
        .arg("-o")
        .arg(output))
}

fn make_screenshots() -> Result<()> {
    let all_directory = get_workspace_root().join("target/screenshots");
    let manual_directory = get_workspace_root().join("assets/screenshots");
    std::fs::create_dir_all(&all_directory)?;
    run(cargo(&format!("test --lib {}", select_packages()))
        .env("BOWLINE_SCREENSHOTS", &all_directory))?;
    for name in MANUAL_SCREENSHOTS {
        fs::copy(&all_directory.join(name), &manual_directory.join(name))?;
    }
    fs::copy(
        &all_directory.join("tune-strings.png"),
        &manual_directory.join("tune.png"),
    )?;
    build_workspace(Profile::Dev)?;
    web::build()?;
    run(
        python::create_module_command("xtask.assets.screenshots", &["develop"], Profile::Dev)?
            .arg(&manual_directory),
    )?;
    println!(
        "Wrote {}. Other sizes are in {}.",
        manual_directory.display(),
        all_directory.display()
    );
    Ok(())
}

fn run_task(arguments: &[String]) -> Result<()> {
    let Some((task, arguments)) = arguments.split_first() else {
        bail!("name a task\n\n{USAGE}")
    };
    let run_module = |module: &str, requirements: &[&str], profile: Profile| {
        run(python::create_module_command(module, requirements, profile)?.args(arguments))
    };
    let build_and_run_module = |module: &str, requirements: &[&str]| {
        build_workspace(Profile::Dev)?;
        time_step(task, || run_module(module, requirements, Profile::Dev))
    };
    match task.as_str() {
        "demo" => run_demo(arguments.first()),
        "bundle" | "bundle-universal" => bundle::run_bundler(task, arguments),
        "install" => bundle::install(),
        "package" => package::build_packages(arguments.iter().any(|flag| flag == "--universal")),
        "web" => web::run_web_task(arguments),
        "check" => test::run_quick_checks(arguments.first()),
        "test" => test::run_tests(arguments),
        "test-training" => {
            build_workspace(Profile::Dev)?;
            let mut pytest =
                python::create_module_command("pytest", &["train", "develop"], Profile::Dev)?;
            time_step(task, || {
                run(pytest
                    .args(["tests/training", "--numprocesses=2"])
                    .args(arguments))
            })
        }
        "lint" => lint::run_linters(),
        "cross" => cross::run_cross_checks(arguments),
        "evaluate" => build_and_run_module("xtask.evaluation.evaluate", &["develop"]),
        "errors" => build_and_run_module("xtask.evaluation.error_analysis", &["develop"]),
        "bench" => {
            bundle::bundle_release()?;
            run(&mut cargo(
                "build --release --package bowline --package bowline-devtools --bins",
            ))?;
            web::build()?;
            python::install_peer()?;
            run_module("xtask.benchmarks.native", &[], Profile::Release)
        }
        "train" => build_and_run_module("models.training.train", &["train", "develop"]),
        "average" => run_module("models.training.average", &["train"], Profile::Dev),
        "daw" => {
            bundle::bundle_release()?;
            bundle::build_app()?;
            run_module("xtask.drivers.daw", &["develop"], Profile::Release)
        }
        "screenshots" => make_screenshots(),
        "help" | "--help" | "-h" => {
            println!("{USAGE}");
            Ok(())
        }
        _ => bail!("there is no task {task}\n\n{USAGE}"),
    }
}

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    if let Err(error) = run_task(&arguments) {
        eprintln!("error: {error:#}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}

//! `bowline-dev`: commands that training, evaluation and the benchmarks run. It is not shipped.

mod benchmark_editor;
mod clip_runner;
mod dump_follower_positions;
mod dump_policy_log;
mod dump_score;
mod dump_technique_features;
mod profile_stages;

use std::process::ExitCode;

use clap::Parser;

/// Commands for training, evaluation and benchmarks
#[derive(Parser)]
#[command(name = "bowline-dev")]
enum Command {
    /// Time each stage of the transcriber, or dump its output
    ProfileStages(profile_stages::Arguments),
    /// Time the editor's frames with a take of one hour
    BenchmarkEditor(benchmark_editor::Arguments),
    /// Log the candidates that Live's policy decides on
    DumpPolicyLog(dump_policy_log::Arguments),
    /// Log the inputs of the technique classifier
    DumpTechniqueFeatures(dump_technique_features::Arguments),
    /// Print each part of a score as a line of JSON
    DumpScore(dump_score::Arguments),
    /// Print the score follower's position whenever it changes
    DumpFollowerPositions(dump_follower_positions::Arguments),
}

fn main() -> ExitCode {
    bowline_cli::report_result(match Command::parse() {
        Command::ProfileStages(arguments) => profile_stages::run(&arguments),
        Command::BenchmarkEditor(arguments) => benchmark_editor::run(&arguments),
        Command::DumpPolicyLog(arguments) => dump_policy_log::run(&arguments),
        Command::DumpTechniqueFeatures(arguments) => dump_technique_features::run(&arguments),
        Command::DumpScore(arguments) => dump_score::run(&arguments),
        Command::DumpFollowerPositions(arguments) => dump_follower_positions::run(&arguments),
    })
}

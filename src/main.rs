//! The `bowline` CLI.

fn main() -> std::process::ExitCode {
    bowline_cli::main()
}

//! Bowline without a DAW.

#![windows_subsystem = "windows"]

fn main() -> std::process::ExitCode {
    bowline_standalone::main()
}

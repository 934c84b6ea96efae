//! `generate-bindings MODULE DIRECTORY` runs wasm-bindgen, in the version that the web app is built
//! with.
//!
//! It is a program of its own, so that no other task waits for that to compile.

use anyhow::{Result, bail};

fn main() -> Result<()> {
    let [_, module, directory] = &std::env::args_os().collect::<Vec<_>>()[..] else {
        bail!("usage: generate-bindings MODULE DIRECTORY")
    };
    let mut bindgen = wasm_bindgen_cli_support::Bindgen::new();
    bindgen
        .input_path(module)
        .out_name("bowline")
        .web(true)?
        .typescript(true)
        .remove_name_section(true)
        .generate(directory)
}

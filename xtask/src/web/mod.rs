//! Makes the web app in `target/web`.
//!
//! Nearly all of it is in a directory that is named for its contents, so that no cache can mix two
//! releases.

mod serve;

use std::collections::BTreeMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use flate2::Compression;
use flate2::write::GzEncoder;

use crate::build::Target;
use crate::fs::get_workspace_root;
use crate::fs::{remove, write};
use crate::package::licences;
use crate::process::{cargo, run};

pub const TARGET: &str = "wasm32-unknown-unknown";
/// The sources' name for the release's directory.
const RELEASE: &str = "release/";
const SERVICE_WORKER: &str = "service-worker.js";
/// The front's bar shows the loading of these.
const STARTUP_FILES: [&str; 2] = ["bowline.wasm.gzip", "violin.onnx.gzip"];
/// Listening needs none of these.
const DEFERRED_FILES: [&str; 6] = [
    "accompanied.onnx.gzip",
    "cello.onnx.gzip",
    "cello-accompanied.onnx.gzip",
    "metre.onnx.gzip",
    "demo.flac",
    "LICENSE.txt",
];
const DEFAULT_PORT: u16 = 8000;

/// By their paths, with forward slashes.
type Files = BTreeMap<String, Vec<u8>>;

pub fn get_output_directory() -> PathBuf {
    get_workspace_root().join("target/web")
}

/// Where wasm-bindgen leaves the script and its types.
fn get_bindings_directory() -> PathBuf {
    get_workspace_root().join("target/web-bound")
}

fn read(path: &Path) -> Result<Vec<u8>> {
    std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))
}

fn collect_files(directory: &Path, prefix: &str, files: &mut Files) -> Result<()> {
    for entry in directory.read_dir()? {
        let (path, name) = entry.map(|entry| (entry.path(), entry.file_name()))?;
        let name = format!("{prefix}{}", name.display());
        if path.is_dir() {
            collect_files(&path, &format!("{name}/"), files)?;
        } else {
            files.insert(name, read(&path)?);
        }
    }
    Ok(())
}

/// Its name does not end in `.gz`, which some servers would declare as an encoding, and others not.
fn compress_file(path: &Path) -> Result<Vec<u8>> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::best());
    encoder.write_all(&read(path)?)?;
    Ok(encoder.finish()?)
}

pub fn build_module() -> Result<()> {
    let target = Target::find(TARGET)?;
    run(&mut target.cargo("build --release --package bowline-web"))?;
    let mut bind =
        cargo("run --quiet --package xtask --example generate-bindings --features bind --");
    run(bind
        .arg(target.get_release_directory().join("bowline_web.wasm"))
        .arg(get_bindings_directory()))
}

fn collect_sources() -> Result<Files> {
    let mut files = Files::new();
    let assets = get_workspace_root().join("assets");
    collect_files(&get_workspace_root().join("src/web/page"), "", &mut files)?;
    let mut add = |name: &str, bytes| files.insert(format!("{RELEASE}{name}"), bytes);
    add(
        "bowline.js",
        read(&get_bindings_directory().join("bowline.js"))?,
    );
    add(
        "bowline.wasm.gzip",
        compress_file(&get_bindings_directory().join("bowline_bg.wasm"))?,
    );
    for model in [
        "violin.onnx",
        "accompanied.onnx",
        "cello.onnx",
        "cello-accompanied.onnx",
        "metre.onnx",
    ] {
        add(
            &format!("{model}.gzip"),
            compress_file(&get_workspace_root().join("models").join(model))?,
        );
    }
    for name in ["demo.flac", "icon.svg"] {
        add(name, read(&assets.join(name))?);
    }
    files.insert("icon.png".into(), read(&assets.join("icon.png"))?);
    files.insert(
        "LICENSE.txt".into(),
        licences::collect_licences(Some(TARGET))?.into(),
    );
    Ok(files)
}

fn fill_template(files: &mut Files, name: &str, blanks: &[(&str, String)]) -> Result<()> {
    let mut text = String::from_utf8(
        files
            .remove(name)
            .with_context(|| format!("the page has no {name}"))?,
    )?;
    for (blank, filling) in blanks {
        anyhow::ensure!(text.contains(blank), "{name} has no {blank}");
        text = text.replace(blank, filling);
    }
    files.insert(name.into(), text.into());
    Ok(())
}

/// Names the release's directory, and tells the front and the service worker what is in it.
fn finalize_release(mut files: Files) -> Result<Files> {
    let release = format!(
        "{:016x}",
        BuildHasherDefault::<DefaultHasher>::new().hash_one(&files)
    );
    let renamed = |name: &str| name.replace(RELEASE, &format!("{release}/"));
    let bytes: usize = STARTUP_FILES
        .iter()
        .map(|name| files[&format!("{RELEASE}{name}")].len())
        .sum();
    fill_template(
        &mut files,
        "index.html",
        &[(RELEASE, renamed(RELEASE)), ("BYTES", bytes.to_string())],
    )?;
    let names = files
        .keys()
        .filter(|name| *name != SERVICE_WORKER)
        .map(|name| renamed(name).replace("index.html", "./"));
    let (later, first): (Vec<_>, Vec<_>) =
        names.partition(|name| DEFERRED_FILES.iter().any(|later| name.ends_with(later)));
    let blanks = [
        ("\"RELEASE\"", format!("{release:?}")),
        ("FIRST_FILES = []", format!("FIRST_FILES = {first:?}")),
        ("LATER_FILES = []", format!("LATER_FILES = {later:?}")),
    ];
    fill_template(&mut files, SERVICE_WORKER, &blanks)?;
    Ok(files
        .into_iter()
        .map(|(name, bytes)| (renamed(&name), bytes))
        .collect())
}

pub fn build() -> Result<()> {
    build_module()?;
    let files = finalize_release(collect_sources()?)?;
    remove(&get_output_directory())?;
    files
        .iter()
        .try_for_each(|(name, bytes)| write(&get_output_directory().join(name), bytes))
}

pub fn run_web_task(flags: &[String]) -> Result<()> {
    let port = match flags {
        [] => None,
        [serve] if serve == "--serve" => Some(DEFAULT_PORT),
        [serve, port] if serve == "--serve" => Some(
            port.parse()
                .with_context(|| format!("{port} is not a port number"))?,
        ),
        _ => bail!("the only flag of web is --serve [PORT]"),
    };
    build()?;
    println!("Wrote {}", get_output_directory().display());
    port.map_or(Ok(()), |port| serve::serve(&get_output_directory(), port))
}

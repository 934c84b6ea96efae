//! The package for Debian, Ubuntu and their kin.

use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result};

use super::Staged;
use crate::fs::get_workspace_root;
use crate::fs::{copy, remove, write};
use crate::process::{capture_stdout, run};

/// Where each staged file is installed.
const INSTALL_PATHS: [(&str, &str); 7] = [
    ("Bowline.clap", "usr/lib/clap/Bowline.clap"),
    ("Bowline.vst3", "usr/lib/vst3/Bowline.vst3"),
    ("bowline", "usr/bin/bowline"),
    ("bowline-app", "usr/bin/bowline-app"),
    ("web", "usr/share/bowline/web"),
    ("manual", "usr/share/doc/bowline/manual"),
    ("LICENSE.txt", "usr/share/doc/bowline/copyright"),
];
const COMPLETIONS: [(&str, &str); 3] = [
    ("bash", "usr/share/bash-completion/completions/bowline"),
    ("zsh", "usr/share/zsh/vendor-completions/_bowline"),
    ("fish", "usr/share/fish/vendor_completions.d/bowline.fish"),
];
/// The control file requires an address. A published package sets its own with `DEBEMAIL`.
const DEFAULT_MAINTAINER_EMAIL: &str = "bowline@localhost";
/// The window loads these while it runs, so no linker's list names them.
const LOADED_LIBRARIES: &str =
    "libgl1, libx11-6, libx11-xcb1, libxcb1, libxkbcommon0, libxkbcommon-x11-0";

/// The packages of the libraries that the programs and the plugin are linked with.
fn linked_libraries(staged: &Staged) -> Result<String> {
    // The tool only runs where there is a source package's control file.
    let source = staged.get_sibling_path("-source");
    write(&source.join("debian/control"), "Source: bowline\n")?;
    let linked = ["bowline", "bowline-app", "Bowline.clap"].map(|name| staged.directory.join(name));
    let printed = capture_stdout(
        Command::new("dpkg-shlibdeps")
            .arg("-O")
            .args(linked)
            .current_dir(&source),
    )?;
    remove(&source)?;
    Ok(printed
        .trim()
        .strip_prefix("shlibs:Depends=")
        .context("dpkg-shlibdeps named no libraries")?
        .to_owned())
}

pub fn build_package(staged: &Staged) -> Result<PathBuf> {
    let tree = staged.get_sibling_path("-deb");
    INSTALL_PATHS.iter().try_for_each(|(name, location)| {
        copy(&staged.directory.join(name), &tree.join(location))
    })?;
    copy(
        &get_workspace_root().join("xtask/packaging/bowline.desktop"),
        &tree.join("usr/share/applications/bowline.desktop"),
    )?;
    copy(
        &get_workspace_root().join("assets/icon.svg"),
        &tree.join("usr/share/icons/hicolor/scalable/apps/bowline.svg"),
    )?;
    for (shell, location) in COMPLETIONS {
        let script = capture_stdout(
            Command::new(staged.directory.join("bowline")).args(["completions", shell]),
        )?;
        write(&tree.join(location), script)?;
    }
    let architecture = capture_stdout(Command::new("dpkg").arg("--print-architecture"))?
        .trim()
        .to_owned();
    let sizes = capture_stdout(
        Command::new("du")
            .args(["-sk", "--apparent-size"])
            .arg(&tree),
    )?;
    let control = format!(
        include_str!("../../packaging/control"),
        version = staged.version,
        email = std::env::var("DEBEMAIL").unwrap_or_else(|_| DEFAULT_MAINTAINER_EMAIL.into()),
        architecture = architecture,
        kilobytes = sizes.split_whitespace().next().unwrap_or_default(),
        depends = [&linked_libraries(staged)?, LOADED_LIBRARIES].join(", "),
    );
    write(&tree.join("DEBIAN/control"), control)?;
    run(Command::new("chmod").args(["-R", "u=rwX,go=rX"]).arg(&tree))?;
    let package = staged
        .directory
        .with_file_name(format!("bowline_{}_{architecture}.deb", staged.version));
    // The highest level has a dictionary that spans two programs, which are mostly the same bytes.
    let flags = ["--root-owner-group", "-Zxz", "-z9", "--build"];
    run(Command::new("dpkg-deb").args(flags).args([&tree, &package]))?;
    remove(&tree)?;
    Ok(package)
}

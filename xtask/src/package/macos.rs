//! The bundles for macOS.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use plist::{Dictionary, Value};

use super::{PROGRAMS, Staged};
use crate::fs::get_workspace_root;
use crate::fs::{copy, remove, write};
use crate::process::{cargo, run};

const TARGETS: [&str; 2] = ["aarch64-apple-darwin", "x86_64-apple-darwin"];
/// The window's and the audio library's calls need it.
const OLDEST_SYSTEM: &str = "14.2";
/// Without such a text, macOS ends an app that opens the microphone.
const MICROPHONE: &str =
    "Bowline listens to your violin, to turn it into notes. No sound leaves this Mac.";

/// Returns the directory that has them.
pub fn build_universal_programs() -> Result<PathBuf> {
    let directory = get_workspace_root().join("target/universal");
    std::fs::create_dir_all(&directory)?;
    for target in TARGETS {
        run(
            cargo("build --release --package bowline --features standalone --bins --target")
                .arg(target),
        )?;
    }
    for name in PROGRAMS {
        let parts = TARGETS.map(|target| {
            get_workspace_root()
                .join("target")
                .join(target)
                .join("release")
                .join(name)
        });
        run(Command::new("lipo")
            .args(parts)
            .args(["-create", "-output"])
            .arg(directory.join(name)))?;
    }
    Ok(directory)
}

fn write_info_plist(bundle: &Path, version: &str, current: &[(&str, &str)]) -> Result<()> {
    let identifier = format!(
        "bowline.{}",
        bundle.extension().unwrap_or_default().display()
    );
    let common = [
        ("CFBundleName", "Bowline"),
        ("CFBundleExecutable", "Bowline"),
        ("CFBundleIdentifier", &identifier),
        ("CFBundleShortVersionString", version),
        ("CFBundleVersion", version),
    ];
    let mut entries: Dictionary = common.iter().chain(current).copied().collect();
    entries.insert("NSHighResolutionCapable".into(), true.into());
    let mut text = Vec::new();
    Value::from(entries).to_writer_xml(&mut text)?;
    write(&bundle.join("Contents/Info.plist"), text)
}

/// Puts the app into a bundle, and gives the plugins' their version, which the bundler leaves at
/// 1.0.0.
pub fn make_bundles(Staged { directory, version }: &Staged) -> Result<[PathBuf; 3]> {
    let [app, clap, vst3] =
        ["app", "clap", "vst3"].map(|kind| directory.join("Bowline").with_extension(kind));
    copy(
        &directory.join("bowline-app"),
        &app.join("Contents/MacOS/Bowline"),
    )?;
    remove(&directory.join("bowline-app"))?;
    copy(
        &get_workspace_root().join("assets/icon.icns"),
        &app.join("Contents/Resources/Bowline.icns"),
    )?;
    let of_an_app = [
        ("CFBundlePackageType", "APPL"),
        ("CFBundleIconFile", "Bowline"),
        ("LSApplicationCategoryType", "public.app-category.music"),
        ("LSMinimumSystemVersion", OLDEST_SYSTEM),
        ("NSMicrophoneUsageDescription", MICROPHONE),
    ];
    write_info_plist(&app, version, &of_an_app)?;
    [&clap, &vst3].iter().try_for_each(|plugin| {
        write_info_plist(plugin, version, &[("CFBundlePackageType", "BNDL")])
    })?;
    Ok([app, clap, vst3])
}

/// With no identity. Apple's processors run nothing that is not signed at least so.
pub fn sign_bundles(bundles: &[PathBuf]) -> Result<()> {
    run(Command::new("codesign")
        .args(["--force", "--sign", "-"])
        .args(bundles))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn app_declares_the_microphone_and_every_bundle_its_version() {
        let directory = tempfile::tempdir().unwrap();
        write(&directory.path().join("bowline-app"), "program").unwrap();
        let bundles = make_bundles(&Staged {
            directory: directory.path().into(),
            version: "7.1.0".into(),
        })
        .unwrap();
        let entry = |bundle: &Path, key: &str| {
            let entries = Value::from_file(bundle.join("Contents/Info.plist"))
                .unwrap()
                .into_dictionary()
                .unwrap();
            entries[key].as_string().unwrap().to_owned()
        };
        assert!(
            bundles
                .iter()
                .all(|bundle| entry(bundle, "CFBundleShortVersionString") == "7.1.0")
        );
        let app = &bundles[0];
        assert!(entry(app, "NSMicrophoneUsageDescription").contains("violin"));
        assert!(
            app.join("Contents/MacOS")
                .join(entry(app, "CFBundleExecutable"))
                .is_file()
        );
        assert!(
            app.join("Contents/Resources")
                .join(entry(app, "CFBundleIconFile") + ".icns")
                .is_file()
        );
    }
}

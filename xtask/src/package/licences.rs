//! The licences of all that a package holds.

use std::fs::read_to_string;

use anyhow::Result;

use crate::fs::get_workspace_root;
use crate::process::{capture_stdout, cargo};
use crate::web;

const FILE_NAMES: [&str; 3] = ["LICEN", "COPYING", "NOTICE"];

/// Ours, the fonts', and those of every crate that is linked in for `target`, or else for this
/// machine.
pub fn collect_licences(target: Option<&str>) -> Result<String> {
    let mut tree = cargo("tree --edges normal --prefix none");
    tree.args(match target {
        Some(web::TARGET) => &["--package=bowline-web"][..],
        _ => &[
            "--package=bowline",
            "--package=bowline-plugin",
            "--features=bowline/standalone",
        ],
    });
    let linked = capture_stdout(tree.args(target.map(|target| format!("--target={target}"))))?;
    let metadata = cargo_metadata::MetadataCommand::new()
        .current_dir(get_workspace_root())
        .features(cargo_metadata::CargoOpt::AllFeatures)
        .exec()?;
    let mut text = format!(
        "{}\n==== The fonts\n{}\nBowline contains the crates below. Their source, unchanged, is \
         on crates.io.\n",
        read_to_string(get_workspace_root().join("LICENSE"))?,
        read_to_string(get_workspace_root().join("assets/fonts/LICENSE"))?
    );
    for package in metadata.packages.iter().filter(|package| {
        package.source.is_some()
            && linked.contains(&format!("\n{} v{}", package.name, package.version))
    }) {
        let licence = package.license.as_deref().unwrap_or("see below");
        text += &format!("\n==== {} {} ({licence})\n", package.name, package.version);
        for entry in package
            .manifest_path
            .with_file_name("")
            .read_dir_utf8()?
            .flatten()
        {
            if FILE_NAMES
                .iter()
                .any(|start| entry.file_name().to_uppercase().starts_with(start))
            {
                text += &read_to_string(entry.path()).unwrap_or_default();
            }
        }
    }
    Ok(text)
}

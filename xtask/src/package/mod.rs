//! What a player downloads. Every system has one directory of everything, from which its own kinds
//! are made.

mod debian;
pub mod licences;
mod macos;
mod manual;

use std::env::consts::{ARCH, OS};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};

use crate::build::Profile;
use crate::bundle::{
    PACKAGE, PLUGINS, build_app, bundle_release, get_bundle_directory, run_bundler,
};
use crate::fs::get_workspace_root;
use crate::fs::{copy, remove, write};
use crate::process::{is_installed, run};
use crate::web;

const PROGRAMS: [&str; 2] = ["bowline", "bowline-app"];

/// The directory with the plugins, the programs, the page, the manual and the licences.
pub struct Staged {
    pub directory: PathBuf,
    version: String,
}

/// Where one system's build has left its files.
pub struct Built<'a> {
    /// As in `linux-x86_64`.
    pub system: &'a str,
    /// `None` for this machine's own.
    pub target: Option<&'a str>,
    pub bundles: &'a Path,
    pub programs: &'a Path,
}

fn get_version() -> Result<String> {
    let metadata = cargo_metadata::MetadataCommand::new()
        .current_dir(get_workspace_root())
        .no_deps()
        .exec()?;
    Ok(metadata
        .root_package()
        .context("the workspace has no root package")?
        .version
        .to_string())
}

impl Staged {
    /// In a new directory within `parent_directory`.
    pub fn new(built: &Built, parent_directory: &Path) -> Result<Self> {
        let version = get_version()?;
        let directory = parent_directory.join(format!("bowline-{version}-{}", built.system));
        remove(&directory)?;
        PLUGINS
            .iter()
            .try_for_each(|name| copy(&built.bundles.join(name), &directory.join(name)))?;
        let suffix = if built.system.starts_with("windows") {
            ".exe"
        } else {
            ""
        };
        for name in PROGRAMS.map(|name| format!("{name}{suffix}")) {
            copy(&built.programs.join(&name), &directory.join(name))?;
        }
        web::build().and_then(|()| copy(&web::get_output_directory(), &directory.join("web")))?;
        manual::write_to(&directory.join("manual"))?;
        write(
            &directory.join("LICENSE.txt"),
            licences::collect_licences(built.target)?,
        )?;
        Ok(Self { directory, version })
    }

    /// The path beside the directory, with `ending` after its name.
    fn get_sibling_path(&self, ending: &str) -> PathBuf {
        format!("{}{ending}", self.directory.display()).into()
    }

    fn create_archive(&self) -> Result<PathBuf> {
        let archive = self.get_sibling_path(if OS == "windows" { ".zip" } else { ".tar.gz" });
        let names = [&archive, &self.directory].map(|path| path.file_name().unwrap_or_default());
        run(Command::new("tar")
            .arg("-caf")
            .args(names)
            .current_dir(self.directory.join("..")))?;
        Ok(archive)
    }

    pub fn windows_installer(&self) -> Result<PathBuf> {
        let installer = self.get_sibling_path("-setup.exe");
        let mut nsis = Command::new("makensis");
        nsis.args(["-V2", "-WX"])
            .arg(format!("-DVERSION={}", self.version));
        let icon = get_workspace_root().join("assets").join("icon.ico");
        for (name, path) in [
            ("FILES", &self.directory),
            ("OUT", &installer),
            ("ICON", &icon),
        ] {
            nsis.arg(format!("-D{name}={}", path.display()));
        }
        run(nsis.arg(get_workspace_root().join("xtask/packaging/installer.nsi")))
            .context("the installer needs NSIS 3")?;
        Ok(installer)
    }
}

/// For this machine's system. `is_universal` joins both of Apple's architectures.
pub fn build_packages(is_universal: bool) -> Result<()> {
    let system = format!("{OS}-{}", if is_universal { "universal" } else { ARCH });
    let programs = if is_universal {
        run_bundler("bundle-universal", &[PACKAGE.into(), "--release".into()])?;
        macos::build_universal_programs()?
    } else {
        bundle_release().and_then(|()| build_app())?;
        get_workspace_root().join("target/release")
    };
    let parent_directory = get_workspace_root().join("target").join("package");
    remove(&parent_directory)?;
    let built = Built {
        system: &system,
        target: None,
        bundles: &get_bundle_directory(Profile::Release),
        programs: &programs,
    };
    let staged = Staged::new(&built, &parent_directory)?;
    let mut made = Vec::new();
    match OS {
        "windows" => made.push(staged.windows_installer()?),
        "macos" => {
            macos::make_bundles(&staged).and_then(|bundles| macos::sign_bundles(&bundles))?
        }
        _ if is_installed("dpkg-shlibdeps") => made.push(debian::build_package(&staged)?),
        _ => println!("SKIPPED the .deb: dpkg-dev is missing"),
    }
    made.push(staged.create_archive()?);
    for path in made.iter() {
        println!("Wrote {}", path.display());
    }
    Ok(())
}

//! The docs as pages for a browser, since a player's system has nothing that shows Markdown.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;

use crate::fs::get_workspace_root;
use crate::fs::{copy, write};

const TOP_PAGES: [&str; 3] = ["README.md", "CHANGELOG.md", "models/README.md"];
/// What the pages show or link to, and the phrase for trying the command.
const ASSETS: [&str; 6] = [
    "LICENSE",
    "docs/examples",
    "assets/screenshots",
    "assets/curve.png",
    "assets/demo.flac",
    "assets/demo.mid",
];
const HEAD: &str = include_str!("../../packaging/manual-head.html");

/// Of a page, or of a link to one.
fn html_name(name: &str) -> String {
    if name.contains("://") {
        name.into()
    } else {
        name.replace("README.md", "index.md")
            .replace(".md", ".html")
    }
}

pub fn write_to(directory: &Path) -> Result<()> {
    let mut options = comrak::Options::default();
    options.extension.table = true;
    options.extension.header_id_prefix = Some(String::new());
    options.extension.link_url_rewriter = Some(Arc::new(html_name));
    let docs = get_workspace_root()
        .join("docs")
        .read_dir()?
        .flatten()
        .map(|entry| Path::new("docs").join(entry.file_name()));
    for page in docs
        .chain(TOP_PAGES.map(PathBuf::from))
        .filter(|page| page.extension() == Some("md".as_ref()))
    {
        let body = comrak::markdown_to_html(
            &std::fs::read_to_string(get_workspace_root().join(&page))?,
            &options,
        );
        write(
            &directory.join(html_name(&page.to_string_lossy())),
            [HEAD, &body].concat(),
        )?;
    }
    ASSETS
        .iter()
        .try_for_each(|asset| copy(&get_workspace_root().join(asset), &directory.join(asset)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn iter_attribute_values<'a>(
        page: &'a str,
        attribute: &'a str,
    ) -> impl Iterator<Item = &'a str> {
        page.split(attribute)
            .skip(1)
            .filter_map(|rest| rest.split('"').next())
    }

    #[test]
    fn every_link_and_picture_of_the_manual_is_there() {
        let directory = tempfile::tempdir().unwrap();
        write_to(directory.path()).unwrap();
        let mut waiting = vec![directory.path().join("index.html")];
        let mut seen = Vec::new();
        while let Some(path) = waiting.pop() {
            let page = std::fs::read_to_string(&path).unwrap();
            for link in iter_attribute_values(&page, " href=\"")
                .chain(iter_attribute_values(&page, " src=\""))
                .filter(|link| !link.contains("://"))
            {
                let (name, anchor) = link.split_once('#').unwrap_or((link, ""));
                let found = if name.is_empty() {
                    path.clone()
                } else {
                    path.with_file_name(name)
                };
                let found = found
                    .canonicalize()
                    .unwrap_or_else(|_| panic!("{} links to {link}", path.display()));
                let has_anchor = || {
                    std::fs::read_to_string(&found)
                        .unwrap()
                        .contains(&format!(" id=\"{anchor}\""))
                };
                assert!(
                    anchor.is_empty() || has_anchor(),
                    "{} links to {link}",
                    path.display()
                );
                if name.ends_with(".html") && !seen.contains(&found) {
                    seen.push(found.clone());
                    waiting.push(found);
                }
            }
        }
        assert!(seen.len() > 10, "{seen:?}");
    }
}

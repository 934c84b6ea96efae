//! Serves a directory to this machine alone.

use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};
use tiny_http::{Header, Response, Server};

/// `None` for an address that could lead out of the directory.
fn file_at(address: &str) -> Option<PathBuf> {
    let path = address.split('?').next()?.strip_prefix('/')?;
    let is_plain = |name: &str| {
        name.starts_with(char::is_alphanumeric)
            && name
                .chars()
                .all(|character| character.is_alphanumeric() || ".-_".contains(character))
    };
    if path.is_empty() {
        Some("index.html".into())
    } else {
        path.split('/').all(is_plain).then(|| path.into())
    }
}

fn content_type(path: &Path) -> &'static str {
    match path.extension().and_then(|extension| extension.to_str()) {
        Some("html") => "text/html",
        Some("js") => "text/javascript",
        Some("css") => "text/css",
        Some("svg") => "image/svg+xml",
        Some("png") => "image/png",
        Some("txt") => "text/plain; charset=utf-8",
        _ => "application/octet-stream",
    }
}

pub fn serve(directory: &Path, port: u16) -> Result<()> {
    let server = Server::http(("127.0.0.1", port))
        .map_err(|error| anyhow!("cannot serve on port {port}: {error}; give --serve another"))?;
    println!(
        "Serving it at http://{}/ until Ctrl-C",
        server.server_addr()
    );
    for request in server.incoming_requests() {
        let found = file_at(request.url())
            .map(|path| directory.join(path))
            .filter(|path| path.is_file());
        let response = found.and_then(|path| {
            let header = Header::from_bytes("Content-Type", content_type(&path)).ok()?;
            Some(
                Response::from_file(File::open(path).ok()?)
                    .with_header(header)
                    .boxed(),
            )
        });
        // A browser may hang up at any moment.
        _ = request.respond(response.unwrap_or_else(|| Response::empty(404).boxed()));
    }
    Ok(())
}

#[test]
fn no_address_leaves_the_directory() {
    assert_eq!(file_at("/?midi=a/../b"), Some("index.html".into()));
    assert_eq!(
        file_at("/0a1b/threads/task_worker.js"),
        Some("0a1b/threads/task_worker.js".into())
    );
    for address in [
        "/../Cargo.toml",
        "//etc/passwd",
        "/a/../../b",
        "/C:/b",
        "/a\\..\\b",
        "/%2e%2e/b",
        "a",
    ] {
        assert_eq!(file_at(address), None, "{address}");
    }
}

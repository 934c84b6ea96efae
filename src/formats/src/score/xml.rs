//! From a file's bytes to its text, unzipped and decoded; and to XML of a depth that is safe to
//! parse.

use std::io::Cursor;

use anyhow::{Context, Result, bail, ensure};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use roxmltree::{Document, ParsingOptions};

use super::read_limited;

const MAX_DEPTH: usize = 64;
/// More than the largest file can hold of notes, however it is laid out.
const MAX_NODES: u32 = 12_000_000;

pub fn extract_text(bytes: &[u8]) -> Result<String> {
    if !bytes.starts_with(b"PK") {
        return decode(bytes);
    }
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).context("the archive is damaged")?;
    let mut member = |name: &str| {
        decode(&read_limited(
            archive
                .by_name(name)
                .with_context(|| format!("the archive holds no {name}"))?,
        )?)
    };
    let container = member("META-INF/container.xml")?;
    let container = parse(&container)?;
    member(
        container
            .descendants()
            .find_map(|node| node.attribute("full-path"))
            .context("the archive names no score")?,
    )
}

/// By the byte-order mark, or else by the declaration.
fn decode(bytes: &[u8]) -> Result<String> {
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(200)]);
    let declared = head
        .split("?>")
        .next()
        .and_then(|head| head.split("encoding").nth(1)?.split(['"', '\'']).nth(1));
    let encoding = match bytes {
        [_, 0, ..] => UTF_16LE,
        [0, _, ..] => UTF_16BE,
        // A declaration that could be read as ASCII is not UTF-16, whatever it says.
        _ => declared
            .and_then(|label| Encoding::for_label(label.as_bytes()))
            .map_or(UTF_8, Encoding::output_encoding),
    };
    // What claims to be UTF-8 and is not was most likely saved again by an editor on Windows.
    let text = match encoding.decode(bytes) {
        (_, used, true) if used == UTF_8 => encoding_rs::WINDOWS_1252.decode(bytes).0,
        (text, ..) => text,
    };
    let text = text.trim_matches(|letter: char| {
        letter.is_whitespace() || letter.is_control() || letter == '\u{FEFF}'
    });
    Ok(text.to_owned())
}

pub fn parse(text: &str) -> Result<Document<'_>> {
    ensure!(
        !text.contains("<!ENTITY"),
        "it defines XML entities, which no score needs"
    );
    ensure!(
        measure_depth(text) <= MAX_DEPTH,
        "its elements are nested more than {MAX_DEPTH} deep"
    );
    let options = ParsingOptions {
        allow_dtd: true,
        nodes_limit: MAX_NODES,
        ..Default::default()
    };
    match Document::parse_with_options(text, options) {
        Err(roxmltree::Error::NodesLimitReached) => {
            bail!("it has more than {MAX_NODES} XML nodes")
        }
        parsed => parsed.context("its XML is damaged"),
    }
}

/// The parser recurses, so the nesting is measured before it runs.
fn measure_depth(mut text: &str) -> usize {
    let mut depth = 0usize;
    let mut deepest = 0;
    while let Some((_, tag)) = text.split_once('<') {
        let skipped = [("!--", "-->"), ("![CDATA[", "]]>"), ("?", "?>"), ("!", ">")]
            .into_iter()
            .find(|(opening, _)| tag.starts_with(opening));
        if let Some((_, closing)) = skipped {
            text = tag.split_once(closing).map_or("", |(_, rest)| rest);
            continue;
        }
        let mut quote = None;
        let end = tag.find(|letter| {
            if quote == Some(letter) {
                quote = None;
            } else if quote.is_none() && matches!(letter, '"' | '\'') {
                quote = Some(letter);
            }
            quote.is_none() && letter == '>'
        });
        let (inside, rest) = tag.split_at(end.unwrap_or(tag.len()));
        depth = if inside.starts_with('/') {
            depth.saturating_sub(1)
        } else {
            depth + usize::from(!inside.ends_with('/'))
        };
        deepest = deepest.max(depth);
        text = rest;
    }
    deepest
}

//! The HTML head that the report and the history share.

use std::io;
use std::io::Write;

use crate::xml_escape::escape_xml;

const STYLE: &str = include_str!("report.css");

pub fn write_head(out: &mut impl Write, title: &str) -> io::Result<()> {
    let title = escape_xml(title);
    write!(
        out,
        "<!doctype html><html lang='en'><meta charset='utf-8'><meta name='viewport' \
         content='width=device-width'>"
    )?;
    write!(
        out,
        "<title>{title}</title><style>{STYLE}</style><h1>{title}</h1>"
    )
}

//! One metric over all the bars.

use std::io::{self, Write};

use bowline_music::practice::{BarReview, Review};

use crate::xml_escape::escape_xml;

const CHART_WIDTH: f64 = 960.0;

/// One column a bar, up for values above zero.
pub fn write_chart(
    out: &mut impl Write,
    review: &Review,
    title: &str,
    [above, below]: [&str; 2],
    limit: f64,
    value: fn(&BarReview) -> Option<f64>,
) -> io::Result<()> {
    let width = (CHART_WIDTH - 110.0) / review.latest.len() as f64;
    write!(
        out,
        "<h2>{title}</h2><svg class='chart' viewBox='0 0 {CHART_WIDTH} 140' role='img' \
         aria-label='{title}'>"
    )?;
    write!(
        out,
        "<text x='0' y='14'>{above}</text><text x='0' y='118'>{below}</text><path class='axis' \
         d='M110 60H{CHART_WIDTH}'/>"
    )?;
    for (index, bar) in review.latest.iter().enumerate() {
        let x = 110.0 + index as f64 * width;
        let height = 56.0 * (value(bar).unwrap_or(0.0) / limit).clamp(-1.0, 1.0);
        let number = escape_xml(&bar.number);
        let class = if height > 0.0 { "sharp" } else { "flat" };
        write!(
            out,
            "<rect class='{class}' x='{x:.1}' y='{:.1}' width='{:.1}' height='{:.1}'><title>Bar \
             {number}</title></rect>",
            60.0 - height.max(0.0),
            0.8 * width,
            height.abs()
        )?;
        if index % review.latest.len().div_ceil(20) == 0 {
            write!(
                out,
                "<text x='{:.1}' y='136' text-anchor='middle'>{number}</text>",
                x + 0.4 * width
            )?;
        }
    }
    write!(out, "</svg>")
}

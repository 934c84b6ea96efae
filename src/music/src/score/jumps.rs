//! The jumps that repeats, endings and navigation marks allow.
//!
//! Any jump may be taken or left, and where the print can be read in two ways, both are allowed.

use super::{Bar, NavigationMark};

/// How many sections back a da capo may lead, in a file of several movements.
const MAX_SECTIONS: usize = 8;

/// A bar, and a time in or before it.
pub type JumpPoint = (usize, f64);

fn get_bar_start(bar: usize) -> JumpPoint {
    (bar, f64::MIN)
}

/// Each leads from just before its first position to its second.
pub fn find_jumps(bars: &[Bar]) -> Vec<(JumpPoint, JumpPoint)> {
    let mut jumps = find_repeats(bars);
    let indices = |target: NavigationMark| -> Vec<JumpPoint> {
        let of_bar = |(index, bar): (usize, &Bar)| {
            let (_, time) = bar.marks.iter().find(|(mark, _)| *mark == target)?;
            let is_at_start = bar.span.is_none_or(|(start, _)| *time <= start);
            Some(if is_at_start {
                get_bar_start(index)
            } else {
                (index, *time)
            })
        };
        bars.iter().enumerate().filter_map(of_bar).collect()
    };
    let segnos = indices(NavigationMark::Segno);
    let codas = indices(NavigationMark::Coda);
    let mut sections = vec![0];
    let mut fine = None;
    for (index, bar) in bars.iter().enumerate() {
        let end = get_bar_start(index + 1);
        if bar.has_mark(NavigationMark::DaCapo) {
            jumps.extend(
                sections
                    .iter()
                    .rev()
                    .take(MAX_SECTIONS)
                    .chain(&[0])
                    .map(|first| (end, get_bar_start(*first))),
            );
        }
        if bar.has_mark(NavigationMark::DalSegno) {
            jumps.extend(
                segnos
                    .iter()
                    .rfind(|segno| **segno < end)
                    .map(|segno| (end, *segno)),
            );
        }
        if bar.has_mark(NavigationMark::DaCapo) || bar.has_mark(NavigationMark::DalSegno) {
            jumps.extend(fine.take().map(|fine| (fine, end)));
        }
        if bar.has_mark(NavigationMark::ToCoda) {
            jumps.extend(
                codas
                    .iter()
                    .find(|coda| **coda > end)
                    .map(|coda| (end, *coda)),
            );
        }
        fine = bar.has_mark(NavigationMark::Fine).then_some(end).or(fine);
        sections.extend(bar.has_mark(NavigationMark::DoubleBar).then_some(index + 1));
    }
    // The same sign often marks both ends of a jump.
    jumps.extend(codas.windows(2).map(|pair| (pair[0], pair[1])));
    jumps.extend(segnos.windows(2).map(|pair| (pair[1], pair[0])));
    jumps
}

fn find_repeats(bars: &[Bar]) -> Vec<(JumpPoint, JumpPoint)> {
    let mut jumps = Vec::new();
    // A repeat with no opening may also begin after a double bar or a last ending.
    let mut section = 0;
    let mut boundary = 0;
    let mut first_ending = None;
    for (index, bar) in bars.iter().enumerate() {
        if bar.opens_repeat {
            section = index;
            boundary = index;
            first_ending = None;
        }
        if bar.opens_ending {
            let follows_one = index > 0
                && (bars[index - 1].closes_repeat
                    || bars[index - 1].has_mark(NavigationMark::EndingStop));
            match first_ending.filter(|_| follows_one) {
                Some(first) => jumps.push((first, index)),
                None => first_ending = Some(index),
            }
        }
        let is_last = bars.get(index + 1).is_none_or(|next| !next.opens_ending);
        if bar.closes_repeat {
            jumps.extend([(index + 1, section), (index + 1, boundary)]);
            if is_last {
                jumps.extend(first_ending.take().map(|first| (first, index + 1)));
                section = index + 1;
                boundary = index + 1;
            }
        } else if is_last
            && (bar.has_mark(NavigationMark::DoubleBar) || bar.has_mark(NavigationMark::EndingStop))
        {
            boundary = index + 1;
            section = if first_ending.take().is_some() {
                boundary
            } else {
                section
            };
        }
    }
    jumps
        .into_iter()
        .map(|(from, to)| (get_bar_start(from), get_bar_start(to)))
        .collect()
}

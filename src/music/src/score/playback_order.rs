//! The order in which a score's bars are usually played. `jumps` has all that a player may do.

use std::ops::Range;

use super::{Bar, NavigationMark};

/// Once through: an ending that leads back is left out, unless the passage stops there.
pub fn get_single_pass(bars: &[Bar], passage: Range<usize>) -> Vec<usize> {
    let mut through = Vec::new();
    let mut ending = None;
    for (index, bar) in passage.clone().map(|index| (index, &bars[index])) {
        ending = if bar.opens_ending && !through.is_empty() {
            Some(through.len())
        } else {
            ending
        };
        through.push(index);
        if let Some(first) = ending
            .take_if(|_| bar.closes_repeat)
            .filter(|_| index + 1 < passage.end)
        {
            through.truncate(first);
        }
    }
    through
}

/// Each repeat once, with the next of its endings.
fn unfold_repeats(bars: &[Bar], passage: Range<usize>) -> Vec<usize> {
    let mut route = Vec::new();
    let mut section = passage.start;
    let mut first_ending = None;
    for (index, bar) in passage.map(|index| (index, &bars[index])) {
        if bar.opens_repeat {
            section = index;
            first_ending = None;
        }
        first_ending = first_ending.or(bar.opens_ending.then_some(index));
        route.push(index);
        let has_next_ending = bars.get(index + 1).is_some_and(|next| next.opens_ending);
        // A repeat sign after the last of several endings is only a habit of tune books.
        let is_last_ending =
            !has_next_ending && bars[section..index].iter().any(|bar| bar.closes_repeat);
        if bar.closes_repeat && !is_last_ending {
            route.extend(section..first_ending.unwrap_or(index + 1));
        }
        let is_over = bar.closes_repeat
            || first_ending.is_some()
                && (bar.has_mark(NavigationMark::EndingStop)
                    || bar.has_mark(NavigationMark::DoubleBar));
        if is_over && !has_next_ending {
            section = index + 1;
            first_ending = None;
        }
    }
    route
}

/// With its repeats; and after a da capo or a dal segno without them, up to the Fine or the coda.
pub fn get_playback_order(bars: &[Bar]) -> Vec<usize> {
    let mut route = Vec::new();
    let mut from = 0;
    let first_with =
        |mark: NavigationMark, mut among: Range<usize>| among.find(|bar| bars[*bar].has_mark(mark));
    for (index, bar) in bars.iter().enumerate() {
        let back = match () {
            _ if bar.has_mark(NavigationMark::DalSegno) => {
                first_with(NavigationMark::Segno, from..index + 1)
            }
            _ => bar.has_mark(NavigationMark::DaCapo).then_some(from),
        };
        let Some(back) = back else { continue };
        let leaving = [NavigationMark::Fine, NavigationMark::ToCoda]
            .into_iter()
            .find_map(|mark| first_with(mark, back..index));
        let before_coda = first_with(NavigationMark::Coda, back + 1..index).map(|coda| coda - 1);
        route.extend(unfold_repeats(bars, from..index + 1));
        route.extend(get_single_pass(
            bars,
            back..leaving.or(before_coda).unwrap_or(index) + 1,
        ));
        from = index + 1;
    }
    route.extend(unfold_repeats(bars, from..bars.len()));
    route
}

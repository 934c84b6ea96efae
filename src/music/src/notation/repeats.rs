//! Folds bars that are played twice running into a repeat, with endings where the last ones differ.

use super::metre::{bar_ticks, beat_ticks};
use super::{EIGHTH, Measure, Sheet, Symbol};

const BARS: std::ops::RangeInclusive<usize> = 4..=128;
const MAX_ENDING: usize = 2;
/// The minimum similarity of two passes' outlines: per bar, and overall.
const MIN_SIMILARITY: [f64; 2] = [0.3, 0.75];
const OFF_BEAT_WEIGHT: f64 = 0.25;
/// One bar in this many may be quite different.
const BARS_PER_MISMATCH: usize = 12;
/// A pass with more notes than this many times the other's is a variation.
const MAX_NOTE_COUNT_RATIO: f64 = 1.35;

#[derive(Clone, Copy)]
struct Repeat {
    /// Of one pass, with its ending.
    bars: usize,
    ending_bars: usize,
}

/// A bar's melodic outline, which ornamentation does not change.
struct Outline {
    /// At each eighth, staff by staff: the highest key that was struck last, if any was in this
    /// bar, and its weight.
    keys: Vec<(Option<i32>, f64)>,
    chords: usize,
}

fn get_outline(sheet: &Sheet, bar: usize) -> Outline {
    let Measure { start, metre, .. } = sheet.measures[bar];
    let mut keys = Vec::new();
    let chords = |staff: usize| {
        sheet.staves[staff].bars[bar]
            .iter()
            .filter(|symbol| !symbol.pitches.is_empty())
    };
    for staff in 0..sheet.staves.len() {
        keys.extend((0..bar_ticks(metre)).step_by(EIGHTH as usize).map(|tick| {
            let last = chords(staff)
                .take_while(|symbol| symbol.start <= start + tick)
                .last();
            let key = last
                .and_then(|symbol| symbol.pitches.iter().map(|(pitch, _)| pitch.to_key()).max());
            (
                key,
                if tick % beat_ticks(metre) == 0 {
                    1.0
                } else {
                    OFF_BEAT_WEIGHT
                },
            )
        }));
    }
    Outline {
        keys,
        chords: (0..sheet.staves.len())
            .flat_map(chords)
            .filter(|symbol| !symbol.tied_back)
            .count(),
    }
}

/// For each bar, the repeat that begins there in the shortest way to write the sheet, if any does.
fn plan_repeats(sheet: &Sheet) -> Vec<Option<Repeat>> {
    let count = sheet.measures.len();
    let outlines: Vec<_> = (0..count).map(|bar| get_outline(sheet, bar)).collect();
    let similarity = |first: usize, second: usize| {
        let [measure, other] = [first, second].map(|bar| &sheet.measures[bar]);
        let keys = &outlines[first].keys;
        let unlike: f64 = keys
            .iter()
            .zip(&outlines[second].keys)
            .filter(|(a, b)| a.0 != b.0)
            .map(|(a, _)| a.1)
            .sum();
        let is_set_alike = (measure.metre, measure.sharps, measure.tempo)
            == (other.metre, other.sharps, other.tempo);
        if is_set_alike {
            1.0 - unlike / keys.iter().map(|(_, weight)| weight).sum::<f64>()
        } else {
            f64::NEG_INFINITY
        }
    };
    let is_untied = |bar: usize| {
        bar == count
            || sheet
                .staves
                .iter()
                .all(|staff| !staff.bars[bar][0].tied_back)
    };
    let repeat = |first: usize, bars: usize| {
        let alike = |bar: usize| similarity(first + bar, first + bars + bar);
        let mut slips =
            (0..bars.saturating_sub(MAX_ENDING)).filter(|bar| alike(*bar) < MIN_SIMILARITY[0]);
        slips
            .nth(bars / BARS_PER_MISMATCH)
            .is_none()
            .then_some(())?;
        // The last bar has the upbeat to what follows, so there any difference is meant.
        let body = bars
            - if alike(bars - 2) < MIN_SIMILARITY[0] {
                2
            } else {
                usize::from(alike(bars - 1) < 1.0)
            };
        let [once, again] = [first, first + bars].map(|from| {
            outlines[from..from + body]
                .iter()
                .map(|bar| bar.chords)
                .sum::<usize>()
        });
        let is_one = bars - body <= bars / 4
            && (0..body).map(alike).sum::<f64>() >= MIN_SIMILARITY[1] * body as f64
            && once >= body
            && once.max(again) as f64 <= MAX_NOTE_COUNT_RATIO * once.min(again) as f64
            && [0, body, bars, bars + body, 2 * bars]
                .into_iter()
                .all(|bar| is_untied(first + bar));
        is_one.then_some(Repeat {
            bars,
            ending_bars: bars - body,
        })
    };
    // From each bar on: the bars that must be written, and the repeat with which that begins.
    let mut best = vec![(0, None); count + 1];
    for first in (0..count).rev() {
        let lengths =
            BARS.filter(|bars| first + 2 * bars <= count && (first > 0 || !sheet.has_pickup));
        let folded = lengths
            .filter_map(|bars| repeat(first, bars))
            .map(|repeat| {
                (
                    repeat.bars + repeat.ending_bars + best[first + 2 * repeat.bars].0,
                    Some(repeat),
                )
            });
        best[first] = folded
            .chain([(1 + best[first + 1].0, None)])
            .min_by_key(|(bars, _)| *bars)
            .unwrap_or_default();
    }
    best.into_iter().map(|(_, repeat)| repeat).collect()
}

/// Ends each slur before a bar that `is_fresh`, since that is reached from more than one position,
/// and begins it anew.
fn break_slurs(bars: &mut [Vec<Symbol>], is_fresh: &[bool]) {
    let mut is_open = false;
    let mut notes = Vec::new();
    for (bar, is_fresh) in bars.iter_mut().zip(is_fresh) {
        for (index, symbol) in bar
            .iter_mut()
            .enumerate()
            .filter(|(_, symbol)| !symbol.pitches.is_empty())
        {
            let is_slurred = is_open && !(*is_fresh && index == 0);
            is_open = (is_open || symbol.opens_slur) && !symbol.closes_slur;
            notes.push((is_slurred, symbol));
        }
    }
    for slur in notes.chunk_by_mut(|_, (is_slurred, _)| *is_slurred) {
        let last = slur.len() - 1;
        let is_slur = slur.iter().skip(1).any(|(_, symbol)| !symbol.tied_back);
        for (index, (_, symbol)) in slur.iter_mut().enumerate() {
            symbol.opens_slur = is_slur && index == 0;
            symbol.closes_slur = is_slur && index == last;
        }
    }
}

/// The first pass is the one that is written.
pub fn fold_repeats(sheet: &mut Sheet) {
    let plan = plan_repeats(sheet);
    let count = sheet.measures.len();
    let mut is_written = vec![true; count];
    let mut is_fresh = vec![false; count + 1];
    let mut first = 0;
    while first < count {
        let Some(Repeat { bars, ending_bars }) = plan[first] else {
            first += 1;
            continue;
        };
        let body = bars - ending_bars;
        let measures = &mut sheet.measures[first..first + 2 * bars];
        measures[0].opens_repeat = true;
        measures[bars - 1].closes_repeat = true;
        for (number, pass) in (1..).zip(measures.chunks_mut(bars)) {
            pass[body..]
                .iter_mut()
                .for_each(|measure: &mut Measure| measure.ending = Some(number));
        }
        is_written[first + bars..first + bars + body].fill(false);
        for bar in [0, body, bars, bars + body] {
            is_fresh[first + bar] = true;
        }
        first += 2 * bars;
    }
    for staff in &mut sheet.staves {
        break_slurs(&mut staff.bars, &is_fresh);
        retain_flagged(&mut staff.bars, &is_written);
    }
    retain_flagged(&mut sheet.measures, &is_written);
}

fn retain_flagged<T>(items: &mut Vec<T>, is_retained: &[bool]) {
    let mut flags = is_retained.iter();
    items.retain(|_| flags.next() == Some(&true));
}

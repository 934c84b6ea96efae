//! Writes long and short pairs alike throughout, however each happened to be played.

use super::{EIGHTH, QUARTER};

/// The first note's fraction of a pair from which it is written dotted rather than swung.
const DOTTED_FRACTION: f64 = 0.61;
/// Where most pairs are dotted, so are those from this fraction on.
const LENIENT_DOTTED_FRACTION: f64 = 0.55;
/// Where they are not, a dotted pair stands out from the default by this much.
const OUTLIER_MARGIN: f64 = 0.06;
const MIN_PAIRS: usize = 4;

/// `onsets` are seconds and ticks, in a metre whose beats divide in two.
pub fn regularize_pairs(onsets: &mut [(f64, i64)]) {
    for span in [QUARTER, EIGHTH] {
        let even = span / 2;
        let triplet = 2 * span / 3;
        let dotted = 3 * span / 4;
        let pair = |(index, [first, second, next]): (usize, &[(f64, i64); 3])| {
            let is_pair = first.1 % span == 0
                && next.1 == first.1 + span
                && [even, triplet, dotted].contains(&(second.1 - first.1));
            is_pair.then_some((index + 1, (second.0 - first.0) / (next.0 - first.0)))
        };
        let mut pairs: Vec<(usize, f64)> = onsets
            .array_windows()
            .enumerate()
            .filter_map(pair)
            .collect();
        pairs.sort_by(|a, b| a.1.total_cmp(&b.1));
        let typical = if pairs.len() < MIN_PAIRS {
            0.5
        } else {
            pairs[pairs.len() / 2].1
        };
        let is_in_triplets = onsets
            .iter()
            .filter(|(_, tick)| tick % span == span / 3)
            .count()
            > pairs.len();
        for (index, fraction) in pairs {
            let within = onsets[index].1 % span;
            let written = match within {
                _ if is_in_triplets && within == triplet => triplet,
                _ if typical >= DOTTED_FRACTION && fraction >= LENIENT_DOTTED_FRACTION => dotted,
                _ if within != even
                    && fraction >= DOTTED_FRACTION.max(typical + OUTLIER_MARGIN) =>
                {
                    dotted
                }
                _ => even,
            };
            onsets[index].1 += written - within;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn swung_pairs_are_written_alike() {
        let written = |fractions: [f64; 6]| {
            let pair = |(beat, fraction): (i64, f64)| {
                [
                    (beat as f64, 24 * beat),
                    (
                        beat as f64 + fraction,
                        24 * beat + [12, 16, 18][beat as usize % 3],
                    ),
                ]
            };
            let mut onsets: Vec<(f64, i64)> = (0..)
                .zip(fractions)
                .flat_map(pair)
                .chain([(6.0, 144)])
                .collect();
            regularize_pairs(&mut onsets);
            onsets
                .iter()
                .skip(1)
                .step_by(2)
                .map(|(_, tick)| tick % 24)
                .collect::<Vec<_>>()
        };
        assert_eq!(written([0.6, 0.66, 0.72, 0.58, 0.67, 0.7]), [18; 6]);
        assert_eq!(
            written([0.54, 0.6, 0.6, 0.55, 0.58, 0.76]),
            [12, 12, 12, 12, 12, 18]
        );
    }
}

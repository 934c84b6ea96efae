//! Estimates the player's reference pitch and its drift from notes transcribed with another
//! reference.

use std::f32::consts::TAU;

use bowline_transcription::Instrument;
use bowline_transcription::units::Pitch;

use crate::take::Note;
use crate::theory::spelling::estimate_signature;

/// From a quarter tone under 392 Hz to a quarter tone over 466 Hz.
pub const REFERENCE_RANGE_HZ: std::ops::RangeInclusive<f32> = 381.0..=479.0;
const A: u8 = 69;
/// A pure fifth is wider than a tempered one by this many semitones.
const FIFTH_STRETCH: f32 = 0.019_55;
const MIN_SECONDS: f64 = 0.08;
/// A note counts by its length, up to this; and an open string this many times over.
const FULL_SECONDS: f64 = 0.5;
const OPEN_WEIGHT: f32 = 4.0;
/// An open string's pitch keeps within this many semitones. No finger's does for long.
const STEADY_SEMITONES: f32 = 0.08;
/// A note further than this from the estimate is an outlier.
const INLIER_CENTS: f32 = 22.0;
/// Beyond this, the A may as well lie on the other side, and every key be its neighbour.
const AMBIGUOUS_CENTS: f32 = 33.0;
const NOTABLE_DRIFT_CENTS: f32 = 10.0;
/// The fraction of distant pairs of notes on one key that must drift in the same direction.
const DRIFT_AGREEMENT: f32 = 0.75;
const DRIFT_NOTES: usize = 600;
const MIN_DRIFT_PAIRS: usize = 8;

/// The reference pitch with which notes were transcribed.
#[derive(Clone, Copy)]
pub struct ReferencePitch {
    pub hz: f32,
    /// It was measured from those notes, not given.
    pub is_measured: bool,
}

pub fn shift_by_cents(hz: f32, cents: f32) -> f32 {
    (10.0 * hz * (cents / 1200.0).exp2()).round() / 10.0
}

/// The pitch of an open string that is tuned from the A in pure fifths.
pub fn get_pure_string_pitch(key: u8) -> Pitch {
    // By its name, since a cello's A is an octave lower.
    let fifths = (7 * (i16::from(key) - i16::from(A)) + 6).rem_euclid(12) - 6;
    Pitch::from(key) + FIFTH_STRETCH * f32::from(fifths)
}

fn is_steady(note: &Note) -> bool {
    let middle = &note.curve[note.curve.len() / 4..=note.curve.len() * 3 / 4];
    let centre = note.compute_centre();
    middle.len() > 5
        && middle
            .iter()
            .all(|expression| (expression.pitch - centre).abs() < STEADY_SEMITONES)
}

struct PitchSample {
    pitch: Pitch,
    weight: f32,
    is_steady: bool,
}

impl PitchSample {
    fn get_key(&self, cents: f32) -> u8 {
        (self.pitch - cents / 100.0).round() as u8
    }

    fn is_open(&self, cents: f32, instrument: Option<Instrument>) -> bool {
        self.is_steady
            && instrument
                .is_some_and(|instrument| instrument.open_strings().contains(&self.get_key(cents)))
    }
}

fn collect_samples(notes: &[Note]) -> Vec<PitchSample> {
    let sample = |note: &Note| PitchSample {
        pitch: note.compute_centre(),
        weight: (note.end - note.start).min(FULL_SECONDS) as f32,
        is_steady: is_steady(note),
    };
    notes
        .iter()
        .filter(|note| note.end - note.start >= MIN_SECONDS)
        .map(sample)
        .collect()
}

/// Refines `cents` by mean shift over the samples near it.
fn mean_shift(samples: &[PitchSample], mut cents: f32, instrument: Option<Instrument>) -> f32 {
    for _ in 0..12 {
        let mut total = 1e-6;
        let mut moment = 0.0;
        for sample in samples {
            let key = sample.get_key(cents);
            let is_open = sample.is_open(cents, instrument);
            let (target, trust) = if is_open {
                (get_pure_string_pitch(key), OPEN_WEIGHT)
            } else {
                (key.into(), 1.0)
            };
            let error = 100.0 * (sample.pitch - target) - cents;
            let weight =
                sample.weight * trust * (1.0 - (error / INLIER_CENTS).powi(2)).max(0.0).powi(2);
            total += weight;
            moment += weight * error;
        }
        cents += moment / total;
    }
    cents
}

/// The mean of all notes, within half a semitone either way.
fn compute_circular_mean(samples: &[PitchSample]) -> f32 {
    let sum = |part: fn(f32) -> f32| {
        samples
            .iter()
            .map(|pitch_sample| pitch_sample.weight * part(TAU * pitch_sample.pitch.fract()))
            .sum::<f32>()
    };
    100.0 * sum(f32::sin).atan2(sum(f32::cos)) / TAU
}

/// Returns the player's A relative to the reference that transcribed `notes`, near `semitones` from
/// the nearest fit. `instrument` supplies the open strings of a solo.
pub fn estimate_offset_cents(
    notes: &[Note],
    semitones: i8,
    instrument: Option<Instrument>,
) -> Option<f32> {
    let samples = collect_samples(notes);
    let start = compute_circular_mean(&samples) + 100.0 * f32::from(semitones);
    (!samples.is_empty()).then(|| mean_shift(&samples, start, instrument))
}

/// `estimate_offset_cents` without a score. Near a quarter tone, it picks the side that fits the
/// instrument's open strings and keys.
pub fn estimate_tuning_cents(notes: &[Note], instrument: Option<Instrument>) -> Option<f32> {
    let near = estimate_offset_cents(notes, 0, instrument)?;
    let samples = collect_samples(notes);
    if near.abs() < AMBIGUOUS_CENTS {
        return Some(near);
    }
    let total: f32 = samples.iter().map(|sample| sample.weight).sum();
    let oddness = |cents: f32| {
        let fraction = |is: &dyn Fn(&PitchSample) -> bool| {
            samples
                .iter()
                .filter(|sample| is(sample))
                .map(|sample| sample.weight)
                .sum::<f32>()
                / total
        };
        let lowest = instrument.map_or(0, |instrument| instrument.open_strings()[0]);
        let sharps = estimate_signature(samples.iter().map(|sample| sample.get_key(cents)));
        0.5 * (cents / 30.0).powi(2) + 0.12 * (sharps as f32 - 0.7).powi(2)
            - 10.0 * fraction(&|sample| sample.is_open(cents, instrument))
            + 50.0 * fraction(&|sample| sample.get_key(cents) < lowest)
    };
    let far = mean_shift(&samples, near - 100.0 * near.signum(), instrument);
    Some(if oddness(far) < oddness(near) {
        far
    } else {
        near
    })
}

/// Returns the drift in cents per second, if it is significant: the median slope between notes on
/// the same key.
pub fn estimate_drift(notes: &[&Note]) -> Option<f32> {
    let judged = notes
        .iter()
        .filter(|note| note.end - note.start >= MIN_SECONDS);
    let points: Vec<(f32, f32, u8)> = judged
        .step_by(notes.len().div_ceil(DRIFT_NOTES).max(1))
        .map(|note| (note.start as f32, note.compute_cents(), note.key))
        .collect();
    let span = points.last()?.0 - points[0].0;
    // Each half must drift by itself, or a few bars that are out of tune would pass for it.
    let slope = |points: &[(f32, f32, u8)], agreement: f32| {
        let least = (points.last()?.0 - points[0].0) / 4.0;
        let pairs = |is_alike: bool| -> Vec<f32> {
            let all = points
                .iter()
                .flat_map(|a| points.iter().map(move |b| (a, b)));
            all.filter(|(a, b)| b.0 - a.0 > least && (a.2 == b.2 || !is_alike))
                .map(|(a, b)| (b.1 - a.1) / (b.0 - a.0))
                .collect()
        };
        let mut slopes = Some(pairs(true))
            .filter(|alike| alike.len() >= MIN_DRIFT_PAIRS)
            .unwrap_or_else(|| pairs(false));
        slopes.sort_by(f32::total_cmp);
        let median = *slopes.get(slopes.len() / 2)?;
        let agreeing = slopes.iter().filter(|slope| **slope * median > 0.0).count();
        (agreeing as f32 >= agreement * slopes.len() as f32).then_some(median)
    };
    let whole = slope(&points, DRIFT_AGREEMENT)
        .filter(|slope| (slope * span).abs() >= NOTABLE_DRIFT_CENTS)?;
    let (early, late) = points.split_at(points.len() / 2);
    [early, late]
        .iter()
        .all(|half| slope(half, 0.0).is_some_and(|value| value / whole > 0.15))
        .then_some(whole)
}

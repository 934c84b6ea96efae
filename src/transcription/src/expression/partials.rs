//! Refines a note's pitch, and measures its loudness, from the instantaneous frequency of its
//! partials.

use std::f32::consts::TAU;

use rustfft::num_complex::Complex32;

use crate::features::{FFT_SIZE, SampleBuffer, SpectrumPair, Window};
use crate::units::{
    A4, Frame, MODEL_SAMPLE_RATE, OCTAVE, Pitch, decibels_to_gain, gain_to_decibels, pitch_to_hertz,
};

/// The steady window, in samples: seven periods of the G string.
const WINDOW_SAMPLES: usize = 768;
/// The samples that `PartialAnalyser::analyse` needs.
pub const ANALYSED_SAMPLES: usize = WINDOW_SAMPLES + SHIFT_SAMPLES;
/// Live's windows fall in their last third. Any steeper, and a low note's partials leak into each
/// other.
const LIVE_FALL_DIVISOR: usize = 3;
/// Samples between the two spectra whose phases give each partial's frequency.
const SHIFT_SAMPLES: usize = 8;
/// The most partials that are measured, and how high they may lie.
const MAX_PARTIALS: usize = 8;
const HIGHEST_HZ: f32 = 9_000.0;
/// Live's second window. It is too short to give a pitch alone, but shows where the pitch is going.
const SHORT_WINDOW_SAMPLES: usize = WINDOW_SAMPLES / 2;
/// A partial further than this many semitones from the network's pitch is some other sound.
const TOLERANCE: f32 = 0.35;
/// The even partials of a hollow note are this far below its odd ones.
const HOLLOW_DB: f32 = -22.0;
/// The spectral slope of an ordinary bowed A4, in decibels per octave. Tasto is about 4 lower, and
/// ponticello 5 higher.
const DEFAULT_SLOPE: f32 = -7.0;
/// The range of slopes, in decibels per octave, that maps to brightness 0 to 1.
const SLOPE_RANGE: f32 = 24.0;
/// A wooden body dulls higher notes by 0.24 a semitone, and a pickup not at all.
const SLOPE_PER_SEMITONE: f32 = -0.12;
/// A dip in level that comes later than this after a note's onset is the next stroke's, as in a
/// tremolo.
const MAX_DIP_FRAMES: usize = 4;
/// A note becomes audible when its partials have completed this fraction of their rise.
const AUDIBLE_RISE_FRACTION: f32 = 0.25;
/// The floor of a partial's level, relative to the strongest, in the fit of the slope.
const MIN_PARTIAL_DB: f32 = -50.0;

fn get_half_window_frames(sample_buffer: &SampleBuffer) -> usize {
    WINDOW_SAMPLES.div_ceil(2 * sample_buffer.hop_samples())
}

/// A window's worth of audio centred on `frame`, or as near to that as `ahead` further frames
/// allow.
pub fn get_centred_samples(sample_buffer: &SampleBuffer, frame: Frame, ahead: usize) -> &[f32] {
    let ahead = ahead.min(get_half_window_frames(sample_buffer));
    sample_buffer.get_ending_at(
        frame + ahead as Frame,
        WINDOW_SAMPLES
            + SHIFT_SAMPLES
            + (ahead * sample_buffer.hop_samples()).saturating_sub(WINDOW_SAMPLES / 2),
    )
}

/// Each partial's number and FFT bin.
fn get_partial_bins(fundamental_hz: f32) -> impl Iterator<Item = (f32, usize)> {
    let numbers = (1..=MAX_PARTIALS)
        .map(|number| number as f32)
        .take_while(move |number| number * fundamental_hz < HIGHEST_HZ);
    numbers.map(move |number| {
        (
            number,
            (number * fundamental_hz * FFT_SIZE as f32 / MODEL_SAMPLE_RATE as f32).round() as usize,
        )
    })
}

/// Returns the index in `powers` at which the note becomes audible.
fn find_audible_frame(powers: Vec<f32>) -> usize {
    let levels: Vec<f32> = powers.into_iter().map(f32::sqrt).collect();
    let Some(top) = (0..levels.len()).max_by(|a, b| levels[*a].total_cmp(&levels[*b])) else {
        return 0;
    };
    let foot = (0..=top.min(MAX_DIP_FRAMES))
        .min_by(|a, b| levels[*a].total_cmp(&levels[*b]))
        .unwrap_or(0);
    let heard = levels[foot] + AUDIBLE_RISE_FRACTION * (levels[top] - levels[foot]);
    (foot..top)
        .find(|frame| levels[*frame] >= heard)
        .unwrap_or(top)
}

/// A note's measurement in one window.
#[derive(Clone, Copy)]
pub struct PitchMeasurement {
    pub pitch: Pitch,
    /// The spread, in semitones, of the pitches that the undisturbed partials give.
    pub spread: f32,
    /// The fraction of `power` that is in undisturbed partials.
    pub clear_fraction: f32,
    pub power: f32,
}

/// Two spectra, `SHIFT_SAMPLES` samples apart.
struct PhaseAnalyser {
    window: Window,
    /// Partials nearer to each other than the window's main lobe disturb each other's phase.
    clash_hz: f32,
    /// The earlier one and the later one.
    spectra: SpectrumPair,
}

impl PhaseAnalyser {
    fn new(length: usize, fall: usize) -> Self {
        Self {
            window: Window::new(length, fall),
            clash_hz: 2.0 * MODEL_SAMPLE_RATE as f32 / length as f32,
            spectra: SpectrumPair::default(),
        }
    }

    fn analyse(&mut self, samples: &[f32]) {
        self.spectra =
            self.compute_spectra([&samples[..WINDOW_SAMPLES], &samples[..ANALYSED_SAMPLES]]);
    }

    fn compute_spectra(&self, samples: [&[f32]; 2]) -> SpectrumPair {
        SpectrumPair::new(samples.map(|sample| (&self.window, sample)))
    }

    /// Refines `pitch` from those of its partials that no note in `others` disturbs.
    fn refine_pitch(&self, pitch: Pitch, others: &[Pitch], reference_hz: f32) -> PitchMeasurement {
        let fundamental = pitch_to_hertz(pitch, reference_hz);
        let mut power = 1e-18;
        let mut clear_power = 0.0;
        let mut total = 1e-18;
        let mut moment = 0.0;
        let mut squares = 0.0;
        for (number, bin) in get_partial_bins(fundamental) {
            let expected = number * fundamental;
            let [earlier, later] = self.spectra.get_bin(bin);
            let turn = later * earlier.conj();
            let strength = turn.norm_sqr().sqrt();
            power += strength;
            let surplus = (turn
                * Complex32::cis(
                    -TAU * expected * SHIFT_SAMPLES as f32 / MODEL_SAMPLE_RATE as f32,
                ))
            .arg();
            let error = OCTAVE
                * (1.0
                    + surplus * MODEL_SAMPLE_RATE as f32 / (TAU * SHIFT_SAMPLES as f32 * expected))
                    .log2();
            let clashes = others
                .iter()
                .map(|other| pitch_to_hertz(*other, reference_hz))
                .any(|other| {
                    ((expected / other).round().max(1.0) * other - expected).abs() < self.clash_hz
                });
            if !clashes && error.abs() < TOLERANCE {
                clear_power += strength;
                total += strength * number;
                moment += strength * number * error;
                squares += strength * number * error * error;
            }
        }
        PitchMeasurement {
            pitch: pitch + moment / total,
            spread: (squares / total - (moment / total).powi(2)).max(0.0).sqrt(),
            clear_fraction: clear_power / power,
            power,
        }
    }
}

pub struct PartialAnalyser {
    steady: PhaseAnalyser,
    fresh: Option<PhaseAnalyser>,
}

impl PartialAnalyser {
    /// With a symmetric window, for audio that is known ahead.
    pub fn new_centred() -> Self {
        Self {
            steady: PhaseAnalyser::new(WINDOW_SAMPLES, WINDOW_SAMPLES / 2),
            fresh: None,
        }
    }

    /// Uses two asymmetric windows that weight the newest samples.
    pub fn new_causal() -> Self {
        let leaning = |length| PhaseAnalyser::new(length, length / LIVE_FALL_DIVISOR);
        Self {
            steady: leaning(WINDOW_SAMPLES),
            fresh: Some(leaning(SHORT_WINDOW_SAMPLES)),
        }
    }

    /// Returns the frames from `frame` until a note that starts there is audible: by its level, and
    /// with its upper partials emphasised. A sharp attack takes none, and a swell several.
    pub fn measure_rise_frames(
        &self,
        sample_buffer: &SampleBuffer,
        frame: Frame,
        ahead: usize,
        fundamental_hz: f32,
    ) -> [usize; 2] {
        let count = ahead.saturating_sub(get_half_window_frames(sample_buffer));
        let audio = |later: usize| {
            &get_centred_samples(sample_buffer, frame + later as Frame, ahead - later)
                [..WINDOW_SAMPLES]
        };
        let two_levels = |later: usize| {
            let pair = self
                .steady
                .compute_spectra([audio(later), audio(later + 1)]);
            [0, 1].map(|side| {
                let powers = get_partial_bins(fundamental_hz)
                    .map(|(number, bin)| (number, pair.get_bin(bin)[side].norm_sqr()));
                powers.fold((0.0, 0.0), |(plain, stressed), (number, power)| {
                    (plain + power, stressed + number * number * power)
                })
            })
        };
        let (plain, stressed) = (0..count)
            .step_by(2)
            .flat_map(two_levels)
            .take(count)
            .unzip();
        [plain, stressed].map(find_audible_frame)
    }

    /// Analyses the first `ANALYSED_SAMPLES` of the samples.
    pub fn analyse(&mut self, samples: &[f32]) {
        self.steady.analyse(samples);
        if let Some(fresh) = &mut self.fresh {
            fresh.analyse(samples);
        }
    }

    /// Returns whether the note lacks its even partials, as only the built-in voice does, and
    /// whether it lacks its odd ones.
    pub fn detect_missing_partials(&self, pitch: Pitch, reference_hz: f32) -> [bool; 2] {
        let mut powers = [0.0; 2];
        for (number, bin) in get_partial_bins(pitch_to_hertz(pitch, reference_hz)) {
            powers[number as usize % 2] += self.steady.spectra.get_bin(bin)[1].norm_sqr()
        }
        [0, 1]
            .map(|parity| powers[parity] < powers[1 - parity] * decibels_to_gain(HOLLOW_DB).powi(2))
    }

    /// Estimates brightness from the slope of the partials' levels, which is independent of
    /// loudness.
    pub fn measure_brightness(&self, pitch: Pitch, reference_hz: f32) -> f32 {
        let fundamental_hz = pitch_to_hertz(pitch, reference_hz);
        let level = |bin: usize| self.steady.spectra.get_bin(bin)[1].norm_sqr().sqrt();
        let floor = get_partial_bins(fundamental_hz)
            .map(|(_, bin)| level(bin))
            .fold(0.0, f32::max)
            * decibels_to_gain(MIN_PARTIAL_DB);
        let mut count = 0.0;
        let mut x = 0.0;
        let mut y = 0.0;
        let mut xx = 0.0;
        let mut xy = 0.0;
        for (octaves, level) in get_partial_bins(fundamental_hz)
            .map(|(number, bin)| (number.log2(), gain_to_decibels(level(bin) + floor)))
        {
            count += 1.0;
            x += octaves;
            y += level;
            xx += octaves * octaves;
            xy += octaves * level;
        }
        let slope = if count > 1.0 {
            (count * xy - x * y) / (count * xx - x * x)
        } else {
            DEFAULT_SLOPE
        };
        (0.5 + (slope - DEFAULT_SLOPE - SLOPE_PER_SEMITONE * (pitch - A4)) / SLOPE_RANGE)
            .clamp(0.0, 1.0)
    }

    /// Measures the note near `pitch`, while the notes in `others` sound too.
    pub fn measure_pitch(
        &self,
        pitch: Pitch,
        others: &[Pitch],
        reference_hz: f32,
    ) -> PitchMeasurement {
        self.steady.refine_pitch(pitch, others, reference_hz)
    }

    /// Like `measure_pitch`, in Live's short window.
    pub fn measure_pitch_in_short_window(
        &self,
        pitch: Pitch,
        others: &[Pitch],
        reference_hz: f32,
    ) -> Option<PitchMeasurement> {
        Some(
            self.fresh
                .as_ref()?
                .refine_pitch(pitch, others, reference_hz),
        )
    }
}

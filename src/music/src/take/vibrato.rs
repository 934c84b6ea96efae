use bowline_transcription::ExpressionFrame;
use bowline_transcription::units::{HOP_SECONDS, Pitch};
use serde::Serialize;

const MIN_RATE_HZ: f32 = 3.5;
const MAX_RATE_HZ: f32 = 10.0;
const MIN_WIDTH_CENTS: f32 = 8.0;
/// Frames in which a vibrato is sought at once: about two cycles. Its rate drifts over longer
/// spans.
const SPAN: usize = 32;

/// A curve without its attack and release.
fn trim_edges(curve: &[ExpressionFrame]) -> &[ExpressionFrame] {
    let edge = (curve.len() / 6).min(6);
    &curve[edge..curve.len() - edge]
}

/// The mean of the middle four fifths of the pitches.
pub fn compute_centre(curve: &[ExpressionFrame]) -> Pitch {
    let mut pitches: Vec<Pitch> = trim_edges(curve).iter().map(|tone| tone.pitch).collect();
    pitches.sort_by(f32::total_cmp);
    let middle = &pitches[pitches.len() / 10..pitches.len() - pitches.len() / 10];
    (middle.iter().map(|pitch| f64::from(*pitch)).sum::<f64>() / middle.len() as f64) as Pitch
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Vibrato {
    pub rate_hz: f32,
    /// From the lowest pitch to the highest.
    pub width_cents: f32,
}

impl Vibrato {
    /// The mean over the spans that oscillate, if at least half of them do.
    pub fn from_curve(curve: &[ExpressionFrame]) -> Option<Self> {
        let spans: Vec<Option<Self>> = trim_edges(curve)
            .windows(SPAN)
            .step_by(SPAN / 2)
            .map(Self::fit_span)
            .collect();
        let found: Vec<&Self> = spans.iter().flatten().collect();
        let mean = |field: fn(&Self) -> f32| {
            found.iter().map(|span| field(span)).sum::<f32>() / found.len() as f32
        };
        (!found.is_empty() && 2 * found.len() >= spans.len()).then(|| Self {
            rate_hz: mean(|span| span.rate_hz),
            width_cents: mean(|span| span.width_cents),
        })
    }

    /// The sinusoid that fits best, if it explains most of the movement.
    fn fit_span(span: &[ExpressionFrame]) -> Option<Self> {
        let mean = span.iter().map(|tone| tone.pitch).sum::<f32>() / SPAN as f32;
        let movement: f32 = span.iter().map(|tone| (tone.pitch - mean).powi(2)).sum();
        let fit = |rate_hz: f32| {
            // About the span's middle the sine and the cosine are orthogonal, so each is fitted
            // alone.
            let phase = |index: usize| {
                std::f32::consts::TAU
                    * rate_hz
                    * HOP_SECONDS as f32
                    * (index as f32 - (SPAN - 1) as f32 / 2.0)
            };
            let mut explained = 0.0;
            let mut squared_amplitude = 0.0;
            for wave in [f32::sin, f32::cos] {
                let basis: [f32; SPAN] = std::array::from_fn(|index| wave(phase(index)));
                let offset = basis.iter().sum::<f32>() / SPAN as f32;
                let power: f32 = basis.iter().map(|value| (value - offset).powi(2)).sum();
                let product: f32 = basis
                    .iter()
                    .zip(span)
                    .map(|(value, tone)| value * (tone.pitch - mean))
                    .sum();
                explained += product * product / power;
                squared_amplitude += (product / power).powi(2);
            }
            (
                explained,
                Self {
                    rate_hz,
                    width_cents: 200.0 * squared_amplitude.sqrt(),
                },
            )
        };
        let rates = (0..)
            .map(|step| MIN_RATE_HZ + 0.25 * step as f32)
            .take_while(|rate| *rate <= MAX_RATE_HZ);
        let (explained, best) = rates.map(fit).max_by(|a, b| a.0.total_cmp(&b.0))?;
        (explained > 0.55 * movement
            && best.width_cents >= MIN_WIDTH_CENTS
            && best.rate_hz > MIN_RATE_HZ)
            .then_some(best)
    }
}

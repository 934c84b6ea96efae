//! The MLP that estimates whether a note is being played on a candidate key, and its age.
//!
//! `models/training/onset_head.py` defines its feature vector. A model's file calls it `decider`.

use std::sync::Arc;

use anyhow::{Result, ensure};

use crate::features::{KEY_WIDTH, PERIODICITY_WIDTH};
use crate::network::mlp::{Offset, ResidualMlp, ScaledLogits, get_max_lag, read_frame_lags};
use crate::network::ops::{compute_column_maxima, softmax};
use crate::network::{Embedding, Linear, STREAM_COUNT, Shape, Weights, to_probability};

#[derive(Clone)]
pub struct Prediction {
    pub key: usize,
    /// For each class of age, the probability that a note of that age is being played.
    pub ages: Vec<f32>,
    /// The probability that the note starts a bow stroke.
    pub bowed: f32,
    /// The probability that it will still sound in 60 ms.
    pub lasting_probability: f32,
}

impl Prediction {
    /// The probability that a note of any age is being played.
    pub fn total_probability(&self) -> f32 {
        self.ages.iter().sum()
    }

    /// The probability of a note younger than `seconds`, and its mean age. Each class begins at its
    /// `age_seconds`, and the last is taken to end at twice its beginning.
    pub fn estimate_recent_note(&self, age_seconds: &[f32], seconds: f32) -> (f32, f32) {
        let mut total = 0.0;
        let mut moment = 0.0;
        for (class, (from, probability)) in age_seconds.iter().zip(&self.ages).enumerate() {
            let until = age_seconds.get(class + 1).copied().unwrap_or(2.0 * from);
            let fraction = probability * ((seconds - from) / (until - from)).clamp(0.0, 1.0);
            total += fraction;
            moment += fraction * from.midpoint(until.min(seconds));
        }
        (total, moment / total.max(f32::EPSILON))
    }
}

/// The features of every key in one subframe.
pub struct KeyFeatures {
    pub streams: ScaledLogits,
    pub embedding: Arc<Embedding>,
    /// `[key, PERIODICITY_WIDTH]`.
    pub periodicity: Vec<f32>,
}

impl KeyFeatures {
    fn as_slices(&self) -> [&[f32]; 3] {
        [
            self.streams.as_flattened(),
            &self.embedding.keys,
            &self.periodicity,
        ]
    }
}

pub struct OnsetHead {
    /// In Live the encoder steps once in this many frames, and its context is cached between.
    pub context_frames: usize,
    /// Where each class of age begins.
    pub age_seconds: Vec<f32>,
    /// Adds the newest subframe to the cached context.
    pub fresh: Linear,
    /// Where it reads all of a key's features.
    near: Vec<Offset>,
    /// Where it reads only the onset and the frame.
    far: Vec<Offset>,
    /// Frames ago at which it reads the maximum over keys.
    overall: Vec<usize>,
    mlp: ResidualMlp,
}

impl OnsetHead {
    pub fn read(weights: &Weights, Shape { key_width, width }: Shape) -> Result<Self> {
        let near = Offset::read_list(weights, "near")?;
        let far = Offset::read_list(weights, "far")?;
        let overall = read_frame_lags(weights, "overall")?;
        let context_frames = weights.get_count("advice_frames")?;
        let age_seconds = weights.get_numbers("age_seconds")?;
        ensure!(
            (1..=16).contains(&context_frames) && age_seconds.len() > 1,
            "the onset head's frame offsets are out of range"
        );
        let inputs = (near.len() + overall.len()) * (STREAM_COUNT + key_width + PERIODICITY_WIDTH)
            + 2 * far.len()
            + KEY_WIDTH
            + width;
        let fresh = weights.read_linear("fresh", key_width, 2 * key_width)?;
        let mlp = ResidualMlp::read(weights, "decider", inputs, age_seconds.len() + 3)?;
        Ok(Self {
            context_frames,
            age_seconds,
            fresh,
            near,
            far,
            overall,
            mlp,
        })
    }

    pub fn history_frames(&self) -> usize {
        get_max_lag(&[&self.near, &self.far], &self.overall)
    }

    /// `past` gives the features of this many frames ago. `context` is the encoder's, `[width]`.
    pub fn forward<'a>(
        &self,
        keys: &[usize],
        past: impl Fn(usize) -> &'a KeyFeatures,
        context: &[f32],
    ) -> Vec<Prediction> {
        if keys.is_empty() {
            return Vec::new();
        }
        let mut overall = Vec::new();
        let mut vectors = Vec::new();
        for KeyFeatures {
            streams,
            embedding,
            periodicity,
        } in self.overall.iter().map(|ago| past(*ago))
        {
            overall.extend(
                [
                    &compute_column_maxima(streams.as_flattened(), STREAM_COUNT)[..],
                    &embedding.strongest,
                    &compute_column_maxima(periodicity, PERIODICITY_WIDTH),
                ]
                .concat(),
            );
        }
        for &key in keys {
            for offset in &self.near {
                for rows in &past(offset.frame_lag).as_slices() {
                    offset.write_row(key, rows, &mut vectors);
                }
            }
            vectors.extend(self.far.iter().flat_map(|offset| {
                offset.get_onset_and_frame(key, &past(offset.frame_lag).streams)
            }));
            vectors.extend_from_slice(&overall);
            past(0).embedding.features.write_key(key, &mut vectors);
            vectors.extend_from_slice(context);
        }
        let prediction = |(&key, logits): (&usize, &[f32])| {
            let (classes, rest) = logits.split_at(logits.len() - 2);
            let ages = softmax(classes.to_vec()).split_off(1);
            Prediction {
                key,
                ages,
                bowed: to_probability(rest[0]),
                lasting_probability: to_probability(rest[1]),
            }
        };
        keys.iter()
            .zip(
                self.mlp
                    .forward(&vectors)
                    .chunks_exact(self.age_seconds.len() + 3),
            )
            .map(prediction)
            .collect()
    }
}

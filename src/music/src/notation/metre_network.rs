//! Runs the metre network on a performance. `models/training/metre/network.py` defines its input.

use anyhow::Result;
use bowline_transcription::network::Weights;
use bowline_transcription::{EmbeddedModel, shipped};

use super::chords::Chord;
use super::metre_features::ChordInput;
use super::metre_layers::MetreLayers;
use crate::theory::Metre;

static METRE: EmbeddedModel = shipped!("metre");
/// Classes of position: the ticks of a simple bar, then of a compound one, and last none.
const COMPOUND_FROM: usize = 96;
/// Chords that the network sees at once, as many as in training; and those at either edge that are
/// only context.
const WINDOW: usize = 160;
const MARGIN: usize = 32;

pub(super) fn log_softmax(logits: &[f32]) -> Vec<f32> {
    let max = logits.iter().copied().fold(f32::MIN, f32::max);
    let log_sum = logits
        .iter()
        .map(|logit| (logit - max).exp())
        .sum::<f32>()
        .ln();
    logits.iter().map(|logit| logit - max - log_sum).collect()
}

pub struct MetreNetwork {
    layers: MetreLayers,
    pub metres: Vec<Metre>,
    lengths: Vec<i64>,
}

/// Log probabilities, for each chord, in one metre.
pub struct MetricalLogProbabilities {
    /// The ticks of its kind of bar, and last none.
    positions: Vec<Vec<f32>>,
    lengths: Vec<Vec<f32>>,
    length_ticks: Vec<i64>,
}

impl MetreNetwork {
    pub fn new() -> Result<Self> {
        let model = Weights::read(METRE.get_bytes()?)?;
        let metre = |[beats, unit]: &[f32; 2]| Metre {
            beats: *beats as u8,
            unit: *unit as u8,
        };
        let metres: Vec<Metre> = model
            .get_numbers("metres")?
            .as_chunks()
            .0
            .iter()
            .map(metre)
            .collect();
        let lengths = model
            .get_numbers("lengths")?
            .iter()
            .map(|ticks| *ticks as i64)
            .collect();
        Ok(Self {
            layers: MetreLayers::read(&model, metres.len())?,
            metres,
            lengths,
        })
    }

    /// Each of its metres with its probability, over all chords.
    pub fn predict_metres(
        &self,
        chords: &[Chord],
        sharps: i32,
        tempo: Option<f64>,
    ) -> Result<Vec<(Metre, f64)>> {
        let mut sums = vec![0.0; self.metres.len()];
        self.run(chords, sharps, tempo, None, |[metres, ..]| {
            for (sum, log) in sums.iter_mut().zip(metres) {
                *sum += log.exp();
            }
        })?;
        Ok(self
            .metres
            .iter()
            .zip(sums)
            .map(|(metre, sum)| (*metre, f64::from(sum / chords.len() as f32)))
            .collect())
    }

    pub fn predict_positions(
        &self,
        chords: &[Chord],
        sharps: i32,
        tempo: Option<f64>,
        metre: Metre,
    ) -> Result<MetricalLogProbabilities> {
        let mut probabilities = MetricalLogProbabilities {
            positions: Vec::new(),
            lengths: Vec::new(),
            length_ticks: self.lengths.clone(),
        };
        self.run(
            chords,
            sharps,
            tempo,
            Some(metre),
            |[_, positions, lengths]| {
                let (ticks, none) = positions.split_at(positions.len() - 1);
                let (simple, compound) = ticks.split_at(COMPOUND_FROM);
                probabilities.positions.push(
                    [
                        if metre.is_compound() {
                            compound
                        } else {
                            simple
                        },
                        none,
                    ]
                    .concat(),
                );
                probabilities.lengths.push(lengths.to_vec());
            },
        )?;
        Ok(probabilities)
    }

    /// Passes each chord's log probabilities of metres, positions and lengths to `take`. `chords`
    /// are not empty. `tempo` and `metre` are what is known already.
    fn run(
        &self,
        chords: &[Chord],
        sharps: i32,
        tempo: Option<f64>,
        metre: Option<Metre>,
        mut take: impl FnMut([&[f32]; 3]),
    ) -> Result<()> {
        let given = self
            .metres
            .iter()
            .position(|known| Some(*known) == metre)
            .map_or(0, |index| index + 1);
        let fifths = |key: u8| (7 * i32::from(key) - sharps).rem_euclid(12) as f32;
        let columns = |index: usize| {
            let chord = &chords[index];
            let gap = chords.get(index + 1).map_or(chord.end, |next| next.start) - chord.start;
            ChordInput {
                seconds_to_next: gap as f32,
                held_seconds: gap.min(chord.end - chord.start) as f32,
                top_key: chord.get_top_key().into(),
                top_fifths: fifths(chord.get_top_key()),
                note_count: chord.keys.len() as f32,
                slurred: chord.slurred.into(),
                velocity: chord.velocity,
                given_tempo: tempo.unwrap_or(0.0) as f32,
                given_metre: given as f32,
                bass_fifths: fifths(chord.keys[0]),
            }
        };
        let count = chords.len().min(WINDOW);
        let mut done: usize = 0;
        while done < chords.len() {
            let first = done.saturating_sub(MARGIN).min(chords.len() - count);
            let retained = done - first..if first + count == chords.len() {
                count
            } else {
                count - MARGIN
            };
            let inputs: Vec<ChordInput> = (first..first + count).map(columns).collect();
            let logits = self.layers.forward(&inputs);
            done += retained.len();
            for row in logits
                .chunks(logits.len() / count)
                .take(retained.end)
                .skip(retained.start)
            {
                let (metres, rest) = row.split_at(self.metres.len());
                let (positions, lengths) = rest.split_at(rest.len() - self.lengths.len() - 1);
                take([
                    &log_softmax(metres),
                    &log_softmax(positions),
                    &log_softmax(lengths),
                ]);
            }
        }
        Ok(())
    }
}

impl MetricalLogProbabilities {
    /// Returns the log probability that a chord is at `tick` modulo `cycle`.
    pub fn get_position(&self, chord: usize, tick: i64, cycle: i64) -> f32 {
        let bar = &self.positions[chord][..self.positions[chord].len() - 1];
        bar.iter()
            .skip(tick as usize)
            .step_by(cycle as usize)
            .map(|log| log.exp())
            .sum::<f32>()
            .ln()
    }

    pub fn get_unwritten(&self, chord: usize) -> f32 {
        self.positions[chord][self.positions[chord].len() - 1]
    }

    /// Returns the log probability that the next written note follows the chord after `ticks`.
    pub fn get_length(&self, chord: usize, ticks: i64) -> f32 {
        /// The last class is shared among many lengths.
        const OTHER_LENGTH_LOG_PROBABILITY: f32 = -1.5;
        let all = &self.lengths[chord];
        let class = self.length_ticks.iter().position(|known| *known == ticks);
        class.map_or(all[all.len() - 1] + OTHER_LENGTH_LOG_PROBABILITY, |class| {
            all[class]
        })
    }
}

//! The input features of the metre network. `features` in `models/training/metre/network.py`
//! computes the same.

/// Distances, in chords, at which a key or an interval is compared with an earlier one.
const LAGS: [usize; 12] = [1, 2, 3, 4, 6, 8, 9, 12, 16, 24, 32, 48];
/// Numbers of chords before and after a chord whose pitch classes are compared.
const HARMONY_SPANS: [usize; 7] = [2, 4, 8, 16, 3, 6, 12];

/// What the network is told about one chord.
#[derive(Clone, Copy)]
pub struct ChordInput {
    pub seconds_to_next: f32,
    pub held_seconds: f32,
    pub top_key: f32,
    /// The top note's distance from the key signature's major tonic, in fifths from 0 to 11.
    pub top_fifths: f32,
    pub note_count: f32,
    /// 0 or 1.
    pub slurred: f32,
    pub velocity: f32,
    /// In quarter notes per minute, or 0 if the user gave none.
    pub given_tempo: f32,
    /// One more than the index among the network's metres, or 0 if the user gave none.
    pub given_metre: f32,
    pub bass_fifths: f32,
}

/// Encodes `value` in `class_count` channels. A fractional value is shared between two of them.
fn encode_one_hot(value: f32, class_count: usize) -> impl Iterator<Item = f32> {
    (0..class_count).map(move |class| (1.0 - (value - class as f32).abs()).max(0.0))
}

/// Returns `values[index - lag]`, or 0 before the start.
fn get_lagged(values: &[f32], index: usize, lag: usize) -> f32 {
    index
        .checked_sub(lag)
        .map_or(0.0, |earlier| values[earlier])
}

fn compute_mean(values: &[f32]) -> f32 {
    values.iter().sum::<f32>() / values.len() as f32
}

/// Returns 1 minus twice the cosine similarity of the `span` chromas before `index` and those from
/// it on.
fn compute_harmony_change(chromas: &[Vec<f32>], index: usize, span: usize) -> f32 {
    let sum = |rows: &[Vec<f32>]| -> [f32; 12] {
        std::array::from_fn(|pitch_class| rows.iter().map(|row| row[pitch_class]).sum())
    };
    let dot = |a: [f32; 12], b: [f32; 12]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f32>();
    let before = sum(&chromas[index.saturating_sub(span)..index]);
    let after = sum(&chromas[index..chromas.len().min(index + span)]);
    1.0 - 2.0 * dot(before, after) / (dot(before, before) * dot(after, after) + 1e-4).sqrt()
}

/// Returns `[chord, feature]` for a network that knows `metre_count` metres.
pub fn compute_features(chords: &[ChordInput], metre_count: usize) -> Vec<f32> {
    let log_times: Vec<f32> = chords
        .iter()
        .map(|chord| chord.seconds_to_next.clamp(0.02, 6.0).ln())
        .collect();
    let keys: Vec<f32> = chords.iter().map(|chord| chord.top_key).collect();
    let velocities: Vec<f32> = chords.iter().map(|chord| chord.velocity).collect();
    let leaps: Vec<f32> = (0..chords.len())
        .map(|index| keys[index] - get_lagged(&keys, index, 1))
        .collect();
    let compute_chroma = |(chord, log_time): (&ChordInput, &f32)| {
        let voices =
            encode_one_hot(chord.top_fifths, 12).zip(encode_one_hot(chord.bass_fifths, 12));
        voices
            .map(|(top, bass)| (0.25 * log_time).exp() * (top + bass))
            .collect()
    };
    let chromas: Vec<Vec<f32>> = chords.iter().zip(&log_times).map(compute_chroma).collect();
    let mean_log_time = compute_mean(&log_times);
    let mean_key = compute_mean(&keys);

    let mut features = Vec::new();
    for (index, chord) in chords.iter().enumerate() {
        let log_time = log_times[index];
        let leap = leaps[index];
        features.extend([log_time + 1.4, 2.0 * (log_time - mean_log_time)]);
        features.extend(
            [1, 2, 3].map(|lag| {
                (3.0 * (log_time - get_lagged(&log_times, index, lag))).clamp(-3.0, 3.0)
            }),
        );
        features.extend(encode_one_hot(2.5 * log_time + 8.0, 12));
        features.push((chord.held_seconds / chord.seconds_to_next.max(0.02)).min(1.5) - 0.8);
        features.extend([
            (chord.top_key - mean_key) / 6.0,
            (leap / 4.0).clamp(-3.0, 3.0),
        ]);
        features.extend(encode_one_hot(leap.abs().min(8.0), 9));
        features.extend(encode_one_hot(chord.top_fifths, 12));
        features.extend(
            LAGS.map(|lag| (1.0 - (chord.top_key - get_lagged(&keys, index, lag)).abs()).max(0.0)),
        );
        features.extend(
            LAGS.map(|lag| (1.0 - (leap - get_lagged(&leaps, index, lag)).abs() / 2.0).max(0.0)),
        );
        features.extend([chord.note_count.min(3.0) - 1.0, chord.slurred]);
        features
            .push((15.0 * (chord.velocity - get_lagged(&velocities, index, 1))).clamp(-2.0, 2.0));
        let has_tempo = chord.given_tempo.min(1.0);
        features.extend([
            has_tempo,
            has_tempo * (log_time + (chord.given_tempo / 60.0).max(0.1).ln() + 1.0),
        ]);
        features.extend(encode_one_hot(chord.given_metre, metre_count + 1));
        let has_bass = (chord.note_count - 1.0).min(1.0);
        features.extend(encode_one_hot(chord.bass_fifths, 12).map(|value| has_bass * value));
        features.extend(HARMONY_SPANS.map(|span| compute_harmony_change(&chromas, index, span)));
    }
    features
}

//! The hand-written forward pass gives the same output as tract on the same file.

use std::f32::consts::TAU;
use std::sync::Arc;

use bowline_transcription::network::OUTPUTS_PER_KEY;
use bowline_transcription::network::Weights;
use bowline_transcription::network::mlp::ResidualMlp;
use bowline_transcription::pitch_grid::KEYS;
use bowline_transcription::units::{HOP, MODEL_SAMPLE_RATE, SUBFRAMES_PER_FRAME};
use bowline_transcription::{
    Instrument, Mode, Model, ModelOptions, Stage, Transcriber, TranscriberConfig,
};

use crate::TractRunner;

/// More than the attention's window.
const FRAMES: usize = 64;
/// Logits reach 30, and the sums are in another order.
const TOLERANCE: f32 = 2e-3;

fn assert_close(ours: &[f32], reference: &[f32], name: &str) {
    let worst = ours
        .iter()
        .zip(reference)
        .map(|(a, b)| (a - b).abs())
        .fold(0.0, f32::max);
    assert!(
        !ours.is_empty() && ours.len() == reference.len(),
        "{name} has {} values",
        ours.len()
    );
    assert!(worst < TOLERANCE, "{name} is off by {worst}");
}

/// A D and then an A.
fn generate_two_notes() -> Vec<f32> {
    let sample = |n: usize| {
        let turns =
            n as f32 * if n < FRAMES * HOP / 2 { 293.7 } else { 440.0 } / MODEL_SAMPLE_RATE as f32;
        (1..9)
            .map(|partial| (TAU * turns * partial as f32).sin() * 0.2 / partial as f32)
            .sum()
    };
    (0..FRAMES * HOP + HOP / 8).map(sample).collect()
}

fn assert_matches_tract(onnx: &'static [u8], instrument: Instrument) {
    let mut features = Vec::new();
    let mut live = Vec::new();
    let mut studio = Vec::new();
    let mut subframes = 0;
    let model_options = ModelOptions {
        model: Some(Arc::new(Model::new(onnx.to_vec()))),
        ..ModelOptions::default()
    };
    let mut transcriber = Transcriber::with_options(
        model_options,
        MODEL_SAMPLE_RATE,
        Mode::Live,
        TranscriberConfig {
            instrument,
            ..TranscriberConfig::default()
        },
    )
    .unwrap();
    let mut watch = |stage: Stage| match stage {
        Stage::Samples(_) => subframes += 1,
        _ if subframes % SUBFRAMES_PER_FRAME != 0 => {}
        Stage::Spectra(spectra) => {
            for key in 0..KEYS {
                spectra.write_key(key, &mut features);
            }
        }
        Stage::LiveStreams(streams) => live.extend_from_slice(streams.log_odds()),
        Stage::StudioStreams(frames) => studio.extend_from_slice(frames),
        _ => {}
    };
    transcriber
        .process_with_observer(&generate_two_notes(), &mut |_| {}, &mut watch)
        .unwrap();

    let weights = Weights::read(onnx).unwrap();
    let heads = ["decider", "reviser"].map(|name| {
        let inputs = weights
            .get_dimensions(&format!("{name}.first.weight"))
            .unwrap()[1] as usize;
        let outputs = weights
            .get_row_count(&format!("{name}.out.weight"))
            .unwrap();
        let vectors: Vec<f32> = features.iter().copied().take(FRAMES * inputs).collect();
        (
            ResidualMlp::read(&weights, name, inputs, outputs)
                .unwrap()
                .forward(&vectors),
            vectors,
        )
    });
    let inputs = [
        &features[..],
        &heads[0].1,
        &heads[1].1,
        &[f32::from(instrument == Instrument::Viola)],
    ];
    let reference = TractRunner::new(onnx, FRAMES)
        .unwrap()
        .run(&inputs)
        .unwrap();

    assert_close(&live, &reference[1], "Live");
    assert_close(&heads[0].0, &reference[2], "the onset head");
    assert_close(&heads[1].0, &reference[3], "the refinement head");
    // The graph gives Studio's first pass. The refinement head leaves the f0 bins as they are.
    let f0 = |logits: &[f32]| -> Vec<f32> {
        logits
            .as_chunks::<OUTPUTS_PER_KEY>()
            .0
            .iter()
            .flat_map(|key| key[bowline_transcription::network::STREAM_COUNT..].to_vec())
            .collect()
    };
    let studio: Vec<f32> = studio
        .iter()
        .flat_map(|frame| f0(frame.log_odds()))
        .collect();
    assert_close(&studio, &f0(&reference[0]), "Studio");
}

#[test]
fn the_violins_network_agrees_with_tract() {
    assert_matches_tract(
        include_bytes!("../../../models/violin.onnx"),
        Instrument::Violin,
    );
}

#[test]
fn the_accompanied_network_agrees_with_tract() {
    for instrument in [Instrument::Violin, Instrument::Viola] {
        assert_matches_tract(
            include_bytes!("../../../models/accompanied.onnx"),
            instrument,
        );
    }
}

#[test]
fn cello_networks_agree_with_tract() {
    assert_matches_tract(
        include_bytes!("../../../models/cello.onnx"),
        Instrument::Cello,
    );
    assert_matches_tract(
        include_bytes!("../../../models/cello-accompanied.onnx"),
        Instrument::Cello,
    );
}

#[test]
fn ensemble_networks_agree_with_tract() {
    assert_matches_tract(
        include_bytes!("../../../models/ensemble.onnx"),
        Instrument::Violin,
    );
    assert_matches_tract(
        include_bytes!("../../../models/decoder-encoder.onnx"),
        Instrument::Violin,
    );
}

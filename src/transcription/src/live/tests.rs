//! Live's decision, on synthetic predictions.

use super::{NoteDecider, Prediction};
use crate::TranscriberConfig;
use crate::features::SampleBuffer;
use crate::network::Activations;
use crate::pitch_grid::LOWEST_KEY;
use crate::test_support::{DetectedNote, collect_notes};
use crate::units::{Frame, MODEL_SAMPLE_RATE, SUBFRAME, SUBFRAME_SECONDS};

/// The A has sounded for this many subframes when the onset head first believes in it.
const EARLIER: Frame = 4;

fn generate_sawtooth(seconds: f32) -> f32 {
    let partial =
        |number: f32| (std::f32::consts::TAU * 440.0 * number * seconds).sin() * 0.1 / number;
    (1..9).map(|number| partial(number as f32)).sum()
}

/// Live's notes, by subframe, where the onset head believes so much in an A, from subframe 0 on.
fn run_decider(sensitivity: f32, belief: impl Fn(Frame) -> f32) -> Vec<DetectedNote> {
    run_decider_with_config(
        TranscriberConfig {
            sensitivity,
            ..TranscriberConfig::default()
        },
        belief,
    )
}

fn run_decider_with_config(
    transcriber_config: TranscriberConfig,
    belief: impl Fn(Frame) -> f32,
) -> Vec<DetectedNote> {
    const AGES: [f32; 8] = [-0.025, 0.0, 0.02, 0.04, 0.065, 0.1, 0.15, 0.25];
    let mut note_decider = NoteDecider::new(AGES.to_vec(), transcriber_config);
    let key = usize::from(69 - LOWEST_KEY);
    let mut sample_buffer = SampleBuffer::new(40);
    let mut all = Vec::new();
    for subframe in -EARLIER..100 {
        let seconds = (subframe + EARLIER + 1) as f32 * SUBFRAME_SECONDS;
        sample_buffer.push(&std::array::from_fn(|n| {
            generate_sawtooth(seconds + (n as f32 - SUBFRAME as f32) / MODEL_SAMPLE_RATE as f32)
        }));
        if subframe < 0 {
            continue;
        }
        let mut ages = vec![0.0; AGES.len()];
        let mut events = Vec::new();
        ages[AGES.partition_point(|from| *from <= seconds) - 1] = belief(subframe);
        let onset = if seconds < 0.08 {
            belief(subframe)
        } else {
            0.0
        };
        let mut activations =
            Activations::create_synthetic(&[(key, [onset, belief(subframe), 0.9])]);
        let prediction = Prediction {
            key,
            ages,
            bowed: 0.9,
            lasting_probability: belief(subframe),
        };
        note_decider.step(
            &mut activations,
            &[prediction],
            &sample_buffer,
            &mut events,
            &mut |_| {},
        );
        all.extend(events.into_iter().map(|event| (subframe, event)));
    }
    collect_notes(
        all.into_iter()
            .chain(note_decider.end_all().into_iter().map(|event| (100, event))),
    )
}

#[test]
fn a_sure_note_is_sent_at_once_and_only_once() {
    assert_eq!(
        run_decider(0.5, |_| 0.99),
        [DetectedNote {
            key: 69,
            frames: 0..100,
            slurred: false
        }]
    );
}

#[test]
fn a_first_guess_that_is_soon_given_up_is_never_sent() {
    assert_eq!(
        run_decider(0.5, |subframe| if subframe < 6 { 0.55 } else { 0.01 }),
        []
    );
}

#[test]
fn a_doubtful_note_waits_and_the_longer_the_lower_the_sensitivity() {
    let [shy, default_value, eager] =
        [0.3, 0.5, 1.0].map(|sensitivity| run_decider(sensitivity, |_| 0.7)[0].frames.start);
    assert!(
        shy > default_value && default_value > eager,
        "{shy} {default_value} {eager}"
    );
}

#[test]
fn a_doubtful_note_comes_sooner_where_its_key_is_expected() {
    let start = |key: u8| {
        run_decider_with_config(
            TranscriberConfig {
                expected_keys: 1 << key,
                ..TranscriberConfig::default()
            },
            |_| 0.7,
        )[0]
        .frames
        .start
    };
    assert!(start(69) < start(70), "{} {}", start(69), start(70));
    assert_eq!(start(70), run_decider(0.5, |_| 0.7)[0].frames.start);
}

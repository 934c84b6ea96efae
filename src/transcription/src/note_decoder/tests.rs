//! Tests window boundaries, with a graph that reads the notes from the activations.

use std::ops::Range;

use super::*;

const LOOK_AHEAD: usize = 10;
const KEY: usize = 20;
const SHAPE: Shape = Shape {
    key_width: 1,
    width: 1,
};

/// The graph returns every note in its window, including those outside the hop.
fn create_exact_decoder() -> NoteDecoder {
    let graph = |[logits, _, _, held]: [&[f32]; 4]| {
        let frames: Vec<Activations> = logits
            .chunks(Activations::WIDTH)
            .skip(LOOK_AHEAD)
            .map(Activations::from_log_odds)
            .collect();
        let row = |first: usize, score: f32| {
            let length = frames[first..]
                .iter()
                .take_while(|frame| frame.frame_probability(KEY) > 0.5)
                .count();
            [
                first as f32,
                score,
                5.0,
                KEY as f32,
                first as f32,
                (first + length) as f32,
            ]
        };
        let onsets = (0..frames.len()).filter(|frame| frames[*frame].onset_probability(KEY) > 0.5);
        Ok(onsets
            .map(|frame| row(frame, 1.0))
            .chain((held[KEY] > 0.0).then(|| row(48, 2.0)))
            .flatten()
            .collect())
    };
    NoteDecoder {
        graph: Box::new(graph),
        length: 192,
        lead: 24,
        hop: 96,
        trusted_frames: 168,
        carried_over_score: 2.0,
    }
}

fn decode_notes(played: &[Range<Frame>]) -> Vec<Range<Frame>> {
    let mut decoder_state = DecoderState::new(create_exact_decoder().into(), SHAPE, LOOK_AHEAD);
    let mut found = Vec::new();
    for newest in -(LOOK_AHEAD as Frame)..1200 {
        let note = played.iter().find(|note| note.contains(&newest));
        let shown = note.map(|note| (KEY, [f32::from(note.start == newest), 1.0, 0.0]));
        decoder_state
            .push(
                Activations::create_synthetic(shown.as_slice()),
                &Embedding::zeros(SHAPE),
                None,
                0.0,
            )
            .unwrap();
        let frame = newest - decoder_state.delay_frames() as Frame;
        let DecodedNotes { ending, starting } = decoder_state.take_decisions(frame);
        found
            .last_mut()
            .filter(|_| !ending.is_empty())
            .into_iter()
            .for_each(|last: &mut Range<Frame>| last.end = frame);
        found.extend(starting.iter().map(|_| frame..Frame::MAX));
    }
    assert!(decoder_state.notes.is_empty());
    found
}

#[test]
fn a_note_comes_once_and_whole_wherever_it_lies() {
    for start in [0, 1, 94, 95, 96, 97, 191, 192] {
        for length in [3, 48, 49, 50, 73, 74, 144, 145, 600] {
            let played = [
                start..start + length,
                start + length + 2..start + length + 30,
            ];
            assert_eq!(decode_notes(&played), played);
        }
    }
}

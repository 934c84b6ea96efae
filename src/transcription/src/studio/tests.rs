//! The tracker, on synthetic activations.

use super::{NoteTracker, Thresholds};
use crate::features::SampleBuffer;
use crate::network::Activations;
use crate::pitch_grid::LOWEST_KEY;
use crate::test_support::{DetectedNote, collect_notes};
use crate::units::{Frame, SUBFRAME, SUBFRAMES_PER_FRAME};
use crate::{Instrument, TranscriberConfig};

/// A key, its frames, and the probabilities of its onset and bow stroke.
struct PlayedNote(u8, std::ops::Range<Frame>, f32, f32);

fn create_activations(played_note: &[PlayedNote], frame: Frame) -> Activations {
    let of = |PlayedNote(key, frames, onset, bow): &PlayedNote| {
        let onset = if frame == frames.start { *onset } else { 0.0 };
        frames
            .contains(&frame)
            .then_some((usize::from(key - LOWEST_KEY), [onset, 0.98, *bow]))
    };
    Activations::create_synthetic(&played_note.iter().filter_map(of).collect::<Vec<_>>())
}

fn track_with(
    transcriber_config: TranscriberConfig,
    played_note: &[PlayedNote],
) -> Vec<DetectedNote> {
    let mut tracker = NoteTracker::new(
        Thresholds::for_solo(transcriber_config),
        transcriber_config,
        0,
    );
    let mut sample_buffer = SampleBuffer::new(40);
    let mut all = Vec::new();
    for newest in 0..200 {
        for _ in 0..SUBFRAMES_PER_FRAME {
            sample_buffer.push(&[0.0; SUBFRAME]);
        }
        let frame = newest - tracker.delay_frames() as Frame;
        let mut events = Vec::new();
        tracker.step(
            create_activations(played_note, newest),
            frame,
            None,
            &sample_buffer,
            &mut events,
        );
        all.extend(events.into_iter().map(|event| (frame, event)));
    }
    collect_notes(all)
}

fn track_notes(played_note: &[PlayedNote]) -> Vec<DetectedNote> {
    track_with(TranscriberConfig::default(), played_note)
}

fn get_keys(detected_note: &[DetectedNote]) -> Vec<u8> {
    detected_note.iter().map(|note| note.key).collect()
}

#[test]
fn a_note_stands_where_it_was_played() {
    assert_eq!(
        track_notes(&[PlayedNote(69, 20..60, 0.9, 0.9)]),
        [DetectedNote {
            key: 69,
            frames: 20..60,
            slurred: false
        }]
    );
}

#[test]
fn a_dip_at_a_bow_change_does_not_split_a_note() {
    assert_eq!(
        get_keys(&track_notes(&[
            PlayedNote(69, 20..60, 0.9, 0.9),
            PlayedNote(69, 62..100, 0.0, 0.0)
        ])),
        [69]
    );
}

#[test]
fn a_second_stroke_on_the_same_key_is_a_second_note() {
    assert_eq!(
        get_keys(&track_notes(&[
            PlayedNote(69, 20..60, 0.9, 0.9),
            PlayedNote(69, 60..100, 0.95, 0.9)
        ])),
        [69, 69]
    );
}

#[test]
fn a_flicker_with_no_onset_is_no_note_but_a_steady_pitch_is() {
    assert_eq!(
        get_keys(&track_notes(&[
            PlayedNote(81, 20..23, 0.0, 0.0),
            PlayedNote(62, 60..120, 0.0, 0.0)
        ])),
        [62]
    );
}

#[test]
fn only_a_note_that_touches_the_last_can_be_slurred() {
    let detected_note = track_notes(&[
        PlayedNote(69, 20..50, 0.9, 0.9),
        PlayedNote(71, 50..80, 0.9, 0.1),
        PlayedNote(74, 120..150, 0.9, 0.1),
    ]);
    assert_eq!(
        detected_note
            .iter()
            .map(|note| note.slurred)
            .collect::<Vec<_>>(),
        [false, true, false]
    );
}

#[test]
fn a_held_string_outlasts_the_tune_beside_it() {
    let detected_note = track_notes(&[
        PlayedNote(62, 20..140, 0.9, 0.9),
        PlayedNote(69, 40..80, 0.95, 0.1),
        PlayedNote(71, 80..120, 0.95, 0.1),
    ]);
    assert_eq!(
        (get_keys(&detected_note), detected_note[0].frames.clone()),
        (vec![62, 69, 71], 20..140)
    );
}

#[test]
fn only_a_viola_has_a_c_string() {
    let played_note = [PlayedNote(48, 20..60, 0.9, 0.9)];
    assert_eq!(track_notes(&played_note), []);
    assert_eq!(
        get_keys(&track_with(
            TranscriberConfig {
                instrument: Instrument::Viola,
                ..TranscriberConfig::default()
            },
            &played_note
        )),
        [48]
    );
}

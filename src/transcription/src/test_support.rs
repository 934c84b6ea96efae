//! Turns events into notes, for the tests of both modes.

use crate::Event;
use crate::units::Frame;

#[derive(Debug, PartialEq)]
pub struct DetectedNote {
    pub key: u8,
    pub frames: std::ops::Range<Frame>,
    pub slurred: bool,
}

/// Also checks that each note has one start, and then one end.
pub fn collect_notes(events: impl IntoIterator<Item = (Frame, Event)>) -> Vec<DetectedNote> {
    let mut notes: Vec<(u32, DetectedNote)> = Vec::new();
    for (frame, event) in events {
        match event {
            Event::Start(id, attack, _) => {
                notes.push((
                    id,
                    DetectedNote {
                        key: attack.key,
                        frames: frame..-1,
                        slurred: attack.slurred,
                    },
                ));
            }
            Event::Move(id, _) | Event::End(id) => {
                let (_, note) = notes
                    .iter_mut()
                    .find(|(value, _)| *value == id)
                    .expect("it never started");
                assert_eq!(note.frames.end, -1, "it has ended already");
                note.frames.end = if event == Event::End(id) { frame } else { -1 };
            }
            Event::Articulation(..) | Event::SubthresholdDetection(_) => {}
        }
    }
    assert!(
        notes.iter().all(|(_, note)| note.frames.end > 0),
        "a note hangs"
    );
    notes.into_iter().map(|(_, note)| note).collect()
}

use bowline_transcription::Technique;

use crate::take::Note;

const TOGETHER_SECONDS: f64 = 0.045;
/// The longest step from one string to the next in a broken chord.
const ROLL_SECONDS: f64 = 0.22;
/// A shorter note is a transition artefact and is not written, unless it changes direction as a cut
/// does.
const MIN_SECONDS: f64 = 0.05;
/// A longer note is a complete tremolo or trill, not one of its strokes.
const MAX_STROKE_SECONDS: f64 = 0.4;

/// Notes that are written on one stem.
#[derive(Clone, Default)]
pub struct Chord {
    pub start: f64,
    pub end: f64,
    /// From the lowest up. Never empty.
    pub keys: Vec<u8>,
    pub slurred: bool,
    pub velocity: f32,
    pub technique: Technique,
    pub ornament: Option<Ornament>,
    pub graces: Vec<u8>,
}

impl Chord {
    pub fn get_top_key(&self) -> u8 {
        self.keys[self.keys.len() - 1]
    }
}

fn is_written(notes: &[Note], index: usize) -> bool {
    let note = &notes[index];
    let before = index.checked_sub(1).map(|last| notes[last].key);
    let is_cut = |next: &Note| {
        let turns = before.is_none_or(|before| {
            before != note.key && (before < note.key) == (next.key < note.key)
        });
        (1..=5).contains(&next.key.abs_diff(note.key))
            && (next.start - note.end).abs() < 0.03
            && turns
    };
    note.end - note.start >= MIN_SECONDS || notes.get(index + 1).is_some_and(is_cut)
}

/// `notes` are in the order of their starts.
pub fn group_into_chords(notes: &[Note]) -> Vec<Chord> {
    let mut chords: Vec<Chord> = Vec::new();
    let mut latest_start = f64::MIN;
    for note in (0..notes.len())
        .filter(|index| is_written(notes, *index))
        .map(|index| &notes[index])
    {
        let gap = note.start - std::mem::replace(&mut latest_start, note.start);
        let joins = |chord: &&mut Chord| {
            let overlap = chord.end - note.start;
            let is_rolled = gap < ROLL_SECONDS
                && overlap > (0.6 * gap).max(0.08)
                && chord.keys.iter().all(|key| key.abs_diff(note.key) > 2);
            chord.keys.len() < 4
                && !chord.keys.contains(&note.key)
                && (gap < TOGETHER_SECONDS.min(overlap) || is_rolled)
        };
        match chords.last_mut().filter(joins) {
            Some(chord) => {
                chord.keys.push(note.key);
                chord.keys.sort_unstable();
                chord.end = chord.end.max(note.end);
            }
            None => {
                let Note {
                    start,
                    end,
                    slurred,
                    velocity,
                    technique,
                    ..
                } = *note;
                let ornament = match technique {
                    Technique::Tremolo => Some(Ornament::Tremolo),
                    Technique::Trill => Some(Ornament::Trill),
                    _ => None,
                };
                chords.push(Chord {
                    start,
                    end,
                    keys: vec![note.key],
                    slurred,
                    velocity,
                    technique,
                    ornament: ornament.filter(|_| end - start > MAX_STROKE_SECONDS),
                    ..Chord::default()
                });
            }
        }
    }
    chords
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ornament {
    Trill,
    Tremolo,
}

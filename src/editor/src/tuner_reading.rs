//! What a tuner would say of the notes that sound now.

use bowline_music::practice::Tuning;
use bowline_music::take::{Note, Take, Vibrato, compute_centre};
use bowline_transcription::units::Pitch;

/// Frames judged at once: two or three cycles of a vibrato, so that its centre shows and not its
/// swing.
const CENTRE_FRAMES: usize = 40;
const VIBRATO_FRAMES: usize = 80;
/// A reading stays up this long after its note.
const LINGER_SECONDS: f64 = 1.5;

pub struct TunerReading {
    pub key: u8,
    pub pitch: Pitch,
    pub cents: f32,
    pub vibrato: Option<Vibrato>,
}

/// At most two, the lower first.
pub fn get_readings(take: &Take, tuning: Tuning) -> Vec<TunerReading> {
    let mut notes: Vec<&Note> = take.iter_sounding().collect();
    notes.drain(..notes.len().saturating_sub(2));
    if notes.is_empty() {
        notes.extend(
            take.notes
                .back()
                .filter(|note| take.now - note.end < LINGER_SECONDS),
        );
    }
    notes.sort_by_key(|note| note.key);
    let read = |note: &&Note| {
        let latest = |frames: usize| &note.curve[note.curve.len().saturating_sub(frames)..];
        let pitch = compute_centre(latest(CENTRE_FRAMES));
        // After a slide, the note is named for where it has got to.
        let key = if (pitch - Pitch::from(note.key)).abs() > 0.6 {
            pitch.round() as u8
        } else {
            note.key
        };
        TunerReading {
            key,
            pitch,
            cents: tuning.get_error_cents(key, pitch),
            vibrato: Vibrato::from_curve(latest(VIBRATO_FRAMES)),
        }
    };
    notes.iter().map(read).collect()
}

//! Offers the measured A when the playing sits steadily away from Reference A.

use bowline_music::practice::{estimate_offset_cents, estimate_tuning_cents, shift_by_cents};
use bowline_music::take::{Note, Take};
use bowline_session::Session;
use bowline_transcription::TranscriberConfig;

use crate::Actions;
use crate::notifications::Banner;
use crate::tuner_view::quantize_reference;

const NOTES: std::ops::RangeInclusive<usize> = 12..=48;
/// One note that is out of tune, however often it comes, is no other A.
const MIN_KEYS: usize = 4;
const NOTABLE_CENTS: f32 = 8.0;
/// The earlier and the later notes must agree within this.
const STEADY_CENTS: f32 = 7.0;

#[derive(Default)]
pub struct ReferencePitchPrompt {
    /// The notes from this number on were heard against this A.
    heard_against: (usize, f32),
    /// The count of notes for which the offer was worked out.
    counted: usize,
    hertz: Option<f32>,
}

fn measure_reference(notes: &[Note], transcriber_config: TranscriberConfig) -> Option<f32> {
    let mut keys = notes.iter().map(|note| note.key).collect::<Vec<u8>>();
    let instrument = Some(transcriber_config.instrument);
    keys.sort_unstable();
    keys.dedup();
    let cents =
        estimate_tuning_cents(notes, instrument).filter(|cents| cents.abs() >= NOTABLE_CENTS)?;
    let agrees = |half: &[Note]| {
        estimate_offset_cents(half, 0, instrument).is_some_and(|value| {
            ((value - cents + 50.0).rem_euclid(100.0) - 50.0).abs() < STEADY_CENTS
        })
    };
    let is_steady = NOTES.contains(&notes.len())
        && keys.len() >= MIN_KEYS
        && notes.chunks(notes.len().div_ceil(2)).all(agrees);
    quantize_reference(shift_by_cents(transcriber_config.reference_hz, cents)).filter(|_| is_steady)
}

impl ReferencePitchPrompt {
    pub fn show(
        &mut self,
        banner: &mut Banner,
        session: &Session,
        take: &Take,
        is_enabled: bool,
        actions: &mut Actions,
    ) {
        let transcriber_config = session.params.get_transcriber_config();
        let count = take.evicted_note_count + take.notes.len();
        if self.heard_against.1 != transcriber_config.reference_hz {
            *self = Self {
                heard_against: (count, transcriber_config.reference_hz),
                counted: count,
                hertz: None,
            };
        }
        if std::mem::replace(&mut self.counted, count) != count {
            let fresh = take
                .notes
                .iter()
                .rev()
                .take(count.saturating_sub(self.heard_against.0).min(*NOTES.end()));
            self.hertz =
                measure_reference(&fresh.cloned().collect::<Vec<Note>>(), transcriber_config);
        }
        let Some(hertz) = self.hertz.filter(|_| is_enabled) else {
            return;
        };
        let text = format!(
            "Your A is {hertz} Hz, and Reference A is {} Hz.",
            transcriber_config.reference_hz
        );
        if banner.show_prompt(&text, &format!("Use {hertz} Hz")) {
            actions.set_parameter(&session.params.reference, hertz);
        }
    }
}

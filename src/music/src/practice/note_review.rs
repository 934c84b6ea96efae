//! Converts the note matches of one pass to an attempt.

use std::collections::BTreeMap;

use bowline_transcription::Technique;
use bowline_transcription::units::round_to_decimals;

use super::timing::TimingAnalysis;
use super::{Attempt, BarReview, Counts, Evaluator, MatchKind, NoteMatch, NoteReview};
use crate::score::{NoteMark, SAME_TIME};
use crate::take::Note;

impl Evaluator {
    /// Whether the score wants the note slurred, where that can be heard: a chord is rolled under
    /// one bow, and a rest or a staccato under a slur sounds like a new stroke.
    fn is_written_slurred(&self, note_match: &NoteMatch) -> Option<bool> {
        let index = note_match
            .written
            .filter(|_| self.criteria.tolerances.judges_bowing)?;
        let notes = &self.score().notes;
        let note = &notes[index];
        let earlier = &notes[index.saturating_sub(4)..index];
        let is_joined = earlier
            .iter()
            .any(|last| last.end() + SAME_TIME > note.start && !last.has_mark(NoteMark::Short));
        let is_single = self.follower.steps[note_match.step].notes.len() == 1;
        // After a grace note that may be left out, and after a slide, either is right.
        let is_free = note.ornamented
            || earlier
                .last()
                .is_some_and(|last| last.grace || last.slides_to.is_some());
        note.slurred.filter(|slurred| {
            is_single && !is_free && (!slurred || is_joined && !note.has_mark(NoteMark::Short))
        })
    }

    fn review_note(
        &self,
        note_match: &NoteMatch,
        notes: &[Note],
        timing_analysis: &TimingAnalysis,
        now: f64,
    ) -> NoteReview {
        let step = &self.follower.steps[note_match.step];
        let note = note_match.written.map(|index| &self.score().notes[index]);
        let played = note_match.played.map(|index| &notes[index]);
        let right = note
            .zip(played)
            .filter(|_| note_match.kind == MatchKind::Right);
        let written_name = note_match.written.map(|index| self.get_written_name(index));
        let intonation = right.and_then(|(note, played)| {
            self.criteria
                .tolerances
                .evaluate_note(self.get_tuning(step.bar), note, played)
        });
        let both = note_match
            .written
            .zip(note_match.played)
            .filter(|_| right.is_some_and(|(_, note)| note.end < now));
        NoteReview {
            kind: note_match.kind,
            seconds: round_to_decimals(played.map_or(note_match.seconds, |note| note.start), 3),
            quarters: step.start,
            written_key: note.map(|note| note.key),
            played_key: played.map(|note| note.key),
            cents: intonation.map(|intonation| round_to_decimals(intonation.cents, 1)),
            out_of_tune: intonation.is_some_and(|intonation| intonation.is_out),
            bowing_differs: self
                .is_written_slurred(note_match)
                .zip(right)
                .is_some_and(|(slurred, (_, note))| slurred != note.slurred),
            played_name: match note.zip(played) {
                Some((note, played)) if note.key == played.key => written_name.clone(),
                _ => played.map(|note| self.names.format_name(note.key)),
            },
            written_name,
            timing: timing_analysis
                .get_timing(note_match)
                .filter(|_| note_match.written == Some(step.notes.start)),
            cut_short: both.is_some_and(|(written, played)| {
                timing_analysis.is_cut_short(self, written, &notes[played..])
            }),
            not_plucked: both.is_some_and(|(written, played)| {
                // One note alone among plucks is likelier to be misheard than bowed.
                let mut around = notes[played.saturating_sub(1)..]
                    .iter()
                    .take(2 + usize::from(played > 0));
                self.score().notes[written].has_mark(NoteMark::Plucked)
                    && around.all(|note| note.technique != Technique::Pizzicato)
            }),
            note_index: note_match.written.unwrap_or(step.notes.start),
            intonation,
        }
    }

    /// Returns `None` without matches. A note that lasts until `now` is still sounding.
    pub fn review_attempt(
        &self,
        matches: &[NoteMatch],
        notes: &[Note],
        now: f64,
    ) -> Option<Attempt> {
        let timing_analysis = TimingAnalysis::new(self, matches, notes);
        let bar_of = |note_match: &NoteMatch| self.follower.steps[note_match.step].bar;
        let mut bars = BTreeMap::<usize, (Vec<NoteReview>, Vec<(f64, f64)>)>::new();
        for visit in matches.chunk_by(|a, b| bar_of(a) == bar_of(b) && b.step >= a.step) {
            let (reviews, times) = bars.entry(bar_of(&visit[0])).or_default();
            reviews.extend(
                visit
                    .iter()
                    .map(|note_match| self.review_note(note_match, notes, &timing_analysis, now)),
            );
            let played = visit
                .iter()
                .filter_map(|note_match| Some(&notes[note_match.played?]));
            times.extend(
                played
                    .map(|note| (note.start, note.end))
                    .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))),
            );
        }
        let bar = |(index, (notes, times)): (usize, (Vec<NoteReview>, _))| BarReview {
            number: self.score().bars[index].number.clone(),
            movement: self.movements[index],
            counts: Counts::from_notes(notes.iter()),
            tempo_percent: timing_analysis
                .get_tempo_percent(index)
                .map(|percent| round_to_decimals(percent, 0)),
            notes,
            index,
            times,
        };
        Attempt::new(
            bars.into_iter().map(bar).collect(),
            timing_analysis.get_tempo(),
        )
    }
}

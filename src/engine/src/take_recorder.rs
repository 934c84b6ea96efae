//! Records every note in one continuous take, and cuts the listed takes from it.

use std::collections::VecDeque;
use std::ops::Range;

use bowline_music::take::{
    EARLY_SECONDS, HostTime, SentNote, Take, TakeAudio, TakeEntry, TakeList,
};
use bowline_transcription::MAX_LATENESS_SECONDS;

/// The capacity of `studio_notes`: over an hour of unbroken four-note chords, in 16 MB.
const MAX_STUDIO_FRAMES: usize = 1_300_000;
/// Enough for a double stop that never ends.
const MAX_RECENT_FRAMES: usize = 110_000;
/// Ten minutes of fast playing.
const MAX_SENT_NOTES: usize = 6000;
/// A silence of this length ends a take, unless the transport runs.
const SILENCE_SECONDS: f64 = 10.0;

#[derive(Default)]
pub struct TakeRecorder {
    /// Studio's notes, in either mode. It is never edited.
    pub studio_notes: Take,
    /// The last notes of the selected mode, sent or not, for displays that cannot wait for Studio.
    pub recent_notes: Take,
    /// The last notes that were really sent, in order.
    pub sent_notes: VecDeque<SentNote>,
    pub list: TakeList,
    /// The most recent input, on the clock of `studio_notes`, while the editor requests it.
    pub audio: TakeAudio,
    /// The number of the first note in `studio_notes` that is in no listed take.
    first_open_number: usize,
    /// Times at which a new take begins. Each is applied once all earlier notes have ended.
    boundary_times: VecDeque<f64>,
    is_rolling: bool,
    /// When a note last sounded.
    last_sounding_seconds: f64,
}

impl TakeRecorder {
    /// Returns the index range in `studio_notes` of each take that is not yet listed. Some may be
    /// empty.
    fn get_open_ranges(&self) -> impl Iterator<Item = Range<usize>> {
        let notes = &self.studio_notes.notes;
        let mut first = self
            .first_open_number
            .saturating_sub(self.studio_notes.evicted_note_count);
        self.boundary_times
            .iter()
            .chain(&[f64::INFINITY])
            .map(move |cut| {
                let later = notes
                    .range(first..)
                    .rev()
                    .take_while(|note| note.start >= *cut)
                    .count();
                std::mem::replace(&mut first, notes.len() - later)..first
            })
    }

    fn copy_range(&self, range: Range<usize>) -> Option<TakeEntry> {
        let take = Take::from_notes(
            self.studio_notes.notes.range(range).cloned(),
            &self.studio_notes.tempo_map,
        );
        TakeEntry::new(take.with_references(&self.studio_notes.references))
    }

    /// Returns the number of notes that are in no listed take.
    pub fn count_open_notes(&self) -> usize {
        self.get_open_ranges().map(|range| range.len()).sum()
    }

    /// Returns the listed takes, and copies of those still being played.
    pub fn get_all_takes(&self) -> Vec<TakeEntry> {
        self.list
            .takes()
            .iter()
            .cloned()
            .chain(
                self.get_open_ranges()
                    .filter_map(|range| self.copy_range(range)),
            )
            .collect()
    }

    /// Returns a value that changes whenever the result of `get_all_takes` does.
    pub fn get_change_stamp(&self) -> (u64, usize, f64) {
        (
            self.list.revision,
            self.count_open_notes(),
            self.last_sounding_seconds,
        )
    }

    fn close_first_take(&mut self) -> Option<u64> {
        let range = self.get_open_ranges().next()?;
        let entry = self.copy_range(range.clone());
        self.first_open_number = self.studio_notes.evicted_note_count + range.end;
        self.boundary_times.pop_front();
        let audio = entry.as_ref().and_then(|entry| {
            self.audio
                .extract_around(entry.take.notes[0].start..entry.take.now)
        });
        Some(self.list.add(TakeEntry {
            audio: audio.map(Into::into),
            ..entry?
        }))
    }

    /// Moves all open notes into the list. Returns the ID of the last take created.
    pub fn close_takes(&mut self) -> Option<u64> {
        (0..=self.boundary_times.len()).fold(None, |last, _| self.close_first_take().or(last))
    }

    pub(super) fn close_finished_take(&mut self) {
        let now = self.studio_notes.now;
        let earliest = self
            .studio_notes
            .iter_sounding()
            .map(|note| note.start)
            .reduce(f64::min);
        self.last_sounding_seconds = earliest.map_or(self.last_sounding_seconds, |_| now);
        let is_over = |cut: &f64| {
            now > cut + f64::from(MAX_LATENESS_SECONDS)
                && earliest.is_none_or(|start| start >= *cut)
        };
        let is_silent = !self.is_rolling
            && now > self.last_sounding_seconds + SILENCE_SECONDS
            && self.count_open_notes() > 0;
        if is_silent || self.boundary_times.front().is_some_and(is_over) {
            self.close_first_take();
        }
    }

    /// A take begins when the transport starts, and when it stops.
    pub(super) fn follow_transport(&mut self, seconds: f64, time: HostTime) {
        self.studio_notes.tempo_map.record(seconds, time);
        if std::mem::replace(&mut self.is_rolling, time.bars.is_some()) != self.is_rolling {
            self.boundary_times
                .push_back(seconds - if self.is_rolling { EARLY_SECONDS } else { 0.0 });
        }
    }

    /// Inserts `stored` before the present takes. An earlier state of a present take, as a host's
    /// undo restores, is skipped.
    pub fn restore_takes(&mut self, stored: Vec<TakeEntry>) {
        let present = self.get_all_takes();
        for (index, entry) in stored
            .into_iter()
            .filter(|entry| !present.iter().any(|present| present.is_superset_of(entry)))
            .enumerate()
        {
            self.list.insert(index, entry);
        }
    }

    pub(super) fn enforce_limits(&mut self) {
        let is_about_to_lose_some = self.studio_notes.frame_count > MAX_STUDIO_FRAMES
            && self.first_open_number <= self.studio_notes.evicted_note_count + 1;
        if is_about_to_lose_some {
            self.close_takes();
        }
        self.studio_notes.limit_frames(MAX_STUDIO_FRAMES);
        self.recent_notes.limit_frames(MAX_RECENT_FRAMES);
    }

    /// Updates `sent_notes` from the number and the key of each note that is down at `seconds`.
    pub(super) fn update_sent_notes(&mut self, seconds: f64, down: &[(u32, u8)]) {
        let mut new = down.to_vec();
        for sent_note in self
            .sent_notes
            .iter_mut()
            .filter(|sent_note| sent_note.end.is_none())
        {
            if new
                .extract_if(.., |(number, _)| *number == sent_note.number)
                .count()
                == 0
            {
                sent_note.end = Some(seconds);
            }
        }
        self.sent_notes
            .extend(new.into_iter().map(|(number, key)| SentNote {
                number,
                key,
                start: seconds,
                end: None,
            }));
        self.sent_notes
            .drain(..self.sent_notes.len().saturating_sub(MAX_SENT_NOTES));
    }
}

/// The editor's copy of [`TakeRecorder`], without the audio.
#[derive(Default)]
pub struct TakesSnapshot {
    pub studio_notes: Take,
    pub recent_notes: Take,
    pub sent_notes: VecDeque<SentNote>,
    pub list: TakeList,
    /// The number of notes that are not yet in a take of `list`.
    pub open_count: usize,
}

impl TakesSnapshot {
    /// Copies only the notes and the takes that can have changed since the previous call.
    pub fn update_from(&mut self, takes: &TakeRecorder) {
        self.studio_notes.update_from(&takes.studio_notes);
        self.recent_notes.update_from(&takes.recent_notes);
        self.sent_notes.clone_from(&takes.sent_notes);
        if self.list.revision != takes.list.revision {
            self.list = takes.list.clone();
        }
        self.open_count = takes.count_open_notes();
    }
}

//! Turns a take's notes back into events, at the times at which they were played.

use bowline_music::take::{Note, Take};
use bowline_transcription::{Articulation, Attack, Event, MAX_LATENESS_SECONDS, NoteId};

/// Events nearer to each other than this are one frame's.
const INSTANT_SECONDS: f64 = 1e-4;
/// A `Replay` gives its events in stretches of this length.
const BATCH_SECONDS: f64 = 10.0;

type TimedEvents = (f64, Vec<Event>);

fn quantize_time(seconds: f64) -> i64 {
    (seconds / INSTANT_SECONDS).round() as i64
}

/// The events that would make these notes, with each moment's time.
pub fn replay_notes<'a>(
    notes: impl Iterator<Item = (NoteId, &'a Note)>,
) -> impl Iterator<Item = TimedEvents> {
    let mut events = Vec::new();
    let notes = notes.collect::<Vec<_>>();
    for (index, &(id, note)) in notes.iter().enumerate() {
        let beside = [index + 1, index.wrapping_sub(1)]
            .into_iter()
            .filter_map(|value| Some(notes.get(value)?.1));
        let trill = beside
            .filter(|other| other.technique == note.technique)
            .map(|other| {
                Articulation::from_adjacent_note(
                    note.technique,
                    note.key,
                    other.key,
                    other.start - note.start,
                )
            })
            .find(|articulation| articulation.other_key.is_some());
        events.push((
            note.start,
            Event::Articulation(id, trill.unwrap_or(note.technique.into())),
        ));
        let attack = Attack {
            key: note.key,
            velocity: note.velocity,
            slurred: note.slurred,
            late_seconds: 0.0,
        };
        events.push((note.start, Event::Start(id, attack, note.curve[0])));
        let moves = note
            .curve
            .iter()
            .enumerate()
            .skip(1)
            .map(|(index, tone)| (note.seconds_at(index), Event::Move(id, *tone)));
        events.extend(moves.take_while(|(seconds, _)| *seconds < note.end - 1e-3));
        events.push((note.end.max(note.start + 1e-3), Event::End(id)));
    }
    let rank = |event: &Event| match event {
        Event::End(_) => 0,
        Event::Move(..) | Event::SubthresholdDetection(_) => 1,
        Event::Start(..) => 2,
        Event::Articulation(..) => 3,
    };
    events.sort_by_key(|event| (quantize_time(event.0), rank(&event.1)));
    let mut events = events.into_iter().peekable();
    std::iter::from_fn(move || {
        let first = *events.peek()?;
        let moment = std::iter::from_fn(|| {
            events.next_if(|event| quantize_time(event.0) == quantize_time(first.0))
        });
        Some((first.0, moment.map(|(_, event)| event).collect()))
    })
}

/// Replays a take while it is being recorded, and keeps only the notes that may still change.
#[derive(Default)]
pub struct Replay {
    take: Take,
    /// All moments before this one have been given.
    emitted_seconds: f64,
}

impl Replay {
    /// Takes one frame's events. Now and then it returns the moments that no late note can change
    /// any more.
    pub fn record(&mut self, seconds: f64, events: &[Event]) -> Vec<TimedEvents> {
        self.take.record(seconds, events);
        let settled = seconds - 2.0 * f64::from(MAX_LATENESS_SECONDS);
        if settled > self.emitted_seconds + BATCH_SECONDS {
            self.emit_until(settled)
        } else {
            Vec::new()
        }
    }

    /// The moments that are left.
    pub fn finish(mut self) -> Vec<TimedEvents> {
        self.emit_until(f64::INFINITY)
    }

    fn emit_until(&mut self, seconds: f64) -> Vec<TimedEvents> {
        let from = std::mem::replace(&mut self.emitted_seconds, seconds);
        let is_open = |note: &Note| note.end > from - BATCH_SECONDS;
        let notes = (self.take.evicted_note_count as NoteId..)
            .zip(&self.take.notes)
            .filter(|(_, note)| is_open(note));
        let span = quantize_time(from)..quantize_time(seconds);
        let moments = replay_notes(notes)
            .filter(|(at, _)| span.contains(&quantize_time(*at)))
            .collect();
        self.take.evict_while(|_, oldest| !is_open(oldest));
        moments
    }
}

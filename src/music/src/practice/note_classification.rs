//! Classifies each note on a follower's path as right, wrong, missed or extra.

use std::collections::HashSet;
use std::ops::Range;

use serde::Serialize;

use crate::following::ViterbiFollower;
use crate::following::viterbi_follower::{MAX_SKIP, ScorePosition, TransitionKind};
use crate::score::{NoteMark, SAME_TIME};
use crate::take::Note;

/// An unwritten note shorter than this is a noise of the bow or the finger, not a mistake.
const MIN_EXTRA_SECONDS: f64 = 0.09;
/// A string that does not quite speak sounds this many semitones higher. The finger is not at
/// fault.
const OVERTONES: [u8; 2] = [12, 19];

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum MatchKind {
    Right,
    Wrong,
    Missed,
    Extra,
}

#[derive(Clone, Copy, Debug)]
pub struct NoteMatch {
    pub kind: MatchKind,
    pub step: usize,
    /// When the player came to the step.
    pub seconds: f64,
    /// Indices into the score's notes, and into the played notes.
    pub written: Option<usize>,
    pub played: Option<usize>,
}

/// Each pass over a passage, as the positions in `path` of its notes.
///
/// A repeat that the score asks for is part of the pass, unless it is taken once more.
fn split_into_passes(follower: &ViterbiFollower, path: &[ScorePosition]) -> Vec<Range<usize>> {
    let mut passes = Vec::<Range<usize>>::new();
    let mut repeats = HashSet::new();
    for (index, position) in path
        .iter()
        .enumerate()
        .filter(|(_, position)| position.kind != TransitionKind::Tuning)
    {
        let goes_on = |pass: &&mut Range<usize>| {
            let from = path[pass.end - 1].step;
            let to = position.step;
            pass.end == index
                && match position.kind {
                    TransitionKind::Leap => {
                        to > from && follower.steps[to].bar <= follower.steps[from].bar + 1
                    }
                    TransitionKind::Advance if to <= from => repeats.insert(from),
                    _ => true,
                }
        };
        match passes.last_mut().filter(goes_on) {
            Some(pass) => pass.end += 1,
            None => {
                passes.push(index..index + 1);
                repeats.clear();
            }
        }
    }
    passes
}

/// The notes of a step that should have been played and are not among those `heard`. Of divided
/// lines it is the note nearest to what was played `instead`.
fn find_missed_notes(
    follower: &ViterbiFollower,
    step: usize,
    heard: &[usize],
    instead: Option<u8>,
) -> Vec<usize> {
    let score = &follower.score.notes;
    let step = &follower.steps[step];
    let is_divided = |written: &usize| score[*written].has_mark(NoteMark::Divided);
    let distance = |written: &usize| {
        (
            score[*written].has_mark(NoteMark::Small),
            score[*written].key.abs_diff(instead.unwrap_or(127)),
        )
    };
    let choice = step.notes.clone().filter(is_divided).min_by_key(distance);
    let required = step
        .notes
        .clone()
        .filter(|written| !score[*written].is_optional() && !heard.contains(written));
    required
        .chain(choice.filter(|_| step.has_choice && !heard.iter().any(is_divided)))
        .collect()
}

/// Returns the matches of each attempt. `notes` are the last that the follower has processed.
pub fn match_notes(follower: &ViterbiFollower, notes: &[Note]) -> Vec<Vec<NoteMatch>> {
    let path = follower.get_path(notes.len());
    split_into_passes(follower, &path)
        .into_iter()
        .map(|pass| match_pass(follower, notes, pass.start, &path[pass]))
        .collect()
}

/// `path` begins with the position of the `first` of the notes.
fn match_pass(
    follower: &ViterbiFollower,
    notes: &[Note],
    mut first: usize,
    path: &[ScorePosition],
) -> Vec<NoteMatch> {
    let score = &follower.score.notes;
    let mut matches = Vec::new();
    let mut previous = None;
    for visit in path.chunk_by(|_, next| next.kind == TransitionKind::Stay) {
        let step = visit[0].step;
        let seconds = notes[first].start;
        let mut played: Vec<usize> = (first..first + visit.len()).collect();
        let mut find = |kind, step, written, played| {
            matches.push(NoteMatch {
                kind,
                step,
                seconds,
                written,
                played,
            })
        };
        let near = &notes[first.saturating_sub(1)..(first + visit.len() + 1).min(notes.len())];
        let is_missed = |written: &usize| {
            !near
                .iter()
                .flat_map(|note| &note.subthreshold_keys)
                .any(|key| score[*written].sounds_as(*key))
        };
        let was_jump = previous.is_some_and(|from| follower.steps[step].jumps_from.contains(&from));
        let skipped = previous.map_or(0..0, |from| from + 1..step);
        if skipped.len() <= MAX_SKIP && !was_jump {
            for skipped in skipped {
                let missed = find_missed_notes(follower, skipped, &[], None)
                    .into_iter()
                    .filter(is_missed);
                for written in missed {
                    find(MatchKind::Missed, skipped, Some(written), None);
                }
            }
        }
        let mut heard = Vec::new();
        for written in follower.steps[step].notes.clone() {
            if let Some(position) = played
                .iter()
                .position(|index| score[written].sounds_as(notes[*index].key))
            {
                find(
                    MatchKind::Right,
                    step,
                    Some(written),
                    Some(played.remove(position)),
                );
                heard.push(written);
            }
        }
        let here = &score[follower.steps[step].notes.clone()];
        // A held note that is taken again, as under a new chord, is no mistake. Nor is an ornament.
        let is_allowed = |key: u8| {
            let mut earlier = score[..follower.steps[step].notes.end]
                .iter()
                .rev()
                .take(here.len() + 16);
            earlier.any(|note| {
                note.end() > here[0].start + SAME_TIME
                    && (note.sounds_as(key) || note.is_ornament_key(key))
            })
        };
        played.retain(|index| !is_allowed(notes[*index].key));
        for written in find_missed_notes(
            follower,
            step,
            &heard,
            played.first().map(|index| notes[*index].key),
        ) {
            match (0..played.len())
                .min_by_key(|position| notes[played[*position]].key.abs_diff(score[written].key))
            {
                Some(position) => {
                    let index = played.remove(position);
                    let mut under = OVERTONES
                        .iter()
                        .map(|above| notes[index].key.saturating_sub(*above));
                    if is_missed(&written) || !under.any(|key| score[written].sounds_as(key)) {
                        find(MatchKind::Wrong, step, Some(written), Some(index));
                    }
                }
                None if is_missed(&written) => find(MatchKind::Missed, step, Some(written), None),
                None => {}
            }
        }
        for index in played
            .into_iter()
            .filter(|index| notes[*index].end - notes[*index].start >= MIN_EXTRA_SECONDS)
        {
            find(MatchKind::Extra, step, None, Some(index));
        }
        first += visit.len();
        previous = Some(step);
    }
    matches
}

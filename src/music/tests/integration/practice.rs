//! The follower and the review, on made notes.

use bowline_music::following::ViterbiFollower;
use bowline_music::practice::*;
use bowline_music::score::{Bar, NavigationMark, NoteMark, Score, ScoreNote};
use bowline_music::take::Note;
use bowline_transcription::{ExpressionFrame, Instrument};

const BARS: [[u8; 4]; 5] = [
    [62, 64, 66, 67],
    [69, 71, 73, 74],
    [76, 78, 79, 81],
    [83, 80, 77, 75],
    [70, 68, 65, 63],
];
const VIOLIN: Option<Instrument> = Some(Instrument::Violin);

fn create_score() -> Score {
    let note = |(index, key): (usize, &u8)| ScoreNote {
        start: index as f64,
        length: 1.0,
        key: *key,
        bar: index / 4,
        ..ScoreNote::default()
    };
    Score {
        title: "Study".into(),
        movement: String::new(),
        bars: (1..=5)
            .map(|number: u8| Bar {
                number: number.to_string(),
                ..Bar::default()
            })
            .collect(),
        notes: BARS.as_flattened().iter().enumerate().map(note).collect(),
    }
}

/// Those bars, counted from 1, at half a second a note, each this many cents sharp.
fn play_bars(bars: &[usize], cents: impl Fn(usize) -> f32) -> Vec<Note> {
    let note = |(index, key): (usize, u8)| {
        let start = 0.5 * index as f64;
        let pitch = f32::from(key) + cents(index) / 100.0;
        let curve = vec![ExpressionFrame::from_pitch(pitch); 40];
        Note {
            start,
            end: start + 0.48,
            key: pitch.round() as u8,
            velocity: 0.7,
            slurred: false,
            curve,
            technique: Default::default(),
            subthreshold_keys: Vec::new(),
        }
    };
    bars.iter()
        .flat_map(|bar| BARS[bar - 1])
        .enumerate()
        .map(note)
        .collect()
}

fn play_all_bars() -> Vec<Note> {
    play_bars(&[1, 2, 3, 4, 5], |_| 0.0)
}

fn create_review(score: Score, notes: Vec<Note>) -> Review {
    Review::new(
        score,
        notes,
        Criteria::default(),
        ReferencePitch {
            hz: 440.0,
            is_measured: false,
        },
        Instrument::Violin,
    )
    .unwrap()
}

fn list_faults(score: Score, notes: Vec<Note>) -> Vec<String> {
    let bars = create_review(score, notes).bars;
    bars.iter()
        .filter(|bar| !bar.describe_faults().is_empty())
        .map(|bar| format!("{}: {}", bar.number, bar.describe_faults()))
        .collect()
}

/// Whether the score's own jumps lead through those bars. A leap of the player's costs more.
fn allows_path(score: &Score, bars: &[usize]) -> bool {
    let mut follower = ViterbiFollower::new(score.clone());
    for note in &play_bars(bars, |_| 0.0) {
        follower.push_note(note.key, note.start);
    }
    follower.cost < bars.len() as f32
}

#[test]
fn a_wrong_and_a_missed_note_do_not_lose_the_position() {
    let mut notes = play_all_bars();
    notes[5].key += 1;
    notes.remove(13);
    assert_eq!(
        list_faults(create_score(), notes),
        ["2: 1 wrong", "4: 1 missed"]
    );
}

#[test]
fn note_that_was_half_heard_in_its_position_is_not_called_missed() {
    for (beside, key, count) in [(12, 80, 0), (12, 81, 1), (9, 80, 1)] {
        let mut notes = play_all_bars();
        notes.remove(13);
        notes[beside].subthreshold_keys.push(key);
        assert_eq!(
            list_faults(create_score(), notes).len(),
            count,
            "{key} beside note {beside}"
        );
    }
}

#[test]
fn overtone_of_a_half_heard_note_is_not_wrong() {
    for (above, is_faint, count) in [(12, true, 0), (19, true, 0), (12, false, 1), (1, true, 1)] {
        let mut notes = play_all_bars();
        let key = notes[13].key;
        notes[13].key += above;
        notes[13].subthreshold_keys.extend(is_faint.then_some(key));
        assert_eq!(
            list_faults(create_score(), notes).len(),
            count,
            "{above} above, faint: {is_faint}"
        );
    }
}

#[test]
fn every_ending_is_reached_from_the_bar_before_the_first() {
    let mut score = create_score();
    assert!(!allows_path(&score, &[1, 2, 1, 3, 1, 4, 5]));
    for (index, bar) in score.bars.iter_mut().enumerate().take(4).skip(1) {
        bar.opens_ending = true;
        bar.closes_repeat = index < 3;
    }
    assert!(allows_path(&score, &[1, 2, 1, 3, 1, 4, 5]) && allows_path(&score, &[1, 4, 5]));
}

#[test]
fn da_capo_dal_segno_and_coda_are_followed() {
    let with = |marks: &[(usize, NavigationMark)]| {
        let mut score = create_score();
        for (bar, mark) in marks {
            score.bars[bar - 1].marks.push((*mark, 0.0));
        }
        score
    };
    assert!(allows_path(
        &with(&[(2, NavigationMark::Fine), (4, NavigationMark::DaCapo)]),
        &[1, 2, 3, 4, 1, 2, 5]
    ));
    let coda = with(&[
        (2, NavigationMark::Segno),
        (2, NavigationMark::ToCoda),
        (4, NavigationMark::DalSegno),
        (5, NavigationMark::Coda),
    ]);
    assert!(allows_path(&coda, &[1, 2, 3, 4, 2, 5]) && !allows_path(&coda, &[1, 2, 3, 4, 1, 2, 5]));
}

#[test]
fn small_notes_may_be_played_or_left() {
    let mut score = create_score();
    for note in &mut score.notes[4..12] {
        note.marks.push(NoteMark::Small);
    }
    for bars in [&[1, 4, 5][..], &[1, 2, 4, 5], &[1, 2, 3, 4, 5]] {
        assert_eq!(
            list_faults(score.clone(), play_bars(bars, |_| 0.0)),
            [""; 0]
        );
    }
}

#[test]
fn dotted_pairs_are_faulted_in_their_bar_alone() {
    let mut notes = play_all_bars();
    for index in [5, 7] {
        notes[index].start += 0.25;
    }
    assert_eq!(list_faults(create_score(), notes), ["2: 2 out of rhythm"]);
}

#[test]
fn a_ritardando_and_a_breath_are_no_faults_of_rhythm() {
    let mut notes = play_all_bars();
    for (index, note) in notes.iter_mut().enumerate() {
        note.start += 0.012 * (index * index) as f64
            + 0.8 * f64::from(index > 7)
            + 0.3 * f64::from(index > 13);
        note.end = note.start + 0.48;
    }
    assert!(
        create_review(create_score(), notes)
            .bars
            .iter()
            .all(|bar| bar.counts.rhythm + bar.counts.cut_short == 0)
    );
}

#[test]
fn a_note_let_go_early_is_faulted_unless_it_is_marked_short() {
    let mut score = create_score();
    let mut notes = play_all_bars();
    for index in [9, 17] {
        notes[index].end = notes[index].start + 0.1;
    }
    score.notes[17].marks.push(NoteMark::Short);
    assert_eq!(list_faults(score, notes), ["3: 1 cut short"]);
}

#[test]
fn drift_is_reported_once_and_a_flat_ending_is_no_drift() {
    let sinking = create_review(
        create_score(),
        play_bars(&[1, 2, 3, 4, 5], |index| -2.0 * index as f32),
    );
    assert!(
        sinking.describe_tuning().contains("drifted 38 cents flat")
            && sinking.list_recommendations().is_empty()
    );
    let ending = play_bars(
        &[1, 2, 3, 4, 5],
        |index| if index < 12 { 0.0 } else { -25.0 },
    );
    assert_eq!(
        list_faults(create_score(), ending),
        ["4: 25 cents flat", "5: 25 cents flat"]
    );
}

#[test]
fn open_strings_outweigh_fingers_that_lean_sharp() {
    let is_open = |index: usize| [62, 69, 76].contains(&BARS.as_flattened()[index]);
    let notes = play_bars(&[1, 2, 3], |index| if is_open(index) { 20.0 } else { 32.0 });
    assert!(
        estimate_tuning_cents(&notes, VIOLIN).unwrap() < 25.0
            && estimate_tuning_cents(&notes, None).unwrap() > 29.0
    );
}

#[test]
fn past_a_quarter_tone_the_keys_are_still_the_players() {
    for cents in [-58.0, -45.0, 45.0, 56.0] {
        assert!(
            (estimate_tuning_cents(&play_bars(&[1, 2, 3], |_| cents), VIOLIN).unwrap() - cents)
                .abs()
                < 2.0,
            "{cents}"
        );
    }
}

#[test]
fn the_playing_chooses_its_part_and_its_semitone() {
    let mut other = create_score();
    for note in &mut other.notes {
        note.key = 55 + note.key % 5;
    }
    for semitones in [-2, -1, 0, 1] {
        let notes = play_bars(&[1, 2, 3, 4, 5], |_| 100.0 * f32::from(semitones) + 4.0);
        assert_eq!(
            find_best_match(&[&other, &create_score()], &notes, Some(4.0)),
            (1, semitones)
        );
    }
}

#[test]
fn each_pass_is_a_attempt_with_a_tempo_of_its() {
    let mut notes = play_bars(&[2, 3, 2, 3, 2, 3, 4, 5], |_| 0.0);
    notes[1].key += 1;
    for note in &mut notes[8..] {
        note.start = 10.0 + note.start / 2.0;
        note.end = 10.0 + note.end / 2.0;
    }
    let review = create_review(create_score(), notes);
    let tries: Vec<_> = review
        .attempts
        .iter()
        .map(|attempt| (attempt.get_bar_range(), attempt.counts.wrong, attempt.tempo))
        .collect();
    assert_eq!(
        tries,
        [
            ((1, 2), 1, Some(120.0)),
            ((1, 2), 0, Some(240.0)),
            ((1, 4), 0, Some(240.0))
        ]
    );
    assert!(
        review.bars.iter().all(|bar| bar.tempo_percent == Some(0.0))
            && review.list_recommendations().is_empty()
    );
}

#[test]
fn written_repeat_is_part_of_its_attempt() {
    let mut score = create_score();
    score.bars[1].closes_repeat = true;
    assert_eq!(
        create_review(score.clone(), play_bars(&[1, 2, 1, 2, 3], |_| 0.0))
            .attempts
            .len(),
        1
    );
    assert_eq!(
        create_review(score, play_bars(&[1, 2, 1, 2, 1, 2, 3], |_| 0.0))
            .attempts
            .len(),
        2
    );
}

#[test]
fn count_in_leads_into_a_pickup_and_a_jig_is_counted_in_dotted_quarters() {
    let jig = bowline_test_support::parse_abc("X:1\nM:6/8\nL:1/8\nK:D\nA|dcB AFD|E3 D2|");
    let practice_loop = Evaluator::new(jig, Criteria::default()).create_loop(0..2, 60.0);
    let lines = [
        (-2.0, true),
        (-1.0, false),
        (0.0, true),
        (1.0, false),
        (2.0, true),
        (3.0, false),
    ];
    let rounded = |seconds: f64| bowline_transcription::units::round_to_decimals(seconds, 3);
    assert_eq!(
        practice_loop
            .clicks
            .iter()
            .map(|(at, opens)| (rounded(*at), *opens))
            .collect::<Vec<_>>(),
        lines
    );
    assert_eq!(
        (
            rounded(practice_loop.notes[0].0.start),
            practice_loop.notes.len(),
            rounded(practice_loop.span.end)
        ),
        (1.667, 7, 4.0)
    );
}

#[test]
fn a_long_take_is_freed_without_a_deep_recursion() {
    let mut follower = ViterbiFollower::new(create_score());
    for index in 0..100_000 {
        follower.push_note(BARS.as_flattened()[index % 20], index as f64);
    }
    assert_eq!(follower.get_path(usize::MAX).len(), 100_000);
}

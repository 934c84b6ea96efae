//! The accompanist, with a player whose notes it is told of 30 ms late, as Live tells them.

use std::sync::Arc;

use bowline_music::accompanist::{AccompanimentEvent, Accompanist};
use bowline_music::following::UnfoldedScore;
use bowline_music::score::get_playback_order;
use bowline_transcription::units::HOP_SECONDS;
use bowline_transcription::{Attack, Event, ExpressionFrame};

const DELAY: f64 = 0.03;
const HEADER: &str = "X:1\nM:4/4\nL:1/4\nQ:1/4=120\nK:C\n";
const MELODY: &str = "cdeg|fedB|caeg|Bdfa|geca|fdBG|AcfA|GBdc|";
const KEYS: [u8; 32] = [
    72, 74, 76, 79, 77, 76, 74, 71, 72, 81, 76, 79, 71, 74, 77, 81, 79, 76, 72, 81, 77, 74, 71, 67,
    69, 72, 77, 69, 67, 71, 74, 72,
];

/// Its start, its length, its key and its loudness.
type Played = (f64, f64, u8, f32);

/// A bass whose key counts its beats, so that each note says where the accompanist is.
fn create_accompanist(melody: &str, follow: f64) -> Accompanist {
    let score = bowline_test_support::parse_abc(&format!("{HEADER}{melody}"));
    let beats = score.bars.last().unwrap().span.unwrap().1 as u8;
    let part_notes = (0..beats)
        .map(|beat| bowline_music::accompanist::PartNote(beat.into(), 1.0, beat + 1))
        .collect();
    let backing = bowline_music::accompanist::Backing {
        parts: vec![bowline_music::accompanist::OtherPart::new(
            "Bass", 0, part_notes,
        )],
        tempo: None,
    };
    Accompanist::new(
        Arc::new(UnfoldedScore::new(&score, &backing, None)),
        follow,
        None,
    )
}

fn create_performance(keys: &[u8], from: f64, gap: impl Fn(usize) -> f64) -> Vec<Played> {
    let note = |start: &mut f64, (index, key): (usize, &u8)| {
        Some((
            std::mem::replace(start, *start + gap(index)),
            gap(index) - 0.02,
            *key,
            0.7,
        ))
    };
    keys.iter().enumerate().scan(from, note).collect()
}

struct AccompanimentLog {
    /// Each with its seconds, its beat and its swell.
    note_ons: Vec<(f64, usize, f32)>,
    last_note_off: f64,
}

impl AccompanimentLog {
    fn get_beats(&self) -> Vec<usize> {
        self.note_ons.iter().map(|(_, beat, _)| *beat).collect()
    }

    /// How long after the note on that beat it is last pressed.
    fn get_lag(&self, beat: usize, note: Played) -> f64 {
        self.note_ons
            .iter()
            .rfind(|note_on| note_on.1 == beat)
            .map_or(f64::INFINITY, |item| item.0 - note.0)
    }
}

fn run(mut accompanist: Accompanist, notes: &[Played]) -> AccompanimentLog {
    let mut accompaniment_log = AccompanimentLog {
        note_ons: Vec::new(),
        last_note_off: 0.0,
    };
    let mut down = 0;
    for frame in 0..((notes.last().map_or(0.0, |last| last.0) + 20.0) / HOP_SECONDS) as usize {
        let now = frame as f64 * HOP_SECONDS;
        let mut accompaniment_events = Vec::new();
        let event = |(id, &(start, length, key, loudness)): (u32, &Played)| {
            let age = now - start - DELAY;
            let expression = ExpressionFrame {
                loudness,
                ..ExpressionFrame::from_pitch(key.into())
            };
            let attack = Attack {
                key,
                velocity: loudness,
                slurred: false,
                late_seconds: (now - start) as f32,
            };
            match () {
                _ if (0.0..HOP_SECONDS).contains(&age) => {
                    Some(Event::Start(id, attack, expression))
                }
                _ if (0.0..length).contains(&age) => Some(Event::Move(id, expression)),
                _ => (length..length + HOP_SECONDS)
                    .contains(&age)
                    .then_some(Event::End(id)),
            }
        };
        accompanist.step(
            now,
            &(0..).zip(notes).filter_map(event).collect::<Vec<_>>(),
            |_| true,
            &mut accompaniment_events,
        );
        for accompaniment_event in accompaniment_events {
            match accompaniment_event {
                AccompanimentEvent::NoteOn { key, swell, .. } => {
                    accompaniment_log
                        .note_ons
                        .push((now, usize::from(key) - 1, swell));
                    down += 1;
                }
                AccompanimentEvent::NoteOff { .. } => {
                    (accompaniment_log.last_note_off, down) = (now, down - 1)
                }
            }
        }
    }
    assert_eq!(down, 0);
    accompaniment_log
}

fn assert_together(
    accompaniment_log: &AccompanimentLog,
    notes: &[Played],
    beats: impl IntoIterator<Item = usize>,
    within: f64,
) {
    for (note, beat) in notes.iter().zip(beats) {
        assert!(
            accompaniment_log.get_lag(beat, *note).abs() < within,
            "beat {beat} at {}: {:?}",
            note.0,
            accompaniment_log.note_ons
        );
    }
}

#[test]
fn steady_player_is_foreseen_at_any_tempo() {
    for gap in [0.3, 0.5, 0.9] {
        let notes = create_performance(&KEYS, 1.0, |_| gap);
        let accompaniment_log = run(create_accompanist(MELODY, 0.75), &notes);
        assert_eq!(accompaniment_log.get_beats(), Vec::from_iter(0..32));
        assert_together(&accompaniment_log, &notes, 0.., DELAY + 2.0 * HOP_SECONDS);
        assert_together(&accompaniment_log, &notes[12..], 12.., HOP_SECONDS);
    }
}

#[test]
fn ritardando_and_breath_are_taken_together() {
    let slowing = create_performance(&KEYS, 1.0, |index| {
        0.5 + 0.04 * index.saturating_sub(22) as f64
    });
    assert_together(
        &run(create_accompanist(MELODY, 0.75), &slowing),
        &slowing,
        0..,
        0.09,
    );
    let mut breathing = create_performance(&KEYS, 1.0, |_| 0.5);
    for note in &mut breathing[16..] {
        note.0 += 0.25;
    }
    assert_together(
        &run(create_accompanist(MELODY, 0.75), &breathing),
        &breathing[17..],
        17..,
        0.06,
    );
    assert_together(
        &run(create_accompanist(MELODY, 1.0), &breathing),
        &breathing,
        0..,
        0.06,
    );
}

#[test]
fn strict_time_keeps_the_marked_tempo() {
    let accompaniment_log = run(
        create_accompanist(MELODY, 0.0),
        &create_performance(&KEYS, 1.0, |_| 0.485),
    );
    assert!(
        accompaniment_log.note_ons[1..]
            .array_windows()
            .all(|[a, b]| (b.0 - a.0 - 0.5).abs() < 1.5 * HOP_SECONDS)
    );
    assert_eq!(accompaniment_log.note_ons.len(), 32);
}

#[test]
fn time_is_retained_through_a_long_note_and_a_rest() {
    let mut notes = create_performance(&KEYS[..16], 1.0, |_| 0.6);
    for note in &mut notes[12..] {
        note.0 += 12.0 * 0.6;
    }
    notes[11].1 = 5.0 * 0.6;
    let accompaniment_log = run(
        create_accompanist("cdeg|fedB|caeg-|g4|z4|z4|Bdfa|", 0.75),
        &notes,
    );
    assert_eq!(accompaniment_log.get_beats(), Vec::from_iter(0..28));
    assert!(
        accompaniment_log
            .note_ons
            .iter()
            .all(|(at, beat, _)| (at - 1.0 - 0.6 * *beat as f64).abs() < 0.06)
    );
}

#[test]
fn quick_repeated_notes_that_are_heard_as_one_do_not_stop_it() {
    let mut notes = create_performance(&KEYS[..16], 1.0, |_| 0.3);
    for note in &mut notes[12..] {
        note.0 += 8.0 * 0.3;
    }
    notes[11].1 += 8.0 * 0.3;
    let accompaniment_log = run(
        create_accompanist("cdeg|fedB|caeg|gggg|gggg|Bdfa|", 0.75),
        &notes,
    );
    assert_eq!(accompaniment_log.get_beats(), Vec::from_iter(0..24));
    assert!(
        accompaniment_log
            .note_ons
            .iter()
            .all(|(at, beat, _)| (at - 1.0 - 0.3 * *beat as f64).abs() < 0.06)
    );
}

#[test]
fn unmarked_hold_and_last_note_struck_twice_are_no_new_start() {
    let mut notes = create_performance(&KEYS, 1.0, |index| if index == 7 { 2.2 } else { 0.5 });
    notes.push((notes[31].0 + 0.2, 0.3, 72, 0.7));
    let accompaniment_log = run(create_accompanist(MELODY, 0.75), &notes);
    assert_eq!(
        accompaniment_log
            .get_beats()
            .into_iter()
            .filter(|beat| *beat != 8)
            .collect::<Vec<_>>(),
        Vec::from_iter((0..8).chain(9..32))
    );
    assert_together(&accompaniment_log, &notes[8..32], 8.., 0.06);
}

#[test]
fn introduction_is_played_and_the_entry_waited_for() {
    let mut introduced = create_accompanist(&format!("z4|z4|{MELODY}"), 0.75);
    let notes = create_performance(&KEYS, 7.0, |_| 0.5);
    introduced.play_introduction(0.0);
    let accompaniment_log = run(introduced, &notes);
    assert_eq!(accompaniment_log.get_beats(), Vec::from_iter(0..40));
    assert!((accompaniment_log.note_ons[7].0 - 3.5).abs() < HOP_SECONDS);
    assert_together(&accompaniment_log, &notes, 8.., 0.06);
}

#[test]
fn fermata_is_waited_for_even_before_a_rest() {
    let notes = create_performance(&KEYS, 1.0, |index| if index == 15 { 2.5 } else { 0.5 });
    let accompaniment_log = run(
        create_accompanist(&MELODY.replace("Bdfa", "BdfHa"), 0.75),
        &notes,
    );
    assert_eq!(accompaniment_log.get_beats(), Vec::from_iter(0..32));
    assert_together(&accompaniment_log, &notes, 0.., 0.06);
    let accompaniment_log = run(
        create_accompanist("cdeg|fedB|caeg|BdfHa|z4|", 0.75),
        &notes[..16],
    );
    assert!(
        (2.5..2.8).contains(&accompaniment_log.get_lag(16, notes[15]))
            && accompaniment_log.note_ons.len() == 20,
        "{:?}",
        accompaniment_log.note_ons
    );
}

#[test]
fn wrong_notes_and_ornaments_do_not_throw_it() {
    let right = create_performance(&KEYS, 1.0, |_| 0.5);
    let mut notes = right.clone();
    for index in [5, 13, 14, 22] {
        notes[index].2 += 1;
    }
    // A turn that reaches the next note's key, and a note struck twice.
    notes.extend([
        (5.1, 0.07, 74, 0.7),
        (5.18, 0.07, 72, 0.7),
        (10.2, 0.2, 72, 0.7),
        (1.7, 0.06, 76, 0.7),
    ]);
    let accompaniment_log = run(create_accompanist(MELODY, 0.75), &notes);
    assert_together(&accompaniment_log, &right[4..], 4.., 0.06);
}

#[test]
fn it_stops_within_a_bar_and_joins_again_anywhere() {
    for from in [0, 6, 13, 20] {
        let first = create_performance(&KEYS[..14], 1.0, |_| 0.5);
        let again = create_performance(&KEYS[from..], 14.0, |_| 0.5);
        let stopped = run(create_accompanist(MELODY, 0.75), &first);
        assert!(stopped.last_note_off < 8.0 + 2.0);
        assert_together(
            &run(
                create_accompanist(MELODY, 0.75),
                &[first, again.clone()].concat(),
            ),
            &again[4..],
            from + 4..,
            0.06,
        );
    }
    let broken_off = create_performance(&KEYS[..5], 1.0, |_| 0.5);
    assert!(
        run(
            create_accompanist("cdeg|f4-|f4-|f4-|f4|", 0.75),
            &broken_off
        )
        .last_note_off
            < 3.5 + 2.0
    );
}

#[test]
fn repeat_may_be_taken_or_not_or_once_more() {
    for times in 1..=3 {
        let notes = create_performance(
            &[&KEYS[..16].repeat(times), &KEYS[16..]].concat(),
            1.0,
            |_| 0.5,
        );
        let accompaniment_log = run(
            create_accompanist(&MELODY.replace("Bdfa|", "Bdfa:|"), 0.75),
            &notes,
        );
        let last_pass = &notes[16 * (times - 1)..];
        assert_together(&accompaniment_log, &last_pass[2..16], 2.., 0.06);
        assert_together(&accompaniment_log, &last_pass[18..], 18.., 0.06);
    }
}

#[test]
fn other_music_is_not_accompanied() {
    assert!(
        run(
            create_accompanist(MELODY, 0.75),
            &create_performance(&[69, 62, 69, 55, 62, 66, 68, 73, 61, 70], 1.0, |_| 0.7)
        )
        .note_ons
        .is_empty()
    );
}

#[test]
fn dynamics_are_followed() {
    let mut notes = create_performance(&KEYS, 1.0, |_| 0.5);
    for note in &mut notes[16..] {
        note.3 = 0.45;
    }
    let accompaniment_log = run(create_accompanist(MELODY, 0.75), &notes);
    assert!(
        accompaniment_log.note_ons[15].2.abs() < 0.01 && accompaniment_log.note_ons[19].2 < -0.15
    );
}

#[test]
fn route_takes_repeats_endings_and_a_da_capo() {
    let cases: [(&str, &[usize]); 6] = [
        ("c4|d4:|e4|", &[0, 1, 0, 1, 2]),
        ("c4|:d4|1e4:|2f4|:g4:|", &[0, 1, 2, 1, 3, 4, 4]),
        ("|:c4|1d4:|2e4||f4|1g4:|2a4|]", &[0, 1, 0, 2, 3, 4, 3, 5]),
        ("|:c4|1d4:|2e4:|3f4|]", &[0, 1, 0, 2, 0, 3]),
        ("c4|!fine!d4:|e4!D.C.!|]", &[0, 1, 0, 1, 2, 0, 1]),
        (
            "c4|!segno!d4\"^To Coda\"|e4!D.S.!|!coda!f4|]",
            &[0, 1, 2, 1, 3],
        ),
    ];
    for (music, bars) in cases {
        assert_eq!(
            get_playback_order(&bowline_test_support::parse_abc(&format!("{HEADER}{music}")).bars),
            bars,
            "{music}"
        );
    }
}

//! Repeats, pickups, and changes of key, metre, tempo and level.

use bowline_music::notation::*;
use bowline_music::take::{Grid, HostTime, Note, Part, TempoMap};
use bowline_music::theory::Metre;
use bowline_transcription::Instrument;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::notation::{JIG, create_notes};
use crate::write_as_abc;

const JIG_TIME: Metre = Metre { beats: 6, unit: 8 };

fn create_even_notes(keys: &[u8], seconds: f64) -> Vec<Note> {
    create_notes(&keys.iter().map(|key| (*key, seconds)).collect::<Vec<_>>())
}

/// At a second a quarter note.
fn by_clock(notes: &[Note], metre: Metre) -> (String, String) {
    write_as_abc(
        notes,
        Time::Host(&Grid::at_fixed_tempo(60.0, metre)),
        NotationOverrides::default(),
    )
}

/// A host that plays this many bars in each metre and tempo.
fn create_host_grid(sections: &[(u8, Metre, f64)]) -> Grid {
    let mut tempo_map = TempoMap::default();
    let mut seconds = 0.0;
    let mut bar = 0.0;
    for &(bars, metre, tempo) in sections {
        let late = if bar > 0.0 { 0.011 } else { 0.0 };
        tempo_map.record(
            seconds + late,
            HostTime {
                tempo,
                metre,
                bars: Some(bar),
                uncounted: None,
            }
            .advance(late),
        );
        seconds += f64::from(bars) * metre.bar_quarters() * 60.0 / tempo;
        bar += f64::from(bars);
    }
    tempo_map.to_grid(0.0, seconds)
}

#[test]
fn tune_played_twice_with_a_slip_is_one_repeat_and_other_last_bars_are_endings() {
    let mut slipped = JIG;
    slipped[13] = 68;
    let music = by_clock(&create_even_notes(&[JIG, slipped].concat(), 0.5), JIG_TIME).1;
    assert!(
        music.starts_with("|: dAA") && music.ends_with("DFA :|") && music.matches('|').count() == 9,
        "{music}"
    );
    slipped[47] = 62;
    let mut notes = create_even_notes(&[&JIG[..], &slipped, &[74; 6]].concat(), 0.5);
    for index in [41, 42, 43, 47, 48, 90] {
        notes[index].slurred = true;
    }
    let music = by_clock(&notes, JIG_TIME).1;
    assert!(
        music.ends_with("fdf e(ce) | [1 (dA)F D(FA) :| [2 dAF DFD || ddd ddd |]"),
        "{music}"
    );
}

#[test]
fn cuts_and_drones_on_the_second_pass_do_not_hide_the_repeat() {
    let mut notes = create_even_notes(&[JIG, JIG].concat(), 0.5);
    for index in (49..96).step_by(6) {
        notes[index].key += 2;
    }
    let drones: Vec<Note> = notes[48..]
        .iter()
        .step_by(6)
        .map(|note| Note {
            key: 57,
            ..note.clone()
        })
        .collect();
    notes.extend(drones);
    notes.sort_by(|a, b| a.start.total_cmp(&b.start));
    assert!(by_clock(&notes, JIG_TIME).1.starts_with("|: dAA"));
}

#[test]
fn variation_is_no_repeat() {
    let mut varied = JIG;
    varied[12..18].fill(79);
    assert!(
        !by_clock(&create_even_notes(&[JIG, varied].concat(), 0.5), JIG_TIME)
            .1
            .contains(':')
    );
}

#[test]
fn key_changes_for_a_new_key_and_not_for_a_passing_one_or_against_a_wish() {
    let scale = |root: u8| [0, 2, 4, 5, 7, 9, 11, 12].map(|step| root + step);
    let far = [scale(62), scale(74), scale(63), scale(75)];
    let passing = [scale(62), scale(69), scale(69), scale(74)];
    let (header, music) = by_clock(&create_even_notes(&far.concat(), 1.0), Metre::COMMON);
    assert!(
        header.contains("K:D")
            && music.contains("|| [K:Eb] E2 F2 G2 A2 |")
            && !music.contains(['^', '_', '=']),
        "{music}"
    );
    let within_a_bar = [&[62, 66, 69], &far.concat()[..]].concat();
    assert!(
        by_clock(&create_even_notes(&within_a_bar, 1.0), Metre::COMMON)
            .0
            .contains("K:D")
    );
    assert!(
        !by_clock(&create_even_notes(&passing.concat(), 1.0), Metre::COMMON)
            .1
            .contains("K:")
    );
    let overrides = NotationOverrides {
        key: "g dor".parse().ok(),
        ..NotationOverrides::default()
    };
    let (header, music) = write_as_abc(
        &create_even_notes(&far.concat(), 1.0),
        Time::Host(&Grid::at_fixed_tempo(60.0, Metre::COMMON)),
        overrides,
    );
    assert!(header.contains("K:F\n") && !music.contains("K:"));
}

#[test]
fn keys_and_pickups_are_read_as_players_write_them() {
    let keys = [
        "D",
        "bb",
        "bm",
        "Bbm",
        "F♯ minor",
        "A Mix",
        "E-dorian",
        "DM",
    ]
    .map(|text| text.parse::<Key>().unwrap().0);
    assert_eq!(keys, [2, -2, 2, -5, 3, 2, 2, 2]);
    assert!(
        ["", "H", "D mi", "G#", "é", "D blues"]
            .iter()
            .all(|text| text.parse::<Key>().is_err())
    );
    assert!(
        ["1", "1/3", "-1/4", ""]
            .iter()
            .all(|text| text.parse::<Pickup>().is_err())
    );
}

#[test]
fn pickup_moves_the_bar_lines() {
    for (pickup, start) in [
        ("0", "dAA FAA |"),
        ("3/8", "dAA | FAA def |"),
        ("1/8", "d | AAF AAd |"),
    ] {
        let overrides = NotationOverrides {
            pickup: pickup.parse().ok(),
            ..NotationOverrides::default()
        };
        let music = write_as_abc(
            &create_even_notes(&JIG, 0.2),
            Time::Free {
                tempo: None,
                metre: Some(JIG_TIME),
            },
            overrides,
        )
        .1;
        assert!(music.starts_with(start), "{music}");
    }
}

#[test]
fn hosts_changes_of_metre_and_tempo_are_written_with_a_tie_across() {
    let grid = create_host_grid(&[
        (1, Metre::COMMON, 60.0),
        (1, Metre { beats: 7, unit: 8 }, 60.0),
        (2, Metre { beats: 3, unit: 4 }, 120.0),
    ]);
    let line = [
        &[(67, 3.0), (69, 2.0), (71, 2.5)][..],
        &[(72, 0.5 / 3.0); 3],
        &[(74, 1.0), (76, 1.5)],
    ]
    .concat();
    let (header, music) = write_as_abc(
        &create_notes(&line),
        Time::Host(&grid),
        NotationOverrides::default(),
    );
    assert!(header.contains("M:4/4") && header.contains("Q:1/4=60"));
    assert!(
        music.starts_with("G6 A2- | [M:7/8] A2 B")
            && music.ends_with("| [M:3/4] [Q:1/4=120] (3ccc d4 | e6 |]"),
        "{music}"
    );
}

#[test]
fn short_notes_have_dots_and_only_a_lasting_level_has_a_mark() {
    let mut notes = create_even_notes(&JIG, 0.5);
    for note in &mut notes[..3] {
        note.end = note.start + 0.22;
    }
    for note in &mut notes[6..12] {
        note.velocity += 0.1;
    }
    let music = by_clock(&notes, JIG_TIME).1;
    assert!(
        music.starts_with(".d.A.A FAA |") && !music.contains('!'),
        "{music}"
    );
    for note in &mut notes[24..] {
        note.velocity -= 0.2;
    }
    for note in &mut notes[6..12] {
        note.velocity -= 0.1;
    }
    let music = by_clock(&notes, JIG_TIME).1;
    assert!(
        music.starts_with("!f!.d") && music.contains("| !p!dAA") && music.matches('!').count() == 4,
        "{music}"
    );
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, cases: 300, ..Default::default() })]

    #[test]
    fn any_playing_fills_the_bars_of_any_host(
        line in prop::collection::vec((prop_oneof![1 => Just(0u8), 9 => 60..72u8], prop_oneof![0.06..0.4, 0.1..3.0]), 1..30),
        sections in prop::collection::vec((1..3u8, 1..13u8, 1..5u8, 50.0..160.0f64), 1..5),
    ) {
        let grid = create_host_grid(&sections.iter().map(|(bars, beats, power, tempo)| (*bars, Metre { beats: *beats, unit: 1 << power }, *tempo)).collect::<Vec<_>>());
        let sheet = Sheet::new("", &[Part::for_solo(Instrument::Violin, create_notes(&line))], &Time::Host(&grid), NotationOverrides::default()).unwrap();
        prop_assert_eq!(sheet.measures.len(), sheet.staves[0].bars.len());
        for (bar, measure) in sheet.staves[0].bars.iter().zip(&sheet.measures).skip(sheet.has_pickup.into()) {
            prop_assert_eq!(bar.iter().map(|symbol| symbol.ticks).sum::<i64>(), bar_ticks(measure.metre));
            prop_assert!(bar.iter().all(|symbol| symbol.is_bar_rest || [3, 6, 9, 12, 18, 24, 36, 48, 72, 96, 144].contains(&symbol.get_displayed_ticks())));
        }
    }
}

//! Made notes in, ABC out.

use bowline_music::notation::*;
use bowline_music::take::{Grid, Note, Part};
use bowline_music::theory::Metre;
use bowline_transcription::{ExpressionFrame, Instrument};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// A made-up jig, in eighths.
pub const JIG: [u8; 48] = [
    74, 69, 69, 66, 69, 69, 74, 76, 78, 76, 74, 73, 71, 67, 67, 62, 67, 67, 71, 73, 74, 73, 71, 69,
    74, 69, 69, 66, 69, 69, 74, 76, 78, 79, 78, 76, 78, 74, 78, 76, 73, 76, 74, 69, 66, 62, 66, 69,
];

/// Each key with the seconds until the next; 0 is a rest.
pub fn create_notes(line: &[(u8, f64)]) -> Vec<Note> {
    let note = |now: &mut f64, &(key, seconds): &(u8, f64)| {
        let start = std::mem::replace(now, *now + seconds);
        Some(Note {
            start,
            end: *now - 0.005,
            key,
            velocity: 0.7,
            slurred: false,
            curve: vec![ExpressionFrame::from_pitch(key.into())],
            technique: Default::default(),
            subthreshold_keys: Vec::new(),
        })
    };
    line.iter()
        .scan(0.0, note)
        .filter(|note| note.key > 0)
        .collect()
}

fn notate_line(line: &[(u8, f64)], time: Time) -> (String, String) {
    crate::write_as_abc(
        &create_notes(line),
        time,
        NotationOverrides {
            is_unfolded: true,
            ..NotationOverrides::default()
        },
    )
}

/// At a second a quarter note.
fn by_clock(beats: u8, unit: u8, line: &[(u8, f64)]) -> String {
    notate_line(
        line,
        Time::Host(&Grid::at_fixed_tempo(60.0, Metre { beats, unit })),
    )
    .1
}

fn free_time() -> Time<'static> {
    Time::Free {
        tempo: None,
        metre: None,
    }
}

#[test]
fn a_jig_is_found_with_its_pickup_and_a_pause_moves_no_bar_line() {
    let once: Vec<(u8, f64)> = JIG
        .iter()
        .zip([0.21, 0.16, 0.17].iter().cycle())
        .map(|(key, seconds)| (*key, *seconds))
        .collect();
    let (header, music) = notate_line(
        &[
            &[(69, 0.17)],
            &once[..],
            &[(0, 0.77)],
            &once[..],
            &[(74, 1.0)],
        ]
        .concat(),
        free_time(),
    );
    assert!(
        header.contains("M:6/8") && header.contains("Q:3/8=111"),
        "{header}"
    );
    assert!(
        music.starts_with("A | dAA FAA | def edc |") && music.matches("| dAA FAA |").count() == 4,
        "{music}"
    );
}

#[test]
fn a_cut_is_a_grace_note_and_moves_nothing() {
    let mut line: Vec<(u8, f64)> = JIG.iter().map(|key| (*key, 0.2)).collect();
    line.splice(2..3, [(71, 0.04), (69, 0.16)]);
    let music = notate_line(&line, free_time()).1;
    assert!(music.starts_with("dA{/B}A FAA | def"), "{music}");
}

#[test]
fn a_trill_and_a_tremolo_are_one_note_each_but_written_sixteenths_are_not() {
    let line = [
        &[(67, 1.0)],
        &[(71, 0.1), (69, 0.1)].repeat(5)[..],
        &[(74, 1.0 / 12.0); 12],
        &[(67, 1.0)],
    ]
    .concat();
    assert_eq!(by_clock(4, 4, &line), "G2 !trill!A2 !///!d2 G2 |]");
    assert!(!by_clock(2, 4, &[(71, 0.25), (69, 0.25)].repeat(4)).contains('!'));
}

#[test]
fn rests_and_ties_show_the_beat() {
    assert_eq!(
        by_clock(4, 4, &[(67, 0.5), (0, 3.0), (69, 2.0), (71, 2.5)]),
        "G z z2 z2 z A- | A3 B- B4 |]"
    );
    assert_eq!(
        by_clock(6, 8, &[(67, 1.0), (69, 1.0), (0, 4.0), (71, 3.0)]),
        "G2 A- A z z | Z | B6 |]"
    );
}

#[test]
fn a_treble_is_a_triplet_within_its_eighth() {
    let third = 0.5 / 3.0;
    assert_eq!(
        by_clock(
            2,
            4,
            &[(67, 0.5), (69, third), (71, third), (72, third), (74, 1.0)]
        ),
        "G(3A/2B/2c/2 d2 |]"
    );
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, cases: 40, ..Default::default() })]

    #[test]
    fn any_playing_fills_its_bars_in_any_metre(
        line in prop::collection::vec((prop_oneof![1 => Just(0u8), 9 => 60..72u8], prop_oneof![0.03..0.4, 0.1..3.0]), 1..30),
        metre in prop::option::of((1..13u8, 0..5u8)),
        pickup in prop::option::of(prop::sample::select(vec![0, 6, 12, 24, 36])),
    ) {
        let metre = metre.map(|(beats, power)| Metre { beats, unit: 1 << power });
        let sheet = Sheet::new("", &[Part::for_solo(Instrument::Violin, create_notes(&line))], &Time::Free { tempo: None, metre }, NotationOverrides { pickup: pickup.map(Pickup), ..NotationOverrides::default() });
        // A pickup as long as the bar is rejected.
        let Ok(sheet) = sheet else { return { prop_assert!(pickup >= Some(metre.map_or(36, bar_ticks))); Ok(()) } };
        for bar in &sheet.staves[0].bars[usize::from(sheet.has_pickup)..] {
            prop_assert_eq!(bar.iter().map(|symbol| symbol.ticks).sum::<i64>(), bar_ticks(sheet.timing.metre));
            prop_assert!(bar.iter().all(|symbol| symbol.is_bar_rest || [3, 6, 9, 12, 18, 24, 36, 48, 72, 96, 144].contains(&symbol.get_displayed_ticks())));
        }
        prop_assert!(sheet.timing.to_grid().segments.iter().all(|tempo_segment| tempo_segment.tempo > 0.0 && tempo_segment.tempo.is_finite()));
    }
}

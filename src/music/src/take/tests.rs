use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::theory::Metre;

fn create_note(start: f64, end: f64, key: u8) -> Note {
    let expression =
        |frame| ExpressionFrame::from_pitch(Pitch::from(key) + 0.2 * (0.4 * frame as f32).sin());
    let curve = (0..=((end - start) / HOP_SECONDS) as usize)
        .map(expression)
        .collect();
    Note {
        start,
        end,
        key,
        velocity: -0.25,
        slurred: false,
        curve,
        technique: Technique::Long,
        subthreshold_keys: Vec::new(),
    }
}

fn create_entry(notes: impl IntoIterator<Item = Note>) -> TakeEntry {
    TakeEntry::new(Take::from_notes(notes, &TempoMap::default())).unwrap()
}

/// Six notes a second, with a mark of the transport for each if it is `ramped`.
fn create_long_take(minutes: usize, over_a_drone: bool, ramped: bool) -> TakeEntry {
    let mut notes = Vec::new();
    let mut tempo_map = TempoMap::default();
    for index in 0..minutes * 60 * 6 {
        let start = index as f64 / 6.0;
        let key = 55 + (index % 40) as u8;
        notes.push(Note {
            slurred: index % 2 == 0,
            technique: Technique::ALL[index % 6],
            subthreshold_keys: vec![key + 12; index % 2],
            ..create_note(start, start + 0.16, key)
        });
        notes
            .extend((over_a_drone && index % 24 == 0).then(|| create_note(start, start + 4.0, 55)));
        let tempo = 60.0 + start / 7.0;
        let bars = Some(start / 3.0);
        if ramped || index == 0 {
            tempo_map.record(
                start,
                HostTime {
                    tempo,
                    bars,
                    uncounted: Some(-1.0 / 3.0),
                    ..HostTime::UNKNOWN
                },
            );
        }
    }
    TakeEntry::new(Take::from_notes(notes, &tempo_map)).unwrap()
}

fn round_trip(takes: &[TakeEntry]) -> Vec<TakeEntry> {
    let text = serde_json::to_string(&StoredTakes::from_takes(takes, PROJECT_BYTES)).unwrap();
    assert!(serde_json::to_string(&text).unwrap().len() < PROJECT_BYTES);
    serde_json::from_str::<StoredTakes>(&text)
        .unwrap()
        .into_takes()
}

#[test]
fn what_the_manual_promises_comes_back_whole() {
    for entry in [
        create_long_take(50, false, true),
        create_long_take(60, false, false),
        create_long_take(40, true, false),
    ] {
        let back = &round_trip(std::slice::from_ref(&entry))[0];
        assert_eq!(back.take.notes.len(), entry.take.notes.len());
        for (note, back) in entry.take.notes.iter().zip(&back.take.notes) {
            assert_eq!(
                (note.key, note.slurred, note.velocity),
                (back.key, back.slurred, back.velocity)
            );
            assert_eq!(
                (&note.subthreshold_keys, note.technique),
                (&back.subthreshold_keys, back.technique)
            );
            assert!(
                (note.start - back.start).abs() < 1e-6
                    && (note.compute_cents() - back.compute_cents()).abs() < 0.11
            );
        }
    }
}

#[test]
fn long_take_keeps_its_newest_notes_within_the_size() {
    let entry = create_long_take(120, false, true);
    let back = &round_trip(std::slice::from_ref(&entry))[0].take;
    assert!(back.notes.len() < entry.take.notes.len() && (back.now - entry.take.now).abs() < 1e-6);
}

#[test]
fn full_project_keeps_the_newest_take_and_the_named_ones_with_their_bars() {
    let take = |id, name: &str| TakeEntry {
        id,
        name: name.into(),
        ..create_long_take(25, false, false)
    };
    let back = round_trip(&[take(1, "Best \"one\""), take(2, ""), take(3, "")]);
    assert_eq!(
        back.iter()
            .map(|entry| (entry.id, &*entry.name))
            .collect::<Vec<_>>(),
        [(1, "Best \"one\""), (3, "")]
    );
    let grids = back.iter().map(|entry| {
        entry
            .take
            .tempo_map
            .to_grid(entry.take.notes[0].start, entry.take.now)
    });
    assert!(back[1].take.notes[0].start > back[0].take.now && back[1].is_superset_of(&take(9, "")));
    assert!(
        grids
            .into_iter()
            .all(|grid| grid.segments.len() == 1 && grid.first_bar.as_deref() == Some("beat 0.67"))
    );
}

#[test]
fn undo_takes_back_one_take_and_leaves_those_that_came_since() {
    let mut list = TakeList::default();
    let [first, second] = [60, 62].map(|key| list.add(create_entry([create_note(1.0, 2.0, key)])));
    for name in ["A", "Ai", "Air"] {
        list.replace(
            second,
            Some(TakeEntry {
                name: name.into(),
                ..list.get(second).unwrap().clone()
            }),
        );
    }
    list.replace(first, None);
    assert_ne!(list.add(create_entry([create_note(1.0, 2.0, 60)])), first);
    let state = |list: &TakeList| {
        list.takes()
            .iter()
            .map(|entry| format!("{}{}", entry.take.notes[0].key, entry.name))
            .collect::<Vec<_>>()
    };
    assert_eq!(
        [list.undo(false), list.undo(false), list.undo(false)],
        [Some(first), Some(second), None]
    );
    assert_eq!(state(&list), ["60", "62", "60"]);
    while list.undo(true).is_some() {}
    assert_eq!(state(&list), ["62Air", "60"]);
}

#[test]
fn full_list_lets_only_unnamed_takes_go() {
    let mut list = TakeList::default();
    let hour = create_long_take(60, false, false);
    let ids = ["Keep", "", "", "", "", ""].map(|name| {
        list.add(TakeEntry {
            name: name.into(),
            ..hour.clone()
        })
    });
    assert_eq!(
        (list.takes().len(), list.takes()[0].id, list.takes()[3].id),
        (4, ids[0], ids[5])
    );
}

fn to_tuples(notes: &[Note]) -> Vec<(f64, f64, u8)> {
    notes
        .iter()
        .map(|note| {
            (
                bowline_transcription::units::round_to_decimals(note.start, 2),
                bowline_transcription::units::round_to_decimals(note.end, 2),
                note.key,
            )
        })
        .collect()
}

#[test]
fn split_and_join_give_the_note_back_and_a_move_keeps_its_curve() {
    let notes = vec![create_note(0.5, 3.0, 62), create_note(1.0, 2.0, 69)];
    let upper = Selection::from([1]);
    let (split, both) = Edit::Split { seconds: 1.3 }.apply(notes.clone(), &upper);
    assert_eq!(
        to_tuples(&split),
        [(0.5, 3.0, 62), (1.0, 1.3, 69), (1.3, 2.0, 69)]
    );
    assert_eq!(
        Edit::Join.apply(split, &both),
        (notes.clone(), upper.clone())
    );
    let moved = &Edit::Move { semitones: -12 }.apply(notes.clone(), &upper).0[1];
    assert!(
        moved.key == 57
            && (moved.compute_cents() - notes[1].compute_cents()).abs() < 0.01
            && moved.measure_vibrato().is_some()
    );
    assert_eq!(Edit::Delete.apply(notes.clone(), &upper).0, notes[..1]);
}

#[test]
fn slur_closes_the_gaps_and_is_taken_off_again() {
    let notes = vec![
        create_note(0.0, 0.4, 62),
        create_note(0.5, 0.9, 64),
        create_note(1.0, 1.4, 66),
    ];
    let all = (0..3).collect();
    let slurred = Edit::Slur.apply(notes, &all).0;
    let flags = |notes: &[Note]| notes.iter().map(|note| note.slurred).collect::<Vec<_>>();
    assert_eq!(
        (to_tuples(&slurred), flags(&slurred)),
        (
            vec![(0.0, 0.5, 62), (0.5, 1.0, 64), (1.0, 1.4, 66)],
            vec![false, true, true]
        )
    );
    assert_eq!(flags(&Edit::Slur.apply(slurred, &all).0), [false; 3]);
}

#[test]
fn quantising_keeps_legato_joined_and_short_notes_short() {
    let notes = vec![
        create_note(0.96, 1.58, 62),
        create_note(1.58, 1.7, 64),
        create_note(2.3, 2.4, 66),
    ];
    let grid = Grid::at_default_tempo();
    let quantised = |step: &str, strength| {
        let edit = Edit::Quantise {
            grid: &grid,
            quantise_step: step.parse().unwrap(),
            strength,
        };
        to_tuples(&edit.apply(notes.clone(), &(0..3).collect()).0)
    };
    assert_eq!(
        quantised("1/4", 1.0),
        [(1.0, 1.5, 62), (1.5, 1.62, 64), (2.5, 2.6, 66)]
    );
    assert_eq!(
        quantised("1/4", 0.5),
        [(0.98, 1.54, 62), (1.54, 1.66, 64), (2.4, 2.5, 66)]
    );
    assert_eq!(quantised("1/8t", 1.0)[2], (2.33, 2.43, 66));
    assert!(
        ["16", "1/0", "3/8", "1/128", "1/8tt"]
            .iter()
            .all(|text| text.parse::<QuantiseStep>().is_err())
    );
}

#[test]
fn hosts_new_metre_stands_on_its_bar_line_and_an_early_first_note_keeps_its_bar() {
    let mut tempo_map = TempoMap::default();
    let waltz = Metre { beats: 3, unit: 4 };
    tempo_map.record(0.0, HostTime::UNKNOWN);
    tempo_map.record(
        1.0,
        HostTime {
            bars: Some(8.0),
            ..HostTime::UNKNOWN
        },
    );
    tempo_map.record(
        3.02,
        HostTime {
            bars: Some(9.0),
            metre: waltz,
            ..HostTime::UNKNOWN
        }
        .advance(0.02),
    );
    let Grid {
        segments: stretches,
        first_bar,
    } = tempo_map.to_grid(0.97, 9.0);
    assert_eq!(
        (
            first_bar.as_deref(),
            stretches[1].quarters,
            stretches[1].metre
        ),
        (Some("bar 9"), 4.0, waltz)
    );
    assert!((stretches[1].seconds - 3.0).abs() < 1e-9);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 300, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn any_edits_leave_notes_that_can_be_stored(
        played in prop::collection::vec((0.0..4.0f64, 0.001..1.0f64, 0..128u8), 1..12),
        edits in prop::collection::vec((0..6usize, any::<u16>(), 0.0..1.0f64), 1..8),
    ) {
        let (mut notes, grid) = (Vec::from_iter(played.iter().map(|(start, length, key)| create_note(*start, start + length, *key))), Grid::at_default_tempo());
        notes.sort_by(|a, b| a.start.total_cmp(&b.start));
        for (kind, bits, fraction) in edits {
            let quantise = Edit::Quantise { grid: &grid, quantise_step: "1/4".parse().unwrap(), strength: fraction.round().max(fraction) };
            let (split, snap) = (Edit::Split { seconds: 4.0 * fraction }, Edit::Snap("D blues".parse().unwrap()));
            let chosen = (0..notes.len()).filter(|index| bits >> (index % 16) & 1 == 1).collect();
            notes = [Edit::Move { semitones: 12 }, Edit::Join, split, Edit::Slur, quantise, snap][kind].apply(notes, &chosen).0;
            prop_assert!(notes.iter().all(|note| note.start < note.end) && notes.is_sorted_by_key(|note| note.start));
        }
        prop_assert_eq!(round_trip(&[create_entry(notes.clone())])[0].take.notes.len(), notes.len());
    }
}

#[test]
fn incremental_copy_equals_its_source_through_held_late_and_evicted_notes() {
    use bowline_transcription::Attack;

    for update_interval in [1, 3, 40] {
        let mut source = Take::default();
        let mut copy = Take::default();
        for frame in 0..600u32 {
            let expression = ExpressionFrame::from_pitch(60.0 + frame as f32 / 100.0);
            let start = |id| {
                Event::Start(
                    id,
                    Attack {
                        key: 60,
                        velocity: 0.5,
                        slurred: true,
                        late_seconds: 0.03,
                    },
                    expression,
                )
            };
            // A drone lasts for 200 frames, under notes of 5.
            let drone_id = 1000 + frame / 200;
            let mut events = vec![if frame % 200 == 0 {
                start(drone_id)
            } else {
                Event::Move(drone_id, expression)
            }];
            events.push(if frame % 5 == 0 {
                start(frame / 5)
            } else {
                Event::Move(frame / 5, expression)
            });
            events.extend((frame % 5 == 4).then_some(Event::End(frame / 5)));
            events.extend((frame % 200 == 199).then_some(Event::End(drone_id)));
            source.record(f64::from(frame) * HOP_SECONDS, &events);
            source.limit_frames(700);
            if frame % update_interval == 0 {
                copy.update_from(&source);
                assert_eq!(copy.notes, source.notes, "at frame {frame}");
                assert!(copy.iter_sounding().eq(source.iter_sounding()));
            }
        }
        assert_ne!(copy.evicted_note_count, 0);
    }
}

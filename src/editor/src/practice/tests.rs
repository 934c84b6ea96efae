//! Practising in the editor, with the engine playing the loop's cues.

use bowline_engine::BlockParameters;
use bowline_formats::ScoreFile;
use bowline_test_support::{RATE, generate_tone};
use egui::{Vec2, vec2};
use egui_kittest::kittest::Queryable;

use crate::test_harness::{EditorHarness, synthesize_phrase};
use crate::{DEFAULT_SIZE, MIN_SIZE};

const STUDY: &str = "DEFG|ABcd|edBG|AFEC|";
const OPENING: [f32; 8] = [62.0, 64.0, 66.0, 67.0, 69.0, 71.0, 73.0, 74.0];
const SLIP: [f32; 8] = [62.0, 64.0, 66.0, 67.0, 69.0, 71.0, 72.0, 74.0];

fn with_score(size: Vec2, music: &str) -> EditorHarness {
    let mut editor = EditorHarness::open(size, 1.0, RATE);
    let path = editor.directory.path().join("study.abc");
    std::fs::write(
        &path,
        format!("X:1\nT:Study\nM:4/4\nL:1/4\nQ:1/4=120\nK:D\n{music}"),
    )
    .unwrap();
    let file = ScoreFile::read(&path, Default::default()).unwrap();
    editor
        .session
        .lock_project()
        .open(file.candidates[0].score.clone(), file.create_backing(0).0);
    editor.click("Practice");
    editor
}

/// Along the staff's first line, between fractions of its width.
fn drag_over_staff(editor: &mut EditorHarness, fractions: [f32; 2]) {
    let area = editor.harness.get_by_label("Staff").rect();
    let [from, to] = fractions.map(|fraction| area.min + vec2(fraction * area.width(), 40.0));
    editor.harness.hover_at(from);
    editor.harness.drag_at(from);
    editor.harness.hover_at(to);
    editor.harness.run_steps(3);
    editor.harness.drop_at(to);
    editor.harness.run_steps(3);
}

/// Plays `samples` in a room whose loudspeaker the microphone hears. Returns what we added to them.
fn play_in_room(editor: &mut EditorHarness, samples: &[f32]) -> Vec<f32> {
    const WAY: usize = 1024;
    let mut added = vec![0.0; WAY];
    for (index, piece) in samples.chunks(WAY).enumerate() {
        let echo = |at: usize, delay: usize| {
            added
                .get((index * WAY + at).wrapping_sub(delay))
                .unwrap_or(&0.0)
        };
        let heard = |(at, value): (usize, &f32)| {
            value + 0.8 * echo(at, 0) + 0.3 * echo(at, 1700) + 0.1 * echo(at, 9000)
        };
        let input: Vec<f32> = piece.iter().enumerate().map(heard).collect();
        added.extend(
            editor
                .engine
                .play(&input)
                .iter()
                .zip(&input)
                .map(|(out, value)| out - value),
        );
        if index % 4 == 0 {
            editor.harness.step();
        }
    }
    editor.play(&[]);
    added.split_off(WAY)
}

/// In seconds.
fn find_click_times(sound: &[f32]) -> Vec<f64> {
    let mut loud: Vec<usize> = (0..sound.len())
        .filter(|index| sound[*index].abs() > 0.05)
        .collect();
    loud.dedup_by(|later, first| *later - *first < 2000);
    loud.into_iter().map(|index| index as f64 / RATE).collect()
}

#[test]
fn attempts_stand_side_by_side_and_are_reported_with_their_sound() {
    for (size, name) in [(DEFAULT_SIZE, "tries"), (vec2(390.0, 760.0), "tries-phone")] {
        let mut editor = with_score(size, &STUDY.repeat(4));
        for keys in [SLIP, SLIP, OPENING] {
            editor.play(&[synthesize_phrase(&keys), generate_tone(&[], 1.0)].concat());
        }
        editor.save_screenshot(name);
        assert!(
            editor.shows_text("Try 3, bars 1 to 2, at 120\nno fault")
                && editor.shows_text("Better than try 1")
        );
        assert!(editor.shows_text("8 right, 0 wrong") && !editor.shows_text("Try 4"));
        editor.click("Try 2, bars 1 to 2, at 120\n1 wrong");
        assert!(editor.shows_text("7 right, 1 wrong"));
        if size == DEFAULT_SIZE {
            editor.click("Save report");
            let report =
                std::fs::read_to_string(editor.directory.path().join("Take 1 report.html"))
                    .unwrap();
            assert!(report.contains("Your tries") && report.contains("Click a bar to hear it."));
        }
    }
}

#[test]
fn tally_is_not_cut_off_on_a_phone() {
    let widths = [DEFAULT_SIZE, vec2(390.0, 760.0)].map(|size| {
        with_score(size, STUDY)
            .harness
            .get_by_label_contains("0 missed")
            .rect()
            .width()
    });
    assert!(widths[1] >= widths[0] - 1.0, "{widths:?}");
}

#[test]
fn loop_counts_in_and_goes_faster_after_a_clean_pass_alone() {
    let mut editor = with_score(DEFAULT_SIZE, STUDY);
    drag_over_staff(&mut editor, [0.15, 0.45]);
    assert!(editor.shows_text("Of bars 1 to 2"));
    editor.click_all(&["Faster after a clean pass", "Loop"]);
    // A round is the count-in, the passage, and three beats' rest.
    let round = |keys: &[f32]| {
        [
            generate_tone(&[], 2.3),
            synthesize_phrase(keys),
            generate_tone(&[], 1.2),
        ]
        .concat()
    };
    let sound = play_in_room(
        &mut editor,
        &[round(&SLIP), round(&OPENING), generate_tone(&[], 2.0)].concat(),
    );
    editor.save_screenshot("loop");
    assert!(
        editor.shows_text("Counting in, at 125")
            && editor.shows_text("Try 2, bars 1 to 2, at 120\nno fault")
    );
    let clicks = find_click_times(&sound);
    for (first, count, beat) in [(0, 12, 0.5), (12, 12, 0.5), (24, 4, 0.48)] {
        assert!(
            clicks[first..first + count]
                .array_windows()
                .all(|[a, b]| (b - a - beat).abs() < 0.001),
            "{clicks:?}"
        );
    }
    assert_eq!(editor.engine.get_note_ons().len(), 16);
    editor.click("Loop");
    assert!(
        self::find_click_times(&play_in_room(&mut editor, &generate_tone(&[], 2.0))).is_empty()
    );
}

#[test]
fn passage_that_is_played_first_is_not_taken_for_the_players() {
    let mut editor = with_score(DEFAULT_SIZE, "DEFG|");
    editor.click_all(&["Play it to me first", "Loop"]);
    let sound = play_in_room(&mut editor, &generate_tone(&[], 4.0));
    assert!(editor.shows_text("Listen"));
    let sound = [sound, play_in_room(&mut editor, &generate_tone(&[], 10.0))].concat();
    assert!(editor.engine.get_note_ons().is_empty() && !editor.shows_text("Try 1"));
    let mut listener = EditorHarness::with_default_size();
    listener.play(&sound);
    assert_eq!(
        listener
            .engine
            .get_note_ons()
            .iter()
            .map(|(_, key)| *key)
            .collect::<Vec<_>>(),
        [62, 64, 66, 67]
    );
}

#[test]
fn wait_stays_on_a_note_until_it_is_in_tune() {
    let mut editor = with_score(MIN_SIZE, "DEEG|");
    editor.click("Wait");
    for (pitch, text) in [
        (62.0, "Play E4"),
        (65.0, "Play E4: that is F4"),
        (63.65, "Play E4: 35 cents flat"),
        (64.0, "Play E4"),
        (64.0, "Play G4"),
    ] {
        editor.play(&[generate_tone(&[], 0.2), generate_tone(&[pitch], 0.7)].concat());
        assert!(editor.harness.query_by_label(text).is_some(), "{text}");
    }
    editor.save_screenshot("wait");
    editor.click("Wait");
    assert!(editor.shows_text("0 wrong, 0 missed"));
}

#[test]
fn staff_follows_the_player_and_goes_back_to_a_mistake() {
    let mut editor = with_score(
        MIN_SIZE,
        &format!("DEFG|ABcd|{}", "fafa|gbgb|eaea|dfdf|".repeat(6)),
    );
    let top = |editor: &mut EditorHarness| {
        editor.harness.run_steps(20);
        editor.harness.get_by_label("Staff").rect().top()
    };
    let start = top(&mut editor);
    let rest = [[78.0, 81.0], [79.0, 83.0], [76.0, 81.0], [74.0, 78.0]]
        .map(|pair| pair.repeat(2))
        .concat();
    editor.play(&synthesize_phrase(&[&SLIP[..], &rest.repeat(3)].concat()));
    assert!(top(&mut editor) < start - 50.0);
    editor.click("Previous mistake");
    assert!((top(&mut editor) - start).abs() < 10.0);
}

#[test]
fn new_reference_a_judges_the_take_again() {
    let mut editor = with_score(DEFAULT_SIZE, STUDY);
    editor.play(
        &[
            synthesize_phrase(&OPENING.map(|key| key - 0.3)),
            generate_tone(&[], 0.3),
        ]
        .concat(),
    );
    assert!(editor.shows_text("8 out of tune") && editor.shows_text("is 30 cents flat"));
    editor.click("Controls");
    while editor.session.params.get_transcriber_config().reference_hz > 432.5 {
        editor.click("Lower Reference A");
    }
    editor.click("Controls");
    assert!(editor.shows_text("no fault") && !editor.shows_text("is 30 cents flat"));
}

#[test]
fn scale_is_practised_with_no_score_and_enters_a_history_that_can_be_sent_and_deleted() {
    let mut editor = EditorHarness::with_default_size();
    editor.click_all(&["Practice", "Scale", "1 octave", "major", "major arpeggio"]);
    editor.play(
        &[
            synthesize_phrase(&[55.0, 59.0, 62.0, 67.0, 62.0, 59.0, 55.0]),
            generate_tone(&[], 0.3),
        ]
        .concat(),
    );
    editor.save_screenshot("scale");
    assert!(editor.shows_text("7 right, 0 wrong"));
    editor.click_all(&["History", "Export"]);
    editor.save_screenshot("history");
    let name = "History of G major arpeggio 1 octave.html";
    assert!(
        std::fs::read_to_string(editor.directory.path().join(name))
            .unwrap()
            .contains("1 min on 1 day.")
    );
    editor.click_all(&["Delete", "Delete for good"]);
    assert!(
        editor.shows_text("Nothing yet")
            && editor
                .session
                .history_store
                .lock()
                .history
                .pieces
                .is_empty()
    );
}

/// The violin's four bars, over a cello's note in each.
const DUET: &str = "V:1 name=Violin\nDEFG|ABcd|edBG|AFEC|\nV:2 \
                    name=Cello\nD,4|A,,4|G,,4|A,,4|\nV:3 name=Viola\nF,4|E,4|D,4|C,4|";

/// The seconds and the key of each note-on of a channel.
fn sent_on(editor: &EditorHarness, channel: u8) -> Vec<(f64, u8)> {
    let deep_filter = editor
        .engine
        .sent
        .iter()
        .filter(|(_, message)| message.is_note_on() && message.channel() == channel);
    deep_filter
        .map(|(clock, message)| (*clock as f64 / RATE, message.bytes()[1]))
        .collect()
}

fn take_parameters(editor: &mut EditorHarness) {
    editor.engine.block_parameters = BlockParameters {
        is_declared_offline: true,
        ..editor.session.params.get_block_parameters()
    };
}

#[test]
fn other_parts_play_along_on_their_channels_and_can_be_muted() {
    for (size, name) in [
        (DEFAULT_SIZE, "play-along"),
        (vec2(390.0, 760.0), "play-along-phone"),
    ] {
        let mut editor = with_score(size, DUET);
        editor.click("Play along");
        take_parameters(&mut editor);
        editor.play(&synthesize_phrase(&OPENING));
        editor.save_screenshot(name);
        editor.click_all(if size == DEFAULT_SIZE {
            &["Viola"]
        } else {
            &["Controls", "Viola"]
        });
        editor.play(
            &[
                synthesize_phrase(&[76.0, 74.0, 71.0, 67.0, 69.0]),
                generate_tone(&[], 4.0),
            ]
            .concat(),
        );
        let [cello, viola] = [1, 2].map(|channel| sent_on(&editor, channel));
        assert_eq!(
            cello.iter().map(|(_, key)| *key).collect::<Vec<_>>(),
            [50, 45, 43, 45]
        );
        assert!(
            (0..)
                .zip(cello)
                .all(|(bar, (at, _))| (at - 2.0 * f64::from(bar)).abs() < 0.05)
        );
        assert_eq!((viola.len(), editor.engine.count_hanging_notes()), (2, 0));
    }
}

#[test]
fn other_parts_come_in_with_the_loops_count_and_keep_to_its_clicks() {
    let mut editor = with_score(DEFAULT_SIZE, DUET);
    drag_over_staff(&mut editor, [0.45, 0.7]);
    assert!(editor.shows_text("Of bars 2 to 3"));
    editor.click("Play along");
    take_parameters(&mut editor);
    editor.click("Loop");
    let round = [
        generate_tone(&[], 2.35),
        synthesize_phrase(&[69.0, 71.0, 73.0, 74.0, 76.0, 74.0, 71.0, 67.0]),
        generate_tone(&[], 1.15),
    ]
    .concat();
    editor.play(&round.repeat(2));
    let cello = sent_on(&editor, 1);
    let due = [(2.3, 45), (4.3, 43), (9.8, 45), (11.8, 43)];
    assert!(
        cello.len() == 4
            && cello
                .iter()
                .zip(due)
                .all(|(current, due)| current.1 == due.1 && (current.0 - due.0).abs() < 0.015),
        "{cello:?}"
    );
}

#[test]
fn project_without_the_other_parts_offers_to_load_the_file_again() {
    let mut editor = with_score(DEFAULT_SIZE, DUET);
    assert!(!editor.shows_text("Load the file again"));
    editor.session.lock_project().backing = None;
    editor.play(&generate_tone(&[], 0.1));
    editor.click("Load the file again");
    assert!(editor.shows_text("only your part") && editor.shows_text("Cancel"));
}

#[test]
fn pasted_tune_is_followed_and_what_was_not_understood_is_reported() {
    let mut editor = EditorHarness::open(DEFAULT_SIZE, 1.0, RATE);
    let mut paste = |text: &str, message: &str| {
        editor.harness.event(egui::Event::Paste(text.into()));
        editor.wait_for_task();
        assert!(editor.shows_text(message), "{message}");
        editor
            .session
            .lock_project()
            .score
            .as_ref()
            .map(|score| score.notes.len())
    };
    assert_eq!(paste("See you at eight", "has no K: line"), None);
    assert_eq!(
        paste(
            &format!("> T:Study\n> K:E (dorian)\n> “D”?{STUDY}"),
            "In line 3, '?DEFG|"
        ),
        Some(16)
    );
    editor.save_screenshot("pasted");
}

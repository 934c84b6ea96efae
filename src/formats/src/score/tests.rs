use bowline_music::score::{NoteMark, get_onsets};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

fn parse_file(bytes: impl AsRef<[u8]>, selector: PartSelector) -> Result<ScoreFile> {
    ScoreFile::parse(bytes.as_ref(), "name", selector)
}

fn read(bytes: impl AsRef<[u8]>) -> Score {
    parse_file(bytes, PartSelector::default())
        .unwrap()
        .candidates
        .swap_remove(0)
        .score
}

fn get_keys(score: &Score) -> Vec<u8> {
    score.notes.iter().map(|note| note.key).collect()
}

fn parse_abc(music: &str) -> Score {
    read(format!("X:1\nM:4/4\nL:1/8\nK:D\n{music}"))
}

/// Such as `A4`, with anything else that the note holds.
fn format_note(name: &str, more: &str) -> String {
    let (step, octave) = name.split_at(1);
    format!(
        "<note><pitch><step>{step}</step><octave>{octave}</octave></pitch><duration>1</\
         duration>{more}</note>"
    )
}

/// Each part as what the list says of it, and its bars.
fn format_musicxml(parts: &[(&str, &[String])]) -> String {
    let mut list = String::new();
    let mut music = String::new();
    for (id, (about, bars)) in parts.iter().enumerate() {
        let bars: String = (1..)
            .zip(*bars)
            .map(|(number, bar)| format!("<measure number='{number}'>{bar}</measure>"))
            .collect();
        list += &format!("<score-part id='{id}'>{about}</score-part>");
        music += &format!("<part id='{id}'>{bars}</part>");
    }
    format!("<score-partwise><part-list>{list}</part-list>{music}</score-partwise>")
}

fn parse_bar(notes: &[(&str, &str)]) -> Score {
    read(format_musicxml(&[(
        "",
        &[notes
            .iter()
            .map(|(name, more)| format_note(name, more))
            .collect()],
    )]))
}

fn create_midi_file(tracks: &[&[u8]]) -> Vec<u8> {
    let chunk = |track: &&[u8]| [b"MTrk", &(track.len() as u32).to_be_bytes()[..], track].concat();
    [
        b"MThd\0\0\0\x06\0\x01\0",
        &[tracks.len() as u8, 0, 4][..],
        &tracks.iter().flat_map(chunk).collect::<Vec<u8>>(),
    ]
    .concat()
}

#[test]
fn the_violin_is_found_by_any_of_its_names_and_a_violone_is_none() {
    let line = [format_note("A4", "")];
    for name in [
        "Vl. I",
        "Violino 1",
        "Geige",
        "1st Vlns",
        "Скрипка",
        "Skrzypce",
        "Vn1",
        "ヴァイオリン",
    ] {
        let named = |name: &str| format!("<part-name>{name}</part-name>");
        let names = ["Violone", "Viola", "Violin II", "Violoncello", name].map(named);
        let found = parse_file(
            format_musicxml(&names.each_ref().map(|name| (name.as_str(), &line[..]))),
            PartSelector::default(),
        )
        .unwrap();
        assert_eq!(found.candidates[0].label, format!("part 5 ({name})"));
    }
}

#[test]
fn a_cellist_gets_the_cello_or_else_the_lowest_line() {
    let high = [format_note("A4", "")];
    let low = [format_note("G2", "")];
    let selector = || PartSelector {
        instrument: Instrument::Cello,
        ..PartSelector::default()
    };
    for (names, label) in [
        (
            ["Violin", "Violoncello", "Contrabass"],
            "part 2 (Violoncello)",
        ),
        (["Anna", "Ben", "Carl"], "part 2 (Ben)"),
    ] {
        let [a, b, c] = names.map(|name| format!("<part-name>{name}</part-name>"));
        let found = parse_file(
            format_musicxml(&[(&a, &high), (&b, &low), (&c, &low)]),
            selector(),
        )
        .unwrap();
        assert_eq!(found.candidates[0].label, label);
    }
}

#[test]
fn a_program_counts_wherever_it_is_set() {
    let tracks = create_midi_file(&[
        &[0, 0xC1, 40],
        &[0, 0x90, 72, 64, 4, 72, 0],
        &[0, 0x91, 62, 64, 4, 62, 0],
    ]);
    assert_eq!(get_keys(&read(tracks)), [62]);
}

#[test]
fn with_no_names_the_line_in_range_is_taken_over_chords_and_a_bass() {
    let tracks = create_midi_file(&[
        &[0, 0x90, 60, 64, 0, 64, 64, 0, 67, 64],
        &[0, 0x91, 40, 64],
        &[0, 0x92, 69, 64],
    ]);
    assert_eq!(get_keys(&read(tracks)), [69]);
}

#[test]
fn running_status_outlasts_a_meta_event_and_a_cut_is_rejected() {
    let whole = create_midi_file(&[&[
        0, 0x90, 62, 64, 0, 0xFF, 1, 1, b'x', 4, 62, 0, 0, 64, 64, 4, 64, 0,
    ]]);
    assert_eq!(get_keys(&read(&whole)), [62, 64]);
    assert!(
        parse_file(&whole[..whole.len() - 3], PartSelector::default())
            .err()
            .unwrap()
            .to_string()
            .contains("cut short")
    );
}

#[test]
fn harmonics_sound_as_they_do_in_every_spelling() {
    let touched = "<chord/><notehead>diamond</notehead>";
    let diamond = "<notehead>diamond</notehead>";
    assert_eq!(
        get_keys(&parse_bar(&[
            ("A3", ""),
            ("D4", touched),
            ("A3", ""),
            ("E4", touched)
        ])),
        [81, 76]
    );
    assert_eq!(
        get_keys(&parse_bar(&[
            ("A3", ""),
            ("D4", touched),
            ("A5", "<chord/><type size='cue'/>")
        ])),
        [81]
    );
    assert_eq!(
        get_keys(&parse_bar(&[("A3", "<artificial/>"), ("D4", "<chord/>")])),
        [81]
    );
    assert_eq!(
        get_keys(&parse_bar(&[
            ("D4", "<base-pitch/>"),
            ("D6", "<chord/><sounding-pitch/>")
        ])),
        [86]
    );
    assert_eq!(
        get_keys(&parse_bar(&[
            ("E6", "<harmonic/>"),
            ("C4", diamond),
            ("G4", &format!("{diamond}<string>4</string>"))
        ])),
        [88, 79, 67]
    );
    let unsure = &parse_bar(&[("G4", diamond)]).notes[0];
    assert!(unsure.key == 86 && unsure.sounds_as(67));
}

#[test]
fn a_trill_on_a_ties_second_head_adorns_the_note() {
    let notes = parse_bar(&[
        ("A4", "<tie type='start'/>"),
        ("A4", "<ornaments><trill-mark/></ornaments>"),
    ])
    .notes;
    assert!(notes.len() == 1 && notes[0].length == 2.0 && notes[0].is_ornament_key(71));
}

#[test]
fn a_slur_may_change_voice_but_must_be_closed() {
    let start = "<slur type='start'/>";
    let stop = "<voice>2</voice><slur type='stop'/>";
    let score = parse_bar(&[
        ("A4", start),
        ("B4", stop),
        ("C5", ""),
        ("D5", start),
        ("E5", ""),
        ("F5", ""),
    ]);
    assert_eq!(
        score
            .notes
            .iter()
            .map(|note| note.slurred == Some(true))
            .collect::<Vec<_>>(),
        [false, true, false, false, false, false]
    );
}

#[test]
fn a_da_capo_over_the_top_staff_holds_for_the_violin_too() {
    let top = [
        format_note("C3", ""),
        format_note("C3", "") + "<direction><words>D.C. al Fine</words></direction>",
    ];
    let score = read(format_musicxml(&[
        ("", &top),
        (
            "<part-name>Violin</part-name>",
            &[format_note("A4", ""), format_note("B4", "")],
        ),
    ]));
    assert_eq!(
        (get_keys(&score), &get_onsets(&score)[0].jumps_from),
        (vec![69, 71], &vec![1])
    );
}

#[test]
fn abc_pitches_follow_the_key_the_bar_and_the_tie() {
    assert_eq!(
        get_keys(&parse_abc("F =F F c' C, ^G-|G G _B [K:Gdor] B e")),
        [66, 65, 65, 85, 49, 68, 67, 70, 70, 76]
    );
    assert!(parse_abc("^G g").notes[1].sounds_as(79) && parse_abc("^G g").notes[1].sounds_as(80));
}

#[test]
fn abc_lengths_come_from_triplets_broken_pairs_and_chords() {
    let score = parse_abc("(3ABA B>{c}A B<<A [DA]2|A/B//z3/4 (3:2:2A2B A3/2");
    let twelfths: Vec<f64> = score
        .notes
        .iter()
        .filter(|note| !note.grace)
        .map(|note| (note.length * 48.0).round() / 4.0)
        .collect();
    assert_eq!(
        twelfths,
        [
            4.0, 4.0, 4.0, 9.0, 3.0, 1.5, 10.5, 12.0, 12.0, 3.0, 1.5, 8.0, 4.0, 9.0
        ]
    );
}

#[test]
fn abc_endings_repeat_and_a_tie_leads_into_both() {
    let score = parse_abc("A|:d6 e2-|1 e2 f6:|2 e2 g6|]");
    assert_eq!(
        score
            .bars
            .iter()
            .map(|bar| bar.number.as_str())
            .collect::<Vec<_>>(),
        ["0", "1", "2", "3"]
    );
    let jumps: Vec<Vec<usize>> = get_onsets(&score)
        .into_iter()
        .map(|step| step.jumps_from)
        .collect();
    assert!(jumps[1] == [3] && jumps[5].contains(&2) && score.notes[4].has_mark(NoteMark::Held));
}

#[test]
fn abc_reads_the_same_however_it_was_saved() {
    let plain = "X:1\nT:Réel\nM:6/8\nK:G\n|:GAB \"D7\"~c3|\nd2e !trill!f3:|\n";
    let wide: Vec<u8> = format!("\u{FEFF}{plain}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let texts = [
        plain.replace('\n', "\r\n"),
        plain.replace('\n', "\r"),
        plain.replace('\n', "\n\n"),
        plain.replace('\n', "  % a remark\n  "),
        format!("\u{FEFF}\n{plain}"),
        format!("A fine jig\n\n{plain}\nLearnt from a cabbage seller | 1902\n"),
        plain.replace("X:1\nT:Réel", "T:Réel\nX:1"),
        plain.replace("X:1\n", ""),
    ];
    for bytes in texts
        .map(String::into_bytes)
        .into_iter()
        .chain([wide, encoding_rs::WINDOWS_1252.encode(plain).0.into()])
    {
        assert_eq!(
            read(&bytes),
            read(plain),
            "{}",
            String::from_utf8_lossy(&bytes)
        );
    }
}

#[test]
fn a_books_tune_is_chosen_by_number_or_title_and_a_broken_one_spoils_no_other() {
    let book =
        "L:1/4\n\nX:4\nT:First\nK:C\nC|\n\nX:7\nT:Broken\nK:H\nD|\n\nX:9\nT:The Last Reel\nK:C\nE|";
    let tune = |tune| {
        parse_file(
            book,
            PartSelector {
                tune: Some(tune),
                ..PartSelector::default()
            },
        )
    };
    assert_eq!(
        ["9", "last"].map(|name| tune(name).unwrap().candidates[0].score.notes[0].key),
        [64, 64]
    );
    assert!(format!("{:#}", tune("7").err().unwrap()).contains("in line 10: K:H is not a key"));
    assert!(
        tune("8")
            .err()
            .unwrap()
            .to_string()
            .contains("tune 4 (First), tune 7")
    );
    assert_eq!(read(book).notes[0].length, 1.0);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, cases: 2000, ..Default::default() })]

    #[test]
    fn any_abc_is_refused_or_can_be_followed_and_drawn(music in "[A-Ga-gzZ0-9/|:\\[\\](){}<>^_=,'&!\"~KLMVOSé \n-]{1,60}") {
        if let Ok(found) = parse_file(format!("K:D\nA{music}"), PartSelector::default()) {
            let score = &found.candidates[0].score;
            prop_assert!(get_onsets(score).len() <= score.notes.len());
            prop_assert!(bowline_render::engraving::Engraver::new(score).engrave_unbroken().width.is_finite());
        }
    }
}

//! ABC as people type and paste it.

use std::path::Path;

use anyhow::Result;

use crate::{PartSelector, ScoreFile, ScorePart};

const MUSIC: &str = "DEFG|ABcd|edB^G|AFEC|]";
const KEYS: [u8; 16] = [
    62, 64, 66, 67, 69, 71, 73, 74, 76, 74, 71, 68, 69, 66, 64, 61,
];

fn format_tune(key: &str, music: &str) -> String {
    format!("X:1\nT:Study\nM:4/4\nL:1/4\nK:{key}\n{music}\n")
}

fn read(text: &str) -> Result<ScorePart> {
    Ok(
        ScoreFile::read_from(Ok(text.as_bytes()), Path::new("x"), PartSelector::default())?
            .candidates
            .swap_remove(0),
    )
}

/// Its warnings, once it has given the study's notes, a beat each.
fn collect_warnings(text: &str) -> String {
    let part = read(text).unwrap_or_else(|error| panic!("{text}: {error:#}"));
    let notes: Vec<(f64, u8)> = part
        .score
        .notes
        .iter()
        .map(|note| (note.start, note.key))
        .collect();
    assert_eq!(
        notes,
        (0..16).map(f64::from).zip(KEYS).collect::<Vec<_>>(),
        "{text}"
    );
    part.warnings.join("\n")
}

#[test]
fn a_key_is_read_however_it_is_typed() {
    let keys = [
        "E (dorian)",
        "B-minor",
        "B m",
        "b-moll",
        "D-Dur",
        "D Major",
        "Dma",
        "A mixolydian mode",
        "A (Mix)",
        "E, Dorian",
        "F sharp phrygian",
        "F♯ Phr",
        "G-Lydian",
        "Bmin.",
        "D=g",
        "C ^f ^c",
        "D clef=treble",
        "D exp ^f ^c",
        "Ｄ",
    ];
    for key in &keys {
        assert_eq!(collect_warnings(&format_tune(key, MUSIC)), "", "{key}");
    }
}

#[test]
fn music_with_one_meaning_is_read_without_a_word() {
    let lines = [
        "“D”DEFG|„A“ABcd|«E7»edB^G|“Am”AFEC|]",
        "DEFG|ABcd|edBG#|AFEC|]",
        "DEFG|ABcd|edB G♯|AFEC|]",
        "DEFG|ABcd|edB ♯G|AFEC|]",
        "DEFG|!sul G!ABcd|+a tempo+edB^G|AFEC|]",
        "D\u{200B}EFG¦ABcd｜edBˆG│AFE\u{A0}C‖",
        "uDvELFRG|y A`B.cJd|$edB^G!|AFEC|]",
        "U:W=!trill!\nWDEFG|ABcd|\\\nedB^G|AFEC|]",
        "&quot;D&quot;DEFG|ABcd|<br>\nedB^G|AFEC|]<br />",
        "DEFG|ABcd| kedkB ^G|!Segno! AFEC|]",
        "DEFG|ABcd|edB^G|\nAFEC",
        "DEFG|ABcd|edB^G|AF\nEc,",
        "DEFG|ABcd|edB^G|AFEC|]\n-- \nEd",
        "DEFG|ABcd|edB^G|AFEC|]\n\nAll the best,\nJohn",
    ];
    for music in &lines {
        assert_eq!(collect_warnings(&format_tune("D", music)), "", "{music}");
    }
}

#[test]
fn a_tune_is_found_in_a_mail_or_a_forum() {
    let whole = format_tune("D", MUSIC);
    let quoted = |sign: &str| {
        whole
            .lines()
            .map(|line| format!("{sign}{line}\n"))
            .collect::<String>()
    };
    let texts = [
        format!("You wrote:\n{}\nThanks!", quoted("> ")),
        quoted(">>"),
        quoted(" > > "),
        quoted("&gt; "),
        format!("Try this:\n```abc\n{whole}```\n"),
        format!("[code]\n{whole}[/code]"),
        whole.replace("K:", "k:").replace("L:1/4", "l:¼"),
        format!("X:9\nT:My tunes\nK:C\n\n{whole}"),
    ];
    for text in &texts {
        assert_eq!(collect_warnings(text), "", "{text}");
    }
}

#[test]
fn what_is_not_understood_or_has_two_meanings_is_quoted_with_its_line() {
    let signed = |name: &str| format_tune("D", &format!("{MUSIC}\n{name}"));
    let cases = [
        (format_tune("DM", MUSIC), "line 5, 'K:DM'"),
        (format_tune("d", MUSIC), "line 5, 'K:d'"),
        (format_tune("D/Bm", MUSIC), "line 5, 'K:D/Bm'"),
        (
            format_tune("B harmonic minor", MUSIC),
            "without \"harmonic\"",
        ),
        (
            format_tune("D", "(A) DEFG|ABcd|\n(B) edB^G|AFEC|]"),
            "line 7, '(B)'",
        ),
        (
            format_tune("D", "A: DEFG|ABcd|\nB: edB^G|AFEC|]"),
            "line 7, 'B:'",
        ),
        (
            format_tune("D", "[A]\nDEFG|ABcd|edB^G|AFEC|]"),
            "line 6, '[A]'",
        ),
        (format_tune("D", "DEF#G|ABcd|edB^G|AFEC|]"), "line 6, 'F#G|"),
        (format_tune("D", "DEFG|AB?cd|edB^G|AFEC|]"), "line 6, '?cd|"),
        (
            format_tune("D", "DEFG|ABcd 2|edB^G|AFEC|]"),
            "line 6, '2|edB",
        ),
        (
            format_tune("D", "DEFG|ABcd fine|edB^G|AFEC|]"),
            "line 6, 'fine'",
        ),
        (
            format_tune("D", "DEFG|(Am) ABcd|edB^G|AFEC|]"),
            "line 6, '(Am)'",
        ),
        (
            format_tune("D", "DEFG|ABcd|edB^G|AFEC|] D.C. al Fine"),
            "line 6, 'D.C. al Fine'",
        ),
        (
            format_tune("D", "DEFG|ABcd|\nplay softly\nedB^G|AFEC|]"),
            "line 7, 'play softly'",
        ),
        (
            format_tune("D", MUSIC).replace("M:4/4", "M:4-4"),
            "line 3, 'M:4-4'",
        ),
        (
            format_tune("D", MUSIC).replace("M:4/4", "Meter: 4/4"),
            "line 3, 'Meter: 4/4'",
        ),
        (signed("Ed"), "line 7, 'Ed'"),
        (signed("\nAbe Deed, Dec. 2004"), "line 8, 'Abe Deed"),
        (signed("GDAE"), "line 7, 'GDAE'"),
        (signed("Dave | Fiddle lessons"), "line 7, 'Dave |"),
        (
            format!(
                "X:9\nT:Other\nK:C\nCDE[FA|GABc|\n\n{}",
                format_tune("D", MUSIC)
            ),
            "tune 9 (Other)",
        ),
    ];
    for (text, quote) in cases {
        assert!(
            collect_warnings(&text).contains(quote),
            "{text}: {}",
            collect_warnings(&text)
        );
    }
}

#[test]
fn a_pitch_or_a_key_that_cannot_be_told_is_rejected() {
    for (text, quote) in [
        (
            format_tune("D", "DEFG|edB♯G|"),
            "in line 6: the sign in 'B♯G|'",
        ),
        (format_tune("Dmodal", MUSIC), "in line 5: K:Dmodal"),
        (format_tune("D", "DE[FG|ABcd|"), "'[FG|ABcd|'"),
        (format_tune("D", MUSIC).replace("K:D\n", ""), "no K: line"),
    ] {
        let refusal = format!("{:#}", read(&text).err().unwrap());
        assert!(refusal.contains(quote), "{refusal}");
    }
}

#[test]
fn any_character_at_all_changes_the_notes_or_is_known_or_is_reported() {
    const KNOWN: &str = " !$()+-<>`\\}|:]&%~HJLMOPRSTkuvy.";
    let plain = read(&format_tune("D", MUSIC)).unwrap().score.notes;
    for character in (' '..'\u{180}')
        .chain("“–…♭♮→😀".chars())
        .filter(|character| !character.is_whitespace() && *character != '\u{AD}')
    {
        let Ok(part) = read(&format_tune(
            "D",
            &MUSIC.replace("Bcd", &format!("B{character}cd")),
        )) else {
            continue;
        };
        let is_silent = part.warnings.is_empty() && part.score.notes == plain;
        // That B has its length already, and that c its sharp. The dash ties different notes.
        assert!(
            !is_silent || KNOWN.contains(character) || "1^–".contains(character),
            "{character}"
        );
    }
}

#[test]
fn an_old_chord_is_one_and_a_dynamic_is_none() {
    let notes = read(&format_tune("C", "+ff++CEG+2 +f+D2|"))
        .unwrap()
        .score
        .notes;
    assert_eq!(
        notes
            .iter()
            .map(|note| (note.start, note.key))
            .collect::<Vec<_>>(),
        [(0.0, 60), (0.0, 64), (0.0, 67), (2.0, 62)]
    );
}

#[test]
fn a_line_may_be_wrapped_within_a_broken_rhythm() {
    assert_eq!(
        read(&format_tune("C", "C\n>D|")).unwrap().score.notes[1].start,
        1.5
    );
}

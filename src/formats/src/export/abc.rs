use std::io::{self, Write};

use bowline_music::notation::{Measure, Ornament, QUARTER, Sheet, Staff, Symbol};
use bowline_music::theory::Clef;
use bowline_music::theory::spelling::SpelledPitch;
use bowline_transcription::Technique;

/// In the order of `Clef`.
const CLEFS: [&str; 4] = ["treble", "alto", "bass", "tenor"];
const KEYS: [&str; 13] = [
    "Gb", "Db", "Ab", "Eb", "Bb", "F", "C", "G", "D", "A", "E", "B", "F#",
];
/// A line of ABC is a line of print, so it has as many of these bars as leave room for its notes.
const BARS_PER_LINE: [usize; 3] = [4, 2, 1];
const MAX_SYMBOLS: usize = 44;

/// In ABC a per cent sign starts a comment, a backslash or an ampersand an escape, and a new line a
/// field.
fn escape_text(title: &str) -> String {
    title
        .replace(char::is_control, " ")
        .replace('\\', "\\\\")
        .replace('%', "\\u0025")
        .replace('&', "\\&")
}

fn format_pitch(
    SpelledPitch {
        letter,
        alter,
        octave,
    }: SpelledPitch,
    marked: bool,
) -> String {
    let accidental = if marked {
        ["_", "=", "^"][(alter + 1) as usize]
    } else {
        ""
    };
    match octave {
        ..=4 => format!("{accidental}{letter}{}", ",".repeat((4 - octave) as usize)),
        _ => format!(
            "{accidental}{}{}",
            letter.to_ascii_lowercase(),
            "'".repeat((octave - 5) as usize)
        ),
    }
}

/// In lowest terms, over a whole that has this many ticks.
fn reduce_fraction(ticks: i64, whole: i64) -> (i64, i64) {
    let common = (1..=whole)
        .rev()
        .find(|factor| ticks % factor == 0 && whole % factor == 0)
        .unwrap_or(1);
    (ticks / common, whole / common)
}

fn format_symbol(symbol: &Symbol) -> String {
    if symbol.is_bar_rest {
        return " Z".into();
    }
    let only_if = |applies: bool, text: &'static str| if applies { text } else { "" };
    let heads = |pitches: &[(SpelledPitch, bool)]| {
        pitches
            .iter()
            .map(|(spelled, marked)| format_pitch(*spelled, *marked))
            .collect::<String>()
    };
    let graces = match symbol.graces.len() {
        0 => String::new(),
        count => format!("{{{}{}}}", only_if(count == 1, "/"), heads(&symbol.graces)),
    };
    let heads = match symbol.pitches.len() {
        0 => "z".into(),
        1 => heads(&symbol.pitches),
        _ => format!("[{}]", heads(&symbol.pitches)),
    };
    let length = match reduce_fraction(symbol.get_displayed_ticks(), QUARTER / 2) {
        (1, 1) => String::new(),
        (over, 1) => over.to_string(),
        (1, under) => format!("/{under}"),
        (over, under) => format!("{over}/{under}"),
    };
    let triplet = match symbol.triplet {
        Some((0, 3, _)) => "(3".into(),
        Some((0, count, _)) => format!("(3:2:{count}"),
        _ => String::new(),
    };
    let ornament = match symbol.ornament {
        Some(Ornament::Trill) => "!trill!".into(),
        Some(Ornament::Tremolo) => format!(
            "!{}!",
            "/".repeat(symbol.get_tremolo_stroke_count() as usize)
        ),
        None => only_if(symbol.is_staccato, ".").into(),
    };
    let space = only_if(!symbol.beamed_back, " ");
    let opening = only_if(symbol.opens_slur, "(");
    let tie = only_if(symbol.tied_on, "-");
    let closing = only_if(symbol.closes_slur, ")");
    let text = symbol.turns_plucked.map_or("", |is_plucked| {
        if is_plucked {
            r#""^pizz.""#
        } else {
            r#""^arco""#
        }
    });
    let circle = only_if(symbol.technique == Technique::Harmonic, "!open!");
    format!(
        "{space}{triplet}{graces}{opening}{text}{circle}{ornament}{heads}{length}{tie}{closing}"
    )
}

fn format_tempo(measure: &Measure) -> String {
    let (beat, count) = measure.get_tempo_mark();
    let (over, under) = reduce_fraction(beat, 4 * QUARTER);
    format!("Q:{over}/{under}={count}")
}

fn format_key(measure: &Measure) -> String {
    format!("K:{}", KEYS[(measure.sharps + 6) as usize])
}

/// With the bar line after it. The first staff `leads`, and has the tempo.
fn format_bar(sheet: &Sheet, index: usize, staff: &Staff, leads: bool) -> String {
    let measure = &sheet.measures[index];
    let next = sheet.measures.get(index + 1);
    let new_tempo = sheet
        .get_change(index, |measure| measure.tempo.round())
        .filter(|_| leads)
        .map(|_| format_tempo(measure));
    let changes = [
        sheet.get_change(index, |measure| format!("M:{}", measure.metre)),
        new_tempo,
        sheet.get_change(index, format_key),
        staff
            .get_clef_change(index)
            .map(|clef| format!("K:clef={}", CLEFS[clef as usize])),
    ];
    let fields: String = changes
        .iter()
        .flatten()
        .filter(|_| index > 0)
        .map(|field| format!(" [{field}]"))
        .collect();
    let opening = if measure.opens_repeat { " |:" } else { "" };
    let ending = sheet
        .get_change(index, |measure| measure.ending)
        .flatten()
        .map(|number| format!(" [{number}"))
        .unwrap_or_default();
    let dynamic = sheet
        .get_change(index, |measure| measure.dynamic)
        .flatten()
        .map(|mark| format!(" !{mark}!"))
        .unwrap_or_default();
    let notes: String = staff.bars[index].iter().map(format_symbol).collect();
    let closing = match next {
        _ if measure.closes_repeat => " :|",
        None => " |]",
        Some(next) if next.opens_repeat => "",
        Some(next)
            if measure.ending.is_some() && next.ending.is_none()
                || next.sharps != measure.sharps =>
        {
            " ||"
        }
        Some(_) => " |",
    };
    format!(
        "{opening}{ending}{fields}{dynamic}{}{closing}",
        if dynamic.is_empty() {
            &notes
        } else {
            notes.trim_start()
        }
    )
}

pub fn write_abc(mut out: impl Write, sheet: &Sheet) -> io::Result<()> {
    let first = &sheet.measures[0];
    writeln!(out, "%abc-2.1\nX:1\nT:{}", escape_text(&sheet.title))?;
    writeln!(
        out,
        "M:{}\nL:1/8\n{}\n{}",
        first.metre,
        format_tempo(first),
        format_key(first)
    )?;
    for (number, staff) in (1..).zip(&sheet.staves) {
        if sheet.staves.len() > 1 || staff.clefs.iter().any(|clef| *clef != Clef::Treble) {
            writeln!(
                out,
                r#"V:{number} name="{}" clef={}"#,
                staff.name, CLEFS[staff.clefs[0] as usize]
            )?;
        }
        writeln!(out, "%%MIDI program {}", staff.program)?;
        let mut done = 0;
        while let rest @ [_, ..] = &staff.bars[done..] {
            // A pickup does not count toward its line.
            let pickup = usize::from(sheet.has_pickup && done == 0);
            let counts = BARS_PER_LINE.map(|count| rest.len().min(count + pickup));
            let fits =
                |count: &usize| rest[..*count].iter().map(Vec::len).sum::<usize>() <= MAX_SYMBOLS;
            let count = counts.into_iter().find(fits).unwrap_or(counts[2]);
            let line: String = (done..done + count)
                .map(|index| format_bar(sheet, index, staff, number == 1))
                .collect();
            writeln!(out, "{}", line.trim().replace(":| |:", "::"))?;
            done += count;
        }
    }
    Ok(())
}

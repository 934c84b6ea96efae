use std::io::{self, Write};

use bowline_music::notation::{Ornament, QUARTER, Sheet, Staff, Symbol};
use bowline_music::theory::spelling::SpelledPitch;
use bowline_music::theory::{Clef, Metre};
use bowline_transcription::Technique;

use crate::xml_escape::escape_xml;

const TYPES: [&str; 6] = ["32nd", "16th", "eighth", "quarter", "half", "whole"];

pub fn write_musicxml(mut out: impl Write, sheet: &Sheet) -> io::Result<()> {
    let title = escape_xml(&sheet.title);
    writeln!(
        out,
        r#"<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE score-partwise PUBLIC "-//Recordare//DTD MusicXML 3.1 Partwise//EN" "http://www.musicxml.org/dtds/partwise.dtd">
<score-partwise version="3.1">
<work><work-title>{title}</work-title></work>
<identification><encoding><software>Bowline</software></encoding></identification>
<part-list>"#
    )?;
    for (number, staff) in (1..).zip(&sheet.staves) {
        let name = &staff.name;
        let program = staff.program + 1;
        writeln!(
            out,
            r#"<score-part id="P{number}"><part-name>{name}</part-name>
<score-instrument id="I{number}"><instrument-name>{name}</instrument-name></score-instrument>
<midi-instrument id="I{number}"><midi-program>{program}</midi-program></midi-instrument></score-part>"#
        )?;
    }
    writeln!(out, "</part-list>")?;
    (1..)
        .zip(&sheet.staves)
        .try_for_each(|(number, staff)| write_part(&mut out, sheet, staff, number))?;
    writeln!(out, "</score-partwise>")
}

/// What is new in a bar. The first staff `leads`, and has the tempo.
fn write_attributes(
    mut out: impl Write,
    sheet: &Sheet,
    index: usize,
    clef: Option<Clef>,
    leads: bool,
) -> io::Result<()> {
    let clef = clef.map(|clef| [('G', 2), ('C', 3), ('F', 4), ('C', 4)][clef as usize]);
    let attributes = [
        (index == 0).then(|| format!("<divisions>{QUARTER}</divisions>")),
        sheet
            .get_change(index, |measure| measure.sharps)
            .map(|sharps| format!("<key><fifths>{sharps}</fifths></key>")),
        sheet
            .get_change(index, |measure| measure.metre)
            .map(|Metre { beats, unit }| {
                format!("<time><beats>{beats}</beats><beat-type>{unit}</beat-type></time>")
            }),
        clef.map(|(character, line)| {
            format!("<clef><sign>{character}</sign><line>{line}</line></clef>")
        }),
    ];
    if attributes.iter().any(Option::is_some) {
        writeln!(
            out,
            "<attributes>{}</attributes>",
            attributes.into_iter().flatten().collect::<String>()
        )?;
    }
    if let Some(tempo) = sheet
        .get_change(index, |measure| measure.tempo.round())
        .filter(|_| leads)
    {
        let (beat, count) = sheet.measures[index].get_tempo_mark();
        let (value, dot) = get_note_type(beat, "<beat-unit-dot/>");
        writeln!(
            out,
            r#"<direction placement="above"><direction-type><metronome><beat-unit>{value}</beat-unit>{dot}
<per-minute>{count}</per-minute></metronome></direction-type><sound tempo="{tempo}"/></direction>"#
        )?;
    }
    if let Some(mark) = sheet.get_change(index, |measure| measure.dynamic).flatten() {
        writeln!(
            out,
            r#"<direction placement="below"><direction-type><dynamics><{mark}/></dynamics></direction-type></direction>"#
        )?;
    }
    Ok(())
}

fn write_bar_line(mut out: impl Write, side: &str, parts: [Option<String>; 3]) -> io::Result<()> {
    let parts: String = parts.into_iter().flatten().collect();
    if parts.is_empty() {
        Ok(())
    } else {
        writeln!(out, r#"<barline location="{side}">{parts}</barline>"#)
    }
}

fn write_part(mut out: impl Write, sheet: &Sheet, staff: &Staff, number: usize) -> io::Result<()> {
    let style =
        |applies: bool, name: &str| applies.then(|| format!("<bar-style>{name}</bar-style>"));
    let repeat =
        |applies: bool, way: &str| applies.then(|| format!(r#"<repeat direction="{way}"/>"#));
    let ending = |pass: Option<u8>, kind: &str| {
        pass.map(|pass| format!(r#"<ending number="{pass}" type="{kind}"/>"#))
    };
    writeln!(out, r#"<part id="P{number}">"#)?;
    for (index, (bar, measure)) in staff.bars.iter().zip(&sheet.measures).enumerate() {
        let implicit = if index == 0 && sheet.has_pickup {
            r#" implicit="yes""#
        } else {
            ""
        };
        writeln!(
            out,
            r#"<measure number="{}"{implicit}>"#,
            index + usize::from(!sheet.has_pickup)
        )?;
        let opens = measure.opens_repeat;
        let closes = measure.closes_repeat;
        let next = sheet.measures.get(index + 1);
        let begun = ending(
            sheet.get_change(index, |measure| measure.ending).flatten(),
            "start",
        );
        write_bar_line(
            &mut out,
            "left",
            [style(opens, "heavy-light"), begun, repeat(opens, "forward")],
        )?;
        write_attributes(
            &mut out,
            sheet,
            index,
            staff.get_clef_change(index),
            number == 1,
        )?;
        for (index, symbol) in bar.iter().enumerate() {
            if let Some(is_plucked) = symbol.turns_plucked {
                let (text, sound) = if is_plucked {
                    ("pizz.", "yes")
                } else {
                    ("arco", "no")
                };
                writeln!(
                    out,
                    r#"<direction placement="above"><direction-type><words>{text}</words></direction-type><sound pizzicato="{sound}"/></direction>"#
                )?;
            }
            write_graces(&mut out, &symbol.graces)?;
            write_note(
                &mut out,
                symbol,
                symbol.pitches.first().copied(),
                Some(&format_beams(bar, index)),
            )?;
            symbol
                .pitches
                .iter()
                .skip(1)
                .try_for_each(|pitch| write_note(&mut out, symbol, Some(*pitch), None))?;
        }
        let ended = measure
            .ending
            .filter(|_| next.is_none_or(|next| next.ending != measure.ending));
        let ended = ending(ended, if closes { "stop" } else { "discontinue" });
        write_bar_line(
            &mut out,
            "right",
            [
                style(closes || next.is_none(), "light-heavy"),
                ended,
                repeat(closes, "backward"),
            ],
        )?;
        writeln!(out, "</measure>")?;
    }
    writeln!(out, "</part>")
}

/// `<name type="stop"/>` and `<name type="start"/>`, each where it applies.
fn format_start_stop(name: &str, stops: bool, starts: bool) -> String {
    [(stops, "stop"), (starts, "start")]
        .iter()
        .filter(|(applies, _)| *applies)
        .map(|(_, kind)| format!(r#"<{name} type="{kind}"/>"#))
        .collect()
}

/// The name of the value that shows this many ticks, and `dot` if it has one.
fn get_note_type(ticks: i64, dot: &'static str) -> (&'static str, &'static str) {
    let thirty_seconds = (ticks / 3).max(1) as u64;
    (
        TYPES[(thirty_seconds.ilog2() as usize).min(TYPES.len() - 1)],
        if thirty_seconds.is_power_of_two() {
            ""
        } else {
            dot
        },
    )
}

fn format_pitch(
    SpelledPitch {
        letter,
        alter,
        octave,
    }: SpelledPitch,
) -> String {
    format!("<pitch><step>{letter}</step><alter>{alter}</alter><octave>{octave}</octave></pitch>")
}

fn format_accidental((spelled, is_marked): (SpelledPitch, bool)) -> String {
    let name = ["flat", "natural", "sharp"][(spelled.alter + 1) as usize];
    if is_marked {
        format!("<accidental>{name}</accidental>")
    } else {
        String::new()
    }
}

fn format_beam(level: u32, goes_back: bool, goes_on: bool, hook: &str) -> String {
    let kind = [[hook, "begin"], ["end", "continue"]][usize::from(goes_back)][usize::from(goes_on)];
    format!(r#"<beam number="{level}">{kind}</beam>"#)
}

fn format_beams(bar: &[Symbol], index: usize) -> String {
    let symbol = &bar[index];
    let before = if symbol.beamed_back {
        bar[index - 1].get_beam_count()
    } else {
        0
    };
    let after = bar
        .get(index + 1)
        .filter(|next| next.beamed_back)
        .map_or(0, Symbol::get_beam_count);
    let hook = if before > 0 {
        "backward hook"
    } else {
        "forward hook"
    };
    (1..=symbol.get_beam_count())
        .filter(|_| before + after > 0)
        .map(|level| format_beam(level, before >= level, after >= level, hook))
        .collect()
}

fn write_graces(out: &mut impl Write, graces: &[(SpelledPitch, bool)]) -> io::Result<()> {
    for (index, grace) in graces.iter().enumerate() {
        let beams = [1, 2]
            .map(|level| format_beam(level, index > 0, index + 1 < graces.len(), ""))
            .concat();
        let (slash, value, beams) = if graces.len() == 1 {
            (r#" slash="yes""#, "eighth", "")
        } else {
            ("", "16th", &*beams)
        };
        let pitch = format_pitch(grace.0);
        let accidental = format_accidental(*grace);
        writeln!(
            out,
            "<note><grace{slash}/>{pitch}<voice>1</voice><type>{value}</type>{accidental}{beams}</\
             note>"
        )?;
    }
    Ok(())
}

/// Slurs, ornaments and triplet brackets hang on the note that leads its chord, which has the
/// `beams`.
fn write_note(
    out: &mut impl Write,
    symbol: &Symbol,
    head: Option<(SpelledPitch, bool)>,
    beams: Option<&str>,
) -> io::Result<()> {
    let leads = beams.is_some();
    let ticks = symbol.ticks;
    if symbol.is_bar_rest {
        return writeln!(
            out,
            r#"<note><rest measure="yes"/><duration>{ticks}</duration><voice>1</voice></note>"#
        );
    }
    let sound = head.map_or("<rest/>".into(), |(spelled, _)| format_pitch(spelled));
    let ties = format_start_stop("tie", symbol.tied_back, symbol.tied_on);
    let (name, dot) = get_note_type(symbol.get_displayed_ticks(), "<dot/>");
    write!(
        out,
        "<note>{}{sound}<duration>{ticks}</duration>{ties}",
        if leads { "" } else { "<chord/>" }
    )?;
    write!(
        out,
        "<voice>1</voice><type>{name}</type>{dot}{}",
        head.map(format_accidental).unwrap_or_default()
    )?;
    let mut notations = format_start_stop("tied", symbol.tied_back, symbol.tied_on)
        + &format_start_stop(
            "slur",
            leads && symbol.closes_slur,
            leads && symbol.opens_slur,
        );
    if let Some((index, count, span)) = symbol.triplet {
        write!(
            out,
            "<time-modification><actual-notes>3</actual-notes><normal-notes>2</normal-notes>"
        )?;
        write!(
            out,
            "<normal-type>{}</normal-type></time-modification>",
            get_note_type(span / 2, "").0
        )?;
        notations += &format_start_stop("tuplet", leads && index + 1 == count, leads && index == 0);
    }
    notations += &match symbol.ornament.filter(|_| leads) {
        Some(Ornament::Trill) => "<ornaments><trill-mark/></ornaments>".into(),
        Some(Ornament::Tremolo) => {
            format!(
                r#"<ornaments><tremolo type="single">{}</tremolo></ornaments>"#,
                symbol.get_tremolo_stroke_count()
            )
        }
        None if leads && symbol.is_staccato => "<articulations><staccato/></articulations>".into(),
        None => String::new(),
    };
    if leads && symbol.technique == Technique::Harmonic {
        notations += "<technical><harmonic/></technical>";
    }
    write!(out, "{}", beams.unwrap_or_default())?;
    if !notations.is_empty() {
        write!(out, "<notations>{notations}</notations>")?;
    }
    writeln!(out, "</note>")
}

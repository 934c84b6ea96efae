//! Tests that read or write ABC. They cannot be unit tests, because `bowline-formats` depends on
//! this crate.

mod accompanist;
mod notation;
mod notation_form;
mod practice;

use bowline_formats::export::{Export, Format};
use bowline_music::notation::{NotationOverrides, Time};
use bowline_music::take::Note;
use bowline_transcription::Instrument;

/// As ABC: the header, and the music.
pub fn write_as_abc(notes: &[Note], time: Time, overrides: NotationOverrides) -> (String, String) {
    let mut out = std::io::Cursor::new(Vec::new());
    let instrument = Instrument::Violin;
    let output_config = Default::default();
    let export = Export {
        title: "",
        notes,
        in_voices: false,
        instrument,
        grid: None,
        output_config,
        time,
        overrides,
        reference_hz: 440.0,
    };
    export.write(Format::Abc, &mut out).unwrap();
    let text = String::from_utf8(out.into_inner()).unwrap();
    let (header, music) = text.split_once("program 40\n").unwrap();
    (header.into(), music.trim().replace('\n', " "))
}

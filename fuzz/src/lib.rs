//! The functions that the fuzz targets call. Each parses its bytes as a front end would, and then
//! uses the result.

use std::collections::BTreeMap;
use std::io::{Cursor, Write};
use std::path::Path;

use bowline_engine::LoadedScore;
use bowline_formats::export::Format;
use bowline_formats::{InputSource, Recording, ScoreFile, write_history};
use bowline_music::practice::History;
use bowline_music::score::Score;
use bowline_render::engraving::Engraver;
use bowline_session::Session;
use bowline_session::performance::read_presets;
use bowline_session::state::snapshot::Settings;
use bowline_session::state::unrecognized::extract_unrecognized;
use bowline_session::tasks::{ExportInput, ExportKind};
use nice_plug_core::params::Params;

/// A few bytes may stand for hours of silence.
const MAX_SAMPLES: u64 = 100_000;

fn engrave_score(score: &Score) {
    let bars: Vec<usize> = (0..score.bars.len().min(8)).collect();
    Engraver::new(score).engrave_systems(&bars, 100.0);
}

/// MusicXML, ABC or MIDI.
pub fn fuzz_score(bytes: &[u8]) {
    let Ok(file) = ScoreFile::read_from(Ok(bytes), Path::new("fuzz"), Default::default()) else {
        return;
    };
    engrave_score(&file.candidates[0].score);
    LoadedScore::new(
        file.candidates[0].score.clone(),
        file.create_backing(0).0,
        None,
    );
}

/// A recording in any container.
pub fn fuzz_recording(bytes: &[u8]) {
    let mut file = tempfile::NamedTempFile::new().expect("a temporary file can be made");
    file.write_all(bytes)
        .expect("a temporary file can be written");
    let Ok(mut recording) = Recording::open(&InputSource::new(file.path()), Default::default())
    else {
        return;
    };
    while recording.samples_read < MAX_SAMPLES && recording.advance().unwrap_or(false) {
        assert_eq!(
            recording.interleaved_samples().len(),
            recording.mono_samples().len() * recording.channels
        );
    }
}

/// A plugin's fields, or any one of them; the app's or the page's settings; presets; or a history.
pub fn fuzz_stored_formats(bytes: &[u8]) {
    _ = read_presets("fuzz", bytes);
    if let Ok(history) = History::parse(bytes) {
        _ = write_history(&mut Vec::new(), &history.pieces);
    }
    let Ok(json) = serde_json::from_slice::<serde_json::Value>(bytes) else {
        return;
    };
    let session = Session::default();
    for settings in [&json, &json["settings"]] {
        if let Ok(settings) = serde_json::from_value::<Settings>(settings.clone()) {
            settings.apply(&session);
        }
    }
    let field = |name: &str| {
        let text = json["fields"][name]
            .as_str()
            .map_or_else(|| json.get(name).unwrap_or(&json).to_string(), Into::into);
        (name.to_owned(), text)
    };
    let mut fields = BTreeMap::from(["preferences", "take", "gig", "unread"].map(field));
    extract_unrecognized(&mut fields);
    session.deserialize_fields(&fields);
    session.serialize_fields();
    session.lock_project().score.iter().for_each(engrave_score);
    let takes = session.editor_link().lock_takes().get_all_takes();
    for input in takes.iter().filter_map(ExportInput::from_entry) {
        _ = input.write(
            ExportKind::LazyNotes(Format::Midi),
            "fuzz",
            &Settings::from_session(&session).into_export_config(),
            Cursor::new(Vec::new()),
        );
    }
}

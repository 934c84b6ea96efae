//! What the unit tests play, read and write.

mod recordings;

use std::path::{Path, PathBuf};

use bowline_formats::{InputSource, PartSelector, Recording, ScoreFile};
use bowline_music::score::Score;
use bowline_transcription::units::pitch_to_hertz;

pub use self::recordings::find_recording;

pub const RATE: f64 = 44_100.0;

/// A bowed-like tone on each of `pitches` at once.
pub fn generate_tone(pitches: &[f32], seconds: f64) -> Vec<f32> {
    let sample = |index: usize| {
        let time = index as f64 / RATE;
        let partial = |pitch: f32, number: u8| {
            (std::f64::consts::TAU
                * f64::from(pitch_to_hertz(pitch, 440.0) * f32::from(number))
                * time)
                .sin()
                / f64::from(number)
        };
        let wave: f64 = pitches
            .iter()
            .flat_map(|pitch| (1..9).map(move |number| (*pitch, number)))
            .map(|(pitch, number)| partial(pitch, number))
            .sum();
        (0.1 * wave * (time / 0.02).min(1.0)) as f32
    };
    (0..(seconds * RATE) as usize).map(sample).collect()
}

pub fn get_asset_path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../../assets")
        .join(name)
}

pub fn read(path: &Path) -> (Vec<f32>, f64) {
    let mut recording = Recording::open(&InputSource::new(path), Default::default()).unwrap();
    let mut samples = Vec::new();
    while recording.advance().unwrap() {
        samples.extend_from_slice(recording.mono_samples());
    }
    (samples, recording.sample_rate)
}

pub fn parse_abc(text: &str) -> Score {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    read_score(file.path())
}

/// The likeliest part.
pub fn read_score(path: &Path) -> Score {
    ScoreFile::read(path, PartSelector::default())
        .unwrap()
        .candidates
        .swap_remove(0)
        .score
}

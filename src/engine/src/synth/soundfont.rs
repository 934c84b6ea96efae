//! Reads a SoundFont, and keeps the one that is loaded.

use std::io::{BufReader, Cursor, Read};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use rustysynth::{SoundFont, SoundFontError};
use serde::{Deserialize, Serialize};

use super::sampler::Sampler;
use crate::sync::swap_channel::{SwapReceiver, SwapSender};

/// 128 programs in each of the melodic banks, and in the drums'.
pub const FONT_PROGRAMS: u16 = 129 * 128;

#[derive(Clone, Serialize, Deserialize)]
pub struct SoundFontInfo {
    pub name: String,
    /// Each program's number and name, sorted. A number is 128 times the bank, plus the program.
    pub programs: Vec<(u16, String)>,
}

pub struct LoadedSoundFont {
    pub info: SoundFontInfo,
    data: Arc<SoundFont>,
}

fn parse_soundfont(mut source: impl Read, length: u64) -> Result<SoundFont> {
    let mut head = [0; 12];
    let is_font = source.read_exact(&mut head).is_ok()
        && head.starts_with(b"RIFF")
        && head.ends_with(b"sfbk");
    ensure!(is_font, "it is not a SoundFont");
    ensure!(
        u64::from(u32::from_le_bytes([head[4], head[5], head[6], head[7]])) <= length,
        "it is cut short"
    );
    match catch_unwind(AssertUnwindSafe(|| {
        SoundFont::new(&mut Cursor::new(head).chain(source))
    })) {
        Ok(Ok(font)) => Ok(font),
        Ok(Err(SoundFontError::UnsupportedSampleFormat)) => {
            bail!("its samples are compressed. Use an SF2, not an SF3")
        }
        Ok(Err(error)) => bail!("it is damaged ({error})"),
        Err(_) => bail!("it is damaged"),
    }
}

impl LoadedSoundFont {
    /// `source` has `length` bytes.
    pub fn read(name: &str, source: impl Read, length: u64) -> Result<Self> {
        let data =
            parse_soundfont(source, length).with_context(|| format!("cannot play {name}"))?;
        let program = |preset: &rustysynth::Preset| {
            let number =
                u16::try_from(128 * preset.get_bank_number() + preset.get_patch_number()).ok()?;
            (number < FONT_PROGRAMS && preset.get_patch_number() < 128)
                .then(|| (number, preset.get_name().trim().into()))
        };
        let mut programs: Vec<(u16, String)> =
            data.get_presets().iter().filter_map(program).collect();
        programs.sort();
        ensure!(
            !programs.is_empty(),
            "cannot play {name}: it has no programs"
        );
        Ok(Self {
            info: SoundFontInfo {
                name: name.into(),
                programs,
            },
            data: Arc::new(data),
        })
    }

    pub fn open(path: &Path) -> Result<Self> {
        // Opening a pipe could block the thread forever.
        ensure!(
            path.is_file(),
            "the SoundFont {} is missing",
            path.display()
        );
        let file =
            std::fs::File::open(path).with_context(|| format!("cannot open {}", path.display()))?;
        let name = path.file_name().unwrap_or_default().display().to_string();
        let length = file.metadata()?.len();
        Self::read(&name, BufReader::new(file), length)
    }
}

/// The font that is loaded. It outlives activations, and the callback never touches it.
#[derive(Default)]
pub struct SoundFontSlot {
    pub info: Option<SoundFontInfo>,
    /// Why no font is loaded, or why it cannot be played.
    pub error: Option<String>,
    pub(crate) sender: SwapSender<Sampler>,
    data: Option<Arc<SoundFont>>,
    /// The sample rate of the last engine.
    sample_rate: Option<f64>,
}

impl SoundFontSlot {
    pub fn set_font(&mut self, loaded_sound_font: Result<Option<LoadedSoundFont>>) {
        self.error = loaded_sound_font
            .as_ref()
            .err()
            .map(|error| format!("{error:#}"));
        (self.info, self.data) = loaded_sound_font
            .ok()
            .flatten()
            .map(|loaded_sound_font| (loaded_sound_font.info, loaded_sound_font.data))
            .unzip();
        self.send_sampler();
    }

    /// Returns the receiver for a new engine.
    pub(super) fn connect(&mut self, sample_rate: f64) -> SwapReceiver<Sampler> {
        let swap_receiver = self.sender.connect();
        self.sample_rate = Some(sample_rate);
        self.send_sampler();
        swap_receiver
    }

    fn send_sampler(&mut self) {
        let sampler = self
            .data
            .as_ref()
            .zip(self.sample_rate)
            .map(|(data, rate)| Sampler::new(data, rate));
        if let Some(made) = &sampler {
            self.error = made
                .is_none()
                .then(|| "a SoundFont plays only at rates from 16 to 192 kHz".into());
        }
        self.sender.send(sampler.flatten());
    }
}

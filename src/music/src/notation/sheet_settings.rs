//! The user's notation settings.

use std::fmt::{self, Display};
use std::ops::RangeInclusive;
use std::str::FromStr;

use anyhow::{Context, Error, Result};
use serde::{Deserialize, Serialize};

use super::metre::bar_ticks;
use super::{EIGHTH, QUARTER};
use crate::take::Grid;
use crate::theory::Metre;
use crate::theory::spelling::{MODES, SpelledPitch, natural_fifths};

/// In quarter notes per minute.
pub const TEMPI: RangeInclusive<u16> = 15..=400;
const SHARPS: RangeInclusive<i32> = -6..=6;

/// Stored with each take. A `None` value comes from the host, or is estimated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SheetSettings {
    pub metre: Option<Metre>,
    pub tempo: Option<u16>,
    #[serde(rename = "wishes")]
    pub overrides: NotationOverrides,
}

impl SheetSettings {
    pub fn is_automatic(&self) -> bool {
        *self == Self::default()
    }

    /// The host's bars apply until the user sets a metre, tempo or pickup.
    pub fn get_time<'a>(&self, grid: &'a Grid) -> Time<'a> {
        let hosts = grid.first_bar.as_ref().map(|_| grid.segments[0].metre);
        if hosts.is_some() && (self.metre, self.tempo, self.overrides.pickup) == (None, None, None)
        {
            return Time::Host(grid);
        }
        let metre = self.metre.or(hosts.filter(|metre| metre.is_writable()));
        Time::Free {
            tempo: self.tempo.map(f64::from),
            metre,
        }
    }

    /// Clears out-of-range values, which a corrupt project may contain.
    pub fn sanitized(mut self) -> Self {
        self.metre.take_if(|metre| !metre.is_writable());
        self.tempo.take_if(|tempo| !TEMPI.contains(tempo));
        self.overrides.key.take_if(|key| !SHARPS.contains(&key.0));
        self.overrides
            .pickup
            .take_if(|pickup| pickup.0 < 0 || pickup.0 % (EIGHTH / 2) != 0);
        self
    }
}

/// The settings that apply with or without a host's clock.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct NotationOverrides {
    pub key: Option<Key>,
    pub pickup: Option<Pickup>,
    /// Repeats are to be written out.
    pub is_unfolded: bool,
}

/// Its sharps, or below zero its flats.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Key(pub i32);

impl Key {
    pub fn iter_all() -> impl Iterator<Item = Self> {
        SHARPS.map(Self)
    }
}

/// Its major and its minor key, such as `D / Bm`.
impl Display for Key {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let name = |fifths| {
            SpelledPitch::from_key(60, fifths)
                .to_string()
                .replace(char::is_numeric, "")
        };
        write!(out, "{} / {}m", name(self.0), name(self.0 + 3))
    }
}

/// Such as `D`, `F#m`, `Bb major` or `E dorian`.
impl FromStr for Key {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let read = || {
            let letter = text.trim().chars().next()?.to_ascii_uppercase();
            let rest = text
                .trim()
                .get(1..)
                .filter(|_| ('A'..='G').contains(&letter))?;
            let signed = |signs: [char; 2], fifths: i32| Some((rest.strip_prefix(signs)?, fifths));
            let (mode, alter) = signed(['#', '♯'], 7)
                .or(signed(['b', '♭'], -7))
                .unwrap_or((rest, 0));
            let offset = match mode.trim_start_matches([' ', '-']) {
                "" | "M" => 0,
                "m" => -3,
                mode => {
                    MODES
                        .iter()
                        .find(|(name, _)| {
                            mode.len() >= 3 && name.starts_with(&mode.to_lowercase())
                        })?
                        .1
                }
            };
            Some(natural_fifths(letter) + alter + offset).filter(|sharps| SHARPS.contains(sharps))
        };
        read()
            .map(Self)
            .context("it must be like D, Bb, F#m or \"E dorian\", with at most six sharps or flats")
    }
}

/// The ticks before the first bar line.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Pickup(pub i64);

impl Pickup {
    /// In steps of a sixteenth.
    pub fn all_in(metre: Metre) -> impl Iterator<Item = Self> {
        (0..bar_ticks(metre)).step_by(EIGHTH as usize / 2).map(Self)
    }
}

impl Display for Pickup {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let unit = [4, 8]
            .into_iter()
            .find(|unit| self.0 * unit % (4 * QUARTER) == 0)
            .unwrap_or(16);
        match self.0 * unit / (4 * QUARTER) {
            0 => write!(out, "none"),
            count => write!(out, "{count}/{unit}"),
        }
    }
}

/// A fraction of a whole note, such as `3/8`, or `0`.
impl FromStr for Pickup {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (count, unit) = text
            .split_once('/')
            .unwrap_or((text, if text == "0" { "1" } else { "" }));
        let unit = unit
            .parse::<i64>()
            .ok()
            .filter(|unit| [1, 2, 4, 8, 16].contains(unit));
        let ticks = count
            .parse::<u8>()
            .ok()
            .zip(unit)
            .map(|(count, unit)| 4 * QUARTER * i64::from(count) / unit);
        ticks
            .map(Self)
            .context("it must be a length like 1/4 or 3/8, or 0 for none")
    }
}

/// What is known of the tempo and the metre.
#[derive(Clone, Copy)]
pub enum Time<'a> {
    Host(&'a Grid),
    /// What is `None` is estimated. The tempo is in quarter notes per minute, and may drift.
    Free {
        tempo: Option<f64>,
        metre: Option<Metre>,
    },
}

//! Selects one of a file's audio tracks.

use anyhow::Result;
use anyhow::bail;

use super::error::UnrecoverableInput;

/// One of a file's sound tracks, counted from 0.
#[derive(Clone, Copy)]
pub struct Track {
    pub index: usize,
    pub count: usize,
}

impl Track {
    /// `defaults` says of each track whether the file marks it as the one to play. `requested`
    /// counts from 1.
    pub fn choose(defaults: &[bool], requested: Option<usize>) -> Result<Self> {
        let count = defaults.len();
        let index = match requested {
            Some(number) => number.wrapping_sub(1),
            None => defaults
                .iter()
                .position(|is_default| *is_default)
                .unwrap_or(0),
        };
        match (count, requested) {
            (0, _) => bail!(UnrecoverableInput("it has no sound track".into())),
            (_, Some(number)) if index >= count => {
                bail!(UnrecoverableInput(format!(
                    "it has no sound track {number}, only {count}"
                )))
            }
            _ => Ok(Self { index, count }),
        }
    }
}

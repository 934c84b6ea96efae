//! Which kinds of AAC can be decoded, and as what.

use anyhow::{Result, bail};

const LOW_COMPLEXITY: u64 = 2;
const EXPLICIT_RATE: u64 = 15;

/// Takes an AudioSpecificConfig, and returns one for symphonia.
///
/// HE-AAC is plain AAC at half the rate, with hints from which a player makes up the highest
/// octave. The notes are all in the plain part, so that is what is decoded.
pub fn extract_lc_config(config: &[u8]) -> Result<Box<[u8]>> {
    let mut bits = (0..8).fold(0, |bits, index| {
        bits << 8 | u64::from(config.get(index).copied().unwrap_or(0))
    });
    let mut take = |count: u32| {
        let value = bits >> (64 - count);
        bits <<= count;
        value
    };
    let kind = take(5);
    let rate = take(4);
    let layout = take(4);
    let is_efficient = matches!(kind, 5 | 29);
    let core = if is_efficient { take(9) & 31 } else { kind };
    let name = match core {
        LOW_COMPLEXITY if is_efficient => "HE-AAC",
        LOW_COMPLEXITY => "AAC",
        1 => "AAC Main",
        4 => "AAC LTP",
        23 => "AAC-LD",
        31 => "AAC-ELD or xHE-AAC",
        _ => "an unusual kind of AAC",
    };
    let fault = match layout {
        _ if core != LOW_COMPLEXITY => String::new(),
        _ if rate == EXPLICIT_RATE => return Ok(config.into()),
        1 | 2 if take(1) == 0 => {
            return Ok(((core << 11 | rate << 7 | layout << 3) as u16)
                .to_be_bytes()
                .into());
        }
        1 | 2 => " with short frames".into(),
        3..=7 => format!(" with {} channels", layout + u64::from(layout == 7)),
        _ => " with a layout of channels of its own".into(),
    };
    bail!("its sound is {name}{fault}, which Bowline cannot decode")
}

//! The music font's SMuFL code points, and its metrics in staff spaces.

pub const FONT: &[u8] = include_bytes!("../../../../assets/fonts/Leland.otf");
pub const SPACES_PER_EM: f32 = 4.0;

pub const STAFF_LINE: f32 = 0.11;
pub const STEM: f32 = 0.12;
pub const LEDGER: f32 = 0.16;
pub const THIN_BAR: f32 = 0.18;
pub const THICK_BAR: f32 = 0.55;
pub const BEAM: f32 = 0.5;
/// From one beam's middle to the next one's.
pub const BEAM_STEP: f32 = 0.75;
pub const HEAD_WIDTH: f32 = 1.3;
pub const ACCIDENTAL_WIDTH: f32 = 1.1;
pub const DIGIT_WIDTH: f32 = 1.75;
/// Of grace notes and cues.
pub const SMALL: f32 = 0.7;

pub const DOT: char = '\u{E1E7}';
pub const REPEAT_DOT: char = '\u{E044}';
pub const SEGNO: char = '\u{E047}';
pub const CODA: char = '\u{E048}';
pub const STACCATO: char = '\u{E4A2}';
pub const FERMATA: char = '\u{E4C0}';
pub const TRILL: char = '\u{E566}';
pub const TURN: char = '\u{E567}';
pub const MORDENT: char = '\u{E56C}';
pub const HARMONIC: char = '\u{E614}';
pub const TREMOLO: char = '\u{E222}';
/// In the order of `Clef`: each with its line, and the degree of the staff's top line.
pub const CLEFS: [(char, f32, i32); 4] = [
    ('\u{E050}', 3.0, 38),
    ('\u{E05C}', 2.0, 32),
    ('\u{E062}', 1.0, 26),
    ('\u{E05C}', 1.0, 30),
];

fn offset_glyph(first: char, steps: i32) -> char {
    char::from_u32(u32::from(first).saturating_add_signed(steps)).unwrap_or(first)
}

/// `flags` is 0 for a quarter, 1 for an eighth and -1 for a half.
pub fn get_head(flags: i32) -> (char, f32) {
    match flags {
        ..=-3 => ('\u{E0A0}', 2.1),
        -2 => ('\u{E0A2}', 1.5),
        -1 => ('\u{E0A3}', HEAD_WIDTH),
        _ => ('\u{E0A4}', HEAD_WIDTH),
    }
}

pub fn get_rest(flags: i32) -> char {
    offset_glyph('\u{E4E5}', flags)
}

pub fn get_flag(flags: i32, is_up: bool) -> char {
    offset_glyph('\u{E240}', 2 * (flags - 1) + i32::from(!is_up))
}

pub fn get_accidental(alter: i32) -> char {
    if alter < -1 {
        '\u{E264}'
    } else {
        offset_glyph('\u{E261}', alter.min(2))
    }
}

/// Stein's and Zimmermann's signs, where the alteration is no whole number of semitones.
pub fn get_microtonal_accidental(quarter_tones: i32) -> char {
    match quarter_tones {
        -1 => '\u{E280}',
        -3 => '\u{E281}',
        1 => '\u{E282}',
        3 => '\u{E283}',
        _ => get_accidental(quarter_tones / 2),
    }
}

pub fn get_time_digits(number: u8) -> Vec<char> {
    number
        .to_string()
        .bytes()
        .map(|digit| offset_glyph('\u{E080}', i32::from(digit - b'0')))
        .collect()
}

pub fn get_tuplet_digit(number: u8) -> char {
    offset_glyph('\u{E880}', number.into())
}

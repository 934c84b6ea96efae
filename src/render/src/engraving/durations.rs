//! The note values that show a length of time.

use bowline_music::score::SAME_TIME;

/// A tuplet's notes, and the plain notes whose time they take.
const TUPLETS: [(u8, f64); 5] = [(1, 1.0), (3, 2.0), (5, 4.0), (7, 4.0), (9, 8.0)];
const FLAGS: std::ops::RangeInclusive<i32> = -3..=5;
/// No length in a bar takes more values than this.
const MAX_VALUES: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct NoteValue {
    /// 0 for a quarter, 1 for an eighth and -1 for a half.
    pub flags: i32,
    pub dots: u8,
    /// 1 for a plain value.
    pub tuplet: u8,
}

impl NoteValue {
    pub const fn from_flags(flags: i32) -> Self {
        Self {
            flags,
            dots: 0,
            tuplet: 1,
        }
    }

    fn from_quarters(quarters: f64) -> Option<Self> {
        TUPLETS.into_iter().find_map(|(tuplet, time)| {
            (0..3).find_map(|dots| {
                let bare = quarters * f64::from(tuplet) / time / (2.0 - 0.5f64.powi(dots.into()));
                let flags = -bare.log2().round() as i32;
                let fits = (bare * 2f64.powi(flags) - 1.0).abs() < 0.004 && FLAGS.contains(&flags);
                fits.then_some(Self {
                    flags,
                    dots,
                    tuplet,
                })
            })
        })
    }
}

/// The values, each with its length, that fill `length` from `offset` in a bar with such beats.
///
/// A note is one value where it can be. A rest shows where the beats are.
pub fn split_duration(
    mut offset: f64,
    mut length: f64,
    beat: f64,
    is_rest: bool,
) -> Vec<(NoteValue, f64)> {
    let mut values = Vec::new();
    while length > 0.02 && values.len() < MAX_VALUES {
        let to_beat = (-offset - SAME_TIME).rem_euclid(beat) + SAME_TIME;
        let is_on_beat = to_beat > beat - 2.0 * SAME_TIME;
        let room = if is_on_beat {
            length
        } else {
            length.min(to_beat)
        };
        let beats = (0..4)
            .rev()
            .map(|power| beat * f64::from(1 << power))
            .filter(|_| is_on_beat);
        let fits = |span: &f64| {
            *span <= room + SAME_TIME && (!is_rest || (offset + SAME_TIME).rem_euclid(*span) < 0.01)
        };
        let whole = [(!is_rest).then_some(length), (room < beat).then_some(room)]
            .into_iter()
            .flatten();
        let halvings = FLAGS
            .map(|flags| 0.5f64.powi(flags))
            .filter(|span| *span <= room);
        let found = whole
            .chain(beats.filter(fits))
            .chain(halvings)
            .find_map(|span| Some((NoteValue::from_quarters(span)?, span)));
        let (value, span) = found.unwrap_or((NoteValue::from_flags(*FLAGS.end()), room));
        values.push((value, span));
        offset += span;
        length -= span;
    }
    values
}

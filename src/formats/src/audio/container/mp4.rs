//! MP4 and QuickTime. symphonia reads neither edit lists nor which track is the default, and
//! refuses a file for a picture or a tag that it cannot parse, so all but the chosen sound is
//! hidden from it.

use anyhow::{Context, Result, ensure};

use super::{FileReader, Segment, Track, concatenation, read_array};

const MAX_INDEX: u64 = 256 << 20;

/// A box that has been read whole.
#[derive(Clone, Copy)]
struct Atom<'a> {
    name: [u8; 4],
    /// Of the box and of its body, in the file.
    offset: u64,
    body_offset: u64,
    body: &'a [u8],
}

/// Returns a box's name, header length and total length. The last box may extend over
/// `remaining_bytes`.
fn parse_box_header(bytes: &[u8], remaining_bytes: u64) -> Option<([u8; 4], u64, u64)> {
    let (head, length) = match u32::from_be_bytes(read_array(bytes, 0)?) {
        0 => (8, remaining_bytes),
        1 => (16, u64::from_be_bytes(read_array(bytes, 8)?)),
        length => (8, length.into()),
    };
    (length >= head).then_some((read_array(bytes, 4)?, head, length))
}

fn find_after<'a>(bytes: &'a [u8], name: &[u8]) -> Option<&'a [u8]> {
    Some(&bytes[bytes.windows(name.len()).position(|found| found == name)? + name.len()..])
}

impl<'a> Atom<'a> {
    fn iter_children(self, mut offset: usize) -> impl Iterator<Item = Self> {
        std::iter::from_fn(move || {
            let rest = self.body.get(offset..)?;
            let file_offset = self.body_offset + offset as u64;
            let (name, head, length) = parse_box_header(rest, rest.len() as u64)?;
            let body = rest.get(head as usize..length as usize)?;
            offset += length as usize;
            Some(Self {
                name,
                offset: file_offset,
                body_offset: file_offset + head,
                body,
            })
        })
    }

    fn find_descendant(self, path: &[&[u8; 4]]) -> Option<Self> {
        path.iter().try_fold(self, |atom, name| {
            atom.iter_children(0).find(|child| child.name == **name)
        })
    }

    /// The box whose name is a track's codec.
    fn sample_entry(self) -> Option<Self> {
        self.find_descendant(&[b"mdia", b"minf", b"stbl", b"stsd"])?
            .iter_children(8)
            .next()
    }

    fn is_sound(self) -> bool {
        self.find_descendant(&[b"mdia", b"hdlr"])
            .is_some_and(|handler| read_array(handler.body, 8) == Some(*b"soun"))
    }

    fn is_enabled(self) -> bool {
        self.find_descendant(&[b"tkhd"])
            .and_then(|header| header.body.get(3))
            .is_some_and(|flags| flags & 1 != 0)
    }
}

/// From the track's edit list, or else from the tag in which Apple's encoders state it.
fn priming_seconds(movie: Atom, track: Atom) -> Option<f64> {
    let edited = || {
        let list = track.find_descendant(&[b"edts", b"elst"])?.body;
        let start = |entry: usize| match list.first()? {
            1 => read_array(list, 16 + 20 * entry).map(i64::from_be_bytes),
            _ => read_array(list, 12 + 12 * entry)
                .map(i32::from_be_bytes)
                .map(i64::from),
        };
        let entries = u32::from_be_bytes(read_array(list, 4)?).min(2) as usize;
        (0..entries)
            .find_map(|entry| u64::try_from(start(entry)?).ok())
            .filter(|start| *start > 0)
    };
    let tagged = || {
        let text = find_after(find_after(movie.body, b"iTunSMPB")?, b"data")?.get(8..26)?;
        u64::from_str_radix(
            std::str::from_utf8(text).ok()?.split_whitespace().nth(1)?,
            16,
        )
        .ok()
    };
    let media = track.find_descendant(&[b"mdia", b"mdhd"])?.body;
    let ticks_a_second = u32::from_be_bytes(read_array(
        media,
        if *media.first()? == 1 { 20 } else { 12 },
    )?);
    Some(edited().or_else(tagged)? as f64 / f64::from(ticks_a_second.max(1)))
}

/// QuickTime's PCM of more than 16 bits is so unless a box says otherwise. symphonia takes it all
/// for little-endian.
fn is_big_endian(entry: Atom) -> bool {
    let has_own_flags = read_array(entry.body, 8) == Some([0, 2]);
    [b"in24", b"in32", b"fl32", b"fl64"].contains(&&entry.name)
        && !has_own_flags
        && find_after(entry.body, b"enda")
            .and_then(|flag| read_array(flag, 0))
            .is_none_or(|flag| flag == [0, 0])
}

fn codec_name(entry: Option<Atom>) -> String {
    match entry.as_ref().map(|entry| &entry.name) {
        Some(b"ac-3") => "AC-3".into(),
        Some(b"ec-3") => "E-AC-3".into(),
        Some(b"samr" | b"sawb") => "AMR".into(),
        Some(name) => format!("the codec \"{}\"", name.escape_ascii()),
        None => "an unnamed codec".into(),
    }
}

/// symphonia counts through all the samples that a run states, and panics on one of its first
/// sample's flags.
fn check_fragment(fragment: Atom, file_length: u64, segment: &mut Segment) -> Result<()> {
    for run in fragment
        .iter_children(0)
        .flat_map(|track| track.iter_children(0))
        .filter(|atom| atom.name == *b"trun")
    {
        let [flags, count] =
            [0, 4].map(|offset| read_array(run.body, offset).map_or(0, u32::from_be_bytes));
        ensure!(
            u64::from(count) <= file_length,
            "its MP4 index is damaged: it states more samples than it has bytes"
        );
        let has_first_flags = flags & 4 != 0;
        let first_flags = 8 + 4 * (flags as usize & 1);
        if has_first_flags
            && read_array(run.body, first_flags)
                .is_some_and(|item| u32::from_be_bytes(item) & 4 != 0)
        {
            segment.add_patch(run.body_offset + first_flags as u64, &[0; 4]);
        }
    }
    Ok(())
}

pub fn parse_segment(reader: &FileReader, start: u64, requested: Option<usize>) -> Result<Segment> {
    let mut segment = Segment::from_range(start..reader.length);
    let mut offset = start;
    let mut index = None;
    while let Some((name, head, length)) = parse_box_header(
        &reader.read_at(offset, 16)?,
        reader.length.saturating_sub(offset),
    ) {
        let is_needed = [b"mdat", b"moof", b"moov"].contains(&&name);
        if offset > start
            && (concatenation::is_file_start(reader, offset)?
                || !is_needed && length > reader.length - offset)
        {
            segment.range.end = offset;
            break;
        }
        match &name {
            b"moov" => {
                index = Some((
                    offset,
                    offset + head,
                    reader.read_at(offset + head, (length - head).min(MAX_INDEX))?,
                ))
            }
            b"meta" => segment.add_patch(offset + 4, b"free"),
            b"moof" => {
                let body = reader.read_at(offset + head, (length - head).min(MAX_INDEX))?;
                check_fragment(
                    Atom {
                        name,
                        offset,
                        body_offset: offset + head,
                        body: &body,
                    },
                    reader.length,
                    &mut segment,
                )?
            }
            _ => {}
        }
        offset = offset.saturating_add(length);
        segment.is_truncated = offset > reader.length;
    }
    let (movie_offset, body_offset, body) =
        index.context("its MP4 index is missing, as when a recorder did not finish")?;
    ensure!(
        body_offset + (body.len() as u64) < reader.length || !segment.is_truncated,
        "its MP4 index is cut short"
    );
    let movie = Atom {
        name: *b"moov",
        offset: movie_offset,
        body_offset,
        body: &body,
    };
    let sounds: Vec<Atom> = movie
        .iter_children(0)
        .filter(|atom| atom.is_sound())
        .collect();
    let track = Track::choose(
        &sounds
            .iter()
            .map(|atom| atom.is_enabled())
            .collect::<Vec<_>>(),
        requested,
    )?;
    let chosen = sounds[track.index];
    let is_fragmented = movie.find_descendant(&[b"mvex"]).is_some();
    for atom in movie
        .iter_children(0)
        .filter(|atom| atom.offset != chosen.offset)
    {
        // Fragments refer to every track, so there only the codec can be hidden.
        let hidden = match &atom.name {
            b"trak" if is_fragmented => atom.sample_entry(),
            b"trak" | b"udta" | b"meta" => Some(atom),
            _ => None,
        };
        if let Some(atom) = &hidden {
            segment.add_patch(atom.offset + 4, b"free");
        }
    }
    Ok(Segment {
        can_seek: !segment.is_truncated,
        is_big_endian: chosen.sample_entry().is_some_and(is_big_endian),
        priming_seconds: priming_seconds(movie, chosen),
        track: Some((track, codec_name(chosen.sample_entry()))),
        ..segment
    })
}

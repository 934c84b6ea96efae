//! Reads the parts of a MIDI file. A part is one channel of one track.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use anyhow::{Result, ensure};
use bowline_midi::DRUM_CHANNEL;
use bowline_music::score::{
    Bar, Direction, MAX_BARS, MAX_NOTES, SAME_TIME, Score, ScoreNote, TempoMarking,
};
use bowline_music::theory::Metre;
use bowline_transcription::Instrument;

use super::builder::number_bars;
use super::smf::{Event, Track, parse_tracks};
use super::{ParsedTune, PartMetadata};

/// A note played this many quarter notes before a bar line belongs after it.
const EARLY: f64 = 0.06;
/// A tempo that differs from the last by a smaller fraction is the same.
const SAME_TEMPO: f64 = 0.04;
/// In a bar.
const MAX_TEMPI: usize = 8;
/// Key switches lie at least this many semitones from a part's notes, or above the piano's highest
/// key.
const SWITCH_GAP: u8 = 5;
const HIGHEST_KEY: u8 = 108;
const TRACK_NAME: u8 = 3;
const INSTRUMENT_NAME: u8 = 4;
const TEMPO: u8 = 0x51;
const TIME_SIGNATURE: u8 = 0x58;
const KEY_SIGNATURE: u8 = 0x59;

#[derive(Default)]
struct Part {
    metadata: PartMetadata,
    channel: u8,
    notes: Vec<ScoreNote>,
    sounding: HashMap<(u8, u8), usize>,
}

/// Each change with its time in quarter notes.
#[derive(Default)]
struct Signatures {
    metres: Vec<(f64, Metre)>,
    sharps: Vec<(f64, i32)>,
    tempi: Vec<(f64, f64)>,
}

pub fn parse(bytes: &[u8]) -> Result<ParsedTune> {
    let mut signatures = Signatures::default();
    let mut parts = Vec::new();
    for track in &parse_tracks(bytes)? {
        parts.extend(read_track_parts(track, &mut signatures));
    }
    signatures.metres.sort_by(|a, b| a.0.total_cmp(&b.0));
    signatures.sharps.sort_by(|a, b| a.0.total_cmp(&b.0));
    signatures.tempi.sort_by(|a, b| a.0.total_cmp(&b.0));
    signatures
        .tempi
        .dedup_by(|new, last| (new.1 / last.1 - 1.0).abs() < SAME_TEMPO);
    // A set-up track, or the first voice's, often chooses the program for another track.
    let mut programs: [Vec<u8>; 16] = Default::default();
    for part in &parts {
        programs[usize::from(part.channel)].extend(&part.metadata.programs);
    }
    parts.retain(|part| !part.notes.is_empty());
    for part in parts
        .iter_mut()
        .filter(|part| part.metadata.programs.is_empty())
    {
        part.metadata
            .programs
            .extend(programs[usize::from(part.channel)].iter().take(8));
    }
    // One violin's voices, or its bowed and its plucked notes, may each have a track.
    let violins: Vec<(usize, &Part)> = (1..)
        .zip(&parts)
        .filter(|(_, part)| part.metadata.is_violin())
        .collect();
    if violins.len() > 1 {
        let numbers: Vec<String> = violins
            .iter()
            .map(|(number, _)| number.to_string())
            .collect();
        let name = format!("{} together", numbers.join(" and "));
        let mut notes: Vec<ScoreNote> = violins
            .iter()
            .flat_map(|(_, part)| part.notes.clone())
            .collect();
        notes.sort_by(|a, b| a.start.total_cmp(&b.start));
        parts.push(Part {
            metadata: PartMetadata {
                name,
                is_joined: true,
                ..PartMetadata::default()
            },
            notes,
            ..Part::default()
        });
    }
    let parts = parts
        .into_iter()
        .map(|part| {
            (
                PartMetadata {
                    is_midi: true,
                    ..part.metadata
                },
                split_into_bars(part.notes, &signatures),
            )
        })
        .collect();
    Ok(ParsedTune {
        number: "1".into(),
        title: String::new(),
        parts,
        warnings: Vec::new(),
    })
}

/// Without its key switches: a sample library takes its articulations from keys that the instrument
/// does not have.
pub fn remove_key_switches(
    mut score: Score,
    metadata: &PartMetadata,
    instrument: Instrument,
) -> Score {
    let notes = &mut score.notes;
    let keys: Vec<u8> = notes
        .iter()
        .map(|note| note.key)
        .collect::<BTreeSet<_>>()
        .into_iter()
        .collect();
    let playable =
        instrument.open_strings()[0].min(Instrument::Viola.open_strings()[0])..=HIGHEST_KEY;
    let is_gap = |[below, above]: &&[u8; 2]| {
        *below < instrument.open_strings()[0]
            && playable.contains(above)
            && above - below >= SWITCH_GAP
    };
    let lowest = keys
        .array_windows()
        .rfind(is_gap)
        .map_or(0, |[_, above]| *above);
    if metadata.is_midi
        && !metadata.is_other_instrument(instrument)
        && keys.iter().any(|key| playable.contains(key))
    {
        notes.retain(|note| (lowest..=HIGHEST_KEY).contains(&note.key));
    }
    score
}

/// MIDI has no short bars. So a program writes a pickup, or each part of a divided bar, as a metre
/// of its own.
fn restore_short_bars(bars: &mut [Bar]) {
    let quarters = |bar: &Bar| bar.metre.map_or(0.0, Metre::bar_quarters);
    if let [first, second, ..] = bars
        && quarters(first) < quarters(second)
    {
        first.metre = second.metre;
    }
    for index in 2..bars.len() {
        let [whole, first, second] = &mut bars[index - 2..=index] else {
            continue;
        };
        if (quarters(first) + quarters(second) - quarters(whole)).abs() < SAME_TIME
            && first.metre != second.metre
        {
            first.metre = whole.metre;
            second.metre = whole.metre;
        }
    }
}

fn decode_text(bytes: &[u8]) -> String {
    let text = str::from_utf8(bytes)
        .map_or_else(|_| encoding_rs::WINDOWS_1252.decode(bytes).0, Into::into);
    text.replace(char::is_control, " ").trim().to_owned()
}

fn read_track_parts(track: &Track, signatures: &mut Signatures) -> Vec<Part> {
    let mut parts = BTreeMap::<u8, Part>::new();
    let mut names = PartMetadata::default();
    let mut is_mpe = false;
    let mut parameter = None;
    for (now, event) in track {
        match *event {
            Event::Meta(TRACK_NAME, name) if names.name.is_empty() => {
                names.name = decode_text(name)
            }
            Event::Meta(INSTRUMENT_NAME, name) => names.other_names = decode_text(name),
            Event::Meta(TIME_SIGNATURE, &[beats @ 1..=255, unit @ 0..8, ..]) => {
                signatures.metres.push((
                    *now,
                    Metre {
                        beats,
                        unit: 1 << unit,
                    },
                ));
            }
            Event::Meta(TEMPO, &[high, middle, low]) => {
                let microseconds = u32::from_be_bytes([0, high, middle, low]).max(1);
                signatures.tempi.push((*now, 6e7 / f64::from(microseconds)));
            }
            Event::Meta(KEY_SIGNATURE, &[sharps, ..]) => signatures
                .sharps
                .push((*now, i32::from(sharps as i8).clamp(-7, 7))),
            Event::Channel(status, data) => {
                // An MPE zone spreads one part over all the channels.
                if status >> 4 == 0xB {
                    is_mpe |= data[0] == 6 && parameter == Some(6) && data[1] > 0;
                    parameter = if data[0] == 100 {
                        Some(data[1])
                    } else {
                        parameter
                    };
                }
                let channel = if is_mpe { 0 } else { status & 15 };
                if channel != DRUM_CHANNEL {
                    parts
                        .entry(channel)
                        .or_insert_with(|| Part {
                            channel,
                            ..Part::default()
                        })
                        .handle_message(*now, status, data);
                }
            }
            Event::Meta(..) => {}
        }
    }
    // The name of a track with several players is a title.
    let is_shared = parts.values().filter(|part| !part.notes.is_empty()).count() > 1;
    for Part {
        metadata, channel, ..
    } in parts.values_mut()
    {
        metadata.name = if is_shared {
            format!("channel {}", *channel + 1)
        } else {
            names.name.clone()
        };
        metadata.other_names = if is_shared {
            String::new()
        } else {
            names.other_names.clone()
        };
    }
    parts.into_values().collect()
}

impl Part {
    fn handle_message(&mut self, now: f64, status: u8, [key, velocity]: [u8; 2]) {
        if status >> 4 == 0xC && !self.metadata.programs.contains(&key) {
            self.metadata.programs.push(key);
        }
        if !matches!(status >> 4, 8 | 9) || self.notes.len() > MAX_NOTES {
            return;
        }
        if let Some(index) = self.sounding.remove(&(status & 15, key)) {
            self.notes[index].length = now - self.notes[index].start;
        }
        if status >> 4 == 9 && velocity > 0 {
            self.sounding.insert((status & 15, key), self.notes.len());
            self.notes.push(ScoreNote {
                start: now,
                length: 1.0,
                key,
                ..ScoreNote::default()
            });
        }
    }
}

fn split_into_bars(mut notes: Vec<ScoreNote>, signatures: &Signatures) -> Result<Score> {
    fn get_value_at<T: Copy>(changes: &[(f64, T)], now: f64) -> Option<T> {
        changes[..changes.partition_point(|(from, _)| *from <= now + EARLY)]
            .last()
            .map(|(_, value)| *value)
    }
    ensure!(
        notes.len() <= MAX_NOTES,
        "its part has more than {MAX_NOTES} notes"
    );
    // Sequencers write C major when nobody has told them the key.
    let has_key = signatures.sharps.iter().any(|(_, sharps)| *sharps != 0);
    let mut bars = Vec::new();
    let mut line = 0.0;
    let mut bar_at = |time: f64| {
        while time >= line && bars.len() <= MAX_BARS {
            let start = line;
            let metre = get_value_at(&signatures.metres, line).unwrap_or(Metre::COMMON);
            line += metre.bar_quarters();
            bars.push(Bar {
                span: Some((start, line)),
                metre: Some(metre),
                sharps: get_value_at(&signatures.sharps, start).filter(|_| has_key),
                ..Bar::default()
            });
        }
        bars.len() - 1
    };
    for note in &mut notes {
        note.bar = bar_at(note.start + EARLY);
    }
    notes
        .last()
        .into_iter()
        .for_each(|last| _ = bar_at(last.start + last.length.min(16.0) - 0.25));
    ensure!(bars.len() <= MAX_BARS, "it has more than {MAX_BARS} bars");
    for &(at, tempo) in &signatures.tempi {
        let index =
            bars.partition_point(|bar| bar.span.is_some_and(|(_, end)| end <= at + SAME_TIME));
        let direction = Direction {
            at,
            marking: TempoMarking::Tempo(Some(tempo)),
            text: String::new(),
        };
        if let Some(bar) = bars
            .get_mut(index)
            .filter(|bar| bar.directions.len() < MAX_TEMPI)
        {
            bar.directions.push(direction);
        }
    }
    restore_short_bars(&mut bars);
    number_bars(&mut bars);
    Ok(Score {
        bars,
        notes,
        ..Score::default()
    })
}

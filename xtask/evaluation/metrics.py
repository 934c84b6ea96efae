"""Scores MIDI against labelled recordings. `docs/figures.md` defines the figures.

A folder of recordings has a `cases.csv`, which `docs/training.md` describes. Each figure is pooled over a
set's notes or frames.
"""

import csv
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import mido
import mir_eval
import numpy as np
from numpy.typing import NDArray

Case = dict[str, str]  # a row of cases.csv
Table = NDArray[np.float64]  # for notes: [note, (onset in seconds, offset in seconds, key)]
Counts = dict[str, tuple[int, int]]  # each figure's numerator and denominator, so that cases can be pooled

LEGATO_SWITCH = 68
FRAME_SECONDS = 0.01
SAME_NOTE_SECONDS = 0.25  # a note on the right key that starts this near is neither stray nor lost
SAME_STROKE_SECONDS = 0.03  # the notes of a chord are one bow stroke
LIVE_WINDOW = (-0.05, 0.15)  # when Live may send a note, in seconds from its label
ANSWER_WINDOW = (-0.02, 0.15)  # the same for the answer to a bow stroke


@dataclass
class Note:
    onset: float
    key: int
    slurred: bool
    bends: list[tuple[float, float]]  # (seconds, semitones)
    offset: float = np.inf


@dataclass
class Channel:
    """What a receiver remembers about one MIDI channel."""

    bend_range: float = 2.0
    bend: float = 0.0
    controls: dict[int, int] = field(default_factory=dict)
    sounding: dict[int, Note] = field(default_factory=dict)


def read_midi(path: Path) -> list[Note]:
    """The notes that a receiver plays. One that never ends keeps an infinite offset."""
    channels, notes, now = [Channel() for _ in range(16)], [], 0.0
    for message in mido.MidiFile(path):
        now += message.time
        if not hasattr(message, "channel"):
            continue
        channel = channels[message.channel]
        if message.type == "control_change":
            channel.controls[message.control] = message.value
            parameter = (channel.controls.get(101), channel.controls.get(100))
            if message.control == 6 and parameter == (0, 0):
                channel.bend_range = message.value
            elif message.control == 6 and parameter == (0, 6):  # an MPE zone
                for member in channels[1 : 1 + message.value]:
                    member.bend_range = 48
        elif message.type == "pitchwheel":
            channel.bend = message.pitch / 8192 * channel.bend_range
            for note in channel.sounding.values():
                note.bends.append((now, channel.bend))
        elif message.type in ("note_on", "note_off"):
            if ended := channel.sounding.pop(message.note, None):
                ended.offset = now
            if message.type == "note_on" and message.velocity:
                slurred = channel.controls.get(LEGATO_SWITCH, 0) >= 64
                notes.append(Note(now, message.note, slurred, [(now, channel.bend)]))
                channel.sounding[message.note] = notes[-1]
    return notes


def read_cases(root: Path, name: str) -> list[Case]:
    with open(root / "cases.csv", newline="") as file:
        return [case for case in csv.DictReader(file) if case["set"] == name]


def read_labels(root: Path, case: Case, kind: str) -> Table:
    header, *rows = (root / case[kind]).read_text().splitlines()
    return np.array([row.split(",") for row in rows], float).reshape(-1, header.count(",") + 1)


def as_table(notes: list[Note]) -> Table:
    if not all(np.isfinite(note.offset) for note in notes):
        raise ValueError("a note never ends")
    rows = [(note.onset, max(note.offset, note.onset + 1e-3), note.key) for note in notes]
    return np.array(rows).reshape(-1, 3)


def match_notes(
    truth: Table, found: Table, tolerance: float, offset_ratio: float | None = None
) -> list[tuple[int, int]]:
    """Pairs of a true and a found note on one key, whose onsets are within `tolerance` seconds."""
    if not len(found):
        return []
    sides = [
        part for notes in (truth, found) for part in (notes[:, :2], mir_eval.util.midi_to_hz(notes[:, 2]))
    ]
    return list(
        mir_eval.transcription.match_notes(*sides, onset_tolerance=tolerance, offset_ratio=offset_ratio)
    )


def get_sounding_frames(notes: Table) -> set[tuple[int, int]]:
    return {
        (frame, int(key))
        for onset, offset, key in notes
        for frame in range(round(onset / FRAME_SECONDS), round(offset / FRAME_SECONDS))
    }


def compute_cent_errors(notes: list[Note], times: Table, pitches: Table) -> Table:
    """The error of the newest sounding note's key plus bend; infinite where none sounds."""
    played = np.full(len(times), np.inf)
    for note in notes:
        during = (times >= note.onset) & (times < note.offset)
        when, bend = np.array(note.bends).T
        played[during] = note.key + bend[np.searchsorted(when, times[during], side="right") - 1]
    return np.asarray(100 * abs(played - pitches))


def count_audible_errors(truth: Table, found: Table) -> Counts:
    """What a listener would call a wrong note or a missing one, whatever the labels' timing."""
    if not len(truth):
        return {"false_notes": (len(found), 100)}  # pooled, that is the mean count in a case
    hits = len(match_notes(truth, found, SAME_NOTE_SECONDS))
    return {"stray": (len(found) - hits, len(truth)), "lost": (len(truth) - hits, len(truth))}


def count_matches(root: Path, case: Case, notes: list[Note]) -> Counts:
    counts: Counts = {}
    tolerance = float(case["tolerance"])
    if case["notes"]:
        truth, found = read_labels(root, case, "notes"), as_table(notes)
        if not len(truth):
            return count_audible_errors(truth, found)
        if tolerance:
            total = len(truth) + len(found)
            counts["onset_f1"] = 2 * len(match_notes(truth, found, tolerance)), total
            counts["offset_f1"] = 2 * len(match_notes(truth, found, tolerance, 0.2)), total
            counts |= count_audible_errors(truth, found)
        expected, got = get_sounding_frames(truth), get_sounding_frames(found)
        counts["frame_f1"] = 2 * len(expected & got), len(expected) + len(got)
    if case["f0"]:
        f0 = read_labels(root, case, "f0")
        errors = compute_cent_errors(notes, *f0[f0[:, 1] > 0].T)
        counts |= {f"pitch_{cents}": (int((errors <= cents).sum()), len(errors)) for cents in (50, 10)}
    if case["bowed"]:
        strokes: list[float] = []
        for onset in (note.onset for note in notes if not note.slurred):
            if not strokes or onset - strokes[-1] > SAME_STROKE_SECONDS:
                strokes.append(onset)
        bowed = read_labels(root, case, "bowed")[:, 0]
        hits = mir_eval.util.match_events(bowed, np.array(strokes), tolerance)
        counts["bow_f1"] = 2 * len(hits), len(bowed) + len(strokes)
    return counts


def count_live_matches(root: Path, case: Case, notes: list[Note]) -> tuple[Counts, list[float]]:
    """The counts, and the delay in milliseconds of each note or bow stroke that was answered."""
    if case["notes"]:
        truth, found = read_labels(root, case, "notes"), as_table(notes)
        if not len(truth):
            return count_audible_errors(truth, found), []
        middle = sum(LIVE_WINDOW) / 2
        hits = match_notes(truth + np.array((middle, middle, 0)), found, LIVE_WINDOW[1] - middle)
        pairs = match_notes(truth, found, SAME_NOTE_SECONDS)
        delays = [1000 * (found[sent, 0] - truth[played, 0]) for played, sent in pairs]
        return {"live_f1": (2 * len(hits), len(truth) + len(found))} | count_audible_errors(
            truth, found
        ), delays
    if not case["bowed"]:
        return count_matches(root, case, notes), []
    strokes, sent = read_labels(root, case, "bowed")[:, 0], np.array([note.onset for note in notes])
    earliest, latest = ANSWER_WINDOW
    answers = (sent[(sent > stroke + earliest) & (sent < stroke + latest)] - stroke for stroke in strokes)
    delays = [1000 * answer[0] for answer in answers if len(answer)]
    return {"answered": (len(delays), len(strokes))}, delays


def pool_counts(tallies: Iterable[Counts]) -> dict[str, float]:
    """In %."""
    cases = list(tallies)
    totals = {name: np.sum([counts[name] for counts in cases], axis=0) for name in cases[0]}
    return {name: float(100 * part / whole) for name, (part, whole) in totals.items()}


def compute_metrics(
    root: Path, results: list[tuple[Case, list[Note]]], live: bool = False
) -> dict[str, float]:
    """One set's metrics. In Live, a note's onset is the time at which it was sent."""
    if not live:
        return pool_counts(count_matches(root, *result) for result in results)
    tallies = [count_live_matches(root, *result) for result in results]
    delays = [delay for _, item in tallies for delay in item]
    percentiles = {
        f"delay_{fraction}_ms": float(np.percentile(delays, fraction)) for fraction in (50, 90) if delays
    }
    return pool_counts(counts for counts, _ in tallies) | percentiles

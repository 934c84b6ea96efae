"""Model-made labels for real playing of one line, with no score.

Studio hears the recording at several pitches and speeds. Its streams are averaged, so that what only
one version shows counts for little, and are read with hindsight, as one note at a time.
"""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numba
import numpy as np
import soxr
import torch
from numpy.typing import NDArray

from . import audio, features
from .grid import (
    BOW,
    FRAME,
    HOP,
    HOP_SECONDS,
    KEYS,
    LOWEST_KEY,
    ONSET,
    RATE,
    STREAMS,
    Floats,
    peak_pitches,
)
from .labels import Clip, Label, moved
from .network import LOOK_AHEAD, Network
from .speaking import spoken

VERSIONS = (0, 1, 3, 5)  # semitones up
VIOLA_SEMITONES = 7  # and so many more for a viola, to reach the keys that the teacher knows best
CELLO_SEMITONES = 2  # and so many for a cello, which it hears at twice the speed
PAD_SECONDS = 0.25
NOTE_COST = 4.0  # in nats, for a note with a sure onset
# A note this much shorter than those around it, and near one of them, is a finger on its way.
PASSING_SHARE, PASSING_SECONDS, PASSING_SEMITONES = 0.4, 0.15, 2
TOUCHING_SECONDS = 0.06
REPEAT_DOUBTED, REPEAT_BELIEVED = 0.5, 0.75
SECOND_NOTE_FRAMES = 15
DETACHED = ("detache", "martele", "spiccato", "staccato", "tenuto", "talon", "punta")
SLURRED = ("legato", "trill")


def streams(network: Network, samples: Floats, semitones: int) -> Floats:
    """[frame, key, stream] as probabilities, heard `semitones` higher and put back."""
    speed = 2 ** (semitones / 12)
    rows = features.spectra(np.pad(soxr.resample(samples, RATE * speed, RATE), (0, (LOOK_AHEAD + 3) * HOP)))
    heard = network.hear(torch.from_numpy(features.by_key(rows)))["studio"][LOOK_AHEAD:].sigmoid().numpy()
    places = np.maximum(np.arange(1, len(samples) // HOP + 1) / speed - 1, 0).astype(np.float32)
    whole, share = places.astype(int), (places % 1)[:, None, None]
    heard = heard[whole] * (1 - share) + heard[whole + 1] * share
    return np.pad(heard, ((0, 0), (KEYS - heard.shape[1], semitones), (0, 0)))[:, semitones:]


@numba.njit(cache=True)
def best_path(staying: Floats, entering: Floats) -> NDArray[np.integer]:
    """The likeliest state at each frame, from log probabilities [frame, state]."""
    scores, origins = staying[0].copy(), np.zeros(staying.shape, dtype=np.int64)
    for frame in range(1, len(staying)):
        best = np.argmax(scores)
        entered = scores[best] + entering[frame]
        origins[frame] = np.where(entered > scores, best, np.arange(len(scores)))
        scores = np.maximum(entered, scores) + staying[frame]
    path = np.full(len(staying), np.argmax(scores))
    for frame in range(len(staying) - 1, 0, -1):
        path[frame - 1] = origins[frame, path[frame]]
    return path


def runs(values: NDArray[np.generic]) -> list[tuple[int, int]]:
    edges = np.concatenate([[0], 1 + np.flatnonzero(values[1:] != values[:-1]), [len(values)]]).tolist()
    return list(pairwise(edges))


def label(heard: Floats, key: int, first: int, end: int) -> Label:
    """The note on those frames, which starts at the centre of its onset if it has one."""
    near = np.arange(max(0, first - 3), min(first + 3, end))
    weights = heard[near, key, ONSET] ** 2 + 0.05 * (near == first)
    stroke = float(heard[near, key, BOW] @ weights / weights.sum())
    lowest = max(0, key - 2)
    f0 = heard[first:end, lowest : key + 3, len(STREAMS) :].reshape(end - first, -1)
    return Label(
        float(near @ weights / weights.sum() + 1) * HOP_SECONDS,
        (end + 0.5) * HOP_SECONDS,
        LOWEST_KEY + key,
        stroke > 0.5 if abs(stroke - 0.5) > 0.35 else None,
        np.arange(first + 1, end + 1) * HOP_SECONDS,
        peak_pitches(f0, f0.argmax(axis=1), LOWEST_KEY + lowest),
    )


def given(heard: Floats, start: float, end: float, key: int) -> Label:
    """A note whose times and key are known. Only its pitch curve and its bowing are the model's."""
    first = round(start / HOP_SECONDS) - 1
    note = label(heard, key - LOWEST_KEY, first, max(first + 1, round(end / HOP_SECONDS) - 1))
    return replace(note, start=start, end=end)


def is_passing(before: Label | None, note: Label, after: Label | None) -> bool:
    touching = [
        other
        for other in (before, after)
        if other and max(other.start - note.end, note.start - other.end) < TOUCHING_SECONDS
    ]
    keys = [other.key for other in touching]
    return (
        bool(touching)
        and note.end - note.start
        < min(PASSING_SECONDS, *(PASSING_SHARE * (other.end - other.start) for other in touching))
        and (
            min(keys) < note.key < max(keys) or any(abs(key - note.key) <= PASSING_SEMITONES for key in keys)
        )
    )


def joined(first: Label, second: Label) -> Label:
    times, pitches = (
        np.concatenate(pair) for pair in ((first.times, second.times), (first.pitches, second.pitches))
    )
    return replace(first, end=second.end, times=times, pitches=pitches)


def without_passing(notes: list[Label]) -> list[Label]:
    """A passing note becomes the end of the one before it, and a note that it split becomes whole."""
    kept: list[Label] = []
    has_passed = False
    for note, after in zip(notes, [*notes[1:], None], strict=False):
        touches = bool(kept) and note.start - kept[-1].end < TOUCHING_SECONDS
        passes = is_passing(kept[-1] if kept else None, note, after)
        if touches and (passes or (has_passed and note.key == kept[-1].key)):
            kept[-1] = joined(kept[-1], note)
        elif not passes:
            if touches:
                kept[-1].end = min(kept[-1].end, note.start)
            kept.append(note)
        has_passed = passes
    return kept


def read_line(samples: Floats, heard: Floats) -> Clip:
    played, onsets = heard[..., FRAME], heard[..., ONSET]
    staying = np.log(np.column_stack([played, np.maximum(0, 1 - played.sum(axis=1))]) + 0.02)
    entering = np.column_stack([2 * np.log(onsets + 0.02) - NOTE_COST, np.full(len(heard), -1.0)])
    path = best_path(staying.astype(np.float64), entering)
    spans = [(int(path[first]), first, end) for first, end in runs(path) if path[first] < KEYS]
    gap = max(6, int(0.4 * np.median([end - first for _, first, end in spans] or [0])))
    notes, doubtful = [], []
    for key, first, end in spans:
        for frame in range(first + gap, end - gap):
            peak = onsets[frame, key]
            if frame - first >= gap and peak >= max(REPEAT_DOUBTED, onsets[frame - 3 : frame + 4, key].max()):
                if peak > REPEAT_BELIEVED:
                    notes.append(label(heard, key, first, frame))
                    first = frame
                else:
                    doubtful.append(((frame - 4) * HOP_SECONDS, (frame + 14) * HOP_SECONDS))
        notes.append(label(heard, key, first, end))
    has_second = ((played > 0.7) & (abs(np.arange(KEYS) - path[:, None]) > 1)).sum(axis=1) > 0
    doubtful += [
        ((first - 5) * HOP_SECONDS, (end + 5) * HOP_SECONDS)
        for first, end in runs(has_second)
        if has_second[first] and end - first > SECOND_NOTE_FRAMES
    ]
    return Clip(samples, [spoken(samples, note) for note in without_passing(notes)], doubtful)


def bowing(name: str, note: Label, before: Label | None) -> bool | None:
    """What a phrase's name says of a note's bowing."""
    if before is None or note.start - before.end > 0.1 or any(word in name for word in DETACHED):
        return True
    return False if before.key != note.key and any(word in name for word in SLURRED) else None


def is_cello(path: Path) -> bool:
    return path.stem.startswith("cello")


class Teacher:
    """A recording that has a `NAME.notes.csv` in the `corrected` folder takes its notes from there."""

    def __init__(self, network: Network, corrected: Path) -> None:
        self.network, self.corrected = network.eval(), corrected

    def heard(self, samples: Floats, raised: int) -> Floats:
        versions = [streams(self.network, samples, raised + semitones) for semitones in VERSIONS]
        return np.asarray(sum(versions)) / len(VERSIONS)

    def cello_line(self, samples: Floats) -> Clip:
        fast = soxr.resample(samples, 2, 1)
        line = read_line(fast, self.heard(fast, CELLO_SEMITONES))
        doubtful = [(2 * start, 2 * end) for start, end in line.doubtful]
        return Clip(samples, [moved(note, -12) for note in line.labels], doubtful)

    def line(self, path: Path) -> Clip:
        samples = audio.read(path)
        samples = np.pad(0.5 * samples / abs(samples).max(), int(PAD_SECONDS * RATE))
        if is_cello(path):
            return self.cello_line(samples)
        mean = self.heard(samples, VIOLA_SEMITONES * path.stem.startswith("viola"))
        notes = self.corrected / f"{path.stem}.notes.csv"
        if not notes.exists():
            return read_line(samples, mean)
        rows = np.loadtxt(notes, delimiter=",", skiprows=1, ndmin=2)
        return Clip(
            samples,
            [given(mean, start + PAD_SECONDS, end + PAD_SECONDS, int(key)) for start, end, key in rows],
        )

    def lines(self, folder: Path, of_cello: bool = False) -> list[Clip]:
        return [self.line(path) for path in audio.in_folder(folder) if is_cello(path) == of_cello]

    def phrases(self, folder: Path) -> list[Clip]:
        """Those of several notes whose name gives the bowing."""
        clips = []
        for path in audio.in_folder(folder):
            if any(word in path.stem for word in DETACHED + SLURRED):
                clip = self.line(path)
                for note, before in zip(clip.labels, [None, *clip.labels], strict=False):
                    note.bowed = bowing(path.stem, note, before)
                if len(clip.labels) > 1 and len(clip.doubtful) < 0.3 * len(clip.labels):
                    clips.append(clip)
        return clips

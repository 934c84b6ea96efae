"""Writes other voices to a melody: in its key, in its rhythm, and often on its notes."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from ..grid import Random
from .compose import SCALES, Note

LONGEST_CHORD_SECONDS = 1.6


@dataclass
class Chord:
    start: float
    end: float
    melody: int
    tones: list[int]  # pitch classes
    scale: list[int]


def chords(random: Random, melody: list[Note], seconds: float) -> list[Chord]:
    """Triads that change with the melody, and go on through its rests."""
    scales = [[(tonic + step) % 12 for step in SCALES[0]] for tonic in random.permutation(12)]
    scale = max(scales, key=lambda scale: sum(note.key % 12 in scale for note in melody))
    shortest, key = random.uniform(0.15, 0.6), melody[0].key if melody else int(random.integers(62, 80))
    changes = [(min(0.0, melody[0].start) if melody else 0.0, key)]
    for start, key in [*((note.start, note.key) for note in melody), (seconds, 0)]:
        while start - changes[-1][0] > LONGEST_CHORD_SECONDS:
            changes.append(
                (changes[-1][0] + random.uniform(0.3, 1.0), changes[-1][1] + int(random.integers(-2, 3)))
            )
        if start - changes[-1][0] > shortest or start == seconds:
            changes.append((start, key))
    result = []
    for (start, key), (end, _) in itertools.pairwise(changes):
        degree = int(np.argmin([(key - tone) % 12 for tone in scale])) - 2 * int(random.integers(3))
        result.append(Chord(start, end, key, [scale[(degree + step) % 7] for step in (0, 2, 4)], scale))
    return result


def nearest(target: float, pitch_classes: list[int]) -> int:
    return min(
        (key for key in range(int(target) - 6, int(target) + 7) if key % 12 in pitch_classes),
        key=lambda key: abs(key - target),
    )


def voice(random: Random, harmony: list[Chord], centre: float, below_melody: bool) -> list[Note]:
    """One part near `centre`, with ties, passing notes, breaths and a timing of its own."""
    notes: list[Note] = []
    looseness, slurring, passing = (
        random.uniform(0.005, 0.035),
        random.uniform(0, 0.7),
        random.uniform(0, 0.35),
    )
    for chord in harmony:
        last = notes[-1] if notes else None
        target = 0.5 * (centre + (last.key if last else centre)) + random.normal(0, 2)
        key = nearest(max(36, min(target, chord.melody - 2.5) if below_melody else target), chord.tones)
        start = chord.start + random.normal(0, looseness)
        joined = last is not None and last.end > start - 0.12
        if chord.end - start < 0.1 or random.random() < 0.05:
            continue
        if last and joined and last.key == key and random.random() < 0.35:
            last.end = chord.end
            continue
        bowed = not (last and joined and last.key != key and random.random() < slurring)
        if last and joined:
            last.end = max(
                last.start + 0.04,
                start - (random.uniform(0.03, 0.12) if bowed and random.random() < 0.3 else 0),
            )
        notes.append(Note(start, chord.end, key, 0, bowed))
        if chord.end - start > 0.4 and random.random() < passing:
            step = nearest(key + random.choice([-1.8, 1.8]), chord.scale)
            notes[-1].end = (start + chord.end) / 2
            notes.append(Note(notes[-1].end, chord.end, step, 0, step == key or random.random() > slurring))
    return notes


def doubled(random: Random, melody: list[Note], semitones: int) -> list[Note]:
    """The melody's top line, as another player would time it."""
    notes: list[Note] = []
    for note in melody:
        start, last = note.start + random.normal(0, 0.02), notes[-1] if notes else None
        if last and start < last.start + 0.08:
            last.key, last.end = max(last.key, note.key + semitones), max(last.end, note.end)
            continue
        is_joined = last is not None and last.end > start - 0.05
        if last and is_joined:
            last.end = start
        is_slurred = (
            last is not None and is_joined and last.key != note.key + semitones and random.random() < 0.4
        )
        notes.append(
            replace(
                note,
                start=start,
                end=max(note.end, start + 0.06),
                key=note.key + semitones,
                bowed=not is_slurred,
            )
        )
    return notes

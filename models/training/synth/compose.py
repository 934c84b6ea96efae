"""Invents what is played: notes, their strings and their bowing."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from ..grid import KEYS, LOWEST_KEY, Random, log_uniform

OPEN_STRINGS = (55, 62, 69, 76)
HIGHEST_KEY = LOWEST_KEY + KEYS - 1
SCALES = ((0, 2, 4, 5, 7, 9, 11), (0, 2, 3, 5, 7, 8, 11), (0, 2, 4, 5, 7, 9, 11), tuple(range(12)))
FIGURES = {
    "song": 0.16,
    "run": 0.08,
    "flourishes": 0.08,
    "arpeggio": 0.08,
    "repeats": 0.06,
    "tremolo": 0.04,
    "trill": 0.04,
    "double stops": 0.2,
    "two voices": 0.11,
    "drone": 0.06,
    "chords": 0.06,
    "glissando": 0.03,
}


@dataclass
class Note:
    start: float
    end: float
    key: int
    string: int
    bowed: bool = True
    slide_seconds: float = 0.0  # a deliberate glissando into this note


def string_for(random: Random, key: int, previous: int | None) -> int:
    """The first-position string, unless the hand stays on the previous one."""
    if previous is not None and 0 <= key - OPEN_STRINGS[previous] <= 12 and random.random() < 0.5:
        return previous
    return max((index for index, string in enumerate(OPEN_STRINGS) if key >= string), default=0)


def step_sizes(random: Random, figure: str, count: int) -> list[int]:
    """Moves along the scale, in degrees."""
    if figure == "trill":
        return [(-1) ** index for index in range(count)]
    moves = {
        "run": [1] * 14 + [-1, -1, 2, -2, 3, -4, 0],
        "flourishes": [1] * 8 + [-1, -1, -1, 2, 2, -2, 3, -4, 5, 7],
        "arpeggio": [2, 2, 2, 3, -2, -3, 4, -4, 5, -5, 7, -7, 1, 9],
        "repeats": [0, 0, 0, 0, 1, -1, 2],
        "tremolo": [0] * 20 + [1, -1, 2],
        "glissando": [2, 3, 4, 7, -2, -3, -4, -7],
    }.get(figure, [0, 0, 0, 1, 1, 1, 1, -1, -1, -1, -1, 2, -2, 3, -3, 4, -5, 7])
    direction = np.cumprod(np.where(random.random(count) < 0.15, -1, 1)) * random.choice([-1, 1])
    return list(random.choice(moves, count) * direction)


def melody(random: Random, figure: str, start: float, end: float) -> list[Note]:
    shortest, longest = {
        "run": (0.065, 0.25),
        "arpeggio": (0.08, 0.3),
        "repeats": (0.08, 0.5),
        "trill": (0.055, 0.11),
        "tremolo": (0.068, 0.13),
        "flourishes": (0.058, 0.11),
        "drone": (0.12, 0.6),
        "syllables": (0.15, 0.35),
        "double stops": (0.2, 0.9),
        "chords": (0.35, 1.0),
        "glissando": (0.6, 1.8),
    }.get(figure, (0.25, 1.0))
    beat, tonic, scale = (
        log_uniform(random, shortest, longest),
        random.integers(12),
        SCALES[random.integers(len(SCALES))],
    )
    keys = [
        key
        for key in range(OPEN_STRINGS[0] - (random.random() < 0.3), HIGHEST_KEY + 1)
        if (key - tonic) % 12 in scale
    ]
    centre = random.uniform(53, 84) if random.random() < 0.82 else random.uniform(80, HIGHEST_KEY + 3)
    degree = int(np.argmin(abs(np.array(keys) - centre)))
    slurring = 1.0 if figure in ("trill", "glissando") else random.choice([0, 0, 0, 0.3, 0.55, 0.8])
    if figure in ("drone", "flourishes"):
        slurring = random.choice([0.6, 1.0 if figure == "drone" else 0.8])
    detached = figure != "drone" and random.random() < 0.25
    lengths: list[float] = (
        [1.0]
        if figure in ("trill", "tremolo") or random.random() < 0.4
        else [1, 1, 1, 1, 2, 1.5, 0.5 if beat > 0.15 else 1, 3]
    )
    if figure == "flourishes":  # quick notes among slower ones, as in a turn, a cut or an upbeat
        lengths = [1, 1, 1, 1, 1, 2, 2, 4, 4, 7]
    notes: list[Note] = []
    for move in step_sizes(random, figure, int((end - start) / beat * 2) + 1):
        length = beat * random.choice(lengths) * random.uniform(0.88, 1.14)
        key, last = keys[degree], notes[-1] if notes else None
        note = Note(start, start + length, key, string_for(random, key, last.string if last else None))
        if last and key == last.key:
            note.string = last.string
        elif last and random.random() < slurring:
            note.bowed = False
            if figure == "glissando":
                note.string, note.slide_seconds = (
                    last.string,
                    (last.end - last.start) * random.uniform(0.25, 0.7),
                )
        if last and note.bowed and (detached or random.random() < 0.06):
            last.end = last.start + max(0.05, (last.end - last.start) * random.uniform(0.35, 0.9))
        notes.append(note)
        start += length
        if start >= end:
            break
        degree += move if 0 <= degree + move < len(keys) else -move
        degree = int(np.clip(degree, 0, len(keys) - 1))
    return notes


def partner(random: Random, note: Note, interval: int) -> Note:
    """The other note of a double stop, on a string of its own."""
    key = note.key - interval if note.key - interval >= OPEN_STRINGS[0] else note.key + interval
    lag = random.uniform(-0.01, 0.03)
    return replace(
        note, start=note.start + lag, key=min(key, HIGHEST_KEY), string=note.string + len(OPEN_STRINGS)
    )


def any_interval(random: Random) -> int:
    return int(random.choice([*range(1, 18), 3, 4, 3, 4, 5, 7, 8, 9, 8, 9, 1, 12, 12, 12, 12, 19]))


def double_stops(random: Random, notes: list[Note]) -> list[Note]:
    fixed, share = any_interval(random) if random.random() < 0.3 else 0, random.choice([0.5, 1.0, 1.0])
    return [partner(random, note, fixed or any_interval(random)) for note in notes if random.random() < share]


def second_voice(random: Random, notes: list[Note]) -> list[Note]:
    """Notes held, or pulsed, against the melody."""
    added, index, pulsed = [], 0, random.random() < 0.4
    while index < len(notes):
        group = notes[index : index + (1 if pulsed else random.integers(2, 5))]
        held = replace(
            partner(random, group[0], any_interval(random)), end=group[-1].end, string=len(OPEN_STRINGS)
        )
        for note in group[1:]:
            note.bowed = False
        if all(note.key != held.key for note in group):
            pieces = np.linspace(held.start, held.end, 3 if pulsed and held.end - held.start > 0.4 else 2)
            sounding = random.uniform(0.55, 0.9) if pulsed else 1.0
            for piece, (start, end) in enumerate(itertools.pairwise(pieces)):
                added.append(
                    replace(
                        held,
                        start=start,
                        end=start + (end - start) * sounding,
                        bowed=held.bowed and not piece,
                    )
                )
        index += len(group)
    return added


def drone(random: Random, notes: list[Note]) -> list[Note]:
    """An open string held beside the tune, and struck again with each of the tune's bow strokes."""
    free = [key for key in OPEN_STRINGS if all(note.key != key for note in notes)]
    if not free:
        return []
    key = min(free, key=lambda key: abs(notes[0].key - 7 - key) + random.uniform(0, 6))
    starts = [note.start for note in notes if note.bowed]
    starts[0] -= random.uniform(0, 0.4) * (random.random() < 0.4)
    return [
        Note(start, end, key, len(OPEN_STRINGS))
        for start, end in itertools.pairwise([*starts, notes[-1].end])
    ]


def broken_chords(random: Random, notes: list[Note]) -> list[Note]:
    """Rolls the bow from the lower strings up to each melody note."""
    added = []
    for note in notes:
        below = note.key - np.cumsum(random.choice([3, 4, 5, 7, 7, 8, 8, 9, 9], random.integers(2, 4)))
        keys = [int(key) for key in below[::-1] if key >= OPEN_STRINGS[0]]
        if len(keys) < 2 or random.random() < 0.25:
            continue
        roll = min(log_uniform(random, 0.03, 0.22), 0.5 * (note.end - note.start))
        for place, key in enumerate(keys):
            start = note.start + (
                roll * random.uniform(0.5, 1) if place == 2 else place * roll * random.uniform(0, 0.4)
            )
            held = place == len(keys) - 1 and random.random() < 0.7
            end = note.end if held else start + roll + random.uniform(0.03, 0.08)
            added.append(Note(start, end, key, len(OPEN_STRINGS) + place, bowed=start - note.start < 0.04))
        note.start, note.bowed = note.start + roll, roll < 0.04
    return added


SECOND_PARTS = {
    "double stops": double_stops,
    "two voices": second_voice,
    "drone": drone,
    "chords": broken_chords,
}


def air(random: Random, seconds: float, lowered: int) -> list[Note]:
    """One slow line in the middle of the range, where the other players of a band are too."""
    line = melody(random, "song", random.uniform(0.0, 0.6), seconds)
    keys = [note.key for note in line]
    shift = max(int(random.integers(60, 78) - np.median(keys)), OPEN_STRINGS[0] - min(keys))
    for index, note in enumerate(line):
        note.key += shift
        note.string = string_for(random, note.key, line[index - 1].string if index else None)
    return [replace(note, key=note.key - lowered) for note in line]


def compose(random: Random, seconds: float, lowered: int = 0) -> list[Note]:
    """Figures one after another, some with rests between them, on strings `lowered` by so many semitones."""
    notes: list[Note] = []
    now = random.uniform(0.0, 0.6)
    while now < seconds - 0.2:
        figure = str(random.choice(list(FIGURES), p=list(FIGURES.values())))
        longest = {"trill": 1.5, "tremolo": 2.5}.get(figure, 5.0)
        line = melody(random, figure, now, min(seconds, now + random.uniform(0.5, longest)))
        notes += line + (SECOND_PARTS[figure](random, line) if figure in SECOND_PARTS else [])
        now = line[-1].end + (log_uniform(random, 0.1, 1.5) if random.random() < 0.6 else 0.03)
    kept = (replace(note, key=note.key - lowered) for note in notes if 0 <= note.start < seconds)
    return sorted((note for note in kept if note.key >= LOWEST_KEY), key=lambda note: note.start)

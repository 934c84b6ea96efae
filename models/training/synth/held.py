"""Recorded notes left as they are, with the attack, the scrapes and the release that a sampler smooths away.

Each is known to be one note on one key, so only its times are measured.
"""

from pathlib import Path

import numpy as np

from .. import audio
from ..grid import RATE
from ..labels import Clip, Label
from ..speaking import spoken
from ..technique.names import named
from .bank import RARE_TECHNIQUES, TRACK_HOP, is_played, measure, rows_of

LONGEST_SECONDS = 4
# A note has begun, at the earliest, and has ended at these shares of its greatest amplitude.
FIRST_LEVEL, LAST_LEVEL = 0.05, 0.25
LEAST_PURITY = 0.45  # the share of the power that is in its partials, once it has begun
RARE_COPIES = 6
# A pluck lasts until it has fallen to this share of its amplitude, within these seconds.
PLUCK_LEVEL, PLUCK_SECONDS = 0.12, (0.15, 0.6)


def held(path: Path, key: int) -> Clip | None:
    """None for a note that is too long, or that never speaks."""
    samples = np.pad(audio.read(path), RATE // 10)
    if len(samples) > LONGEST_SECONDS * RATE:
        return None
    pitch, purity, level = measure(samples, key)
    speaking = np.flatnonzero((level > FIRST_LEVEL * level.max()) & (purity > LEAST_PURITY))
    end = np.flatnonzero(level > LAST_LEVEL * level.max())[-1]
    if not len(speaking) or (end - speaking[0]) * TRACK_HOP / 2 < 0.1 * RATE:
        return None
    during = np.arange(speaking[0], end)
    times, centre = during * TRACK_HOP / 2 / RATE, np.median(pitch[during])
    pitches = np.where(purity[during] > LEAST_PURITY, np.clip(pitch[during], key - 0.7, key + 0.7), centre)
    label = spoken(samples, Label(times[0], times[-1], key, True, times, pitches))
    return Clip(samples[: int((label.end + 0.5) * RATE)], [label])


def plucked(path: Path, key: int) -> Clip:
    """It is labelled by its name, since the body or an open string may be louder than the note."""
    samples = np.pad(audio.read(path)[: LONGEST_SECONDS * RATE], RATE // 10)
    heard = np.flatnonzero(abs(samples) > PLUCK_LEVEL * abs(samples).max()) / RATE
    start = int(np.argmax(abs(samples) > 0.25 * abs(samples).max())) / RATE
    times = np.array([start, start + np.clip(heard[-1] - start, *PLUCK_SECONDS)])
    label = Label(times[0], times[1], key, True, times, np.full(2, float(key)))
    return Clip(samples[: int((label.end + 0.3) * RATE)], [label], is_plucked=True)


def held_notes(data: Path) -> list[Clip]:
    clips = []
    for row in rows_of(data, lambda row: row["instrument"] == "violin" and is_played(row)):
        if "pizz" not in row["audio"] and (clip := held(data / row["audio"], int(row["named_midi"]))):
            clips += [clip] * (RARE_COPIES if any(word in row["audio"] for word in RARE_TECHNIQUES) else 1)
    return clips


def plucked_notes(data: Path) -> list[Clip]:
    violins = (own for own in named(data) if own.instrument == "violin" and not own.is_held_out)
    return [plucked(own.path, own.key) for own in violins if own.technique == "pizzicato"]

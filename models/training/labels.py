"""Labelled notes, and the frame-wise targets made from them."""

from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import uniform_filter1d

from .grid import BOW, FRAME, HOP, HOP_SECONDS, KEYS, LOWEST_KEY, OFFSET, ONSET, STREAMS, Floats

VOICES = 6
UNKNOWN = -1.0
KEY_REACH = 0.8  # semitones from its key within which a note still counts as that key
VIBRATO_FRAMES = 15  # one swing: however wide it is, its centre gives the key
PEAK_SECONDS = 2.5 * HOP_SECONDS
RECENT_SECONDS = 0.08
ENTRY_SECONDS, ENTRY_WEIGHT = 0.25, 2.5  # an entry is the note that everyone hears
# Where each of the onset head's classes of age begins. A note may be sent a little before its pitch arrives.
AGE_SECONDS = (-0.025, 0.0, 0.02, 0.04, 0.065, 0.1, 0.15, 0.25)


@dataclass
class Label:
    start: float
    end: float
    key: int
    bowed: bool | None  # starts a bow stroke; None where that is not known
    times: Floats
    pitches: Floats


def moved(label: Label, semitones: float, seconds: float = 0.0) -> Label:
    """The label for its recording played that much higher and faster, and then that much later."""
    speed = 2 ** (semitones / 12)
    start, end, times = (
        label.start / speed + seconds,
        label.end / speed + seconds,
        label.times / speed + seconds,
    )
    return Label(start, end, label.key + round(semitones), label.bowed, times, label.pitches + semitones)


@dataclass
class Clip:
    samples: Floats
    labels: list[Label]
    doubtful: list[tuple[float, float]] = field(default_factory=list)  # spans not to learn from
    wettest_db: float = 7.0  # the most reverberation that may still be added
    weight: float = 1.0  # of its errors
    entries: list[float] = field(default_factory=list)  # when it comes in after a rest in which others played
    is_plucked: bool = False
    is_viola: bool = False  # by the player's setting, which a five-string violin has too
    is_solo: bool = False  # the Accompaniment setting is off


@dataclass
class Targets:
    live: Floats  # [frame, key, stream]
    studio: Floats
    pitches: Floats  # [frame, voice]; 0 where a voice is silent
    weights: Floats  # [frame]: the loss weight
    ages: Floats  # [frame, key]: 0 for no note, or one more than its place in AGE_SECONDS
    strokes: Floats  # [frame, key]: whether a young note starts a bow stroke, or UNKNOWN


def targets(clip: Clip) -> Targets:
    """Studio's onsets are peaks. Live cannot know a note at once, so its onsets mean "just began"."""
    now = (np.arange(len(clip.samples) // HOP) + 1) * HOP_SECONDS
    live = np.zeros((len(now), KEYS, len(STREAMS)), dtype=np.float32)
    live[..., BOW] = UNKNOWN
    studio = live.copy()
    pitches = np.zeros((len(now), VOICES), dtype=np.float32)
    ages, strokes = np.zeros((len(now), KEYS), np.float16), np.full((len(now), KEYS), UNKNOWN, np.float16)
    for label in sorted(clip.labels, key=lambda label: label.start):
        key = label.key - LOWEST_KEY
        if not 0 <= key < KEYS:
            continue
        due = np.flatnonzero((now >= label.start + AGE_SECONDS[0]) & (now < label.end))
        ages[due, key] = np.searchsorted(AGE_SECONDS, now[due] - label.start, side="right")
        if label.bowed is not None:
            strokes[due[ages[due, key] < len(AGE_SECONDS) - 1], key] = label.bowed
        recent = min(RECENT_SECONDS, 0.7 * (label.end - label.start))
        for stream, when in ((ONSET, label.start), (OFFSET, label.end)):
            peak = np.clip(1.2 * (1 - abs(now - when) / PEAK_SECONDS), 0, 1)
            just = (now >= when) & (now < when + recent)
            for target, shape in ((studio, peak), (live, just)):
                target[:, key, stream] = np.maximum(target[:, key, stream], shape)
                if stream == ONSET and label.bowed is not None:
                    target[shape > 0, key, BOW] = label.bowed
        during = np.flatnonzero((now >= label.start) & (now < label.end))
        pitch = np.interp(now[during], label.times, label.pitches)
        centre = uniform_filter1d(pitch, VIBRATO_FRAMES)
        is_near = np.minimum(abs(pitch - label.key), abs(centre - label.key)) < KEY_REACH
        nearest = np.where(is_near, label.key, np.round(pitch)).astype(int)
        live[during, np.clip(nearest - LOWEST_KEY, 0, KEYS - 1), FRAME] = 1
        pitches[during, np.argmin(pitches[during], axis=1)] = pitch
    studio[..., FRAME] = live[..., FRAME]
    weights = np.full(len(now), clip.weight, dtype=np.float32)
    for entry in clip.entries:
        weights[(now >= entry + AGE_SECONDS[0]) & (now < entry + ENTRY_SECONDS)] *= ENTRY_WEIGHT
    for start, end in clip.doubtful:
        weights[(now >= start) & (now < end)] = 0
    return Targets(live.astype(np.float16), studio.astype(np.float16), pitches, weights, ages, strokes)

"""Moves a real note's label to where the string speaks.

A bow that settles, or a finger that comes before the bow, sounds the pitch faintly a moment early. The
teacher hears that, and takes it for the start. A listener does not.
"""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .grid import RATE, Floats, gain_of, hertz
from .labels import Label

WINDOW, STEP, PARTIALS = 512, 64, 5
LONGEST_SECONDS = 0.22  # that a string takes to speak
UNHEARD_DB = -17.0  # below the note's level by then


def levels(samples: Floats, note: Label, end: float) -> Floats:
    """The amplitude of the note's partials, every `STEP` samples from its start until `end`."""
    first = max(0, round(note.start * RATE) - WINDOW // 2)
    piece = samples[first : first + WINDOW + max(0, round((end - note.start) * RATE))]
    frames = sliding_window_view(np.pad(piece, (0, max(0, WINDOW - len(piece)))), WINDOW)[::STEP]
    cycles = hertz(np.median(note.pitches, keepdims=True)) * np.arange(1, PARTIALS + 1) / RATE
    waves = np.exp(2j * np.pi * np.outer(np.arange(WINDOW), cycles[cycles < 0.5]))
    return np.asarray(np.linalg.norm(frames @ (np.hanning(WINDOW)[:, None] * waves), axis=1))


def spoken(samples: Floats, note: Label) -> Label:
    own = levels(samples, note, min(note.end, note.start + LONGEST_SECONDS))
    # A step or two is the window's own rise.
    steps = max(0, int(np.argmax(own > own.max() * gain_of(UNHEARD_DB))) - 2)
    return replace(note, start=note.start + steps * STEP / RATE)

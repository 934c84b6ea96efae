"""The time and pitch grids that training shares with the Rust code."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Random = np.random.Generator

RATE = 22_050
HOP = 256
HOP_SECONDS = HOP / RATE

LOWEST_KEY = 48  # C3
KEYS = 65  # up to E8
F0_BINS_PER_KEY = 10
# The ensemble model hears its recordings sped up by this much, so that its keys reach down to G#1.
ENSEMBLE_SEMITONES = 16

STREAMS = ("onset", "offset", "frame", "bow")
ONSET, OFFSET, FRAME, BOW = range(len(STREAMS))


def hertz(pitch: Floats) -> Floats:
    """Frequencies of fractional MIDI keys, with A at 440 Hz."""
    return 440.0 * 2.0 ** ((pitch - 69.0) / 12.0)


def gain_of(decibels: float) -> float:
    return float(10.0 ** (decibels / 20.0))


def log_uniform(random: Random, low: float, high: float) -> float:
    return float(low * (high / low) ** random.random())


def peak_pitches(f0: Floats, peaks: NDArray[np.integer], lowest_key: int = LOWEST_KEY) -> Floats:
    """The centre of mass of `f0` [frame, bin] around each frame's peak. Bin 0 is on `lowest_key`."""
    weights = (f0 + 1e-9) * (abs(np.arange(f0.shape[1]) - peaks[:, None]) <= 2)
    bins = weights @ np.arange(f0.shape[1]) / weights.sum(axis=1)
    return np.asarray(lowest_key - 0.5 + (bins + 0.5) / F0_BINS_PER_KEY)

"""Evidence of a key that comes before its partials can be told apart.

`src/transcription/src/features` computes the same.

For each key: the normalised autocorrelation at a few of its periods, and how far the instantaneous
frequency of each of its partials lies from the key's.
"""

from functools import cache

import numba
import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .features import window
from .grid import HOP, KEYS, LOWEST_KEY, RATE, Floats, hertz

SUBFRAME = HOP // 2
LONG_SUBFRAMES = 3  # the steadier of the two correlations; the quicker has one subframe
# Shorter lags are too coarse in whole samples, so a high key is compared over several of its periods.
SHORTEST_LAG = 64
LAGS = range(60, 176)
CELLS = 3  # for each key
PARTIALS = 8
PHASE_WINDOW, PHASE_FALL, PHASE_SIZE = 448, 128, 1024
PHASE_SHIFT = 4  # samples between the two spectra whose phases are compared
FURTHEST_SEMITONES = 1.5
TINY_POWER = 1e-14
PERIODICITY_WIDTH = 2 * 2 * CELLS + 2 + PARTIALS


@numba.njit(cache=True, fastmath=True)
def products(signal: Floats, first: int, subframes: int, lowest: int, count: int) -> Floats:
    """[subframe, lag]: each subframe's product with the signal that many samples before."""
    out = np.zeros((subframes, count), dtype=np.float32)
    for subframe in range(subframes):
        start = first + subframe * SUBFRAME
        newest = signal[start : start + SUBFRAME]
        for lag in range(count):
            older, total = signal[start - lowest - lag : start - lowest - lag + SUBFRAME], np.float32(0)
            for index in range(SUBFRAME):
                total += newest[index] * older[index]
            out[subframe, lag] = total
    return out


@cache
def cells() -> NDArray[np.integer]:
    """[place, key x cell]: the lags within each third of a key, the last repeated as needed."""
    periods = RATE / hertz(LOWEST_KEY + np.arange(KEYS, dtype=np.float64))
    lags = periods * np.ceil(SHORTEST_LAG / periods)
    edges = lags[:, None] * 2 ** ((np.arange(CELLS + 1) / CELLS - 0.5) / 12)
    first, last = np.round(edges[:, :-1]).ravel(), np.round(edges[:, 1:]).ravel()
    places = np.minimum(first + np.arange(np.max(last - first) + 1)[:, None], last)
    return np.asarray(places.astype(int) - LAGS.start)


def likeness(signal: Floats, hop: int) -> tuple[list[Floats], Floats]:
    """[frame, key, cell] over one subframe and over several; and how much louder the one is."""
    lead = LAGS.stop + LONG_SUBFRAMES * SUBFRAME
    padded = np.pad(signal, (lead, 0)).astype(np.float32)
    first = lead + hop - LONG_SUBFRAMES * SUBFRAME
    subframes = products(padded, first, (len(padded) - first) // SUBFRAME, LAGS.start, len(LAGS))
    ends = lead + hop * np.arange(1, len(signal) // hop + 1)
    newest = (ends - first) // SUBFRAME - 1
    power = np.concatenate([[0], np.cumsum(np.square(padded, dtype=np.float64))])
    found, powers = [], []
    for count in (1, LONG_SUBFRAMES):
        product = sum(subframes[newest - back] for back in range(count))
        running = (power - np.pad(power, (count * SUBFRAME, 0))[: len(power)]).astype(np.float32)
        older = running[ends[:, None] - np.array(LAGS)]
        alike = product / np.sqrt((running[ends, None] + TINY_POWER) * (older + TINY_POWER))
        found.append(np.clip(alike, -1, 1)[:, cells()].max(axis=1).reshape(len(ends), KEYS, CELLS))
        powers.append(running[ends] / count + TINY_POWER)
    return found, np.clip(np.log(powers[0] / powers[1]), -2, 2)


def detunings(samples: Floats, hop: int) -> Floats:
    """[frame, key, partial], from -1 to 1. Partials beyond the spectrum have 0."""
    frames = sliding_window_view(np.pad(samples, (PHASE_WINDOW + PHASE_SHIFT - hop, 0)), PHASE_WINDOW)
    shape, count = window(PHASE_WINDOW, PHASE_FALL), len(samples) // hop
    earlier, later = (
        scipy.fft.rfft(frames[shift::hop][:count] * shape, PHASE_SIZE) for shift in (0, PHASE_SHIFT)
    )
    wanted = (
        hertz(LOWEST_KEY + np.arange(KEYS, dtype=np.float64))[:, None] * np.arange(1, PARTIALS + 1) / RATE
    )
    is_there = wanted < 0.45
    bins = np.where(is_there, np.round(wanted * PHASE_SIZE), 0).astype(int)
    centres = np.arange(PHASE_SIZE // 2 + 1, dtype=np.float32) / PHASE_SIZE
    turn = later * earlier.conj() * np.exp(-2j * np.pi * PHASE_SHIFT * centres).astype(np.complex64)
    # A bin too faint to have a phase is taken to be at its centre.
    heard = centres + np.arctan2(turn.imag, turn.real + TINY_POWER) / (2 * np.pi * PHASE_SHIFT)
    semitones = (heard[:, bins] / wanted.astype(np.float32) - 1) * np.float32(12 / np.log(2))
    return np.asarray(np.clip(semitones / FURTHEST_SEMITONES, -1, 1) * is_there)


def periodicity(samples: Floats, hop: int = HOP) -> Floats:
    """[frame, key, PERIODICITY_WIDTH]. The difference of the samples stresses the upper partials."""
    samples = samples.astype(np.float32)
    plain, plain_rise = likeness(samples, hop)
    sharp, sharp_rise = likeness(np.diff(samples, prepend=0), hop)
    rises = np.repeat(np.stack([plain_rise, sharp_rise], axis=1)[:, None], KEYS, axis=1)
    return np.concatenate([*plain, *sharp, rises, detunings(samples, hop)], axis=2, dtype=np.float32)

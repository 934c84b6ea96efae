"""Causal log-frequency spectra. `src/transcription/src/features` computes the same, one frame at a time."""

from functools import cache

import numpy as np
import scipy.fft
import scipy.sparse
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .grid import HOP, HOP_SECONDS, KEYS, LOWEST_KEY, RATE, Floats, gain_of, hertz

# (length, falling part, FFT size). The first two fall within 5 ms, so that the newest samples
# count. The last has the resolution and the low side lobes that double stops need.
WINDOWS = ((384, 48, 1024), (1024, 96, 1024), (2048, 512, 2048))
LOWEST_ROW, ROWS, BANDS_PER_ROW = 42, 81, 3
ROW_WIDTH = len(WINDOWS) * BANDS_PER_ROW

# Semitones from a key to the rows that it sees: its partials, its neighbours, and the places
# where a lower note that could explain its partials would show.
HARMONIC_ROWS = (-19, -12, -1, 0, 1, 7, 12, 19, 24, 28, 31, 34, 36, 38)
KEY_WIDTH = len(HARMONIC_ROWS) * ROW_WIDTH

LEVEL_DECAY = gain_of(-4.0 * HOP_SECONDS)
LEVEL_FLOOR = gain_of(-66.0)
SILENCE = gain_of(-96.0)
DYNAMIC_RANGE = gain_of(66.0)


@cache
def window(length: int, fall: int) -> Floats:
    """Scaled so that a full-scale sine has magnitude 1."""
    rise = length - fall
    phase = np.concatenate([(np.arange(rise) + 0.5) / rise, 1 + (np.arange(fall) + 0.5) / fall])
    shape = np.sin(np.pi / 2 * phase) ** 2
    return np.asarray(2 * shape / shape.sum(), dtype=np.float32)


@cache
def filterbank(size: int) -> scipy.sparse.csr_matrix:
    """Triangles a third of a semitone apart, never narrower than one FFT bin."""
    pitches = LOWEST_ROW + (np.arange(ROWS * BANDS_PER_ROW) - 1) / BANDS_PER_ROW
    centres = hertz(pitches)[:, None] * size / RATE
    widths = np.maximum(1.0, centres * (2 ** (1 / (12 * BANDS_PER_ROW)) - 1))
    weights = np.maximum(0, 1 - abs(np.arange(size // 2 + 1) - centres) / widths)
    return scipy.sparse.csr_matrix(weights.astype(np.float32))


def spectra(samples: Floats, level: float = 0.0, hop: int = HOP) -> Floats:
    """[frame, row, window x band], relative to a peak follower that starts at `level`.

    Frame i ends with sample (i + 1) * hop - 1.
    """
    magnitudes = []
    for length, fall, size in WINDOWS:
        padded = np.concatenate([np.zeros(length - hop), samples], dtype=np.float32)
        spectrum = scipy.fft.rfft(sliding_window_view(padded, length)[::hop] * window(length, fall), size)
        power = filterbank(size) @ np.square(np.abs(spectrum)).T
        magnitudes.append(np.sqrt(power.T).reshape(-1, ROWS, BANDS_PER_ROW))
    bands = np.concatenate(magnitudes, axis=2)
    scales = np.zeros(len(bands), dtype=np.float32)
    for frame, peak in enumerate(bands.max(axis=(1, 2)).tolist()):
        level = max(peak, level * LEVEL_DECAY, LEVEL_FLOOR)
        scales[frame] = DYNAMIC_RANGE / level if peak > SILENCE else 0.0
    return np.asarray(np.log(1 + bands * scales[:, None, None]) / 4)


def get_row_indices() -> NDArray[np.integer]:
    """Returns the rows that each key reads, flattened. A row outside the spectrum has the index `ROWS`."""
    indices = LOWEST_KEY - LOWEST_ROW + np.arange(KEYS)[:, None] + np.array(HARMONIC_ROWS)
    return np.where((indices < 0) | (indices >= ROWS), ROWS, indices).ravel()


def by_key(rows: Floats) -> Floats:
    """[..., key, KEY_WIDTH]: the rows that each key sees. Rows off the spectrum are zero."""
    padded = np.concatenate([rows, np.zeros_like(rows[..., :1, :])], axis=-2)
    return np.take(padded, get_row_indices(), axis=-2).reshape(*rows.shape[:-2], KEYS, KEY_WIDTH)

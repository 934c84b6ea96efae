"""Where a note's pitch will be while Live's bend is heard, from how it has just been measured.

`src/transcription/src/expression/partials.rs` measures the same, and `live/bend_predictor.rs` builds the same
features.
"""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import scipy.fft
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from . import export, features
from .batches import CLIP_FRAMES, Source
from .grid import (
    F0_BINS_PER_KEY,
    HOP,
    HOP_SECONDS,
    LOWEST_KEY,
    RATE,
    STREAMS,
    Floats,
    Random,
    hertz,
    peak_pitches,
)
from .labels import Clip, Label
from .network import Network
from .optimiser import Schedule, optimise

WINDOWS = (768, 384)  # the steady one and the fresh one; each falls in its last third
SIZE, SHIFT = 1024, 8
PARTIALS, HIGHEST_HZ = 8, 9_000.0
TOLERANCE = 0.35  # semitones
FRAMES = 5  # the measurements that are remembered
CONTOUR_WIDTH, INPUT_WIDTH, WIDTH = 2 * FRAMES, 2 * FRAMES + 10, 32
SCALE, FURTHEST = 5.0, 3.0  # units in a semitone, and the most of them that a feature holds
# A bend leaves 2 ms after its last sample came, and is held for a frame.
HEARD_SECONDS = 0.002 + HOP_SECONDS * np.array([1 / 6, 1 / 2, 5 / 6])
SENT_SECONDS = (0.01, 0.05)  # from a note's start to Live's note-on
USUAL_ERROR = 0.08  # semitones; much larger errors count little, since labels have them too
BATCH, STEPS_A_CLIP, POOL_ROWS = 1024, 8, 2_000_000


def measured(
    samples: Floats, frames: NDArray[np.integer], guide: Floats, others: Floats, length: int
) -> Floats:
    """[frame, 4]: the pitch near `guide`, its partials' spread, the share that is clear, and the log power.

    `others` is [frame, note], with NaN where another note is silent.
    """
    padded, shape = np.pad(samples, (length + SHIFT, 0)), features.window(length, length // 3)
    places = (frames[:, None] + 1) * HOP + np.arange(length)
    earlier, later = (scipy.fft.rfft(padded[places + shift] * shape, SIZE) for shift in (0, SHIFT))
    numbers = np.arange(1, PARTIALS + 1)
    expected = hertz(guide)[:, None] * numbers
    bins = np.minimum(np.round(expected * SIZE / RATE).astype(int), SIZE // 2)
    turns = np.take_along_axis(later * earlier.conj(), bins, axis=1) * (expected < HIGHEST_HZ)
    phases = 2 * np.pi * expected * SHIFT / RATE
    errors = 12 * np.log2(np.maximum(1 + np.angle(turns * np.exp(-1j * phases)) / phases, 0.1))
    beside = hertz(others)[:, None]
    gaps = abs(np.maximum(np.round(expected[..., None] / beside), 1) * beside - expected[..., None])
    clear = abs(turns) * (abs(errors) < TOLERANCE) * ~(gaps < 2 * RATE / length).any(axis=2)
    power, shares = abs(turns).sum(axis=1) + 1e-18, clear * numbers
    shares /= shares.sum(axis=1, keepdims=True) + 1e-18
    mean = (shares * errors).sum(axis=1)
    spread = np.sqrt((shares * (errors - mean[:, None]) ** 2).sum(axis=1))
    return np.column_stack([guide + mean, spread, clear.sum(axis=1) / power, np.log(power)])


def feature_vectors(steady: Floats, fresh: Floats) -> Floats:
    """[frame, INPUT_WIDTH] for one note's measurements. Its first stands for all before it."""
    ages = np.arange(len(steady))
    past = np.maximum(ages[:, None] - np.arange(FRAMES), 0)
    contour = SCALE * (np.column_stack([steady[past, 0], fresh[past, 0]]) - steady[:, :1])
    spreads = SCALE * np.column_stack([steady[past[:, :2], 1], fresh[past[:, :2], 1]])
    swells = np.column_stack([fresh[:, 3] - steady[:, 3], steady[:, 3] - steady[past[:, 1], 3]])
    youth, register = np.maximum(1 - ages / FRAMES, 0), (steady[:, 0] - 69) / 12
    parts = [contour, spreads, steady[:, 2], fresh[:, 2], swells, youth, register]
    return np.clip(np.column_stack(parts), -FURTHEST, FURTHEST)


def guide_of(f0: Floats, near: Floats) -> Floats:
    """The centre of the f0 stream's peak within half a semitone of each pitch."""
    pitches = LOWEST_KEY - 0.5 + (np.arange(f0.shape[1]) + 0.5) / F0_BINS_PER_KEY
    return peak_pitches(f0, np.argmax(f0 * (abs(pitches - near[:, None]) < 0.5), axis=1))


@torch.no_grad()
def examples(random: Random, transcriber: Network, clip: Clip) -> Floats:
    """A row for each frame of each note: its features, and how far the pitch will be at `HEARD_SECONDS`."""
    live = transcriber(torch.from_numpy(features.by_key(features.spectra(clip.samples)))[None])["live"]
    f0 = live[0, ..., len(STREAMS) :].flatten(1).sigmoid().numpy()
    now, rows = np.arange(1, len(f0) + 1) * HOP_SECONDS, [np.zeros((0, INPUT_WIDTH + len(HEARD_SECONDS)))]

    def pitch(label: Label, times: Floats) -> Floats:
        return np.asarray(np.interp(times, label.times, label.pitches))

    for label in clip.labels:
        frames = np.flatnonzero(
            (now > label.start + random.uniform(*SENT_SECONDS)) & (now < label.end - HOP_SECONDS)
        )
        if not len(frames) or label.key < LOWEST_KEY:
            continue
        times = now[frames]
        others = [
            np.where((times > other.start) & (times < other.end), pitch(other, times), np.nan)
            for other in clip.labels
            if other is not label and other.start < times[-1] and other.end > times[0]
        ]
        guide, beside = guide_of(f0[frames], pitch(label, times)), np.reshape(others, (-1, len(times))).T
        steady, fresh = (measured(clip.samples, frames, guide, beside, length) for length in WINDOWS)
        wanted = pitch(label, times[:, None] + HEARD_SECONDS) - steady[:, :1]
        is_sure = ~np.any(
            [(times > start) & (times < end) for start, end in [(0, 0), *clip.doubtful]], axis=0
        )
        rows.append(np.column_stack([feature_vectors(steady, fresh), wanted])[is_sure])
    return np.concatenate(rows, dtype=np.float32)


class BendPredictor(nn.Module):
    """It also runs on the contour upside down, so that a level pitch stays exactly where it is."""

    def __init__(self) -> None:
        super().__init__()
        self.network = nn.Sequential(
            nn.Linear(INPUT_WIDTH, WIDTH),
            nn.ReLU(),
            nn.Linear(WIDTH, WIDTH),
            nn.ReLU(),
            nn.Linear(WIDTH, 1, bias=False),
        )

    def forward(self, rows: Tensor) -> Tensor:
        mirrored = torch.cat([-rows[:, :CONTOUR_WIDTH], rows[:, CONTOUR_WIDTH:]], dim=1)
        semitones: Tensor = (self.network(rows) - self.network(mirrored)) / SCALE
        return semitones


def load(path: Path) -> BendPredictor:
    predictor = BendPredictor()
    predictor.load_state_dict(export.read(path)[0])
    return predictor


def train(resume: Path, transcriber_path: Path, out: Path, source: Source, schedule: Schedule) -> None:
    predictor, transcriber = (
        load(resume) if resume.exists() else BendPredictor(),
        export.load(transcriber_path)[0].eval(),
    )

    def batches(random: Random) -> Iterator[Tensor]:
        """[row, INPUT_WIDTH + time]. Each row of the second half is the frame after one of the first."""
        pool, filled = torch.empty(POOL_ROWS, INPUT_WIDTH + len(HEARD_SECONDS)), 0
        for step in itertools.count():
            for _ in range(step % STEPS_A_CLIP == 0 if step else 100):
                rows = examples(random, transcriber, source(random, CLIP_FRAMES * HOP))
                pool[(filled + torch.arange(len(rows))) % POOL_ROWS] = torch.from_numpy(rows)
                filled += len(rows)
            first = torch.from_numpy(random.integers(min(filled, POOL_ROWS) - 1, size=BATCH // 2))
            yield pool[torch.cat([first, first + 1])]

    def losses(batch: Tensor) -> Tensor:
        errors = predictor(batch[:, :INPUT_WIDTH]) - batch[:, INPUT_WIDTH:]
        # An error that changes from frame to frame is heard twice: as mistuning, and as roughness.
        flutter = errors[BATCH // 2 :] - errors[: BATCH // 2]
        return torch.stack([torch.log1p((part / USUAL_ERROR) ** 2).mean() for part in (errors, flutter)])

    def save(_: int) -> None:
        export.write(predictor, {"vectors": torch.zeros(1, INPUT_WIDTH)}, ["semitones"], {}, out)

    optimise(predictor, batches, losses, schedule, save)

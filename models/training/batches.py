"""A replay buffer of recent clips, stored on the training device, from which batches are cropped.

Generating a clip costs about as much as training on it, so each clip is cropped several times before it
is evicted. If a run fills `Batch.mistakes`, the worst crops are replayed (online hard example mining).
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace

import numpy as np
import soxr
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional
from torch.utils.data import DataLoader, IterableDataset, get_worker_info

from . import features
from .grid import HOP, KEYS, Floats, Random, log_uniform
from .labels import Clip, targets
from .periodicity import periodicity

CLIP_FRAMES = 512
CROP_FRAMES = 192
CAPACITY_CLIPS = {"cpu": 1500, "cuda": 12_000}  # by device type; a clip takes 2.9 MB
INITIAL_CLIP_COUNT = 200
# Hard crops make up `HARD_FRACTION` of a batch. One in `CROPS_PER_HARD_CROP` new crops becomes one.
HARD_CROP_CAPACITY, HARD_FRACTION, CROPS_PER_HARD_CROP = 600, 0.25, 8

Source = Callable[[Random, int], Clip]
ExtraTargets = Callable[[Clip], list[Floats]]  # each indexed by frame


def select_precision(device: torch.device) -> torch.dtype:
    """bfloat16 trains 1.5 times as fast where the hardware supports it, and very slowly elsewhere."""
    is_supported = (
        torch.cuda.is_bf16_supported() if device.type == "cuda" else torch.cpu._is_avx512_bf16_supported()
    )
    return torch.bfloat16 if is_supported else torch.float32


@dataclass
class Batch:
    features: Tensor
    live: Tensor
    studio: Tensor
    pitches: Tensor
    weights: Tensor
    ages: Tensor
    strokes: Tensor
    is_viola: Tensor
    is_solo: Tensor
    is_bowed: Tensor
    periodicity: Tensor
    more: list[Tensor]
    mistakes: Tensor  # [crop]


def inputs_and_targets(clip: Clip, level: float, octaves: int) -> list[Floats]:
    """Returns the fields of a `Batch` for one clip, for a network whose keys lie `octaves` below the grid's.

    The samples are decimated and the hop shortened, so pitches rise and frames keep their times.
    """
    hop = HOP >> octaves
    samples = soxr.resample(clip.samples, HOP, hop) if octaves else clip.samples
    transposed_labels = [
        replace(label, key=label.key + 12 * octaves, pitches=label.pitches + 12 * octaves)
        for label in clip.labels
    ]
    flags = (clip.is_viola, clip.is_solo, bool(clip.labels) and not clip.is_plucked)
    return [
        features.spectra(samples, level, hop).astype(np.float16),
        *vars(targets(replace(clip, labels=transposed_labels))).values(),
        *(np.full(len(samples) // hop, flag, np.float16) for flag in flags),
        periodicity(samples, hop).astype(np.float16),
    ]


@dataclass
class ClipStream(IterableDataset[list[Floats]]):
    """An endless stream of `inputs_and_targets`. Each worker process has its own random sequence."""

    source: Source
    seed: int
    octaves: int
    extra_targets: ExtraTargets

    def __iter__(self) -> Iterator[list[Floats]]:
        worker = get_worker_info()
        random = np.random.default_rng([self.seed, worker.id if worker else 0])
        while True:
            clip = self.source(random, CLIP_FRAMES * HOP)
            # Half of the clips start with the level follower at rest, and half as if playing preceded them.
            level = abs(clip.samples).max() * log_uniform(random, 0.1, 3) * (random.random() < 0.5)
            yield inputs_and_targets(clip, level, self.octaves) + self.extra_targets(clip)


class RingBuffer:
    """Stores the last `capacity` examples on `device`. An example is a list of tensors indexed by frame."""

    def __init__(self, capacity: int, device: torch.device) -> None:
        self.capacity = capacity
        self.device = device
        self.columns: list[Tensor] = []
        self.append_count = 0

    def __len__(self) -> int:
        return min(self.append_count, self.capacity)

    def append(self, example: list[Tensor]) -> None:
        if not self.columns:
            self.columns = [
                part.new_empty((self.capacity, *part.shape), device=self.device) for part in example
            ]
        for column, part in zip(self.columns, example, strict=True):
            column[self.append_count % self.capacity] = part
        self.append_count += 1

    def sample_crops(self, random: Random, start_frames: NDArray[np.integer]) -> list[Tensor]:
        """Returns `CROP_FRAMES` frames of a random example for each of `start_frames`, stacked."""
        examples = torch.from_numpy(random.integers(len(self), size=(len(start_frames), 1))).to(self.device)
        frames = torch.from_numpy(start_frames[:, None] + np.arange(CROP_FRAMES)).to(self.device)
        return [column[examples, frames] for column in self.columns]


def assemble_batch(crops: list[Tensor]) -> Batch:
    rows, *other_parts = crops
    padded_rows = functional.pad(rows.to(select_precision(rows.device)), (0, 0, 0, 1))
    row_indices = torch.from_numpy(features.get_row_indices()).to(rows.device)
    key_features = padded_rows.index_select(2, row_indices).reshape(*rows.shape[:2], KEYS, -1)
    parts = [key_features, *(part.float() for part in other_parts)]
    named_parts = {field.name: parts.pop(0) for field in fields(Batch)[:-2]}
    return Batch(**named_parts, more=parts, mistakes=torch.zeros(len(rows)))


@dataclass
class BatchLoader:
    """Yields batches of `batch_size` crops. One new clip is generated for every `crops_per_clip` crops.

    `worker_count` processes generate the clips; with 0, the calling process does.
    """

    source: Source
    batch_size: int
    crops_per_clip: int
    device: torch.device
    octaves: int = 0
    extra_targets: ExtraTargets = lambda _: []
    worker_count: int = 0

    def __call__(self, random: Random) -> Iterator[Batch]:
        dataset = ClipStream(self.source, int(random.integers(2**62)), self.octaves, self.extra_targets)
        # A source is a closure, which cannot be pickled for a spawned process.
        context = "fork" if self.worker_count else None
        stream = iter(
            DataLoader(dataset, None, num_workers=self.worker_count, multiprocessing_context=context)
        )
        clips = RingBuffer(CAPACITY_CLIPS[self.device.type], self.device)
        hard_crops = RingBuffer(HARD_CROP_CAPACITY, self.device)
        for step in itertools.count(1):
            while clips.append_count < INITIAL_CLIP_COUNT + step * self.batch_size // self.crops_per_clip:
                clips.append(next(stream))
            # While there are few hard crops, fewer are replayed, so that they are not memorised.
            hard_fraction = HARD_FRACTION * len(hard_crops) / HARD_CROP_CAPACITY
            hard_count = random.binomial(self.batch_size - 1, hard_fraction)
            new_count = self.batch_size - hard_count
            last_start = CLIP_FRAMES - CROP_FRAMES
            start_frames = np.clip(random.integers(-40, last_start + 40, new_count), 0, last_start)
            crops = clips.sample_crops(random, start_frames)
            if hard_count:
                replayed = hard_crops.sample_crops(random, np.zeros(hard_count, int))
                crops = [torch.cat(pair) for pair in zip(crops, replayed, strict=True)]
            yield (batch := assemble_batch(crops))
            # A replayed crop is never stored again, or a wrong label would stay in the buffer forever.
            worst = batch.mistakes[:new_count].topk(max(1, new_count // CROPS_PER_HARD_CROP))
            for index in worst.indices[worst.values > 0].tolist():
                hard_crops.append([part[index] for part in crops])

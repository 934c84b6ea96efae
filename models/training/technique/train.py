"""Fits the GRU to logged runs of Bowline, in both modes at once."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from .. import export
from ..features import ROW_WIDTH
from ..grid import HOP_SECONDS, RATE, Floats, Random
from ..logs import logs_of
from ..optimiser import Schedule, optimise
from . import network
from .clips import Passages, Span
from .names import TECHNIQUES
from .network import CONTEXT, INPUTS, IS_FIRST, IS_LIVE, IS_SENT

CLIP_SECONDS = 14
CELLO_SHARE = 0.2
CLIPS_AT_ONCE, BATCHES_A_LOG, FIRST_LOGS = 12, 20, 12
POOL_RUNS, BATCH_RUNS, CROP_STEPS = 6000, 32, 200
# A note may be found this much before its span. Nothing is learnt from one that begins so near a span's end.
EARLY_SECONDS = 0.06
# By its span's name, the longest that a short note lasts. A martelé rings on.
SHORT_SECONDS = {"bowed": 0.45, "short": 0.8}
# The weight of all the steps between a note's start and its end, where each of those has 1.
BETWEEN_WEIGHT = 0.5
# Other violins differ. So each run's bands are shifted at random by about this much, which is 3.5 dB.
NOISE = 0.1


@dataclass
class Run:
    """One mode's steps in a clip, or a batch of those."""

    vectors: Tensor  # [step, INPUTS]
    allowed: Tensor  # [step, technique]: whether it is right
    weights: Tensor  # [step]


def logged(program: Path, instrument: str, clips: list[Floats]) -> list[Floats]:
    """For each clip, [step, start + logits + feature vector]."""
    return logs_of(
        program, ["dump-technique-features", "--instrument", instrument], clips, 1 + len(TECHNIQUES) + INPUTS
    )


def right_for(spans: list[Span], start: float, seconds: float) -> set[str]:
    within = [name for first, end, name in spans if first - EARLY_SECONDS <= start < end - EARLY_SECONDS]
    right = {"long", "short", "trill"} if within == ["bowed"] else set(within)
    return right - {"short" for name in within if seconds > SHORT_SECONDS.get(name, 0)}


def run_of(rows: Floats, spans: list[Span]) -> Run:
    vectors = rows[:, -INPUTS:]
    allowed, weights = np.ones((len(rows), len(TECHNIQUES)), bool), np.zeros(len(rows), np.float32)
    for first, end in itertools.pairwise([*np.flatnonzero(vectors[:, IS_FIRST]), len(rows)]):
        sent = first + int(np.argmax(vectors[first:end, IS_SENT]))
        seconds = 2 * HOP_SECONDS * (end - sent)
        if right := right_for(spans, rows[first, 0], seconds):
            allowed[first:end] = [name in right for name in TECHNIQUES]
            weights[sent:end] = BETWEEN_WEIGHT / (end - sent)
            weights[[sent, end - 1]] = 1
            # A long note counts for more in what is heard, and there are fewer of them.
            weights[sent:end] *= np.clip(np.sqrt(seconds / 0.25), 0.5, 2)
    return Run(torch.from_numpy(vectors).half(), torch.from_numpy(allowed), torch.from_numpy(weights))


def runs(random: Random, program: Path, instrument: str, passages: Passages) -> Iterator[Run]:
    clips = [passages.clip(random, CLIP_SECONDS * RATE) for _ in range(CLIPS_AT_ONCE)]
    logs = logged(program, instrument, [samples for samples, _ in clips])
    for log, (_, spans) in zip(logs, clips, strict=True):
        is_live = log[:, -INPUTS + IS_LIVE] > 0
        yield from (run_of(rows, spans) for rows in (log[is_live], log[~is_live]) if len(rows))


def batch_of(random: Random, chosen: list[Run]) -> Run:
    """Each is cut from the start of a note."""
    cuts = []
    for run in chosen:
        starts = np.flatnonzero(run.vectors[: max(1, len(run.weights) - CROP_STEPS // 2), IS_FIRST].numpy())
        first = random.choice(starts)
        cuts.append([own[first : first + CROP_STEPS] for own in (run.vectors, run.allowed, run.weights)])
    vectors, allowed, weights = (pad_sequence(list(own), batch_first=True) for own in zip(*cuts, strict=True))
    return Run(vectors.float(), allowed | (weights == 0)[..., None], weights)


def losses(classifier: network.Classifier, batch: Run) -> Tensor:
    """Live's and Studio's cross entropies, of all the techniques that are right."""
    vectors = batch.vectors.clone()
    bands = vectors[..., CONTEXT:].unflatten(2, (-1, ROW_WIDTH))
    bands += NOISE * torch.randn(len(bands), 1, bands.shape[2], 1) * bands.clamp(max=1)
    chances = classifier(vectors).log_softmax(dim=2).masked_fill(~batch.allowed, -1e4).logsumexp(dim=2)
    is_live = vectors[..., IS_LIVE]
    return torch.stack([-(chances * batch.weights * own).sum() for own in (is_live, 1 - is_live)]) / (
        batch.weights.sum()
    )


def train(
    program: Path, violin: Passages, cello: Passages, resume: Path, out: Path, schedule: Schedule
) -> None:
    classifier = network.load(resume)
    parents: list[object] = [export.origin(resume)]

    def batches(random: Random) -> Iterator[Run]:
        pool: list[Run] = []
        for step in itertools.count():
            for _ in range(FIRST_LOGS if step == 0 else step % BATCHES_A_LOG == 0):
                player = ("cello", cello) if random.random() < CELLO_SHARE else ("viola", violin)
                pool = [*pool, *runs(random, program, *player)][-POOL_RUNS:]
            yield batch_of(random, [pool[index] for index in random.integers(len(pool), size=BATCH_RUNS)])

    def save(_: int) -> None:
        network.save(classifier, out, parents)

    optimise(classifier, batches, lambda batch: losses(classifier, batch), schedule, save)

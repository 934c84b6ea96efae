"""Live's policy: in each step, for each key that may have an unsent note, send it now or wait.

It is fitted as optimal stopping. An episode is one key's run of steps as a candidate, and sending at a step
has a reward that the labels give. The policy's outputs are read as the hazard of sending, so that the
expected reward of an episode is a smooth function of them.

`src/transcription/src/live/candidate.rs` builds the feature vectors, and `bowline-dev dump-policy-log` logs
them.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from . import export
from .batches import Source
from .episodes import (
    EXPECTED,
    FEATURES,
    HOLD_EVERY,
    HOLD_SECONDS,
    INPUTS,
    SENSITIVITY,
    Episode,
    episodes,
    stray_cost,
)
from .grid import RATE, Random
from .logs import logs_of
from .optimiser import Schedule, optimise

WIDTH = 32
CLIP_SECONDS, CLIPS_AT_ONCE = 12, 20
BATCH_EPISODES, BATCHES_A_LOG = 1024, 30
# Other players differ from the clips. So each episode's features are shifted at random, by this many standard
# deviations, except the setting and the onset head's own prediction.
NOISE, PREDICTION = 0.3, slice(2, 11)
RANKING_WEIGHT = 5e-4  # of a cross entropy, which keeps the logits in order where no reward reaches them


@dataclass
class Listener:
    """Runs Live with the `model` and the `policy` on clips of a `source`."""

    program: Path
    policy: Path
    model: Path
    source: Source
    is_accompanied: bool

    def episodes(self, random: Random, count: int) -> Iterator[Episode]:
        clips = [self.source(random, CLIP_SECONDS * RATE) for _ in range(count)]
        flags = [f"--policy={self.policy}", f"--model={self.model}", f"--hold-every={HOLD_EVERY}"]
        flags += [f"--hold-seconds={HOLD_SECONDS}", *["--accompanied"] * self.is_accompanied]
        # Alone, the setting only limits the range, so every clip is heard as a viola's.
        settings = ["viola" if clip.is_viola or not self.is_accompanied else "violin" for clip in clips]
        for setting in sorted(set(settings), reverse=True):
            own = [clip for clip, its in zip(clips, settings, strict=True) if its == setting]
            arguments = ["dump-policy-log", *flags, f"--instrument={setting}"]
            logs = logs_of(self.program, arguments, [clip.samples for clip in own], FEATURES + INPUTS)
            for clip, log in zip(own, logs, strict=True):
                yield from episodes(random, clip, log)


@dataclass
class Batch:
    """The steps of several episodes, one after another."""

    vectors: Tensor  # [step, INPUTS]
    rewards: Tensor  # [step]
    is_stray: Tensor  # [step]
    weights: Tensor  # [step]; over the episodes, they add up to 1
    firsts: Tensor  # [step]: where its episode begins


def batch_of(random: Random, chosen: list[Episode]) -> Batch:
    """Each episode is at a Sensitivity of its own, most often near the default."""
    lengths = np.array([len(episode.gains) for episode in chosen])
    vectors = np.concatenate([episode.vectors for episode in chosen])
    vectors[:, SENSITIVITY] = np.repeat(random.beta(2, 2, len(chosen)), lengths)
    strays = np.concatenate([episode.strays for episode in chosen])
    rewards = np.concatenate([episode.gains for episode in chosen]) - strays * stray_cost(vectors)
    weights = np.array([episode.weight for episode in chosen])
    spread = (
        np.repeat(values, lengths) for values in (weights / weights.sum(), np.cumsum(lengths) - lengths)
    )
    return Batch(*map(torch.from_numpy, (vectors, rewards, strays > 0, *spread)))


class Policy(nn.Module):
    """Sensitivity and the expected key go straight to the logit, so that neither can ever delay a note."""

    def __init__(self) -> None:
        super().__init__()
        layers = {"first": (INPUTS, WIDTH), "second": (WIDTH, WIDTH), "out": (WIDTH, 1)}
        self.network = nn.ModuleDict({name: nn.Linear(*sizes) for name, sizes in layers.items()})
        self.network["direct"] = nn.Linear(INPUTS, 1, bias=False)

    def forward(self, vectors: Tensor) -> Tensor:
        """[step, INPUTS] in, [step, 1] out."""
        first, second, out, direct = self.network.values()
        return out(second(first(vectors).relu()).relu()) + direct(vectors)


class Learner(nn.Module):
    """The policy, on features that are standardised as `sample` [step, INPUTS] asks."""

    def __init__(self, sample: Tensor) -> None:
        super().__init__()
        self.policy, self.log_gains = Policy(), nn.Parameter(torch.ones(2))
        nn.init.zeros_(self.policy.get_parameter("network.direct.weight").requires_grad_(False))
        self.mean, self.scale = sample.mean(dim=0), 1 / (sample.std(dim=0) + 0.05)
        self.scale[[SENSITIVITY, EXPECTED]] = 0

    def direct(self) -> Tensor:
        return torch.zeros(INPUTS).index_put((torch.tensor([SENSITIVITY, EXPECTED]),), self.log_gains.exp())

    def forward(self, vectors: Tensor, noise: Tensor | float = 0.0) -> Tensor:
        standard = (vectors - self.mean) * self.scale + noise * (self.scale > 0)
        return self.policy(standard)[:, 0] + vectors @ self.direct()

    def losses(self, batch: Batch) -> Tensor:
        """Minus the expected reward of an episode, and the ranking term."""
        noise = NOISE * torch.randn(batch.vectors.shape)[batch.firsts]
        noise[:, PREDICTION] = 0
        logits = self(batch.vectors, noise).double()
        waits = functional.logsigmoid(-logits)
        before = waits.cumsum(dim=0) - waits
        chances = (before - before[batch.firsts] + functional.logsigmoid(logits)).exp()
        ranking = functional.softplus(logits * torch.where(batch.is_stray, 1, -1)) * (
            batch.rewards.abs() > 0.3
        )
        expected = (batch.weights * chances * batch.rewards).sum()
        return torch.stack([-expected, RANKING_WEIGHT * (batch.weights * ranking).sum()]).float()

    @torch.no_grad()
    def save(self, path: Path) -> None:
        """With the standardisation folded into the first layer."""
        policy = Policy()
        policy.load_state_dict(self.policy.state_dict())
        weights = policy.network.state_dict()
        weights["first.weight"] *= self.scale
        weights["first.bias"] -= weights["first.weight"] @ self.mean
        weights["direct.weight"][0] = self.direct()
        export.write(policy, {"vectors": torch.zeros(1, INPUTS)}, ["logits"], {}, path)


def train(listeners: list[tuple[Listener, float]], out: Path, schedule: Schedule) -> None:
    """From scratch. Each listener gives its share of the clips."""

    def batches(random: Random) -> Iterator[Batch]:
        pool: list[Episode] = []
        for step in itertools.count():
            for listener, share in listeners if step % BATCHES_A_LOG == 0 else []:
                pool += listener.episodes(random, round(share * CLIPS_AT_ONCE * (1 if step else 8)))
            yield batch_of(random, [pool[index] for index in random.integers(len(pool), size=BATCH_EPISODES)])

    sample = [
        episode.vectors
        for listener, _ in listeners
        for episode in listener.episodes(np.random.default_rng(0), 8)
    ]
    learner = Learner(torch.from_numpy(np.concatenate(sample)))
    optimise(learner, batches, learner.losses, schedule, lambda _: learner.save(out), seed=1)

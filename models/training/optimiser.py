"""The training loop: Muon for the hidden matrices, and AdamW for the rest."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import TypeVar

import numpy as np
import torch
from torch import Tensor, nn
from torch.optim import Optimizer

from .grid import Random

Batch = TypeVar("Batch")

WARM_UP_STEPS = 60
REPORT_SECONDS = 120
VALIDATION_BATCHES = 12
VALIDATION_SEED = (0, 1)  # no run's own seed is a pair
OUTPUT_WEIGHTS = tuple(f"{part}.out.weight" for part in ("live", "studio", "decider", "reviser"))
OUTPUT_WEIGHTS += ("note.weight", "hazard.weight", "taps.weight")


@dataclass
class Schedule:
    minutes: float
    rate: float
    decay: float  # the share of the run over which the learning rate falls to zero
    steps: int | None = None  # in place of the minutes

    def done(self, steps: int, seconds: float) -> float:
        """The share of the run that is over."""
        return steps / self.steps if self.steps else seconds / (60 * self.minutes)


def optimise(
    network: nn.Module,
    batches: Callable[[Random], Iterator[Batch]],
    losses: Callable[[Batch], Tensor],
    schedule: Schedule,
    save: Callable[[int], None],
    seed: int | None = None,
) -> None:
    """Lowers the sum of `losses`. `save` gets the steps so far, now and then and at the end.

    The validation loss is on batches from a seed of their own, which are the same in every run.
    """
    held_out = list(islice(batches(np.random.default_rng(VALIDATION_SEED)), VALIDATION_BATCHES))

    def report(progress: str) -> None:
        with torch.no_grad(), torch.random.fork_rng(devices=[]):
            torch.manual_seed(0)
            parts = torch.stack([losses(batch) for batch in held_out]).mean(dim=0)
        rounded = parts.double().cpu().numpy().round(3).tolist()
        print(f"{progress}: validation loss {parts.sum():.4f}", rounded, flush=True)

    report("At the start")
    steppers, stream = optimisers(network, schedule.rate), batches(np.random.default_rng(seed))
    batch, step = next(stream), 0
    started = reported = time.monotonic()
    recent: list[float] = []
    while (done := schedule.done(step, time.monotonic() - started)) < 1:
        step += 1
        loss = losses(batch).sum()
        network.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(network.parameters(), 5.0, error_if_nonfinite=True)
        for stepper in steppers:
            stepper.param_groups[0]["lr"] = schedule.rate * min(
                1, step / WARM_UP_STEPS, (1 - done) / schedule.decay
            )
            stepper.step()
        recent.append(loss.item())
        if time.monotonic() - reported > REPORT_SECONDS:
            report(f"{done:.0%}, step {step}, loss {np.mean(recent):.4f}")
            save(step)
            recent, reported = [], time.monotonic()
        batch = next(stream)
    report(f"After {step} steps")
    save(step)


def optimisers(network: nn.Module, rate: float) -> list[Optimizer]:
    hidden: list[nn.Parameter] = []
    rest: list[nn.Parameter] = []
    for name, weight in network.named_parameters():
        is_hidden = weight.ndim == 2 and not name.endswith(("register", *OUTPUT_WEIGHTS))
        (hidden if is_hidden else rest).append(weight)
    return [Muon(hidden, rate), torch.optim.AdamW(rest, rate, betas=(0.9, 0.98), weight_decay=0.0)]


class Muon(Optimizer):
    """Momentum, made orthogonal by Newton-Schulz steps (Jordan et al.).

    PyTorch's own works in bfloat16, which is very slow on processors that lack it.
    """

    def __init__(self, weights: list[torch.nn.Parameter], rate: float) -> None:
        super().__init__(weights, {"lr": rate})

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        (group,) = self.param_groups
        for weight in (weight for weight in group["params"] if weight.grad is not None):
            momentum = self.state[weight].setdefault("momentum", torch.zeros_like(weight))
            update = weight.grad.lerp(momentum.lerp_(weight.grad, 0.07), 0.93)
            tall = update.shape[0] > update.shape[1]
            x = (update.T if tall else update) / (update.norm() + 1e-9)
            for _ in range(5):
                gram = x @ x.T
                x = torch.addmm(x, torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315), x, beta=3.4445)
            weight.mul_(1 - 0.03 * group["lr"])
            weight.sub_(x.T if tall else x, alpha=group["lr"] * 0.2 * max(weight.shape) ** 0.5)

"""Holds a network to another's outputs on bowed playing, while it learns the rest (Li and Hoiem's LwF).

Labels would move it there too: their noise alone shifts a figure by a point or two in a short run.
"""

import torch
from torch import Tensor
from torch.nn import functional

from . import onset_head, refinement
from .batches import Batch
from .loss import chosen_positions
from .mlp import Positions
from .network import TRAINING_STRIDE, Network

WEIGHT = 4.0


def outputs(
    network: Network, stages: dict[str, Tensor], batch: Batch, live: Positions, studio: Positions
) -> list[Tensor]:
    """The logits of both streams, and of both heads at the positions."""
    onsets = network.decider(onset_head.feature_vectors(stages, batch.features, batch.periodicity, live))
    corrections = network.reviser(refinement.feature_vectors(stages, batch.features, studio, TRAINING_STRIDE))
    refined = stages["first_pass"][studio][:, : corrections.shape[1]] + corrections
    return [stages["live"][:, ::TRAINING_STRIDE], stages["first_pass"], onsets, refined]


def divergence(logits: Tensor, target: Tensor) -> Tensor:
    """Kullback and Leibler's, of each logit from the `target`'s."""
    shares = target.float().sigmoid()
    cross, least = (
        functional.binary_cross_entropy_with_logits(part.float(), shares, reduction="none")
        for part in (logits, target)
    )
    return cross - least


def losses(network: Network, stages: dict[str, Tensor], anchor: Network, batch: Batch) -> Tensor:
    """The divergence of each of the `outputs` on bowed clips, per frame."""
    is_bowed = batch.is_bowed
    with torch.no_grad():
        own = anchor(batch.features, batch.is_viola[:, 0], TRAINING_STRIDE)
        live = chosen_positions(own["live"], is_bowed)
        studio = chosen_positions(own["first_pass"], is_bowed[:, ::TRAINING_STRIDE])
        wanted = outputs(anchor, own, batch, live, studio)
    parts = [
        divergence(logits, target)
        for logits, target in zip(outputs(network, stages, batch, live, studio), wanted, strict=True)
    ]
    frames = is_bowed[:, ::TRAINING_STRIDE, None, None]
    sums = [*((stream * frames).sum() for stream in parts[:2]), *(head.sum() for head in parts[2:])]
    return WEIGHT * torch.stack(sums) / frames.numel()

"""Cross entropy on every stream, at both look-aheads, and on both heads."""

import torch
from torch import Tensor
from torch.nn import functional
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy

from . import onset_head, refinement
from .batches import Batch
from .grid import F0_BINS_PER_KEY, FRAME, KEYS, LOWEST_KEY, ONSET, STREAMS
from .mlp import Positions, is_candidate, is_settled
from .network import LOOK_AHEAD, TRAINING_STRIDE, Network
from .onset_head import CLASSES, LASTING_FRAMES

STREAM_WEIGHTS = (2.0, 0.5, 1.0, 0.7)
F0_WEIGHT = 0.25
F0_SPREAD = 0.12  # semitones
F0_STRIDE = 2  # f0 has the most outputs, and changes slowly
ONSET_HEAD_WEIGHTS = (1.0, 0.5, 0.3, 0.4)
CHANGING_LOG_ODDS = -2.0  # of any onset: the notes that sound are then chosen too
POSITIONS_A_FRAME = 2
STEADY_SHARE = 0.12  # of the steady notes' frames are chosen, so that the heads know them too


def errors(logits: Tensor, wanted: Tensor) -> Tensor:
    """Zero where the target is not known."""
    return cross_entropy(logits.float(), wanted.clamp(min=0), reduction="none") * (wanted >= 0)


def stream_losses(logits: Tensor, wanted: Tensor, pitches: Tensor, weights: Tensor) -> Tensor:
    """Each stream's loss and then f0's, summed over keys and averaged over frames."""
    streams = (errors(logits[..., : len(STREAMS)], wanted).sum(dim=2) * weights[..., None]).mean(dim=(0, 1))
    bins = (
        LOWEST_KEY
        - 0.5
        + (torch.arange(KEYS * F0_BINS_PER_KEY, device=logits.device) + 0.5) / F0_BINS_PER_KEY
    )
    distance = (pitches[:, ::F0_STRIDE, :, None] - bins).abs().amin(dim=2).clamp(max=1.0)
    f0_logits = logits[:, ::F0_STRIDE, :, len(STREAMS) :].float().flatten(2)
    f0 = cross_entropy(f0_logits, torch.exp(-0.5 * (distance / F0_SPREAD) ** 2), reduction="none")
    return torch.cat([streams, (f0.sum(dim=2) * weights[:, ::F0_STRIDE]).mean()[None]])


def weighted(losses: Tensor) -> Tensor:
    return losses * losses.new_tensor([*STREAM_WEIGHTS, F0_WEIGHT][: len(losses)])


def chosen_positions(logits: Tensor, weights: Tensor) -> Positions:
    """Which keys are chosen does not depend on the labels, so the predictions stay calibrated."""
    is_changing = logits[..., ONSET].amax(dim=2, keepdim=True) > CHANGING_LOG_ODDS
    is_drawn = torch.rand(logits.shape[:3], device=logits.device) < STEADY_SHARE
    asked = is_candidate(logits) & (~is_settled(logits) | is_changing | is_drawn)
    found = torch.nonzero(asked & (weights[..., None] > 0))
    return found[torch.randperm(len(found))[: POSITIONS_A_FRAME * weights.numel()]].unbind(dim=1)


def per_frame(losses: Tensor, positions: Positions, weights: Tensor) -> Tensor:
    """`losses` [position, kind], summed over keys and averaged over frames."""
    return (losses * weights[positions[:2]][:, None]).sum(dim=0) / weights.numel()


def studio_losses(network: Network, stages: dict[str, Tensor], batch: Batch) -> Tensor:
    """Those of the first pass, and then what the refinement head's corrections add to them."""
    seen, lag = slice(None, -LOOK_AHEAD, TRAINING_STRIDE), LOOK_AHEAD // TRAINING_STRIDE
    first_pass, wanted, weights = stages["first_pass"][:, lag:], batch.studio[:, seen], batch.weights[:, seen]
    clips, frames, keys = positions = chosen_positions(first_pass.detach(), weights)
    asked = refinement.feature_vectors(stages, batch.features, (clips, frames + lag, keys), TRAINING_STRIDE)
    before = first_pass.detach()[positions][:, : len(STREAMS)].float()
    gains = errors(before + network.reviser(asked), wanted[positions]) - errors(before, wanted[positions])
    parts = (
        stream_losses(first_pass, wanted, batch.pitches[:, seen], weights),
        per_frame(gains, positions, weights),
    )
    return torch.cat([weighted(part) for part in parts])


def mistakes(stages: dict[str, Tensor], batch: Batch) -> Tensor:
    """For each crop: how often Studio's first pass is wrong about whether the player plays."""
    seen, lag = slice(None, -LOOK_AHEAD, TRAINING_STRIDE), LOOK_AHEAD // TRAINING_STRIDE
    heard = stages["first_pass"].detach()[:, lag:, :, FRAME].float().sigmoid().amax(dim=2)
    played = batch.studio[:, seen, :, FRAME].amax(dim=2)
    return ((heard - played).square() * batch.weights[:, seen]).mean(dim=1)


def live_losses(network: Network, stages: dict[str, Tensor], batch: Batch) -> Tensor:
    """Those of the streams, and then the onset head's."""
    asked = (
        part[:, ::TRAINING_STRIDE] for part in (stages["live"], batch.live, batch.pitches, batch.weights)
    )
    return torch.cat([weighted(stream_losses(*asked)), onset_losses(network, stages, batch)])


def onset_losses(network: Network, stages: dict[str, Tensor], batch: Batch) -> Tensor:
    """Those of age and of bowing, per frame."""
    positions = chosen_positions(stages["live"].detach(), batch.weights)
    logits = network.decider(
        onset_head.feature_vectors(stages, batch.features, batch.periodicity, positions)
    ).float()
    ages, strokes = batch.ages[positions].long(), batch.strokes[positions]
    later = (positions[1] + LASTING_FRAMES).clamp(max=batch.ages.shape[1] - 1)
    lasts = batch.ages[positions[0], later, positions[2]] >= ages.clamp(min=1)
    # Whether there is a note at all counts once more than how old it is.
    is_note = logits[:, 1:CLASSES].logsumexp(dim=1) - logits[:, 0]
    parts = [
        cross_entropy(is_note, (ages > 0).float(), reduction="none"),
        functional.cross_entropy(logits[:, :CLASSES], ages, reduction="none"),
        errors(logits[:, CLASSES], strokes),
        cross_entropy(logits[:, CLASSES + 1], lasts.float(), reduction="none"),
    ]
    return per_frame(torch.stack(parts, dim=1), positions, batch.weights) * logits.new_tensor(
        ONSET_HEAD_WEIGHTS
    )

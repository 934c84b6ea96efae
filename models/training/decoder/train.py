"""Trains the decoder and its encoder, which learns its own streams too unless it is frozen."""

from pathlib import Path

import torch
from torch import Tensor, nn

from .. import export
from ..batches import CROP_FRAMES, Batch, BatchLoader, Source
from ..loss import studio_losses
from ..network import TRAINING_STRIDE
from ..optimiser import Schedule, optimise
from . import loss, network
from .queries import FRAMES, peaks

BATCH, USES, TRAINING_QUERIES = 8, 10, 128


def train(
    resume: Path, encoder_path: Path, is_frozen: bool, out: Path, clips: Source, schedule: Schedule
) -> None:
    """An encoder that has learnt is saved beside `out`, with `-encoder` after its name."""
    encoder, encoder_frames = export.load(encoder_path)
    decoder, frames = (
        network.load(resume, encoder.shape) if resume.exists() else (network.Decoder(encoder.shape), 0)
    )
    parents: list[object] = [export.origin(path) for path in (encoder_path, resume) if path.exists()]
    encoder.requires_grad_(not is_frozen)

    def losses(batch: Batch) -> Tensor:
        since, left, weights = (part[:, :FRAMES] for part in (*batch.more, batch.weights))
        with torch.autocast("cpu", torch.bfloat16, enabled=batch.features.dtype == torch.bfloat16):
            stages = encoder(batch.features, is_live=False)
            heard = network.aligned(stages["first_pass"], stages["front"], stages["context"])
            queries = peaks(heard[0].detach(), loss.held_notes(since, left), TRAINING_QUERIES)
            own = loss.losses(decoder, decoder(*heard, queries), since, left, weights)
            if is_frozen:
                return own
            stages["first_pass"] = stages["first_pass"][:, ::TRAINING_STRIDE]
            return torch.cat([own, studio_losses(encoder, stages, batch)])

    def save(steps: int) -> None:
        more = steps * BATCH * CROP_FRAMES
        network.save(decoder, out, frames + more, parents)
        if not is_frozen:
            export.save(encoder, out.with_stem(f"{out.stem}-encoder"), encoder_frames + more, parents[:1])

    batches = BatchLoader(clips, BATCH, USES, torch.device("cpu"), extra_targets=loss.spans)
    optimise(nn.ModuleList([encoder, decoder]), batches, losses, schedule, save, seed=frames)

"""A causal multi-stream conformer, for whole clips. `src/transcription/src/network` streams the same.

A front end shared by all keys reads each key's partials in the short and long spectra. Conformer
layers see all keys together. One set of streams for each look-ahead then joins the two again.
"""

from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from . import onset_head, refinement
from .features import KEY_WIDTH, ROW_WIDTH
from .grid import F0_BINS_PER_KEY, KEYS, STREAMS
from .mlp import is_candidate, is_settled

LOOK_AHEAD = 10  # frames by which the Studio streams trail the audio
TRAINING_STRIDE = 2  # neighbouring frames teach nearly the same, so training asks the streams of few
CONTEXT_FRAMES = 4  # in Live the conformer steps once in this many frames, and its context is cached between
FRONT_TAPS = (0, 1, 2, 4)
LIVE_TAPS = (0, 3, 7)
STUDIO_TAPS = (0, 5, 8, 10, 14)
# Among other players, a key also reads the last so many rows of the keys that lie these semitones above it.
# Those are its partials from the 10th to the 36th, where a low bowed note is bright and a wind's is not.
UPPER_KEYS, UPPER_ROWS = (12, 24), 5
PIECE_FRAMES = 512  # of a long recording, heard at once


@dataclass(frozen=True)
class Shape:
    blocks: int = 2
    width: int = 96
    key_width: int = 16
    heads: int = 2
    attention_frames: int = 40
    kernel: int = 12
    keys: int = KEYS  # the highest so many of the grid's
    lower_octaves: int = 0  # by which its keys lie below the grid's
    among_others: int = 0  # 1 if it has `BandInputs`
    solo_input: int = 0  # 1 if `BandInputs` is also told that the Accompaniment setting is off

    @property
    def front_width(self) -> int:
        """Of the first hidden layer. Among others, it has to tell timbres apart too."""
        return (4 if self.among_others else 2) * self.key_width

    @property
    def memory_frames(self) -> int:
        """How far back an input can affect an output."""
        context = self.blocks * (self.attention_frames + self.kernel - 1)
        return max(FRONT_TAPS) + max(*STUDIO_TAPS, context) + max(ago for ago, _ in refinement.FAR)


def preceded(frames: Tensor, length: int) -> Tensor:
    """`frames` [batch, time, ...] after `length` frames of zeros."""
    return functional.pad(frames, (0, 0) * (frames.ndim - 2) + (length, 0))


class Taps(torch.autograd.Function):
    """Slices side by side. Left to autograd, each slice would get a gradient as large as the whole."""

    @staticmethod
    def forward(context: Any, joined: Tensor, slices: list[slice], *rest: Tensor) -> Tensor:
        context.shape, context.slices = joined.shape, slices
        return torch.cat([*(joined[:, times] for times in slices), *rest], dim=-1)

    @staticmethod
    def backward(context: Any, *gradients: Tensor) -> tuple[Tensor | None, ...]:
        parts = gradients[0].split(context.shape[-1], dim=-1)
        total = gradients[0].new_zeros(context.shape)
        for times, part in zip(context.slices, parts, strict=False):
            total[:, times].add_(part.contiguous())  # a strided sum is four times as slow
        return total, None, *parts[len(context.slices) :]


def taps(frames: Tensor, delays: tuple[int, ...], *rest: Tensor, stride: int = 1) -> Tensor:
    """Side by side: every `stride`-th frame as it was each of `delays` earlier, and the `rest`."""
    joined = preceded(frames, max(delays))
    slices = [slice(max(delays) - delay, -delay or None, stride) for delay in delays]
    if frames.requires_grad:
        return Taps.apply(joined, slices, *rest)
    return torch.cat([*(joined[:, times] for times in slices), *rest], dim=-1)


class BandInputs(nn.Module):
    """What tells a timbre: the upper partials, which key it is, and the Viola and Accompaniment settings.

    Untrained, it adds nothing.
    """

    def __init__(self, shape: Shape) -> None:
        super().__init__()
        hidden = shape.front_width
        self.upper = nn.ModuleList(nn.Linear(UPPER_ROWS * ROW_WIDTH, hidden, bias=False) for _ in UPPER_KEYS)
        self.register = nn.Parameter(torch.zeros(shape.keys, hidden))
        self.viola_register = nn.Parameter(torch.zeros(shape.keys, hidden))
        if shape.solo_input:
            self.solo_register = nn.Parameter(torch.zeros(shape.keys, hidden))
        for weights in self.parameters():
            nn.init.zeros_(weights)

    def forward(
        self, partials: Tensor, features: Tensor, is_viola: Tensor | None, is_solo: Tensor | None
    ) -> Tensor:
        for up, layer in zip(UPPER_KEYS, self.upper, strict=True):
            read = layer(features[:, :, up:, -UPPER_ROWS * ROW_WIDTH :])
            partials = partials + functional.pad(read, (0, 0, 0, up))
        viola = 0.0 if is_viola is None else is_viola[:, None, None, None]
        register = self.register + viola * self.viola_register
        if is_solo is not None:
            register = register + is_solo[:, None, None, None] * self.solo_register
        return partials + register.to(partials.dtype)


class FrontEnd(nn.Module):
    def __init__(self, shape: Shape) -> None:
        super().__init__()
        self.partials = nn.Linear(KEY_WIDTH, shape.front_width)
        self.register = nn.Parameter(torch.zeros(shape.keys, shape.key_width))
        self.narrow = nn.Linear(shape.front_width, shape.key_width, bias=False)
        self.change = nn.Linear(len(FRONT_TAPS) * shape.key_width, shape.key_width)
        self.band = BandInputs(shape) if shape.among_others else None

    def forward(self, features: Tensor, is_viola: Tensor | None, is_solo: Tensor | None) -> Tensor:
        partials = self.partials(features)
        if self.band:
            partials = self.band(partials, features, is_viola, is_solo)
        keys = self.narrow(torch.relu(partials))
        keys = keys + self.register.to(keys.dtype)
        return keys + self.change(taps(keys, FRONT_TAPS)).relu()


class Attention(nn.Module):
    """Attention over a bounded past, with ALiBi: each head prefers recent frames by its own slope."""

    def __init__(self, shape: Shape) -> None:
        super().__init__()
        self.heads, self.past, self.width = shape.heads, shape.attention_frames, shape.width
        self.norm = nn.LayerNorm(shape.width)
        self.query = nn.Linear(shape.width, shape.width, bias=False)
        self.memory = nn.Linear(shape.width, 2 * shape.width, bias=False)
        self.out = nn.Linear(shape.width, shape.width, bias=False)

    def forward(self, x: Tensor) -> Tensor:
        def by_head(frames: Tensor) -> Tensor:
            return frames.reshape(x.shape[0], -1, self.heads, self.width // self.heads).transpose(1, 2)

        x = self.norm(x)
        memory = preceded(self.memory(x), self.past)
        key, value = by_head(memory[..., : self.width]), by_head(memory[..., self.width :])
        times = torch.arange(-self.past, x.shape[1], device=x.device).float()
        ages = times[self.past :, None] - times
        slopes = 0.25 ** torch.arange(1.0, self.heads + 1, device=x.device).reshape(1, -1, 1, 1)
        bias = -slopes * ages - 1e4 * ((ages < 0) | (ages > self.past)).float()
        mixed = functional.scaled_dot_product_attention(by_head(self.query(x)), key, value, bias)
        return self.out(mixed.transpose(1, 2).flatten(2))


class Convolution(nn.Module):
    """A gated, causal depthwise convolution."""

    def __init__(self, shape: Shape) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(shape.width)
        self.signal = nn.Linear(shape.width, shape.width)
        self.gate = nn.Linear(shape.width, shape.width)
        self.depthwise = nn.Conv1d(shape.width, shape.width, shape.kernel, groups=shape.width)
        self.out = nn.Linear(shape.width, shape.width, bias=False)

    def forward(self, x: Tensor) -> Tensor:
        x = self.norm(x)
        joined = preceded(self.signal(x) * torch.sigmoid(self.gate(x)), self.depthwise.kernel_size[0] - 1)
        return self.out(functional.silu(self.depthwise(joined.transpose(1, 2)).transpose(1, 2)))


def feed_forward(width: int) -> nn.Module:
    return nn.Sequential(
        nn.LayerNorm(width), nn.Linear(width, 2 * width), nn.ReLU(), nn.Linear(2 * width, width, bias=False)
    )


class ConformerLayer(nn.Module):
    def __init__(self, shape: Shape) -> None:
        super().__init__()
        self.before = feed_forward(shape.width)
        self.attention = Attention(shape)
        self.convolution = Convolution(shape)
        self.after = feed_forward(shape.width)

    def forward(self, x: Tensor) -> Tensor:
        x = x + self.before(x)
        x = x + self.attention(x)
        x = x + self.convolution(x)
        return x + self.after(x)


class Streams(nn.Module):
    """Onset, offset, frame, bow and f0 logits for every key, at one look-ahead."""

    def __init__(self, shape: Shape, delays: tuple[int, ...]) -> None:
        super().__init__()
        self.delays, self.keys, self.context_width = delays, shape.keys, shape.key_width // 2
        hidden = 2 * shape.key_width
        self.own_context = nn.Linear(shape.width, shape.keys * self.context_width)
        self.common_context = nn.Linear(shape.width, hidden)
        self.join = nn.Linear(len(delays) * shape.key_width + self.context_width, hidden, bias=False)
        self.out = nn.Linear(hidden, len(STREAMS) + F0_BINS_PER_KEY)
        nn.init.constant_(self.out.bias, -5.0)

    def project(self, context: Tensor) -> tuple[Tensor, Tensor]:
        """[batch, time, width] in; each key's own share of the context, and the share of them all, out."""
        own = self.own_context(context).reshape(context.shape[0], -1, self.keys, self.context_width)
        return own, self.common_context(context)

    def forward(self, keys: Tensor, own: Tensor, common: Tensor, stride: int = 1) -> Tensor:
        return self.out(
            torch.relu(self.join(taps(keys, self.delays, own, stride=stride)) + common[:, :, None])
        )


def cached_for(chunks: Tensor, frames: int) -> Tensor:
    """For each frame, what stood at the end of the chunk before. Until the first has ended, zeros."""
    return preceded(chunks, 1).repeat_interleave(CONTEXT_FRAMES, dim=1)[:, :frames]


class Network(nn.Module):
    def __init__(self, shape: Shape) -> None:
        super().__init__()
        self.shape = shape
        self.front = FrontEnd(shape)
        self.gather = nn.Linear(shape.keys * shape.key_width, shape.width)
        self.strongest = nn.Linear(shape.key_width, shape.width, bias=False)
        self.blocks = nn.ModuleList(ConformerLayer(shape) for _ in range(shape.blocks))
        self.norm = nn.LayerNorm(shape.width)
        self.live = Streams(shape, LIVE_TAPS)
        self.studio = Streams(shape, STUDIO_TAPS)
        self.fresh = nn.Linear(shape.key_width, 2 * shape.key_width, bias=False)
        nn.init.zeros_(self.fresh.weight)
        # The two heads have the names under which released files store their weights.
        self.decider = onset_head.mlp(shape.key_width, shape.width)
        self.reviser = refinement.mlp(shape.key_width, shape.width)

    def forward(
        self,
        features: Tensor,
        is_viola: Tensor | None = None,
        stride: int = 1,
        is_live: bool = True,
        is_solo: Tensor | None = None,
    ) -> dict[str, Tensor]:
        """The stages for `features` [batch, time, key, KEY_WIDTH], `is_viola` [batch] and `is_solo` [batch].

        `first_pass` is every `stride`-th frame of Studio's logits, before the refinement head corrects them.
        """
        keys = self.front(features, is_viola, is_solo)
        strongest = keys.max(dim=2).values
        x = (self.gather(keys.flatten(2)) + self.strongest(strongest)).float()
        for layer in self.blocks:
            x = layer(x)
        context = self.norm(x)
        first_pass = self.studio(keys, *self.studio.project(context[:, ::stride]), stride)
        stages = {"front": keys, "context": context, "first_pass": first_pass}
        if is_live:
            ends = context[:, CONTEXT_FRAMES - 1 :: CONTEXT_FRAMES]
            cached, own, common = (
                cached_for(part, features.shape[1]) for part in (ends, *self.live.project(ends))
            )
            stages |= {"cached": cached, "live": self.live(keys, own, common + self.fresh(strongest))}
        return stages

    @torch.no_grad()
    def hear(self, features: Tensor) -> dict[str, Tensor]:
        """`context`, and `studio` as corrected, for one recording [time, key, KEY_WIDTH] of any length."""
        contexts, streams = [], []
        for first in range(0, len(features), PIECE_FRAMES):
            lead = min(first, self.shape.memory_frames)
            piece = features[None, first - lead : first + PIECE_FRAMES, -self.shape.keys :]
            stages = self(piece, is_live=False)
            positions = torch.nonzero(
                is_candidate(stages["first_pass"]) & ~is_settled(stages["first_pass"])
            ).unbind(dim=1)
            corrections = self.reviser(refinement.feature_vectors(stages, piece, positions))
            stages["first_pass"][positions] += functional.pad(corrections, (0, F0_BINS_PER_KEY))
            contexts.append(stages["context"][0, lead:])
            streams.append(stages["first_pass"][0, lead:])
        return {"context": torch.cat(contexts), "studio": torch.cat(streams)}

"""What the onset head and the refinement head share. Each is an MLP that runs only on the few candidate
keys, and so can be much wider than the layers that all keys pass through.
"""

import torch
from torch import Tensor, nn

from .grid import FRAME, ONSET, STREAMS

Offsets = tuple[tuple[int, int], ...]  # (frames ago, keys up)
Positions = tuple[Tensor, ...]  # indices of clips, of frames and of keys

WIDTH = 128
# The keys whose notes could be mistaken for a key's own, or lead to it.
RIVALS = (-19, -12, -7, -5, -4, -3, -2, -1, 0, 1, 2, 3, 4, 5, 7, 12, 19)
SURE_LOG_ODDS = 8.0
CANDIDATE_LOG_ODDS = -4.0
SETTLED_LOG_ODDS = 2.5


def scaled_logits(logits: Tensor) -> Tensor:
    """The streams without f0, from 0 for a sure no to 4 for a sure yes."""
    streams = logits[..., : len(STREAMS)].detach().float()
    return 2 + 2 * streams.clamp(-SURE_LOG_ODDS, SURE_LOG_ODDS) / SURE_LOG_ODDS


def is_candidate(logits: Tensor) -> Tensor:
    return torch.maximum(logits[..., ONSET], logits[..., FRAME]) > CANDIDATE_LOG_ODDS


def is_settled(logits: Tensor) -> Tensor:
    """Whether a key shows a steady note, and nothing new."""
    return (logits[..., ONSET] <= CANDIDATE_LOG_ODDS) & (logits[..., FRAME] >= SETTLED_LOG_ODDS)


def read(source: Tensor, positions: Positions, offsets: Offsets) -> Tensor:
    """[position, tap, channel] from `source` [clip, frame, key, channel]. Zero beyond its edges."""
    clip, frame, key = (index[:, None] for index in positions)
    ago, up = torch.tensor(offsets, device=source.device).T
    _, frames, keys, width = source.shape
    is_there = (frame >= ago) & (key + up >= 0) & (key + up < keys)
    rows = ((clip * frames + frame - ago) * keys + key + up) * is_there
    found = source.reshape(-1, width).index_select(0, rows.flatten()).reshape(*rows.shape, width)
    return found.float() * is_there[..., None]


def overall(source: Tensor, positions: Positions, agos: tuple[int, ...]) -> Tensor:
    """As `read`, for the maximum over keys."""
    maxima = source.detach().amax(dim=2, keepdim=True)
    return read(maxima, (*positions[:2], 0 * positions[2]), tuple((ago, 0) for ago in agos))


class ResidualMlp(nn.Module):
    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.first = nn.Linear(inputs, WIDTH)
        self.norm = nn.LayerNorm(WIDTH)
        self.wider = nn.Linear(WIDTH, 2 * WIDTH)
        self.narrower = nn.Linear(2 * WIDTH, WIDTH, bias=False)
        self.out = nn.Linear(WIDTH, outputs)

    def forward(self, vectors: Tensor) -> Tensor:
        x = self.norm(self.first(vectors))
        return self.out(torch.relu(x + self.narrower(torch.relu(self.wider(x)))))

"""A recurrent network over chords. `src/music/notation/beliefs.rs` gives it the same columns."""

from collections.abc import Callable

import torch
from torch import Tensor, nn
from torch.nn import functional

from .tunes import METRES

# Seconds to the next chord, seconds held, key, fifths above the signature's major key note, notes, slurred,
# velocity; the given tempo or 0, and the given metre's place in METRES from 1, or 0; the bass's fifths.
COLUMNS = 10
# A class for each tick of the longest simple bar, then of the longest compound one, and one for no place.
COMPOUND_FROM, PLACES = 96, 96 + 144 + 1
LENGTHS = (
    3,
    4,
    6,
    8,
    9,
    12,
    16,
    18,
    24,
    36,
    48,
    72,
    96,
)  # to the next written note; one more class has the rest
LAGS = (1, 2, 3, 4, 6, 8, 9, 12, 16, 24, 32, 48)
WIDTH = 96
HEADS = 2


def earlier(column: Tensor, lag: int) -> Tensor:
    return functional.pad(column, (0, 0, lag, 0))[:, :-lag]


def later(column: Tensor, lag: int) -> Tensor:
    return functional.pad(column, (0, 0, 0, lag))[:, lag:]


def running_sums(column: Tensor, shifted: Callable[[Tensor, int], Tensor]) -> list[Tensor]:
    """Over 2, 4, 8, 16, 3, 6 and 12 chords."""
    sums = [column + shifted(column, 1)]
    for count in (2, 4, 8):
        sums.append(sums[-1] + shifted(sums[-1], count))
    sums.append(sums[0] + shifted(column, 2))
    for count in (3, 6):
        sums.append(sums[-1] + shifted(sums[-1], count))
    return sums


def harmony_changes(chroma: Tensor) -> list[Tensor]:
    """The cosine distance of the pitch classes before each chord from those after, at several lengths."""

    def dot(a: Tensor, b: Tensor) -> Tensor:
        return (a * b).sum(dim=2, keepdim=True)

    pairs = zip(running_sums(earlier(chroma, 1), earlier), running_sums(chroma, later), strict=True)
    return [1 - 2 * dot(a, b) / (dot(a, a) * dot(b, b) + 1e-4).sqrt() for a, b in pairs]


def one_hot(column: Tensor, count: int) -> Tensor:
    return torch.relu(1 - (column - torch.arange(float(count))).abs())


def features(rows: Tensor) -> Tensor:
    gap, held, key, fifths, notes, slurred, velocity, tempo, metre, bass = rows.split(1, dim=2)
    time, leap = gap.clamp(0.02, 6).log(), key - earlier(key, 1)
    usual = time.mean(dim=1, keepdim=True)
    parts = [
        time + 1.4,
        2 * (time - usual),
        *((3 * (time - earlier(time, lag))).clamp(-3, 3) for lag in (1, 2, 3)),
        one_hot(2.5 * time + 8, 12),
        (held / gap.clamp(min=0.02)).clamp(max=1.5) - 0.8,
        (key - key.mean(dim=1, keepdim=True)) / 6,
        (leap / 4).clamp(-3, 3),
        one_hot(leap.abs().clamp(max=8), 9),
        one_hot(fifths, 12),
        *(torch.relu(1 - (key - earlier(key, lag)).abs()) for lag in LAGS),
        *(torch.relu(1 - (leap - earlier(leap, lag)).abs() / 2) for lag in LAGS),
        notes.clamp(max=3) - 1,
        slurred,
        (15 * (velocity - earlier(velocity, 1))).clamp(-2, 2),
        tempo.clamp(max=1) * torch.cat([time * 0 + 1, time + (tempo / 60).clamp(min=0.1).log() + 1], dim=2),
        one_hot(metre, len(METRES) + 1),
        (notes - 1).clamp(max=1) * one_hot(bass, 12),
        *harmony_changes((0.25 * time).exp() * (one_hot(fifths, 12) + one_hot(bass, 12))),
    ]
    return torch.cat(parts, dim=2)


class MetreNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.take = nn.Conv1d(features(torch.ones(1, 64, COLUMNS)).shape[2], WIDTH, 5, padding=2)
        self.near = nn.GRU(WIDTH, WIDTH // 2, batch_first=True, bidirectional=True)
        self.overall = nn.Linear(WIDTH, WIDTH)
        self.attend = nn.Linear(WIDTH, 3 * WIDTH)
        self.recall = nn.Linear(WIDTH, WIDTH)
        with torch.no_grad():
            # Keys start as the queries, so that a chord attends to those like it.
            for own in self.attend.parameters():
                own[WIDTH : 2 * WIDTH] = own[:WIDTH]
            for own in self.recall.parameters():
                own.zero_()
        self.far = nn.GRU(WIDTH, WIDTH, batch_first=True, bidirectional=True)
        self.mix = nn.Linear(3 * WIDTH, 2 * WIDTH)
        self.out = nn.Linear(2 * WIDTH, len(METRES) + PLACES + len(LENGTHS) + 1)

    def recalled(self, x: Tensor) -> Tensor:
        """Self-attention, by which a figure learns from the other places at which it is played."""
        queries, keys, values = (part.chunk(HEADS, dim=2) for part in self.attend(x).chunk(3, dim=2))
        heads = [
            (query @ key.transpose(1, 2) * (WIDTH / HEADS) ** -0.5).softmax(dim=2) @ value
            for query, key, value in zip(queries, keys, values, strict=True)
        ]
        recalled: Tensor = self.recall(torch.cat(heads, dim=2))
        return recalled

    def forward(self, rows: Tensor) -> tuple[Tensor, ...]:
        """The log probabilities of the metres, of the places and of the lengths, for each chord."""
        x = torch.relu(self.take(features(rows).transpose(1, 2))).transpose(1, 2)
        x = x + self.near(functional.dropout(x, 0.1, self.training))[0]
        x = functional.layer_norm(x + self.overall(x.mean(dim=1, keepdim=True)), (WIDTH,))
        x = x + self.recalled(x)
        x = torch.relu(
            self.mix(functional.dropout(torch.cat([x, self.far(x)[0]], dim=2), 0.1, self.training))
        )
        parts = self.out(x).split([len(METRES), PLACES, len(LENGTHS) + 1], dim=2)
        return tuple(part.log_softmax(dim=2) for part in parts)

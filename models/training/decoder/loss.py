"""Matches the queries to the notes one to one, and takes the paper's losses: the key's, time and DIoU."""

import numpy as np
import torch
from scipy.optimize import linear_sum_assignment
from torch import Tensor
from torch.nn import functional

from ..grid import HOP, HOP_SECONDS, KEYS, LOWEST_KEY, Floats
from ..labels import Clip
from .network import KEY_REACH, Decoder, Notes
from .queries import FRAMES, HELD_FRAME, LEAD

FURTHEST_FRAMES = 6  # from a note's start to its query
MARGINS = (8, 14)  # the frames at a window's edges, whose queries are not judged
# Of: whether it is a note, its key, its start, its end's likelihood, its length, and DIoU.
WEIGHTS = (10.0, 5.0, 2.0, 1.5, 0.15, 4.0)


def spans(clip: Clip) -> list[Floats]:
    """[frame, key], in frames: since the sounding note began, and until it ends. 0 where there is none."""
    now = np.arange(len(clip.samples) // HOP)
    since, left = np.zeros((2, len(now), KEYS), np.float16)
    for label in sorted(clip.labels, key=lambda label: label.start):
        start, end, key = label.start / HOP_SECONDS - 1, label.end / HOP_SECONDS - 1, label.key - LOWEST_KEY
        if 0 <= key < KEYS:
            during = (now >= start) & (now < end)
            since[during, key], left[during, key] = now[during] - start, end - now[during]
    return [since, left]


def held_notes(since: Tensor, left: Tensor) -> Tensor:
    """[window, key]: those that the window before would have held over."""
    return ((left[:, HELD_FRAME] > 0) & (since[:, HELD_FRAME] > HELD_FRAME - LEAD)).float()


@torch.no_grad()
def matched(notes: Notes, since: Tensor, left: Tensor) -> Tensor:
    """A row for each note that has a query: the window, the query, and the note's key, start and end."""
    queries, rows = notes.queries, []
    for window in range(len(since)):
        frames, keys = torch.nonzero((left[window] > 0) & (since[window] < 1)).T
        starts, ends = frames - since[window, frames, keys], frames + left[window, frames, keys]
        late, up = (
            (starts[:, None] - queries.frames[window]).abs(),
            (keys[:, None] - queries.keys[window]).abs(),
        )
        is_free = (queries.scores[window] > 0) & ~queries.is_held[window]
        is_near = is_free & (late <= FURTHEST_FRAMES) & (up <= KEY_REACH)
        costs = late / 2 + up - 2 * notes.log_odds[window].sigmoid() + 1e3 * ~is_near
        pairs = zip(*linear_sum_assignment(costs.numpy()), strict=True)
        rows += [
            (window, own, keys[note], starts[note], ends[note]) for note, own in pairs if is_near[note, own]
        ]
    for window, own in torch.nonzero(queries.is_held).tolist():
        key = int(queries.keys[window, own])
        rows.append((window, own, key, HELD_FRAME, HELD_FRAME + left[window, HELD_FRAME, key]))
    return torch.tensor(np.array(rows, dtype=np.float32)).reshape(-1, 5)


def distance_iou(first: tuple[Tensor, Tensor], second: tuple[Tensor, Tensor]) -> Tensor:
    """1 less the spans' intersection over their union, and the distance of their centres (Zheng et al.)."""
    shared = (torch.minimum(first[1], second[1]) - torch.maximum(first[0], second[0])).relu()
    union = (first[1] - first[0]).relu() + second[1] - second[0] - shared
    cover = (torch.maximum(first[1], second[1]) - torch.minimum(first[0], second[0])).clamp(min=1)
    return (
        1 - shared / union.clamp(min=1) + ((first[0] + first[1] - second[0] - second[1]) / 2 / cover).square()
    )


def end_likelihood(hazards: Tensor, lasting: Tensor, first: Tensor, ends: Tensor) -> Tensor:
    """In nats. A note that outlasts the window only has to last until then."""
    now = torch.arange(FRAMES)
    wanted = (1.5 - (now - torch.maximum(ends + 0.5, first + 1)[:, None]).abs()).relu() * (
        now > first[:, None]
    )
    ending = ((lasting + hazards) * wanted).sum(dim=1) / wanted.sum(dim=1).clamp(min=1e-3)
    return torch.where(ends < FRAMES - 2, ending, lasting[:, -3])


def losses(decoder: Decoder, notes: Notes, since: Tensor, left: Tensor, weights: Tensor) -> Tensor:
    """One for each of `WEIGHTS`, summed over notes and averaged over frames."""
    queries, rows = notes.queries, matched(notes, since, left)
    (windows, own, keys), (starts, ends) = rows[:, :3].long().T, rows[:, 3:].T
    is_judged = (queries.scores > 0) & (queries.frames >= MARGINS[0]) & (queries.frames < FRAMES - MARGINS[1])
    counts, is_note = weights.gather(1, queries.frames.long()) * is_judged, torch.zeros_like(notes.log_odds)
    is_note[windows, own] = 1
    presence = functional.binary_cross_entropy_with_logits(
        notes.log_odds, is_note, counts * ~queries.is_held, reduction="sum"
    )
    first, begun, is_new = (
        queries.frames[windows, own],
        notes.starts[windows, own],
        ~queries.is_held[windows, own],
    )
    hazards, lasting = decoder.ends(notes, windows, windows * is_note.shape[1] + own, keys)
    expected, known = lasting.exp().sum(dim=1) - 0.5, ends.clamp(max=FRAMES - 0.5)
    moves = keys - queries.keys[windows, own].long() + KEY_REACH
    parts = [
        functional.cross_entropy(notes.key_logits[windows, own], moves, reduction="none") * is_new,
        (begun - starts).abs() * is_new,
        -end_likelihood(hazards, lasting, first, ends),
        (expected - known).abs(),
        distance_iou((begun, expected), (starts, known)),
    ]
    sums = torch.stack([presence, *((part * counts[windows, own]).sum() for part in parts)])
    return sums * torch.tensor(WEIGHTS) / weights.numel()

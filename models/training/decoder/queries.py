"""Chooses where in a window a note may start, and reads what lies around each such query."""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn import functional

from ..batches import CROP_FRAMES
from ..grid import FRAME, KEYS, ONSET
from ..network import LOOK_AHEAD

FRAMES = CROP_FRAMES - LOOK_AHEAD
# A window speaks for the queries from its `LEAD`-th frame on, until the next window's.
LEAD, HOP = 24, 96
# A note that goes on past `TRUSTED` is held over, and is a query on `HELD_FRAME` of the next window.
TRUSTED, HELD_FRAME, HELD_SCORE = 168, 48, 2.0
PEAK_FRAMES = 2  # to either side
RISE_SHARE = 0.2  # a rise of the frame stream counts too, since a soft note may have no onset
LOWEST_SCORE = 0.03


@dataclass
class Queries:
    """Each part is [window, query]. Those with a score of 0 are padding."""

    frames: Tensor
    keys: Tensor
    scores: Tensor

    @property
    def is_held(self) -> Tensor:
        return self.scores >= HELD_SCORE


def around(rows: Tensor, steps: tuple[int, ...]) -> Tensor:
    """Side by side, `rows` [any, frame, channel] as they are so many frames later. Zero beyond the edges."""
    reach = max(map(abs, steps))
    padded = functional.pad(rows, (0, 0, reach, reach))
    return torch.cat([padded[:, reach + step : reach + step + FRAMES] for step in steps], dim=-1)


def peaks(logits: Tensor, held: Tensor, count: int) -> Queries:
    """The highest `count` of the onset stream's peaks, and the `held` [window, key] notes."""
    onsets, played = logits[..., ONSET].float().sigmoid(), logits[..., FRAME].float().sigmoid()
    scores = onsets + RISE_SHARE * (around(played, (PEAK_FRAMES,)) - around(played, (-PEAK_FRAMES,))).relu()
    highest = functional.max_pool2d(scores[:, None], (2 * PEAK_FRAMES + 1, 1), 1, (PEAK_FRAMES, 0))[:, 0]
    scores = scores * (scores >= highest.clamp(min=LOWEST_SCORE)).float()
    scores = scores + HELD_SCORE * held[:, None] * (torch.arange(FRAMES) == HELD_FRAME).float()[:, None]
    scores, places = scores.flatten(1).topk(count)
    frames = torch.floor((places.float() + 0.5) / KEYS)
    return Queries(frames, places.float() - KEYS * frames, scores)


def patches(tracks: Tensor, queries: Queries, offsets: tuple[tuple[int, int], ...]) -> Tensor:
    """From `tracks` [window, frame, key, channel], each query's at the `offsets` (frames later, keys up)."""
    later, up = torch.tensor(offsets).T.float()
    frames, keys = queries.frames[..., None] + later, queries.keys[..., None] + up
    inside = frames.clamp(0, FRAMES - 1), keys.clamp(0, KEYS - 1)
    places = (torch.arange(len(tracks))[:, None, None] * FRAMES + inside[0]) * KEYS + inside[1]
    found = functional.embedding(places.long(), tracks.flatten(0, 2))
    return (found * ((frames == inside[0]) & (keys == inside[1]))[..., None].to(found.dtype)).flatten(2)

"""A transformer over one query for each note that may be.

`src/transcription/src/note_decoder` feeds it window by window.

The queries attend to one another, and each says whether it is a note, on which key, and when it starts. Its
end is a hazard along its own key, which knows where the other notes start. So a hall's tail is no part of it.
"""

from dataclasses import dataclass
from pathlib import Path

import torch
from torch import Tensor, nn
from torch.nn import functional

from .. import export
from ..grid import F0_BINS_PER_KEY, KEYS, STREAMS
from ..mlp import SURE_LOG_ODDS
from ..network import LOOK_AHEAD, Shape, feed_forward
from . import queries as query
from .queries import FRAMES, Queries, around

WIDTH, TRACK_WIDTH, END_WIDTH, LAYERS, HEADS, SUCCESSOR_HEADS = 128, 16, 32, 3, 4, 2
LOGITS = len(STREAMS) + F0_BINS_PER_KEY
MOST_QUERIES = 192
KEY_REACH = 2  # a note may lie so many keys from its query, as after a singer's scoop
PATCH = (
    *((later, up) for later in (-14, -9, -5, -3, -1, 0, 1, 2, 4, 6, 9, 13, 18) for up in (-1, 0, 1)),
    *((later, up) for later in (-5, -1, 2, 6, 13) for up in (-2, 2)),
    *((later, up) for later in (-3, 1, 6) for up in (-19, -12, 12)),
)
DILATIONS = (1, 3, 9)
# The relative position bias tells so many steps of time and keys apart, to either side.
TIME_STEPS, KEY_STEPS, BIAS_SCALE = 12, 25, 4.0


@dataclass
class Notes:
    """What each query says, before its end is asked."""

    queries: Queries
    states: Tensor
    frames: Tensor  # [window, frame, WIDTH]
    tracks: Tensor  # [window, frame, key, TRACK_WIDTH]
    log_odds: Tensor  # that it is a note
    starts: Tensor  # in frames
    key_logits: Tensor  # from `KEY_REACH` below its own
    successors: Tensor  # [window, query, frame, head]: how surely a note that would end it starts there


class Layer(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.norm, self.parts = nn.LayerNorm(WIDTH), nn.Linear(WIDTH, 3 * WIDTH, bias=False)
        self.mixed, self.after = nn.Linear(WIDTH, WIDTH, bias=False), feed_forward(WIDTH)

    def forward(self, x: Tensor, bias: Tensor) -> Tensor:
        asked, keys, values = (by_head(part, HEADS) for part in self.parts(self.norm(x)).chunk(3, dim=-1))
        weights = (asked @ keys.transpose(2, 3) * (HEADS / WIDTH) ** 0.5 + bias).softmax(dim=-1)
        x = x + self.mixed((weights @ values).transpose(1, 2).flatten(2))
        return x + self.after(x)


def by_head(rows: Tensor, heads: int) -> Tensor:
    return rows.reshape(len(rows), -1, heads, rows.shape[-1] // heads).transpose(1, 2)


class Ends(nn.Module):
    """For each frame, the log odds that a note which has lasted until then is over."""

    def __init__(self) -> None:
        super().__init__()
        self.track, self.frame = (
            nn.Linear(3 * TRACK_WIDTH + 2 + SUCCESSOR_HEADS, END_WIDTH),
            nn.Linear(WIDTH, END_WIDTH),
        )
        self.state = nn.Linear(WIDTH, END_WIDTH)
        self.near, self.far = nn.Linear(3 * END_WIDTH, END_WIDTH), nn.Linear(4 * END_WIDTH, END_WIDTH)
        self.hazard = nn.Linear(END_WIDTH, 1)
        nn.init.constant_(self.hazard.bias, -3.0)

    def forward(self, notes: Notes, windows: Tensor, chosen: Tensor, keys: Tensor) -> tuple[Tensor, Tensor]:
        """That, and the log probability that it still sounds. `chosen` counts through all the queries."""
        by_key = functional.pad(notes.tracks, (0, 0, 1, 1)).transpose(1, 2).flatten(0, 1)
        tracks = [by_key.index_select(0, windows * (KEYS + 2) + keys + up) for up in range(3)]
        first, states, successors = (
            part.flatten(0, 1).index_select(0, chosen)
            for part in (notes.queries.frames, notes.states, notes.successors)
        )
        ages = (torch.arange(FRAMES) - first[:, None]).relu()
        known = torch.cat(
            [torch.stack([torch.log(1 + ages) / 3, torch.exp(-ages / 4)], dim=-1), successors], -1
        )
        x = self.track(torch.cat([*tracks, known.to(by_key.dtype)], dim=-1))
        x = torch.relu(x + self.frame(notes.frames).index_select(0, windows) + self.state(states)[:, None])
        x = x + self.near(around(x, (-1, 0, 1))).relu()
        hazards = self.hazard(x + self.far(around(x, (-7, -3, 3, 7))).relu())[..., 0].float()
        return hazards, (-functional.softplus(hazards) * (ages > 0).float()).cumsum(dim=1)


class Decoder(nn.Module):
    def __init__(self, encoder: Shape) -> None:
        super().__init__()
        self.encoder = encoder
        self.tracks = nn.Sequential(
            nn.Linear(LOGITS + encoder.key_width, 2 * TRACK_WIDTH),
            nn.ReLU(),
            nn.Linear(2 * TRACK_WIDTH, TRACK_WIDTH),
        )
        self.frames = nn.Linear(3 * KEYS + encoder.width + TRACK_WIDTH, WIDTH)
        self.convolutions = nn.ModuleList(nn.Linear(3 * WIDTH, WIDTH) for _ in DILATIONS)
        self.frame_norm = nn.LayerNorm(WIDTH)
        self.patch = nn.Sequential(
            nn.Linear(len(PATCH) * TRACK_WIDTH + WIDTH + 3, 2 * WIDTH), nn.ReLU(), nn.Linear(2 * WIDTH, WIDTH)
        )
        self.key_register = nn.Parameter(torch.zeros(KEYS, WIDTH))
        nearness = -0.1 * torch.arange(-TIME_STEPS, TIME_STEPS + 1).abs().repeat_interleave(2 * KEY_STEPS + 1)
        self.bias_register = nn.Parameter(nearness[:, None] * torch.rand(LAYERS * HEADS + SUCCESSOR_HEADS))
        self.layers = nn.ModuleList(Layer() for _ in range(LAYERS))
        self.norm, self.note = nn.LayerNorm(WIDTH), nn.Linear(WIDTH, 2 + 2 * KEY_REACH + 1)
        self.pairs, self.ends = nn.Linear(WIDTH, WIDTH // 2), Ends()

    def biases(self, queries: Queries) -> Tensor:
        """[window, head, query, query], by how far apart they lie in time and in keys."""
        later, up = (part[:, None] - part[..., None] for part in (queries.frames, queries.keys))
        steps = later.sign() * torch.floor(3 * torch.log(1 + later.abs())).clamp(max=TIME_STEPS)
        places = (steps + TIME_STEPS) * (2 * KEY_STEPS + 1) + up.clamp(-KEY_STEPS, KEY_STEPS) + KEY_STEPS
        biases = BIAS_SCALE * functional.embedding(places.long(), self.bias_register).permute(0, 3, 1, 2)
        return biases - 1e4 * (queries.scores <= 0).float()[:, None, None]

    def forward(self, logits: Tensor, fronts: Tensor, contexts: Tensor, queries: Queries) -> Notes:
        """The encoder's stages, [window, `FRAMES`, ...], of the same moments."""
        logits = logits.clamp(-SURE_LOG_ODDS, SURE_LOG_ODDS)
        tracks = self.tracks(torch.cat([logits / SURE_LOG_ODDS + 2 * logits.sigmoid(), fronts], dim=-1))
        streams = 2 * logits[..., :3].sigmoid().flatten(2)
        frames = self.frames(torch.cat([streams, contexts.to(tracks.dtype), tracks.amax(dim=2)], dim=-1))
        for step, convolution in zip(DILATIONS, self.convolutions, strict=True):
            frames = frames + convolution(around(frames.relu(), (-step, 0, step)))
        frames = self.frame_norm(frames)
        places = torch.arange(len(frames))[:, None] * FRAMES + queries.frames
        scores = [
            queries.scores.clamp(max=1),
            torch.log(queries.scores + 0.01) / 2,
            3 * queries.is_held.float(),
        ]
        parts = (
            query.patches(tracks, queries, PATCH),
            functional.embedding(places.long(), frames.flatten(0, 1)),
            torch.stack(scores, dim=-1),
        )
        x = self.patch(torch.cat([part.to(tracks.dtype) for part in parts], dim=-1))
        x = x + functional.embedding(queries.keys.long(), self.key_register)
        *biases, successor_bias = self.biases(queries).split(HEADS, dim=1)
        for layer, bias in zip(self.layers, biases, strict=True):
            x = layer(x, bias)
        states = self.norm(x)
        said = self.note(states).float()
        log_odds, starts = said[..., 0], queries.frames + said[..., 1]
        earlier, later = (by_head(part, SUCCESSOR_HEADS) for part in self.pairs(states).chunk(2, dim=-1))
        follows = (earlier @ later.transpose(2, 3) / 4 + successor_bias).sigmoid()
        begins = (1 - (torch.arange(FRAMES) - starts[..., None]).abs() / 2).relu() * log_odds.sigmoid()[
            ..., None
        ]
        successors = (follows @ begins.detach()[:, None]).permute(0, 2, 3, 1).float()
        return Notes(queries, states, frames, tracks, log_odds, starts, said[..., 2:], successors)


def aligned(logits: Tensor, fronts: Tensor, contexts: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The logits trail the audio, and the front end does not."""
    return logits[:, LOOK_AHEAD:], fronts[:, :-LOOK_AHEAD], contexts[:, LOOK_AHEAD:]


class Graph(nn.Module):
    """One window in; each query's frame, score, log odds, key, start and end out."""

    def __init__(self, network: Decoder) -> None:
        super().__init__()
        self.network = network

    def forward(self, logits: Tensor, fronts: Tensor, contexts: Tensor, held: Tensor) -> Tensor:
        stages = aligned(logits, fronts, contexts)
        queries = query.peaks(stages[0], held, MOST_QUERIES)
        notes = self.network(*stages, queries)
        moves = (notes.key_logits.argmax(dim=-1).float() - KEY_REACH) * (1 - queries.is_held.float())
        keys, chosen = (queries.keys + moves).clamp(0, KEYS - 1), torch.arange(MOST_QUERIES)
        lasting = self.network.ends(notes, 0 * chosen, chosen, keys[0].long())[1].exp()
        ends = (lasting > 0.5).float().sum(dim=1)[None]
        return torch.stack([queries.frames, queries.scores, notes.log_odds, keys, notes.starts, ends], dim=-1)


def save(decoder: Decoder, path: Path, frames_trained: int, parents: list[object]) -> None:
    copy, length = Decoder(decoder.encoder).eval(), FRAMES + LOOK_AHEAD
    copy.load_state_dict(decoder.state_dict())
    inputs = {
        "logits": torch.zeros(1, length, KEYS, LOGITS),
        "fronts": torch.zeros(1, length, KEYS, decoder.encoder.key_width),
        "contexts": torch.zeros(1, length, decoder.encoder.width),
        "held": torch.zeros(1, KEYS),
    }
    properties = {
        "window": [length, query.LEAD, query.HOP, query.TRUSTED],
        "held_score": query.HELD_SCORE,
        "frames_trained": frames_trained,
        "parents": parents,
    }
    export.write(Graph(copy).eval(), inputs, ["notes"], properties, path)


def load(path: Path, encoder: Shape) -> tuple[Decoder, int]:
    """The decoder, and the number of frames that it has been trained on."""
    decoder, (weights, properties) = Decoder(encoder), export.read(path)
    decoder.load_state_dict({name: weights[f"network.{name}"] for name in decoder.state_dict()})
    return decoder, properties["frames_trained"]

"""Trains the metre's network on played tunes."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import nll_loss

from .. import export
from ..grid import Random
from ..optimiser import Schedule, optimise
from .arranging import as_hymn, divided, in_three, in_two_voices, thinned, varied, with_repeats
from .network import COLUMNS, COMPOUND_FROM, LENGTHS, PLACES, MetreNetwork
from .playing import UNWRITTEN, Column, heard, perform
from .tunes import METRES, Tune, split

BATCH_CHORDS = 2560
IGNORED = -100
CLASSICAL_SHARE = 0.38
HYMN_SHARE = 0.14
VARIED_SHARES = {False: 0.6, True: 0.1}  # of classical passages, and of folk tunes
ENDING_SHARE = 0.3
RARE_DANCES = re.compile(r"m[ie]nuet|bour+[eé]|gavot|wal[t]?z", re.IGNORECASE)
FEWEST_CHORDS = 13


def chances(tunes: list[Tune]) -> Column:
    """Rare metres and short works are drawn more often than they occur."""
    sizes = np.array([len(tune.events) for tune in tunes], dtype=float)
    works, metres = Counter[str](), Counter((tune.is_folk, tune.metre) for tune in tunes)
    for tune in tunes:
        works[tune.name] += len(tune.events)
    is_folk = np.array([tune.is_folk for tune in tunes])
    folk = is_folk * np.array([metres[True, tune.metre] + 20.0 for tune in tunes]) ** -0.45
    folk *= [1 + 7 * bool(RARE_DANCES.search(tune.name)) for tune in tunes]
    classical = ~is_folk * sizes * np.array([works[tune.name] for tune in tunes], dtype=float) ** -0.85
    classical *= [1 + tune.name.startswith("bwv") for tune in tunes]  # a line that stands alone
    return np.asarray(
        (1 - CLASSICAL_SHARE) * folk / folk.sum() + CLASSICAL_SHARE * classical / classical.sum()
    )


def excerpt(random: Random, tune: Tune, count: int, ends: bool) -> Column:
    """From the start, from anywhere, or up to the end; and round again as a repeat would go."""
    events = tune.events
    turn = np.ceil((events[-1, 0] + 1 - events[0, 0]) / tune.bar) * tune.bar
    first = -count % len(events) if ends else (random.random() < 0.6) * random.integers(len(events))
    turns, places = np.divmod(first + np.arange(count), len(events))
    chosen = events[places]
    chosen[:, 0] += turn * turns
    return np.asarray(chosen)


def arranged(random: Random, tune: Tune) -> tuple[Tune, float | None]:
    """With a tempo, if its kind has one of its own."""

    def sometimes(share: float, change: Callable[[Random, Tune], Tune]) -> bool:
        nonlocal tune
        if random.random() < share and len((changed := change(random, tune)).events) >= FEWEST_CHORDS:
            tune = changed
            return True
        return False

    is_folk, is_simple = tune.is_folk, tune.metre[1] == 4
    sometimes(VARIED_SHARES[is_folk], varied)
    if sometimes(HYMN_SHARE * is_simple, as_hymn):
        return tune, random.uniform(45, 110)
    if is_folk:
        sometimes(0.2 * (is_simple and tune.metre[0] != 3), in_three)
        if not sometimes(0.14, divided):
            sometimes(0.25 * is_simple, thinned)
        sometimes(0.15 if tune.is_folk else 0.6, in_two_voices)
        sometimes(0.5, lambda _, tune: with_repeats(tune))
    return tune, None


def example(random: Random, tune: Tune, count: int) -> tuple[Column, Column]:
    """The network's columns, and the metre, the place and the length that it should find."""
    (tune, tempo), ends = arranged(random, tune), random.random() < ENDING_SHARE
    played = perform(random, tune, excerpt(random, tune, 2 * count + 16, ends), tempo)
    rows = heard(random, played)
    rows[-1, 1] *= random.uniform(1, 2.5)
    is_written = rows[:, 6] != UNWRITTEN
    ticks, lengths = rows[:, 6], np.full(len(rows), float(IGNORED))
    gaps = np.diff(ticks[is_written], append=0)
    lengths[is_written] = np.argmax(np.column_stack([gaps[:, None] == LENGTHS, np.ones(len(gaps))]), axis=1)
    places = np.where(
        (ticks % 3 == 0) | (ticks % 4 == 0), ticks % tune.bar + COMPOUND_FROM * (tune.metre[1] == 8), IGNORED
    )
    is_given, metre = random.random() < 0.5, METRES.index(tune.metre)
    sharps = tune.sharps + random.choice([-1, 0, 0, 0, 0, 0, 0, 1])
    columns = [
        np.diff(rows[:, 0], append=rows[-1, 0] + rows[-1, 1]),
        *rows[:, 1:3].T,
        (7 * rows[:, 2] - sharps) % 12,
        *rows[:, 3:6].T,
        np.full(len(rows), played.tempo * np.exp(random.normal(0, 0.13)) * (random.random() < 0.35)),
        np.full(len(rows), (metre + 1) * is_given),
        (7 * (rows[:, 2] - rows[:, 7]) - sharps) % 12,
    ]
    wanted = [
        np.full(len(rows), IGNORED if is_given else metre),
        np.where(is_written, places, PLACES - 1),
        lengths,
    ]
    kept = slice(-count, None) if ends else slice(count)
    return np.column_stack(columns)[kept], np.column_stack(wanted)[kept]


def save(network: MetreNetwork, path: Path, parents: Sequence[object] = ()) -> None:
    properties: dict[str, object] = {"metres": METRES, "lengths": LENGTHS, "parents": parents}
    export.write(
        network, {"chords": torch.ones(1, 64, COLUMNS)}, ["metres", "places", "lengths"], properties, path
    )


def load(path: Path) -> MetreNetwork:
    network, weights = MetreNetwork(), export.read(path)[0]
    network.load_state_dict({name: weights[name] for name in network.state_dict()})
    return network


def train(program: Path, data: Path, resume: Path, out: Path, schedule: Schedule) -> None:
    tunes, network = split(program, data)[0], load(resume) if resume.exists() else MetreNetwork()
    odds, parents = chances(tunes), [export.origin(resume)] if resume.exists() else []
    print(f"{len(tunes)} passages:", dict(Counter(tune.metre for tune in tunes)), flush=True)

    def batches(random: Random) -> Iterator[list[Tensor]]:
        while True:
            count = int(random.choice([16, 40, 80, 128, 160]))
            chosen = random.choice(len(tunes), BATCH_CHORDS // count, p=odds)
            examples = [example(random, tunes[index], count) for index in chosen]
            yield [torch.from_numpy(np.stack(part)) for part in zip(*examples, strict=True)]

    def losses(batch: list[Tensor]) -> Tensor:
        rows, wanted = batch
        return torch.stack(
            [
                nll_loss(part.flatten(0, 1), wanted[..., index].long().flatten())
                for index, part in enumerate(network(rows.float()))
            ]
        )

    optimise(network, batches, losses, schedule, lambda _: save(network, out, parents))

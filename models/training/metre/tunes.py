"""Written tunes to learn from, and others held out to measure on. Bowline's own readers read them."""

import json
import re
import subprocess
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.metadata import distribution
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

QUARTER = 24  # ticks
METRES = ((2, 4), (3, 4), (4, 4), (3, 8), (6, 8), (9, 8), (12, 8))
# Other metres, as one of those with all lengths multiplied.
ALIKE = {
    (2, 2): ((4, 4), 1.0),
    (3, 2): ((3, 4), 0.5),
    (6, 4): ((6, 8), 0.5),
    (9, 4): ((9, 8), 0.5),
    (4, 8): ((2, 4), 1.0),
    (6, 16): ((6, 8), 2.0),
}
BOOKS = ("ryansMammoth", "oneills1850", "airdsAirs", "miscFolk")
UNSEEN_WORKS = ("mozart/k80", "mozart/k155", "mozart/k156", "haydn/opus1no1", "corelli", "handel", "cpebach")
# What the figures are measured on.
FORBIDDEN = re.compile(r"blast of wind|sweets of may|red stocking|bwv100[36]|\bgigue|\bgiga", re.IGNORECASE)
HELD_OUT = 10  # one in so many
FEWEST_NOTES = 24


@dataclass
class Tune:
    """A passage in one metre.

    Each row of `events` is a chord: tick, length, top key, notes, slurred, and semitones down to its bass.
    """

    name: str
    metre: tuple[int, int]
    sharps: int
    is_folk: bool
    is_halved: bool  # it was printed in 2/2
    events: NDArray[np.float64]  # bar lines stand at multiples of the bar's ticks

    @property
    def bar(self) -> int:
        return 4 * QUARTER * self.metre[0] // self.metre[1]

    def marks(self) -> tuple[str, str]:
        """Two settings of one tune mostly share their title or their opening."""
        first = int(np.argmax(self.events[:, 0] % self.bar == 0))
        opening = np.diff(self.events[first : first + 11, 2]).astype(int)
        return re.sub(r"\bthe\b|[^a-z]", "", self.name.lower()), str(opening.tolist())


def passages(name: str, score: dict[str, Any], bars: list[Any], is_folk: bool) -> Iterator[Tune]:
    """A bar of the wrong length ends a passage."""
    rows: list[list[float]] = []
    setting, line = None, 0.0
    notes = (note for note in score["notes"] if not note["grace"])
    for start, group in [
        *((start, list(group)) for start, group in groupby(notes, lambda note: note["start"])),
        (0, []),
    ]:
        downbeat, written, sharps = bars[group[0]["bar"]] if group else (0, None, 0)
        printed = (written["beats"], written["unit"]) if written else (0, 1)
        quarters = max(4 * printed[0] / printed[1], 1e-3)
        if setting is None or setting[0] != printed or abs((downbeat - line + 0.01) % quarters) > 0.02:
            if (
                setting
                and len(rows) >= FEWEST_NOTES
                and (metre := ALIKE.get(setting[0], setting)[0]) in METRES
            ):
                yield Tune(name, metre, setting[1], is_folk, setting[0] == (2, 2), np.array(rows))
            rows, setting, line = [], (printed, sharps), downbeat
        if group:
            top, ticks = group[-1], QUARTER * ALIKE.get(printed, (printed, 1.0))[1]
            slurred = -1 if top["slurred"] is None else top["slurred"]
            tick, span = round((start - line) * ticks, 2), top["key"] - group[0]["key"]
            rows.append([tick, top["length"] * ticks, top["key"], len(group), slurred, span])


def read(program: Path, paths: list[Path], is_folk: bool) -> list[Tune]:
    barred = {
        (str(path), f"tune {text.split()[0]} " if is_book else "")
        for path in paths
        if is_folk
        for texts in [re.split(r"^X: *", path.read_text(errors="replace"), flags=re.MULTILINE)[1:]]
        for text, is_book in ((text, len(texts) > 1) for text in texts)
        if FORBIDDEN.search(text)
    }
    printed = subprocess.run(
        [program, "dump-score", *paths], capture_output=True, text=True, check=True
    ).stdout
    tunes: list[Tune] = []
    for path, label, score, bars in map(json.loads, printed.splitlines()):
        is_barred = FORBIDDEN.search(path + score["title"]) or any(
            path == at and label.startswith(it) for at, it in barred
        )
        if not is_barred and np.median([note["key"] for note in score["notes"]]) > 66:
            tunes += passages(score["title"] if is_folk else Path(path).stem, score, bars, is_folk)
    return tunes


def corpus() -> Path:
    return Path(str(distribution("music21").locate_file("music21/corpus")))


def unseen_classical(program: Path) -> list[Tune]:
    """Early quartets and baroque pieces, which are only measured on."""
    paths = [path for work in UNSEEN_WORKS for path in sorted((corpus() / work).rglob("*"))]
    return read(program, [path for path in paths if path.suffix in (".mxl", ".xml")], False)


def split(program: Path, data: Path) -> tuple[list[Tune], list[Tune]]:
    """Those to learn from, and those held out. No tune is in both, under any title or in any book."""
    books = [path for book in BOOKS for path in sorted((corpus() / book).glob("*.abc"))]
    tunes = read(program, books, True) + read(program, sorted((data / "scores").rglob("*.mxl")), False)
    held = [tune for tune in tunes if zlib.crc32(tune.marks()[0].encode()) % HELD_OUT == 0]
    marks = {mark for tune in held for mark in tune.marks()}
    return [tune for tune in tunes if marks.isdisjoint(tune.marks())], held

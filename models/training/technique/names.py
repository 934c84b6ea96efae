"""The Philharmonia's recordings, with the technique that each one's name gives."""

import re
from dataclasses import dataclass
from pathlib import Path

TECHNIQUES = ("long", "short", "pizzicato", "tremolo", "trill", "harmonic")
FOLDERS = ("notes/philharmonia", "phrases/philharmonia", "more/cello")
STEPS = {"C": 0, "D": 2, "E": 4, "F": 5, "G": 7, "A": 9, "B": 11}
# The first that a name has counts. The soft ponticello notes are tremolos, though not named so.
WORDS = {
    None: ("glissando", "pizz-tremolo", "quasi-guitar", "col-legno", "talon", "punta", "tenuto"),
    "pizzicato": ("pizz",),
    "harmonic": ("harmonic",),
    "trill": ("trill",),
    "tremolo": ("tremolo", "_piano_arco-sul-ponticello"),
    "short": ("spiccato", "staccato", "martele"),
    "long": ("legato", "detache", "_1_", "_15_", "long_"),
}


@dataclass
class Named:
    path: Path
    instrument: str
    key: int
    is_phrase: bool
    technique: str | None  # None where the name leaves it open

    @property
    def is_held_out(self) -> bool:
        """One key in three is kept for measuring, with every phrase that begins on it."""
        return self.key % 3 == 0


def key_of(letter: str, sharp: str, octave: str) -> int:
    return 12 * (int(octave) + 1) + STEPS[letter] + len(sharp)


def named(data: Path) -> list[Named]:
    """From names such as `cello_Gs3_15_forte_arco-normal`."""
    found = []
    for path in sorted(path for folder in FOLDERS for path in (data / folder).glob("*")):
        if name := re.match(r"([a-z]+)_([A-G])(s?)(\d)_([\w-]+?)_", path.stem):
            key = key_of(*name.group(2, 3, 4))
            kinds = (kind for kind, words in WORDS.items() if any(word in path.stem for word in words))
            found.append(Named(path, name[1], key, name[5] == "phrase", next(kinds, None)))
    return found

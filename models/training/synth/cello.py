"""The synthesiser as a cellist: a violinist's lines, lower and a little slower, on a cello's notes."""

import copy
import re
from dataclasses import replace
from pathlib import Path

import soxr

from .. import audio
from ..grid import Random, log_uniform
from ..labels import Clip
from ..technique.names import key_of
from . import compose
from .bank import Bank, notes_of, prepare
from .held import held
from .perform import Line, Player, perform
from .phrase import Composer, Synthesiser
from .voices import Partials, Sampler, Voice
from .waveguide import Waveguide

FOLDER, VIOLA_FOLDER = Path("more/cello"), Path("more/viola")
SEMITONES = 19  # below a violin
OPEN_STRINGS = tuple(key - SEMITONES for key in compose.OPEN_STRINGS)
BODY_SIZE = 2.3  # a cello's resonances lie so many times lower than a violin's
SLOWEST = 1.6  # it plays as much as so many times slower than a violin
THUMB_SHARE = 0.2  # of the lines lie an octave higher, or among others a high note would be another player's
WAVEGUIDE_SHARE = 0.4  # of the bowed voices
VIOLIN_SHARE = 0.25  # of the recorded voices are a violin's, slowed down, since only two cellos were recorded
STEADY = ("arco-normal", "molto-vibrato", "non-vibrato")


def named_notes(folder: Path) -> list[tuple[Path, int, str]]:
    """Each steady note with its key and its family, from names such as `cello_Gs3_15_forte_arco-normal`."""
    notes = []
    for path in audio.in_folder(folder):
        name = re.fullmatch(r"(\w+?)_([A-G])(s?)(\d)_(\w+?)_([a-z-]+)_([a-z-]+)", path.stem)
        if name and name[5] != "phrase" and name[7] in STEADY:
            key = key_of(*name.group(2, 3, 4))
            notes.append((path, key, f"{name[1]} {name[6]}"))
    return notes


def recorded(data: Path) -> tuple[Bank, list[Clip]]:
    """The notes of cellos and of a viola for the sampler, and the cello's as they are.

    A note that does not sound the key of its name is left out.
    """
    recordings, clips = notes_of(data, lambda row: row["instrument"] == "cello"), []
    for path, key, family in named_notes(data / FOLDER) + named_notes(data / VIOLA_FOLDER):
        if (recording := prepare(path, key, family)) and abs(recording.pitch - key) < 0.5:
            recordings.append(recording)
            clips += [clip] if family.startswith("cello") and (clip := held(path, key)) else []
    return Bank(recordings), clips


class Cellist(Synthesiser):
    air_share = 0.35
    recorded_share = 0.8

    def __init__(self, violinist: Synthesiser, bank: Bank) -> None:
        self.violins, self.bank, self.scenes = violinist.bank, bank, copy.copy(violinist.scenes)
        self.plain_share, self.plucked_share = violinist.plain_share, violinist.plucked_share
        self.scenes.open_strings = OPEN_STRINGS
        self.scenes.bodies, self.scenes.flat_bodies = (
            [soxr.resample(body, 1, BODY_SIZE) for body in bodies]
            for bodies in (self.scenes.bodies, self.scenes.flat_bodies)
        )

    def player(self, random: Random) -> Player:
        player = super().player(random)
        return replace(
            player,
            attack_seconds=player.attack_seconds * log_uniform(random, 1, 2),
            vibrato_rate=0.9 * player.vibrato_rate,
        )

    def voice(self, random: Random, player: Player) -> Voice:
        if not player.plucks and random.random() < WAVEGUIDE_SHARE:
            return Waveguide.invent(random)
        if not player.plucks and random.random() > self.recorded_share:
            return Partials(random.uniform(0.4, 1.4), scatter_db=random.uniform(1, 7))
        if random.random() < VIOLIN_SHARE:
            return Sampler(self.violins, self.violins.family(random), player.plucks, random.uniform(12, 19))
        family = str(random.choice(self.bank.families[~self.bank.plucked]))
        larger = random.uniform(5, 12) if family.startswith("viola") else random.normal(0, 1.5)
        return Sampler(self.bank, family, player.plucks, larger)

    def lines(self, random: Random, player: Player, write: Composer, seconds: float) -> list[Line]:
        """They are performed on a violin's strings, so that the open ones ring, and then moved down."""
        slower, down = log_uniform(random, 1, SLOWEST), SEMITONES - 12 * (random.random() < THUMB_SHARE)
        notes = [
            replace(note, start=slower * note.start, end=slower * note.end)
            for note in write(random, seconds / slower, 0)
            if note.key >= compose.OPEN_STRINGS[0]
        ]
        return [
            replace(
                line,
                notes=[replace(note, key=note.key - down) for note in line.notes],
                pitch=line.pitch - down,
            )
            for line in perform(random, player, notes)
        ]

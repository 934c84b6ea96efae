"""The synthesiser's front door: a random, exactly labelled clip."""

import copy
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..grid import RATE, Random
from ..labels import Clip, Label
from .band import Band, font_violins
from .bank import Bank, Recording, violins
from .compose import Note, air, compose
from .perform import Line, Player, perform
from .scene import Scenes
from .voices import Partials, Sampler, Voice, mix

DULL_SHARE = 0.55  # of the plain tones. Without them, a steady, dull G string is taken for a voice.
# So many of the plain tones have a body's main resonances, as a modelling pickup or an equaliser gives them.
# With a vibrato, they would be taken for a singer's formants.
MODELLED_SHARE = 0.5
RESONANCES_HZ = ((250, 650), (1500, 4000))
VIOLA_SEMITONES = 7

Composer = Callable[[Random, float, int], list[Note]]  # for so many seconds, so many semitones lower


def labels_of(lines: list[Line]) -> list[Label]:
    return [
        Label(note.start, note.end, note.key, note.bowed, line.times, line.pitch)
        for line in lines
        for note in line.notes
    ]


class Synthesiser:
    steepest_slope = 3.0  # of the partials of a synthetic tone; 3 is nearly a sine
    plain_share = 0.16
    air_share = 0.0
    recorded_share = 0.72  # the other voices are made of partials
    viola_share = 0.22
    plucked_share = 0.09

    def __init__(self, data: Path | None) -> None:
        self.bank = violins(data) if data else font_violins()
        self.scenes = Scenes(data)

    def among_others(self, band: Band, violas: list[Recording]) -> "Synthesiser":
        """Without what could be a cello or a flute, and with the sound fonts' violins.

        It often plays as slowly as an accompaniment does, or a slow line would be taken for another player's.
        It is seldom a synthetic tone, which is much like a saxophone. With `violas`, it mostly is one.
        """
        fonts = [
            instrument.notes.recordings for instrument in band.instruments if instrument.kind == "violin"
        ]
        own = [recording for recording in self.bank.recordings if recording.family != "cello"]
        other = copy.copy(self)
        other.bank, other.steepest_slope = Bank(sum(4 * fonts, own + violas)), 1.2
        other.plain_share, other.air_share = 0.03, 0.45
        other.recorded_share, other.viola_share = 0.86, 0.75 if violas else 0.0
        return other

    def plain_tone(self, random: Random, slopes: list[float]) -> Partials:
        tone = Partials(min(self.steepest_slope, random.choice(slopes)), scatter_db=0.0)
        if random.random() < MODELLED_SHARE:
            peaks = (
                (random.uniform(*band), random.uniform(0.2, 0.7), random.uniform(0, 15))
                for band in RESONANCES_HZ
            )
            return replace(tone, resonances=tuple(peaks))
        return replace(tone, highest=int(random.integers(6, 14))) if random.random() < DULL_SHARE else tone

    def voice(self, random: Random, player: Player) -> Voice:
        if player.plucks or random.random() < self.recorded_share:
            return Sampler(self.bank, self.bank.family(random), player.plucks)
        if random.random() < 0.15:
            return self.plain_tone(random, [1.0, 2.0, 3.0])
        return Partials(random.uniform(0.5, min(1.5, self.steepest_slope)), scatter_db=random.uniform(1, 6))

    def player(self, random: Random) -> Player:
        return replace(Player.invent(random), plucks=random.random() < self.plucked_share)

    def lines(self, random: Random, player: Player, write: Composer, seconds: float) -> list[Line]:
        lowered = VIOLA_SEMITONES * (random.random() < self.viola_share)
        return perform(random, player, write(random, seconds, lowered))

    def clip(self, random: Random, length: int) -> Clip:
        """Dry. A few are silent."""
        if random.random() < 0.02:
            return Clip(np.zeros(length), [])
        player = self.player(random)
        voice = self.voice(random, player)
        if is_plain := random.random() < self.plain_share:
            player, voice = (
                player.plain(random.choice([0, 0.15, 0.2, 0.3])),
                self.plain_tone(random, [0.8, 1.0, 1.0, 1.3, 1.6, 2.0]),
            )
        write = air if random.random() < max(self.air_share, 0.3 * is_plain) else compose
        lines = self.lines(random, player.styled(random, 0.5 if is_plain else 0.22), write, length / RATE)
        strings = mix(random, voice, lines, length)
        if player.plucks:
            starts = [note.start for line in lines for note in line.notes]
            strings = strings + self.scenes.thumps(random, strings, starts)
        if is_plain:
            return Clip(strings, labels_of(lines), wettest_db=-30.0)
        return Clip(
            self.scenes.instrument(random, strings, player.tuning, has_body=isinstance(voice, Sampler)),
            labels_of(lines),
            is_plucked=player.plucks,
        )

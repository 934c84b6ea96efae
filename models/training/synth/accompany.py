"""Plays an accompaniment to a labelled violin."""

import copy
from dataclasses import replace
from pathlib import Path

import numpy as np

from .. import audio
from ..grid import RATE, Floats, Random, gain_of, log_uniform
from ..labels import Label
from . import harmony
from .band import Band
from .compose import Note
from .players import WIND_VIBRATO_SHARE, played
from .room import excerpt
from .voices import mix, strike
from .wind_lines import WindLines

DRUMS = Path("/usr/share/sonic-pi/samples")
# The share of each group beside a violin or a viola, and beside a cello.
GROUPS = {
    "winds": (0.26, 0.05),
    "real winds": (0.3, 0.08),
    "mixed": (0.09, 0.03),
    "piano": (0.11, 0.38),
    "real piano": (0.07, 0.2),
    "guitar": (0.05, 0.1),
    "band": (0.04, 0.05),
    "real": (0.08, 0.11),
}
# With the Accompaniment setting off, only these groups are ignored.
PERCUSSIVE_GROUPS = {"piano": 0.35, "real piano": 0.3, "guitar": 0.2, "rhythm section": 0.15}
# How often the top part plays the violin's own line, and how far from it.
DOUBLING_SHARE, DOUBLING_SEMITONES = 0.2, (0, 0, 0, 0, -12, -12, 12, -3, -4, -5, 4)
CROSSING_SHARE = 0.3  # or one of its own, in the violin's register or above
FASTEST = 1.12  # a cello that is played back any faster becomes a viola


class Accompanist:
    """Cellos play only beside a violin, as a C string sounds much the same on a viola.

    Beside a cello, the parts are written as if it played an octave higher.
    """

    def __init__(self, data: Path, band: Band, winds: WindLines, soloist: str) -> None:
        of_cello, has_cellos = soloist == "cello", soloist == "violin"
        self.band, self.winds, self.raised = band, winds, 12 * of_cello
        self.shares = {group: shares[of_cello] for group, shares in GROUPS.items()}
        self.mixed = ("wind", "low string", "voice") if has_cellos else ("wind", "voice")
        # Violins in a backing track would be unlabelled violins.
        backings = [path for path in audio.in_folder(data / "backing") if "string" not in path.name]
        cellos = sorted((data / "parts").glob("cello*")) if has_cellos else []
        self.recorded = [*map(audio.read, backings + cellos)]
        self.pianos = audio.read_folder(data / "more" / "piano")
        self.drums = [
            audio.read(path)[:RATE]
            for path in audio.in_folder(DRUMS)
            if path.name.startswith(("drum_", "bd_", "sn_"))
        ]

    def restrict_to_percussive(self) -> "Accompanist":
        """Returns a copy that plays only `PERCUSSIVE_GROUPS`."""
        restricted = copy.copy(self)
        restricted.shares = PERCUSSIVE_GROUPS
        return restricted

    def part(
        self, random: Random, notes: list[Note], kinds: tuple[str, ...], length: int, is_lone: bool
    ) -> Floats:
        """A lone part is a wind's with no vibrato, or some violins would be silenced when they play alone."""
        keys = [note.key for note in notes]
        instrument = self.band.choose(random, ("wind",) if is_lone else kinds, min(keys), max(keys))
        tuning, freedom = random.normal(0.02, 0.07), random.uniform(0.2, 0.8)
        voice, lines = played(
            random, instrument, notes, tuning, freedom, 0.0 if is_lone else WIND_VIBRATO_SHARE
        )
        sound = mix(random, voice, lines, length)
        return sound / audio.rms(sound) * gain_of(random.normal(0, 2.5))

    def sustained(
        self,
        random: Random,
        melody: list[Note],
        chords: list[harmony.Chord],
        kinds: tuple[str, ...],
        length: int,
    ) -> Floats:
        top, choice = min(78.0, float(np.median([chord.melody for chord in chords]))), random.random()
        drops = (
            [5, 11, 19]
            if random.random() < 0.6
            else sorted(random.choice([3, 7, 12, 17, 22], random.integers(1, 4)))
        )
        if choice < DOUBLING_SHARE:
            first = harmony.doubled(random, melody, int(random.choice(DOUBLING_SEMITONES)))
        elif choice < DOUBLING_SHARE + CROSSING_SHARE:
            first = harmony.voice(random, chords, top + random.uniform(-3, 9), below_melody=False)
        else:
            first = harmony.voice(random, chords, top - drops[0], below_melody=True)
        parts = [first, *(harmony.voice(random, chords, top - drop, below_melody=True) for drop in drops[1:])]
        playable = [kept for notes in parts if (kept := [note for note in notes if note.key < 100])]
        sounds = (self.part(random, notes, kinds, length, len(playable) == 1) for notes in playable)
        return sum(sounds, np.zeros(length))

    def struck(self, random: Random, chords: list[harmony.Chord], kind: str, length: int) -> Floats:
        instrument, larger = self.band.choose(random, (kind,), 48, 72), random.normal(0, 3)
        out, broken, doubling = np.zeros(length), random.random() < 0.35, random.choice([0, 0.5, 1.0])
        highest = random.choice([72, 92, max(60, chords[0].melody + 10)])
        centres = [random.uniform(36, 52), *np.sort(random.uniform(52, highest, random.integers(2, 5)))]
        roll, tuning = log_uniform(random, 0.002, 0.02), random.normal(0.02, 0.04)
        for chord in chords:
            keys = [harmony.nearest(centre + random.normal(0, 2), chord.tones) for centre in centres]
            keys += [chord.melody] * int(random.random() < doubling)
            struck = chord.start + random.normal(0, 0.02)
            for place, key in enumerate(keys):
                is_late = broken and place < len(centres)
                start = struck + place * ((chord.end - chord.start) / len(centres) if is_late else roll)
                note = Note(start, max(start + 0.08, chord.end + random.uniform(-0.1, 0.1)), key, 0)
                recording = instrument.notes.choose(random, key + larger, 0, "", True)
                strike(out, recording, note, tuning, gain_of(random.normal(0, 3)))
        return out

    def drumming(self, random: Random, chords: list[harmony.Chord], length: int) -> Floats:
        out, kit = np.zeros(length), random.integers(len(self.drums), size=4)
        for chord in chords:
            for start in np.linspace(
                chord.start, chord.end, 1 + max(1, round((chord.end - chord.start) / 0.25))
            )[:-1]:
                hit, place = self.drums[random.choice(kit)], out[max(0, round(start * RATE)) :]
                place[: len(hit)] += hit[: len(place)] * random.uniform(0.3, 1)
        return out

    def group(self, random: Random) -> str:
        return str(random.choice(list(self.shares), p=list(self.shares.values())))

    def play(self, random: Random, group: str, violin: list[Label], length: int) -> Floats:
        """One of `GROUPS`, dry, and at no particular level."""
        melody = [
            Note(label.start, label.end, label.key + self.raised, 0)
            for label in sorted(violin, key=lambda label: label.start)
        ]
        melody = [
            replace(note, start=max(note.start, 0.0)) for note in melody if note.start < length / RATE - 0.1
        ]
        chords = harmony.chords(random, melody, length / RATE)
        if group == "real winds":
            return self.winds.play(random, length)
        if group == "real piano":
            return excerpt(random, length, self.pianos)
        if group == "real":
            pieces = (excerpt(random, length, self.recorded, FASTEST) for _ in range(random.integers(1, 3)))
            return sum(pieces, np.zeros(length))
        if group in ("winds", "mixed"):
            return self.sustained(
                random, melody, chords, ("wind",) if group == "winds" else self.mixed, length
            )
        if group not in ("band", "rhythm section"):
            return self.struck(random, chords, group, length)
        parts = [
            self.struck(random, chords, str(random.choice(["piano", "guitar"])), length),
            self.drumming(random, chords, length),
        ]
        if group == "band":
            parts.append(self.sustained(random, melody, chords, self.mixed, length))
        return np.asarray(sum(part / audio.rms(part) * gain_of(random.normal(0, 4)) for part in parts))

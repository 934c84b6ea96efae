"""Turns notes into what the hands do: curves of pitch, loudness and bow noise for each string.

A note's label starts where its pitch arrives and is heard. The scrape, the slide or the faint tone before
that belongs to no note, or to the one before.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..grid import RATE, Floats, Random, gain_of, log_uniform
from .compose import OPEN_STRINGS, Note

CONTROL_HOP = 32
CONTROL_RATE = RATE / CONTROL_HOP
LEAD_SECONDS = 0.22


@dataclass
class Player:
    """The habits that stay the same through a clip."""

    tuning: float
    intonation: float
    vibrato_width: float
    vibrato_rate: float
    attack_seconds: float
    roughness: float
    shifting: float
    unevenness_db: float
    unsteadiness: float  # from 0 to 1: how much a held note flutters and scrapes
    plucks: bool
    quarter_tones: float = 0.0  # the share of notes that lie between two keys

    @staticmethod
    def invent(random: Random) -> "Player":
        return Player(
            tuning=random.uniform(-0.42, 0.42) if random.random() < 0.2 else random.normal(0.03, 0.08),
            intonation=log_uniform(random, 0.03, 0.18),
            vibrato_width=random.choice([0, 0.1, 0.2, 0.3, 0.55], p=[0.25, 0.2, 0.3, 0.17, 0.08]),
            vibrato_rate=random.uniform(4.5, 7.5),
            attack_seconds=log_uniform(random, 0.012, 0.09),
            roughness=log_uniform(random, 0.04, 0.7),
            shifting=random.choice([0.03, 0.2, 0.45]),
            unevenness_db=random.uniform(1.0, 4.5),
            unsteadiness=random.random() ** 2,
            plucks=False,
        )

    def plain(self, vibrato_width: float = 0.0) -> "Player":
        """Steady and clean, as a test tone or an electric violin can be."""
        return replace(
            self,
            intonation=0.25,
            vibrato_width=vibrato_width,
            roughness=0.002,
            shifting=0.0,
            unsteadiness=0.0,
            unevenness_db=0.5,
            plucks=False,
        )

    def styled(self, random: Random, share: float) -> "Player":
        """A `share` have quarter tones or a very wide vibrato, which only singers would have otherwise."""
        choice = random.random()
        if choice < 0.4 * share:
            return replace(self, quarter_tones=random.uniform(0.3, 1), vibrato_width=random.uniform(0, 0.35))
        wide = replace(self, vibrato_width=random.uniform(0.55, 0.95), intonation=min(self.intonation, 0.1))
        return wide if choice < share else self

    def playing(self, kind: str, tuning: float) -> "Player":
        """The same temperament on another kind of instrument."""
        player = replace(self, tuning=tuning, plucks=False, roughness=0.4 * self.roughness)
        if kind == "wind":
            return replace(
                player,
                shifting=0.0,
                vibrato_width=0.0,
                roughness=0.15 * self.roughness,
                unsteadiness=0.3 * self.unsteadiness,
            )
        return player


@dataclass
class Line:
    """Notes that follow one another on one string without a break."""

    notes: list[Note]
    times: Floats
    pitch: Floats
    gain: Floats
    noise: Floats  # bow noise, in the units of `gain`


def wander(random: Random, times: Floats, per_second: float) -> Floats:
    knots = np.arange(times[0], times[-1] + 2 / per_second, 1 / per_second)
    return np.interp(times, knots, random.standard_normal(len(knots)))


def rise(times: Floats, start: float, end: float) -> Floats:
    """An S-curve from 0 at `start` to 1 at `end`."""
    x = np.clip((times - start) / (end - start), 0, 1)
    return x * x * (3 - 2 * x)


def bump(times: Floats, centre: float, width: float) -> Floats:
    return np.exp(-np.minimum(np.square((times - centre) / width), 30))


def intoned(random: Random, player: Player, note: Note) -> float:
    if random.random() < player.quarter_tones:
        return note.key + float(random.choice([-1, 1]) * random.uniform(0.42, 0.52))
    return note.key + float(np.clip(player.tuning + random.normal(0, player.intonation), -0.45, 0.45))


def change_pitch(
    random: Random, player: Player, line: Line, before: Note, note: Note, interval: float
) -> None:
    """A finger change, a shift of position or a glissando."""
    times, room = line.times, before.end - before.start
    slide = note.slide_seconds
    if not slide and room > 0.18 and random.random() < player.shifting:
        slide = min(log_uniform(random, 0.05, 0.22), 0.45 * room)
        lightened = bump(times, note.start - 0.4 * slide, 0.4 * slide)
        line.gain *= 1 - random.uniform(0.2, 0.85) * lightened
        line.noise += player.roughness * 0.4 * lightened
        if random.random() < 0.5:
            # The old finger slides, in either direction, and the new one then drops.
            guide = random.uniform(0.4, 2.5) * random.choice([-1, np.sign(interval) or 1])
            line.pitch += (
                guide * rise(times, note.start - slide, note.start + 0.2 * slide) * (times < note.start)
            )
            slide = 0.0
    if slide:
        arrival = min(0.5, float(np.sqrt(0.5 / (3 * max(abs(interval), 0.5)))))  # half a semitone to go
        line.pitch += interval * rise(times, note.start - (1 - arrival) * slide, note.start + arrival * slide)
    else:
        half = log_uniform(random, 0.002, 0.02) if abs(interval) < 2.6 else log_uniform(random, 0.002, 0.008)
        line.pitch += interval * rise(times, note.start - half, note.start + half)


def fumble(random: Random, line: Line, before: Note, note: Note) -> None:
    """As a finger lifts or the bow crosses, an open string or a finger on its way sounds for a moment."""
    times, length = line.times, min(log_uniform(random, 0.015, 0.07), 0.3 * (before.end - before.start))
    under = [max([key for key in OPEN_STRINGS if key <= own.key] or [own.key]) for own in (before, note)]
    crossed = before.key + under[1] - under[0]
    key = random.choice([*under, crossed, note.key + random.choice([-2, -1, 1, 2])])
    during = rise(times, note.start - length - 0.004, note.start - length) * (times < note.start)
    line.pitch += (key - before.key) * during
    line.gain *= 1 - random.uniform(0.35, 0.85) * during


def anticipate(random: Random, line: Line, before: Note, note: Note) -> Note:
    """The finger comes while the old stroke dies away. Returns the note as the finger times it."""
    early = note.start - min(random.uniform(0.025, 0.12), 0.3 * (before.end - before.start))
    faint = rise(line.times, early - 0.06, early) * (
        1 - rise(line.times, note.start - 0.012, note.start + 0.02)
    )
    line.gain *= gain_of(-random.uniform(12, 26)) ** faint
    return replace(note, start=early)


def join(random: Random, player: Player, line: Line, note: Note) -> None:
    """The dip and the scrape of a bow change, or the smaller ones of a finger."""
    times, limit = line.times, 0.2 * (note.end - note.start)
    if note.bowed:
        width = min(player.attack_seconds * log_uniform(random, 0.3, 1.0) + 0.006, limit)
        depth, scrape = 1 - gain_of(-random.uniform(4, 24)), player.roughness * log_uniform(random, 0.3, 1.5)
        line.pitch += random.normal(0, 0.15) * bump(times, note.start - 0.5 * width, width)
    elif note.slide_seconds:
        return
    else:
        width = min(log_uniform(random, 0.006, 0.03), limit)
        depth, scrape = random.uniform(0, 0.6), player.roughness * log_uniform(random, 0.03, 0.4)
    centre = note.start - (0.6 if note.bowed else 0.3) * width
    line.gain *= 1 - depth * bump(times, centre, width)
    line.noise += scrape * bump(times, centre + 0.5 * width, 1.2 * width)


def colour(random: Random, player: Player, line: Line, note: Note) -> None:
    """One note's vibrato, and a start that is off the pitch."""
    times, length = line.times, note.end - note.start
    if note.key in OPEN_STRINGS and random.random() < 0.7:
        return
    if random.random() < 0.15 + 0.4 * player.shifting and not note.slide_seconds:
        settle = min(log_uniform(random, 0.03, 0.14), 0.4 * length)
        miss = random.uniform(0.15, 0.7) * random.choice([-1, -1, 1])
        line.pitch += (
            miss
            * rise(times, note.start - 0.01, note.start)
            * (1 - rise(times, note.start, note.start + settle))
        )
    if length > 0.14 and player.vibrato_width and not player.plucks and random.random() < 0.85:
        phase = (
            np.cumsum(player.vibrato_rate * (1 + 0.08 * wander(random, times, 3))) / CONTROL_RATE
            + random.random()
        )
        swell = rise(times, note.start - 0.03, note.start + random.uniform(0, 0.3)) * (
            1 - rise(times, note.end - 0.05, note.end + 0.03)
        )
        if random.random() < 0.5 * player.vibrato_width + 0.2:  # the finger lands, and swings off at once
            phase += random.choice([0, 0.5]) - np.interp(note.start, times, phase)
            swell = np.maximum(swell, (times > note.start) & (times < note.start + min(0.3, length - 0.05)))
        swing = swell * np.sin(2 * np.pi * phase)
        line.pitch += player.vibrato_width * random.uniform(0.6, 1.25) * swing
        line.gain *= 1 + random.uniform(-0.2, 0.2) * swing


def bite(random: Random, line: Line, note: Note) -> None:
    """A heavy bow drags the first periods of a stroke flat."""
    held = min(log_uniform(random, 0.02, 0.06), 0.3 * (note.end - note.start))
    line.pitch += (
        random.uniform(-1.1, 0.3)
        * rise(line.times, note.start - 0.03, note.start - 0.015)
        * (1 - rise(line.times, note.start, note.start + held))
    )


def blemish(random: Random, player: Player, line: Line, note: Note) -> None:
    """What real notes have that is no new note: a string that is slow to speak, and slips of the bow."""
    times, length = line.times, note.end - note.start
    if length > 0.3 and random.random() < 0.1 + 0.3 * player.unsteadiness:
        speaks = note.start + random.uniform(0.04, 0.15)
        stumbling = rise(times, note.start - 0.02, note.start) * (
            1 - rise(times, speaks - 0.02, speaks + 0.02)
        )
        line.gain *= (
            1
            - random.uniform(0.2, 0.65) * stumbling
            - random.uniform(0, 0.3) * bump(times, speaks - 0.01, 0.015)
        )
        line.noise += random.uniform(0, 0.25) * stumbling
        line.pitch += stumbling * (random.normal(0, 0.15) + 0.12 * wander(random, times, 50))
    for _ in range(random.poisson(1.5 * player.unsteadiness * max(0.0, length - 0.2))):
        slip = bump(times, random.uniform(note.start + 0.1, note.end - 0.05), random.uniform(0.01, 0.05))
        line.gain *= 1 + random.uniform(-0.3, 0.3) * slip
        line.noise += random.uniform(0, 0.2) * slip


def frame_line(random: Random, player: Player, line: Line, ring_seconds: float) -> None:
    """The first attack and the last release."""
    times, first, last = line.times, line.notes[0], line.notes[-1]
    attack = min(player.attack_seconds * log_uniform(random, 0.4, 2.0), 0.5 * (first.end - first.start))
    speaking = rise(times, first.start - 0.3 * attack, first.start + 0.7 * attack)
    if first.end - first.start > 0.25 and random.random() < 0.5 * player.unsteadiness:
        touched = first.start - random.uniform(0.05, LEAD_SECONDS - 0.02)
        speaking = np.maximum(
            speaking, gain_of(-random.uniform(20, 34)) * rise(times, touched, touched + 0.04)
        )
    line.gain *= speaking
    if first.bowed and first.end - first.start > 0.4 and random.random() < 0.25:
        line.gain *= 0.25 + 0.75 * rise(times, first.start, first.start + random.uniform(0.1, 0.4))
    scrape = log_uniform(random, 0.008, 0.05)
    line.noise += (
        player.roughness
        * log_uniform(random, 0.2, 1.2)
        * (1 if first.bowed else 0.3)
        * bump(times, first.start, scrape)
    )
    fade = min(log_uniform(random, 0.02, 0.3), 0.6 * (last.end - last.start))
    line.gain *= 1 - random.uniform(0.1, 0.75) * rise(times, last.end - fade, last.end)
    after = np.maximum(times - last.end, 0)
    lifted = random.uniform(0.15, 0.7)  # the share that rings on once the bow has left
    line.gain *= lifted * np.exp(-after / ring_seconds) + (1 - lifted) * np.exp(
        -np.minimum(after / 0.012, 30)
    )
    line.gain *= 1 - rise(times, times[-1] - ring_seconds, times[-1])


def play(random: Random, player: Player, notes: list[Note]) -> Line:
    last = notes[-1]
    ring = log_uniform(random, 0.06, 0.45) if last.key in OPEN_STRINGS else log_uniform(random, 0.012, 0.12)
    first_tick = int(np.floor((notes[0].start - LEAD_SECONDS) * CONTROL_RATE))
    times = np.arange(first_tick, (last.end + 5 * ring) * CONTROL_RATE) / CONTROL_RATE
    pitches = [intoned(random, player, note) for note in notes]
    drift = random.uniform(0, 0.04) * wander(random, times, 4) + random.uniform(0, 0.025) * wander(
        random, times, 40
    )
    line = Line(notes, times, pitches[0] + drift, np.ones(len(times)), np.zeros(len(times)))
    decibels = random.normal(0, player.unevenness_db) + random.uniform(0, 2.5) * wander(random, times, 3)
    decibels += 2.0 * player.unsteadiness * wander(random, times, random.uniform(8, 30))
    accent = 0.0
    for index, note in enumerate(notes):
        if index:
            is_early = note.bowed and random.random() < 0.5 * player.shifting
            fingered = anticipate(random, line, notes[index - 1], note) if is_early else note
            change_pitch(
                random, player, line, notes[index - 1], fingered, pitches[index] - pitches[index - 1]
            )
            join(random, player, line, note)
            if not (note.slide_seconds or is_early) and random.random() < 0.3 * player.shifting:
                fumble(random, line, notes[index - 1], note)
            step = random.normal(0, player.unevenness_db * 0.7) - accent
            decibels, accent = (
                decibels + step * rise(times, note.start - 0.02, note.start + 0.02),
                accent + step,
            )
        colour(random, player, line, note)
        if note.bowed and not player.plucks and random.random() < 0.8 * player.roughness:
            bite(random, line, note)
        blemish(random, player, line, note)
    frame_line(random, player, line, ring)
    level = 10 ** (decibels / 20)
    if player.plucks:
        line.gain = np.exp(-np.maximum(times - last.end, 0) / min(ring, 0.04)) * (
            times > notes[0].start - 0.005
        )
        line.noise[:] = 0
    line.gain *= level
    hiss = player.roughness * log_uniform(random, 0.01, 0.15) + 0.25 * player.unsteadiness**2
    line.noise = line.noise * level + line.gain * hiss * np.exp(0.4 * wander(random, times, 12))
    return line


def perform(random: Random, player: Player, notes: list[Note]) -> list[Line]:
    groups: list[list[Note]] = []
    latest: dict[int, list[Note]] = {}
    for note in notes:
        group = latest.get(note.string)
        if player.plucks:
            note.bowed, note.end, note.slide_seconds = True, min(note.end, note.start + 0.25), 0.0
        if group and not player.plucks and abs(note.start - group[-1].end) < 0.025:
            group[-1].end = note.start
            group.append(note)
        else:
            latest[note.string] = [note]
            groups.append(latest[note.string])
    return [play(random, player, group) for group in groups]

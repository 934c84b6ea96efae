"""Plays a written tune with random rubato and ornaments, and adds the transcriber's kinds of error."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..grid import Random, log_uniform
from .tunes import QUARTER, Tune

Column = NDArray[np.float64]
# Quarter notes a minute, by metre, for dances; other music is slower.
DANCE_TEMPI = {(2, 4): 95, (3, 4): 110, (4, 4): 130, (3, 8): 85, (6, 8): 145, (9, 8): 150, (12, 8): 145}
QUICKEST_SECONDS = 0.075
UNWRITTEN = -1.0
FERMATA = -2  # in the place of a slur


@dataclass
class Played:
    """A row for each chord: start, length, key, notes, slurred, velocity, its tick or UNWRITTEN, and span."""

    rows: Column
    tempo: float


def choose_tempo(random: Random, tune: Tune, ticks: Column) -> float:
    usual = DANCE_TEMPI[tune.metre] * (1.35 if tune.is_halved else 1) * (1 if tune.is_folk else 0.68)
    quick = max(float(np.quantile(np.diff(ticks), 0.25)), 2.0)
    tempo = usual * np.exp(random.normal(0, 0.25) - (random.random() < 0.25) * random.uniform(0, 0.7))
    if (
        not tune.is_folk and random.random() < 0.5
    ):  # an adagio's short values are no quicker than an allegro's
        tempo = np.clip(60 * np.median(np.diff(ticks)) / QUARTER / log_uniform(random, 0.11, 0.6), 20, 220)
    return float(min(tempo, 60 * quick / QUARTER / random.uniform(QUICKEST_SECONDS, 0.13)))


def lilted(random: Random, tune: Tune, ticks: Column) -> Column:
    """Swing, a jig's short middle note, and dotted pairs that are played as triplets."""
    written: list[float]
    if tune.metre[1] == 8:
        lilt = np.array([random.uniform(0, 4.5), random.uniform(-4, 1.5)]) * min(
            1, 2 * random.random() * (1 if tune.is_folk else 0.3)
        )
        first, second = lilt.tolist()
        beat, written, played = (
            36,
            [0, 12, 18, 24, 36],
            [0, 12 + first, 18 + (first + second) / 2 + random.uniform(-1, 1), 24 + second, 36],
        )
    else:
        beat = QUARTER if np.median(np.diff(ticks)) > 10 else QUARTER // 2
        swing = random.uniform(0, 0.14) * (random.random() < (0.35 if tune.is_folk else 0.08))
        written, played = (
            [0, beat / 2, 0.75 * beat, beat],
            [0, (0.5 + swing) * beat, random.uniform(0.66, 0.8) * beat, beat],
        )
    return np.asarray(ticks // beat * beat + np.interp(ticks % beat, written, played))


def onsets(random: Random, tune: Tune, events: Column, tempo: float) -> tuple[Column, Column]:
    """Each chord's second, and the silence that the player adds before it."""
    ticks = events[:, 0]
    count, freedom = len(ticks), random.uniform(0.2, 1) ** 2 * (1 if tune.is_folk else 1.8)
    gaps = np.diff(lilted(random, tune, ticks)) * 60 / QUARTER / tempo
    waves = random.uniform([[0.01], [0.05], [0.15]], [[0.05], [0.15], [0.4]]) * np.cumsum(
        gaps
    ) + random.random((3, 1))
    gaps *= np.exp(
        freedom * 0.07 * np.sin(2 * np.pi * waves).sum(axis=0)
        + random.normal(0, 0.02 + 0.06 * freedom, count - 1)
    )
    gaps *= 1 + freedom * random.uniform(0, 0.25) * (ticks[:-1] % tune.bar == 0) * (gaps < 0.4)
    gaps += (
        (events[:-1, 4] == FERMATA) * random.uniform(0, 2) * random.uniform(0.7, 1.3, count - 1) * 60 / tempo
    )
    # A player breathes after long notes, and before a bar or its upbeat.
    is_long = np.diff(ticks) > 1.4 * np.median(np.diff(ticks))
    ends = is_long * 8.0 + 2.0 * (ticks[1:] % tune.bar == 0) + 0.1
    pauses = (random.random(count - 1) < ends * random.uniform(0, 0.012)) * np.exp(
        random.normal(-0.5, 0.9, count - 1)
    )
    slowing = np.convolve(pauses > 0, np.linspace(0, 1, 6))[5:] * random.uniform(0, 0.35)
    return np.concatenate([[0], np.cumsum(gaps * (1 + slowing) + pauses)]), np.concatenate(
        [[0], pauses * (random.random() < 0.7)]
    )


def perform(random: Random, tune: Tune, events: Column, tempo: float | None = None) -> Played:
    ticks, lengths, keys, sizes, slurs, spans = events.T
    count, tempo = len(ticks), tempo or choose_tempo(random, tune, ticks)
    starts, pauses = onsets(random, tune, events, tempo)
    gaps = np.diff(starts, append=starts[-1] + lengths[-1] * 60 / QUARTER / tempo) - np.append(pauses[1:], 0)
    held = np.minimum(1, lengths / np.maximum(np.diff(ticks, append=ticks[-1] + lengths[-1]), 1))
    beat = 36 if tune.metre[1] == 8 else QUARTER
    weight = 0.5 * (ticks % beat == 0) + 0.5 * (ticks % tune.bar == 0)
    if slurs.max() < 1 or random.random() < 0.3:
        slurs = random.random(count) < random.uniform(0, 0.9) * (1 - weight * random.uniform(-0.3, 1.6))
    slurs = (slurs > 0) & (np.diff(keys, prepend=0) != 0) & (pauses == 0) & (np.append(1, held[:-1]) > 0.9)
    short = np.where(
        np.append(slurs[1:], False), 1, np.clip(random.normal(random.uniform(0.65, 1.2), 0.12, count), 0.3, 1)
    )
    velocities = weight * random.uniform(0, 0.05) + random.normal(0, random.uniform(0.015, 0.05), count) + 0.7
    velocities += np.cumsum(random.normal(0, 0.006, count)) + slurs * random.uniform(-0.02, 0.05)
    return Played(
        np.column_stack([starts, gaps * held * short, keys, sizes, slurs, velocities, ticks, spans]), tempo
    )


def heard(random: Random, played: Played) -> Column:
    """With cuts, rolls, notes struck twice, and notes lost or mistaken."""
    rows = played.rows.copy()
    count, (cuts, splits, losses, slips) = len(rows), random.random(4) ** 2 * [0.14, 0.05, 0.07, 0.03]
    is_repeat, is_long = np.diff(rows[:, 2], prepend=0) == 0, rows[:, 1] > 1.6 * np.median(rows[:, 1])
    is_cut = (random.random(count) < cuts * (1 + 2 * is_repeat + is_long)) & (rows[:, 1] > 0.12)
    graces, delays = rows[is_cut].copy(), random.uniform(0.03, 0.075, is_cut.sum())
    graces[:, 0] -= delays * random.random(len(graces)) * (random.random() < 0.6)
    graces[:, 1], graces[:, 2] = (
        delays,
        graces[:, 2] + random.choice([-2, -1, -1, 1, 2, 2, 3, 5], len(graces)),
    )
    rows[is_cut, 0], rows[is_cut, 1], rows[is_cut, 4] = graces[:, 0] + delays, rows[is_cut, 1] - delays, 1
    # The lower strings of a broken chord may be heard as a chord of their own.
    is_broken = (
        (rows[:, 3] > 1) & (random.random(count) < random.uniform(0, 0.15) * rows[:, 3]) & (rows[:, 1] > 0.25)
    )
    basses, delays = rows[is_broken].copy(), random.uniform(0.06, 0.3, is_broken.sum())
    basses[:, 0] -= delays * random.random(len(basses))
    basses[:, 1], basses[:, 2], basses[:, 3] = (
        delays,
        basses[:, 2] - random.integers(3, 17, len(basses)),
        basses[:, 3] // 2,
    )
    rows[is_broken, 0], rows[is_broken, 3] = basses[:, 0] + delays, rows[is_broken, 3] - basses[:, 3]
    graces = np.concatenate([graces, basses])
    is_split = (random.random(count) < splits * (1 + 3 * is_long)) & (rows[:, 1] > 0.2)
    tails, shares = rows[is_split].copy(), random.uniform(0.2, 0.9, is_split.sum())
    tails[:, 0], rows[is_split, 1] = tails[:, 0] + shares * tails[:, 1], shares * tails[:, 1]
    tails[:, 1], tails[:, 2] = (
        (1 - shares) * tails[:, 1],
        tails[:, 2] + random.choice([0, 0, 0, 1, -1, 2, -7, 12], len(tails)),
    )
    graces[:, 6], tails[:, 6] = UNWRITTEN, UNWRITTEN
    is_lost = random.random(count) < losses * (0.4 + 3 * is_repeat + 2 * (rows[:, 1] < 0.1))
    is_lost |= is_repeat & (random.random(count) < random.uniform(0, 0.6) * (random.random() < 0.3))
    is_lost[0], is_lost[1:] = False, is_lost[1:] & ~is_lost[:-1]
    rows[np.flatnonzero(is_lost) - 1, 1] += rows[is_lost, 1]
    rows = np.concatenate([rows[~is_lost], graces, tails])
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    errors = random.normal(0, random.uniform(0.004, 0.02), len(rows)) * (1 + 2 * (rows[:, 3] > 1))
    gaps = np.maximum(np.diff(rows[:, 0] + errors), 0.03)
    rows[:, 0], rows[:-1, 1] = np.concatenate([[0], np.cumsum(gaps)]), np.minimum(rows[:-1, 1], gaps)
    rows[:, 2] += (random.random(len(rows)) < slips) * random.choice([-12, -1, 1, 12], len(rows))
    rows[:, 3] = np.where(random.random(len(rows)) < 2 * slips, random.integers(1, 3, len(rows)), rows[:, 3])
    # Fiddlers let open strings ring beside the tune.
    rows[:, 3] += random.random(len(rows)) < random.uniform(0, 0.4) * (random.random() < 0.3)
    rows[:, 7] = (rows[:, 3] > 1) * np.where(rows[:, 7] > 0, rows[:, 7], random.integers(3, 13, len(rows)))
    rows[:, 4] = np.where(
        random.random(len(rows)) < random.uniform(0.05, 0.4), random.random(len(rows)) < 0.5, rows[:, 4]
    )
    return rows

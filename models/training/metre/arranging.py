"""Makes other music of a tune: the books have few minuets, gavottes or waltzes, and no second voice."""

from dataclasses import replace

import numpy as np

from ..grid import Random
from .playing import FERMATA, Column
from .tunes import QUARTER, Tune

MAJOR = np.array([0, 2, 4, 5, 7, 9, 11])
# In steps of the scale from a note: neighbours, broken chords and runs.
FIGURES = {
    2: ((0, 1), (0, -1), (0, -2), (0, 2), (0, -5), (-2, 0)),
    3: ((0, -1, 0), (0, 1, 2), (0, -2, -4), (0, -1, -2), (-4, -2, 0), (0, 2, 0)),
    4: (
        (0, -1, 0, 2),
        (0, 1, 2, 0),
        (0, -1, -2, -3),
        (0, -2, -4, -2),
        (0, 1, 0, -1),
        (-4, -2, 0, 2),
        (0, 1, 2, 3),
    ),
}
# The roots' steps above the key note, of I, IV, V, vi and ii, and how likely each is.
ROOTS, ROOT_ODDS = np.array([0, 3, 4, 5, 1]), np.array([1.0, 0.85, 0.95, 0.8, 0.75])
LOWEST_KEY = 55


def degrees_of(tune: Tune) -> tuple[Column, Column]:
    """Each top note's step in the signature's major scale, and the semitones by which it is raised."""
    above = tune.events[:, 2].astype(int) - 7 * tune.sharps
    steps = np.searchsorted(MAJOR, above % 12, side="right") - 1
    return 7 * (above // 12) + steps, above % 12 - MAJOR[steps]


def keys_of(tune: Tune, degrees: Column) -> Column:
    steps = degrees.astype(int)
    return np.asarray(7 * tune.sharps + 12 * (steps // 7) + MAJOR[steps % 7])


def with_events(tune: Tune, events: Column) -> Tune:
    """No chord outlasts the next one's start."""
    events[:-1, 1] = np.minimum(events[:-1, 1], np.diff(events[:, 0]))
    return replace(tune, events=events)


def as_hymn(random: Random, tune: Tune) -> Tune:
    """Only the notes on the beats, and a few passing ones, with a long note to end each line."""
    ticks, events = tune.events[:, 0], tune.events.copy()
    scale = 2 if tune.metre == (2, 4) else 1
    step, line = QUARTER // scale, tune.bar * scale * 2
    kept = (ticks % step == 0) | (
        (ticks % (step // 2) == 0) & (random.random(len(ticks)) < random.uniform(0, 0.35))
    )
    kept &= ((ticks + step) % line < line - step * random.integers(0, 2)) | (random.random() < 0.3)
    if tune.metre == (3, 4):  # most of its bars are a long note and a short one
        is_lilting = random.random(int(ticks.max()) // tune.bar + 2) < random.uniform(0.5, 0.9)
        kept &= ~(
            is_lilting[ticks.astype(int) // tune.bar]
            & (ticks % tune.bar > 0)
            & (ticks % tune.bar < 2 * QUARTER)
        )
    events = events[kept] * [scale, scale, 1, 1, 1, 1]
    events[:, 1], events[:, 4] = np.diff(events[:, 0], append=events[-1:, 0] + QUARTER), -1
    ends = (events[:, 0] + QUARTER * random.integers(0, 2)) // (line * scale)
    events[:-1, 4] = np.where((np.diff(ends) > 0) & (random.random() < 0.8), FERMATA, -1)
    return replace(
        tune, metre=(4, 4) if scale == 2 else tune.metre, is_folk=False, is_halved=False, events=events
    )


def varied(random: Random, tune: Tune) -> Tune:
    """Another tune with the same rhythm and patterns: there is so little Bach that it is learnt by heart."""
    events, (degrees, raised) = tune.events.copy(), degrees_of(tune)
    middle = int(np.median(degrees))
    degrees = middle + random.integers(-3, 4) + random.choice([-1, 1]) * (degrees - middle)
    degrees += (random.random(len(degrees)) < random.uniform(0, 0.12)) * random.choice(
        [-2, -1, 1, 2], len(degrees)
    )
    events[:, 2] = keys_of(tune, degrees) + raised * (random.random() < 0.6)
    if random.random() < 0.3:
        events[:, 3] = 1
    return replace(tune, events=events)


def in_three(random: Random, tune: Tune) -> Tune:
    """A minuet or a waltz from a duple tune, by leaving the second or the third quarter of each bar out."""
    events = tune.events.copy()
    events[:, :2] *= 4 * QUARTER / tune.bar
    bars, within = np.divmod(events[:, 0], 4 * QUARTER)
    gone = QUARTER * random.integers(1, 3)
    events[:, 0] = 3 * QUARTER * bars + within - QUARTER * (within >= gone)
    kept = (within < gone) | (within >= gone + QUARTER)
    return with_events(
        replace(tune, metre=(3, 4), is_folk=random.random() < 0.5, is_halved=False), events[kept]
    )


def thinned(random: Random, tune: Tune) -> Tune:
    """A bourrée or a minuet from running notes: some beats keep only their first, alike in most bars."""
    beats, count = tune.events[:, 0].astype(int) // QUARTER, tune.bar // QUARTER
    pattern = random.random(2 * count) < random.uniform(0.3, 0.7)
    is_plain = pattern[beats % len(pattern)] ^ (random.random(beats.max() + 1) < 0.15)[beats]
    events = tune.events[~is_plain | (tune.events[:, 0] % QUARTER == 0)]
    events[:-1, 1] = np.diff(events[:, 0])
    return replace(tune, events=events)


def divided(random: Random, tune: Tune) -> Tune:
    """A double: each beat becomes a figure of running notes. The figures change on strong beats."""
    is_compound, ticks = tune.metre[1] == 8, tune.events[:, 0]
    beat, count = (36, 3) if is_compound else (QUARTER, int(random.choice([2, 4, 4])))
    starts = np.arange(-(-ticks[0] // beat) * beat, ticks[-1] + 1, beat)
    degrees = degrees_of(tune)[0][np.searchsorted(ticks, starts, side="right") - 1]
    # One pattern of figures serves a bar, or half of it, and is kept for a few of them, as in a sequence.
    unit = tune.bar // 2 if tune.bar % (2 * beat) == 0 and random.random() < 0.4 else tune.bar
    units = (starts // unit).astype(int)
    patterns = np.cumsum(random.random(units.max() + 1) < np.resize([0.7, 0.25], units.max() + 1))
    choices = random.integers(len(FIGURES[count]), size=(patterns[-1] + 1, unit // beat))
    figures = np.array(FIGURES[count])[choices[patterns[units], (starts % unit // beat).astype(int)]]
    events = np.zeros((len(starts) * count, tune.events.shape[1]))
    events[:, 0] = (starts[:, None] + np.arange(count) * beat // count).ravel()
    events[:, 2] = keys_of(tune, (degrees[:, None] + figures).ravel())
    events[:, [1, 3, 4]] = beat // count, 1, -1
    events = events[: 1 - count]
    events[-1:, 1] = tune.bar - events[-1:, 0] % tune.bar
    return replace(tune, is_folk=False, is_halved=False, events=events)


def in_two_voices(random: Random, tune: Tune) -> Tune:
    """With a bass that suits each bar, or each half: as double stops, or in place of the tune's notes."""
    events, degrees = tune.events.copy(), degrees_of(tune)[0].astype(int)
    beat = 36 if tune.metre[1] == 8 else QUARTER
    unit = tune.bar // 2 if tune.bar % (2 * beat) == 0 and random.random() < 0.4 else tune.bar
    units, weights = (events[:, 0] // unit).astype(int), events[:, 1] * (1 + (events[:, 0] % beat == 0))
    is_in_triad = np.isin((degrees[:, None] - ROOTS) % 7, (0, 2, 4))
    fits = np.zeros((units.max() + 1, len(ROOTS)))
    np.add.at(fits, units, is_in_triad * weights[:, None])
    roots = ROOTS[np.argmax(fits * ROOT_ODDS, axis=1)][units]
    basses = keys_of(tune, degrees - 2 - (degrees - 2 - roots) % 7)
    strength = sum(
        (events[:, 0] % span == 0) * share for span, share in ((beat, 0.15), (unit, 0.4), (tune.bar, 0.45))
    )
    has_bass = (random.random(len(events)) < random.uniform(0.3, 1.2) * (strength + 0.02)) & (
        basses >= LOWEST_KEY
    )
    if random.random() < 0.4:
        events[has_bass, 2] = basses[has_bass]
    else:
        events[has_bass, 3] = 2 + (random.random(has_bass.sum()) < 0.3) * (
            events[has_bass, 0] % tune.bar == 0
        )
        events[has_bass, 5] = (events[:, 2] - basses)[has_bass]
    return replace(tune, events=events)


def with_repeats(tune: Tune) -> Tune:
    """Each eight bars twice, counted from the pickup."""
    section, events = 8 * tune.bar, tune.events
    sections = (events[:, 0] - events[0, 0]) // section
    passes = np.concatenate([events, events])
    passes[:, 0] += section * np.concatenate([sections, sections + 1])
    is_whole = sections < sections[-1] + ((events[-1, 0] - events[0, 0]) % section > section - 2 * tune.bar)
    passes = passes[np.concatenate([sections >= 0, is_whole])]
    return with_events(tune, passes[np.argsort(passes[:, 0], kind="stable")])

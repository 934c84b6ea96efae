"""A bowed string as a digital waveguide with stick-slip friction (McIntyre, Schumacher and Woodhouse).

A sampler joins two strokes with a dip and some noise. Here the bow really turns, so a low string rings on
through the change while its upper partials fall apart, which is all that shows of a gentle repeat.
"""

from dataclasses import dataclass

import numba
import numpy as np
from scipy.ndimage import gaussian_filter1d

from .. import audio
from ..grid import RATE, Floats, Random, hertz, log_uniform
from .perform import CONTROL_HOP, CONTROL_RATE, Line, rise
from .voices import bow_noise

STATIC, DYNAMIC = 0.8, 0.3  # coefficients of friction
TWIST = 0.1  # the share of a push that only twists the string. Its loss lets a stroke settle.
HALF_WAY = 0.6  # the slipping speed at which friction lies midway between them; the bow's is about 1


@numba.njit(cache=True, fastmath=True)
def delayed(wave: Floats, place: float) -> float:
    whole = int(place)
    return float(wave[whole] + (place - whole) * (wave[whole + 1] - wave[whole])) if place > 0 else 0.0


@numba.njit(cache=True, fastmath=True)
def bowed(period: Floats, speed: Floats, force: Floats, contact: float, loss: float, pole: float) -> Floats:
    """The wave at the bridge. The curves have a value a sample, and the string's impedance is a half.

    The bow touches at `contact` of the length. A reflection there loses `loss`, and its highs by a `pole`.
    """
    to_bridge, to_nut, out = np.zeros(len(period)), np.zeros(len(period)), np.zeros(len(period))
    reflected, is_stuck = 0.0, True
    for now in range(1, len(period)):
        out[now] = delayed(to_bridge, now - contact * period[now] + pole / (1 - pole))
        reflected = pole * reflected - (1 - pole) * (1 - loss) * out[now]
        from_nut = -delayed(to_nut, now - (1 - contact) * period[now])
        gap = speed[now] - reflected - from_nut
        # The slipping speed is the larger root of: slip + friction(slip) = |gap|.
        spare = abs(gap) - DYNAMIC * force[now]
        square = (spare + HALF_WAY) ** 2 - 4 * (STATIC - DYNAMIC) * force[now] * HALF_WAY
        slip = 0.5 * (spare - HALF_WAY + np.sqrt(square)) if square > 0 else 0.0
        is_stuck = slip <= 0 or (is_stuck and abs(gap) <= STATIC * force[now])
        push = (1 - TWIST) * (gap if is_stuck else gap - np.sign(gap) * slip)
        to_bridge[now], to_nut[now] = from_nut + push, reflected + push
    return out


@dataclass
class Waveguide:
    contact: float
    loss: float
    pole: float
    pressure: float  # as a share of the most that Schelleng's diagram allows

    @staticmethod
    def invent(random: Random) -> "Waveguide":
        return Waveguide(*random.uniform((0.08, 0.02, 0.3, 0.27), (0.15, 0.04, 0.5, 0.45)))

    def sound(self, random: Random, line: Line) -> Floats:
        """The string is bowed evenly, and the line's slower changes of level are laid over it."""
        times, first, last = line.times, line.notes[0], line.notes[-1]
        speed = rise(times, first.start - log_uniform(random, 0.03, 0.07), first.start)
        force = 1 - rise(times, last.end - 0.03, last.end)
        for note in (note for note in line.notes[1:] if note.bowed):
            half = min(log_uniform(random, 0.005, 0.035), 0.15 * (note.end - note.start))
            speed *= 1 - 2 * rise(times, note.start - 0.02 - half, note.start - 0.02 + half)
        force *= self.pressure / (self.contact * (STATIC - DYNAMIC))
        level = gaussian_filter1d(line.gain, random.uniform(0.01, 0.04) * CONTROL_RATE)
        ticks = np.arange(len(times) * CONTROL_HOP) / CONTROL_HOP
        period, speed, force, level = (
            np.interp(ticks, np.arange(len(times)), curve)
            for curve in (RATE / hertz(line.pitch), speed, force, level)
        )
        force *= 1 + random.uniform(0.01, 0.08) * random.standard_normal(len(force))  # the rosin's grain
        string = bowed(period, speed, force, self.contact, self.loss, self.pole)
        string = np.diff(string, prepend=0) * random.uniform(0, 8) + string
        return np.asarray(string * level / audio.rms(string) + 0.3 * bow_noise(random, line))

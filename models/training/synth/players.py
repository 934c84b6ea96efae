"""Plays one part on an instrument that is not our violin, with such a player's habits."""

from dataclasses import replace

import numpy as np

from ..grid import Random
from .band import Instrument
from .compose import Note
from .perform import Line, Player, perform
from .singer import Throat, sung
from .voices import Sampler, Voice
from .winds import Wind

# As a saxophone or a flute may be played. If it is as common as the violin's, vibrato is taken for a wind's.
WIND_VIBRATO_SHARE = 0.22


def played(
    random: Random,
    instrument: Instrument,
    notes: list[Note],
    tuning: float,
    freedom: float,
    wind_vibrato_share: float = WIND_VIBRATO_SHARE,
) -> tuple[Voice, list[Line]]:
    """The sound is often that of a synthetic instrument of the same kind. `freedom` is a singer's."""
    voice: Voice = Sampler(instrument.notes, "", False, random.normal(0, 2.5))
    if instrument.kind == "voice":
        return Throat.invent(random) if random.random() < 0.75 else voice, [
            sung(random, notes, tuning, freedom)
        ]
    player = Player.invent(random).playing(instrument.kind, tuning)
    if instrument.kind == "wind" and random.random() < 0.4:
        voice = Wind.invent(random, float(np.median([note.key for note in notes])))
    if instrument.kind == "wind" and random.random() < wind_vibrato_share:
        player = replace(player, vibrato_width=random.uniform(0.04, 0.2), unsteadiness=0.3 * random.random())
    return voice, perform(random, player, notes)

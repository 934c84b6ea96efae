"""Synthesises exactly labelled romantic playing: real melodies and contours, and soft second strings."""

from dataclasses import replace

import numpy as np

from ..grid import RATE, Random, gain_of, log_uniform
from ..labels import Clip, Label, moved
from .compose import OPEN_STRINGS, Note, compose, string_for
from .perform import Line, Player, perform, rise
from .phrase import Synthesiser, labels_of
from .voices import Sampler, mix

RECORDED_MELODY_FRACTION = 0.6  # the other clips are composed
MEASURED_CONTOUR_FRACTION = 0.7  # of the recorded melodies; the rest get the synthetic player's contours
MAX_CONTOUR_DEVIATION_SEMITONES = 1.2
MAX_SECOND_STRING_ATTENUATION_DB = 14.0
LEGATO_GAP_SECONDS = 0.06


def sample_player(random: Random) -> Player:
    """Returns a player with a continuous vibrato and frequent audible shifts."""
    return replace(
        Player.invent(random),
        vibrato_width=random.uniform(0.15, 0.6),
        vibrato_rate=random.uniform(5.2, 7.3),
        shifting=random.uniform(0.2, 0.6),
        attack_seconds=log_uniform(random, 0.02, 0.12),
    )


def sample_excerpt(random: Random, performance: Clip, seconds: float) -> list[Label]:
    """Returns the labels of `seconds` of `performance`, transposed within the violin's range."""
    first = performance.labels[random.integers(len(performance.labels))]
    labels = [label for label in performance.labels if 0 <= label.start - first.start < 1.3 * seconds]
    semitones = max(int(random.integers(-4, 5)), OPEN_STRINGS[0] - min(label.key for label in labels))
    offset_seconds = random.uniform(0.05, 0.6) - moved(first, semitones).start
    transposed = (moved(label, semitones, offset_seconds) for label in labels)
    return [label for label in transposed if label.start < seconds and label.end - label.start > 0.05]


def labels_to_notes(random: Random, labels: list[Label]) -> list[Note]:
    """Assigns a string and a random bowing to each label. Overlapping labels get different strings."""
    notes: list[Note] = []
    slur_probability = random.uniform(0.3, 0.8)
    for label in labels:
        previous = notes[-1] if notes else None
        note = Note(
            label.start,
            label.end,
            label.key,
            string_for(random, label.key, previous.string % len(OPEN_STRINGS) if previous else None),
        )
        if (
            previous
            and abs(note.start - previous.end) < LEGATO_GAP_SECONDS
            and note.start > previous.start + 0.04
        ):
            previous.end = note.start
            note.bowed = note.key == previous.key or random.random() > slur_probability
            if abs(note.key - previous.key) <= 2:
                note.string = previous.string % len(OPEN_STRINGS)
        while any(other.string == note.string and other.end > note.start for other in notes):
            note.string += len(OPEN_STRINGS)
        notes.append(note)
    return notes


def apply_contours(random: Random, line: Line, contours: dict[int, Label]) -> None:
    """Replaces the pitch of `line` by the measured `contours`, which are indexed by the `id` of each note."""
    depth = random.uniform(0.9, 1.4)  # a measured vibrato is narrower than the played one
    for index, note in enumerate(line.notes):
        label = contours[id(note)]
        contour = np.interp(line.times, label.times, label.pitches)
        centre = float(np.clip(np.median(label.pitches), note.key - 0.4, note.key + 0.4))
        deviation = depth * (contour - np.median(label.pitches))
        pitch = centre + np.clip(deviation, -MAX_CONTOUR_DEVIATION_SEMITONES, MAX_CONTOUR_DEVIATION_SEMITONES)
        half_seconds = log_uniform(random, 0.003, 0.025)
        weight = rise(line.times, note.start - half_seconds, note.start + half_seconds) if index else 1.0
        line.pitch += weight * (pitch - line.pitch)


class ExpressiveSynthesiser:
    """Plays on the voices of `synthesiser`. `performances` supply the melodies and the pitch contours."""

    def __init__(self, synthesiser: Synthesiser, performances: list[Clip]) -> None:
        self.synthesiser = synthesiser
        self.performances = performances

    def generate_lines(self, random: Random, player: Player, seconds: float) -> list[Line]:
        if random.random() >= RECORDED_MELODY_FRACTION:
            return perform(random, player, compose(random, seconds))
        labels = sample_excerpt(random, self.performances[random.integers(len(self.performances))], seconds)
        notes = labels_to_notes(random, labels)
        lines = perform(random, player, notes)
        if random.random() < MEASURED_CONTOUR_FRACTION:
            contours = {id(note): label for note, label in zip(notes, labels, strict=True)}
            for line in lines:
                apply_contours(random, line, contours)
        return lines

    def generate_clip(self, random: Random, sample_count: int) -> Clip:
        """Returns a clip without a room."""
        player = sample_player(random)
        voice = self.synthesiser.voice(random, player)
        lines = self.generate_lines(random, player, sample_count / RATE)
        second_string_gain = gain_of(-random.uniform(0, MAX_SECOND_STRING_ATTENUATION_DB))
        for line in lines:
            if line.notes[0].string >= len(OPEN_STRINGS):
                line.gain *= second_string_gain
                line.noise *= second_string_gain
        strings = mix(random, voice, lines, sample_count)
        has_body = isinstance(voice, Sampler)
        return Clip(
            self.synthesiser.scenes.instrument(random, strings, player.tuning, has_body), labels_of(lines)
        )

"""Quartets and tunes of the training data with synthetic rubato, on which to choose settings."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import mido
import numpy as np
import soundfile

from models.training.grid import Random
from models.training.metre.playing import choose_tempo, onsets
from models.training.metre.tunes import QUARTER, Tune, corpus, read
from models.training.synth.compose import Note
from models.training.synth.quartets import Quartets
from xtask.evaluation.datasets.soundfont_renderer import VIOLIN_PROGRAM, render_parts
from xtask.evaluation.metrics import Table
from xtask.evaluation.paths import PROGRAM, SHARED, WORK_DIRECTORY

PASSAGES, SECONDS, RATE = 12, 25, 22_050
LEAD_SECONDS = 0.5
TEMPO_ERROR = 0.15  # of the marked tempo against the played one, as the deviation of its logarithm


@dataclass
class Duet:
    audio: Path
    score: Path
    others: Table  # as they would be played by those who knew the violin's timing


def write_score(path: Path, tune: Tune, tempo: float, parts: list[list[Note]]) -> None:
    """The notes' times are in ticks."""
    beats, unit = tune.metre
    marks = [
        mido.MetaMessage("set_tempo", tempo=mido.bpm2tempo(tempo)),
        mido.MetaMessage("time_signature", numerator=beats, denominator=unit),
    ]
    file = mido.MidiFile(tracks=[mido.MidiTrack(marks)], ticks_per_beat=QUARTER)
    for channel, notes in enumerate(parts):
        events = sorted(
            (round(tick), velocity, item.key)
            for item in notes
            for tick, velocity in ((item.start, 80), (item.end, 0))
        )
        gaps = np.diff([tick for tick, *_ in events], prepend=0).tolist()
        messages = (
            mido.Message("note_on", channel=channel, note=key, velocity=velocity, time=gap)
            for (_, velocity, key), gap in zip(events, gaps, strict=True)
        )
        file.tracks.append(mido.MidiTrack(messages))
    file.save(path)


def render_duet(random: Random, name: str, tune: Tune, others: list[list[Note]]) -> Duet:
    tempo = choose_tempo(random, tune, tune.events[:, 0])
    starts, pauses = onsets(random, tune, tune.events, tempo)
    events = tune.events[starts < SECONDS]
    ticks, starts, pauses = events[:, 0], LEAD_SECONDS + starts[: len(events)], pauses[: len(events)]
    knots = np.column_stack([ticks - 1e-3, ticks]).ravel(), np.column_stack([starts - pauses, starts]).ravel()

    def played(note: Note) -> Note:
        start, end = np.interp([note.start, note.end - 1e-3], *knots).tolist()
        return Note(start, max(end, start + 0.05), note.key, 0)

    violin = [Note(tick, tick + length, int(key), 0) for tick, length, key, *_ in events]
    others = [[item for item in part if ticks[0] <= item.start <= ticks[-1]] for part in others]
    directory = WORK_DIRECTORY / "duets"
    directory.mkdir(parents=True, exist_ok=True)
    duet = Duet(
        directory / f"{name}.wav",
        directory / f"{name}.mid",
        np.array([(item.start, item.end, item.key) for part in others for item in map(played, part)]),
    )
    write_score(duet.score, tune, tempo * np.exp(random.normal(0, TEMPO_ERROR)), [violin, *others])
    notes = [*map(played, violin[:-1]), Note(starts[-1], starts[-1] + 0.4, violin[-1].key, 0)]
    soundfile.write(
        duet.audio,
        render_parts([(VIOLIN_PROGRAM, notes)], RATE, round((starts[-1] + 1) * RATE)),
        RATE,
        "FLOAT",
    )
    return duet


def generate_quartets() -> Iterator[Duet]:
    random, scores = np.random.default_rng(0), Quartets(SHARED / "data" / "train").scores
    for count in range(PASSAGES):
        score = scores[count % len(scores)]
        first = random.choice([item.start for item in score[0][:-150] if item.start % 4 == 0])
        violin, *others = (
            [
                Note(QUARTER * (item.start - first), QUARTER * (item.end - first), item.key, 0)
                for item in part
                if first <= item.start < first + 100
            ]
            for part in score
        )
        tops = [
            max(chord, key=lambda item: item.key)
            for _, chord in groupby(violin, lambda item: round(item.start))
        ]
        events = np.array([(round(top.start), max(1, top.end - top.start), top.key, 1, 0, 0) for top in tops])
        yield render_duet(random, f"quartet-{count}", Tune("", (4, 4), 0, False, False, events), others)


def generate_tunes() -> Iterator[Duet]:
    """Under each is a bass, which plays on every beat the tune's note there."""
    random = np.random.default_rng(1)
    paths = sorted((corpus() / "ryansMammoth").glob("*.abc"))[::40]
    for count, tune in enumerate(
        [item for item in read(PROGRAM, paths, True) if len(item.events) > 60][:PASSAGES]
    ):
        beat = 36 if tune.metre[1] == 8 else QUARTER
        bass = [
            Note(tick, tick + beat, 40 + int(key - 40) % 12, 0)
            for tick, _, key, *_ in tune.events
            if tick % beat == 0
        ]
        yield render_duet(random, f"tune-{count}", tune, [bass])

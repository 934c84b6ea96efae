"""Passages from string quartets in MusicXML."""

import zipfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ..grid import Random, log_uniform
from .compose import Note

SEMITONES = {"C": 0, "D": 2, "E": 4, "F": 5, "G": 7, "A": 9, "B": 11}


def read_part(part: ElementTree.Element) -> list[Note]:
    """Times are in quarter notes. Each note of a chord has a string of its own."""
    notes: list[Note] = []
    now, start, divisions, string, in_slur = 0.0, 0.0, 1.0, 0, False
    for element in (element for measure in part for element in measure):
        divisions = float(element.findtext("divisions") or divisions)
        length = float(element.findtext("duration") or 0) / divisions
        if element.find("chord") is None:
            start, string = now, 0
            now += -length if element.tag == "backup" else length
        else:
            string += 1
        pitch = element.find("pitch")
        if pitch is not None and length:
            key = (
                12 * int(pitch.findtext("octave", "4"))
                + 12
                + SEMITONES[pitch.findtext("step", "C")]
                + round(float(pitch.findtext("alter", "0")))
            )
            tied = [
                note
                for note in notes[-6:]
                if note.key == key and element.find("tie[@type='stop']") is not None
            ]
            if tied:
                tied[-1].end = start + length
            else:
                notes.append(Note(start, start + length, key, string, bowed=not in_slur))
        for slur in element.iterfind("notations/slur"):
            in_slur = slur.get("type") != "stop"
    return sorted(notes, key=lambda note: note.start)


def read_xml(path: Path) -> ElementTree.Element:
    if not zipfile.is_zipfile(path):
        return ElementTree.parse(path).getroot()
    with zipfile.ZipFile(path) as archive:
        name = next(
            name for name in archive.namelist() if name.endswith("xml") and not name.startswith("META-INF")
        )
        return ElementTree.fromstring(archive.read(name))


def read_score(path: Path) -> list[list[Note]]:
    return [read_part(part) for part in read_xml(path).iter("part")]


class Quartets:
    def __init__(self, data: Path) -> None:
        self.scores = [read_score(path) for path in sorted((data / "scores" / "quartets").glob("*.mxl"))]

    def passage(self, random: Random, seconds: float) -> list[list[Note]]:
        """Each part of a random passage, transposed, in seconds, and slow enough to be played."""
        score = self.scores[random.integers(len(self.scores))]
        first = score[0][random.integers(len(score[0]))].start
        lengths = [
            note.end - note.start for part in score for note in part if first <= note.start < first + 24
        ]
        quarter = log_uniform(random, 0.13, 0.5) / float(np.quantile(lengths, 0.15))
        shift, parts = int(random.integers(-2, 4)), []
        for part in score:
            lag, detached = random.normal(0.3, 0.015), random.random() < 0.25
            notes = []
            for note in (note for note in part if first <= note.start < first + (seconds - 0.5) / quarter):
                start, length = (note.start - first) * quarter + lag, (note.end - note.start) * quarter
                length *= random.uniform(0.6, 0.95) if detached and note.bowed else 1
                if length > 0.07:
                    notes.append(
                        Note(start, min(seconds, start + length), note.key + shift, note.string, note.bowed)
                    )
            parts.append(notes)
        return parts

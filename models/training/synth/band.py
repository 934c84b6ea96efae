"""Notes of the instruments that are not our violin: sound fonts, and recorded winds, cello and voice."""

import csv
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import mido
import numpy as np
import soxr
from scipy.ndimage import uniform_filter1d

from .. import audio
from ..grid import RATE, Floats, Random
from . import recorded_winds
from .bank import BANK_RATE, LEAD_SECONDS, Bank, Recording, looped

FONTS = (
    Path("/usr/share/sounds/sf2/FluidR3_GM.sf2"),
    Path("/usr/share/sounds/sf2/MuseScore_General_Full.sf2"),
)
NOTE_SECONDS, SLOT_SECONDS = 1.6, 2.0
KEY_STEP = 3
# Each recorded wind is so many instruments, whose notes begin so many seconds into its own.
WIND_STARTS = (0.0, 0.0, 0.0, 0.6, 1.2, 1.8, 2.4)

# By kind: each General MIDI program, with its lowest and highest key.
PROGRAMS = {
    "piano": ((0, 28, 100), (1, 28, 100), (2, 28, 100), (3, 28, 100), (4, 36, 90), (6, 36, 88), (11, 53, 89)),
    "guitar": ((24, 40, 84), (25, 40, 84), (26, 40, 84), (27, 40, 84), (46, 36, 96), (32, 28, 55)),
    "wind": (
        *((56, 55, 84), (57, 38, 72), (60, 41, 77), (64, 56, 87), (65, 49, 81), (66, 44, 76), (67, 36, 69)),
        *((68, 58, 91), (69, 52, 81), (70, 34, 73), (71, 50, 91), (73, 60, 96), (19, 36, 96), (21, 48, 87)),
        *((58, 29, 58), (59, 55, 82), (72, 74, 102), (74, 60, 93), (75, 60, 90), (20, 41, 89), (22, 58, 88)),
    ),
    "low string": ((42, 36, 66), (43, 28, 58)),
    "violin": ((40, 55, 96),),
    "high string": ((40, 55, 96), (41, 48, 84), (48, 36, 96)),
    "voice": ((52, 38, 82), (53, 38, 82)),
}
STRUCK = ("piano", "guitar")
PIZZICATO_PROGRAM = 45
FONT_STRINGS = {40: range(55, 101), 41: range(48, 85), PIZZICATO_PROGRAM: range(48, 97)}  # keys, by program


@dataclass
class Instrument:
    kind: str
    notes: Bank

    def distance(self, low: float, high: float) -> float:
        """Semitones by which a part from `low` to `high` leaves the instrument's range."""
        return float(max(0, self.notes.pitches.min() - low) + max(0, high - self.notes.pitches.max()))


def recording(samples: Floats, pitch: float, is_struck: bool) -> Recording | None:
    """A note whose pitch is known. None if it is silent."""
    lead = round(LEAD_SECONDS * RATE)
    samples = np.pad(samples, (lead, 0))
    level = np.sqrt(uniform_filter1d(np.square(samples, dtype=np.float64), RATE // 25).clip(0))
    if level.max() < 1e-4:
        return None
    start = max(lead, int(np.argmax(abs(samples) > 0.3 * level.max())))
    if is_struck:
        tone = samples[start - lead :] / level.max()
        tone *= np.minimum(1, np.arange(len(tone))[::-1] / (0.3 * RATE))
    else:
        end = np.flatnonzero(level > 0.3 * level.max())[-1] - RATE // 20
        if end - start < 0.4 * RATE:
            return None
        tone = (samples / np.maximum(level, 0.3 * level.max()))[start - lead : end]
    tone = soxr.resample(tone.astype(np.float32), RATE, BANK_RATE)
    tone, loop = (tone, 0) if is_struck else looped(tone)
    return Recording(tone, np.array([pitch], dtype=np.float32), pitch, loop, "")


def rendered(font: Path, notes: list[tuple[int, int]]) -> list[Floats]:
    """Each (program, key), played dry by FluidSynth."""
    if not font.exists():
        raise SystemExit(f"{font} is missing; docs/training.md names the packages to install")
    track = mido.MidiTrack()
    for program, key in notes:
        track.append(mido.Message("program_change", program=program))
        track.append(mido.Message("note_on", note=key, velocity=60 + (key * 7) % 50))
        track.append(
            mido.Message("control_change", control=120, time=round(960 * NOTE_SECONDS))
        )  # all sound off
        track.append(mido.Message("note_off", note=key, time=round(960 * (SLOT_SECONDS - NOTE_SECONDS))))
    with tempfile.TemporaryDirectory() as folder:
        midi, wave = Path(folder, "notes.mid"), Path(folder, "notes.wav")
        mido.MidiFile(tracks=[track], ticks_per_beat=480).save(midi)
        dry = ["-R", "0", "-C", "0", "-O", "float", "-r", str(RATE)]
        subprocess.run(["fluidsynth", "-niq", *dry, "-F", wave, font, midi], check=True, capture_output=True)
        samples = audio.read(wave)
    return [
        samples[round(index * SLOT_SECONDS * RATE) :][: round(NOTE_SECONDS * RATE)]
        for index in range(len(notes))
    ]


def font_violins() -> Bank:
    """The sound fonts' violins, violas and plucks, for training with no recordings."""
    notes = [(program, key) for program, keys in FONT_STRINGS.items() for key in keys]
    played = (
        recording(sound, key, is_struck=program == PIZZICATO_PROGRAM)
        for font in FONTS
        for (program, key), sound in zip(notes, rendered(font, notes), strict=True)
    )
    return Bank([note for note in played if note])


class Band:
    def __init__(self, data: Path) -> None:
        self.instruments: list[Instrument] = []
        wanted = [
            (kind, program, range(low, high + 1, KEY_STEP))
            for kind, programs in PROGRAMS.items()
            for program, low, high in programs
        ]
        for font in FONTS:
            sounds = iter(rendered(font, [(program, key) for _, program, keys in wanted for key in keys]))
            for kind, _, keys in wanted:
                self.add(kind, [(next(sounds), key) for key in keys])
        for notes in map(recorded_winds.notes, recorded_winds.WINDS):
            for start in WIND_STARTS:
                self.add("wind", [(sound[round(start * RATE) :][: 2 * RATE], key) for sound, key in notes])
        with open(data / "notes.csv", newline="") as file:
            rows = [
                row
                for row in csv.DictReader(file)
                if abs(float(row["measured_midi"] or 0) - float(row["named_midi"])) < 0.6
            ]
        for kind, prefix, highest in (
            ("low string", "cello/sus", 66),
            ("guitar", "cello/pizz", 72),
            ("high string", "cello/sus", 84),
            ("voice", "voice/", 60),
        ):
            chosen = [row for row in rows if prefix in row["audio"] and int(row["named_midi"]) <= highest]
            self.add(
                kind,
                [
                    (audio.read(data / row["audio"])[: 2 * RATE], float(row["measured_midi"]))
                    for row in chosen
                ],
            )

    def add(self, kind: str, notes: list[tuple[Floats, float]]) -> None:
        recordings = (recording(samples, pitch, kind in STRUCK) for samples, pitch in notes)
        self.instruments.append(Instrument(kind, Bank([note for note in recordings if note])))

    def choose(self, random: Random, kinds: tuple[str, ...], low: float, high: float) -> Instrument:
        """An instrument of one of `kinds` that can play from `low` to `high`, or nearly."""
        fitting = [instrument for instrument in self.instruments if instrument.kind in kinds]
        return min(fitting, key=lambda instrument: instrument.distance(low, high) + 4 * random.random())

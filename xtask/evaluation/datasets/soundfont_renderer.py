"""Plays notes with a sound font that nothing was trained on."""

import subprocess
import tempfile
from pathlib import Path

import mido
import numpy as np
import soundfile

from models.training.grid import Floats
from models.training.synth.compose import Note

UNSEEN_FONT = Path("/usr/share/sounds/sf2/TimGM6mb.sf2")  # Debian's timgm6mb-soundfont
VIOLIN_PROGRAM = 40
TICKS_PER_SECOND = 960


def render_midi_file(midi: Path, wave: Path, rate: int) -> None:
    if not UNSEEN_FONT.exists():
        raise SystemExit("this needs Debian's fluidsynth and timgm6mb-soundfont")
    command: list[str | Path] = ["fluidsynth", "-niq", "-r", str(rate), "-F", wave, UNSEEN_FONT, midi]
    subprocess.run(command, check=True, capture_output=True)


def render_parts(parts: list[tuple[int, list[Note]]], rate: int, length: int) -> Floats:
    """Each program's notes."""
    events = []
    for channel, (program, notes) in enumerate(parts):
        events.append((0.0, mido.Message("program_change", channel=channel, program=program)))
        for note in notes:
            for seconds, kind in ((note.start, "note_on"), (note.end - 0.002, "note_off")):
                events.append(
                    (max(0.0, seconds), mido.Message(kind, channel=channel, note=note.key, velocity=80))
                )
    track, ticks = mido.MidiTrack(), 0
    for seconds, message in sorted(events, key=lambda event: event[0]):
        track.append(message.copy(time=round(seconds * TICKS_PER_SECOND) - ticks))
        ticks = round(seconds * TICKS_PER_SECOND)
    with tempfile.TemporaryDirectory() as directory:
        midi, wave = Path(directory, "band.mid"), Path(directory, "band.wav")
        mido.MidiFile(tracks=[track], ticks_per_beat=TICKS_PER_SECOND // 2).save(midi)
        render_midi_file(midi, wave, rate)
        sound = soundfile.read(wave)[0].mean(axis=1)[:length]
    return np.pad(sound, (0, length - len(sound)))

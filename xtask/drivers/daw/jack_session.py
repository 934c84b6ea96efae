"""A screen and a JACK server that exist only for one run, and a player on that server."""

import os
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import jack
import mido
import numpy as np
from numpy.typing import NDArray

from xtask.drivers.virtual_display import run_process, start_display, wait_until

RATE, BLOCK = 44_100, 1024


@contextmanager
def start_session(home: Path) -> Iterator[None]:
    os.environ.update(
        JACK_DEFAULT_SERVER=f"bowline{os.getpid()}", JACK_NO_AUDIO_RESERVATION="1", JACK_NO_START_SERVER="1"
    )
    # In synchronous mode, a busy machine makes the server late, and loses no block.
    server = ["jackd", "-r", "-S", "-t", "5000", "-d", "dummy", "-r", str(RATE), "-p", str(BLOCK)]
    with start_display(home), run_process(*server):
        subprocess.run(["jack_wait", "-w", "-t", "20"], check=True, capture_output=True)
        yield


class Player:
    """Plays `samples` into one port once it is started. The app also gets `pedals`, and is listened to."""

    def __init__(self, samples: NDArray[np.float32], into: str, pedals: Sequence[mido.Message] = ()) -> None:
        self.samples, self.sample_index, self.is_playing = samples, 0, False
        self.pedals = [(round(message.time * RATE), message.bytes()) for message in pedals]
        self.received: list[tuple[float, bytes]] = []
        self.sound = np.zeros(len(samples), np.float32)
        player, listener = self.clients = jack.Client("player"), jack.Client("listener")
        self.out, self.pedal_port = player.outports.register("out"), player.midi_outports.register("feet")
        self.ear, self.midi = listener.inports.register("ear"), listener.midi_inports.register("in")
        for client, callback in zip(self.clients, (self.play, self.listen), strict=True):
            client.set_process_callback(callback)
            client.activate()
        player.connect(self.out, wait_until(into, lambda: player.get_ports(into))[0])
        if into.startswith("Bowline:"):
            player.connect(self.pedal_port, "Bowline:midi_in")
            listener.connect("Bowline:midi_out", self.midi)
            listener.connect("Bowline:voice", self.ear)

    def play(self, length: int) -> None:
        block = self.samples[self.sample_index :][: length * self.is_playing]
        self.out.get_array()[:] = np.pad(block, (0, length - len(block)))
        self.pedal_port.clear_buffer()
        for position, data in self.pedals:
            if 0 <= position - self.sample_index < len(block):
                self.pedal_port.write_midi_event(position - self.sample_index, data)
        self.sample_index += len(block)

    def listen(self, length: int) -> None:
        start = self.sample_index - length
        if 0 <= start < len(self.sound) - length:
            self.sound[start : start + length] = self.ear.get_array()
        self.received += [
            ((start + offset) / RATE, bytes(data)) for offset, data in self.midi.incoming_midi_events()
        ]

    def finish(self) -> list[mido.Message]:
        """The messages that came back, each with its time in seconds."""
        wait_until("the recording's end", lambda: self.sample_index == len(self.samples))
        for client in self.clients:
            client.deactivate()
            client.close()
        return [mido.Message.from_bytes(data, seconds) for seconds, data in self.received]

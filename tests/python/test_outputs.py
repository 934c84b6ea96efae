"""What `-o` does to files, links, pipes and standard output, and what an interruption leaves."""

import json
import os
import shutil
import signal
import stat
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import soundfile
from helpers import DEMO, DEMO_SCORE, RELEASED_WEIGHTS, get_error_message, run_bowline, write_wave

from xtask.evaluation.paths import PROGRAM

on_unix = pytest.mark.skipif(sys.platform == "win32", reason="it needs Unix's pipes, links or signals")
COMMANDS = [
    ("mid", ["transcribe", DEMO], True),
    ("csv", ["transcribe", DEMO], True),
    ("musicxml", ["transcribe", DEMO], True),
    ("json", ["practice", DEMO, DEMO_SCORE], True),
    ("mid", ["align", DEMO, DEMO_SCORE], False),
    ("wav", ["separate", DEMO], False),
]


def run(*arguments, **options):
    return subprocess.run([PROGRAM, *map(str, arguments)], capture_output=True, timeout=120, **options)


@pytest.mark.parametrize(("kind", "command", "has_formats"), COMMANDS)
def test_standard_output_gets_the_file_and_nothing_else(kind, command, has_formats):
    done = run(*command, "-o", "-", *["--format", kind] * has_formats)
    assert done.returncode == 0 and b"Wrote standard output" in done.stderr and not list(Path().iterdir())
    run_bowline(*command, "-o", f"out.{kind}")
    assert done.stdout == Path(f"out.{kind}").read_bytes()
    assert not has_formats or "needs --format" in get_error_message(*command, "-o", "-")


@on_unix
def test_pipe_and_device_are_written_to_and_stay_what_they_are():
    os.mkfifo("pipe.json")
    with subprocess.Popen(["cat", "pipe.json"], stdout=subprocess.PIPE) as reader:
        run_bowline("transcribe", DEMO, "-o", "pipe.json")
        assert json.loads(reader.communicate(timeout=60)[0])["notes"]
    Path("null.csv").symlink_to(os.devnull)
    run_bowline("transcribe", DEMO, "-o", "null.csv")
    assert Path("pipe.json").is_fifo() and Path("null.csv").is_symlink() and Path(os.devnull).is_char_device()


@on_unix
@pytest.mark.parametrize("exists", [True, False])
def test_link_stays_and_its_file_is_written(exists):
    Path("links").mkdir()
    Path("links/out.csv").symlink_to("../real.csv")
    if exists:
        Path("real.csv").write_text("old")
    run_bowline("transcribe", DEMO, "-o", "links/out.csv")
    assert Path("links/out.csv").is_symlink() and Path("real.csv").read_text().startswith("start_s")


@on_unix
@pytest.mark.parametrize("mode", [0o600, 0o640, 0o666])
def test_replaced_file_keeps_its_permissions(mode):
    Path("out.csv").touch()
    Path("out.csv").chmod(mode)
    run_bowline("transcribe", DEMO, "-o", "out.csv")
    assert Path("out.csv").stat().st_size and stat.S_IMODE(Path("out.csv").stat().st_mode) == mode


def test_no_output_replaces_standard_inputs_file_or_the_model():
    shutil.copy(DEMO, "take.wav")
    with open("take.wav") as take:
        assert b"is an input" in run("separate", "-", "-o", "take.wav", stdin=take).stderr
    for command in (["transcribe", DEMO], ["align", DEMO, DEMO_SCORE], ["accompany", DEMO, DEMO_SCORE]):
        shutil.copy(RELEASED_WEIGHTS, "model.mid")
        assert "is an input" in get_error_message(*command, "--model", "model.mid", "-o", "model.mid")
    assert Path("take.wav").read_bytes() == DEMO.read_bytes()


@on_unix
@pytest.mark.parametrize("how", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_interruption_leaves_nothing(how):
    demo, rate = soundfile.read(DEMO)
    content = bytearray(write_wave(np.resize(demo, 20 * rate), rate=rate, subtype="PCM_16").read_bytes())
    content[40:44] = bytes(4)
    Path("in.wav").rename("old.wav")
    command = [PROGRAM, "separate", "-", "-o", "old.wav", "--rest", "rest.wav"]
    before = Path("old.wav").read_bytes()
    # A shell has its jobs in the background ignore Ctrl-C.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, stdin=subprocess.PIPE, preexec_fn=heed) as running:
        # This returns when the command has taken more than its first megabyte, and so is writing.
        running.stdin.write(content + content[44:])
        running.stdin.flush()
        running.send_signal(getattr(signal, how))
        assert running.wait(60) == -getattr(signal, how)
    assert list(Path().iterdir()) == [Path("old.wav")] and Path("old.wav").read_bytes() == before

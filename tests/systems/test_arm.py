"""64-bit ARM Linux, under qemu. It says nothing of speed."""

import re

from helpers import both_modes
from platform_checks import CROSS, RUST_TESTS, assert_notes_are_linuxs, recording, recordings, succeed

QEMU = ("qemu-aarch64", "-L", "/usr/aarch64-linux-gnu")
PROGRAM = CROSS / "aarch64-unknown-linux-gnu" / "release" / "bowline"


def run_crate_tests(name):
    (program,) = [path for path in RUST_TESTS if path.name.startswith(f"bowline_{name}-")]
    return succeed(*QEMU, program)


def test_transcription_tests_pass_with_neon():
    assert "arm_runs_the_neon_path ... ok" in run_crate_tests("transcription")


def test_parity_tests_pass():
    assert re.search(r"parity_tests::\w+ \.\.\. ok", run_crate_tests("offline"))


@recordings
@both_modes
def test_command_gives_the_same_notes(name, mode):
    succeed(*QEMU, PROGRAM, "transcribe", recording(name), "--mode", mode, "-o", "arm.csv")
    assert_notes_are_linuxs("arm.csv", recording(name), "--mode", mode)

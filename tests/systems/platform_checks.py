"""What the checks of every system share."""

import csv
import os
import subprocess
from pathlib import Path

import pytest
from helpers import DEMO, get_shared_path, transcribe_rows

from xtask.evaluation.paths import ROOT

CROSS = ROOT / "target" / "cross"
# The Rust tests that `cargo xtask cross` has built for the system.
RUST_TESTS = [Path(path) for path in os.environ.get("BOWLINE_TESTS", "").split(os.pathsep) if path]

recordings = pytest.mark.parametrize("name", ["demo", "data/dev/solo-bach/bwv1003_mov3.flac"])


def recording(name):
    return DEMO if name == "demo" else get_shared_path(name)


def succeed(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=900, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def assert_notes_are_linuxs(path, detected, *flags):
    """The CSV file at `path` has the keys that this machine's command hears, and their times to a frame."""
    with open(path) as file:
        found, item = list(csv.DictReader(file)), transcribe_rows(detected, *flags)
    assert len(item) > 10 and [row["key"] for row in found] == [row["key"] for row in item]
    for column, tolerance in (("start_s", 0.012), ("end_s", 0.012), ("cents", 1.5)):
        expected = pytest.approx([float(row[column]) for row in item], abs=tolerance)
        assert [float(row[column]) for row in found] == expected, column

"""The example in the docs, which uses only the public API."""

import subprocess

from xtask.evaluation.paths import PROGRAM


def test_example_prints_its_last_note():
    example = PROGRAM.parent / "examples" / f"notes{PROGRAM.suffix}"
    output = subprocess.run([example], capture_output=True, text=True, check=True).stdout
    assert output.splitlines()[-1] == "1.5 s: key 76"

"""ABC as people type and paste it, and the limits that the manual states."""

import json
import math
from pathlib import Path

import pytest
from helpers import create_detached_notes, get_error_message, get_shared_path, run_bowline, write_wave

STUDY = [62, 64, 66, 67, 69, 71, 73, 74, 76, 74, 71, 68, 69, 66, 64, 61]
TUNE = "X:1\nM:4/4\nL:1/4\nK:D\nDEFG|ABcd|edB^G|AFEC|]\n"


def review(recording, score, *flags):
    output = run_bowline("practice", recording, score, "-o", "report.json", *flags).stderr
    report = json.loads(Path("report.json").read_text())
    return report, [note["verdict"] for bar in report["bars"] for note in bar["notes"]], output


def test_shared_cases():
    directory = get_shared_path("cases/reports")
    cases = [item for item in json.loads((directory / "cases.json").read_text()) if item["kind"] == "typed"]
    assert cases
    for case in cases:
        files = directory / case["recording"], directory / case["score"]
        if case["name"] == "sharp-sign":
            assert "B♯G" in get_error_message("practice", *files)
        else:
            assert review(*files)[1] == ["right"] * case["notes"], case["name"]


def test_every_command_warns_of_what_it_did_not_understand():
    Path("tune.abc").write_text(TUNE.replace("DEFG", '"D"DE?FG'))
    recording = write_wave(create_detached_notes(STUDY))
    for command in (
        ["practice", recording, "tune.abc"],
        ["align", recording, "tune.abc", "-o", "out.mid"],
        ["accompany", recording, "tune.abc", "-o", "out.mid"],
        ["transcribe", recording, "--mode", "live", "--score", "tune.abc", "-o", "out.mid"],
    ):
        assert "warning: in line 5, '?FG|" in run_bowline(*command).stderr


@pytest.mark.parametrize("hertz", [381, 479])
@pytest.mark.parametrize("cents", [-4, 4])
def test_a_at_the_ends_of_its_range_is_found_and_may_be_given(hertz, cents):
    Path("tune.abc").write_text(TUNE)
    recording = write_wave(
        create_detached_notes([key + 12 * math.log2(hertz / 440) + cents / 100 for key in STUDY])
    )
    for flags in ([], ["--reference", hertz]):
        report, verdicts, _ = review(recording, "tune.abc", *flags)
        assert verdicts == ["right"] * 16 and report["reference_hz"] == pytest.approx(hertz, abs=1.5)


@pytest.mark.parametrize("kind", ["abc", "musicxml"])
def test_metre_in_thirty_seconds_is_written_and_read_again(kind):
    recording = write_wave(create_detached_notes(STUDY, 0.25))
    run_bowline("transcribe", recording, "-o", f"out.{kind}", "--metre", "7/32", "--tempo", 30)
    report, verdicts, output = review(recording, f"out.{kind}")
    assert verdicts == ["right"] * 16 and not output
    assert max(len(bar["notes"]) for bar in report["bars"]) == 7

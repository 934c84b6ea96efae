import csv
import json
import subprocess
import zipfile
from pathlib import Path

import mido
import numpy as np
import pytest
from helpers import (
    DEMO,
    DEMO_SCORE,
    create_detached_notes,
    create_silence,
    get_error_message,
    get_shared_path,
    run_bowline,
    write_wave,
)

from xtask.evaluation.paths import PROGRAM
from xtask.evaluation.suites import practice

BARS = [[62, 64, 66, 67], [69, 71, 73, 74], [76, 74, 71, 67], [69, 66, 64, 61], [62, 69, 78, 74]]
ALL = [key for bar in BARS for key in bar]
NAMES = dict(zip([0, 1, 2, 4, 6, 7, 9, 11], ["C0", "C1", "D0", "E0", "F1", "G0", "A0", "B0"], strict=True))
REPEAT = '<barline location="right"><repeat direction="backward"/></barline>'


def note(key, extra="<duration>1</duration>"):
    step, alter = NAMES[key % 12]
    pitch = f"<step>{step}</step><alter>{alter}</alter><octave>{key // 12 - 1}</octave>"
    return f"<note><pitch>{pitch}</pitch>{extra}</note>"


def part(name, bars, after_bar_2=""):
    start = "<attributes><divisions>1</divisions></attributes>"
    measures = (
        f'<measure number="{n}">{start}{"".join(map(note, bar))}{after_bar_2 * (n == 2)}</measure>'
        for n, bar in enumerate(bars, 1)
    )
    return f'<part id="{name}">{"".join(measures)}</part>'


def xml(after_bar_2="", encoding="UTF-8"):
    names = "".join(
        f'<score-part id="{name}"><part-name>{name}</part-name></score-part>' for name in ("Piano", "Violin")
    )
    head = f'<?xml version="1.0" encoding="{encoding}"?><score-partwise>'
    head += "<work><work-title>Étude &lt;script&gt;</work-title></work>"
    parts = part("Piano", [[48] * 4] * 5) + part("Violin", BARS, after_bar_2)
    return f"{head}<part-list>{names}</part-list>{parts}</score-partwise>"


def review(samples, score=None):
    if score is None:
        Path(score := "score.musicxml").write_text(xml())
    run_bowline("practice", write_wave(samples), score, "-o", "report.json")
    return json.loads(Path("report.json").read_text())


def faults(report):
    return [
        (bar["number"], n["verdict"])
        for bar in report["bars"]
        for n in bar["notes"]
        if n["verdict"] != "right"
    ]


def test_wrong_missed_and_extra_notes_are_found_in_their_bars():
    played = [*BARS[0], 69, 70, 73, 74, *BARS[2], 69, 64, 61, 62, 69, 83, 78, 74]
    assert faults(review(create_detached_notes(played))) == [("2", "wrong"), ("4", "missed"), ("5", "extra")]


def test_flat_and_rushed_bars_are_named():
    bars = [
        create_detached_notes(np.array(bar) - 0.25 * (n == 1), 0.3 if n == 3 else 0.4)[13_230:-13_230]
        for n, bar in enumerate(BARS)
    ]
    report = review(np.concatenate([create_silence(), *bars, create_silence()]))
    assert report["bars"][1]["cents"] == pytest.approx(-25, abs=2) and report["bars"][3]["tempo_percent"] > 20
    summary = run_bowline("practice", "in.wav", "score.musicxml", "-o", "report.html").stdout
    assert "bar 2: 25 cents flat" in summary and "bar 4: rushing" in summary
    run_bowline("practice", "in.wav", "score.musicxml", "-o", "report.html", "--no-sound")
    page = Path("report.html").read_text()
    assert "<svg" in page and "<script" not in page and "src=" not in page


def test_start_in_the_middle_and_a_second_attempt():
    report = review(
        np.concatenate([create_detached_notes(ALL[8:14]), create_silence(2), create_detached_notes(ALL[8:])])
    )
    assert faults(report) == [] and [bar["number"] for bar in report["bars"]] == ["3", "4", "5"]


@pytest.mark.parametrize("played", [ALL, ALL[:8] + ALL])
def test_repeat_taken_or_not(played):
    Path("score.xml").write_text(xml(REPEAT))
    assert faults(review(create_detached_notes(played), "score.xml")) == []


def test_another_piece_is_called_that():
    assert "another piece" in get_error_message(
        "practice", write_wave(create_detached_notes([58, 63, 70, 68, 65, 75, 72, 60] * 2)), DEMO_SCORE
    )


def test_scores_load_however_they_were_saved():
    Path("utf16.xml").write_text(xml(encoding="UTF-16"), encoding="utf-16")
    Path("bom.musicxml").write_text(xml(), encoding="utf-8-sig")
    Path("windows.xml").write_text(xml(), encoding="cp1252")
    assert review(create_detached_notes(ALL), "windows.xml")["title"] == "Étude <script>"
    with zipfile.ZipFile("packed.mxl", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(
            "META-INF/container.xml",
            '<container><rootfiles><rootfile full-path="a/b.xml"/></rootfiles></container>',
        )
        archive.writestr("a/b.xml", xml())
    track = mido.MidiTrack(
        m
        for key in ALL
        for m in (mido.Message("note_on", note=key), mido.Message("note_on", note=key, velocity=0, time=480))
    )
    mido.MidiFile(type=0, tracks=[track]).save("type0.mid")
    mido.MidiFile(type=1, tracks=[mido.MidiTrack(), track]).save("type1.mid")
    for score in ("utf16.xml", "bom.musicxml", "packed.mxl", "type0.mid", "type1.mid"):
        assert [bar["right"] for bar in review(create_detached_notes(ALL), score)["bars"]] == [4] * 5, score


def test_second_voice_is_expected_and_a_grace_note_may_be_left_out():
    Path("score.xml").write_text(
        xml("<backup><duration>1</duration></backup>" + note(57) + note(78, "<grace/>"))
    )
    missed = [
        n["written_key"]
        for bar in review(create_detached_notes(ALL), "score.xml")["bars"]
        for n in bar["notes"]
        if n["verdict"] != "right"
    ]
    assert missed == [57]


@pytest.mark.parametrize(
    "content",
    [
        "",
        xml()[:900],
        "<html/>",
        "MThd\0\0",
        "<a>" * 100_000,
        '<!DOCTYPE a [<!ENTITY a "&b;&b;"><!ENTITY b "&a;&a;">]><a>&a;</a>',
        xml(note(62) * 21_000),
    ],
    ids=range(7),
)
def test_broken_score_is_named(content):
    Path("bad.xml").write_text(content)
    assert "cannot read the score bad.xml" in get_error_message("practice", DEMO, "bad.xml")


def test_score_that_unpacks_without_end_is_rejected():
    with zipfile.ZipFile("bomb.mxl", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("META-INF/container.xml", " " * 70_000_000)
    assert "64 MB" in get_error_message("practice", DEMO, "bomb.mxl")


def test_large_score_within_the_limit_is_read():
    rests = "<measure>" + "<note> <rest/> <duration>1</duration> </note>\n" * 4 + "</measure>"
    others = "".join(f'<part id="{number}">{rests * 9000}</part>' for number in range(25))
    Path("large.xml").write_text(xml().replace("</score-partwise>", others + "</score-partwise>"))
    assert (
        Path("large.xml").stat().st_size > 45e6
        and faults(review(create_detached_notes(ALL), "large.xml")) == []
    )


def test_too_long_an_alignment_is_rejected_before_the_work():
    silence = write_wave(np.zeros(41 * 60 * 8000, np.int16), "long.flac", 8000, "PCM_16")
    assert "longer than 40 minutes" in get_error_message(
        "align", silence, DEMO_SCORE, "-o", "out.mid", "--model", DEMO
    )


def test_reader_that_has_gone_costs_no_report():
    with subprocess.Popen(
        [PROGRAM, "practice", DEMO, DEMO_SCORE, "-o", "r.json"], stdout=subprocess.PIPE
    ) as run:
        run.stdout.close()
    assert run.returncode == 0 and json.loads(Path("r.json").read_text())["bars"]


def test_recording_may_come_through_a_pipe():
    done = subprocess.run([PROGRAM, "practice", "-", DEMO_SCORE, "-o", "r.html"], input=DEMO.read_bytes())
    assert done.returncode == 0 and "<audio" in Path("r.html").read_text()


def test_part_is_named_and_the_others_are_listed_when_it_does_not_fit():
    Path("score.xml").write_text(xml())
    assert (
        "Reading part 2 (Violin)."
        in run_bowline("practice", write_wave(create_detached_notes(ALL)), "score.xml").stdout
    )
    assert "also has part 2 (Violin); --part" in get_error_message(
        "practice", "in.wav", "score.xml", "--part", 1
    )


def test_recording_finds_its_tune_in_a_book():
    Path("book.abc").write_text(
        "X:1\nT:One\nK:F\nFAc_e|\n\nX:2\nT:Two\nL:1/4\nK:D\nDEFG|ABcd|edBG|AFEC|DAfd|"
    )
    report = review(create_detached_notes(ALL), "book.abc")
    assert report["title"] == "Two" and faults(report) == []
    assert "another piece than One" in get_error_message("practice", "in.wav", "book.abc", "--tune", 1)


def test_our_own_abc_is_read_back():
    run_bowline("transcribe", DEMO, "-o", "demo.abc")
    assert "0 wrong, 0 missed and 0 extra" in run_bowline("practice", DEMO, "demo.abc").stdout


def test_every_score_case_is_read_as_a_violinist_reads_it():
    directory = get_shared_path("cases/scores")
    with open(directory / "cases.csv") as file:
        cases = list(csv.DictReader(file))
    assert len(cases) >= 16
    for case in cases:
        run_bowline("practice", directory / case["recording"], directory / case["score"], "-o", "report.json")
        report = json.loads(Path("report.json").read_text())
        assert faults(report) == [] and not any(bar["bowings"] for bar in report["bars"][1:]), case
        assert all(abs(bar["tempo_percent"] or 0) <= 20 for bar in report["bars"]), case


@pytest.mark.parametrize(("name", "count"), [("uneven", "rhythm"), ("cut-short", "cut_short")])
def test_fault_of_time_is_found_in_its_bar_alone(name, count):
    stem = get_shared_path("cases/playing") / f"{name}-in-bar-2"
    output = run_bowline(
        "practice", stem.with_suffix(".flac"), stem.with_suffix(".mid"), "-o", "report.json"
    ).stdout
    bars = json.loads(Path("report.json").read_text())["bars"]
    assert [bar["number"] for bar in bars if bar[count]] == ["2"] and output.count("  bar ") == 1


def test_report_keeps_the_fields_of_version_1(request):
    now, then = (
        review(create_detached_notes(ALL)),
        json.loads((request.config.rootpath / "fixtures/practice-1.json").read_text()),
    )
    assert now["version"] == then["version"] == 1
    for ours, retained in (
        (now, then),
        (now["bars"][0], then["bars"][0]),
        (now["bars"][0]["notes"][0], then["bars"][0]["notes"][0]),
    ):
        assert retained.keys() <= ours.keys()


def test_nine_in_ten_changes_to_real_scores_are_found():
    get_shared_path("data/dev/solo-bach")
    for audio, score in practice.list_pieces():
        metrics = practice.measure_practice(audio, score)
        assert metrics["changes_found"] >= 90 and (
            "mov4" not in audio.stem or metrics["bars_out_of_time"] <= 10
        )

"""Recordings as people have them, and as they get broken."""

import shutil
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
from helpers import (
    DEMO,
    RATE,
    create_detached_notes,
    get_error_message,
    require_program,
    run_bowline,
    transcribe_keys,
    transcribe_rows,
    write_wave,
)

KEYS = [62, 69, 74, 66]
CLEAN = create_detached_notes(KEYS)


def assert_like_the_clean_file(path):
    found, clean = transcribe_rows(path), transcribe_rows(write_wave(CLEAN, "clean.wav"))
    assert [int(row["key"]) for row in found] == KEYS
    assert [float(row["start_s"]) for row in found] == pytest.approx(
        [float(row["start_s"]) for row in clean], abs=0.013
    )
    assert run_bowline("transcribe", path, "-o", "out.mid").stderr == ""


def encoded(name, options="", source="clean.wav"):
    require_program("ffmpeg")
    write_wave(CLEAN, "clean.wav")
    subprocess.run(["ffmpeg", "-v", "error", "-i", source, *options.split(), name], check=True)
    return Path(name)


@pytest.mark.parametrize(
    ("container", "subtype"),
    [("WAV", subtype) for subtype in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "DOUBLE")]
    + [
        ("WAVEX", "PCM_24"),
        ("RF64", "PCM_24"),
        ("AIFF", "PCM_16"),
        ("AIFF", "FLOAT"),
        ("FLAC", "PCM_24"),
        ("OGG", "VORBIS"),
    ],
)
def test_containers_under_a_wrong_name(container, subtype):
    assert_like_the_clean_file(write_wave(CLEAN, "Étude n° 1.MP3", subtype=subtype, format=container))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("in.mp3", ""),
        ("in.mp3", "-ar 22050 -ac 2 -q:a 4"),
        ("in.m4a", ""),
        ("in.m4a", "-ar 16000 -movflags +faststart"),
        ("in.m4a", "-c:a alac"),
        ("in.opus", ""),
        ("in.opus", "-ac 6"),
        ("in.webm", "-ac 2"),
        ("in.wav", "-write_bext 1 -rf64 always -ar 8000"),
        ("in.wav", "-ar 384000 -ac 8"),
        ("in.mp4", "-f lavfi -i color=s=16x16:d=2 -map 1 -map 0 -c:v mpeg4"),
        *(
            (
                f"in.{kind}",
                "-f lavfi -i color=s=64x64:d=0.04 -map 0 -map 1 -c:v png -disposition:v attached_pic",
            )
            for kind in ("mp3", "flac", "m4a")
        ),
    ],
)
def test_encodings(name, options):
    assert_like_the_clean_file(encoded(name, options))


@pytest.mark.parametrize("gains", [(0, 1), (1, -1), (0, 0, 0, 1, 0)])
def test_violin_on_one_channel_or_in_opposite_phase(gains):
    assert_like_the_clean_file(write_wave(np.outer(CLEAN, gains)))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("in.wav", ""),
        ("in.wav", "-rf64 always"),
        ("in.flac", ""),
        ("in.mp3", ""),
        ("in.aiff", ""),
        ("in.caf", ""),
        ("in.caf", "-c:a pcm_s24be -ac 2"),
        ("in.m4a", "-movflags +faststart"),
    ],
)
def test_file_cut_short_gives_what_it_holds_and_a_warning(name, options):
    path = encoded(name, options, DEMO)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert f"{name} is cut short" in run_bowline("transcribe", path, "-o", "out.mid").stderr
    assert transcribe_keys(path)[:4] == [62, 66, 69, 74]


def header(channels=1, rate=RATE, format_size=16):
    return (
        b"RIFF\xf0\xff\xff\xffWAVEfmt "
        + struct.pack("<IHHIIHH", format_size, 1, channels, rate, 0, 2, 16)
        + b"data\x00\xff\xff\xff"
    )


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"not audio" * 99,
        header(),
        header(channels=65535) + bytes(99),
        header(rate=4000000000) + bytes(99),
        header(rate=0) + bytes(99),
        header(format_size=4294967040),
        b"fLaC\x06\xff\xff\xff",
        b"\x00\x00\x00\x08ftyp\xff\xff\xff\xffmoov",
        b"RF64" + bytes(60),
        b"ID3\x04\x00\x00\x7f\x7f\x7f\x7f",
    ],
    ids=range(11),
)
def test_broken_file_is_named_and_the_old_output_retained(content):
    Path("bad.wav").write_bytes(content)
    Path("out.mid").write_text("precious")
    assert "bad.wav" in get_error_message("transcribe", "bad.wav", "-o", "out.mid")
    assert Path("out.mid").read_text() == "precious" and len(list(Path().iterdir())) == 2


def test_no_output_goes_over_an_input():
    write_wave(CLEAN, "take.mid", format="WAV")
    Path("link.mid").symlink_to("take.mid")
    assert "is an input" in get_error_message("transcribe", "take.mid", "-o", "link.mid")
    assert "is an input" in get_error_message("separate", write_wave(CLEAN), "-o", "./in.wav")
    assert "different files" in get_error_message("separate", "in.wav", "-o", "a.wav", "--rest", "./a.wav")
    assert len(soundfile.read("take.mid")[0]) == len(CLEAN)


def test_one_bad_file_does_not_stop_the_others():
    shutil.copy(write_wave(CLEAN, "a.wav"), "c.wav")
    assert "1 of 3" in get_error_message(
        "transcribe", "a.wav", "b.wav", "c.wav", "-o", "out/", "--format", "png"
    )
    assert [path.read_bytes()[:4] for path in sorted(Path("out").iterdir())] == [b"\x89PNG"] * 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("-o out.pdf", ".musicxml"),
        ("-o none/out.mid", "cannot write"),
        ("--reference 44", "381"),
        ("--ensemble --mode live", "no live mode"),
        (f"--model {DEMO}", "not a Bowline network"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, cause):
    assert cause in get_error_message(
        "transcribe", write_wave(CLEAN), *arguments.split(" ", 1 if "model" in arguments else -1)
    )


def test_help_has_examples_and_shells_have_completions():
    assert "bowline transcribe take.wav" in run_bowline("--help").stdout
    assert "--accompanied" in run_bowline("completions", "bash").stdout

"""Every container, codec, rate and layout gives the clean file's notes at its times, or a remedy."""

import csv
import shlex
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
from helpers import (
    DEMO,
    DEMO_SCORE,
    RATE,
    create_detached_notes,
    get_error_message,
    get_shared_path,
    run_bowline,
    transcribe_keys,
    transcribe_rows,
    write_wave,
)
from test_audio_files import CLEAN, KEYS, assert_like_the_clean_file, encoded

from xtask.evaluation.paths import PROGRAM

FRAGMENTED = "-movflags frag_keyframe+empty_moov"
PICTURE = "-f lavfi -i color=s=64x64:d=2:r=5 -map 1 -map 0"
OTHER_KEYS = [57, 64, 71]


def ffmpeg(arguments):
    return subprocess.run(
        ["ffmpeg", "-v", "error", *arguments.split()], check=True, capture_output=True
    ).stdout


def assert_notes(path, expected, tolerance, *flags):
    """`wanted` are rows. No warning is allowed."""
    assert run_bowline("transcribe", path, "-o", "out.mid", *flags).stderr == ""
    found = transcribe_rows(path, *flags)
    assert [row["key"] for row in found] == [row["key"] for row in expected]
    starts = [[float(row["start_s"]) for row in table] for table in (found, expected)]
    assert starts[0] == pytest.approx(starts[1], abs=tolerance)


@pytest.mark.parametrize(
    "rate", [7350, 8000, 11025, 12000, 16000, 22050, 24000, 32000, 48000, 64000, 88200, 96000]
)
def test_aac_at_every_rate(rate):
    assert_like_the_clean_file(encoded("in.m4a", f"-ar {rate} -ac {1 + rate % 3 % 2}"))


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("rate", [16000, 24000, 48000])
@pytest.mark.parametrize(
    ("name", "options"),
    [("in.ogg", ""), ("in.webm", ""), ("in.webm", "-live 1"), ("in.mp4", ""), ("in.mp4", FRAGMENTED)],
)
def test_opus_in_every_container(name, options, rate, channels):
    assert_like_the_clean_file(encoded(name, f"-c:a libopus -ar {rate} -ac {channels} {options}"))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("in.caf", "-c:a libopus"),
        ("in.caf", "-c:a libopus -ac 2"),
        ("in.caf", "-c:a alac"),
        ("in.caf", "-c:a pcm_s24be -ar 96000"),
        ("in.mka", "-c:a flac"),
        ("in.mka", "-c:a libvorbis -ac 2"),
        ("in.mka", "-c:a pcm_s16le"),
        ("in.ogg", "-c:a flac"),
        ("in.mp4", "-c:a alac -ar 192000"),
        ("in.mp4", "-c:a libmp3lame"),
        ("in.mov", "-c:a pcm_s16le"),
        ("in.wav", "-c:a pcm_mulaw -ar 8000"),
        ("in.mp4", f"{PICTURE} -c:v libx265 -x265-params log-level=none"),
        ("in.mp4", f"{PICTURE} -c:v libx265 -x265-params log-level=none -c:a libopus {FRAGMENTED}"),
        ("in.mov", f"{PICTURE} -c:v prores"),
        ("in.mkv", f"{PICTURE} -c:v libx265 -x265-params log-level=none -c:a flac"),
        ("in.mkv", f"{PICTURE} -c:v ffv1 -c:a libopus"),
        ("in.webm", f"{PICTURE} -c:v libvpx-vp9"),
        ("in.ogv", f"{PICTURE} -c:v libtheora"),
    ],
)
def test_other_codecs_and_videos(name, options):
    assert_like_the_clean_file(encoded(name, options))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("in.aac", "-ar 24000"),
        ("in.mka", "-c:a aac"),
        ("in.mp4", FRAGMENTED),
        ("in.mp3", "-q:a 5 -write_xing 0"),
    ],
)
def test_file_that_states_no_delay_is_late_by_no_more_than_that(name, options):
    path = encoded(name, options)
    assert_notes(path, transcribe_rows("clean.wav"), 0.056)


@pytest.mark.parametrize(
    ("kind", "first", "second", "tolerance"),
    [
        ("ogg", "", "", 0.02),
        ("ogg", "-c:a libopus", "-c:a libvorbis -ar 22050 -ac 2", 0.02),
        ("mp3", "", "-ar 32000 -ac 2", 0.02),
        ("mp3", "-id3v2_version 0", "-id3v2_version 0 -ar 48000 -ac 2", 0.06),
        ("aac", "-ar 48000", "-ar 32000 -ac 2", 0.09),
        ("flac", "-ac 2", "-ar 96000", 0.02),
        ("wav", "", "-ar 16000 -ac 3", 0.02),
        ("webm", "-live 1", "-live 1 -ac 2", 0.03),
        ("m4a", "", "-ar 32000", 0.04),
    ],
)
def test_joined_files_are_read_to_the_end_through_changes_of_rate_and_channels(
    kind, first, second, tolerance
):
    other = create_detached_notes(OTHER_KEYS)
    pieces = encoded(f"a.{kind}", first), encoded(f"b.{kind}", second, write_wave(other, "other.wav"))
    Path("joined").write_bytes(b"".join(piece.read_bytes() for piece in pieces))
    whole = np.concatenate([CLEAN, other])
    assert_notes("joined", transcribe_rows(write_wave(whole)), tolerance)
    run_bowline("separate", "joined", "-o", "violin.wav")
    assert soundfile.info("violin.wav").duration == pytest.approx(len(whole) / RATE, abs=2 * tolerance)


@pytest.mark.parametrize("order", ["be", "le"])
@pytest.mark.parametrize("samples", ["s16", "s24", "s32", "f32", "f64"])
@pytest.mark.parametrize(("kind", "options"), [("mov", ""), ("mov", "-ar 96000 -ac 2"), ("caf", "")])
def test_pcm_in_either_order_of_bytes(kind, options, samples, order):
    assert_like_the_clean_file(encoded(f"in.{kind}", f"-c:a pcm_{samples}{order} {options}"))


JOINED = ["wav", "aiff", "caf", "flac", "ogg", "m4a", "webm", "mp3", "aac"]


@pytest.mark.parametrize("step", [0, 1, 4, 7])
@pytest.mark.parametrize("first", JOINED)
def test_joined_files_may_be_of_two_formats(first, step):
    second, other = JOINED[(JOINED.index(first) + step) % len(JOINED)], create_detached_notes(OTHER_KEYS)
    pieces = encoded(f"a.{first}"), encoded(f"b.{second}", "", write_wave(other, "other.wav"))
    Path("joined").write_bytes(b"".join(piece.read_bytes() for piece in pieces))
    assert_notes("joined", transcribe_rows(write_wave(np.concatenate([CLEAN, other]))), 0.09)


@pytest.mark.parametrize("kind", ["aiff", "caf", "ogg", "m4a"])
def test_what_is_joined_and_cannot_be_read_is_reported(kind):
    whole = encoded(f"in.{kind}").read_bytes()
    for rest, text in [
        (encoded("b.wma").read_bytes(), "Windows Media"),
        (np.random.default_rng(0).bytes(50_000), "50 kB in no known format"),
    ]:
        Path("joined").write_bytes(whole + rest)
        assert text in run_bowline("transcribe", "joined", "-o", "out.mid").stderr
        assert transcribe_keys("joined") == KEYS


@pytest.mark.parametrize(
    "options", ["-f caf", "-f caf -c:a pcm_s24le -ac 2", "-f aiff", "-f aiff -c:a pcm_f32be"]
)
def test_file_that_was_written_to_a_pipe(options):
    Path("piped").write_bytes(ffmpeg(f"-i {write_wave(CLEAN, 'clean.wav')} {options} -"))
    assert_notes("piped", transcribe_rows("clean.wav"), 0.013)


@pytest.mark.parametrize("name", ["big-endian-24.mov", "piped.caf", "joined.aiff", "opus.caf"])
def test_shared_cases(name):
    assert_notes(
        get_shared_path(f"cases/recordings/{name}"),
        transcribe_rows(get_shared_path("cases/recordings/clean.flac")),
        0.02,
    )


@pytest.mark.parametrize("size", [0, 5000, 0x7FFFF000, 0x7FFFFFFF, 0xFFFFFFFF])
def test_wav_whose_size_was_never_finished(size):
    content = bytearray(write_wave(CLEAN, subtype="PCM_16").read_bytes())
    content[4:8], content[40:44] = struct.pack("<I", min(size + 36, 0xFFFFFFFF)), struct.pack("<I", size)
    Path("in.wav").write_bytes(content)
    assert_like_the_clean_file("in.wav")


def test_chunks_after_the_audio_are_not_played():
    content = write_wave(CLEAN, subtype="PCM_16").read_bytes()
    Path("in.wav").write_bytes(content + b"JUNK" + struct.pack("<I", len(content) - 44) + content[44:])
    assert_like_the_clean_file("in.wav")


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("in.ogg", ""),
        ("in.webm", ""),
        ("in.webm", "-live 1"),
        ("in.aac", ""),
        ("in.mp4", f"{FRAGMENTED} -frag_duration 500000"),
    ],
)
def test_stream_cut_short_says_so(name, options):
    path = encoded(name, options, DEMO)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert f"{name} is cut short" in run_bowline("transcribe", path, "-o", "out.mid").stderr
    assert transcribe_keys(path)[:4] == [62, 66, 69, 74]


@pytest.mark.parametrize("name", ["in.mp4", "in.mkv"])
def test_default_track_is_named_and_another_can_be_chosen(name):
    write_wave(create_detached_notes(OTHER_KEYS), "other.wav")
    encoded(
        name,
        "-i other.wav -map 1 -map 0 -map 1 -c:a aac -c:a:2 ac3 -disposition:a:0 0 -disposition:a:1 default",
    )
    assert "Reading track 2, its default; --track" in run_bowline("transcribe", name, "-o", "out.mid").stdout
    assert (transcribe_keys(name), transcribe_keys(name, "--track", 1)) == (KEYS, OTHER_KEYS)
    assert all(
        text in get_error_message("transcribe", name, "-o", "out.mid", "--track", 3)
        for text in ("AC-3", "-map 0:a:2")
    )
    assert "no sound track 4, only 3" in get_error_message("transcribe", name, "-o", "out.mid", "--track", 4)


@pytest.mark.parametrize(
    ("kind", "options", "cause"),
    [
        ("m4a", "-ac 6", "AAC with 6 channels"),
        ("aac", "-ac 6", "AAC with 6 channels"),
        ("m4a", "-profile:a aac_main", "AAC Main"),
        ("mp4", "-c:a eac3", "E-AC-3"),
        ("mka", "-c:a ac3", "AC-3"),
        ("mp2", "", "MPEG layer 1 or 2"),
        ("avi", "-c:a libmp3lame", "AVI"),
        ("ts", "-c:a libmp3lame", "transport stream"),
        ("wma", "", "Windows Media"),
        ("wav", "-c:a libmp3lame", "codec 0x0055"),
        ("wav", "-ar 6000", "6000 Hz"),
    ],
)
def test_refusal_names_the_cause_and_its_command_works_as_pasted(kind, options, cause):
    name = f"-a:b's $(touch hit) `x`.{kind}"
    encoded(f"in.{kind}", options).rename(name)
    message = get_error_message("transcribe", "-o", "out.mid", "--", name)
    command = message.splitlines()[-1].strip()
    assert cause in message and command.startswith("ffmpeg ")
    subprocess.run(command, shell=True, check=True, capture_output=True, stdin=subprocess.DEVNULL)
    assert transcribe_keys(shlex.split(command)[-1]) == KEYS and not Path("hit").exists()


@pytest.mark.parametrize(
    "options", ["-f wav", "-f wav -ac 2 -c:a pcm_f32le", "-f flac", "-f ogg", "-f webm", None]
)
def test_standard_input(options):
    path = encoded("in.m4a")
    content = ffmpeg(f"-i clean.wav {options} -") if options else path.read_bytes()
    done = subprocess.run([PROGRAM, "transcribe", "-", "-o", "piped.csv"], input=content, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    with open("piped.csv") as file:
        assert_notes("clean.wav", list(csv.DictReader(file)), 0.013)


def test_standard_input_needs_a_name_for_its_output():
    assert "-o" in get_error_message("transcribe", "-")


def test_one_channel_is_heard_by_every_command():
    demo, rate = soundfile.read(DEMO)
    path = write_wave(
        np.column_stack([np.resize(create_detached_notes([63, 68]), len(demo)), demo]), rate=rate
    )
    assert transcribe_keys(path, "--channel", 2) == transcribe_keys(DEMO) and set(
        transcribe_keys(path, "--channel", 1)
    ) <= {63, 68, 64, 69}
    assert "no channel 3, only 2" in get_error_message("transcribe", path, "-o", "out.mid", "--channel", 3)
    for command in ("practice", "align"):
        extra = ["-o", "out.mid"] * (command == "align")
        assert (
            run_bowline(command, path, DEMO_SCORE, "--channel", 2, *extra).stdout
            == run_bowline(command, DEMO, DEMO_SCORE, *extra).stdout
        )
    run_bowline("separate", path, "-o", "violin.wav", "--rest", "rest.wav", "--channel", 2)
    assert soundfile.read("violin.wav")[0] + soundfile.read("rest.wav")[0] == pytest.approx(demo, abs=1e-5)


def test_replacing_a_file_in_a_directory_is_reported():
    first, second = (run_bowline("transcribe", write_wave(CLEAN), "-o", "notes/").stdout for _ in range(2))
    assert "replaced" not in first and "replaced" in second


@pytest.mark.parametrize("name", ["he-implicit.m4a", "he-explicit.m4a"])
def test_he_aac_is_at_its_true_pitch_and_speed(name):
    """ffmpeg cannot write it. These files state no delay, so they are as late as ffmpeg reads them."""
    path = get_shared_path(f"cases/recordings/{name}")
    assert_notes(path, transcribe_rows(encoded("decoded.wav", "", path)), 0.035)
    assert transcribe_keys(path) == transcribe_keys(get_shared_path("cases/recordings/clean.flac"))


def test_a_fragments_first_flags_are_no_panic_and_its_count_must_be_possible():
    whole = encoded("whole.mp4", f"-c:a aac {FRAGMENTED}").read_bytes()
    flags = whole.index(b"trun") + 4
    Path("flags.mp4").write_bytes(whole[:flags] + struct.pack(">IIIi", 5, 9, 0, -1) + whole[flags + 16 :])
    done = subprocess.run([PROGRAM, "transcribe", "flags.mp4"], capture_output=True, text=True)
    assert done.returncode in (0, 1) and "panicked" not in done.stderr
    Path("count.mp4").write_bytes(whole[:flags] + struct.pack(">Ii", 0, -1) + whole[flags + 8 :])
    assert "more samples than it has bytes" in get_error_message("transcribe", "count.mp4")


def test_a_caf_with_packets_of_a_gigabyte_is_rejected():
    whole = write_wave(CLEAN, "whole.caf").read_bytes()
    size = whole.index(b"lpcm") + 8
    Path("huge.caf").write_bytes(whole[:size] + struct.pack(">I", 1 << 30) + whole[size + 4 :])
    assert "CAF header is damaged" in get_error_message("transcribe", "huge.caf")

"""Prints speed, delay and memory from one run. It needs Linux, and an otherwise idle machine."""

import argparse
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from xtask.benchmarks.realtime_host import RATE, join_recordings, run_paced
from xtask.benchmarks.web import benchmark_web_app, benchmark_web_memory
from xtask.evaluation import metrics
from xtask.evaluation.paths import (
    BUNDLES,
    DEV,
    DEV_PROGRAM,
    NO_RECORDINGS,
    PROGRAM,
    WORK_DIRECTORY,
    has_recordings,
)

ROUNDS = 3  # Bowline and its peer take turns, so that a change in the machine's speed hits both


def measure_cli_cost(*arguments: str | Path) -> tuple[float, float]:
    """The CPU seconds and the peak megabytes of one whole run of `bowline`."""
    command = ["/usr/bin/time", "-f", "%U %S %M", PROGRAM, *arguments]
    user, system, kilobytes = map(
        float, subprocess.run(command, check=True, capture_output=True).stderr.split()[-3:]
    )
    return user + system, kilobytes / 1024


def measure_peer_cost(path: Path) -> float:
    return float(
        subprocess.run(
            [sys.executable, "-m", "xtask.benchmarks.basic_pitch", path], check=True, capture_output=True
        ).stdout.split()[-1]
    )


def benchmark_files() -> None:
    print("Files, in CPU seconds for each second of audio")
    out = WORK_DIRECTORY / "bench.mid"
    for name, recordings, flags in (
        ("chorales", "chorales", []),
        ("accompanied", "accompanied", ["--accompanied"]),
        ("ensemble", "ensemble", ["--ensemble"]),
        ("decoder", "ensemble", ["--ensemble", "--note-decoder"]),
    ):
        path = join_recordings(recordings)[0]
        length = soundfile.info(path).duration
        runs = [
            (measure_cli_cost("transcribe", path, "-o", out, *flags)[0], measure_peer_cost(path))
            for _ in range(ROUNDS)
        ]
        ours, peer = np.median(runs, axis=0)
        print(f"  {name:12}{ours / length:.4f}, Basic Pitch {peer / length:.4f}, ratio {ours / peer:.2f}")
    separating = measure_cli_cost(
        "separate", join_recordings("accompanied")[0], "-o", WORK_DIRECTORY / "violin.wav"
    )[0]
    print(f"  {'separate':12}{separating / length:.4f}")
    (once, small), (tenfold, large) = (
        measure_cli_cost("transcribe", join_recordings("chorales", repeats)[0], "-o", out)
        for repeats in (1, 10)
    )
    print(
        f"  ten times the audio: {tenfold / once:.1f} times as long, in {large:.0f} MB against {small:.0f} MB"
    )


def benchmark_codecs() -> None:
    print("The whole command's CPU time, over that for the same sound as FLAC")
    paths = {kind: WORK_DIRECTORY / f"bench.{kind}" for kind in ("flac", "opus", "m4a", "mp3")}
    for path in paths.values():
        options = ["-ar", "48000", "-ac", "2", *["-b:a", "128k"] * (path.suffix != ".flac")]
        subprocess.run(
            ["ffmpeg", "-v", "error", "-y", "-i", join_recordings("chorales")[0], *options, path], check=True
        )
    runs = [
        [
            measure_cli_cost("transcribe", path, "-o", WORK_DIRECTORY / "bench.mid")[0]
            for path in paths.values()
        ]
        for _ in range(ROUNDS)
    ]
    seconds = np.median(runs, axis=0)
    print(
        "  " + ", ".join(f"{kind} {item / seconds[0]:.2f}" for kind, item in zip(paths, seconds, strict=True))
    )


def benchmark_stages() -> None:
    for title, flags in (
        ("Live", []),
        ("Live, with AVX2 at most", ["--avx2"]),
        ("Studio, for a file", ["--file"]),
    ):
        print(f"Stages in {title}", flush=True)
        subprocess.run([DEV_PROGRAM, "profile-stages", join_recordings("chorales")[0], *flags], check=True)


def benchmark_editor() -> None:
    print("A frame of the window, from its input to its triangles, with an hour of solo Bach", flush=True)
    subprocess.run([DEV_PROGRAM, "benchmark-editor", join_recordings("solo-bach")[0]], check=True)


def print_run(name: str, run: dict[str, Any]) -> None:
    due = np.array([seconds for seconds, _ in run["due"]])
    lateness = np.concatenate(
        [np.array([seconds for seconds, _ in sent]) - due for sent in run["sent"] if len(sent) == len(due)]
        or [[]]
    )
    print(
        f"  {name:22}{100 * run['core_share']:.1f} % of a core each,",
        f"{run['megabytes']:.0f} MB in all, loaded in {run['load_s']:.2f} s;",
        f"callback {1e6 * run['callback_median_s']:.0f} us, at worst {1e6 * run['callback_worst_s']:.0f} us;",
        f"{np.sum(lateness > run['block_s'])} of {len(due) * len(run['sent'])} notes over a block late,",
        f"at worst {1e3 * lateness.max(initial=0):.0f} ms;",
        f"{sum(len(sent) != len(due) for sent in run['sent'])} instances with other notes",
    )


@contextmanager
def spawn_busy_processes(count: int) -> Iterator[None]:
    processes = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(count)]
    try:
        yield
    finally:
        for process in processes:
            process.kill()
            process.wait()


def benchmark_plugin() -> None:
    print("The built plugin in Live, paced by the clock in blocks of 128")
    path, silence = join_recordings("solo-bach", seconds=30)[0], WORK_DIRECTORY / "silence.wav"
    soundfile.write(silence, np.zeros(20 * RATE), RATE)
    print_run("playing", run_paced(path))
    print_run("accompanied", run_paced(path, 1, "Accompaniment=On"))
    print_run("silence", run_paced(silence))
    with spawn_busy_processes(1):
        print_run("8 and a busy process", run_paced(path, 8))


def time_concurrently(programs: list[Path], *arguments: str | Path) -> list[float]:
    """Each one's CPU seconds. They share one core at once, so a change in its speed hits all alike."""
    timed = ["taskset", "-c", str(min(os.sched_getaffinity(0))), "/usr/bin/time", "-f", "%U %S"]
    runs = [
        subprocess.Popen(
            [*timed, program, *arguments, "-o", WORK_DIRECTORY / f"{index}.mid"],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
        )
        for index, program in enumerate(programs)
    ]
    printed = [run.communicate()[1] for run in runs]
    if any(run.returncode for run in runs):
        raise SystemExit(b"".join(printed).decode())
    return [sum(map(float, text.split()[-2:])) for text in printed]


def compare_builds() -> None:
    """Compares with the builds that BOWLINE_OTHER_PROGRAM and BOWLINE_OTHER_CLAP name."""
    if other_program := os.environ.get("BOWLINE_OTHER_PROGRAM"):
        for name, repeats in (("chorales", 4), ("solo-bach", 1)):
            path = join_recordings(name, repeats)[0]
            runs = [
                time_concurrently([PROGRAM, Path(other_program)], "transcribe", path) for _ in range(ROUNDS)
            ]
            print(f"Transcribing {name}: ratio {np.median([item / other for item, other in runs]):.2f}")
    if "BOWLINE_OTHER_CLAP" not in os.environ:
        print(
            "To compare with another build, set BOWLINE_OTHER_CLAP to its plugin, and BOWLINE_OTHER_PROGRAM."
        )
        return
    plugins = {"this build": BUNDLES / "Bowline.clap", "the other": Path(os.environ["BOWLINE_OTHER_CLAP"])}
    path = join_recordings("solo-bach", seconds=20)[0]
    ours, other = np.median(
        [[run_paced(path, plugin=item)["core_share"] for item in plugins.values()] for _ in range(ROUNDS)],
        axis=0,
    )
    print(f"Paced: {100 * ours:.1f} % of a core against {100 * other:.1f} %, ratio {ours / other:.2f}")
    print("Four instances beside two busy processes")
    with spawn_busy_processes(2):
        for name, built in plugins.items():
            print_run(name, run_paced(path, 4, plugin=built))


def benchmark_delay() -> None:
    print("Delay out of the built plugin, paced by the clock in blocks of 128 (this takes nine minutes)")
    path, starts = join_recordings("bowing")
    (sent,) = run_paced(path)["sent"]
    cases = metrics.read_cases(DEV, "bowing")
    results = [
        (case, [metrics.Note(seconds - start, key, False, []) for seconds, key in sent])
        for case, start in zip(cases, starts, strict=True)
    ]
    print(
        " ",
        "  ".join(
            f"{figure} {value:.1f}"
            for figure, value in metrics.compute_metrics(DEV, results, live=True).items()
        ),
    )


def main() -> None:
    parts = {
        part.__name__.removeprefix("benchmark_").replace("_", "-"): part
        for part in (
            benchmark_files,
            benchmark_codecs,
            benchmark_stages,
            benchmark_editor,
            benchmark_plugin,
            compare_builds,
            benchmark_delay,
            benchmark_web_app,
            benchmark_web_memory,
        )
    }
    parser = argparse.ArgumentParser(prog="cargo xtask bench", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)} (default: all)")
    chosen = parser.parse_args().parts
    if unknown := set(chosen) - set(parts):
        parser.error(f"there is no part {unknown.pop()}; choose from {', '.join(parts)}")
    if not has_recordings():
        raise SystemExit(NO_RECORDINGS)
    WORK_DIRECTORY.mkdir(parents=True, exist_ok=True)
    for name in chosen or parts:
        parts[name]()


if __name__ == "__main__":
    main()

"""A screen and a home directory that exist only for one run, and the means to click and to look."""

import os
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

SCREEN = "1600x1000"
TIMEOUT_SECONDS = 90
Found = TypeVar("Found")


def wait_until(what: str, find: Callable[[], Found | None]) -> Found:
    deadline = time.monotonic() + TIMEOUT_SECONDS
    while not (found := find()):
        if time.monotonic() > deadline:
            raise SystemExit(f"gave up waiting for {what}")
        time.sleep(0.3)
    return found


@contextmanager
def run_process(*command: str | Path) -> Iterator[subprocess.Popen[bytes]]:
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE if command[0] == "Xvfb" else subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    ) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()


@contextmanager
def start_display(home: Path) -> Iterator[None]:
    with run_process("Xvfb", "-displayfd", "1", "-screen", "0", f"{SCREEN}x24") as server:
        assert server.stdout is not None
        os.environ.update(HOME=str(home), DISPLAY=f":{int(server.stdout.readline())}", LP_NUM_THREADS="0")
        for name in [name for name in os.environ if name.startswith("XDG_")]:
            del os.environ[name]
        with run_process("openbox"):
            # A window that opens while the manager starts may never be shown.
            wait_until("the window manager", lambda: run_xdotool("get_num_desktops"))
            time.sleep(0.5)
            yield


def run_xdotool(words: str) -> str:
    return subprocess.run(
        ["xdotool", *words.split()], capture_output=True, text=True, check=False
    ).stdout.strip()


def find_window(title: str) -> str:
    return run_xdotool(f"search --onlyvisible --name {title}").partition("\n")[0]


def save_screenshot(path: Path, window_id: int | None = None) -> None:
    part = ["-window_id", str(window_id)] if window_id else ["-video_size", SCREEN]
    source = ["-f", "x11grab", *part, "-i", os.environ["DISPLAY"]]
    subprocess.run(["ffmpeg", "-nostdin", "-v", "error", "-y", *source, "-frames:v", "1", path], check=True)

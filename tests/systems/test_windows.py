"""The Windows build under Wine, from its installer. The screenshots go to `target/cross`."""

import json
import os
import re
import shutil
import subprocess
import time
from pathlib import Path

import mido
import pytest
from helpers import DEMO, both_modes, run_bowline, transcribe_messages
from platform_checks import CROSS, RUST_TESTS, assert_notes_are_linuxs, recording, recordings, succeed

from xtask.drivers.virtual_display import (
    find_window,
    run_process,
    run_xdotool,
    save_screenshot,
    start_display,
    wait_until,
)
from xtask.evaluation.paths import ROOT

VERSION = run_bowline("--version").stdout.split()[1]
INSTALLER = CROSS / f"bowline-{VERSION}-windows-x86_64-setup.exe"
PARENT = CROSS / "x86_64-pc-windows-gnu" / "release" / "examples" / "parent.exe"
COMMAND, APP = (rf"C:\Program Files\Bowline\{name}.exe" for name in ("bowline", "bowline-app"))
PLUGINS = {
    "BOWLINE_CLAP": r"C:\Program Files\Common Files\CLAP\Bowline.clap",
    "BOWLINE_VST3": r"C:\Program Files\Common Files\VST3\Bowline.vst3\Contents\x86_64-win\Bowline.vst3",
}
TAKES = "users/*/Music/Bowline/*.mid"
REGISTERED = r"HKLM\Software\Microsoft\Windows\CurrentVersion\Uninstall\Bowline"
# Wine 8 lacks the library from which every Rust program takes its random numbers.
RANDOM_NUMBERS = """
unsigned char SystemFunction036(void *, unsigned long);
__declspec(dllexport) int ProcessPrng(void *bytes, unsigned long long count) {
    return SystemFunction036(bytes, count);
}
"""
# Where each control is, in a window of the usual size.
CONTROLS = {
    "Stage": (264, 22),
    "Controls": (783, 60),
    "Viola": (846, 256),
    "Save take": (926, 595),
    "Drag": (715, 595),
    "Change folder": (50, 623),
}


@pytest.fixture(scope="module")
def drives(tmp_path_factory):
    """A new Windows with Bowline installed, and the folders of its drives C and D."""
    home = tmp_path_factory.mktemp("home")
    prefix, second = home / "wine", tmp_path_factory.mktemp("drive")
    os.environ.update(
        WINEPREFIX=str(prefix), WINEDEBUG="-all", WINEDLLOVERRIDES="mscoree,mshtml,winemenubuilder.exe="
    )
    os.environ.update(LC_ALL="C.UTF-8", **PLUGINS)
    with start_display(home):
        prefix.mkdir()
        subprocess.run(["wineserver", "--persistent"], check=True)
        try:
            subprocess.run(["wineboot", "--init"], check=True)
            (prefix / "dosdevices" / "d:").symlink_to(second)
            if not (library := prefix / "drive_c/windows/system32/bcryptprimitives.dll").exists():
                succeed("x86_64-w64-mingw32-gcc", "-shared", "-xc", "-", "-o", library, input=RANDOM_NUMBERS)
            succeed("wine", INSTALLER, "/S")
            yield prefix / "drive_c", second
        finally:
            subprocess.run(["wineserver", "--kill"], check=False)


def note_ons(found):
    return [message.note for message in found if message.type == "note_on"]


def photograph_the_plugin(name):
    """Wine draws a child's OpenGL in a window off the screen, and under Xvfb never copies it from there."""
    (found,) = re.findall(r"(0x\w+) .* 1000x640\+0\+0 +\+-1\+-1", succeed("xwininfo", "-root", "-tree"))
    save_screenshot(CROSS / name, int(found, 16))
    assert (CROSS / name).stat().st_size > 20_000, "a blank picture is a fifth of that"


def click(control):
    """A frame is drawn between the steps, as it would be under a hand."""
    across, down = CONTROLS[control]
    for step in (f"mousemove --window {find_window('Parent')} {across} {down}", "mousedown 1", "mouseup 1"):
        run_xdotool(step)
        time.sleep(0.7)


@recordings
@both_modes
def test_command_gives_the_same_notes(drives, name, mode):
    succeed("wine", COMMAND, "transcribe", f"Z:{recording(name)}", "--mode", mode, "-o", "windows.csv")
    assert_notes_are_linuxs("windows.csv", recording(name), "--mode", mode)


def test_paths_may_have_spaces_accents_and_drive_letters(drives):
    first, second = drives
    (second / "Mes pièces").mkdir()
    shutil.copy(DEMO, second / "Mes pièces" / "Étude n° 1.flac")
    detected = r"D:\Mes pièces\Étude n° 1.flac"
    for _ in range(2):  # the second run replaces the first one's file
        succeed("wine", COMMAND, "transcribe", detected, "-o", r"C:\users\Public\Übung ヴァイオリン.csv")
    assert_notes_are_linuxs(first / "users/Public/Übung ヴァイオリン.csv", DEMO)
    succeed("wine", COMMAND, "transcribe", detected, "-o", r"D:\Mes pièces\Étude.musicxml")
    assert "Étude n° 1<" in (second / "Mes pièces/Étude.musicxml").read_text()
    succeed("wine", COMMAND, "practice", detected, "D:/Mes pièces/Étude.musicxml", "-o", r"D:\report.html")
    assert "Étude n° 1" in (second / "report.html").read_text()


@pytest.mark.parametrize(
    ("outputs", "cause"),
    [
        (r"-o Q:\violin.wav", r"cannot write Q:\violin.wav"),
        (r"-o d:\TAKE.WAV", "is an input"),
        (r"-o D:\part.wav --rest D:\Part.wav", "different files"),
    ],
)
def test_missing_drives_and_names_that_differ_only_in_capitals_are_rejected(drives, outputs, cause):
    take = Path(shutil.copy(DEMO, drives[1] / "take.wav"))
    command = ["wine", COMMAND, "separate", r"D:\take.wav", *outputs.split()]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1 and cause in done.stderr, done.stderr
    assert take.read_bytes() == DEMO.read_bytes()


@pytest.mark.parametrize("program", RUST_TESTS, ids=lambda path: path.name.split("-")[0])
def test_rust_tests_pass(drives, program):
    """Those of `plugin` load the CLAP and the VST3 that were installed."""
    assert "test result: ok" in succeed("wine", program, cwd=ROOT)


def test_plugins_window_opens_in_a_parent_and_is_clicked(drives):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(["wine", PARENT, f"Z:{DEMO}"], **pipes) as host:
        assert json.loads(host.stdout.readline()) == note_ons(transcribe_messages(DEMO, "--mode", "live"))
        for control in ("Controls", "Viola", "Save take"):
            click(control)
        photograph_the_plugin("windows-plugin.png")
        click("Change folder")
        photograph_the_plugin("windows-browser.png")
        for _ in range(2):  # the first click closes the browser
            click("Stage")
        state = json.loads(host.communicate(timeout=60)[0])
    assert host.returncode == 0 and state["params"]["instrument"] == {"string": "viola"}
    assert json.loads(state["fields"]["preferences"])["view"] == "stage"
    (saved,) = drives[0].glob("users/*/Music/Bowline/Take 1.mid")
    assert note_ons(mido.MidiFile(saved)) == note_ons(transcribe_messages(DEMO))


def test_pulling_drag_saves_the_take_and_the_window_goes_on(drives):
    """Wine 8 cannot make a data object of a file, so no drop can be tried in it."""
    before = set(drives[0].glob(TAKES))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(["wine", PARENT, f"Z:{DEMO}"], **pipes) as host:
        host.stdout.readline()
        parent, (across, down) = wait_until("the plugin", lambda: find_window("Parent")), CONTROLS["Drag"]
        over = [f"mousemove --window {parent} {across} {down - rise}" for rise in (0, 10, 30)]
        for step in (over[0], "mousedown 1", *over[1:], "mouseup 1"):
            run_xdotool(step)
            time.sleep(1)
        click("Stage")
        state = json.loads(host.communicate(timeout=60)[0])
    assert host.returncode == 0 and json.loads(state["fields"]["preferences"])["view"] == "stage"
    (dragged,) = set(drives[0].glob(TAKES)) - before
    assert note_ons(mido.MidiFile(dragged)) == note_ons(transcribe_messages(DEMO))


def test_app_starts_and_keeps_its_settings(drives):
    ports = succeed("wine", APP, "--list").split("MIDI ports:")[1].split()
    assert ports[0] == "None" and "Bowline" not in ports
    with run_process("wine", APP) as app:
        wait_until("the app's window", lambda: find_window("^Bowline$"))
        (settings,) = wait_until(
            "its settings", lambda: list(drives[0].glob("users/*/AppData/*/bowline/*.json"))
        )
        save_screenshot(CROSS / "windows-app.png")
        run_xdotool(f"windowactivate --sync {find_window('^Bowline$')} key alt+F4")
        assert app.wait(60) == 0
    assert json.loads(settings.read_text())["devices"]["midi_out"] == "None"


def test_uninstaller_leaves_only_the_players_own_files(drives):
    def ours():
        positions = (drives[0] / name for name in ("Program Files", "ProgramData"))
        return [path for position in positions for path in position.rglob("[Bb]owline*")]

    item = drives[0] / "Program Files/Common Files/CLAP/Another.clap"
    item.touch()
    query = ["wine", "reg", "query", REGISTERED, "/reg:64"]
    succeed("wine", INSTALLER, "/S")  # over itself, as an upgrade is
    assert len(ours()) > 8 and VERSION in succeed(*query)
    succeed("wine", r"C:\Program Files\Bowline\uninstall.exe", "/S")
    wait_until("the uninstaller", lambda: not ours())
    wait_until("its entry to go", lambda: subprocess.run(query).returncode)
    assert item.exists()
    succeed("wine", INSTALLER, "/S")

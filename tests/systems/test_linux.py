"""The packages for Linux, unpacked away from the checkout."""

import configparser
import re
import shutil
import subprocess
from pathlib import Path

import pedalboard
import pytest
import soundfile
from helpers import DEMO, RATE
from platform_checks import assert_notes_are_linuxs, succeed

from xtask.drivers.virtual_display import start_display
from xtask.evaluation.paths import ROOT

PACKAGES = ROOT / "target" / "package"


def unpacked_deb():
    (package,) = PACKAGES.glob("*.deb")
    succeed("dpkg-deb", "--extract", package, ".")
    return Path("usr/bin"), Path("usr/lib/vst3"), Path("usr/share/doc/bowline/manual")


def unpacked_archive():
    (package,) = PACKAGES.glob("*.tar.gz")
    shutil.unpack_archive(package)
    directory = Path(package.name.removesuffix(".tar.gz"))
    return directory, directory, directory / "manual"


@pytest.mark.parametrize("unpack", [unpacked_deb, unpacked_archive])
def test_command_and_plugin_work_from_the_package(unpack):
    programs, plugins, manual = unpack()
    succeed(programs / "bowline", "transcribe", manual / "assets/demo.flac", "-o", "own.csv")
    assert_notes_are_linuxs("own.csv", DEMO)
    assert "Bowline" in succeed(programs / "bowline-app", "--list")
    plugin = pedalboard.load_plugin(str((plugins / "Bowline.vst3").resolve()))
    assert succeed(programs / "bowline", "--version").split() == ["bowline", plugin.version]
    # With no dry sound, all that leaves is the voice that plays the notes that it has heard.
    plugin.built_in_voice, plugin.dry = True, 0
    assert abs(plugin(soundfile.read(DEMO, dtype="float32")[0], RATE)).max() > 0.02


@pytest.mark.parametrize("unpack", [unpacked_deb, unpacked_archive])
def test_package_has_the_page(unpack):
    unpack()
    (page,) = Path().rglob("web/index.html")
    assert page.read_text() == (ROOT / "target/web/index.html").read_text()
    assert list(page.parent.glob("*/bowline.wasm.gzip"))


@pytest.mark.parametrize(("channel", "is_there"), [(3, True), (999, False)])
def test_app_reaches_every_input_of_a_device_that_also_offers_stereo(tmp_path, channel, is_there):
    programs, *_ = unpacked_archive()
    Path(".asoundrc").write_text(
        "pcm.many { type plug; slave { pcm { type null }; channels 8 }; hint { show on; description Many } }"
    )
    command = [
        "timeout",
        "--kill-after=20",
        "8",
        programs / "bowline-app",
        "--input",
        "Many",
        f"--channel={channel}",
    ]
    with start_display(tmp_path):
        done = subprocess.run(command, capture_output=True, text=True)
    output = done.stderr
    assert done.returncode == 124, "it must run until it is told to end, and then end"
    errors = re.findall("^error: (.*)", output, re.MULTILINE)
    assert [bool(re.search(r"has \d+ channels", error)) for error in errors] == [True] * (not is_there), (
        output
    )


def test_desktop_entry_names_a_program_and_an_icon_of_the_package():
    programs, *_ = unpacked_deb()
    path, entry = "usr/share/applications/bowline.desktop", configparser.ConfigParser()
    assert succeed("desktop-file-validate", path) == ""
    entry.read(path)
    assert (programs / entry["Desktop Entry"]["Exec"]).exists()
    assert Path(f"usr/share/icons/hicolor/scalable/apps/{entry['Desktop Entry']['Icon']}.svg").exists()

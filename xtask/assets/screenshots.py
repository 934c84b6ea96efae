"""Makes the pictures that need a browser: the practice report, the web app, and the icons."""

import io
import shutil
import sys
from pathlib import Path

from PIL import Image
from playwright.sync_api import Browser, sync_playwright

from xtask.drivers.browser import Visit, serve_site
from xtask.evaluation.paths import ROOT, WORK_DIRECTORY
from xtask.evaluation.runner import run_bowline


def capture_report(browser: Browser, directory: Path) -> None:
    """Of the demo phrase, against a score with one note changed."""
    WORK_DIRECTORY.mkdir(parents=True, exist_ok=True)
    demo, score, page_path = (
        ROOT / "assets" / "demo.flac",
        WORK_DIRECTORY / "demo.abc",
        WORK_DIRECTORY / "demo.html",
    )
    run_bowline("transcribe", demo, "-o", score, "--title", "A short phrase", "--metre", "4/4")
    header, music = score.read_text().split("program 40")
    score.write_text(header + "program 40" + music.replace("B", "c", 1))
    run_bowline("practice", demo, score, "-o", page_path)
    page = browser.new_page(viewport={"width": 1000, "height": 760})
    page.goto(page_path.as_uri())
    page.screenshot(path=directory / "report.png")


def capture_phone(browser: Browser, directory: Path) -> None:
    with serve_site() as site:
        page = browser.new_page(viewport={"width": 390, "height": 660}, has_touch=True, is_mobile=True)
        visit = Visit(page, site.address)
        visit.press("Play the demo")
        visit.click_all("Practice", "Controls", by_finger=True)
        visit.choose("Load score", ROOT / "assets" / "demo.mid", by_finger=True)
        page.wait_for_timeout(2000)
        page.reload()
        visit.press("Play the demo")
        visit.wait_for_text("Bar 3")
        page.wait_for_timeout(700)
        page.screenshot(path=directory / "phone.png")


def render_icons(browser: Browser) -> None:
    drawing, page = ROOT / "assets" / "icon.svg", browser.new_page(viewport={"width": 1024, "height": 1024})
    page.goto(drawing.as_uri())
    icon = Image.open(io.BytesIO(page.screenshot(omit_background=True)))
    for suffix in (".ico", ".icns"):
        icon.save(drawing.with_suffix(suffix))
    icon.resize((512, 512)).save(drawing.with_suffix(".png"), optimize=True)


def main() -> None:
    with sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--enable-unsafe-swiftshader"]
        )
        capture_report(browser, Path(sys.argv[1]))
        capture_phone(browser, Path(sys.argv[1]))
        render_icons(browser)


if __name__ == "__main__":
    main()

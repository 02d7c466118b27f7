"""Remake the README's picture: the default run's report, with one peeled link opened.

    sudo experiments/run.sh --out runs/picture
    .venv/bin/python docs/picture.py runs/picture/report.html docs/report.png

It needs the packages and the Chromium that tests/run.sh installs.
"""

import shutil
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright


def take_picture(report: Path, picture: Path) -> None:
    program = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    )
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        page = browser.new_page(viewport={"width": 1280, "height": 1000})
        page.set_content(report.read_text(encoding="utf-8"))
        # The table of estimates is in the README as text, and would push the peeling out of sight.
        page.add_style_tag(content="section:has(#delays) { display: none }")
        page.locator("#step-1 > summary").click()
        page.locator("#step-1 button").first.click()
        page.evaluate("scrollTo(0, 0)")
        page.screenshot(path=picture)


if __name__ == "__main__":
    take_picture(*map(Path, sys.argv[1:]))

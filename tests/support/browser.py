"""A real browser."""

import os
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import sync_playwright

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --no-proxy-server "
    "--enable-logging=stderr --dump-dom"
)


def program():
    return next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))))


def rendered(url, *flags):
    """A page as Chromium has it once its script has run."""
    as_root = ["--no-sandbox"] if os.geteuid() == 0 else []
    command = [
        program(),
        *FLAGS.split(),
        *flags,
        *as_root,
        f"--user-data-dir={Path.cwd()}/profile",
        url,
    ]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    assert "CONSOLE" not in done.stderr
    return done.stdout


@contextmanager
def chromium():
    """The system's own, to be driven."""
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program())


@contextmanager
def opened(browser, path, width=1280, scheme="light"):
    """A page that must ask the network for nothing, and whose script must not fail."""
    page = browser.new_page(viewport={"width": width, "height": 800}, color_scheme=scheme)
    page.set_default_timeout(120_000)
    complaints = []
    page.on("pageerror", complaints.append)
    page.on("console", complaints.append)
    page.on("request", lambda asked: asked.url.startswith("data:") or complaints.append(asked))
    page.set_content(Path(path).read_text())
    yield page
    page.close()
    assert complaints == []

"""A real browser."""

import os
import shutil
import subprocess
from pathlib import Path

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --no-proxy-server "
    "--enable-logging=stderr --dump-dom"
)


def rendered(url, *flags):
    """A page as Chromium has it once its script has run."""
    browser = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    )
    as_root = ["--no-sandbox"] if os.geteuid() == 0 else []
    command = [
        browser,
        *FLAGS.split(),
        *flags,
        *as_root,
        f"--user-data-dir={Path.cwd()}/profile",
        url,
    ]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    assert "CONSOLE" not in done.stderr
    return done.stdout

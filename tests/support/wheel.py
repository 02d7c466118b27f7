"""The project as it is published."""

import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
LAYERS = ("controller", "experiments", "probes", "testbed")


def built_wheel():
    """Build it from a copy in the current folder, so that the checkout stays clean."""
    for layer in LAYERS:
        shutil.copytree(ROOT / layer, layer)
    for name in ("pyproject.toml", "README.md", "errors.py"):
        shutil.copy(ROOT / name, name)
    build = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], check=True, capture_output=True)
    return next(Path("dist").glob("*.whl"))

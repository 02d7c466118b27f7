import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest

from frantic.experiments import sweep
from frantic.experiments.studies.publish import STUDIES, execute
from frantic.experiments.studies.study import wilson

ROOT = Path(__file__).parents[3]


def test_wilson_intervals_match_the_textbook():
    assert wilson(81, 263) == pytest.approx((0.2553, 0.3662), abs=1e-4)
    assert wilson(0, 20) == pytest.approx((0, 0.1611), abs=1e-4)


@pytest.mark.mininet
def test_the_quick_form_remakes_every_table_with_its_published_columns():
    command = ["-m", "frantic.experiments.studies.publish", ROOT / "results", "--quick", "quick"]
    subprocess.run([sys.executable, *command, "--only", *STUDIES], check=True, timeout=600)
    for name in STUDIES:
        made, published = (pd.read_csv(f"{f}/{name}.csv") for f in ("quick", ROOT / "results"))
        assert (list(made), made.empty) == (list(published), False), name


def kinds_of_output(notebook):
    """A set for each cell: how many pieces its printed text comes in depends on timing."""
    cells = nbformat.read(notebook, as_version=4).cells
    return [{output.output_type for output in cell.get("outputs", ())} for cell in cells]


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(path.name, marks=[pytest.mark.mininet] * (path.stem == "own-method"))
        for path in sorted(ROOT.glob("results/*.ipynb"))
    ],
)
def test_each_notebook_is_stored_with_its_output_and_still_runs(name):
    shutil.copytree(ROOT / "results", "results")
    notebook = Path("results", name).absolute()
    stored = kinds_of_output(notebook)
    execute(notebook)
    assert any(stored)
    assert all(old <= new for old, new in zip(stored, kinds_of_output(notebook), strict=True))


def test_the_example_sweep_is_valid():
    settings = ROOT.joinpath("experiments/sweep-examples/designs.toml").read_text()
    Path("designs.toml").write_text(settings.replace("seeds = 20", "seeds = 1"))
    table = sweep("designs.toml", "out")
    assert (len(table), table["error"].notna().sum()) == (10, 0)

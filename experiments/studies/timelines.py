"""How soon a watch raises and clears the faults of a timeline, in both back ends."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import pandas as pd

from frantic.experiments import scenarios
from frantic.experiments.runs.runner import run
from frantic.experiments.scenarios.file import read_scenario
from frantic.experiments.studies.study import Study

_TWO_FAULTS = Path(scenarios.__file__).with_name("trouble") / "two-faults.toml"


def timelines(study: Study) -> pd.DataFrame:
    """A row for each seed."""
    return pd.DataFrame(_followed("sim", seed) for seed in study.seeds(100))


def emulated_timelines(study: Study) -> pd.DataFrame:
    """One run at a time, since the background traffic and the delay line each need a core."""
    return pd.DataFrame(_followed("mininet", seed) for seed in study.seeds(10))


def _followed(backend: str, seed: int) -> dict[str, Any]:
    result = run(read_scenario(_TWO_FAULTS).changed({"backend": backend, "seed": seed}))
    slow, down = result.detections
    return {
        "seed": seed,
        "slow_raised_after_s": slow.raised_after_s,
        "down_raised_after_s": down.raised_after_s,
        "slow_cleared_after_s": slow.cleared_after_s,
        "false_alarms": result.scores.false,
        "warnings": len(result.warnings),
    }

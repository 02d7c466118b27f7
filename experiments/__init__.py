"""Whole experiments: scenarios, runs, sweeps and reports. It composes the other layers.

The names in `__all__` are the public API. They load on first use, so the command line starts fast.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from frantic.experiments.runs.opening import open_testbed
    from frantic.experiments.runs.runner import run
    from frantic.experiments.runs.stored import Run, read_run
    from frantic.experiments.runs.testbed import Testbed
    from frantic.experiments.scenarios.file import read_scenario
    from frantic.experiments.scenarios.scenario import Scenario
    from frantic.experiments.scoring.result import Result, read_result
    from frantic.experiments.sweeps.figure import plot
    from frantic.experiments.sweeps.sweep import sweep

__all__ = [
    "Result",
    "Run",
    "Scenario",
    "Testbed",
    "open_testbed",
    "plot",
    "read_result",
    "read_run",
    "read_scenario",
    "run",
    "sweep",
]

_HOMES = {
    "Result": "scoring.result",
    "Run": "runs.stored",
    "Scenario": "scenarios.scenario",
    "Testbed": "runs.testbed",
    "open_testbed": "runs.opening",
    "plot": "sweeps.figure",
    "read_result": "scoring.result",
    "read_run": "runs.stored",
    "read_scenario": "scenarios.file",
    "run": "runs.runner",
    "sweep": "sweeps.sweep",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

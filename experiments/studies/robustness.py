"""Success as the noise or the loss grows, and Mininet beside the simulator."""

from __future__ import annotations

from typing import Any

import pandas as pd

from frantic.experiments.studies.study import COSTS, Study, success_rates

_METHODS: list[dict[str, Any]] = [
    {"design": "frantic"},
    {"design": "lean"},
    {"rival": {"method": "walks-nnls", "probes": 50, "steps": 1500}},
]
_GEANT = "topozoo/Geant2012"
_EMULATED: list[dict[str, Any]] = [
    {"topology": _GEANT, "k": 3},
    {"topology": _GEANT, "k": 3, "mode": "node"},
    {"topology": _GEANT, "k": 3, "propagation": True},
    {"topology": "sndlib/germany50", "k": 3, "congestion": {"one_way": True, "jitter": "0.5 ms"}},
    {"topology": "topozoo/TataNld", "k": 5, "design": "lean"},
    {"topology": _GEANT, "k": 3, "design": "paper", "mode": ["link", "node"]},
]


def _against(study: Study, key: str, values: list[Any]) -> pd.DataFrame:
    grids = [{**method, key: study.few(values), "seeds": study.seeds(100)} for method in _METHODS]
    return success_rates(study.trials(key, grids), ["method", key])


def noise(study: Study) -> pd.DataFrame:
    return _against(study, "noise.mean", [0.05, 0.2, 0.5, 1, 2, 5])


def loss(study: Study) -> pd.DataFrame:
    return _against(study, "noise.loss", ["0%", "20%", "40%", "60%", "80%"])


def intervals(study: Study) -> pd.DataFrame:
    """How often one round's 95% intervals cover the true delay, with each model of noise."""
    grid = {
        "topology": study.few(["topozoo/TataNld", "caida/2024-08/3215"]),
        "design": ["frantic", "lean"],
        "noise.model": ["packet", "hop"],
        "seeds": study.seeds(100),
    }
    groups = study.trials("intervals", [grid]).groupby(["noise.model", "topology", "method"])
    table = groups[["found", "covered"]].sum().reset_index()
    return table.assign(coverage=table["covered"] / table["found"])


def emulation(study: Study) -> pd.DataFrame:
    """A row for each run. A seed gives both back ends the same plan and the same truth."""
    both = {"backend": ["sim", "mininet"], "seeds": study.seeds(10)}
    trials = study.trials("emulation", [{**grid, **both} for grid in study.few(_EMULATED)])
    settings = ["topology", "mode", "method", "conditions.propagation", "congestion.one_way"]
    outcome = ["status", "exact", "correct", "max_error_ms", "found", "covered", "too_busy"]
    return trials.reindex(
        columns=[*settings, "seed", "backend", "engine", *outcome, *COSTS], fill_value=False
    )

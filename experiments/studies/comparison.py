"""Success against probes, for our three designs and every rival, on real networks."""

from __future__ import annotations

from typing import Any

import pandas as pd

from frantic.experiments.studies.study import TUNING_SEEDS_FROM, Study, success_rates

NETWORKS = [
    ("topozoo/TataNld", 5),
    ("caida/2024-08/3215", 5),
    ("backbone/north_america", 5),
    ("caida/2024-08/20115", 10),
    ("backbone/europe_nosc", 10),
    ("caida/2024-08/5650", 10),
]
_RHO = {"lean": [1.0, 0.4, 0.6, 0.8, 1.2], "frantic": [1.0, 0.4, 0.6], "paper": [1.0, 0.5, 0.7]}
# Random walks' probes for each congested link, and how many seeds each solver gets.
_WALKS = {
    "walks-nnls": ([8, 4, 5, 6, 7, 10, 12], 60),
    "walks-l1": ([8, 5, 6, 10], 40),
    "walks-frantic": ([6, 4, 5, 8], 40),
}
_STEPS = [1500, 50, 200, 500, 1000]


def walk_tuning(study: Study) -> pd.DataFrame:
    """Random walks with NNLS at each length, where probes are scarce, on seeds of their own."""
    seeds = study.seeds(25, TUNING_SEEDS_FROM)
    grids = [
        {
            "topology": topology,
            "k": k,
            "seeds": seeds,
            "rival": {"method": "walks-nnls", "probes": [5 * k, 7 * k], "steps": study.few(_STEPS)},
        }
        for topology, k in study.few(NETWORKS)
    ]
    return success_rates(study.trials("tuning", grids), ["topology", "rival.steps"])


def comparison(study: Study) -> pd.DataFrame:
    ranked = walk_tuning(study).sort_values(["success", "rival.steps"])
    best_steps = ranked.groupby("topology")["rival.steps"].last()
    grids: list[dict[str, Any]] = []
    for topology, k in study.few(NETWORKS):
        common = {"topology": topology, "k": k, "seeds": study.seeds(60)}
        grids += [{**common, "design": name, "rho": study.few(rho)} for name, rho in _RHO.items()]
        grids.append({**common, "seeds": study.seeds(40), "rival.method": "per-link"})
        for method, (per_link, seeds) in _WALKS.items():
            probes = [each * k for each in study.few(per_link)]
            rival = {"method": method, "probes": probes, "steps": int(best_steps[topology])}
            grids.append({**common, "seeds": study.seeds(seeds), "rival": rival})
    by = ["topology", "links", "k", "method", "rho", "rival.probes", "rival.steps"]
    table = success_rates(study.trials("comparison", grids), by).drop(columns="rival.probes")
    return table.sort_values(["links", "method", "probes"])

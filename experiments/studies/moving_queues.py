"""Simulated queues: how swing hurts one round, and how hop caps and noise hurt narrowing."""

from __future__ import annotations

import numpy as np
import pandas as pd

from frantic.controller import load_topology
from frantic.controller.topology.graph import Graph
from frantic.controller.topology.regions import choose_monitors
from frantic.experiments.studies.study import Study, fault_rates


def swing(study: Study) -> pd.DataFrame:
    """The paper's one round, as three queues go from steady to their recorded swing."""
    grid = {
        **study.queues,
        "k": 3,
        "design": "frantic",
        "swing": study.few(["0%", "1%", "3%", "10%", "30%", "100%"]),
        "measurement.packets": study.few([5, 20, 80]),
        "seeds": study.seeds(20),
    }
    return fault_rates(study.trials("swing", [grid]), ["traffic.swing", "measurement.packets"])


def hop_caps(study: Study) -> pd.DataFrame:
    """A cap that cannot reach every link has no row."""
    tables = []
    for name in study.few(["caida/2024-08/3215", "topozoo/TataNld"]):
        for count in study.few([1, 4]):
            caps = study.few([24, 72, 89, 254, 1500])
            grid = {**study.queues, "topology": name, "max_hops": caps, "seeds": study.seeds(20)}
            trials = study.trials("caps", [{**grid, "monitors": [_spread(name, count)]}], "hop cap")
            tables.append(trials.assign(monitors=count))
    return fault_rates(pd.concat(tables), ["topology", "monitors", "max_hops"])


def _spread(name: str, count: int) -> list[str]:
    """A central node, and then each time the node that is two thirds of the way to the farthest."""
    topology = load_topology(name)
    graph, chosen = Graph.of(topology), [topology.index[choose_monitors(topology, ())[0]]]
    while len(chosen) < count:
        forest = graph.forest(np.array(chosen))
        node = forest.deepest()
        for _ in range(int(forest.depth[node]) // 3):
            node = int(forest.parent[node])
        chosen.append(node)
    return [topology.nodes[node] for node in chosen]


def hop_noise(study: Study) -> pd.DataFrame:
    """Narrowing on queues, and the paper's round on steady delays, as each hop gets noisier."""
    waits = {"hop_wait": study.few([0.005, 0.02, 0.05, 0.1, 0.2, 0.5])}
    grids = [
        {**waits, **study.queues, "seeds": study.seeds(20)},
        {**waits, "noise.model": "hop", "seeds": study.seeds(100)},
    ]
    return fault_rates(study.trials("hop-noise", grids), ["method", "noise.hop_wait"])

"""The studies on real queues: every method against its cost, and what helps or hurts narrowing.

Simulated trials play the testbed's own recordings, with noise at each hop and load that drifts.
"""

from __future__ import annotations

import itertools
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from frantic.controller import load_topology
from frantic.controller.topology.graph import Graph
from frantic.controller.topology.regions import choose_monitors
from frantic.experiments.rivals.in_rounds import RIVALS, search
from frantic.experiments.rivals.promise import Promise
from frantic.experiments.studies.comparison import NETWORKS, TUNING_SEEDS_FROM
from frantic.experiments.studies.study import Study, fault_rates

_QUEUES = {"traffic.kind": "mixed"}
# The rivals give no direction, so nobody pays for one in a comparison.
_COMPARED = {**_QUEUES, "measurement.directions": False, "max_hops": 89}
# Seeds for each number of passes. The most go where success crosses 95%.
_PASSES = {4: 100, 2: 40, 3: 100, 5: 100, 6: 60, 16: 20}


def search_tuning(study: Study) -> pd.DataFrame:
    """The rivals that work in rounds, at other settings, on seeds of their own."""
    common = {**_COMPARED, "topology": study.few([name for name, _ in NETWORKS[:2]])}
    seeds = [TUNING_SEEDS_FROM + seed for seed in range(study.seeds(40))]
    tables = []
    for parts, packets in study.few(list(itertools.product([2, 3, 5, None], [1, 2]))):
        method = partial(search, parts=parts, packets=packets, promise=Promise(nats=2.04))
        trials = study.trials("tuning-rounds", [{**common, "seeds": seeds, "method": method}])
        tables.append(trials.assign(parts=parts or 0, round_packets=packets))
    return fault_rates(pd.concat(tables), ["topology", "parts", "round_packets"])


def queue_comparison(study: Study) -> pd.DataFrame:
    """Success against packets. Passes buy it for the methods in rounds, and else repeats."""
    grids: list[dict[str, Any]] = []
    for topology, k in study.few([*NETWORKS, ("fat-tree:8", 5)]):
        common = {**_COMPARED, "topology": topology, "k": k}
        for passes, seeds in study.few(list(_PASSES.items())):
            in_rounds = {**common, "passes": passes, "seeds": study.seeds(seeds)}
            grids += [in_rounds, {**in_rounds, "rival.method": list(RIVALS)}]
        once = {**common, "seeds": study.seeds(10), "measurement.packets": study.few([10, 40])}
        links = len(load_topology(topology).links)
        walks = {"method": "walks-nnls", "probes": study.few([links // 3, links]), "steps": 89}
        grids += [
            {**once, "rival": walks},
            {**once, "design": "frantic", "max_hops": 1500, "seeds": study.seeds(5)},
        ]
    by = [
        "topology",
        "links",
        "k",
        "method",
        "measurement.passes",
        "measurement.packets",
        "rival.probes",
    ]
    return fault_rates(study.trials("queues", grids), by).sort_values(
        ["links", "method", "packets"]
    )


def swing(study: Study) -> pd.DataFrame:
    """The paper's one round, as three queues go from steady to their recorded swing."""
    grid = {
        **_QUEUES,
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
            grid = {**_QUEUES, "topology": name, "max_hops": caps, "seeds": study.seeds(20)}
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
        {**waits, **_QUEUES, "seeds": study.seeds(20)},
        {**waits, "noise.model": "hop", "seeds": study.seeds(100)},
    ]
    return fault_rates(study.trials("hop-noise", grids), ["method", "noise.hop_wait"])


def real_traffic(study: Study) -> pd.DataFrame:
    """Three queues of real TCP in Mininet, beside the simulator on the same links."""
    networks = (
        ["topozoo/Abilene"]
        if study.quick
        else ["topozoo/TataNld", "topozoo/Uninett2010", "topozoo/Dfn"]
    )
    grid = {"topology": networks, "k": 3, "traffic.kind": "tcp", "backend": ["sim", "mininet"]}
    trials = study.trials("traffic", [{**grid, "seeds": study.seeds(20)}])
    table = fault_rates(trials, ["topology", "backend"])
    slowest = trials.groupby(["topology", "backend"], sort=False)["seconds"].max()
    return table.assign(slowest_run_s=slowest.to_numpy())

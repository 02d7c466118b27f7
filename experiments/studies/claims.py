"""The paper's claims, each put to a measurement."""

from __future__ import annotations

import math
from itertools import product
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from frantic.controller import Plan, ShoFaInt, Topology, load_topology, make_plan
from frantic.controller.one_round.planning.path_pairs import Router
from frantic.controller.topology.graph import Graph
from frantic.experiments.studies.study import FRESH_SEEDS_FROM, Study, mean_interval
from frantic.experiments.sweeps.summary import wilson

_NO_CAP = 10**9
_REAL = ["topozoo/TataNld", "backbone/europe_nosc", "caida/2024-08/5650"]


def _spanning_hops(plan: Plan) -> float:
    return float(np.mean([len(probe.links) for probe in plan.probes if probe.spanning is None]))


def _over_seeds(study: Study, topology: Topology, k: int, **options: Any) -> dict[str, float]:
    """The size of a plan, with no hop cap unless one is given."""
    options = {"max_hops": _NO_CAP, **options}
    plans = [make_plan(topology, k, seed=seed, **options) for seed in study.seeds(5)]
    return {
        "links": len(topology.links),
        "probes": float(np.mean([len(plan.probes) for plan in plans])),
        **mean_interval([_spanning_hops(plan) for plan in plans], "spanning_hops"),
        **mean_interval([plan.hops.max() for plan in plans], "longest_walk"),
    }


def probe_growth(study: Study) -> pd.DataFrame:
    """Probes grow as k log n / log M. The count does not depend on the seed."""
    rows = []
    for links in study.few([200, 1000, 5000, 25_000]):
        topology = load_topology(f"random:{links // 2},{links}")
        for design, k, weight in product(["paper", "frantic"], [2, 5, 10], [2, 4, 16]):
            plan = make_plan(topology, k, design=design, max_weight=weight, max_hops=_NO_CAP)
            law = k * math.log(links) / math.log(weight)
            rows.append((design, links, k, weight, law, len(plan.probes)))
    return pd.DataFrame(rows, columns=["design", "links", "k", "M", "law", "probes"])


def peeling_failure(study: Study) -> pd.DataFrame:
    """Peeling fails with a chance that falls as 1/k, with c groups for each of k and no noise."""
    rows, size, vectors = [], 4000, 50
    for c, k in product([2, 3], [4, 8, 16, 32, 64]):
        failures, codes = 0, study.count(100)
        for seed in range(FRESH_SEEDS_FROM, FRESH_SEEDS_FROM + codes):
            code, rng = ShoFaInt(size, k, groups_per_k=c, seed=seed), np.random.default_rng(seed)
            for _ in range(vectors):
                vector = np.zeros(size)
                vector[rng.choice(size, k, replace=False)] = rng.uniform(2, 20, k)
                found = code.recover(code.matrix @ vector) or {}
                failures += list(found) != np.flatnonzero(vector).tolist()
        trials = codes * vectors
        rows.append((c, k, trials, failures / trials, *wilson(failures, trials)))
    return pd.DataFrame(rows, columns=["c", "k", "trials", "failure", "low", "high"])


def node_theorem(study: Study) -> pd.DataFrame:
    """Peeling alone is right about nodes as often as about links, wherever they lie."""
    trials = study.trials_of("claims/node-theorem")
    by = ["topology", "mode", "congestion.placement", "k"]
    table = trials.groupby(by, sort=False, as_index=False).agg(
        trials=("right", "size"),
        right=("right", "sum"),
        wrong_ok=("wrong_ok", "sum"),
        longest_walk=("longest_walk", "mean"),
    )
    return table.rename(columns={"congestion.placement": "placement"})


def walk_length(study: Study) -> pd.DataFrame:
    """A walk's hops grow with the diameter D, the largest weight M, and n / k. A row is a trial."""
    trials = study.trials_of("claims/walk-length").rename(columns={"max_weight": "M"})
    diameters = {
        name: nx.diameter(nx.Graph(load_topology(name).links), usebounds=True)
        for name in trials["topology"].unique()
    }
    trials["D"] = trials["topology"].map(diameters)
    lengths = ["spanning_hops", "longest_walk", "distinct_links"]
    return trials[["topology", "backend", "links", "D", "M", "k", *lengths]]


def decoding_cost(study: Study) -> pd.DataFrame:
    """Peeling takes a step for each congested item, whatever n is. A row is a trial."""
    trials = study.trials_of("claims/decoding-cost")
    return trials[["backend", "links", "k", "R", "right", "decode_steps", "decode_s"]]


def rho_trade(study: Study) -> pd.DataFrame:
    """ρ times the probes buys walks ρ times shorter."""
    return pd.DataFrame(
        {"topology": name, "rho": rho, **_over_seeds(study, load_topology(name), 5, rho=rho)}
        for name, rho in product(study.few(_REAL), [1, 2, 4, 6])
    )


def steiner_gain(study: Study) -> pd.DataFrame:
    """Steiner trees give shorter spanning walks than shortest paths taken as they come."""
    return pd.DataFrame(
        {
            "topology": name,
            "walks": walks,
            **_over_seeds(study, load_topology(name), 10, walks=walks),
        }
        for name, walks in product(study.few([*_REAL, "line:300"]), ["steiner", "naive"])
    )


def average_tree(study: Study) -> pd.DataFrame:
    """On a clique with a tail of n^0.4 links, the average tree is far shorter than the worst."""
    rows, members = [], 3
    for clique in study.few([20, 40, 80, 160]):
        tail = round(math.comb(clique, 2) ** 0.4)
        topology = load_topology(f"clique-tail:{clique},{tail}")
        size, rng = len(topology.links), np.random.default_rng(FRESH_SEEDS_FROM)
        router = Router(Graph.of(topology), np.array([0]), "link")
        groups = [rng.choice(size, members, replace=False) for _ in range(10 * study.count(50))]
        # The worst group holds the tail's last link.
        worst = [
            np.append(group[group < size - 1][: members - 1], size - 1) for group in groups[:20]
        ]
        lengths = [len(router.steiner(group).links) / 2 for group in groups]
        longest = max(len(router.steiner(group).links) / 2 for group in worst)
        rows.append({"links": size, **mean_interval(lengths, "average"), "worst": longest})
    return pd.DataFrame(rows)


def decomposition(study: Study) -> pd.DataFrame:
    """On two cliques joined by a line of n^0.6 links, parts need walks of n^0.5 and not n^0.6."""
    rows = []
    for clique, decompose in product(study.few([10, 20, 40, 80]), [False, True]):
        links = 2 * math.comb(clique, 2)
        topology = load_topology(f"two-cliques:{clique},{round(links**0.6)}")
        # With k near the root of n, a group has about as many members as the paper's bound allows.
        sizes = _over_seeds(study, topology, round(2 * math.sqrt(links)), decompose=decompose)
        rows.append({"decompose": decompose, **sizes})
    return pd.DataFrame(rows)

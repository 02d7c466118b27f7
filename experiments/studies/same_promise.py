"""What a promise costs on the field network: by each method, and as its limits fall."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from frantic.controller import Diagnosis, load_topology
from frantic.controller.plans.options import ETHERNET_HOPS, NarrowingOptions
from frantic.experiments.rivals.in_rounds import search
from frantic.experiments.rivals.netbouncer import netbouncer
from frantic.experiments.rivals.promise import Promise
from frantic.experiments.runs.methods import promise_of
from frantic.experiments.studies.comparison import NETWORKS
from frantic.experiments.studies.field import CASES, DIAGNOSE, FIELD_NETWORK
from frantic.experiments.studies.study import TUNING_SEEDS_FROM, Study, fault_rates

# The least duty of each promise. Both clear links of 1% loss.
DUTIES = {"default": 0.05, "loss alone": 0.4}
_TUNING_NETWORKS = ["sndlib/germany50", "topozoo/Uninett2010"]
# NetBouncer has no test that stops, so its false names grow with the links.
_LARGE_TUNING_NETWORKS = {"netbouncer": ["random:500,800,1", "random:200,800,1"]}
# The rivals give no direction, so nobody pays for one.
COMPARED = {**DIAGNOSE, **CASES["1% loss"], "measurement.directions": False}
# A setting serves if it is right about as often as the rival's best one.
_SLACK = 0.1
# As large a share of healthy packets have spikes, so narrowing mostly gives up from here on.
_LEAST_DUTY = 0.01


def promise_named(name: str) -> Promise:
    return promise_of(NarrowingOptions(monitors=("any",), min_loss=0.01, min_duty=DUTIES[name]))


def _settings(promise: Promise) -> Iterator[tuple[str, partial[Diagnosis]]]:
    """Each rival, at each setting that is tried."""
    for times in sorted({max(1, promise.bounces // 2), promise.bounces, 12, 24, 44}):
        yield "per-link-sequential", partial(search, parts=None, times=times, promise=promise)
    for times, parts in itertools.product([3, 6, 12, 24], [2, 4]):
        yield "cycle-cover", partial(search, parts=parts, times=times, promise=promise)
    for effort, cut in itertools.product([1.5, 3.0, 6.0], [0.3, 0.5]):
        yield "netbouncer", partial(netbouncer, effort=effort, cut=cut, promise=promise)


def _described(method: partial[Diagnosis]) -> str:
    return " ".join(f"{key}={value}" for key, value in method.keywords.items() if key != "promise")


def rival_tuning(study: Study) -> pd.DataFrame:
    """On networks and seeds that the comparison does not use."""
    tables = []
    for promise in study.few(list(DUTIES)):
        for name, method in study.few(list(_settings(promise_named(promise)))):
            networks = study.few(_TUNING_NETWORKS + _LARGE_TUNING_NETWORKS.get(name, []))
            grid = {**COMPARED, "topology": networks, "seeds": study.seeds(5, TUNING_SEEDS_FROM)}
            trials = study.trials("rival-tuning", [{**grid, "method": method}])
            tables.append(trials.assign(promise=promise, method=name, setting=_described(method)))
    return fault_rates(pd.concat(tables), ["promise", "method", "setting"])


def same_promise(study: Study) -> pd.DataFrame:
    """One link loses 1%, which is just the limit. Each rival has its cheapest good setting."""
    tried = rival_tuning(study)
    best = tried.groupby(["promise", "method"])["success"].transform("max")
    good = tried[tried["success"] >= best - _SLACK - 1e-9]
    good = good.sort_values(["packets", "success"], ascending=[True, False])
    chosen = good.groupby(["promise", "method"])["setting"].first()
    networks = [name for name, _ in NETWORKS] + ["fat-tree:8"]
    tables = []
    for promise in study.few(list(DUTIES)):
        grid = {**COMPARED, "topology": study.few(networks), "min_duty": f"{DUTIES[promise]:.0%}"}
        grid["seeds"] = study.seeds(10)
        tables.append(study.trials("promise", [grid]).assign(promise=promise, setting=""))
        for name, method in _settings(promise_named(promise)):
            if chosen.get((promise, name)) == (setting := _described(method)):
                trials = study.trials("promise", [{**grid, "method": method}])
                tables.append(trials.assign(promise=promise, method=name, setting=setting))
    by = ["promise", "topology", "links", "method", "setting"]
    return fault_rates(pd.concat(tables), by).sort_values(["promise", "links"], kind="stable")


def packets_buy(study: Study) -> pd.DataFrame:
    """A fault that is just at the limit asked for, as that limit falls.

    The `bound` is what any method needs to clear every link of it, but for a chance of 1%. A
    packet makes at most half the hop cap in round trips, and each link must get ln(100) / limit.
    """
    tables = []
    for limit in study.few([0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002]):
        share = f"{limit:.1%}"
        lossy = {"link": "any", "loss": share, "one_way": True}
        queue = {"link": "any", "delay": "50 ms", "duty": share, "period": "5 s", "one_way": True}
        faults: dict[str, dict[str, Any]] = {
            "loss": {"min_loss": share, "min_duty": "40%", "congest": [[lossy]]},
        }
        if limit >= _LEAST_DUTY:
            faults["duty"] = {"min_loss": "25%", "min_duty": share, "congest": [[queue]]}
        for kind, fault in faults.items():
            grid = {**DIAGNOSE, **fault, "topology": FIELD_NETWORK, "seeds": study.seeds(20)}
            tables.append(study.trials("buy", [grid]).assign(fault=kind, limit=limit))
    table = fault_rates(pd.concat(tables), ["fault", "limit"])
    round_trips = len(load_topology(FIELD_NETWORK).links) * math.log(100) / table["limit"]
    return table.assign(bound=(round_trips / (ETHERNET_HOPS / 2)).round())

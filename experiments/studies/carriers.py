"""What the same promise costs at the hop caps that routers have, beside a probe for each link."""

from __future__ import annotations

import itertools
from functools import partial
from typing import Any

import pandas as pd

from frantic.controller import load_topology
from frantic.controller.topology.placement import suggest_monitors
from frantic.experiments.rivals.in_rounds import search
from frantic.experiments.studies.same_promise import COMPARED, DUTIES, promise_named
from frantic.experiments.studies.study import TUNING_SEEDS_FROM, Study, fault_rates
from frantic.probes.carriers.gre import Gre
from frantic.probes.carriers.mpls import Mpls

_NETWORK, _TUNING_NETWORK = "topozoo/TataNld", "sndlib/germany50"
_CAPS = [
    ("srv6", 89),
    ("srv6", 19),
    ("srv6", 10),
    ("gre", Gre(()).max_hops),
    ("mpls", Mpls((), ()).max_hops),
]
_RIVAL = "per-link-sequential"
# In a round of the rival's, a link's packets would meet a fault at the least duty so many times,
# and make about so many round trips at least.
_SPELLS_A_ROUND = 0.4
_ROUND_TRIPS_A_ROUND = 40


def carriers(study: Study) -> pd.DataFrame:
    """One link loses 1%. Each cap has the monitors that frantic suggests for it."""
    tables = []
    for promise, (carrier, cap) in itertools.product(study.few(list(DUTIES)), study.few(_CAPS)):
        duty = f"{DUTIES[promise]:.0%}"
        shared = {**COMPARED, "min_duty": duty, "carrier": carrier, "max_hops": cap}
        grid = {**shared, **_placed(_NETWORK, cap), "seeds": study.seeds(10)}
        times = _best_times(study, shared, promise)
        labels = {"promise": promise, "carrier": carrier, "cap": cap}
        ours = study.trials("carriers", [grid])
        rivals = study.trials("carriers", [{**grid, "method": _per_link(promise, times)}])
        tables.append(ours.assign(**labels, setting=""))
        tables.append(rivals.assign(**labels, method=_RIVAL, setting=f"times={times}"))
    by = ["promise", "carrier", "cap", "monitors", "method", "setting"]
    return fault_rates(pd.concat(tables), by)


def _placed(name: str, cap: int) -> dict[str, Any]:
    return {"topology": name, "monitors": [suggest_monitors(load_topology(name), cap)]}


def _per_link(promise: str, times: int) -> partial[Any]:
    """A short probe is sent more often in a round, or the rival would run out of rounds."""
    packets = max(round(_SPELLS_A_ROUND / DUTIES[promise]), _ROUND_TRIPS_A_ROUND // times)
    return partial(search, parts=None, times=times, packets=packets, promise=promise_named(promise))


def _best_times(study: Study, shared: dict[str, Any], promise: str) -> int:
    """The rival's cheapest number of bounces that is most often right, on another network."""
    cap = shared["max_hops"]
    grid = {**shared, **_placed(_TUNING_NETWORK, cap), "seeds": study.seeds(3, TUNING_SEEDS_FROM)}
    scores = {}
    for times in study.few(sorted({min(times, cap // 2) for times in (12, 24, 44, 90, 180)})):
        trials = study.trials("carrier-tuning", [{**grid, "method": _per_link(promise, times)}])
        scores[times] = -trials["right"].sum(), trials["packets"].median()
    return int(min(scores, key=scores.__getitem__))

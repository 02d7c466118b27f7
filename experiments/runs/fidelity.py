"""What this machine's emulation is good for, measured with real packets."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from frantic.controller.network.agents import Agents
from frantic.controller.network.network import Method
from frantic.controller.network.prober import Stages, silent
from frantic.controller.plans.batch import Batch
from frantic.controller.plans.options import PlanOptions
from frantic.controller.plans.plan import Plan, Probe
from frantic.controller.topology.generators import generate
from frantic.controller.topology.model import Topology
from frantic.experiments.rivals.one_round import plan_per_link
from frantic.experiments.runs.methods import Examination, examination_for
from frantic.experiments.scenarios.scenario import Scenario
from frantic.probes.carriers.srv6 import MAX_HOPS, PORTABLE_HOPS
from frantic.testbed.arcs import ArcState, both_ways
from frantic.testbed.engine import EngineName
from frantic.testbed.mininet_backend import MininetNetwork

DELAYS_MS = (1.0, 2.0, 5.0, 10.0, 20.0, 50.0)
# Spread over a second or so, a short burst of other work cannot move the medians.
_GAP_S = 2.5e-3


@cache
def carried_hops() -> int:
    """The longest walk that this kernel brings home."""
    return MAX_HOPS if comes_home(MAX_HOPS - 1) else PORTABLE_HOPS


def comes_home(hops: int, *, labelled: bool = False) -> bool:
    """Does a walk of so many hops, to and fro over one link?"""
    topology = generate("line:2")
    plan = Plan(topology, "link", (Probe("longest", "0", np.zeros(hops, np.int32)),))
    network = MininetNetwork(topology, {}, labelled=labelled)
    with closing(network), Agents(network.access) as agents:
        (measured,) = agents.send(Batch(plan, repeats=2), lambda *_: None)
    return not np.isnan(measured.delay_ms).all()


def carried_examination(
    scenario: Scenario, topology: Topology, stages: Stages = silent, method: Method | None = None
) -> Examination:
    """As the scenario asks; or planned again, if this kernel would drop its longest probes."""
    examination = examination_for(scenario, topology, stages, method)
    longest = examination.longest_walk
    if scenario.backend == "sim" or scenario.plan.carrier != "srv6":
        return examination
    if not PORTABLE_HOPS < longest <= MAX_HOPS:
        return examination
    if longest <= (cap := carried_hops()):
        return examination
    shorter = examination_for(scenario.changed({"plan.max_hops": cap}), topology, stages, method)
    remark = f"This kernel carries walks of at most {cap:,} hops, so that was the cap."
    return shorter._replace(remarks=(remark, *shorter.remarks))


def measure_fidelity(
    engine: EngineName, delays_ms: Sequence[float] = DELAYS_MS, packets: int = 41
) -> pd.DataFrame:
    """Give each link of a star one of the delays, and time round trips over it from the centre.

    Observed is half the median round trip, less the same with no delay set. It is `faithful`
    within 1% + 50 µs.
    """
    topology = generate(f"star:{len(delays_ms)}")
    plan = plan_per_link(topology, PlanOptions(k=1, monitors=("0",)))
    medians = []
    with (
        closing(MininetNetwork(topology, {}, engine)) as network,
        Agents(replace(network.access, hop_gap_s=_GAP_S)) as agents,
    ):
        for arcs in ({}, both_ways(map(ArcState, delays_ms))):
            network.apply(arcs)
            (measured,) = agents.send(Batch(plan, repeats=packets), lambda *_: None)
            by_probe = measured.table(plan).groupby("probe")
            medians.append(by_probe["delay_ms"].median()[list(plan.index)].to_numpy())
    table = pd.DataFrame({"set_ms": delays_ms, "observed_ms": (medians[1] - medians[0]) / 2})
    error_ms = table["observed_ms"] - table["set_ms"]
    return table.assign(error_ms=error_ms, faithful=error_ms.abs() <= 0.01 * table["set_ms"] + 0.05)

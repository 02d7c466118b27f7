"""A simulated watch over many cycles, while faults come and go."""

from __future__ import annotations

import gc
import sys
from typing import get_args

import numpy as np
import pandas as pd

from frantic.controller import load_topology
from frantic.controller.network.network import Network
from frantic.controller.operations.watch.cycle import cycle
from frantic.controller.operations.watch.state import State
from frantic.experiments.runs.backends import Simulated
from frantic.experiments.runs.methods import examination_for
from frantic.experiments.scenarios.scenario import Scenario
from frantic.experiments.studies.study import Study
from frantic.testbed.conditions import CLEAR, Congestion, Impairment
from frantic.testbed.queues import TrafficKind

# In each cycle a fault arrives with this chance, up to so many, and lasts for some cycles.
_ARRIVAL, _MOST, _LASTS = 0.12, 3, (3, 15)


def watching(
    study: Study, cycles: int = 10_000, topology: str = "sndlib/germany50"
) -> pd.DataFrame:
    """Memory is the interpreter's count of live blocks, a tenth of the way in and at the end."""
    cycles, network, rng = (
        20 if study.quick else cycles,
        load_topology(topology),
        np.random.default_rng(0),
    )
    scenario = Scenario(backend="sim").changed({"traffic.kind": "mixed"})
    backend = Simulated(scenario, network)
    probed = Network(network, backend, examination_for(scenario, network).options)
    baseline = probed.take_baseline()
    state = State(baseline, baseline.round_trip_ms)
    active: dict[int, tuple[Congestion, int, int]] = {}  # Each with its first cycle and its end.
    counts = dict.fromkeys(
        ["faults", "within_two_cycles", "false_alarms", "blocks_early", "blocks_late"], 0
    )
    for number in range(cycles):
        active = {link: entry for link, entry in active.items() if entry[2] > number}
        link = int(rng.integers(len(network.links)))
        if rng.random() < _ARRIVAL and len(active) < _MOST and link not in {*active, *state.faults}:
            active[link] = _fault(link, rng), number, number + int(rng.integers(*_LASTS))
        backend.inject([fault for fault, _, _ in active.values()])
        state, events = cycle(probed, state)
        for link, (fault, first, _) in active.items():
            if number == first + 1:
                counts["faults"] += 1
                counts["within_two_cycles"] += (
                    link in state.faults and state.faults[link].kind == fault.symptom
                )
        counts["false_alarms"] += sum(bool(e.condition and e.link not in active) for e in events)
        if number in (cycles // 10, cycles - 1):
            gc.collect()
            counts["blocks_late" if counts["blocks_early"] else "blocks_early"] = (
                sys.getallocatedblocks()
            )
    return pd.DataFrame(
        [{"topology": topology, "cycles": cycles, **counts, "packets": state.packets}]
    )


def _fault(link: int, rng: np.random.Generator) -> Congestion:
    faults = [
        *(Congestion(link, CLEAR, "forward", "queue", kind) for kind in get_args(TrafficKind)),
        Congestion(link, Impairment(rng.uniform(2, 20))),
        Congestion(link, Impairment(loss=1.0), kind="down"),
        Congestion(link, Impairment(loss=0.3), "backward", "lossy"),
    ]
    return faults[rng.integers(len(faults))]

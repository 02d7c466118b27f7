"""A simulated watch on the field network: how soon it names a fault, and how often it speaks.

python -m frantic.experiments.studies.watching TOPOLOGY [--seeds N] [--healthy PACKETS]
"""

from __future__ import annotations

import argparse
import gc
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from frantic.controller import load_topology
from frantic.controller.operations.watch.events import Event
from frantic.controller.operations.watch.folder import STATE, write_state
from frantic.controller.operations.watch.state import State
from frantic.controller.operations.watch.watch import INTERVAL_S, Watch
from frantic.experiments.runs.methods import examination_for
from frantic.experiments.runs.testbed import Testbed
from frantic.experiments.scenarios.scenario import Scenario
from frantic.experiments.studies.field import FIELD_NETWORK
from frantic.experiments.studies.study import FRESH_SEEDS_FROM, Study

# Each fault, and the most cycles to wait for it to be named.
FAULTS: dict[str, tuple[dict[str, Any], int]] = {
    "down": ({"down": True}, 5),
    "queue": ({"traffic": "tcp"}, 5),
    "queue a tenth of the time": (
        {"delay": 50, "duty": "10%", "period": "5 s", "one_way": True},
        30,
    ),
    "10% loss": ({"loss": "10%", "one_way": True}, 10),
    "1% loss": ({"loss": "1%", "one_way": True}, 30),
    "0.1% loss": ({"loss": "0.1%", "one_way": True}, 200),
    "0.01% loss": ({"loss": "0.01%", "one_way": True}, 1500),
}
# The lengths of the cycles before a fault, in default intervals. A fault lasts so many once named.
_HEALTHY_CYCLES = (1, 10, 1)
_LASTS = 3


class SimulatedWatch:
    """A watch on a testbed whose load drifts anew in every cycle."""

    def __init__(self, bed: Testbed) -> None:
        self.bed = bed
        self.watch = Watch(State.start(bed.network.blank), clock=bed.clock)
        self.watch.measure_baseline(bed.network)

    @property
    def state(self) -> State:
        return self.watch.state

    def cycle(self, scale: float = 1) -> list[Event]:
        """The events about links. The interval is `scale` times the default."""
        self.bed.drift()
        self.watch.interval_s = scale * INTERVAL_S
        return [event for event in self.watch.cycle(self.bed.network) if event.link is not None]


@contextmanager
def simulated_watch(topology: str, seed: int) -> Iterator[SimulatedWatch]:
    """On the field network. A watch asks for no depth of its own."""
    scenario = Scenario(backend="sim", seed=seed, topology=topology).changed(
        {"noise.model": "field", "congestion.count": 0, "measurement.rate": 200}
    )
    network = load_topology(topology)
    options = examination_for(scenario, network).options
    with Testbed(scenario, network, options).running(options.max_hops) as bed:
        yield SimulatedWatch(bed)


def episode(watch: SimulatedWatch, name: str) -> dict[str, Any]:
    """A fault starts, is named, lasts a while, and ends."""
    keys, patience = FAULTS[name]
    started = watch.state
    fault = watch.bed.inject(link="any", **keys)
    symptom = watch.bed.truth["kind"].iloc[-1]
    events: list[Event] = []
    while fault.link not in watch.state.faults and watch.state.cycles < started.cycles + patience:
        events += watch.cycle()
    named = watch.state
    for _ in range(_LASTS):
        events += watch.cycle()
    watch.bed.clear(fault)
    while watch.state.faults and watch.state.cycles < named.cycles + _LASTS + patience:
        events += watch.cycle()

    found = fault.link in named.faults
    told = [(event.kind, event.link) for event in events]
    return {
        "fault": name,
        "named": found,
        "two_events": told == [(symptom, fault.link), ("cleared", fault.link)],
        "false_alarms": sum(bool(event.fault) and event.link != fault.link for event in events),
        "packets": named.packets - started.packets if found else np.inf,
        "cycles": named.cycles - started.cycles if found else np.inf,
    }


def _episodes(topology: str, names: Sequence[str], seed: int) -> list[dict[str, Any]]:
    """Each starts from the same healthy state."""
    rows = []
    with threadpool_limits(1), simulated_watch(topology, seed) as watch:
        for scale in _HEALTHY_CYCLES:
            watch.cycle(scale)
        healthy = watch.state
        for name in names:
            watch.watch.state = replace(healthy, cycles=watch.state.cycles)
            rows.append({**episode(watch, name), "seed": seed})
    return rows


def watching(
    study: Study,
    topology: str = FIELD_NETWORK,
    seeds: int = 200,
    first: int = FRESH_SEEDS_FROM,
    names: Sequence[str] = tuple(FAULTS)[:-1],
) -> pd.DataFrame:
    """Packets and cycles are from a fault's start to the end of the cycle that names it."""
    with study.workers() as (executor, _):
        work = partial(_episodes, topology, study.few(list(names)))
        rows = [row for some in executor.map(work, study.seeds(seeds, first)) for row in some]

    def high(values: pd.Series[float]) -> float:
        return float(np.quantile(values, 0.97, method="inverted_cdf"))

    return (
        pd.DataFrame(rows)
        .groupby("fault", sort=False, as_index=False)
        .agg(
            trials=("named", "size"),
            **{count: (count, "sum") for count in ("named", "two_events", "false_alarms")},
            packets=("packets", "median"),
            packets_97=("packets", high),
            cycles_97=("cycles", high),
        )
    )


def healthy_watch(
    study: Study,
    topology: str = FIELD_NETWORK,
    packets: int = 2_000_000,
    seed: int = FRESH_SEEDS_FROM,
) -> pd.DataFrame:
    """A row for each fifth of a long watch, in cycles of five minutes, with nothing wrong.

    `blocks` is the interpreter's count of live memory blocks.
    """
    rows = []
    with (
        threadpool_limits(1),
        tempfile.TemporaryDirectory() as folder,
        simulated_watch(topology, seed) as watch,
    ):
        watch.cycle()  # The first is short.
        for fifth in range(1, 6):
            alarms, before, started_s = 0, watch.state, time.process_time()
            while (
                watch.state.cycles == before.cycles
                or watch.state.packets < packets * fifth / 5 * (not study.quick)
            ):
                alarms += sum(bool(event.fault) for event in watch.cycle(scale=10))
            state, cycles = watch.state, watch.state.cycles - before.cycles
            write_state(state, Path(folder))
            gc.collect()
            rows.append(
                {
                    "packets": state.packets,
                    "false_alarms": alarms,
                    "packets_a_second": (state.packets - before.packets) / cycles / 300,
                    "computing_s": (time.process_time() - started_s) / cycles,
                    "state_bytes": Path(folder, STATE).stat().st_size,
                    "blocks": sys.getallocatedblocks(),
                    "loss_limit": np.median(state.memory.ledger.loss_limits),
                }
            )
    return pd.DataFrame(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topology")
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--first", type=int, default=FRESH_SEEDS_FROM, metavar="SEED")
    parser.add_argument(
        "--only", nargs="+", choices=FAULTS, default=list(FAULTS)[:-1], metavar="FAULT"
    )
    parser.add_argument("--healthy", type=int, metavar="PACKETS", help="count false alarms instead")
    parser.add_argument("--jobs", type=int)
    given = parser.parse_args()
    study = Study(jobs=given.jobs)
    if given.healthy:
        table = healthy_watch(study, given.topology, given.healthy, given.first)
    else:
        table = watching(study, given.topology, given.seeds, given.first, given.only)
    print(table.round(5).to_csv(index=False), end="")


if __name__ == "__main__":
    main()

"""Remake the queues that the simulator plays, from real traffic in the testbed.

python -m frantic.experiments.studies.record_queues testbed/recordings

Those in results/recordings were made in the same way, and serve only for the published figures.
"""

from __future__ import annotations

import argparse
import time
from contextlib import closing
from pathlib import Path
from typing import get_args

from frantic.controller.text.files import write_text
from frantic.controller.topology.generators import generate
from frantic.testbed.arcs import ArcState, Bottleneck, TrafficKind, both_ways
from frantic.testbed.mininet_backend import MininetNetwork

# With a round trip of its own, a TCP flow lets the queue run empty now and then.
_ONE_WAY_MS = {"tcp": 25.0, "udp": 0.0, "bursts": 2.0}
_WARM_UP_S, _SECONDS = 3.0, 20.0


def record(kind: TrafficKind, path: Path) -> None:
    healthy = both_ways([ArcState(_ONE_WAY_MS[kind])])
    with closing(MininetNetwork(generate("line:2"), healthy)) as network:
        network.apply(healthy, {0: Bottleneck(20, 60_000, 4000, kind)})
        time.sleep(_WARM_UP_S + _SECONDS)
        trace = network.queue(0, time.time()).between(-_SECONDS - 0.1, -0.1)
    write_text(path, ["delay_ms\n", *(f"{ms:.1f}\n" for ms in trace.waits_ms)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    for kind in get_args(TrafficKind):
        record(kind, folder / f"{kind}.csv")


if __name__ == "__main__":
    main()

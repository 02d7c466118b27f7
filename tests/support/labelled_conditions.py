"""What each condition does to probes that go by SR-MPLS. It needs a kernel that routes MPLS."""

import json
from pathlib import Path

from frantic.controller import Probe
from frantic.experiments import open_testbed

SETTINGS = {"plan.carrier": "mpls", "plan.monitors": "0", "measurement.timeout": "1500 ms"}
SETTINGS |= {"traffic.rate": "1 Mbit/s", "traffic.buffer": "20 kB", "congestion.count": 0}
LATE = {
    "delay": {"link": 1, "delay": "100 ms"},
    "jitter": {"link": 1, "delay": "100 ms", "jitter": "10 ms", "distribution": "normal"},
    "router": {"node": "2", "delay": "100 ms"},
    "trace": {"link": 1, "trace": "trace.csv"},
    "stall": {"monitor": True, "stall": "900 ms", "period": "1 s"},
    "traffic": {"link": 1, "traffic": "tcp"},
}
LOST = {
    "loss": {"link": 1, "loss": "70%"},
    "burst": {"link": 1, "loss": "90%", "burst": "100 ms"},
    "bit errors": {"link": 1, "bit_errors": 1e-3},
    "mtu": {"link": 1, "mtu": 576},
    "down": {"link": 1, "down": True},
    "rerouted": {"link": 1, "down": True, "rerouted": True},
    "spells": {"link": 1, "down": True, "duty": "90%", "period": "1 s"},
    "policed router": {"node": "2", "police": "4 pps", "bucket": 1},
    "policed link": {"link": 1, "police": "4 pps", "bucket": 1},
    "monitor": {"monitor": True, "loss": "70%"},
}


def main():
    """Print each one's share of lost packets, and the mean delay of the others."""
    Path("trace.csv").write_text("time_s,delay_ms\n0,200\n100,200\n")
    seen = {}
    with open_testbed("ring:4", backend="mininet", settings=SETTINGS) as bed:
        for name, condition in {"none": None, **LATE, **LOST}.items():
            # Bounces on link 0 come last, so that the stack is still deep on link 1.
            links = [0, 1, 1, 0] + [0] * (140 if name == "mtu" else 0)
            injection = condition and bed.inject(**condition)
            delays_ms = bed.network.send([Probe(f"p{i}", "0", links) for i in range(8)], 3)[
                "delay_ms"
            ]
            seen[name] = delays_ms.isna().mean(), delays_ms.fillna(0).mean()
            if injection:
                bed.clear(injection)
    print(json.dumps(seen))

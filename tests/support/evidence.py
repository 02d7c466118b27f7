"""Scripted evidence, on a network whose every round trip takes 2 ms with no noise."""

import numpy as np

from frantic.controller import Plan, Probe, load_topology
from frantic.controller.baseline.model import ARRAYS, Baseline, Noise, bare_ends
from frantic.controller.narrowing.narrower import Allowance, Cycle, Narrower
from frantic.controller.network.walks import Walks
from frantic.controller.plans.measurements import Measurements
from frantic.controller.plans.options import NarrowingOptions
from frantic.probes.carriers.srv6 import SRV6

LOST = np.nan


def quiet_baseline(topology, **changed):
    """`changed` gives some arrays' values on some links."""
    size = len(topology.links)
    arrays = {name: np.full(size, 2.0 * (name == "round_trip_ms")) for name in ARRAYS}
    for name, values in changed.items():
        arrays[name][list(values)] = list(values.values())
    return Baseline(bare_ends(topology), **arrays, sizes=SRV6, noise=Noise(packets=6000))


class Script:
    """A narrower that is told of packets which it did not ask for, as `decode` does."""

    def __init__(self, topology, baseline=None, memory=None, **options):
        """With a `memory`, it is a cycle of a watch."""
        self.topology = load_topology(topology) if isinstance(topology, str) else topology
        baseline = quiet_baseline(self.topology, **(baseline or {}))
        options = NarrowingOptions(monitors=("0",), **options)
        self.narrower = Narrower(
            self.topology, baseline, options, memory and Cycle(memory, Allowance(0, 0))
        )
        self._walks = Walks(self.topology, ["0"], 1000)

    def own(self, link, q_ms, p_ms=None, times=1):
        """Packets of a link's own probe with these extra delays, and of its control with those."""
        q = Probe("q", "0", self._walks.bounce(link, times).links)
        if p_ms is None:
            return self._observe({q: q_ms})
        p = Probe("p", "0", self._walks.bounce(link, 0).links)
        return self._observe({p: p_ms, Probe("q", "0", q.links, spanning="p"): q_ms})

    def walk(self, links, extra_ms):
        return self._observe({Probe("w", "0", np.array(links)): extra_ms})

    def _observe(self, extras_ms):
        counts = [len(extra) for extra in extras_ms.values()]
        packets = Measurements(
            np.repeat(np.arange(len(counts)), counts),
            np.concatenate([np.arange(count, dtype=float) for count in counts]),
            np.concatenate([len(p.links) + np.array(ms, float) for p, ms in extras_ms.items()]),
        )
        self.narrower.observe(Plan(self.topology, "link", tuple(extras_ms)), packets)
        return self

    def reasons(self):
        links = self.narrower.assess().links
        return [links.reason(link) for link in range(len(self.topology.links))]

    def memory(self):
        return self.narrower.assess().memory

    def diagnosis(self):
        return self.narrower.assess().diagnosis

    def named(self):
        return {link: fault.kind for link, fault in self.narrower.faults.items()}

"""Scripted evidence, on a network whose every round trip takes 2 ms with no noise."""

from dataclasses import replace

import numpy as np

from frantic.controller import Plan, Probe, load_topology
from frantic.controller.baseline.model import ARRAYS, Baseline, Noise, bare_ends
from frantic.controller.narrowing.narrower import Allowance, Cycle, Narrower
from frantic.controller.network.walks import Walks
from frantic.controller.plans.measurements import Measurements
from frantic.controller.plans.options import NarrowingOptions
from frantic.probes.carriers.srv6 import SRV6

LOST = np.nan
_AFTER_Q_S = {"p": 5e-4, "t": 0.1}


def quiet_baseline(topology, **changed):
    """`changed` gives some arrays' values on some links."""
    size = len(topology.links)
    arrays = {name: np.full(size, 2.0 * (name == "round_trip_ms")) for name in ARRAYS}
    for name, values in changed.items():
        arrays[name][list(values)] = list(values.values())
    return Baseline(bare_ends(topology), **arrays, sizes=SRV6, noise=Noise(packets=6000))


class Script:
    """A narrower that is told of packets which it did not ask for, as `decode` does."""

    def __init__(self, topology, baseline=None, memory=None, crowd_gap_s=1e-4, **options):
        """With a `memory`, it is a cycle of a watch."""
        self.topology = load_topology(topology) if isinstance(topology, str) else topology
        baseline = quiet_baseline(self.topology, **(baseline or {}))
        options = NarrowingOptions(monitors=("0",), **options)
        self.narrower = Narrower(
            self.topology, baseline, options, memory and Cycle(memory, Allowance(0, 0))
        )
        self._walks = Walks(self.topology, ["0"], 1000)
        self._now_s = 0.0
        self._gap_s = crowd_gap_s

    def own(self, link, q_ms, p_ms=None, times=1, *, trailing=True, control=None):
        """Packets of a link's own probe with these extra delays, and of its control with those.

        The control stops short, and has a `trailing` copy that fares as it does. At the monitor
        it makes one round trip. Or it may be the walk `control`, with no copy.
        """
        q = Probe("q", "0", self._walks.bounce(link, times).links)
        if p_ms is None:
            return self._observe({q: q_ms})
        at_the_monitor = q.links[0] == link
        p = Probe("p", "0", self._walks.bounce(link, int(at_the_monitor)).links)
        if control:
            p = replace(p, links=np.array(control))
        if at_the_monitor or control or not trailing:
            return self._observe({p: p_ms, replace(q, spanning="p"): q_ms})
        q = replace(q, spanning="p", trailing="t")
        return self._observe({p: p_ms, replace(p, id="t"): p_ms, q: q_ms})

    def slow(self, link=0, packets=20):
        """Pairs that show 30 ms on each round trip over a link of the monitor."""
        return self.own(link, [120] * packets, [30] * packets, times=4)

    def lossy(self, one_in, link=0, packets=100):
        """Pairs that show a link of the monitor to lose one in so many round trips."""
        rng = np.random.default_rng(0)

        def fates(round_trips):
            lost = round(packets * (1 - (1 - 1 / one_in) ** round_trips))
            return rng.permutation([LOST] * lost + [0] * (packets - lost))

        return self.own(link, fates(2), fates(1), times=2)

    def crowds(self, link, extra_ms, count=1, times=1):
        """So many crowds, in each of which the packets have these extra delays."""
        crowd = Probe("c", "0", self._walks.bounce(link, times).links, crowd=len(extra_ms))
        return self._observe({crowd: list(extra_ms) * count})

    def survey(self, extras_ms):
        """For each link in turn, the extra delays of a probe that bounces on it eight times."""
        walks = (self._walks.bounce(link, 8).links for link in range(len(extras_ms)))
        probes = (Probe(f"s{i}", "0", walk, survey=True) for i, walk in enumerate(walks))
        return self._observe(dict(zip(probes, extras_ms, strict=True)))

    def walk(self, links, extra_ms):
        return self._observe({Probe("w", "0", np.array(links)): extra_ms})

    def _observe(self, extras_ms):
        """A probe's packets, or its crowds, are a second apart."""
        counts = [len(extra) for extra in extras_ms.values()]
        turns = [divmod(np.arange(len(extra)), probe.crowd) for probe, extra in extras_ms.items()]
        packets = Measurements(
            np.repeat(np.arange(len(counts)), counts),
            np.concatenate(
                [
                    self._now_s + _AFTER_Q_S.get(probe.id, 0) + second + self._gap_s * place
                    for probe, (second, place) in zip(extras_ms, turns, strict=True)
                ]
            ),
            np.concatenate([len(p.links) + np.array(ms, float) for p, ms in extras_ms.items()]),
        )
        self._now_s = packets.sent_s.max() + 1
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

"""All that a network has sent, for its cost and its folder. It outlasts a failure."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from frantic.controller.baseline.model import Baseline
from frantic.controller.network.cost import Cost, Effort
from frantic.controller.plans.measurements import Measurements
from frantic.controller.plans.options import NarrowingOptions
from frantic.controller.plans.plan import Narrowing, Plan, Probe
from frantic.controller.topology.model import Topology
from frantic.probes.carriers.sizes import Sizes
from frantic.probes.carriers.srv6 import SRV6

Round: TypeAlias = tuple[Plan, Measurements]


class Record:
    """Rounds count as the `baseline`'s until the diagnosis is begun."""

    def __init__(self, topology: Topology, sizes: Sizes = SRV6) -> None:
        self.topology, self._sizes = topology, sizes
        self.baseline: list[Round] = []
        self.rounds: list[Round] = []
        self._narrowing: Narrowing | None = None

    def begin_diagnosis(self, baseline: Baseline, options: NarrowingOptions) -> None:
        self._narrowing = Narrowing(baseline, options)

    def add(self, plan: Plan, packets: Measurements) -> None:
        (self.rounds if self._narrowing else self.baseline).append((plan, packets))

    @property
    def packets(self) -> int:
        return sum(len(packets.probe) for _, packets in self.baseline + self.rounds)

    @property
    def quiet(self) -> list[Round]:
        """A fixed plan's quiet epoch stands alone, since `decode` refuses other probes there."""
        return _fixed(self.baseline) or ([] if _fixed(self.rounds) else self.baseline)

    @property
    def cost(self) -> Cost:
        hops = np.concatenate([np.zeros(0, int), *(plan.hops for plan, _ in self.rounds)])
        later = self.rounds[1:] if _fixed(self.rounds) else []
        effort, before = (Effort.of(part, self._sizes) for part in (self.rounds, self.baseline))
        totals = len(hops), effort.packets, int(hops.sum()), int(hops.max(initial=0))
        return Cost(*totals, sum(len(p.probes) for p, _ in later), len(later), effort, before)

    def saved(self) -> Round | None:
        """One plan with the probes of all rounds, and their packets; None if there are none."""
        fixed = _fixed(self.rounds) or [(p, Measurements.none()) for p, _ in _fixed(self.baseline)]
        first, packets = fixed[0] if fixed else (None, Measurements.none())
        later = self.rounds[len(fixed) :]
        if not later:
            return (first, packets) if first else None
        probes = list(first.probes if first else ())
        for number, (plan, more) in enumerate(later, 1):
            packets = packets.then(more, len(probes))
            probes += (_in_round(probe, number) for probe in plan.probes)
        mode, options = (first.mode, first.options) if first else ("link", {})
        return Plan(self.topology, mode, tuple(probes), options, self._narrowing), packets


def _fixed(rounds: list[Round]) -> list[Round]:
    """The first round, if it is of a plan that was made beforehand."""
    return [(plan, packets) for plan, packets in rounds[:1] if plan.options]


def _in_round(probe: Probe, number: int) -> Probe:
    """A method may use an id again in a later round, and a plan may not."""
    if probe.round == number:
        return probe
    own, spanning, trailing = (
        name and f"r{number}.{name}" for name in (probe.id, probe.spanning, probe.trailing)
    )
    return Probe(str(own), probe.start, probe.links, None, spanning, number, trailing)

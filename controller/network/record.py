"""All that a network has sent, for its cost and its folder. It outlasts a failure."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from frantic.controller.baseline.model import Baseline
from frantic.controller.narrowing.proof.model import with_odds
from frantic.controller.network.cost import Cost, Effort
from frantic.controller.one_round.round import predicted_epoch
from frantic.controller.plans.batch import Batch
from frantic.controller.plans.measurements import Measurements
from frantic.controller.plans.options import NarrowingOptions
from frantic.controller.plans.plan import Narrowing, Plan, Probe
from frantic.controller.topology.model import Topology
from frantic.probes.carriers.sizes import Sizes
from frantic.probes.carriers.srv6 import SRV6


class Round(NamedTuple):
    plan: Plan
    packets: Measurements


class Phase:
    """What was sent for the baseline, or for the diagnosis.

    If a one-round design is in use, a phase starts with an `epoch` of its plan.
    """

    def __init__(self) -> None:
        self.epoch: Round | None = None
        self.later: list[Round] = []

    def add(self, batch: Batch, packets: Measurements) -> None:
        if batch.purpose == "epoch" and not self.rounds:
            self.epoch = Round(batch.plan, packets)
        else:
            self.later.append(Round(batch.plan, packets))

    @property
    def rounds(self) -> list[Round]:
        return [self.epoch, *self.later] if self.epoch else self.later


class Record:
    """Rounds count as the `baseline`'s until the `diagnosis` is begun."""

    def __init__(self, topology: Topology, sizes: Sizes = SRV6) -> None:
        self.topology = topology
        self.baseline = Phase()
        self.diagnosis = Phase()
        self._sizes = sizes
        self._narrowing: Narrowing | None = None

    def begin_diagnosis(self, baseline: Baseline, options: NarrowingOptions) -> None:
        self._narrowing = Narrowing(baseline, with_odds(options))

    def add(self, batch: Batch, packets: Measurements) -> None:
        phase = self.diagnosis if self._narrowing else self.baseline
        phase.add(batch, packets)

    @property
    def packets(self) -> int:
        return sum(len(sent.packets.probe) for sent in self.baseline.rounds + self.diagnosis.rounds)

    @property
    def quiet(self) -> list[Round]:
        """What goes in quiet.csv. Beside a one-round plan, `decode` refuses any other probes."""
        return [self.quiet_epoch] if self.quiet_epoch else self.baseline.rounds

    @property
    def quiet_epoch(self) -> Round | None:
        """That of a one-round plan: as it was measured, or else as the baseline predicted it."""
        if self.baseline.epoch or not (self.diagnosis.epoch and self._narrowing):
            return self.baseline.epoch
        plan, busy = self.diagnosis.epoch
        packets = int(np.bincount(busy.probe).max(initial=1))
        return Round(plan, predicted_epoch(plan, self._narrowing.baseline, packets))

    @property
    def cost(self) -> Cost:
        rounds = self.diagnosis.rounds
        hops = np.concatenate([np.zeros(0, int), *(sent.plan.hops for sent in rounds)])
        follow_ups = self.diagnosis.later if self.diagnosis.epoch else []
        effort = Effort.of(rounds, self._sizes)
        return Cost(
            probes=len(hops),
            packets=effort.packets,
            hops=int(hops.sum()),
            longest_walk=int(hops.max(initial=0)),
            follow_up_probes=sum(len(sent.plan.probes) for sent in follow_ups),
            follow_up_rounds=len(follow_ups),
            effort=effort,
            baseline=Effort.of(self.baseline.rounds, self._sizes),
            quiet_packets=sum(len(sent.packets.probe) for sent in self.quiet),
        )

    def saved(self) -> Round | None:
        """One plan with the probes of all rounds, and their packets; None if there are none."""
        first = self.diagnosis.epoch
        if first is None and self.baseline.epoch:  # It was cut short before the busy epoch.
            first = Round(self.baseline.epoch.plan, Measurements.none())
        if not self.diagnosis.later:
            return first

        probes = list(first.plan.probes) if first else []
        packets = first.packets if first else Measurements.none()
        for number, sent in enumerate(self.diagnosis.later, 1):
            packets = packets.then(sent.packets, len(probes))
            probes += (_in_round(probe, number) for probe in sent.plan.probes)
        mode = first.plan.mode if first else "link"
        options = first.plan.options if first else {}
        return Round(Plan(self.topology, mode, tuple(probes), options, self._narrowing), packets)


def _in_round(probe: Probe, number: int) -> Probe:
    """A method may use an id again in a later round, and a plan may not."""
    if probe.round == number:
        return probe

    def renamed(name: str | None) -> str | None:
        return name and f"r{number}.{name}"

    return replace(
        probe,
        id=f"r{number}.{probe.id}",
        group=None,
        spanning=renamed(probe.spanning),
        round=number,
        trailing=renamed(probe.trailing),
    )

"""What a diagnosis cost, in probes, packets, hops, bytes, rounds and time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field

import numpy as np

from frantic.controller.arrays import or_zero
from frantic.controller.plans.load import busiest
from frantic.controller.plans.measurements import Measurements
from frantic.controller.plans.plan import Plan
from frantic.probes.carriers.sizes import Sizes


@dataclass(frozen=True)
class Effort:
    """What was put on the wire: `hops` and `bytes` count every link that a packet was to cross.

    The `busiest_link` carried `peak_mbit` in its busiest second, both directions together.
    """

    packets: int = 0
    hops: int = 0
    bytes: int = 0
    rounds: int = 0
    seconds: float = 0.0
    busiest_link: int | None = None
    peak_mbit: float = 0.0

    @classmethod
    def of(cls, rounds: Sequence[tuple[Plan, Measurements]], sizes: Sizes) -> Effort:
        rounds = [(plan, packets) for plan, packets in rounds if len(packets.probe)]
        if not rounds:
            return cls()
        hops = np.concatenate([plan.hops[packets.probe] for plan, packets in rounds])
        # Each monitor has a clock of its own, so its times count from its own first packet.
        origins_s: dict[str, float] = {}
        timed, seconds = [], 0.0
        for plan, packets in rounds:
            senders, times_s = plan.senders[packets.probe], packets.sent_s.copy()
            for place, monitor in enumerate(plan.monitors):
                if (own := senders == place).any():
                    times_s[own] -= origins_s.setdefault(monitor, times_s[own].min())
            seconds = max(seconds, float((times_s + or_zero(packets.delay_ms) / 1000).max()))
            timed.append((plan, packets.probe, times_s.clip(0)))
        counts = enumerate(np.bincount(hops).tolist())
        wire_bytes = sum(count * sizes.wire_bytes(length) for length, count in counts if count)
        return cls(
            len(hops),
            int(hops.sum()),
            wire_bytes,
            len(rounds),
            round(seconds, 3),
            *busiest(timed, sizes),
        )

    def then(self, later: Effort) -> Effort:
        """This effort and a later one together. Any rest between them is not counted."""
        busier = max(self, later, key=lambda effort: effort.peak_mbit)
        return Effort(
            self.packets + later.packets,
            self.hops + later.hops,
            self.bytes + later.bytes,
            self.rounds + later.rounds,
            round(self.seconds + later.seconds, 3),
            busier.busiest_link,
            busier.peak_mbit,
        )


@dataclass(frozen=True)
class Cost:
    """Of the diagnosis, follow-ups included. `hops` sums the probes' walks, once each.

    `effort` counts every packet, and `baseline` is the same for what was measured beforehand.
    Of that, quiet.csv keeps the `quiet_packets`.
    """

    probes: int
    packets: int
    hops: int
    longest_walk: int
    follow_up_probes: int
    follow_up_rounds: int
    effort: Effort = field(default_factory=Effort)
    baseline: Effort = field(default_factory=Effort)
    quiet_packets: int | None = None

    def then(self, later: Cost) -> Cost:
        return Cost(
            self.probes + later.probes,
            self.packets + later.packets,
            self.hops + later.hops,
            max(self.longest_walk, later.longest_walk),
            self.follow_up_probes + later.follow_up_probes,
            self.follow_up_rounds + later.follow_up_rounds,
            self.effort.then(later.effort),
            self.baseline.then(later.baseline),
        )

    def flat(self) -> dict[str, float]:
        """As columns of a table."""
        counts = {name: value for name, value in vars(self).items() if isinstance(value, int)}
        counts.pop("quiet_packets", None)
        effort: dict[str, float] = {"packet_hops": self.effort.hops, "bytes": self.effort.bytes}
        effort |= {"rounds": self.effort.rounds, "peak_mbit": self.effort.peak_mbit}
        before = {f"baseline_{name}": value for name, value in asdict(self.baseline).items()}
        return {**counts, **effort, "answer_s": self.effort.seconds, **before}

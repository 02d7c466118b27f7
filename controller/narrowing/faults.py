"""Confirming a suspect by its own path pairs: is it slow, lossy or down, and by how much?"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from statistics import median
from typing import Literal, TypeAlias

import numpy as np

from frantic.controller.arrays import Bools, Floats, Ints
from frantic.controller.diagnosis import Direction
from frantic.controller.narrowing import statistics
from frantic.controller.narrowing.evidence import Evidence
from frantic.controller.narrowing.looks import Looks
from frantic.controller.narrowing.statistics import Interval

Kind: TypeAlias = Literal["slow", "recovered", "slight", "lossy", "down"]

# A healthy suspect is confirmed about once in a million times, by either test.
_CONFIRMING_NATS, _CONFIRMING_P = math.log(1e6), 2e-6
# With few passes misses outweigh that, and a false delay need only be 300 times rarer than a miss.
_RARER_NATS = math.log(300)
# No link is measured for longer than it takes to clear this many times over.
MOST_PASSES = 6
# A sample this far beyond ten times most others is no queue's doing.
_STEP_MS = 100.0
# A steady delay has few outliers, and those are spikes from elsewhere on the walk.
STEADY_SHARE = 0.8


@dataclass(frozen=True)
class Fault:
    """A confirmed link. `delay_ms` is for one crossing, and `loss` for a round trip.

    It still wants `pairs_wanted` more path pairs, and `cycles_wanted` more packets each way.
    `share_spoilt` is how many of its own packets were late or lost. It is not `settled` while a
    few more packets could overturn its `kind`.
    """

    link: int
    kind: Kind
    share_spoilt: float
    delay_ms: Interval | None = None
    loss: Interval | None = None
    steady: bool = False
    direction: Direction = "unknown"
    forward_ms: float | None = None
    backward_ms: float | None = None
    pairs_wanted: int = 0
    cycles_wanted: int = 0
    settled: bool = True


class OwnPairs:
    """The probes that test one link alone. At a monitor they need no spanning walk."""

    def __init__(self, evidence: Evidence, looks: Looks, link: int, probes: Ints) -> None:
        self.evidence, self.looks, self.link, self.probes = evidence, looks, link, probes
        self.weights = looks.tested.value[looks.tested.firsts[probes]] / 2
        self.sent, self.lost = int(looks.sent[probes].sum()), int(looks.lost[probes].sum())

    def fault(self) -> Fault | None:
        """What these probes alone prove, if anything."""
        looks, probes = self.looks, self.probes
        loss, returned = self._loss(), self.sent - self.lost
        for kind, bad, contrary in (
            ("slow", looks.late[probes], looks.early[probes]),
            ("recovered", looks.early[probes], looks.late[probes]),
        ):
            if bad.sum() > 1 and self._delay_confirmed(bad, contrary):
                return self._delayed("slow" if kind == "slow" else "recovered", bad, loss)
        if loss is None:
            return None
        if returned:
            # Enough must come back to show that the link is not slow as well.
            wanted = min(8 - returned, 60 - self.sent)
            return Fault(self.link, "lossy", loss.value, loss=loss, pairs_wanted=max(2 * wanted, 0))
        # A Q that bounces is lost more easily, and so says little of whether the link is dead.
        wanted = self.evidence.options.down_after - int(looks.sent[probes[self.weights == 1]].sum())
        return Fault(self.link, "down", 1.0, pairs_wanted=max(wanted, 0), settled=wanted <= 0)

    @cached_property
    def samples(self) -> tuple[Floats, Floats]:
        """When each pair left, and the extra delay of one crossing that it showed."""
        looks = self.looks
        packets = looks.packets_of(self.probes)
        crossings = np.repeat(2 * self.weights, looks.sent[self.probes])
        both_ms = looks.packet_excess_ms[packets] / crossings[:, None]
        whole = ~np.isnan(both_ms.sum(axis=1))
        both_ms = both_ms[whole]
        # Of the two spanning walks, the one that met the same queue leaves less variance.
        better = int(both_ms.var(axis=0).argmin()) if len(both_ms) else 0
        return looks.packet_sent_s[packets][whole], both_ms[:, better]

    def _delay_confirmed(self, bad: Ints, contrary: Ints) -> bool:
        looks, probes = self.looks, self.probes
        # Mismatched waits err both ways and a queue only one, so the contrary counts threefold.
        good = looks.sent[probes] - looks.lost[probes] - bad + 2 * contrary
        enough = min(_CONFIRMING_NATS, self.evidence.clearing_nats + _RARER_NATS)
        if statistics.log_bayes_factor(bad, good, looks.false_late[probes]) < enough:
            return False
        if not looks.shadowed[probes].all():
            return True
        mean = statistics.time_average(self.samples[1], 0)
        return abs(mean.value) > 0.75 * (mean.high - mean.low)

    def _delayed(self, kind: Kind, bad: Ints, loss: Interval | None) -> Fault:
        samples_ms = self.samples[1]
        inside, share = self.near_median(samples_ms), float(bad.sum()) / (self.sent - self.lost)
        steady = bool(min(inside.mean(), share) >= STEADY_SHARE)
        delay_ms = self.average(samples_ms[inside] if steady else samples_ms)
        passes = self.evidence.options.passes
        precise = delay_ms.high - delay_ms.value <= 0.1 + 0.025 * abs(delay_ms.value)
        wanted = 0 if not steady else (passes + 1) // 2 if precise else 2 * passes
        wanted = max(wanted - len(samples_ms), 0) if self.sent < MOST_PASSES * passes else 0
        return Fault(self.link, kind, share, delay_ms, loss, steady, pairs_wanted=wanted)

    def near_median(self, samples_ms: Floats) -> Bools:
        """Which samples are within the noise of their median."""
        middle_ms = median(samples_ms.tolist())
        noise_ms2 = self.evidence.baseline.noise.variance_ms2(self.looks.hops[self.probes])
        band_ms = 3 * math.sqrt(noise_ms2.max() / 2) / self.weights.min() + 0.03 * abs(middle_ms)
        return np.asarray(np.abs(samples_ms - middle_ms) <= band_ms)

    def average(self, samples_ms: Floats) -> Interval:
        """A clock step after a round's last departure goes unnoticed, so it is left out here."""
        sizes_ms = np.abs(samples_ms)
        if sizes_ms.max() > _STEP_MS:
            samples_ms = samples_ms[sizes_ms <= _STEP_MS + 10 * np.quantile(sizes_ms, 0.8)]
        return statistics.time_average(samples_ms, self.evidence.baseline.error_ms[self.link] / 2)

    def _loss(self) -> Interval | None:
        """The link's loss, if Q was lost significantly more often than P."""
        if self.lost < 2:
            return None
        looks, probes, noise = self.looks, self.probes, self.evidence.baseline.noise
        controls = np.concatenate([looks.spanning[probes], looks.trailing[probes]])
        controls = np.unique(controls[controls >= 0])
        sent, lost = int(looks.sent[controls].sum()), int(looks.lost[controls].sum())
        if unpaired := int(looks.sent[probes[~looks.paired[probes]]].sum()):
            # At a monitor P is empty, and the baseline's loss stands in for its own.
            sent, lost = sent + unpaired, lost + round(unpaired * noise.loss)
        if statistics.fisher_exact(self.lost, self.sent, lost, sent) > _CONFIRMING_P:
            return None
        survival = 1 - (lost + noise.loss) / (sent + 1)
        loss = statistics.loss_rate(looks.lost[probes], looks.sent[probes], self.weights, survival)
        return loss if loss.low > max(0.002, 6 * noise.hop_loss) else None

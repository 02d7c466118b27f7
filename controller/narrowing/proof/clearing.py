"""Clearing a link is a bet against its having a fault: a test martingale.

A fault at the limit would spoil a packet with chance p, or more. Take any b <= p, best the chance
for a healthy walk. Multiply the link's score by

    (1 - b) / (1 - p)   if the packet is good,
    b / p               if it is spoilt.

With such a fault the factor's expectation is at most 1, whatever else is wrong and however probes
were chosen. By Ville's inequality, the score then reaches 1 / alpha with a chance of at most alpha.
A wrong b costs packets, and not truth. A walk that confirmed faults spoil anyway has b = p, and
counts for nothing.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from frantic.controller.arrays import Bools, Floats, Ints, row_sums
from frantic.controller.narrowing.evidence import Evidence
from frantic.controller.narrowing.model import SIGMAS, THRESHOLD, Target, loss_chance
from frantic.controller.narrowing.proof.faults import Burden, Fault

# The stake is shared between two bets, since a mean of martingales is one too. The first takes b
# from the baseline, but no lower than this share of p. The second wins even if the network has
# become far noisier since.
_LEAST_B, _STAKES = np.array([[0.025], [0.5]]), np.array([[0.9], [0.1]])
_NEARLY_SURE = 1 - 1e-9
# How many times a threshold must exceed a walk's noise, with none, one and two things against it.
_TAILS, _RARE_DUTY = np.array([2.0, 4.0, np.inf]), 0.2

Some: TypeAlias = Ints | Bools | slice
ALL = slice(None)


class Symptom(NamedTuple):
    """For each cell: its `good` and `bad` packets, and the `chance` of a bad one if all is well."""

    good: Ints
    bad: Ints
    chance: Floats

    def of(self, cells: Some) -> Symptom:
        return Symptom(self.good[cells], self.bad[cells], self.chance[cells])


class Clearing:
    """The tests of all links, given some confirmed faults. `scale` multiplies the delay limit."""

    def __init__(self, evidence: Evidence, faults: Mapping[int, Fault], scale: float = 1.0) -> None:
        self.evidence = evidence
        model, probes, cells, packets = (
            evidence.model,
            evidence.probes,
            evidence.cells,
            evidence.packets,
        )
        self.round_trips = cells.round_trips
        burden = Burden(evidence, faults, np.arange(len(probes.hops)))
        sent, lost = (
            count[cells.probe] * (self.round_trips > 0) for count in (probes.sent, probes.lost)
        )
        arrives = (1 - model.lost_chance(probes.hops)) * burden.survival
        self.lost = Symptom(sent - lost, lost, 1 - arrives[cells.probe])

        # Each link judges a packet by a threshold of its own, which its fault would surely pass.
        fault_ms = 2 * scale * model.limit_ms[cells.link] * self.round_trips
        sigma_ms, tail_ms = probes.sigma_ms[cells.probe], probes.tail_ms[cells.probe]
        threshold_ms = np.minimum(THRESHOLD * fault_ms, fault_ms - SIGMAS * sigma_ms)
        # An early packet is spoilt too: a link that has become faster could mask a slow one.
        off_ms = np.abs(packets.excess_ms - burden.shift_ms[packets.probe])
        lowest_ms = np.minimum.reduceat(threshold_ms, probes.first) if len(off_ms) else off_ms
        odd = np.flatnonzero(off_ms > lowest_ms[packets.probe])
        places = evidence.cells_of(packets.probe[odd])
        beyond = np.repeat(off_ms[odd], probes.width[packets.probe[odd]]) > threshold_ms[places]
        late = np.bincount(places[beyond], minlength=len(sent)) * (self.round_trips > 0)
        on_time = (1 - model.late_chance(threshold_ms, tail_ms)).clip(0) * (threshold_ms > 0)
        on_time *= burden.on_time(threshold_ms, by_cell=True)
        heaviest = np.maximum.reduceat(self.round_trips, probes.first) if len(sent) else sent
        passing, tails = 3 * self.round_trips <= heaviest[cells.probe], threshold_ms / tail_ms
        self.late = Symptom(sent - lost - late, late, 1 - on_time)
        self.spoilt = Symptom(self.late.good, lost + late, 1 - on_time * arrives[cells.probe])
        self._telling = {
            rare: (tails > _TAILS[passing + int(rare)]) & (self.spoilt.chance < 1)
            for rare in (False, True)
        }

    def loss_bets(self, loss: float, cells: Some = ALL) -> Floats:
        """The logarithms of each bet's winnings on these cells, for each link."""
        trips = self.round_trips[cells]
        chances = loss_chance(loss, np.arange(trips.max(initial=0) + 1))
        return self.bets(self.lost, chances[trips], cells)

    def duty_bets(self, duty: float, cells: Some = ALL) -> Floats:
        return self.bets(self.spoilt, duty * self.telling(duty)[cells], cells)

    def both_bets(self, target: Target, cells: Some = ALL) -> Floats:
        """For each bet: a row for the loss, and one for the duty."""
        return np.stack([self.loss_bets(target.loss, cells), self.duty_bets(target.duty, cells)], 1)

    def telling(self, duty: float) -> Bools:
        """The cells that are worth a bet on this duty.

        A walk's drift can pass for a delay: the more easily if the delay is rare, or if the walk
        only passes the link while it bounces elsewhere. All of that is known before it is sent.
        """
        return np.asarray(self._telling[duty < _RARE_DUTY])

    def bets(self, symptom: Symptom, p: Floats, cells: Some) -> Floats:
        """Against a fault that gives these cells' packets the `symptom` with chance `p`."""
        (good, bad, chance), links = symptom.of(cells), self.evidence.cells.link[cells]
        p = np.minimum(p, _NEARLY_SURE)
        b = np.maximum(np.minimum(chance, p), _LEAST_B * p)
        spoilt, size = np.flatnonzero(bad * p), self.evidence.model.size
        won = good * np.log((1 - b) / (1 - p))
        lost = bad[spoilt] * np.log(b.take(spoilt, axis=1) / p[spoilt])
        return row_sums(won, links, size) + row_sums(lost, links[spoilt], size)


def score(bets: Floats) -> Floats:
    """The logarithm of the whole stake's worth."""
    first, second = np.log(_STAKES[:, 0])
    return np.asarray(np.logaddexp(bets[0] + first, bets[1] + second))


def nats_a_packet(p: Floats | float, healthy: Floats | float) -> Floats:
    """What a good packet wins on the first bet."""
    p = np.clip(p, 1e-12, _NEARLY_SURE)
    return np.asarray(np.log((1 - np.clip(healthy, _LEAST_B[0, 0] * p, p)) / (1 - p)))

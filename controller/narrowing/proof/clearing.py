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
from typing import NamedTuple

import numpy as np

from frantic.controller.arrays import Bools, Floats, Ints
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


class Symptom(NamedTuple):
    """For each cell: its `good` and `bad` packets, and the `chance` of a bad one if all is well."""

    good: Ints
    bad: Ints
    chance: Floats

    def of(self, cells: Ints | Bools | slice) -> Symptom:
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
        self._passing = 3 * self.round_trips <= heaviest[cells.probe]
        self._tails = threshold_ms / tail_ms
        self.late = Symptom(sent - lost - late, late, 1 - on_time)
        self.spoilt = Symptom(self.late.good, lost + late, 1 - on_time * arrives[cells.probe])

    def loss_bets(self, loss: float, counted: Bools | None = None) -> Floats:
        """The logarithms of each bet's winnings, for each link; on the `counted` cells, or all."""
        return self.bets(self.lost, loss_chance(loss, self.round_trips), counted)

    def duty_bets(self, duty: float, counted: Bools | None = None) -> Floats:
        cells = self.telling(duty) & (True if counted is None else counted)
        return self.bets(self.spoilt, np.full(len(self.round_trips), duty), cells)

    def telling(self, duty: float) -> Bools:
        """The cells that are worth a bet on this duty.

        A walk's drift can pass for a delay: the more easily if the delay is rare, or if the walk
        only passes the link while it bounces elsewhere. All of that is known before it is sent.
        """
        hard = self._passing.astype(int) + (duty < _RARE_DUTY)
        return np.asarray((self._tails > _TAILS[hard]) & (self.spoilt.chance < 1))

    def bets(self, symptom: Symptom, p: Floats, counted: Bools | None) -> Floats:
        """Against a fault that gives each cell's packets the `symptom` with chance `p`."""
        cells = slice(None) if counted is None else counted
        (good, bad, chance), links = symptom.of(cells), self.evidence.cells.link[cells]
        p = p[cells].clip(1e-12, _NEARLY_SURE)
        b = np.clip(chance, _LEAST_B * p, p)
        nats = good * np.log((1 - b) / (1 - p))
        spoilt = np.flatnonzero(bad)
        nats[:, spoilt] += bad[spoilt] * np.log(b[:, spoilt] / p[spoilt])
        return np.array([np.bincount(links, bet, self.evidence.model.size) for bet in nats], float)

    def owed(self, target: Target, counted: Bools | None = None) -> Floats:
        """The nats that each link still lacks: a row for the loss, and one for the duty."""
        bets = self.loss_bets(target.loss, counted), self.duty_bets(target.duty, counted)
        return np.asarray(target.nats - np.array([score(each) for each in bets]))


def score(bets: Floats) -> Floats:
    """The logarithm of the whole stake's worth."""
    first, second = np.log(_STAKES[:, 0])
    return np.asarray(np.logaddexp(bets[0] + first, bets[1] + second))


def nats_a_packet(p: Floats | float, healthy: Floats | float) -> Floats:
    """What a good packet wins on the first bet."""
    p = np.clip(p, 1e-12, _NEARLY_SURE)
    return np.asarray(np.log((1 - np.clip(healthy, _LEAST_B[0, 0] * p, p)) / (1 - p)))

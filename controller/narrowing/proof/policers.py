"""Naming a policer: a router or link that limits the rate of probes.

Claim. Where nothing depends on how much we send, a policer is named with a chance of at most
1 / `POLICER_ODDS` for each link that is tried.

Proof. A *crowd* is a train of equal packets. Loss at random, loss in spells, a limit on size and a
bad monitor all take its head as often as its tail. A policer lets the head pass, and has no token
left for the tail. So the `sign_test` is run on the two.

The policer is then placed where a token bucket explains the most losses, by `buckets`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from frantic.controller.arrays import Bools, Ints
from frantic.controller.narrowing.proof import parameters
from frantic.controller.narrowing.proof.buckets import NEAR_RATES, Arrivals, Explanations, Site
from frantic.controller.narrowing.proof.evidence import NONE, Evidence
from frantic.controller.narrowing.proof.sign_test import sign_test_nats

# Losses help to place a policer from so many rounds before its first crowd on.
_ROUNDS_BEFORE = 3
# Sites are first tried at a few rates. Those that explain this share of the best are tried at all.
_FEW_RATES = parameters.POLICER_RATES[::4]
_ROUGHLY_BEST = 0.6
# The rate is the least that explains this share of the losses that the best does.
_NEARLY_BEST = 0.98
# A crowd's head and its tail each have up to so many packets.
_END_PACKETS = 4
_DEPTH_SHORTFALL = 0.25


@dataclass(frozen=True)
class Policer:
    """A token bucket that earns `rate` tokens a second, and is at least `depth` deep.

    A router that has a single link cannot be told from that link, which is then its `or_link`.
    In a watch, crowds have passed it for so many `idle_cycles` in a row.
    """

    site: Site
    rate: float
    depth: float
    or_link: int | None = None
    idle_cycles: int = 0

    @property
    def packets_at_once(self) -> int:
        """A crowd takes some time to pass, so a depth comes out just under its whole number."""
        return math.floor(self.depth + _DEPTH_SHORTFALL)

    @property
    def is_shallow(self) -> bool:
        """May it hold just one token? Which packets it drops then turns on errors in their times.

        Two arrivals that are each misplaced make it seem deeper, by what it earns meanwhile.
        """
        return self.depth - 2 * parameters.PATH_ERROR_S * self.rate < 2


class Crowds(NamedTuple):
    """The crowds over one link, the oldest first. Each says which of its packets were lost."""

    lost: list[Bools]

    @classmethod
    def over(cls, evidence: Evidence, link: int) -> Crowds:
        probes = evidence.probes
        crowded = np.flatnonzero((probes.crowd > 1) & (probes.own_link == link)).tolist()
        return cls([lost for probe in crowded for lost in _departures(evidence, probe)])

    @property
    def tilts(self) -> Ints:
        """For each crowd, how much more it lost at its tail than at its head."""
        return np.array([_head_loss(lost[::-1]) - _head_loss(lost) for lost in self.lost], int)

    @property
    def show_a_policer(self) -> bool:
        """Has the test won at any time? Later crowds, which measure a rate, find no full bucket."""
        wins = np.cumsum(self.tilts > 0)
        losses = np.cumsum(self.tilts < 0)
        scores = map(sign_test_nats, wins.tolist(), losses.tolist())
        return any(nats >= math.log(parameters.POLICER_ODDS) for nats in scores)


def _head_loss(lost: Bools) -> int:
    """The losses among a crowd's first packets. The earlier a packet, the more it counts.

    A bucket of one passes only the very first, and may earn a token for one of the tail. A plain
    count would then find both ends alike.
    """
    size = min(_END_PACKETS, len(lost) // 2)
    return int(lost[:size] @ np.arange(size, 0, -1))


def _departures(evidence: Evidence, probe: int) -> list[Bools]:
    """For each of a probe's crowds, which packets were lost. None if one was cut short."""
    lost = evidence.packets_of(np.array([probe])).lost
    size = evidence.probes.crowd.item(probe)
    return [] if len(lost) % size else list(lost.reshape(-1, size))


def find_policers(evidence: Evidence) -> dict[Site, Policer]:
    """Those that the crowds of this evidence show."""
    probes = evidence.probes
    in_crowds = (probes.crowd > 1) & (probes.own_link != NONE)
    policers = {}
    for link in np.unique(probes.own_link[in_crowds]).tolist():
        if Crowds.over(evidence, link).show_a_policer:
            crowded = np.flatnonzero(in_crowds & (probes.own_link == link))
            policer = _likeliest(evidence, crowded)
            policers[policer.site] = policer
    return policers


def _likeliest(evidence: Evidence, probes: Ints) -> Policer:
    """The policer that explains the most losses, of those on the way of these probes."""
    topology = evidence.model.topology
    links = np.unique(evidence.arcs_of(probes) // 2).tolist()
    nodes = np.unique(topology.ends[links]).tolist()
    # Of equals the first is taken. A link must come before its ends, whose buckets see all that
    # its own does.
    sites = [*(Site(link=link) for link in links), *map(Site, nodes)]
    first_round = evidence.probes.round[probes[0]] - _ROUNDS_BEFORE
    rounds = np.arange(first_round, evidence.rounds)
    deepest = parameters.DEEPEST_NAMED_BUCKET
    at_sites = {
        site: replace(Arrivals.at(site, evidence, rounds), deepest_slow=deepest) for site in sites
    }
    rough = {site: at_sites[site].at_rates(_FEW_RATES).counts.max() for site in sites}
    likely = [site for site in sites if rough[site] >= _ROUGHLY_BEST * max(rough.values())]
    site = max(likely, key=lambda site: at_sites[site].explanations().counts.max())

    arrivals = at_sites[site]
    at_once = _most_at_once(evidence, site)
    roughly, _ = least_bucket(arrivals.explanations(), at_once)
    rate, depth = least_bucket(arrivals.at_rates(roughly * NEAR_RATES), at_once)
    for node in topology.ends[site.link].tolist() if site.link != NONE else ():
        if Site(node).links(topology).sum() == 1:
            return Policer(Site(node), rate, depth, or_link=site.link)
    return Policer(site, rate, depth)


def _most_at_once(evidence: Evidence, site: Site) -> int:
    """The most tokens that any one crowd has got."""
    topology = evidence.model.topology
    most = 1
    for probe in np.flatnonzero(evidence.probes.crowd > 1).tolist():
        tokens = site.arcs(topology)[evidence.arcs_of(np.array([probe]))].sum()
        for lost in _departures(evidence, probe):
            most = max(most, int(tokens * np.count_nonzero(~lost)))
    return most


def least_bucket(explanations: Explanations, at_once: float = math.inf) -> tuple[float, float]:
    """The rate and depth of the slowest bucket that explains the losses nearly as well as any.

    A slower and deeper one often does, so it is best no deeper than crowds have got `at_once`.
    """
    counts = explanations.counts
    explains = counts >= _NEARLY_BEST * counts.max()
    errors = _DEPTH_SHORTFALL + parameters.ARRIVAL_ERROR_S * explanations.rates
    is_shallow = explanations.depths <= at_once + errors
    if (is_shallow & explains).any():
        explains = is_shallow & (explanations.rates >= explanations.rates[explains][0])
    else:  # No crowd has found it full.
        at_once = math.inf
    place = int(explains.argmax())
    return explanations.rates.item(place), min(explanations.depths.item(place), at_once)


def overdrawn(evidence: Evidence, policer: Policer) -> Ints:
    """The packets that a policer may have had no token for, and that so say nothing of links."""
    arrivals = Arrivals.at(policer.site, evidence)
    return arrivals.beyond(parameters.TRUSTED_RATE_SHARE * policer.rate, policer.packets_at_once)

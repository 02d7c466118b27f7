"""The losses of a link's own probes that are not held against it, since a policer may be the cause.

Q comes back to its link, and to both of its ends, with each bounce. No control that avoids the link
is as exposed to a policer there. So the link is granted whichever token bucket at one of those
three sites could have dropped the most of its packets.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from frantic.controller.arrays import Bools, Ints
from frantic.controller.narrowing.proof import parameters
from frantic.controller.narrowing.proof.buckets import Arrivals, Site
from frantic.controller.narrowing.proof.evidence import NONE, Evidence

# Besides those with losses or crowds, a link's last so many rounds are gone through.
_RECENT_ROUNDS = 4


def excused(evidence: Evidence, link: int, probes: Ints) -> Bools:
    """For each packet of these `probes`, which are the link's own."""
    lost = evidence.packets_of(probes).lost
    # No policer stops every packet, so a link that returns none has no such excuse.
    if not (evidence.model.is_strict and evidence.answered[link] and lost.any()):
        return np.zeros(len(lost), bool)
    if evidence.source:  # Packets that were set aside say nothing of links, but took tokens.
        whole, kept = evidence.source
        return np.asarray(excused(whole, link, probes)[kept[whole.packet_rows(probes)]])
    sites = Site.around(evidence.model.topology, link)
    fastest = _fastest_bucket(evidence, link)
    excuses = [_excused_at(site, evidence, probes, fastest) for site in sites]
    return max(excuses, key=np.count_nonzero)


def _fastest_bucket(evidence: Evidence, link: int) -> float:
    """The highest rate that is still thought of, given the crowds that a link has passed."""
    probes = evidence.probes
    rows = evidence.own_entries(link)
    crowds = evidence.entries.at(rows[probes.crowd[evidence.entries.probe[rows]] > 1])
    if len(crowds.probe) < parameters.PASSING_CROWDS or probes.lost[crowds.probe].any():
        return np.inf
    spans_s = [np.ptp(evidence.packets_of(probe).sent_s) for probe in crowds.probe[:, None]]
    arrivals = crowds.round_trips * probes.sent[crowds.probe]
    paces = arrivals / np.maximum(spans_s, parameters.ARRIVAL_ERROR_S)
    return max(parameters.TESTED_PACE_SHARE * float(paces.max()), parameters.ALWAYS_TESTED_RATE)


def _excused_at(site: Site, evidence: Evidence, probes: Ints, fastest: float) -> Bools:
    arrivals = Arrivals.at(site, evidence, _telling_rounds(evidence, probes))
    arrivals = replace(arrivals, fastest=fastest)
    rows = evidence.packet_rows(probes)
    # A single round trip comes to the near end twice, and so does a control that is as long.
    times_there = np.bincount(arrivals.packet, arrivals.count, len(evidence.packets.probe))[rows]
    is_controlled = (times_there > 1) & _single_with_a_full_control(evidence, probes)
    return np.asarray(arrivals.explanations().most_of(rows) & ~is_controlled)


def _telling_rounds(evidence: Evidence, probes: Ints) -> Ints:
    """The others could only narrow the excuse, and would take long to go through."""
    rounds = evidence.probes.round[probes]
    telling = (evidence.probes.lost[probes] > 0) | (rounds > rounds[-1] - _RECENT_ROUNDS)
    return np.union1d(rounds[telling], evidence.probes.round[evidence.probes.crowd > 1])


def _single_with_a_full_control(evidence: Evidence, probes: Ints) -> Bools:
    """For each packet, whether it made one round trip and its control had as many hops."""
    packets = evidence.packets_of(probes)
    hops = evidence.probes.hops[packets.probe]
    # Such a probe crosses each of its links twice.
    is_single = hops == 2 * evidence.probes.links[packets.probe]
    control_hops = evidence.probes.hops[evidence.packets.probe[packets.control]]
    return np.asarray(is_single & (packets.control != NONE) & (control_hops >= hops))

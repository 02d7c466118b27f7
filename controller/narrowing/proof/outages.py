"""The limit on outages: loss however it is bunched, as a share of the time that was probed.

Claim. Fix when a link is out, in any way at all. The chance is at most alpha that it was out for
more than its stated share of the time in which it was probed evenly.

Assumption. Within a round, packets leave at random times, each by itself.

Proof. Let round j last T_j, and send n_j packets over the link, which is out for the share d_j of
it. Take any c in (0, 1), and let k packets be lost in all. Then

    (1 - c)^k  exp(c sum_j n_j d_j)

is a supermartingale, since each packet multiplies its expectation by (1 - c d_j) exp(c d_j) <= 1.
Other losses only lower it. By Ville's inequality it stays under 1 / alpha, so

    sum_j n_j d_j  <=  (log(1 / alpha) - k log(1 - c)) / c  =:  K.

That holds for the sum over any set of rounds too, however it is picked. If each of those had at
least r packets a second, and they last T together, the link was out for at most K / (r T) of T.

So packets count only as far as they were spread evenly: a link that had most of them early gains
nothing from that. Every lost packet counts against it, in whichever round.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from frantic.controller.arrays import Bools, Floats, Ints, changes
from frantic.controller.narrowing.proof import parameters
from frantic.controller.narrowing.proof.evidence import Evidence

# A round is taken to last at least this long, so that it has a rate.
_LEAST_ROUND_S = 1e-3


class Outages(NamedTuple):
    """For each link: the most that it can have been out, as a share of its time `probed_s`.

    That rests on so many packets that were `sent`, and `lost`.
    """

    limit: Floats
    probed_s: Floats
    sent: Ints
    lost: Ints

    @classmethod
    def of(cls, evidence: Evidence, clean: Bools, nats: float) -> Outages:
        """From the `clean` probes, with the chance exp(-`nats`) of error."""
        size = evidence.model.size
        if not evidence.rounds:
            return cls(np.ones(size), np.zeros(size), np.zeros(size, int), np.zeros(size, int))
        probes = evidence.probes
        entries = evidence.entries
        counted = (clean & probes.leaves_at_random)[entries.probe] & (entries.round_trips > 0)
        probe = entries.probe[counted]
        link = entries.link[counted]

        cell = probes.round[probe] * size + link
        sent = np.bincount(cell, probes.sent[probe], evidence.rounds * size).reshape(-1, size)
        even, probed_s = _even_packets(sent, round_lengths_s(evidence))
        lost = np.bincount(link, probes.lost[probe], size)
        bound = most_packets_out(lost, nats)
        return cls(bound / np.maximum(even, bound), probed_s, sent.sum(axis=0), lost)


def most_packets_out(lost: Floats | Ints, nats: float) -> Floats:
    """The proof's K. The stake is shared between several c, so the best of them may be taken."""
    c = parameters.OUTAGE_BETS[:, None]
    odds_nats = nats - np.log(parameters.OUTAGE_STAKES[:, None])
    return np.asarray(((odds_nats - lost * np.log1p(-c)) / c).min(axis=0))


def round_lengths_s(evidence: Evidence) -> Floats:
    """From each round's first packet to its last. Monitors have their own clocks."""
    lengths_s = np.full(evidence.rounds, _LEAST_ROUND_S)
    packets = evidence.packets
    monitors = evidence.probes.monitor[packets.probe]
    for monitor in np.unique(monitors):
        own = monitors == monitor
        rounds = evidence.probes.round[packets.probe[own]]
        firsts = changes(rounds)
        sent_s = packets.sent_s[own]
        spans_s = np.maximum.reduceat(sent_s, firsts) - np.minimum.reduceat(sent_s, firsts)
        np.maximum.at(lengths_s, rounds[firsts], spans_s)
    return lengths_s


def _even_packets(sent: Ints, lengths_s: Floats) -> tuple[Floats, Floats]:
    """Each link's best r T, and that T. `sent` has a row for each round."""
    rates = sent / lengths_s[:, None]
    densest_first = np.argsort(-rates, axis=0, kind="stable")
    rates = np.take_along_axis(rates, densest_first, axis=0)
    time_s = lengths_s[densest_first].cumsum(axis=0)
    # A short time with many packets would give a fine limit that says little.
    least_s = min(parameters.LEAST_PROBED_S, parameters.LEAST_PROBED_SHARE * lengths_s.sum())
    even = rates * time_s * (time_s >= least_s)
    best = even.argmax(axis=0), np.arange(sent.shape[1])
    return even[best], time_s[best]

"""What other walks add to a confirmed fault: more samples of its queue, and its direction."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.special import softmax, xlogy

from frantic.controller.arrays import Floats, Ints
from frantic.controller.baseline.model import LINK_DRIFT_SIGMAS
from frantic.controller.diagnosis import Direction
from frantic.controller.narrowing.faults import MOST_PASSES, STEADY_SHARE, Fault, OwnPairs
from frantic.controller.narrowing.looks import Looks

# A link that is often late, but by less than this share of the resolution on average or by what
# drifting load explains, is only "slight": walks avoid it, and the diagnosis reports only its loss.
_SLIGHT = 0.3
# A probe that bounces comes back to a queue that it has just waited out, and may see only this
# share of its mean.
_BOUNCED_SHARE = 0.7
# Any full queue drops some packets, so a slow link is also called lossy only above this.
_QUEUE_LOSS = 0.1
# With this, 99% of the directions given are right.
_DIRECTION_CERTAINTY = 0.95
_MOST_CYCLES = 48
# A queue is sampled this many times for each of the passes that clear a link: 20 by default.
_SAMPLES_A_PASS = 1.25


def refined(fault: Fault, own: OwnPairs, others: Ints) -> Fault:
    """The fault, with what `others` add: plain probes that meet it and no other fault."""
    looks, evidence = own.looks, own.evidence
    nets = looks.net.column(fault.link)[others]
    forward, backward = others[nets > 0], others[nets < 0]
    if fault.delay_ms is None:
        return _directed(fault, looks, forward, backward)
    # A cycle crosses the link once, so it cannot be made to stand out from more noise.
    allowed_ms = max(evidence.sharp_ms, 0.8 * abs(fault.delay_ms.value))
    if np.all(looks.threshold_ms[others[nets != 0]] <= allowed_ms):
        fault = _directed(fault, looks, forward, backward)
    if not fault.steady:
        fault = _resampled(fault, own, others, nets)

    if slight := _as_slight(fault, own):
        return slight
    if fault.loss and fault.loss.low <= _QUEUE_LOSS:
        fault = replace(fault, loss=None)
    assert fault.delay_ms is not None
    share = {"forward": 1.0, "backward": 0.0}.get(fault.direction)
    if fault.direction == "both":
        typical = np.median if fault.steady else np.mean
        ways_ms = (_samples(looks, way, np.ones(len(way)))[1] for way in (forward, backward))
        there, back = (abs(float(typical(samples_ms))) for samples_ms in ways_ms)
        share = there / (there + back)
    if share is None:
        return fault
    round_trip_ms = 2 * fault.delay_ms.value
    return replace(fault, forward_ms=share * round_trip_ms, backward_ms=(1 - share) * round_trip_ms)


def _resampled(fault: Fault, own: OwnPairs, others: Ints, nets: Floats) -> Fault:
    """Every walk that met the queue sampled it, and together they span the whole diagnosis."""
    looks, passes = own.looks, own.evidence.options.passes
    usable = (nets == 0) | (nets == {"forward": 1, "backward": -1}.get(fault.direction, 0))
    # A cycle meets a one-way queue as often as a round trip does.
    crossings = looks.crossings.column(fault.link)[others] + np.abs(nets)
    times_s, more_ms = _samples(looks, others[usable], crossings[usable])
    order = np.argsort(np.concatenate([own.samples[0], times_s]), kind="stable")
    samples_ms = np.concatenate([own.samples[1], more_ms])[order]
    wanted = int(_SAMPLES_A_PASS * passes) - len(samples_ms) - fault.cycles_wanted
    if own.sent + looks.sent[others[usable]].sum() >= MOST_PASSES * passes:
        wanted = 0
    if (inside := own.near_median(samples_ms)).mean() >= STEADY_SHARE:
        samples_ms = samples_ms[inside]  # Its first few pairs had bad luck with spikes.
    return replace(
        fault, delay_ms=own.average(samples_ms), pairs_wanted=max(fault.pairs_wanted, wanted)
    )


def _samples(looks: Looks, probes: Ints, crossings: Floats) -> tuple[Floats, Floats]:
    """When each of these plain probes' packets left, and its extra delay for one crossing."""
    packets = looks.packets_of(probes)
    delays_ms = looks.packet_excess_ms[packets, 0] / np.repeat(crossings, looks.sent[probes])
    back = ~np.isnan(delays_ms)
    return looks.packet_sent_s[packets][back], delays_ms[back]


def _as_slight(fault: Fault, own: OwnPairs) -> Fault | None:
    """A delay that drifting load could explain is a fault only if it reaches the resolution.

    Until its samples show which side of that it is on, the link is unsettled.
    """
    assert fault.delay_ms is not None
    evidence, passes = own.evidence, own.evidence.options.passes
    size_ms, margin_ms = abs(fault.delay_ms.value), fault.delay_ms.high - fault.delay_ms.value
    drift_ms = LINK_DRIFT_SIGMAS * math.sqrt(evidence.baseline.noise.hop_variance_ms2)
    small = size_ms < _SLIGHT * evidence.options.resolution_ms
    small |= max(size_ms - margin_ms, size_ms / 2) < drift_ms
    if not small or size_ms - margin_ms >= evidence.least_ms:
        return None
    # A queue's samples are skewed, so a run of low ones also makes its interval too narrow.
    bounced = own.weights.max() > 1
    below = size_ms / (_BOUNCED_SHARE if bounced else 1) + 2 * margin_ms < evidence.least_ms
    if below:
        wanted = max(fault.pairs_wanted, 2 * passes - own.sent)
    else:
        wanted = passes if own.sent < 2 * MOST_PASSES * passes else 0
    settled = below and not wanted
    return replace(
        fault,
        kind="slight",
        direction="unknown",
        pairs_wanted=wanted,
        cycles_wanted=0,
        settled=settled,
    )


def _directed(fault: Fault, looks: Looks, forward: Ints, backward: Ints) -> Fault:
    """Weigh three hypotheses on the cycles over the link: it is bad one way, the other, or both."""
    if fault.delay_ms is None:
        bad, tried, chance = looks.lost, looks.sent, looks.false_lost
    else:
        bad = looks.late if fault.kind == "slow" else looks.early
        tried, chance = looks.sent - looks.lost, looks.false_late
    alone = min(max(fault.share_spoilt, 0.02), 0.995)
    shared = 1 - math.sqrt(1 - alone)

    def log_likelihood(probes: Ints, rate: float) -> float:
        spoilt = 1 - (1 - rate) * (1 - chance[probes])
        return float((xlogy(bad[probes], spoilt) + xlogy((tried - bad)[probes], 1 - spoilt)).sum())

    hypotheses: dict[Direction, tuple[float, float]] = {
        "forward": (alone, 0.0),
        "backward": (0.0, alone),
        "both": (shared, shared),
    }
    posterior = softmax(
        [log_likelihood(forward, f) + log_likelihood(backward, b) for f, b in hypotheses.values()]
    )
    seen = bad[forward].sum() + bad[backward].sum() > 1
    if seen and posterior.max() >= _DIRECTION_CERTAINTY:
        return replace(fault, direction=list(hypotheses)[int(posterior.argmax())])
    sent = int(looks.sent[forward].sum())
    # Enough that a bad direction would hardly be healthy every time.
    enough = math.ceil(math.log(1 - _DIRECTION_CERTAINTY) / math.log(1 - shared))
    most = max(_MOST_CYCLES, min(2 * enough, 8 * _MOST_CYCLES))
    return replace(fault, cycles_wanted=max(0, min(max(3, enough // 2 + 1), most - sent)))

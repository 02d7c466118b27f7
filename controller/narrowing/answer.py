"""From each link's status to a diagnosis: its faults, its limits, and its words."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from frantic.controller.arrays import Bools, indices
from frantic.controller.diagnosis import (
    NARROWING,
    Diagnosis,
    Down,
    Estimate,
    Limits,
    Lossy,
    item_kind,
)
from frantic.controller.faults import Delay, Fault, Loss
from frantic.controller.narrowing.proof.analysis import Analysis
from frantic.controller.narrowing.proof.assessment import Assessment, Reason, Status
from frantic.controller.narrowing.proof.model import Model, deep_target
from frantic.controller.narrowing.proof.routers import attribute
from frantic.controller.topology.model import Topology
from frantic.controller.topology.placement import advice

# A budget is spent once it has fewer packets left than this, since they go in pairs.
_LAST_PACKETS = 3


def diagnosis_of(links: Assessment) -> Diagnosis:
    """``ok`` only if every link is cleared, or is named, or is cut off by a fault."""
    analysis = links.analysis
    diagnosis = _faults(links)
    slow = diagnosis.estimates
    if in_doubt := " ".join(doubts(links)):
        diagnosis = replace(diagnosis, status="unexplained", reason=in_doubt)
    elif analysis.model.options.mode != "link":
        diagnosis = _with_routers(links, diagnosis)

    if diagnosis.status == "unexplained":
        diagnosis = replace(
            diagnosis,
            estimates=(),
            confirmed=slow,
            cleared=indices(_passed(links)),
            open=indices(links.having(Status.OPEN)),
        )
    else:
        diagnosis = _with_limits(links, diagnosis)
    remarks = [*_dead_routers(links), *_raised_duty(analysis.model)]
    return replace(diagnosis, reason=" ".join([diagnosis.reason, *remarks]))


def _passed(links: Assessment) -> Bools:
    return links.having(Status.CLEARED, Status.WEAKER)


# Why an answer is not ok.


def doubts(links: Assessment) -> Iterator[str]:
    """A sentence or two for each thing that keeps the answer from being ``ok``."""
    model = links.analysis.model
    topology = model.topology
    if not _passed(links).any():
        yield from _silent_monitors(links.analysis)
    if links.having(Status.OPEN).any():
        yield from _left_open(links)
    if (unmeasured := links.because(Reason.NO_BASELINE)).any():
        subject = _subject(topology, unmeasured, "has", "have")
        yield f"{subject} no baseline; take it again when they return probes."
    if (far := links.because(Reason.TOO_FAR)).any():
        where = advice(topology, model.options.monitors, model.options.max_hops)
        yield f"{_subject(topology, far, 'is', 'are')} {where}"


def _silent_monitors(analysis: Analysis) -> Iterator[str]:
    """When every link of a monitor is down, the monitor itself may be at fault."""
    topology = analysis.model.topology
    for monitor in analysis.model.monitors.tolist():
        own = _links_at(topology, monitor)
        if analysis.down[own].all():
            links = "only link is" if own.sum() == 1 else "links are all"
            name = topology.describe(topology.nodes[monitor])
            yield f"No probe comes back to the monitor {name}: its {links} down."


def _left_open(links: Assessment) -> Iterator[str]:
    analysis = links.analysis
    sent = analysis.evidence.packets_sent
    still_open = links.having(Status.OPEN)
    yield (
        f"After {sent:,} packets in {analysis.evidence.rounds} rounds, {_passed(links).sum()} "
        f"links are cleared, {analysis.named.sum()} confirmed and {still_open.sum()} still open."
    )
    if (suspect := links.because(Reason.SUSPECT)).any():
        subject = _subject(analysis.model.topology, suspect, "is", "are")
        yield f"{subject} suspect, but neither confirmed nor cleared."
    budget = analysis.model.options.budget or math.inf
    if budget - sent < _LAST_PACKETS:
        yield "The budget ran out; raise --budget to go on."
    else:
        yield (
            "The network may be noisier than it was: take the baseline again, or raise "
            "--resolution, --min-loss or --budget."
        )


def _subject(topology: Topology, links: Bools, one: str, many: str) -> str:
    """Some links, and the verb that agrees with them."""
    return f"{topology.list_links(indices(links))} {one if links.sum() == 1 else many}"


def _links_at(topology: Topology, node: int) -> Bools:
    return np.asarray((topology.ends == node).any(axis=1))


# The faults.


def _faults(links: Assessment) -> Diagnosis:
    analysis = links.analysis
    hidden = links.having(Status.HIDDEN)
    hides = _hidden_by_each(analysis, hidden)
    slow: list[Estimate] = []
    recovered: list[Estimate] = []
    down: list[Down] = []
    lossy: list[Lossy] = []
    for link, fault in analysis.faults.items():
        if fault.kind == "down":
            down.append(Down(link, fault.direction, hides.get(link, ())))
            continue
        if fault.delay:
            (slow if fault.kind == "slow" else recovered).append(_estimate(fault, fault.delay))
        if fault.loss:
            lossy.append(_lossy(fault, fault.loss))

    reason = "Every link was cleared by healthy walks or confirmed by its own"
    reason += ", or lies beyond a link that lets no probe through." if hidden.any() else "."
    unobserved = links.having(Status.HIDDEN, Status.OUT_OF_REACH) & analysis.model.connected
    probes = analysis.evidence.probes
    return Diagnosis(
        "ok",
        reason,
        estimates=tuple(slow),
        recovered=tuple(recovered),
        down=tuple(down),
        lossy=tuple(lossy),
        unobserved=indices(unobserved),
        noise_ms=round(analysis.model.noise.variance_ms2**0.5, 6),
        lost_probes=int(np.count_nonzero(probes.lost == probes.sent)),
        method=NARROWING,
    )


def _estimate(fault: Fault, delay: Delay) -> Estimate:
    mean_ms, low_ms, high_ms = (round(float(ms), 6) for ms in delay.mean_ms)
    if fault.kind == "slow":
        low_ms = max(low_ms, 0.0)
    duty = round(delay.duty, 3)
    estimate = Estimate(fault.link, mean_ms, (low_ms, high_ms), fault.direction, duty=duty)
    if fault.forward_share is None:
        return estimate
    round_trip_ms = 2 * mean_ms
    return replace(
        estimate,
        forward_ms=round(round_trip_ms * fault.forward_share, 6),
        backward_ms=round(round_trip_ms * (1 - fault.forward_share), 6),
    )


def _lossy(fault: Fault, loss: Loss) -> Lossy:
    share, low, high = (round(float(value), 5) for value in loss.share)
    duty = share if loss.pattern == "spell" else None
    return Lossy(fault.link, share, (low, high), fault.direction, duty, fault.size_limit_bytes)


def _hidden_by_each(analysis: Analysis, hidden: Bools) -> dict[int, tuple[int, ...]]:
    """For each link that is down, the hidden links that it leads to."""
    if not hidden.any():
        return {}
    graph = analysis.model.graph
    first, second = graph.ends[hidden].T
    joined = sparse.coo_array((np.ones(len(first)), (first, second)), (graph.size, graph.size))
    _, part_of_node = csgraph.connected_components(joined, directed=False)
    part_of_link = part_of_node[graph.ends[:, 0]]

    # A link may also be hidden because the way round is too long. Its shortest path tells by what.
    routes = analysis.model.healthy_routes
    last_down_on_path = routes.via[routes.last_past(analysis.down)[routes.near]]

    def hidden_by(link: int) -> Bools:
        adjoining = np.isin(part_of_link, part_of_node[graph.ends[link]])
        return np.asarray(hidden & (adjoining | (last_down_on_path == link)))

    return {link: indices(hidden_by(link)) for link in indices(analysis.down)}


def _with_routers(links: Assessment, diagnosis: Diagnosis) -> Diagnosis:
    """The diagnosis with slow routers in the place of the slow links that they explain."""
    analysis = links.analysis
    topology = analysis.model.topology
    slow = {int(estimate.item): estimate for estimate in diagnosis.estimates}
    observed = (_passed(links) | analysis.named) & ~analysis.down
    best, others = attribute(analysis.model, slow, observed)

    def ordered(estimates: Iterable[Estimate]) -> tuple[Estimate, ...]:
        return tuple(sorted(estimates, key=lambda estimate: topology.sort_key(estimate.item)))

    def items(estimates: Iterable[Estimate]) -> set[int | str]:
        return {estimate.item for estimate in estimates}

    def one_of(choices: set[int | str]) -> str:
        item = min(choices, key=str)
        return f"{item_kind(item)} {topology.describe(item)}"

    if analysis.model.options.mode == "node" and "link" in map(item_kind, items(best)):
        reason = "Some links are slow in a way that no slow routers explain; use --mode both."
        return replace(diagnosis, status="unexplained", reason=reason)
    if not others:
        return replace(diagnosis, estimates=ordered(best))
    shared = set.intersection(*map(items, others))
    either = one_of(items(best) - items(others[0]))
    other = one_of(items(others[0]) - items(best))
    return replace(
        diagnosis,
        status="ambiguous",
        reason=f"No walk can tell whether it is the {either} or the {other} that is slow.",
        estimates=ordered(estimate for estimate in best if estimate.item in shared),
        candidates=tuple(map(ordered, (best, *others))),
    )


# What is promised.


def _with_limits(links: Assessment, diagnosis: Diagnosis) -> Diagnosis:
    """State the limits that most links share, and name the links on which they are weaker."""
    analysis = links.analysis
    passed = _passed(links)
    if not passed.any():
        return replace(diagnosis, detection_limit_ms=analysis.model.options.resolution_ms)

    reached = links.facts.limits
    # Jitter weakens only a link's limit on delay, so such a link still shares the other two.
    typical = links.having(Status.CLEARED) | links.because(Reason.JITTER)
    if not typical.any():
        typical = passed
    usual = Limits(
        loss=float(reached.loss[typical].max()),
        duty=float(reached.duty[typical].max()),
        delay_ms=float(reached.delay_ms[passed].min()),
    )
    loss = np.maximum(reached.loss, usual.loss)
    duty = np.maximum(reached.duty, usual.duty)
    delay_ms = reached.delay_ms
    weaker = passed & ((loss > usual.loss) | (duty > usual.duty) | (delay_ms > usual.delay_ms))
    return replace(
        diagnosis,
        loss_limit=float(loss[passed].max()),
        duty_limit=float(duty[passed].max()),
        detection_limit_ms=float(delay_ms[passed].max()),
        usual_limits=usual,
        weaker=tuple(
            Limits(loss.item(link), duty.item(link), delay_ms.item(link), link)
            for link in indices(weaker)
        ),
        size_limit_bytes=int(analysis.evidence.largest_bytes[passed].min()),
        miss_chance=float(f"{math.exp(-analysis.target.nats):.2g}"),
    )


# Remarks.


def _dead_routers(links: Assessment) -> Iterator[str]:
    """A remark on each router that has more than one link down."""
    down = links.analysis.down
    topology = links.analysis.model.topology
    for node, count in Counter(topology.ends[down].ravel().tolist()).items():
        if count == 1:
            continue
        own = _links_at(topology, node)
        name = topology.describe(topology.nodes[node])
        if (down | links.having(Status.HIDDEN))[own].all():
            yield f"The router {name} seems to be down: no link to it works."
        else:
            yield f"The router {name} has {count} of its {own.sum()} links down."


def _raised_duty(model: Model) -> Iterator[str]:
    if model.deep and model.deep != deep_target(model.options):
        yield (
            f"In the baseline {model.healthy_chance:.1%} of packets were lost or late, so only a "
            f"duty of {model.deep.duty:.0%} was looked for; --min-duty asks for less."
        )

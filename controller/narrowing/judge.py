"""The diagnosis that a narrowing's evidence supports."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from frantic.controller.arrays import Bools
from frantic.controller.diagnosis import NARROWING, Diagnosis, Down, Estimate, Lossy, item_kind
from frantic.controller.narrowing.assessment import Assessment
from frantic.controller.narrowing.faults import Fault
from frantic.controller.narrowing.rounds import MAX_ROUNDS, packet_budget
from frantic.controller.narrowing.routers import attribute
from frantic.controller.topology.graph import Graph
from frantic.controller.topology.model import Topology
from frantic.controller.walks.routes import Routes


def judge(state: Assessment) -> Diagnosis:
    """``ok`` only if every link is cleared, or confirmed, or cut off by a link that is down."""
    evidence = state.evidence
    faults, known = state.faults.values(), evidence.baseline.known
    unseen = hidden = np.zeros(state.size, bool)
    if state.open.any():
        unseen = state.open & ~(known & state.within_reach(state.usable))
        hidden = unseen & known & state.within_reach(known)
    unsettled = state.open & ~unseen
    slow = {fault.link: _estimate(fault) for fault in faults if fault.kind == "slow"}
    hiding = _hiding(state, hidden)
    diagnosis = Diagnosis(
        "ok",
        "Every link was cleared by a healthy walk or confirmed by its own"
        + (", or lies beyond a link that is down." if hidden.any() else "."),
        estimates=tuple(slow.values()),
        recovered=tuple(_estimate(fault) for fault in faults if fault.kind == "recovered"),
        down=tuple(
            Down(f.link, f.direction, hiding.get(f.link, ())) for f in faults if f.kind == "down"
        ),
        lossy=tuple(
            Lossy(
                f.link,
                round(f.loss.value, 4),
                (round(f.loss.low, 4), round(f.loss.high, 4)),
                f.direction,
            )
            for f in faults
            if f.loss
        ),
        unobserved=_ids(unseen),
        detection_limit_ms=evidence.options.resolution_ms,
        loss_limit=state.loss_limit,
        noise_ms=round(float(evidence.baseline.noise.variance_ms2(0)) ** 0.5, 6),
        lost_probes=int(np.count_nonzero(state.looks.lost == state.looks.sent)),
        method=NARROWING,
    )
    unsettled[[fault.link for fault in faults if not fault.settled]] = True
    doubts = list(_doubts(state, unsettled, unseen & ~hidden))
    if not doubts and evidence.options.mode != "link":
        diagnosis = _with_routers(state, diagnosis, slow)
    if doubts:
        diagnosis = replace(diagnosis, status="unexplained", reason=" ".join(doubts))
    if diagnosis.status == "unexplained":
        harmless = state.marked("slight") & ~unsettled
        harmless[[lossy.link for lossy in diagnosis.lossy]] = False
        diagnosis = replace(
            diagnosis,
            estimates=(),
            confirmed=tuple(slow.values()),
            cleared=_ids(state.cleared & state.in_scope | harmless),
            open=_ids(unsettled),
            detection_limit_ms=None,
            loss_limit=None,
        )
    return replace(diagnosis, reason=" ".join([diagnosis.reason, *_dead_routers(state, hidden)]))


def _ids(links: Bools) -> tuple[int, ...]:
    return tuple(np.flatnonzero(links).tolist())


def _estimate(fault: Fault) -> Estimate:
    assert fault.delay_ms is not None
    mean_ms, low_ms, high_ms = (round(float(ms), 6) for ms in fault.delay_ms)
    forward_ms, backward_ms = (ms and round(ms, 6) for ms in (fault.forward_ms, fault.backward_ms))
    interval = max(low_ms, 0.0) if fault.kind == "slow" else low_ms, high_ms
    return Estimate(fault.link, mean_ms, interval, fault.direction, forward_ms, backward_ms)


def _doubts(state: Assessment, unsettled: Bools, unseen: Bools) -> Iterator[str]:
    evidence, topology = state.evidence, state.evidence.topology
    sent = int(state.looks.sent.sum())
    for monitor in evidence.monitors.tolist():
        own = (topology.ends == monitor).any(axis=1)
        if state.down[own].all() and not state.cleared.any():
            links = "only link is" if own.sum() == 1 else "links are all"
            name = topology.describe(topology.nodes[monitor])
            yield f"No probe comes back to the monitor {name}: its {links} down."
    if unsettled.any():
        counts = (
            f"{state.cleared.sum()} links are cleared, {state.confirmed.sum()} confirmed and "
            f"{unsettled.sum()} still open."
        )
        if evidence.rounds >= MAX_ROUNDS:
            yield f"After {MAX_ROUNDS} rounds, {counts} The network may be noisier than it was;"
            yield "raise --resolution, or take the baseline again."
        elif sent > packet_budget(evidence) - 3:
            yield f"The budget ran out after {sent:,} packets in {evidence.rounds} rounds: {counts}"
            yield "Raise --budget to go on."
        else:
            yield f"{counts} Noise hides those: raise --resolution, or add a monitor near them."
    if (unmeasured := unseen & ~evidence.baseline.known & state.within_reach(state.in_scope)).any():
        yield f"{_named(state, unmeasured)} no baseline; take it again when they return probes."
    if (far := unseen & ~unmeasured).any():
        advice = out_of_reach(topology, far, evidence.options.max_hops)
        yield f"{_named(state, far, 'is', 'are')} {advice}"


def out_of_reach(topology: Topology, links: Bools, cap: int) -> str:
    """Say that the links are too far, and where a monitor would reach most of them."""
    graph = Graph.of(topology)
    ends, ones = np.unique(graph.ends[links]), np.ones(len(links))
    tried = ends[:: -(-len(ends) // 20)]
    reached = [
        int((Routes(graph, tried[[place]], ones).spare_hops(cap)[links] >= 2).sum())
        for place in range(len(tried))
    ]
    best = topology.describe(topology.nodes[tried[np.argmax(reached)]])
    return (
        f"out of reach of a walk of {cap} hops. A monitor at {best} would reach {max(reached)} of "
        f"{links.sum()}."
    )


def _named(state: Assessment, links: Bools, one: str = "has", many: str = "have") -> str:
    return state.evidence.topology.list_links(_ids(links)) + f" {one if links.sum() == 1 else many}"


def _hiding(state: Assessment, hidden: Bools) -> dict[int, tuple[int, ...]]:
    """For each link that is down, the hidden links of the components that it leads to."""
    if not hidden.any():
        return {}
    graph = state.evidence.graph
    first, second = graph.ends[hidden].T
    joined = sparse.coo_array((np.ones(len(first)), (first, second)), (graph.size,) * 2)
    parts = csgraph.connected_components(joined, directed=False)[1]
    # A part may also be hidden because the way round is too long; its shortest path tells why.
    costs = np.where(state.evidence.baseline.known, 1.0, np.inf)
    routes = Routes(graph, state.evidence.monitors, costs)
    on_path = routes.via[routes.last_past(state.down)[routes.near]]
    return {
        link: _ids(
            hidden & (np.isin(parts[graph.ends[:, 0]], parts[graph.ends[link]]) | (on_path == link))
        )
        for link in _ids(state.down)
    }


def _dead_routers(state: Assessment, hidden: Bools) -> Iterator[str]:
    topology = state.evidence.topology
    for node, count in Counter(topology.ends[state.down].ravel().tolist()).items():
        if count > 1:
            own, name = (topology.ends == node).any(axis=1), topology.describe(topology.nodes[node])
            if (state.down | hidden)[own].all():
                yield f"The router {name} seems to be down: no link to it works."
            else:
                yield f"The router {name} has {count} of its {own.sum()} links down."


def _with_routers(state: Assessment, diagnosis: Diagnosis, slow: dict[int, Estimate]) -> Diagnosis:
    topology, links_too = state.evidence.topology, state.evidence.options.mode == "both"
    observed = (state.cleared | state.confirmed) & ~state.down
    best, others = attribute(topology, slow, observed, links_too=links_too)

    def ordered(estimates: Iterable[Estimate]) -> tuple[Estimate, ...]:
        return tuple(sorted(estimates, key=lambda estimate: topology.sort_key(estimate.item)))

    if not links_too and any(isinstance(estimate.item, int) for estimate in best):
        reason = "Some links are slow in a way that no slow routers explain; use --mode both."
        return replace(diagnosis, status="unexplained", reason=reason)
    if not others:
        return replace(diagnosis, estimates=ordered(best))
    shared = set.intersection(*({estimate.item for estimate in answer} for answer in others))
    first, second = ({estimate.item for estimate in answer} for answer in (best, others[0]))
    names = [
        f"{item_kind(item)} {topology.describe(item)}"
        for item in (min(first - second, key=str), min(second - first, key=str))
    ]
    return replace(
        diagnosis,
        status="ambiguous",
        reason=f"No walk can tell whether it is the {names[0]} or the {names[1]} that is slow.",
        estimates=ordered(estimate for estimate in best if estimate.item in shared),
        candidates=tuple(map(ordered, (best, *others))),
    )

"""The diagnosis that the evidence supports."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from frantic.controller.arrays import Bools
from frantic.controller.diagnosis import NARROWING, Diagnosis, Down, Estimate, Lossy, item_kind
from frantic.controller.narrowing.model import Model, deep_target
from frantic.controller.narrowing.proof.faults import Delay, Fault, Loss
from frantic.controller.narrowing.proof.limits import limits_reached, with_limits
from frantic.controller.narrowing.proof.routers import attribute
from frantic.controller.narrowing.proof.standing import Standing
from frantic.controller.topology.placement import advice


def judge(state: Standing) -> Diagnosis:
    """``ok`` only if every link is cleared, or confirmed, or cut off by a link that is down.

    A link that no walk gets to but through a fault, or by a noisy detour, may be cleared of weaker
    limits. So may all links, if the deep look was cut short. Neither holds for one that is suspect.
    """
    model, known = state.model, state.model.baseline.known
    target, short = model.deep or state.quick, state.open(state.quick)
    lacking = short | state.open(target)
    unseen = hidden = shadowed = np.zeros(model.size, bool)
    if lacking.any():
        unseen = lacking & ~(known & (state.in_the_clear | state.within_reach(state.usable)))
        everywhere = (
            model.routes(np.where(known, 1.0, np.inf)).spare_hops(model.options.max_hops) >= 2
        )
        hidden, shadowed = unseen & known & everywhere, lacking & ~unseen
        shadowed &= ~state.in_the_clear | state.drowned(target)
        lacking &= ~unseen & (state.suspect(target) | state.suspect(state.quick))
    observed = model.in_scope & ~state.confirmed & ~unseen
    plain = observed & ~shadowed & ~short & ~lacking
    reached = limits_reached(state, target, plain, observed & short)
    weakest = np.maximum(reached.loss, reached.duty)
    unsettled = lacking | (
        observed & short & (weakest > np.where(shadowed, 1, model.options.tolerated))
    )
    unsettled[[link for link, fault in state.faults.items() if not fault.settled]] = True

    diagnosis = _faults(state, hidden)
    slow = {int(estimate.item): estimate for estimate in diagnosis.estimates}
    diagnosis = replace(diagnosis, unobserved=_ids(unseen))
    if doubts := list(_doubts(state, observed & ~unsettled, unsettled, unseen & ~hidden)):
        diagnosis = replace(diagnosis, status="unexplained", reason=" ".join(doubts))
    elif model.options.mode != "link":
        diagnosis = _with_routers(
            state, diagnosis, slow, (observed | state.confirmed) & ~state.down
        )
    if diagnosis.status == "unexplained":
        cleared, confirmed = _ids(observed & ~unsettled), tuple(slow.values())
        diagnosis = replace(
            diagnosis, estimates=(), confirmed=confirmed, cleared=cleared, open=_ids(unsettled)
        )
    else:
        diagnosis = with_limits(diagnosis, state, reached, target, plain, observed)
    remarks = [*_dead_routers(state, hidden), *_background(model)]
    return replace(diagnosis, reason=" ".join([diagnosis.reason, *remarks]))


def _background(model: Model) -> Iterator[str]:
    if model.deep and model.deep != deep_target(model.options):
        yield (
            f"In the baseline {model.healthy_chance:.1%} of packets were lost or late, so only a "
            f"duty of {model.deep.duty:.0%} was looked for; --min-duty asks for less."
        )


def _faults(state: Standing, hidden: Bools) -> Diagnosis:
    faults, hiding, probes = state.faults.values(), _hiding(state, hidden), state.evidence.probes
    return Diagnosis(
        "ok",
        "Every link was cleared by healthy walks or confirmed by its own"
        + (", or lies beyond a link that lets no probe through." if hidden.any() else "."),
        estimates=tuple(_estimate(f, f.delay) for f in faults if f.delay and f.kind == "slow"),
        recovered=tuple(_estimate(f, f.delay) for f in faults if f.delay and f.kind != "slow"),
        down=tuple(
            Down(f.link, f.direction, hiding.get(f.link, ())) for f in faults if f.kind == "down"
        ),
        lossy=tuple(_lossy(f, f.loss) for f in faults if f.loss and f.kind != "down"),
        noise_ms=round(state.model.noise.variance_ms2**0.5, 6),
        lost_probes=int(np.count_nonzero(probes.lost == probes.sent)),
        method=NARROWING,
    )


def _ids(links: Bools) -> tuple[int, ...]:
    return tuple(np.flatnonzero(links).tolist())


def _estimate(fault: Fault, delay: Delay) -> Estimate:
    mean_ms, low_ms, high_ms = (round(float(ms), 6) for ms in delay.mean_ms)
    interval = max(low_ms, 0.0) if fault.kind == "slow" else low_ms, high_ms
    estimate = Estimate(fault.link, mean_ms, interval, fault.direction, duty=round(delay.duty, 3))
    if (share := fault.forward_share) is None:
        return estimate
    forward_ms, backward_ms = (round(2 * mean_ms * part, 6) for part in (share, 1 - share))
    return replace(estimate, forward_ms=forward_ms, backward_ms=backward_ms)


def _lossy(fault: Fault, loss: Loss) -> Lossy:
    share, low, high = (round(float(value), 5) for value in loss.share)
    duty = share if loss.pattern == "spell" else None
    above_bytes = loss.size_bytes if loss.pattern == "size" else None
    return Lossy(fault.link, share, (low, high), fault.direction, duty, above_bytes)


def _doubts(state: Standing, cleared: Bools, unsettled: Bools, unseen: Bools) -> Iterator[str]:
    model, topology = state.model, state.model.topology
    for monitor in model.monitors.tolist():
        own = (topology.ends == monitor).any(axis=1)
        if state.down[own].all() and not cleared.any():
            links = "only link is" if own.sum() == 1 else "links are all"
            name = topology.describe(topology.nodes[monitor])
            yield f"No probe comes back to the monitor {name}: its {links} down."
    if unsettled.any():
        sent = len(state.evidence.packets.probe)
        yield (
            f"After {sent:,} packets in {state.evidence.rounds} rounds, {cleared.sum()} links are "
            f"cleared, {state.confirmed.sum()} confirmed and {unsettled.sum()} still open."
        )
        if sent > (model.options.budget or math.inf) - 3:
            yield "The budget ran out; raise --budget to go on."
        else:
            yield "The network may be noisier than it was: take the baseline again, or raise"
            yield "--resolution, --min-loss or --budget."
    if (unmeasured := unseen & ~model.baseline.known & state.within_reach(model.in_scope)).any():
        yield f"{_named(state, unmeasured)} no baseline; take it again when they return probes."
    if (far := unseen & ~unmeasured).any():
        yield _named(state, far, "is", "are")
        yield advice(topology, model.options.monitors, model.options.max_hops)


def _named(state: Standing, links: Bools, one: str = "has", many: str = "have") -> str:
    return state.model.topology.list_links(_ids(links)) + f" {one if links.sum() == 1 else many}"


def _hiding(state: Standing, hidden: Bools) -> dict[int, tuple[int, ...]]:
    """For each link that is down, the hidden links of the components that it leads to."""
    if not hidden.any():
        return {}
    graph = state.model.graph
    first, second = graph.ends[hidden].T
    joined = sparse.coo_array((np.ones(len(first)), (first, second)), (graph.size,) * 2)
    parts = csgraph.connected_components(joined, directed=False)[1]
    # A part may also be hidden because the way round is too long; its shortest path tells why.
    routes = state.model.routes(np.where(state.model.baseline.known, 1.0, np.inf))
    on_path = routes.via[routes.last_past(state.down)[routes.near]]
    return {
        link: _ids(
            hidden & (np.isin(parts[graph.ends[:, 0]], parts[graph.ends[link]]) | (on_path == link))
        )
        for link in _ids(state.down)
    }


def _dead_routers(state: Standing, hidden: Bools) -> Iterator[str]:
    topology = state.model.topology
    for node, count in Counter(topology.ends[state.down].ravel().tolist()).items():
        if count > 1:
            own, name = (topology.ends == node).any(axis=1), topology.describe(topology.nodes[node])
            if (state.down | hidden)[own].all():
                yield f"The router {name} seems to be down: no link to it works."
            else:
                yield f"The router {name} has {count} of its {own.sum()} links down."


def _with_routers(
    state: Standing, diagnosis: Diagnosis, slow: dict[int, Estimate], observed: Bools
) -> Diagnosis:
    topology, links_too = state.model.topology, state.model.options.mode == "both"
    best, others = attribute(state.model, slow, observed)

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

"""From each link's status to a diagnosis: its faults, its limits, and its words."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from frantic.controller.arrays import Bools, Floats, indices
from frantic.controller.diagnosis import (
    NARROWING,
    Diagnosis,
    Down,
    Estimate,
    Limits,
    LinkState,
    Lossy,
    item_kind,
)
from frantic.controller.faults import Delay, Fault, Interval, Loss
from frantic.controller.narrowing.link_states import link_states
from frantic.controller.narrowing.proof.analysis import Analysis
from frantic.controller.narrowing.proof.assessment import Assessment, Reason, Status
from frantic.controller.narrowing.proof.model import deep_target
from frantic.controller.narrowing.proof.routers import attribute
from frantic.controller.narrowing.trouble_findings import TroubleFindings
from frantic.controller.topology.graph import links_at
from frantic.controller.topology.model import Topology
from frantic.controller.topology.outages import dead_routers
from frantic.controller.topology.placement import advice

# A budget is spent once it has fewer packets left than this, since they go in pairs.
_LAST_PACKETS = 3
# A host that has waited forwards more slowly, once its caches have cooled. That has added up to
# this much to each crossing of a delayed link. It is the same for every packet, so no number of
# samples shows it.
_MOST_COOLING_MS = 0.35


def diagnosis_of(links: Assessment) -> Diagnosis:
    """``ok`` only if every link is cleared, or is named, or is cut off by a fault."""
    diagnosis = faults = _faults(links)
    if in_doubt := " ".join(doubts(links)):
        diagnosis = replace(diagnosis, status="unexplained", reason=in_doubt)
    elif links.analysis.model.options.mode != "link":
        diagnosis = _with_routers(links, diagnosis)

    if diagnosis.status == "unexplained":
        diagnosis = replace(diagnosis, estimates=(), confirmed=faults.estimates)
        return _with_remarks(links, _with_progress(links, diagnosis))
    return _with_remarks(links, _with_limits(links, diagnosis))


def incomplete_diagnosis_of(links: Assessment, cause: str) -> Diagnosis:
    """The faults that were named, and the limits that the cleared links had earned by then."""
    diagnosis = _with_progress(links, _with_limits(links, _faults(links)))
    return _with_remarks(links, diagnosis.cut_short(cause, _progress_in_words(links)))


def _with_progress(links: Assessment, diagnosis: Diagnosis) -> Diagnosis:
    still_open = indices(links.having(Status.OPEN))
    return replace(diagnosis, cleared=indices(_passed(links)), open=still_open)


def _with_remarks(links: Assessment, diagnosis: Diagnosis) -> Diagnosis:
    analysis = links.analysis
    remarks = [
        *_dead_routers(links),
        *_met_on_the_way(analysis),
        *_raised_duty(analysis),
        *_unmet_outage(links, diagnosis),
    ]
    troubles = TroubleFindings.of(analysis.model.topology, analysis.troubles)
    return replace(diagnosis, reason=" ".join([diagnosis.reason, *remarks]), **troubles._asdict())


def _passed(links: Assessment) -> Bools:
    return links.having(Status.CLEARED, Status.WEAKER)


# Why an answer is not ok.


def doubts(links: Assessment) -> Iterator[str]:
    """A sentence or two for each thing that keeps the answer from being ``ok``."""
    model = links.analysis.model
    topology = model.topology
    if not _passed(links).any() and not model.options.links:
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
        own = links_at(topology.ends, monitor)
        if analysis.down[own].all():
            links = "only link is" if own.sum() == 1 else "links are all"
            name = topology.describe(topology.nodes[monitor])
            yield f"No probe comes back to the monitor {name}: its {links} down."


def _progress_in_words(links: Assessment) -> str:
    analysis = links.analysis
    return (
        f"After {analysis.evidence.packets_sent:,} packets in {analysis.evidence.rounds} rounds, "
        f"{_passed(links).sum()} links are cleared, {analysis.named.sum()} confirmed and "
        f"{links.having(Status.OPEN).sum()} still open."
    )


def _left_open(links: Assessment) -> Iterator[str]:
    analysis = links.analysis
    yield _progress_in_words(links)
    if (suspect := links.because(Reason.SUSPECT)).any():
        subject = _subject(analysis.model.topology, suspect, "is", "are")
        yield f"{subject} suspect, but neither confirmed nor cleared."
    budget = analysis.model.options.budget or math.inf
    if budget - analysis.evidence.packets_sent < _LAST_PACKETS:
        yield "The budget ran out; raise --budget to go on."
    else:
        yield (
            "The network may be noisier than it was: take the baseline again, or raise "
            "--resolution, --min-loss or --budget."
        )


def _subject(topology: Topology, links: Bools, one: str, many: str) -> str:
    """Some links, and the verb that agrees with them."""
    return f"{topology.list_links(indices(links))} {one if links.sum() == 1 else many}"


# The faults.


def _faults(links: Assessment) -> Diagnosis:
    analysis = links.analysis
    model = analysis.model
    hidden = links.having(Status.HIDDEN)
    hides = _hidden_by_each(analysis, hidden)
    slow: list[Estimate] = []
    recovered: list[Estimate] = []
    down: list[Down] = []
    losing: list[tuple[Fault, Loss]] = []
    for link, fault in analysis.faults.items():
        if not (model.chosen[link] or hides.get(link)):
            continue
        if fault.kind == "down":
            down.append(Down(link, fault.direction, hides.get(link, ())))
            continue
        if model.baseline.on_the_spot and fault.delay and not fault.delay.steady:
            slow.append(_estimate(*_above_its_least(fault, fault.delay)))
        elif fault.delay:
            (slow if fault.kind == "slow" else recovered).append(_estimate(fault, fault.delay))
        if fault.loss:
            losing.append((fault, fault.loss))
    states = link_states(links, [int(estimate.item) for estimate in recovered])

    subject = "Each chosen link" if model.options.links else "Every link"
    reason = f"{subject} was cleared by healthy walks or confirmed by its own"
    reason += ", or lies beyond a link that lets no probe through." if hidden.any() else "."
    unobserved = links.having(Status.HIDDEN, Status.OUT_OF_REACH) & analysis.model.connected
    probes = analysis.evidence.probes
    return Diagnosis(
        "ok",
        reason,
        estimates=tuple(slow),
        recovered=tuple(recovered),
        down=tuple(down),
        lossy=tuple(_lossy(fault, loss, states[fault.link]) for fault, loss in losing),
        unobserved=indices(unobserved),
        noise_ms=round(analysis.model.noise.variance_ms2**0.5, 6),
        lost_probes=int(np.count_nonzero(probes.lost == probes.sent)),
        method=NARROWING,
        links=states,
        started=model.options.started,
        on_the_spot=model.baseline.on_the_spot,
    )


def _above_its_least(fault: Fault, delay: Delay) -> tuple[Fault, Delay]:
    """A queue that was there for the baseline too. It counts from the least that was seen."""
    unseen_ms = max(-delay.floor_ms / 2, 0.0)
    mean_ms = Interval(*(ms + unseen_ms for ms in delay.mean_ms))
    return replace(fault, kind="slow"), replace(delay, mean_ms=mean_ms)


def _estimate(fault: Fault, delay: Delay) -> Estimate:
    mean_ms, low_ms, high_ms = (round(float(ms), 6) for ms in delay.mean_ms)
    if fault.kind == "slow":
        cooling_ms = _MOST_COOLING_MS if delay.steady else 0.0
        low_ms = max(round(low_ms - cooling_ms, 6), 0.0)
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


def _lossy(fault: Fault, loss: Loss, state: LinkState) -> Lossy:
    share, low, high = (round(float(value), 5) for value in loss.share)
    duty = share if loss.pattern == "spell" else None
    return Lossy(
        fault.link,
        share,
        (low, high),
        fault.direction,
        duty,
        fault.size_limit_bytes,
        state.sent,
        state.lost,
    )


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
    outage = _rounded_up(analysis.outages.limit)
    usual = replace(usual, outage=float(outage[passed & ~weaker].max(initial=outage[passed].min())))
    return replace(
        diagnosis,
        outage_limit=float(outage[passed].max()),
        one_bundle_member=analysis.model.baseline.sizes.one_flow,
        probed_s=round(float(analysis.outages.probed_s[passed].min()), 1),
        loss_limit=float(loss[passed].max()),
        duty_limit=float(duty[passed].max()),
        detection_limit_ms=float(delay_ms[passed].max()),
        usual_limits=usual,
        weaker=tuple(
            Limits(loss.item(link), duty.item(link), delay_ms.item(link), link, outage.item(link))
            for link in indices(weaker)
        ),
        size_limit_bytes=int(analysis.evidence.largest_bytes[passed].min()),
        miss_chance=float(f"{math.exp(-analysis.target.nats):.2g}"),
    )


def _rounded_up(shares: Floats) -> Floats:
    """To two significant digits."""
    unit = 10 ** (np.floor(np.log10(shares)) - 1)
    return np.asarray((np.ceil(shares / unit - 1e-9) * unit).round(9))


# Remarks.


def _dead_routers(links: Assessment) -> Iterator[str]:
    """A remark on each router that has more than one link down."""
    down = links.analysis.down
    topology = links.analysis.model.topology
    dead = dead_routers(topology, indices(down), indices(links.having(Status.HIDDEN)))
    for node, count in Counter(topology.ends[down].ravel().tolist()).items():
        if count == 1:
            continue
        own = links_at(topology.ends, node)
        name = topology.describe(topology.nodes[node])
        if node in dead:
            yield f"The router {name} seems to be down: no link to it works."
        else:
            yield f"The router {name} has {count} of its {own.sum()} links down."


def _met_on_the_way(analysis: Analysis) -> Iterator[str]:
    if (others := analysis.named & ~analysis.model.chosen).any():
        subject = _subject(analysis.model.topology, others, "is", "are")
        yield f"{subject} faulty on the way, and allowed for. A look without --link tells more."


def _raised_duty(analysis: Analysis) -> Iterator[str]:
    model = analysis.model
    if model.deep and model.deep != deep_target(model.options):
        when = "On healthy links" if analysis.troubles.monitors else "In the baseline"
        yield (
            f"{when} {model.healthy_chance:.1%} of packets were lost or late, so only a "
            f"duty of {model.deep.duty:.0%} was looked for; --min-duty asks for less."
        )


def _unmet_outage(links: Assessment, diagnosis: Diagnosis) -> Iterator[str]:
    asked = links.analysis.model.options.min_outage
    if asked and (diagnosis.outage_limit or 0) > asked:
        short = _passed(links) & (links.analysis.outages.limit > asked)
        subject = _subject(links.analysis.model.topology, short, "is", "are")
        yield f"{subject} not cleared of the outage that --min-outage asks for."

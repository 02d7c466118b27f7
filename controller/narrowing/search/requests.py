"""What the search asks for in a round, and the batch that comes of it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from frantic.controller.arrays import Floats, starts
from frantic.controller.narrowing.proof.analysis import Analysis
from frantic.controller.narrowing.proof.parameters import ARRIVAL_ERROR_S, PATH_ERROR_S
from frantic.controller.narrowing.search import settings
from frantic.controller.plans.batch import BACK_TO_BACK_S, Batch, Train
from frantic.controller.plans.plan import Plan, Probe
from frantic.controller.walks.walk import Walk, arcs_of

Purpose: TypeAlias = Literal[
    "screen", "split", "confirm", "measure", "direction", "sweep", "crowd", "check", "survey"
]


class Request(NamedTuple):
    """Send `walk` so many times, each time just before its `control`. A `patient` one waits long.

    A `trailing` control may follow `trailing_s` later. Each time, a whole `crowd` leaves.
    """

    purpose: Purpose
    walk: Walk
    packets: int
    control: Walk | None = None
    patient: bool = False
    trailing: Walk | None = None
    trailing_s: float = 0.0
    crowd: int = 1

    @property
    def walks(self) -> list[Walk]:
        """That of each packet that leaves at one time."""
        return [self.walk] * self.crowd + [one for one in (self.control, self.trailing) if one]


def within(requests: Iterable[Request], budget: int) -> list[Request]:
    """As many of the requests as a budget of packets covers, from the first."""
    kept = []
    for request in requests:
        each = request.crowd + bool(request.control) + bool(request.trailing)
        if request.packets * each > budget:
            kept.append(request._replace(packets=budget // each))
        else:
            kept.append(request)
        budget -= kept[-1].packets * each
    return [request for request in kept if request.packets > 0]


def throttled(analysis: Analysis, requests: Sequence[Request], span_s: float) -> list[Request]:
    """The requests, with those that meet policers cut down to about what passes in this time."""
    if not analysis.troubles.policers:
        return list(requests)
    refills_s = np.array([_refill_s(analysis, request) for request in requests])
    wanted_s = refills_s @ [request.packets for request in requests]
    share = span_s / max(wanted_s, span_s)
    return [
        request._replace(packets=math.ceil(share * request.packets)) if refill_s else request
        for request, refill_s in zip(requests, refills_s, strict=True)
    ]


def batch_of(
    analysis: Analysis,
    requests: Sequence[Request],
    span_s: float,
    timeout_s: float,
    rng: np.random.Generator,
) -> Batch:
    """The next round. Its packets leave at random times within `span_s`."""
    probes: list[Probe] = []
    trains = []
    for place, request in enumerate(requests):
        own = _probes(analysis, request, place)
        trains.append(_train(analysis, request, range(len(probes), len(probes) + len(own))))
        probes += own

    plan = Plan(analysis.model.topology, "link", tuple(probes))
    patient = any(request.patient for request in requests)
    return Batch(
        plan,
        trains,
        span_s=span_s,
        seed=int(rng.integers(1 << 62)),
        timeouts_s=_due_s(analysis, plan) + timeout_s,
        patient_s=settings.PATIENT_S if patient else 0.0,
    )


def _probes(analysis: Analysis, request: Request, place: int) -> list[Probe]:
    """A request's probe, and then any controls.

    A probe's id gives its round, its place and its purpose, as in r3.0-confirm. That one's control
    is r3.0-p, and the trailing one r3.0-t.
    """
    number = analysis.evidence.rounds + 1
    stem = f"r{number}.{place}"
    monitor = analysis.model.topology.nodes[request.walk.start]
    control_id = f"{stem}-p" if request.control else None
    trailing_id = f"{stem}-t" if request.trailing else None
    probe = Probe(
        f"{stem}-{request.purpose}",
        monitor,
        request.walk.links,
        spanning=control_id,
        round=number,
        trailing=trailing_id,
        crowd=request.crowd,
        survey=request.purpose == "survey",
    )
    if not (request.control or request.trailing):
        return [probe]
    controls = zip((control_id, trailing_id), (request.control, request.trailing), strict=True)
    return [
        probe,
        *(
            Probe(name, monitor, walk.links, round=number)
            for name, walk in controls
            if name and walk
        ),
    ]


def _train(analysis: Analysis, request: Request, places: range) -> Train:
    if request.crowd > 1:
        offsets_s = settings.CROWD_GAP_S * np.arange(request.crowd)
        offsets_s[1:] += ARRIVAL_ERROR_S  # So that jitter does not let the rest overtake the first.
        return Train((places[0],) * request.crowd, request.packets, tuple(offsets_s))
    in_turn_s = (0.0, BACK_TO_BACK_S, request.trailing_s)[: len(places)]
    train = Train(tuple(places), request.packets, in_turn_s)
    if refill_s := _refill_s(analysis, request):
        return train._replace(refill_s=refill_s, lead_s=_lead_s(analysis, request.walk))
    return train


def _lead_s(analysis: Analysis, walk: Walk) -> float:
    """How long a walk takes to get to its first policer."""
    baseline = analysis.model.baseline
    up_to_there = walk.links[: analysis.policed[walk.links].argmax() + 1]
    round_trips_ms = baseline.at_size_ms(baseline.sizes.packet_bytes(len(walk.links)))
    return float(round_trips_ms[up_to_there].sum()) / 2 / 1000


def _refill_s(analysis: Analysis, request: Request) -> float:
    """How long policers need to earn back what one departure takes. Crowds are to overdraw."""
    policers = analysis.troubles.policers
    if not policers or request.crowd > 1:
        return 0.0
    if not any(analysis.policed[walk.links].any() for walk in request.walks):
        return 0.0
    topology = analysis.model.topology
    arcs = arcs_of(topology.ends, *request.walks)
    refills_s = [site.arcs(topology)[arcs].sum() / one.rate for site, one in policers.items()]
    return float(max(refills_s)) / settings.POLICED_RATE_SHARE + PATH_ERROR_S


def _due_s(analysis: Analysis, plan: Plan) -> Floats:
    """The longest that each probe should take, by all that is known."""
    model = analysis.model
    # On a noisy link even a large delay is under the limit, and must not pass for loss.
    full_bytes = model.baseline.sizes.packet_bytes(model.options.max_hops)
    healthy_ms = np.abs(model.baseline.at_size_ms(full_bytes)) / 2
    crossing_ms = healthy_ms + model.limit_ms - model.least_ms
    for link, fault in analysis.faults.items():
        if fault.delay:  # All of it may be in one direction.
            crossing_ms[link] += abs(fault.delay.floor_ms) + fault.delay.worst_swing_ms
    return np.add.reduceat(crossing_ms[plan.all_arcs // 2], starts(plan.hops)) / 1000

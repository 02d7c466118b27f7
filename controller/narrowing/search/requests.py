"""What the search asks for in a round, and the batch that comes of it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from frantic.controller.arrays import Floats, starts
from frantic.controller.narrowing.proof.analysis import Analysis
from frantic.controller.narrowing.search import settings
from frantic.controller.plans.batch import Batch, Train
from frantic.controller.plans.plan import Plan, Probe
from frantic.controller.walks.walk import Walk

Purpose: TypeAlias = Literal["screen", "split", "confirm", "measure", "direction"]


class Request(NamedTuple):
    """Send `walk` this often, each time just after its `control`. A `patient` one waits long."""

    purpose: Purpose
    walk: Walk
    packets: int
    control: Walk | None = None
    patient: bool = False


def within(requests: Iterable[Request], budget: int) -> list[Request]:
    """As many of the requests as a budget of packets covers, from the first."""
    kept = []
    for request in requests:
        each = 1 if request.control is None else 2
        departures = min(request.packets, budget // each)
        if departures > 0:
            kept.append(request._replace(packets=departures))
            budget -= departures * each
    return kept


def batch_of(
    analysis: Analysis,
    requests: Sequence[Request],
    span_s: float,
    timeout_s: float,
    rng: np.random.Generator,
) -> Batch:
    """The next round. Its packets leave at random times within `span_s`.

    A probe's id gives its round, its place and its purpose, as in r3.0-confirm. That one's control
    is r3.0-p.
    """
    topology = analysis.model.topology
    number = analysis.evidence.rounds + 1
    probes: list[Probe] = []
    trains = []
    for place, request in enumerate(requests):
        stem = f"r{number}.{place}"
        monitor = topology.nodes[request.walk.start]
        first = len(probes)
        control_id = None
        if request.control:
            control_id = f"{stem}-p"
            probes.append(Probe(control_id, monitor, request.control.links, round=number))
        name = f"{stem}-{request.purpose}"
        probes.append(Probe(name, monitor, request.walk.links, spanning=control_id, round=number))
        trains.append(Train(tuple(range(first, len(probes))), request.packets))

    plan = Plan(topology, "link", tuple(probes))
    patient = any(request.patient for request in requests)
    return Batch(
        plan,
        trains,
        span_s=span_s,
        seed=int(rng.integers(1 << 62)),
        timeouts_s=_due_s(analysis, plan) + timeout_s,
        patient_s=settings.PATIENT_S if patient else 0.0,
    )


def _due_s(analysis: Analysis, plan: Plan) -> Floats:
    """The longest that each probe should take, by all that is known."""
    model = analysis.model
    # On a noisy link even a large delay is under the limit, and must not pass for loss.
    crossing_ms = np.abs(model.baseline.round_trip_ms) / 2 + model.limit_ms - model.least_ms
    for link, fault in analysis.faults.items():
        if fault.delay:  # All of it may be in one direction.
            crossing_ms[link] += abs(fault.delay.floor_ms) + fault.delay.worst_swing_ms
    return np.add.reduceat(crossing_ms[plan.all_arcs // 2], starts(plan.hops)) / 1000

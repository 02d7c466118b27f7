"""What the search asks for in a round, and the batch that comes of it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from frantic.controller.narrowing.proof.standing import Standing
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
    """As many as the budget covers, from the first."""
    kept = []
    for request in requests:
        size = 1 + (request.control is not None)
        if (packets := min(request.packets, budget // size)) > 0:
            kept.append(request._replace(packets=packets))
            budget -= packets * size
    return kept


def batch_of(
    state: Standing, requests: Sequence[Request], span_s: float, timeout_s: float, seed: int
) -> Batch:
    """Probes go by round, place and purpose: r2.5-split; r3.0-confirm and its control r3.0-p."""
    model, number = state.model, state.evidence.rounds + 1
    probes: list[Probe] = []
    trains = []
    for place, (purpose, walk, packets, control, _) in enumerate(requests):
        stem, start, first = f"r{number}.{place}", model.topology.nodes[walk.start], len(probes)
        if control:
            probes.append(Probe(f"{stem}-p", start, control.links, round=number))
        spanning = f"{stem}-p" if control else None
        probes.append(Probe(f"{stem}-{purpose}", start, walk.links, None, spanning, number))
        trains.append(Train(tuple(range(first, len(probes))), packets))
    plan = Plan(model.topology, "link", tuple(probes))

    # A crossing takes its healthy time, and perhaps the whole of a known delay's worst. On a noisy
    # link even a large delay is under the limit, and must not pass for loss.
    crossing_ms = np.abs(model.baseline.round_trip_ms) / 2 + model.limit_ms - model.least_ms
    for link, fault in state.faults.items():
        if fault.delay:
            crossing_ms[link] += abs(fault.delay.floor_ms) + fault.delay.swings_ms[-1]
    due_s = np.add.reduceat(crossing_ms[plan.all_arcs // 2], plan.hops.cumsum() - plan.hops) / 1000
    least_s = settings.PATIENT_S * any(request.patient for request in requests)
    return Batch(plan, trains, 1, span_s, seed, due_s + timeout_s, least_s)

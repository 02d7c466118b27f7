"""Pairs: Q, which bounces on a link, and a control P. The proof's `naming` says what P must be."""

from __future__ import annotations

import math

import numpy as np

from frantic.controller.faults import Fault
from frantic.controller.narrowing.proof.parameters import LIGHT_ROUND_TRIPS
from frantic.controller.narrowing.search import settings
from frantic.controller.narrowing.search.requests import Purpose, Request
from frantic.controller.narrowing.search.routing import Routing, padded
from frantic.controller.plans.batch import BACK_TO_BACK_S
from frantic.controller.topology.graph import links_at
from frantic.controller.walks.walk import Walk, arcs_of

# No link is taken to be shorter than this, so that its round trips can fill a time.
_LEAST_MS = 1e-3


def pair(
    routing: Routing, purpose: Purpose, link: int, weight: int, packets: int, *, for_loss: bool
) -> Request:
    """Q bounces on the link as far as this weight fits. The pair tests either loss or delay."""
    weight = min(weight, routing.most_weight.item(link))
    request = Request(purpose, routing.routes.bounce(link, weight), packets)
    if not routing.routes.path_to(link):
        return _at_a_monitor(routing, request, link, weight, for_loss=for_loss)

    if for_loss:
        return _with_controls_for_loss(routing, request, link, weight)

    control = _stopping_short(routing, link)
    if weight >= max(routing.most_weight[link], 2):  # Size may be what tells.
        control = padded(control, _padding(routing, link, for_loss=False), weight)
    return request._replace(control=control)


def _stopping_short(routing: Routing, link: int) -> Walk:
    return routing.routes.round_trip(routing.routes.near.item(link))


def _with_controls_for_loss(routing: Routing, request: Request, link: int, weight: int) -> Request:
    """Q crosses its path at two times, and a burst at either takes it. Its controls must too.

    P can bounce on the path's last link for as long as Q is beyond that. Or else P goes out with
    Q, and a trailing control comes home with it.
    """
    short = _stopping_short(routing, link)
    over = _padding(routing, link, for_loss=True)
    last = routing.routes.path_to(link)[-1]
    round_trip_ms = routing.model.baseline.round_trip_ms.clip(_LEAST_MS)
    bounces = max(math.ceil(weight * round_trip_ms[link] / round_trip_ms[last]), weight)
    if last in over and bounces <= min(routing.most_weight[link], settings.MOST_CONTROL_BOUNCES):
        control = padded(short, [last], bounces)
        if lag_ms(routing, request, control) <= 0:
            return request._replace(control=control)

    # A link that seems down may only be beyond a policer that lets no packet arrive twice.
    control = padded(short, [last], 1) if weight == 1 else short
    # A large packet must pass the path, to show that no limit on size there took Q.
    trailing = padded(short, over, weight) if weight > LIGHT_ROUND_TRIPS else short
    return with_a_trailing_control(routing, request._replace(control=control), trailing)


def lag_ms(routing: Routing, request: Request, control: Walk | None = None) -> float:
    """How long after a control a healthy Q is home. By default that is the request's own."""
    control = control or request.control
    assert control
    return _healthy_ms(routing, request.walk) - _healthy_ms(routing, control)


def with_a_trailing_control(
    routing: Routing, request: Request, walk: Walk | None = None
) -> Request:
    """It is timed to come home with Q. Unless it has a `walk` of its own, it takes that of P."""
    trailing = walk or request.control
    later_s = lag_ms(routing, request, trailing) / 1000
    return request._replace(trailing=trailing, trailing_s=max(later_s, 2 * BACK_TO_BACK_S))


def _padding(routing: Routing, link: int, *, for_loss: bool) -> list[int]:
    """The links on the way to a link on which a control can bounce, and come to no harm."""
    path = routing.routes.path_to(link)
    analysis = routing.analysis
    faults = analysis.faults
    harmless = [
        one
        for one in path
        if one not in faults or (for_loss and _loses_nothing(faults[one]))
        if not analysis.policed[one]
    ]
    sizes = routing.model.baseline.sizes
    cap = routing.model.options.max_hops
    if sizes.packet_bytes(cap, cap - 1) < sizes.packet_bytes(cap):
        # Headers are shed on the way, so P is as large as Q only until it starts to bounce.
        return harmless[-1:]
    return [one for one in harmless if routing.quiet[one]] or harmless


def _loses_nothing(fault: Fault) -> bool:
    """A steady delay loses no packet, however often that bounces on it."""
    return bool(fault.delay and fault.delay.steady and not fault.loss)


def _at_a_monitor(
    routing: Routing, request: Request, link: int, weight: int, *, for_loss: bool
) -> Request:
    """P takes another of the monitor's links, or else makes one round trip to Q's several.

    The second is a weak control for a queue, which Q has waited out by the time it comes back.
    """
    analysis = routing.analysis
    monitor = request.walk.start
    others = links_at(routing.model.topology.ends, monitor) & analysis.usable
    others[link] = False
    answered = analysis.evidence.answered
    if answered[link]:
        others &= answered & ~analysis.named
        trusted = others & ~analysis.suspect(analysis.quick, analysis.target)
        if trusted.any() or not for_loss:
            others = trusted
    if others.any():
        other = int(np.argmax(others * (1 + answered + ~analysis.named)))
        return request._replace(control=Walk(monitor, np.full(2, other, np.int32)))
    if for_loss and not answered[link]:
        return request

    weight = min(max(weight, LIGHT_ROUND_TRIPS), routing.most_weight.item(link))
    bounce = routing.routes.bounce
    return request._replace(walk=bounce(link, weight), control=bounce(link, 1))


def _healthy_ms(routing: Routing, walk: Walk) -> float:
    arcs = arcs_of(routing.model.topology.ends, walk)
    return routing.model.baseline.walks_ms(arcs, np.array([len(arcs)])).item()

"""What a scenario does to its network: the healthy state of each arc, and the congestion."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import get_args

import numpy as np

from frantic.controller.diagnosis import item_kind
from frantic.controller.faults import Way
from frantic.controller.topology.coverage import reachable
from frantic.controller.topology.graph import Graph
from frantic.controller.topology.model import Topology
from frantic.controller.walks.routes import Routes
from frantic.controller.walks.walk import Walk, arcs_of
from frantic.errors import InputError
from frantic.experiments.scenarios.scenario import NamedCongestion, Scenario
from frantic.testbed.conditions import (
    CLEAR,
    Arcs,
    Bottleneck,
    Congestion,
    Impairment,
    TrafficKind,
    as_stated,
    both_ways,
    propagation_ms,
)

# Simulated links always have some healthy delay, so that the baseline has work to do.
_SIMULATED_HEALTHY_MS = {"packet": (0.1, 10.0), "hop": (0.1, 5.0), "field": (0.1, 5.0)}
_FIELD_RATES_MBIT, _FIELD_LOSS = (100.0, 1000.0, 10_000.0, 100_000.0), 1e-5
_LEAST_BURST_BYTES, _FRAME_BYTES = 4000, 100
# netem counts its queue in packets, and holds this many unless told otherwise.
_QUEUE_PACKETS, _PACKET_BYTES = 1000, 1514
_WAYS: tuple[Way, ...] = ("forward", "backward")


def healthy_arcs(scenario: Scenario, topology: Topology) -> Arcs:
    conditions, links = scenario.conditions, len(topology.links)
    if conditions.propagation or conditions.link_properties:
        delays = propagation_ms(topology)
    elif scenario.backend == "sim":
        rng = np.random.default_rng([scenario.seed, 3])
        delays = rng.uniform(*_SIMULATED_HEALTHY_MS[scenario.noise.model], links).tolist()
    else:
        delays = [0.0] * links
    rng, loss, rates = np.random.default_rng([scenario.seed, 7]), conditions.loss, conditions.rates
    if scenario.backend == "sim" and scenario.noise.model == "field":
        loss, rates = loss or _FIELD_LOSS, rates or _FIELD_RATES_MBIT
    jitters_ms = (conditions.jitter * (rng.random(links) < conditions.jittery)).tolist()
    # Jitter runs both ways, so it needs as much delay to run down into.
    arcs = both_ways(
        Impairment(max(ms, jitter_ms), jitter_ms, loss, rate)
        for ms, jitter_ms, rate in zip(
            delays, jitters_ms, rng.choice(rates or [0.0], links).tolist(), strict=True
        )
    )
    return as_stated(topology, arcs) if conditions.link_properties else arcs


def choose_truth(
    scenario: Scenario, topology: Topology, monitors: Sequence[str]
) -> tuple[Congestion, ...]:
    """The named faults, and as many more as the seed is to choose."""
    mode, seeded, faults = scenario.plan.mode, scenario.congestion, scenario.faults
    links, nodes = (reachable(topology, monitors, kind) for kind in ("link", "node"))
    truth = _named(scenario, topology, links + nodes)
    count = (0 if truth else scenario.plan.k) if seeded.count is None else seeded.count
    if mode == "node" and (seeded.one_way or scenario.traffic.kind):
        raise InputError("one-way congestion and traffic are for links, and not for nodes")
    routers = count if mode == "node" else faults.routers
    if routers is None:
        routers = count // 2 if mode == "both" else 0
    elif routers and mode == "link":
        raise InputError("slow routers can only be found with --mode both or --mode node")
    if mode == "both":  # Elsewhere, no walk could tell a router from its links.
        degrees = np.bincount(topology.ends.ravel())
        nodes = [node for node in nodes if degrees[topology.index[str(node)]] > 2]
        links = [link for link in links if degrees[topology.ends[int(link)]].min() > 2]
    rng = np.random.default_rng([scenario.seed, 1])

    def draw(among: list[int | str], wanted: int, what: str) -> list[int | str]:
        free = [item for item in among if item not in truth]
        if wanted > len(free):
            able = (
                "have three links or more at each router" if mode == "both" else "can be measured"
            )
            raise InputError(f"cannot congest {wanted} {what}: only {len(free)} {able}")
        return [free[place] for place in np.sort(rng.choice(len(free), wanted, replace=False))]

    for among, wanted, what in ((nodes, routers, "nodes"), (links, count - routers, "links")):
        if wanted > 0:
            truth |= {
                fault.item: fault for fault in _slow(scenario, draw(among, wanted, what), rng)
            }
    for link in draw(links, faults.down, "more links"):
        way = _WAYS[rng.integers(2)] if seeded.one_way else "both"
        truth[link] = Congestion(link, Impairment(loss=1.0), way, "down")
    for link in draw(links, faults.lossy, "more links"):
        truth[link] = Congestion(
            link, Impairment(loss=faults.loss_rate), _WAYS[rng.integers(2)], "lossy"
        )
    order = {"down": 1, "lossy": 2}
    return tuple(
        sorted(truth.values(), key=lambda f: (order.get(f.kind, 0), topology.sort_key(f.item)))
    )


def _slow(
    scenario: Scenario, items: list[int | str], rng: np.random.Generator
) -> Iterator[Congestion]:
    seeded, traffic = scenario.congestion, scenario.traffic
    delays = rng.uniform(min(seeded.delay), max(seeded.delay), len(items)).round(3).tolist()
    for item, ms in zip(items, delays, strict=True):
        queued = isinstance(item, int) and traffic.kind
        ways = _WAYS if queued or (seeded.one_way and isinstance(item, int)) else ("both",)
        way: Way = ways[rng.integers(len(ways))]
        if queued:
            kinds = get_args(TrafficKind) if traffic.kind == "mixed" else (traffic.kind,)
            yield Congestion(item, CLEAR, way, "queue", kinds[rng.integers(len(kinds))])
        else:
            yield Congestion(item, Impairment(ms, seeded.jitter, seeded.loss), way)


def _named(
    scenario: Scenario, topology: Topology, among: list[int | str]
) -> dict[int | str, Congestion]:
    named: dict[int | str, Congestion] = {}
    rng = np.random.default_rng([scenario.seed, 8])
    for number, given in sorted(enumerate(scenario.congest, 1), key=lambda it: it[1].link == "any"):
        try:
            entry = given
            if entry.link == "any":
                if not (free := [i for i in among if isinstance(i, int) and i not in named]):
                    raise InputError("no link is left for it")
                entry = entry.model_copy(update={"link": free[rng.integers(len(free))]})
            for fault in resolve(entry, topology):
                kind, name = item_kind(fault.item), topology.describe(fault.item)
                if scenario.plan.mode not in (kind, "both"):
                    raise InputError(f'it names a {kind}, so the plan needs mode = "{kind}"')
                if fault.item not in among:
                    raise InputError(f"no monitor can reach {name}")
                if named.setdefault(fault.item, fault) is not fault:
                    raise InputError(f"{name} is congested twice")
        except InputError as error:
            raise InputError(f"[[congest]] entry {number}: {error}") from None
    return named


def bottlenecks(
    scenario: Scenario, topology: Topology, truth: Iterable[Congestion], largest_probe_bytes: int
) -> dict[int, Bottleneck]:
    """The arcs whose rate Mininet limits, and the traffic on each."""
    how, burst = scenario.traffic, max(_LEAST_BURST_BYTES, largest_probe_bytes + _FRAME_BYTES)
    stated = topology.arc_properties if scenario.conditions.link_properties else {}
    limits = {
        arc: Bottleneck(
            rate_mbit, max(burst, _PACKET_BYTES * (queue_packets or _QUEUE_PACKETS)), burst
        )
        for arc, (_, _, _, rate_mbit, queue_packets) in stated.items()
        if rate_mbit
    }
    for fault in truth:
        for arc in fault.arcs(topology) if fault.traffic else ():
            # A link's own rate and buffer stand. Else its buffer holds as long a wait as any.
            limit = limits.get(arc, Bottleneck(how.rate, how.buffer, burst))
            buffer = max(round(how.buffer * limit.rate_mbit / how.rate), min(how.buffer, burst))
            if arc in limits and stated[arc].queue_packets:
                buffer = limit.buffer_bytes
            load = fault.traffic, how.flows, how.congestion_control
            limits[arc] = Bottleneck(limit.rate_mbit, buffer, burst, *load)
    return limits


def detours(topology: Topology, truth: Collection[Congestion]) -> list[list[int]]:
    """Each arc that is rerouted, and then the arcs of a shortest way round it, if any."""
    graph, costs = Graph.of(topology), np.ones(len(topology.links))
    costs[[int(fault.item) for fault in truth if fault.symptom == "down"]] = np.inf
    found = []
    for arc in (arc for fault in truth if fault.rerouted for arc in fault.arcs(topology)):
        tail, head = topology.ends.item(arc), topology.ends.item(arc ^ 1)
        if path := Routes(graph, np.array([tail]), costs).path(head):
            found.append([arc, *arcs_of(topology.ends, Walk(tail, np.array(path))).tolist()])
    return found


def resolve(entry: NamedCongestion, topology: Topology) -> list[Congestion]:
    """Look up the link or node that an entry names. A node that is down is all of its links."""
    impairment = Impairment(entry.delay or 0.0, entry.jitter, 1.0 if entry.down else entry.loss)
    if entry.duty < 1:
        spell = entry.duty, entry.period / 1000, entry.delay or 0.0, float(entry.down)
        impairment = Impairment(0.0, entry.jitter, entry.loss, 0.0, 0.0, 0.0, *spell)
    impairment = impairment._replace(bit_errors=entry.bit_errors, mtu=entry.mtu or 0.0)
    if entry.link is None:
        if entry.one_way:
            raise InputError("one-way congestion is for links, and not for nodes")
        node = topology.find_node(str(entry.node))
        if not entry.down:
            return [Congestion(node, impairment)]
        own = [link for link, ends in enumerate(topology.links) if node in ends]
        return [
            Congestion(link, impairment, kind="down" if entry.duty == 1 else "lossy")
            for link in own
        ]
    if isinstance(entry.link, int):
        if not 0 <= entry.link < len(topology.links):
            raise InputError(f"links are numbered 0 to {len(topology.links) - 1}, not {entry.link}")
        link, forward = entry.link, True
    else:
        first, second = map(topology.find_node, entry.link)
        link = _link_between(topology, first, second)
        forward = topology.links[link][0] == first
    way: Way = "forward" if forward else "backward"
    if entry.traffic:
        return [Congestion(link, CLEAR, way, "queue", entry.traffic)]
    fault = Congestion(link, impairment, way if entry.one_way else "both")
    if entry.delay is not None:
        return [fault]
    return [
        replace(fault, kind="down" if impairment.loss == 1 else "lossy", rerouted=entry.rerouted)
    ]


def _link_between(topology: Topology, first: str, second: str) -> int:
    at_first = {link: ends for link, ends in enumerate(topology.links) if first in ends}
    joining = [link for link, ends in at_first.items() if {*ends} == {first, second}]
    if len(joining) == 1:
        return joining[0]
    both = f"{topology.label(first)!r} and {topology.label(second)!r}"
    if joining:
        raise InputError(f"{len(joining)} links join {both}; give one's number: {joining}")
    near = dict.fromkeys(
        topology.label(e) for ends in at_first.values() for e in ends if e != first
    )
    raise InputError(f"no link joins {both}. The first one's neighbours are {list(near)[:10]}")

"""A baseline as a network's first check: which links carry no probes, and the likely cure."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from frantic.controller.arrays import Bools, indices, marked
from frantic.controller.baseline.model import Baseline
from frantic.controller.network.agents import Clues
from frantic.controller.network.depth import expected_ms, has_sharp_limit
from frantic.controller.network.network import Network
from frantic.controller.operations import cures
from frantic.controller.operations.steering import carrier_of
from frantic.controller.topology.coverage import nodes_reached
from frantic.controller.topology.graph import Graph, links_at, node_indices
from frantic.controller.topology.placement import advice
from frantic.controller.walks.routes import Routes
from frantic.controller.walks.walk import Walk

_SILENT_NAMED = 10
_MOST_TRIED_FOR_LOSS = 5


class Problem(NamedTuple):
    """`kind` is silent, hidden, far, narrow, filtered, astray, unsteady, policed or shallow."""

    kind: str
    links: tuple[int, ...]
    message: str

    @property
    def is_harmless(self) -> bool:
        return self.kind in ("unsteady", "policed", "shallow")


def check_network(
    network: Network, baseline: Baseline, fresh: Bools, clues: Clues
) -> Iterator[Problem]:
    """This sends the longest probe that there will be, and a cycle, over the `fresh` links."""
    topology, graph, options = network.topology, Graph.of(network.topology), network.options
    monitors = node_indices(topology, options.monitors)

    def problem(kind: str, links: Bools, words: str) -> Iterator[Problem]:
        if ids := tuple(np.flatnonzero(links).tolist()):
            yield Problem(kind, ids, f"{topology.list_links(ids)}: {words}")

    routes = network.routes_over(baseline)
    max_hops = baseline.capped(options.max_hops)
    if max_hops < options.max_hops and fresh.all():
        words = f"Stacks of up to {max_hops - 1} labels pass, so probes keep within that."
        yield Problem("shallow", (), words)
    for link in baseline.silent[:_SILENT_NAMED]:
        yield Problem(
            "silent",
            (link,),
            f"{topology.list_links([link])}: {_cure(network, link, routes, clues)}",
        )
    ids = np.arange(len(topology.links))
    yield from problem("silent", np.isin(ids, baseline.silent[_SILENT_NAMED:]), "no probe returns.")

    unknown = ~baseline.known & ~np.isin(ids, baseline.silent)
    unknown &= nodes_reached(topology, options.monitors)[topology.ends[:, 0]]
    far = unknown & (Routes(graph, monitors, np.ones(len(ids))).spare_hops(max_hops) < 2)
    yield from problem("hidden", unknown & ~far, "not measured, since the way there is faulty.")
    if far.any():
        yield from problem("far", far, advice(topology, options.monitors, max_hops))
    drops_long = _drops_long_probes(network, baseline, routes, fresh & baseline.known)
    policed = marked(
        [i for i in indices(drops_long) if network.is_policed(baseline, routes, i)], len(ids)
    )
    yield from problem(
        "policed",
        policed,
        "a few probes return at once, and more do not. The link or a router there limits their "
        "rate. A diagnosis will say which, and slow down.",
    )
    lossy = _lose_at_random(network, baseline, routes, drops_long & ~policed)
    yield from problem(
        "narrow",
        drops_long & ~policed & ~lossy,
        "short probes return, and long ones do not. Raise the MTU there, or lower mtu or "
        "max_segments_left in the inventory.",
    )
    filtered = list(_filtered_monitors(network, baseline, fresh))
    for node, links in filtered:
        yield from problem(
            "filtered",
            np.isin(ids, links),
            f"each returns probes, but the monitor {node} drops those that go out by one and come "
            "back by another. A reverse-path filter does that: "
            f"{cures.reverse_path(_carrier(network))}.{_link_local(network)}",
        )
    yield from problem(
        "astray",
        _loses_cycles(
            network,
            baseline,
            routes,
            fresh & baseline.known & np.isnan(baseline.skew_ms) & (not filtered),
        ),
        "a probe comes back from it, but not one that goes over it and on. Check that its ends, "
        "and those of the links on the way, are the nodes that have those addresses."
        + _link_local(network),
    )
    yield from problem(
        "unsteady",
        np.isin(ids, baseline.unsteady) | lossy,
        "already unsteady, with a queue or loss. Its lowest delay is taken as healthy; take the "
        "baseline again when it is quiet.",
    )


def _carrier(network: Network) -> str:
    _, address, sid = network.blank.ends[0]
    return carrier_of(address, sid)


def _link_local(network: Network) -> str:
    return any(":" in sid for _, _, sid in network.blank.ends) * (
        " If FRR made the SIDs, suspect that first: it gives End.X link-local next hops, with "
        "which Linux before 6.17 only sends a packet back where it came from, and uSIDs too short "
        "an nflen. "
        "frantic discover --exec prints the routes that mend both."
    )


def _cure(network: Network, link: int, routes: Routes, clues: Clues) -> str:
    ends, topology, carrier = (
        network.blank.ends[2 * link : 2 * link + 2],
        network.topology,
        _carrier(network),
    )
    sids = [sid for _, _, sid in ends if sid]
    marks = f"{'SIDs' if sids else 'addresses'} {' and '.join(sids or [end[1] for end in ends])}"
    near = routes.near.item(link)
    monitor, way = topology.nodes[routes.root[near]], routes.via.item(near)
    if link in clues.detoured:
        before = f", and the same of link {topology.link_id(way)}, which leads there" * (way >= 0)
        return (
            "probes come back, but through more routers than were planned. Either it is down and "
            f"routed around, or it is mistyped: check that the {marks} are on {ends[0][0]} and "
            f"{ends[1][0]} in that order{before}."
        )
    if link in clues.stranded and way < 0:
        own = cures.SETTINGS[carrier] + ", and accept_local = 1" * (carrier != "srv6")
        return (
            f"probes get back to the monitor {monitor}, which drops them. If it has a firewall: "
            f"{cures.firewall(carrier)}. If it has a reverse-path filter: "
            f"{cures.reverse_path(carrier)}. It also needs {own}.{_link_local(network)}"
        )
    # A node that has passed other probes on forwards, so the fault is at the other, or the link.
    unproven = [
        topology.nodes[node]
        for node in topology.ends[link].tolist()
        if not routes.depth[node] and np.sum(routes.root == node) < 2
    ]
    where = f"on {' and '.join(unproven)}" if unproven else "at both ends"
    return (
        f"no probe returns. Check that the link is up, that the {marks} are right and in that "
        f"order, and that {where} there is {cures.SETTINGS[carrier]}."
        + _link_local(network)
        * (way >= 0)
    )


def _never_return(network: Network, baseline: Baseline, walks: Mapping[int, Walk]) -> list[int]:
    lost = list(walks)
    for packets in (1, 8):
        if lost:
            due_ms = np.array([expected_ms(baseline, walks[key]) for key in lost])
            delays_ms = network.delays([walks[key] for key in lost], packets, 0.0, due_ms)
            lost = list(itertools.compress(lost, np.isnan(delays_ms).min(axis=1)))
    return lost


def _drops_long_probes(network: Network, baseline: Baseline, routes: Routes, links: Bools) -> Bools:
    most = routes.spare_hops(baseline.capped(network.max_hops)) // 2
    walks = {i: routes.bounce(i, most.item(i)) for i in np.flatnonzero(links & (most > 0)).tolist()}
    lost = np.isin(np.arange(len(links)), _never_return(network, baseline, walks))
    return np.asarray(lost & (routes.along(lost)[routes.near] == 0))


def _lose_at_random(network: Network, baseline: Baseline, routes: Routes, links: Bools) -> Bools:
    """Of these links that drop long probes, the ones with no limit on size.

    That takes some rounds for each. If many drop them, the cause is a setting that they share.
    """
    most = routes.spare_hops(baseline.capped(network.max_hops)) // 2
    tried = indices(links) if links.sum() <= _MOST_TRIED_FOR_LOSS else ()
    is_narrow = partial(has_sharp_limit, routes, baseline, network.delays)
    return marked([link for link in tried if not is_narrow(link, most.item(link))], len(links))


def _loses_cycles(network: Network, baseline: Baseline, routes: Routes, links: Bools) -> Bools:
    ids = np.flatnonzero(links & routes.has_cycle(baseline.capped(network.max_hops))).tolist()
    return np.isin(
        np.arange(len(links)), _never_return(network, baseline, {i: routes.cycle(i) for i in ids})
    )


def _filtered_monitors(
    network: Network, baseline: Baseline, fresh: Bools
) -> Iterator[tuple[str, list[int]]]:
    """Those that lose a probe which bounces on two of their links in turn."""
    topology = network.topology
    for monitor in network.monitors if network.max_hops >= 4 else ():
        node = topology.index[monitor]
        own = np.flatnonzero(links_at(topology.ends, node) & baseline.known)
        if len(own) > 1 and fresh[own].any():
            walks = {i: Walk(node, np.repeat([own[0], i], 2)) for i in own[1:].tolist()}
            if lost := _never_return(network, baseline, walks):
                yield monitor, [own.item(0), *lost]

"""A baseline as a network's first check: which links carry no probes, and the likely cure."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from frantic.controller.arrays import Bools
from frantic.controller.baseline.model import Baseline
from frantic.controller.narrowing.proof.verdict import out_of_reach
from frantic.controller.network.network import Network
from frantic.controller.topology.coverage import nodes_reached
from frantic.controller.topology.graph import Graph, node_indices
from frantic.controller.walks.routes import Routes

_SILENT_NAMED = 10


class Problem(NamedTuple):
    """`kind` is silent, hidden, far, narrow or unsteady. Only the last leaves no link unchecked."""

    kind: str
    links: tuple[int, ...]
    message: str


def check_network(network: Network, baseline: Baseline, fresh: Bools) -> Iterator[Problem]:
    """This sends the longest probe that there will be over each of the `fresh` links."""
    topology, graph, options = network.topology, Graph.of(network.topology), network.options
    monitors = node_indices(topology, options.monitors)

    def problem(kind: str, links: Bools, words: str) -> Iterator[Problem]:
        if ids := tuple(np.flatnonzero(links).tolist()):
            yield Problem(kind, ids, f"{topology.list_links(ids)}: {words}")

    routes = Routes(graph, monitors, np.where(baseline.known, 1.0, np.inf))
    for link in baseline.silent[:_SILENT_NAMED]:
        yield Problem(
            "silent", (link,), f"{topology.list_links([link])}: {_cure(network, link, routes)}"
        )
    ids = np.arange(len(topology.links))
    yield from problem("silent", np.isin(ids, baseline.silent[_SILENT_NAMED:]), "no probe returns.")

    unknown = ~baseline.known & ~np.isin(ids, baseline.silent)
    unknown &= nodes_reached(topology, options.monitors)[topology.ends[:, 0]]
    far = unknown & (Routes(graph, monitors, np.ones(len(ids))).spare_hops(options.max_hops) < 2)
    yield from problem("hidden", unknown & ~far, "not measured, since the way there is faulty.")
    if far.any():
        yield from problem("far", far, out_of_reach(topology, far, options.max_hops))
    yield from problem(
        "narrow",
        _drops_long_probes(network, routes, fresh & baseline.known),
        "short probes return, and long ones do not. Raise the MTU there, or lower mtu or "
        "max_segments_left in the inventory.",
    )
    yield from problem(
        "unsteady",
        np.isin(ids, baseline.unsteady),
        "already unsteady, with a queue or loss. Its lowest delay is taken as healthy; take the "
        "baseline again when it is quiet.",
    )


def _cure(network: Network, link: int, routes: Routes) -> str:
    ends = network.blank.ends[2 * link : 2 * link + 2]
    sids = [sid for _, _, sid in ends if sid]
    marks = sids or [address for _, address, _ in ends]
    # A node that has passed other probes on forwards, so the fault is at the other, or the link.
    places = network.topology.ends[link].tolist()
    unproven = [
        ends[i][0]
        for i in (0, 1)
        if not routes.depth[places[i]] and np.sum(routes.root == places[i]) < 2
    ]
    where = f"on {' and '.join(unproven)}" if unproven else "at both ends"
    settings = (
        "net.ipv6.conf.all.forwarding = 1, and seg6_enabled = 1 for all and for the interface"
    )
    return (
        f"no probe returns. Check that the link is up, that the {'SIDs' if sids else 'addresses'} "
        f"{' and '.join(marks)} are right and in that order, and that {where} there is {settings}."
    )


def _drops_long_probes(network: Network, routes: Routes, links: Bools) -> Bools:
    spare = routes.spare_hops(network.max_hops)
    lost = links & (spare >= 2)
    for packets in (1, 8):
        if not (ids := np.flatnonzero(lost).tolist()):
            break
        walks = [routes.bounce(link, spare.item(link) // 2) for link in ids]
        lost[ids] = np.isnan(network.delays(walks, packets, 0.0)).all(axis=1)
    return np.asarray(lost & (routes.along(lost)[routes.near] == 0))

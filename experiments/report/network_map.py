"""A report's map: links as curves, marks on the faults, and each round of narrowing."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from frantic.controller.arrays import Floats, Ints, marked
from frantic.controller.network.replay import replayed
from frantic.controller.plans.measurements import Measurements
from frantic.controller.plans.plan import Plan
from frantic.controller.topology.graph import Graph, node_indices
from frantic.controller.topology.model import Topology
from frantic.experiments.report.findings import Row
from frantic.experiments.report.layout import layout

_WIDTH, _MARGIN = 1000, 40
# A larger network is drawn only along the paths from its monitors to the marked items.
_MAP_LINKS = 6000
_PICKABLE_HOPS = 3_000_000


def network_map(plan: Plan, busy: Measurements, rows: list[Row]) -> dict[str, Any]:
    drawn = drawing(plan.topology, plan.monitors, rows)
    pickable = drawn["complete"] and plan.hops.sum() <= _PICKABLE_HOPS
    return drawn | {
        "walks": [(p.id, p.start, p.links.tolist()) for p in plan.probes] if pickable else [],
        "rounds": _rounds(plan, busy) if drawn["complete"] and plan.narrowing else [],
    }


def drawing(topology: Topology, senders: Sequence[str], rows: list[Row]) -> dict[str, Any]:
    """What the template map.html draws."""
    whole, monitors = Graph.of(topology), node_indices(topology, senders)
    marked_links = np.array([row.item for row in rows if isinstance(row.item, int)], int)
    marked_nodes = [topology.index[row.item] for row in rows if isinstance(row.item, str)]
    links = _links_to_draw(whole, monitors, marked_links, np.array(marked_nodes, int))
    graph, nodes = whole.subgraph(links)
    points = np.zeros((whole.size, 2))
    points[nodes] = layout(topology, graph, nodes) * (_WIDTH - 2 * _MARGIN) + _MARGIN

    curves = _curves(points, whole.ends, links)
    spots = [
        curves[r.item][1] if isinstance(r.item, int) else points[topology.index[r.item]]
        for r in rows
    ]
    return {
        "size": (points.max(axis=0) + _MARGIN).round().tolist(),
        "complete": len(links) == len(topology.links),
        "links": {link: path for link, (path, _) in curves.items()},
        "nodes": {topology.nodes[node]: points[node].round(1).tolist() for node in nodes},
        "marks": list(zip(rows, np.round(spots, 1).tolist(), strict=True)),
    }


def _rounds(plan: Plan, busy: Measurements) -> list[dict[str, Any]]:
    """The evidence is judged again as it stood after each round. A link's state is one letter."""
    rounds = []
    for number in range(1, plan.probes[-1].round + 1):
        narrower = replayed(plan, busy, number)
        faulty = marked(narrower.faults, len(plan.topology.links))
        letters = np.select([faulty, narrower.cleared, narrower.suspects], list("fcs"), "o")
        rounds.append({"packets": narrower.packets, "links": "".join(letters.tolist())})
    return rounds


def _links_to_draw(graph: Graph, monitors: Ints, links: Ints, nodes: Ints) -> Ints:
    if len(graph.ends) <= _MAP_LINKS:
        return np.arange(len(graph.ends))
    nodes = np.concatenate([nodes, monitors])
    own = np.union1d(links, graph.link_at(nodes, np.zeros_like(nodes)))
    return np.union1d(own, graph.forest(monitors).climb(graph.ends[own].ravel()))


def _curves(points: Floats, ends: Ints, links: Ints) -> dict[int, tuple[str, Floats]]:
    """Each link's SVG path, and its middle. Parallel links bow out to either side in turn."""
    seen: Counter[tuple[int, int]] = Counter()
    curves = {}
    for link in links.tolist():
        low, high = sorted(ends[link].tolist())
        rank = seen[low, high]
        seen[low, high] += 1
        across = (points[high] - points[low])[::-1] * (1, -1)
        bow = (rank + 1) // 2 * (-1) ** rank * 7 * across / (np.hypot(*across) or 1)
        start, end = points[ends[link]]
        middle = (start + end) / 2
        path = "M{:.1f} {:.1f}Q{:.1f} {:.1f} {:.1f} {:.1f}".format(*start, *(middle + bow), *end)
        curves[link] = path, middle + bow / 2
    return curves

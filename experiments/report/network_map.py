"""A report's map: links as curves, marks on the faults, and each round of narrowing."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from frantic.controller.arrays import Floats, Ints, marked
from frantic.controller.network.replay import rounds_of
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
        "walks": _walks(plan) if pickable else [],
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

    # Where labels crowd, those of the faults' ends and the monitors win, and then those of hubs.
    notable = marked([*whole.ends[marked_links].ravel(), *marked_nodes, *monitors], whole.size)
    degrees = np.bincount(whole.ends.ravel(), minlength=whole.size)
    by_rank = nodes[np.lexsort((-degrees[nodes], ~notable[nodes]))]
    curves = _curves(points, whole.ends, links)
    spots = [
        curves[r.item][1] if isinstance(r.item, int) else points[topology.index[r.item]]
        for r in rows
    ]
    return {
        "size": (points.max(axis=0) + _MARGIN).round().tolist(),
        "complete": len(links) == len(topology.links),
        "links": {link: path for link, (path, _) in curves.items()},
        "nodes": {topology.nodes[node]: points[node].round(1).tolist() for node in by_rank},
        "marks": list(zip(rows, np.round(spots, 1).tolist(), strict=True)),
    }


def _walks(plan: Plan) -> list[dict[str, Any]]:
    """Each has a title in words, since its id says nothing to a reader."""
    counts: Counter[str] = Counter()
    titles: dict[str, str] = {}
    for probe in plan.probes:
        is_weighted = probe.group is not None and not probe.round
        stem = f"Group {probe.group}, pair" if is_weighted else "Walk"
        stem = f"Round {probe.round}, walk" if probe.round else stem
        counts[stem] += 1
        titles[probe.id] = f"{stem} {counts[stem]}{', Q' * is_weighted}"
        if is_weighted and probe.spanning:
            titles[probe.spanning] = f"Group {probe.group}, P"
    return [{"title": titles[p.id], "id": p.id, "links": p.links.tolist()} for p in plan.probes]


def _rounds(plan: Plan, busy: Measurements) -> list[dict[str, Any]]:
    """A link's state is one letter."""
    rounds = []
    packets = 0
    for one in rounds_of(plan, busy):
        packets += one.packets
        faulty = marked(one.named, len(plan.topology.links))
        letters = np.select([faulty, one.cleared, one.suspects], list("fcs"), "o")
        rounds.append({"packets": packets, "links": "".join(letters.tolist())})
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

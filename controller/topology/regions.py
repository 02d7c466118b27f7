"""Where to measure from, and which regions of a network are planned on their own."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from frantic.controller.arrays import Ints
from frantic.controller.topology.graph import Graph
from frantic.controller.topology.model import Topology
from frantic.errors import InputError

# Any one region might hold all k congested items, so each costs nearly a whole plan's probes.
_MAX_REGIONS = 8


@dataclass(frozen=True)
class Regions:
    """The items of each region, and the monitors that serve them all."""

    items: list[Ints]
    monitors: Ints


def find_regions(
    topology: Topology, graph: Graph, mode: str, monitors: tuple[str, ...], *, decompose: bool
) -> Regions:
    """One region for each component with a monitor; with `decompose`, several.

    Without `monitors`, the largest component is measured, from the centre of each region.
    """
    if not topology.links:
        raise InputError(f"{topology.name} has no links, so there is nothing to probe")
    given = np.unique([topology.index[topology.find_node(name)] for name in monitors]).astype(int)
    for monitor in given[graph.degrees[given] == 0]:
        raise InputError(f"the monitor {topology.nodes[monitor]!r} has no links; choose another")
    component = topology.components
    chosen = np.unique(component[given]) if monitors else [np.bincount(component).argmax()]
    regions = [np.flatnonzero(component == number) for number in chosen]
    if decompose:
        regions = [cell for region in regions for cell in _cells(graph, region)]
    items = regions
    if mode != "node":
        items = [np.flatnonzero(np.isin(graph.ends[:, 0], region)) for region in regions]
    sites = given if monitors else np.array([_centre(graph, region) for region in regions])
    return Regions([part for part in items if len(part)], sites)


def _cells(graph: Graph, nodes: Ints) -> list[Ints]:
    """Cut a component into connected cells of small radius, around seeds that lie far apart."""
    from_one_end, _ = graph.far_ends(int(nodes[0]))
    links = graph.degrees[nodes].sum() / 2
    radius = max(2, min(math.sqrt(links) / 2, from_one_end[nodes].max() / 4))
    seeds = [int(np.argmin(from_one_end))]
    cells = graph.forest(np.array(seeds))
    while len(seeds) < _MAX_REGIONS and cells.depth[cells.deepest()] > radius:
        seeds.append(cells.deepest())
        cells = graph.forest(np.array(seeds))
    return [np.flatnonzero(cells.root == seed) for seed in seeds]


def _centre(graph: Graph, nodes: Ints) -> int:
    inner = np.flatnonzero(np.isin(graph.ends, nodes).all(axis=1))
    if not len(inner):
        return int(nodes[0])
    region, names = graph.subgraph(inner)
    return int(names[region.centre(np.arange(region.size))])


def choose_monitors(topology: Topology, names: tuple[str, ...]) -> tuple[str, ...]:
    """The ids of the nodes named; or with no `names`, a central node of the largest component."""
    regions = find_regions(topology, Graph.of(topology), "node", names, decompose=False)
    return tuple(topology.nodes[node] for node in regions.monitors.tolist())

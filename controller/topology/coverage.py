"""What monitors can reach, on a network that may be disconnected."""

from collections.abc import Sequence

import numpy as np

from frantic.controller.arrays import Bools
from frantic.controller.topology.graph import Graph, node_indices
from frantic.controller.topology.model import Mode, Topology


def reachable(topology: Topology, monitors: Sequence[str], kind: Mode) -> list[int | str]:
    """The links or nodes in the monitors' components, whether or not any probe passes them."""
    inside = nodes_reached(topology, monitors)
    if kind == "link":
        return list(np.flatnonzero(inside[topology.ends[:, 0]]).tolist())
    return [topology.nodes[node] for node in np.flatnonzero(inside).tolist()]


def left_out(topology: Topology, monitors: Sequence[str]) -> list[str]:
    """A remark on what lies in components with no monitor, if anything does."""
    outside = ~nodes_reached(topology, monitors)
    nodes, links = outside.sum(), outside[topology.ends[:, 0]].sum()
    remark = (
        f"The network is disconnected: {nodes} nodes and {links} links that no monitor can reach "
        "are left out. Give a --monitor in each part that matters."
    )
    return [remark] if nodes else []


def nodes_reached(topology: Topology, monitors: Sequence[str]) -> Bools:
    components = topology.components
    return np.isin(components, components[[topology.index[monitor] for monitor in monitors]])


def farthest_round_trip(topology: Topology, monitors: tuple[str, ...]) -> int:
    """The hops of the shortest walk over the farthest link."""
    depth = Graph.of(topology).forest(node_indices(topology, monitors)).depth
    near = depth[topology.ends].min(axis=1)
    return 2 * int(near[np.isfinite(near)].max()) + 2

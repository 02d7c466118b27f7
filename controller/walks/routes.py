"""Routes from the monitors to every link, at costs that steer them round bad links."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from frantic.controller.arrays import Bools, Floats, Ints, order_of
from frantic.controller.topology.graph import Graph
from frantic.controller.walks.walk import Walk


class Routes:
    """A forest of cheapest paths. `costs` has an entry for each link; infinity forbids it.

    For each node: the link `via` which it is reached from its `parent`, its `depth` in hops, and
    its monitor, the `root`. For each link: the `near` end, from which it is approached.
    """

    def __init__(self, graph: Graph, monitors: Ints, costs: Floats) -> None:
        self.graph = graph
        total, arrival = graph.cheapest_paths(monitors, costs)
        self.reached = np.isfinite(total)
        self.via = arrival // 2
        self.parent = np.where(arrival < 0, np.arange(graph.size), graph.ends.take(arrival))
        # Pointer jumping: the ancestors 1, 2, 4... hops up. Monitors are their own parents.
        self._jumps = [self.parent]
        while ((higher := self._jumps[-1][self._jumps[-1]]) != self._jumps[-1]).any():
            self._jumps.append(higher)
        self.root = self._jumps[-1]
        self.depth = self.along(np.ones(len(costs))).astype(int)

        first, second = graph.ends.T
        self.near = np.where(total[first] <= total[second], first, second)
        self.far = first ^ second ^ self.near
        self.in_tree: Bools = self.via[self.far] == np.arange(len(costs))
        self._paths: dict[int, list[int]] = {}

    def along(self, values: Floats | Bools) -> Floats:
        """For each node, the sum of these links' values on its path."""
        sums = np.where(self.via < 0, 0.0, values[self.via])
        for jump in self._jumps:
            sums = sums + sums[jump]
        return sums

    def on_the_way(self, values: Floats | Bools) -> Floats:
        """For each link, the sum of these links' values on the path to it."""
        return np.asarray(self.along(values)[self.near])

    def behind(self, links: Bools) -> Bools:
        """For each link, whether one of these links is on the path to it."""
        return self.on_the_way(links) > 0

    def last_past(self, links: Bools) -> Ints:
        """For each node, the node just past the last of these links on its path; or its monitor."""
        gates: Ints = np.where(
            (self.via >= 0) & links[self.via], np.arange(self.graph.size), self.parent
        )
        for _ in self._jumps:
            gates = gates[gates]
        return gates

    def spare_hops(self, max_hops: int | Ints) -> Ints:
        """For each link, the hops that the cap leaves at its near end; 0 if there is no way."""
        spare = max_hops - 2 * self.depth[self.near]
        return np.asarray(spare * self.reached[self.near])

    def most_round_trips(self, max_hops: int | Ints) -> Ints:
        """For each link, how often a walk within the cap can go to and fro over it."""
        return np.asarray(self.spare_hops(max_hops).clip(0) // 2)

    @cached_property
    def link_order(self) -> Ints:
        """A rank for each link, by which a depth-first tour of the forest meets them."""
        size, reached = self.graph.size, np.flatnonzero(self.reached).astype(np.int32)
        above = np.where(self.via < 0, size, self.parent)[reached]
        starts = np.append(0, np.bincount(above, minlength=size + 1).cumsum()).astype(np.int32)
        tree = sparse.csr_array(
            (np.ones(len(reached)), reached[order_of(above)], starts), (size + 1,) * 2
        )
        order = csgraph.depth_first_order(tree, size, return_predecessors=False)
        rank = np.zeros(size + 1, int)
        rank[order] = np.arange(len(order))
        return np.asarray(np.where(self.in_tree, 2 * rank[self.far], 2 * rank[self.near] + 1))

    def path(self, node: int) -> list[int]:
        """The links from a node's monitor to it."""
        if (path := self._paths.get(node)) is None:
            links, here = [], node
            while here not in self._paths and (link := self.via.item(here)) >= 0:
                links.append(link)
                here = self.parent.item(here)
            path = self._paths[node] = self._paths.get(here, []) + links[::-1]
        return path

    def path_to(self, link: int) -> list[int]:
        """The links from a link's monitor to its near end."""
        return self.path(self.near.item(link))

    def round_trip(self, node: int, then: list[int] | None = None) -> Walk:
        """To a node, on over the closed walk `then` if there is one, and back."""
        path = self.path(node)
        return Walk(self.root.item(node), np.array(path + (then or []) + path[::-1], np.int32))

    def bounce(self, link: int, weight: int = 1) -> Walk:
        """To a link, `weight` times to and fro over it, and back."""
        return self.round_trip(self.near.item(link), [link] * (2 * weight))

    def bounces(self, links: Ints, weights: Ints) -> list[Walk]:
        """Each link's `bounce`, all at once."""
        return self._over(links, 2 * weights, self.near[links], self.near[links])

    def cycles(self, links: Ints) -> list[Walk]:
        """Each link's `cycle`, all at once."""
        first, second = self.graph.ends[links].T
        return self._over(links, 1, first, second)

    def _over(self, links: Ints, crossings: Ints | int, out: Ints, home: Ints) -> list[Walk]:
        """For each link: to the node `out`, so many times over it, and back from `home`."""
        ends = (hops := self.depth[out] + crossings + self.depth[home]).cumsum()
        steps, starts = links.astype(np.int32).repeat(hops), ends - hops
        self.lay_climbs(steps, out, self.depth[out], starts + self.depth[out] - 1, -1)
        self.lay_climbs(steps, home, self.depth[home], ends - self.depth[home], 1)
        spans = zip(self.root[out].tolist(), starts.tolist(), ends.tolist(), strict=True)
        return [Walk(monitor, steps[start:end]) for monitor, start, end in spans]

    def lay_climbs(self, steps: Ints, nodes: Ints, hops: Ints, places: Ints, way: int) -> None:
        """Write into `steps` so many `hops` from each node towards its monitor.

        Each climb goes from its place on; with a `way` of -1, backward.
        """
        for done in range(hops.max(initial=0)):
            going = hops > done
            nodes, hops, places = nodes[going], hops[going], places[going]
            steps[places + way * done] = self.via[nodes]
            nodes = self.parent[nodes]

    def shared_depth(self, first: Ints, second: Ints) -> Ints:
        """For each pair of nodes, how many links their paths have in common."""
        is_deeper = self.depth[first] > self.depth[second]
        low, high = np.where(is_deeper, first, second), np.where(is_deeper, second, first)
        gap = self.depth[low] - self.depth[high]
        for power, jump in enumerate(self._jumps):
            low = np.where(gap >> power & 1, jump[low], low)
        for jump in reversed(self._jumps):
            apart = jump[low] != jump[high]
            low, high = np.where(apart, jump[low], low), np.where(apart, jump[high], high)
        return np.asarray(self.depth[np.where(low == high, low, self.parent[low])])

    def cycle(self, link: int) -> Walk:
        """Over a link once, forward. Its ends' paths must share a monitor and not use the link."""
        first, second = self.graph.ends[link].tolist()
        links = [*self.path(first), link, *self.path(second)[::-1]]
        return Walk(self.root.item(first), np.array(links, np.int32))

    def laps(self, link: int, wanted: int, max_hops: int) -> tuple[Walk, int]:
        """Its `cycle`, with the loop repeated up to so many times; and how many fit the cap."""
        first, second = self.graph.ends[link].tolist()
        out, home = self.path(first), self.path(second)
        shared = sum(a == b for a, b in zip(out, home, strict=False))
        loop = [*out[shared:], link, *home[shared:][::-1]]
        laps = max(min(wanted, (max_hops - 2 * shared) // len(loop)), 1)
        links = out[:shared] + loop * laps + out[:shared][::-1]
        return Walk(self.root.item(first), np.array(links, np.int32)), laps

    def has_cycle(self, max_hops: int) -> Bools:
        """For each link, whether `cycle` gives a walk within the cap."""
        near, far = self.near, self.far
        short = self.depth[near] + self.depth[far] < max_hops
        return np.asarray(short & ~self.in_tree & (self.root[near] == self.root[far]))

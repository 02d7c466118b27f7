"""A network's description: nodes, links, and what is known of them apart from congestion."""

from __future__ import annotations

import difflib
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from frantic.controller.arrays import Ints
from frantic.errors import InputError

if TYPE_CHECKING:
    import networkx as nx

Mode: TypeAlias = Literal["link", "node"]


_EARTH_RADIUS_KM = 6371.0


class ArcProperties(NamedTuple):
    """What a source states of one direction of a link. None is not stated."""

    delay_ms: float | None = None
    jitter_ms: float | None = None
    loss: float | None = None
    rate_mbit: float | None = None
    queue_packets: int | None = None


@dataclass(frozen=True, repr=False)
class Topology:
    """An undirected multigraph. A node goes by a string, and a link by its index.

    Link ``i`` has two *arcs*: ``2i`` runs from its first end to its second, and ``2i + 1`` back.
    `positions` are (longitude, latitude) where `geographic` is set, and drawing hints otherwise.
    `notes` say what was dropped or merged when the topology was read. `arc_properties` has
    the arcs of which more is known than a latency that is the same both ways. `demands` has how
    much traffic one node sends to another, in any one unit. `ports` has the names of a link's
    two ports, where its source gives them.

    Where an inventory gives links other ids than their indices, `link_ids` has them. They are what
    people and their tools are told. In Python a link always goes by its index.
    """

    nodes: tuple[str, ...]
    links: tuple[tuple[str, str], ...]
    name: str = "network"
    labels: Mapping[str, str] = field(default_factory=dict)
    positions: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    geographic: bool = False
    lengths_km: Mapping[int, float] = field(default_factory=dict)
    latencies_ms: Mapping[int, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    arc_properties: Mapping[int, ArcProperties] = field(default_factory=dict)
    demands: Mapping[tuple[str, str], float] = field(default_factory=dict)
    link_ids: tuple[int, ...] = ()
    ports: Mapping[int, tuple[str, str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if len(self.index) != len(self.nodes):
            raise InputError("two nodes have the same id")
        if self.link_ids and not len(set(self.link_ids)) == len(self.link_ids) == len(self.links):
            raise InputError("the links do not each have an id of their own")
        for number, (first, second) in enumerate(self.links):
            if first not in self.index or second not in self.index:
                raise InputError(f"link {number} ({first!r}, {second!r}) ends at an unknown node")
            if first == second:
                raise InputError(f"link {number} joins {first!r} to itself")

    @classmethod
    def of_links(cls, links: Iterable[tuple[str, str]], name: str = "network") -> Topology:
        """With just the nodes that these links have."""
        links = tuple(links)
        return cls(tuple(dict.fromkeys(node for link in links for node in link)), links, name)

    def __repr__(self) -> str:
        return f"<Topology {self.name!r}: {len(self.nodes)} nodes, {len(self.links)} links>"

    @cached_property
    def index(self) -> dict[str, int]:
        """Each node's place in `nodes`."""
        return {node: place for place, node in enumerate(self.nodes)}

    @cached_property
    def ends(self) -> Ints:
        """Both ends of each link, as places in `nodes`. Flattened, it gives each arc's tail."""
        places = (self.index[end] for link in self.links for end in link)
        return np.fromiter(places, np.int32, 2 * len(self.links)).reshape(-1, 2)

    @cached_property
    def components(self) -> Ints:
        """The number of the connected component that each node is in."""
        size = len(self.nodes)
        first, second = self.ends.T
        matrix = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(size, size))
        return csgraph.connected_components(matrix, directed=False)[1]

    def count(self, mode: Mode) -> int:
        """How many items there are: links, or nodes."""
        return len(self.links if mode == "link" else self.nodes)

    def great_circle_km(self, link: int) -> float | None:
        """The distance between a link's ends, if their positions are taken to be on the Earth."""
        first, second = (self.positions.get(end) for end in self.links[link])
        if not (first and second):
            return None
        lon1, lat1, lon2, lat2 = map(math.radians, (*first, *second))
        haversine = math.sin((lat2 - lat1) / 2) ** 2
        haversine += math.cos(lat1) * math.cos(lat2) * math.sin((lon2 - lon1) / 2) ** 2
        return 2 * _EARTH_RADIUS_KM * math.asin(math.sqrt(min(max(haversine, 0), 1)))

    def label(self, node: str) -> str:
        return self.labels.get(node, node)

    def end_names(self, link: int) -> tuple[str, str]:
        first, second = self.links[link]
        return self.describe(first), self.describe(second)

    def link_id(self, link: int) -> int:
        return self.link_ids[link] if self.link_ids else link

    def with_link_ids(self, ids: Sequence[int]) -> Topology:
        are_indices = list(ids) == list(range(len(self.links)))
        return replace(self, link_ids=() if are_indices else tuple(ids))

    def name_link(self, link: int) -> str:
        """What follows the word "link" in a sentence."""
        return f"{self.link_id(link)} ({self.describe(link)})"

    def describe(self, item: int | str) -> str:
        """A link (by index) or a node (by id), in the nodes' own names, and ids if needed."""
        if not isinstance(item, str):
            ports = self.ports[item] if item in self._told_by_ports else ("", "")
            ends = zip(self.end_names(item), ports, strict=True)
            return " – ".join(f"{name} [{port}]" if port else name for name, port in ends)
        label = self.label(item)
        return f"{label} #{item}" if self._label_counts[label] > 1 else label

    def list_links(self, links: Sequence[int], most: int = 5) -> str:
        """The start of a sentence about some links, which names the first few."""
        names = ", ".join(map(self.name_link, links[:most]))
        more = f" and {len(links) - most:,} more" if len(links) > most else ""
        return f"Link{'s' * (len(links) > 1)} {names}{more}"

    def sort_key(self, item: int | str) -> tuple[bool, int]:
        """Nodes before links, each in the order of the file."""
        return (False, self.index[item]) if isinstance(item, str) else (True, item)

    @cached_property
    def _told_by_ports(self) -> set[int]:
        """The links that only their ports tell from another."""
        counts = Counter(frozenset(self.links[link]) for link in self.ports)
        return {link for link in self.ports if counts[frozenset(self.links[link])] > 1}

    @cached_property
    def _label_counts(self) -> Counter[str]:
        return Counter(self.labels.values())

    def find_node(self, name: str) -> str:
        """The id of the node with this id, or else with this label."""
        if name in self.index:
            return name
        matches = [node for node, label in self.labels.items() if label == name]
        if len(matches) == 1:
            return matches[0]
        if matches:
            ids = ", ".join(map(repr, matches[:8]))
            raise InputError(f"{len(matches)} nodes are called {name!r}; give an id: {ids}")
        hint = suggest(name, [*self.labels.values(), *self.nodes])
        example = f" Ids look like {self.nodes[0]!r}." if self.nodes else ""
        raise InputError(f"{self.name} has no node {name!r}.{hint or example}")

    def to_networkx(self) -> nx.MultiGraph[str]:
        """The same network as a multigraph, with each link's id as its edge's key."""
        import networkx as nx

        graph: nx.MultiGraph[str] = nx.MultiGraph(name=self.name)
        graph.add_nodes_from((node, {"label": self.label(node)}) for node in self.nodes)
        for number, (first, second) in enumerate(self.links):
            graph.add_edge(first, second, key=number)
        return graph


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choices, with a leading space; or nothing."""
    by_case = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(word.casefold()[:100], by_case, n=3, cutoff=0.7)
    return f" Did you mean {' or '.join(repr(by_case[c]) for c in close)}?" if close else ""

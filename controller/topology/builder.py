"""A topology under construction. The rules that hold for every source are applied here, once.

Self loops are dropped, parallel links stay separate, and two opposite arcs are one link.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NoReturn

from frantic.controller.text.units import number
from frantic.controller.topology.attributes import length_km, properties
from frantic.controller.topology.model import ArcProperties, Topology
from frantic.controller.topology.plausibility import checked
from frantic.errors import InputError

if TYPE_CHECKING:
    import networkx as nx

MAX_NODES = 2_000_000
MAX_LINKS = 5_000_000
_UNSTATED = ArcProperties()
_SCIENTIFIC = re.compile(r"\d(\.\d+)?e\+\d\d")


class TopologyBuilder:
    """Collects nodes and links. Set `directed` where the source lists each direction."""

    def __init__(self, *, directed: bool = False) -> None:
        self.directed = directed
        self.name = ""
        self.nodes: dict[str, None] = {}
        self._declared: set[str] = set()
        self._labels: dict[str, str] = {}
        self._places: dict[str, tuple[float, float]] = {}
        self._sketch: dict[str, tuple[float, float]] = {}
        self._links: list[tuple[str, str]] = []
        self._lengths_km: dict[int, float] = {}
        self._latencies_ms: dict[int, float] = {}
        self._ports: dict[int, tuple[str, str]] = {}
        self._arcs: dict[int, ArcProperties] = {}
        self._unpaired: dict[tuple[str, str], list[int]] = {}
        self._demands: dict[tuple[str, str], float] = {}
        self._notes: dict[str, None] = {}
        self._loops = self._merged = 0

    def add_node(self, node: str, attributes: Mapping[str, Any] | None = None) -> None:
        if node in self._declared:
            raise InputError(f"node {node!r} is defined twice")
        self._declared.add(node)
        self.nodes[node] = None
        if len(self.nodes) > MAX_NODES:
            self._refuse()
        known = _lowered(attributes or {})
        label = known.get("label", known.get("name"))
        if isinstance(label, str | int) and str(label) not in ("", node):
            self._labels[node] = str(label)
        longitude = _first(known, ("longitude", "lon", "lng"), number)
        latitude = _first(known, ("latitude", "lat"), number)
        pos = known.get("pos")
        pair = pos if isinstance(pos, list | tuple) and len(pos) == 2 else None
        x, y = map(number, pair or (known.get("x"), known.get("y")))
        if longitude is not None and latitude is not None and abs(latitude) <= 90:
            self._places[node] = (longitude, latitude)
        elif x is not None and y is not None:
            self._sketch[node] = (x, y)

    def add_link(
        self,
        first: str,
        second: str,
        attributes: Mapping[str, Any] | None = None,
        backward: Mapping[str, Any] | None = None,
        ports: tuple[str, str] = ("", ""),
    ) -> None:
        """The `attributes` hold both ways, unless those of the way `backward` are given."""
        self.nodes[first] = self.nodes[second] = None
        if first == second:
            self._loops += 1
            return
        if self.directed:
            if waiting := self._unpaired.get((second, first)):
                self._merged += 1
                link = waiting.pop(0)
                if (
                    attributes
                    and (back := self._properties(first, second, attributes)) != _UNSTATED
                ):
                    there = self._arcs.get(2 * link, ArcProperties(self._latencies_ms.get(link)))
                    self._describe(link, back if there == _UNSTATED else there, back)
                return
            self._unpaired.setdefault((first, second), []).append(len(self._links))
        if attributes or backward:
            there = self._properties(first, second, attributes or {})
            back = there if backward is None else self._properties(second, first, backward)
            self._describe(len(self._links), there, back)
            if (km := length_km(_lowered(attributes or {}), self.note)) is not None:
                self._lengths_km[len(self._links)] = km
        if any(ports):
            self._ports[len(self._links)] = ports
        self._links.append((first, second))
        if len(self._links) > MAX_LINKS or len(self.nodes) > MAX_NODES:
            self._refuse()

    def add_demand(self, source: object, target: object, amount: object) -> None:
        """Call this after the nodes are added. Only background traffic needs demands."""
        pair = str(source), str(target)
        value = number(amount)
        if value is None or value < 0 or not self.nodes.keys() >= set(pair):
            self.note("demands that name no two nodes and an amount are dropped")
        else:
            self._demands[pair] = self._demands.get(pair, 0.0) + value

    def add_demands(self, table: object) -> None:
        """As topohub has them: for each source, the amount for each target."""
        for source, row in table.items() if isinstance(table, dict) else ():
            for target, amount in row.items() if isinstance(row, dict) else ():
                self.add_demand(source, target, amount)

    def add_lan(self, name: str, members: Sequence[str]) -> None:
        """A broadcast domain. With two members it is a link, and with more, a node of its own."""
        if len(members) == 2:
            self.add_link(members[0], members[1])
        elif len(members) < 2:
            self.note("networks with only one device on them are dropped")
        else:
            while name in self.nodes:
                name += " (LAN)"
            self.add_node(name)
            for member in members:
                self.add_link(member, name)
            self.note("a LAN of three or more devices is a node of its own")

    def _properties(self, first: str, second: str, attributes: Mapping[str, Any]) -> ArcProperties:
        try:
            return properties(_lowered(attributes), self.note)
        except InputError as error:
            raise InputError(f"the link from {first} to {second}: {error}") from None

    def _describe(self, link: int, there: ArcProperties, back: ArcProperties) -> None:
        if there.delay_ms is not None or back.delay_ms is not None:
            there, back = (way._replace(delay_ms=way.delay_ms or 0.0) for way in (there, back))
            self._latencies_ms[link] = ((there.delay_ms or 0) + (back.delay_ms or 0)) / 2
        if there != back or any(there[1:]):
            self._arcs[2 * link], self._arcs[2 * link + 1] = there, back

    @property
    def size(self) -> tuple[int, int]:
        """Its nodes and links so far."""
        return len(self.nodes), len(self._links)

    def note(self, remark: str) -> None:
        """Tell the user of a choice that was made for them."""
        self._notes[remark] = None

    def require_declared(self) -> None:
        """For formats that list their nodes: a link to any other node means a damaged file."""
        for node in self.nodes:
            if node not in self._declared:
                raise InputError(f"a link ends at {node!r}, which is not among the nodes")

    def finish(self, name: str) -> Topology:
        if not self.nodes:
            raise InputError("it holds no nodes and no links")
        self._note_lookalikes()
        if self._arcs:
            self.note(
                "rates, jitter, loss or one-way delays are kept; --link-properties emulates them"
            )
        counts = {
            "self loops dropped": self._loops,
            "pairs of opposite arcs merged into links": self._merged,
            "parallel links kept": len(self._links)
            - len({link if link[0] < link[1] else link[::-1] for link in self._links}),
        }
        topology = Topology(
            nodes=tuple(self.nodes),
            links=tuple(self._links),
            name=self.name or name,
            labels=self._labels,
            # Some files put every node at the origin to say that they have no positions.
            positions=self._places or (self._sketch if len({*self._sketch.values()}) > 1 else {}),
            geographic=bool(self._places),
            lengths_km=self._lengths_km,
            latencies_ms=self._latencies_ms,
            arc_properties=self._arcs,
            demands=self._demands,
            ports=self._ports,
            notes=(*(f"{what}: {count}" for what, count in counts.items() if count), *self._notes),
        )
        return checked(topology)

    def _refuse(self) -> NoReturn:
        limit = f"{MAX_NODES:,} nodes" if len(self.nodes) > MAX_NODES else f"{MAX_LINKS:,} links"
        raise InputError(f"it has more than {limit}, which is the limit")

    def _note_lookalikes(self) -> None:
        """Where only links name the nodes, a slip of the keys makes a new node."""
        spellings: dict[str, str] = {}
        for node in self.nodes:
            if node not in self._declared:
                plain = (
                    unicodedata.normalize("NFKC", node).casefold().removesuffix(".0").rstrip(".")
                )
                if _SCIENTIFIC.fullmatch(plain):
                    plain = f"{float(plain):.0f}"
                if (other := spellings.setdefault(plain, node)) != node:
                    self.note(f"{other!r} and {node!r} look alike, but are different nodes")
                    return


def as_topology(graph: Topology | nx.Graph[Any]) -> Topology:
    """Take a networkx graph wherever a topology is wanted. Links keep the order of its edges."""
    if isinstance(graph, Topology):
        return graph
    if not hasattr(graph, "is_directed"):
        raise InputError(
            f"expected a Topology or a networkx graph, not {type(graph).__name__}; "
            "load_topology reads a file or a name"
        )
    builder = TopologyBuilder(directed=graph.is_directed())
    for node, attributes in graph.nodes(data=True):
        builder.add_node(str(node), attributes)
    for first, second, attributes in graph.edges(data=True):
        builder.add_link(str(first), str(second), attributes)
    builder.add_demands(graph.graph.get("demands"))
    return builder.finish(str(graph.name) or "network")


def _lowered(attributes: Mapping[str, Any]) -> dict[str, Any]:
    return {str(key).lower(): value for key, value in attributes.items()}


def _first(
    known: Mapping[str, Any], keys: tuple[str, ...], parse: Callable[[object], float | None]
) -> float | None:
    return next((parse(known[key]) for key in keys if key in known), None)

"""What the two ways to delay an arc with tc have in common. Each reads back what it has set."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Literal, NamedTuple, TypeAlias

from frantic.testbed.arcs import CLEAR, Arcs
from frantic.testbed.namespace import Namespace

EngineName: TypeAlias = Literal["auto", "netem", "tap"]


class End(NamedTuple):
    """The interface where an arc starts. Arc ``a`` ends where arc ``a ^ 1`` starts."""

    namespace: Namespace
    interface: str
    node: int
    takes_labels: bool = False


class Engine(ABC):
    name: str
    # Where tc puts a token bucket, on the interface where an arc starts.
    queue_parent = "root"

    def __init__(self, ends: Sequence[End]) -> None:
        self._ends = ends
        self._current: Arcs = {}

    def apply(self, arcs: Arcs, shaped: Collection[int] = ()) -> None:
        """Give these arcs their states, and clear all others. No packet in flight is lost by that.

        The `shaped` arcs have a token bucket, or are about to get one.
        """
        wanted = {arc: state for arc, state in arcs.items() if state != CLEAR}
        both = wanted.keys() | self._current.keys()
        changed = [arc for arc in both if wanted.get(arc) != self._current.get(arc)]
        self._change({arc: wanted.get(arc, CLEAR) for arc in changed})
        self._current = wanted

    def late_share(self) -> float:
        """The share of packets that came out late since the last call. Raises if it died."""
        return 0.0

    @abstractmethod
    def _change(self, changes: Arcs) -> None: ...


def by_node(arcs: Iterable[int], end: Callable[[int], End]) -> dict[Namespace, dict[int, str]]:
    nodes: defaultdict[Namespace, dict[int, str]] = defaultdict(dict)
    for arc in sorted(arcs):
        nodes[end(arc).namespace][arc] = end(arc).interface
    return nodes

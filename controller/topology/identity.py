"""Which links of two lists are the same, though others came and went, and addresses changed."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple


class Port(NamedTuple):
    """One end of a link. Whatever is not known is empty."""

    node: str
    address: str = ""
    sid: str = ""
    interface: str = ""


class Identity(NamedTuple):
    """All that a link can be known by. Its `id` is None unless its inventory states one."""

    first: Port
    second: Port
    id: int | None = None

    @property
    def nodes(self) -> tuple[str, str]:
        return self.first.node, self.second.node


def same_links(before: Sequence[Identity], after: Sequence[Identity]) -> dict[int, int]:
    """For the place of each link in `after` that was there `before`, its place there.

    A link keeps its two nodes. Parallel links are told apart by the first mark that does so.
    """
    matches: dict[int, int] = {}
    for mark in _MARKS:
        taken = set(matches.values())
        earlier = _grouped(before, mark, taken)
        for key, new in _grouped(after, mark, set(matches)).items():
            old = earlier.get(key, [])
            # Links that are alike in every way can only be paired in their order.
            if len(old) == len(new) == 1 or (mark is _everything and len(old) == len(new)):
                matches.update(zip(new, old, strict=True))
    return matches


def _grouped(
    links: Sequence[Identity], mark: Callable[[Identity], Hashable], taken: set[int]
) -> dict[Hashable, list[int]]:
    groups = defaultdict(list)
    for place, link in enumerate(links):
        if place not in taken and (key := mark(link)):
            groups[key].append(place)
    return groups


def _stated_id(link: Identity) -> Hashable:
    return link.id is not None and (link.id, frozenset(link.nodes))


def _everything(link: Identity) -> Hashable:
    """But for interfaces, which a baseline of an older release does not have."""
    return frozenset((port.node, port.address, port.sid) for port in (link.first, link.second))


def _by(field: str) -> Callable[[Identity], Hashable]:
    def mark(link: Identity) -> Hashable:
        values = [(port.node, getattr(port, field)) for port in (link.first, link.second)]
        return all(value for _, value in values) and frozenset(values)

    return mark


_MARKS = (_stated_id, _everything, _by("address"), _by("interface"), _by("sid"), _by("node"))

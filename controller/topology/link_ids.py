"""Links as users know them: by an id or by their ends, where Python goes by their indices."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from frantic.controller.topology.model import Topology
from frantic.errors import InputError

# In JSON, a whole number under one of these keys is a link, whether alone or in a list.
_LINK_KEYS = {"link", "or_link", "busiest_link", "links", "hides", "unobserved", "cleared", "open"}
# What may stand between two ends. The dash is the one that frantic prints.
_BETWEEN_ENDS = re.compile(r"\s*[,–-]\s*")


def links_called(name: str, ids: Sequence[int], ends: Sequence[tuple[str, str]]) -> list[int]:
    """The places of the links with this id, or with these two ends in either order."""
    name = name.strip()
    if by_id := [place for place, number in enumerate(ids) if str(number) == name]:
        return by_id
    # A node's name may have a hyphen of its own, so every way to cut the name is tried.
    pairs = {
        frozenset((name[: cut.start()], name[cut.end() :])) for cut in _BETWEEN_ENDS.finditer(name)
    }
    found = [place for place, pair in enumerate(ends) if frozenset(pair) in pairs]
    if len({frozenset(ends[place]) for place in found}) > 1:
        choices = " or ".join(str(ids[place]) for place in found)
        raise InputError(f"{name!r} could be link {choices}; give its id")
    if not found:
        raise InputError(
            f"there is no link {name!r}. Give an id such as {ids[0]}, or two ends such as "
            f"{','.join(ends[0])}"
        )
    return found


def find_links(topology: Topology, names: Iterable[str]) -> list[int]:
    """Two ends stand for all links between them."""
    ids = topology.link_ids or range(len(topology.links))
    return sorted({link for name in names for link in links_called(name, ids, topology.links)})


def with_ids(data: Any, topology: Topology) -> Any:
    """JSON for users, from JSON in which links go by their indices."""
    return _renumbered(data, topology.link_id) if topology.link_ids else data


def with_indices(data: Any, link_ids: Sequence[int]) -> Any:
    """The reverse of `with_ids`."""
    places = {number: place for place, number in enumerate(link_ids)}

    def index_of(number: int) -> int:
        if number not in places:
            raise InputError(f"it is damaged: link {number} is not among its link_ids")
        return places[number]

    return _renumbered(data, index_of) if places else data


def _renumbered(data: Any, number: Callable[[int], int], key: str = "") -> Any:
    if isinstance(data, dict):
        return {name: _renumbered(value, number, name) for name, value in data.items()}
    if isinstance(data, list | tuple):
        return [_renumbered(value, number, key) for value in data]
    return number(data) if key in _LINK_KEYS and type(data) is int else data

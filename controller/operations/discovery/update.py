"""Bringing an inventory's links up to date. Each keeps its id, its direction and its labels."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from frantic.controller.operations.discovery.survey import Link, Port, hop, tables
from frantic.controller.operations.inventory import INVENTORY_FORMAT
from frantic.controller.text.files import PathLike
from frantic.controller.text.toml_files import toml_settings
from frantic.errors import InputError

_KEYS = {"ends": "node", "addresses": "address", "sids": "sid", "interfaces": "interface"}


class Change(NamedTuple):
    """A link was `added`, `changed` or `removed`; or it is `missing`, and was kept."""

    kind: str
    link: int
    message: str


def read_settings(path: PathLike) -> dict[str, Any]:
    """An inventory as it is written, which may still lack what only its user can add."""
    with toml_settings(path, INVENTORY_FORMAT, "inventory") as settings:
        for kind, key in (("link", "ends"), ("monitor", "node")):
            entries = settings.get(kind, [])
            if tables(entries) != entries or not all(key in entry for entry in entries):
                raise InputError("it is not an inventory")
        if not settings.get("link"):
            raise InputError("it is not an inventory")
        for entry in settings["link"]:
            ports_of(entry)
        return settings


def ports_of(entry: dict[str, Any]) -> Link:
    pairs = [entry.get(key, ["", ""]) for key in _KEYS]
    if not all(isinstance(pair, list) and len(pair) == 2 for pair in pairs):
        raise InputError(
            "each of a link's ends, addresses, sids and interfaces must be a list of two"
        )
    first, second = (
        Port(str(n), hop(a), hop(s), str(i)) for n, a, s, i in zip(*pairs, strict=True)
    )
    return first, second


def updated(
    old: Sequence[dict[str, Any]], found: Sequence[Link], *, prune: bool
) -> tuple[list[dict[str, Any]], list[Change]]:
    """A link that is not found may only be down, so it stays unless we `prune`."""
    before = list(map(ports_of, old))
    matches, entries, changes = _matched(before, found), list[dict[str, Any]](), []
    for number, (entry, link) in enumerate(zip(old, before, strict=True)):
        name = f"Link {number} ({link[0].node} – {link[1].node})"
        if number not in matches:
            words = "is gone." if prune else "was not found, and is kept; --prune removes it."
            changes.append(Change("removed" if prune else "missing", number, f"{name} {words}"))
            entries += [] if prune else [entry]
            continue
        new = found[matches[number]]
        new = new if new[0].node == link[0].node else (new[1], new[0])
        # A source that knows no addresses, or no SIDs, does not take away those that were there.
        fields = {k: v for k, v in _entry(new).items() if v != _entry(link).get(k)}
        entries.append(entry | fields)
        if fields:
            now = "; ".join(
                f"{key} {' and '.join(v or 'none' for v in pair)}" for key, pair in fields.items()
            )
            changes.append(Change("changed", number, f"{name} now has {now}."))
    for place in sorted(set(range(len(found))) - set(matches.values())):
        first, second = found[place]
        changes.append(
            Change(
                "added", len(entries), f"Link {len(entries)} ({first.node} – {second.node}) is new."
            )
        )
        entries.append(_entry(found[place]))
    return entries, changes


def _entry(link: Link) -> dict[str, list[str]]:
    pairs = {key: [getattr(port, name) for port in link] for key, name in _KEYS.items()}
    return {key: pair for key, pair in pairs.items() if any(pair)}


def _matched(before: Sequence[Link], found: Sequence[Link]) -> dict[int, int]:
    """By addresses; else by interfaces, by SIDs, or as the only one left between its nodes."""
    matches: dict[int, int] = {}
    for mark in ("address", "interface", "sid", "node"):
        groups: defaultdict[frozenset[tuple[str, str]], tuple[list[int], list[int]]] = defaultdict(
            lambda: ([], [])
        )
        for side, (links, taken) in enumerate(
            ((before, set(matches)), (found, set(matches.values())))
        ):
            for place, link in enumerate(links):
                key = frozenset((port.node, getattr(port, mark)) for port in link)
                if place not in taken and all(value for _, value in key):
                    groups[key][side].append(place)
        matches |= {old[0]: new[0] for old, new in groups.values() if len(old) == len(new) == 1}
    return matches

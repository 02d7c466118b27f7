"""Bringing an inventory's links up to date. Each keeps its id, its direction and its labels."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from frantic.controller.operations.discovery.survey import Link, hop, sid_of, tables
from frantic.controller.operations.inventory import INVENTORY_FORMAT
from frantic.controller.operations.link_details import details_of, link_ids
from frantic.controller.text.files import PathLike
from frantic.controller.text.toml_files import toml_settings
from frantic.controller.topology.identity import Identity, Port, same_links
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
        Port(str(n), hop(a), sid_of(s), str(i)) for n, a, s, i in zip(*pairs, strict=True)
    )
    return first, second


def updated(
    old: Sequence[dict[str, Any]], found: Sequence[Link], *, prune: bool
) -> tuple[list[dict[str, Any]], list[Change]]:
    """A link that is not found may only be down, so it stays unless we `prune`."""
    before = list(map(ports_of, old))
    ids = link_ids([details_of(entry, place).id for place, entry in enumerate(old, 1)])
    matches = same_links([Identity(*link) for link in found], [Identity(*link) for link in before])
    # Where an id is no longer a link's place, it has to be written down.
    states_ids = any("id" in entry for entry in old) or (prune and len(matches) < len(old))
    if states_ids:
        old = [{"id": number} | entry for number, entry in zip(ids, old, strict=True)]
    entries: list[dict[str, Any]] = []
    changes = []
    for place, (number, entry, link) in enumerate(zip(ids, old, before, strict=True)):
        name = f"Link {number} ({link[0].node} – {link[1].node})"
        if place not in matches:
            words = "is gone." if prune else "was not found, and is kept; --prune removes it."
            changes.append(Change("removed" if prune else "missing", number, f"{name} {words}"))
            entries += [] if prune else [entry]
            continue
        new = found[matches[place]]
        new = new if new[0].node == link[0].node else (new[1], new[0])
        # A source that knows no addresses, or no SIDs, does not take away those that were there.
        fields = {k: v for k, v in _entry(new).items() if v != _entry(link).get(k)}
        entries.append(entry | fields)
        if fields:
            now = "; ".join(
                f"{key} {' and '.join(str(v or 'none') for v in pair)}"
                for key, pair in fields.items()
            )
            changes.append(Change("changed", number, f"{name} now has {now}."))
    added = sorted(set(range(len(found))) - set(matches.values()))
    for number, place in enumerate(added, max(ids, default=-1) + 1):
        first, second = found[place]
        name = f"Link {number} ({first.node} – {second.node})"
        changes.append(Change("added", number, f"{name} is new."))
        entries.append(({"id": number} if states_ids else {}) | _entry(found[place]))
    return entries, changes


def _entry(link: Link) -> dict[str, list[Any]]:
    pairs = {key: [getattr(port, name) for port in link] for key, name in _KEYS.items()}
    pairs["sids"] = [int(sid) if sid.isdecimal() else sid for sid in pairs["sids"]]
    return {key: pair for key, pair in pairs.items() if any(pair)}

"""From what each device sees to cables. A cable that is seen from both of its ends is one."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from frantic.controller.topology.attributes import Note

_PORT = re.compile(r"([a-z]*)[ -]?(.*?)(?:\.0)?", re.DOTALL)
# So many rows between two devices are still compared with each other, pair by pair.
_MOST_COMPARED = 1000


class View(NamedTuple):
    """One row: a cable, as the device at its `near` end has it."""

    line: int
    near: str
    near_port: str
    far: str
    far_port: str


def cables_of(views: list[View], note: Note) -> list[View]:
    """One view of each cable, in the order of the file."""
    views = _with_one_name_each(views, note)
    distinct: dict[object, View] = {}
    for view in views:  # A row that has no port cannot be told from a parallel cable's.
        distinct.setdefault(view[1:] if view.near_port or view.far_port else view, view)
    if repeats := len(views) - len(distinct):
        note(f"repeated rows dropped: {repeats}")

    between: defaultdict[tuple[str, str], list[View]] = defaultdict(list)
    own_kinds: defaultdict[str, set[str]] = defaultdict(set)
    for view in distinct.values():
        between[view.near, view.far].append(view)
        own_kinds[view.near].add(_kind(view.near_port))
    cables = []
    for (near, far), there in between.items():
        back = between.get((far, near), []) if near != far else []
        if not back or there[0].line < back[0].line:
            cables += _matched(there, back, own_kinds, note)
    if twice := len(distinct) - len(cables):
        note(f"cables that are listed from both ends: {twice}")
    _note_shared_ports(cables, note)
    return sorted(cables)


def _matched(
    there: list[View], back: list[View], own_kinds: dict[str, set[str]], note: Note
) -> list[View]:
    """The cables between two devices. Each port goes by the name that its own device gives it."""

    def agreements(one: View, other: View) -> int:
        return _same(one.far_port, other.near_port) + _same(other.far_port, one.near_port)

    def is_foreign(view: View) -> bool:
        """LLDP may name a neighbour's port by its index, its MAC address or its description."""
        return not view.far_port or _kind(view.far_port) not in own_kinds[view.far]

    def could_be_one(one: View, other: View) -> bool:
        pairs = (one, other), (other, one)
        return all(
            is_foreign(a) or not b.near_port or _same(a.far_port, b.near_port) for a, b in pairs
        )

    cables = []
    there, back = (sorted(views, key=lambda view: view.near_port) for views in (there, back))
    for least in (2, 1, 0):
        for one in list(there):
            others = back[:_MOST_COMPARED]
            fitting = (o for o in others if agreements(one, o) >= least and could_be_one(one, o))
            if other := next(fitting, None):
                there.remove(one)
                back.remove(other)
                cables.append(one._replace(far_port=other.near_port or one.far_port))
                if not least and (one.far_port or len(there) + len(cables) > 1):
                    note("some ports have other names at the far end, and are paired in order")
    return cables + there + back


def _kind(port: str) -> str:
    """A port's first letter and the marks between its numbers: g0/0 for GigabitEthernet0/1."""
    letters, numbers = _parts(port)
    return letters[:1] + re.sub(r"\d+", "0", numbers)


def _parts(port: str) -> tuple[str, str]:
    match = _PORT.fullmatch(port.casefold())
    assert match
    return match[1], match[2]


def _same(one: str, other: str) -> bool:
    """Gi0/1, GE0/1 and GigabitEthernet0/1 are one port."""
    (short, numbers), (long, others) = sorted(map(_parts, (one, other)), key=lambda p: len(p[0]))
    rest = iter(long)
    is_short_for_it = short[:1] == long[:1] and all(letter in rest for letter in short)
    return bool(one) and numbers == others and is_short_for_it


def _with_one_name_each(views: list[View], note: Note) -> list[View]:
    """A neighbour often goes by its full domain name, and in its own rows by its host name."""
    by_host: defaultdict[str, list[str]] = defaultdict(list)
    for name in dict.fromkeys(view.near for view in views):
        by_host[_host(name)].append(name)

    def own_name(name: str) -> str:
        known = by_host.get(_host(name), [])
        if len(known) != 1 or name in known:
            return name
        # Two domains may each have a core1. But a narrow column cuts a long name short.
        short, long = sorted((name.casefold(), known[0].casefold()), key=len)
        return known[0] if long.startswith(short) else name

    names = {view.far: own_name(view.far) for view in views}
    if renamed := [(name, own) for name, own in names.items() if name != own]:
        note("{!r} is taken to be {!r}, and others likewise".format(*renamed[0]))
    return [view._replace(far=names[view.far]) for view in views]


def _host(name: str) -> str:
    """Without its domain, or the serial number that NX-OS adds. An address stays whole."""
    return name if re.fullmatch(r"[\d.]+", name) else re.split(r"[.(]", name)[0].casefold()


def _note_shared_ports(cables: Iterable[View], note: Note) -> None:
    seen = set()
    for cable in cables:
        for device, port in ((cable.near, cable.near_port), (cable.far, cable.far_port)):
            if port and (device, port) in seen:
                note(f"the port {port} of {device} has more than one cable; each is kept")
                return
            seen.add((device, port))

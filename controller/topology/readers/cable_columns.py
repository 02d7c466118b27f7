"""Which columns of a cable list name the device and the port at each end."""

from __future__ import annotations

import re
from typing import Literal, NamedTuple, TypeAlias

from frantic.controller.text.tables import column_name

_Role: TypeAlias = Literal["device", "port", "type"]

# Names are matched without their spaces and underscores, since StartDevice has none.
_SIDES = (
    "local|loc|source|src|from|start|near|left|(?:side|termination|end|endpoint)?[a1](?:side|end)?",
    "remote|rem|neighbou?r|nbr|peer|target|dst|dest|destination|to|end|far|right"
    "|(?:side|termination|end|endpoint)?[bz2](?:side|end)?",
)
# In the order of preference, where an end has several columns for one role.
_ROLES: tuple[tuple[_Role, str], ...] = (
    ("device", "(?:device|host|node|switch|router|system|sys|parent|equipment)(?:name)?"),
    ("device", "(?:device|node|switch|router)id"),
    ("port", "(?:port|interface|intf|intrfce|int|iface|if)(?:name)?"),
    ("port", "(?:port|interface)(?:id|info|number|no)"),
    ("port", "(?:port|interface)desc(?:r|ription)?"),
    ("type", "type"),
)
# In a table of neighbours these are the neighbour's, though they do not say so.
_THE_NEIGHBOURS = {"deviceid", "systemname", "sysname", "portid", "portinfo"}


class End(NamedTuple):
    """The places of one end's columns. A `type` is that of its port, as NetBox has it."""

    device: int | None = None
    port: int | None = None
    type: int | None = None


def ends_of(header: list[str]) -> tuple[End, End]:
    names = [column_name(cell).replace("_", "").removeprefix("lldp") for cell in header]
    ends = [_stated_for(side, names) for side in _SIDES]
    # A column that names no end is for whichever has none yet.
    taken = {place for end in ends for place in end.values()}
    for role, pattern in _ROLES[:-1]:
        for place in sorted(set(_places(pattern, names)) - taken):
            order = ends[::-1] if names[place] in _THE_NEIGHBOURS else ends
            if lacking := [end for end in order if role not in end]:
                lacking[0][role] = place
    near, far = (End(end.get("device"), end.get("port"), end.get("type")) for end in ends)
    return near, far


def _stated_for(side: str, names: list[str]) -> dict[_Role, int]:
    end: dict[_Role, int] = {}
    for role, pattern in _ROLES:
        for place in _places(f"(?:{side})(?:{pattern})|(?:{pattern})(?:{side})", names):
            end.setdefault(role, place)
    # NetBox's "Side A" is a device. Its "Termination A" is a port, and so is its side_a_name.
    for place in _places(side, names):
        end.setdefault("port" if names[place].startswith("termination") else "device", place)
    for place in _places(f"(?:{side})name", names):
        end.setdefault("port" if "device" in end else "device", place)
    return end


def _places(pattern: str, names: list[str]) -> list[int]:
    return [place for place, name in enumerate(names) if re.fullmatch(pattern, name)]

"""What the look of nodes' names says of how a table was read."""

from __future__ import annotations

import re

_MARKS = re.compile(r"[\s,;|:=()\[\]]+")
_SEPARATORS = re.compile(r"[,;|]")


def shape_of(name: str) -> str:
    """The same for r1 and core12."""
    return re.sub(r"\d+", "0", re.sub(r"[^\W\d]+", "a", name))


def second_separator(names: set[str]) -> str | None:
    """Names that are made of other names, or of half a bracket, were cut in the wrong place."""
    if not _MARKS.search("".join(names)):
        return None
    marked = [name for name in sorted(names) if _MARKS.search(name)]
    torn = [
        name
        for name in marked
        if name.count("(") + name.count("[") != name.count(")") + name.count("]")
        or not names.isdisjoint(_MARKS.split(name))
    ]
    are_common = 2 * len(torn) > len(marked) and 3 * len(torn) >= len(names)
    if are_common or any(
        names.issuperset(_SEPARATORS.split(name)) for name in torn if _SEPARATORS.search(name)
    ):
        return f"cut at the wrong separator, since it gives names such as {torn[0][:40]!r}"
    return None

"""A file with several tables, one under another. Only one of them can be the links."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from frantic.controller.text.tables import Row, column_name
from frantic.controller.text.units import number
from frantic.controller.topology.attributes import Note
from frantic.controller.topology.readers.delimited import Table
from frantic.errors import InputError

_FILLER = "(the|list|table|matrix|of|network|physical|section|data)"
_LINKS, _OTHERS = (
    re.compile(rf"({_FILLER}_)*({words})(_({_FILLER}|{words}))*")
    for words in (
        "links?|edges?|cables?|connections?|circuits?|topology",
        "traffic|demands?|flows?|requests?|paths?|routes?|nodes?|sites?|devices?|routers?",
    )
)


@dataclass
class _Part:
    title: str = ""
    is_headed: bool = False
    rows: list[Row] = field(default_factory=list)

    @property
    def names(self) -> set[str]:
        return {cell for row in self.rows[self.is_headed :] for cell in row.cells}


def table_of_links(table: Table, is_header: Callable[[list[str]], bool], note: Note) -> Table:
    """The one that its title or its header marks as the links, if there are several."""
    parts = _parts(table, is_header)
    if len(parts) < 2:
        return table
    chosen = [part for part in parts if _LINKS.fullmatch(part.title)]
    if not chosen:
        rest = [part for part in parts if not _OTHERS.fullmatch(part.title)]
        first = next((place for place, part in enumerate(rest) if part.is_headed), 0)
        # Above a header there may be a title, or nodes. Whatever is below it may be more links.
        chosen = [part for part in rest[:first] if _joins(part, rest[first])] + rest[first:]
    if len(chosen) != 1:
        lines = " and ".join(str(part.rows[0].line) for part in (chosen or parts)[:2])
        raise InputError(
            f"it has several tables, which start on lines {lines}. Keep only that of the links, "
            "or give it the title Links."
        )
    for part in parts:
        if part is not chosen[0]:
            note(f"lines {part.rows[0].line} to {part.rows[-1].line} are not links, and not used")
    return table._replace(rows=chosen[0].rows)


def _parts(table: Table, is_header: Callable[[list[str]], bool]) -> list[_Part]:
    uses = Counter(cell for row in table.rows for cell in set(row.cells))
    copies = Counter(tuple(row.cells) for row in table.rows)
    parts = [_Part()]
    for row in table.rows:
        part = parts[-1]
        cells = [cell for cell in row.cells if cell]
        # A title's words and a header's are no node's name, and so are on no row of another kind.
        is_wordy = all(uses[cell] == copies[tuple(row.cells)] for cell in cells[:1])
        is_wordy = is_wordy and all(number(cell) is None for cell in cells)
        if is_wordy and (len(cells) == 1 or _is_known(" ".join(cells))):
            parts.append(_Part(column_name(" ".join(cells))))
            continue
        if _is_known(comment := table.comments.get(row.line - 1, "")):
            parts.append(part := _Part(column_name(comment)))
        is_headed = is_wordy and is_header(row.cells)
        if part.is_headed and row.cells == part.rows[0].cells:  # Files that were put end to end.
            continue
        if part.rows and (is_headed or (is_wordy and _heads_numbers(row, part))):
            parts.append(part := _Part())
        part.is_headed |= is_headed
        part.rows.append(row)
    # A lone name at the very end heads nothing, and is for the reader to complain of.
    return [] if not parts[-1].rows else [part for part in parts if part.rows]


def _is_known(title: str) -> bool:
    name = column_name(title)
    return bool(_LINKS.fullmatch(name) or _OTHERS.fullmatch(name))


def _heads_numbers(row: Row, above: _Part) -> bool:
    """A row of words alone, after a gap, where the rows above it have numbers."""
    last = above.rows[-1]
    return row.line > last.line + 1 and any(number(cell) is not None for cell in last.cells)


def _joins(part: _Part, links: _Part) -> bool:
    """Has it one of their nodes past its first column? No title has, nor a list of nodes."""
    names = links.names
    nodes = {name for name in names if number(name) is None} or names
    return any(not nodes.isdisjoint(row.cells[1:]) for row in part.rows)

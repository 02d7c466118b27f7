"""Questions to the history: what happened at a time, on a link or on a path; and the gaps."""

from __future__ import annotations

import json
import math
import sqlite3
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import numpy as np

from frantic.controller.narrowing.narrower import FollowedFault
from frantic.controller.operations.history.database import FAULTS, SLOTS_KEPT, opened, sums_of
from frantic.controller.topology.link_ids import links_called
from frantic.controller.topology.model import suggest
from frantic.errors import InputError


class Period(NamedTuple):
    since_s: float
    until_s: float


class Link(NamedTuple):
    key: int
    id: int
    ends: tuple[str, str]
    labels: Mapping[str, str]
    metric: float
    removed_s: float | None


class Incident(NamedTuple):
    """A `link`'s `fault`; a time when it was unseen; or trouble, as a `message`.

    It has no end while it lasts.
    """

    kind: str
    started_s: float
    ended_s: float | None
    link: Link | None
    fault: FollowedFault | None
    message: str


class Gap(NamedTuple):
    """A time when nobody was watching. It has no end while it lasts."""

    started_s: float
    ended_s: float | None


class Point(NamedTuple):
    """A link's means from `time_s` on, over `span_s`. What was not measured is NaN."""

    time_s: int
    span_s: int
    round_trip_ms: float
    loss: float


@contextmanager
def history_in(folder: Path) -> Iterator[History]:
    """All answers in the block are of one moment, even while a watch writes."""
    with opened(folder, writing=False) as database:
        yield History(database)


class History:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    @cached_property
    def links(self) -> dict[int, Link]:
        """By key, with those that have been removed."""
        return {row["key"]: _link(row) for row in self._database.execute("SELECT * FROM links")}

    def links_called(self, names: Iterable[str]) -> list[Link]:
        """An id that has passed from a removed link to another stands for the present one."""
        links = list(self.links.values())
        if not links:
            raise InputError("the history has no link yet")
        present = {link.id for link in links if link.removed_s is None}
        ids = [link.id for link in links]
        ends = [link.ends for link in links]
        found = []
        for name in names:
            for link in map(links.__getitem__, links_called(name, ids, ends)):
                is_superseded = link.removed_s is not None and link.id in present
                if not (is_superseded and name.strip() == str(link.id)):
                    found.append(link)
        return found

    def links_between(self, first: str, second: str, period: Period) -> list[Link]:
        """Those of all shortest paths: as the network is now, and with what was removed since."""
        nodes = {end for link in self.links.values() for end in link.ends}
        for node in (first, second):
            if node not in nodes:
                raise InputError(f"the history has no node {node!r}.{suggest(node, nodes)}")
        if first == second:
            raise InputError("--between takes two different nodes")
        then = [link for link in self.links.values() if (link.removed_s or math.inf) > period[0]]
        now = [link for link in then if link.removed_s is None]
        keys = _on_shortest_paths(now, first, second) | _on_shortest_paths(then, first, second)
        if not keys:
            raise InputError(f"no path of the inventory joins {first!r} and {second!r}")
        return [self.links[key] for key in sorted(keys)]

    def incidents(self, period: Period, links: Collection[Link] = ()) -> list[Incident]:
        """Oldest first. With `links`, theirs alone; but trouble is no link's, and always counts."""
        keys = json.dumps([link.key for link in links])
        rows = self._database.execute(
            """SELECT * FROM incidents
            WHERE CAST(started AS INTEGER) <= ? AND (ended IS NULL OR ended >= ?)
                AND (? OR link IS NULL OR link IN (SELECT value FROM json_each(?)))
            ORDER BY started, key""",
            [period.until_s, period.since_s, not links, keys],
        )
        return list(map(self._incident, rows))

    def latest_incidents(self, most: int, links: Collection[Link] = ()) -> list[Incident]:
        """Newest first: faults, and with no `links` trouble too."""
        rows = self._database.execute(
            """SELECT * FROM incidents
            WHERE (link IS NULL OR kind IN (?, ?, ?))
                AND (? OR link IN (SELECT value FROM json_each(?)))
            ORDER BY started DESC LIMIT ?""",
            [*FAULTS, not links, json.dumps([link.key for link in links]), most],
        )
        return list(map(self._incident, rows))

    def _incident(self, row: sqlite3.Row) -> Incident:
        link = self.links.get(row["link"])
        fault = None
        if link and row["kind"] in FAULTS:
            sizes = row["delay_ms"], row["loss"], row["duty"]
            fault = FollowedFault(
                row["kind"],
                row["direction"],
                *sizes,
                pattern=row["pattern"],
                size_bytes=row["size_bytes"],
            )
            if link.ends[0] > link.ends[1]:
                fault = fault.turned()
        return Incident(row["kind"], row["started"], row["ended"], link, fault, row["message"])

    @property
    def began_s(self) -> float | None:
        """The first moment that it still knows to have been watched."""
        began_s: float | None = self._database.execute(
            "SELECT min(started) FROM watched"
        ).fetchone()[0]
        return began_s

    def gaps(self, period: Period, now_s: float) -> list[Gap]:
        gaps = []
        watched_until_s = period.since_s
        due_s = -math.inf
        for span in self._database.execute("SELECT * FROM watched ORDER BY started"):
            if watched_until_s < min(span["started"], period.until_s):
                gaps.append(Gap(watched_until_s, min(span["started"], period.until_s)))
            watched_until_s = max(watched_until_s, span["ended"])
            due_s = span["due"]
        if now_s > due_s and watched_until_s < period.until_s:
            gaps.append(Gap(watched_until_s, period.until_s if period.until_s < now_s else None))
        return gaps

    def series(self, links: Sequence[Link], period: Period) -> list[list[Point]]:
        """For each link, at the finest span that reaches back far enough."""
        span_s = next(
            (span_s for span_s in SLOTS_KEPT if self._reaches_back(span_s, period.since_s)),
            max(SLOTS_KEPT),
        )
        rows = self._database.execute(
            "SELECT slot, sums FROM series WHERE span_s = ? AND slot BETWEEN ? AND ? ORDER BY slot",
            [span_s, period.since_s // span_s, period.until_s // span_s],
        )
        keys = [link.key for link in links]
        points: list[list[Point]] = [[] for _ in links]
        for slot, blob in rows:
            sums = sums_of(blob, max(keys) + 1)[keys]
            means = sums[..., 0] / np.where(sums[..., 1], sums[..., 1], np.nan)
            for own, (round_trip_ms, loss) in zip(points, means.tolist(), strict=True):
                if not math.isnan(loss):
                    own.append(Point(slot * span_s, span_s, round_trip_ms, loss))
        return points

    def _reaches_back(self, span_s: int, since_s: float) -> bool:
        count, first = self._database.execute(
            "SELECT count(*), min(slot) FROM series WHERE span_s = ?", [span_s]
        ).fetchone()
        return bool(count < SLOTS_KEPT[span_s] or first * span_s <= since_s)


def _link(row: sqlite3.Row) -> Link:
    low, high = row["low_end"], row["high_end"]
    ends = (high, low) if row["turned"] else (low, high)
    return Link(
        row["key"], row["id"], ends, json.loads(row["labels"]), row["metric"], row["removed"]
    )


def _on_shortest_paths(links: Sequence[Link], first: str, second: str) -> set[int]:
    """The keys of the links by which the way from one node to the other is no longer."""
    graph: nx.MultiGraph[str] = nx.MultiGraph()
    graph.add_nodes_from((first, second))
    graph.add_weighted_edges_from((*link.ends, link.metric) for link in links)
    from_first = nx.single_source_dijkstra_path_length(graph, first)
    from_second = nx.single_source_dijkstra_path_length(graph, second)
    if second not in from_first:
        return set()
    return {
        link.key
        for link in links
        for near, far in (link.ends, link.ends[::-1])
        if near in from_first
        and math.isclose(from_first[near] + link.metric + from_second[far], from_first[second])
    }

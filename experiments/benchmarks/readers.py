"""Each reader at two sizes, and the cost of guessing that a file is an edge list."""

from __future__ import annotations

import itertools
import json
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from frantic.controller import load_topology
from frantic.experiments.benchmarks.timing import best_seconds


def _text(head: str, node: str, middle: str, link: str, tail: str, links: int) -> str:
    """A line of so many links. In templates, $ is a node or a link's first end, ^ the next."""
    nodes = (node.replace("$", str(i)) for i in range(1, links + 2))
    rows = (link.replace("$", str(i)).replace("^", str(i + 1)) for i in range(1, links + 1))
    return "".join([head.replace("$", str(links + 1)), *nodes, middle, *rows, tail])


def _json(key: str, links: int) -> str:
    names = [f"s{i}" for i in range(links + 1)]
    pairs = list(itertools.pairwise(names))
    if key == "p4":
        return json.dumps({"hosts": {}, "switches": {name: {} for name in names}, "links": pairs})
    edges = [{"source": a, "target": b} for a, b in pairs]
    return json.dumps({"nodes": [{"id": name} for name in names], "links": edges})


def _sheet(links: int) -> str:
    """A star's matrix, as a spreadsheet saves it: without the empty cells at the ends of rows."""
    names = [f"n{i}" for i in range(links + 1)]
    return (
        ",".join(["", *names])
        + "\nn0,"
        + ",1" * links
        + "\n"
        + "".join(f"{n},1\n" for n in names[1:])
    )


def _neighbours(links: int) -> str:
    leaves = [f"n{i}" for i in range(links)]
    return " ".join(["hub", *leaves]) + "\n" + "".join(f"{leaf} hub\n" for leaf in leaves)


_TEMPLATES = {
    "headerless": ("", "", "", "$,^\n", ""),
    "with a header": ("source,target\n", "", "", "$,^\n", ""),
    "gml": ("graph [\n", "node [ id $ ]\n", "", "edge [ source $ target ^ ]\n", "]"),
    "graphml": (
        "<graphml><graph>",
        '<node id="$"/>',
        "",
        '<edge source="$" target="^"/>',
        "</graph></graphml>",
    ),
    "gexf": (
        "<gexf><graph><nodes>",
        '<node id="$"/>',
        "</nodes><edges>",
        '<edge source="$" target="^"/>',
        "</edges></graph></gexf>",
    ),
    "dot": ("graph {\n", "", "", "$ -- ^\n", "}"),
    "pajek": ("*Vertices $\n", '$ "n$"\n', "*Edges\n", "$ ^\n", ""),
    "caida": ("", "", "", "$|^|0\n", ""),
    "kathara": ("", "", "", "r$[0]=L$\nr^[1]=L$\n", ""),
    "containerlab": (
        "topology:\n nodes:\n",
        "  r$: {}\n",
        " links:\n",
        '  - endpoints: ["r$:a", "r^:b"]\n',
        "",
    ),
    "inventory": ("", "", "", "[[link]]\nends = [$, ^]\n", ""),
    "sndlib": ("NODES (\n", "n$ ( 1 2 )\n", ")\nLINKS (\n", "l$ ( n$ n^ ) 0 0 0 0 ( )\n", ")\n"),
    "rocketfuel": ("", "", "", "A,+B$ A,+B^ 1\n", ""),
}
TEXTS: dict[str, Callable[[int], str]] = {
    **{name: partial(_text, *parts) for name, parts in _TEMPLATES.items()},
    **{name: partial(_json, name) for name in ("node-link", "p4")},
    "matrix": _sheet,
    "neighbours": _neighbours,
}


def _seconds(scratch: Path, kind: str, links: int) -> float:
    (path := scratch / "network.txt").write_text(TEXTS[kind](links))
    return best_seconds(partial(load_topology, path), repeats=2)


def growth(scratch: Path) -> Iterator[str]:
    ratios = {
        kind: _seconds(scratch, kind, 30_000) / _seconds(scratch, kind, 3000) for kind in TEXTS
    }
    yield "ten times the links take: " + ", ".join(f"{k} {r:.0f} times" for k, r in ratios.items())


def guessing(scratch: Path) -> Iterator[str]:
    bare, headed = (_seconds(scratch, kind, 240_000) for kind in ("headerless", "with a header"))
    yield f"240,000 rows with no header: {bare:.2f} s, {bare / headed:.2f} times those with one"

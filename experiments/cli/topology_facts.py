"""What `frantic topology` tells of a network."""

from __future__ import annotations

import json
import shlex
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from frantic.controller import ceilings
from frantic.controller.one_round.planning.planner import make_plan
from frantic.controller.topology.model import Topology
from frantic.controller.topology.placement import suggest_monitors
from frantic.controller.topology.sources import builtin_files
from frantic.errors import InputError

FACTS_FORMAT = 1
# Past these, the answer would take longer than loading the file did.
_DIAMETER_NODES, _PLAN_LINKS = 2000, 10_000


def gather(topology: Topology, k: int, max_hops: int | None) -> dict[str, Any]:
    """With `max_hops`, it suggests monitors."""
    ceilings.HOPS.check(max_hops or 0)
    sizes = np.bincount(topology.components)
    largest = topology.components == sizes.argmax()
    links = int(largest[topology.ends[:, 0]].sum())
    probes: dict[str, int | None] = {"per_link": links}
    for design in ("frantic", "lean"):
        probes[design] = _probes(topology, min(k, links), design)
    return {
        "format": FACTS_FORMAT,
        "name": topology.name,
        "nodes": len(topology.nodes),
        "links": len(topology.links),
        "components": len(sizes),
        "largest_component": {"nodes": int(sizes.max()), "links": links},
        "diameter": _diameter(topology, np.flatnonzero(largest).tolist()),
        "known": {
            "labels": len(topology.labels),
            "positions": len(topology.positions),
            "lengths": len(topology.lengths_km),
            "latencies": len(topology.latencies_ms),
        },
        "cables": [
            {"link": link, "ends": topology.links[link], "ports": ports}
            for link, ports in topology.ports.items()
        ],
        "notes": list(topology.notes),
        "k": k,
        "probes": probes,
        "max_hops": max_hops,
        "monitors": suggest_monitors(topology, max_hops) if max_hops and links else [],
    }


def in_words(facts: dict[str, Any]) -> list[str]:
    lines = ["{name}: {nodes:,} nodes, {links:,} links".format_map(facts)]
    if facts["components"] > 1:
        largest = "{nodes:,} nodes and {links:,} links".format_map(facts["largest_component"])
        lines.append(
            f"Components: {facts['components']}. The largest is measured by default: {largest}."
        )
    else:
        lines.append("Components: 1")
    if facts["diameter"] is not None:
        lines.append(f"Diameter: {facts['diameter']} hops")
    if known := [f"{count:,} {what}" for what, count in facts["known"].items() if count]:
        lines.append(f"Known: {', '.join(known)}")
    for cable in facts["cables"][:1]:
        ends = " – ".join(map("{} [{}]".format, cable["ends"], cable["ports"]))
        lines.append(f"Ports: of {len(facts['cables']):,} links, such as {ends}")
    lines += [f"Note: {note}" for note in facts["notes"]]
    if monitors := facts["monitors"]:
        flags = shlex.join(word for monitor in monitors for word in ("--monitor", monitor))
        lines.append(f"Walks of {facts['max_hops']} hops reach every link with: {flags}")
    probes = facts["probes"]
    if probes["frantic"] and probes["lean"]:
        winner = "FRANTIC" if probes["lean"] < probes["per_link"] else "one for each link"
        lines.append(
            f"Probes for k = {facts['k']}: {probes['frantic']}, or {probes['lean']} with --design "
            f"lean, against {probes['per_link']} at one for each link. Fewest: {winner}."
        )
    elif probes["per_link"] > _PLAN_LINKS:
        lines.append("Probes: at this size the hop cap decides; frantic plan gives the number.")
    return lines


def builtin_sizes(word: str) -> list[dict[str, Any]]:
    """The built-in topologies whose key holds `word`."""
    files = {
        key: path for key, path in builtin_files().items() if word.casefold() in key.casefold()
    }
    graphs = ((key, json.loads(path.read_bytes())) for key, path in files.items())
    return [{"key": key, "nodes": len(g["nodes"]), "links": len(g["edges"])} for key, g in graphs]


def _probes(topology: Topology, k: int, design: str) -> int | None:
    if len(topology.links) > _PLAN_LINKS:
        return None
    try:
        return len(make_plan(topology, k, design=design).probes)
    except InputError:  # No links, or too far across for the hop cap.
        return None


def _diameter(topology: Topology, nodes: list[int]) -> int | None:
    if len(nodes) > _DIAMETER_NODES or len(topology.links) > _PLAN_LINKS:
        return None
    first, second = topology.ends.T
    joined = sparse.csr_array((np.ones(len(first)), (first, second)), (len(topology.nodes),) * 2)
    return int(csgraph.dijkstra(joined[nodes][:, nodes], directed=False, unweighted=True).max())

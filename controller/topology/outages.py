"""Links that are down, told as the dead router or the cut that they amount to."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping

import numpy as np

from frantic.controller.arrays import Bools, marked
from frantic.controller.faults import Direction
from frantic.controller.topology.model import Topology

# A sentence names no more routers and links than this.
_NAMED = 3


def dead_routers(topology: Topology, down: Collection[int], unseen: Collection[int]) -> list[int]:
    """The nodes that have several links down, and none that is seen to work."""
    links_down = Counter(topology.ends[list(down)].ravel().tolist())
    is_cut_off = _cut_off(topology, [*down, *unseen])
    return [node for node, count in links_down.items() if count > 1 and is_cut_off[node]]


def outage_in_words(
    topology: Topology,
    down: Mapping[int, Direction],
    unseen: Collection[int],
    monitors: Collection[str],
) -> str:
    """One sentence on the links that are `down`, and on those that they keep `unseen`."""
    is_cut_off = _cut_off(topology, [*down, *unseen])
    clauses = []
    told: set[int] = set()
    for node in dead_routers(topology, down, unseen):
        name = topology.describe(topology.nodes[node])
        is_monitor = topology.nodes[node] in monitors
        clauses.append(f"the monitor {name} is cut off" if is_monitor else f"{name} is down")
        told |= {link for link in down if node in topology.ends[link]}
    for link in sorted(down.keys() - told):
        clause = f"the link {topology.describe(link)}"
        # Nothing tells a dead link from a dead router that has no other link in sight.
        beyond = [end for end in topology.links[link] if is_cut_off[topology.index[end]]]
        beyond = [end for end in beyond if end not in monitors]
        if beyond and down[link] in ("unknown", "both"):
            clause += f" or the router {topology.describe(beyond[-1])}"
        clauses.append(f"{clause} is down{way_in_words(topology.end_names(link), down[link])}")

    behind = "it" if len(clauses) == 1 else "them"
    if more := len(clauses[_NAMED:]):
        clauses[_NAMED:] = [f"{more:,} more {'is' if more == 1 else 'are'} down"]
    if unseen:
        clauses.append(
            f"{len(unseen):,} link{'s' * (len(unseen) > 1)} behind {behind} cannot be seen"
        )
    sentence = ", and ".join(filter(None, [", ".join(clauses[:-1]), clauses[-1]])) + "."
    return "T" + sentence[1:] if sentence.startswith("the ") else sentence


def way_in_words(ends: tuple[str, str], direction: Direction) -> str:
    """What follows a fault in a sentence, with its leading space or comma; or nothing."""
    if direction in ("forward", "backward"):
        source, target = ends if direction == "forward" else ends[::-1]
        return f" from {source} to {target}"
    return ", both ways" if direction == "both" else ""


def _cut_off(topology: Topology, links: Collection[int]) -> Bools:
    """For each node, whether it has no link but these."""
    others = ~marked(links, len(topology.links))
    others_at = np.bincount(topology.ends[others].ravel(), minlength=len(topology.nodes))
    return np.asarray(others_at == 0)

"""From slow links to slow routers.

A router that delays each arrival by d looks, to every closed walk, exactly like d / 2 on each of
its links. So no probe can tell the two apart, and the answer is the one with the fewest faults.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from frantic.controller.arrays import Bools, Floats
from frantic.controller.diagnosis import Estimate
from frantic.controller.narrowing.model import Model


class Attribution(NamedTuple):
    """The simplest `estimates`, and `alternatives` that are no less simple."""

    estimates: list[Estimate]
    alternatives: list[list[Estimate]]


def attribute(model: Model, slow: Mapping[int, Estimate], observed: Bools) -> Attribution:
    """Blame routers for `slow` links while that makes the list of faults shorter.

    If only routers are sought, one is also preferred where it just takes one link's place.
    """
    topology, links_too, left = model.topology, model.options.mode == "both", dict(slow)
    links_at: dict[int, list[int]] = {}
    for node in np.unique(topology.ends[list(slow)]).tolist():
        links = np.flatnonzero((topology.ends == node).any(axis=1) & observed).tolist()
        # A link that is too noisy to show the router's share does not speak against it.
        share_ms = max(model.least_ms, min(slow[i].delay_ms for i in links if i in slow))
        links = [link for link in links if link in slow or model.limit_ms[link] <= share_ms]
        if slow.keys() >= set(links):
            links_at[node] = links
    # Of equal moves the first is taken, and a leaf must not take its neighbour's share.
    links_at = dict(sorted(links_at.items(), key=lambda entry: -len(entry[1])))
    routers: list[Estimate] = []
    while True:
        moves = [
            _blame(topology.nodes[node], links, left, model.allowed_ms / 2)
            for node, links in links_at.items()
            if left.keys() >= set(links)
        ]
        best = min(moves, key=lambda move: len(move[1]), default=None)
        if best is None or (links_too and len(best[1]) + 1 == len(left)):
            alternatives = [[*routers, router, *rest.values()] for router, rest in moves]
            return Attribution([*routers, *left.values()], alternatives)
        ties = [move for move in moves if move is not best and move[1].keys() == best[1].keys()]
        ties = [move for move in ties if len(best[1]) < len(left)]
        if ties:  # Two routers that share all of their links.
            answers = [[*routers, router, *rest.values()] for router, rest in (best, *ties)]
            return Attribution(answers[0], answers[1:])
        routers.append(best[0])
        left = best[1]


def _blame(
    node: str, links: list[int], slow: Mapping[int, Estimate], drift_ms: Floats
) -> tuple[Estimate, dict[int, Estimate]]:
    """The router as slow as the least of its links allows, and the links that are slow besides."""

    def margin(link: int) -> float:
        return (slow[link].ci_ms[1] - slow[link].ci_ms[0]) / 2

    least = min(links, key=lambda link: slow[link].ci_ms[1])
    # What a neighbour's share leaves of a link is no fault, unless it stands well clear of drift.
    alike = [
        link
        for link in links
        if slow[link].delay_ms - slow[least].delay_ms
        <= drift_ms[link] + 1.5 * (margin(link) + margin(least))
    ]
    weights = np.array([margin(link) for link in alike]).clip(1e-6) ** -2
    half_ms = float(np.average([slow[link].delay_ms for link in alike], weights=weights))
    error_ms = float(weights.sum() ** -0.5)
    rest = {link: estimate for link, estimate in slow.items() if link not in alike}
    for link in set(links) - set(alike):
        rest[link] = Estimate.around(link, slow[link].delay_ms - half_ms, margin(link) + error_ms)
    return Estimate.around(node, 2 * half_ms, 2 * error_ms), rest

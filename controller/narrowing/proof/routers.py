"""From slow links to slow routers.

To every closed walk, a router that delays each arrival by d looks exactly like d / 2 on each of its
links. No probe can tell the two apart, so the answer is the one with the fewest faults. It is found
greedily: blame the router that leaves the fewest slow links, and go on while that helps.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from frantic.controller.arrays import Bools
from frantic.controller.diagnosis import Estimate
from frantic.controller.narrowing.proof.model import Model
from frantic.controller.topology.graph import links_at

# Two links' delays are alike if they differ by no more than drift and so many of their margins.
_ALIKE_MARGINS = 1.5
# No estimate is taken to be more exact than this, so that its weight is finite.
_LEAST_MARGIN_MS = 1e-6


class Attribution(NamedTuple):
    """The simplest `estimates`, and `alternatives` that are no less simple."""

    estimates: list[Estimate]
    alternatives: list[list[Estimate]]


class _Step(NamedTuple):
    """A `router` is blamed, and these `links` are slow besides."""

    router: Estimate
    links: dict[int, Estimate]

    def answer(self, routers_before: list[Estimate]) -> list[Estimate]:
        return [*routers_before, self.router, *self.links.values()]


def attribute(model: Model, slow: Mapping[int, Estimate], observed: Bools) -> Attribution:
    """Blame routers for `slow` links while that makes the list of faults shorter.

    If only routers are sought, one is also preferred where it just takes one link's place.
    """
    candidates = _candidates(model, slow, observed)
    routers: list[Estimate] = []
    left = dict(slow)
    while True:
        steps = [
            _blaming(model, node, links, left)
            for node, links in candidates.items()
            if left.keys() >= set(links)
        ]
        if not steps:
            return Attribution([*routers, *left.values()], [])
        best = min(steps, key=lambda step: len(step.links))
        explained = len(left) - len(best.links)
        if explained == 1 and model.options.mode == "both":
            # A router is no simpler an answer than the one link that it would replace.
            return Attribution([*routers, *left.values()], [step.answer(routers) for step in steps])
        ties = [
            step for step in steps if step is not best and step.links.keys() == best.links.keys()
        ]
        if ties and explained:  # Two routers that share all of their links.
            return Attribution(best.answer(routers), [step.answer(routers) for step in ties])
        routers.append(best.router)
        left = best.links


def _candidates(
    model: Model, slow: Mapping[int, Estimate], observed: Bools
) -> dict[int, list[int]]:
    """The routers that have no link which is known to be healthy, each with its slow links."""
    ends = model.topology.ends
    candidates = {}
    for node in np.unique(ends[list(slow)]).tolist():
        links = np.flatnonzero(links_at(ends, node) & observed).tolist()
        slow_links = [link for link in links if link in slow]
        share_ms = max(model.least_ms, min(slow[link].delay_ms for link in slow_links))
        # A link that is too noisy to show the router's share does not speak against it.
        if all(link in slow or model.limit_ms[link] > share_ms for link in links):
            candidates[node] = slow_links
    # Of equal steps the first is taken, and a leaf must not take its neighbour's share.
    return dict(sorted(candidates.items(), key=lambda candidate: -len(candidate[1])))


def _blaming(model: Model, node: int, links: list[int], slow: Mapping[int, Estimate]) -> _Step:
    """Make a router as slow as the least slow of its `links` allows."""

    def margin_ms(link: int) -> float:
        low_ms, high_ms = slow[link].ci_ms
        return (high_ms - low_ms) / 2

    least = min(links, key=lambda link: slow[link].ci_ms[1])

    def is_alike(link: int) -> bool:
        drift_ms = model.allowed_ms.item(link) / 2
        leeway_ms = drift_ms + _ALIKE_MARGINS * (margin_ms(link) + margin_ms(least))
        return slow[link].delay_ms - slow[least].delay_ms <= leeway_ms

    # The links that are alike each measure half of the router's delay. Weigh them by precision.
    alike = [link for link in links if is_alike(link)]
    weights = np.array([margin_ms(link) for link in alike]).clip(_LEAST_MARGIN_MS) ** -2
    half_ms = float(np.average([slow[link].delay_ms for link in alike], weights=weights))
    error_ms = float(weights.sum() ** -0.5)
    router = Estimate.around(model.topology.nodes[node], 2 * half_ms, 2 * error_ms)

    rest = {link: estimate for link, estimate in slow.items() if link not in alike}
    for link in set(links) - set(alike):
        own_ms = slow[link].delay_ms - half_ms
        rest[link] = Estimate.around(link, own_ms, margin_ms(link) + error_ms)
    return _Step(router, rest)

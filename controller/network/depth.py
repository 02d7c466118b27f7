"""How long a walk a network really passes, where no standard or setting says."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from frantic.controller.arrays import Floats, indices, marked
from frantic.controller.baseline.learning import Send
from frantic.controller.baseline.model import Baseline
from frantic.controller.walks.routes import Routes
from frantic.controller.walks.walk import Walk

# A walk fails if none of so many packets returns.
_TRIES = 6
# In each round of the search, a link's range of lengths is cut into so many parts.
_PARTS = 14
# A limit is sharp: of so many packets just within it, nearly all return. Loss at random is not.
_PROOF_PACKETS, _MOST_LOST = 16, 2
# A limit can hide a tighter one behind it. So many are looked for, one after another.
_MOST_LIMITS = 8


def longest_passing(
    routes: Routes, baseline: Baseline, max_hops: int, send: Send, is_policed: Callable[[int], bool]
) -> int:
    """The most hops, up to `max_hops`, with which a probe gets back from every link."""
    prober = _Prober(routes, baseline, send)
    excused = ~baseline.known | marked(baseline.unsteady, len(baseline.known))
    for _ in range(_MOST_LIMITS):
        most = routes.most_round_trips(max_hops)
        tried = (most > 1) & ~excused & ~routes.behind(excused)
        failing = marked(prober.failing({i: most.item(i) for i in indices(tried)}), len(most))
        for link in indices(failing & ~routes.behind(failing)):
            if not is_policed(link) and (bounces := prober.sharp_limit(link, most.item(link))):
                max_hops = len(routes.bounce(link, bounces).links)
                break  # Other links most often fail for the same cause, and are tried again.
            excused[link] = True
        else:
            break
    return max_hops


def has_sharp_limit(
    routes: Routes, baseline: Baseline, send: Send, link: int, failing: int
) -> bool:
    """No probe of so many round trips returns. Is that for its size, and not by loss at random?"""
    return _Prober(routes, baseline, send).sharp_limit(link, failing) is not None


def expected_ms(baseline: Baseline, walk: Walk) -> float:
    full_bytes = baseline.sizes.packet_bytes(len(walk.links))
    return float(np.nansum(baseline.at_size_ms(full_bytes)[walk.links]) / 2)


class _Prober:
    def __init__(self, routes: Routes, baseline: Baseline, send: Send) -> None:
        self._routes = routes
        self._baseline = baseline
        self._send = send

    def failing(self, bounces: Mapping[int, int]) -> list[int]:
        """The links from which no probe returns, if it makes so many round trips there."""
        links = list(bounces)
        for packets in (1, _TRIES):
            if links:
                losses = self._losses([(link, bounces[link]) for link in links], packets)
                links = [link for link, lost in zip(links, losses, strict=True) if lost == packets]
        return links

    def sharp_limit(self, link: int, failing: int) -> int | None:
        """The most round trips that return from a link; or None if it just loses packets."""
        passing = 1
        while failing - passing > 1:
            rungs = np.linspace(passing, failing, _PARTS + 1).astype(int).tolist()
            ladder = sorted(set(rungs) - {passing, failing})
            losses = self._losses([(link, bounces) for bounces in ladder], _TRIES)
            returned = (
                bounces for bounces, lost in zip(ladder, losses, strict=True) if lost < _TRIES
            )
            passing = max(returned, default=passing)
            failing = min((bounces for bounces in ladder if bounces > passing), default=failing)
        within, beyond = self._losses([(link, passing), (link, passing + 1)], _PROOF_PACKETS)
        return passing if within <= _MOST_LOST and beyond == _PROOF_PACKETS else None

    def _losses(self, probes: list[tuple[int, int]], packets: int) -> list[int]:
        """For each link with its round trips, how many of so many packets are lost."""
        walks = [self._routes.bounce(link, bounces) for link, bounces in probes]
        due_ms: Floats = np.array([expected_ms(self._baseline, walk) for walk in walks])
        return list(np.isnan(self._send(walks, packets, 0.0, due_ms)).sum(axis=1).tolist())

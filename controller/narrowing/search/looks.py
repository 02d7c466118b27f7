"""The search of a diagnosis: a quick look for gross faults, and then any deep one."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Sequence

import numpy as np

from frantic.controller.arrays import Bools
from frantic.controller.baseline.model import SPACING_S
from frantic.controller.narrowing.proof.analysis import Analysis
from frantic.controller.narrowing.proof.model import Model
from frantic.controller.narrowing.search import settings
from frantic.controller.narrowing.search.progress import Progress
from frantic.controller.narrowing.search.requests import Request, batch_of, within
from frantic.controller.narrowing.search.round import plan_round
from frantic.controller.plans.batch import Batch

# Tells this use of the seed from all others.
_RANDOM_STREAM = 9

log = logging.getLogger(__name__)


class Looks:
    """It seeks to decide the links in `scope`; by default, all that have a baseline."""

    def __init__(self, model: Model, scope: Bools | None = None) -> None:
        self._model = model
        self._scope = model.baseline.known & (model.connected if scope is None else scope)
        self._rng = np.random.default_rng([model.options.seed, _RANDOM_STREAM])
        self._progress = Progress(model.size)

    @property
    def is_deep(self) -> bool:
        return self._progress.is_deep

    def next_batch(self, analysis: Analysis) -> Batch | None:
        """None when all is decided, the budget is spent, or no walk would help."""
        requests = self._requests(analysis)
        quick_is_over = not requests or analysis.evidence.rounds >= settings.QUICK_ROUNDS
        if self._model.deep and not self.is_deep and quick_is_over:
            self._progress.go_deep()
            requests = self._requests(analysis)
        if not requests:
            return None
        _log_purposes(requests)
        if not self.is_deep:
            span_s = self._quick_span_s(requests)
            return batch_of(analysis, requests, span_s, settings.QUICK_TIMEOUT_S, self._rng)
        span_s = settings.DEEP_ROUND_S if self._progress.rounds_left else settings.FURTHER_ROUND_S
        self._progress.deep_rounds += 1
        return batch_of(analysis, requests, span_s, settings.DEEP_TIMEOUT_S, self._rng)

    def _requests(self, analysis: Analysis) -> list[Request]:
        if analysis.evidence.rounds >= settings.MAX_ROUNDS:
            return []
        requests = plan_round(analysis, self._scope, self._progress, self._rng)
        return within(requests, _budget(self._model) - analysis.evidence.packets_sent)

    def _quick_span_s(self, requests: Sequence[Request]) -> float:
        """A tour's packets must be far enough apart to meet a queue at different lengths."""

        def spacings(request: Request) -> int:
            is_tour = request.purpose in ("screen", "split")
            return request.packets if is_tour else min(request.packets, settings.OWN_SPACINGS)

        return SPACING_S * min(max(map(spacings, requests)), self._model.options.passes + 1)


def _budget(model: Model) -> int:
    """The most packets to send."""
    options = model.options
    if options.budget:
        return options.budget
    for_all_links = settings.BUDGET_A_LINK * model.size
    packets: float = options.passes * (settings.QUICK_BUDGET_BASE + for_all_links)
    if deep := model.deep:
        spoilt_by_loss = deep.loss * options.max_hops / settings.BUDGET_HOPS_A_ROUND_TRIP
        for_one_link = deep.nats / min(deep.duty, spoilt_by_loss)
        packets += for_one_link * (settings.DEEP_BUDGET_BASE + for_all_links)
    return round(packets)


def _log_purposes(requests: Sequence[Request]) -> None:
    packets: Counter[str] = Counter()
    for request in requests:
        packets[request.purpose] += request.packets
    log.info("Next: %s.", ", ".join(f"{count} to {why}" for why, count in packets.items()))

"""The search of a diagnosis: a quick look for gross faults, and then any deep one."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Sequence

import numpy as np

from frantic.controller.arrays import Bools, marked
from frantic.controller.baseline.model import SPACING_S
from frantic.controller.narrowing.proof.analysis import Analysis
from frantic.controller.narrowing.proof.model import Model, deep_target
from frantic.controller.narrowing.proof.outages import round_lengths_s
from frantic.controller.narrowing.search import settings
from frantic.controller.narrowing.search.policing import Policing
from frantic.controller.narrowing.search.progress import Progress
from frantic.controller.narrowing.search.requests import Request, batch_of, throttled, within
from frantic.controller.narrowing.search.round import plan_round
from frantic.controller.narrowing.search.troubleshooting import load_has_moved, survey
from frantic.controller.plans.batch import Batch

# Tells this use of the seed from all others.
_RANDOM_STREAM = 9

log = logging.getLogger(__name__)


class Looks:
    """It seeks to decide the links in `scope`; by default, all that were chosen."""

    def __init__(self, model: Model, scope: Bools | None = None) -> None:
        self._model = model
        self._scope = model.baseline.known & (
            model.chosen & model.connected if scope is None else scope
        )
        self._rng = np.random.default_rng([model.options.seed, _RANDOM_STREAM])
        self._progress = Progress(model.size)
        self._policing = Policing()
        self._quick_rounds = 0
        self._surveys: list[int] = []  # The round of each.
        self._first_sweep: int | None = None

    @property
    def is_deep(self) -> bool:
        return self._progress.is_deep

    def next_batch(self, analysis: Analysis) -> Batch | None:
        """None when all is decided, the budget is spent, or no walk would help."""
        if analysis.evidence.rounds >= settings.MAX_ROUNDS:
            return None
        if batch := self._for_trouble(analysis):
            return batch

        requests = self._requests(analysis)
        quick_is_over = not requests or self._quick_rounds >= settings.QUICK_ROUNDS
        if self._model.deep and not self.is_deep and quick_is_over:
            self._progress.go_deep()
            requests = self._requests(analysis)
        if not requests:
            return None
        _log_purposes(requests)
        if not self.is_deep:
            self._quick_rounds += 1
            span_s = self._quick_span_s(requests)
            return batch_of(analysis, requests, span_s, settings.QUICK_TIMEOUT_S, self._rng)
        span_s = self._deep_span_s(analysis, requests)
        self._progress.deep_rounds += 1
        return batch_of(analysis, requests, span_s, settings.DEEP_TIMEOUT_S, self._rng)

    def _for_trouble(self, analysis: Analysis) -> Batch | None:
        """Trouble that is no link's fault comes first, since it misleads all other probes."""
        requests = self._policing.alone(analysis)
        if not requests and self._survey_is_due(analysis):
            self._surveys.append(analysis.evidence.rounds)
            requests = list(survey(analysis))
        if not (requests := within(requests, _packets_left(analysis))):
            return None
        _log_purposes(requests)
        span_s = settings.TROUBLE_ROUND_S
        return batch_of(analysis, requests, span_s, settings.DEEP_TIMEOUT_S, self._rng)

    def _survey_is_due(self, analysis: Analysis) -> bool:
        """A fault near the monitor makes most walks late too, so links get their turn first."""
        since = analysis.evidence.rounds - settings.DRIFT_ROUNDS
        has_waited = since >= max(self._surveys, default=0)
        may_survey = has_waited and len(self._surveys) < settings.MOST_SURVEYS
        # A survey measures every link, and a few chosen ones are named against controls anyway.
        return may_survey and not self._model.options.links and load_has_moved(analysis, since)

    def _requests(self, analysis: Analysis) -> list[Request]:
        if self._model.options.links:
            self._scope |= on_bad_walks(analysis)  # One of those may be what frames a chosen link.
        requests = plan_round(analysis, self._scope, self._progress, self._rng)
        requests = throttled(analysis, requests, settings.POLICED_ROUND_S)
        return within(requests, _packets_left(analysis))

    def _deep_span_s(self, analysis: Analysis, requests: Sequence[Request]) -> float:
        if any(request.purpose == "sweep" for request in requests):
            # Sweeps count only at the rate of the slowest, so none may be shorter than the first.
            if self._first_sweep is None:
                self._first_sweep = analysis.evidence.rounds
                return settings.SWEEP_ROUND_S
            return float(round_lengths_s(analysis.observed)[self._first_sweep])
        return settings.DEEP_ROUND_S if self._progress.rounds_left else settings.FURTHER_ROUND_S

    def _quick_span_s(self, requests: Sequence[Request]) -> float:
        """A tour's packets must be far enough apart to meet a queue at different lengths."""

        def spacings(request: Request) -> int:
            is_tour = request.purpose in ("screen", "split")
            return request.packets if is_tour else min(request.packets, settings.OWN_SPACINGS)

        return SPACING_S * min(max(map(spacings, requests)), self._model.options.passes + 1)


def on_bad_walks(analysis: Analysis) -> Bools:
    """The links of each walk that lost or delayed a packet, though no named fault made it."""
    spoilt = analysis.clearing.spoilt
    links = analysis.evidence.entries.link[(spoilt.bad > 0) & (spoilt.chance < 1)]
    return marked(links, analysis.model.size)


def _packets_left(analysis: Analysis) -> int:
    budget = analysis.model.options.budget or _default_budget(analysis)
    return budget - analysis.evidence.packets_sent


def _default_budget(analysis: Analysis) -> int:
    model = analysis.model
    options = model.options
    for_all_links = settings.BUDGET_A_LINK * model.size
    packets: float = options.passes * (settings.QUICK_BUDGET_BASE + for_all_links)
    if deep := deep_target(options, analysis.observed.model.healthy_chance):
        spoilt_by_loss = deep.loss * options.max_hops / settings.BUDGET_HOPS_A_ROUND_TRIP
        for_one_link = deep.nats / min(deep.duty, spoilt_by_loss, options.min_outage or 1)
        packets += for_one_link * (settings.DEEP_BUDGET_BASE + for_all_links)
    return round(packets)


def _log_purposes(requests: Sequence[Request]) -> None:
    packets: Counter[str] = Counter()
    for request in requests:
        packets[request.purpose] += request.packets * request.crowd
    log.info("Next: %s.", ", ".join(f"{count} to {why}" for why, count in packets.items()))

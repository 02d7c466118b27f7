"""The paper's one round as a method on a `Network`."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace

from frantic.controller.baseline.model import Baseline
from frantic.controller.diagnosis import HANDED_OVER, Diagnosis
from frantic.controller.network.network import Network
from frantic.controller.network.setbacks import answering, cause_of
from frantic.controller.one_round.round import OneRound
from frantic.controller.plans.measurements import Measurements
from frantic.controller.plans.options import ETHERNET_HOPS
from frantic.controller.topology.coverage import farthest_round_trip
from frantic.controller.topology.model import Topology
from frantic.errors import Interrupted, RunError

# Room for detours and bounces, when narrowing takes over on a network too wide for small probes.
_SPARE_HOPS = 40

log = logging.getLogger(__name__)


def narrowing_hops(
    topology: Topology, monitors: tuple[str, ...], cap: int, fitting: int = ETHERNET_HOPS
) -> int:
    """A hop cap for narrowing, of at most `cap`. It is those `fitting` an Ethernet, if they do."""
    wide = farthest_round_trip(topology, monitors) + _SPARE_HOPS
    return min(cap, max(fitting, wide))


@dataclass
class PaperMethod:
    """A `Method` like any other. With `hands_over`, narrowing follows if its answer is in doubt.

    It works from any baseline, which predicts each probe's healthy delay. The paper measures those
    delays instead, in a quiet epoch, and that is what `take_baseline` is for.
    """

    round: OneRound
    hands_over: bool
    measured: OneRound | None = None  # The round of its last call, whatever followed that.

    def take_baseline(self, network: Network) -> Baseline:
        """Measure the quiet epoch; and each link, if narrowing may follow."""
        self.round = replace(self.round, quiet=self._epoch(network, "quiet"))
        return network.take_baseline() if self.hands_over else network.blank

    def __call__(self, network: Network, baseline: Baseline) -> Diagnosis:
        first = self.round if self.round.quiet else self.round.against(baseline)
        with answering(lambda cause: replace(first, busy=network.last_packets).cut_short(cause)):
            first = self.measured = replace(first, busy=self._epoch(network, "busy"))
            if not self.hands_over or first.settled:
                return first.diagnosis
        log.info("Handing over to narrowing. %s", first.diagnosis.reason)
        try:
            return replace(network.diagnose(baseline), method=HANDED_OVER)
        except (RunError, Interrupted) as failure:
            so_far = replace(failure.diagnosis, method=HANDED_OVER)
            has_more = so_far.named or so_far.cleared
            failure.diagnosis = so_far if has_more else first.cut_short(cause_of(failure))
            raise

    def _epoch(self, network: Network, name: str) -> Measurements:
        title = f"Measuring the {name} epoch with {len(self.round.plan.probes)} probes"
        return network.measure(self.round.batch, title)

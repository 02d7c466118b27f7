"""How a scenario is examined: by one of our designs, by a rival, or by the user's own method."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from frantic.controller.baseline.model import Baseline
from frantic.controller.diagnosis import Diagnosis
from frantic.controller.narrowing.model import deep_target, quick_target
from frantic.controller.network.network import Method, Network
from frantic.controller.network.paper import PaperMethod
from frantic.controller.network.prober import Stages, silent
from frantic.controller.one_round.decoding.decoder import decode_round
from frantic.controller.one_round.planning.planner import Progress, make_plan
from frantic.controller.one_round.round import Decoder, OneRound
from frantic.controller.plans.options import NarrowingOptions, PlanOptions
from frantic.controller.plans.plan import Plan
from frantic.controller.topology.coverage import farthest_round_trip
from frantic.controller.topology.model import Topology
from frantic.controller.topology.regions import choose_monitors
from frantic.errors import InputError
from frantic.experiments.rivals import in_rounds, netbouncer, one_round
from frantic.experiments.rivals.promise import Promise
from frantic.experiments.runs.foreign import guarded, load_method
from frantic.experiments.scenarios.scenario import FIXED_RIVALS, Scenario

_RIVALS: dict[str, Callable[..., Diagnosis]] = {
    **in_rounds.RIVALS,
    "netbouncer": netbouncer.netbouncer,
}
_NO_DEEP_LOOK = (
    "--min-loss and --min-duty are for narrowing, which follows one round only if that is in "
    "doubt. To be sure of them, use --design adaptive."
)


class Examination(NamedTuple):
    """A `method`, and its network's `options`. A `foreign` one is not the controller's."""

    options: NarrowingOptions
    method: Method
    foreign: bool = False
    remarks: tuple[str, ...] = ()

    @property
    def longest_walk(self) -> int:
        """No probe will have more hops than this."""
        fixed = self.method.round.plan.hops.max() if isinstance(self.method, PaperMethod) else 0
        return max(int(fixed), self.options.max_hops)

    def take_baseline(self, network: Network) -> Baseline:
        if isinstance(self.method, PaperMethod):
            return self.method.take_baseline(network)
        return network.take_baseline()


def examination_for(
    scenario: Scenario, topology: Topology, stages: Stages = silent, method: Method | None = None
) -> Examination:
    """A `method` stands for the one that the scenario names."""
    how, cap = scenario.measurement, PlanOptions(**scenario.plan_options()).max_hops
    name = scenario.rival.method if scenario.rival else ""
    if method is None and (
        name in FIXED_RIVALS or not (name or scenario.plan.design == "adaptive")
    ):
        with stages("Planning") as update:
            plan = plan_for(scenario, topology, update)
        first = OneRound(plan, how.packets, how.resolution, _decoder(name))
        method = PaperMethod(first, hands_over=how.follow_up and not name)
    if isinstance(method, PaperMethod):
        monitors = method.round.plan.monitors
        options = scenario.narrowing_options(monitors, method.narrowing_hops(cap))
        remarks = (_NO_DEEP_LOOK,) if how.min_loss or how.min_duty else ()
        return Examination(options, method, remarks=remarks)

    monitors = choose_monitors(topology, scenario.plan.monitors)
    if cap < (least := farthest_round_trip(topology, monitors)):
        raise InputError(
            f"the hop cap is too low for the farthest link: the least that works is --max-hops "
            f"{least}. Or name more monitors: frantic topology --max-hops {cap} suggests some."
        )
    options = scenario.narrowing_options(monitors, cap)
    if name in _RIVALS:
        method = partial(_RIVALS[name], promise=promise_of(options))
    elif method is None and ":" not in name:
        return Examination(options, Network.diagnose)
    return Examination(options, guarded(method or load_method(name), name), foreign=True)


def promise_of(options: NarrowingOptions) -> Promise:
    """What narrowing promises with these options, for a rival to match."""
    return Promise(*(deep_target(options) or quick_target(options)), options.resolution_ms)


def plan_for(scenario: Scenario, topology: Topology, progress: Progress | None = None) -> Plan:
    rival = scenario.rival
    if rival is None or rival.method not in FIXED_RIVALS:
        return make_plan(topology, progress=progress, **scenario.plan_options())
    options = PlanOptions(**scenario.plan_options())
    if rival.method == "per-link":
        return one_round.plan_per_link(topology, options)
    return one_round.plan_random_walks(topology, options, rival.probes, rival.steps)


def _decoder(method: str) -> Decoder:
    if method in ("per-link", "walks-nnls", "walks-l1"):
        return partial(one_round.decode_convex, solver="l1" if method == "walks-l1" else "nnls")
    return decode_round

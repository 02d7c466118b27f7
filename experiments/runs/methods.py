"""How a scenario is examined: by one of our designs, by a rival, or by the user's own method."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import NamedTuple

from frantic.controller.baseline.model import Baseline
from frantic.controller.diagnosis import Diagnosis
from frantic.controller.narrowing.proof.model import deep_target, quick_target
from frantic.controller.network.network import Method, Network
from frantic.controller.network.paper import PaperMethod, narrowing_hops
from frantic.controller.network.prober import Stages, silent
from frantic.controller.one_round.decoding.decoder import decode_round
from frantic.controller.one_round.planning.planner import Progress, departures, make_plan
from frantic.controller.one_round.round import Decoder, OneRound
from frantic.controller.plans.options import NarrowingOptions, PlanOptions
from frantic.controller.plans.plan import Plan
from frantic.controller.topology.coverage import farthest_round_trip
from frantic.controller.topology.model import Topology
from frantic.controller.topology.regions import choose_monitors
from frantic.errors import InputError
from frantic.experiments.rivals import in_rounds, netbouncer, one_round
from frantic.experiments.rivals.promise import Promise
from frantic.experiments.runs.foreign import guarded, load_method, with_parameters
from frantic.experiments.scenarios.scenario import FIXED_RIVALS, Scenario

_RIVALS: dict[str, Callable[..., Diagnosis]] = {
    **in_rounds.RIVALS,
    "netbouncer": netbouncer.netbouncer,
}
# Each of narrowing's options, and the scenario's key that sets it.
_OPTION_KEYS = {
    "mode": "plan.mode",
    "resolution_ms": "measurement.resolution",
    "min_loss": "measurement.min_loss",
    "min_duty": "measurement.min_duty",
    "min_outage": "measurement.min_outage",
    "passes": "measurement.passes",
    "budget": "measurement.budget",
    "directions": "measurement.directions",
    "seed": "plan_seed",
}


class Examination(NamedTuple):
    """A `method`, with all that a testbed must know to run it."""

    method: Method
    options: NarrowingOptions  # Those of the network that it is given.
    longest_walk: int  # No probe will have more hops than this.
    take_baseline: Callable[[Network], Baseline] = Network.take_baseline
    foreign: bool = False  # It is not the controller's, and so is kept apart from the truth.
    remarks: tuple[str, ...] = ()


def options_of(scenario: Scenario, defaults: NarrowingOptions) -> NarrowingOptions:
    """A network's `defaults`, as a scenario changes them. Flags come here as a scenario too."""
    settings = {name: attrgetter(key)(scenario) for name, key in _OPTION_KEYS.items()}
    return defaults.changed({name: value for name, value in settings.items() if value is not None})


def examination_for(
    scenario: Scenario, topology: Topology, stages: Stages = silent, method: Method | None = None
) -> Examination:
    """A `method` stands for the one that the scenario names."""
    cap = PlanOptions(**scenario.plan_options()).max_hops
    if method is None and scenario.is_one_round:
        with stages("Planning") as update:
            return examination_by(scenario, plan_for(scenario, topology, update))

    monitors = choose_monitors(topology, scenario.plan.monitors)
    if cap < (least := farthest_round_trip(topology, monitors)):
        raise InputError(
            f"the hop cap is too low for the farthest link: the least that works is --max-hops "
            f"{least}. Or name more monitors: frantic topology --max-hops {cap} suggests some."
        )
    options = _testbed_options(scenario, monitors, cap)
    name = scenario.method
    if name in _RIVALS:
        method = partial(_RIVALS[name], promise=promise_of(options))
    elif method is None and name == "adaptive":
        return Examination(Network.diagnose, options, cap)
    parameters = scenario.rival.parameters if scenario.rival else {}
    method = with_parameters(method or load_method(name), name, parameters)
    return Examination(guarded(method, name), options, cap, foreign=True)


def examination_by(scenario: Scenario, plan: Plan) -> Examination:
    """One round of this plan, and narrowing after it if the scenario allows that."""
    method = paper_method(scenario, plan)
    cap = narrowing_hops(
        plan.topology, plan.monitors, scenario.plan.max_hops, scenario.ethernet_hops
    )
    options = _testbed_options(scenario, plan.monitors, cap)
    remarks = () if scenario.rival else tuple(departures(plan))
    longest_walk = max(int(plan.hops.max()), cap)
    return Examination(method, options, longest_walk, method.take_baseline, remarks=remarks)


def paper_method(scenario: Scenario, plan: Plan) -> PaperMethod:
    how = scenario.measurement
    first = OneRound(plan, how.packets, how.resolution, _decoder(scenario.method))
    return PaperMethod(first, hands_over=how.follow_up and not scenario.rival)


def _testbed_options(scenario: Scenario, monitors: tuple[str, ...], cap: int) -> NarrowingOptions:
    options = options_of(scenario, NarrowingOptions(monitors=monitors, max_hops=cap))
    if not scenario.is_one_round:
        return options
    # Directions need cycles in the baseline, which a one-round design would seldom use.
    return replace(options, directions=False)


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
    if method in ("per-link", "walks-nnls"):
        return partial(one_round.decode_convex, solver="nnls")
    if method == "walks-l1":
        return partial(one_round.decode_convex, solver="l1")
    return decode_round

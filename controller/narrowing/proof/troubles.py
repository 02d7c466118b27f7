"""Trouble that is no link's fault: `policers`, bad `monitors` and `drift`.

It is found first. Links are then judged on the evidence that is left once it is allowed for: the
packets that a policer may have dropped are set aside, and a healthy walk is expected to suffer what
the monitor and the load now do to it.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from frantic.controller.arrays import Bools, Ints, indices
from frantic.controller.narrowing.proof import parameters
from frantic.controller.narrowing.proof.buckets import Site
from frantic.controller.narrowing.proof.drift import Survey, latest_survey
from frantic.controller.narrowing.proof.evidence import Evidence
from frantic.controller.narrowing.proof.model import Model
from frantic.controller.narrowing.proof.monitors import BadMonitor, find_bad_monitors, recovery_nats
from frantic.controller.narrowing.proof.policers import Crowds, Policer, find_policers, overdrawn


@dataclass(frozen=True, eq=False)
class Troubles:
    policers: Mapping[Site, Policer] = field(default_factory=dict)
    monitors: Mapping[int, BadMonitor] = field(default_factory=dict)
    survey: Survey | None = None

    def __bool__(self) -> bool:
        return bool(self.policers or self.monitors or self.survey)

    def plus(self, observed: Evidence, before: Troubles) -> Troubles:
        """These, which were known at the start, and those that some evidence shows.

        `before` are those without its last round.
        """
        if not observed.model.is_strict:
            return self
        probes = observed.probes
        is_new = probes.round == observed.rounds - 1
        policers = before.policers
        if (probes.crowd[is_new] > 1).any():
            policers = {**self.policers, **find_policers(observed)}
        survey = before.survey
        if probes.is_survey[is_new].any():
            survey = latest_survey(observed) or survey
        monitors = before.monitors
        if (probes.links[is_new & probes.leaves_at_random] == 1).any():
            beside_those = Troubles(policers, survey=survey).allowed_for(observed)
            monitors = {**self.monitors, **find_bad_monitors(beside_those)}
        return Troubles(policers, monitors, survey)

    def allowed_for(self, observed: Evidence) -> Evidence:
        """The evidence by which links are judged."""
        if not self:
            return observed
        # A survey's packets made the model, so they cannot also be judged by it.
        aside = observed.probes.is_survey[observed.packets.probe]
        shallow: set[int] = set()
        for site, policer in self.policers.items():
            aside[overdrawn(observed, policer)] = True
            if policer.is_shallow:
                shallow.update(indices(site.links(observed.model.topology)))
        kept = replace(observed.without(aside), at_shallow_buckets=frozenset(shallow))
        model = self._revised(observed.model)
        # Only a survey changes what a walk should take.
        return kept.judged_by(model) if self.survey else replace(kept, model=model)

    def _revised(self, model: Model) -> Model:
        baseline = self.survey.applied_to(model) if self.survey else model.baseline
        noise = baseline.noise
        for monitor in self.monitors.values():
            noise = replace(noise, loss=max(noise.loss, baseline.noise.loss + monitor.loss))
            if monitor.stalled:
                spike_ms = max(noise.spike_ms, monitor.stall_ms)
                noise = replace(noise, spikes=noise.spikes + monitor.stalled, spike_ms=spike_ms)
        return Model(model.topology, replace(baseline, noise=noise), model.options)

    # In a watch.

    def after_a_cycle(self, observed: Evidence, named: Bools) -> Troubles:
        """Those that are not over. The `named` links have faults of their own."""
        clean = ~observed.crossing(named | self.policed_links(observed.model))
        monitors = {}
        for node, monitor in self.monitors.items():
            # As in Page's CUSUM, the bet starts again whenever it has lost its stake.
            recovery = max(monitor.recovery + recovery_nats(observed, monitor, clean), 0)
            if recovery < parameters.RECOVERY_NATS:
                monitors[node] = replace(monitor, recovery=recovery)

        policers = {}
        for site, policer in self.policers.items():
            idle_cycles = policer.idle_cycles + 1 if _lets_crowds_pass(observed, policer) else 0
            if idle_cycles < parameters.POLICER_IDLE_CYCLES:
                policers[site] = replace(policer, idle_cycles=idle_cycles)
        return Troubles(policers, monitors, self.survey)

    def rearranged(self, places: Ints, ways: Ints) -> Troubles:
        """For a network whose links had these `places` here, and these `ways`; see the ledger's."""
        survey = self.survey and self.survey.rearranged(places)
        kept = np.flatnonzero(places >= 0)
        if np.array_equal(places[kept], kept) and (ways > 0).all():
            return replace(self, survey=survey)
        # Nodes are numbered anew too. Policers and bad monitors are soon found again.
        return Troubles(survey=survey)

    def policed_links(self, model: Model) -> Bools:
        """The links that cannot be crossed without taking a token."""
        policed = np.zeros(model.size, bool)
        for site in self.policers:
            policed |= site.links(model.topology)
        return policed


def _lets_crowds_pass(evidence: Evidence, policer: Policer) -> bool:
    links = np.flatnonzero(policer.site.links(evidence.model.topology)).tolist()
    passed = [np.sum(~lost) for link in links for lost in Crowds.over(evidence, link).lost]
    return bool(max(passed, default=0) > parameters.POLICER_IDLE_DEPTHS * (policer.depth + 1))

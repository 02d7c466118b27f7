"""What a watch carries from one cycle to the next."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, Field, FiniteFloat

from frantic.controller.arrays import Bools, Floats, Ints
from frantic.controller.narrowing.proof.analysis import Analysis
from frantic.controller.narrowing.proof.buckets import Site
from frantic.controller.narrowing.proof.drift import Survey
from frantic.controller.narrowing.proof.ledger import Ledger
from frantic.controller.narrowing.proof.monitors import BadMonitor
from frantic.controller.narrowing.proof.naming import Tally
from frantic.controller.narrowing.proof.policers import Policer
from frantic.controller.narrowing.proof.recovery import FollowedFault
from frantic.controller.narrowing.proof.troubles import Troubles
from frantic.controller.narrowing.search import settings
from frantic.controller.narrowing.search.suspicion import Suspicion
from frantic.controller.plans.options import NarrowingOptions
from frantic.errors import InputError

# Stored numbers have three decimals, and a count of packets must not come back as zero.
_DECIMALS = 3


@dataclass(frozen=True, eq=False)
class Memory:
    """The proof's `ledger` and `troubles`, and the search's `suspicion`."""

    ledger: Ledger
    suspicion: Suspicion
    troubles: Troubles = field(default_factory=Troubles)

    @classmethod
    def blank(cls, links: int) -> Memory:
        return cls(Ledger.blank(links), Suspicion.blank(links))

    @property
    def faults(self) -> Mapping[int, FollowedFault]:
        return self.ledger.faults

    @property
    def suspects(self) -> Bools:
        """The links that are not named, but are suspected enough to be pursued."""
        return self.suspicion.worst_nats >= settings.PURSUED_NATS

    def plus(self, analysis: Analysis, sought: NarrowingOptions) -> Memory:
        """The memory after a cycle."""
        suspicion = self.suspicion.plus(analysis, sought)
        tried = suspicion.foremost(settings.TALLIED_NATS)
        ledger = self.ledger.plus(analysis, tried, suspicion.worst_nats >= settings.TALLIED_NATS)
        if ledger.faults.keys() - self.faults.keys() or analysis.has_new_trouble:
            suspicion = suspicion.after_a_new_fault()
        troubles = analysis.troubles.after_a_cycle(analysis.observed, analysis.named)
        return Memory(ledger, suspicion, troubles)

    def rearranged(self, places: Ints, ways: Ints) -> Memory:
        """For a network whose links had these `places` here, and these `ways`; see the ledger's."""
        return Memory(
            self.ledger.rearranged(places, ways),
            self.suspicion.rearranged(places),
            self.troubles.rearranged(places, ways),
        )

    def without(self, links: Bools) -> Memory:
        places = np.where(links, -1, np.arange(len(links)))
        return self.rearranged(places, np.ones(len(links), int))

    def to_json(self) -> dict[str, Any]:
        """The fields of a `StoredMemory`."""

        def flat(values: Floats) -> list[float]:
            return list(values.round(_DECIMALS).ravel().tolist())

        evidence: dict[str, Any] = {
            "bets": flat(self.ledger.bets),
            "blame": flat(self.suspicion.nats),
            "background": flat(self.suspicion.background),
            "tallies": {link: asdict(tally) for link, tally in self.ledger.tallies.items()},
        }
        if troubles := self.troubles:
            evidence |= {
                "policers": list(map(asdict, troubles.policers.values())),
                "bad_monitors": list(map(asdict, troubles.monitors.values())),
                "survey": troubles.survey and _StoredSurvey.of(troubles.survey).model_dump(),
            }
        faults = [{"link": link, **asdict(fault)} for link, fault in self.faults.items()]
        return {"faults": faults, "memory": evidence}


@dataclass(frozen=True)
class _StoredFault(FollowedFault):
    link: int = -1

    def without_link(self) -> FollowedFault:
        return FollowedFault(
            **{name: value for name, value in vars(self).items() if name != "link"}
        )


class _StoredSurvey(BaseModel):
    """A link that has not just drifted has null."""

    round_trip_ms: list[FiniteFloat | None]
    jitter_ms: list[FiniteFloat | None]
    rise_ms: FiniteFloat
    jitter_ratio: Annotated[FiniteFloat, Field(gt=0)]

    @classmethod
    def of(cls, survey: Survey) -> _StoredSurvey:
        def listed(values_ms: Floats) -> list[float | None]:
            return [None if math.isnan(ms) else round(ms, 6) for ms in values_ms.tolist()]

        return cls(
            round_trip_ms=listed(survey.round_trip_ms),
            jitter_ms=listed(survey.jitter_ms),
            rise_ms=survey.rise_ms,
            jitter_ratio=survey.jitter_ratio,
        )

    def restored(self, links: int) -> Survey:
        if not len(self.round_trip_ms) == len(self.jitter_ms) == links:
            raise damaged_state()
        round_trip_ms, jitter_ms = np.array([self.round_trip_ms, self.jitter_ms], float)
        return Survey(round_trip_ms, jitter_ms, self.rise_ms, self.jitter_ratio)


class _StoredEvidence(BaseModel):
    bets: list[FiniteFloat]
    blame: list[FiniteFloat]
    background: tuple[FiniteFloat, FiniteFloat, FiniteFloat]
    tallies: dict[int, Tally]
    policers: list[Policer] = []
    bad_monitors: list[BadMonitor] = []
    survey: _StoredSurvey | None = None

    def troubles(self, links: int, nodes: int) -> Troubles:
        sites = [policer.site for policer in self.policers]
        sites += [Site(monitor.node) for monitor in self.bad_monitors]
        is_placed = all(site.link in range(links) or site.node in range(nodes) for site in sites)
        if not is_placed or any(policer.rate <= 0 for policer in self.policers):
            raise damaged_state()
        return Troubles(
            {policer.site: policer for policer in self.policers},
            {monitor.node: monitor for monitor in self.bad_monitors},
            self.survey.restored(links) if self.survey else None,
        )


class StoredMemory(BaseModel):
    """A memory as a watch's state holds it. A state from before version 0.3 has only faults."""

    faults: list[_StoredFault]
    memory: _StoredEvidence | None = None

    def restored(self, links: int, nodes: int) -> Memory:
        blank = Memory.blank(links)
        faults = {fault.link: fault.without_link() for fault in self.faults}
        if not faults.keys() <= set(range(links)):
            raise damaged_state()
        stored = self.memory
        if stored is None:
            return Memory(Ledger(blank.ledger.bets, faults=faults), blank.suspicion)
        if not stored.tallies.keys() <= set(range(links)):
            raise damaged_state()
        ledger = Ledger(_shaped(stored.bets, blank.ledger.bets), stored.tallies, faults)
        background = np.array(stored.background).clip(10**-_DECIMALS)
        suspicion = Suspicion(_shaped(stored.blame, blank.suspicion.nats), background)
        return Memory(ledger, suspicion, stored.troubles(links, nodes))


def damaged_state() -> InputError:
    return InputError("it is a damaged state: it does not have one entry for each link")


def _shaped(values: list[float], like: Floats) -> Floats:
    if len(values) != like.size:
        raise damaged_state()
    return np.reshape(values, like.shape)

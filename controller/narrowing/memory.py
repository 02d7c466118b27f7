"""What a watch carries from one cycle to the next."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from pydantic import BaseModel, FiniteFloat

from frantic.controller.arrays import Bools, Floats, Ints
from frantic.controller.narrowing.proof.analysis import Analysis
from frantic.controller.narrowing.proof.ledger import Ledger
from frantic.controller.narrowing.proof.naming import Tally
from frantic.controller.narrowing.proof.recovery import FollowedFault
from frantic.controller.narrowing.search import settings
from frantic.controller.narrowing.search.suspicion import Suspicion
from frantic.controller.plans.options import NarrowingOptions
from frantic.errors import InputError

# Stored numbers have three decimals, and a count of packets must not come back as zero.
_DECIMALS = 3


@dataclass(frozen=True, eq=False)
class Memory:
    """The proof's `ledger`, and the search's `suspicion`. Arrays have an entry for each link."""

    ledger: Ledger
    suspicion: Suspicion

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
        if ledger.faults.keys() - self.faults.keys():
            suspicion = suspicion.after_a_new_fault()
        return Memory(ledger, suspicion)

    def rearranged(self, places: Ints, ways: Ints) -> Memory:
        """For a network whose links had these `places` here, and these `ways`; see the ledger's."""
        return Memory(self.ledger.rearranged(places, ways), self.suspicion.rearranged(places))

    def without(self, links: Bools) -> Memory:
        places = np.where(links, -1, np.arange(len(links)))
        return self.rearranged(places, np.ones(len(links), int))

    def to_json(self) -> dict[str, Any]:
        """The fields of a `StoredMemory`."""

        def flat(values: Floats) -> list[float]:
            return list(values.round(_DECIMALS).ravel().tolist())

        evidence = {
            "bets": flat(self.ledger.bets),
            "blame": flat(self.suspicion.nats),
            "background": flat(self.suspicion.background),
            "tallies": {link: asdict(tally) for link, tally in self.ledger.tallies.items()},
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


class _StoredEvidence(BaseModel):
    bets: list[FiniteFloat]
    blame: list[FiniteFloat]
    background: tuple[FiniteFloat, FiniteFloat, FiniteFloat]
    tallies: dict[int, Tally]


class StoredMemory(BaseModel):
    """A memory as a watch's state holds it. A state from before version 0.3 has only faults."""

    faults: list[_StoredFault]
    memory: _StoredEvidence | None = None

    def restored(self, links: int) -> Memory:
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
        return Memory(ledger, Suspicion(_shaped(stored.blame, blank.suspicion.nats), background))


def damaged_state() -> InputError:
    return InputError("it is a damaged state: it does not have one entry for each link")


def _shaped(values: list[float], like: Floats) -> Floats:
    if len(values) != like.size:
        raise damaged_state()
    return np.reshape(values, like.shape)

"""Saved measurements, judged again. That gives the live answer, since it saw nothing else."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from frantic.controller.arrays import Bools, changes
from frantic.controller.diagnosis import HANDED_OVER, Diagnosis
from frantic.controller.narrowing.narrower import Narrower
from frantic.controller.one_round.round import OneRound
from frantic.controller.plans.measurements import SENT, Measurements
from frantic.controller.plans.options import RESOLUTION_MS
from frantic.controller.plans.plan import Narrowing, Plan
from frantic.errors import InputError, UnusedSetting

if TYPE_CHECKING:
    import pandas as pd


def _replay(plan: Plan, busy: Measurements) -> Iterator[Narrower]:
    """One narrower, after each round of a saved plan."""
    assert plan.narrowing
    numbers = np.array([probe.round for probe in plan.probes])
    if np.any(np.diff(numbers) < 0) or not numbers.any():
        raise InputError("the plan's rounds are missing or out of order")
    narrower = Narrower(plan.topology, *plan.narrowing)
    # Round 0 is a one-round design's, which handed over to narrowing.
    bounds = [first for first in changes(numbers).tolist() if numbers[first]]
    for first, end in itertools.pairwise([*bounds, len(numbers)]):
        packets = busy.only(first, end)
        if np.isnan(packets.sent_s).any():
            raise InputError(f"this plan was made by narrowing, which needs the column {SENT} too")
        narrower.observe(Plan(plan.topology, "link", plan.probes[first:end]), packets)
        yield narrower


def replayed(plan: Plan, busy: Measurements) -> Narrower:
    """A narrower that has seen all rounds of a saved plan."""
    *_, narrower = _replay(plan, busy)
    return narrower


class RoundSummary(NamedTuple):
    """What one round of narrowing sent, and how the links stood after it."""

    number: int
    probes: int
    packets: int
    lost: int
    cleared: Bools
    suspects: Bools
    named: dict[int, str]  # The kind of each link's fault.


def rounds_of(plan: Plan, busy: Measurements) -> Iterator[RoundSummary]:
    """The evidence is judged again as it stood after each round."""
    numbers = np.array([probe.round for probe in plan.probes])
    rounds = np.unique(numbers[numbers > 0]).tolist()
    for number, narrower in zip(rounds, _replay(plan, busy), strict=True):
        delays_ms = busy.delay_ms[numbers[busy.probe] == number]
        yield RoundSummary(
            number,
            probes=int(np.count_nonzero(numbers == number)),
            packets=len(delays_ms),
            lost=int(np.isnan(delays_ms).sum()),
            cleared=narrower.cleared,
            suspects=narrower.suspects,
            named={link: fault.kind for link, fault in narrower.faults.items()},
        )


def decode(
    plan: Plan,
    busy: pd.DataFrame,
    baseline: pd.DataFrame | None = None,
    *,
    resolution_ms: float = RESOLUTION_MS,
    incomplete: str | None = None,
) -> Diagnosis:
    """Find the congested items from the delays of a plan's probes.

    `busy` and `baseline` have the columns ``probe`` and ``delay_ms``, and a row for each packet;
    NaN is a lost packet. Without a `baseline`, healthy delay is zero. The status is ``ok`` only
    if a delay of `resolution_ms` could not have hidden in the noise. A plan that was made by
    narrowing holds its own baseline and resolution. If probing was cut short, give the cause as
    `incomplete`, and the answer is marked so.

    >>> import networkx as nx, pandas as pd
    >>> from frantic.controller import make_plan
    >>> plan = make_plan(nx.petersen_graph(), k=1)
    >>> delays = [7.0 * (probe.links == 4).sum() for probe in plan.probes]
    >>> diagnosis = decode(plan, pd.DataFrame({"probe": list(plan.index), "delay_ms": delays}))
    >>> diagnosis.status, [(found.item, found.delay_ms) for found in diagnosis.estimates]
    ('ok', [(4, 7.0)])
    """
    now = Measurements.of(plan, busy)
    if plan.narrowing:
        _warn_of_unused(plan.narrowing, baseline, resolution_ms)
        verdict = replayed(plan, now).assess()
        diagnosis = verdict.cut_short(incomplete) if incomplete else verdict.diagnosis
        return diagnosis if plan.probes[0].round else replace(diagnosis, method=HANDED_OVER)
    quiet = None if baseline is None else Measurements.of(plan, baseline)
    only = OneRound(plan, resolution_ms=resolution_ms, quiet=quiet, busy=now)
    return only.cut_short(incomplete) if incomplete else only.diagnosis


def _warn_of_unused(own: Narrowing, baseline: pd.DataFrame | None, resolution_ms: float) -> None:
    own_ms = own.options.resolution_ms
    unused = []
    if baseline is not None:
        unused.append("The baseline is not used: a plan that narrowed holds its own.")
    if resolution_ms not in (RESOLUTION_MS, own_ms):
        unused.append(
            f"The resolution is not used: this plan's probes were sent for {own_ms:g} ms."
        )
    for words in unused:
        warnings.warn(words, UnusedSetting, stacklevel=3)

"""Peeling for a plan: signatures and measurements both come from the walks, as Q minus P."""

from __future__ import annotations

import numpy as np

from frantic.controller.one_round.decoding.pairs import Pairs
from frantic.controller.one_round.decoding.peeling import Peeler, Step
from frantic.controller.one_round.decoding.rows import Rows
from frantic.controller.plans.plan import Plan

# A true leaf passes this 99.7% of the time, and the fit on all rows removes false ones.
_TOLERANCE_SIGMAS = 3.0
_MAX_CELLS = 50_000_000


def peel_plan(plan: Plan, rows: Rows) -> list[Step]:
    """Peel the groups of a plan.

    One with no pairs, or with weights that are not whole, has none.
    """
    pairs = Pairs(plan)
    if not len(pairs):
        return []
    names, group = np.unique(pairs.group, return_inverse=True)
    width = int(pairs.row.max()) + 1

    extra = pairs.extra.tocoo()
    keys = group[extra.row] * rows.items + extra.col
    memberships, entry = np.unique(keys, return_inverse=True)
    if not 0 < len(memberships) * width <= _MAX_CELLS or np.any(extra.data % pairs.crossings):
        return []
    signatures = np.zeros((len(memberships), width), np.int32)
    signatures[entry, pairs.row[extra.row]] = extra.data // pairs.crossings
    peeler = Peeler(*np.divmod(memberships, rows.items), signatures)

    measurements = np.zeros((len(names), width))
    measurements[group, pairs.row] = pairs.differences(rows.extra_ms)
    both_ms = np.hypot(rows.probe_noise_ms[pairs.weighted], rows.probe_noise_ms[pairs.spanning])
    noise = np.zeros(len(names))
    np.maximum.at(noise, group, both_ms / pairs.crossings)

    # The noise may be more than the repeats show, if there are any: loosen until peeling finishes.
    attempts = []
    for scale in np.geomspace(1, rows.slack, 1 + round(np.log(rows.slack))):
        attempts.append(peeler.peel(measurements, _TOLERANCE_SIGMAS * scale * noise))
        if attempts[-1].complete:
            break
    steps = attempts[-1 if attempts[-1].complete else 0].steps
    return [step._replace(group=names.item(step.group)) for step in steps]

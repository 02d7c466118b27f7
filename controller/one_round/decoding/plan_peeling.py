"""Peeling for a plan: signatures and measurements both come from the walks, as Q minus P."""

from __future__ import annotations

import numpy as np

from frantic.controller.one_round.decoding.peeling import Peeler, Step
from frantic.controller.one_round.decoding.rows import Rows
from frantic.controller.plans.plan import Plan

# A true leaf passes this 99.7% of the time, and the fit on all rows removes false ones.
_TOLERANCE_SIGMAS = 3.0
_MAX_CELLS = 50_000_000


def peel_plan(plan: Plan, rows: Rows) -> list[Step]:
    """Peel the groups of a plan.

    Signatures are read off the walks, so in node mode they include the bounces' partners.
    """
    members: dict[int, list[tuple[int, int]]] = {}
    for place, probe in enumerate(plan.probes):
        if probe.group is not None and probe.spanning is not None:
            members.setdefault(probe.group, []).append((place, plan.index[probe.spanning]))
    cells = [(g, r, *pair) for g, ps in enumerate(members.values()) for r, pair in enumerate(ps)]
    if not cells:
        return []
    group, row, weighted, spanning = np.array(cells).T
    width = int(row.max()) + 1

    # A bounce crosses its link twice, but arrives at each of its nodes once.
    crossings = 2 if plan.mode == "link" else 1
    extra = (plan.counts[weighted] - plan.counts[spanning]).tocoo()
    keys = group[extra.row] * rows.items + extra.col
    memberships, entry = np.unique(keys, return_inverse=True)
    if not 0 < len(memberships) * width <= _MAX_CELLS or np.any(extra.data % crossings):
        return []
    signatures = np.zeros((len(memberships), width), np.int32)
    signatures[entry, row[extra.row]] = extra.data // crossings

    measurements = np.zeros((len(members), width))
    measurements[group, row] = (rows.extra_ms[weighted] - rows.extra_ms[spanning]) / crossings
    noise = np.zeros(len(members))
    pair_noise = np.hypot(rows.probe_noise_ms[weighted], rows.probe_noise_ms[spanning]) / crossings
    np.maximum.at(noise, group, pair_noise)

    peeler = Peeler(*np.divmod(memberships, rows.items), signatures)
    names = list(members)
    # The noise may be more than the repeats show, if there are any: loosen until peeling finishes.
    attempts = []
    for scale in np.geomspace(1, rows.slack, 1 + round(np.log(rows.slack))):
        attempts.append(peeler.peel(measurements, _TOLERANCE_SIGMAS * scale * noise))
        if attempts[-1].complete:
            break
    steps = attempts[-1 if attempts[-1].complete else 0].steps
    return [step._replace(group=names[step.group]) for step in steps]

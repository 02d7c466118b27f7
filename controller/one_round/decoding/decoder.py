"""From measurements to a diagnosis: peel, fit on all rows, then judge the fit."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from frantic.controller.arrays import Ints
from frantic.controller.diagnosis import Diagnosis, Estimate, PeelingStep
from frantic.controller.one_round.decoding import significance
from frantic.controller.one_round.decoding.fit import Fit
from frantic.controller.one_round.decoding.packet_statistics import Packets
from frantic.controller.one_round.decoding.plan_peeling import peel_plan
from frantic.controller.one_round.decoding.rows import Rows
from frantic.controller.one_round.decoding.search import best_fit
from frantic.controller.one_round.decoding.swings import Swings
from frantic.controller.plans.plan import Plan
from frantic.errors import InputError

_SUSPECTS_NAMED = 5
# Where each hop has a light queue, drifting load moves some links by a few tenths of a millisecond.
# That is no congestion. It is assumed if the noise or the residual looks so, and is not minute.
_DRIFT_MS, _DRIFT_SCALE, _QUIET_MS = 0.6, 1.3, 0.02
# Among hundreds of links, drift may move one by 12 of a hop's standard deviations. A small
# network's few packets, less the late ones, may show only half of that deviation.
_DRIFT_SIGMAS = 24
# Between the epochs, a link's mean wait moves by about this share of its jitter.
_LOAD_DRIFT = 0.6
# With fewer packets for a probe, its mean settles under one moving queue in a hundred.
_PACKETS_FOR_MEANS = 10
# The rows' weights are estimates too, which least squares does not allow for. Chosen by
# simulation, as the factor that makes the intervals cover the truth 95% of the time.
_WEIGHT_DOUBT = 1.06
# A router that has held a packet forwards it up to this much slower, since its caches have cooled.
_COOLING_MS = 0.025


def decode_round(
    plan: Plan, busy: Packets, baseline: Packets | None, resolution_ms: float
) -> Diagnosis:
    """Decode a plan that was measured in one round, as the paper does, if its delays hold still."""
    if not resolution_ms > 0:
        raise InputError("the resolution must be above 0 ms")
    rows = Rows(plan, busy, baseline)
    unobserved = plan.measured[rows.energy[plan.measured] == 0]
    if len(unobserved):
        return _too_much_loss(plan, rows, unobserved)
    swings = Swings(plan, busy, baseline, resolution_ms)
    if not len(swings.items):
        return _solve(plan, rows, resolution_ms)
    settled = _despite_swings(plan, busy, baseline, swings, resolution_ms)
    return settled[1] if settled else _delays_vary(plan, rows, swings)


def rows_decoded(plan: Plan, busy: Packets, baseline: Packets | None, resolution_ms: float) -> Rows:
    """The rows that `decode_round` takes its answer from."""
    rows = Rows(plan, busy, baseline)
    if not rows.energy[plan.measured].all():
        return rows
    swings = Swings(plan, busy, baseline, resolution_ms)
    if not len(swings.items):
        return rows
    settled = _despite_swings(plan, busy, baseline, swings, resolution_ms)
    return settled[0] if settled else rows


def _despite_swings(
    plan: Plan, busy: Packets, baseline: Packets | None, swings: Swings, resolution_ms: float
) -> tuple[Rows, Diagnosis] | None:
    # The fastest packet sees a queue at its emptiest. Medians serve for jitter, and else means.
    attempts = [Rows(plan, busy, baseline, medians=True)] if swings.is_jitter else []
    if np.median(busy.returned) >= _PACKETS_FOR_MEANS:
        attempts.append(Rows(plan, busy, baseline, swings.items))
    for attempt in attempts:
        diagnosis = _solve(plan, attempt, resolution_ms)
        found = np.array([plan.item_index(estimate.item) for estimate in diagnosis.estimates], int)
        if diagnosis.status == "ok" and not diagnosis.recovered and swings.all_pass(found):
            return attempt, diagnosis
    return None


def _delays_vary(plan: Plan, rows: Rows, swings: Swings) -> Diagnosis:
    suspects = tuple(map(plan.item_id, swings.suspects.tolist()))
    reason = "Delays vary from packet to packet, as they do in a real queue."
    if len(suspects) <= _SUSPECTS_NAMED:
        reason += f" The probes that vary pass {_names(plan, suspects)}."
    reason += (
        " One round cannot settle that: use --design adaptive, or frantic diagnose, or send many "
        "more packets for each probe."
    )
    lost = int(np.count_nonzero(~rows.returned))
    return Diagnosis("unexplained", reason, lost_probes=lost, suspects=suspects)


def _names(plan: Plan, items: Iterable[int | str]) -> str:
    return " or ".join(f"{plan.mode} {item} ({plan.topology.describe(item)})" for item in items)


def _solve(plan: Plan, rows: Rows, resolution_ms: float) -> Diagnosis:
    steps = peel_plan(plan, rows)
    peeled = np.array([step.item for step in steps], int)
    if plan.settings.design == "paper":
        fit, method = Fit(rows, peeled).pruned(), "peeling"
    else:
        fit, method = best_fit(rows, peeled)
    diagnosis = _judge(plan, fit, resolution_ms)
    if plan.settings.design == "paper" and diagnosis == _too_many(plan):
        diagnosis = _stalled(plan, best_fit(rows, peeled)[0])
    return replace(
        diagnosis,
        lost_probes=int(np.count_nonzero(~rows.returned)),
        method=method,
        peeling=tuple(
            PeelingStep(step.round, step.group, plan.item_id(step.item), round(step.value, 6))
            for step in steps
        ),
    )


def _too_much_loss(plan: Plan, rows: Rows, unobserved: Ints) -> Diagnosis:
    lost = np.flatnonzero(~rows.returned)
    reason = (
        f"{len(lost)} of {len(plan.probes)} probes never returned, which leaves "
        f"{len(unobserved)} of the {plan.mode}s unmeasured."
    )
    passes = (plan.counts[lost] > 0).sum(axis=0)
    suspects = [plan.item_id(item) for item in unobserved[passes[unobserved] == len(lost)]]
    if 0 < len(suspects) <= _SUSPECTS_NAMED:
        reason += f" All of them pass {_names(plan, suspects)}, which may be dropping every packet."
    items = tuple(map(plan.item_id, unobserved))
    return Diagnosis("unexplained", reason, unobserved=items, lost_probes=len(lost))


def _too_many(plan: Plan) -> Diagnosis:
    return Diagnosis(
        "unexplained",
        f"No few {plan.mode}s explain the measurements. More may be congested than were planned "
        "for (raise -k), or the measurements belong to another plan or lack their baseline.",
    )


def _stalled(plan: Plan, fit: Fit) -> Diagnosis:
    """The paper's decoder gives no answer. A `fit` on all rows can still tell whether k is why."""
    if not fit.explains or len(_estimates(plan, fit)) > plan.settings.k:
        return _too_many(plan)
    return Diagnosis(
        "unexplained",
        f"Peeling stalled, though no more {plan.mode}s seem congested than were planned for. By "
        "chance, no group was left with one that it could name. Try another --seed, or --design "
        "frantic, whose fit finishes what peeling leaves.",
    )


def _judge(plan: Plan, fit: Fit, resolution_ms: float) -> Diagnosis:
    if not fit.explains:
        return _too_many(plan)
    changes = _estimates(plan, fit)
    # Noisier hops drift farther. What is as large as the resolution is reported whatever its cause.
    drift_ms = min(_DRIFT_SIGMAS * fit.rows.hop_deviation_ms, 0.8 * resolution_ms)
    drift_ms = max(drift_ms, min(_DRIFT_MS, resolution_ms / 2))
    drifting = fit.rows.hop_noise or (fit.scale > _DRIFT_SCALE and len(changes) > 1)
    noisy = drifting and fit.rows.noise_ms * fit.scale > _QUIET_MS
    least_ms = drift_ms if noisy and any(abs(c.delay_ms) < drift_ms for c in changes) else 0.0
    limit_ms = significance.detection_limit_ms(fit, least_ms)

    def beyond_drift(one: Fit) -> tuple[Estimate, ...]:
        return tuple(e for e in _estimates(plan, one) if abs(e.delay_ms) >= least_ms)

    changes = beyond_drift(fit)
    diagnosis = Diagnosis(
        "ok",
        "The estimates explain the measurements within their noise.",
        estimates=_slower(changes),
        recovered=tuple(change for change in changes if change.delay_ms < 0),
        detection_limit_ms=round(limit_ms, 6),
        noise_ms=round(fit.scale * fit.rows.noise_ms, 6),
    )
    credible = significance.credible(fit)
    # A tiny plan proves nothing, but its few explanations are still worth listing.
    few = len(changes) <= plan.settings.k
    others = significance.alternatives(fit) if credible or few else []
    if least_ms:  # It does not matter which links drifted.
        items = {change.item for change in changes}
        others = [one for one in others if {e.item for e in beyond_drift(one)} != items]
    if others:
        shared = set.intersection(*({e.item for e in beyond_drift(one)} for one in others))
        return replace(
            diagnosis,
            status="ambiguous",
            reason=f"Several sets of {plan.mode}s explain the measurements equally well.",
            estimates=tuple(found for found in diagnosis.estimates if found.item in shared),
            candidates=tuple(_slower(beyond_drift(one)) for one in (fit, *others)),
        )
    # Peeling alone can stop short and leave a clear signal in what passes for noise.
    if not credible or significance.overlooked(fit):
        return _too_many(plan)
    if limit_ms > resolution_ms:
        return replace(
            diagnosis,
            status="unexplained",
            reason=f"Noise or loss could hide a delay of up to {limit_ms:.3g} ms. Send more "
            f"packets for each probe, or accept that with a --resolution above {resolution_ms:g}.",
            estimates=(),
            recovered=(),
        )
    return diagnosis


def _slower(changes: tuple[Estimate, ...]) -> tuple[Estimate, ...]:
    return tuple(change for change in changes if change.delay_ms > 0)


def _estimates(plan: Plan, fit: Fit) -> tuple[Estimate, ...]:
    rows, variances = fit.rows, (_WEIGHT_DOUBT * fit.scale) ** 2 * fit.variances
    drifted = rows.hop_noise or rows.noise_changed or fit.scale > _DRIFT_SCALE
    if drifted:  # Every item's load has then moved too, as the mean of two arcs: a random effect.
        variances += (_LOAD_DRIFT * rows.busy_deviation_ms) ** 2 / 2 * fit.sensitivities
    margins = stdtrit(max(fit.spare_rows, 10), 0.975) * np.sqrt(variances)
    ms = fit.values_ms
    bounds = np.column_stack([ms, ms - margins - drifted * _COOLING_MS, ms + margins]).round(6)
    chosen = np.flatnonzero(significance.notable(fit))
    chosen = chosen[np.argsort(fit.columns[chosen])]
    found = zip(fit.columns[chosen].tolist(), bounds[chosen].tolist(), strict=True)
    return tuple(Estimate(plan.item_id(item), mid, (low, high)) for item, (mid, low, high) in found)

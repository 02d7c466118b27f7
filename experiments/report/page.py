"""report.html: one self-contained page for a diagnosis. The template escapes every name."""

from __future__ import annotations

from functools import cache, partial
from typing import Any

import jinja2
import numpy as np
import tomli_w

from frantic.controller.one_round.working import Working
from frantic.controller.plans.measurements import Measurements
from frantic.controller.plans.plan import Plan
from frantic.experiments.report.briefing import advice, finding, how_sure
from frantic.experiments.report.findings import Findings, Row, fault_sentences, id_of, rows_of
from frantic.experiments.report.lesson import Lesson
from frantic.experiments.report.network_map import network_map
from frantic.experiments.scoring.provenance import without_home
from frantic.testbed.queues import Trace

_CHART_POINTS, _CHARTS = 1000, 24


@cache
def template(name: str) -> jinja2.Template:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("frantic.experiments.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    ).get_template(name)


def render_report(
    plan: Plan, busy: Measurements, findings: Findings, working: Working | None = None
) -> str:
    diagnosis, result = findings.diagnosis, findings.result
    rows = rows_of(plan.topology, diagnosis, result)
    delays = [ms for r in rows for ms in (r.true_ms, r.estimate and r.estimate.ci_ms[1]) if ms]
    charts = [
        _chart(number, row, findings.queues[row.item])
        for number, row in enumerate(rows, 1)
        if row.kind == "slow" and isinstance(row.item, int) and row.item in findings.queues
    ]
    return template("report.html").render(
        plan=plan,
        topology=plan.topology,
        result=result,
        diagnosis=diagnosis,
        cost=findings.cost,
        rows=rows,
        sentences=fault_sentences(plan.topology, diagnosis) if plan.narrowing else [],
        lesson=working and Lesson(working, diagnosis),
        provenance=findings.provenance,
        finding=finding(plan.topology, diagnosis, plan.monitors),
        advice=list(advice(plan.topology, diagnosis, plan.monitors)),
        how_sure=list(how_sure(plan.topology, diagnosis)),
        id_of=partial(id_of, plan.topology),
        map=network_map(plan, busy, rows),
        charts=charts[:_CHARTS],
        longest_ms=1.04 * max(delays, default=1),
        scenario=tomli_w.dumps(without_home(result.scenario.settings())) if result else "",
    )


def _chart(number: int, row: Row, queue: Trace) -> dict[str, Any]:
    """A queue in a box of 1,000 by 100. It is in one direction, so estimates are doubled."""
    waits_ms = np.nan_to_num(queue.waits_ms)[:: -(-len(queue.waits_ms) // _CHART_POINTS)]
    estimate = row.estimate
    levels_ms = 2 * np.array([estimate.delay_ms, *estimate.ci_ms] if estimate else [])
    top_ms = float(np.max([1e-3, *waits_ms, *levels_ms]))
    xs, ys = np.linspace(0, 1000, len(waits_ms)), 100 - 100 * waits_ms / top_ms
    return {
        "number": number,
        "row": row,
        "points": " ".join(f"{x:.0f},{y:.0f}" for x, y in zip(xs, ys, strict=True)),
        "levels": (100 - 100 * levels_ms / top_ms).round(1).tolist(),
        "top_ms": top_ms,
        "seconds": len(queue.waits_ms) * queue.step_s,
    }

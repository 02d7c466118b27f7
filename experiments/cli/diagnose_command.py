"""The command diagnose."""

from __future__ import annotations

import time
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from frantic.controller.baseline.file import read_baseline
from frantic.controller.baseline.model import Baseline
from frantic.controller.diagnosis import Diagnosis
from frantic.controller.narrowing.link_states import states_after_one_round
from frantic.controller.network.cost import Cost
from frantic.controller.network.network import Method, Network
from frantic.controller.network.record import Record
from frantic.controller.network.setbacks import Setback
from frantic.controller.one_round.planning.planner import departures
from frantic.controller.operations.inventory import Inventory
from frantic.controller.plans.options import NarrowingOptions
from frantic.controller.text.times import utc
from frantic.controller.topology.link_ids import find_links, with_ids
from frantic.errors import InputError
from frantic.experiments.cli import terminal
from frantic.experiments.cli.commands import FAULT_NAMED, NOT_OK, warn_of_flags
from frantic.experiments.cli.progress import shown
from frantic.experiments.cli.site_commands import choose, connected, scenario_of
from frantic.experiments.cli.terminal import print_json, remark
from frantic.experiments.report.ticket import ticket
from frantic.experiments.runs.methods import paper_method, plan_for
from frantic.experiments.scenarios.scenario import Scenario
from frantic.experiments.scenarios.unused import unused_settings

if TYPE_CHECKING:
    from frantic.experiments.runs.folder import RunFolder


def diagnose(inventory: Path, flags: Mapping[str, Any]) -> int:
    site, options = choose(inventory, flags)
    scenario = scenario_of(flags)
    out = flags["out"]
    _check_flags(scenario, flags)
    links = tuple(find_links(site.topology, flags["link"] or ()))
    options = replace(options, links=links, started=utc(time.time()))
    stored = _stored_baseline(flags["baseline"], site) if flags["baseline"] else None
    if stored:
        options = replace(options, max_hops=stored[0].capped(options.max_hops))
    method = _method(scenario, site, options)
    record = Record(site.topology, site.access.carrier.sizes)
    setback = Setback()
    with _claimed(out, overwrite=flags["force"]) as folder:
        diagnosis = None
        with setback, connected(site, options, record) as (network, _):
            baseline = _completed(network, *stored) if stored else _on_the_spot(network)
            record.begin_diagnosis(baseline, options)
            diagnosis = method(network, baseline)
            if not diagnosis.links:
                states = states_after_one_round(site.topology, baseline, diagnosis)
                diagnosis = replace(diagnosis, links=states)
        diagnosis = replace(diagnosis or setback.diagnosis, started=options.started)
        _show(site, diagnosis, links, record.cost, as_json=flags["as_json"])
        # A diagnosis that failed before its first packet is not worth an earlier one's files.
        if folder and (record.packets or not setback.failure):
            with setback:
                folder.save_measurements(record)
                page = folder.save_diagnosis(record, diagnosis, options.resolution_ms)
                remark(f"Saved in {out}; open {page}" if page.exists() else f"Saved in {out}")
    setback.raise_any()
    if flags["check"] and diagnosis.named:
        return FAULT_NAMED
    return 0 if diagnosis.status == "ok" else NOT_OK


def _claimed(out: Path | None, *, overwrite: bool) -> AbstractContextManager[RunFolder | None]:
    if out is None:
        return nullcontext()
    from frantic.experiments.runs.folder import claim

    return claim(out, overwrite=overwrite)


def _check_flags(scenario: Scenario, flags: Mapping[str, Any]) -> None:
    if scenario.is_one_round and not flags["baseline"]:
        raise InputError(
            f"--design {scenario.plan.design} finds only delays that stand still, and so needs a "
            "--baseline"
        )
    if flags["link"] and (scenario.is_one_round or scenario.plan.mode != "link"):
        raise InputError("--link tries links by narrowing; leave out --design and --mode")
    for words in unused_settings(scenario, "diagnose").values():
        terminal.warn(words)
    if not flags["out"]:
        warn_of_flags(flags, "with no --out, nothing is saved", "force")


def _stored_baseline(path: Path, site: Inventory) -> tuple[Baseline, int]:
    """With the number of the inventory's links that it has never heard of."""
    earlier = read_baseline(path)
    known = earlier.matched(site.blank)
    if known.partial.any():
        remark(
            f"{path} lacks each link's jitter and its delay at full size, which slow or noisy "
            "links need. Run frantic baseline again to fill them in."
        )
    new = int(np.count_nonzero(earlier.places(site.blank)[0] < 0))
    if new:
        terminal.warn(
            f"{new} links are not in {path}, and are taken to be healthy as they are now. Run "
            "frantic baseline again to store them."
        )
    return known, new


def _completed(network: Network, known: Baseline, new_links: int) -> Baseline:
    return network.take_baseline(known) if new_links else known


def _on_the_spot(network: Network) -> Baseline:
    remark("There is no --baseline, so links are first measured as they are now.")
    return network.baseline_on_the_spot(network.options.links)


def _method(scenario: Scenario, site: Inventory, options: NarrowingOptions) -> Method:
    if not scenario.is_one_round:
        return Network.diagnose
    where = {"plan.monitors": options.monitors, "plan.max_hops": options.max_hops}
    with shown("Planning") as update:
        plan = plan_for(scenario.changed(where), site.topology, update)
    for words in departures(plan):
        terminal.warn(words)
    return paper_method(scenario, plan)


def _show(
    site: Inventory, diagnosis: Diagnosis, links: tuple[int, ...], cost: Cost, *, as_json: bool
) -> None:
    seconds = cost.baseline.seconds + cost.effort.seconds
    tickets = [ticket(site, diagnosis, link, seconds) for link in links if diagnosis.links]
    if not as_json:
        terminal.show_briefing(site.topology, diagnosis, site.monitors, cost, tickets)
        return
    fields = with_ids({**diagnosis.to_json(), "cost": asdict(cost)}, site.topology)
    if tickets:
        fields["tickets"] = ["\n".join(lines) for lines in tickets]
    print_json(fields)

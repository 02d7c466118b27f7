"""One round's choices: try the links that are likely, measure the faults, and tour the rest."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence

import numpy as np

from frantic.controller.arrays import Bools, indices, marked
from frantic.controller.narrowing.proof.analysis import Analysis
from frantic.controller.narrowing.proof.evidence import NONE
from frantic.controller.narrowing.search import own_probes, policing, settings, sweeps
from frantic.controller.narrowing.search.blame import Blame, blame
from frantic.controller.narrowing.search.progress import Progress
from frantic.controller.narrowing.search.requests import Request
from frantic.controller.narrowing.search.routing import Routing, routings_to
from frantic.controller.narrowing.search.screening import Screening
from frantic.controller.narrowing.search.troubleshooting import monitor_checks

log = logging.getLogger(__name__)


def plan_round(
    analysis: Analysis, scope: Bools, progress: Progress, rng: np.random.Generator
) -> list[Request]:
    """Requests that help to decide the links in `scope`, and an update of the `progress`.

    The most useful come first, in case the budget does not cover them all.
    """
    progress.note_faults(analysis.named)
    targets = [analysis.quick, analysis.target] if progress.is_deep else [analysis.quick]
    undecided = analysis.undecided(*targets) & scope
    stuck = progress.deep_rounds >= settings.STUCK_ROUNDS and undecided.any()
    unswept = scope & sweeps.short_of_the_limit(analysis, progress)
    candidates = scope & ~analysis.named if stuck else undecided | unswept

    blamed = blame(analysis, targets[-1], candidates)
    blamed = sweeps.blamed_for_outages(analysis, blamed, unswept)
    expected = settings.EXPECTED * (_expected_to_be_faulty(analysis) & undecided)
    blamed = blamed._replace(chance=np.maximum(blamed.chance, expected))
    threshold = settings.DEEP_LIKELY if progress.is_deep else settings.LIKELY
    likely = candidates & (blamed.chance >= threshold)
    log.info(
        "Links confirmed: %d. Open: %d, of which %d are suspects.",
        analysis.named.sum(),
        undecided.sum(),
        np.sum(blamed.chance >= settings.SUSPECT),
    )

    # Until the deep look has lasted its time, even the links that are cleared stay in it.
    wanted = scope if progress.rounds_left else undecided | likely | unswept
    routings = list(routings_to(analysis, wanted | analysis.named, blamed.chance, rng))

    # A monitor's link that its own probes have not named may be paying for the monitor.
    doubted = undecided & (progress.turns > 0) & (likely | analysis.suspect(*targets))
    requests = list(monitor_checks(analysis, doubted, deep=progress.is_deep))
    for routing, served in routings:
        tried = served & likely
        tried |= _on_the_way_to(tried, routing, undecided, progress)
        for link in indices(tried):
            requests += _trying(routing, link, blamed, progress)
            if unswept[link] and blamed.loses[link] and progress.turns[link] > 1:
                requests.append(sweeps.outage_pairs(routing, link))
        for link in indices(served & analysis.named):
            if link not in analysis.known:
                requests += own_probes.measuring(routing, analysis.faults[link])
    requests += own_probes.cycles(analysis, blamed.chance)

    screening = Screening(analysis, targets, undecided, blamed, progress, rng)
    for routing, served in routings:
        # A tour through a link that is likely to be faulty would be wasted.
        toured = served & ~analysis.named & ~likely & ~routing.routes.behind(likely)
        requests += screening.tours(routing, toured, busy=bool(requests))
        if progress.is_deep and not progress.deep_rounds:
            requests += policing.at_leaves(routing, toured)
        requests += sweeps.sweeps(routing, served & unswept, blamed.chance, progress, rng)
    screening.note_progress()

    if progress.is_deep and (requests or progress.rounds_left):
        requests += _following(analysis, routings)
    return requests


def _expected_to_be_faulty(analysis: Analysis) -> Bools:
    """The links to try at once: the user's suspects, and those of a router that seems dead.

    That holds only until they have had their own probes.
    """
    model = analysis.model
    expected = marked(model.options.suspects, model.size) | _at_a_dead_router(analysis)
    own_links = analysis.evidence.probes.own_link
    expected[own_links[own_links != NONE]] = False
    return expected


def _at_a_dead_router(analysis: Analysis) -> Bools:
    """The links of each router that has several faulty links, and none that seems well."""
    graph = analysis.model.graph
    faulty_links = np.bincount(graph.ends[analysis.named].ravel(), minlength=graph.size)
    if faulty_links.max() <= 1:
        return np.zeros(analysis.model.size, bool)
    lacking = analysis.nats_lacking(analysis.quick).max(axis=0)
    seems_well = lacking < analysis.quick.nats - settings.ALIVE_NATS
    well_links = np.bincount(graph.ends[seems_well].ravel(), minlength=graph.size)
    seems_dead = (faulty_links > 1) & (well_links == 0)
    return np.asarray(seems_dead[graph.ends].any(axis=1))


def _on_the_way_to(tried: Bools, routing: Routing, undecided: Bools, progress: Progress) -> Bools:
    """If a link's own probes settle nothing, the fault may be on its path after all."""
    fruitless = progress.turns >= settings.FRUITLESS_TURNS
    on_paths = np.zeros_like(tried)
    for link in indices(tried & fruitless):
        on_paths[routing.routes.path_to(link)] = True
    if not on_paths.any():
        return on_paths
    suspect = undecided & routing.analysis.suspect(routing.analysis.quick)
    return np.asarray(on_paths & suspect & ~fruitless & (routing.most_weight > 0))


def _trying(routing: Routing, link: int, blamed: Blame, progress: Progress) -> Iterator[Request]:
    """A turn of a link's own pairs."""
    progress.turns[link] += 1
    loses = bool(blamed.loses[link])
    chance = blamed.chance[link]
    verb = "loses" if loses else "delays"
    log.info("Link %d gets its own probes: it %s packets, at a chance of %.2f.", link, verb, chance)

    is_first_try = not len(routing.analysis.evidence.own_entries(link))
    if progress.is_deep:
        pairs = settings.DEEP_PAIRS if chance >= settings.LIKELY else settings.DEEP_UNLIKELY_PAIRS
    elif loses or (is_first_try and chance > settings.NEARLY_SURE_CHANCE):
        pairs = settings.PAIRS
    else:
        pairs = settings.FURTHER_PAIRS
    yield from own_probes.naming(routing, link, pairs, loses=loses, deep=progress.is_deep)
    if loses and not is_first_try:
        yield from policing.ruling_out(routing, link)


def _following(analysis: Analysis, routings: Sequence[tuple[Routing, Bools]]) -> Iterator[Request]:
    """Faults are sampled throughout the deep look: one that seems down may only be flapping."""
    for routing, served in routings:
        for link in indices(served & analysis.named):
            fault = analysis.faults[link]
            yield from own_probes.sampling(routing, fault, settings.FOLLOWING_SAMPLES)

"""A diagnosis in words and table rows, for the terminal and the report alike."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from frantic.controller.diagnosis import (
    HANDED_OVER,
    NARROWING,
    Diagnosis,
    Down,
    Estimate,
    Limits,
    Lossy,
    Policed,
    item_kind,
)
from frantic.controller.narrowing.trouble_findings import trouble_in_words
from frantic.controller.network.cost import Cost, Effort
from frantic.controller.topology.model import Topology
from frantic.experiments.report.conditions import in_words, percent
from frantic.experiments.scoring.provenance import Provenance
from frantic.experiments.scoring.result import Result
from frantic.experiments.scoring.scores import Failure, Mishap, Outcome
from frantic.testbed.queues import Trace

_CANDIDATES_SHOWN = 8
_SENTENCES_SHOWN = 12
_NONE = "–"


@dataclass(frozen=True)
class Findings:
    """Only a run has a `result`, with the truth, and the true `queues` of its links."""

    diagnosis: Diagnosis
    cost: Cost
    result: Result | None = None
    queues: Mapping[int, Trace] = field(default_factory=dict)
    provenance: Provenance | None = None


class Row(NamedTuple):
    """One fault as text. A slow one keeps its numbers too."""

    item: int | str
    kind: str
    verdict: str
    true: str
    said: str
    interval: str
    way: str
    true_ms: float | None = None
    estimate: Estimate | None = None
    when: str = ""

    @property
    def item_kind(self) -> str:
        return item_kind(self.item)

    @property
    def label(self) -> str:
        return f"{self.item_kind} {self.item}"


def id_of(topology: Topology, item: int | str) -> int | str:
    return item if isinstance(item, str) else topology.link_id(item)


def rows_of(topology: Topology, diagnosis: Diagnosis, result: Result | None = None) -> list[Row]:
    """Without a `result`, whatever was reported counts as found."""
    if result:
        outcomes, failures = result.outcomes, result.failures
    else:
        outcomes = [Outcome(e.item, None, e) for e in diagnosis.estimates or diagnosis.confirmed]
        failures = [Failure(down.link, "down", None, down) for down in diagnosis.down]
        failures += [Failure(lossy.link, "lossy", None, lossy) for lossy in diagnosis.lossy]
    rows = [_slow(topology, o) for o in outcomes] + [_failed(topology, f) for f in failures]
    if not result:
        return [row._replace(verdict="found") for row in rows]
    return rows + [_mishap(mishap) for mishap in result.mishaps]


def _mishap(mishap: Mishap) -> Row:
    item, kind, true, found = mishap
    said = _NONE
    if isinstance(found, Policed):
        said = f"{found.packets_per_second:,.0f}/s"
    elif found:
        said = percent(found.loss) if found.loss else f"{found.stall_ms:g} ms"
    return Row(
        item, kind, mishap.verdict, _NONE, said, _NONE, "", when=in_words(true) if true else ""
    )


def _slow(topology: Topology, outcome: Outcome) -> Row:
    item, true_ms, estimate = outcome
    said = interval = _NONE
    way = ""
    if estimate:
        said, interval = f"{estimate.delay_ms:.3f}", "{:.3f} to {:.3f}".format(*estimate.ci_ms)
        way = _way(topology, item, estimate)
        delays = [f"{ms:.1f}" for ms in (estimate.forward_ms, estimate.backward_ms) if ms]
        way += f", {' and '.join(delays)} ms" if delays else ""
    true = _NONE if true_ms is None else f"{true_ms:.3f}"
    return Row(
        item, "slow", outcome.verdict, true, said, interval, way, true_ms, estimate, _when(estimate)
    )


def _failed(topology: Topology, failure: Failure) -> Row:
    link, kind, true_loss, found = failure
    said, interval = "100%" if found else _NONE, _NONE
    if isinstance(found, Lossy):
        said, interval = percent(found.loss), " to ".join(map(percent, found.ci))
    true = percent(true_loss) if true_loss else _NONE
    way = _way(topology, link, found) if found else ""
    return Row(link, kind, failure.verdict, true, said, interval, way, when=_when(found))


def _when(found: Estimate | Down | Lossy | None) -> str:
    if isinstance(found, Lossy) and found.above_bytes:
        return f"above {found.above_bytes:,} bytes"
    duty = getattr(found, "duty", None)
    return f"{duty:.0%} of the time" if duty is not None and duty < 1 else ""


def _way(topology: Topology, item: int | str, found: Estimate | Down | Lossy) -> str:
    if isinstance(item, str) or found.direction == "unknown":
        return ""
    if found.direction == "both":
        return "both ways"
    return f"to {topology.describe(topology.links[item][found.direction == 'forward'])}"


def fault_sentences(topology: Topology, diagnosis: Diagnosis) -> list[str]:
    """Each fault that was named, with its kind, its size and its direction."""
    slow = diagnosis.estimates or diagnosis.confirmed
    found: list[Estimate | Down | Lossy] = [*diagnosis.down, *diagnosis.lossy, *slow]
    sentences = [fault_sentence(topology, fault) for fault in found[:_SENTENCES_SHOWN]]
    if more := len(found) - len(sentences):
        sentences.append(f"The table below has {more} more.")
    return sentences


def fault_sentence(topology: Topology, found: Estimate | Down | Lossy) -> str:
    item = found.item if isinstance(found, Estimate) else found.link
    if isinstance(found, Estimate):
        # Its own figure is the mean of both directions, which halves a delay that is in only one.
        one_way_ms = {"forward": found.forward_ms, "backward": found.backward_ms}
        what = f"is slower by {one_way_ms.get(found.direction) or found.delay_ms:.3g} ms on average"
    else:
        what = (
            f"loses {percent(found.loss)} of round trips" if isinstance(found, Lossy) else "is down"
        )
    way = _way(topology, item, found)
    if way.startswith("to "):
        way = f"on the way {way}"
    elif not way and isinstance(item, int):
        way = "in a direction that is not known"
    subject = f"The {'router' if isinstance(item, str) else 'link'} {topology.describe(item)}"
    return ", ".join(filter(None, [f"{subject} {what}", way, _when(found)])) + "."


def caveats(topology: Topology, diagnosis: Diagnosis) -> Iterator[str]:
    """What else a reader must know: other candidates, what was not seen, and the limits."""

    def named(estimates: Iterable[Estimate]) -> str:
        return "; ".join(
            f"{item_kind(e.item)} {id_of(topology, e.item)} ({topology.describe(e.item)}) "
            f"{e.delay_ms:.2f} ms"
            for e in estimates
        )

    for trouble in diagnosis.troubles:
        yield trouble_in_words(topology, trouble)
    shared = {estimate.item for estimate in diagnosis.estimates}
    for candidate in diagnosis.candidates[:_CANDIDATES_SHOWN]:
        yield f"  either {named(e for e in candidate if e.item not in shared) or 'nothing more'}"
    if diagnosis.recovered:
        yield f"Faster than in the baseline: {named(diagnosis.recovered)}"
    for down in diagnosis.down:
        if down.hides:
            beyond = topology.link_id(down.link)
            yield f"{topology.list_links(down.hides)}: unobserved, beyond link {beyond}."
    if diagnosis.open:
        yield f"{topology.list_links(diagnosis.open)}: still open."
    if diagnosis.usual_limits and (diagnosis.status == "ok" or diagnosis.incomplete):
        yield from _promise(topology, diagnosis, diagnosis.usual_limits)
    elif diagnosis.status == "ok" and diagnosis.detection_limit_ms is not None:
        limit = f"Any delay of {diagnosis.detection_limit_ms:.2g} ms or more"
        if diagnosis.loss_limit:
            loss = percent(diagnosis.loss_limit)
            yield f"{limit}, or loss of {loss} or more, would have been seen."
        elif diagnosis.method not in (NARROWING, HANDED_OVER):
            yield f"{limit} would have been seen, if it held still. Loss was not looked for."


def _promise(topology: Topology, diagnosis: Diagnosis, usual: Limits) -> Iterator[str]:
    subject = "A link that is cleared" if diagnosis.incomplete else "Any other link"
    yield (
        f"{subject} would have been named if it lost {percent(usual.loss)} of round trips at "
        f"random; or if, at {percent(usual.duty)} of the moments when it was probed, it was out or "
        f"slower by {usual.delay_ms:.3g} ms a crossing, in spells that outlast a probe's bounces. "
        f"{_outage_promise(diagnosis, usual)}Packets of "
        f"{diagnosis.size_limit_bytes or 0:,} bytes passed everywhere. A fault just at a limit "
        f"is missed {percent(diagnosis.miss_chance or 0)} of the time, at most."
    )
    if diagnosis.one_bundle_member:
        yield "A probe meets one member of a bundle, and these limits are for that member."
    if weaker := diagnosis.weaker:
        worst = [
            f"{words} up to {show(limit)}"
            for words, limit, least, show in (
                ("loss", diagnosis.loss_limit, usual.loss, percent),
                ("share of the moments", diagnosis.duty_limit, usual.duty, percent),
                ("outage", diagnosis.outage_limit, usual.outage or 1, percent),
                ("delay", diagnosis.detection_limit_ms, usual.delay_ms, "{:.3g} ms".format),
            )
            if limit and limit > least
        ]
        names = topology.list_links([limits.link or 0 for limits in weaker], most=_CANDIDATES_SHOWN)
        yield f"{names}: noisy or past a fault, so with weaker limits: {', '.join(worst)}."


def _outage_promise(diagnosis: Diagnosis, usual: Limits) -> str:
    if usual.outage is None:  # An older release wrote it.
        return ""
    if usual.outage >= 1:
        return "No limit was earned on loss in bursts. "
    return (
        f"However its losses were bunched, none was out for more than {percent(usual.outage)} of "
        f"the time that it was probed evenly, which was {diagnosis.probed_s:.0f} s or more. "
    )


def spent(effort: Effort) -> str:
    rounds = f"{effort.rounds} round{'s' * (effort.rounds != 1)}"
    return (
        f"{effort.packets:,} packets, {effort.hops:,} hops and {effort.bytes / 1e6:,.2f} MB on the "
        f"wire, in {rounds} and {effort.seconds:.1f} s"
    )

"""Trouble that is no link's fault, as a diagnosis and a watch give it: in figures and in words."""

from __future__ import annotations

from typing import NamedTuple

from frantic.controller.diagnosis import Drift, MonitorTrouble, Policed
from frantic.controller.narrowing.proof.evidence import NONE
from frantic.controller.narrowing.proof.monitors import BadMonitor
from frantic.controller.narrowing.proof.policers import Policer
from frantic.controller.narrowing.proof.troubles import Troubles
from frantic.controller.topology.model import Topology


class TroubleFindings(NamedTuple):
    policed: tuple[Policed, ...]
    monitor_trouble: tuple[MonitorTrouble, ...]
    drift: Drift | None

    @classmethod
    def of(cls, topology: Topology, troubles: Troubles) -> TroubleFindings:
        survey = troubles.survey
        drift = None
        if survey and survey.is_notable:
            drift = Drift(round(survey.rise_ms, 3), round(survey.jitter_ratio, 2))
        return cls(
            tuple(_policed(topology, policer) for _, policer in sorted(troubles.policers.items())),
            tuple(_trouble(topology, monitor) for _, monitor in sorted(troubles.monitors.items())),
            drift,
        )

    def by_subject(self) -> dict[tuple[str, int | str], Policed | MonitorTrouble | Drift]:
        """Each finding, by its kind and by what it is about."""
        findings: dict[tuple[str, int | str], Policed | MonitorTrouble | Drift] = {}
        findings |= {("policed", one.item): one for one in self.policed}
        findings |= {("monitor_trouble", one.item): one for one in self.monitor_trouble}
        if self.drift:
            findings["drift", ""] = self.drift
        return findings


def _policed(topology: Topology, policer: Policer) -> Policed:
    site = policer.site
    return Policed(
        packets_per_second=_two_digits(policer.rate),
        burst=policer.packets_at_once,
        node=None if site.node == NONE else topology.nodes[site.node],
        link=None if site.link == NONE else site.link,
        or_link=policer.or_link,
    )


def _trouble(topology: Topology, monitor: BadMonitor) -> MonitorTrouble:
    return MonitorTrouble(
        topology.nodes[monitor.node],
        loss=_two_digits(monitor.loss),
        stalled=_two_digits(monitor.stalled),
        stall_ms=_two_digits(monitor.stall_ms),
        or_link=monitor.or_link,
    )


def _two_digits(value: float) -> float:
    return float(f"{value:.2g}")


def trouble_in_words(topology: Topology, found: Policed | MonitorTrouble | Drift) -> str:
    """What was found, and what that means for the user."""
    if isinstance(found, Drift):
        return (
            f"The load has moved since the baseline: on the typical link, delay by "
            f"{found.delay_ms:+.2g} ms and jitter to {found.jitter_ratio:.2g} times what it was. "
            "Links were measured again, and are judged as they are now."
        )
    subject = _subject(topology, found)
    if isinstance(found, Policed):
        return (
            f"{subject} passes only about {found.packets_per_second:,.0f} probes a second, and "
            f"{found.burst} at once. Probing slows down there. Other traffic may not be limited."
        )
    drops = [f"drops {100 * found.loss:g}% of probes"] if found.loss else []
    holds = f"holds {100 * found.stalled:g}% of probes for about {found.stall_ms:g} ms"
    harm = " and ".join([*drops, holds] if found.stalled else drops)
    return f"{subject} {harm}. See whether that host is overloaded."


def end_in_words(topology: Topology, found: Policed | MonitorTrouble | Drift) -> str:
    if isinstance(found, Drift):
        return "The load is back near its baseline."
    ending = "no longer limits probes" if isinstance(found, Policed) else "is well again"
    return f"{_subject(topology, found)} {ending}."


def _subject(topology: Topology, found: Policed | MonitorTrouble) -> str:
    if isinstance(found.item, int):
        return topology.list_links([found.item])
    kind = "router" if isinstance(found, Policed) else "monitor"
    subject = f"The {kind} {topology.describe(found.item)}"
    if found.or_link is None:
        return subject
    return f"{subject}, or its link {topology.name_link(found.or_link)},"

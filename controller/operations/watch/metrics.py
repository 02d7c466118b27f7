"""A watch's view as Prometheus metrics."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from frantic.controller.operations.link_details import LINK_LABELS
from frantic.controller.operations.watch.view import View

_OF_LINKS = {
    "delay_seconds": "Delay above the baseline, as the mean of both directions; 0 if healthy.",
    "loss_ratio": "Share of round trips over the link that are lost; 0 if healthy.",
    "up": "Whether the link carries probes. Absent if it could not be observed.",
    "baseline_seconds": "Healthy delay of a small packet, as the mean of both directions.",
    "jitter_seconds": "Standard deviation of a healthy crossing's delay.",
    "loss_limit_ratio": "The least loss that the link is cleared of; 1 if none.",
}


class Metrics(Collector):
    def __init__(self, view: Callable[[], View]) -> None:
        self._view = view

    def collect(self) -> Iterator[Metric]:
        view = self._view()
        state = view.state
        yield GaugeMetricFamily("frantic_diagnosis_ok", "Whether the last cycle was ok.", state.ok)
        yield CounterMetricFamily("frantic_cycles", "Cycles finished.", state.cycles)
        yield CounterMetricFamily("frantic_packets", "Probe packets sent.", state.packets)
        yield GaugeMetricFamily(
            "frantic_interval_seconds", "From one cycle to the next.", view.interval_s
        )
        yield GaugeMetricFamily(
            "frantic_last_cycle_timestamp_seconds", "When the last cycle ended.", state.finished_s
        )
        yield GaugeMetricFamily(
            "frantic_state_saved", "Whether the folder could be written.", not view.cannot_save
        )
        up = GaugeMetricFamily(
            "frantic_monitor_up", "Whether its agent answers.", labels=["monitor"]
        )
        for monitor in view.site.monitors:
            up.add_metric([monitor], monitor in view.monitors_up)
        yield up
        yield from _of_troubles(view)
        yield from _of_links(view)


def _of_troubles(view: View) -> Iterator[GaugeMetricFamily]:
    found = view.state.troubles(view.site.topology)
    policed = GaugeMetricFamily(
        "frantic_policed_packets_per_second",
        "The probes a second that a router or a link passes. Absent where none is limited.",
        labels=["node", "link"],
    )
    for one in found.policed:
        link = "" if one.link is None else str(view.site.topology.link_id(one.link))
        policed.add_metric([one.node or "", link], one.packets_per_second)
    yield policed

    loss = GaugeMetricFamily(
        "frantic_monitor_loss_ratio", "Share of probes that the host drops.", labels=["monitor"]
    )
    stalled = GaugeMetricFamily(
        "frantic_monitor_stalled_ratio", "Share of probes that the host holds.", labels=["monitor"]
    )
    troubled = {trouble.node: trouble for trouble in found.monitor_trouble}
    for monitor in view.site.monitors:
        trouble = troubled.get(monitor)
        loss.add_metric([monitor], trouble.loss if trouble else 0)
        stalled.add_metric([monitor], trouble.stalled if trouble else 0)
    yield from (loss, stalled)

    yield GaugeMetricFamily(
        "frantic_drift_seconds",
        "How far the typical link's delay has moved with the load; 0 if that is slight.",
        found.drift.delay_ms / 1000 if found.drift else 0,
    )
    yield GaugeMetricFamily(
        "frantic_drift_jitter_ratio",
        "The typical link's jitter, as a multiple of its baseline; 1 if that has hardly moved.",
        found.drift.jitter_ratio if found.drift else 1,
    )


def _of_links(view: View) -> list[GaugeMetricFamily]:
    state = view.state
    limits = state.memory.ledger.loss_limits
    families = [GaugeMetricFamily(f"frantic_link_{name}", says) for name, says in _OF_LINKS.items()]
    for link, ends in enumerate(view.site.topology.links):
        if link in state.unobserved:
            continue
        labels = {
            **view.site.labels[link],
            **dict(zip(LINK_LABELS, (str(view.site.topology.link_id(link)), *ends), strict=True)),
        }
        fault = state.faults.get(link)
        values = (
            fault.delay_ms / 1000 if fault else 0,
            fault.loss if fault else 0,
            not fault or fault.kind != "down",
            max(state.baseline.round_trip_ms[link], 0) / 2000,
            state.baseline.jitter_ms[link] / math.sqrt(2) / 1000,
            limits[link],
        )
        for family, value in zip(families, values, strict=True):
            if not math.isnan(value):
                family.add_sample(family.name, labels, float(value))
    return families

"""A watch's view as Prometheus metrics."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from frantic.controller.operations.inventory import LINK_LABELS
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
        up = GaugeMetricFamily(
            "frantic_monitor_up", "Whether its agent answers.", labels=["monitor"]
        )
        for monitor in view.site.monitors:
            up.add_metric([monitor], monitor in view.monitors_up)
        yield up
        yield from _of_links(view)


def _of_links(view: View) -> list[GaugeMetricFamily]:
    state = view.state
    limits = state.memory.ledger.loss_limits
    families = [GaugeMetricFamily(f"frantic_link_{name}", says) for name, says in _OF_LINKS.items()]
    for link, ends in enumerate(view.site.topology.links):
        if link in state.unobserved:
            continue
        labels = {
            **view.site.labels[link],
            **dict(zip(LINK_LABELS, (str(link), *ends), strict=True)),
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

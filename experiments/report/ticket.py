"""One link's evidence, as plain lines to paste into a ticket for its carrier."""

from __future__ import annotations

from frantic.controller.diagnosis import Diagnosis, Down, Estimate, LinkState, Lossy
from frantic.controller.operations.inventory import Inventory
from frantic.controller.topology.outages import way_in_words
from frantic.experiments.report.conditions import percent


def ticket(site: Inventory, diagnosis: Diagnosis, link: int, seconds: float) -> list[str]:
    """The probing lasted so many `seconds`."""
    state = diagnosis.links[link]
    slow = diagnosis.estimates or diagnosis.confirmed
    down = next((found for found in diagnosis.down if found.link == link), None)
    lossy = next((found for found in diagnosis.lossy if found.link == link), None)
    delay = next((found for found in slow if found.item == link), None)
    labels = dict(site.labels[link])
    fields = {
        "Time": f"{diagnosis.started} (UTC), for {seconds:.0f} s",
        "Link": site.topology.name_link(link),
        "Circuit": labels.pop("circuit", ""),
        "Labels": ", ".join(f"{name} = {value}" for name, value in labels.items()),
        "A end": _end(site, 2 * link),
        "Z end": _end(site, 2 * link + 1),
        "Finding": _finding(state, down, lossy, delay),
        "Caution": diagnosis.incomplete and f"probing was cut short, since {diagnosis.incomplete}",
        "Direction": _direction(site, link, down or lossy or delay),
        "Packets": f"{state.sent:,} sent over the link and back, {state.lost:,} lost",
        "Delay": _delay(site, state, delay),
        "Method": "source-routed probes that go to and fro over the link; each round trip counts",
    }
    return [f"{name + ':':11}{value}" for name, value in fields.items() if value]


def _end(site: Inventory, arc: int) -> str:
    node, address, sid = site.ends[arc]
    parts = {"interface": site.interfaces[arc], "address": address, "SID": sid}
    return ", ".join([node, *(f"{name} {value}" for name, value in parts.items() if value)])


def _finding(
    state: LinkState, down: Down | None, lossy: Lossy | None, delay: Estimate | None
) -> str:
    if down:
        return "no packet passes"
    findings = []
    if lossy:
        low, high = map(percent, lossy.ci)
        which = f" of more than {lossy.above_bytes:,} bytes" if lossy.above_bytes else ""
        how = ", in spells" if lossy.duty else ""
        findings.append(
            f"{percent(lossy.loss)} of packets{which} are lost{how} (95% interval {low} to {high})"
        )
    if delay:
        findings.append("packets are delayed")
    verdicts = {"cleared": "no fault", "weaker": "no fault, at weaker limits than usual"}
    return "; ".join(findings) or verdicts.get(state.status, f"none; the link is {state.status}")


def _direction(site: Inventory, link: int, found: Down | Lossy | Estimate | None) -> str:
    if found is None:
        return "both were tried"
    return way_in_words(site.topology.links[link], found.direction).lstrip(", ") or "not known"


def _delay(site: Inventory, state: LinkState, delay: Estimate | None) -> str:
    if state.round_trip_ms is None:
        return "not measured"
    words = f"{state.round_trip_ms:.2f} ms there and back"
    if delay:
        low_ms, high_ms = (2 * ms for ms in delay.ci_ms)
        words += (
            f", of which {2 * delay.delay_ms:.2f} ms are extra "
            f"(95% interval {low_ms:.2f} to {high_ms:.2f})"
        )
    if (latency_ms := site.topology.latencies_ms.get(state.link)) is not None:
        words += f"; its stated latency allows {2 * latency_ms:.2f} ms"
    return words

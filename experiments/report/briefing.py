"""A diagnosis for someone who has to act on it: the finding, what to do, and how sure it is."""

from __future__ import annotations

import shlex
from collections.abc import Collection, Iterator

from frantic.controller.diagnosis import Diagnosis, LinkState
from frantic.controller.narrowing.trouble_findings import trouble_in_words
from frantic.controller.topology.model import Topology
from frantic.controller.topology.outages import dead_routers, outage_in_words
from frantic.experiments.report.findings import caveats, fault_sentence

# The first line tells of so many faults. The table has them all.
_TOLD = 3
# A network of up to so many links is listed whole. Of a larger one, so many of the longest are.
_ALL_LISTED, _LONGEST_LISTED = 30, 10

ON_THE_SPOT = (
    "There was no baseline, so a delay that stands still cannot be told from distance, and is not "
    "named. Compare each link's round trip with what you expect. A link that returns nothing may "
    "also not be set up for probes; frantic baseline says what to check."
)


def finding(topology: Topology, diagnosis: Diagnosis, monitors: Collection[str]) -> str:
    """One line, in the network's own names."""
    sentences = []
    if diagnosis.down:
        down = {found.link: found.direction for found in diagnosis.down}
        sentences.append(outage_in_words(topology, down, _hidden(diagnosis), monitors))
    slow = diagnosis.estimates or diagnosis.confirmed
    sentences += (fault_sentence(topology, lossy) for lossy in diagnosis.lossy)
    sentences += (fault_sentence(topology, estimate) for estimate in slow)
    for state in diagnosis.links:
        if state.above_latency and state.link not in diagnosis.named:
            sentences.append(_above_latency(topology, state))
    if more := len(sentences[_TOLD:]):
        sentences[_TOLD:] = [f"There {'is' if more == 1 else 'are'} {more:,} more below."]
    if not sentences:
        troubles = [trouble_in_words(topology, found) for found in diagnosis.troubles]
        sentences = [*troubles[:1], _all_clear(topology, diagnosis)]
    if diagnosis.incomplete:
        sentences.append("This answer is incomplete.")
    return " ".join(sentences)


def _hidden(diagnosis: Diagnosis) -> set[int]:
    return {link for down in diagnosis.down for link in down.hides}


def _above_latency(topology: Topology, state: LinkState) -> str:
    return (
        f"The link {topology.describe(state.link)} takes {state.round_trip_ms:.1f} ms there and "
        f"back, far above the {2 * topology.latencies_ms[state.link]:.1f} ms that its stated "
        "latency allows."
    )


def _all_clear(topology: Topology, diagnosis: Diagnosis) -> str:
    if diagnosis.status != "ok":
        return "No fault is confirmed, but the network is not cleared either."
    tried = [state.link for state in diagnosis.links if state.status != "not tried"]
    if len(tried) < len(diagnosis.links):
        return f"{topology.list_links(tried)}: no fault was found."
    if diagnosis.on_the_spot:
        return "No link is down, loses packets or has a queue that moves."
    return (
        "No link is congested, lossy or down." if diagnosis.loss_limit else "No link is congested."
    )


def advice(topology: Topology, diagnosis: Diagnosis, monitors: Collection[str]) -> Iterator[str]:
    """A sentence or two for each kind of thing that was found."""
    down = [found.link for found in diagnosis.down]
    dead = dead_routers(topology, down, _hidden(diagnosis))
    for node in (topology.nodes[place] for place in dead[:_TOLD]):
        what = "its links and its firewall" if node in monitors else "its power and its console"
        yield f"Check {topology.describe(node)}: {what}."
    if cut := [link for link in down if not set(dead) & set(topology.ends[link].tolist())]:
        yield f"{topology.list_links(cut)}: check the interfaces at both ends, and the circuit."
    if too_small := [found.link for found in diagnosis.lossy if found.above_bytes]:
        yield f"{topology.list_links(too_small)}: compare the MTU at both ends with the circuit's."
    if lossy := [found.link for found in diagnosis.lossy if not found.above_bytes]:
        yield f"{topology.list_links(lossy)}: read the error and drop counters at both ends."
    slow = [found.item for found in diagnosis.estimates or diagnosis.confirmed]
    slow += [state.link for state in diagnosis.links if state.above_latency]
    if slow_links := sorted({item for item in slow if isinstance(item, int)}):
        yield (
            f"{topology.list_links(slow_links)}: see whether traffic fills it, or the circuit "
            "takes a longer way than it did."
        )
    for router in (item for item in slow if isinstance(item, str)):
        yield f"Check the load on the router {topology.describe(router)}."
    is_whole_look = all(state.status != "not tried" for state in diagnosis.links)
    if is_whole_look and diagnosis.started and (links := cut + too_small + lossy + slow_links):
        ends = shlex.quote(",".join(topology.links[links[0]]))
        yield f"For a ticket to a carrier, run this again with --link {ends}."
    if diagnosis.incomplete:
        yield "Probing was cut short. Mend the cause, which is below, and run this again."
    elif diagnosis.status != "ok":
        yield "Some links are not cleared; see below for why."


def how_sure(topology: Topology, diagnosis: Diagnosis) -> Iterator[str]:
    yield diagnosis.reason if diagnosis.status == "ok" else f"Not fully. {diagnosis.reason}"
    if diagnosis.on_the_spot:
        yield ON_THE_SPOT
    yield from caveats(topology, diagnosis)


def links_worth_listing(diagnosis: Diagnosis) -> list[LinkState]:
    """All that were tried; or of many, those that stand out and those that take longest."""
    tried = [state for state in diagnosis.links if state.status != "not tried"]
    if len(tried) <= _ALL_LISTED:
        return tried
    odd = [state for state in tried if state.above_latency or state.status == "faulty"]
    longest = sorted(tried, key=lambda state: -(state.round_trip_ms or 0))[:_LONGEST_LISTED]
    return list(dict.fromkeys(odd + longest))

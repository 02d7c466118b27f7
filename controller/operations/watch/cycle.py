"""One cycle of a watch: patrol, look into what went wrong, and say what changed."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from frantic.controller.arrays import Bools, Floats
from frantic.controller.narrowing.evidence import Evidence
from frantic.controller.narrowing.model import Model
from frantic.controller.narrowing.proof.confirming import OwnProbes
from frantic.controller.narrowing.proof.standing import Standing
from frantic.controller.narrowing.search import settings
from frantic.controller.narrowing.search.blame import blame
from frantic.controller.narrowing.search.requests import Request, batch_of, within
from frantic.controller.narrowing.search.rounds import Search
from frantic.controller.network.network import Network
from frantic.controller.operations.watch import patrol
from frantic.controller.operations.watch.condition import Condition, light_loss
from frantic.controller.operations.watch.memory import Memory
from frantic.controller.operations.watch.state import State
from frantic.controller.plans.batch import Batch
from frantic.controller.plans.options import NarrowingOptions
from frantic.controller.topology.model import Topology

# Narrowing gets so many rounds. A suspect then gets so many pairs, while it stays one.
_ROUNDS, _PAIRS = 30, (16, 48, 144)
# A link's confirming test is kept from cycle to cycle while it has this much blame.
_TALLIED_NATS = 3.0


class Event(NamedTuple):
    """`kind` is slow, lossy, down or cleared for a link; or else says how the watch itself is."""

    kind: str
    message: str
    link: int | None = None
    condition: Condition | None = None
    monitor: str | None = None


class Outcome(NamedTuple):
    """`faster` links were slower in the baseline. `delay_ms` and `loss` are of this cycle alone."""

    state: State
    events: list[Event]
    faster: list[int]
    delay_ms: Floats
    loss: Floats


def cycle(network: Network, state: State, packets: int, span_s: float) -> Outcome:
    """Each monitor sends about so many `packets` over `span_s`, and more if something is wrong."""
    before, look = network.packets_sent, _Look(network, state)
    packets = min(packets, (network.options.budget or 2 * packets) // 2)
    look.send(patrol.patrol(look.standing, state.memory.blame, packets, look.rng), span_s)
    look.narrow()
    for pairs in _PAIRS:
        if (
            patrol.suspects(blamed := look.blame)
            or look.standing.shows.keys() - state.faults.keys()
        ):
            look.send(patrol.pursuit(look.standing, blamed, pairs, look.rng))
    look.send(patrol.second_look(look.standing, state.faults, look.rng))

    standing = look.standing
    faults, memory = _judged(standing, state, network.options)
    unobserved, doubts = _sight(standing, look.scope, faults)
    events = list(_changes(network.topology, state.faults, faults))
    if (not doubts) != state.ok:
        events.append(
            Event("unexplained", doubts) if doubts else Event("ok", "Every link is watched.")
        )
    elif doubts and not state.cycles:
        events.append(Event("unexplained", doubts))
    state = replace(
        state,
        faults=faults,
        memory=memory,
        unobserved=frozenset(np.flatnonzero(unobserved).tolist()),
        ok=not doubts,
        cycles=state.cycles + 1,
        packets=state.packets + network.packets_sent - before,
    )
    faster = [link for link, fault in standing.shows.items() if fault.kind == "recovered"]
    return Outcome(state, events, faster, *_readings(standing.evidence))


class _Look:
    """A cycle's rounds. `scope` has the links that narrowing was asked to settle."""

    def __init__(self, network: Network, state: State) -> None:
        self._network, self._memory = network, state.memory
        seed = network.options.seed + state.cycles
        options = replace(network.options, min_loss=None, min_duty=None, seed=seed)
        model = Model(network.topology, state.baseline, options)
        known = {i: fault.fault(i) for i, fault in state.faults.items() if state.baseline.known[i]}
        self.standing = Standing(Evidence.start(model), known)
        self.rng, self.scope = np.random.default_rng([seed, 11]), np.zeros(model.size, bool)

    @property
    def blame(self) -> Floats:
        return self._memory.blamed(self.standing, self._network.options)

    def send(self, requests: Iterable[Request], span_s: float = settings.DEEP_ROUND_S) -> None:
        sent = len(self.standing.evidence.packets.probe)
        if kept := within(requests, (self._network.options.budget or sys.maxsize) - sent):
            seed = int(self.rng.integers(1 << 62))
            self._send(batch_of(self.standing, kept, span_s, settings.DEEP_TIMEOUT_S, seed))

    def narrow(self) -> None:
        """Gross faults are found as `diagnose` finds them, among the links of the bad walks."""
        standing = self.standing
        if not blame(standing, standing.quick, standing.open(standing.quick)).chance.any():
            return
        _, bad, chance = standing.clearing.spoilt
        self.scope[standing.evidence.cells.link[(bad > 0) & (chance < 1)]] = True
        search = Search(standing.model, self.scope)
        while self.standing.evidence.rounds < _ROUNDS and (
            batch := search.next_batch(self.standing)
        ):
            self._send(batch)

    def _send(self, batch: Batch) -> None:
        self.standing = self.standing.plus(batch.plan, self._network.measure(batch, "Watching"))


def _judged(
    standing: Standing, state: State, sought: NarrowingOptions
) -> tuple[dict[int, Condition], Memory]:
    model, memory = standing.model, state.memory.plus(standing, sought)
    found = {i: c for i, fault in standing.shows.items() if (c := Condition.of(fault, model))}
    tallies = {}
    lossy = [link for link in standing.known if state.faults[link].kind == "lossy"]
    for link in {*patrol.suspects(memory.blame, _TALLIED_NATS), *lossy} - standing.shows.keys():
        others = {other: fault for other, fault in standing.faults.items() if other != link}
        tally = OwnProbes(standing.evidence, link, others).losses(slow=False)
        tally = tally + memory.tallies[link] if link in memory.tallies else tally
        if not tally.names(model.options):
            tallies[link] = tally
        elif link not in lossy or state.faults[link].pattern == "crossing":
            found[link] = light_loss(tally)
    for link in memory.tallies.keys() - tallies.keys() - found.keys():
        if memory.blame[:, link].max() >= _TALLIED_NATS:
            tallies[link] = memory.tallies[link]

    faults = dict.fromkeys(state.baseline.silent, Condition("down", loss=1.0)) | found
    for link in standing.known:
        faults.pop(link, None)
        if condition := state.faults[link].followed(standing, link, found.get(link)):
            faults[link] = condition
    memory = replace(
        memory, tallies={i: t for i, t in tallies.items() if i in faults or i not in lossy}
    )
    if faults.keys() - state.faults.keys():
        memory = memory.after_a_new_fault()
    bets = memory.bets * ~np.isin(np.arange(model.size), [*faults, *state.faults])
    return dict(sorted(faults.items())), replace(memory, bets=bets)


def _sight(standing: Standing, scope: Bools, faults: Mapping[int, Condition]) -> tuple[Bools, str]:
    """The links of which nothing can be said, and the reason why the watch is not ok, if any."""
    model, named = standing.model, standing.model.topology.list_links
    known, ids = model.baseline.known, np.arange(model.size)
    faulty = np.isin(ids, list(faults))
    routes = model.routes(np.where(known, 1.0, np.inf))
    far = (routes.spare_hops(model.options.max_hops) < 2) | ~(known | faulty)
    cut_off = ~standing.within_reach(standing.usable)
    settled = np.isin(ids, [link for link, fault in standing.faults.items() if fault.settled])
    unsettled = scope & standing.suspect(standing.quick) & ~settled & ~faulty & ~cut_off & ~far
    unsettled &= standing.open(standing.quick) | standing.confirmed
    unobserved = far | cut_off | unsettled | (~faulty & (standing.evidence.largest_bytes == 0))
    doubts = [
        f"{named(np.flatnonzero(links).tolist())}: {words}"
        for links, words in (
            (far & model.in_scope, "out of the monitors' reach, or without a baseline."),
            (unsettled, "suspect, but neither confirmed nor cleared."),
        )
        if links.any()
    ]
    if not standing.evidence.largest_bytes.any():
        doubts.append("No probe comes back to a monitor.")
    return unobserved, " ".join(doubts)


def _readings(evidence: Evidence) -> tuple[Floats, Floats]:
    """Each link's extra delay for a crossing, and its loss of round trips, by its own probes."""
    cells, probes, packets = evidence.cells, evidence.probes, evidence.packets
    own = probes.own[cells.probe] == cells.link
    crossings = np.bincount(cells.probe[own], cells.crossings[own], len(probes.own))[packets.probe]
    links, lost = probes.own[packets.probe] + 1, np.isnan(packets.excess_ms)
    excess_ms, timed, failed, sent = (
        np.bincount(links, values, evidence.model.size + 1)[1:]
        for values in (np.nan_to_num(packets.excess_ms), crossings * ~lost, lost, crossings / 2)
    )
    return excess_ms / np.where(timed, timed, np.nan), failed / np.where(sent, sent, np.nan)


def _changes(
    topology: Topology, before: Mapping[int, Condition], after: Mapping[int, Condition]
) -> Iterator[Event]:
    for link in sorted(after.keys() | before.keys()):
        old, new, name = before.get(link), after.get(link), topology.list_links([link])
        if new is None:
            yield Event("cleared", f"{name} is healthy again.", link)
        elif old is None or old.kind != new.kind:
            advice = " If that is for good, frantic accept makes it the baseline." * new.steady
            yield Event(new.kind, f"{name} {new.words}.{advice}", link, new)

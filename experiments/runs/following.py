"""Following a timeline: a detector runs once in each interval, and its alarms are scored."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, Protocol

from frantic.controller.diagnosis import Diagnosis, MonitorTrouble, Policed, item_kind
from frantic.controller.network.cost import Cost
from frantic.controller.network.network import Network
from frantic.controller.network.prober import Stages
from frantic.controller.network.record import Record
from frantic.controller.network.setbacks import Setback, cause_of
from frantic.controller.operations.watch.state import State
from frantic.controller.operations.watch.watch import Watch
from frantic.experiments.runs.methods import Examination
from frantic.experiments.runs.testbed import Testbed
from frantic.experiments.scoring.comparison import trouble_of
from frantic.experiments.scoring.timeline import (
    Alarm,
    Held,
    LoadSpan,
    Raised,
    Timeline,
    detection_of,
    judged,
)
from frantic.testbed.conditions import Trouble

# A sum of virtual times may fall this far short of what it should be.
_ROUNDING_S = 1e-6


class _News(NamedTuple):
    """An item has a fault of this `kind`; or with none, it is healthy again.

    A policer or a bad monitor has an alarm of its own, beside any other: that of its `trouble`.
    """

    item: int | str
    kind: str | None
    message: str = ""
    trouble: Trouble | None = None


class _Detector(Protocol):
    diagnosis: Diagnosis  # How things stand after its last cycle.

    def take_baseline(self, network: Network) -> None: ...

    def cycle(self, network: Network) -> Iterator[_News]: ...


class _Watching:
    """The watch of `frantic watch`, on the testbed's clock."""

    def __init__(self, bed: Testbed) -> None:
        self._bed = bed
        self.diagnosis = Diagnosis("unexplained", "The watch has not run.", method="watch")

    def take_baseline(self, network: Network) -> None:
        how = self._bed.scenario.measurement
        self._watch = Watch(
            State.start(network.blank), how.interval, how.mean_rate, self._bed.clock
        )
        self._watch.measure_baseline(network)

    def cycle(self, network: Network) -> Iterator[_News]:
        for event in self._watch.cycle(network):
            if isinstance(event.trouble, Policed | MonitorTrouble):
                trouble = trouble_of(event.trouble)
                kind = None if event.kind == "trouble_over" else trouble
                yield _News(event.trouble.item, kind, event.message, trouble)
            elif event.link is not None:
                yield _News(event.link, event.kind if event.fault else None, event.message)
            elif not event.trouble:
                ok = self._watch.state.ok
                self.diagnosis = Diagnosis(
                    "ok" if ok else "unexplained", event.message, method="watch"
                )


class _Repeating:
    """Any method, called anew in each cycle. An alarm stands for as long as it names the item."""

    def __init__(self, examination: Examination) -> None:
        self._examination = examination
        self._named: set[int | str] = set()
        self.diagnosis = Diagnosis("unexplained", "The method has not run.")

    def take_baseline(self, network: Network) -> None:
        self._baseline = self._examination.take_baseline(network)

    def cycle(self, network: Network) -> Iterator[_News]:
        said = self.diagnosis = self._examination.method(network, self._baseline)
        kinds: dict[int | str, str] = {lossy.link: "lossy" for lossy in said.lossy}
        kinds |= {estimate.item: "slow" for estimate in said.estimates or said.confirmed}
        kinds |= {down.link: "down" for down in said.down}
        for item in [item for item in kinds if item not in self._named]:
            name = f"{item_kind(item).title()} {item} ({network.topology.describe(item)})"
            self._named.add(item)
            yield _News(item, kinds[item], f"{name} is {kinds[item]}.")
        # An answer that is not ok says nothing of an item, unless it lists that as cleared.
        for item in sorted(self._named - kinds.keys() - set(said.unobserved), key=str):
            if said.status == "ok" or item in said.cleared:
                self._named.remove(item)
                yield _News(item, None)


def follow(
    bed: Testbed, examination: Examination, stages: Stages, setback: Setback
) -> tuple[Diagnosis, Timeline, Cost]:
    """Take a baseline, play the scenario, and run a detector until its duration is over."""
    scenario = bed.scenario
    assert scenario.duration
    detector: _Detector = (
        _Watching(bed) if scenario.method == "adaptive" else _Repeating(examination)
    )
    record = Record(bed.topology, scenario.sizes)
    with bed.connected(record, stages) as network:
        detector.take_baseline(network)
    cost = record.cost
    bed.play()

    alarms = _Alarms()
    cycles = 0
    with setback, stages(f"Following the timeline for {scenario.duration:g} s") as update:
        while (began_s := bed.now_s - bed.stage.played_s) < scenario.duration - _ROUNDING_S:
            # A watch keeps no packets, so only each cycle's cost outlasts it.
            record = Record(bed.topology, scenario.sizes)
            with bed.connected(record, foreign=examination.foreign) as network:
                record.begin_diagnosis(network.blank, network.options)
                for news in detector.cycle(network):
                    alarms.note(news, bed.now_s - bed.stage.played_s, began_s)
            cost = cost.then(record.cost)
            cycles += 1
            next_s = min(began_s + scenario.measurement.interval, scenario.duration)
            bed.sleep(max(next_s - (bed.now_s - bed.stage.played_s), 0))
            bed.drift()
            update(min(round(next_s), round(scenario.duration)), round(scenario.duration))
    diagnosis = detector.diagnosis
    if setback.failure:
        progress = f"The alarms are those of the first {bed.now_s - bed.stage.played_s:.0f} s."
        diagnosis = diagnosis.cut_short(cause_of(setback.failure), progress)
    return diagnosis, _timeline(bed, alarms.raised, cycles), cost


class _Alarms:
    def __init__(self) -> None:
        self.raised: list[Raised] = []
        # Each standing alarm's place among those.
        self._standing: dict[tuple[int | str, Trouble | None], int] = {}

    def note(self, news: _News, time_s: float, cycle_began_s: float) -> None:
        time_s = round(time_s, 3)
        subject = news.item, news.trouble
        if news.kind and subject not in self._standing:
            self._standing[subject] = len(self.raised)
            alarm = Alarm(news.item, news.kind, news.message, time_s)
            self.raised.append(Raised(alarm, cycle_began_s))
        elif not news.kind and subject in self._standing:
            place = self._standing.pop(subject)
            alarm, since_s = self.raised[place]
            self.raised[place] = Raised(replace(alarm, cleared_s=time_s), since_s)


def _timeline(bed: Testbed, raised: list[Raised], cycles: int) -> Timeline:
    stage = bed.stage

    def since_baseline(time_s: float) -> float:
        return round(time_s - stage.played_s, 3)

    truth: list[Held] = []
    background: list[LoadSpan] = []
    for staged in stage.log:
        if staged.began_s is None:
            continue
        start_s = since_baseline(staged.began_s)
        end_s = None if staged.ended_s is None else since_baseline(staged.ended_s)
        if staged.fault:
            truth.append(Held(staged.fault, start_s, end_s))
        else:
            background.append(LoadSpan(staged.load, start_s, end_s))
    truth.sort(key=lambda held: held.start_s)

    def is_false_or_not(one: Raised) -> Alarm:
        # A link whose queue of background traffic has grown by this much may rightly be named.
        least_ms = bed.scenario.measurement.resolution / 2
        crowded = stage.crowded_links(stage.played_s + one.since_s, least_ms)
        crowded += stage.crowded_links(stage.played_s + one.alarm.raised_s, least_ms)
        return judged(one, truth, bed.topology, crowded)

    return Timeline(
        detections=tuple(detection_of(held, raised, bed.topology) for held in truth),
        alarms=tuple(map(is_false_or_not, raised)),
        background=tuple(background),
        cycles=cycles,
        ended_s=since_baseline(bed.now_s),
    )

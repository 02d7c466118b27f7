"""One diagnosis beside the faults that held while it probed."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from frantic.controller.diagnosis import Diagnosis, Down, Estimate, Lossy, MonitorTrouble, Policed
from frantic.controller.faults import Kind, Way
from frantic.experiments.scoring.limits import promised
from frantic.experiments.scoring.scores import Failure, Mishap, Outcome, Scores
from frantic.testbed.conditions import Congestion, Trouble

# An estimate is close enough within this share of the true delay, plus this much.
TOLERANCE_SHARE = 0.05
TOLERANCE_MS = 0.2


@dataclass(frozen=True)
class _Combined:
    """All of one item's faults together, as probes meet them."""

    faults: list[Congestion]

    @property
    def symptom(self) -> Kind:
        symptoms = {fault.symptom for fault in self.faults}
        if "down" in symptoms:
            return "down"
        return "slow" if "slow" in symptoms else "lossy"

    @property
    def delay_ms(self) -> float:
        return sum(fault.delay_ms for fault in self.faults)

    @property
    def round_trip_loss(self) -> float:
        loss = 0.0
        for fault in self.faults:
            loss += (1 - loss) * fault.round_trip_loss
        return loss

    @property
    def has_queue(self) -> bool:
        return any(fault.kind == "queue" for fault in self.faults)

    def direction(self, symptom: Kind) -> Way:
        """That of the faults that have this symptom."""
        causes = [fault for fault in self.faults if fault.symptom == symptom] or self.faults
        ways = {fault.direction for fault in causes}
        return ways.pop() if len(ways) == 1 else "both"


def trouble_of(finding: Policed | MonitorTrouble) -> Trouble:
    return "policed" if isinstance(finding, Policed) else "monitor"


def _is_about(finding: Policed | MonitorTrouble, fault: Congestion) -> bool:
    if isinstance(finding, Policed):
        return fault.kind == "policed" and fault.item in (finding.item, finding.or_link)
    if fault.kind == "monitor":
        return fault.item == finding.node
    return fault.kind != "policed" and fault.item == finding.or_link


@dataclass(frozen=True)
class Comparison:
    diagnosis: Diagnosis
    truth: Sequence[Congestion]
    resolution_ms: float

    @cached_property
    def troubles(self) -> list[Congestion]:
        """Policers, and trouble on monitors."""
        return [fault for fault in self.truth if fault.kind in ("policed", "monitor")]

    @cached_property
    def mishaps(self) -> list[Mishap]:
        """For each of those that is there, or is said to be.

        A finding that gives two causes is right if either is there.
        """
        said: list[Policed | MonitorTrouble] = [*self.diagnosis.policed]
        said += self.diagnosis.monitor_trouble
        mishaps = []
        for fault in self.troubles:
            kind: Trouble = "policed" if fault.kind == "policed" else "monitor"
            finding = next((one for one in said if _is_about(one, fault)), None)
            mishaps.append(Mishap(fault.item, kind, fault, finding))
        for one in said:
            if not any(mishap.said is one for mishap in mishaps):
                true = next((fault for fault in self.truth if _is_about(one, fault)), None)
                mishaps.append(Mishap(one.item, trouble_of(one), true, one))
        return mishaps

    @cached_property
    def _seen(self) -> dict[int | str, _Combined]:
        """The truth, but for what an ``ok`` diagnosis says is cut off by a link that is down."""
        said_ok = self.diagnosis.status == "ok"
        hidden: set[int | str | None] = set(self.diagnosis.unobserved if said_ok else ())
        # A fault that was given as "the monitor or its link" is among the mishaps.
        named = self.diagnosis.named
        hidden |= {monitor.or_link for monitor in self.diagnosis.monitor_trouble} - named
        by_item = defaultdict(list)
        for fault in self.truth:
            if fault.item not in hidden and fault not in self.troubles:
                by_item[fault.item].append(fault)
        return {item: _Combined(faults) for item, faults in by_item.items()}

    @cached_property
    def outcomes(self) -> list[Outcome]:
        """For each item that is slow, or is said to be."""
        true_ms = {
            item: true.delay_ms for item, true in self._seen.items() if true.symptom == "slow"
        }
        said = {found.item: found for found in self.diagnosis.estimates or self.diagnosis.confirmed}
        items = [item for item in true_ms | said if item in said or not self._only_drops(item)]
        return [Outcome(item, true_ms.get(item), said.get(item)) for item in items]

    def _only_drops(self, item: int | str) -> bool:
        """Traffic into a tiny buffer builds no queue to speak of, and is rightly found as loss."""
        true = self._seen[item]
        named_lossy = any(said.link == item for said in self.diagnosis.lossy)
        return named_lossy and true.has_queue and true.delay_ms < self.resolution_ms

    @cached_property
    def failures(self) -> list[Failure]:
        """For each link that is down or lossy, or is said to be."""
        said: dict[tuple[int, Kind], Down | Lossy] = {}
        said |= {(down.link, "down"): down for down in self.diagnosis.down}
        said |= {(lossy.link, "lossy"): lossy for lossy in self.diagnosis.lossy}
        true_loss: dict[tuple[int, Kind], float] = {}
        for item, true in self._seen.items():
            if not isinstance(item, int):
                continue
            # A slow link may be called lossy too if it loses packets, and a full queue does. So
            # may a link that was down for only some of the time.
            may_lose = true.has_queue or true.round_trip_loss
            down_throughout = any(f.symptom == "down" and not f.partial for f in true.faults)
            if (item, "lossy") in said and may_lose and not down_throughout:
                true_loss[item, "lossy"] = true.round_trip_loss
            elif true.symptom != "slow":
                true_loss[item, true.symptom] = true.round_trip_loss
        keys = dict.fromkeys([*true_loss, *said])
        return [Failure(*key, true_loss.get(key), said.get(key)) for key in keys]

    @cached_property
    def scores(self) -> Scores:
        verdicts = [outcome.verdict for outcome in self.outcomes]
        verdicts += [failure.verdict for failure in self.failures]
        verdicts += [mishap.verdict for mishap in self.mishaps]
        exact = all(verdict == "found" for verdict in verdicts)
        said_ok = self.diagnosis.status == "ok"

        pairs = [(ms, said) for _, ms, said in self.outcomes if ms is not None and said]
        errors_ms = [abs(said.delay_ms - ms) for ms, said in pairs]
        wrong_ways = self._wrong_ways()
        return Scores(
            found=verdicts.count("found"),
            missed=verdicts.count("missed"),
            false=verdicts.count("false"),
            exact=exact,
            right=exact and said_ok,
            correct=exact and said_ok and all(self._is_close(*pair) for pair in pairs),
            max_error_ms=round(max(errors_ms), 6) if errors_ms else None,
            covered=sum(said.ci_ms[0] <= ms <= said.ci_ms[1] for ms, said in pairs),
            wrong_ok=said_ok and ("false" in verdicts or self._missed_above_limits()),
            directed=len(wrong_ways),
            misdirected=sum(wrong_ways),
        )

    def _wrong_ways(self) -> list[bool]:
        """For each fault that was found with a direction, whether that is wrong."""
        wrong = []
        for item, true_ms, estimate in self.outcomes:
            if true_ms is not None and estimate and estimate.direction != "unknown":
                wrong.append(estimate.direction != self._seen[item].direction("slow"))
        for link, kind, true_loss, said in self.failures:
            if true_loss and said and said.direction != "unknown":
                wrong.append(said.direction != self._seen[link].direction(kind))
        return wrong

    def _is_close(self, true_ms: float, said: Estimate) -> bool:
        allowed_ms = TOLERANCE_SHARE * true_ms + TOLERANCE_MS
        # A mean that is known only from samples may also be off by its interval's width.
        if any(fault.varies for fault in self._seen[said.item].faults):
            allowed_ms += said.ci_ms[1] - said.ci_ms[0]
        return abs(said.delay_ms - true_ms) <= allowed_ms

    def _missed_above_limits(self) -> bool:
        missed = [outcome.item for outcome in self.outcomes if outcome.verdict == "missed"]
        missed += [failure.link for failure in self.failures if failure.verdict == "missed"]
        faults = (fault for item in missed for fault in self._seen[item].faults)
        return any(promised(fault, self.diagnosis) and not fault.partial for fault in faults)

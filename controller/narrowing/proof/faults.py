"""A confirmed fault, and what confirmed faults do to the walks that cross them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from frantic.controller.arrays import Floats, Ints, runs
from frantic.controller.diagnosis import Direction
from frantic.controller.narrowing.evidence import Evidence

Kind: TypeAlias = Literal["slow", "recovered", "lossy", "down"]
# A link loses packets at each crossing, or each bit, or in spells, or above a size.
Pattern: TypeAlias = Literal["crossing", "bit", "spell", "size"]


class Interval(NamedTuple):
    """An estimate, and its 95% interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Delay:
    """`mean_ms` is for a crossing. A round trip takes `floor_ms` more, and one of `swings_ms`."""

    mean_ms: Interval
    duty: float
    steady: bool
    floor_ms: float
    swings_ms: Floats


@dataclass(frozen=True)
class Loss:
    """The `share` of round trips that are lost: by bit, at `size_bytes`; by size, above it."""

    share: Interval
    pattern: Pattern = "crossing"
    size_bytes: int = 0


def survival(loss: Loss, share: Floats | float, trips: Floats, size_bytes: Ints) -> Floats:
    """The chance to pass a link that loses this `share` in the pattern of `loss`."""
    exposure = {
        "crossing": trips,
        "bit": trips * size_bytes / max(loss.size_bytes, 1),
        "spell": np.ones(len(trips)),
        "size": 1.0 * (size_bytes > loss.size_bytes),
    }
    return np.asarray((1 - share) ** exposure[loss.pattern])


@dataclass(frozen=True, eq=False)
class Fault:
    """It is not `settled` while a few more packets could change what it is called.

    `forward_share` is how much of its delay is in the forward direction. About `cycles_needed`
    packets each way would tell the direction, if that is still unknown.
    """

    link: int
    kind: Kind
    delay: Delay | None = None
    loss: Loss | None = None
    settled: bool = True
    direction: Direction = "unknown"
    forward_share: float | None = None
    cycles_needed: int = 0


class Burden:
    """What the `faults` do to some probes. Arrays have an entry for each of those.

    A probe passes them with the chance `survival`, at least. It is `shift_ms` slower for them, or
    more, and typically `usual_ms`. It is `delayed` if one of them has a delay. So many of
    those delays are `swinging`, and not steady.
    """

    def __init__(self, evidence: Evidence, faults: Mapping[int, Fault], probes: Ints) -> None:
        self.survival = np.ones(len(probes))
        self.shift_ms, self.usual_ms = np.zeros((2, len(probes)))
        self.delayed, self.swinging = np.zeros(len(probes), bool), np.zeros(len(probes), int)
        self._swings: list[tuple[Ints, Floats, Floats]] = []
        self._widths = evidence.probes.width[probes]
        if not faults:
            return
        cells, rows = evidence.cells_of(probes), np.repeat(np.arange(len(probes)), self._widths)
        faulty = np.zeros(evidence.model.size, bool)
        faulty[list(faults)] = True
        met = faulty[evidence.cells.link[cells]]
        _, links, crossings, net, size_bytes = (column[cells[met]] for column in evidence.cells)
        for link in np.unique(links).tolist():
            fault, own = faults[link], links == link
            row, trips = rows[met][own], (crossings[own] + np.abs(net[own])) / 2
            if loss := fault.loss:
                self.survival[row] *= survival(loss, loss.share.high, trips, size_bytes[own])
            if delay := fault.delay:
                self.delayed[row] = True
                self.swinging[row] += not delay.steady
                self.shift_ms[row] += delay.floor_ms * trips
                middle_ms = delay.swings_ms[len(delay.swings_ms) // 2]
                self.usual_ms[row] += (delay.floor_ms + middle_ms) * trips
                # A cycle may meet all of the delay or none, so it can show nothing.
                self._swings.append((row, np.where(net[own], np.inf, trips), delay.swings_ms))

    def on_time(self, thresholds_ms: Floats, *, by_cell: bool) -> Floats:
        """The chance that the faults' swings keep within each probe's threshold, or each cell's.

        Swings add up, so those of one probe must each keep within an equal share of it.
        """
        chance, firsts = np.ones(len(thresholds_ms)), self._widths.cumsum() - self._widths
        for rows, trips, swings_ms in self._swings:
            widths = self._widths[rows] if by_cell else np.ones_like(rows)
            places = runs(firsts[rows], widths) if by_cell else rows
            room_ms = thresholds_ms[places] / np.repeat(trips * self.swinging[rows].clip(1), widths)
            chance[places] *= np.searchsorted(swings_ms, room_ms) / len(swings_ms) * (room_ms > 0)
        return chance

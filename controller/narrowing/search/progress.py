"""What a search remembers from round to round, beyond the evidence itself."""

from __future__ import annotations

import numpy as np

from frantic.controller.arrays import Bools, Floats, Ints
from frantic.controller.narrowing.search import settings


class Progress:
    """Arrays have an entry for each link."""

    def __init__(self, links: int) -> None:
        self.is_deep = False
        self.deep_rounds = 0
        self.toured: Ints = np.zeros(links, int)  # The packets of its tours, in this look.
        self.turns: Ints = np.zeros(links, int)  # The rounds in which it had its own probes.
        self.sweeps: Ints = np.zeros(links, int)  # The rounds in which it was swept for outages.
        self.stalls: Ints = np.zeros(links, int)  # Rounds in a row whose tours gained it nothing.
        self._ever_named: Bools = np.zeros(links, bool)
        # The nats that it lacked before its last tours; NaN if the last round had none for it.
        self._lacked: Floats = np.full(links, np.nan)

    def go_deep(self) -> None:
        self.is_deep = True
        self.toured[:] = 0
        self._lacked[:] = np.nan

    @property
    def rounds_left(self) -> int:
        """Of those over which the deep look is spread."""
        return max(settings.DEEP_ROUNDS - self.deep_rounds, 0) if self.is_deep else 0

    def note_faults(self, named: Bools) -> None:
        """Tours that met a fault before it was named count for nothing, so links start anew."""
        if (named & ~self._ever_named).any():
            self.toured[:] = 0
        self._ever_named |= named

    def note_tours(self, packets: Ints, lacking: Floats) -> None:
        """Each link is about to get so many `packets` in tours, and is `lacking` so many nats."""
        was_toured: Bools = ~np.isnan(self._lacked)
        stalls = np.where(lacking >= self._lacked, self.stalls + 1, 0)
        self.stalls = np.where(was_toured, stalls, self.stalls)
        self.toured += packets
        self._lacked = np.where(packets > 0, lacking, np.nan)

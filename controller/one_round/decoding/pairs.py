"""A plan's path pairs as a linear system: each pair's weights, and its measurement."""

from __future__ import annotations

from collections import Counter
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from frantic.controller.arrays import Floats
from frantic.controller.plans.plan import Plan


class Pairs:
    """Each weighted walk Q that names a group, with its spanning walk P.

    `weighted` and `spanning` are places in the plan. A pair is the `row`-th of its `group`.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        # A bounce crosses its link twice, but arrives at each of its nodes once.
        self.crossings = 2 if plan.mode == "link" else 1
        rows_so_far: Counter[int] = Counter()
        cells = []
        for place, probe in enumerate(plan.probes):
            if probe.group is not None and probe.spanning is not None:
                row = rows_so_far[probe.group]
                cells.append((probe.group, row, place, plan.index[probe.spanning]))
                rows_so_far[probe.group] += 1
        self.group, self.row, self.weighted, self.spanning = np.array(cells, int).reshape(-1, 4).T

    def __len__(self) -> int:
        return len(self.group)

    @cached_property
    def extra(self) -> sparse.csr_array[Any]:
        """How much more often each pair's Q passes each item than its P does."""
        counts = self._plan.counts
        return sparse.csr_array(counts[self.weighted] - counts[self.spanning])

    @cached_property
    def weights(self) -> sparse.csr_array[Any]:
        """They are read off the walks, so in node mode they include the bounces' other ends."""
        return sparse.csr_array(self.extra / self.crossings)

    def differences(self, probes_ms: Floats) -> Floats:
        """Each pair's measurement, from each probe's delay."""
        return (probes_ms[self.weighted] - probes_ms[self.spanning]) / self.crossings

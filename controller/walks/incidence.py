"""A sparse matrix of probes by links, for the small sums that narrowing does hundreds of a round.

SciPy's matrices check their input in every operation, which took half of a small network's time.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from frantic.controller.arrays import Bools, Floats, Ints, runs


@dataclass(frozen=True, eq=False)
class Incidence:
    """Each cell's `probe`, `link` and `value`, in order of probe and then link."""

    probe: Ints
    link: Ints
    value: Floats
    shape: tuple[int, int]

    @classmethod
    def empty(cls, links: int) -> Incidence:
        return cls(np.zeros(0, int), np.zeros(0, int), np.zeros(0), (0, links))

    @classmethod
    def summed(
        cls, probe: Ints, link: Ints, value: Floats | Ints, shape: tuple[int, int]
    ) -> Incidence:
        """From cells in any order. Those in one place add up, and are dropped if they cancel."""
        places, cell = np.unique(probe.astype(np.int64) * shape[1] + link, return_inverse=True)
        sums = np.bincount(cell, value, len(places))
        probe, link = np.divmod(places[sums != 0], shape[1])
        return cls(probe, link, sums[sums != 0], shape)

    def then(self, later: Incidence) -> Incidence:
        """These probes, and the `later` ones below them."""
        return Incidence(
            np.concatenate([self.probe, later.probe + self.shape[0]]),
            np.concatenate([self.link, later.link]),
            np.concatenate([self.value, later.value]),
            (self.shape[0] + later.shape[0], self.shape[1]),
        )

    def less_rows(self, rows: Ints) -> Incidence:
        """Each probe's row less the row that `rows` names for it, or as it is for -1."""
        probes = np.flatnonzero(rows >= 0)
        if not len(probes):
            return self
        cells = self.cells_of(rows[probes])
        return Incidence.summed(
            np.concatenate([self.probe, np.repeat(probes, self.sizes[rows[probes]])]),
            np.concatenate([self.link, self.link[cells]]),
            np.concatenate([self.value, -self.value[cells]]),
            self.shape,
        )

    def valued(self, value: Floats) -> Incidence:
        """The same cells with other values."""
        return Incidence(self.probe, self.link, value, self.shape)

    @cached_property
    def sizes(self) -> Ints:
        """How many links each probe has."""
        return np.bincount(self.probe, minlength=self.shape[0])

    @cached_property
    def firsts(self) -> Ints:
        """Where each probe's cells begin."""
        return np.asarray(self.sizes.cumsum() - self.sizes)

    def cells_of(self, probes: Ints) -> Ints:
        return runs(self.firsts[probes], self.sizes[probes])

    def column(self, link: int) -> Floats:
        """One link's value in each probe."""
        cells, values = np.flatnonzero(self.link == link), np.zeros(self.shape[0])
        values[self.probe[cells]] = self.value[cells]
        return values

    def probe_sums(self, of_links: Floats | Bools) -> Floats:
        """The matrix times a vector: for each probe, the weighted sum over its links."""
        return _sums(self.probe, self.value * of_links[self.link], self.shape[0])

    def link_sums(self, of_probes: Floats | Ints) -> Floats:
        """A vector times the matrix: for each link, the weighted sum over its probes."""
        return _sums(self.link, self.value * of_probes[self.probe], self.shape[1])

    def probe_maxima(self) -> Floats:
        """Each probe's largest value, or 0."""
        maxima = np.zeros(self.shape[0])
        np.maximum.at(maxima, self.probe, self.value)
        return maxima


def _sums(places: Ints, values: Floats, size: int) -> Floats:
    return np.bincount(places, values, size).astype(float, copy=False)

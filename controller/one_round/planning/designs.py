"""The three designs: how many groups there are, who is in them, and with what signatures."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from frantic.controller.arrays import Ints
from frantic.controller.one_round.planning.groups import draw_groups
from frantic.controller.one_round.planning.signatures import (
    least_rows,
    light_signatures,
    random_signatures,
    spread_signatures,
    zeta_rows,
)
from frantic.controller.plans.options import PlanOptions

# Room to pass over the signatures that lie closest together. Any few dozen would serve.
_SPARE_SIGNATURES = 25


@dataclass(frozen=True)
class Group:
    """Items, and a signature (a row of `signatures`) for each."""

    members: Ints
    signatures: Ints

    @property
    def bounce_hops(self) -> int:
        """What the heaviest weighted walk adds to the spanning walk."""
        return 2 * int(self.signatures.sum(axis=0).max())

    def subset(self, places: Ints) -> Group:
        return Group(self.members[places], self.signatures[places])


class Design(ABC):
    """A design for one part of a network, which holds these `items`."""

    degree = 3
    shares_spanning_walk = True
    # In node mode, does each node get just its own weights? Peeling alone needs that.
    isolates_nodes = False

    def __init__(self, items: Ints, options: PlanOptions) -> None:
        self.items, self.options = items, options
        self.k = min(options.rho * options.k, len(items))

    @abstractmethod
    def groups_wanted(self) -> int:
        """How many groups there would be with no hop cap."""

    @abstractmethod
    def draw(self, groups: int, rng: np.random.Generator) -> list[Group]: ...

    def lightened(self, group: Group, spare_hops: int, rng: np.random.Generator) -> Group:
        """The group with weights that fit in `spare_hops`, if the design allows that."""
        return group

    def member_hops(self) -> float:
        """Roughly the least that a member adds to a weighted walk."""
        return (2 if self.options.mode == "link" else 0) + self.options.max_weight + 1


class Frantic(Design):
    """The default: even groups, with signatures that are distinct and spread within each."""

    def groups_wanted(self) -> int:
        # With as many groups as that, there are more rows than items already.
        return max(self.degree, min(math.ceil(3 * self.k), len(self.items) // 2))

    def draw(self, groups: int, rng: np.random.Generator) -> list[Group]:
        drawn = draw_groups(len(self.items), groups, self.degree, rng)
        weight = self.options.max_weight
        rows = least_rows(max(map(len, drawn)) + _SPARE_SIGNATURES, weight)
        return [Group(self.items[m], spread_signatures(len(m), rows, weight, rng)) for m in drawn]


class Paper(Design):
    """The paper to the letter: R from the zeta bound, and signatures distinct overall."""

    shares_spanning_walk = False
    isolates_nodes = True

    def groups_wanted(self) -> int:
        return max(self.degree, math.ceil(3 * self.k))

    def draw(self, groups: int, rng: np.random.Generator) -> list[Group]:
        size, weight = len(self.items), self.options.max_weight
        drawn = draw_groups(size, groups, self.degree, rng, even=False)
        pool = random_signatures(self.degree * size, zeta_rows(size, weight), weight, rng)
        shares = np.split(pool, np.cumsum([len(members) for members in drawn])[:-1])
        return [Group(self.items[m], share) for m, share in zip(drawn, shares, strict=True)]


class Lean(Design):
    """The fewest probes: weights from 0, as heavy as the hop cap allows, and few groups.

    Peeling seldom finishes here, and the fit on all rows does the rest. docs/results.md has the
    search that chose the degree and the length of a signature.
    """

    degree = 2
    rows = 4

    def groups_wanted(self) -> int:
        size = len(self.items)
        probes = self.k * max(1.0, math.log(size / self.k)) + 8
        return max(self.degree + 1, round(probes / (self.rows + 1)))

    def draw(self, groups: int, rng: np.random.Generator) -> list[Group]:
        drawn = draw_groups(len(self.items), groups, self.degree, rng)
        return [self._signed(self.items[members], self.options.max_hops, rng) for members in drawn]

    def lightened(self, group: Group, spare_hops: int, rng: np.random.Generator) -> Group:
        return (
            group
            if group.bounce_hops <= spare_hops
            else self._signed(group.members, spare_hops, rng)
        )

    def member_hops(self) -> float:
        return 4 if self.options.mode == "link" else 2

    def _signed(self, members: Ints, spare_hops: int, rng: np.random.Generator) -> Group:
        count, weight = len(members), self.options.max_weight
        for rows in range(self.rows, 12):
            signatures = light_signatures(count, rows, weight, spare_hops // 2, rng)
            if signatures is not None:
                return Group(members, signatures)
        # Only a huge hop cap leaves a group this large.
        return Group(members, random_signatures(count, least_rows(2 * count, weight), weight, rng))


DESIGNS: dict[str, type[Design]] = {"frantic": Frantic, "paper": Paper, "lean": Lean}

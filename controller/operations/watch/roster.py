"""The ids of a watch's links. A link keeps its id while others come and go."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from frantic.controller.operations.link_details import link_ids
from frantic.controller.topology.identity import Identity, same_links

# So many links that were removed are remembered, in case they come back.
_RETIRED_KEPT = 1000


class Member(NamedTuple):
    """An inventory may give a link another `id`. Its history goes by the `first_id` that it had."""

    id: int
    first_id: int
    identity: Identity


@dataclass(frozen=True)
class Roster:
    """`present` has an entry for each link of the inventory."""

    present: tuple[Member, ...]
    retired: tuple[Member, ...] = ()

    @classmethod
    def of(cls, links: Sequence[Identity]) -> Roster:
        ids = link_ids([link.id for link in links])
        return cls(tuple(map(Member, ids, ids, links)))

    @property
    def ids(self) -> list[int]:
        return [member.id for member in self.present]

    def updated(self, links: Sequence[Identity]) -> Roster:
        """For an inventory with these links. A new one gets no id that another has had."""
        earlier = self._earlier(links)
        stated = {link.id for link in links if link.id is not None}
        used = stated | {member.id for member in self.present + self.retired}
        unused = itertools.count(max(len(links) - 1, *used) + 1)
        given = set(stated)
        present = []
        for place, link in enumerate(links):
            known = earlier.get(place)
            if link.id is not None:
                number = link.id
            elif known and known.id not in given:
                number = known.id
            else:
                number = next(unused) if place in used else place
            given.add(number)
            present.append(Member(number, known.first_id if known else number, link))

        kept = set(earlier.values())
        retired = [member for member in self.retired + self.present if member not in kept]
        return Roster(tuple(present), tuple(retired[-_RETIRED_KEPT:]))

    def _earlier(self, links: Sequence[Identity]) -> dict[int, Member]:
        """By each link's place: what it was in the last inventory, or else in one before that."""
        earlier: dict[int, Member] = {}
        for members in (self.present, self.retired):
            left = [place for place in range(len(links)) if place not in earlier]
            matches = same_links([one.identity for one in members], [links[i] for i in left])
            earlier |= {left[new]: members[old] for new, old in matches.items()}
        return earlier

"""What really applied in a run, whatever was asked for. A fair comparison needs it."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class OneRoundFacts:
    """The plan of a one-round design, and how that round fared before any follow-up.

    Lengths are means over the walks. It was `capped` if the hop cap added groups to its design.
    """

    groups: int
    R: int
    spanning_hops: float | None
    distinct_links: float
    capped: bool
    decode_steps: int
    decode_s: float
    one_round_status: str
    one_round_right: bool
    one_round_correct: bool


@dataclass(frozen=True)
class Applied:
    """The method's hop cap, the budget if one bound it, and whether narrowing took over from it."""

    max_hops: int
    budget: int | None
    followed_up: bool
    one_round: OneRoundFacts | None = None

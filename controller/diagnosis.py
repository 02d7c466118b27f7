"""What a method says: the congested items, and how far to trust that."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeAlias

from pydantic import AliasChoices, BeforeValidator, Field

from frantic.controller.faults import Direction
from frantic.controller.topology.model import Topology

if TYPE_CHECKING:
    import pandas as pd

Status: TypeAlias = Literal["ok", "ambiguous", "unexplained"]

DIAGNOSIS_FORMAT = 1
# The `method` of the adaptive design, and of another design that had to hand over to it.
NARROWING, HANDED_OVER = "narrowing", "follow-up narrowing"


def item_kind(item: int | str) -> str:
    return "node" if isinstance(item, str) else "link"


def item_json(item: int | str) -> dict[str, Any]:
    return {item_kind(item): item}


def stated_fields(finding: Lossy | Policed | MonitorTrouble | Drift) -> dict[str, Any]:
    return {name: value for name, value in asdict(finding).items() if value is not None}


def _bare(entry: Any) -> Any:
    return entry.get("node", entry.get("link")) if isinstance(entry, dict) else entry


# In files an item goes under the key for its kind; in a list, as an object with just that key.
Item = Annotated[int | str, Field(validation_alias=AliasChoices("link", "node"))]
_Listed = Annotated[int | str, BeforeValidator(_bare)]


@dataclass(frozen=True)
class Estimate:
    """The extra delay of one crossing of `item` (a link's index or a node's id).

    A link's delay is the mean of its two directions. `ci_ms` is the 95% interval. Forward is
    from a link's first end; where the `direction` is known, so is the delay each way. `duty`
    is the share of the time that the delay is there, and `delay_ms` the mean over all of it.
    """

    item: Item
    delay_ms: float
    ci_ms: tuple[float, float]
    direction: Direction = "unknown"
    forward_ms: float | None = None
    backward_ms: float | None = None
    duty: float | None = None

    @classmethod
    def around(cls, item: int | str, delay_ms: float, margin_ms: float) -> Estimate:
        interval = round(delay_ms - margin_ms, 6), round(delay_ms + margin_ms, 6)
        return cls(item, round(delay_ms, 6), interval)

    def to_json(self, *, directed: bool = False) -> dict[str, Any]:
        entry = {**item_json(self.item), "delay_ms": self.delay_ms, "ci_ms": list(self.ci_ms)}
        entry |= {} if self.duty is None else {"duty": self.duty}
        if not directed and self.direction == "unknown":
            return entry
        ways = {"forward_ms": self.forward_ms, "backward_ms": self.backward_ms}
        return entry | {"direction": self.direction} | (ways if self.forward_ms is not None else {})


@dataclass(frozen=True)
class Down:
    """A link that returns no packet, and the unobserved links that it `hides`."""

    link: int
    direction: Direction = "unknown"
    hides: tuple[int, ...] = ()


@dataclass(frozen=True)
class Lossy:
    """A link that loses this share of round trips, with the 95% interval `ci`.

    With a `duty`, it loses everything for that share of the time. With `above_bytes`, it loses
    only larger packets than that. Of the round trips that were `sent` over it, so many were `lost`.
    """

    link: int
    loss: float
    ci: tuple[float, float]
    direction: Direction = "unknown"
    duty: float | None = None
    above_bytes: int | None = None
    sent: int | None = None
    lost: int | None = None

    def to_json(self) -> dict[str, Any]:
        return {**stated_fields(self), "ci": list(self.ci)}


@dataclass(frozen=True)
class Policed:
    """A router (`node`) or a `link` that passes only so many probes a second, and `burst` at once.

    Each bounce counts as a probe. A router with a single link cannot be told from that `or_link`.
    """

    packets_per_second: float
    burst: int
    node: str | None = None
    link: int | None = None
    or_link: int | None = None

    @property
    def item(self) -> int | str:
        return self.node if self.node is not None else self.link or 0


@dataclass(frozen=True)
class MonitorTrouble:
    """A probing host that drops the share `loss` of packets, or holds the share `stalled`.

    It holds those for `stall_ms` on average. If only one of its links works, the trouble may be on
    that `or_link`.
    """

    node: str
    loss: float
    stalled: float = 0.0
    stall_ms: float = 0.0
    or_link: int | None = None

    @property
    def item(self) -> int | str:
        return self.node


@dataclass(frozen=True)
class Drift:
    """How the load has moved since the baseline, on the typical link.

    A crossing takes `delay_ms` longer, and its jitter is `jitter_ratio` times what it was.
    """

    delay_ms: float
    jitter_ratio: float


@dataclass(frozen=True)
class Limits:
    """The least faults that would have been seen on a `link`; or without one, on most links.

    That is a `loss` of round trips at random; or at a `duty` of the moments at which the link was
    probed, an outage or `delay_ms`; or an `outage` for that share of the time, however bunched.
    """

    loss: float
    duty: float
    delay_ms: float
    link: int | None = None
    outage: float | None = None


@dataclass(frozen=True, slots=True)
class LinkState:
    """A `status` is cleared, weaker, faulty, faster, hidden, out of reach, open or not tried.

    `round_trip_ms` is over this link alone, with any fault's mean delay in it. It may be far
    `above_latency`, which is what the inventory states. Of the round trips that were `sent` over
    the link, so many were `lost`, there or on the way.
    """

    link: int
    status: str
    round_trip_ms: float | None = None
    above_latency: bool = False
    sent: int = 0
    lost: int = 0

    def to_json(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__slots__}


@dataclass(frozen=True)
class PeelingStep:
    """In this round, `item` was the only congested member left in `group`."""

    round: int
    group: int
    item: Item
    delay_ms: float


@dataclass(frozen=True)
class Diagnosis:
    """A method's answer. `reason` explains the `status` in a sentence.

    ``ok``: the estimates explain the measurements within their noise, and nothing as simple does.
    ``ambiguous``: each of `candidates` does; `estimates` holds what they all agree on.
    ``unexplained``: nothing does, and there are no estimates.

    `recovered` items were slower in the baseline than now. `unobserved` items were passed only by
    probes that never returned. A delay of `detection_limit_ms` would have been seen on any item.

    Narrowing also names links that are `down` or `lossy`. It would have seen a loss of `loss_limit`
    at random, or that delay at `duty_limit` of the moments probed, in packets of up to
    `size_limit_bytes`, but for a `miss_chance`. No link was out for more than `outage_limit` of the
    time that it was probed evenly, which was at least `probed_s`. Those hold on every link
    observed: on all but the `weaker` ones, so do the `usual_limits`. If it ends unexplained, it
    lists the slow links that it `confirmed`, those that it `cleared`, and those still `open`.
    With `one_bundle_member`, a link that is a bundle was tried on just one of its members.
    Trouble that is no link's fault is under `policed`, `monitor_trouble` and `drift`.

    `links` has every link's status and round trip. On a network of one's own, `started` is when the
    probing began, in UTC. If the baseline was taken `on_the_spot`, a delay that stood is not named.

    One round can only name `suspects` for a moving queue.

    If probing was cut short, `incomplete` is the cause. Such an answer is ``unexplained``, and any
    limits are those that its `cleared` links had earned.
    """

    status: Status
    reason: str
    estimates: tuple[Estimate, ...] = ()
    candidates: tuple[tuple[Estimate, ...], ...] = ()
    recovered: tuple[Estimate, ...] = ()
    unobserved: tuple[_Listed, ...] = ()
    detection_limit_ms: float | None = None
    noise_ms: float | None = None
    lost_probes: int = 0
    method: str = "peeling"
    peeling: tuple[PeelingStep, ...] = ()
    down: tuple[Down, ...] = ()
    lossy: tuple[Lossy, ...] = ()
    loss_limit: float | None = None
    confirmed: tuple[Estimate, ...] = ()
    cleared: tuple[int, ...] = ()
    open: tuple[int, ...] = ()
    suspects: tuple[_Listed, ...] = ()
    duty_limit: float | None = None
    usual_limits: Limits | None = None
    weaker: tuple[Limits, ...] = ()
    size_limit_bytes: int | None = None
    miss_chance: float | None = None
    outage_limit: float | None = None
    probed_s: float | None = None
    policed: tuple[Policed, ...] = ()
    monitor_trouble: tuple[MonitorTrouble, ...] = ()
    drift: Drift | None = None
    one_bundle_member: bool = False
    links: tuple[LinkState, ...] = ()
    started: str | None = None
    on_the_spot: bool = False
    incomplete: str | None = None

    @classmethod
    def of_nothing(cls, cause: str) -> Diagnosis:
        """That of a method which was cut short before it could say anything."""
        return cls("unexplained", "", method="none").cut_short(cause, "No link was examined.")

    def cut_short(self, cause: str, progress: str) -> Diagnosis:
        """What it names stays named, and it says no longer that all else is well."""
        return replace(
            self,
            status="unexplained",
            reason=f"The answer is incomplete, since {cause}. {progress}",
            incomplete=cause,
            estimates=(),
            candidates=(),
            confirmed=self.estimates or self.confirmed,
            detection_limit_ms=self.detection_limit_ms if self.cleared else None,
        )

    @property
    def named(self) -> set[int | str]:
        """The links and nodes that it says are slow, lossy or down."""
        slow = {found.item for found in self.estimates or self.confirmed}
        return slow | {down.link for down in self.down} | {lossy.link for lossy in self.lossy}

    @property
    def troubles(self) -> list[Policed | MonitorTrouble | Drift]:
        return [*self.policed, *self.monitor_trouble, *([self.drift] if self.drift else [])]

    def table(self, topology: Topology | None = None) -> pd.DataFrame:
        """The estimates, one to a row; with a `topology`, in the nodes' own names too."""
        import pandas as pd

        rows = [(found.item, found.delay_ms, *found.ci_ms) for found in self.estimates]
        table = pd.DataFrame(rows, columns=["item", "delay_ms", "low_ms", "high_ms"])
        if topology is not None:
            table.insert(1, "name", [topology.describe(found.item) for found in self.estimates])
        return table

    def to_json(self) -> dict[str, Any]:
        narrowed = self.method in (NARROWING, HANDED_OVER)

        def listed(estimates: Iterable[Estimate]) -> list[dict[str, Any]]:
            return [estimate.to_json(directed=narrowed) for estimate in estimates]

        return {
            "format": DIAGNOSIS_FORMAT,
            "status": self.status,
            "reason": self.reason,
            "incomplete": self.incomplete,
            "started": self.started,
            "on_the_spot": self.on_the_spot,
            "estimates": listed(self.estimates),
            "candidates": [listed(candidate) for candidate in self.candidates],
            "recovered": listed(self.recovered),
            # The one-round designs have always listed objects here, and still do.
            "unobserved": [
                i if self.method == NARROWING else item_json(i) for i in self.unobserved
            ],
            "down": [{**asdict(down), "hides": list(down.hides)} for down in self.down],
            "lossy": [lossy.to_json() for lossy in self.lossy],
            "confirmed": listed(self.confirmed),
            "cleared": list(self.cleared),
            "open": list(self.open),
            "suspects": list(map(item_json, self.suspects)),
            "loss_limit": self.loss_limit,
            "duty_limit": self.duty_limit,
            "outage_limit": self.outage_limit,
            "probed_s": self.probed_s,
            "policed": list(map(stated_fields, self.policed)),
            "monitor_trouble": list(map(stated_fields, self.monitor_trouble)),
            "drift": self.drift and asdict(self.drift),
            "one_bundle_member": self.one_bundle_member,
            "usual_limits": self.usual_limits and asdict(self.usual_limits),
            "weaker": list(map(asdict, self.weaker)),
            "size_limit_bytes": self.size_limit_bytes,
            "miss_chance": self.miss_chance,
            "detection_limit_ms": self.detection_limit_ms,
            "noise_ms": self.noise_ms,
            "lost_probes": self.lost_probes,
            "method": self.method,
            "peeling": [
                {"round": s.round, "group": s.group, **item_json(s.item), "delay_ms": s.delay_ms}
                for s in self.peeling
            ],
            "links": [link.to_json() for link in self.links],
        }

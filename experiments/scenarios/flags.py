"""The scenario key that each flag of the command line sets. Flags go by their names in Python."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

KEYS = {
    "seed": "seed",
    "backend": "backend",
    "topology_format": "topology_format",
    "duration": "duration",
    "interval": "measurement.interval",
    "k": "plan.k",
    "mode": "plan.mode",
    "monitor": "plan.monitors",
    "design": "plan.design",
    "walks": "plan.walks",
    "max_hops": "plan.max_hops",
    "max_weight": "plan.max_weight",
    "rho": "plan.rho",
    "decompose": "plan.decompose",
    "carrier": "plan.carrier",
    "propagation": "conditions.propagation",
    "link_properties": "conditions.link_properties",
    "delay_engine": "conditions.delay_engine",
    "congested": "congestion.count",
    "jitter": "congestion.jitter",
    "loss": "congestion.loss",
    "one_way": "congestion.one_way",
    "traffic": "traffic.kind",
    "queue": "traffic.queues",
    "down": "faults.down",
    "lossy": "faults.lossy",
    "packets": "measurement.packets",
    "follow_up": "measurement.follow_up",
    "resolution": "measurement.resolution",
    "min_loss": "measurement.min_loss",
    "min_duty": "measurement.min_duty",
    "min_outage": "measurement.min_outage",
    "max_load": "measurement.max_load",
    "rate": "measurement.rate",
    "budget": "measurement.budget",
    "passes": "measurement.passes",
    "noise": "noise.model",
    "method": "rival.method",
}
_SPELLINGS = {"k": "-k", "topology_format": "--format"}
# A scenario wants a percent sign on a share. On the command line it may be left out.
_PERCENTAGES = {"loss", "min_loss", "min_duty", "min_outage", "background"}


def scenario_changes(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The dotted scenario keys for the flags that were given, with their values."""
    given = {name: value for name, value in flags.items() if value not in (None, (), [])}
    for name in given.keys() & _PERCENTAGES:
        given[name] = given[name].rstrip("%") + "%"
    changes = {key: given[name] for name, key in KEYS.items() if name in given}
    if "congested" in given:  # Asking for a number of items replaces those that a scenario names.
        changes["congest"] = []
    if "background" in given:
        changes["background"] = [{"load": given["background"]}]
    return changes


def spelt(name: str) -> str:
    """A flag as it is typed."""
    return _SPELLINGS.get(name, f"--{name.replace('_', '-')}")


def flag_for(key: str) -> str | None:
    """The flag that sets a key, as it is typed."""
    for name, its_key in KEYS.items():
        if its_key == key:
            return spelt(name)
    return None

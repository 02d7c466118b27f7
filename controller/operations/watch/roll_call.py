"""Which monitors answer. Those that do not are called again, without holding up the others."""

from __future__ import annotations

import time
from collections.abc import Iterator

import numpy as np

from frantic.controller.operations.connect import SiteAgents
from frantic.controller.operations.inventory import Inventory
from frantic.controller.operations.watch.events import Event
from frantic.probes.client import AgentClient, AgentError

# Once one monitor has answered, the others get this long: if they are new, and if they had failed.
_NEW_S, _FAILED_S = 10.0, 1.0
_POLL_S = 0.05


class RollCall:
    """The monitors that are `up` have `agents`; `failures` has the others' causes."""

    def __init__(self, site: Inventory) -> None:
        self._site, self.agents = site, SiteAgents(site)
        self.up: tuple[str, ...] = ()
        self.failures: dict[str, AgentError] = {}
        self._called: dict[str, AgentClient] = {}

    def call(self) -> Iterator[Event]:
        missing = [monitor for monitor in self._site.monitors if monitor not in self.up]
        fresh = [monitor for monitor in missing if monitor not in self._called]
        wait_s = _NEW_S if set(fresh) - self.failures.keys() else _FAILED_S * bool(fresh)
        until = time.monotonic() + wait_s
        while missing:
            for monitor in list(missing):
                try:
                    if not self._answers(monitor):
                        continue
                    if self.failures.pop(monitor, None):
                        yield Event(
                            "reached", f"The monitor {monitor} answers again.", monitor=monitor
                        )
                except AgentError as error:
                    yield from self.failed(error)
                missing.remove(monitor)
            if self.up and time.monotonic() >= until:
                return

    def failed(self, error: AgentError) -> Iterator[Event]:
        monitor = error.monitor
        self.up = tuple(other for other in self.up if other != monitor)
        if agent := self._called.pop(monitor, None):
            agent.close()
        if monitor not in self.failures:
            yield Event("error", f"{error}. It will be tried again.", monitor=monitor)
        self.failures[monitor] = error

    def _answers(self, monitor: str) -> bool:
        """It is asked for one packet, since the protocol has no greeting."""
        site = self._site
        if monitor not in self._called:
            self._called[monitor] = AgentClient(site.access.agent_commands[monitor], monitor)
            arc = int(np.argmax(site.topology.ends.ravel() == site.topology.index[monitor]))
            self._called[monitor].request([site.access.spec("call", [arc, arc ^ 1], 1, 0.0, 0.2)])
        if not self._called[monitor].has_finished(_POLL_S):
            return False
        self.agents.adopt(self._called.pop(monitor))
        self.up = tuple(other for other in site.monitors if other in (*self.up, monitor))
        return True

    def close(self) -> None:
        self.agents.close()
        while self._called:
            self._called.popitem()[1].close()

"""The commands that frantic adds to Mininet's command line. This runs inside the sandbox."""

from __future__ import annotations

import re
import shlex
import subprocess
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, get_args

from frantic.controller.network.setbacks import Setback
from frantic.controller.operations.inventory import write_inventory
from frantic.controller.text.units import duration_ms
from frantic.controller.topology.coverage import left_out, reachable
from frantic.controller.topology.model import Topology
from frantic.errors import InputError, RunError
from frantic.experiments.cli import shell_iperf, terminal
from frantic.experiments.cli.output import OUT
from frantic.experiments.cli.progress import shown
from frantic.experiments.report.conditions import in_words
from frantic.experiments.runs.fidelity import carried_examination
from frantic.experiments.runs.methods import Examination
from frantic.experiments.runs.testbed import Injection, Testbed
from frantic.experiments.scenarios.resolving import find_link
from frantic.experiments.scenarios.scenario import Scenario
from frantic.testbed import addressing
from frantic.testbed.arcs import TrafficKind
from frantic.testbed.emulation import InProcess
from frantic.testbed.mininet_import import import_mininet

import_mininet()

from mininet.cli import CLI  # noqa: E402

# Only an agent command that joins a sandbox has this.
_LAB_MARK = "/ns/pid_for_children"
_OWN_COMMANDS = ("congest", "traffic", "cut", "lose", "inject", "clear", "inventory")
_WELCOME = """\
Nodes are n0, n1, ...; `names` lists them, and `help` the commands. Try:
  congest {example} 12ms
  traffic link {link} tcp
  diagnose"""


def start_cli(scenario: Scenario, topology: Topology, way_in: list[str]) -> None:
    """`way_in` starts a command that runs the rest of itself in this sandbox, from outside."""
    examination = carried_examination(scenario, topology, shown)
    bed = Testbed(scenario.driven(), topology, replace(examination.options, directions=True))
    keeper = InProcess()
    with suppress(ImportError):
        import readline  # noqa: F401 (gives the prompt its line editing)
    with bed.running(examination.longest_walk, shown, lambda: keeper):
        Shell(bed, examination, keeper, way_in)


class Shell(CLI):  # type: ignore[misc]
    prompt = "frantic> "
    readlineInited = True  # Mininet would keep a history file in the home folder.

    def __init__(
        self, bed: Testbed, examination: Examination, keeper: InProcess, way_in: list[str]
    ) -> None:
        self._bed = bed
        self._topology = bed.topology
        self._examination = examination
        self._emulation = keeper.emulation
        self._way_in = way_in
        # What congest, traffic, cut and lose last did to each place. Doing it again replaces that.
        self._latest: dict[tuple[str, int | str], Injection] = {}
        for node, router in zip(self._topology.nodes, self._emulation.nodes, strict=True):
            router.needs_routes = partial(bed.address, node)
        self.do_baseline("")
        bed.play()
        self._welcome()
        super().__init__(self._emulation.net)

    def _welcome(self) -> None:
        link = reachable(self._topology, self._bed.monitors, "link")[0]
        example = f"link {link}"
        if self._bed.scenario.plan.mode == "node":
            example = f"node {addressing.node_name(self._topology.ends[int(link), 0])}"
        for line in left_out(self._topology, self._bed.monitors):
            terminal.say(line)
        terminal.say(_WELCOME.format(example=example, link=link))

    # Conditions.

    def do_congest(self, line: str) -> None:
        """Delay a link or a node. Nodes go by n3, by id, or by "their own name".
        Usage: congest link NUMBER DELAY [one-way]
               congest link NODE NODE DELAY [one-way]
               congest node NODE DELAY"""
        words, keys = _split(line)
        *where, delay = words or [""]
        name = self._set("congest", where, {"delay": delay, **keys})
        terminal.say(f"{name} now has {duration_ms(delay) or 0:g} ms more delay.")

    def do_traffic(self, line: str) -> None:
        """Limit a link's rate and load it with iperf3, from its first node, so that a queue builds.
        Usage: traffic link NUMBER [tcp|udp|bursts]
               traffic link NODE NODE [tcp|udp|bursts]"""
        words, keys = _split(line)
        kind = words.pop() if words[-1:] and words[-1] in get_args(TrafficKind) else "tcp"
        name = self._set("traffic", words, {"traffic": kind, **keys})
        terminal.say(f"{name} now carries {kind} traffic.")

    def do_cut(self, line: str) -> None:
        """Make a link drop every packet, or all links of a node.
        Usage: cut link NUMBER [one-way] | cut link NODE NODE [one-way] | cut node NODE"""
        words, keys = _split(line)
        terminal.say(f"{self._set('cut', words, {'down': True, **keys})} now drops everything.")

    def do_lose(self, line: str) -> None:
        """Make a link drop a share of its packets.
        Usage: lose link NUMBER 30% [one-way] | lose link NODE NODE 30% [one-way]"""
        words, keys = _split(line)
        *where, share = words or [""]
        terminal.say(f"{self._set('lose', where, {'loss': share, **keys})} now loses {share}.")

    def do_inject(self, line: str) -> None:
        """Add any condition, by the keys of a scenario's [[congest]] or [[background]].
        Usage: inject link 3 loss=2% burst=50ms start=5s end=1min
               inject node n4 police=100
               inject monitor stall=200ms period=5s
               inject load=20%"""
        words, keys = _split(line)
        injection = self._bed.inject(**(self._place(words) if words else {}), **keys)
        what = [
            in_words(one.condition) for one in self._bed.stage.log if one.number == injection.id
        ]
        terminal.say(f"Condition {injection.id}: {'; '.join(dict.fromkeys(what))}.")

    def do_clear(self, line: str) -> None:
        """End one condition, by its number in `truth`; or all on a link or a node; or all.
        Usage: clear [NUMBER | link NUMBER | link NODE NODE | node NODE]"""
        match words := _words(line):
            case []:
                self._bed.clear()
            case [digits] if digits.isdecimal():
                self._bed.clear(int(digits))
            case _:
                for number in self._conditions_at(self._item(words)):
                    self._bed.clear(number)

    def do_truth(self, _line: str) -> None:
        """List the conditions so far, with the times at which they began and ended."""
        rows = [
            (
                staged.number,
                self._topology.describe(staged.fault.item) if staged.fault else "",
                in_words(staged.condition),
                "" if staged.began_s is None else f"{staged.began_s:.1f}",
                "" if staged.ended_s is None else f"{staged.ended_s:.1f}",
            )
            for staged in self._bed.stage.log
            if staged.began_s is not None or not staged.is_over
        ]
        terminal.show_table(["number", "where", "what", "began, s", "ended, s"], rows)
        if not rows:
            terminal.say("No condition has been staged.")

    def _set(self, verb: str, where: list[str], keys: dict[str, Any]) -> str:
        """Returns the name of what was changed. If that fails, the network stays as it was."""
        item = self._item(where)
        earlier = self._latest.get((verb, item))
        self._latest[verb, item] = self._bed.inject(replacing=earlier, **self._place(where), **keys)
        return self._topology.describe(item)

    def _conditions_at(self, item: int | str) -> set[int]:
        """A node that was cut is all of its links."""
        faults = [
            (one.number, one.fault) for one in self._bed.stage.log if one.fault and not one.is_over
        ]
        own_links = {link for link, ends in enumerate(self._topology.links) if item in ends}
        return {
            number
            for number, fault in faults
            if fault.item == item or (fault.item in own_links and fault.kind == "down")
        }

    def _place(self, words: list[str]) -> dict[str, Any]:
        """The key of an entry that names this link, node or monitor."""
        match words:
            case ["link", number] if number.isdecimal():
                return {"link": int(number)}
            case ["link", first, second]:
                return {"link": (self._node(first), self._node(second))}
            case ["node" | "monitor" as kind, node]:
                return {kind: self._node(node)}
            case ["monitor"]:
                return {"monitor": self._bed.monitors[0]}
        raise InputError("name a link or a node; help and a command's name shows how")

    def _item(self, words: list[str]) -> int | str:
        ((key, name),) = self._place(words).items()
        return (
            find_link(name, self._topology)[0] if key == "link" else self._topology.find_node(name)
        )

    def _node(self, word: str) -> str:
        nodes = self._topology.nodes
        generated = re.fullmatch(r"n(\d{1,9})", word)
        return nodes[int(generated[1])] if generated and int(generated[1]) < len(nodes) else word

    # Probing.

    def do_diagnose(self, _line: str) -> None:
        """Send probes, and say what is worse than at the baseline, whoever made it so."""
        foreign = self._examination.foreign
        with Setback() as setback, self._bed.connected(stages=shown, foreign=foreign) as network:
            diagnosis = self._examination.method(network, self._baseline)
        if setback.failure:
            diagnosis = setback.diagnosis
        terminal.show_diagnosis(self._topology, diagnosis, self._bed.scenario.plan.mode)
        setback.raise_any()
        for words in self._bed.warnings():
            terminal.warn(words)

    def do_baseline(self, _line: str) -> None:
        """Take the network as it is now to be healthy."""
        with self._bed.connected(stages=shown) as network:
            self._baseline = self._examination.take_baseline(network)

    def do_inventory(self, line: str) -> None:
        """Write this network's inventory, for baseline, diagnose and watch in another terminal.
        Usage: inventory [FILE]"""
        path = Path(*_words(line)[:1] or ["inventory.toml"])
        if path.exists() and _LAB_MARK not in path.read_text(errors="replace"):
            raise InputError(f"{path} is not from a shell, and stays; give another name")
        topology = self._topology
        names = [topology.describe(node) for node in topology.nodes]
        if len(set(names)) < len(names):
            names = list(topology.nodes)
        commands = self._bed.emulated.access.agent_commands
        monitors = [
            {"node": names[topology.index[node]], "agent": [*self._way_in, *commands[node]]}
            for node in self._bed.monitors
        ]
        links = [
            {
                "ends": [names[first], names[second]],
                "addresses": [addressing.arrival_address(2 * link + way) for way in (1, 0)],
            }
            for link, (first, second) in enumerate(topology.ends.tolist())
        ]
        write_inventory({"monitor": monitors, "link": links}, path)
        command = f"frantic watch {shlex.quote(str(path))} --state state"
        terminal.say(f"While this shell runs, try: {command}")

    # Mininet's own commands, where they need help.

    def do_names(self, _line: str) -> None:
        """List each node's Mininet name, id and own name, and its links by number and interface."""
        topology = self._topology
        links: list[list[str]] = [[] for _ in topology.nodes]
        for arc, tail in enumerate(topology.ends.ravel().tolist()):
            links[tail].append(f"{arc // 2} ({self._emulation.ports[arc].name})")
        rows = [
            (addressing.node_name(place), node, topology.label(node), ", ".join(links[place]))
            for place, node in enumerate(topology.nodes)
        ]
        terminal.show_table(["node", "id", "name", "links"], rows)

    def do_links(self, _line: str) -> None:
        """List the links, and whether each end can send. An end that was cut is DOWN too."""
        holding = [staged for staged in self._bed.stage.log if staged.holds]
        cut = {arc for one in holding for arc, state in one.arcs.items() if state.loss == 1}
        ports = self._emulation.ports
        states = [
            "OK" if arc not in cut and port.is_running() else "DOWN"
            for arc, port in enumerate(ports)
        ]
        for arc in range(0, len(ports), 2):
            terminal.say(f"{ports[arc]}<->{ports[arc + 1]} ({states[arc]} {states[arc + 1]})")

    def do_iperf(self, line: str) -> None:
        """Measure TCP's throughput from one node to another, with iperf3.
        Usage: iperf [NODE NODE]"""
        terminal.say(shell_iperf.measure(self._bed, *self._pair(_words(line))))

    def do_iperfudp(self, line: str) -> None:
        """Send UDP at a rate from one node to another, with iperf3.
        Usage: iperfudp [RATE NODE NODE]"""
        rate, *nodes = _words(line) or ["10M"]
        terminal.say(shell_iperf.measure(self._bed, *self._pair(nodes), udp_rate=rate))

    def _pair(self, words: list[str]) -> tuple[str, str]:
        if len(words) not in (0, 2):
            raise InputError("name two nodes, or none for the first and the last")
        first, last = words or (self._topology.nodes[0], self._topology.nodes[-1])
        return self._node(first), self._node(last)

    def precmd(self, line: str) -> str:
        """Mininet cuts a line at #, which may be part of a name."""
        for digits in re.findall(rf"\b{addressing.NODE_PREFIX}::([0-9a-f]{{1,4}})\b", line):
            if 0 < (number := int(digits, 16)) <= len(self._topology.nodes):
                self._bed.address(self._topology.nodes[number - 1])
        return line if line.startswith(_OWN_COMMANDS) else str(super().precmd(line))

    def postcmd(self, stop: Any, line: str) -> Any:
        """After `link n1 n2 up`, or `ip link set ... up` on a node, the routes must come back."""
        if {"link", "up"} <= set(line.split()):
            self._bed.emulated.network.restore_routes()
        return stop

    def onecmd(self, line: str) -> Any:
        try:
            return super().onecmd(line)
        except (InputError, RunError, OSError, subprocess.SubprocessError) as error:
            terminal.say(f"*** {error}")
        except Exception as error:  # Some of Mininet's commands need switches, or IPv4.
            terminal.say(f"*** That failed here: {type(error).__name__}: {error}")

    def waitForNode(self, node: Any) -> None:
        if self.isatty():
            super().waitForNode(node)
        else:  # Mininet would feed the rest of a script to this node's command.
            OUT.write(node.waitOutput())  # It is that program's own output.


def _words(line: str) -> list[str]:
    """A unit belongs to the number before it, even with a space between them."""
    try:
        return shlex.split(re.sub(r"(\d) +(?=([muµ]?s|min|h)\b)", r"\1", line))
    except ValueError as error:
        raise InputError(str(error)) from None


def _split(line: str) -> tuple[list[str], dict[str, Any]]:
    """A line's plain words, and the keys that follow them as key=value."""
    words = _words(line)
    keys: dict[str, Any] = {}
    while words:
        if words[-1] in ("one-way", "down", "rerouted"):
            keys[words.pop().replace("-", "_")] = True
        elif pair := re.fullmatch(r"([a-z_-]+)=(.*)", words[-1]):
            words.pop()
            keys[pair[1].replace("-", "_")] = pair[2]
        else:
            break
    return words, keys

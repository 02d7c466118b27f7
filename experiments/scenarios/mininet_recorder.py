"""Running a Mininet script for its network alone: nothing is started, and nothing cleaned up.

Mininet's classes are replaced by a recorder, and commands by stand-ins that do nothing. This keeps
an ordinary script from touching the machine. It is no sandbox for a hostile one.
"""

from __future__ import annotations

import io
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest import mock

_IDLE = (
    "mininet.clean.cleanup",
    "mininet.clean.sh",
    "mininet.clean.Cleanup",
    "mininet.link.Intf.__init__",
    "mininet.util.fixLimits",
    "os.kill",
    "os.killpg",
    "time.sleep",
    "atexit.register",
    "signal.signal",
)


class Started(BaseException):
    """The script has built its network. No ``except Exception`` of its own may catch this."""


class Recording:
    """Nodes by name, and links as two names and Mininet's options."""

    def __init__(self) -> None:
        self.failed = False
        self.nodes: dict[str, None] = {}
        self.links: list[tuple[str, str, dict[str, Any]]] = []

    def add_topo(self, topo: Any, usual: dict[str, Any] | None = None) -> None:
        self.nodes |= dict.fromkeys(map(str, topo.nodes()))
        for first, second, options in topo.links(sort=True, withInfo=True):
            self.add_link(first, second, {**(usual or {}), **options})

    def add_link(self, first: Any, second: Any, options: dict[str, Any]) -> None:
        names = [str(getattr(node, "name", node)) for node in (first, second)]
        self.nodes |= dict.fromkeys(names)
        self.links.append((names[0], names[1], {**_preset(options.get("cls")), **options}))


def _preset(link_class: Any) -> dict[str, Any]:
    """The options that `functools.partial` or Mininet's `custom` has bound to a class."""
    cells = getattr(link_class, "__closure__", None) or ()
    bound = [cell.cell_contents for cell in cells if isinstance(cell.cell_contents, dict)]
    return dict(getattr(link_class, "keywords", bound[0] if bound else {}))


def _node(name: str) -> Any:
    node = mock.MagicMock(**{"cmd.return_value": "", "__str__.return_value": name})
    node.name = name
    return node


def _recorder(recording: Recording) -> type:
    class Mininet:
        """What the real class offers before it starts."""

        def __init__(
            self, topo: Any = None, *_: Any, link: Any = None, intf: Any = None, **__: Any
        ):
            self._usual = _preset(link) | _preset(intf)
            self.hosts: list[Any] = []
            self.switches: list[Any] = []
            self.controllers: list[Any] = []
            self.nameToNode: dict[str, Any] = {}
            if topo is not None:
                recording.add_topo(topo, self._usual)
                self.nameToNode = {name: _node(name) for name in topo.nodes()}
                self.hosts = [self[name] for name in topo.hosts()]
                self.switches = [self[name] for name in topo.switches()]

        def _add(self, kind: list[Any], name: Any) -> Any:
            name = str(getattr(name, "name", name))
            kind.append(self.nameToNode.setdefault(name, _node(name)))
            if kind is not self.controllers:
                recording.nodes[name] = None
            return self[name]

        def addHost(self, name: Any, *_: Any, **__: Any) -> Any:
            return self._add(self.hosts, name)

        def addSwitch(self, name: Any, *_: Any, **__: Any) -> Any:
            return self._add(self.switches, name)

        def addController(self, name: Any = "c0", *_: Any, **__: Any) -> Any:
            return self._add(self.controllers, name)

        def addNAT(self, name: str = "nat0", connect: Any = True, *_: Any, **__: Any) -> Any:
            nat = self.addHost(name)
            if connect and self.switches:
                self.addLink(nat, self.switches[0] if connect is True else connect)
            return nat

        def addLink(self, node1: Any, node2: Any, *_: Any, **options: Any) -> Any:
            recording.add_link(node1, node2, {**self._usual, **options})
            return mock.MagicMock()

        def get(self, *names: str) -> Any:
            return self[names[0]] if len(names) == 1 else [self[name] for name in names]

        getNodeByName = get

        def __getitem__(self, name: str) -> Any:
            return self.nameToNode[name]

        def start(self, *_: Any, **__: Any) -> None:
            raise Started

        run = interact = pingAll = stop = start

        def __getattr__(self, _name: str) -> Any:
            return mock.MagicMock()

    return Mininet


@contextmanager
def recording(script: str) -> Iterator[Recording]:
    """Mininet must have been imported."""
    record = Recording()

    def new_link(link: Any, node1: Any, node2: Any, *_: Any, **options: Any) -> None:
        record.add_link(node1, node2, options)
        link.intf1, link.intf2 = mock.MagicMock(), mock.MagicMock()

    def new_node(node: Any, name: str, *_: Any, **__: Any) -> None:
        # Scripts make controllers by hand. Such a node gets no shell, and ignores every call.
        node.__class__ = type("Node", (), {"__getattr__": lambda *_: mock.MagicMock()})
        node.name = name

    process = mock.MagicMock(returncode=0, pid=0, stdout=io.BytesIO(), stderr=io.BytesIO())
    process.__enter__.return_value = process
    process.communicate.return_value = b"", b""
    process.wait.return_value = process.poll.return_value = 0
    stand_ins: dict[str, Any] = {
        **{name: mock.MagicMock(return_value=None) for name in _IDLE},
        "mininet.net.Mininet": _recorder(record),
        "mininet.cli.CLI": mock.MagicMock(side_effect=Started),
        "mininet.link.Link.__init__": new_link,
        "mininet.util.errRun": lambda *_, **__: ("", "", 0),
        "mininet.util.call": lambda *_, **__: 0,
        "mininet.util.check_call": lambda *_, **__: 0,
        "mininet.node.Node.__init__": new_node,
        "mininet.node.Controller.__init__": new_node,
        "mininet.node.RemoteController.__init__": new_node,
        "os.system": lambda *_: 0,
        "os.popen": lambda *_, **__: io.StringIO(),
        "sys.argv": [script],
        "sys.stdin": io.StringIO(),
    }
    with ExitStack() as stack:
        for name, stand_in in stand_ins.items():
            stack.enter_context(mock.patch(name, stand_in))
        for module in ("subprocess", "mininet.util", "mininet.node", "mininet.clean"):
            stack.enter_context(mock.patch(f"{module}.Popen", return_value=process))
        if hasattr(os, "geteuid"):  # Many scripts leave at once unless they are root.
            stack.enter_context(mock.patch.multiple(os, geteuid=lambda: 0, getuid=lambda: 0))
        yield record

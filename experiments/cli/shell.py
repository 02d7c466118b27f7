"""`frantic shell`: Mininet's command line on a running network, with congest, clear and diagnose.

`open_shell` starts this module again inside a sandbox, where `main` builds the network.
"""

from __future__ import annotations

import json
import os
import signal
import subprocess
import sys

from frantic.controller.network.agents import check_carriable
from frantic.controller.topology.model import Topology
from frantic.controller.topology.readers import node_link
from frantic.errors import InputError, RunError
from frantic.experiments.cli.output import ERR
from frantic.experiments.cli.verbose import log_is_shown, show_log
from frantic.experiments.runs.methods import examination_for
from frantic.experiments.runs.testbed import Testbed, check_backend
from frantic.experiments.scenarios.scenario import Scenario
from frantic.probes.child import python_module
from frantic.testbed import sandbox


def open_shell(scenario: Scenario, topology: Topology) -> int:
    """Hand the terminal to the shell until the user leaves. Returns its exit status."""
    check_backend(scenario, topology)
    examination = examination_for(scenario, topology)
    check_carriable(examination.longest_walk)
    Testbed(scenario.driven(), topology, examination.options)  # It refuses bad conditions.
    sandbox.check_sandbox()
    theirs, ours = os.pipe()
    command = sandbox.sandboxed([*python_module(sys.executable, __name__), str(theirs)])
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is for the shell's current command.
    # The pipe carries the request, and then stays open as the sandbox's lifeline.
    with os.fdopen(ours, "w") as pipe:
        inside = subprocess.Popen(command, pass_fds=[theirs])
        os.close(theirs)
        way_in, verbose = sandbox.joining(inside.pid, []), log_is_shown()
        request = (
            scenario.model_dump(mode="json", exclude_none=True, exclude_unset=True),
            node_link.to_json(topology),
            way_in,
            verbose,
        )
        pipe.write(json.dumps(request) + "\n")
        pipe.flush()
        return inside.wait()


def main(lifeline: int) -> int:
    from frantic.experiments.cli.shell_commands import start_cli

    sandbox.die_with(lifeline)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with os.fdopen(lifeline, closefd=False) as pipe:
        settings, described, way_in, verbose = json.loads(pipe.readline())
    show_log(verbose)
    try:
        start_cli(Scenario.of(settings), node_link.read(described).finish("network"), way_in)
    except (InputError, RunError) as error:
        ERR.line(f"frantic: {error}")
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1])))

"""The command line, as a user runs it."""

import json
import signal
import subprocess
import sys

COMMAND = [sys.executable, "-m", "frantic.experiments"]


def frantic(*arguments, status=0, **options):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=300,
        check=False,
        **options,
    )
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def frantic_json(*arguments, **options):
    return json.loads(frantic(*arguments, "--json", **options).stdout)


def start(*arguments, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    # A shell's background job ignores SIGINT, and passes that on. A handler is not passed on.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return subprocess.Popen([*COMMAND, *map(str, arguments)], **pipes, **options)
    finally:
        signal.signal(signal.SIGINT, inherited)


def wait_for(process, progress):
    """Read a running command's progress until a line starts so."""
    assert any(line.startswith(progress) for line in process.stderr)

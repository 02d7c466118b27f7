"""The command line, as a user runs it."""

import json
import multiprocessing
import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path

from support import jobs

COMMAND = [sys.executable, "-m", "frantic.experiments"]
TIMEOUT_S = 300

# Most commands take less time than their imports do, so a server that has those forks them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
SERVER = multiprocessing.get_context("forkserver")
SERVER.set_forkserver_preload(jobs.SLOW_TO_IMPORT)


def frantic(*arguments, status=0, input="", **options):
    """With `options` for subprocess, it runs in an interpreter of its own."""
    words = list(map(str, arguments))
    if options:
        how = {"input": input, "capture_output": True, "text": True, "timeout": TIMEOUT_S}
        done = subprocess.run([*COMMAND, *words], check=False, **how, **options)
    else:
        job = {"arguments": shlex.join(words), "input": input}
        did = jobs.forked(job, SERVER, Path.cwd(), TIMEOUT_S)
        done = subprocess.CompletedProcess(words, did["status"], did["out"], did["err"])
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

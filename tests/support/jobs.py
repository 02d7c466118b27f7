"""Run the frantic commands in FOLDER/jobs.json, and write what each did to FOLDER/done.json.

Each is forked from this process, since importing takes a minute under software emulation.
"""

import gc
import importlib
import json
import multiprocessing
import os
import runpy
import shlex
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ORDINARY_USER = int(os.environ.get("SUDO_UID", "65534"))
SLOW_TO_IMPORT = [
    "scipy.optimize",
    *(
        f"frantic.experiments.{module}"
        for module in (
            "cli.app",
            "cli.commands",
            "runs.runner",
            "cli.shell",
            "cli.diagnose_command",
        )
    ),
]


def become(job, streams, folder, environment):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    for fd, name in enumerate(("in", "out", "err")):
        os.dup2(os.open(streams / name, os.O_RDWR | os.O_CREAT), fd)
    sys.stdin = os.fdopen(0)  # multiprocessing has closed the one that there was.
    if job.get("ordinary") and os.geteuid() == 0:
        os.chown(folder, ORDINARY_USER, ORDINARY_USER)
        os.setgroups([])
        os.setgid(ORDINARY_USER)
        os.setuid(ORDINARY_USER)
    Path(streams, "uid").write_text(str(os.geteuid()))
    if "main" in job:  # A helper of the tests, in the place of a command.
        runpy.run_path(job["main"])["main"]()
        return
    sys.argv = ["frantic", *shlex.split(job["arguments"])]
    importlib.import_module("frantic.experiments.cli.app").main()


def forked(job, context, folder=None, timeout_s=None):
    """What a job did, in a process of this multiprocessing `context`."""
    with tempfile.TemporaryDirectory() as name:
        streams = Path(name)
        (streams / "in").write_text(job.get("input", ""))
        child = context.Process(
            target=become, args=(job, streams, folder or streams, dict(os.environ))
        )
        child.start()
        try:
            child.join(timeout_s)
            status = child.exitcode
        finally:
            child.kill()
        return {"status": status} | {n: (streams / n).read_text() for n in ("out", "err", "uid")}


def perform(job):
    """A job may have a `script` for the shell to run first."""
    prepared = subprocess.run(["bash", "-c", job.get("script", "")], check=False, timeout=900)
    if prepared.returncode:
        return {"status": None, "out": "", "err": "its script failed"}
    return forked(job, multiprocessing.get_context("fork"))


def command(folder):
    """Run the jobs in namespaces of their own, where /run is private too."""
    from frantic.testbed.sandbox import sandboxed

    private = 'PATH=$PATH:/usr/sbin:/sbin; mount -t tmpfs tmpfs /run && "$@"; exit $?'
    return sandboxed(["sh", "-c", private, "sh", sys.executable, "-P", __file__, str(folder)])


if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    gc.disable()  # Modules are no garbage, and looking through them again and again is slow.
    for module in SLOW_TO_IMPORT:
        importlib.import_module(module)
    gc.freeze()
    gc.enable()
    shared = Path(sys.argv[1])
    done = {}
    for name, job in json.loads((shared / "jobs.json").read_text()).items():
        started = time.monotonic()
        done[name] = perform(job)
        (shared / f"{name}.out").write_text(done[name]["out"])
        print(f"{name}: {time.monotonic() - started:.0f} s", flush=True)
    (shared / "done.json").write_text(json.dumps(done))

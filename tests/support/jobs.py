"""Run the frantic commands in FOLDER/jobs.json, and write what each did to FOLDER/done.json.

Each is forked from this process, since importing takes half a minute under software emulation.
"""

import importlib
import json
import os
import shlex
import subprocess
import sys
import tempfile
import time
import traceback
from pathlib import Path

ORDINARY_USER = int(os.environ.get("SUDO_UID", "65534"))


def become(job, folder):
    os.chdir(folder)
    Path("in").write_text(job.get("input", ""))
    for fd, name in enumerate(("in", "out", "err")):
        os.dup2(os.open(name, os.O_RDWR | os.O_CREAT), fd)
    if job.get("ordinary") and os.geteuid() == 0:
        os.chown(folder, ORDINARY_USER, ORDINARY_USER)
        os.setgroups([])
        os.setgid(ORDINARY_USER)
        os.setuid(ORDINARY_USER)
    Path("uid").write_text(str(os.geteuid()))
    sys.argv = ["frantic", *shlex.split(job["arguments"])]
    importlib.import_module("frantic.experiments.cli.app").main()


def perform(job):
    """A job may have a `script` for the shell to run first."""
    prepared = subprocess.run(["bash", "-c", job.get("script", "")], check=False, timeout=900)
    if prepared.returncode:
        return {"status": None, "out": "", "err": "its script failed"}
    with tempfile.TemporaryDirectory() as folder:
        if not (pid := os.fork()):
            status = 70
            try:
                become(job, folder)
            except SystemExit as leaving:
                status = leaving.code or 0
            except BaseException:
                traceback.print_exc()
            sys.stdout.flush()
            os._exit(status)
        status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        return {"status": status} | {n: Path(folder, n).read_text() for n in ("out", "err", "uid")}


def command(folder):
    """Run the jobs in namespaces of their own, where /run is private too."""
    from frantic.testbed.sandbox import sandboxed

    private = 'PATH=$PATH:/usr/sbin:/sbin; mount -t tmpfs tmpfs /run && "$@"; exit $?'
    return sandboxed(["sh", "-c", private, "sh", sys.executable, "-P", __file__, str(folder)])


if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    for module in ("cli.app", "cli.commands", "runs.runner", "cli.shell", "cli.site_commands"):
        importlib.import_module(f"frantic.experiments.{module}")
    shared = Path(sys.argv[1])
    done = {}
    for name, job in json.loads((shared / "jobs.json").read_text()).items():
        started = time.monotonic()
        done[name] = perform(job)
        (shared / f"{name}.out").write_text(done[name]["out"])
        print(f"{name}: {time.monotonic() - started:.0f} s", flush=True)
    (shared / "done.json").write_text(json.dumps(done))

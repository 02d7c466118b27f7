"""Programs for the tests. They are unpacked and not installed, since installing starts them."""

import fcntl
import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

LAB = Path(__file__).parents[2] / "examples/frr-lab"
CACHE = Path(tempfile.gettempdir(), f"frantic-test-packages-{os.getuid()}")


@contextmanager
def cache():
    """For one worker at a time, since another may be unpacking."""
    if CACHE.exists() and CACHE.stat().st_uid != os.getuid():
        shutil.rmtree(CACHE)
    CACHE.mkdir(mode=0o700, exist_ok=True)
    with (CACHE / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield CACHE


def unpack(folder, *packages):
    subprocess.run([LAB / "unpack.sh", folder, *packages], check=True, timeout=900)


def program(name, *packages):
    """The path of an installed program, or else of one from the first package that has it."""
    path = f"{os.environ['PATH']}:/usr/sbin:{CACHE}/usr/bin:{CACHE}/usr/sbin"
    with cache():
        for package in packages:
            if not shutil.which(name, path=path):
                unpack(CACHE, package)
    found = shutil.which(name, path=path)
    assert found, f"install {packages[0]}"
    return found


def frr(*version):
    """The start of a script that uses the example lab's functions, and its nft."""
    with cache():
        folder = CACHE / "-".join(["frr", *version])
        subprocess.run([LAB / "fetch.sh", folder, *version], check=True, timeout=900)
    return f"export FRR={folder}; source {LAB}/lab.sh\n"

import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings
from hypothesis.configuration import set_hypothesis_home_dir
from threadpoolctl import threadpool_limits

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")
# Under sudo, anything written in the checkout would belong to root.
set_hypothesis_home_dir(Path(tempfile.gettempdir(), f"frantic-hypothesis-{os.getuid()}"))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """QEMU starts first, on one worker. Emulations disturb each other, so they share the other."""
    for group in ("mininet", "netem"):
        marked = {item for item in items if item.get_closest_marker(group)}
        for item in marked:
            item.add_marker(pytest.mark.xdist_group(group))
        items.sort(key=lambda item, marked=marked: item not in marked)


@pytest.fixture(autouse=True, scope="session")
def _one_blas_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def public_folder():
    """A folder that other users can read, as pytest's own are not."""
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o755)
        yield Path(name)

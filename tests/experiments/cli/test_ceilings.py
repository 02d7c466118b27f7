"""A size past its limit is refused before any memory is spent on it."""

import math
import resource
from pathlib import Path

import pytest

from frantic.controller import InputError, ShoFaInt, Walks, load_topology
from frantic.experiments import Scenario, open_testbed, read_scenario, run
from support.cli import frantic
from support.sites import VirtualSite

HUGE = 10**30
RUN = "run ring:6 -k 1 --backend sim"


@pytest.mark.parametrize(
    "line",
    [
        *(f"{RUN} --design adaptive --{flag} {HUGE}" for flag in ("passes", "budget", "max-hops")),
        *(f"{RUN} --{flag} {HUGE}" for flag in ("packets", "congested", "down", "lossy", "seed")),
        *(f"{RUN} --{flag} {HUGE}s" for flag in ("duration", "interval", "jitter", "resolution")),
        f"{RUN} -M {HUGE}",
        f"{RUN} -k {HUGE}",
        f"run ring:{HUGE}",
        "run grid:20x20 -k 60 --packets 10000 --backend sim",
        f"topology ring:6 --max-hops {HUGE}",
        f"diagnose inventory.toml --link {HUGE}",
        "diagnose inventory.toml --passes 1001",
        f"watch inventory.toml --state state --cycles {HUGE}",
        "watch inventory.toml --state state --mean-rate 100000",
        "watch inventory.toml --state state --mean-rate nan",
        "discover a --exec true --out new.toml --timeout inf",
        "sweep sweep.toml --jobs 100000",
    ],
)
def test_each_flag_has_a_limit(line):
    VirtualSite()
    Path("sweep.toml").write_text('format = 1\n[scenario]\ntopology = "ring:6"\n')
    assert frantic(*line.split(), status=2).stdout == ""


def test_a_million_passes_are_refused_within_two_gigabytes():
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))

    line = f"{RUN} --design adaptive --passes 1000000"
    assert "from 1 to 1,000" in frantic(*line.split(), status=2, preexec_fn=cap).stderr


@pytest.mark.parametrize(
    "changes",
    [
        {"rival.method": "walks-nnls", "rival.probes": 100_000},
        {"duration": "1 h", "measurement.interval": "5 min", "measurement.mean_rate": 10_000},
    ],
)
def test_a_product_of_two_settings_has_a_limit_too(changes):
    with pytest.raises(InputError, match="must be from"):
        run(Scenario().changed({"topology": "ring:6", "backend": "sim", **changes}))


def test_a_stored_scenario_that_is_past_a_limit_still_opens():
    Path("old.toml").write_text("format = 1\nmeasurement.passes = 100000\n")
    assert read_scenario("old.toml").measurement.passes == 100_000


@pytest.mark.parametrize("size", [10**13, HUGE, math.inf, math.nan])
@pytest.mark.parametrize(
    "call",
    [
        lambda bed, size: bed.network.diagnose(passes=size),
        lambda bed, size: bed.network.diagnose(budget=size),
        lambda bed, size: bed.network.diagnose(max_hops=size),
        lambda bed, size: bed.network.send(bed.network.walks().tours(), size),
        lambda bed, size: bed.network.walks().bounce(size),
        lambda bed, size: bed.network.walks().bounce(0, size),
        lambda bed, size: bed.sleep(size),
        lambda bed, size: Walks(load_topology("ring:6"), ["0"], size),
        lambda bed, size: ShoFaInt(size, 2),
        lambda bed, size: ShoFaInt(100, 2, groups_per_k=size),
    ],
)
def test_each_argument_has_a_limit(call, size):
    with open_testbed("ring:6", backend="sim") as bed, pytest.raises(InputError):
        call(bed, size)

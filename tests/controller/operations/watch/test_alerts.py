"""Each alert rule, by promtool. Samples are a minute apart."""

import json
import subprocess
from pathlib import Path

import pytest

from support.packages import program

RULES = Path(__file__).parents[4] / "controller/operations/watch/alerts.yml"
LINK = 'job="j",instance="i",link="1",first_end="a",second_end="b"'
WELL = {
    "cycles_total": "0+2x200",
    "diagnosis_ok": "1x200",
    "monitor_up": "1x200",
    "interval_seconds": "30x200",
    "last_cycle_timestamp_seconds": "0+60x200",
    "link_up": "1x200",
    "link_delay_seconds": "0x200",
    "link_loss_ratio": "0x200",
}
# Each case: the series that are not as on a healthy network, and what fires after 40 minutes.
CASES = {
    "healthy": ({}, []),
    "down": ({"link_up": "0x200", "link_loss_ratio": "1x200"}, ["LinkDown"]),
    "3.5 ms one way": ({"link_delay_seconds": "0.00175x200"}, ["LinkSlow"]),
    "0.1% loss": ({"link_loss_ratio": "0.001x200"}, ["LinkLossy"]),
    "healed": ({"link_up": "0x20 1x100", "link_delay_seconds": "1x20 0x100"}, []),
    "not ok": ({"diagnosis_ok": "0x200"}, ["DiagnosisNotOk"]),
    "a monitor is lost": ({"monitor_up": "0x200"}, ["MonitorDown"]),
    "stalled": ({"last_cycle_timestamp_seconds": "0x200"}, ["Stalled"]),
    "a long interval": (
        {"last_cycle_timestamp_seconds": "0x200", "interval_seconds": "3600x200"},
        [],
    ),
    "dead, with a link down": (
        dict.fromkeys(WELL, "1x10 stale") | {"link_up": "0x10 stale"},
        ["LinkDown", "LinkSlow", "WatchDead"],
    ),
    "the disk is full": ({"state_saved": "0x200"}, ["CannotSave"]),
    "never seen": (dict.fromkeys(WELL), ["WatchDead"]),
}


def labels_of(metric, link):
    return link if metric.startswith("link") else 'job="j",instance="i"'


@pytest.mark.parametrize("case", CASES)
def test_what_fires(case):
    changes, firing = CASES[case]
    check_firing(series_of(WELL | changes), firing)


@pytest.mark.parametrize("end", ["x200", "x20 stale"])
def test_a_removed_link_neither_alerts_nor_silences_one_that_has_its_number(end):
    """It was down until it was removed. Later the watch may die."""
    now = dict.fromkeys(("cycles_total", "link_up", "link_loss_ratio"), f"1{end}")
    removed = {"link_up": "0x10 stale", "link_delay_seconds": "1x10 stale"}
    series = series_of(now) + series_of(removed, LINK.replace('"b"', '"c"'))
    check_firing(series, ["LinkLossy"] + ["WatchDead"] * ("stale" in end))


def series_of(metrics, link=LINK):
    return [
        {"series": f"frantic_{name}{{{labels_of(name, link)}}}", "values": values}
        for name, values in metrics.items()
        if values
    ]


def check_firing(series, firing):
    check = {
        "expr": 'count by (alertname) (ALERTS{alertstate="firing"})',
        "eval_time": "40m",
        "exp_samples": [
            {"labels": f'{{alertname="Frantic{name}"}}', "value": 1} for name in firing
        ],
    }
    test = {"interval": "1m", "input_series": series, "promql_expr_test": [check]}
    Path("test.yml").write_text(json.dumps({"rule_files": [str(RULES)], "tests": [test]}))
    command = [program("promtool", "prometheus", "promtool"), "test", "rules", "test.yml"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr

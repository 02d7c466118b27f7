import json
import math
import os
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from frantic.controller import (
    InputError,
    decode,
    load_topology,
    make_plan,
    read_measurements,
    read_plan,
    write_measurements,
    write_plan,
)
from frantic.controller.plans.measurements import measurement_table
from frantic.controller.text.files import write_text
from support.trials import exact_delays, table

CONTRACT = {
    "format": 1,
    "mode": "link",
    "nodes": ["0", "1", "2"],
    "links": [["0", "1"], ["1", "2"]],
    "probes": [
        {"id": "a", "start": "0", "links": [0, 1, 1, 0]},
        {"id": "b", "start": "0", "links": [0, 0]},
    ],
}


def measurements(content):
    Path("m.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return [(p, None if math.isnan(ms) else ms) for p, ms in read_measurements("m.csv").to_numpy()]


def plan_from(fields, **options):
    Path("plan.json").write_text(json.dumps(fields, **options))
    return read_plan("plan.json")


@pytest.mark.parametrize(
    "content",
    [
        "probe,delay_ms\na,1234.5\nb,\na,0.125\n",
        "probe,delay_ms\r\na,1234.5\r\nb,\r\na,0.125".encode("utf-16"),
        "\ufeffPROBE ; Delay_MS\na; 1234,5\nb;\n;\na ;0,125\n",
        "sep=;\nprobe;delay_ms\na;1.234,5\nb\na;0,125\n",
        'probe,delay_ms\na,"1,234.5"\nb,NaN\na,.125\n',
        'probe,delay_ms\n"a","1234,5"\n"b",""\n"a","0,125"\n',
        "Mätning, måndag\n\nDelay (ms)\tnote\tProbe\n1 234.5\tx\ta\n\ty\tb\n1.25E-01\t\ta\n".encode(
            "cp1252"
        ),
        "probe,delay_ms\na,1234.5 ms\nb,lost\nprobe,delay_ms\na,0.125,,\n",
    ],
)
def test_measurements_mean_the_same_however_they_were_saved(content):
    assert measurements(content) == [("a", 1234.5), ("b", None), ("a", 0.125)]


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("a,1.5\n", "needs the header"),
        ("probe,delay_ms\n", "no measurements"),
        ("probe,delay_ms\na,1,5\n", "line 2 has more cells"),
        ("probe,delay_ms\na,1\nb,slow\n", "line 3: 'slow' is not a number"),
        ("probe,delay_ms\na,inf\n", "not a number"),
        ("probe,delay_ms\na,1.5 s\n", "not a number"),
        ('probe,delay_ms\na,"1,234"\n', "thousands separator"),
        ("probe;delay_ms\na;1,5\nb;1.234\n", "thousands separator"),
        ("probe;delay_ms\na;1,5\nb;1.5\n", "mixes decimal points and commas"),
        ("probe,delay_ms\n,1.5\n", "names no probe"),
    ],
)
def test_unclear_measurements_are_refused(content, complaint):
    with pytest.raises(InputError, match=complaint):
        measurements(content)


def test_a_probe_id_cannot_become_a_formula():
    written = measurement_table([("=1+1", 0.1 + 0.2), ("plain", None)])
    write_measurements(written, "m.csv")
    assert Path("m.csv").read_text().splitlines()[1].startswith("'=1+1,")
    assert read_measurements("m.csv").equals(written)


@pytest.mark.parametrize("mode", ["link", "node"])
def test_a_plan_decodes_the_same_after_a_trip_through_its_file(mode):
    plan = make_plan(load_topology("topozoo/Geant2012"), 2, mode=mode)
    busy = table(plan, exact_delays(plan, {3: 5.0, "3": 5.0}))
    write_plan(plan, "plan.json")
    assert decode(read_plan("plan.json"), busy) == decode(plan, busy)
    assert decode(plan_from(json.loads(Path("plan.json").read_text()), indent=2), busy) == decode(
        plan, busy
    )


def test_a_plan_with_only_the_required_fields_decodes():
    plan = plan_from(CONTRACT)
    estimates = decode(plan, table(plan, [14.04, 0])).to_json()["estimates"]
    assert estimates == [
        {"link": 1, "delay_ms": 7.02, "ci_ms": pytest.approx([7.02, 7.02], abs=0.01)}
    ]


@pytest.mark.parametrize("separators", [(", ", ": "), (",", ":")])
@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"format": 2}, "format 2, which is newer"),
        ({"format": None}, "not a plan"),
        ({"probes": []}, "no probes"),
        ({"probes": [{"id": "a", "start": "0", "links": [0, 1]}]}, "not a closed walk"),
        ({"probes": [{"id": "a", "start": "0", "links": [1, 1]}]}, "not a closed walk"),
        ({"probes": [{"id": "a", "start": "0", "links": [2**32, 2**32]}]}, "probe 'a'"),
        ({"probes": [{"id": "a", "start": "0", "links": [0.5, 0]}]}, "link numbers"),
        ({"probes": [{"id": "a", "links": [0, 0]}]}, "'probes.0.start' is missing"),
        ({"links": 5}, "damaged"),
    ],
)
def test_a_bad_plan_is_refused(change, complaint, separators):
    with pytest.raises(InputError, match=complaint):
        plan_from(CONTRACT | change, separators=separators)


values = st.recursive(
    st.none() | st.integers(-2, 3) | st.sampled_from(["0", "a", "link", 1.5]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["id", "start", "links", "k", "0"]), inner, max_size=3)
    ),
)


@settings(max_examples=300)
@given(st.sampled_from([*CONTRACT, "options", "labels", "positions"]), values)
def test_any_value_in_a_plan_gives_a_plan_or_our_own_error(field, value):
    try:
        outcome = plan_from(CONTRACT | {field: value}).probes
    except InputError as error:
        outcome = str(error)
    assert outcome


def test_a_failed_write_leaves_the_old_file_whole():
    def pieces():
        yield "half of the new"
        raise KeyboardInterrupt

    write_text("kept.txt", "old")
    with pytest.raises(KeyboardInterrupt):
        write_text("kept.txt", pieces())
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"kept.txt": "old"}


def test_under_sudo_files_and_folders_belong_to_the_user(monkeypatch):
    user = os.geteuid() or 4321
    monkeypatch.setenv("SUDO_UID", str(user))
    write_text("new/folder/file.txt", "text")
    assert {path.stat().st_uid for path in Path().rglob("*")} == {user}

from dataclasses import replace
from pathlib import Path

import pytest

from frantic.controller import InputError, Lossy, load_topology
from frantic.experiments import Scenario, read_result, read_scenario, run

EXAMPLES = Path(__file__).parents[3] / "experiments/scenarios"
ABILENE = 'topology = "topozoo/Abilene"\nbackend = "sim"\n'


def scenario(text, encoding="utf-8"):
    Path("s.toml").write_text(text, encoding=encoding)
    return read_scenario("s.toml")


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_each_example_ends_right_in_the_simulator(path):
    assert run(read_scenario(path).changed({"backend": "sim"})).scores.correct


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_congestion_goes_by_name_and_direction(encoding):
    text = (
        ABILENE
        + '[[congest]]\nlink = ["Chicago", "New York"]\ndelay = "12500 µs"\none_way = true\n'
    )
    result = run(scenario(text, encoding))
    (truth,) = result.truth
    assert load_topology("topozoo/Abilene").describe(truth.item) == "New York – Chicago"
    assert (truth.direction, truth.delay_ms, result.scores.correct) == ("backward", 6.25, True)


def test_a_topology_file_is_found_beside_its_scenario():
    Path("lab").mkdir()
    Path("lab/net.txt").write_text("a b\nb c\n")
    Path("lab/s.toml").write_text('topology = "net.txt"\n')
    assert load_topology(read_scenario("lab/s.toml").topology).nodes == ("a", "b", "c")


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (
            "[plan]\nmax_hop = 9\n",
            "line 4: unknown key 'plan.max_hop'. Did you mean 'plan.max_hops'",
        ),
        ("k = 3\n", "line 3: unknown key 'k'. Did you mean 'plan.k'"),
        ("[plan]\nmode = 'links'\n", "line 4: 'plan.mode': it should be 'link', 'node' or 'both'"),
        ("[congestion]\nloss = 0.5\n", "not a percentage"),
        (
            "[[congest]]\nlink = 1\ndelay = 1\n[[congest]]\nlink = 2\ndelay = 'long'\n",
            r"line 8: .*entry 2",
        ),
        ("[[congest]]\nlink = 1\ndealy = 1\n", "line 5: .*Did you mean 'congest.delay'"),
        ("[[congest]]\ndelay = 1\n", "either a link or a node"),
        (
            "[[congest]]\nlink = ['Denvre', 'Seattle']\ndelay = 1\n",
            "entry 1: .*Did you mean 'Denver'",
        ),
        ("[[congest]]\nlink = ['Seattle', 'Atlanta']\ndelay = 1\n", "neighbours are .*Denver"),
        ("[[congest]]\nnode = 'Seattle'\ndelay = 1\n", 'mode = "node"'),
        ("[[congest]]\nlink = 1\ndelay = 1\ndown = true\n", "one of delay, traffic and down"),
        ("[traffic]\nrate = 'fast'\n", "line 4: .*not a rate"),
        ("[traffic]\nqueues = 'none.csv'\n", "none.csv: there is no such file"),
        ("[plan]\nmode = 'both'\ndesign = 'lean'\n", "only --design adaptive"),
        ("[plan]\ndesign = 'adaptive'\nmax_hops = 3\n", "the least that works is --max-hops 8"),
        ("format = 2\n", "newer"),
        ("seed = \n", "not valid TOML.*line 3"),
    ],
)
def test_a_mistake_says_where_it_is_and_what_was_meant(text, complaint):
    with pytest.raises(InputError, match=complaint):
        run(scenario(ABILENE + text))


def test_a_result_comes_back_whole_from_its_file():
    settings = {"topology": "line:2", "backend": "sim", "plan": {"k": 1, "mode": "node"}}
    for number, chosen in enumerate(
        (
            settings,
            {"backend": "sim", "congestion": {"loss": "1.1%"}},
            {"backend": "sim", "traffic": {"kind": "udp"}, "faults": {"down": 1, "lossy": 1}},
        )
    ):
        result = run(Scenario.of(chosen), f"run{number}")
        assert read_result(f"run{number}/result.json") == result


def test_follow_up_probes_are_counted_in_the_cost():
    planned = Scenario.of({"backend": "sim", "plan": {"k": 2}, "congestion": {"count": 20}})
    followed, stopped = run(planned), run(planned.changed({"measurement.follow_up": False}))
    assert (stopped.diagnosis.status, followed.scores.correct) == ("unexplained", True)
    assert followed.cost.probes == stopped.cost.probes + followed.cost.follow_up_probes
    assert followed.cost.packets > stopped.cost.packets
    assert followed.diagnosis.method == "follow-up narrowing"


def test_jitter_does_not_pull_the_estimates_down():
    jittery = Scenario.of({"backend": "sim", "congestion": {"delay": [5, 20], "jitter": "1 ms"}})
    results = [run(jittery.changed({"seed": seed})) for seed in range(25)]
    assert all(result.scores.correct for result in results)
    assert abs(sum(o.error_ms for result in results for o in result.outcomes) / 125) < 0.03


@pytest.mark.parametrize("method", ["per-link", "walks-nnls", "walks-l1", "walks-frantic"])
def test_each_rival_faces_the_same_truth_and_can_find_it(method):
    ours = Scenario.of({"backend": "sim", "plan": {"max_hops": 600}})
    result = run(ours.changed({"rival.method": method, "rival.probes": 60, "rival.steps": 9000}))
    assert result.truth == run(ours).truth
    assert result.scores.correct
    assert result.cost.probes == (181 if method == "per-link" else 60)
    assert result.cost.longest_walk <= 600


def test_defaults_follow_the_faults_unless_they_are_set():
    plain = Scenario()
    queued = plain.changed({"traffic.kind": "tcp"})
    assert (plain.plan.design, plain.plan.max_hops, plain.noise.model) == (
        "frantic",
        1500,
        "packet",
    )
    assert (queued.plan.design, queued.plan.max_hops, queued.noise.model) == ("adaptive", 89, "hop")
    assert queued.changed({"plan.design": "lean"}).plan.max_hops == 1500
    assert plain.changed({"plan.max_hops": 40}).changed({"faults.down": 1}).plan.max_hops == 40


@pytest.mark.parametrize(
    "text", ["delay_ms\n0\n30\nlost\n", "Time (s);Delay (ms)\n0;0\n0,3;30,0\n"]
)
def test_a_users_recording_is_played(text):
    Path("queue.csv").write_text(text + ("0\n30\n" * 200 if "lost" in text else ""))
    result = run(scenario(ABILENE + 'plan.k = 1\n[traffic]\nqueues = "queue.csv"\nwait = 20\n'))
    assert result.scores.exact
    assert result.truth[0].delay_ms == pytest.approx(10, rel=0.1)


@pytest.mark.parametrize(("wait_ms", "right"), [(1, True), (20, False)])
def test_a_queue_may_be_found_by_its_drops_alone_only_if_it_is_under_the_resolution(wait_ms, right):
    result = run(scenario(ABILENE + f'plan.k = 1\n[traffic]\nkind = "tcp"\nwait = {wait_ms}\n'))
    lossy = (Lossy(result.truth[0].item, 0.1, (0.05, 0.2)),)
    said = replace(result.diagnosis, status="ok", estimates=(), lossy=lossy)
    assert replace(result, diagnosis=said).scores.right == right


@pytest.mark.parametrize(("design", "warned"), [("frantic", True), ("adaptive", False)])
def test_one_round_says_that_it_may_not_look_for_the_loss_that_was_asked(design, warned):
    asked = f'plan = {{k = 1, design = "{design}"}}\nmeasurement.min_loss = "10%"\n'
    assert ("--design adaptive" in str(run(scenario(ABILENE + asked)).warnings)) == warned

import math
import runpy
import traceback
from pathlib import Path

import pytest

import fluidsim

EXAMPLES = Path(__file__).parents[1] / "examples"
runpy.run_path(str(EXAMPLES / "reno.py"))


def line(cc, count=1, **link):
    return {
        "duration": "100s",
        "warmup": "20s",
        "links": [
            {"name": "line", "from": "a", "to": "b", "rate": "20Mbps", "delay": "20ms"}
            | {"buffer": "40pkt", **link}
        ],
        "flows": [
            {"name": "f", "from": "a", "to": "b", "count": count, "start_spread": "2s"}
            | {"source": {"Tcp": {"cc": cc}}}
        ],
    }


@pytest.mark.parametrize("engine", ["fluid", "packet"])
@pytest.mark.parametrize("link", [{}, {"loss": 0.002, "loss_pattern": "Periodic"}])
def test_reno_in_python_is_the_built_in_one(engine, link):
    own, built_in = (
        fluidsim.run(line(cc, **link), engine=engine, record=False).flows.loc["f"]
        for cc in ({"Custom": "reno"}, "Reno")
    )

    for figure in ("goodput_bps", "mean_cwnd_packets"):
        assert own[figure] == pytest.approx(built_in[figure], rel=0.03)


def test_each_connection_has_its_own_instance_which_is_called_once_a_round_trip():
    instances = []

    class Counting(fluidsim.Controller):
        def __init__(self):
            self.rounds = 0
            instances.append(self)

        def on_round(self, flow):
            self.rounds += 1
            self.rtt = flow.rtt

    fluidsim.register("counting", Counting)
    fluidsim.run(line('Custom("counting")', count=3), record=False)

    assert len(instances) == 3
    for own in instances:
        assert own.rounds == pytest.approx(99 / own.rtt, rel=0.03)


def test_a_sweep_reaches_a_parameter():
    found = fluidsim.sweep(line('Custom("reno")'), {"flows.f.source.cc.decrease": [0.1, 0.5, 0.9]})
    means = found.means.query("name == 'line' and metric == 'utilization'")["mean"]

    assert means.is_monotonic_decreasing and means.iloc[0] > means.iloc[2] + 0.1


def test_a_paced_controller_keeps_its_rate():
    class Paced(fluidsim.Controller):
        needs = ("pacing",)

        def on_round(self, flow):
            flow.cwnd, flow.pacing_rate = 100, 5e6 / 8 / flow.packet_bytes

    fluidsim.register("paced", Paced)
    run = fluidsim.run(line('Custom("paced")'), record=False)

    assert run.flows.loc["f", "goodput_bps"] == pytest.approx(5e6, rel=0.01)


class Broken(fluidsim.Controller):
    def __init__(self, window="raise"):
        self.window = window

    def on_round(self, flow):
        flow.cwnd = 1 / 0 if self.window == "raise" else float(self.window)


@pytest.mark.parametrize(
    "call",
    [
        fluidsim.run,
        lambda scenario: fluidsim.run(scenario, seeds=2, engine="packet"),
        lambda scenario: fluidsim.sweep(scenario, {"links.line.buffer": ["9pkt", "20pkt"]}),
        lambda scenario: fluidsim.Simulation(scenario).advance_to(10),
    ],
)
def test_an_exception_reaches_the_caller_with_its_traceback(call):
    fluidsim.register("broken", Broken)

    with pytest.raises(ZeroDivisionError) as caught:
        call(line('Custom("broken")'))
    assert traceback.extract_tb(caught.value.__traceback__)[-1].name == "on_round"


@pytest.mark.parametrize("window", [math.nan, -1, math.inf])
def test_a_wrong_window_names_the_controller(window):
    fluidsim.register("broken", Broken)

    with pytest.raises(fluidsim.ScenarioError, match="the controller `broken` set a window of"):
        fluidsim.run(line(f'Custom(name: "broken", window: "{window}")'))


def test_slips_are_refused():
    class Misspelt(fluidsim.Controller):
        def on_lost(self, flow):
            pass

    with pytest.raises(TypeError, match="`on_lost` would never be called"):
        fluidsim.register("misspelt", Misspelt)
    with pytest.raises(TypeError, match="subclass"):
        fluidsim.register("instance", Broken())
    with pytest.raises(fluidsim.ScenarioError, match="no parameter `decrese`.*`decrease`"):
        fluidsim.run(line('Custom("reno")'), set={"flows.f.source.cc.decrese": 0.3})


def test_the_command_takes_a_file_of_controllers(command):
    cc = 'flows.*.source.cc=Custom("reno")'
    words = ["compare", "red_two_flows", "--set", cc, "--seeds", "1", "--no-files"]

    assert "--import" in command(*words, status=2).stderr
    assert "packet" in command("--import", str(EXAMPLES / "reno.py"), *words).stdout

import runpy
import warnings
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import fluidsim
from fluidsim.gym import CongestionEnv

QUIET = {"flows.bursts.start": "19s"}


@pytest.mark.parametrize("engine", ["fluid", "packet"])
def test_a_run_is_read_and_changed_on_the_way(engine):
    simulation = fluidsim.Simulation("agent", set=QUIET, engine=engine, variable_links="bottleneck")

    assert simulation.set_window("agent", 100) == 1
    simulation.set_capacity("bottleneck", 12e6)
    simulation.advance_to(3)
    simulation.advance_by(2)

    # The path holds 41 of the hundred packets.
    assert simulation.time == 5 and not simulation.is_over
    assert simulation.flow("agent").goodput_bps == pytest.approx(12e6, rel=0.02)
    assert simulation.link("bottleneck").queue_packets == pytest.approx(59, abs=3)

    with pytest.raises(fluidsim.ScenarioError, match="highest rate"):
        simulation.set_capacity("bottleneck", "1Gbps")
    assert simulation.finish().summary["partial"]
    with pytest.raises(RuntimeError, match="finished"):
        simulation.advance_by(1)


@pytest.mark.parametrize(
    "arguments",
    [{}, {"engine": "packet"}, {"control": "rate", "set": {"flows.agent.source.pacing": True}}],
)
def test_the_environment_passes_gymnasiums_checks(arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gymnasium.make("fluidsim/Congestion-v0", **arguments).unwrapped)


def test_an_episode_lasts_the_scenario_and_doubling_fills_the_buffer():
    env = CongestionEnv(set={"duration": "3s"})
    env.reset(seed=1)
    steps = [env.step(np.ones(1, dtype=np.float32)) for _ in range(5)]
    share, inflation, dropped, _ = steps[-1][0]

    assert share > 0.8 and inflation > 1 and dropped > 0
    while not steps[-1][3]:
        steps.append(env.step(np.zeros(1, dtype=np.float32)))
    assert len(steps) == 30


def test_the_examples_policy_is_better_than_its_first_on_packets():
    example = runpy.run_path(str(Path(__file__).parents[1] / "examples/train_policy.py"))
    env, links = CongestionEnv(engine="packet"), example["UNSEEN"][:1]
    first, tuned = ([0.1, 0, 0, 0], [0.5, -0.3, -1, -1])

    rewards = [
        example["mean_reward"](np.array(own, dtype=float), env, links) for own in (first, tuned)
    ]
    assert rewards[0] < 0 and rewards[1] > 0.6

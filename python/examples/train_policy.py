"""Tunes a policy for a flow's window on the fluid engine, and checks it with packets.

The policy is linear in what the agent sees. SciPy's differential evolution finds its four weights.
"""

import time

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, differential_evolution

from fluidsim.gym import CongestionEnv

Weights = NDArray[np.float64]

# Each episode has another link, so that a policy cannot just learn the right window.
TRAINING = [("10Mbps", "15ms"), ("50Mbps", "30ms")]
UNSEEN = [("20Mbps", "25ms"), ("80Mbps", "10ms")]


def mean_reward(weights: Weights, env: CongestionEnv, links: list[tuple[str, str]]) -> float:
    rewards = []

    for seed, (rate, delay) in enumerate(links):
        overrides = {"links.bottleneck.rate": rate, "links.bottleneck.delay": delay}
        observation, _ = env.reset(seed=seed, options={"set": overrides})

        while not env.simulation.is_over:
            action = np.tanh([weights[0] + weights[1:] @ observation[:3]], dtype=np.float32)
            observation, reward, *_ = env.step(action)
            rewards.append(reward)

    return float(np.mean(rewards))


def main() -> None:
    fluid, packet = CongestionEnv(), CongestionEnv(engine="packet")
    started = time.perf_counter()

    def cost(weights: Weights) -> float:
        return -mean_reward(weights, fluid, TRAINING)

    # It begins by growing a little in every step, whatever it sees.
    first = np.array([0.1, 0.0, 0.0, 0.0])
    found = differential_evolution(
        cost,
        Bounds([0.0, -1.0, -2.0, -5.0], [1.0, 1.0, 0.0, 0.0]),
        x0=first,
        maxiter=12,
        popsize=6,
        polish=False,
        rng=1,
    )
    print(f"{found.nfev} policies in {time.perf_counter() - started:.0f} s: {found.x.round(2)}")

    print("mean reward on unseen links   fluid  packet")
    for name, weights in [("before", first), ("after", found.x)]:
        rewards = [mean_reward(weights, env, UNSEEN) for env in (fluid, packet)]
        print(f"{name:28} {rewards[0]:6.2f}  {rewards[1]:6.2f}")


if __name__ == "__main__":
    main()

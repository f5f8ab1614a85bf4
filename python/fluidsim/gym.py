"""A Gymnasium environment, in which an agent steers one flow. It needs `fluidsim[gym]`."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ._errors import ScenarioError, ScenarioWarning
from ._simulation import FlowReading, Simulation
from ._source import Scenario

try:
    import gymnasium
except ImportError as error:
    raise ImportError("this needs Gymnasium: pip install 'fluidsim[gym]'") from error

Vector = NDArray[np.float32]

# An agent that only ever doubles must not make a step take forever.
_WINDOWS = (2.0, 100_000.0)
_RATE_SHARES = (1e-3, 4.0)
_MOST_INFLATION = 20.0


class CongestionEnv(gymnasium.Env[Vector, Vector]):
    """Each step multiplies a flow's window or rate by `2 ** action`, and simulates on.

    An observation is the flow's share of the link, its queueing delay in least round trips, and
    the shares of its packets that were dropped and marked. An episode lasts the scenario's `duration`.

    Args:
        scenario: As for `fluidsim.run`, and so are `set` and `engine`.
        flow: The flow to steer. With `cc: FixedWindow(…)` only the agent moves its window.
        link: Its bottleneck.
        control: `"window"`, or `"rate"` for a paced flow.
        step_seconds: The time between two actions.
    """

    def __init__(
        self,
        scenario: Scenario = "agent",
        *,
        flow: str = "agent",
        link: str = "bottleneck",
        control: Literal["window", "rate"] = "window",
        step_seconds: float = 0.1,
        set: Mapping[str, object] | None = None,
        engine: str | None = None,
    ) -> None:
        if control not in ("window", "rate"):
            raise ScenarioError(f"`control` is {control!r}; give 'window' or 'rate'")
        if not 0 < step_seconds < math.inf:
            raise ScenarioError(f"`step_seconds` is {step_seconds}; give a time above zero")

        self._scenario, self._set, self._engine = scenario, set, engine
        self._flow, self._link, self._control, self._step = flow, link, control, step_seconds
        self._min_rtt, self._rate_share = math.inf, 0.0

        # This finds the scenario's faults and gives its warnings, once for all episodes.
        self.simulation = Simulation(scenario, set=set, engine=engine, record=False)
        self._observe()

        highest = np.array([1, _MOST_INFLATION, 1, 1], dtype=np.float32)
        self.observation_space = gymnasium.spaces.Box(np.zeros_like(highest), highest)
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, shape=(1,), dtype=np.float32)

    def reward(self, observation: Vector) -> float:
        """The flow's share, less a penalty for delay and for loss. Override it for another goal."""
        share, inflation, dropped, _ = observation.tolist()

        return float(share - 0.5 * inflation - 5 * dropped)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Vector, dict[str, Any]]:
        """Begins an episode. `options={"set": {…}}` overrides more of the scenario for it alone."""
        super().reset(seed=seed)
        overrides = {**(self._set or {}), **(options or {}).get("set", {})}

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ScenarioWarning)
            self.simulation = Simulation(
                self._scenario,
                set=overrides,
                engine=self._engine,
                seed=int(self.np_random.integers(2**32)),
                record=False,
            )

        self._min_rtt, self._rate_share = math.inf, 0.1
        return self._observe()

    def step(self, action: Vector) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        """The information has the flow's and the link's readings, and the time."""
        factor = 2 ** min(max(float(np.asarray(action).item()), -1.0), 1.0)

        if self._control == "rate":
            self._rate_share = _within(self._rate_share * factor, _RATE_SHARES)
            capacity = self.simulation.link(self._link).capacity_bps
            self.simulation.set_rate(self._flow, self._rate_share * capacity)
        else:
            cwnd = self.simulation.flow(self._flow).cwnd_packets or _WINDOWS[0]
            self.simulation.set_window(self._flow, _within(cwnd * factor, _WINDOWS))

        self.simulation.advance_by(self._step)
        observation, info = self._observe()
        return observation, self.reward(observation), False, self.simulation.is_over, info

    def _observe(self) -> tuple[Vector, dict[str, Any]]:
        flow, link = self.simulation.flow(self._flow), self.simulation.link(self._link)
        share = flow.goodput_bps / link.capacity_bps if link.capacity_bps else 0.0
        packets = max(flow.delivered_packets + flow.dropped_packets, 1.0)

        values = [
            _within(share, (0, 1)),
            _within(self._inflation(flow), (0, _MOST_INFLATION)),
            _within(flow.dropped_packets / packets, (0, 1)),
            _within(flow.marked_packets / packets, (0, 1)),
        ]
        info = {"time_seconds": self.simulation.time, "flow": flow, "link": link}
        return np.array(values, dtype=np.float32), info

    def _inflation(self, flow: FlowReading) -> float:
        if flow.rtt_seconds is None:
            return 0.0

        self._min_rtt = min(self._min_rtt, flow.rtt_seconds)
        return flow.rtt_seconds / self._min_rtt - 1


def _within(value: float, bounds: tuple[float, float]) -> float:
    return min(max(value, bounds[0]), bounds[1])


gymnasium.register("fluidsim/Congestion-v0", entry_point=f"{__name__}:CongestionEnv")

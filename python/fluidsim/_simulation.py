"""A run that goes step by step."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from . import _native
from ._run import Run
from ._source import Scenario, load, names, recorded

Rate = str | float
"""Text such as `"10Mbps"`, or bits a second."""


class FlowReading(NamedTuple):
    """A flow in the last step. The last three are of its open TCP connections at the step's end."""

    goodput_bps: float
    delivered_packets: float
    dropped_packets: float
    marked_packets: float
    connections: int
    cwnd_packets: float | None
    rtt_seconds: float | None


class LinkReading(NamedTuple):
    """One direction of a link in the last step. The queue is that at the step's end."""

    throughput_bps: float
    capacity_bps: float
    dropped_packets: float
    marked_packets: float
    queue_packets: float


class Simulation:
    """A run on the fluid or the packet engine that can be stopped, read, changed and taken on.

    Args:
        scenario: As for `run`, and so are `set`, `engine`, `seed` and `record`.
        variable_links: The links whose capacity may be set, each up to its own rate. A dict gives
            each a highest rate of your choice.

    >>> simulation = Simulation("tail_two_flows", variable_links="bottleneck")
    >>> simulation.advance_to(20)
    >>> simulation.set_capacity("bottleneck", "400kbps")
    >>> simulation.advance_by(5)
    >>> round(simulation.link("bottleneck").capacity_bps)
    400000
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        set: Mapping[str, object] | None = None,
        engine: str | None = None,
        seed: int | None = None,
        record: bool | str | Iterable[str] = True,
        variable_links: str | Iterable[str] | Mapping[str, Rate] = (),
    ) -> None:
        links: list[tuple[str, str | None]]
        if isinstance(variable_links, Mapping):
            links = [(name, _as_text(rate)) for name, rate in variable_links.items()]
        else:
            links = [(name, None) for name in names(variable_links)]

        source = load(scenario, set, engine, seed)
        self._native = _native.Simulation(source, recorded(record), links)

    @property
    def time(self) -> float:
        """The seconds that it has simulated."""
        return self._native.time()

    @property
    def is_over(self) -> bool:
        """Whether it has reached the end of the scenario's `duration`."""
        return self._native.is_over()

    def advance_to(self, seconds: float) -> None:
        """Takes one step, up to this time or to the end of the run."""
        self._native.advance_to(seconds)

    def advance_by(self, seconds: float) -> None:
        """Takes one step of this length."""
        # Sums of tenths would otherwise fall just short of the end, and leave a sliver of a step.
        self.advance_to(max(round(self.time + seconds, 12), self.time))

    def flow(self, name: str) -> FlowReading:
        """The flow with this name, all its members together."""
        return FlowReading(*self._native.flow(name))

    def link(self, name: str) -> LinkReading:
        """The link with this name. Its other direction is `NAME:reverse`."""
        return LinkReading(*self._native.link(name))

    def set_window(self, flow: str, packets: float) -> int:
        """Sets the window of each open connection of a TCP flow, and returns how many those are.

        Its controller goes on from there. With `cc: FixedWindow(…)` the window stays as it is set.
        """
        return self._native.set_window(flow, packets)

    def set_rate(self, flow: str, rate: Rate) -> int:
        """The same for the rate of paced TCP, or of a `Constant` source without a `size`."""
        return self._native.set_rate(flow, _as_text(rate))

    def set_capacity(self, link: str, rate: Rate) -> None:
        """Sets the rate of one of the `variable_links`."""
        self._native.set_capacity(link, _as_text(rate))

    def finish(self) -> Run:
        """Ends the run where it is, and gives what `run` would."""
        return Run(self._native.finish())


def _as_text(rate: Rate) -> str:
    return rate if isinstance(rate, str) else f"{float(rate)!r}bps"

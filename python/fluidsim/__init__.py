"""A network simulator that models traffic as fluid, in events.

>>> import fluidsim
>>> run = fluidsim.run("red_bottleneck", set={"links.bottleneck.queue": "DropTail"})
>>> bool(run.links.loc["bottleneck", "utilization"] > 0.9)
True
"""

from ._controller import Controller, register
from ._errors import ScenarioError, ScenarioWarning
from ._native import VERSION as _VERSION
from ._native import Connection
from ._planning import Failures, Found, failures, find
from ._run import Run, TimeSeries, run
from ._simulation import FlowReading, LinkReading, Simulation
from ._sweep import Sweep, sweep

__all__ = [
    "Connection",
    "Controller",
    "Failures",
    "FlowReading",
    "Found",
    "LinkReading",
    "Run",
    "ScenarioError",
    "ScenarioWarning",
    "Simulation",
    "Sweep",
    "TimeSeries",
    "failures",
    "find",
    "register",
    "run",
    "sweep",
]
__version__ = _VERSION

"""Congestion controllers that are written in Python."""

from __future__ import annotations

import inspect
from collections.abc import Collection
from typing import ClassVar

from . import _native
from ._native import Connection
from ._source import names


class Controller:
    """The base of a congestion controller. Each connection gets an instance of its own.

    A scenario's parameters are the keyword arguments of `__init__`. Each method changes
    `flow.cwnd`, `flow.ssthresh` or `flow.pacing_rate`. Amounts are in packets, and times in seconds.

    >>> class Reno(Controller):
    ...     def on_round(self, flow):
    ...         flow.cwnd = max(min(2 * flow.cwnd, flow.ssthresh), flow.cwnd + 1)
    >>> register("reno", Reno)
    """

    needs: ClassVar[Collection[str]] = ()
    """Any of `"pacing"`, `"delivery_rate"`, `"delays"`, `"accurate_ecn"` and `"l4s"`."""

    def on_round(self, flow: Connection) -> None:
        """Called once a round trip. A larger window is reached over the next one, as ACKs come."""

    def on_loss(self, flow: Connection) -> None:
        """Called at most once for each window of data. By default it halves the window."""
        flow.cwnd = flow.ssthresh = max(flow.cwnd / 2, 2)

    def on_mark(self, flow: Connection) -> None:
        """The same for an ECN mark. By default that counts as a loss."""
        self.on_loss(flow)

    def on_timeout(self, flow: Connection) -> None:
        """By default it counts as a loss, and the window then falls to one packet."""
        self.on_loss(flow)
        flow.cwnd = 1


def register(name: str, controller: type[Controller]) -> None:
    """Lets scenarios name a `controller` as `cc: Custom("name")`, in place of any earlier one.

    With parameters it is `Custom(name: "name", gain: 0.5)`. Those are reached by `set=` and `sweep`.
    """
    if not (isinstance(controller, type) and issubclass(controller, Controller)):
        raise TypeError(f"give a subclass of fluidsim.Controller itself, not {controller!r}")

    # A misspelt method would never be called, and the default would act in its place.
    known = [method for method in vars(Controller) if method.startswith("on_")]
    for method in dir(controller):
        if method.startswith("on_") and method not in known:
            raise TypeError(f"`{method}` would never be called; the methods are {', '.join(known)}")

    parameters = inspect.signature(controller).parameters.values()
    takes_any = any(own.kind is own.VAR_KEYWORD for own in parameters)
    accepted = None if takes_any else [own.name for own in parameters]

    _native.register(name, controller, accepted, names(controller.needs))

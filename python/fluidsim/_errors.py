"""The errors and warnings that the native part raises."""

import inspect
import warnings


class ScenarioError(ValueError):
    """The input is at fault. The message has the place, the cause and a remedy."""


class ScenarioWarning(UserWarning):
    """Something was assumed, or a result may be poor, or some runs of a sweep failed."""


def warn(message: str) -> None:
    """Warns at the nearest line that is not this package's."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1

    warnings.warn(message, ScenarioWarning, stacklevel=level)

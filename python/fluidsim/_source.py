"""Scenarios and values, from Python's forms into text."""

from __future__ import annotations

import json
import operator
import os
from collections.abc import Iterable, Mapping
from typing import Any

from ._errors import ScenarioError
from ._native import Source

Scenario = str | os.PathLike[str] | Mapping[str, Any]


def load(
    scenario: Scenario, overrides: Mapping[str, object] | None, engine: str | None, seed: int | None
) -> Source:
    if isinstance(scenario, Mapping):
        source = Source.from_json(_as_json(scenario))
    elif isinstance(scenario, str) and _is_ron(scenario):
        source = Source.from_text(scenario)
    else:
        source = Source.open(scenario)

    if engine is not None:
        source.choose_engine(engine)
    for key, value in items("set", overrides or {}):
        source.set(key, as_text(value))
    if seed is not None:
        source.set("seed", as_text(seed))

    return source


def as_text(value: object) -> str:
    """The value as it would be typed after `--set`."""
    if isinstance(value, str | os.PathLike):
        return os.fsdecode(value)

    return "None" if value is None else _as_json(value).removesuffix(".0")


def names(given: str | Iterable[str] | None) -> list[str]:
    return [given] if isinstance(given, str) else [] if given is None else list(given)


def recorded(record: bool | str | Iterable[str]) -> list[str] | None:
    """The names to keep time series of, or None for a sample."""
    return None if record is True else [] if record is False else names(record)


def items(argument: str, given: Mapping[str, object]) -> Iterable[tuple[str, object]]:
    if not isinstance(given, Mapping):
        raise TypeError(f"`{argument}` must be a dict, with keys such as 'links.line.buffer'")

    return given.items()


def check_counts(**counts: int | None) -> None:
    for name, count in counts.items():
        if count is not None and not 1 <= operator.index(count) < 2**32:
            raise ScenarioError(f"`{name}` is {count}; give a count from 1 to {2**32 - 1}")


def _is_ron(text: str) -> bool:
    starts_as_ron = text.lstrip("\ufeff \t").startswith(("(", "Scenario(", "/*", "#!"))

    return "\n" in text or (starts_as_ron and not os.path.isfile(text))


def _as_json(value: object) -> str:
    try:
        return json.dumps(value, default=_as_plain, allow_nan=False, ensure_ascii=False)
    except (ValueError, RecursionError) as error:
        raise ScenarioError(f"a value is not finite, or holds itself: {error}") from None


def _as_plain(value: object) -> object:
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "tolist"):  # NumPy's numbers and arrays
        return value.tolist()

    raise TypeError(f"a scenario cannot hold a {type(value).__name__}")

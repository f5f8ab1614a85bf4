"""What breaks, what to upgrade, and how much is enough."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, Literal

from . import _native
from ._errors import ScenarioError
from ._run import by_name
from ._source import Scenario, as_text, check_counts, items, load, names
from ._stored import Stored

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client


def failures(
    scenario: Scenario,
    *,
    of: Literal["links", "nodes"] | None = None,
    groups: Mapping[str, str | Iterable[str]] | None = None,
    max_load: float | str = 1.0,
    runs: int | Literal["all"] | None = None,
    set: Mapping[str, object] | None = None,
    engine: str | None = None,
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    png: bool = False,
    restart: bool = False,
    jobs: int | None = None,
    client: Client | None = None,
) -> Failures:
    """Fails each link or node in turn, ranks the cases, and names the links to upgrade.

    Args:
        scenario: As for `sweep`, and so are the arguments from `set` on.
        of: What fails in turn. By default the links do, unless there are `groups`.
        groups: Further cases: for each name, the links, patterns of links and nodes that fail.
        max_load: The upgrades keep every case within this offered load, such as 0.8 or `"80%"`.
        runs: So many of the worst cases are simulated. By default all of up to 100 are.

    >>> found = failures("backbone_plan", runs=0)
    >>> bool(found.links["worst_offered_load"].max() > found.links["offered_load"].max())
    True
    """
    check_counts(jobs=jobs)
    if not (runs in (None, "all") or (isinstance(runs, int) and runs >= 0)):
        raise ScenarioError(f'`runs` is {runs!r}; give a whole number from 0 up, or "all"')

    source = load(scenario, set, engine, seed)
    question: dict[str, object] = {
        "of": of,
        "groups": [(name, names(members)) for name, members in (groups or {}).items()],
        "max_load": as_text(max_load),
        "runs": sys.maxsize if runs == "all" else runs,
    }

    with ExitStack() as stack:

        def on_cluster(
            axes: list[tuple[str, list[str]]],
        ) -> Callable[[list[tuple[str, Path]], list[int]], Iterator[str]]:
            from ._cluster import Cluster

            assert client is not None
            cluster = Cluster(client, source.text(), axes, 1)
            stack.callback(cluster.close)
            return cluster.run

        options = _options(stack, out, jobs, restart, png)
        remote = None if client is None else on_cluster
        return Failures(_native.failures(source, question, options, remote))


def find(
    scenario: Scenario,
    *,
    least: Mapping[str, str | tuple[object, object]] | None = None,
    greatest: Mapping[str, str | tuple[object, object]] | None = None,
    where: str | Iterable[str],
    seeds: int = 32,
    set: Mapping[str, object] | None = None,
    engine: str | None = None,
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    png: bool = False,
    restart: bool = False,
    jobs: int | None = None,
) -> Found:
    """Finds the least or the greatest value of a key that meets some conditions.

    Args:
        scenario: As for `sweep`, and so are `where` and the arguments from `set` on.
        least: One key with its range, as `"10Mbps..1Gbps"` or as a pair of ends.
        greatest: Or this.
        seeds: The most that a value near the answer gets.
    """
    check_counts(seeds=seeds, jobs=jobs)
    ranges = [*items("least", least or {}), *items("greatest", greatest or {})]
    if len(ranges) != 1:
        raise ScenarioError("give one key with its range, in `least` or in `greatest`")

    key, ends = ranges[0]
    text = "..".join(map(as_text, ends)) if isinstance(ends, tuple | list) else as_text(ends)
    source = load(scenario, set, engine, seed)

    with ExitStack() as stack:
        options = _options(stack, out, jobs, restart, png)
        return Found(_native.find(source, (not least, key, text), names(where), seeds, options))


def _options(
    stack: ExitStack, out: str | os.PathLike[str] | None, jobs: int | None, restart: bool, png: bool
) -> dict[str, object]:
    return {
        "folder": stack.enter_context(TemporaryDirectory()) if out is None else out,
        "is_kept": out is not None,
        "jobs": jobs,
        "restart": restart,
        "png": png,
    }


class _Answer(Stored):
    def __init__(self, found: tuple[str, str]) -> None:
        self._summary, self._table = found

    def __repr__(self) -> str:
        return self._table

    @cached_property
    def summary(self) -> dict[str, Any]:
        """As the command's `--json` prints it."""
        return dict(json.loads(self._summary))


class Failures(_Answer):
    """What `failures` found."""

    @cached_property
    def cases(self) -> pd.DataFrame:
        """The worst first, by name. A case that was simulated also has its run's totals."""
        rows = [case | (case["totals"] or {}) for case in self.summary["cases"]]

        return by_name(rows).drop(columns="totals")

    @cached_property
    def links(self) -> pd.DataFrame:
        """Each direction's usual and worst offered load, and the case that causes that."""
        return by_name(self.summary["links"])

    @property
    def upgrades(self) -> dict[str, str]:
        """The rates that keep every case within `max_load`, ready for `set=`."""
        needed = {own["link"]: own["needed_rate_bps"] for own in self.summary["upgrades"]}

        return {f"links.{link}.rate": f"{rate / 1e6:g}Mbps" for link, rate in needed.items()}


class Found(_Answer):
    """What `find` found."""

    @property
    def value(self) -> str | None:
        """As `set=` takes it. None if no value will do."""
        value: str | None = self.summary["value"]
        return value

    @property
    def number(self) -> float | None:
        """The same in seconds, bits a second or packets."""
        number: float | None = self.summary["number"]
        return number

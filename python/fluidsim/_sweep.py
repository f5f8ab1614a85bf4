"""A scenario over a grid of values."""

from __future__ import annotations

import io
import json
import os
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, suppress
from functools import cached_property
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from . import _native
from ._errors import ScenarioError
from ._source import Scenario, as_text, check_counts, items, load, names
from ._stored import Stored

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client


def sweep(
    scenario: Scenario,
    vary: Mapping[str, str | Iterable[object]],
    *,
    seeds: int = 1,
    set: Mapping[str, object] | None = None,
    engine: str | None = None,
    seed: int | None = None,
    minimize: str | None = None,
    maximize: str | None = None,
    where: str | Iterable[str] = (),
    show: str | Iterable[str] = (),
    lines: str | None = None,
    out: str | os.PathLike[str] | None = None,
    png: bool = False,
    restart: bool = False,
    skip_invalid: bool = False,
    jobs: int | None = None,
    client: Client | None = None,
) -> Sweep:
    """Runs every combination of values on all cores, without the GIL, or on a Dask cluster.

    Args:
        scenario: As for `run`, and so are `set`, `engine`, `seed` and `jobs`.
        vary: For each key its values, or text as after `--vary`, such as `"5pkt..80pkt:log5"`.
        seeds: For each point.
        minimize: The figure that the best point has least of.
        maximize: Or most.
        where: Conditions that it must meet, such as `"utilization > 0.95"`.
        show: Figures to print and plot instead of the usual ones.
        lines: Of several varied keys, the one that has a line for each value in the plots.
        out: A folder for the files of `fluidsim sweep`. A sweep that was stopped goes on from it.
        png: Writes each plot there as PNG too.
        restart: Discards the runs that are there.
        skip_invalid: Runs the other points even if some value is valid at none.
        client: Runs on this Dask cluster, whose workers need the same version of FluidSim.

    Raises:
        ScenarioError: If the input is at fault. Runs that fail only give a `ScenarioWarning`.

    >>> buffers = {"links.bottleneck.buffer": ["25pkt", "60pkt", "200pkt"]}
    >>> sweep("tail_two_flows", buffers, minimize="mean_queue_delay", where="utilization>0.95").best
    {'links.bottleneck.buffer': '60pkt'}
    """
    check_counts(seeds=seeds, jobs=jobs)
    if minimize is not None and maximize is not None:
        raise ScenarioError("there are two goals; give `minimize` or `maximize`, not both")

    source = load(scenario, set, engine, seed)
    axes = [(key, _values(key, values)) for key, values in items("vary", vary)]
    native = _native.Sweep(source, axes, seeds)

    with ExitStack() as stack:
        remote = None
        if client is not None:
            from ._cluster import Cluster

            cluster = Cluster(client, source.text(), native.axes(), seeds)
            stack.callback(cluster.close)
            remote = cluster.run

        options: dict[str, object] = {
            "folder": stack.enter_context(TemporaryDirectory()) if out is None else out,
            "is_kept": out is not None,
            "jobs": jobs,
            "restart": restart,
            "skip_invalid": skip_invalid,
            "minimize": minimize,
            "maximize": maximize,
            "conditions": names(where),
            "show": names(show),
            "lines": lines,
            "png": png,
        }
        return Sweep(native.run(options, remote))


def _values(key: str, given: object) -> str | list[str]:
    if isinstance(given, str):
        return given
    if isinstance(given, Iterable) and not isinstance(given, Mapping):
        return [as_text(value) for value in given]

    raise TypeError(f"`vary` needs a list of values for {key!r}; a single one goes in `set`")


class Sweep(Stored):
    """What `sweep` found. A key's values are numbers, or else text in the sweep's order."""

    def __init__(self, found: tuple[str, str, bytes, bytes]) -> None:
        self._summary, self._table, self._results, self._means = found

    def __repr__(self) -> str:
        return self._table

    @cached_property
    def summary(self) -> dict[str, Any]:
        """As in `sweep.json`."""
        return dict(json.loads(self._summary))

    @cached_property
    def results(self) -> pd.DataFrame:
        """A row for each figure of each run: the keys, `seed`, `kind`, `name`, `metric`, `value`."""
        return self._frame(self._results)

    @cached_property
    def means(self) -> pd.DataFrame:
        """The same for each point, with `mean`, the `margin` of its 95% interval, and `seeds`."""
        return self._frame(self._means)

    @property
    def best(self) -> dict[str, str] | None:
        """The best point, ready for `set=`. None without a goal, or if no point qualifies."""
        best = self.summary["best"]

        return dict(zip(self._keys, best["values"], strict=True)) if best else None

    @property
    def _keys(self) -> list[str]:
        return [axis["key"] for axis in self.summary["axes"]]

    def _frame(self, csv: bytes) -> pd.DataFrame:
        import pandas as pd

        frame = pd.read_csv(
            io.BytesIO(csv),
            dtype=dict.fromkeys([*self._keys, "name"], str),
            keep_default_na=False,
            na_values={"margin": [""]},
        )

        for column in [*self._keys, "name"]:
            # The file has a quote before what a spreadsheet would take for a formula.
            frame[column] = frame[column].str.replace(r"^'(?=\s*[=+\-@])", "", regex=True)

        for axis in self.summary["axes"]:
            key, values = axis["key"], axis["values"]
            numbers = _as_numbers(values)
            ordered = pd.CategoricalDtype(values, ordered=True)
            frame[key] = frame[key].map(numbers) if numbers else frame[key].astype(ordered)
        return frame


def _as_numbers(values: list[str]) -> dict[str, float] | None:
    for number in (int, float):
        with suppress(ValueError):
            return {value: number(value) for value in values}

    return None

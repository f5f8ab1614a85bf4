"""One scenario's run.

NumPy and pandas are imported where they are used, as the `fluidsim` command needs neither, and they
take longer to load than most runs do.
"""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from . import _native
from ._errors import ScenarioError
from ._snapshot import Snapshot
from ._source import Scenario, check_counts, load, recorded

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    from numpy.typing import NDArray


def run(
    scenario: Scenario,
    *,
    set: Mapping[str, object] | None = None,
    engine: str | None = None,
    seed: int | None = None,
    seeds: int | None = None,
    jobs: int | None = None,
    record: bool | str | Iterable[str] = True,
) -> Run:
    """Simulates a scenario, without the GIL. It writes nothing; `Run.save` does.

    Args:
        scenario: A path, the name of a bundled model, RON text, or a dict with the same fields.
        set: Overrides, such as `{"links.bottleneck.buffer": "60pkt"}`.
        engine: `fluid`, `packet`, `steady`, `calculus`, `stepped`, `flow` or `auto`. With `auto`,
            `Run.summary` has the `engine` that answered, and the reason in its `notes`.
        seed: Replaces the scenario's.
        seeds: Runs so many, counted up from that one, for `Run.means`.
        jobs: How many seeds run at once. The default is one for each core.
        record: The links and flows to keep time series of: a sample, none, or these.

    Raises:
        ScenarioError: If the input is at fault.

    >>> means = run("red_bottleneck", seeds=5).means
    >>> int(means.loc[("link", "bottleneck", "utilization"), "seeds"])
    5
    """
    check_counts(seeds=seeds, jobs=jobs)
    if jobs is not None and seeds is None:
        raise ScenarioError("`jobs` spreads seeds over cores, so it needs `seeds`")

    return Run(_native.run(load(scenario, set, engine, seed), recorded(record), seeds, jobs))


@dataclass(frozen=True, eq=False)
class TimeSeries:
    """One quantity in buckets of time: their middles, and the least, mean and greatest in each."""

    time_seconds: NDArray[np.float64]
    min: NDArray[np.float64]
    mean: NDArray[np.float64]
    max: NDArray[np.float64]


class Run:
    """What `run` found. With several seeds, all but `means` is of the first."""

    def __init__(self, outcome: _native.Outcome | Snapshot) -> None:
        self._outcome = outcome

    def __reduce__(self) -> tuple[type[Run], tuple[Snapshot]]:
        return Run, (Snapshot(self._outcome),)

    def __repr__(self) -> str:
        return self._outcome.table()

    @cached_property
    def summary(self) -> dict[str, Any]:
        """As in `summary.json`."""
        return dict(json.loads(self._outcome.summary()))

    @cached_property
    def links(self) -> pd.DataFrame:
        """The summary's figures for each direction of each link, by name."""
        return by_name(self.summary["links"]).drop(columns="classes", errors="ignore")

    @cached_property
    def classes(self) -> pd.DataFrame:
        """The same figures for each class of a link, by a name such as `uplink/voice`."""
        rows = [
            {"link": link["name"], "class": own["name"], **own, "name": own["full_name"]}
            for link in self.summary["links"]
            for own in link.get("classes", [])
        ]
        return by_name(rows).drop(columns="full_name", errors="ignore")

    @cached_property
    def flows(self) -> pd.DataFrame:
        """The summary's figures for each flow or group, by name."""
        return by_name(self.summary["flows"])

    @cached_property
    def jobs(self) -> pd.DataFrame:
        """Each job's time, bus bandwidth and slowdown, by name."""
        return by_name(self.summary.get("jobs", []))

    @cached_property
    def traffic(self) -> pd.DataFrame:
        """The figures of each item of `traffic`, over all its flows, by name."""
        return by_name(self.summary.get("traffic", []))

    @cached_property
    def sizes(self) -> pd.DataFrame:
        """Completion times and slowdowns for each range of sizes, by name."""
        return by_name(self.summary["sizes"])

    @cached_property
    def means(self) -> pd.DataFrame:
        """By kind, name and metric: the `mean`, the `margin` of its 95% interval, and `seeds`."""
        import pandas as pd

        seeds = self._outcome.seeds()
        if seeds is None:
            raise ValueError("means need several seeds; give `seeds=` to `run`")

        frame = pd.DataFrame(json.loads(seeds)["figures"]).astype({"margin": float})
        return frame.set_index(["kind", "name", "metric"]).sort_index()

    @cached_property
    def transfers(self) -> pd.DataFrame:
        """A row for each recorded transfer, with the columns of `transfers.csv`."""
        import pandas as pd

        flow, member, sender, receiver, start, size, time, slowdown, measured, lost = _columns(
            self._outcome.transfers(), 10
        )
        nodes = pd.Index(self._outcome.nodes())

        return pd.DataFrame(
            {
                "flow": self.flows.index[flow.astype(int)],
                "member": member.astype(int),
                "start_seconds": start,
                "size_bytes": size.astype("int64"),
                "fct_seconds": time,
                "measured": measured.astype(bool),
                "slowdown": slowdown,
                "from": nodes[sender.astype(int)],
                "to": nodes[receiver.astype(int)],
                "lost": lost.astype(bool),
            }
        )

    @property
    def recorded(self) -> pd.DataFrame:
        """The `kind`, `name`, `member` and `metric` of each time series that there is."""
        import pandas as pd

        rows = [series[:4] for series in self._series]
        frame = pd.DataFrame(rows, columns=["kind", "name", "member", "metric"])
        return frame.astype({"member": "Int64"})

    @property
    def omissions(self) -> list[str]:
        """What the time series and `transfers` leave out."""
        return self._outcome.omissions()

    def series(
        self, name: str, metric: str, *, member: int | None = None, kind: str | None = None
    ) -> TimeSeries:
        """The time series of a link, flow or host. A sender's is that of `member`, or the first.

        `kind` is `"link"`, `"flow"` or `"host"`. It is needed where two of them share a name and a metric.

        >>> queue = run("red_bottleneck").series("bottleneck", "queue_packets")
        >>> queue.mean.shape
        (2000,)
        """
        found: dict[str, bytes] = {}
        for own_kind, own_name, own_member, own_metric, rows in self._series:
            is_named = (own_name, own_metric) == (name, metric)
            if is_named and member in (None, own_member) and kind in (None, own_kind):
                found.setdefault(own_kind, rows)

        if len(found) > 1:
            raise KeyError(f"{name!r} is a {' and a '.join(found)}; say which with `kind=`")
        if found:
            return TimeSeries(*_columns(found.popitem()[1], 4))

        whose = repr(name) if member is None else f"member {member} of {name!r}"
        raise KeyError(f"no {metric!r} of {whose} was recorded; `recorded` lists what was")

    def save(self, folder: str | os.PathLike[str], *, png: bool = False) -> None:
        """Writes the files that `fluidsim run` does, with the plots and `report.html`."""
        self._outcome.save(folder, png)

    @cached_property
    def _series(self) -> list[tuple[str, str, int | None, str, bytes]]:
        return self._outcome.series()


def _columns(rows: bytes, width: int) -> NDArray[np.float64]:
    import numpy as np

    return np.frombuffer(rows, "<f8").reshape(-1, width).T.astype(np.float64, order="C")


def by_name(rows: list[dict[str, Any]]) -> pd.DataFrame:
    import pandas as pd

    frame = pd.DataFrame(rows, columns=None if rows else ["name"]).set_index("name")
    # A figure that applies to nothing is still a number.
    return frame.astype({column: float for column in frame if frame[column].isna().all()})

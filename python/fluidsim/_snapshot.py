"""A run's results as plain data, which can be pickled."""

from __future__ import annotations

from ._native import Outcome
from ._stored import Stored


class Snapshot(Stored):
    """It answers as the outcome did."""

    def __init__(self, outcome: Outcome | Snapshot) -> None:
        self._summary: str = outcome.summary()
        self._seeds: str | None = outcome.seeds()
        self._table: str = outcome.table()
        self._omissions: list[str] = outcome.omissions()
        self._nodes: list[str] = outcome.nodes()
        self._series: list[tuple[str, str, int | None, str, bytes]] = outcome.series()
        self._transfers: bytes = outcome.transfers()
        self._has_lost = True

    def summary(self) -> str:
        return self._summary

    def seeds(self) -> str | None:
        return self._seeds

    def table(self) -> str:
        return self._table

    def omissions(self) -> list[str]:
        return self._omissions

    def nodes(self) -> list[str]:
        return self._nodes

    def series(self) -> list[tuple[str, str, int | None, str, bytes]]:
        return self._series

    def transfers(self) -> bytes:
        if getattr(self, "_has_lost", False):
            return self._transfers

        # The first pickles have nine floats in a row, and lack the last, which is `lost`.
        rows, row_bytes = self._transfers, 9 * 8
        starts = range(0, len(rows), row_bytes)
        return b"".join(rows[start : start + row_bytes] + bytes(8) for start in starts)

    def save(self, folder: object, png: bool) -> None:
        raise RuntimeError("a run that was pickled or copied cannot be saved; save the original")

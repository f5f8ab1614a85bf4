from collections.abc import Callable, Iterator
from os import PathLike
from pathlib import Path
from typing import TypeAlias, final

__all__ = [
    "VERSION",
    "Connection",
    "Outcome",
    "Simulation",
    "Source",
    "Sweep",
    "failures",
    "find",
    "main",
    "register",
    "run",
]

VERSION: str

_Path: TypeAlias = str | PathLike[str]
_Remote: TypeAlias = Callable[[list[tuple[str, Path]], list[int]], Iterator[str]]

@final
class Source:
    @staticmethod
    def open(path: _Path) -> Source: ...
    @staticmethod
    def from_text(text: str) -> Source: ...
    @staticmethod
    def from_json(json: str) -> Source: ...
    def choose_engine(self, name: str) -> None: ...
    def set(self, key: str, value: str) -> None: ...
    def substitute(self, written: _Path, path: _Path) -> None: ...
    def text(self) -> str: ...

@final
class Outcome:
    def summary(self) -> str: ...
    def seeds(self) -> str | None: ...
    def table(self) -> str: ...
    def omissions(self) -> list[str]: ...
    def nodes(self) -> list[str]: ...
    def series(self) -> list[tuple[str, str, int | None, str, bytes]]: ...
    def transfers(self) -> bytes: ...
    def save(self, folder: _Path, png: bool) -> None: ...

@final
class Sweep:
    def __new__(
        cls, source: Source, vary: list[tuple[str, str | list[str]]], seeds: int
    ) -> Sweep: ...
    def axes(self) -> list[tuple[str, list[str]]]: ...
    def simulate(self, runs: list[int]) -> list[str]: ...
    def run(
        self,
        options: dict[str, object],
        remote: _Remote | None,
    ) -> tuple[str, str, bytes, bytes]: ...

@final
class Simulation:
    def __new__(
        cls, source: Source, record: list[str] | None, variable_links: list[tuple[str, str | None]]
    ) -> Simulation: ...
    def time(self) -> float: ...
    def is_over(self) -> bool: ...
    def advance_to(self, seconds: float) -> None: ...
    def flow(
        self, name: str
    ) -> tuple[float, float, float, float, int, float | None, float | None]: ...
    def link(self, name: str) -> tuple[float, float, float, float, float]: ...
    def set_window(self, flow: str, packets: float) -> int: ...
    def set_rate(self, flow: str, text: str) -> int: ...
    def set_capacity(self, link: str, text: str) -> None: ...
    def finish(self) -> Outcome: ...

@final
class Connection:
    cwnd: float
    ssthresh: float
    pacing_rate: float | None
    @property
    def time(self) -> float:
        """When the latest ACK came, counted from the start of the run's first flow."""
    @property
    def rtt(self) -> float:
        """The mean round trip of the last round."""
    @property
    def min_rtt(self) -> float:
        """The least round trip so far."""
    @property
    def delivered(self) -> float:
        """The packets that arrived in the last round."""
    @property
    def marked_share(self) -> float:
        """The share of them that were marked."""
    @property
    def lost(self) -> float:
        """The packets that have been found lost since the last `on_round`."""
    @property
    def delivery_rate(self) -> float:
        """The highest since then, in packets a second, for a controller that needs it."""
    @property
    def packet_bytes(self) -> float:
        """The payload of one packet."""

def register(name: str, controller: type, accepted: list[str] | None, needs: list[str]) -> None: ...
def run(
    source: Source, record: list[str] | None, seeds: int | None, jobs: int | None
) -> Outcome: ...
def failures(
    source: Source,
    asked: dict[str, object],
    options: dict[str, object],
    cluster: Callable[[list[tuple[str, list[str]]]], _Remote] | None,
) -> tuple[str, str]: ...
def find(
    source: Source,
    wanted: tuple[bool, str, str],
    conditions: list[str],
    seeds: int,
    options: dict[str, object],
) -> tuple[str, str]: ...
def main(words: list[str]) -> int: ...

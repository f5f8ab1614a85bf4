"""A sweep's runs on a Dask cluster. Workers need no shared file system."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from distributed import Client, Future, as_completed

from . import _native

# A task costs the scheduler as much as a short run takes, so runs go in batches. With several
# batches for each thread, the threads end together, and little is lost with a worker.
BATCHES_PER_THREAD = 16
MOST_RUNS_PER_BATCH = 500

# Workers may join later, as from a job queue, so there are batches for at least so many threads.
LEAST_THREADS = 64


@dataclass(frozen=True)
class _Job:
    version: str
    text: str
    axes: list[tuple[str, str | list[str]]]
    seeds: int
    # Each path in the scenario, where the client has that file, and its bytes if it could read them.
    files: list[tuple[str, str, bytes | None]]


class Cluster:
    def __init__(
        self, client: Client, text: str, axes: list[tuple[str, list[str]]], seeds: int
    ) -> None:
        self._client, self._text, self._axes, self._seeds = client, text, axes, seeds
        self._futures: set[Future[Any]] = set()

    def close(self) -> None:
        """Cancels whatever is still to run."""
        if self._client.status == "running":
            self._client.cancel(list(self._futures))

    def run(self, files: list[tuple[str, Path]], runs: list[int]) -> Iterator[str]:
        """Yields the journal's line for each of `runs`, as they end."""
        contents = [(written, str(path), _read(path)) for written, path in files]
        job = _Job(_native.VERSION, self._text, [*self._axes], self._seeds, contents)

        threads = max(LEAST_THREADS, sum(self._client.nthreads().values()))
        size = max(1, min(MOST_RUNS_PER_BATCH, len(runs) // (threads * BATCHES_PER_THREAD)))
        batches = [tuple(runs[start : start + size]) for start in range(0, len(runs), size)]

        # As a task's result, and not scattered, the job can be made again if its worker dies.
        shared = self._client.submit(_unchanged, job, pure=False)
        futures = self._client.map(_simulate, batches, job=shared, pure=False)
        self._futures = {shared, *futures}

        failed = []
        for future in as_completed(futures, loop=self._client.loop):
            if future.status in ("error", "cancelled"):
                failed.append(future)
            else:
                yield from future.result()

                # Dask runs a batch again if it loses a result that anyone still holds.
                self._futures.remove(future)
                future.release()

        # This raises, now that the other batches are in the journal.
        for future in failed:
            yield from future.result()


def _read(path: Path) -> bytes | None:
    try:
        return path.read_bytes() if path.is_file() else None
    except OSError:
        return None


def _unchanged(job: _Job) -> _Job:
    return job


def _simulate(runs: tuple[int, ...], job: _Job) -> list[str]:
    if job.version != _native.VERSION:
        raise RuntimeError(f"a worker has FluidSim {_native.VERSION}, and the client {job.version}")

    with TemporaryDirectory() as folder:
        source = _native.Source.from_text(job.text)
        originals = {}

        for number, (written, original, contents) in enumerate(job.files):
            # Its name can tell its format, and names its flows.
            path = Path(folder, str(number), Path(written).name)
            source.substitute(written, path)
            originals[_in_json(str(path))] = _in_json(original)
            if contents is not None:
                path.parent.mkdir()
                path.write_bytes(contents)

        lines = _native.Sweep(source, job.axes, job.seeds).simulate(list(runs))

    # Errors name the files that the user knows.
    for own, original in originals.items():
        lines = [line.replace(own, original) for line in lines]
    return lines


def _in_json(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)[1:-1]

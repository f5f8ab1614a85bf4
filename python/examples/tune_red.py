"""Tunes RED with SciPy: the least queueing delay that keeps a link 95% busy."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

from scipy.optimize import Bounds, differential_evolution

import fluidsim

LEAST_UTILIZATION = 0.95

SCENARIO = {
    "duration": "60s",
    "warmup": "10s",
    "links": [
        {
            "name": "line",
            "from": "a",
            "to": "b",
            "rate": "20Mbps",
            "delay": "30ms",
            "buffer": "300pkt",
        }
    ],
    "flows": [
        {"from": "a", "to": "b", "count": 4, "start_spread": "2s", "source": "Tcp(cc: Reno)"}
    ],
}


def red(settings: Iterable[float]) -> str:
    min_th, exponent = settings
    return f"Red(min_th: {min_th:.0f}pkt, max_th: {3 * min_th:.0f}pkt, max_p: {10**exponent:.2g})"


def measure(queue: str, seed: int) -> tuple[float, float]:
    """The mean utilization and queueing delay."""
    overrides = {"links.line.queue": queue}
    run = fluidsim.run(SCENARIO, set=overrides, seed=seed, seeds=3, jobs=1, record=False)
    means = run.means["mean"]["link", "line"]

    return means["utilization"], means["mean_queue_delay_seconds"]


def cost(settings: Iterable[float]) -> float:
    # The same seeds at every point, so that the search does not chase noise.
    utilization, delay = measure(red(settings), seed=1)

    return delay + 10 * max(0, LEAST_UTILIZATION - utilization)


def main() -> None:
    # Runs release the GIL, so threads use all the cores.
    with ThreadPoolExecutor() as threads:
        bounds = Bounds([5, -2.5], [90, -0.5])
        best = differential_evolution(
            cost,
            bounds,
            popsize=6,
            maxiter=8,
            polish=False,
            rng=1,
            updating="deferred",
            workers=threads.map,
        )

    # Other seeds give figures that the search has not been fitted to.
    for queue in ["DropTail", red(best.x)]:
        utilization, delay = measure(queue, seed=100)
        print(f"{queue}: utilization {utilization:.3f}, queueing delay {1000 * delay:.1f} ms")


if __name__ == "__main__":
    main()

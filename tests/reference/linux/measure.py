#!/usr/bin/env python3
"""Runs a case in the lab on several seeds, and stores each figure's mean and standard error beside it."""

import argparse
import json
import math
import statistics
import subprocess
from collections import defaultdict
from pathlib import Path

RUN = Path(__file__).resolve().with_name("run")


def measure(case: Path, seeds: int) -> dict[tuple[str, str, str], list[float]]:
    """Each figure's values, by its kind, name and metric."""
    values = defaultdict(list)

    for seed in range(1, seeds + 1):
        printed = subprocess.check_output([RUN, case, str(seed)], text=True)
        for kind, name, metric, value in map(str.split, printed.splitlines()):
            values[kind, name, metric].append(float(value))

    return values


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path, help="a .lab file")
    parser.add_argument("--seeds", type=int, default=8)
    args = parser.parse_args()
    if args.seeds < 2:
        parser.error("a standard error needs at least two seeds")

    figures = [
        {
            "kind": kind,
            "name": name,
            "metric": metric,
            "mean": float(f"{statistics.fmean(values):.6g}"),
            "stderr": float(f"{statistics.stdev(values) / math.sqrt(args.seeds):.3g}"),
        }
        for (kind, name, metric), values in measure(args.case, args.seeds).items()
    ]
    rows = ",\n".join(f"  {json.dumps(figure)}" for figure in figures)

    stored = f'{{"peer": "Linux 6.12", "seeds": {args.seeds}, "figures": [\n{rows}\n]}}\n'
    args.case.with_suffix(".json").write_text(stored)


if __name__ == "__main__":
    main()

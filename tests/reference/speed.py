#!/usr/bin/env python3
"""Times fluidsim as a whole process.

`ns2` and `packet` time the two main engines beside ns-2. `scale` times large networks against ns-2's pace, and
`sampled` and `fabric` do so for a sampled crowd and for RoCE. `growth` gives how the time grows with the work. `shortcuts` sets
runs beside the same ones without the fluid engine's shortcuts. `write` only writes the large scenarios, for profiling.
"""

from __future__ import annotations

import argparse
import json
import os
import random
import sys
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

CASES = Path(__file__).parent / "cases"
BESIDE_NS2 = {
    "ns2": ("fluid", ["red_one_flow", "mesh_red", "speed_1g", "speed_10g"]),
    "packet": ("packet", ["tail_60", "mesh_red", "speed_1g"]),
}


def link(a: str, b: str, mbps: float, ms: float, buffer: float = 1e7, name: str = "") -> str:
    named = f'name: "{name}", ' if name else ""
    return f'({named}from: "{a}", to: "{b}", rate: "{mbps:.0f}Mbps", delay: "{ms:.4f}ms", buffer: "{buffer:.0f}pkt"),'


def bulk(name: str, a: str, b: str, count: int) -> str:
    return f'(name: "{name}", from: "{a}", to: "{b}", count: {count}, start_spread: "2s", source: Tcp(cc: Reno)),'


def scenario(seconds: int, links: list[str], flows: list[str]) -> str:
    head = f'(duration: "{seconds}s", warmup: "{seconds // 2}s", packet_size: "1000B",'
    return "\n".join([head, "links: [", *links, "],", "flows: [", *flows, "],", ")", ""])


def dumbbell(flows: int, paths: int, mbps_a_flow: float = 5) -> str:
    mbps = flows * mbps_a_flow
    links = [link("r1", "r2", mbps, 10, mbps * 2.5, "bottleneck")]
    links += [link(f"s{i}", "r1", mbps * 10, 10 + 40 * i / paths) for i in range(paths)]
    return scenario(20, links, [bulk(f"g{i}", f"s{i}", "r2", flows // paths) for i in range(paths)])


def backbone(routers: int, pairs: int) -> str:
    """A ring with random chords, 10 flows a pair, most links congested: the ripple effect's worst case."""
    rng = random.Random(1)
    edges = {(i, (i + 1) % routers) for i in range(routers)}
    while len(edges) < 2 * routers:
        a, b = rng.sample(range(routers), 2)
        if (b, a) not in edges:
            edges.add((a, b))
    links = [link(f"n{a}", f"n{b}", 2500, rng.uniform(3, 20), 6000) for a, b in sorted(edges)]
    ends = [rng.sample(range(routers), 2) for _ in range(pairs)]
    return scenario(
        20, links, [bulk(f"g{i}", f"n{a}", f"n{b}", 10) for i, (a, b) in enumerate(ends)]
    )


def transfers(count: int) -> str:
    """Transfers of 100 kB on average at a load of 0.8, for 20 s."""
    mbps = count / 20
    links = [link("r1", "r2", mbps, 10, mbps * 2.5, "bottleneck")]
    links += [link(f"s{i}", "r1", mbps * 10, 10 + 4 * i) for i in range(10)]
    flows = [
        f'(name: "web{i}", from: "s{i}", to: "r2", size: Exponential(mean: "100kB"), '
        f'arrivals: Poisson(rate: "{count / 200:.0f}/s"), source: Tcp(cc: Reno)),'
        for i in range(10)
    ]
    return scenario(20, links, flows)


def wan(kdl: Path) -> str:
    """The Topology Zoo's largest network: long paths, and round trips from 2 ms to a second."""
    topology = f'File(path: {json.dumps(str(kdl.resolve()))}, default_rate: "100Gbps", default_delay: "1ms")'
    traffic = (
        'pattern: RandomPairs(pairs: 10000), count: 10, start_spread: "1s", source: Tcp(cc: Cubic)'
    )
    return f'(duration: "4s", topology: {topology}, traffic: [({traffic})])\n'


def fat_tree(k: int, gigabytes: int) -> str:
    """Each of a fat tree's hosts sends a long transfer to another."""
    queue = 'Threshold(mark_above: "60pkt")'
    topology = f'FatTree(k: {k}, rate: "400Gbps", delay: "1us", buffer: "4MB", queue: {queue})'
    source = 'Tcp(cc: Dctcp, ecn: true, min_rto: "5ms")'
    traffic = f'pattern: Permutation, size: Fixed("{gigabytes}GB"), source: {source}'
    return f'(duration: "2s", packet_size: "4096B", topology: {topology}, traffic: [({traffic})])\n'


def roce(k: int, work: str) -> str:
    """A lossless fat tree, with `work` for all its hosts."""
    queue = 'Ramp(min_th: "400kB", max_th: "1600kB", max_p: 0.2)'
    topology = f'FatTree(k: {k}, rate: "400Gbps", delay: "1us", buffer: "4MB", queue: {queue})'
    switches = '[(buffer: "64MiB", alpha: 0.125, pfc: true)]'
    return f'(duration: "2s", packet_size: "4096B", topology: {topology}, switches: {switches}, {work})\n'


RING = 'jobs: [(work: AllReduce(size: "1GB"), source: Roce(cc: Dcqcn()))]'
PERMUTATION = 'traffic: [(pattern: Permutation, size: Fixed("1GB"), source: Roce(cc: Dcqcn()))]'


def pairs(count: int) -> str:
    topology = f'Dumbbell(pairs: {count}, rate: "10Gbps", delay: "10ms")'
    return f'(duration: "1s", topology: {topology}, traffic: [(pattern: InOrder, source: Tcp(cc: Reno))])'


SCENARIOS: dict[str, Callable[[], str]] = {
    "elephants": lambda: fat_tree(16, 1),
    "roce_ring": lambda: roce(16, RING),
    "roce_elephants": lambda: roce(16, PERMUTATION),
    "roce_ring_8k": lambda: roce(32, RING),
    "roce_elephants_8k": lambda: roce(32, PERMUTATION),
    "fat_tree_128": lambda: fat_tree(8, 10),
    "fat_tree_16": lambda: fat_tree(4, 20),
    "crowd": lambda: dumbbell(1_000_000, 100).replace(
        "(duration", "(engine: Fluid(sample: 10000), duration"
    ),
    "flows_10k": lambda: dumbbell(10_000, 100),
    "flows_10k_fast_links": lambda: dumbbell(10_000, 100, 500),
    "flows_100k": lambda: dumbbell(100_000, 100),
    "flows_1m": lambda: dumbbell(1_000_000, 100),
    "pairs_10k": lambda: pairs(10_000),
    "pairs_100k": lambda: pairs(100_000),
    "hosts_1k": lambda: dumbbell(1_000, 1_000),
    "hosts_10k": lambda: dumbbell(10_000, 10_000),
    "backbone_10k": lambda: backbone(20, 1_000),
    "backbone_100k": lambda: backbone(200, 10_000),
    "transfers_100k": lambda: transfers(100_000),
    "transfers_1m": lambda: transfers(1_000_000),
}
# Each larger case, and the smaller one that it is timed against.
GROWTH = {
    "flows_10k_fast_links": "flows_10k",
    "flows_100k": "flows_10k",
    "hosts_10k": "hosts_1k",
    "pairs_100k": "pairs_10k",
    "backbone_100k": "backbone_10k",
    "transfers_1m": "transfers_100k",
}
# ns-2 cannot run these, so the yardstick is its pace on tail_60, in data packets for a second of CPU.
LARGE = {
    "scale": ["wan", "elephants", "backbone_100k", "flows_1m", "transfers_1m"],
    "sampled": ["crowd"],
    "fabric": ["roce_ring", "roce_elephants", "roce_ring_8k", "roce_elephants_8k"],
}
SHORTENED = ["fat_tree_16", "fat_tree_128", "elephants", "wan", "backbone_100k"]
IN_FULL = "Fluid(hold_trains: false, bypass_idle: false, skip_settled: false)"
PACKET_BYTES = {"wan": 1500, "elephants": 4096} | dict.fromkeys(LARGE["fabric"], 4096)
TAIL_60_PACKETS = 100e6 * 120 / 8000


def timed(command: list[str]) -> tuple[float, float, str]:
    """CPU seconds, peak megabytes and output of one process."""
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
        streams = [
            (os.POSIX_SPAWN_DUP2, out.fileno(), 1),
            (os.POSIX_SPAWN_DUP2, errors.fileno(), 2),
        ]
        pid = os.posix_spawnp(command[0], command, os.environ, file_actions=streams)
        _, status, usage = os.wait4(pid, 0)
        if status:
            errors.seek(0)
            sys.exit(f"{Path(command[2]).name} failed: {errors.readline().strip()}")
        out.seek(0)
        return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, out.read()


def ns2_seconds(name: str) -> float:
    return timed(["ns", str(CASES / f"{name}.tcl"), "1"])[0]


def best(binary: str, path: Path, engine: str = "fluid") -> tuple[float, float, dict[str, Any]]:
    """The fastest of up to five runs, or of as many as start within three seconds."""
    runs: list[tuple[float, float, str]] = []
    while len(runs) < 5 and sum(run[0] for run in runs) < 3:
        runs.append(timed([binary, "run", str(path), "--engine", engine, "--json", "--no-files"]))
    cpu, megabytes, text = min(runs)
    return cpu, megabytes, json.loads(text)


def against_pace(binary: str, path: Path, ns2_pace: float) -> str:
    cpu, megabytes, summary = best(binary, path)
    bits = sum(flow["goodput_bps"] for flow in summary["flows"]) * summary["simulated_seconds"]
    pace = bits / 8 / PACKET_BYTES.get(path.stem, 1000) / cpu

    return f"{cpu:.1f} s, {megabytes:.0f} MB, {summary['events']} events, {pace / ns2_pace:.0f} times ns-2's pace"


def against_full_run(binary: str, path: Path) -> str:
    def figures(engine: str) -> dict[str, float]:
        options = ["--set", f"engine={engine}", "--json", "--no-files"]
        cpu, _, text = timed([binary, "run", str(path), *options])
        summary = json.loads(text)

        def total(table: str, field: str) -> float:
            return sum(row[field] or 0 for row in summary[table])

        return {
            "time": cpu,
            "events": summary["events"],
            "goodput": total("flows", "goodput_bps"),
            "queues": total("links", "mean_queue_packets"),
            "window cuts": total("flows", "window_cuts"),
            "time-outs": total("flows", "timeouts"),
            "completion time": total("flows", "mean_fct_seconds"),
        }

    short, full = figures("Fluid()"), figures(IN_FULL)
    return ", ".join(f"{name} {short[name] / full[name] - 1:+.1%}" for name in full if full[name])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", help="the fluidsim executable")
    parser.add_argument("what", choices=[*BESIDE_NS2, *LARGE, "growth", "shortcuts", "write"])
    parser.add_argument("names", nargs="*", help="only these cases")
    parser.add_argument(
        "--kdl", type=Path, help="the Internet Topology Zoo's Kdl.gml, which `wan` needs"
    )
    args = parser.parse_args()
    scenarios = SCENARIOS | ({"wan": lambda: wan(args.kdl)} if args.kdl else {})

    def chosen(known: Iterable[str]) -> list[str]:
        if unknown := set(args.names) - {*known}:
            parser.error(f"`{args.what}` has no case {', '.join(sorted(unknown))}")
        return args.names or [*known]

    def written(name: str, folder: str) -> Path:
        if name not in scenarios:
            parser.error(f"`{name}` needs --kdl; or name the other cases")
        path = Path(folder, f"{name}.ron")
        path.write_text(scenarios[name]())
        return path

    if args.what == "write":
        print(*(written(name, ".") for name in chosen(scenarios)), sep="\n")
    elif args.what in BESIDE_NS2:
        engine, names = BESIDE_NS2[args.what]
        for name in chosen(names):
            cpu, megabytes, _ = best(args.binary, CASES / f"{name}.ron", engine)
            print(f"{name}: {ns2_seconds(name) / cpu:.1f} times ns-2, {megabytes:.0f} MB")
    elif args.what == "shortcuts":
        with tempfile.TemporaryDirectory() as folder:
            for path in [written(name, folder) for name in chosen(SHORTENED)]:
                print(f"{path.stem}: {against_full_run(args.binary, path)}", flush=True)
    elif args.what == "growth":
        with tempfile.TemporaryDirectory() as folder:
            for name in chosen(GROWTH):
                large, small = (
                    best(args.binary, written(own, folder))[0] for own in (name, GROWTH[name])
                )
                print(f"{name}: {large / small:.1f} times {GROWTH[name]}")
    else:
        with tempfile.TemporaryDirectory() as folder:
            paths = [written(name, folder) for name in chosen(LARGE[args.what])]
            ns2_pace = TAIL_60_PACKETS / ns2_seconds("tail_60")
            for path in paths:
                print(f"{path.stem}: {against_pace(args.binary, path, ns2_pace)}", flush=True)


if __name__ == "__main__":
    main()

import os
import signal
import threading
import time

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import fluidsim
from fluidsim._cluster import Cluster
from fluidsim._source import load

MAX_P, BUFFER = "links.bottleneck.queue.max_p", "links.bottleneck.buffer"
LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "worker_dashboard_address": "127.0.0.1:0",
}


def test_its_results_are_those_of_the_command(command, tmp_path):
    vary = ["--vary", f"{MAX_P}=0.05,0.1", "--vary", f"{BUFFER}=35pkt,45pkt"]
    command("sweep", "red_bottleneck", *vary, "--seeds", "2", "--out", "shell")
    grid = {MAX_P: np.array([0.05, 0.1]), BUFFER: "35..45pkt:lin2"}

    sweep = fluidsim.sweep("red_bottleneck", grid, seeds=2, out=tmp_path / "python")

    for frame, name in [(sweep.results, "results.csv"), (sweep.means, "means.csv")]:
        pd.testing.assert_frame_equal(
            frame.astype({BUFFER: str}), pd.read_csv(tmp_path / "shell" / name)
        )
    assert (tmp_path / "python/report.html").exists()
    assert sweep.best is None


@pytest.mark.filterwarnings("ignore::fluidsim.ScenarioWarning")
def test_keys_sort_in_the_sweeps_order_and_whole_floats_are_counts():
    grid = {"links.bottleneck.delay": "250ms,1000ms", "flows.src1.count": np.linspace(1, 2, 2)}
    rows = fluidsim.sweep("red_bottleneck", grid, set={"duration": "5s"}).results

    assert list(rows.groupby(list(grid), observed=True).size().index) == [
        (delay, count) for delay in ["250ms", "1000ms"] for count in [1, 2]
    ]


def test_names_come_back_as_they_were_given():
    names = ["=SUM(A1)", "NA", "007", 'a,"b"']
    sweep = fluidsim.sweep("red_bottleneck", {"flows.src1.name": names})

    flows = sweep.results.query("metric == 'goodput_bps'")
    assert list(flows["name"]) == list(flows["flows.src1.name"]) == names


def test_a_slip_raises_and_a_bad_corner_only_warns():
    with pytest.raises(fluidsim.ScenarioError, match="max_p"):
        fluidsim.sweep("red_bottleneck", {MAX_P: [0.1, 7]})

    red = "links.bottleneck.queue"
    corners = {f"{red}.min_th": ["5pkt", "20pkt"], f"{red}.max_th": ["10pkt", "30pkt"]}
    with pytest.warns(fluidsim.ScenarioWarning):
        summary = fluidsim.sweep("red_bottleneck", corners).summary
    assert (summary["finished_runs"], summary["failed_runs"]) == (3, 1)


@pytest.mark.filterwarnings("ignore::fluidsim.ScenarioWarning")
def test_a_cluster_that_loses_a_worker_gives_the_local_results(tmp_path):
    inputs = tmp_path / "inputs"
    inputs.mkdir()
    (inputs / "net.csv").write_text("from,to,rate,delay\na,b,2Mbps,20ms\n")
    (inputs / "slow.csv").write_text("from,to,rate,delay\na,b,1Mbps,20ms\n")
    (inputs / "net.ron").write_text("""(
        duration: "60s", topology: File(path: "net.csv", buffer: "30pkt"),
        flows: [(name: "tcp", from: "a", to: "b", start_spread: "1s", source: Tcp(cc: Reno))],
    )""")
    grid = {"topology.path": ["net.csv", "slow.csv"], "flows.tcp.count": range(1, 7)}
    local = fluidsim.sweep(inputs / "net.ron", grid, seeds=8)
    journal, killed_at = tmp_path / "out/journal.jsonl", []

    def kill_half_way(pid):
        lines = 0
        while lines < 30:
            time.sleep(0.005)
            lines = journal.read_text().count("\n") if journal.exists() else 0
            if lines > 1 and inputs.exists():
                # From here on, only what was shipped can be read.
                inputs.rename(tmp_path / "gone")
        os.kill(pid, signal.SIGKILL)
        killed_at.append(lines)

    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster,
        Client(cluster) as client,
    ):
        pid = min(client.run(os.getpid).values())
        killer = threading.Thread(target=kill_half_way, args=[pid], daemon=True)
        killer.start()
        remote = fluidsim.sweep(
            inputs / "net.ron", grid, seeds=8, client=client, out=journal.parent
        )
        killer.join()

    assert killed_at[0] < 96 == remote.summary["finished_runs"]
    pd.testing.assert_frame_equal(remote.results, local.results, check_exact=True)


def test_late_workers_find_small_batches_and_finished_ones_are_let_go() -> None:
    text = load("red_bottleneck", {"duration": "1s"}, None, None).text()

    with (
        LocalCluster(n_workers=0, threads_per_worker=1, **LOOPBACK) as local,
        Client(local) as client,
    ):

        def join_once_there_are_tasks() -> None:
            while not local.scheduler.tasks:
                time.sleep(0.01)
            local.scale(1)

        threading.Thread(target=join_once_there_are_tasks, daemon=True).start()
        lines = Cluster(client, text, [(MAX_P, ["0.1"])], 64).run([], list(range(64)))

        # The client holds the job, and each batch until the line after its last is asked for.
        held = [len(client.futures) for _ in lines]

    assert held[0] == 1 + 64
    assert held[-1] < 32

import _thread
import doctest
import gzip
import json
import pickle
import re
import runpy
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fluidsim

GUIDES = ["python", "extending", "stepping"]
PACKAGE = Path(__file__).parents[1]

TEXT = """(
    duration: "100s", warmup: "10s", packet_size: "1000B",
    links: [(name: "line", from: "a", to: "b", rate: "100pkt/s", delay: "100ms", buffer: "90pkt")],
    flows: [(name: "one", from: "a", to: "b", source: Tcp(cc: FixedWindow("61pkt")))],
)"""
DICT = {
    "duration": "100s",
    "warmup": "10s",
    "packet_size": "1000B",
    "links": [
        {
            "name": "line",
            "from": "a",
            "to": "b",
            "rate": "100pkt/s",
            "delay": "100ms",
            "buffer": "90pkt",
        }
    ],
    "flows": [
        {
            "name": "one",
            "from": "a",
            "to": "b",
            "count": np.int64(1),
            "source": {"Tcp": {"cc": "FixedWindow(61pkt)"}},
        }
    ],
}
ENDLESS = {
    "scenario": "red_bottleneck",
    "set": {"duration": "1e6s", "links.*.rate": "1Gbps"},
    "engine": "packet",
}


def test_a_path_text_and_a_dict_all_give_the_closed_form(tmp_path):
    (tmp_path / "line.ron").write_text(TEXT)

    for scenario in [TEXT, DICT, tmp_path / "line.ron", str(tmp_path / "line.ron")]:
        run = fluidsim.run(scenario)
        queue = run.series("line", "queue_packets")

        # The window, less the 21 packets that the path holds.
        assert run.links.loc["line", "mean_queue_packets"] == pytest.approx(40, abs=1)
        assert run.flows.loc["one", "goodput_bps"] == pytest.approx(800e3, rel=0.01)
        assert queue.mean[queue.time_seconds > 10].mean() == pytest.approx(40, abs=1)
        assert np.all(queue.min <= queue.max)
        assert run.flows["mean_fct_seconds"].dtype == float


@pytest.mark.filterwarnings("ignore::fluidsim.ScenarioWarning")
def test_it_gives_the_figures_and_the_files_of_the_command(command, tmp_path):
    printed = command("run", "web_transfers", "--set", "duration=20s", "--json", "--out", "shell")
    run = fluidsim.run("web_transfers", set={"duration": "20s"})
    run.save(tmp_path / "python")

    assert run.summary["flows"] == json.loads(printed.stdout)["flows"]
    assert (tmp_path / "python/links.csv").read_text() == (tmp_path / "shell/links.csv").read_text()
    pd.testing.assert_frame_equal(run.transfers, pd.read_csv(tmp_path / "shell/transfers.csv"))


def test_errors_are_the_commands_with_their_place():
    with pytest.raises(fluidsim.ScenarioError, match=r"<text>:3, at .*bufer.*`buffer`"):
        fluidsim.run(TEXT.replace("buffer", "bufer"))
    with pytest.raises(fluidsim.ScenarioError, match="no such file"):
        fluidsim.run("absent.ron")

    for bad in [{"engine": "quick"}, {"seeds": 0}, {"seed": -1}, {"record": "nobody"}]:
        with pytest.raises(fluidsim.ScenarioError):
            fluidsim.run(TEXT, **bad)
    with pytest.raises(KeyError, match="recorded"):
        fluidsim.run(TEXT, record=False).series("line", "queue_packets")


def test_a_run_can_be_pickled():
    run = fluidsim.run(TEXT, seeds=2)
    copy = pickle.loads(pickle.dumps(run))

    pd.testing.assert_frame_equal(copy.means, run.means)
    assert np.array_equal(*(own.series("one", "cwnd_packets").mean for own in [run, copy]))


def test_stored_pickles_open():
    stored = Path(__file__).parents[2] / "tests/stored/format-1/python.pickle.gz"
    run, sweep = pickle.loads(gzip.decompress(stored.read_bytes()))

    assert run.transfers["measured"].tolist() == [False, True]
    assert run.transfers["size_bytes"].tolist() == [3000, 3000]
    assert sweep.means["warmup"].nunique() == 2


def test_a_flow_and_a_host_of_one_name_are_told_apart():
    run = fluidsim.run("red_bottleneck")
    host = run.recorded.query("kind == 'host'")["name"].iloc[0]
    run = fluidsim.run("red_bottleneck", set={"flows.src1.name": host})

    with pytest.raises(KeyError, match="kind="):
        run.series(host, "send_rate_bps")
    assert run.series(host, "send_rate_bps", kind="host").mean.max() > 0


def test_a_ring_on_one_switch_has_the_bus_bandwidth_of_a_host():
    scenario = {
        "duration": "auto",
        "topology": "LeafSpine(leaves: 1, spines: 1, hosts_per_leaf: 8, rate: 100Gbps, delay: 1us, "
        "queue: Threshold(mark_above: 1MB))",
        "jobs": [{"name": "step", "work": "AllReduce(size: 1GB)", "source": "Roce(cc: Dcqcn())"}],
        "switches": [{"buffer": "32MiB", "pfc": True}],
    }
    job = fluidsim.run(scenario).jobs.loc["step"]

    assert job["completed"] == 1
    assert job["bus_bandwidth_bps"] == pytest.approx(100e9 * 1500 / 1540, rel=0.005)


def test_jobs_need_seeds():
    with pytest.raises(fluidsim.ScenarioError, match="seeds"):
        fluidsim.run(TEXT, jobs=2)


def test_an_unwritable_folder_is_an_os_error(tmp_path):
    (tmp_path / "file").touch()

    with pytest.raises(OSError, match="cannot write"):
        fluidsim.run(TEXT).save(tmp_path / "file/results")


def test_warnings_point_at_the_caller():
    with pytest.warns(fluidsim.ScenarioWarning) as caught:
        fluidsim.run("tail_two_flows", set={"links.bottleneck.buffer": "3pkt"})

    assert "few packets" in str(caught[0].message)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "call",
    [
        lambda: fluidsim.run(**ENDLESS),
        lambda: fluidsim.run(**ENDLESS, seeds=2),
        lambda: fluidsim.sweep(**ENDLESS, vary={"warmup": ["1s", "2s"]}),
    ],
)
def test_another_thread_can_run_and_interrupt(call):
    # The timer's thread needs the GIL, and the run would take days.
    threading.Timer(0.3, _thread.interrupt_main).start()

    with pytest.raises(KeyboardInterrupt):
        call()


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a POSIX signal")
@pytest.mark.parametrize(
    "use",
    [
        "with ThreadPoolExecutor(2) as pool: list(pool.map(endless, range(9)))",
        "with ThreadPoolExecutor(2) as pool: [pool.submit(endless, n) for n in range(9)]",
        "pool = ThreadPoolExecutor(2); pool.submit(endless, 0).result()",
    ],
)
def test_ctrl_c_stops_the_runs_of_a_thread_pool(use: str) -> None:
    script = f"""
import os, signal, threading
from concurrent.futures import ThreadPoolExecutor
import fluidsim

def endless(number):
    if number == 0:
        threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
    fluidsim.run("red_bottleneck", engine="packet", set={{"duration": "1e6s"}})
    print("finished")

{use}
"""
    # The limit only keeps a failure from hanging the tests.
    done = subprocess.run(
        [sys.executable, "-Ic", script], capture_output=True, text=True, timeout=120, check=False
    )

    assert done.stderr.endswith("KeyboardInterrupt\n")
    assert done.stdout == ""


def test_threads_run_again_once_ctrl_c_has_been_handled() -> None:
    with ThreadPoolExecutor(1) as pool:
        try:
            raise KeyboardInterrupt
        except KeyboardInterrupt:
            during = pool.submit(fluidsim.run, "red_bottleneck").exception()

        assert isinstance(during, KeyboardInterrupt)
        assert pool.submit(fluidsim.run, "red_bottleneck").exception() is None


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a POSIX signal")
def test_the_installed_command_saves_what_it_has_on_ctrl_c(tmp_path):
    program = Path(sys.executable).with_name("fluidsim")
    words = [
        "run",
        "red_bottleneck",
        "--engine",
        "packet",
        "--set",
        "duration=1e6s",
        "--json",
        "--out",
        "out",
    ]

    with subprocess.Popen([program, *words], cwd=tmp_path, stdout=subprocess.PIPE) as child:
        # It makes the folder once it is listening.
        while not (tmp_path / "out").exists() and child.poll() is None:
            time.sleep(0.01)
        child.send_signal(2)

        assert json.load(child.stdout)["partial"]
        assert child.wait() == 1


def test_the_examples_in_the_docstrings_hold():
    for module in [fluidsim, fluidsim._run, fluidsim._simulation, fluidsim._sweep]:
        failed, tried = doctest.testmod(module)
        assert tried and not failed


@pytest.mark.parametrize("page", ["README.md", *(f"../docs/guides/{name}.md" for name in GUIDES)])
def test_the_manuals_code_runs(page, tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", (PACKAGE / page).read_text(), re.DOTALL)
    (tmp_path / "page.py").write_text("\n".join(blocks))

    assert blocks
    subprocess.run([sys.executable, "page.py"], cwd=tmp_path, check=True)


@pytest.mark.filterwarnings("ignore::fluidsim.ScenarioWarning")
def test_tuned_red_keeps_the_link_busy_with_far_less_delay(capsys):
    runpy.run_path(str(PACKAGE / "examples/tune_red.py"), run_name="__main__")
    found = re.findall(r"utilization ([\d.]+), queueing delay ([\d.]+)", capsys.readouterr().out)
    (_, tail_delay), (utilization, delay) = np.array(found, dtype=float)

    assert utilization > 0.94 and delay < tail_delay / 3


def test_auto_says_which_engine_answered() -> None:
    crowd = {"flows.src1.count": 60, "links.bottleneck.buffer": "12pkt", "duration": "60s"}
    crowd |= {"warmup": "0s", "links.bottleneck.queue": "DropTail"}

    sound = fluidsim.run("red_bottleneck", engine="auto").summary
    weak = fluidsim.run("red_bottleneck", engine="auto", set=crowd).summary

    assert (sound["engine"], weak["engine"]) == ("fluid", "packet")
    assert weak["notes"][-1].startswith("the packet engine answered")


def test_lost_transfers_have_no_completion_time() -> None:
    run = fluidsim.run(
        """(duration: "20s", engine: Auto,
            links: [(from: "a", to: "b", rate: "10Mbps", delay: "10ms", buffer: "50ms", loss: 0.5)],
            flows: [(name: "probes", from: "a", to: "b", stop: "19s", size: Fixed("1pkt"),
                     arrivals: Poisson(rate: "20/s"), source: Constant(rate: "10Mbps"))])"""
    )
    lost = run.transfers["lost"]

    assert 0.4 < lost.mean() < 0.6
    assert lost.sum() == run.flows.loc["probes", "lost"]
    assert lost.tolist() == run.transfers["fct_seconds"].isna().tolist()


def test_a_sampled_crowd_of_linux_hosts_is_given_at_full_scale():
    settings = {"stack": "Linux", "engine.sample": 500, "duration": "6s", "warmup": "4s"}
    with pytest.warns(fluidsim.ScenarioWarning, match="fluctuate more"):
        summary = fluidsim.run("crowd", set=settings).summary

    assert sum(flow["count"] for flow in summary["flows"]) == 100_000_000
    assert sum(flow["goodput_bps"] for flow in summary["flows"]) == pytest.approx(500e12, rel=0.02)


def test_classes_have_a_frame_and_series_of_their_own():
    classes = [{"name": "voice"}, {"name": "rest", "priority": 1}]
    run = fluidsim.run(
        "home_line", set={"links.line.classes": classes, "flows.ping.class": "voice"}
    )
    shares = run.classes.groupby("link")["utilization"].sum()

    assert shares["line"] == pytest.approx(run.links.loc["line", "utilization"])
    assert run.classes.loc["line/rest", "class"] == "rest"
    assert run.series("line/rest", "queue_delay_seconds").mean.max() > 0.2
    assert run.series("ping", "ping_rtt_seconds").max.max() < 0.035
    assert fluidsim.run("red_bottleneck").classes.empty


def test_a_video_has_its_figures_and_its_buffer():
    run = fluidsim.run("cellular_video")

    assert run.flows.loc["film", "stalls"] == 1
    assert 20 < run.series("film", "video_buffer_seconds").max.max() <= 24

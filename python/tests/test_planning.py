import json
import pickle

import pandas as pd
import pytest
from distributed import Client, LocalCluster
from test_sweep import LOOPBACK

import fluidsim

RING = {
    "duration": "5s",
    "warmup": "1s",
    "links": [
        {"from": a, "to": b, "rate": "10Mbps", "delay": "1ms", "buffer": "50pkt"}
        for a, b in ["ab", "bc", "ca"]
    ],
    "flows": [{"from": "a", "to": to, "source": "Constant(rate: 6Mbps)"} for to in "bc"],
}


def test_a_failure_doubles_the_load_and_the_upgrades_mend_that(tmp_path):
    found = fluidsim.failures(RING, max_load="80%", out=tmp_path)

    assert found.cases.loc["a-b", "max_offered_load"] == pytest.approx(1.2)
    assert found.cases.loc["a-b", "goodput_bps"] == pytest.approx(10e6, rel=0.01)
    assert found.upgrades == {"links.a-b.rate": "15Mbps", "links.c-a.rate": "15Mbps"}
    assert fluidsim.failures(RING, max_load=0.8, set=found.upgrades, runs=0).upgrades == {}

    assert json.loads((tmp_path / "failures.json").read_text()) == found.summary
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(found)).links, found.links)


def test_a_cluster_gives_the_local_cases():
    question = {"of": "nodes", "groups": {"duct": ["a-b", "b-c"]}}
    local = LocalCluster(n_workers=1, **LOOPBACK)

    with local, Client(local) as client:
        found = fluidsim.failures(RING, client=client, **question)

    assert found.summary == fluidsim.failures(RING, **question).summary
    assert found.cases.loc["duct", "goodput_bps"] == pytest.approx(6e6, rel=0.01)


def test_find_gives_the_closed_form():
    least = {"links.a-b.rate": ("7Mbps", "1Gbps")}
    found = fluidsim.find(RING, least=least, where="a-b.utilization < 50%")

    assert found.number == pytest.approx(12e6, rel=0.01)
    assert fluidsim.run(RING, set={"links.a-b.rate": found.value}).links["utilization"]["a-b"] < 0.5


def test_bad_questions_are_scenario_errors():
    for wrong in [{"of": "ducts"}, {"runs": -1}, {"max_load": "high"}, {"groups": {"g": "z"}}]:
        with pytest.raises(fluidsim.ScenarioError):
            fluidsim.failures(RING, **wrong)

    with pytest.raises(fluidsim.ScenarioError, match="one key"):
        fluidsim.find(RING, where="utilization < 1")

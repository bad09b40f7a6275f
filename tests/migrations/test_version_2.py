"""Files of version 2 keep the mitigation that `mitigate=True` stood for when they were begun."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from released_experiments import VERSION_2, Simulated, assert_is_the_stored_table, run

import cirq_thrift as ct

DATA = Path(__file__).parent.parent / "data" / "experiment_version_2"


def lines(path):
    return list(map(json.loads, path.read_text().splitlines()))


@pytest.mark.parametrize("name", VERSION_2)
def test_a_complete_file_gives_its_table(name, tmp_path):
    table = run(name, path := Path(shutil.copy(DATA / f"{name}.jsonl", tmp_path)))
    assert_is_the_stored_table(table, pd.read_csv(DATA / f"{name}.csv"))
    assert path.read_bytes() == (DATA / path.name).read_bytes()
    jobs = ct.read_shots(path)
    assert jobs.role.tolist() == ["readout"] * 2 + ["evolution"] * (len(jobs) - 2)
    assert jobs.member.max() == (name == "mixture")


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", VERSION_2)
def test_an_unfinished_file_is_finished_in_the_newest_version(name, tmp_path):
    before = lines(path := Path(shutil.copy(DATA / f"{name}_unfinished.jsonl", tmp_path)))
    table, wanted = run(name, path, sampler=Simulated()), pd.read_csv(DATA / f"{name}.csv")
    assert (abs(table.value - wanted.value) <= 6 * wanted.stderr + 1e-9).all()
    after = lines(path)
    assert (before[0]["version"], after[0]["version"]) == (2, 6)
    assert [job["shots"] for job in after[2 : len(before)]] == [job["shots"] for job in before[2:]]
    assert "interleave" not in after[1]["design"]["techniques"]
    assert run(name, path).equals(table)

"""Saved shots on the command line."""

import io
import json
from pathlib import Path
from unittest import mock

import pandas as pd
import pytest

import cirq_thrift as ct

LINE = "run ising --shape 3 --coupling 0.5 --times 0.2,1 --initial-state 000 --steps 1"
SAVED = f"{LINE} --repetitions 300 --path saved.jsonl"


def table(text):
    return pd.read_csv(io.StringIO(text))


def test_swapping_two_observables_swaps_their_rows(run):
    first = table(run(f"{SAVED} --observable X0 --observable Z0")[1])
    second = table(run(f"{SAVED} --observable Z0 --observable X0")[1])
    assert second.value.tolist() == first.value[[1, 0, 3, 2]].tolist()
    assert second.value[0] == pytest.approx(0.98, abs=0.1)


def test_an_unfinished_run(run):
    whole, path = table(run(SAVED)[1]), Path("saved.jsonl")
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-1]))
    status, out, err = run(f"{SAVED} --no-finish")
    assert (status, table(out).value.tolist()) == (0, whole.value[:6].tolist())
    assert "leaves out the times [1.0]" in err
    assert "no --path" in run(f"{LINE} --no-finish")[2]


def test_the_shots_come_out_as_they_are(run):
    run(f"{SAVED} --correct-readout")
    wanted = ct.read_shots("saved.jsonl").bits
    assert table(run("shots saved.jsonl")[1]).shots.tolist() == [38, 38, 262, 262]
    jobs = json.loads(run("shots saved.jsonl --json")[1])
    assert [job["point"] for job in jobs] == [None, None, 0, 1]
    assert [list(map(int, shot)) for shot in jobs[3]["bits"]] == wanted[3].tolist()
    assert "600 shots of 4 jobs" in run("shots saved.jsonl -o shots.csv")[1]
    last = pd.read_csv("shots.csv").query("job == 3").bits
    assert [list(map(int, shot.split())) for shot in last] == wanted[3].tolist()
    assert "must not replace" in run("shots saved.jsonl -o ./saved.jsonl")[2]
    assert "must be an experiment file" in run("shots operator.txt")[2]


def test_a_failure_says_where_the_shots_are(run, monkeypatch):
    failure = mock.Mock(side_effect=MemoryError("out of memory"))
    monkeypatch.setattr("cirq_thrift._experiments.results.analysis.Analysis.at", failure)
    status, _, err = run(SAVED)
    assert status == 2
    assert "note: The shots of 2 finished jobs are in saved.jsonl" in err


def test_names_stay_text_in_a_spreadsheet(run):
    Path("=cmd()").write_text("1 [Z1]")
    found = table(run(f"{LINE} --observable '=cmd()' --observable '-1 [Z0]'")[1])
    assert found.observable[:2].tolist() == ["'=cmd()", "'-1 [Z0]"]
    assert found.value[1] < -0.8


def test_a_forecast_writes_its_table_its_plot_and_its_cost(run):
    line = "ising --shape 3 --coupling 0.5 --times 0.5,1 --initial-state neel --steps 2"
    status, out, _ = run(f"forecast {line} --processor-seconds 6 -o forecast.csv")
    assert (status, Path("forecast.png").exists()) == (0, True)
    assert "2 jobs, 2 circuits" in out and "6 seconds" in out
    assert 0.01 < pd.read_csv("forecast.csv").raw_bias.abs().max() < 0.2

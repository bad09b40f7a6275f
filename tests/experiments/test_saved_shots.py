import json
import shutil
import zlib
from pathlib import Path

import pandas as pd
import pytest
from oracle import Q, fields
from released_experiments import assert_is_the_stored_table
from samplers import Recording

import cirq_thrift as ct

DATA = Path(__file__).parent.parent / "data"
H = ct.heisenberg(3, 0.3, fields(3))
SETTINGS = {"times": [1, 2], "initial_state": "neel", "mitigate": True, "repetitions": 300}
SETTINGS |= {"hamiltonian": H, "steps": 2, "device": "willow_pink"}


def run(path, **options):
    return ct.run_experiment(path=path, **SETTINGS | options)


def assert_same_values(table, wanted):
    """Readout rates that were measured twice are surer, which changes the weight of a fold."""
    figures = ["value", "stderr", "systematic"]
    pd.testing.assert_frame_equal(table.drop(columns=figures), wanted.drop(columns=figures))
    assert (abs(table.value - wanted.value) < wanted.stderr / 2).all()
    assert table.stderr.tolist() == pytest.approx(wanted.stderr.tolist(), rel=0.25)


@pytest.fixture
def stored(tmp_path):
    """The file of `run` on the virtual machine, from when its format was new."""
    return Path(shutil.copy(DATA / "experiment_v1.jsonl", tmp_path))


@pytest.mark.mostly_slow
@pytest.mark.parametrize("mitigate", [True, False])
def test_a_failed_run_resumes_without_repeating_a_job(tmp_path, mitigate):
    path, whole, options = tmp_path / "shots", Recording(), {"mitigate": mitigate}
    wanted = run(None, sampler=whole, **options)
    first, second = Recording(fails_after=len(whole.jobs) // 2), Recording()
    with pytest.raises(ConnectionError):
        run(path, sampler=first, **options)
    with pytest.raises(ValueError, match="pass that sampler"):
        run(path, **options)
    assert_same_values(table := run(path, sampler=second, **options), wanted)
    assert first.jobs + second.jobs[mitigate:] == whole.jobs  # Readout is measured anew.
    assert run(path, **options).equals(table)


def test_a_torn_line_runs_again(tmp_path):
    wanted, sampler = run(path := tmp_path / "shots", sampler=Recording()), Recording()
    path.write_bytes(path.read_bytes()[:-40])
    assert_same_values(run(path, sampler=sampler), wanted)
    assert len(sampler.jobs) == 1 + 1


def test_a_file_of_version_one_opens_whole(stored, monkeypatch):
    monkeypatch.delattr(
        "cirq_thrift._experiments.measuring.PlanningDesigner"
    )  # Nothing is planned again.
    table, wanted = run(stored), pd.read_csv(DATA / "experiment_v1.csv")
    assert_is_the_stored_table(table, wanted)
    assert stored.read_bytes() == (DATA / stored.name).read_bytes()


def test_simulated_shots_are_not_passed_off_as_a_samplers(stored):
    with pytest.warns(UserWarning, match="sampler was not used"):
        run(stored, sampler=Recording(fails_after=0))


@pytest.mark.parametrize(
    "options",
    [
        {"hamiltonian": ct.heisenberg(3, 0.31, fields(3))},
        {"times": [2, 1]},
        {"repetitions": 301},
        {"mitigate": "twirl"},
        {"seed": 1},
        {"device": "weber"},
        {"initial_state": "100"},
        {"observables": Q("Z0")},
    ],
)
def test_other_settings_are_refused(stored, options):
    with pytest.raises(ValueError, match="different settings"):
        run(stored, **options)
    assert stored.read_bytes() == (DATA / stored.name).read_bytes()


def test_a_changed_shot_is_noticed(stored):
    lines = stored.read_text().splitlines(keepends=True)
    lines[2] = lines[2].replace('["00', '["80')
    stored.write_text("".join(lines))
    with pytest.raises(ValueError, match="line 3"):
        run(stored)


def test_only_gates_are_built_from_a_file(stored):
    lines = stored.read_text().splitlines()
    design = json.loads(lines[1].replace("PhasedXZGate", "sympy.Add"))["design"]
    check = zlib.crc32(json.dumps({"design": design}, sort_keys=True).encode())
    lines[1] = json.dumps({"design": design, "crc32": check})
    stored.write_text("\n".join(lines) + "\n")
    with pytest.raises(ValueError, match="must hold its design"):
        run(stored)

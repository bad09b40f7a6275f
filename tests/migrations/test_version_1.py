"""Files of version 1 name no bases, and some hold operators that were misread."""

import itertools
import json
import shutil
from pathlib import Path
from unittest import mock

import pandas as pd
import pytest
from oracle import Q
from processors import processor_with, todays, willow_with
from released_experiments import CASES, Simulated, run

import cirq_thrift as ct
from cirq_thrift._simulation.interface import OutOfReach

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
DATA = Path(__file__).parent.parent / "data" / "5ad9b6e"


@pytest.fixture
def stored(tmp_path):
    return lambda name: Path(shutil.copy(DATA / f"{name}.jsonl", tmp_path))


def reversed_observables(name):
    return dict(reversed(CASES[name]["observables"].items()))


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", ["two_bases", "three_bases", "tuned_bases", "wide_bases"])
def test_observables_in_any_order_get_their_own_shots(stored, name):
    keys = ["time", "observable", "site"]
    wanted = pd.read_csv(DATA / f"{name}.csv").set_index(keys).sort_index()
    for order in itertools.permutations(CASES[name]["observables"].items()):
        table = run(name, stored(name), observables=dict(order)).set_index(keys).sort_index()
        assert table.value.tolist() == pytest.approx(wanted.value.tolist(), abs=1e-9)


def test_the_methods_errors_follow_their_observables(stored):
    table = run("two_bases", stored("two_bases"), observables=reversed_observables("two_bases"))
    fresh = run("two_bases", None, sampler=Simulated())
    assert table.systematic.tolist() == pytest.approx(fresh.systematic[::-1].tolist(), abs=1e-11)
    assert fresh.systematic.max() > 1e-6


def test_bases_that_cannot_be_told_apart_are_warned_of(stored, monkeypatch):
    unreachable = mock.Mock(side_effect=OutOfReach)
    monkeypatch.setattr("cirq_thrift._experiments.results.exact.converged", unreachable)
    with pytest.warns(UserWarning, match="does not name its bases"):
        run("two_bases", stored("two_bases"))


@pytest.mark.slow
def test_finishing_in_another_order_brings_the_file_to_the_newest_version(stored):
    path, options = stored("three_bases_unfinished"), {"sampler": Simulated()}
    with pytest.warns(UserWarning, match="does not say which sampler"):
        table = run("three_bases", path, observables=reversed_observables("three_bases"), **options)
    assert json.loads(path.read_text().splitlines()[0])["version"] == 6
    assert (abs(table.value - table.exact) < 4 * table.stderr + 0.02).all()
    jobs = ct.read_shots(path)
    assert jobs[jobs.point == 0].basis.tolist() == ["XXX", "YXZ", "ZZZ"]
    assert set(zip(jobs.visit, jobs.source)) == {(0, "unrecorded"), (1, "other sampler")}
    assert len(run("three_bases", path, observables=Q("Y0 Z2"))) == 2


def test_an_unfinished_file_is_read_and_left_as_it_is(stored):
    table = run("flagged", path := stored("flagged_unfinished"), finish=False)
    wanted = pd.read_csv(DATA / "flagged.csv").query("time == 0.5")
    assert table.value.tolist() == pytest.approx(wanted.value.tolist())
    assert path.read_bytes() == (DATA / path.name).read_bytes()


def test_raw_shots(stored):
    jobs = ct.read_shots(stored("two_bases"))
    wanted = pd.read_csv(DATA / "two_bases.csv").value.tolist()
    assert [1 - 2 * bits[:, 0].mean() for bits in jobs.bits] == pytest.approx(wanted)
    assert jobs.basis_number.tolist() == [0, 1]
    assert jobs[["basis", "time", "finished"]].isna().all(axis=None)


def test_it_may_be_a_rehearsal_so_a_processor_is_told(stored):
    sampler = processor_with(willow_with(), todays()).get_config().sampler()
    with pytest.warns(UserWarning, match="nothing was sent to the processor willow"):
        run("flagged", stored("flagged"), sampler=sampler)


def test_its_identity_includes_the_calibration_and_the_error_says_so(stored):
    with pytest.raises(ValueError, match=r"different settings, .* include the calibration"):
        run("calibrated", stored("calibrated"), calibration=None)


def test_misread_operators_give_no_wrong_table(stored):
    with pytest.raises(ValueError, match="on the wrong modes"):
        run("misread_trap", stored("misread_trap"))
    with pytest.raises(ValueError, match="which lack"):
        run("misread_observable", stored("misread_observable"))
    assert len(ct.read_shots(stored("misread_trap"))) == 2

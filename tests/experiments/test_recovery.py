"""No failure costs a finished job: one is injected at every job and at every write."""

import errno
import itertools
import os
import pickle
import tempfile
from unittest import mock

import cirq
import duet
import pytest
from oracle import fields
from processors import processor_with, todays, willow_with
from samplers import Recording

import cirq_thrift as ct

H = ct.heisenberg(3, 0.3, fields(3))
READOUT, JOBS = 1, 5


def run(path, chip, at_once=100, **options):
    config = processor_with(willow_with(), todays(), chip=chip).get_config()
    usual = {"initial_state": "neel", "steps": 1, "repetitions": 100, "exact_budget": 0}
    usual |= {"mitigate": ["readout", "extrapolate_noise"], "sampler": config.sampler(at_once)}
    return ct.run_experiment(H, [1, 2], path=path, **usual | options)


@pytest.fixture(autouse=True)
def spare_folder(tmp_path, monkeypatch):
    (folder := tmp_path / "spare").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


@pytest.fixture(scope="module")
def whole():
    return run(None, chip := Recording()), chip.jobs


def assert_resumes(path, first, whole):
    """The table is complete, and every job of a time has run exactly once."""
    table, jobs = whole
    second = Recording()
    assert run(path, second).value.tolist() == pytest.approx(table.value.tolist())
    assert first.jobs[READOUT:] + second.jobs[READOUT:] == jobs[READOUT:]
    assert ct.read_shots(path).point.count() == JOBS - READOUT


def failing(monkeypatch, name, when):
    """Makes os.<name> fail at the calls whose numbers pass `when`; the mock counts them."""
    original, numbers = getattr(os, name), itertools.count()

    def call(*arguments):
        if when(next(numbers)):
            raise OSError(errno.EIO, "Input/output error")
        return original(*arguments)

    monkeypatch.setattr(os, name, spy := mock.Mock(side_effect=call))
    return spy


@pytest.mark.mostly_slow
@pytest.mark.parametrize("saved", [True, False])
@pytest.mark.parametrize("finished", range(1, JOBS))
def test_a_failure_at_every_job(tmp_path, whole, finished, saved):
    path, chip = tmp_path / "shots" if saved else None, Recording(fails_after=finished)
    with pytest.raises(ConnectionError, match="went away") as caught:
        run(path, chip)
    error = caught.value
    assert len(error.shots) == finished + 1  # The readout has a row for each bit string.
    assert error.shots_path == (path or error.shots_path)
    assert f"{finished} finished jobs are in {error.shots_path}" in error.__notes__[0]
    assert_resumes(error.shots_path, chip, whole)


def test_a_failure_at_the_first_job_leaves_nothing(tmp_path, spare_folder):
    with pytest.raises(ConnectionError) as caught:
        run(tmp_path / "shots", Recording(fails_after=0))
    assert not hasattr(caught.value, "shots")
    assert not (tmp_path / "shots").exists()
    assert not list(spare_folder.iterdir())


@pytest.mark.mostly_slow
@pytest.mark.parametrize(("name", "number"), [("replace", 0), *(("fsync", k) for k in range(JOBS))])
def test_one_failure_at_every_write(tmp_path, monkeypatch, whole, name, number):
    spy = failing(monkeypatch, name, number.__eq__)
    table = run(tmp_path / "shots", chip := Recording())
    assert table.equals(whole[0])
    assert spy.call_count > number + 1
    assert_resumes(tmp_path / "shots", chip, whole)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("number", range(JOBS))
def test_every_disk_fails_for_good_at_every_write(tmp_path, monkeypatch, whole, number):
    with monkeypatch.context() as broken, pytest.raises(OSError, match="output error") as caught:
        failing(broken, "fsync", number.__le__)
        run(tmp_path / "shots", chip := Recording())
    error = pickle.loads(pickle.dumps(caught.value))  # As from a worker of a process pool.
    assert error.shots_path is None
    assert len(error.shots) - 1 == len(chip.jobs) == number + 1
    assert not number or len(ct.read_shots(tmp_path / "shots")) >= number
    error.save_shots(tmp_path / "elsewhere")
    with pytest.raises(FileExistsError):
        error.save_shots(tmp_path / "elsewhere")
    assert_resumes(tmp_path / "elsewhere", chip, whole)


def test_a_folder_that_vanishes_leaves_the_shots_in_a_spare_one(tmp_path, spare_folder, whole):
    (folder := tmp_path / "mounted").mkdir()

    class Unmounting(Recording):
        def run_sweep(self, *job):
            folder.rename(tmp_path / "gone")
            return super().run_sweep(*job)

    with pytest.raises(OSError, match="mounted") as caught:
        run(folder / "shots", chip := Unmounting())
    assert caught.value.shots_path.parent == spare_folder
    assert_resumes(caught.value.shots_path, chip, whole)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("failure", [MemoryError, KeyboardInterrupt])
def test_a_failure_of_the_analysis_keeps_every_shot(monkeypatch, whole, failure):
    with monkeypatch.context() as broken, pytest.raises(failure) as caught:
        broken.setattr(
            "cirq_thrift._experiments.results.analysis.Analysis.at", mock.Mock(side_effect=failure)
        )
        run(None, chip := Recording())
    assert_resumes(caught.value.shots_path, chip, whole)


def test_a_failure_of_the_reference_is_only_a_warning(monkeypatch, whole):
    broken = mock.Mock(side_effect=TypeError("unexpected keyword"))
    monkeypatch.setattr("cirq_thrift._experiments.results.exact.converged", broken)
    with pytest.warns(UserWarning, match="exact column is NaN.*TypeError: unexpected keyword"):
        table = run(None, Recording())
    assert table.exact.isna().all()
    assert table.drop(columns="exact").equals(whole[0].drop(columns="exact"))


@pytest.mark.parametrize("fault", ["read-only", "full"])
def test_a_folder_that_cannot_take_the_file_is_refused_first(tmp_path, monkeypatch, fault):
    if fault == "full":
        monkeypatch.setattr("shutil.disk_usage", lambda _: mock.Mock(free=1000))
    else:  # Permissions would not stop an administrator.
        monkeypatch.setattr(
            "tempfile.TemporaryFile", mock.Mock(side_effect=PermissionError(13, "denied"))
        )
    with pytest.raises(OSError, match=r"must (be writable|fit on its disk)"):
        run(tmp_path / "shots", chip := Recording())
    assert not chip.jobs


@pytest.mark.mostly_slow
@pytest.mark.parametrize(("at_once", "sent"), [(1, 1), (2, 2), (100, 6)])
def test_nothing_waits_to_be_sent_after_a_failure(at_once, sent):
    async def slow_failure(**_):
        await duet.sleep(0.01)
        raise ConnectionError

    processor = processor_with(willow_with(), todays())
    processor.run_sweep_async.side_effect = slow_failure
    sampler = processor.get_config().sampler(at_once)
    with pytest.raises(ConnectionError):
        ct.run_experiment(H, range(9), initial_state="neel", steps=1, sampler=sampler)
    assert processor.run_sweep_async.call_count == sent


def test_jobs_under_way_are_kept_when_another_fails():
    class Uneven(cirq.Sampler):
        numbers = itertools.count()

        async def run_sweep_async(self, *job):
            number = next(self.numbers)
            await duet.sleep(0.01 if number == 1 else 0.05)
            return Recording(fails_after=0 if number == 1 else None).run_sweep(*job)

    with pytest.raises(ConnectionError) as caught:
        ct.run_experiment(H, range(1, 9), initial_state="neel", steps=1, sampler=Uneven())
    assert len(caught.value.shots) == 6 - 1

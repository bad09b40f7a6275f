"""No processor time is lost: to a broken connection, a job that is too large, or a second run."""

import contextlib
import errno
import tempfile
from unittest import mock

import cirq
import cirq_google
import filelock
import numpy as np
import pytest
from google.api_core.exceptions import DeadlineExceeded
from quantum_engine import Service, close_streams, is_within_limits
from samplers import Batching, Recording

import cirq_thrift as ct
from cirq_thrift._hardware import limits

H, TIMES = ct.ising(3, 0.5), range(1, 9)


def run(path, sampler, times=TIMES, **options):
    usual = {"initial_state": "neel", "method": "trotter1", "steps": 1, "repetitions": 50}
    return ct.run_experiment(H, times, sampler=sampler, path=path, **usual | options)


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    yield tmp_path / "shots.jsonl"
    close_streams()


def assert_each_ran_once(service, path, count=8):
    ran = [name.rpartition("/")[2] for name, result in service.jobs.items() if result]
    assert len(ran) == count
    assert sorted(ct.read_shots(path).job_id) == sorted(ran)
    assert len(path.read_text().splitlines()) == 2 + count  # No name is left in it.


def test_a_sampler_with_batches_keeps_the_jobs_before_a_failure(path):
    with pytest.raises(ConnectionError) as caught:
        run(None, Batching(fails_after=4))
    assert len(caught.value.shots) == 4
    run(caught.value.shots_path, second := Batching())
    assert len(second.jobs) == 4


@pytest.mark.slow
def test_the_shots_of_a_broken_stream_are_fetched_at_once(path):
    service = Service()
    service.breaks_at = 5
    table = run(path, service.sampler(max_concurrent_jobs=1))
    assert_each_ran_once(service, path)
    assert table.equals(run(None, Service().sampler()))


@pytest.mark.mostly_slow
@pytest.mark.parametrize("saved", [True, False])
@pytest.mark.parametrize("accepted", [1, 5])
def test_jobs_that_cannot_be_fetched_are_named_and_fetched_on_resuming(path, saved, accepted):
    service = Service()
    service.breaks_at, service.is_down = accepted, True
    with pytest.raises(DeadlineExceeded) as caught:
        run(path if saved else None, service.sampler())
    path, unanswered = caught.value.shots_path, list(service.jobs)[accepted - 1]
    assert unanswered.rpartition("/")[2] in caught.value.__notes__[1]
    assert len(ct.read_shots(path)) == len(caught.value.shots) < len(service.jobs)
    with pytest.raises(cirq_google.engine.EngineException, match="no answer"):
        run(path, service.sampler())
    with (
        pytest.raises(ValueError, match="pass the processor's own sampler"),
        pytest.warns(UserWarning, match="is being finished on"),
    ):
        run(path, Recording())
    before, service.is_down, service.snapshot = len(service.jobs), False, "s2"
    run(path, service.sampler())
    assert_each_ran_once(service, path)
    assert sorted(ct.read_shots(path).snapshot) == ["s1"] * before + ["s2"] * (8 - before)


@pytest.mark.slow
def test_a_job_that_the_engine_never_got_is_sent_on_resuming(path):
    service = Service()
    service.breaks_at, service.is_down = 3, True
    with pytest.raises(DeadlineExceeded):
        run(path, service.sampler(max_concurrent_jobs=1))
    service.jobs.popitem()
    service.breaks_at, service.is_down = None, False
    run(path, service.sampler())
    assert_each_ran_once(service, path)


def test_a_run_that_is_killed_has_named_its_jobs(path):
    """The file is copied at the moment when the shots of the third job are to be written."""
    service, copies, add = Service(), [], "cirq_thrift._experiments.sending._result"
    original = ct._experiments.sending._result
    with mock.patch(add, lambda *job: copies.append(path.read_bytes()) or original(*job)):
        run(path, service.sampler(max_concurrent_jobs=1), times=[1, 2, 3])
    path.write_bytes(copies[2])
    assert len(ct.read_shots(path)) == 2
    run(path, service.sampler(), times=[1, 2, 3])
    assert_each_ran_once(service, path, 3)


@pytest.mark.slow
def test_an_interrupt_leaves_the_jobs_under_way_to_be_fetched(path):
    service = Service()
    with (
        mock.patch("cirq_thrift._experiments.sending._result", side_effect=KeyboardInterrupt),
        pytest.raises(KeyboardInterrupt) as caught,
    ):
        run(None, service.sampler())
    close_streams()
    assert len(service.jobs) > len(caught.value.shots) == 0
    run(caught.value.shots_path, service.sampler())
    assert_each_ran_once(service, caught.value.shots_path)


@pytest.mark.slow
def test_a_job_that_failed_is_sent_again_and_leaves_no_file_if_it_was_the_first(path):
    service = Service()
    service.fails = {0, 3}
    with pytest.raises(RuntimeError, match="failed"):
        run(path, service.sampler(max_concurrent_jobs=1), steps=2)
    assert not path.exists()
    with pytest.raises(RuntimeError, match="failed"):
        run(path, service.sampler(max_concurrent_jobs=1))
    run(path, service.sampler())
    assert_each_ran_once(service, path)


def test_a_visit_stays_on_its_snapshot(path):
    service = Service()
    service.on_accepting = lambda: setattr(service, "snapshot", "s2")
    run(path, service.sampler())
    assert ct.read_shots(path).snapshot.tolist() == service.snapshots == ["s1"] * 8


def test_a_subclass_runs_its_own_jobs_and_claims_no_snapshot(path):
    class Counting(cirq_google.ProcessorSampler):
        calls = 0

        async def run_sweep_async(self, *job):
            self.calls += 1
            return await super().run_sweep_async(*job)

    processor = Service().sampler().processor
    run(path, sampler := Counting(processor=processor, run_name="r", device_config_name="small"))
    assert sampler.calls == 8
    assert ct.read_shots(path).snapshot.isna().all()


class Refusing(Recording):
    def run_sweep(self, program, params, repetitions=1):
        if not is_within_limits(program, params, repetitions):
            raise RuntimeError("the job is too large")
        return super().run_sweep(program, params, repetitions)


@pytest.mark.slow
def test_two_million_shots_go_in_two_jobs(path):
    service = Service()
    table = run(path, service.sampler(), times=[1], repetitions=2_000_000)
    assert list(map(len, ct.read_shots(path).bits)) == [1_000_000] * 2
    assert table.value[:3].tolist() == pytest.approx([0.4] * 3, abs=0.004)


@pytest.mark.parametrize(
    ("qubits", "moments", "circuits", "repetitions"),
    [(4, 10, 1, 2_000_000), (4, 10, 128, 30_000), (100, 200, 16, 80), (60, 900, 2, 1_400_000)],
)
def test_jobs_are_within_the_limits_and_none_could_be_saved(qubits, moments, circuits, repetitions):
    circuit = cirq.Circuit([cirq.Moment(cirq.X.on_each(cirq.LineQubit.range(qubits)))] * moments)
    count, shots = limits.job_shape(qubits, moments, circuits, repetitions)
    assert is_within_limits(circuit, [{}] * count, shots)
    if shots < repetitions:
        shots = -(-repetitions // (-(-repetitions // shots) - 1))
    elif count < circuits:
        count = -(-circuits // (-(-circuits // count) - 1))
    assert (count, shots) == (16, 80) or not is_within_limits(circuit, [{}] * count, shots)


@contextlib.contextmanager
def limited(**limit):
    limits.job_shape.cache_clear()
    with mock.patch.multiple(limits, **limit):
        yield
    limits.job_shape.cache_clear()


class Seeded(Recording):
    """Simulates, and misreads each bit with some chance."""

    def __init__(self, chance=0.0, fails_after=None):
        super().__init__(fails_after)
        self.chance, self.rng = chance, np.random.RandomState(0)

    def run_sweep(self, program, params, repetitions=1):
        super().run_sweep(program, params, repetitions)
        results = cirq.Simulator(seed=self.rng).run_sweep(program, params, repetitions)
        bits = np.array([result.measurements["result"] for result in results])
        bits ^= self.rng.random(bits.shape) < self.chance
        return [cirq.ResultDict(measurements={"result": own}) for own in bits]


def test_a_split_job_resumes_with_the_readout_of_each_part(path):
    options, readout_jobs = {"mitigate": "readout", "times": [0.1], "repetitions": 45_000}, 1
    with limited(MAX_JOB_SHOTS=10_000):
        with pytest.raises(ConnectionError):
            run(path, Seeded(0.01, fails_after=readout_jobs + 2), **options)
        table = run(path, second := Seeded(0.07), **options)
    assert len(second.jobs) == readout_jobs + 2
    assert (abs(table.value - table.exact) < 3.5 * table.stderr).all()
    assert table.stderr.max() < 0.02


@pytest.mark.mostly_slow
@pytest.mark.parametrize("most", [100, 20])
def test_twirls_are_the_same_however_they_are_split(path, most):
    def circuits(sampler):
        shots = {}
        for circuit, sweep, repetitions in sampler.jobs:
            for point in sweep:
                gates = [op.gate for op in cirq.resolve_parameters(circuit, point)[0]]
                key = str(np.round([abs(cirq.unitary(gate)) for gate in gates], 5))
                shots[key] = shots.get(key, 0) + repetitions
        return shots

    options = {"times": [0.3], "repetitions": 1000, "mitigate": "twirl"}
    run(None, whole := Recording(), **options)
    with limited(MAX_JOB_SHOTS=most):
        table = run(path, split := Seeded(), **options)
    assert max(len(sweep) * repetitions for _, sweep, repetitions in split.jobs) <= most
    assert circuits(split) == circuits(whole)
    assert (abs(table.value - table.exact) <= 3 * np.hypot(table.stderr, table.systematic)).all()


@pytest.mark.slow
def test_a_file_with_too_large_a_job_is_finished(path):
    options = {"times": [1, 2], "repetitions": 1_600_000, "observables": cirq.Z(cirq.LineQubit(0))}
    with limited(MAX_JOB_SHOTS=10**7), pytest.raises(ConnectionError):
        run(path, Recording(fails_after=1), **options)
    with (
        mock.patch("cirq_thrift._experiment_api.table_of"),  # So many shots are slow to analyse.
        pytest.warns(UserWarning, match="is being finished on"),
    ):
        run(path, Refusing(), **options)
    assert list(map(len, ct.read_shots(path).bits)) == [1_600_000, 800_000, 800_000]


@pytest.mark.mostly_slow
@pytest.mark.parametrize("intrudes_at", [0, 2])
def test_two_runs_on_a_file_system_without_locks_lose_no_shot(path, monkeypatch, intrudes_at):
    no_locks = mock.Mock(side_effect=OSError(errno.ENOLCK, "No locks available"))
    monkeypatch.setattr(filelock.FileLock, "acquire", no_locks)

    class Overtaken(Recording):
        def run_sweep(self, program, params, repetitions=1):
            if len(self.jobs) == intrudes_at:
                run(path, Overtaking())
            return super().run_sweep(program, params, repetitions)

    Overtaking = type("Overtaken", (Recording,), {})  # A sampler is known by its name.
    with pytest.raises(ValueError, match="one run at a time") as caught:
        run(path, Overtaken())
    assert len(ct.read_shots(path)) == 8
    assert len(ct.read_shots(caught.value.shots_path)) == intrudes_at + 1
    with pytest.raises(FileExistsError):
        caught.value.save_shots(path)

"""Shots are labelled with where they came from, and never passed off as another sampler's."""

import datetime
import json

import cirq
import cirq_google
import pytest
from processors import CZ, WILLOW, processor_with, todays, willow_with
from samplers import Recording

import cirq_thrift as ct

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def run(path, sampler, **options):
    usual = {"initial_state": "neel", "steps": 1, "repetitions": 50}
    return ct.run_experiment(
        ct.ising(3, 0.5), [1, 2], sampler=sampler, path=path, **usual | options
    )


def processor(**options):
    return processor_with(willow_with(), todays(), **options).get_config().sampler()


def begun(path, sampler, **options):
    """Leaves the file without its last job."""
    run(path, sampler, **options)
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-1]))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "shots.jsonl"


@pytest.fixture(scope="module")
def rehearsal():
    engine = cirq_google.engine.create_noiseless_virtual_engine_from_device("willow", WILLOW)
    return engine.get_sampler("willow")


def test_each_job_says_where_and_when_it_ran(path):
    start = datetime.datetime.now(datetime.UTC) - datetime.timedelta(seconds=1)
    begun(path, processor())
    assert run(path, processor(snapshot="s2")).attrs["sources"] == ["processor"]
    jobs = ct.read_shots(path)
    labels = jobs[["source", "sampler", "processor", "configuration", "snapshot", "visit"]]
    assert labels.to_numpy().tolist() == [
        ["processor", "ProcessorSampler", "willow", "small", "s1", 0],
        ["processor", "ProcessorSampler", "willow", "small", "s2", 1],
    ]
    assert jobs.finished.between(start, datetime.datetime.now(datetime.UTC)).all()


def test_each_job_has_the_noise_of_its_own_day(path):
    begun(path, processor())
    worse = todays(**{CZ: {pair: [10 * own[0]] for pair, own in todays()[CZ].items()}})
    run(path, processor_with(willow_with(), worse).get_config().sampler())
    first, second = (json.loads(line)["noise"] for line in path.read_text().splitlines()[2:])
    assert second["couplers"][0][2] > 4 * first["couplers"][0][2] > 0


def test_a_rehearsal_does_not_stand_for_the_processor(path, rehearsal):
    table = run(path, rehearsal)
    assert ct.read_shots(path).source.tolist() == ["virtual engine"] * 2
    assert ct.read_shots(path).job_id.notna().all()
    for finish in (True, False):
        with pytest.raises(ValueError, match="virtual engine willow, not the processor willow"):
            run(path, processor(), finish=finish)
    assert run(path, rehearsal).equals(table)
    assert run(path, None).equals(table)


def test_a_processors_file_is_not_finished_elsewhere(path, rehearsal):
    begun(path, processor())
    before = path.read_bytes()
    others = {"simulator Simulator": cirq.Simulator(), "virtual engine": rehearsal}
    others |= {"processor weber": processor(name="weber"), "virtual machine": None}
    for name, sampler in others.items():
        with pytest.raises(ValueError, match=f"begun on the processor willow .* on the {name}"):
            run(path, sampler)
    assert path.read_bytes() == before


def test_samplers_that_may_be_the_same_are_both_named(path):
    begun(path, Recording())
    with pytest.warns(UserWarning, match="on the sampler Recording .* on the simulator Simulator"):
        assert run(path, cirq.Simulator()).attrs["sources"] == ["other sampler", "simulator"]
    with pytest.warns(UserWarning, match="shots of the sampler Recording, so the sampler was not"):
        run(path, cirq.Simulator())


def test_a_configuration_that_is_not_found_is_named():
    sampler = processor()
    sampler.processor.get_config.return_value = None
    with pytest.raises(ValueError, match="no configuration 'small' in the revision 's1'"):
        run(None, sampler)
    sampler.processor.run_sweep_async.assert_not_called()


def test_a_simulator_with_noise_is_another_sampler(path):
    begun(path, cirq.Simulator())
    with pytest.warns(UserWarning, match="finished on the simulator Simulator with noise"):
        run(path, cirq.Simulator(noise=cirq.depolarize(0.1)))


def test_the_virtual_machine_keeps_to_its_device(path):
    begun(path, None, device=WILLOW, calibration=todays())
    with pytest.raises(ValueError, match="pass that device"):
        run(path, None)

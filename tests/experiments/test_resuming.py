"""What may change between two visits to a processor, and what may not."""

import json
import shutil
from pathlib import Path

import cirq
import numpy as np
import pytest
from oracle import Q, dense, exact, fields, unitary
from processors import CZ, processor_with, todays, willow_with
from pulses import square
from samplers import Recording

import cirq_thrift as ct

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
H = ct.ising(3, 0.5)


def run(path, sampler=None, h=H, times=(0.2, 1), **options):
    usual = {"initial_state": "000", "steps": 2, "repetitions": 2000}
    return ct.run_experiment(h, times, sampler=sampler, path=path, **usual | options)


def keep_jobs(path, count):
    path.write_text("".join(path.read_text().splitlines(keepends=True)[: 2 + count]))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "shots.jsonl"


class Misreading(cirq.Sampler):
    def __init__(self, chance):
        self.chance, self.rng = chance, np.random.default_rng(0)

    def run_sweep(self, program, params, repetitions=1):
        results = cirq.Simulator(seed=int(self.rng.integers(999))).run_sweep(
            program, params, repetitions
        )
        bits = np.array([result.measurements["result"] for result in results])
        bits ^= self.rng.random(bits.shape) < self.chance
        return [cirq.ResultDict(measurements={"result": own}) for own in bits]


def test_the_order_of_observables_does_not_matter(path):
    first = run(path, cirq.Simulator(seed=0), observables={"x": Q("X0"), "z": Q("Z0")})
    second = run(path, observables={"z": Q("Z0"), "x": Q("X0")})
    assert second.value[:2].tolist() == pytest.approx([0.98, 0], abs=0.05)
    keys = ["time", "observable"]
    assert second.sort_values(keys, ignore_index=True).equals(first)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("options", [{}, {"device": "willow_pink", "method": "trotter2"}])
def test_any_observable_of_the_saved_bases_is_computed_with_its_own_error(path, options):
    h, later = ct.heisenberg(4, 0.4, fields(4)), [Q("Z0 Z1 Z3", 2.0) - Q("Z2"), Q("Z1")]
    options |= {"h": h, "times": [2], "initial_state": "0101", "repetitions": 50_000}
    run(path, cirq.Simulator(seed=0), **options)
    table = run(path, observables=later, **options)
    circuit = ct.build_circuit(h, 2, steps=2, method=table.method[0])
    for row, operator in zip(table.itertuples(), later):
        true, reached = (
            np.vdot(u[:, 0b0101], dense(operator, 4) @ u[:, 0b0101]).real
            for u in (exact(h, 2), unitary(circuit))
        )
        assert row.exact == pytest.approx(true)
        assert row.value == pytest.approx(reached, abs=4 * row.stderr)
        assert row.systematic == pytest.approx(abs(reached - true))
        assert row.systematic > 0.01


TUNED, WILLOW = {"optimize": True, "steps": 1, "times": [5]}, {"device": "willow_pink"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("h", "options"),
    [
        (ct.heisenberg(6, 0.4, fields(6)), TUNED),
        (ct.heisenberg(6, 0.4, fields(6)), TUNED | WILLOW | {"mitigate": True}),
        (ct.fermi_hubbard(5, 0.6, 3.0), TUNED | WILLOW),
        (ct.heisenberg(7, 0.4, fields(7), periodic=True), WILLOW | {"times": [2]}),
    ],
    ids=["tuned", "mitigated", "fermions", "routed"],
)
def test_a_new_observable_gets_the_error_of_the_saved_gates(path, h, options):
    options = options | {"h": h, "initial_state": "neel", "repetitions": 100_000}
    run(path, cirq.Simulator(seed=0), observables=Q("Z0"), **options)
    later = run(path, observables=[Q("Z0 Z1 Z3", 2.0), Q("Z1") - Q("Z4 Z5")], **options)
    missed = (later.value - later.exact).abs()
    assert missed.max() > 10 * later.stderr.max()
    np.testing.assert_allclose(later.systematic, missed, atol=4 * later.stderr.max())


def test_an_observable_beyond_the_saved_bases_is_refused(path):
    run(path, cirq.Simulator())
    for options in ({"observables": Q("Z0") + Q("Z1 X2")}, {"measure": "X"}):
        with pytest.raises(ValueError, match=r"bases \['ZZZ'\], which lack .*X"):
            run(path, **options)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"h": ct.ising(3, 0.51)}, "hamiltonian was"),
        ({"times": [1, 0.2]}, r"times was \[0.2, 1.0\] and is \[1.0, 0.2\]"),
        ({"repetitions": 2001}, "repetitions was 2000 and is 2001"),
        ({"correct_readout": True}, r"mitigate was \[\] and is \['readout'\]"),
        ({"steps": 3}, "steps was 2 and is 3"),
        ({"method": "trotter1"}, "method was left out"),
        ({"metric": "infidelity"}, "metric was 'observables'"),
        ({"device": "weber"}, "device was left out"),
        ({"initial_state": "neel"}, "initial_state was '000' and is '010'"),
    ],
)
def test_the_argument_that_differs_is_named(path, options, named):
    run(path, Recording())
    before = path.read_bytes()
    with pytest.raises(ValueError, match=f"different settings .*{named}"):
        run(path, Recording(), **options)
    assert path.read_bytes() == before


def test_a_determinant_is_known_by_its_state_and_not_by_its_orbitals(path):
    options = {"h": ct.fermi_hubbard(3, 1, 0, spinless=True), "repetitions": 20}
    table = run(path, Recording(), initial_state=[[2, 2, 0], [0, 1, 1]], **options)
    assert run(path, initial_state=[[1, 2, 1], [1, 0, -1]], **options).value.equals(table.value)
    with pytest.raises(ValueError, match="initial_state was 'determinant"):
        run(path, initial_state=[[1, 2, 1], [1, 0, 1]], **options)


@pytest.mark.slow
def test_the_manuals_recipe_resumes_after_a_recalibration(path):
    def recipe(spec, calibration):
        config = processor_with(spec, calibration).get_config()
        known = {"device": config.effective_device, "calibration": config.calibration}
        return run(path, config.sampler(), steps=None, **known)

    first = recipe(willow_with(), todays())
    keep_jobs(path, 1)
    moved = todays(**{CZ: {pair: [1.01 * own[0]] for pair, own in todays()[CZ].items()}})
    second = recipe(willow_with(without=[cirq.GridQubit(0, 6)]), moved)
    assert second.value.equals(first.value)
    assert ct.read_shots(path).visit.tolist() == [0, 1]


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"correct_readout": True}, {"mitigate": "readout"}])
def test_each_job_is_corrected_by_the_readout_of_its_own_visit(path, options):
    options |= {"times": [0.1, 0.1], "repetitions": 40_000}
    run(path, Misreading(0.01), **options)
    keep_jobs(path, 3)
    table = run(path, Misreading(0.04), **options)
    assert table.exact.min() > 0.98
    assert (abs(table.value - table.exact) < 3.5 * table.stderr).all()
    assert table.stderr.max() < 0.015


@pytest.mark.slow
def test_one_run_of_twirls_may_span_two_visits(path, monkeypatch):
    monkeypatch.setattr("cirq_thrift._mitigation.spending._NUMBERS_IN_A_JOB", 400)
    options = {"times": [0.1], "repetitions": 60_000, "mitigate": ["twirl", "readout"]}
    run(path, Misreading(0.01), **options)
    assert len(ct.read_shots(path)) >= 2 + 4
    keep_jobs(path, 2)
    table = run(path, Misreading(0.08), **options)
    assert (abs(table.value - table.exact) < 3.5 * table.stderr).all()
    assert table.stderr.max() < 0.02


def test_an_unfinished_run_is_analysed_without_running_anything(path):
    whole = run(path, cirq.Simulator(seed=0), correct_readout=True)
    keep_jobs(path, 2)
    before = path.read_bytes()
    table = run(path, correct_readout=True, finish=False)
    assert table.equals(whole[whole.time == 0.2])
    assert table.attrs["unfinished"] == [1.0]
    assert path.read_bytes() == before
    keep_jobs(path, 1)
    nothing = run(path, correct_readout=True, finish=False)
    assert nothing.empty
    assert list(nothing) == list(whole)


def test_a_run_is_analysed_while_it_goes_on(path):
    seen = []

    class Watched(Recording):
        def run_sweep(self, program, params, repetitions=1):
            if self.jobs:
                seen.append((len(run(path, finish=False)), len(ct.read_shots(path))))
            return super().run_sweep(program, params, repetitions)

    run(path, Watched())
    assert seen == [(6, 1)]


def test_finish_false_needs_saved_shots(path):
    for own, message in ((None, "path=None"), (path, "has none")):
        with pytest.raises(ValueError, match=message):
            run(own, finish=False)
    assert not path.exists()


def test_a_dropped_qubit_leaves_a_table_of_the_complete_times(path):
    whole = run(path, processor_with(willow_with(), todays()).get_config().sampler())
    without = processor_with(willow_with(without=ct.read_shots(path).qubits[0][:1]), todays())
    assert run(path, without.get_config().sampler()).equals(whole)
    keep_jobs(path, 1)
    with pytest.warns(UserWarning, match=r"not on device.*leaves out the times \[1.0\]"):
        table = run(path, without.get_config().sampler())
    assert table.equals(whole[whole.time == 0.2])
    keep_jobs(path, 0)
    with pytest.raises(ValueError, match="call again once it can run them"):
        run(path, without.get_config().sampler())
    without.run_sweep_async.assert_not_called()


def test_saved_circuits_keep_their_qubits_and_say_so(path):
    run(path, Recording(), device="weber")
    keep_jobs(path, 1)
    with pytest.warns(UserWarning, match="keep their qubits"):
        run(path, Recording(), device="weber", avoid=ct.read_shots(path).qubits[0][:1])


def test_no_fold_is_made_that_is_too_long_to_run():
    sampler, options = Recording(), {"device": "willow_pink", "repetitions": 100}
    with pytest.warns(UserWarning, match="not extrapolated at time 1.* microseconds"):
        table = run(None, sampler, times=[1], steps=110, mitigate="extrapolate_noise", **options)
    assert table.attrs["folded"] == []
    assert len(sampler.jobs) == 1


def test_a_circuit_that_may_be_refused_as_too_long_goes_last():
    sampler, options = Recording(), {"device": "willow_pink", "repetitions": 10}
    with pytest.warns(UserWarning, match="refuse circuits longer"):
        run(None, sampler, times=[1, 0], steps=320, **options)
    assert [len(circuit) > 1000 for circuit, *_ in sampler.jobs] == [False, True]


def test_the_file_says_what_was_measured(path):
    run(path, Recording(), observables=[Q("X0 Y2"), Q("Z0")])
    header, first = map(json.loads, path.read_text().splitlines()[:2])
    assert (header["version"], header["settings"]["times"]) == (6, [0.2, 1])
    assert first["design"]["bases"] == ["XZY", "ZZZ"]


def test_raw_shots_give_the_tables_values(path):
    observables = {"a": Q("X0 Y2"), "b": Q("Z1 Z2")}
    options = {"observables": observables, "device": "willow_pink", "initial_state": "011"}
    table, jobs = run(path, cirq.Simulator(seed=0), **options), ct.read_shots(path)
    assert list(jobs)[:4] == ["point", "basis", "folded", "bits"]
    assert jobs[["point", "time", "basis"]].to_numpy().tolist() == [
        [point, time, basis] for point, time in enumerate([0.2, 1]) for basis in ("XZY", "ZZZ")
    ]
    signs = [1 - 2 * bits.astype(int) for bits in jobs.bits]
    means = [own[:, pair].prod(axis=1).mean() for own, pair in zip(signs, [[0, 2], [1, 2]] * 2)]
    assert means == pytest.approx(table.value.tolist())
    assert jobs.bits[1].mean(axis=0).round().tolist() == [0, 1, 1]


def test_raw_shots_of_a_mitigated_run(path):
    run(path, sampler := Recording(), times=[1], mitigate=["twirl", "readout", "extrapolate_noise"])
    jobs = ct.read_shots(path)
    assert jobs.point.isna().tolist() == [True, True] + [False] * (len(jobs) - 2)
    assert jobs.prepared[:2].tolist() == [0, 1]
    assert jobs.folded.is_monotonic_increasing and jobs.folded.tolist()[2 :: len(jobs) - 3] == [
        0,
        1,
    ]
    assert sum(map(len, jobs.bits)) == sampler.shots


def test_a_short_pulse_is_part_of_the_experiment(path):
    def driven(height):
        return [Q("Z0 Z1", 0.1), (Q("X0"), lambda t: height * (1.05 < t < 1.06))]

    options = {"times": [10], "initial_state": "00", "repetitions": 10}
    run(path, Recording(), h=driven(1), gateset="cz", **options)
    with pytest.raises(ValueError, match="hamiltonian was"):
        run(path, h=driven(10), gateset="cz", **options)


def pulsed(area):
    return [Q("Z0 Z1", 0.1), (Q("X0"), lambda t: np.cos(t) + square(3.0705, 2e-4, area)(t))]


@pytest.mark.slow
def test_a_pulse_between_the_probes_is_part_of_the_experiment(path):
    options = {"times": [10], "initial_state": "00", "repetitions": 10}
    table = run(path, Recording(), h=pulsed(0.1), gateset="cz", **options)
    assert run(path, h=pulsed(0.1), gateset="cz", **options).equals(table)
    with pytest.raises(ValueError, match=r"settings \(drives was"):
        run(path, h=pulsed(1), gateset="cz", **options)


def test_a_file_that_cannot_know_its_pulse_opens_with_a_warning(tmp_path):
    """Release 91b50b7 wrote it, with the arguments below."""
    path = shutil.copy(Path(__file__).parents[1] / "data" / "shots_pulse_v3.jsonl", tmp_path)
    with pytest.warns(UserWarning, match="could miss a narrow pulse"):
        table = run(path, h=pulsed(0.1), times=[10], initial_state="00", repetitions=10)
    assert table.value.notna().all()


def test_other_spellings_of_the_same_arguments_resume(path):
    table = run(path, Recording(), exclude=["fer", "magnus"])
    spelled = {"seed": np.int64(0), "optimize": np.False_, "steps": np.int64(2)}
    assert run(path, times=np.array([0.2, 1]), exclude=("magnus", "fer"), **spelled).equals(table)


def test_a_damaged_design_is_not_said_to_be_a_job(path):
    run(path, Recording())
    path.write_text(path.read_text().replace("ZZZ", "ZZX"))
    with pytest.raises(ValueError, match=r"line 2.*should hold the design"):
        run(path)

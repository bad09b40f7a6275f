"""The truths of the hostile problems, held to each other and to plain matrices."""

import collections
import dataclasses
import itertools
import signal
import types

import cirq
import hostile_states
import numpy as np
import pytest
import scipy.linalg
import validate_hostile
from hostile_problems import problem
from hostile_truths import true_error
from oracle import sparse

import cirq_thrift as ct


def stepped(case, steps, method="trotter2"):
    """What `true_error` needs of a plan, without a search."""
    kept = case.options.keys() & {"initial_state", "measure", "butterfly"}
    options = {name: case.options[name] for name in kept}
    circuit = ct.build_circuit(case.H, case.time, method=method, steps=steps, **options)
    return types.SimpleNamespace(circuit=circuit, qubits=cirq.LineQubit.range(case.H.num_qubits))


def dense(operator, case):
    return sparse(operator, case.H.num_qubits).toarray()


def evolution_matrix(case):
    """V from `expm`; while a drive is on, by 80 steps of Magnus's expansion to fourth order."""
    constant = dense(case.constant, case)
    drives = [(dense(operator, case), function) for operator, function in case.drives]
    exact = np.eye(len(constant))
    for start, end in itertools.pairwise(case.edges):
        steps = 80 if any(function((start + end) / 2) for _, function in drives) else 1
        dt = (end - start) / steps
        for middle in start + dt * (np.arange(steps) + 0.5):
            times = middle - dt / 12**0.5, middle + dt / 12**0.5
            a, b = (-1j * dt * (constant + sum(f(t) * m for m, f in drives)) for t in times)
            exact = scipy.linalg.expm((a + b) / 2 + (b @ a - a @ b) * 3**0.5 / 12) @ exact
    if "butterfly" in case.options:
        return exact.conj().T @ dense(case.options["butterfly"], case) @ exact
    return exact


def error_from_matrices(case, plan):
    exact, metric = evolution_matrix(case), case.options["metric"]
    unitary = plan.circuit.unitary(plan.qubits)
    if metric == "spectral":
        return np.linalg.norm(unitary - np.exp(1j * np.angle(np.vdot(exact, unitary))) * exact, 2)
    if "initial_state" not in case.options:
        return 1 - np.mean(abs(np.diag(exact.conj().T @ unitary)) ** 2)
    found, wanted = unitary[:, 0], exact @ case.preparation.unitary(plan.qubits)[:, 0]
    if metric == "infidelity":
        return 1 - abs(np.vdot(wanted, found)) ** 2
    matrices = [dense(observable, case) for observable in case.observables]
    return max(abs(np.vdot(found, m @ found) - np.vdot(wanted, m @ wanted)) for m in matrices)


def first_problem(route, size, kind, metric):
    """The first problem of a kind, asked for this metric."""
    cases = (problem(seed, route, size) for seed in itertools.count())
    case = next(c for c in cases if kind in c.kinds and (c.observables or metric != "observables"))
    case.options["metric"] = metric
    if metric != "observables":
        case.options.pop("measure", None)
    return case


@pytest.mark.slow
def test_the_problems_cover_every_kind_and_size():
    cases = [problem(seed) for seed in range(120)]
    sizes = np.array([case.H.num_qubits for case in cases])
    assert sizes.min() >= 13 and sizes.max() <= 40 and np.mean(sizes > 20) >= 0.5
    metrics = collections.Counter(case.options["metric"] for case in cases)
    assert metrics == {"observables": 72, "infidelity": 30, "spectral": 18}
    assert len({kind for case in cases for kind in case.kinds}) == 28
    assert problem(7).name == cases[7].name and problem(7).constant == cases[7].constant
    for case in cases:  # The planner and the truths are given the same operator.
        time = np.mean(case.edges[1:3]) if len(case.edges) > 2 else case.time / 3
        stated = sum((f(time) * operator for operator, f in case.drives), 1 * case.constant)
        difference = case.H.at(time) - stated
        assert all(abs(weight) < 1e-9 for string, weight in difference.terms.items() if string)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("kind", ["impurity", "pulse", "ramp", "echo"])
@pytest.mark.parametrize(
    ("route", "size", "metric"),
    [
        *itertools.product(["vector", "sector", "chain"], [6], ["observables", "infidelity"]),
        ("islands", 7, "infidelity"),
        ("islands", 7, "spectral"),
        ("free", 6, "spectral"),
    ],
)
def test_each_route_agrees_with_matrices(route, size, metric, kind):
    case = first_problem(route, size, kind, metric)
    plan = stepped(case, 3)
    value, uncertainty = true_error(case, plan)
    case.options.pop("measure", None)  # The truth reads the measured circuit, and matrices do not.
    assert abs(value - error_from_matrices(case, stepped(case, 3))) <= uncertainty + 1e-5


@pytest.mark.mostly_slow
@pytest.mark.parametrize("metric", ["infidelity", "spectral"])
def test_the_errors_of_two_islands_combine(metric):
    case = first_problem("islands", 9, "strong link", metric)
    plan = stepped(case, 2)
    assert true_error(case, plan)[0] == pytest.approx(error_from_matrices(case, plan), abs=1e-7)


@pytest.mark.slow
def test_arnoldi_finds_the_spectral_error():
    case = dataclasses.replace(first_problem("free", 9, "impurity", "spectral"), route="vector")
    plan = stepped(case, 3)
    value, uncertainty = true_error(case, plan)
    assert abs(value - error_from_matrices(case, plan)) <= uncertainty < 0.1 * value


@pytest.mark.parametrize("gate", [cirq.CZ, cirq.X])
def test_free_fermions_refuse_a_gate_that_is_not_quadratic(gate):
    qubits = cirq.LineQubit.range(6)
    circuit = cirq.Circuit(gate(*qubits[: gate.num_qubits()]))
    with pytest.raises(ValueError, match="quadratic"):
        true_error(problem(0, "free", 6), types.SimpleNamespace(circuit=circuit, qubits=qubits))


@pytest.mark.mostly_slow
@pytest.mark.parametrize("route", ["sector", "chain"])
@pytest.mark.parametrize("seed", range(12))
def test_each_route_agrees_with_a_full_vector(route, seed):
    case = problem(seed, route, size=10)
    plan = stepped(case, 3)
    value, uncertainty = true_error(case, plan)
    expected, _ = true_error(dataclasses.replace(case, route="vector"), plan)
    assert abs(value - expected) <= uncertainty + 1e-5


def test_a_circuit_that_outgrows_the_list_is_run_as_a_matrix_product(monkeypatch):
    for seed in 0, 2:  # One for each metric.
        case = problem(seed, "sector", size=10)
        plan = stepped(case, 3)
        expected, _ = true_error(case, plan)
        with monkeypatch.context() as patch:
            patch.setattr(hostile_states, "MOST_AMPLITUDES", 1)
            assert true_error(case, plan)[0] == pytest.approx(expected, abs=1e-5)


def test_a_case_fails_by_its_target_its_figure_or_an_exception():
    record = {"target": 0.01, "figure": 0.005, "floor": 0.0, "uncertainty": 1e-4}
    assert validate_hostile.failure(record | {"truth": 0.0055}) == ""
    assert validate_hostile.failure(record | {"truth": 0.006}) == "figure too low"
    assert validate_hostile.failure(record | {"truth": 0.011}) == "misses its target"
    assert validate_hostile.failure({"exception": "plan: ValueError()"}) == "plan: ValueError()"


def test_the_median_counts_a_loose_figure_whose_truth_is_lost_in_its_uncertainty():
    loose = {"figure": 1e-2, "floor": 0.0, "truth": 1e-6, "uncertainty": 1e-4}
    exact = {"figure": 1e-14, "floor": 1e-13, "truth": 1e-14, "uncertainty": 1e-7}
    assert validate_hostile.ratio_cells([loose, exact]) == (2, "0.00", "100.00")


@pytest.mark.skipif(not hasattr(signal, "SIGPROF"), reason="needs a timer of CPU seconds")
def test_a_plan_that_never_ends_is_stopped(monkeypatch):
    def endless(*arguments, **options):
        while True:
            pass

    monkeypatch.setattr(ct, "plan", endless)
    (record,) = validate_hostile.run_case(0, ["on"], most_seconds=0.05)
    assert "stopped after 0.05 CPU seconds" in validate_hostile.failure(record)


def test_a_run_lists_exceptions_and_resumes_from_its_record(tmp_path, monkeypatch, capsys):
    calls = []

    def refuse(*arguments, **options):
        calls.append(options)
        raise ValueError("refused")

    monkeypatch.setattr(ct, "plan", refuse)
    common = ["--modes", "on", "--record", str(tmp_path / "record.jsonl")]
    assert validate_hostile.main(["--seeds", "0:2", *common]) == 1
    assert validate_hostile.main(["--seeds", "0:3", *common]) == 1
    assert len(calls) == 3
    assert "3 of 3 cases fail" in capsys.readouterr().out

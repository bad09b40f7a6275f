"""The analytic derivatives of each cost, against differences of the cost itself."""

import numpy as np
import pytest
from oracle import Q, fields

import cirq_thrift as ct
from cirq_thrift._planning.request import Request
from cirq_thrift._simulation.vectors.gates import apply_layers
from cirq_thrift._simulation.vectors.subspaces import gate_sectors
from cirq_thrift._simulation.vectors.unitaries import Unitaries
from cirq_thrift._tuning import patch, sharing
from cirq_thrift._tuning.ansatz import Ansatz
from cirq_thrift._tuning.covers import cover_for
from cirq_thrift._tuning.freedom import Freedom
from cirq_thrift._tuning.means import Means
from cirq_thrift._tuning.one_state import StateCost, StateTarget
from cirq_thrift._tuning.patch import Aim, Patches

HEISENBERG = ct.heisenberg(5, 0.125, fields(5))
MODELS = [
    HEISENBERG,
    ct.ising((2, 2), 0.3),
    ct.fermi_hubbard(2, 0.3),
    ct.as_hamiltonian(ct.ising(3, 0.3).qubit_operator + Q("X1", 0.4)),
]


def started(h, time, steps):
    request = Request(h, time, method="trotter2", steps=steps)
    return request.problem().schedule(request.goal().method, steps)


def whole(ansatz, h, aims):
    sectors = gate_sectors(h)
    exact = [[block[None] for block in Unitaries(h, aim.time, sectors).exact] for aim in aims]
    return Patches(ansatz.shape, [range(h.num_qubits)], [1.0], sectors, list(zip(aims, exact)))


def ratios(ansatz, costs, size=1e-4):
    """Of the differences to the analytic slope, and to the analytic curvature."""
    step = size * np.random.default_rng(0).normal(size=ansatz.shape.count)
    up, level, down = (costs.measured(ansatz.turned(s * step))[0][0] for s in (1, 0, -1))
    model, own = costs.linearised(ansatz, costs.measured(ansatz)[1]), step[costs.angles[0]]
    slope, curvature = model.pull[0] @ own, own @ model.gram[0] @ own
    return (down - up) / 4 / slope, ((up + down) / 2 - level) / curvature


@pytest.mark.parametrize("h", MODELS)
@pytest.mark.parametrize("in_pieces", [False, True])
def test_operators(h, in_pieces):
    def found(tau):
        ansatz = Ansatz.of(started(h, 4 * tau, 4), Freedom(h, None))
        repeats = ansatz.shape.start.repeats
        assert repeats >= 2
        pieces = [Aim((4 - repeats) * tau, 0), Aim(tau, None, repeats)]
        return ratios(ansatz, whole(ansatz, h, pieces if in_pieces else [Aim(4 * tau, repeats)]))

    assert found(1.0)[0] == pytest.approx(1, rel=1e-3)
    assert found(0.1)[1] == pytest.approx(1, rel=1e-2)  # Gauss-Newton holds near a solution.


@pytest.mark.parametrize("options", [{"phase_weight": 0.1}, {"power": 8}])
def test_gradients_of_the_other_distances(options):
    ansatz = Ansatz.of(started(HEISENBERG, 1, 2).unrolled(), Freedom(HEISENBERG, None))
    costs = whole(ansatz, HEISENBERG, [Aim(1, 0, **options)])
    assert ratios(ansatz, costs, 1e-6)[0] == pytest.approx(1, rel=2e-3)


def shared(h, time, steps):
    request = Request(h, time, method="thrift2", steps=steps)
    layout, method = request.problem().layout, request.goal().method
    full, bare = (own.schedule(method, time, steps) for own in (layout, sharing.uncoupled(layout)))
    return sharing.shared_ansatz(full, bare, h, Freedom(h, None)), full


@pytest.mark.parametrize("h", [HEISENBERG, ct.ising((2, 3), 0.3)])
def test_shared_angles(h):
    def found(time):
        ansatz, start = shared(h, time, 4)
        assert ansatz.shape.count < Ansatz.of(start, Freedom(h, None)).shape.count
        return ratios(ansatz, whole(ansatz, h, [Aim(time, start.repeats)]))

    assert found(3.0)[0] == pytest.approx(1, rel=1e-3)
    assert found(0.3)[1] == pytest.approx(1, rel=1e-2)


def test_a_window_of_shared_angles_is_the_circuit_for_its_own_terms():
    h = ct.heisenberg(6, 0.3, fields(6))
    ansatz, start = shared(h, 1, 2)
    formula = Request(h, 1).problem().layout.restricted((0, 1, 2))
    method = Request(h, 1, method="thrift2", steps=2).goal().method
    for found, wanted in [
        (ansatz.schedule(), start),
        (ansatz.schedule([0, 1, 2]), formula.schedule(method, 1, 2)),
    ]:
        first, second = (
            apply_layers(own, np.eye(2**own.size, dtype=complex)) for own in (found, wanted)
        )
        assert abs(np.trace(first.conj().T @ second)) == pytest.approx(len(first), abs=1e-9)
        assert abs(np.trace(first)) < 0.9 * len(first)


def test_sampled_curvature_is_near_the_whole(monkeypatch):
    h = ct.heisenberg(7, 0.5, fields(7))
    ansatz = Ansatz.of(started(h, 0.3, 3), Freedom(h, None))
    models = []
    for most in (np.inf, 0):
        monkeypatch.setattr(patch, "_ALL_ENTRIES", most)
        costs = whole(ansatz, h, [Aim(0.3, 2)])
        models.append(costs.linearised(ansatz, costs.measured(ansatz)[1]))
    exact, sampled = models
    np.testing.assert_allclose(sampled.pull, exact.pull, atol=1e-3 * np.abs(exact.pull).max())
    assert 0 < np.linalg.norm(sampled.gram - exact.gram) < 0.2 * np.linalg.norm(exact.gram)


@pytest.mark.parametrize("h", MODELS)
def test_one_state(h):
    def found(time):
        ansatz = Ansatz.of(started(h, time, 3).unrolled(), Freedom(h, None))
        space = StateTarget.of(h, np.eye(2**h.num_qubits, dtype=complex)[6])
        return ratios(ansatz, StateCost(ansatz.shape, range(h.num_qubits), space, time))

    assert found(3.0)[0] == pytest.approx(1, rel=1e-3)
    assert found(0.3)[1] == pytest.approx(1, rel=1e-2)


def on_modes(h, time, **options):
    """The problem of a Hubbard lattice, and the ansatz with shared angles for five sweeps."""
    request = Request(h, time, method="halves:lie", steps=5, **options)
    problem = request.problem()
    method, layout = request.goal().method_for(problem), problem.layout
    full, bare = (own.schedule(method, time, 5) for own in (layout, sharing.uncoupled(layout)))
    terms = problem.partition.hamiltonian
    assert full.on_modes and full.repeats
    return problem, sharing.shared_ansatz(full, bare, terms, Freedom(terms, None))


def test_the_errors_of_means_on_fermionic_modes():
    h, options = ct.fermi_hubbard((2, 2), 1, 3), {"initial_state": {"holes": [1]}}
    problem, ansatz = on_modes(h, 1.5, metric="observables", **options)
    (cost,) = Means(problem.partition, problem.initial_state, problem.observables).costs(
        ansatz, 1.5
    )
    assert ratios(ansatz, cost)[0] == pytest.approx(1, rel=1e-3)

    circuit = ct.build_circuit(h, 1.5, method="halves:lie", steps=5, **options)
    largest = ct.verify(circuit, h, 1.5, metric="observables", **options).value
    root = np.sqrt(cost.measured(ansatz)[0][0]) * problem.observables.norm
    assert 0.01 < largest <= root <= largest * np.sqrt(len(problem.observables.listed))


def test_shared_angles_on_fermionic_modes():
    def found(time):
        problem, ansatz = on_modes(ct.fermi_hubbard((2, 2), 1, 3), time)
        cost, *_ = cover_for(problem.partition).costs(ansatz.shape, time, time)
        return (*ratios(ansatz, cost), cost.measured(ansatz)[0][0])

    assert found(2.0)[0] == pytest.approx(1, rel=1e-3)
    _, curvature, cost = found(0.2)
    assert curvature == pytest.approx(1, rel=1e-2)
    assert cost < 1e-4  # A wrong sign of a hop would leave an error of order one.

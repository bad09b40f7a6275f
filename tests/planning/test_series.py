"""Times that take from their neighbours, held against SciPy."""

import cirq
import numpy as np
import oracle
import pytest
import scipy.sparse.linalg
from common import windows_alone
from hypothesis import given
from hypothesis import strategies as st
from oracle import Q

import cirq_thrift as ct
from cirq_thrift._planning.neighbours import in_series
from cirq_thrift._planning.search.judges import Judges
from cirq_thrift._schedule.packing import pack
from cirq_thrift._simulation.tensor_networks import chain_network
from cirq_thrift._simulation.tensor_networks.chain_evolution import ChainEvolution
from cirq_thrift._simulation.vectors.gates import apply_layers, apply_to_small
from cirq_thrift._tuning.fits import NetworkFit

TUNED = {"error": 0.01, "initial_state": "neel", "optimize": True}


def states(plan, hamiltonian):
    """The state of the plan's circuit, and the exact one, from the Neel state."""
    size = len(plan.qubits)
    start, matrix = oracle.product_state(("01" * size)[:size]), oracle.sparse(hamiltonian, size)
    exact = scipy.sparse.linalg.expm_multiply(-1j * plan.time * matrix, start.astype(complex))
    return cirq.final_state_vector(plan.circuit, qubit_order=plan.qubits, dtype=complex), exact


def true_error(plan, hamiltonian):
    made, exact = states(plan, hamiltonian)
    if plan.error.metric == "infidelity":
        return 1 - abs(np.vdot(made, exact)) ** 2
    sites = [Q(f"Z{k}") for k in range(len(plan.qubits))]
    return np.abs(oracle.means_in(made, sites) - oracle.means_in(exact, sites)).max()


@given(st.lists(st.floats(-9, 9)))
def test_each_time_follows_a_shorter_one_of_its_sign(times):
    planned = []
    for time, neighbour in in_series(times):
        assert abs(neighbour.time) <= abs(time) and neighbour.time * time >= 0
        neighbour.move_to(time, [])
        planned.append(time)
    assert sorted(planned) == sorted(set(times))


@pytest.mark.parametrize("times", [(0.4, 0.9), (0.9, 0.4), (-0.4, 0.9), (0.9, 0.9)])
def test_a_matrix_product_carries_on_only_forwards(times):
    hamiltonian, bits, latest = ct.heisenberg(6, 0.5, oracle.fields(6)), (0, 1) * 3, {}
    for time in times:
        carried = ChainEvolution(hamiltonian, time, bits, latest=latest).within(1e-7)
    vector = np.ones((1, 1))
    for tensor in carried.network.tensors:
        vector = (vector @ tensor.reshape(len(tensor), -1)).reshape(-1, tensor.shape[3])
    exact = oracle.exact(hamiltonian, times[-1])[:, 0b010101]
    assert abs(exact[0b010101]) < 0.9
    assert 1 - abs(np.vdot(exact, vector)) ** 2 / carried.network.weight < 2 * carried.infidelity


@given(st.integers(0, 10**6), st.integers(2, 7))
def test_the_loop_for_small_vectors(seed, size):
    rng = np.random.default_rng(seed)
    on = [tuple(rng.choice(size, k, replace=False).tolist()) for k in rng.integers(1, 3, 8)]
    gates = [(q, cirq.testing.random_unitary(2 ** len(q), random_state=seed + len(q))) for q in on]
    layers, vector = pack(size, gates), rng.normal(size=2**size)
    assert apply_to_small(layers, vector) == pytest.approx(
        apply_layers(layers, vector[:, None])[:, 0]
    )


@pytest.mark.slow
@pytest.mark.parametrize("metric", ["infidelity", "observables"])
def test_a_tuned_series_starts_warm_and_is_true(metric, monkeypatch):
    hamiltonian, first_costs = ct.heisenberg(17, 0.25, oracle.fields(17)), []
    costs = NetworkFit.costs
    monkeypatch.setattr(
        NetworkFit, "costs", lambda *given: first_costs.append(found := costs(*given)) or found
    )
    monkeypatch.setattr("cirq_thrift._accuracy.judge._PATIENCE", 0)  # As on 50 qubits.
    monkeypatch.setattr("cirq_thrift._simulation.interface.QUICK_SECONDS", 0)
    plans = ct.plan_times(hamiltonian, [2.5, 1, 3, 1.5, 2], metric=metric, **TUNED)
    assert any(min(found) < found[0] / 2 for found in first_costs)
    for plan in plans:
        assert plan.method.startswith("optimised") and "matrix product" in plan.error.engine
        assert 0.001 < true_error(plan, hamiltonian) <= plan.error.value <= 0.01
    assert plans[2].depth <= ct.plan(hamiltonian, 3, metric=metric, **TUNED).depth


@pytest.mark.slow
def test_a_revival_needs_less_depth_than_its_neighbour_and_still_meets_the_target():
    # Perfect transfer (Christandl et al., quant-ph/0309131), with a weak interaction.
    chain = sum(
        Q(f"{p}{k} {p}{k + 1}", weight * np.sqrt((k + 1) * (7 - k)) / 4)
        for k in range(7)
        for p, weight in zip("XYZ", (1, 1, 0.01))
    )
    plans = ct.plan_times(chain, [np.pi / 2, np.pi, 2 * np.pi], metric="infidelity", **TUNED)
    for plan in plans:
        assert true_error(plan, chain) <= 1.001 * plan.error.value <= 0.01001


@pytest.mark.slow
def test_windows_that_carry_on_give_the_figures_of_single_plans():
    hamiltonian, times = ct.heisenberg(22, 0.25, oracle.fields(22)), [1, 2]
    options = {"error": 0.01, "metric": "observables", "initial_state": "neel"}
    with windows_alone():
        together = ct.plan_times(hamiltonian, times, **options)[-1]
        alone = ct.plan(hamiltonian, times[-1], **options)
    assert together.depth == alone.depth
    assert together.error.value == pytest.approx(alone.error.value, rel=1e-6)


@pytest.mark.slow
def test_no_formula_is_judged_where_tuning_gains_clearly(monkeypatch):
    judged, verdict = [], Judges.verdict
    monkeypatch.setattr(
        Judges, "verdict", lambda s, method, n: judged.append(method) or verdict(s, method, n)
    )
    plan = ct.plan(ct.heisenberg(30, 0.125, oracle.fields(30)), 4, metric="observables", **TUNED)
    assert plan.error.confirmed and not any(method.stepped for method in judged)


@pytest.mark.slow
def test_a_series_is_the_same_on_one_core_and_on_several(monkeypatch):
    def planned(rows):
        monkeypatch.setattr(chain_network, "_WORTH_THREADS", rows)
        plans = ct.plan_times(ct.fermi_hubbard(12, 1, 4), [0.3, 0.5], metric="infidelity", **TUNED)
        return [(plan.circuit, plan.error.value) for plan in plans]

    assert planned(1) == planned(10**9)


@pytest.mark.slow
@pytest.mark.parametrize(("layers", "gain"), [(5, 1.5), (9, 1.7)])
def test_a_hubbard_operator_gains_at_small_depths(layers, gain):
    hubbard = ct.fermi_hubbard(5, 1, 4)
    formula, tuned = (
        ct.plan(hubbard, 0.3, max_depth=layers, metric="infidelity", optimize=on)
        for on in (False, True)
    )
    exact = oracle.exact(hubbard, 0.3)
    costs = [oracle.infidelity(oracle.unitary(plan.circuit), exact) for plan in (formula, tuned)]
    assert tuned.depth <= layers and gain * costs[1] < costs[0]


@pytest.mark.slow
def test_a_drive_that_undoes_the_evolution_lets_the_depth_fall():
    forward = ct.heisenberg(8, 0.25, oracle.fields(8))
    echo, times = ct.piecewise([(forward, 4), (-forward, 4)]), [4, 7.5]
    turning, back = ct.plan_times(echo, times, metric="infidelity", **TUNED)
    assert back.depth == ct.plan(echo, 7.5, metric="infidelity", **TUNED).depth < turning.depth

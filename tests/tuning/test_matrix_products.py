"""Tuning against matrix products, held against dense matrices and against TeNPy."""

import chain_answers
import cirq
import numpy as np
import pytest
from benchmark_large_tuning import RQCOPT_MPO, tilted_ising
from hypothesis import given
from hypothesis import strategies as st
from oracle import exact, fields, infidelity, spectral
from scipy.stats import unitary_group

import cirq_thrift as ct
from cirq_thrift._accuracy.networks import NetworkEngine
from cirq_thrift._accuracy.questions import Question
from cirq_thrift._planning.planner import choose
from cirq_thrift._planning.request import Request
from cirq_thrift._simulation.tensor_networks import pieces
from cirq_thrift._simulation.tensor_networks.chain_evolution import ChainEvolution, Outgrown
from cirq_thrift._simulation.tensor_networks.chain_network import ChainNetwork, Truncation
from cirq_thrift._simulation.tensor_networks.matrix_product import Cells
from cirq_thrift._simulation.vectors.evolution import Evolution
from cirq_thrift._simulation.vectors.gates import apply_gates, apply_layers
from cirq_thrift._tuning.ansatz import Ansatz
from cirq_thrift._tuning.freedom import Freedom
from cirq_thrift._tuning.network_cost import NetworkCost

BITS = (1, 0, 0, 1, 1, 0)
MODELS = {
    "chain": tilted_ising(6),
    "ring": ct.heisenberg(6, 0.5, fields(6), periodic=True),
    "ladder": ct.ising((2, 3), 0.7),
    "Hubbard": ct.fermi_hubbard(3, 1, 2),
}


def evolution(h, time, state, slowest=np.inf):
    return ChainEvolution(h, time, state, slowest=slowest)


def formula(h, time, steps):
    request = Request(h, time, method="trotter2", steps=steps)
    schedule = request.problem().schedule(request.goal().method, steps).unrolled()
    return schedule, apply_layers(schedule, np.eye(2**h.num_qubits, dtype=complex))


@given(st.integers(0, 2**32 - 1))
def test_gates_on_a_ladder_give_the_overlap_of_vectors(seed):
    rng, bonds = np.random.default_rng(seed), MODELS["ladder"].bonds
    start = network = ChainNetwork.zeros(Cells(6, bonds))
    vector = np.eye(64, 1, dtype=complex)
    for number in rng.integers(len(bonds), size=6):
        gate = bonds[number][:: rng.choice([1, -1])], unitary_group.rvs(4, random_state=rng)
        network, vector = network.after([gate], Truncation(1e-15, 64)), apply_gates([gate], vector)
    assert start.overlap(network) == pytest.approx(vector[0, 0], abs=1e-6)


@given(st.integers(0, 2**32 - 1))
def test_a_product_piece_by_piece(seed):
    rng = np.random.default_rng(seed)
    rows, inner, columns = (rng.integers(4, size=count) for count in (30, 60, 20))
    left = rng.normal(size=(30, 120)).view(complex) * (rows[:, None] == inner + 1)
    right = rng.normal(size=(60, 40)).view(complex) * (inner[:, None] == columns)
    np.testing.assert_allclose(pieces.product(left, right), left @ right, atol=1e-12)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("state", [BITS, None])
def test_the_cost_and_its_gradient(name, state):
    h = MODELS[name]
    schedule, _ = formula(h, 0.6, 1)
    ansatz = Ansatz.of(schedule, Freedom(h, None))
    step = 1e-4 * np.random.default_rng(0).normal(size=ansatz.shape.count)

    def dense_cost(turned):
        circuit = apply_layers(turned.schedule(), np.eye(64, dtype=complex))
        overlaps = np.diag(exact(h, 0.6).conj().T @ circuit)
        return -2 * np.log(abs(overlaps.mean() if state is None else overlaps[0b100110]))

    cost, pull = NetworkCost(ansatz.shape, evolution(h, 0.6, state)).suited_to(1e-7)(ansatz)
    assert cost == pytest.approx(dense_cost(ansatz), rel=5e-3)
    assert cost > 1e-3
    slope = (dense_cost(ansatz.turned(-step)) - dense_cost(ansatz.turned(step))) / 4
    assert pull() @ step == pytest.approx(slope, rel=2e-2)


@pytest.mark.parametrize("name", ["chain", "Hubbard"])
def test_errors_of_the_operator_and_of_a_state(name):
    h = MODELS[name]
    (schedule, circuit), wanted = formula(h, 0.6, 3), exact(h, 0.6)
    of_operator, of_state = evolution(h, 0.6, None), evolution(h, 0.6, BITS)
    lost = 1 - abs(np.vdot(wanted[:, 0b100110], circuit[:, 0b100110])) ** 2
    for network, metric, true in [
        (of_operator, "infidelity", infidelity(circuit, wanted)),
        (of_operator, "spectral", spectral(circuit * np.exp(1j * schedule.phase), wanted)),
        (of_state, "infidelity", lost),
        (of_state, "spectral", np.sqrt(lost)),
    ]:
        state = BITS if network is of_state else None
        question = Question(h, 0.6, metric, state=state, phase_blind=True)
        found = NetworkEngine(network, question).error(schedule)
        assert found.accuracy.value == pytest.approx(true, rel=0.04)


def test_a_state_that_outgrows_its_network_is_refused():
    with pytest.raises(Outgrown) as refusal:
        evolution(ct.heisenberg(30, 1, 0), 20, (0, 1) * 15, slowest=1e-4)
    assert 0 < refusal.value.share < 0.2


@pytest.mark.slow
@pytest.mark.parametrize("metric", ["infidelity", "observables"])
def test_a_chain_beyond_quick_vectors_is_tuned_for_its_state(metric):
    h = ct.heisenberg(14, 0.25, fields(14))
    options = {"metric": metric, "initial_state": "neel", "gateset": "cz", "steps": 1}
    formula_plan, plan = (ct.plan(h, 2, optimize=on, **options) for on in (False, True))
    assert plan.method.endswith("for the initial state only")
    assert plan.depth == formula_plan.depth - 2  # The first layer takes one CZ, not three.
    assert plan.error.value < formula_plan.error.value / 2


@pytest.mark.slow
def test_a_start_that_is_better_than_the_first_network_is_still_tuned():
    h = ct.heisenberg(14, 0.25, fields(14))
    options = {"metric": "observables", "initial_state": "neel", "method": "thrift2", "steps": 4}
    formula_plan, plan = (ct.plan(h, 0.4, optimize=on, **options) for on in (False, True))
    assert plan.error.value < formula_plan.error.value / 2 < 1e-3


@pytest.mark.slow
def test_free_fermions_stay_free_and_keep_their_exact_figure():
    h, options = ct.ising(30, 0.5), {"metric": "observables", "initial_state": "neel"}
    formula_plan, plan = (
        ct.plan(h, 1, method="thrift2", steps=1, optimize=on, **options) for on in (False, True)
    )
    assert plan.error.kind == "exact"
    assert plan.error.value < formula_plan.error.value / 2


@pytest.mark.slow
def test_thirty_spins_in_half_the_depth():
    pytest.importorskip("tenpy")
    h = tilted_ising(30)
    options = {"error": 0.01, "metric": "infidelity", "initial_state": "neel", "gateset": "cz"}
    plan = ct.plan(h, 4, optimize=True, **options)
    assert ct.count_resources(plan.circuit).two_qubit_depth == plan.depth <= 19
    true = chain_answers.state_infidelity(plan, h, 4, (0, 1) * 15)
    assert true <= 0.01
    assert plan.error.value == pytest.approx(true, rel=0.05)


@pytest.mark.slow
def test_observables_of_a_long_chain_from_singlets():
    h = ct.heisenberg(24, 0.5, fields(24))
    options = {
        "metric": "observables",
        "initial_state": {"singlets": [(k, k + 1) for k in range(0, 24, 2)]},
    }
    formula_plan, plan = (ct.plan(h, 1, error=0.01, optimize=on, **options) for on in (False, True))
    true = ct.verify(plan.circuit, h, 1, **options)
    assert plan.depth < formula_plan.depth
    assert true.value - true.floor <= plan.error.value <= 0.01


@pytest.mark.slow
def test_a_published_operator_on_fifty_spins_is_matched():
    pytest.importorskip("tenpy")
    make, time, costs = RQCOPT_MPO["XX + YY - 0.5 ZZ + 0.75 X"]
    h = make(50)
    plan = ct.plan(h, time, max_depth=5, optimize=True)
    assert plan.depth == 5
    assert chain_answers.operator_cost(plan, h, time) < 1.1 * costs[5]


@pytest.mark.slow
def test_the_spectral_figure_of_a_tuned_chain():
    h = tilted_ising(17)
    plan = ct.plan(h, 1, max_depth=5, optimize=True)
    true = ct.verify(plan.circuit, h, 1).value
    assert plan.error.engine == "matrix product operator"
    assert true <= plan.error.value <= 1.15 * true


@pytest.mark.slow
def test_an_experiment_on_a_tuned_chain():
    h = ct.heisenberg(14, 0.25, fields(14))
    table = ct.run_experiment(
        h, [2], initial_state="neel", steps=2, optimize=True, sampler=cirq.Simulator(seed=0)
    )
    spins = table[table.observable == "magnetisation"]
    assert np.abs(spins.exact).min() < 0.7
    assert np.abs(spins.value - spins.exact).max() < 0.15


@pytest.mark.slow
def test_a_state_that_outgrows_its_network_gets_an_opening(monkeypatch, caplog):
    caplog.set_level("DEBUG", "cirq_thrift")
    monkeypatch.setattr("cirq_thrift._tuning.fits._NETWORK_SECONDS", 0.006)
    h, options = ct.heisenberg(18, 1, fields(18)), {"error": 0.2}
    plan = ct.plan(h, 1.5, initial_state="neel", optimize=True, **options)
    wanted = Evolution(h)(np.eye(1, 2**18, int("01" * 9, 2), dtype=complex), 0, 1.5)[0]
    lost = 1 - abs(np.vdot(wanted, cirq.final_state_vector(plan.circuit, dtype=complex))) ** 2
    assert "the first" in caplog.text
    assert (plan.error.states, plan.error.confirmed) == ("initial state", True)
    assert plan.depth < plan.candidates[1].depth
    assert np.sqrt(lost) == pytest.approx(plan.error.value)
    assert plan.error <= 0.2


@pytest.mark.slow
def test_the_errors_of_means_in_a_long_tuned_chain_are_known_to_an_experiment():
    h = ct.heisenberg(26, 0.25, fields(26))
    options = {"metric": "observables", "initial_state": "neel"}
    request = Request(h, 2, steps=1, optimize=True, **options)
    problem = request.problem()
    method, steps, schedule, judges = choose(problem, request.goal())
    true = ct.verify(problem.backend.circuit(schedule), h, 2, **options).value
    assert not method.fits_windows
    assert np.abs(judges.verdict(method, steps).deviations).max() == pytest.approx(true, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("time", [0.3, 0.5, 1])
@pytest.mark.parametrize("steps", [1, 2, 4])
def test_an_infidelity_allows_for_interference_with_the_error_of_the_evolution(time, steps):
    h, bits = ct.heisenberg(10, 0.25, fields(10, 1)), (0, 1) * 5
    schedule, circuit = formula(h, time, steps)
    true = 1 - abs(np.vdot(exact(h, time)[:, 0b0101010101], circuit[:, 0b0101010101])) ** 2
    question = Question(h, time, "infidelity", state=bits)
    found = NetworkEngine(evolution(h, time, bits), question).error(schedule)
    assert true <= found.accuracy.value + found.uncertainty <= 1.15 * true


@pytest.mark.slow
def test_no_operator_is_tuned_against_whose_own_error_nearly_fills_the_target(caplog):
    """Its infidelity is a thirtieth of the squared target, but twenty cells add up in the norm."""
    h = ct.heisenberg(20, 0.125, np.random.default_rng(0).uniform(-1, 1, 20))
    with caplog.at_level("DEBUG", "cirq_thrift"):
        plan = ct.plan(h, 8, error=0.01, gateset="cz", optimize=True)
    assert "operator: it cannot be made precise enough" in caplog.text
    assert plan.method.startswith("optimised")
    assert plan.error.floor < 0.1 * plan.error.value

"""Operators that need fewer gates than their Pauli strings suggest."""

import cirq
import numpy as np
import openfermion as of
import pytest
from cirq_google import engine
from hypothesis import given
from hypothesis import strategies as st
from oracle import Q, dense, error, exact, spectral, unitary

import cirq_thrift as ct

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
WILLOW = engine.create_device_from_processor_id("willow_pink")


def depth(circuit):
    return ct.count_resources(circuit).two_qubit_depth


def chain(sites, coulomb=2.0, tunneling=0.25):
    return of.fermi_hubbard(sites, 1, tunneling, coulomb, 0.3, 0.1, periodic=False)


@pytest.mark.parametrize("method", [None, "trotter4", "thrift8", "magnus2", "spread:strang"])
def test_commuting_terms_take_one_sweep(method):
    star = sum(Q(f"Z0 Z{i}", 5) for i in range(1, 5))
    circuit = ct.build_circuit(star + Q("Z1", 0.3) + 2, 1, steps=10, method=method)
    assert depth(circuit) == 4
    np.testing.assert_allclose(unitary(circuit), exact(star + Q("Z1", 0.3) + 2, 1), atol=1e-12)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "goal", [{"error": 1e-9}, {"max_depth": 99}, {"steps": 7}, {"error": 1e-9, "optimize": True}]
)
def test_the_planner_knows_it_too(goal):
    triangle = Q("X0 X1") + Q("X1 X2", 0.7) + Q("X0 X2", 0.4) + Q("Y3 Y4") + Q("Y4")
    plan = ct.plan(triangle, 3, **goal)
    assert plan.depth == depth(plan.circuit) == 3
    assert error(plan.circuit, triangle, 3) < 1e-9


def test_commuting_wide_and_driven_terms():
    cluster = sum(Q(f"Z{i} X{i + 1} Z{i + 2}", 0.2 * i + 0.3) for i in range(4))
    once, often = (ct.build_circuit(cluster, 1, steps=n, method="trotter4") for n in (1, 9))
    assert once == often
    assert error(once, cluster, 1) < 1e-12
    star = sum(Q(f"Z0 Z{i}") for i in range(1, 4))
    driven = ct.build_circuit([(star, np.cos)], 1, steps=5)
    assert depth(driven) == 3
    assert error(driven, star, np.sin(1)) < 1e-9


@pytest.mark.slow
def test_a_chain_in_openfermions_order_costs_only_the_change_of_order():
    fermions = of.fermi_hubbard(4, 1, 0.25, 2, periodic=False)
    qubits = of.jordan_wigner(fermions)
    plans = [ct.plan(h, 2, error=0.01, gateset="cz") for h in (fermions, qubits)]
    assert [plan.depth for plan in plans] == [56, 56 + 6]
    assert error(plans[1].circuit, qubits, 2) == pytest.approx(plans[1].error.value)
    assert ct.plan(qubits, 2, steps=3).method == "thrift2"


@pytest.mark.slow
@given(
    st.integers(2, 4),
    st.sampled_from(["trotter1", "trotter2", "thrift2", "thrift4", "outer:strang", "magnus1"]),
    st.integers(1, 4),
    st.sampled_from([None, "willow_pink"]),
    st.sampled_from([0.0, 2.0]),
)
def test_it_is_the_unitary_of_the_operator_given(sites, method, steps, device, coulomb):
    qubits = of.jordan_wigner(chain(sites, coulomb))
    plan = ct.plan(qubits, 0.5, method=method, steps=steps, device=device)
    assert error(plan.circuit, qubits, 0.5, plan.qubits) == pytest.approx(
        plan.error.value, abs=1e-9
    )
    assert plan.error.value < 0.3
    assert plan.depth == depth(plan.circuit)
    if device:
        WILLOW.validate_circuit(plan.circuit)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("sites", [3, 5, 6, 7])
def test_the_change_of_order_on_longer_chains(sites):
    ours = ct.as_hamiltonian(chain(sites))
    theirs = ct.as_hamiltonian(chain(sites), jordan_wigner="openfermion")
    state = cirq.testing.random_superposition(4**sites, random_state=1)

    def evolved(h, start):
        circuit = ct.build_circuit(h, 1, method="trotter2", steps=6)
        return circuit.final_state_vector(initial_state=start, dtype=np.complex128)

    wanted = ours.to_openfermion(evolved(ours, ours.from_openfermion(state)))
    np.testing.assert_allclose(evolved(theirs, state), wanted, atol=1e-12)
    assert np.linalg.norm(evolved(ours, state) - wanted) > 0.1


@pytest.mark.mostly_slow
@pytest.mark.parametrize("device", [None, "willow_pink"])
@pytest.mark.parametrize(
    "options", [{"method": "free_fermion"}, {"method": "free_fermion@2"}, {"error": 1e-9}]
)
@pytest.mark.parametrize("tunneling", [1.0, 0.6 + 0.8j])
def test_without_an_interaction_it_is_compressed(device, options, tunneling):
    qubits = of.jordan_wigner(chain(4, 0.0, tunneling))
    plan = ct.plan(qubits, 4, device=device, **options)
    assert plan.method.startswith("free_fermion")
    assert error(plan.circuit, qubits, 4, plan.qubits) == pytest.approx(plan.error.value, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"steps": 2, "optimize": True, "device": "willow_pink"},
        {"steps": 3, "h0": of.jordan_wigner(chain(3, tunneling=0)), "gateset": "cz"},
        {"steps": 3, "h0": Q("Z0", 0.1), "device": "willow_pink"},
        {"max_depth": 12},
    ],
)
def test_other_requests_see_the_same_circuit(options):
    qubits = of.jordan_wigner(chain(3))
    plan = ct.plan(qubits, 1, **options)
    assert error(plan.circuit, qubits, 1, plan.qubits) == pytest.approx(plan.error.value, abs=1e-9)


@pytest.mark.parametrize("device", [None, "willow_pink"])
def test_the_change_is_free_between_a_basis_state_and_z(device):
    qubits, options = of.jordan_wigner(chain(3)), {"steps": 9, "initial_state": "011010"}
    plans = [ct.plan(h, 2, measure="Z", device=device, **options) for h in (qubits, chain(3))]
    assert plans[0].depth == plans[1].depth
    outcomes = np.abs(unitary(plans[0].circuit[:-1], plans[0].qubits)[:, 0]) ** 2
    np.testing.assert_allclose(outcomes, np.abs(exact(qubits, 2)[:, 0b011010]) ** 2, atol=2e-3)


@pytest.mark.parametrize("bits", ["011010", "010110", "110000"])
def test_a_prepared_state_keeps_its_sign(bits):
    qubits = of.jordan_wigner(chain(3))
    state = unitary(ct.build_circuit(qubits, 2, steps=9, initial_state=bits))[:, 0]
    np.testing.assert_allclose(state, exact(qubits, 2)[:, int(bits, 2)], atol=3e-3)


@pytest.mark.slow
def test_other_bases_and_drives_are_those_of_the_operator_given():
    qubits = of.jordan_wigner(chain(2, tunneling=1.0))
    table = ct.run_experiment(
        qubits, [1], initial_state="0110", measure="X", error=1e-3, sampler=cirq.Simulator(seed=0)
    )
    state = exact(qubits, 1)[:, 0b0110]
    for row in table[table.observable == "correlation"].itertuples():
        pair = dense(Q(f"X{row.site} X{row.other_site}"), 4)
        assert row.exact == pytest.approx((state.conj() @ pair @ state).real, abs=1e-10)
        assert abs(row.value - row.exact) < 5 * row.stderr
    driven = [of.jordan_wigner(chain(3, tunneling=0)), (of.jordan_wigner(chain(3, 0)), np.cos)]
    circuit = ct.build_circuit(driven, 1, steps=20)
    assert ct.verify(circuit, driven, 1).value < 1e-3
    assert spectral(unitary(circuit), np.eye(64)) > 0.5

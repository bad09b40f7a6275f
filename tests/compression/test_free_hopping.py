"""Hops and potentials on any graph: exact circuits, and `verify` in polynomial time."""

import cirq
import networkx as nx
import numpy as np
import pytest
from chips import whole_register
from hopping_models import F, hubbard_on, on_graph
from hypothesis import given
from hypothesis import strategies as st
from oracle import error, exact, unitary

import cirq_thrift as ct

WILLOW = {"device": "willow_pink"}


@pytest.mark.slow
@given(st.integers(3, 6), st.floats(-50, 50), st.integers(0, 10**6))
def test_exact_with_its_phase_at_any_time(size, time, seed):
    graph = nx.gnp_random_graph(size, 0.5, seed)
    graph.add_edges_from([(0, 1), (1, 2), (0, 2)])
    h = on_graph(graph, seed, interaction=0) + F((), 0.3)
    circuit = ct.build_circuit(h, time, method="free_fermion")
    np.testing.assert_allclose(unitary(circuit), exact(h, time), atol=1e-9)


@pytest.mark.slow
def test_the_planner_takes_it_and_the_depth_stays():
    h = ct.fermi_hubbard((3, 3), 1, 0)
    short, long = (ct.plan(h, time, error=1e-6, **WILLOW) for time in (2, 2000))
    assert short.method == long.method == "free_fermion"
    assert short.depth == long.depth


@pytest.mark.mostly_slow
@pytest.mark.parametrize("options", [{}, {"gateset": "sqrt_iswap"}, WILLOW])
@pytest.mark.parametrize("method", ["trotter1", "trotter2", "trotter2@ladders"])
@pytest.mark.parametrize(
    "h", [hubbard_on(nx.cycle_graph(3), 0), on_graph(nx.complete_graph(5), interaction=0)]
)
def test_the_polynomial_engine_agrees_with_matrices(h, method, options):
    plan = ct.plan(h, 0.6, method=method, steps=3, **options)
    found = ct.verify(plan.circuit, h, 0.6, qubits=plan.qubits, engine="free_fermion")
    wanted = error(plan.circuit, h, 0.6, whole_register(plan.circuit, plan.qubits))
    assert found.value == pytest.approx(wanted, rel=1e-6)


@pytest.mark.slow
def test_a_lattice_on_the_device_is_verified_and_a_wrong_gate_noticed():
    h = ct.fermi_hubbard((4, 4), 1, 0)
    plan = ct.plan(h, 3, error=1e-6, **WILLOW)
    found = ct.verify(plan.circuit, h, 3, qubits=plan.qubits)
    assert (found.engine, found.kind) == ("free_fermion", "exact")
    assert found.value < 1e-9
    turned = plan.circuit + cirq.rz(0.2).on(plan.qubits[3])
    assert ct.verify(turned, h, 3, qubits=plan.qubits).value == pytest.approx(2 * np.sin(0.05))
    with pytest.raises(ValueError, match=r"free.fermion"):
        ct.verify(
            plan.circuit + cirq.CZ(*plan.qubits[:2]),
            h,
            3,
            qubits=plan.qubits,
            engine="free_fermion",
        )

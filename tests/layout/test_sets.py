"""Commuting sets of wide terms: their rounds, their ancillas, and the published depths."""

import itertools

import cirq
import networkx as nx
import numpy as np
import openfermion
import pytest
from chips import DEVICES, assert_keeps_to, on_graph, triangular, whole_register
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import Q, error, exact, slope, spectral, unitary
from published_instances import (
    cluster_chain,
    disguised,
    gauge_theory,
    matter_and_links,
    total,
    willow_sites,
)

import cirq_thrift as ct
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._layout.sets import patterns
from cirq_thrift._layout.sets.evolution import RoundEvolution
from cirq_thrift._layout.sets.rounds import find_rounds
from cirq_thrift._schedule.generators import Span

WILLOW = {"device": "willow_pink"}


def size_of(h, steps, method="trotter2", **options):
    circuit = ct.build_circuit(h, 0.07 * steps, method=method, steps=steps, **options)
    resources = ct.count_resources(circuit)
    return np.array([resources.two_qubit_depth, resources.two_qubit_gates])


def further_step(h, method="trotter2", **options):
    return (size_of(h, 4, method, **options) - size_of(h, 2, method, **options)) / 2


def random_commuting_set(size, rng):
    """Short strings on a line, each kept if it commutes with those before it."""
    operator = Q()
    for _ in range(4 * size):
        width = rng.integers(2, 5)
        start = rng.integers(size - width + 1)
        term = Q(tuple((int(start + k), str(rng.choice(list("XYZ")))) for k in range(width)))
        if all(term * Q(s) == Q(s) * term for s in operator.terms):
            operator += rng.normal() * term
    return operator


def matrix_of(layers, size):
    qubits = cirq.LineQubit.range(size)
    gates = (gate for layer in layers for gate in layer)
    circuit = cirq.Circuit(cirq.MatrixGate(m).on(*(qubits[q] for q in on)) for on, m in gates)
    return circuit.unitary(qubits, qubits)


@pytest.mark.slow
@given(st.integers(4, 6), st.integers(0, 10**6), st.booleans())
def test_rounds_evolve_any_commuting_set(size, seed, with_ancillas):
    h = random_commuting_set(size, np.random.default_rng(seed))
    terms = {string: np.array([value]) for string, value in sorted(h.terms.items())}
    supports = patterns.supports(terms)
    ancillas = supports[:2] if with_ancillas else []
    couplers = [*patterns.without_ancillas(supports), *patterns.with_ancillas(ancillas, size)]
    strings = tuple(
        (*s, (size + ancillas.index(pauli.support(s)), "Z")) if pauli.support(s) in ancillas else s
        for s in terms
    )
    rounds = find_rounds(strings, tuple(couplers), size)
    if rounds is None:  # Products of other terms can be too many for three rounds.
        assert len(terms) > 3
        return
    assert {gate.pair for r in rounds for layer in r.layers for gate in layer} <= set(couplers)
    layers = RoundEvolution(size + len(ancillas), terms, strings, rounds).layers(Span(0.7))
    clean = slice(None, None, 2 ** len(ancillas))  # The ancillas are the last bits.
    actual = matrix_of(layers, size + len(ancillas))[clean, clean]
    np.testing.assert_allclose(actual, exact(h, 0.7, size), atol=1e-10)


@pytest.mark.slow
@settings(max_examples=10)
@given(st.integers(4, 6), st.integers(0, 10**6), st.sampled_from([{}, WILLOW]))
def test_a_commuting_hamiltonian_is_exact_in_one_step(size, seed, options):
    h = random_commuting_set(size, np.random.default_rng(seed))
    plan = ct.plan(h, 2, steps=1, **options)
    assert error(plan.circuit, h, 2, whole_register(plan.circuit, plan.qubits)) < 1e-8


SMALL = {
    "ring": matter_and_links(nx.cycle_graph(3)),
    "gauge": gauge_theory(2, 3),
    "cluster": cluster_chain(6),
}


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", SMALL)
@pytest.mark.parametrize(("method", "order"), [("trotter1", 1), ("trotter2", 2), ("trotter4", 4)])
def test_the_order_holds_and_the_error_is_that_of_the_circuit(name, method, order):
    h, errors = disguised(SMALL[name], 3), []
    for steps in (3, 6):
        plan = ct.plan(h, 0.3, method=method, steps=steps, **WILLOW)
        assert_keeps_to(plan.circuit, "willow_pink")
        errors.append(error(plan.circuit, h, 0.3, plan.qubits))
        assert plan.error.value == pytest.approx(errors[-1], rel=1e-3)
    assert slope([3, 6], errors) == pytest.approx(-order, abs=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [None, pytest.param(1, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("h", "layers", "gates"),
    [
        (matter_and_links(nx.cycle_graph(19)), 4, 76),
        (matter_and_links(nx.grid_2d_graph(4, 4)), 8, 96),
        pytest.param(matter_and_links(willow_sites()), 8, 196, marks=pytest.mark.slow),
        (cluster_chain(40), 8, 156),
        (gauge_theory(3, 4), 8, 116),
        pytest.param(gauge_theory(4, 5), 8, 220, marks=pytest.mark.slow),
    ],
)
def test_a_step_is_as_shallow_as_by_hand(h, layers, gates, seed):
    h = h if seed is None else disguised(h, seed)
    assert (further_step(h, **WILLOW) <= [layers, gates]).all()


def surface_code_qubits(rows, columns):
    """The links where Google put them, with a spare qubit on each vertex and plaquette."""
    edges = nx.grid_2d_graph(rows, columns).edges
    return [cirq.GridQubit(4 + a[0] + b[0], 4 + a[1] + b[1]) for a, b in edges]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
def test_ancillas_serve_a_given_placement_and_end_in_zero(seed):
    h, qubits, start = gauge_theory(2, 3), surface_code_qubits(2, 3), "+01r0-l"
    h = total((s, v * (1 + 0.1 * seed * k)) for k, (s, v) in enumerate(h.terms.items()))
    options = {"qubits": qubits, "initial_state": start, **WILLOW}
    assert further_step(h, **options)[0] == 8
    plan = ct.plan(h, 0.5, method="trotter2", steps=3, metric="observables", **options)
    assert_keeps_to(plan.circuit, "willow_pink")
    register = whole_register(plan.circuit, qubits)
    assert len(register) == 15
    state = plan.circuit.final_state_vector(qubit_order=register, dtype=complex).reshape(2**7, -1)
    assert np.linalg.norm(state[:, 1:]) < 1e-8
    without = ct.build_circuit(h, 0.5, method="trotter2", steps=3, initial_state=start)
    assert abs(np.vdot(without.final_state_vector(dtype=complex), state[:, 0])) == pytest.approx(1)
    checked = ct.verify(
        plan.circuit, h, 0.5, metric="observables", initial_state=start, qubits=qubits
    )
    assert 1e-4 < checked.value == pytest.approx(plan.error.value, rel=1e-3)


def test_without_a_state_spare_qubits_may_hold_anything():
    h, qubits = gauge_theory(2, 2), surface_code_qubits(2, 2)
    circuit = ct.build_circuit(h, 0.5, method="trotter2", steps=8, qubits=qubits, **WILLOW)
    assert error(circuit, h, 0.5, whole_register(circuit, qubits)) < 0.01


@pytest.mark.slow
def test_ancillas_are_taken_for_depth_but_not_under_noise():
    h, options = gauge_theory(2, 4), {"initial_state": "0" * 10, **WILLOW}
    assert further_step(h, **options)[0] == 8 < further_step(h, **WILLOW)[0]
    assert len(ct.build_circuit(h, 1, steps=2, **options).all_qubits()) > 10
    assert len(ct.build_circuit(h, 1, method="trotter2", **options).all_qubits()) == 10


def test_a_driven_set_keeps_its_order():
    couplings = total((s, v) for s, v in SMALL["ring"].terms.items() if len(s) == 3)
    h = [SMALL["ring"] - couplings, (couplings, np.cos)]
    errors = [ct.verify(ct.build_circuit(h, 1, steps=n, gateset="cz"), h, 1).value for n in (8, 16)]
    assert slope([8, 16], errors) == pytest.approx(-2, abs=0.1)


def weak(h, alpha):
    return total((s, v * (alpha if len(s) > 1 else 1)) for s, v in h.terms.items())


def test_thrift_on_wide_terms_errs_at_second_order_in_them():
    alphas, errors = [0.03, 0.003], {"thrift2": [], "trotter2": []}
    for alpha, method in itertools.product(alphas, errors):
        h = weak(SMALL["ring"], alpha)
        errors[method].append(error(ct.build_circuit(h, 3, method=method, steps=1), h, 3))
    assert slope(alphas, errors["thrift2"]) == pytest.approx(2, abs=0.1)
    assert slope(alphas, errors["trotter2"]) == pytest.approx(1, abs=0.1)


@pytest.mark.slow
def test_the_planner_takes_thrift_for_weak_wide_terms():
    h = weak(SMALL["ring"], 0.01)
    plan = ct.plan(h, 20, error=0.01, gateset="cz")
    assert error(plan.circuit, h, 20) <= 0.01
    assert 4 * plan.depth < ct.plan(h, 20, error=0.01, gateset="cz", exclude="thrift").depth


@pytest.mark.mostly_slow
@pytest.mark.parametrize("method", ["trotter2", "inner:strang", "outer:strang"])
def test_commuting_couplings_take_one_sweep_a_step(method):
    assert (further_step(ct.ising((5, 6), 1.0), method, **WILLOW) <= [8, 2 * 49]).all()
    routed = on_graph(triangular(3))
    there_and_back = size_of(routed, 1, "thrift2", **WILLOW)[0]
    assert further_step(routed, method, **WILLOW)[0] <= there_and_back / 2


@pytest.mark.parametrize("steps", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("options", [{}, WILLOW])
def test_merged_sweeps_are_the_textbook_step(steps, options):
    h = on_graph(nx.wheel_graph(5))
    fields = total((s, v) for s, v in h.terms.items() if len(s) == 1)
    half, couplings = exact(fields, 0.15, 5), exact(h - fields, 0.3, 5)
    plan = ct.plan(h, 0.3 * steps, method="outer:strang", steps=steps, **options)
    wanted = np.linalg.matrix_power(half @ couplings @ half, steps)
    assert spectral(unitary(plan.circuit, plan.qubits), wanted) < 1e-8


def test_basis_states_absorb_the_outer_sweeps_of_a_routed_step():
    h, ends = on_graph(nx.complete_graph(5)), {"initial_state": "01011", "measure": "Z"}
    assert size_of(h, 1, **ends, **WILLOW)[0] < size_of(h, 1, "outer:strang", **ends, **WILLOW)[0]


def ring(size):
    return openfermion.fermi_hubbard(size, 1, 1.0, 1.5, spinless=True)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "h", [ring(4), ring(6), openfermion.fermi_hubbard(3, 1, 1, 4)], ids=["4", "6", "hubbard"]
)
@pytest.mark.parametrize("steps", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_short_ring_is_no_deeper_than_as_pauli_strings(h, steps):
    depths = [size_of(h, steps, f"trotter2@{way}", **WILLOW)[0] for way in ("ladders", "network")]
    plan = ct.plan(h, 0.07 * steps, method="trotter2", steps=steps, **WILLOW)
    assert plan.depth <= min(depths)
    register = whole_register(plan.circuit, plan.qubits)
    measured = error(plan.circuit, openfermion.jordan_wigner(h), 0.07 * steps, register)
    assert plan.error.value == pytest.approx(measured, rel=1e-3)


def test_a_plans_name_and_steps_give_its_circuit_again():
    plan = ct.plan(ring(6), 0.3, method="trotter2", error=0.02, gateset="cz")
    again = ct.plan(ring(6), 0.3, method=plan.method, steps=plan.steps, gateset="cz")
    assert again.circuit == plan.circuit
    with pytest.raises(ValueError, match="needs fermions that hop"):
        ct.build_circuit(ct.ising(3, 1), 1, method="trotter2@modes", steps=1)


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "layers"), [((7, 7), 52)])
def test_a_hubbard_lattice_that_fills_the_chip(shape, layers):
    h, options = ct.fermi_hubbard(shape, 1, 4), {"initial_state": "neel", "measure": "Z", **WILLOW}
    assert further_step(h, **options)[0] <= layers
    DEVICES["willow_pink"].validate_circuit(ct.build_circuit(h, 0.1, steps=1, **options))

"""Pauli networks, on any pair of qubits."""

import itertools

import numpy as np
import openfermion
import pytest
import scipy.linalg
import scipy.sparse.linalg
from chips import on_graph, pauli_sum, triangular
from common import windows_alone
from hypothesis import given
from hypothesis import strategies as st
from oracle import Q, dense, error, exact, molecule, sparse, spectral, unitary

import cirq_thrift as ct
from cirq_thrift._accuracy.bounds import Bounds
from cirq_thrift._accuracy.questions import Recipe
from cirq_thrift._planning.request import Request
from cirq_thrift._simulation.vectors.gates import apply_layers


def depth(h, method, steps=1, gateset="cz"):
    circuit = ct.build_circuit(h, 0.3, method=method, steps=steps, gateset=gateset)
    return ct.count_resources(circuit).two_qubit_depth


def plaquette_chain(size):
    words = ["XXYY", "YYXX", "XYYX", "ZXXZ", "XZZY", "ZZIZ", "IXYZ"]
    return sum(
        Q(" ".join(f"{p}{first + k}" for k, p in enumerate(word) if p != "I"), 0.1 + 0.02 * j)
        for first in range(size - 3)
        for j, word in enumerate(words)
    ) + sum(Q(f"Z{q}", 0.6) for q in range(size))


def recipe(h, method, steps, time):
    request = Request(h, time, method=method, steps=steps)
    problem = request.problem()
    method = request.goal().method_for(problem)
    return Recipe(problem.layouts.of(method), method, steps)


@pytest.mark.slow
@given(st.integers(3, 6), st.integers(1, 40), st.integers(0, 10**6))
def test_a_sweep_is_the_product_of_its_terms_with_the_phase(size, terms, seed):
    h = pauli_sum(size, terms, np.random.default_rng(seed))
    partition = recipe(h, "trotter1@network", 1, 0.7).layout.partition
    wanted = np.exp(-0.7j * h.terms.get((), 0)) * np.eye(2**size)
    ordered = [sum(Q(s, v[0]) for s, v in group.items()) for group in partition.h0]
    for term in ordered + [Q(s, v[0]) for s, v in partition.parts[0].items()]:
        wanted = scipy.linalg.expm(-0.7j * dense(term, size)) @ wanted
    assert {*itertools.chain(*partition.h0, *partition.parts), ()} == {*h.terms, ()}
    circuit = ct.build_circuit(h, 0.7, method="trotter1@network", steps=1)
    np.testing.assert_allclose(unitary(circuit), wanted, atol=1e-11)


def test_molecules_take_the_network():
    h = molecule(3)
    assert depth(h, "trotter2") == depth(h, "trotter2@network") < depth(h, "trotter2@ladders") / 2


@pytest.mark.mostly_slow
@pytest.mark.parametrize("method", ["trotter1", "trotter2", "trotter4", "small_a4"])
@pytest.mark.parametrize("gateset", [None, "cz", "cphase"])
def test_the_default_is_never_deeper_than_ladders(method, gateset):
    cluster = sum(Q(f"Z{i} X{i + 1} Z{i + 2}") + Q(f"Y{i} Y{i + 1}") + Q(f"Z{i}") for i in range(8))
    for h in (cluster, openfermion.fermi_hubbard(3, 2, 1, 2)):
        assert depth(h, method, 3, gateset) <= depth(h, f"{method}@ladders", 3, gateset)


@pytest.mark.slow
def test_on_a_lattice_the_depth_does_not_grow():
    short, long = (depth(plaquette_chain(size), "trotter2@network") for size in (40, 200))
    assert long <= 1.25 * short


@pytest.mark.parametrize("method", ["trotter1@network", "trotter2@network", "small_a4@network"])
def test_bounds_and_windows_follow_the_networks_order(method):
    h, time = plaquette_chain(6), 0.05
    made = recipe(h, method, 1, time)
    actual = unitary(ct.build_circuit(h, time, method=method, steps=1))
    truth = spectral(actual, exact(h, time))
    assert truth <= Bounds(made.layout, time).error(made.method, 1, "spectral").value
    schedule = made.layout.restricted(range(6)).schedule(made.method, time, 1)
    window = apply_layers(schedule, np.eye(64, dtype=complex))
    np.testing.assert_allclose(window, actual, atol=1e-12)


@pytest.mark.slow
def test_an_estimate_of_a_network_leans_high():
    h = plaquette_chain(15)
    with windows_alone():
        plan = ct.plan(h, 1, method="trotter2@network", error=0.05)
    assert plan.error.kind == "estimate"
    assert 1 <= plan.error.value / ct.verify(plan.circuit, h, 1).value <= 2


@pytest.mark.slow
@pytest.mark.parametrize("gateset", [None, "cz"])
@pytest.mark.parametrize("size", [5, 13])
def test_very_many_terms_take_the_simple_route(monkeypatch, gateset, size):
    monkeypatch.setattr("cirq_thrift._hamiltonians.operators.commuting._MOST_GROUPED", 10)
    rng, h = np.random.default_rng(0), Q("Z0", 0.7)
    for _ in range(150):
        on = sorted(rng.choice(size, 3, replace=False).tolist())
        h += Q(tuple(zip(on, map(str, rng.choice(list("XYZ"), 3)))), rng.normal() / 20)
    state = np.eye(2**size, 1, -5)[:, 0]
    wanted = scipy.sparse.linalg.expm_multiply(-0.5j * sparse(h), state)
    bits, misses = f"{5:0{size}b}", []
    for steps in (1, 2):
        circuit = ct.build_circuit(h, 0.5, steps=steps, gateset=gateset, initial_state=bits)
        final = circuit.final_state_vector(dtype=np.complex128)
        misses.append(np.linalg.norm(final - np.vdot(wanted, final) * wanted))
    assert misses[0] / misses[1] == pytest.approx(4, rel=0.1)
    assert abs(wanted[5]) < 0.99


def test_a_layout_that_does_not_apply_is_refused():
    with pytest.raises(
        ValueError, match=r"trotter2@network needs wide terms.*leave '@network' out"
    ):
        ct.build_circuit(on_graph(triangular(2)), 1, method="trotter2@network", steps=1)


def test_a_sweep_too_deep_for_the_engine_is_refused_early(monkeypatch):
    monkeypatch.setattr("cirq_thrift._hardware.limits.MAX_DEPTH", 20)
    monkeypatch.setattr("cirq_thrift._hamiltonians.operators.commuting._MOST_GROUPED", 10)
    with pytest.raises(ValueError, match=r"at most 20, but one sweep over these \d+ terms"):
        ct.build_circuit(molecule(3), 1, steps=1, device="willow_pink")


@pytest.mark.slow
def test_verify_uses_the_symmetries_that_a_network_keeps():
    h = molecule(4)
    circuit = ct.build_circuit(h, 0.5, steps=2)
    assert ct.verify(circuit, h, 0.5).value == pytest.approx(error(circuit, h, 0.5), abs=1e-10)

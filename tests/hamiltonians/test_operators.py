import itertools

import cirq
import networkx as nx
import numpy as np
import openfermion
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import Q, dense, error, exact, molecule, spectral, unitary

import cirq_thrift as ct
from cirq_thrift._hamiltonians.operators.graphs import colour_edges

STRINGS = st.dictionaries(st.integers(0, 4), st.sampled_from("XYZ"), max_size=5)
TERMS = st.lists(st.tuples(STRINGS, st.floats(-1, 1)), min_size=1, max_size=10)


def operator_of(terms):
    operator = Q("Z4", 0.3)
    operator.terms |= {tuple(sorted(string.items())): value for string, value in terms}
    return operator


@given(TERMS, st.sampled_from([None, "cz"]))
@pytest.mark.slow
def test_any_operator_converges(terms, gateset):
    h = operator_of(terms)
    circuit = ct.build_circuit(h, 0.4, method="trotter4", steps=3, gateset=gateset)
    assert spectral(unitary(circuit), exact(h, 0.4, 5)) < 3e-5


@pytest.mark.slow
@given(TERMS, st.randoms())
def test_term_order_changes_nothing(terms, random):
    h, shuffled = operator_of(terms), Q()
    shuffled.terms = dict(random.sample(list(h.terms.items()), len(h.terms)))
    assert ct.build_circuit(h, 1, steps=2) == ct.build_circuit(shuffled, 1, steps=2)


@given(TERMS)
@pytest.mark.slow
def test_negative_time_undoes_a_symmetric_formula(terms):
    forth, back = (unitary(ct.build_circuit(operator_of(terms), t, steps=2)) for t in (1, -1))
    np.testing.assert_allclose(back @ forth, np.eye(32), atol=1e-12)


def test_models():
    assert ct.ising(3, [1, 2, 3], 0.5, periodic=True).qubit_operator == (
        Q("X0 X1") + Q("X1 X2", 2) + Q("X0 X2", 3) + 0.5 * (Q("Z0") + Q("Z1") + Q("Z2"))
    )
    assert ct.ising((2, 2), [1, 2, 3, 4], 0, periodic=True).qubit_operator == (
        Q("X0 X1") + Q("X0 X2", 2) + Q("X1 X3", 3) + Q("X2 X3", 4)
    )
    energies = np.linalg.eigvalsh(dense(ct.heisenberg(4, 1, 0, periodic=True)))
    assert energies[0] == pytest.approx(-8)
    for shape, fields in [(0, 1), ((2, 2, 2), 1), (3.0, 1), (3, [1, 2]), (10**9, 1), (3, "1")]:
        with pytest.raises((ValueError, TypeError), match=r"must|limited"):
            ct.ising(shape, 1, fields)


@pytest.mark.parametrize(
    "model", [lambda s: ct.ising(3, s, s), lambda s: ct.fermi_hubbard(2, s, s)]
)
@pytest.mark.parametrize("scale", [1e-24, 1e9])
def test_units_do_not_matter(model, scale):
    scaled = unitary(ct.build_circuit(model(scale), 1 / scale, steps=3))
    np.testing.assert_allclose(scaled, unitary(ct.build_circuit(model(1), 1, steps=3)), atol=1e-12)


@pytest.mark.parametrize(("shape", "periodic"), [(5, True), ((2, 3), False), ((2, 3), True)])
def test_rings_and_grids(shape, periodic):
    h = ct.heisenberg(shape, 0.2, 0.7, periodic)
    assert error(ct.build_circuit(h, 1, method="thrift4", steps=3), h, 1) < 1e-4


def test_pauli_sum_keeps_its_qubits():
    a, b, c = qubits = [cirq.GridQubit(0, 5), cirq.GridQubit(1, 5), cirq.GridQubit(4, 0)]
    h = 0.3 * cirq.X(a) * cirq.Y(b) + 0.2 * cirq.Z(b) * cirq.Z(c) + cirq.X(c) + cirq.Z(a) + 1
    circuit = ct.build_circuit(h, 1, method="thrift8", steps=3, h0=cirq.X(c) + cirq.Z(a))
    same = Q("X0 Y1", 0.3) + Q("Z1 Z2", 0.2) + Q("X2") + Q("Z0") + 1
    np.testing.assert_allclose(unitary(circuit, qubits), exact(same, 1), atol=1e-8)


def test_h0_choices():
    h = ct.ising(4, 0.3).qubit_operator
    some_fields = ct.build_circuit(h, 1, method="thrift4", steps=4, h0=Q("Z0") + Q("Z2", 0.5))
    assert error(some_fields, h, 1) < 1e-4
    couplings = ct.ising(4, 0.3, 0)
    circuits = [ct.build_circuit(h, 1, method="trotter4", steps=n, h0=couplings) for n in (4, 8)]
    assert error(circuits[0], h, 1) / error(circuits[1], h, 1) == pytest.approx(16, rel=0.05)
    with pytest.raises(ValueError, match=r"h0 term \[X\d X\d\].*trotter1"):
        ct.build_circuit(h, 1, method="spread:strang", steps=4, h0=couplings)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("fermions", [molecule(), molecule(3)])
def test_wide_terms_use_plain_jordan_wigner_and_trotter(fermions):
    errors = [error(ct.build_circuit(fermions, 0.3, steps=n), fermions, 0.3) for n in (4, 8)]
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.05)
    with pytest.raises(ValueError, match=r"term \[.*\] acts on \d qubits; use one of trotter1"):
        ct.build_circuit(fermions, 1, method="thrift2", steps=1)


def test_parity_ladders_share_and_cancel_gates():
    for fermions in (molecule(3), openfermion.fermi_hubbard(3, 3, 0.3, 1.0, periodic=False)):
        strings = openfermion.jordan_wigner(fermions).terms
        textbook = sum(2 * (len(string) - 1) for string in strings if string)
        circuit = ct.build_circuit(fermions, 1, method="trotter1", steps=1, gateset="cz")
        assert ct.count_resources(circuit).two_qubit_gates < 0.65 * textbook


def test_local_wide_terms_have_constant_depth():
    def depth(size):
        h = sum(Q(f"X{i} Z{i + 1} X{i + 2}") + Q(f"Z{i}") for i in range(size))
        return ct.count_resources(ct.build_circuit(h, 1, steps=2)).two_qubit_depth

    assert depth(60) == depth(12)


@settings(max_examples=200)
@given(st.integers(2, 14), st.floats(0.1, 1), st.integers(0, 999))
def test_edge_colouring(size, density, seed):
    graph = nx.gnp_random_graph(size, density, seed)
    edges = sorted(graph.edges)
    classes = colour_edges(size, edges)
    assert sorted(itertools.chain(*classes)) == edges
    assert all(nx.is_matching(graph, set(matching)) for matching in classes)
    assert len(classes) <= max(dict(graph.degree).values()) + (not nx.is_bipartite(graph))


def test_documented_part_order():
    assert colour_edges(9, ct.ising((3, 3), 1).bonds) == [
        [(0, 1), (3, 4), (6, 7)],
        [(1, 2), (4, 5), (7, 8)],
        [(0, 3), (1, 4), (2, 5)],
        [(3, 6), (4, 7), (5, 8)],
    ]
    assert len(colour_edges(12, list(itertools.combinations(range(12), 2)))) == 11

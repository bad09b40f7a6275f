"""What the simulators make of a circuit is the same circuit."""

import itertools
from collections import Counter

import cirq
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import Q, dense

from cirq_thrift._simulation import conservation, unrouting
from cirq_thrift._simulation.clusters import rectangles
from cirq_thrift._simulation.grid import Grid
from cirq_thrift._simulation.propagation.rotations import Rotations

SIZE = 4
QUBITS = cirq.LineQubit.range(SIZE)
PAIRS = st.sampled_from(list(itertools.permutations(range(SIZE), 2)))
ANGLES = st.sampled_from([0, 0.1, 0.5, 0.93, 1])
CONSERVING = st.builds(lambda a, b: cirq.FSimGate(np.pi / 2 * a, np.pi * b), ANGLES, ANGLES)
ANY = CONSERVING | st.builds(
    lambda gate, a: gate**a, st.sampled_from([cirq.CNOT, cirq.SWAP]), ANGLES
)


def disguised(gates, seed):
    """The gates with a random basis on each qubit between them."""
    rng, bases, hidden = np.random.RandomState(seed), [np.eye(2)] * SIZE, []
    for (a, b), gate in gates:
        before = np.kron(bases[a], bases[b])
        bases[a], bases[b] = (cirq.testing.random_unitary(2, random_state=rng) for _ in "ab")
        hidden.append(((a, b), np.kron(bases[a], bases[b]) @ cirq.unitary(gate) @ before.conj().T))
    return hidden + [((qubit,), basis.conj().T) for qubit, basis in enumerate(bases)]


def start(seed):
    return [((q,), cirq.testing.random_unitary(2, random_state=seed + q)) for q in range(SIZE)]


def state_after(gates):
    operations = (cirq.MatrixGate(matrix).on(*(QUBITS[q] for q in on)) for on, matrix in gates)
    return cirq.Circuit(operations).final_state_vector(qubit_order=QUBITS, dtype=complex)


@given(st.lists(st.tuples(PAIRS, CONSERVING), min_size=1, max_size=8), st.integers(0, 99))
def test_hidden_conservation_is_recovered_without_swaps(gates, seed):
    circuit = start(seed) + disguised(gates, seed)
    preparation, conserving, has_phases = conservation.conserving(
        SIZE, unrouting.merged(SIZE, circuit)
    )
    assert has_phases
    assert all(len(qubits) == 1 for qubits, _ in preparation)
    assert all(unrouting.conserves(m) and abs(m[1, 1]) > 0.7 for _, m in conserving)
    assert abs(np.vdot(state_after(preparation + conserving), state_after(circuit))) > 1 - 1e-9


@pytest.mark.slow
@given(st.lists(st.tuples(PAIRS, ANY), min_size=1, max_size=8), st.integers(0, 99))
def test_rotations_and_their_clifford_give_the_same_means(gates, seed):
    circuit = start(seed) + disguised(gates, seed)
    rewritten, state, wanted = Rotations(SIZE, circuit), np.eye(2**SIZE)[0], state_after(circuit)
    for string, angle in rewritten.rotations:
        assert abs(angle) <= np.pi / 8 + 1e-9
        state = np.cos(angle) * state - 1j * np.sin(angle) * dense(Q(string), SIZE) @ state
    for string in [((0, "Z"),), ((1, "X"), (2, "Y")), ((0, "Y"), (2, "Z"), (3, "X"))]:
        sign, before = rewritten.before_clifford(string)
        found = sign * np.vdot(state, dense(Q(before), SIZE) @ state)
        assert abs(found - np.vdot(wanted, dense(Q(string), SIZE) @ wanted)) < 1e-5


@given(
    st.integers(1, 6), st.integers(2, 6), st.integers(0, 4), st.tuples(st.booleans(), st.booleans())
)
def test_each_connected_set_in_a_cluster_is_counted_once(rows, columns, refinement, periodic):
    grid = Grid(np.array(list(np.ndindex(rows, columns))), periodic)
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(rows, columns, periodic))
    counts = Counter()
    for cluster, count in rectangles.counted(grid, rectangles.shapes(grid, refinement)).items():
        inside = graph.subgraph(cluster)
        paths = ((a, b, c) for b in inside for a, c in itertools.combinations(inside[b], 2))
        for sites in {*map(frozenset, [*zip(inside), *inside.edges, *paths])}:
            counts[sites] += count
    assert {counts[frozenset([site])] for site in graph} == {1}
    assert {counts[frozenset(edge)] for edge in graph.edges} == {1}
    assert any(periodic) or set(counts.values()) == {1}

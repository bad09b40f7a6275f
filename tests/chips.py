"""Small chips with holes, and random Hamiltonians to route on them."""

import itertools

import cirq
import networkx as nx
import numpy as np
from cirq_google import engine
from oracle import Q, dense

DEVICES = {
    name: engine.create_device_from_processor_id(name)
    for name in ("willow_pink", "weber", "rainbow")
}


def patch(device, size, rng):
    """A random connected set of qubits, and an `avoid` that leaves those and some couplers."""
    chip = DEVICES[device].metadata.nx_graph
    qubits, tree = [sorted(chip)[rng.integers(len(chip))]], set()
    while len(qubits) < size:
        rim = sorted((a, b) for a in qubits for b in chip[a] if b not in qubits)
        a, b = rim[rng.integers(len(rim))]
        qubits.append(b)
        tree.add(frozenset((a, b)))
    spare = sorted(
        tuple(sorted(e)) for e in chip.subgraph(qubits).edges if frozenset(e) not in tree
    )
    return qubits, [*(set(chip) - set(qubits)), *(edge for edge in spare if rng.random() < 0.3)]


def assert_keeps_to(circuit, device, avoid=()):
    DEVICES[device].validate_circuit(circuit)
    banned = {frozenset([x] if isinstance(x, cirq.Qid) else x) for x in avoid}
    assert not any(frozenset(op.qubits) in banned for op in circuit.all_operations())


def on_graph(graph, letters=("ZZ",), field="X", strength=0.3, seed=0):
    rng, graph = np.random.default_rng(seed), nx.convert_node_labels_to_integers(graph)
    terms = [f"{p}{a} {q}{b}" for a, b in graph.edges for p, q in letters]
    operator = Q()
    for term in terms:
        operator += Q(term, strength * rng.uniform(0.5, 1))
    for qubit in graph:
        operator += Q(f"{field}{qubit}", rng.uniform(0.5, 1))
    return operator


def pauli_sum(size, terms, rng):
    """Random strings of any length, one of which acts on every qubit."""
    words = [rng.choice(list("XYZ"), size), *rng.choice(list("IIXYZ"), (terms - 1, size))]
    strings = {tuple((q, str(p)) for q, p in enumerate(word) if p != "I") for word in words}
    return sum(Q(string, rng.uniform(0.2, 1) / terms**0.5) for string in sorted(strings))


def whole_register(circuit, qubits):
    """The qubits in index order, and then those that the circuit borrows."""
    return [*qubits, *sorted(circuit.all_qubits() - set(qubits))]


def number(size):
    return dense(sum(Q(f"Z{q}") for q in range(size)), size)


def next_nearest_chain(size):
    return nx.Graph([(a, b) for a, b in itertools.combinations(range(size), 2) if b - a <= 2])


def triangular(side):
    graph = nx.grid_2d_graph(side, side)
    graph.add_edges_from(((r, c), (r + 1, c + 1)) for r, c in np.ndindex(side - 1, side - 1))
    return graph

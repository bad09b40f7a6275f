"""The Hamiltonians of Google's published experiments, as OpenFermion operators."""

import itertools

import networkx as nx
import numpy as np
from cirq_google import engine
from openfermion import QubitOperator


def total(terms):
    """The sum of (string, coefficient) pairs."""
    operator = QubitOperator()
    for string, value in terms:
        operator += QubitOperator(tuple(string), value)
    return operator


def matter_and_links(graph, link_field=1.3, site_field=1.5):
    """Z Z Z on each site, link and site of a graph, and X on all: the sites first, then the links.

    This is the model of disorder-free localisation (Gyawali et al., arXiv:2410.06557).
    """
    graph = nx.convert_node_labels_to_integers(graph)
    links = {len(graph) + k: ends for k, ends in enumerate(graph.edges)}
    couplings = [([(q, "Z") for q in (*ends, link)], 1.0) for link, ends in links.items()]
    fields = [([(q, "X")], link_field if q in links else site_field) for q in (*graph, *links)]
    return total(couplings + fields)


def willow_sites():
    """The lattice of 32 sites and 49 links that fills Willow, with a site on every second qubit."""
    qubits = engine.create_device_from_processor_id("willow_pink").metadata.qubit_set
    graph = nx.Graph()
    for site in sorted(q for q in qubits if q.row % 2 == q.col % 2 == 0):
        for step in ((0, 1), (1, 0)):
            link = site + step
            if {link, link + step} <= qubits:
                graph.add_edge(site, link + step)
    return graph


def gauge_theory(rows, columns, z_field=0.3, x_field=0.25):
    """Z stars and X plaquettes on the links between rows x columns vertices, in two fields.

    This is the model of Z2 strings (Cochran et al., arXiv:2409.17142).
    """
    grid = nx.grid_2d_graph(rows, columns)
    link = {frozenset(edge): k for k, edge in enumerate(grid.edges)}
    checks = [[(link[frozenset((v, u))], "Z") for u in grid[v]] for v in grid]
    for r, c in np.ndindex(rows - 1, columns - 1):
        corners = [(r, c), (r, c + 1), (r + 1, c + 1), (r + 1, c), (r, c)]
        checks.append([(link[frozenset(edge)], "X") for edge in itertools.pairwise(corners)])
    fields = [([(q, p)], -f) for q in link.values() for p, f in (("Z", z_field), ("X", x_field))]
    return total([(check, -1.0) for check in checks] + fields)


def cluster_chain(size):
    """Z X Z + 0.2 X + 0.1 X X on an open chain."""
    terms = [([(q - 1, "Z"), (q, "X"), (q + 1, "Z")], 1.0) for q in range(1, size - 1)]
    terms += [([(q, "X")], 0.2) for q in range(size)]
    return total(terms + [([(q, "X"), (q + 1, "X")], 0.1) for q in range(size - 1)])


def disguised(operator, seed):
    """The operator with shuffled indices, other letters on each qubit, and uneven strengths."""
    rng = np.random.default_rng(seed)
    size = 1 + max(qubit for string in operator.terms for qubit, _ in string)
    index = rng.permutation(size).tolist()
    letter = [dict(zip("XYZ", rng.permutation(list("XYZ")).tolist())) for _ in range(size)]
    return total(
        ([(index[q], letter[q][p]) for q, p in string], value * rng.uniform(0.5, 1.5))
        for string, value in operator.terms.items()
    )

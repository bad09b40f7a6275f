"""Seeded Hamiltonians of the kinds that need routing, for benchmark_routing.py."""

import itertools
from pathlib import Path

import networkx as nx
import numpy as np
import openfermion
from openfermion import QubitOperator

import cirq_thrift as ct


def total(terms):
    """The sum of (string, coefficient) pairs."""
    operator = QubitOperator()
    for string, value in terms:
        operator += QubitOperator(string, value)
    return operator


def spins(graph, axes, field):
    """Couplings along `axes` on every edge, and a random field."""
    rng, graph = np.random.default_rng(0), nx.convert_node_labels_to_integers(graph)
    couplings = [(f"{p}{a} {p}{b}", rng.uniform(0.5, 1)) for a, b in graph.edges for p in axes]
    return total(couplings + [(f"{field}{q}", rng.uniform(0.5, 1)) for q in graph])


def lattice(rows, columns, offsets):
    """A rectangle in which each site is coupled to those at the offsets."""
    sites = list(np.ndindex(rows, columns))
    ends = [((r, c), (r + dr, c + dc)) for r, c in sites for dr, dc in offsets]
    return nx.Graph([pair for pair in ends if pair[1] in sites])


def molecule(name):
    """One of the molecules that come with OpenFermion."""
    path = Path(openfermion.config.DATA_DIRECTORY, name)
    return openfermion.MolecularData(filename=str(path))


def lithium_hydride():
    """In the STO-3G basis, on 12 qubits."""
    return molecule("H1-Li1_sto-3g_singlet_1.45")


def three_sat(variables, clauses):
    """The number of clauses that a random formula leaves unsatisfied."""
    rng, operator = np.random.default_rng(0), QubitOperator()
    for _ in range(clauses):
        clause = QubitOperator((), 1 / 8)
        for q in rng.choice(variables, 3, replace=False):
            clause *= QubitOperator(()) + QubitOperator(f"Z{q}", float(rng.choice([-1, 1])))
        operator += clause
    return operator


def bosons(graph, levels):
    """Bose-Hubbard, with one qubit for each level of each site."""

    def lower(site):
        def flip(level, sign):
            return total([(f"X{site * levels + level}", 0.5), (f"Y{site * levels + level}", sign)])

        return sum(n**0.5 * flip(n, 0.5j) * flip(n - 1, -0.5j) for n in range(1, levels))

    graph = nx.convert_node_labels_to_integers(graph)
    hops = sum(lower(a) * openfermion.hermitian_conjugated(lower(b)) for a, b in graph.edges)
    energies = [(f"Z{q}", -0.5 - (q % levels) ** 2) for q in range(levels * len(graph))]
    operator = hops + openfermion.hermitian_conjugated(hops) + total(energies)
    operator.compress()
    return operator


def toric_code(side):
    """Stars and plaquettes on an open square lattice, in a tilted field."""
    grid = nx.grid_2d_graph(side, side)
    qubit = {frozenset(edge): k for k, edge in enumerate(grid.edges)}
    stars = [[(v, u) for u in grid[v]] for v in grid]
    squares = [
        [(r, c), (r, c + 1), (r + 1, c + 1), (r + 1, c), (r, c)]
        for r, c in np.ndindex(side - 1, side - 1)
    ]
    groups = [("X", s) for s in stars] + [("Z", itertools.pairwise(s)) for s in squares]
    terms = [(" ".join(f"{p}{qubit[frozenset(e)]}" for e in edges), 1.0) for p, edges in groups]
    return total(terms + [(f"{p}{q}", 0.3) for q in qubit.values() for p in "XZ"])


def random_strings(qubits, terms, length):
    """Distinct random strings of one length."""
    rng, operator = np.random.default_rng(0), QubitOperator()
    while len(operator.terms) < terms:
        count = min(5000, terms - len(operator.terms))
        supports = np.sort(rng.random((count, qubits)).argsort(axis=1)[:, :length]).tolist()
        words = rng.choice(list("XYZ"), (count, length)).tolist()
        for support, word, value in zip(supports, words, rng.normal(size=count).tolist()):
            operator.terms[tuple(zip(support, word))] = value
    return operator


def hubbard(columns, rows, encode):
    """The Fermi-Hubbard model on an open rectangle, as qubits."""
    return encode(openfermion.fermi_hubbard(columns, rows, 1.0, 4.0, periodic=False))


def _encoded(data, encode):
    return encode(openfermion.get_fermion_operator(data.get_molecular_hamiltonian()))


SQUARE = [(0, 1), (1, 0)]
JORDAN_WIGNER, BRAVYI_KITAEV = openfermion.jordan_wigner, openfermion.bravyi_kitaev
MOLECULES = {
    "H2, STO-3G": lambda: molecule("H2_sto-3g_singlet_0.7414"),
    "H2, 6-31G": lambda: molecule("H2_6-31g_singlet_0.75"),
    "LiH": lithium_hydride,
    "LiH, Bravyi-Kitaev": lambda: _encoded(lithium_hydride(), BRAVYI_KITAEV),
}
GENERATED = {
    "Ising ring": lambda: ct.ising(31, 0.5, periodic=True),
    "J1-J2 chain": lambda: spins(lattice(1, 40, [(0, 1), (0, 2)]), "XYZ", "Z"),
    "Triangular Ising": lambda: spins(lattice(7, 7, [*SQUARE, (1, 1)]), "Z", "X"),
    "J1-J2 square": lambda: spins(lattice(6, 6, [*SQUARE, (1, 1), (1, -1)]), "XYZ", "Z"),
    "Ising torus": lambda: ct.ising((8, 8), 0.5, periodic=True),
    "Cubic Heisenberg": lambda: spins(nx.grid_graph((4, 4, 4)), "XYZ", "Z"),
    "3-regular graph": lambda: spins(nx.random_regular_graph(3, 60, seed=0), "Z", "X"),
    "Random graph": lambda: spins(nx.gnp_random_graph(40, 0.25, seed=0), "XY", "Z"),
    "Complete graph": lambda: spins(nx.complete_graph(20), "Z", "X"),
    "Star": lambda: spins(nx.star_graph(20), "XYZ", "Z"),
    "Hubbard 3x3": lambda: hubbard(3, 3, JORDAN_WIGNER),
    "Hubbard 5x5": lambda: hubbard(5, 5, JORDAN_WIGNER),
    "Hubbard 4x4, Bravyi-Kitaev": lambda: hubbard(4, 4, BRAVYI_KITAEV),
    "Hubbard chain, Bravyi-Kitaev": lambda: hubbard(30, 1, BRAVYI_KITAEV),
    "Bose-Hubbard 3x3": lambda: bosons(nx.grid_2d_graph(3, 3), 3),
    "Toric code": lambda: toric_code(6),
    "3-SAT": lambda: three_sat(30, 90),
    "Random strings": lambda: random_strings(16, 200, 4),
} | MOLECULES

"""Fermionic operators and states, written with OpenFermion alone."""

import networkx as nx
import numpy as np
import openfermion

F = openfermion.FermionOperator


def hop(a, b, amplitude):
    return F(((a, 1), (b, 0)), amplitude) + F(((b, 1), (a, 0)), np.conj(amplitude))


def density(mode):
    return F(((mode, 1), (mode, 0)))


def on_graph(graph, seed=0, interaction=1.0):
    """Spinless, with a complex hop and an interaction on each edge, and potentials."""
    rng, graph = np.random.default_rng(seed), nx.convert_node_labels_to_integers(graph)
    operator = sum((rng.uniform(0.3, 1) * density(mode) for mode in graph), F())
    for a, b in graph.edges:
        operator += hop(a, b, rng.uniform(0.5, 1) * np.exp(2j * np.pi * rng.random()))
        operator += interaction * rng.uniform(0.5, 1) * density(a) * density(b)
    return operator


def hubbard_on(graph, coulomb=3.0, seed=0, extended=0.0):
    """Spinful, with flux, and with `extended` between the charges of neighbours."""
    rng, graph = np.random.default_rng(seed), nx.convert_node_labels_to_integers(graph)
    operator = sum((coulomb * density(2 * s) * density(2 * s + 1) for s in graph), F())
    for a, b in graph.edges:
        amplitude = np.exp(2j * np.pi * rng.random())
        operator += hop(2 * a, 2 * b, amplitude) + hop(2 * a + 1, 2 * b + 1, amplitude)
        charges = [density(2 * s) + density(2 * s + 1) for s in (a, b)]
        operator += extended * charges[0] * charges[1]
    return operator


def lattice(rows, columns, tunneling=1.0, coulomb=4.0, **options):
    return openfermion.fermi_hubbard(
        columns, rows, tunneling, coulomb, **{"periodic": False} | options
    )


def determinant(orbitals):
    """The normalised state with a particle in each row, in OpenFermion's order."""
    size = len(orbitals[0])
    state = np.eye(2**size, 1, dtype=complex).ravel()
    for orbital in orbitals:
        creator = sum((F(((mode, 1),), value) for mode, value in enumerate(orbital)), F())
        state = openfermion.get_sparse_operator(creator, size) @ state
    return state / np.linalg.norm(state)

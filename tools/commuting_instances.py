"""Hamiltonians whose large part is made of commuting terms, each as the pair (H0, H1)."""

import networkx as nx
import numpy as np
from openfermion import FermionOperator, QubitOperator

import cirq_thrift as ct


def total(operators):
    first, *others = operators
    return sum(others, first)


def on_sites(letter, size):
    return total(QubitOperator(f"{letter}{site}") for site in range(size))


def on_bonds(letter, bonds, strengths=1.0):
    pairs = zip(bonds, np.broadcast_to(strengths, len(bonds)).tolist())
    return total(QubitOperator(f"{letter}{a} {letter}{b}", value) for (a, b), value in pairs)


def grid(rows, columns):
    return list(nx.convert_node_labels_to_integers(nx.grid_2d_graph(rows, columns)).edges)


def ising(rows, columns, disorder=0.0, field=0.37):
    """Couplings and a longitudinal field, against a transverse field."""
    bonds, size = grid(rows, columns), rows * columns
    couplings = 1 + disorder * np.random.default_rng(0).uniform(-1, 1, len(bonds))
    return on_bonds("Z", bonds, couplings) + field * on_sites("Z", size), on_sites("X", size)


def rydberg(size, reach=2):
    """Atoms in a row with a 1 / r^6 repulsion and a detuning, against the Rabi drive."""
    excited = [0.5 * (QubitOperator(()) - QubitOperator(f"Z{site}")) for site in range(size)]
    pairs = [(a, b) for a in range(size) for b in range(a + 1, min(size, a + reach + 1))]
    repulsion = total(4 / (b - a) ** 6 * excited[a] * excited[b] for a, b in pairs)
    return repulsion - 1.3 * total(excited), on_sites("X", size)


def xxz(size):
    bonds = grid(1, size)
    return ising(1, size)[0], on_bonds("X", bonds) + on_bonds("Y", bonds)


def cluster(size):
    """Three-qubit terms that no basis of single qubits makes diagonal."""
    stabilisers = total(QubitOperator(f"Z{k} X{k + 1} Z{k + 2}") for k in range(size - 2))
    return stabilisers, on_sites("X", size) + 0.5 * on_sites("Z", size)


def hubbard(rows, columns, disorder=1.0, neighbours=0.0):
    """Site-dependent interactions and potentials, and a repulsion between neighbours."""
    rng, modes = np.random.default_rng(0), range(2 * rows * columns)
    number = [FermionOperator(f"{mode}^ {mode}") for mode in modes]
    h0, h1 = FermionOperator(), FermionOperator()
    for up, down in zip(number[::2], number[1::2]):
        repulsion, potential = ([4, 0] + disorder * rng.uniform(-1, 1, 2)).tolist()
        h0 += repulsion * up * down + potential * (up + down)
    for a, b in grid(rows, columns):
        h0 += neighbours * total(number[2 * a : 2 * a + 2]) * total(number[2 * b : 2 * b + 2])
        for first, second in ((2 * a + spin, 2 * b + spin) for spin in (0, 1)):
            h1 -= FermionOperator(f"{first}^ {second}") + FermionOperator(f"{second}^ {first}")
    return h0, h1


def joined(pair, alpha):
    """H0 + alpha H1."""
    return ct.as_hamiltonian(pair[0] + alpha * pair[1])

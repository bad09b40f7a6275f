"""Find the conserved quantities that a measurement in Z can check.

Each is the number of ones on a group of qubits, or the parity of that number. The Hamiltonian must
conserve it, and the initial state must have a definite value of it.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import networkx as nx

from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import algebra
from cirq_thrift._hamiltonians.states.initial_states import State, parity_in, particles_in
from cirq_thrift._runtime import checkpoint


class Symmetry(NamedTuple):
    """The fact that `qubits` always hold `ones` ones; with `parity`, only modulo two."""

    qubits: tuple[int, ...]
    ones: int
    parity: bool = False


def _conserved_numbers(hamiltonian: Hamiltonian, state: State) -> list[Symmetry]:
    """Return the conserved number of particles of each spin, else their total, else nothing."""
    everything = tuple(range(hamiltonian.num_qubits))
    for groups in (_by_spin(hamiltonian, everything), [everything]):
        symmetries = [_symmetry(hamiltonian, state, group) for group in groups]
        if all(symmetry and not symmetry.parity for symmetry in symmetries):
            return list(filter(None, symmetries))
    return []


def all_symmetries(hamiltonian: Hamiltonian, state: State) -> list[Symmetry]:
    """Return the conserved number, or else parity, of each of the finest groups that has one.

    The groups are disjoint: the sets of qubits that terms flip together, each split by spin if both
    halves have a symmetry.
    """
    graph = nx.empty_graph(hamiltonian.num_qubits)
    for string in hamiltonian.terms:
        graph.add_edges_from(itertools.pairwise(q for q, letter in string if letter != "Z"))
    symmetries = []
    for group in sorted(tuple(sorted(group)) for group in nx.connected_components(graph)):
        halves = [_symmetry(hamiltonian, state, half) for half in _by_spin(hamiltonian, group)]
        symmetries += halves if all(halves) else [_symmetry(hamiltonian, state, group)]
    return list(filter(None, symmetries)) or _conserved_numbers(hamiltonian, state)


def _by_spin(hamiltonian: Hamiltonian, group: Sequence[int]) -> list[tuple[int, ...]]:
    """Return `group` split into its up and its down modes, or whole if there is no spin."""
    if hamiltonian.particles != "spinful" or 2 * len(hamiltonian.sites) != hamiltonian.num_qubits:
        return [tuple(group)]
    members = set(group)
    halves = (tuple(q for q in modes if q in members) for modes in zip(*hamiltonian.sites))
    return list(filter(None, halves))


def _symmetry(hamiltonian: Hamiltonian, state: State, group: tuple[int, ...]) -> Symmetry | None:
    """Return the conserved number or parity of `group`, or None if it has neither."""
    checkpoint()
    members = set(group)
    flips = (sum(q in members and p != "Z" for q, p in string) for string in hamiltonian.terms)
    if any(count % 2 for count in flips):
        return None
    ones = particles_in(state, group)
    if ones is not None:
        return Symmetry(group, ones, parity=not algebra.conserves(hamiltonian.terms, group))
    parity = parity_in(state, group)
    return None if parity is None else Symmetry(group, parity, parity=True)

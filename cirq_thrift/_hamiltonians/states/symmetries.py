"""What an evolution conserves and a measurement in Z can check: numbers of ones, and parities."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import networkx as nx

from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import algebra
from cirq_thrift._hamiltonians.states.initial_states import State, particles_in


class Symmetry(NamedTuple):
    """`qubits` always hold `ones` ones; with `parity`, that number up to an even difference."""

    qubits: tuple[int, ...]
    ones: int
    parity: bool = False


def conserved_numbers(hamiltonian: Hamiltonian, state: State) -> list[Symmetry]:
    """The number of particles of each spin if those stay, else their total, else nothing."""
    everything = tuple(range(hamiltonian.num_qubits))
    for groups in (_by_spin(hamiltonian, everything), [everything]):
        found = [_symmetry(hamiltonian, state, group) for group in groups]
        if all(symmetry and not symmetry.parity for symmetry in found):
            return list(filter(None, found))
    return []


def all_symmetries(hamiltonian: Hamiltonian, state: State) -> list[Symmetry]:
    """The number, or else the parity, of each of the finest disjoint groups that has one.

    Groups are the sets of qubits that terms flip together, and the two spins within those.
    """
    graph = nx.empty_graph(hamiltonian.num_qubits)
    for string in hamiltonian.terms:
        graph.add_edges_from(itertools.pairwise(q for q, letter in string if letter != "Z"))
    found = []
    for group in sorted(tuple(sorted(group)) for group in nx.connected_components(graph)):
        halves = [_symmetry(hamiltonian, state, half) for half in _by_spin(hamiltonian, group)]
        found += halves if all(halves) else [_symmetry(hamiltonian, state, group)]
    return list(filter(None, found)) or conserved_numbers(hamiltonian, state)


def _by_spin(hamiltonian: Hamiltonian, group: Sequence[int]) -> list[tuple[int, ...]]:
    if hamiltonian.particles != "spinful" or 2 * len(hamiltonian.sites) != hamiltonian.num_qubits:
        return [tuple(group)]
    members = set(group)
    halves = (tuple(q for q in modes if q in members) for modes in zip(*hamiltonian.sites))
    return list(filter(None, halves))


def _symmetry(hamiltonian: Hamiltonian, state: State, group: tuple[int, ...]) -> Symmetry | None:
    members = set(group)
    flips = (sum(q in members and p != "Z" for q, p in string) for string in hamiltonian.terms)
    if any(count % 2 for count in flips) or (ones := particles_in(state, group)) is None:
        return None
    return Symmetry(group, ones, parity=not algebra.conserves(hamiltonian.terms, group))

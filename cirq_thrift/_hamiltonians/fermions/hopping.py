"""Hamiltonians of hops, potentials and density-density terms, written without their strings.

After the Jordan-Wigner map, a hop between modes a and b is a two-qubit operator on a and b times Z
on every mode between them. Its bare form leaves those Z out. It is what the hop becomes whenever
a and b are neighbours on the string, in either order, so a layout that brings them together can
treat every term as a two-qubit one.
"""

from __future__ import annotations

import dataclasses

import numpy as np

from cirq_thrift._hamiltonians.fermions.couplings import read_couplings
from cirq_thrift._hamiltonians.fermions.hubbard_chain import HubbardSites, find_hubbard_chain
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.lattice import up_then_down
from cirq_thrift._hamiltonians.operators import graphs, pauli


def only_hops(terms: pauli.Terms, order: tuple[int, ...]) -> bool:
    """Whether the terms are hops, potentials and density-density terms, with this string."""
    if any(sum([letter != "Z" for _, letter in string]) not in (0, 2) for string in terms):
        return False  # This much is quick, and rules out molecules.
    couplings = read_couplings(terms, order)
    return not (couplings.others or couplings.pairings)


def has_strung_hops(hamiltonian: Hamiltonian) -> bool:
    """Whether it is made of such terms, and at least one hop carries a string."""
    return hamiltonian.locality > 2 and only_hops(hamiltonian.terms, hamiltonian.lattice.order)


def is_free(hamiltonian: Hamiltonian) -> bool:
    """Whether it holds hops and potentials alone."""
    terms = hamiltonian.terms
    return only_hops(terms, hamiltonian.lattice.order) and not any(
        len(string) == 2 and is_diagonal(string) for string in terms
    )


def one_particle_matrix(hamiltonian: Hamiltonian) -> np.ndarray:
    """The h of a free, constant sum of h_ab a+_a a_b."""
    matrix = np.zeros((hamiltonian.num_qubits,) * 2, dtype=complex)
    for string, value in without_strings(hamiltonian.terms).items():
        if len(string) == 1:
            matrix[string[0][0], string[0][0]] = -2 * value[0]
        elif string:
            (a, first), (b, second) = string
            matrix[a, b] += value[0] * pauli.matrix(first + second)[2, 1]
            matrix[b, a] = matrix[a, b].conjugate()
    return matrix


def bare(hamiltonian: Hamiltonian) -> Hamiltonian:
    """The Hamiltonian with bare hops.

    For an open Hubbard chain that is again a qubit operator of the same fermions, with all up
    modes first on the string.
    """
    terms, size = without_strings(hamiltonian.terms), hamiltonian.num_qubits
    if not hamiltonian.lattice.open_chain:
        return dataclasses.replace(hamiltonian, terms=terms)
    lattice = dataclasses.replace(hamiltonian.lattice, order=up_then_down(hamiltonian.sites))
    chain = find_hubbard_chain(size, terms)
    return dataclasses.replace(hamiltonian, terms=terms, lattice=lattice, hubbard_chain=chain)


def without_strings(terms: pauli.Terms) -> pauli.Terms:
    """The bare form of each hop, and the diagonal terms as they are."""
    stripped = {
        tuple([factor for factor in string if factor[1] != "Z"]) or string: value
        for string, value in terms.items()
    }
    return dict(sorted(stripped.items(), key=lambda item: item[0]))


def with_strings(terms: pauli.Terms) -> pauli.Terms:
    """The qubit operator of bare terms, in OpenFermion's order."""

    def strung(string: pauli.String) -> pauli.String:
        if is_diagonal(string):
            return string
        first, last = string
        return first, *[(mode, "Z") for mode in range(first[0] + 1, last[0])], last

    return {strung(string): value for string, value in terms.items()}


def is_diagonal(string: pauli.String) -> bool:
    """Whether a bare term is a constant, a potential or an interaction, and not a hop."""
    return not string or string[0][1] == "Z"


def hop_pairs(terms: pauli.Terms) -> list[graphs.Edge]:
    """The pairs of modes that bare hops join."""
    return sorted({(s[0][0], s[1][0]) for s in terms if not is_diagonal(s)})


def interacting_pairs(terms: pauli.Terms) -> list[graphs.Edge]:
    """The pairs of modes that have a density-density term, among bare terms."""
    return sorted((s[0][0], s[1][0]) for s in terms if len(s) == 2 and is_diagonal(s))


def hubbard_sites(hamiltonian: Hamiltonian) -> HubbardSites | None:
    """The sites, if the bare hops keep the spin and every interaction is within a site."""
    if hamiltonian.hubbard_chain is not None:
        return hamiltonian.hubbard_chain
    if hamiltonian.particles != "spinful" or 2 * len(hamiltonian.sites) != hamiltonian.num_qubits:
        return None
    sites = tuple((up, down) for up, down in hamiltonian.sites)
    ups, on_site = {up for up, _ in sites}, {(min(site), max(site)) for site in sites}
    keep_spin = all((a in ups) == (b in ups) for a, b in hop_pairs(hamiltonian.terms))
    return sites if keep_spin and on_site >= set(interacting_pairs(hamiltonian.terms)) else None

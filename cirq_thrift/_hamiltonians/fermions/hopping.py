"""Convert Hamiltonians of hops, potentials and density-density terms to and from bare hops.

After the Jordan-Wigner map, a hop between modes a and b is a two-qubit operator on a and b times Z
on every mode between them. Its bare form leaves those Z out:

    qubit operator    X0 Z1 Z2 X3 + Y0 Z1 Z2 Y3
    bare              X0       X3 + Y0       Y3

The hop takes its bare form whenever a and b are neighbours in the mode order, either way round. A
layout that brings them together can therefore treat every term as a two-qubit one.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from cirq_thrift._hamiltonians.fermions.couplings import read_couplings
from cirq_thrift._hamiltonians.fermions.hubbard_chain import HubbardSites, find_hubbard_chain
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.lattice import up_then_down
from cirq_thrift._hamiltonians.operators import graphs, pauli

T = TypeVar("T")


def only_hops(terms: pauli.Terms, order: tuple[int, ...]) -> bool:
    """Return whether all terms are hops, potentials or density-density terms in this mode order."""
    if any(sum([letter != "Z" for _, letter in string]) not in (0, 2) for string in terms):
        return False  # This much is quick, and rules out molecules.
    couplings = read_couplings(terms, order)
    return not (couplings.others or couplings.pairings)


def has_jordan_wigner_strings(hamiltonian: Hamiltonian) -> bool:
    """Return whether `only_hops` holds, and at least one hop has a Jordan-Wigner string."""
    return hamiltonian.locality > 2 and only_hops(hamiltonian.terms, hamiltonian.lattice.order)


def is_free(hamiltonian: Hamiltonian) -> bool:
    """Return whether the Hamiltonian holds only hops and potentials."""
    terms = hamiltonian.terms
    return only_hops(terms, hamiltonian.lattice.order) and not any(
        len(string) == 2 and is_diagonal(string) for string in terms
    )


def one_particle_matrix(hamiltonian: Hamiltonian) -> np.ndarray:
    """Return the (modes, modes) matrix h of a free, constant Hamiltonian sum h_ab a+_a a_b."""
    matrix = np.zeros((hamiltonian.num_qubits,) * 2, dtype=complex)
    for string, value in without_jordan_wigner_strings(hamiltonian.terms).items():
        if len(string) == 1:
            matrix[string[0][0], string[0][0]] = -2 * value[0]
        elif string:
            (a, first), (b, second) = string
            # h_ab is the matrix element <10| term |01>, which moves a particle from b to a.
            matrix[a, b] += value[0] * pauli.matrix(first + second)[2, 1]
            matrix[b, a] = matrix[a, b].conjugate()
    return matrix


def bare(hamiltonian: Hamiltonian) -> Hamiltonian:
    """Return the Hamiltonian with bare hops.

    For an open Hubbard chain that is again a qubit operator of the same fermions, with all up modes
    first in the mode order.
    """
    terms, size = without_jordan_wigner_strings(hamiltonian.terms), hamiltonian.num_qubits
    if not hamiltonian.lattice.open_chain:
        return dataclasses.replace(hamiltonian, terms=terms)
    lattice = dataclasses.replace(hamiltonian.lattice, order=up_then_down(hamiltonian.sites))
    chain = find_hubbard_chain(size, terms)
    return dataclasses.replace(hamiltonian, terms=terms, lattice=lattice, hubbard_chain=chain)


def without_jordan_wigner_strings(terms: pauli.Terms) -> pauli.Terms:
    """Return the terms, sorted, with the Jordan-Wigner string removed from each hop."""
    stripped = {
        tuple([factor for factor in string if factor[1] != "Z"]) or string: value
        for string, value in terms.items()
    }
    return dict(sorted(stripped.items(), key=lambda item: item[0]))


def with_jordan_wigner_strings(terms: Mapping[pauli.String, T]) -> dict[pauli.String, T]:
    """Return the qubit operator that bare terms stand for, in OpenFermion's mode order."""

    def filled(string: pauli.String) -> pauli.String:
        if is_diagonal(string):
            return string
        first, last = string
        return first, *[(mode, "Z") for mode in range(first[0] + 1, last[0])], last

    return {filled(string): value for string, value in terms.items()}


def is_diagonal(string: pauli.String) -> bool:
    """Return whether a bare term is a constant, a potential or an interaction, and not a hop."""
    return not string or string[0][1] == "Z"


def hop_pairs(terms: pauli.Terms) -> list[graphs.Edge]:
    """Return the sorted pairs of modes that bare hops join."""
    return sorted({(s[0][0], s[1][0]) for s in terms if not is_diagonal(s)})


def interacting_pairs(terms: pauli.Terms) -> list[graphs.Edge]:
    """Return the sorted pairs of modes that have a density-density term, among bare terms."""
    return sorted((s[0][0], s[1][0]) for s in terms if len(s) == 2 and is_diagonal(s))


def hubbard_sites(hamiltonian: Hamiltonian) -> HubbardSites | None:
    """Return the (up, down) modes of each site of a Hubbard model with bare hops, or else None.

    In such a model every hop keeps the spin, and every interaction is within a site.
    """
    if hamiltonian.hubbard_chain is not None:
        return hamiltonian.hubbard_chain
    if hamiltonian.particles != "spinful" or 2 * len(hamiltonian.sites) != hamiltonian.num_qubits:
        return None
    sites = tuple((up, down) for up, down in hamiltonian.sites)
    ups, on_site = {up for up, _ in sites}, {(min(site), max(site)) for site in sites}
    keep_spin = all((a in ups) == (b in ups) for a, b in hop_pairs(hamiltonian.terms))
    return sites if keep_spin and on_site >= set(interacting_pairs(hamiltonian.terms)) else None

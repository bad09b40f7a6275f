"""Telling couplings of long range from those that join neighbours."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import graphs, pauli

_MOST_PARTNERS = 8
"""With more for each qubit on average, couplings count as of long range."""
_NEARLY = 0.75
"""A bond of this share of a site's strongest joins it to a neighbour. In a 1/r law on a grid, that
leaves out the diagonals."""


def has_long_range(hamiltonian: Hamiltonian) -> bool:
    """Return whether the terms are on pairs of qubits, each of which has many partners."""
    is_dense = 2 * len(hamiltonian.bonds) > _MOST_PARTNERS * hamiltonian.num_qubits
    return is_dense and hamiltonian.locality == 2


def short_couplings(hamiltonian: Hamiltonian) -> set[pauli.String]:
    """Return those kinds of coupling that join few pairs, in a Hamiltonian of long range.

    A kind is a pair of letters. In the Schwinger model XX and YY are short, and ZZ is not.
    """
    if not has_long_range(hamiltonian):
        return set()
    by_letters: dict[str, list[pauli.String]] = defaultdict(list)
    for string in hamiltonian.terms:
        if len(string) == 2:
            by_letters[string[0][1] + string[1][1]].append(string)
    most = _MOST_PARTNERS * hamiltonian.num_qubits / 2
    return {string for kind in by_letters.values() if len(kind) <= most for string in kind}


def near_bonds(hamiltonian: Hamiltonian) -> Mapping[graphs.Edge, float]:
    """Return the strengths of the bonds that say which sites are neighbours.

    With a long range, those are the `short_couplings`, or else the strongest bonds of each site.
    """
    bonds, size = hamiltonian.lattice.bonds, hamiltonian.num_qubits
    if not has_long_range(hamiltonian) or len(hamiltonian.sites) < size:
        return bonds
    if short := short_couplings(hamiltonian):
        return dict.fromkeys(sorted((string[0][0], string[1][0]) for string in short), 1.0)
    strongest = np.zeros(size)
    for pair, strength in bonds.items():
        strongest[list(pair)] = np.maximum(strongest[list(pair)], strength)
    return {p: s for p, s in bonds.items() if s >= _NEARLY * strongest[list(p)].min()}

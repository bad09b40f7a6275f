"""Recognising free fermions: open chains of qubits, and hops with their strings.

With the field along Z, site j has the Majoranas Z...Z X_j and Z...Z Y_j. An evolution U is then
the rotation R of those 2n operators, U^dagger g_a U = sum_b R_ab g_b.
"""

from __future__ import annotations

import dataclasses
import functools

import numpy as np

from cirq_thrift._hamiltonians.fermions import hopping
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import graphs, pauli

MAJORANAS = np.array([pauli.matrix(word) for word in ("XI", "YI", "ZX", "ZY")])
"""The four Majoranas of two neighbouring sites."""

_FRAMES = {
    "Z": np.eye(2, dtype=complex),
    "X": np.array([[1, 1], [1, -1]], dtype=complex) / np.sqrt(2),
    "Y": np.array([[1, -1j], [1, 1j]]) / np.sqrt(2),
}


@dataclasses.dataclass(frozen=True, eq=False)
class FreeChain:
    """A free-fermion Hamiltonian.

    Attributes:
        hamiltonian: The operator.
        chains: Its qubits, as open chains that do not interact; or as one string that hops span.
        axis: The direction of the field; the couplings lie in the plane normal to it.
    """

    hamiltonian: Hamiltonian
    chains: list[list[int]]
    axis: str

    @property
    def frame(self) -> np.ndarray:
        """The unitary F that turns the axis into Z and, if that differs, Z into X."""
        return _FRAMES[self.axis]

    @functools.cached_property
    def position(self) -> np.ndarray:
        """Where each qubit is, with the chains laid end to end."""
        return np.argsort(np.concatenate(self.chains))

    @functools.cached_property
    def generators(self) -> np.ndarray:
        """The antisymmetric A of each channel, where dR/dt = A R."""
        hamiltonian, modes = self.hamiltonian, 2 * self.hamiltonian.num_qubits
        total = np.zeros((hamiltonian.channels, modes + 2, modes + 2))
        for string, value in hamiltonian.terms.items():
            if string:
                placed = sorted((self.position[qubit], letter) for qubit, letter in string)
                (first, letter), (last, other) = placed[0], placed[-1]
                if first == last:
                    last, other = first + 1, "I"
                rows = np.array([2 * first, 2 * first + 1, 2 * last, 2 * last + 1])
                block = _generator(letter + other, self.axis)
                total[:, rows[:, None], rows] += value[:, None, None] * block
        return total[:, :modes, :modes]


def find_free_chain(hamiltonian: Hamiltonian) -> FreeChain | None:
    """The free-fermion form, or None if there is none with the field along X, Y or Z."""
    if hamiltonian.locality > 2:
        return None
    chains = graphs.paths(hamiltonian.num_qubits, hamiltonian.bonds)
    fields = {string[0][1] for string in hamiltonian.terms if len(string) == 1}
    coupled = {letter for string in hamiltonian.terms if len(string) == 2 for _, letter in string}
    axes = [axis for axis in _FRAMES if fields <= {axis} and axis not in coupled]
    return FreeChain(hamiltonian, chains, axes[0]) if chains is not None and axes else None


def find_free_hopping(hamiltonian: Hamiltonian) -> FreeChain | None:
    """Hops on any graph and potentials, along their string; None if there are other terms."""
    return (
        FreeChain(hamiltonian, [hamiltonian.mode_order], "Z")
        if hopping.is_free(hamiltonian)
        else None
    )


def find_free_fermions(hamiltonian: Hamiltonian) -> FreeChain | None:
    """A free chain, or else free hopping."""
    return find_free_chain(hamiltonian) or find_free_hopping(hamiltonian)


@functools.cache
def _generator(word: str, axis: str) -> np.ndarray:
    frame = np.kron(_FRAMES[axis], _FRAMES[axis])
    term = frame @ pauli.matrix(word) @ frame.conj().T
    moved = 1j * (term @ MAJORANAS - MAJORANAS @ term)
    return np.round(np.einsum("aij,bji->ab", moved, MAJORANAS).real / 4)

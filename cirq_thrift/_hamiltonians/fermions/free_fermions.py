"""Recognise Hamiltonians that are quadratic in fermions, and give their generators.

Two kinds are recognised: open chains of qubits whose couplings are normal to their field, and hops
with potentials on any graph.

With the field along Z, the qubit at position j has the Majoranas g_2j = Z...Z X_j and g_(2j+1) =
Z...Z Y_j. An evolution U of n qubits is then a rotation R of those 2n operators, U^dagger g_a U =
sum_b R_ab g_b.
"""

from __future__ import annotations

import dataclasses
import functools

import numpy as np

from cirq_thrift._hamiltonians.fermions import hopping
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import graphs, pauli

MAJORANAS = np.array([pauli.matrix(word) for word in ("XI", "YI", "ZX", "ZY")])
"""The four Majoranas of two neighbouring sites, with shape (4, 4, 4)."""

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
        chains: Its qubits, as open chains that do not interact. For hops on a graph there is one
            chain, which is the mode order.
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
        """The position of each qubit when the chains are laid end to end."""
        return np.argsort(np.concatenate(self.chains))

    @functools.cached_property
    def generators(self) -> np.ndarray:
        """The antisymmetric A of dR/dt = A R for each channel, with shape (channels, 2n, 2n)."""
        hamiltonian, majoranas = self.hamiltonian, 2 * self.hamiltonian.num_qubits
        # A field is treated as a term on two sites, so the last qubit needs a spare neighbour.
        total = np.zeros((hamiltonian.channels, majoranas + 2, majoranas + 2))
        for string, value in hamiltonian.terms.items():
            if string:
                placed = sorted((self.position[qubit], letter) for qubit, letter in string)
                (first, letter), (last, other) = placed[0], placed[-1]
                if first == last:
                    last, other = first + 1, "I"
                rows = np.array([2 * first, 2 * first + 1, 2 * last, 2 * last + 1])
                generator = _generator(letter + other, self.axis)
                total[:, rows[:, None], rows] += value[:, None, None] * generator
        return total[:, :majoranas, :majoranas]


def find_free_chain(hamiltonian: Hamiltonian) -> FreeChain | None:
    """Return the Hamiltonian as free open chains with a field along X, Y or Z, or else None."""
    if hamiltonian.locality > 2:
        return None
    chains = graphs.paths(hamiltonian.num_qubits, hamiltonian.bonds)
    fields = {string[0][1] for string in hamiltonian.terms if len(string) == 1}
    coupled = {letter for string in hamiltonian.terms if len(string) == 2 for _, letter in string}
    axes = [axis for axis in _FRAMES if fields <= {axis} and axis not in coupled]
    return FreeChain(hamiltonian, chains, axes[0]) if chains is not None and axes else None


def find_free_hopping(hamiltonian: Hamiltonian) -> FreeChain | None:
    """Return the Hamiltonian as free fermions if it has only hops and potentials, or else None."""
    if not hopping.is_free(hamiltonian):
        return None
    return FreeChain(hamiltonian, [hamiltonian.mode_order], "Z")


def find_free_fermions(hamiltonian: Hamiltonian) -> FreeChain | None:
    """Return the Hamiltonian as free chains, or else as free hopping, or else None."""
    return find_free_chain(hamiltonian) or find_free_hopping(hamiltonian)


@functools.cache
def _generator(word: str, axis: str) -> np.ndarray:
    """Return the 4 x 4 matrix A with i [P, g_a] = sum_b A_ab g_b.

    P is the two-letter `word`, in the frame that turns `axis` into Z.
    """
    frame = np.kron(_FRAMES[axis], _FRAMES[axis])
    term = frame @ pauli.matrix(word) @ frame.conj().T
    moved = 1j * (term @ MAJORANAS - MAJORANAS @ term)
    return np.round(np.einsum("aij,bji->ab", moved, MAJORANAS).real / 4)

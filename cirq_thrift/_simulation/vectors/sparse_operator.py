"""A Hamiltonian within a subspace, as a sparse matrix."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import scipy.sparse

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._runtime import checkpoint
from cirq_thrift._simulation.vectors.subspaces import Subspace

_BYTES_PER_ENTRY = 50
"""The memory for one entry of the matrix, with its indices and its copies while it is built."""


class SparseOperator:
    """Pauli terms that keep a subspace, as a sparse matrix with the methods of `Operator`."""

    def __init__(self, subspace: Subspace, terms: Mapping[pauli.String, float]) -> None:
        groups: dict[int, list[tuple[int, complex]]] = defaultdict(list)
        for string in filter(None, terms):
            flips, signs = subspace.masks(string)
            groups[flips].append((signs, terms[string] * (-1j) ** (flips & signs).bit_count()))
        _checks.fits_in_memory(
            "the Hamiltonian", _BYTES_PER_ENTRY * len(subspace) * len(groups), "use fewer modes"
        )
        self.real = not any(weight.imag for group in groups.values() for _, weight in group)
        self.size, self.passes = subspace.size, max(1, len(groups))
        self.dtype = np.dtype(float if self.real else complex)
        entries = [(np.zeros(0), np.zeros(0, dtype=int), np.zeros(0, dtype=int))]
        for flips, group in groups.items():
            checkpoint()
            targets = subspace.rows[subspace.states ^ flips]
            inside = np.flatnonzero(subspace.holds(subspace.states ^ flips))
            odd = [np.bitwise_count(subspace.states[inside] & signs) & 1 for signs, _ in group]
            weights = np.array([w.real if self.real else w for _, w in group])
            entries.append((weights.sum() - 2 * (weights @ odd), inside, targets[inside]))
        values, rows, columns = map(np.concatenate, zip(*entries))
        self._matrix = scipy.sparse.csr_array(
            (values, (rows, columns)), (len(subspace), len(subspace))
        )
        self.high = float(abs(self._matrix).sum(axis=1).max())
        self.low = -self.high

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        """Return H applied to each row of `rows`, which has shape (batch, states)."""
        return np.asarray((self._matrix @ rows.T).T)

    def add_to(self, total: np.ndarray, rows: np.ndarray, scratch: np.ndarray) -> None:
        """Add H times each row to `total`. `scratch` is only there to match `Operator`."""
        total += self(rows)

"""A Hamiltonian within some basis states, as a sparse matrix."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import scipy.sparse

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._runtime import checkpoint
from cirq_thrift._simulation.vectors.subspaces import Basis, entries_of

BYTES_PER_ENTRY = 80
"""The memory for one entry of the matrix, with its indices and its copies while it is built."""


class SparseOperator:
    """Pauli terms whose sum stays in a basis, as a sparse matrix with the methods of `Operator`.

    Its trace is taken out, which changes a global phase and shortens the series of an evolution.
    """

    def __init__(self, basis: Basis, terms: Mapping[pauli.String, float]) -> None:
        groups: dict[tuple[int, ...], list[pauli.String]] = defaultdict(list)
        for string in filter(None, terms):
            groups[pauli.flips(string)].append(string)
        self.size, self.passes = basis.size, max(1, len(groups))
        numbers, count = np.arange(len(basis)), 0
        entries = [(np.zeros(0), numbers[:0], numbers[:0])]
        for flips, strings in groups.items():
            checkpoint()
            rows, columns = basis.flipped(flips)
            values = np.asarray(sum(terms[s] * entries_of(s, basis, rows) for s in strings))
            count += len(values)
            _checks.fits_in_memory("the Hamiltonian", BYTES_PER_ENTRY * count, "use fewer modes")
            values = values if flips else values - values.mean()
            entries.append((values, numbers[rows], numbers[columns]))
        values, rows, columns = map(np.concatenate, zip(*entries))
        self.real, self.dtype = np.isrealobj(values), values.dtype
        self._matrix = scipy.sparse.csr_array((values, (rows, columns)), (len(basis),) * 2)
        self._matrix.eliminate_zeros()
        self.high = float(abs(self._matrix).sum(axis=1).max())
        self.low = -self.high

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        """Return H applied to each row of `rows`, which has shape (batch, states)."""
        return np.asarray((self._matrix @ rows.T).T)

    def add_to(self, total: np.ndarray, rows: np.ndarray, scratch: np.ndarray) -> None:
        """Add H times each row to `total`. `scratch` is only there to match `Operator`."""
        total += self(rows)

"""A projected entangled pair state (PEPS) on a square grid, kept and truncated by quimb.

Each qubit has a tensor, with a bond to each of its neighbours. A gate on a bond is applied by the
*simple update* (Jiang, Weng and Xiang, arXiv:0806.3719), which truncates as if the grid had no
loops. quimb (Gray, JOSS 3, 819) is imported when a state is made, since that takes seconds.
"""

from __future__ import annotations

import numpy as np

from cirq_thrift._schedule.layers import Gate
from cirq_thrift._simulation.grid import Grid

_CUT = 1e-6
"""Singular values below this share of the largest are dropped, even if there is room for them."""
_SECONDS_PER_GATE = 6e-4
"""The time of a gate on small tensors."""
_SECONDS_PER_PRODUCT = 6e-9
"""What the bond dimension D adds to that, for each of D^5 products. Both are from a 4x5 lattice."""


class PairState:
    """A state that starts as all zeros, with a bond dimension of at most `dimension`.

    Attributes:
        places: The (row, column) of each qubit.
        seconds_per_gate: The predicted time of a two-qubit gate.
    """

    def __init__(self, grid: Grid, dimension: int) -> None:
        import quimb.tensor

        rows, columns = grid.shape
        self.dimension, self.places = dimension, list(map(tuple, grid.places.tolist()))
        zero = np.array([1, 0], dtype=complex)  # Gaps in the grid are filled with idle qubits.
        self._tensors = quimb.tensor.PEPS.product_state([[zero] * columns] * rows)
        self._weights: dict[str, np.ndarray] = {}
        self.seconds_per_gate = _SECONDS_PER_GATE + _SECONDS_PER_PRODUCT * dimension**5

    def apply(self, gate: Gate) -> None:
        """Apply a gate on one qubit, or on two neighbours."""
        qubits, matrix = gate
        self._tensors.gate_simple_(
            matrix,
            [self.places[qubit] for qubit in qubits],
            self._weights,
            max_bond=self.dimension,
            cutoff=_CUT,
        )

    def kets(self) -> dict[tuple[int, int], np.ndarray]:
        """Return the tensor at each place, with the axes (up, right, down, left, qubit).

        The weights of the bonds are shared out, and the tensors scaled to keep the norm near one.
        """
        tensors, weights = self._tensors.copy(), dict(self._weights)
        tensors.gauge_all_simple_(gauges=weights, max_iterations=1)
        kets = {}
        for row, column in tensors.sites:
            tensor, axes = tensors[row, column].copy(), []
            weighted = tensor.copy()
            for other in (row - 1, column), (row, column + 1), (row + 1, column), (row, column - 1):
                if other not in tensors.sites:
                    tensor.new_ind(bond := f"outside {other}")
                else:
                    bond = tensors.bond((row, column), other)
                    weight = weights[bond] / np.linalg.norm(weights[bond])
                    tensor.multiply_index_diagonal_(bond, np.sqrt(weight))
                    weighted.multiply_index_diagonal_(bond, weight)
                axes.append(bond)
            ket = tensor.transpose(*axes, tensors.site_ind(row, column)).data
            kets[row, column] = ket / weighted.norm()
        return kets

"""A long sequence of gates in flat arrays, for runs too long to hold as layers."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np

from cirq_thrift._schedule.layers import Gate, Layer, Turns, dagger


@dataclasses.dataclass(frozen=True, eq=False)
class GateList(Layer):
    """Gates that act one after another. In a schedule it stands where a layer would.

    Unlike those of a `Layer`, its `pairs` may overlap, `gates` holds each distinct matrix once, and
    `singles` is the identity.

    Attributes:
        rows: For each pair, the row of its matrix in `gates`.
        between: The one-qubit gates, with their positions among the two-qubit gates.
    """

    rows: np.ndarray
    between: Turns
    parallel = False

    @property
    def gate_rows(self) -> np.ndarray:
        return self.rows

    @property
    def turns(self) -> Turns:
        return self.between

    def __iter__(self) -> Iterator[Gate]:
        """Yield all gates in the order in which they act."""
        qubits, positions, matrices = self.between
        doubles = zip(map(tuple, self.pairs.tolist()), map(self.gates.__getitem__, self.rows))
        for qubit, gap, matrix in zip(qubits.tolist(), np.diff(positions, prepend=0), matrices):
            yield from itertools.islice(doubles, gap)
            yield (qubit,), matrix
        yield from doubles

    def inverse(self) -> GateList:
        """Return the list that undoes these gates, from the last to the first."""
        qubits, positions, matrices = (column[::-1] for column in self.between)
        between = Turns(qubits, len(self.pairs) - positions, dagger(matrices))
        return GateList(
            self.pairs[::-1], dagger(self.gates), self.singles, self.rows[::-1], between
        )

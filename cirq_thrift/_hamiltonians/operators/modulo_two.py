"""Linear algebra modulo two, by Gaussian elimination on vectors that are the bits of integers."""

from __future__ import annotations

from collections.abc import Iterable

from cirq_thrift._hamiltonians.operators import pauli


class Span:
    """The sums of some vectors. Each row of its basis is filed under its highest bit."""

    def __init__(self, vectors: Iterable[int] = ()) -> None:
        self._rows: dict[int, int] = {}
        for vector in vectors:
            self.add(vector)

    def __contains__(self, vector: int) -> bool:
        return not self._reduced(vector)

    def add(self, vector: int) -> None:
        """Extend the span by a vector."""
        if rest := self._reduced(vector):
            self._rows[rest.bit_length() - 1] = rest

    def orthogonal_within(self, region: int) -> list[int]:
        """Return a basis of the vectors in `region` that are orthogonal to the span.

        The span must lie within the bits of `region`.
        """
        return [self.orthogonal_with(bit) for bit in pauli.bits(region) if bit not in self._rows]

    def orthogonal_with(self, bit: int) -> int:
        """Return a vector orthogonal to the span that has this bit, which no row is filed under."""
        vector = 1 << bit
        for highest, row in sorted(self._rows.items()):
            vector |= (row & vector).bit_count() % 2 << highest
        return vector

    def _reduced(self, vector: int) -> int:
        while row := self._rows.get(vector.bit_length() - 1):
            vector ^= row
        return vector

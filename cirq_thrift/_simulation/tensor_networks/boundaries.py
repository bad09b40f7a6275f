"""Means of Pauli strings in a PEPS, by boundary contraction.

The method is that of Verstraete and Cirac (cond-mat/0407066).
A mean is a network of the state and its conjugate. The rows above one row are absorbed, one by one,
into a *boundary*, which is a matrix product state that quimb keeps compressed. So are the rows
below. What is left is contracted from both ends:

    above    o===o===o===o
             |   |   |   |
    row      o---o---Z---o
             |   |   |   |
    below    o===o===o===o

Unlike belief propagation, this counts the loops of the grid. A string over several rows carries its
upper factors in the boundary above. Once those have no correlation left with a row, the mean is a
product of two.
"""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._simulation.budget import Budget

Place = tuple[int, int]
Factors = tuple[tuple[Place, str], ...]
"""A Pauli string by places, in ascending order."""
_Boundary = list[np.ndarray]
"""For each column a tensor with the axes (left, ket, bra, right)."""

_UNCORRELATED = 1e-4
"""Below this, factors in the rows above count as independent of a row, and of all after it."""
_CUT = 1e-12
"""The share of a boundary's weight that is dropped even if there is room for it."""
_ROWS_TO_FADE = 3
"""For how many rows a factor is typically carried."""
_SECONDS_PER_SITE = 1.5e-3
"""The time to absorb a small tensor into a boundary."""
_SECONDS_PER_PRODUCT = 6e-10
"""What each multiplication adds to that. Both are from a 4x5 lattice."""


def means(
    kets: Mapping[Place, np.ndarray],
    strings: Sequence[Factors],
    dimension: int,
    budget: Budget,
) -> np.ndarray:
    """Return the mean of each string, with boundaries of this bond `dimension`.

    If every string lies within a row or a column, those in columns are read from the turned grid.
    """
    heights = [string[-1][0][0] - string[0][0][0] for string in strings]
    may_turn = all(len({c for (_, c), _ in s}) == 1 for s, tall in zip(strings, heights) if tall)
    carried = {s[:1] for s, tall in zip(strings, heights) if tall and not may_turn}
    rows, columns = (1 + last for last in max(kets))
    absorptions = columns * (2 * rows * (1 + may_turn) + _ROWS_TO_FADE * len(carried))
    # Tensors at the edge are smaller than the largest, which about halves the work.
    budget.require("PEPS", absorptions * _seconds(max(kets.values(), key=np.size), dimension) / 2)
    found = {}
    with budget.task("PEPS", len(strings)) as done:
        by_rows = _Rows(kets, dimension, done)
        turned = {(c, r): ket.transpose(3, 2, 1, 0, 4) for (r, c), ket in kets.items()}
        by_columns = _Rows(turned, dimension, done)
        for string, tall in sorted(zip(strings, heights), key=lambda s: (s[0][0], len(s[0]), s)):
            if tall and may_turn:
                found[string] = by_columns.mean(tuple(((c, r), p) for (r, c), p in string))
            else:
                found[string] = by_rows.mean(string)
        done(0.0, len(strings))
    return np.array([found[string] for string in strings])


def _seconds(ket: np.ndarray, dimension: int) -> float:
    """Return the predicted time to absorb a tensor into a boundary."""
    products = dimension**2 * ket.size * (2 * max(ket.shape) ** 2 + dimension)
    return _SECONDS_PER_SITE + _SECONDS_PER_PRODUCT * products


class _Rows:
    """Computes means row by row, and remembers boundaries for the strings that follow."""

    def __init__(
        self, kets: Mapping[Place, np.ndarray], dimension: int, done: Callable[[float, int], None]
    ) -> None:
        self._kets = {place: ket.astype(np.complex64) for place, ket in kets.items()}
        self._dimension, self._done = dimension, done
        self._rows, self._columns = (1 + last for last in max(kets))
        self._edge = [np.ones((1, 1, 1, 1), dtype=np.complex64)] * self._columns
        self._carrying = functools.lru_cache(self._rows)(self._above)
        self._above_plain = functools.cache(self._above)
        self._below = functools.cache(self._boundary_below)
        self._ends = functools.lru_cache(4)(self._row_ends)
        self.mean = functools.cache(self._mean)
        self._norm = functools.cache(lambda row: self._contracted(row, (), ()))
        # By upper factors, row and the letters there, the connected correlations found so far.
        self._connected: dict[tuple[Factors, int, str], list[float]] = defaultdict(list)

    def _mean(self, string: Factors) -> float:
        row = string[-1][0][0]
        upper = tuple(factor for factor in string if factor[0][0] < row)
        last = string[len(upper) :]
        if not upper:
            return float((self._contracted(row, (), last) / self._norm(row)).real)
        product = self.mean(upper) * self.mean(last)
        letters = "".join(letter for _, letter in last)
        seen = self._connected[upper, row - 1, letters]
        if len(seen) >= self._columns and max(seen) < _UNCORRELATED:
            mean = product
        else:
            mean = float((self._contracted(row, upper, last) / self._norm(row)).real)
        self._connected[upper, row, letters].append(abs(mean - product))
        return mean

    def _boundary_above(self, row: int, upper: Factors) -> _Boundary:
        return self._carrying(row, upper) if upper else self._above_plain(row, ())

    def _above(self, row: int, upper: Factors) -> _Boundary:
        """Return the boundary of the rows before `row`, which hold the factors `upper`."""
        if row == 0:
            return self._edge
        earlier = tuple(factor for factor in upper if factor[0][0] < row - 1)
        letters = dict(upper[len(earlier) :])
        pairs = [self._pair((row - 1, c), letters) for c in range(self._columns)]
        return self._absorbed(self._boundary_above(row - 1, earlier), pairs)

    def _boundary_below(self, row: int) -> _Boundary:
        if row == self._rows - 1:
            return self._edge
        pairs = (self._pair((row + 1, c), {}) for c in range(self._columns))
        flipped = [(ket.swapaxes(0, 2), bra.swapaxes(0, 2)) for ket, bra in pairs]
        return self._absorbed(self._below(row + 1), flipped)

    def _pair(self, place: Place, letters: Mapping[Place, str]) -> tuple[np.ndarray, np.ndarray]:
        """Return the ket at a place, times its Pauli matrix if it has one, and the bra."""
        ket = self._kets[place]
        if place not in letters:
            return ket, ket.conj()
        return ket @ pauli.MATRICES[letters[place]].T.astype(ket.dtype), ket.conj()

    def _absorbed(
        self, boundary: _Boundary, pairs: Sequence[tuple[np.ndarray, np.ndarray]]
    ) -> _Boundary:
        """Return the boundary with one more row, compressed."""
        import quimb.tensor as qtn

        tensors = []
        for c, (edge, layers) in enumerate(zip(boundary, pairs)):
            names = (f"edge{c}", f"ket up{c}", f"bra up{c}", f"edge{c + 1}")
            tensors.append(qtn.Tensor(edge, names, f"{c}"))
            for layer, data in zip(("ket", "bra"), layers):
                names = (f"{layer} up{c}", f"{layer}{c + 1}", f"{layer} down{c}", f"{layer}{c}")
                tensors.append(qtn.Tensor(data, (*names, f"qubit{c}"), f"{c}"))
        ends = {f"{name}{c}": 0 for name in ("edge", "ket", "bra") for c in (0, self._columns)}
        columns = [f"{c}" for c in range(self._columns)]
        compressed = qtn.tensor_network_1d_compress(
            qtn.TensorNetwork(tensors).isel(ends),
            max_bond=self._dimension,
            site_tags=columns,
            permute_arrays=False,
            method="zipup",  # Unlike a random method's, its errors are alike in similar states.
            cutoff=_CUT,
            optimize="greedy",
        )
        absorbed = []
        for c, tag in enumerate(columns):
            tensor = compressed[tag]
            left, right = (
                list(tensor.bonds(compressed[columns[k]])) if 0 <= k < len(columns) else []
                for k in (c - 1, c + 1)
            )
            absorbed.append(tensor.to_dense(left, [f"ket down{c}"], [f"bra down{c}"], right))
        self._done(sum(_seconds(ket, self._dimension) for ket, _ in pairs), 0)
        return absorbed

    def _row_ends(self, row: int, upper: Factors) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """Return the contractions of all before each column, and of all from each column on."""
        before = [np.ones((1, 1, 1, 1), dtype=np.complex64)]
        after = before.copy()
        for c in range(self._columns):
            before.append(self._step(before[-1], row, upper, c, {}))
            after.append(
                self._step(after[-1], row, upper, self._columns - 1 - c, {}, leftward=True)
            )
        return before, after[::-1]

    def _contracted(self, row: int, upper: Factors, last: Factors) -> complex:
        """Return the network with the factors `upper` above a row, and `last` within it."""
        before, after = self._ends(row, upper)
        first, final = (last[0][0][1], last[-1][0][1] + 1) if last else (0, 0)
        partial = before[first]
        for column in range(first, final):
            partial = self._step(partial, row, upper, column, dict(last))
        return complex(partial.ravel() @ after[final].ravel())

    def _step(
        self,
        partial: np.ndarray,
        row: int,
        upper: Factors,
        column: int,
        letters: Mapping[Place, str],
        *,
        leftward: bool = False,
    ) -> np.ndarray:
        """Return a contraction with the axes (above, ket, bra, below), taken one column further."""
        above, below = self._boundary_above(row, upper)[column], self._below(row)[column]
        ket, bra = self._pair((row, column), letters)
        if leftward:
            above, below = above.swapaxes(0, 3), below.swapaxes(0, 3)
            ket, bra = ket.swapaxes(1, 3), bra.swapaxes(1, 3)
        partial = np.tensordot(partial, above, (0, 0))  # ket, bra, below, ket up, bra up, above
        partial = np.tensordot(partial, ket, ((0, 3), (3, 0)))  # bra, below, bra up, above, r, d, q
        partial = np.tensordot(partial, bra, ((0, 2, 6), (3, 0, 4)))  # below, above, r, d, r, d
        self._done(_seconds(ket, self._dimension) / 10, 0)
        return np.tensordot(partial, below, ((0, 3, 5), (0, 1, 2)))

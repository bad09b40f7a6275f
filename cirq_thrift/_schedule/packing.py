"""Packing a sequence of gates into layers, while merging and cancelling neighbours.

Each qubit has a stack of the two-qubit gates placed on it so far. A new gate on the same pair as
the top of both stacks is multiplied into that gate. If the product no longer entangles, it is taken
off the stacks, so that the gates beneath can merge in turn. One-qubit gates wait, and become part
of the next two-qubit gate on their qubit, or else of the last.
"""

from __future__ import annotations

import dataclasses
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from cirq_thrift import _checks
from cirq_thrift._schedule.layers import EYE2, Gate, Layer, ascending, kron

_BYTES_PER_QUBIT = 100
"""The memory allowed for each qubit in each layer. Its 2x2 complex matrix alone takes 64 bytes."""
_CLEARLY_ENTANGLING = 1e-13
"""A gate whose 2x2 minors add up to more than this is no product, and is not tested further."""
_PRODUCT_ROUNDING = 2e-15
"""A gate is replaced by two one-qubit gates only if they match every entry to within this."""


@dataclasses.dataclass
class _Placed:
    """A two-qubit gate on an ascending pair, and the number of the layer that it goes to."""

    pair: tuple[int, ...]
    matrix: np.ndarray
    level: int


def pack(size: int, gates: Iterable[Gate]) -> tuple[Layer, ...]:
    """Return layers on `size` qubits that equal `gates` applied in order.

    Neighbouring gates are merged, those that cancel are dropped, and the rest go to the earliest
    possible layer.
    """
    stacks: list[list[_Placed]] = [[] for _ in range(size)]
    waiting: dict[int, np.ndarray] = {}

    for qubits, matrix in map(ascending, gates):
        if len(qubits) == 1:
            (qubit,) = qubits
            waiting[qubit] = matrix.dot(waiting[qubit]) if qubit in waiting else matrix
            continue
        a, b = qubits
        if a in waiting or b in waiting:
            matrix = matrix.dot(kron(waiting.pop(a, EYE2), waiting.pop(b, EYE2)))
        left, right = stacks[a], stacks[b]
        if left and right and left[-1] is right[-1]:
            left[-1].matrix = matrix.dot(left[-1].matrix)
            if (factors := _one_qubit_factors(left[-1].matrix)) is not None:
                left.pop()
                right.pop()
                waiting[a], waiting[b] = factors
        else:
            level = 1 + max(left[-1].level if left else -1, right[-1].level if right else -1)
            left.append(_Placed(qubits, matrix, level))
            right.append(left[-1])
    for qubit in [qubit for qubit in waiting if stacks[qubit]]:
        last, matrix = stacks[qubit][-1], waiting.pop(qubit)
        on_pair = kron(matrix, EYE2) if qubit == last.pair[0] else kron(EYE2, matrix)
        last.matrix = on_pair @ last.matrix

    levels: dict[int, list[Gate]] = defaultdict(list)
    for qubit, stack in enumerate(stacks):
        for placed in stack:
            if placed.pair[0] == qubit:
                levels[placed.level].append((placed.pair, placed.matrix))
    for qubit, matrix in waiting.items():
        levels[0].append(((qubit,), matrix))
    needed = _BYTES_PER_QUBIT * size * len(levels)
    _checks.fits_in_memory("the layers", needed, "use fewer terms or steps")
    return tuple(Layer.of(size, levels[level]) for level in sorted(levels))


def repack(size: int, layers: Iterable[Layer]) -> tuple[Layer, ...]:
    """Return the gates of `layers`, packed anew by `pack`."""
    return pack(size, (gate for layer in layers for gate in layer))


def split_product(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return unitaries A and B, each of shape (k, 2, 2), for k unitaries of the form kron(A, B).

    The four 2x2 quarters of such a matrix are multiples of B, which is read from the largest. For a
    matrix that is no product the result is meaningless.
    """
    quarters = matrices.reshape(-1, 2, 2, 2, 2).swapaxes(2, 3).reshape(-1, 4, 4)
    norms = np.linalg.norm(quarters, axis=2)
    rows, best = np.arange(len(quarters)), norms.argmax(axis=1)
    right = quarters[rows, best] * (np.sqrt(2) / norms[rows, best])[:, None]
    left = quarters @ right.conj()[:, :, None] / 2
    return left.reshape(-1, 2, 2), right.reshape(-1, 2, 2)


def _one_qubit_factors(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Return A and B if the 4x4 matrix is kron(A, B) to within rounding, and otherwise None."""
    # In a product, the 2x2 quarters are multiples of each other. Most gates fail this quick test.
    (a, b, _, _), _, (e, f, g, h), _ = matrix.tolist()
    if abs(a * f - b * e) + abs(a * h - b * g) > _CLEARLY_ENTANGLING:
        return None
    (left,), (right,) = split_product(matrix)
    return (left, right) if np.abs(kron(left, right) - matrix).max() < _PRODUCT_ROUNDING else None

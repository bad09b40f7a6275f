"""Gate-by-gate cancellation and packing, for sequences that are not already whole layers."""

from __future__ import annotations

import dataclasses
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from cirq_thrift import _checks
from cirq_thrift._schedule.layers import EYE2, Gate, Layer, ascending, kron


@dataclasses.dataclass
class _Placed:
    pair: tuple[int, ...]
    matrix: np.ndarray
    level: int


def pack(size: int, gates: Iterable[Gate]) -> tuple[Layer, ...]:
    """Merge neighbouring gates, drop those that cancel, and move the rest as early as they go."""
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
        last.matrix = (
            kron(*((matrix, EYE2) if qubit == last.pair[0] else (EYE2, matrix))) @ last.matrix
        )

    levels: dict[int, list[Gate]] = defaultdict(list)
    for qubit, stack in enumerate(stacks):
        for placed in stack:
            if placed.pair[0] == qubit:
                levels[placed.level].append((placed.pair, placed.matrix))
    for qubit, matrix in waiting.items():
        levels[0].append(((qubit,), matrix))
    _checks.fits_in_memory("the layers", 100 * size * len(levels), "use fewer terms or steps")
    return tuple(Layer.of(size, levels[level]) for level in sorted(levels))


def repack(size: int, layers: Iterable[Layer]) -> tuple[Layer, ...]:
    """`pack` the gates of some layers."""
    return pack(size, (gate for layer in layers for gate in layer))


def split_product(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A and B for each matrix in a stack, with kron(A, B) the matrix if it is a product."""
    blocks = matrices.reshape(-1, 2, 2, 2, 2).swapaxes(2, 3).reshape(-1, 4, 4)
    norms = np.linalg.norm(blocks, axis=2)
    rows, best = np.arange(len(blocks)), norms.argmax(axis=1)
    right = blocks[rows, best] * (np.sqrt(2) / norms[rows, best])[:, None]
    left = blocks @ right.conj()[:, :, None] / 2
    return left.reshape(-1, 2, 2), right.reshape(-1, 2, 2)


def _one_qubit_factors(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    # In a product, the 2x2 blocks are multiples of each other. Most gates fail this quick part.
    (a, b, _, _), _, (e, f, g, h), _ = matrix.tolist()
    if abs(a * f - b * e) + abs(a * h - b * g) > 1e-13:
        return None
    (left,), (right,) = split_product(matrix)
    return (left, right) if np.abs(kron(left, right) - matrix).max() < 2e-15 else None

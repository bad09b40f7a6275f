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

    def place_single(qubit: int, matrix: np.ndarray) -> None:
        if stacks[qubit]:
            last = stacks[qubit][-1]
            wide = kron(matrix, EYE2) if qubit == last.pair[0] else kron(EYE2, matrix)
            last.matrix = wide @ last.matrix
        else:
            waiting[qubit] = matrix @ waiting.get(qubit, EYE2)

    for qubits, matrix in map(ascending, gates):
        if len(qubits) == 1:
            place_single(qubits[0], matrix)
            continue
        left, right = stacks[qubits[0]], stacks[qubits[1]]
        if left and right and left[-1] is right[-1]:
            left[-1].matrix = matrix @ left[-1].matrix
            if (factors := _one_qubit_factors(left[-1].matrix)) is not None:
                left.pop()
                right.pop()
                for qubit, factor in zip(qubits, factors):
                    place_single(qubit, factor)
        else:
            if qubits[0] in waiting or qubits[1] in waiting:
                matrix = matrix @ kron(*(waiting.pop(qubit, EYE2) for qubit in qubits))
            level = 1 + max(stack[-1].level if stack else -1 for stack in (left, right))
            left.append(_Placed(qubits, matrix, level))
            right.append(left[-1])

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
    (left,), (right,) = split_product(matrix)
    return (left, right) if np.abs(kron(left, right) - matrix).max() < 2e-15 else None

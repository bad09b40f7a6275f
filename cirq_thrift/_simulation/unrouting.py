"""Taking the swaps out of a routed circuit.

Swaps move a logical qubit, or *wire*, across the chip. A wire is named by the qubit on which it
ends. A gate that is nearer to a swap than to doing nothing becomes a renaming and a weaker gate:

    a --[ gate ]-- a       b --.  .--[ weaker ]-- a
    b --[      ]-- b   =   a --'><'--[  gate  ]-- b
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import networkx as nx
import numpy as np

from cirq_thrift._runtime import checkpoint
from cirq_thrift._schedule.layers import SWAP, Gate
from cirq_thrift._schedule.packing import pack
from cirq_thrift._simulation.interface import OutOfReach

ROUNDING = 1e-7
"""A smaller entry of a gate counts as zero. Cirq's decompositions leave errors up to this size."""
_TIE = 1e-6
"""A gate is renamed only if that makes it weaker by more than this."""
KEEPS_NUMBER = np.equal.outer([0, 1, 1, 2], [0, 1, 1, 2])
"""The entries that a gate on two qubits may have if it conserves particles."""


def merged(size: int, gates: Sequence[Gate]) -> list[Gate]:
    """Return the gates with each run on one pair of qubits multiplied together."""
    if any(len(qubits) > 2 for qubits, _ in gates):
        raise OutOfReach("a gate on three or more qubits has no exact decomposition")
    return [gate for layer in pack(size, gates) for gate in layer]


def unrouted(size: int, gates: Sequence[Gate]) -> list[Gate]:
    """Return the gates on wires, without their swaps. From all zeros they make the same state."""
    wires, weaker = list(range(size)), []
    for qubits, matrix in reversed(gates):
        checkpoint()
        on = tuple([wires[qubit] for qubit in qubits])
        if len(on) == 2 and _is_nearer_to_a_swap(matrix):
            matrix = matrix @ SWAP
            wires[qubits[0]], wires[qubits[1]] = on[::-1]
        weaker.append((on, matrix))
    return weaker[::-1]


def conserves(matrices: np.ndarray, rounding: float = ROUNDING) -> bool:
    """Return whether a gate on one or two qubits, or a stack of them, keeps the number of ones."""
    if (width := matrices.shape[-1]) > len(KEEPS_NUMBER):
        return False
    return bool(np.abs(matrices[..., ~KEEPS_NUMBER[:width, :width]]).max(initial=0) <= rounding)


def moves_a_particle(matrix: np.ndarray) -> bool:
    """Return whether a gate that conserves particles is not diagonal."""
    return len(matrix) == 4 and abs(matrix[1, 2]) > ROUNDING


def hopping_groups(
    size: int, gates: Iterable[Gate], together: Iterable[Sequence[int]] = ()
) -> list[tuple[int, ...]]:
    """Return the groups of qubits between which conserving gates move no particle.

    Each set of qubits in `together` is kept in one group.
    """
    graph = nx.empty_graph(size)
    graph.add_edges_from({qubits for qubits, matrix in gates if moves_a_particle(matrix)})
    for qubits in together:
        nx.add_path(graph, qubits)
    return sorted(tuple(sorted(group)) for group in nx.connected_components(graph))


def product_share(matrix: np.ndarray) -> float:
    """Return the overlap of a two-qubit gate with the nearest product of one-qubit gates."""
    by_qubit = matrix.reshape(2, 2, 2, 2).swapaxes(1, 2).reshape(4, 4)
    return float(np.linalg.svd(by_qubit, compute_uv=False)[0] / 2)


def _is_nearer_to_a_swap(matrix: np.ndarray) -> bool:
    """Return whether a gate is nearer to a swap, or a fermionic swap, than to doing nothing."""
    if conserves(matrix):
        return bool(abs(matrix[1, 2]) > abs(matrix[1, 1]) + _TIE)
    return product_share(matrix @ SWAP) > product_share(matrix) + _TIE

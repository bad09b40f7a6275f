"""Recovering the gates of an evolution from a circuit that was routed and compiled for a device.

Compiling hides two things that simulators need.

*Swaps* move a logical qubit, or *wire*, across the chip. A wire is named by the qubit on which it
ends. A gate that is nearer to a swap than to doing nothing becomes a renaming and a weaker gate:

    a --[ gate ]-- a       b --.  .--[ weaker ]-- a
    b --[      ]-- b   =   a --'><'--[  gate  ]-- b

*Changes of basis* between the native gates hide that a gate conserves particles. Going backward
from the end, where Z counts them, each gate turns Z + Z into a sum of two other one-qubit
operators. Their axes are the bases before the gate. What cannot be followed like that prepares the
state.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np

from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._schedule.layers import EYE2, SWAP, Gate, dagger, kron
from cirq_thrift._schedule.packing import pack
from cirq_thrift._simulation.interface import OutOfReach

_ROUNDING = 1e-7
"""A smaller entry of a gate counts as zero. Cirq's decompositions leave errors up to this size."""
_TIE = 1e-6
"""A gate is renamed only if that makes it weaker by more than this."""
_NUMBER = pauli.matrix("ZI") + pauli.matrix("IZ")
_KEEPS_NUMBER = np.equal.outer(_NUMBER.diagonal(), _NUMBER.diagonal())
"""The entries that a gate on two qubits may have if it conserves particles."""


class Conserving(NamedTuple):
    """A circuit from all zeros, as gates that prepare a state and gates that conserve its ones."""

    opening: list[Gate]
    gates: list[Gate]


def blocks(size: int, gates: Sequence[Gate]) -> list[Gate]:
    """Return the gates with each run on one pair of qubits multiplied together."""
    if any(len(qubits) > 2 for qubits, _ in gates):
        raise OutOfReach("a gate on three or more qubits has no exact decomposition")
    return [gate for layer in pack(size, gates) for gate in layer]


def unrouted(size: int, gates: Sequence[Gate]) -> list[Gate]:
    """Return one gate without a swap for each gate. From all zeros they make the same state."""
    wires, weaker = list(range(size)), []
    for qubits, matrix in reversed(gates):
        on = tuple([wires[qubit] for qubit in qubits])
        if len(on) == 2 and _is_nearer_to_a_swap(matrix):
            matrix = matrix @ SWAP
            wires[qubits[0]], wires[qubits[1]] = on[::-1]
        weaker.append((on, matrix))
    return weaker[::-1]


def conserving(size: int, gates: Sequence[Gate]) -> Conserving:
    """Return a circuit with the changes of basis taken out, as far back as can be, and unrouted."""
    gates = blocks(size, gates)
    # A qubit is open while all its later gates have been found to conserve.
    bases, is_open = [EYE2] * size, [True] * size
    opening: list[Gate] = []
    kept: list[Gate] = []
    for qubits, matrix in reversed(gates):
        after = bases[qubits[0]] if len(qubits) == 1 else kron(*(bases[q] for q in qubits))
        matrix = after @ matrix
        before = _bases_before(matrix) if all(is_open[qubit] for qubit in qubits) else None
        if before is None:
            opening.append((qubits, matrix))
            for qubit in qubits:
                bases[qubit], is_open[qubit] = EYE2, False
            continue
        if len(qubits) == 2:
            kept.append((qubits, _KEEPS_NUMBER * (matrix @ dagger(kron(*before)))))
        for qubit, basis in zip(qubits, before):
            bases[qubit] = basis
    opening += [((qubit,), bases[qubit]) for qubit in range(size) if is_open[qubit]]
    on_wires = unrouted(size, (kept + opening)[::-1])
    return Conserving(on_wires[: len(opening)], on_wires[len(opening) :])


def conserves(matrix: np.ndarray) -> bool:
    """Return whether a gate on one or two qubits keeps the number of ones."""
    allowed = _KEEPS_NUMBER[: len(matrix), : len(matrix)]
    return len(matrix) <= len(_KEEPS_NUMBER) and np.abs(matrix[~allowed]).max() <= _ROUNDING


def moves_a_particle(matrix: np.ndarray) -> bool:
    """Return whether a gate that conserves particles is not diagonal."""
    return len(matrix) == 4 and abs(matrix[1, 2]) > _ROUNDING


def hopping_groups(
    size: int, gates: Iterable[Gate], together: Iterable[Sequence[int]] = ()
) -> list[tuple[int, ...]]:
    """Return the groups of qubits between which conserving gates move no particle.

    Each set of qubits in `together` is kept in one group.
    """
    graph = nx.empty_graph(size)
    graph.add_edges_from(qubits for qubits, matrix in gates if moves_a_particle(matrix))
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


def _bases_before(matrix: np.ndarray) -> list[np.ndarray] | None:
    """Return one-qubit gates B such that the gate is B followed by a conserving one, if any do."""
    if len(matrix) == 2:
        return [matrix]
    number = dagger(matrix) @ _NUMBER @ matrix
    first = (number[::2, ::2] + number[1::2, 1::2]) / 2
    second = (number[:2, :2] + number[2:, 2:]) / 2
    if np.abs(number - kron(first, EYE2) - kron(EYE2, second)).max() > _ROUNDING:
        return None
    return list(dagger(np.linalg.eigh(-np.array([first, second]))[1]))

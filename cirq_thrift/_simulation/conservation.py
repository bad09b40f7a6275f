"""Recovering gates that conserve particles from a circuit that was compiled for a device.

Changes of basis between the native gates hide that a gate conserves particles. Going backward from
the end, where Z counts them, each gate turns Z + Z into a sum of two other one-qubit operators.
Their axes are the bases before the gate. What cannot be followed like that prepares the state.

    | preparation | gates that conserve particles | change of the mode order |

A circuit of fermions that measures nothing ends by restoring the mode order. That is done by CNOTs,
which conserve nothing. But in all it only gives signs to basis states, and so can be left out for
observables that are made of Z.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.states.prepared import from_zero
from cirq_thrift._runtime import checkpoint
from cirq_thrift._schedule.layers import EYE2, EYE4, Gate, dagger, kron
from cirq_thrift._simulation.interface import OutOfReach
from cirq_thrift._simulation.unrouting import KEEPS_NUMBER, ROUNDING, unrouted

_NUMBER = pauli.matrix("ZI") + pauli.matrix("IZ")
_CNOTS = {None: EYE4, 1: EYE4[[0, 1, 3, 2]], 0: EYE4[[0, 3, 2, 1]]}
"""No CNOT, and the two on a pair by the position of their target."""


class Conserving(NamedTuple):
    """A circuit from all zeros, as gates that prepare a state and gates that conserve particles.

    Attributes:
        has_phases: Whether they give the circuit's state, and not only its probabilities.
    """

    preparation: list[Gate]
    gates: list[Gate]
    has_phases: bool = True

    @property
    def bits(self) -> list[int] | None:
        """The basis state that the preparation makes, or None if it makes another state."""
        if any(len(on) > 1 or np.abs(gate[0]).min() > ROUNDING for on, gate in self.preparation):
            return None
        return [
            int(abs(gate[1, 0]) > 0.5) for _, gate in sorted(self.preparation, key=lambda g: g[0])
        ]

    def require_readable(self, strings: Iterable[pauli.String]) -> None:
        """Raise `OutOfReach` if the means of these strings depend on phases that were left out."""
        if not self.has_phases and any(p != "Z" for string in strings for _, p in string):
            raise OutOfReach("after a change of the mode order only observables in Z can be read")


def conserving(size: int, gates: Sequence[Gate]) -> Conserving:
    """Return a circuit without its swaps, and with as many gates conserving as can be.

    The gates must be `unrouting.merged`, since the native gates within one conserve nothing.
    """
    whole = _followed_back(size, gates)
    if whole.bits is not None or (shorter := _without_last_signs(size, gates)) is None:
        return whole
    without = _followed_back(size, shorter)._replace(has_phases=False)
    return without if len(without.gates) > len(whole.gates) else whole


def _followed_back(size: int, gates: Sequence[Gate]) -> Conserving:
    """Return the circuit with its changes of basis moved into the preparation."""
    # A qubit is open while all its later gates have been found to conserve.
    bases, is_open = [EYE2] * size, [True] * size
    preparation: list[Gate] = []
    kept: list[Gate] = []
    for qubits, matrix in reversed(gates):
        checkpoint()
        matrix = _product([bases[qubit] for qubit in qubits]) @ matrix
        before = _bases_before(matrix) if all(is_open[qubit] for qubit in qubits) else None
        if before is None:
            preparation.append((qubits, matrix))
        elif len(qubits) == 2:
            kept.append((qubits, KEEPS_NUMBER * (matrix @ dagger(_product(before)))))
        for qubit, basis in zip(qubits, before or [EYE2, EYE2]):
            bases[qubit], is_open[qubit] = basis, before is not None
    preparation += [((qubit,), bases[qubit]) for qubit in range(size) if is_open[qubit]]
    preparation, first_hops = _shortened(size, preparation[::-1])
    on_wires = unrouted(size, preparation + first_hops + kept[::-1])
    return Conserving(on_wires[: len(preparation)], on_wires[len(preparation) :])


def _shortened(size: int, preparation: Sequence[Gate]) -> tuple[list[Gate], list[Gate]]:
    """Return a shorter preparation that makes the same state, and hops that follow it.

    Gates that leave a product state go into one gate on each qubit. A lone gate that spreads one
    particle over its two qubits becomes a hop.
    """
    states, entangling, uses = [EYE2[0]] * size, [], Counter[int]()
    for qubits, matrix in preparation:
        if not any(uses[qubit] for qubit in qubits):
            image = matrix @ _product([np.outer(states[qubit], EYE2[0]) for qubit in qubits])[:, 0]
            left, sizes, right = np.linalg.svd(image.reshape(2, -1))
            if sizes[1:].sum() < ROUNDING:
                for qubit, state in zip(qubits, (left[:, 0], right[0])):
                    states[qubit] = state
                continue
        entangling.append((qubits, matrix))
        uses.update(qubits)
    others: list[Gate] = []
    hops: list[Gate] = []
    for qubits, matrix in entangling:
        if len(qubits) == 2 and uses[qubits[0]] == uses[qubits[1]] == 1:
            empty, second, first, full = matrix @ np.kron(*(states[qubit] for qubit in qubits))
            if abs(empty) + abs(full) < ROUNDING:
                hop = EYE4.copy()
                hop[1:3, 1:3] = from_zero(np.array([second, first]))
                states[qubits[0]], states[qubits[1]] = EYE2
                hops.append((qubits, hop))
                continue
        others.append((qubits, matrix))
    return [*(((qubit,), from_zero(state)) for qubit, state in enumerate(states)), *others], hops


def _without_last_signs(size: int, gates: Sequence[Gate]) -> list[Gate] | None:
    """Return the circuit without the last gates that only permute basis states and give phases.

    Going backward through those, each qubit holds a parity of the final bits. The result is None
    unless each comes to hold a single one again. Earlier gates then name the qubit by that bit.
    """
    bases, is_open = [EYE2] * size, [True] * size
    parities = [1 << qubit for qubit in range(size)]
    earlier: list[Gate] = []
    for qubits, matrix in reversed(gates):
        matrix, before = _product([bases[qubit] for qubit in qubits]) @ matrix, None
        if all(is_open[qubit] for qubit in qubits):
            before = [matrix]
            if len(qubits) == 2:
                matrix, before = _undo_last(qubits, matrix, parities)
        if before is None:
            earlier.append((qubits, matrix))
        for qubit, basis in zip(qubits, before or [EYE2, EYE2]):
            bases[qubit], is_open[qubit] = basis, before is not None
    if any(parity.bit_count() != 1 for parity in parities):
        return None
    earlier += [((qubit,), bases[qubit]) for qubit in range(size) if is_open[qubit]]
    return [(tuple(parities[q].bit_length() - 1 for q in on), gate) for on, gate in earlier[::-1]]


def _undo_last(
    qubits: Sequence[int], matrix: np.ndarray, parities: list[int]
) -> tuple[np.ndarray, list[np.ndarray] | None]:
    """Take any closing CNOT off a gate, and update the `parities`.

    Returns the rest of the gate, and the bases before it if it only swaps or gives phases.
    """
    a, b = qubits
    for target, cnot in _CNOTS.items():
        if (before := _bases_before(rest := cnot @ matrix)) is None:
            continue
        if target is not None:
            parities[qubits[target]] = parities[a] ^ parities[b]
        stays, moves = np.abs(rest @ dagger(_product(before)))[1, 1:3]
        if stays < ROUNDING:
            parities[a], parities[b] = parities[b], parities[a]
        return rest, before if min(stays, moves) < ROUNDING else None
    return matrix, None


def _bases_before(matrix: np.ndarray) -> list[np.ndarray] | None:
    """Return one-qubit gates B such that the gate is B followed by a conserving one, if any do."""
    if len(matrix) == 2:
        return [matrix]
    number = dagger(matrix) @ _NUMBER @ matrix
    first = (number[::2, ::2] + number[1::2, 1::2]) / 2
    second = (number[:2, :2] + number[2:, 2:]) / 2
    if np.abs(number - kron(first, EYE2) - kron(EYE2, second)).max() > ROUNDING:
        return None
    return list(dagger(np.linalg.eigh(-np.array([first, second]))[1]))


def _product(singles: Sequence[np.ndarray]) -> np.ndarray:
    """Return the matrix of one-qubit gates on one qubit, or on two."""
    return singles[0] if len(singles) == 1 else kron(*singles)

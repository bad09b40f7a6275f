"""Replaces each gate between two unentangled qubits by one native gate that makes the same state.

A gate may take three native gates, but at the start of a circuit it meets a known product state.
What it makes of that is fixed by one Schmidt value, up to one-qubit gates. One native gate N gives
the same value from a suitable product state, which is found by bisection:

    gate |a b>  =  (after x after) N (before x before) |a b>

The circuit is then right for this initial state only.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from cirq_thrift._schedule.layers import CZ, dagger, identities, kron
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._synthesis import kak
from cirq_thrift._synthesis.gatesets import Gateset

_MOST_ENTANGLING = np.array([[np.pi / 4, np.pi / 4], [0, np.pi / 2]])
"""The angles from |00> to |++> and to |01>. A native gate entangles one of these most."""
_BISECTIONS = 55
"""The halvings that take an interval down to rounding."""
_ROUNDING = 1e-14
"""Below this Schmidt value a state is still a product."""


def with_single_first_gates(schedule: Schedule, bits: Sequence[int], gateset: Gateset) -> Schedule:
    """Return a schedule that makes the same state from the basis state `bits`, with fewer gates."""
    native = CZ if gateset.name == "cphase" else gateset.matrix
    schedule = schedule.with_first_repeat_in_head()
    frames = identities(schedule.size)  # Each takes |0> to the state of its qubit.
    qubits = np.array(schedule.inputs or range(len(bits)))
    frames[qubits[np.flatnonzero(bits)]] = [[0, 1], [1, 0]]
    is_alone = np.ones(schedule.size, dtype=bool)  # The qubits that no gate has entangled yet.
    head = list(schedule.head)
    for position, layer in enumerate(head):
        if not layer.parallel or not is_alone.any():
            break
        frames = layer.singles @ frames
        rows = np.flatnonzero(is_alone[layer.pairs].all(axis=1))
        is_alone[layer.pairs] = False
        if len(rows):
            pairs, gates = layer.pairs[rows], layer.gates.copy()
            before = kron(*frames[pairs.T])
            # The new frames are used only where the gate leaves a product.
            frames[pairs.T], value = _schmidt(gates[rows] @ before)
            is_alone[pairs[value < _ROUNDING]] = True
            is_dear = gateset.counts(kak.Canonical(gates[rows]).coordinates()) > 1
            gates[rows[is_dear]] = _by_one_native(gates[rows], before, native)[is_dear]
            head[position] = dataclasses.replace(layer, gates=gates)
    return dataclasses.replace(schedule, head=tuple(head))


def _by_one_native(gates: np.ndarray, frames: np.ndarray, native: np.ndarray) -> np.ndarray:
    """Return gates in the class of `native` that do the same to the states `frames` |00>.

    Both arrays have shape (k, 4, 4). A gate that entangles more than `native` can is kept.
    """
    wanted, value = _schmidt(gates @ frames)
    ends = _schmidt(native @ _turns(_MOST_ENTANGLING))[1]
    low, high = np.zeros((len(gates), 2)), np.tile(_MOST_ENTANGLING[ends.argmax()], (len(gates), 1))
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_short = (_schmidt(native @ _turns(middle))[1] < value)[:, None]
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    entangler = native @ _turns(high)
    replaced = kron(*wanted @ dagger(_schmidt(entangler)[0])) @ entangler @ dagger(frames)
    return np.where((value <= ends.max())[:, None, None], replaced, gates)


def _turns(angles: np.ndarray) -> np.ndarray:
    """Return the real rotations of two qubits by these angles, which have shape (k, 2)."""
    cos, sin = np.cos(angles.T), np.sin(angles.T)
    return kron(*np.array([[cos, -sin], [sin, cos]]).transpose(2, 3, 0, 1))


def _schmidt(gates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return one-qubit gates L and R, and s <= c, such that gate |00> = L x R (c |00> + s |11>)."""
    left, values, right = np.linalg.svd(gates[:, :, 0].reshape(-1, 2, 2))
    return np.stack([left, right.swapaxes(1, 2)]), values[:, 1]

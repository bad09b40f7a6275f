"""State vectors: making them, running schedules on them, and their means of Pauli strings.

A vector holds all basis states, or else those of a `Basis`. With all of them, the strings that one
measurement gives are read together, by a Walsh-Hadamard transform of the probabilities.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np
import scipy.linalg

from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.states.initial_states import State
from cirq_thrift._hamiltonians.states.observables import common_bases
from cirq_thrift._runtime import checkpoint
from cirq_thrift._schedule.echo import pauli_gates
from cirq_thrift._schedule.endpoints import eigenbasis
from cirq_thrift._schedule.layers import Gate, Layer, dagger
from cirq_thrift._schedule.packing import pack
from cirq_thrift._schedule.preparing import gates_for
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.interface import OutOfReach
from cirq_thrift._simulation.vectors import mode_gates, subspaces
from cirq_thrift._simulation.vectors.gates import (
    apply_gates,
    apply_layers,
    apply_to_small,
    basis_vector,
    is_small,
    merge_gates,
    widen,
)
from cirq_thrift._simulation.vectors.subspaces import Basis, Subspace, entries_of

_AT_ONCE = 5
"""The qubits that one matrix product transforms."""
_hadamard = functools.cache(scipy.linalg.hadamard)


def state_vector(
    state: State, mode_order: Sequence[int], subspace: Subspace | None = None
) -> np.ndarray:
    """Return the amplitudes of an initial state whose modes have this `mode_order`."""
    if isinstance(state, tuple):
        return basis_vector(state).astype(complex) if subspace is None else subspace.vector(state)
    layers = pack(len(mode_order), gates_for(state, mode_order))
    vector = apply_layers(layers, basis_vector([0] * len(mode_order))[:, None])[:, 0]
    vector = vector.astype(complex)
    return vector if subspace is None else vector[subspace.states]


def run(schedule: Schedule, vector: np.ndarray, subspace: Subspace | None = None) -> np.ndarray:
    """Return the vector after the schedule, up to a global phase."""
    column = vector[:, None]
    if schedule.on_modes:
        space = subspace or subspaces.everything(schedule.size)
        return mode_gates.run(space, schedule, column)[:, 0]
    if subspace is not None:
        raise OutOfReach("a Pauli network leaves the states of fixed particle numbers")
    if is_small(vector) and all(type(layer) is Layer for layer in schedule.distinct):
        return apply_to_small(schedule, vector)
    runs = (schedule.head, schedule.body, schedule.tail)
    head, body, tail = (merge_gates(layers, vector.size) for layers in runs)
    for gates in (head, *[body] * schedule.repeats, tail):
        column = apply_gates(gates, column)
    return column[:, 0]


def times_string(
    vector: np.ndarray, string: pauli.String, basis: Basis | None = None
) -> np.ndarray:
    """Return a Pauli string times the vector, without what it sends out of the basis."""
    if basis is None:
        return apply_gates(pauli_gates(string), vector[:, None].astype(complex))[:, 0]
    (rows, images), product = (
        basis.flipped(pauli.flips(string)),
        np.zeros(len(basis), dtype=complex),
    )
    product[rows] = entries_of(string, basis, rows) * vector[images]
    return product


def means(
    vector: np.ndarray, strings: Sequence[pauli.String], basis: Basis | None = None
) -> np.ndarray:
    """Return the mean of each Pauli string in the state `vector`."""
    if basis is not None:
        return np.array([_mean_in(vector, string, basis) for string in strings])
    size = len(vector).bit_length() - 1
    by_string: dict[pauli.String, float] = {}
    for letters, group in common_bases(strings):
        to_z: list[Gate] = [((q,), dagger(eigenbasis(p))) for q, p in letters.items() if p != "Z"]
        moments = np.abs(apply_gates(widen(to_z, len(vector)), vector[:, None])[:, 0]) ** 2
        for done in range(0, size, _AT_ONCE):  # Each product moves its qubits to the end.
            checkpoint()
            signs = _hadamard(1 << min(_AT_ONCE, size - done), float)
            moments = (moments.reshape(len(signs), -1).T @ signs).ravel()
        by_string |= {s: moments[sum(1 << size - 1 - qubit for qubit, _ in s)] for s in group}
    return np.array([by_string[string] for string in strings])


def _mean_in(vector: np.ndarray, string: pauli.String, basis: Basis) -> float:
    checkpoint()
    return float(np.vdot(vector, times_string(vector, string, basis)).real)

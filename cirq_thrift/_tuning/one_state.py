"""The cost of an ansatz on one initial state: its squared distance from the evolved state.

A state has far fewer parameters than an operator, so shallower circuits can match it. The state
and its derivative by every angle are carried through the gates together, within the symmetry
sectors that the state lies in. The global phase does not count.
"""

from __future__ import annotations

import functools
import itertools
from typing import NamedTuple

import numpy as np
import scipy.sparse

from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._simulation.vectors.evolution import Evolution
from cirq_thrift._simulation.vectors.subspaces import gate_sectors
from cirq_thrift._tuning.ansatz import Ansatz, Shape
from cirq_thrift._tuning.descent import Linear
from cirq_thrift._tuning.segments import states_led_by

MAX_QUBITS = 16
"""The largest system whose gates are tuned for one state."""
_MOST_WORK = 2.5e10
"""Amplitudes times the square of the angles, at which a step of the descent takes a few seconds."""
_MOST_ANGLES = 3000
"""The most angles for any state, since every step solves a dense system of that size."""


class StateTarget:
    """An initial state, in the subspace that tuned gates keep, with the data that its costs share.

    Attributes:
        size: The number of qubits.
        start: The amplitudes of the initial state in the subspace.
        evolved: Returns the amplitudes after the exact evolution for a time.
        sparsity: Returns the sparse pattern of a gate on some qubits.
    """

    def __init__(self, hamiltonian: Hamiltonian, vector: np.ndarray) -> None:
        self._hamiltonian, self._vector = hamiltonian, vector
        self._subspace = gate_sectors(hamiltonian).around(vector)
        self.size = hamiltonian.num_qubits
        self.start = vector[self._subspace.states]
        self.evolved = functools.cache(self._evolved)
        self.sparsity = functools.cache(self._sparsity)

    def affords(self, angles: int) -> bool:
        """Return whether so many angles can be tuned in a reasonable time."""
        return angles <= _MOST_ANGLES and len(self.start) * angles**2 <= _MOST_WORK

    def _evolved(self, time: float) -> np.ndarray:
        return Evolution(self._hamiltonian)(self._vector[None], 0.0, time)[0, self._subspace.states]

    def _sparsity(self, qubits: tuple[int, ...]) -> scipy.sparse.csr_array:
        """Return the pattern of the matrix that a gate on `qubits` has in the subspace.

        Each entry is the place of its value in the gate's flattened matrix, plus one so that the
        sparse format does not drop the first.
        """
        states = states_led_by(self.size, qubits).reshape(2 ** len(qubits), -1)
        rows, inside = self._subspace.rows[states], self._subspace.holds(states)
        target, source, rest = np.nonzero(inside[:, None] & inside)
        entries = target * len(rows) + source + 1
        places = rows[target, rest], rows[source, rest]
        return scipy.sparse.csr_array((entries, places), (len(self.start), len(self.start)))


class _Gate(NamedTuple):
    """A gate's qubits, its row in the ansatz, and which of its generators are not padding."""

    qubits: tuple[int, ...]
    row: int
    used: np.ndarray


class StateCost:
    """The cost |psi - phi|^2, as a batch of one, for an ansatz without repeats.

    psi is the circuit's state, and phi the exactly evolved one with the best global phase.
    """

    def __init__(self, shape: Shape, target: StateTarget, time: float) -> None:
        self._target = target
        self._exact = target.evolved(time)
        self._layers: list[list[_Gate]] = []
        all_qubits = list(range(target.size))
        angles = []
        for layer in range(len(shape.rows)):
            gates = []
            for qubits, row in shape.within(all_qubits, layer):
                places = shape.gate_angles[len(qubits) - 1][row]
                gates.append(_Gate(qubits, row, np.flatnonzero(places >= 0)))
                angles.append(places[places >= 0])
            self._layers.append(gates)
        self.angles = np.concatenate(angles)[None]
        self.weights = np.ones(1)

    def measured(self, ansatz: Ansatz) -> tuple[np.ndarray, np.ndarray]:
        """Return the cost, with shape (1,), and the circuit's state."""
        state = self._target.start
        for qubits, row, _ in itertools.chain(*self._layers):
            state = self._applied(ansatz.gates[len(qubits) - 1][row][None], qubits, state)[0]
        return np.sum(np.abs(_aligned(self._exact, state) - state) ** 2, keepdims=True), state

    def linearised(self, ansatz: Ansatz, outcome: np.ndarray) -> Linear:
        """Return the Gauss-Newton model around `ansatz`, whose state is `outcome`."""
        rows = np.array(self._tangents(ansatz).T, dtype=complex, order="C")
        rows -= np.outer(rows @ outcome.conj(), outcome)  # The global phase is free.
        jacobian = rows.view(float)

        def correction(moved: np.ndarray, step: np.ndarray) -> np.ndarray:
            actual = (_aligned(moved, outcome) - outcome).view(float)
            return (step @ jacobian - actual) @ jacobian.T

        pull = jacobian @ (_aligned(self._exact, outcome) - outcome).view(float)
        return Linear((jacobian @ jacobian.T)[None], pull[None], correction)

    def _tangents(self, ansatz: Ansatz) -> np.ndarray:
        """Return the final state's derivatives, as (amplitudes, angles) in single precision."""
        state = self._target.start
        tangents = np.zeros((len(state), 0), dtype=np.complex64)
        for layer in self._layers:
            columns = [tangents]
            for qubits, row, used in layer:
                if len(used):
                    generators = ansatz.gate_generators[len(qubits) - 1][row, used]
                    columns.append(self._applied(-1j * generators, qubits, state).T)
            tangents = np.hstack(columns, dtype=np.complex64)
            del columns  # It would keep the previous tangents in memory.
            for qubits, row, _ in layer:
                gate = ansatz.gates[len(qubits) - 1][row]
                pattern = self._target.sparsity(qubits)
                entries = gate.ravel()[pattern.data - 1].astype(np.complex64)
                matrix = scipy.sparse.csr_array(
                    (entries, pattern.indices, pattern.indptr), pattern.shape
                )
                state = self._applied(gate[None], qubits, state)[0]
                tangents = matrix @ tangents
        return tangents

    def _applied(self, gates: np.ndarray, qubits: tuple[int, ...], state: np.ndarray) -> np.ndarray:
        """Return each of k matrices on `qubits` times the state, with shape (k, amplitudes)."""
        pattern = self._target.sparsity(qubits)
        products = gates.reshape(len(gates), -1)[:, pattern.data - 1] * state[pattern.indices]
        return np.add.reduceat(products, pattern.indptr[:-1], axis=1)


def _aligned(state: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Return `state` times the global phase that brings it closest to `other`."""
    return state * np.exp(1j * np.angle(np.vdot(state, other)))

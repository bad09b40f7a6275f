"""The cost of an ansatz on one initial state: its squared distance from the evolved state.

A state has far fewer parameters than an operator, so shallower circuits can match it. The state
and its derivative by every angle are carried through the gates together, within the symmetry
sectors that the state lies in.
"""

from __future__ import annotations

import functools
import itertools

import numpy as np
import scipy.sparse

from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._simulation.vectors.evolution import Evolution
from cirq_thrift._simulation.vectors.subspaces import gate_sectors
from cirq_thrift._tuning.ansatz import Ansatz, Shape
from cirq_thrift._tuning.descent import Linear
from cirq_thrift._tuning.runs import leading

MAX_QUBITS = 16
_MOST_WORK = 2.5e10
"""Amplitudes times the square of the angles, at which an iteration takes a few seconds."""
_MOST_ANGLES = 3000


class StateTarget:
    """A state within the subspace that tuned gates keep, with what its costs share."""

    def __init__(self, hamiltonian: Hamiltonian, vector: np.ndarray) -> None:
        self._hamiltonian, self._vector, self.size = hamiltonian, vector, hamiltonian.num_qubits
        self._subspace = gate_sectors(hamiltonian).around(vector)
        self.start = vector[self._subspace.states]
        self.sparsity = functools.cache(self._sparsity)
        self.evolved = functools.cache(self._evolved)

    def affords(self, angles: int) -> bool:
        """Whether so many angles can be tuned."""
        return angles <= _MOST_ANGLES and len(self.start) * angles**2 <= _MOST_WORK

    def _evolved(self, time: float) -> np.ndarray:
        return Evolution(self._hamiltonian)(self._vector[None], 0.0, time)[0, self._subspace.states]

    def _sparsity(self, qubits: tuple[int, ...]) -> scipy.sparse.csr_array:
        """A gate on these qubits, with the place in its flat matrix, plus one, for each entry."""
        states = leading(self.size, qubits).reshape(2 ** len(qubits), -1)
        rows, inside = self._subspace.rows[states], self._subspace.holds(states)
        target, source, rest = np.nonzero(inside[:, None] & inside)
        places = rows[target, rest], rows[source, rest]
        return scipy.sparse.csr_array(
            (target * len(rows) + source + 1, places), (len(self.start),) * 2
        )


class StateCost:
    """A batch of one cost, for an ansatz without repeats."""

    def __init__(self, shape: Shape, space: StateTarget, time: float) -> None:
        self._space, self._wanted, qubits = space, space.evolved(time), list(range(space.size))
        self._layers: list[list[tuple[tuple[int, ...], int, np.ndarray]]] = []
        angles = []
        for layer in range(len(shape.rows)):
            self._layers.append([])
            for own, row in shape.within(qubits, layer):
                places = shape.gate_angles[len(own) - 1][row]
                self._layers[-1].append((own, row, np.flatnonzero(places >= 0)))
                angles.append(places[places >= 0])
        self.angles, self.weights = np.concatenate(angles)[None], np.ones(1)

    def measured(self, ansatz: Ansatz) -> tuple[np.ndarray, np.ndarray]:
        """The cost, and the state."""
        state = self._space.start
        for qubits, row, _ in itertools.chain(*self._layers):
            state = self._applied(ansatz.gates[len(qubits) - 1][row][None], qubits, state)[0]
        return np.sum(np.abs(_aligned(self._wanted, state) - state) ** 2, keepdims=True), state

    def linearised(self, ansatz: Ansatz, outcome: np.ndarray) -> Linear:
        """As for any `Costs`."""
        state, single = self._space.start, np.complex64
        tangents = np.zeros((len(state), 0), dtype=single)
        for layer in self._layers:
            fresh = [
                self._applied(-1j * ansatz.gate_generators[len(own) - 1][row, used], own, state)
                for own, row, used in layer
                if len(used)
            ]
            tangents = np.hstack([tangents, *(own.T for own in fresh)], dtype=single)
            for qubits, row, _ in layer:
                gate, places = ansatz.gates[len(qubits) - 1][row], self._space.sparsity(qubits)
                entries = gate.ravel()[places.data - 1].astype(single)
                matrix = scipy.sparse.csr_array(
                    (entries, places.indices, places.indptr), places.shape
                )
                state, tangents = self._applied(gate[None], qubits, state)[0], matrix @ tangents
        rows = np.array(tangents.T, dtype=complex, order="C")
        rows -= np.outer(rows @ outcome.conj(), outcome)  # The global phase is free.
        jacobian = rows.view(float)

        def unbend(moved: np.ndarray, step: np.ndarray) -> np.ndarray:
            actual = (_aligned(moved, outcome) - outcome).view(float)
            return (step @ jacobian - actual) @ jacobian.T

        pull = jacobian @ (_aligned(self._wanted, outcome) - outcome).view(float)
        return Linear((jacobian @ jacobian.T)[None], pull[None], unbend)

    def _applied(self, gates: np.ndarray, qubits: tuple[int, ...], state: np.ndarray) -> np.ndarray:
        places = self._space.sparsity(qubits)
        products = gates.reshape(len(gates), -1)[:, places.data - 1] * state[places.indices]
        return np.add.reduceat(products, places.indptr[:-1], axis=1)


def _aligned(state: np.ndarray, other: np.ndarray) -> np.ndarray:
    return state * np.exp(1j * np.angle(np.vdot(state, other)))

"""The cost of an ansatz on one state vector: its squared distance from the evolved state.

The vector is one of three things:

- The initial state of a small system. A state has far fewer parameters than an operator, so
  shallower circuits can match it.
- A random state of a window. Its cost is that of the window's operator, to within one part in the
  root of the dimension, so it reaches windows whose operators are too large to hold.
- The initial state within a window of a long chain, of which only the curvature is used.

The state and its derivative by every angle are carried through the gates together, within a
subspace that the gates keep. The global phase does not count.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cirq_thrift._accuracy.windows.half_filling import half_filling
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._jit import compiled
from cirq_thrift._simulation.vectors import subspaces
from cirq_thrift._simulation.vectors.evolution import Evolution
from cirq_thrift._simulation.vectors.subspaces import Subspace, gate_sectors
from cirq_thrift._tuning.ansatz import Ansatz, Shape
from cirq_thrift._tuning.descent import Linear

MAX_QUBITS = 16
"""The largest system whose gates are tuned for the vector of its initial state."""
_MOST_WORK = 2.5e10
"""Amplitudes times the square of the angles, at which a step of the descent takes a few seconds."""
_MOST_ANGLES = 3000
"""The most angles for any state, since every step solves a dense system of that size."""
_SAMPLED_AMPLITUDES = 4096
"""Random states are drawn until they hold so many amplitudes, far more than there are angles."""
_ROUNDING = 1e-14
"""A gate whose other entries are smaller is diagonal."""


class StateTarget:
    """A state of some qubits, with the data that its costs share.

    Args:
        hamiltonian: The terms on those qubits, with any Jordan-Wigner strings.
        subspace: The basis states that the gates and the evolution never leave.
        start: The amplitudes there.
        on_modes: Whether gates act on fermionic modes.

    Attributes:
        evolved: Returns the amplitudes after the exact evolution for a time.
        groups: Returns the rows of the vector that a gate on some qubits mixes, and their signs.
    """

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        subspace: Subspace,
        start: np.ndarray,
        on_modes: bool = False,
    ) -> None:
        self._hamiltonian, self._subspace, self._on_modes = hamiltonian, subspace, on_modes
        self.start = start
        self.evolved = functools.cache(self._evolved)
        self.groups = functools.cache(self._groups)

    @classmethod
    def of(cls, hamiltonian: Hamiltonian, vector: np.ndarray) -> StateTarget:
        """Return the target for a vector of all amplitudes, in the sectors where it has weight."""
        subspace = gate_sectors(hamiltonian).around(vector)
        return cls(hamiltonian, subspace, vector[subspace.states])

    def affords(self, angles: int) -> bool:
        """Return whether so many angles can be tuned in a reasonable time."""
        return angles <= _MOST_ANGLES and len(self.start) * angles**2 <= _MOST_WORK

    def _evolved(self, time: float) -> np.ndarray:
        if not time:
            return self.start
        if self._on_modes:
            evolution = Evolution(self._hamiltonian, subspace=self._subspace)
            return evolution(self.start[None], 0.0, time)[0]
        vector = np.zeros((1, 2**self._subspace.size), dtype=complex)
        vector[0, self._subspace.states] = self.start
        return Evolution(self._hamiltonian)(vector, 0.0, time)[0, self._subspace.states]

    def _groups(self, qubits: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        """Return an array of rows (groups, 2^k) for a gate on k qubits, and a sign for each group.

        The states of a group differ only on those qubits; one outside the subspace has the row -1.
        The sign is that of a fermion which hops past the modes between the two.
        """
        subspace = self._subspace
        bits = [1 << subspace.size - 1 - qubit for qubit in qubits]
        others = np.unique(subspace.states & ~sum(bits))
        offsets = [sum(chosen) for chosen in itertools.product(*((0, bit) for bit in bits))]
        states = others[:, None] + np.array(offsets)
        between = bits[0] - 2 * bits[1] if self._on_modes and len(bits) == 2 else 0
        signs = np.where(np.bitwise_count(others & between) & 1, -1, 1).astype(np.int8)
        return np.where(subspace.holds(states), subspace.rows[states], -1), signs


def random_states(window: Partition) -> list[StateTarget]:
    """Return random states of fermionic modes, which together stand in for their operator.

    Those of many modes lie at half filling and just below, which fixes the phase of a particle.
    """
    size, rng = window.hamiltonian.num_qubits, np.random.default_rng(1)
    subspace = subspaces.everything(size)
    if len(subspace) > _SAMPLED_AMPLITUDES:
        half = half_filling(window)
        below = tuple((modes, max(0, count - 1)) for modes, count in half)
        states = (subspaces.with_filling(size, filling).states for filling in (half, below))
        subspace = Subspace(size, np.union1d(*states))
    shape = math.ceil(_SAMPLED_AMPLITUDES / max(len(subspace), 256)), 2 * len(subspace)
    return [
        StateTarget(window.qubit_hamiltonian, subspace, row / np.linalg.norm(row), on_modes=True)
        for row in rng.normal(size=shape).view(complex)
    ]


class _Gate(NamedTuple):
    """A gate of the ansatz.

    Attributes:
        qubits: The positions of its qubits in the state.
        row: Its row in the ansatz.
        used: Which of its generators are not padding.
        columns: For each of those, the number of its angle in this cost.
    """

    qubits: tuple[int, ...]
    row: int
    used: np.ndarray
    columns: np.ndarray


class StateCost:
    """The cost |psi - phi|^2 on the ascending `qubits`, as a batch of one.

    psi is the circuit's state, and phi the one evolved for `time`, with the best global phase.
    """

    def __init__(
        self,
        shape: Shape,
        qubits: Sequence[int],
        target: StateTarget,
        time: float,
        weight: float = 1.0,
    ) -> None:
        self._target, self._exact = target, target.evolved(time)
        columns: dict[int, int] = {}  # By the place of an angle, in the order of first use.
        layers = []
        for layer in range(len(shape.rows)):
            gates = []
            for positions, row in shape.within(qubits, layer):
                places = shape.gate_angles[len(positions) - 1][row]
                used = np.flatnonzero(places >= 0)
                numbers = [columns.setdefault(place, len(columns)) for place in places[used]]
                gates.append(_Gate(positions, row, used, np.array(numbers, dtype=int)))
            layers.append(gates)
        head, body, tail = ([g for k in segment for g in layers[k]] for segment in shape.segments)
        self._gates = head + body * shape.start.repeats + tail
        self.angles = np.array([list(columns)], dtype=int)
        self.weights = np.array([weight])

    def measured(self, ansatz: Ansatz) -> tuple[np.ndarray, np.ndarray]:
        """Return the cost, with shape (1,), and the circuit's state."""
        state = self._target.start.astype(complex)
        for qubits, row, *_ in self._gates:
            _apply(ansatz.gates[len(qubits) - 1][row], *self._target.groups(qubits), state)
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
        state = self._target.start.astype(complex)
        tangents = np.zeros((len(state), self.angles.shape[1]), dtype=np.complex64)
        begun = 0  # Later columns are still zero.
        for qubits, row, used, columns in self._gates:
            groups, gate = self._target.groups(qubits), ansatz.gates[len(qubits) - 1][row]
            if len(used):
                generators = ansatz.gate_generators[len(qubits) - 1][row, used]
                _add_images(-1j * generators, *groups, state, tangents, columns)
                begun = max(begun, 1 + int(columns.max()))
            _apply(gate, *groups, state)
            _apply_to_columns(gate.astype(np.complex64), *groups, tangents, begun)
        return tangents


def _aligned(state: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Return `state` times the global phase that brings it closest to `other`."""
    return state * np.exp(1j * np.angle(np.vdot(state, other)))


@compiled
def _apply(gate: np.ndarray, groups: np.ndarray, signs: np.ndarray, state: np.ndarray) -> None:
    """Apply a gate to one vector, in place. That is several times quicker than as a column."""
    before = np.empty(len(gate), dtype=state.dtype)
    sources, targets = np.nonzero((np.abs(gate.T) > _ROUNDING) & (np.eye(len(gate)) == 0))
    for number in range(len(groups)):
        for k in range(len(gate)):
            row = groups[number, k]
            before[k] = 0 if row < 0 else state[row]
            if row >= 0:
                state[row] *= gate[k, k]
        for k in range(len(sources)):
            source, target = sources[k], targets[k]
            if groups[number, target] >= 0:
                amplitude = gate[target, source] * before[source]
                state[groups[number, target]] += amplitude if signs[number] > 0 else -amplitude


@compiled
def _apply_to_columns(
    gate: np.ndarray, groups: np.ndarray, signs: np.ndarray, vectors: np.ndarray, count: int
) -> None:
    """Apply a gate to the first `count` columns of `vectors`, in place."""
    acts = np.abs(gate) > _ROUNDING
    before = np.empty((len(gate), count), dtype=vectors.dtype)
    is_mixed = acts.sum(axis=0) > np.diag(acts)
    for number in range(len(groups)):
        rows = groups[number]
        for source in range(len(gate)):
            if rows[source] >= 0 and is_mixed[source]:
                for k in range(count):
                    before[source, k] = vectors[rows[source], k]
        for target in range(len(gate)):
            if rows[target] < 0:
                continue
            after, entry = vectors[rows[target]], gate[target, target]
            if entry != 1:
                for k in range(count):
                    after[k] *= entry
            for source in range(len(gate)):
                if source != target and rows[source] >= 0 and acts[target, source]:
                    entry = gate[target, source] if signs[number] > 0 else -gate[target, source]
                    for k in range(count):
                        after[k] += entry * before[source, k]


@compiled
def _add_images(
    matrices: np.ndarray,
    groups: np.ndarray,
    signs: np.ndarray,
    state: np.ndarray,
    tangents: np.ndarray,
    columns: np.ndarray,
) -> None:
    """Add each of the matrices times `state` to its column of `tangents`."""
    size = matrices.shape[1]
    for number in range(len(groups)):
        rows = groups[number]
        for target in range(size):
            for source in range(size):
                if rows[target] >= 0 and rows[source] >= 0:
                    amplitude = state[rows[source]] * (1 if source == target else signs[number])
                    for k in range(len(columns)):
                        tangents[rows[target], columns[k]] += (
                            matrices[k, target, source] * amplitude
                        )

"""The basis states with a few particles, which are few enough to list on a large lattice.

A *particle* is a qubit that differs from a uniform *background*: a flipped spin of a ferromagnet, a
fermion on an empty lattice, or a hole in a full one. Three of them on 100 qubits have 161,700
states. A basis state is stored as the ascending qubits c_1 < c_2 < ... of its particles. States
with fewer particles come first, and those with equally many are numbered by

    C(c_1, 1) + C(c_2, 2) + ...

which is the combinatorial number system (Knuth, The Art of Computer Programming 4A, 7.2.1.3).

A gate on the qubits a and b that conserves particles moves one between them, and leaves the others.
So it only has to visit the states of those others, which are far fewer than all. So does the mean
of a string of Z.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._jit import compiled
from cirq_thrift._runtime import checkpoint
from cirq_thrift._schedule.layers import EYE2, Gate, Layer
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.interface import OutOfReach
from cirq_thrift._simulation.unrouting import conserves
from cirq_thrift._simulation.vectors.subspaces import Rows

_MOST_LISTED_AMPLITUDES = 2**10
"""The most that `amplitudes_after` holds at any time, since Python loops over them."""
_ROUNDING = 1e-14
"""A smaller amplitude, or entry of a gate, counts as zero."""


def dimension(size: int, most: int) -> int:
    """Return the number of basis states with at most so many particles."""
    return sum(math.comb(size, count) for count in range(most + 1))


def conserving_end(gates: Sequence[Gate]) -> int:
    """Return the position from which on all gates conserve particles."""
    for position in range(len(gates), 0, -1):
        if not conserves(gates[position - 1][1], _ROUNDING):
            return position
    return 0


def amplitudes_after(gates: Iterable[Gate]) -> dict[frozenset[int], complex]:
    """Return the amplitudes that gates make from all zeros, keyed by the qubits in state 1.

    Raises:
        OutOfReach: They are too many to list.
    """
    amplitudes = {frozenset[int](): 1 + 0j}
    for qubits, matrix in gates:
        checkpoint()
        outcomes = itertools.product((0, 1), repeat=len(qubits))
        ones = [frozenset(itertools.compress(qubits, bits)) for bits in outcomes]
        images = {
            before: [(after, entry) for after, entry in zip(ones, column) if entry]
            for before, column in zip(ones, matrix.T.tolist())
        }
        summed: dict[frozenset[int], complex] = defaultdict(complex)
        for state, amplitude in amplitudes.items():
            for after, entry in images[state & ones[-1]]:
                summed[state - ones[-1] | after] += entry * amplitude
        amplitudes = {state: a for state, a in summed.items() if abs(a) > _ROUNDING}
        if len(amplitudes) > _MOST_LISTED_AMPLITUDES:
            raise OutOfReach("the initial state holds too many basis states")
    return amplitudes


class FewParticles:
    """The `Basis` in which at most `most` of `size` qubits differ from the `background` bit.

    A state with fewer particles is padded with the qubit number `size`.
    """

    def __init__(self, size: int, most: int, background: int) -> None:
        self.size, self._most, self._background = size, most, background
        self._first_rows = np.array([dimension(size, count - 1) for count in range(most + 1)])
        self._binomials = np.zeros((most, size + 1), dtype=int)
        for place in range(most):
            self._binomials[place, :size] = [math.comb(qubit, place + 1) for qubit in range(size)]
        self._particles = np.full((most, dimension(size, most)), size)
        for count in range(1, most + 1):
            listed = itertools.chain.from_iterable(itertools.combinations(range(size), count))
            particles = np.fromiter(listed, int).reshape(-1, count).T
            self._particles[:count, self._rows(particles)] = particles
        self._counts = (self._particles < size).sum(axis=0)

    def __len__(self) -> int:
        return self._particles.shape[1]

    def flipped(self, qubits: Sequence[int]) -> tuple[Rows, Rows]:
        """Return the rows that stay in the basis if these qubits are flipped, and their images."""
        if not qubits:
            return slice(None), slice(None)
        is_lost = self._among(qubits)[self._particles]
        rows = np.flatnonzero(self._counts + len(qubits) - 2 * is_lost.sum(axis=0) <= self._most)
        before, flips = self._particles[:, rows], np.array(qubits)[:, None]
        kept = np.where(is_lost[:, rows], self.size, before)
        gained = np.where((before[:, None] == flips).any(axis=0), self.size, flips)
        return rows, self._rows(np.sort(np.vstack([kept, gained]), axis=0)[: self._most])

    def is_odd(self, qubits: Sequence[int], rows: Rows) -> np.ndarray:
        """Return for each of the rows whether an odd number of these qubits are one."""
        differing = self._among(qubits)[self._particles[:, rows]].sum(axis=0)
        return np.asarray((differing + self._background * len(qubits)) & 1)

    def vector(self, amplitudes: Mapping[frozenset[int], complex]) -> np.ndarray:
        """Return the vector of what `amplitudes_after` gives."""
        particles = np.full((self._most, len(amplitudes)), self.size)
        ones_of_background = frozenset(range(self._background * self.size))
        for column, ones in enumerate(amplitudes):
            differing = sorted(ones ^ ones_of_background)
            particles[: len(differing), column] = differing
        vector = np.zeros(len(self), dtype=complex)
        vector[self._rows(particles)] = list(amplitudes.values())
        return vector

    def means_of_z(self, vector: np.ndarray, strings: Iterable[pauli.String]) -> list[float]:
        """Return the means of strings of Z.

        With n_i for the particles on a string's qubits, the product of all (1 - 2 n_i) is one minus
        the sum over i of 2 n_i times the factors before it.
        """
        added = self._with_one_more[0]
        chances = np.where(added < 0, 0.0, (np.abs(vector) ** 2)[added])
        factors, means = np.where(added < 0, -1.0, 1.0), []
        for string in strings:
            checkpoint()
            mean, before = 1.0, np.ones(added.shape[1])
            for qubit, _ in string:
                mean, before = mean - 2 * chances[qubit] @ before, before * factors[qubit]
            means.append(mean * (-1) ** (self._background * len(string)))
        return means

    def run(self, schedule: Schedule, vector: np.ndarray) -> np.ndarray:
        """Return the vector after the schedule, up to a global phase.

        Raises:
            OutOfReach: A gate does not conserve particles.
        """
        gates = {layer: self._gates(layer, schedule.on_modes) for layer in schedule.distinct}
        vector, (added, is_odd_before) = vector.astype(complex), self._with_one_more
        for layer in schedule:
            checkpoint()
            _apply(added, is_odd_before, schedule.on_modes, *gates[layer], vector)
        return vector

    def _among(self, qubits: Sequence[int]) -> np.ndarray:
        """Return for each qubit, and for the padding, whether it is one of these."""
        is_among = np.zeros(self.size + 1, dtype=bool)
        is_among[list(qubits)] = True
        return is_among

    def _rows(self, particles: np.ndarray) -> np.ndarray:
        """Return the row of each column of ascending qubits."""
        within = np.take_along_axis(self._binomials[: len(particles)], particles, axis=1)
        return np.asarray(self._first_rows[(particles < self.size).sum(axis=0)] + within.sum(0))

    @functools.cached_property
    def _with_one_more(self) -> tuple[np.ndarray, np.ndarray]:
        """Two tables, indexed by [qubit, state with room for one more particle].

        The first has the row after adding it on that qubit, or -1 if one is there already. The
        second says whether an odd number of particles lie on earlier qubits.
        """
        others = self._particles[:-1, : self._first_rows[-1]]
        added = np.empty((self.size, others.shape[1]), dtype=np.int32)
        is_odd_before = np.empty(added.shape, dtype=bool)
        for qubit in range(self.size):
            checkpoint()
            particles = np.sort(np.vstack([others, np.full(others.shape[1], qubit)]), axis=0)
            added[qubit] = np.where((others == qubit).any(axis=0), -1, self._rows(particles))
            is_odd_before[qubit] = (others < qubit).sum(axis=0) & 1
        return added, is_odd_before

    def _gates(self, layer: Layer, on_modes: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return a layer's pairs of qubits, and their matrices in terms of particles.

        Those are scaled to leave an empty pair as it is. A gate on one qubit is padded with the
        identity on the next.
        """
        pairs, matrices = [], []
        for qubits, matrix in layer:
            if len(qubits) == 1:
                qubits, matrix = (qubits[0], (qubits[0] + 1) % self.size), np.kron(matrix, EYE2)
            if len(qubits) > 2:
                raise OutOfReach("a gate acts on more than two qubits")
            pairs.append(qubits)
            matrices.append(matrix)
        on, stack = np.array(pairs, int).reshape(-1, 2), np.reshape(matrices, (-1, 4, 4))
        if not conserves(stack, _ROUNDING):
            raise OutOfReach("a gate does not conserve particles")
        if self._background:
            stack = stack[:, ::-1, ::-1]
        stack = stack / stack[:, :1, :1].astype(complex)
        if self._background and on_modes:  # A hole passes the fermions of all modes in between.
            stack[:, [1, 2], [2, 1]] *= (-1) ** (np.ptp(on, axis=1, keepdims=True) - 1)
        return on, np.ascontiguousarray(stack)


@compiled
def _apply(
    added: np.ndarray,
    is_odd_before: np.ndarray,
    on_modes: bool,
    pairs: np.ndarray,
    matrices: np.ndarray,
    vector: np.ndarray,
) -> None:
    """Apply gates to the vector in place, given the tables `FewParticles._with_one_more`."""
    for gate in range(len(pairs)):
        a, b, matrix = pairs[gate, 0], pairs[gate, 1], matrices[gate]
        for others in range(added.shape[1]):
            on_a, on_b = added[a, others], added[b, others]
            if on_a < 0:  # States with both occupied get their phase when b is among the others.
                continue
            if on_b < 0:
                vector[on_a] *= matrix[3, 3]
                continue
            sign = -1 if on_modes and is_odd_before[a, others] != is_odd_before[b, others] else 1
            at_a, at_b = vector[on_a], vector[on_b]
            vector[on_a] = matrix[2, 2] * at_a + sign * matrix[2, 1] * at_b
            vector[on_b] = sign * matrix[1, 2] * at_a + matrix[1, 1] * at_b

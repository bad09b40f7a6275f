"""Generators: parts of a Hamiltonian, compiled so that any duration is one NumPy batch.

A coefficient has one entry for each *channel*. Channel 0 is constant, and each further channel is
multiplied by one drive: H(t) = H[0] + f_1(t) H[1] + f_2(t) H[2] + ...
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Hashable, Sequence
from typing import Protocol

import numpy as np

from cirq_thrift._hamiltonians.drives import Drives
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._schedule.layers import EYE2, Layer, exponential, kron
from cirq_thrift._schedule.time_ordered import time_ordered

_AXIS = {"X": 0, "Y": 1, "Z": 2}
_MOST_REMEMBERED = 2**13
"""The most matrix entries in a batch of driven gates that is kept for other generators."""


class Batch:
    """All intervals over which one generator is evolved under drives, to be integrated together.

    Args:
        drives: The functions of time.
        intervals: The start and the duration of each.
    """

    def __init__(self, drives: Drives, intervals: Sequence[tuple[float, float]]) -> None:
        self._drives, self._intervals = drives, tuple(dict.fromkeys(intervals))
        self._rows = {interval: row for row, interval in enumerate(self._intervals)}
        self._gates: dict[HermitianStack, np.ndarray] = {}

    def gates(self, stack: HermitianStack, span: Span) -> np.ndarray:
        """Return the evolution by each Hamiltonian of the stack over one of the intervals."""
        distinct, inverse = stack.distinct
        if stack not in self._gates:
            is_small = len(self._intervals) * distinct[0].size <= _MOST_REMEMBERED
            evolve = _remembered if is_small else _evolutions
            self._gates[stack] = evolve(
                distinct.tobytes(), distinct.shape, self._drives, self._intervals
            )
        return np.asarray(self._gates[stack][self._rows[span.start, span.duration], inverse])


def _evolutions(
    channels: bytes,
    shape: tuple[int, ...],
    drives: Drives,
    intervals: tuple[tuple[float, float], ...],
) -> np.ndarray:
    """Return `time_ordered`, from arguments that can be hashed."""
    starts, durations = np.array(intervals).T
    matrices = np.frombuffer(channels, complex).reshape(shape)
    return time_ordered(matrices, drives, starts, starts + durations)


_remembered = functools.lru_cache(maxsize=128)(_evolutions)
"""The parts and the windows of a uniform lattice all ask for the same few gates."""


@dataclasses.dataclass(frozen=True)
class Span:
    """The interval of time that one exponential covers.

    Attributes:
        duration: Its length, which may be negative.
        start: The time at which it begins. This matters only with drives.
        drives: The functions of time, if the Hamiltonian has any.
        batch: With drives, the intervals that are integrated together with this one, if any.
        backward: Whether a directed generator, or a `Run`, takes its terms in reverse.
    """

    duration: float
    start: float = 0.0
    drives: Drives | None = None
    batch: Batch | None = dataclasses.field(default=None, compare=False)
    backward: bool = False

    def integrals(self) -> np.ndarray:
        """Return the integral of each channel's weight over the span, with shape (channels,)."""
        if self.drives is None:
            return np.array([self.duration])
        return np.asarray(self.drives.integrals(self.start, self.start + self.duration))


class Generator(Hashable, Protocol):
    """A sum of terms whose evolution can be written as a short run of layers."""

    terms: pauli.Terms
    exact: bool
    """Whether the layers are right for any duration, however long."""
    directed: bool
    """Whether it evolves its terms one by one, in their order or backward. A forward evolution
    then leaves the qubits in a frame that only a backward one undoes."""

    def layers(self, span: Span) -> tuple[Layer, ...]:
        """Return the layers that evolve by the terms over `span`."""


class HermitianStack:
    """A stack of k Hamiltonians of dimension d, given as an array of shape (channels, k, d, d)."""

    def __init__(self, channels: np.ndarray) -> None:
        self.channels = channels

    @functools.cached_property
    def spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """The eigenvalues, shape (k, d), and eigenvectors, shape (k, d, d), of channel 0."""
        return np.linalg.eigh(self.channels[0])

    def evolve(self, span: Span) -> np.ndarray:
        """Return the time-ordered exponential of each Hamiltonian over `span`, shape (k, d, d)."""
        if span.drives is None or not self._is_driven:
            return exponential(self.spectrum, span.duration)
        return (span.batch or Batch(span.drives, [(span.start, span.duration)])).gates(self, span)

    @functools.cached_property
    def _is_driven(self) -> bool:
        return bool(self.channels[1:].any())

    @functools.cached_property
    def distinct(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct Hamiltonians, and for each of the k its index among them."""
        distinct, inverse = np.unique(self.channels, axis=1, return_inverse=True)
        return distinct.astype(complex), inverse.ravel()


class Matching:
    """The generator of terms on disjoint pairs and on single qubits. Its evolution is one layer.

    A field on a paired qubit becomes part of that pair's gate.
    """

    exact = True
    directed = False

    def __init__(self, size: int, terms: pauli.Terms) -> None:
        self.terms = terms
        channels = len(next(iter(terms.values()), [0]))
        edges = sorted({(s[0][0], s[1][0]) for s in terms if len(s) == 2})
        row = {a: position for position, (a, _) in enumerate(edges)}
        fields = np.zeros((size, 3, channels))  # X, Y, Z
        couplings = np.zeros((len(edges), 9, channels))  # XX, XY, ..., ZZ
        for string, value in terms.items():
            qubit, letter = string[0]
            if len(string) == 1:
                fields[qubit, _AXIS[letter]] = value
            else:
                couplings[row[qubit], 3 * _AXIS[letter] + _AXIS[string[1][1]]] = value
        self.pairs = np.array(edges, dtype=int).reshape(-1, 2)
        singles = np.tensordot(fields.transpose(2, 0, 1), pauli.XYZ, 1)
        doubles = np.tensordot(couplings.transpose(2, 0, 1), pauli.PAIRS.reshape(9, 4, 4), 1)
        doubles += kron(singles[:, self.pairs[:, 0]], EYE2)
        doubles += kron(EYE2, singles[:, self.pairs[:, 1]])
        singles[:, self.pairs] = 0
        self._singles, self._doubles = HermitianStack(singles), HermitianStack(doubles)

    def layers(self, span: Span) -> tuple[Layer, ...]:
        """Return the one layer that evolves by the terms over `span`."""
        return (Layer(self.pairs, self._doubles.evolve(span), self._singles.evolve(span)),)

    def uneven(self, durations: np.ndarray) -> Layer:
        """Return the layer in which qubit q evolves for `durations[q]`, without drives.

        The two qubits of a pair must have the same duration.
        """
        gates = exponential(self._doubles.spectrum, durations[self.pairs[:, 0]])
        return Layer(self.pairs, gates, exponential(self._singles.spectrum, durations))


class Run:
    """The generator of several others that commute, and so can be evolved in either direction."""

    exact = True
    directed = False

    def __init__(self, generators: Sequence[Generator]) -> None:
        self._generators = generators
        self.terms = pauli.add(*(generator.terms for generator in generators))

    def layers(self, span: Span) -> tuple[Layer, ...]:
        """Return the layers of each generator over `span`, in reverse order if that is backward."""
        ordered = self._generators[::-1] if span.backward else self._generators
        return tuple(layer for generator in ordered for layer in generator.layers(span))

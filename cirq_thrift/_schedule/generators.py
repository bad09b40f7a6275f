"""Parts of a Hamiltonian, compiled so that any duration exponentiates in one NumPy batch."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Hashable
from typing import Protocol

import numpy as np

from cirq_thrift._hamiltonians.drives import Drives
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._schedule.layers import EYE2, Layer, exponential, kron
from cirq_thrift._schedule.time_ordered import time_ordered

_INDEX = {"X": 0, "Y": 1, "Z": 2}


@dataclasses.dataclass(frozen=True)
class Span:
    """The stretch of time that one exponential covers.

    `start` matters only with `drives`, whose `knots` cover the whole evolution, and
    `backward` only to a directed generator.
    """

    duration: float
    start: float = 0.0
    drives: Drives | None = None
    knots: np.ndarray | None = dataclasses.field(default=None, compare=False)
    backward: bool = False

    def integrals(self) -> np.ndarray:
        """The integral of each channel's weight over the span."""
        if self.drives is None or self.knots is None:
            return np.array([self.duration])
        first, last = sorted((self.start, self.start + self.duration))
        edges = np.array([first, *self.knots[(first < self.knots) & (self.knots < last)], last])
        nodes, weights = np.polynomial.legendre.leggauss(4)  # Exact between two knots.
        half = np.diff(edges)[:, None] / 2
        values = self.drives.at(edges[:-1, None] + half * (1 + nodes))
        return np.sign(self.duration) * np.einsum("pn,pnc->c", half * weights, values)


class Generator(Hashable, Protocol):
    """Something whose exponential is a short run of layers."""

    terms: pauli.Terms
    exact: bool
    """Whether the layers are right for any duration, however long."""
    directed: bool
    """Whether it evolves its terms one by one, in their order or backward. A forward evolution
    then leaves the qubits in a frame that only a backward one undoes."""

    def layers(self, span: Span) -> tuple[Layer, ...]:
        """The evolution over `span`."""


class HermitianStack:
    """Hermitian matrices of shape (channels, k, d, d)."""

    def __init__(self, channels: np.ndarray) -> None:
        self.channels = channels

    @functools.cached_property
    def spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        return np.linalg.eigh(self.channels[0])

    def evolve(self, span: Span) -> np.ndarray:
        """The time-ordered exponential of each matrix."""
        if span.drives is None or span.knots is None or not self.channels[1:].any():
            return exponential(self.spectrum, span.duration)
        distinct, inverse = self._distinct
        end = span.start + span.duration
        return time_ordered(distinct, span.drives, span.knots, span.start, end)[inverse]

    @functools.cached_property
    def _distinct(self) -> tuple[np.ndarray, np.ndarray]:
        distinct, inverse = np.unique(self.channels, axis=1, return_inverse=True)
        return distinct, inverse.ravel()


class Matching:
    """Terms on disjoint pairs and on single qubits: one layer for any duration."""

    exact = True
    directed = False

    def __init__(self, size: int, terms: pauli.Terms) -> None:
        self.terms = terms
        channels = len(next(iter(terms.values()), [0]))
        edges = sorted({(s[0][0], s[1][0]) for s in terms if len(s) == 2})
        row = {a: position for position, (a, _) in enumerate(edges)}
        fields, couplings = np.zeros((size, 3, channels)), np.zeros((len(edges), 9, channels))
        for string, value in terms.items():
            qubit, letter = string[0]
            if len(string) == 1:
                fields[qubit, _INDEX[letter]] = value
            else:
                couplings[row[qubit], 3 * _INDEX[letter] + _INDEX[string[1][1]]] = value
        self.pairs = np.array(edges, dtype=int).reshape(-1, 2)
        singles = np.tensordot(fields.transpose(2, 0, 1), pauli.XYZ, 1)
        doubles = np.tensordot(couplings.transpose(2, 0, 1), pauli.PAIRS.reshape(9, 4, 4), 1)
        doubles += kron(singles[:, self.pairs[:, 0]], EYE2)
        doubles += kron(EYE2, singles[:, self.pairs[:, 1]])
        singles[:, self.pairs] = 0
        self._singles, self._doubles = HermitianStack(singles), HermitianStack(doubles)

    def layers(self, span: Span) -> tuple[Layer, ...]:
        """The evolution over `span`."""
        return (Layer(self.pairs, self._doubles.evolve(span), self._singles.evolve(span)),)

    def uneven(self, durations: np.ndarray) -> Layer:
        """The layer in which each qubit evolves for its own time; pairs must agree."""
        gates = exponential(self._doubles.spectrum, durations[self.pairs[:, 0]])
        return Layer(self.pairs, gates, exponential(self._singles.spectrum, durations))

"""The evolution by H as a product formula, for the simulators that can only apply gates.

H is divided into *parts*, each of commuting terms, which are swept through by the fourth-order
formula of Blanes and Moan. Each refinement takes more steps than the one before, and every other
one takes the parts in the opposite order. So the error of the formula shows in the change between
refinements.

The formula reads the drives at a few times in each step. Wherever those would misjudge a drive's
integral, as they do across a jump or a narrow pulse, the time is first cut into *stretches*.
"""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import graphs, pauli
from cirq_thrift._hamiltonians.ranges import has_long_range
from cirq_thrift._methods.formulas import FORMULAS
from cirq_thrift._runtime import checkpoint
from cirq_thrift._schedule.layers import Gate, exponential
from cirq_thrift._simulation.interface import OutOfReach

Part = dict[tuple[int, ...], pauli.Terms]
"""Terms by the qubits of the gate that evolves them. The gates of a part commute."""

_SWEEPS = FORMULAS["blanes_moan4"].sweeps
"""The lengths of the sweeps in one step."""
_READS = np.cumsum(_SWEEPS)[::2].repeat(2)
"""When each sweep reads H, as a share of the step. A forward sweep takes H at its end, and a
backward one at its start, which keeps the order."""
_MISREAD = 1e-6
"""The most radians by which the reads of one step may miss the integral of H across a knot."""
_SAMPLES_PER_PIECE = 16
"""The changes of a drive are added up over so many parts of each polynomial piece."""
_JUMP = 1e-9
"""A change within this share of the time is a jump."""
_LEAST_PHASE = 1e-3
"""Spread evenly over the time, so that the phase still grows where H vanishes."""
_FIRST_STEP = 1.8
"""The step at refinement zero, in radians of the `rates`. On 4x5 Ising spins it leaves errors of
1e-3, which the refinements that can be believed have cut to a third or less."""
_FINER_STEP = 0.85
"""The factor on the step for each refinement, which halves the formula's error."""
_MOST_GATES = 2e6
"""An evolution that takes more is refused at once."""
_MOST_DIAGONAL = 4.0
"""The diagonal terms of a qubit with many partners count for at most this many times the others.
They add up to little in any one state, or else keep the qubit from moving."""


class Slice(NamedTuple):
    """The exponential of one part for a `duration`, with these `weights` on its channels."""

    part: int
    duration: float
    weights: tuple[float, ...]


def rates(hamiltonian: Hamiltonian) -> np.ndarray:
    """Return for each channel the most that the terms on one qubit add up to."""
    sums = np.zeros((2, hamiltonian.num_qubits, hamiltonian.channels))
    for string, value in hamiltonian.terms.items():
        is_diagonal = all(letter == "Z" for _, letter in string)
        sums[int(is_diagonal), list(pauli.support(string))] += np.abs(value)
    moving, diagonal = sums
    if has_long_range(hamiltonian) and moving.any():
        diagonal = np.minimum(diagonal, _MOST_DIAGONAL * moving.sum(axis=1).max())
    return np.asarray((moving + diagonal).max(axis=0))


def two_qubit_parts(hamiltonian: Hamiltonian) -> list[Part]:
    """Return the parts of terms on at most two qubits: matchings, and what commutes as it is.

    If some pairs are coupled by one letter only, as in an Ising model, all terms of that letter are
    one part, however many bonds meet at a qubit.
    """
    if hamiltonian.locality > 2:
        raise OutOfReach("H has terms on more than two qubits")
    grouped = by_support(hamiltonian.terms.items())
    letters = [{p for s in terms for _, p in s} for on, terms in grouped.items() if len(on) == 2]
    alone = [next(iter(found)) for found in letters if len(found) == 1]
    common = {max("XYZ", key=alone.count)} if alone else set()
    alike = [(s, v) for s, v in hamiltonian.terms.items() if {p for _, p in s} == common]
    rest = by_support((s, v) for s, v in hamiltonian.terms.items() if {p for _, p in s} != common)
    colours = graphs.colour_edges(hamiltonian.num_qubits, [(q[0], q[1]) for q in rest if q[1:]])
    singles: Part = {qubits: terms for qubits, terms in rest.items() if len(qubits) == 1}
    matchings: list[Part] = [{pair: rest[pair] for pair in colour} for colour in colours]
    parts: list[Part] = [singles, by_support(alike), *matchings]
    return [part for part in parts if part]


def by_support(terms: Iterable[tuple[pauli.String, np.ndarray]]) -> Part:
    """Return the terms but for the identity, grouped by their qubits."""
    grouped: Part = defaultdict(dict)
    for string, value in terms:
        if string:
            grouped[pauli.support(string)][string] = value
    return dict(grouped)


class Stepper:
    """Makes the slices and the gates of an evolution.

    Args:
        hamiltonian: The operator, for its drives.
        parts: Its terms.
        steps_per_time: The rate of each channel, divided by the step at refinement zero. By
            default the rates are those that `rates` returns.
        finer: The factor on the step for each refinement.
    """

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        parts: Sequence[Part],
        steps_per_time: np.ndarray | None = None,
        finer: float = _FINER_STEP,
    ) -> None:
        self.parts, self._drives, self._finer = parts, hamiltonian.drives, finer
        self._steps_per_time = (
            rates(hamiltonian) / _FIRST_STEP if steps_per_time is None else steps_per_time
        )
        self._exponentials = functools.cache(lambda part: _Exponentials(parts[part]))

    def slices(self, start: float, end: float, refinement: int) -> list[Slice]:
        """Return the exponentials from `start` to `end`, merged where two sweeps meet."""
        if start == end:
            return []
        order = range(len(self.parts))[:: -1 if refinement % 2 else 1]
        edges = self._edges(min(start, end), max(start, end), refinement)
        edges = edges if start < end else edges[::-1]
        slices: list[Slice] = []
        for step, reads in zip(np.diff(edges).tolist(), self._reads(edges)):
            checkpoint()
            for number, weights in enumerate(map(tuple, reads.tolist())):
                for part in order[::-1] if number % 2 else order:
                    meets = slices and (slices[-1].part, slices[-1].weights) == (part, weights)
                    earlier = slices.pop().duration if meets else 0.0
                    slices.append(Slice(part, earlier + step * _SWEEPS[number], weights))
        return slices

    def gates(self, slices: Iterable[Slice]) -> Iterator[Gate]:
        """Yield the gates of the slices. Those that recur are the same objects."""

        @functools.lru_cache(len(_SWEEPS) * len(self.parts))
        def of_slice(part: int, duration: float, weights: tuple[float, ...]) -> list[Gate]:
            return self._exponentials(part).gates(duration, weights)

        for part, duration, weights in slices:
            checkpoint()
            yield from of_slice(part, float(f"{duration:.12g}"), weights)

    def _reads(self, edges: np.ndarray) -> np.ndarray:
        """Return the weights that each sweep takes, with shape (steps, sweeps, channels)."""
        times = edges[:-1, None] + np.diff(edges)[:, None] * _READS
        return np.ones((*times.shape, 1)) if self._drives is None else self._drives.at(times)

    def _edges(self, first: float, last: float, refinement: int) -> np.ndarray:
        """Return the ascending times between the steps, from `first` to `last`."""
        times, phases = self._phases(first, last)

        def between(breaks: np.ndarray, refinement: int) -> np.ndarray:
            """Return the edges of steps that take equal shares of the phase of each stretch."""
            at_breaks = np.interp(breaks, times, phases)
            counts, finer = np.zeros(len(breaks) - 1), self._finer
            for level in range(refinement + 1):
                counts = np.maximum(counts + 1, np.ceil(np.diff(at_breaks) / finer**level))
            if counts.sum() * len(_SWEEPS) * sum(map(len, self.parts)) > _MOST_GATES:
                raise OutOfReach("the evolution takes too many gates")
            before = np.append(0, np.cumsum(counts)).astype(int)
            edges = np.interp(np.interp(range(before[-1] + 1), before, at_breaks), phases, times)
            edges[before] = breaks
            return np.asarray(edges)

        breaks = np.array([first, last])
        while len(more := np.setdiff1d(self._misread_knots(between(breaks, 0), breaks), breaks)):
            checkpoint()
            breaks = np.union1d(breaks, more)
        return between(breaks, refinement)

    def _phases(self, first: float, last: float) -> tuple[np.ndarray, np.ndarray]:
        """Return ascending times, and the phase up to each. A step at refinement zero takes one.

        The phase is the angle at the rates, plus twice the relative changes of the drives. Jumps
        do not count, since stretches end at them.
        """
        if self._drives is None:
            phase = max(self._steps_per_time[0] * (last - first), _LEAST_PHASE)
            return np.array([first, last]), np.array([0.0, phase])
        knots = self._drives.knots(first, last)
        places = np.arange(_SAMPLES_PER_PIECE * (len(knots) - 1) + 1) / _SAMPLES_PER_PIECE
        times = np.interp(places, range(len(knots)), knots)
        weights, shares = self._drives.at(times), np.diff(times) / (last - first)
        changes = np.abs(np.diff(weights, axis=0)) / np.maximum(np.abs(weights).max(axis=0), 1e-300)
        turns = np.abs(self._drives.integrals(times[:-1], times[1:])) @ self._steps_per_time
        steps = turns + 2 * changes.max(axis=1) * (shares > _JUMP) + _LEAST_PHASE * shares
        return times, np.append(0, np.cumsum(steps))

    def _misread_knots(self, edges: np.ndarray, breaks: np.ndarray) -> np.ndarray:
        """Return the middle knot of each step whose reads miss the integral of the drives.

        The steps are also tried shifted by a half, since a refinement moves their edges.
        """
        found = [np.zeros(0)]
        if self._drives is not None:
            knots = self._drives.knots(edges[0], edges[-1])
            for tried in (edges, np.union1d(breaks, (edges[:-1] + edges[1:]) / 2)):
                read = np.diff(tried)[:, None] * (np.array(_SWEEPS) @ self._reads(tried))
                integrals = self._drives.integrals(tried[:-1], tried[1:])
                missed = np.abs(read - integrals) @ self._steps_per_time
                low = np.searchsorted(knots, tried[:-1], "right")
                high = np.searchsorted(knots, tried[1:])
                found.append(knots[((low + high) // 2)[(missed > _MISREAD) & (low < high)]])
        return np.concatenate(found)


class _Exponentials:
    """Makes the gates of one part. Those of one size are exponentiated together."""

    def __init__(self, part: Part) -> None:
        self._part = part
        self._qubits = [[q for q in part if len(q) == size] for size in set(map(len, part))]
        self._stacks = [
            np.stack([channel_matrices(qubits, part[qubits]) for qubits in alike], axis=1)
            for alike in self._qubits
        ]
        self._is_used = np.any([v for terms in part.values() for v in terms.values()], axis=0)
        self._spectra = functools.lru_cache(1)(self._diagonalised)

    def gates(self, duration: float, weights: tuple[float, ...]) -> list[Gate]:
        """Return the gates for a duration, with these weights on the channels."""
        matrices: dict[tuple[int, ...], np.ndarray] = {}
        for qubits, spectrum in zip(self._qubits, self._spectra(tuple(self._is_used * weights))):
            matrices.update(zip(qubits, exponential(spectrum, duration)))
        return [(qubits, matrices[qubits]) for qubits in self._part]

    def _diagonalised(self, weights: tuple[float, ...]) -> list[tuple[np.ndarray, np.ndarray]]:
        return [np.linalg.eigh(np.tensordot(weights, stack, 1)) for stack in self._stacks]


def channel_matrices(qubits: Sequence[int], terms: pauli.Terms) -> np.ndarray:
    """Return the terms as a matrix on `qubits` for each channel."""
    matrices = (v[:, None, None] * pauli.matrix(pauli.word(s, qubits)) for s, v in terms.items())
    return np.asarray(sum(matrices))

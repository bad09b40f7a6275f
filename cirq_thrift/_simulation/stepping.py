"""The evolution by H as a product formula, for the simulators that can only apply gates.

H is divided into *parts*, each of commuting terms, which are swept through by the fourth-order
formula of Blanes and Moan. Each refinement takes shorter steps, and every other one takes the parts
in the opposite order. So the error of the formula shows in the change between refinements.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import graphs, pauli
from cirq_thrift._hamiltonians.ranges import has_long_range
from cirq_thrift._methods.formulas import FORMULAS
from cirq_thrift._schedule.layers import Gate, exponential
from cirq_thrift._simulation.interface import OutOfReach

Part = dict[tuple[int, ...], pauli.Terms]
"""Terms by the qubits of the gate that evolves them. The gates of a part commute."""

_SWEEPS = FORMULAS["blanes_moan4"].sweeps
"""The lengths of the sweeps in one step."""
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
        self._spectra: Callable[[int, tuple[float, ...]], list[tuple[np.ndarray, np.ndarray]]]
        self._spectra = functools.lru_cache(len(parts))(self._diagonalised)

    def slices(self, start: float, end: float, refinement: int) -> list[Slice]:
        """Return the exponentials from `start` to `end`, merged where two sweeps meet.

        A forward sweep takes H at its end, and a backward one at its start, which keeps the order.
        """
        order = range(len(self.parts))[:: -1 if refinement % 2 else 1]
        slices: list[Slice] = []
        for now, last in itertools.pairwise(self._edges(start, end, refinement)):
            for number, length in enumerate(np.multiply(_SWEEPS, last - now).tolist()):
                is_forward = number % 2 == 0
                read, now = now + length * is_forward, now + length
                weights = (1.0,) if self._drives is None else tuple(self._drives.at(read))
                for part in order if is_forward else order[::-1]:
                    meets = slices and (slices[-1].part, slices[-1].weights) == (part, weights)
                    earlier = slices.pop().duration if meets else 0.0
                    slices.append(Slice(part, earlier + length, weights))
        return slices

    def gates(self, slices: Iterable[Slice]) -> Iterator[Gate]:
        """Yield the gates of the slices. Those that recur are the same objects."""

        @functools.lru_cache(len(_SWEEPS) * len(self.parts))
        def of_slice(part: int, duration: float, weights: tuple[float, ...]) -> list[Gate]:
            matrices = (
                exponential(spectrum, duration) for spectrum in self._spectra(part, weights)
            )
            return list(zip(self.parts[part], matrices))

        for part, duration, weights in slices:
            yield from of_slice(part, float(f"{duration:.12g}"), weights)

    def _edges(self, start: float, end: float, refinement: int) -> list[float]:
        """Return the times between the steps, which take equal shares of the total phase.

        That is the angle at the rates, plus twice the relative changes of the drives.
        """
        if start == end:
            return []
        knots, weights = np.array(sorted((start, end))), np.ones((2, 1))
        if self._drives is not None:
            knots = self._drives.knots(*knots)
            weights = self._drives.at(knots)
        changes = np.abs(np.diff(weights, axis=0)) / np.maximum(np.abs(weights).max(axis=0), 1e-300)
        turns = np.abs(weights[1:]) @ self._steps_per_time[: weights.shape[1]] * np.diff(knots)
        phases = np.append(0, np.cumsum(turns + 2 * changes.max(axis=1)))
        count = phases[-1] / self._finer**refinement
        if count * len(_SWEEPS) * sum(map(len, self.parts)) > _MOST_GATES:
            raise OutOfReach("the evolution takes too many gates")
        inner = np.interp(np.linspace(0, phases[-1], math.ceil(count) + 1)[1:-1], phases, knots)
        return [start, *inner[:: 1 if start < end else -1].tolist(), end]

    def _diagonalised(
        self, part: int, weights: tuple[float, ...]
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return the eigenvalues and eigenvectors of the terms of each gate in a part."""
        return [
            np.linalg.eigh(np.tensordot(weights, channel_matrices(qubits, terms), 1))
            for qubits, terms in self.parts[part].items()
        ]


def channel_matrices(qubits: Sequence[int], terms: pauli.Terms) -> np.ndarray:
    """Return the terms as a matrix on `qubits` for each channel."""
    matrices = (v[:, None, None] * pauli.matrix(pauli.word(s, qubits)) for s, v in terms.items())
    return np.asarray(sum(matrices))

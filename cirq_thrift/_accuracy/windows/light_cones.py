"""Errors of Pauli strings' means in a large system, from a window around each.

What happens far from an observable reaches it late and weakly (Lieb and Robinson, 1972). So both
the exact evolution and the method are run on the terms within a window, from the initial state
there, and their difference is read near its middle:

    time t                  O                 the observable
                          .   .
                        .       .             its light cone
    time 0    o   o [ o   o   o   o ] o   o   the window

An echo changes only what its butterfly reaches, so it has a single window, around the butterfly.

This assumes that the light cone stays within the window. `unknown_state` measures how far it does.
"""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cirq_thrift._accuracy.one_state import Deviations, StateEngine
from cirq_thrift._accuracy.questions import Recipe
from cirq_thrift._accuracy.windows import chains, choosing
from cirq_thrift._accuracy.windows.running import Piece, Pieces, is_slow
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._runtime import checkpoint, in_threads

_MOST_WINDOWS = 6
"""The most windows that a rough error runs, and on a lattice one that only steers a search. On the
7x9 Ising lattice, they hold the largest errors of all its windows."""
_SURVEYS = 8
"""The first so many rough errors look at every window, to find where the largest errors lie."""
_SATURATED = 0.3
"""An error this large says little of where smaller ones will lie."""


class Sizes(NamedTuple):
    """The qubits of a window.

    Attributes:
        rough: For a rough error.
        final: For the final error.
        wider: For that of gates that were fitted to the means in windows of the `final` size.
    """

    rough: int
    final: int
    wider: int


def window_sizes(partition: Partition) -> Sizes:
    """Return the sizes of a system's windows.

    Routed fermions keep their number of particles, so their windows can be larger. With a long
    range they are smaller, since every pair in them has gates.
    """
    if choosing.is_long_range(partition):
        return Sizes(8, 12, 16)
    if not partition.bare_hops:
        return Sizes(10, 16, 20)
    return Sizes(12, 18, 24) if partition.paired_sites else Sizes(12, 16, 20)


class _Reader(NamedTuple):
    """The engine of a piece. Its string number `rows[k]` stands for string `columns[k]` of all."""

    engine: StateEngine
    columns: list[int]
    rows: list[int]


class LightCones:
    """Windows of at most `qubits` qubits that read these strings, after an evolution or its echo.

    Args:
        centres: For each string, the one around which its window lies, if that is not itself.

    Attributes:
        windows: For each string, the qubits of the window that reads it.
        floor: What rounding alone could make of the latest errors.
    """

    def __init__(
        self,
        pieces: Pieces,
        strings: Sequence[pauli.String],
        qubits: int,
        butterfly: pauli.String = (),
        centres: Sequence[pauli.String] = (),
    ) -> None:
        self._pieces, self._count, self.floor = pieces, len(strings), 0.0
        self.windows: list[tuple[int, ...]] = [()] * len(strings)
        centres = [butterfly] if butterfly else centres or strings
        acted_on = {k: pieces.acted_on(string) for k, string in enumerate(centres)}
        parts: dict[Piece, dict[int, pauli.String]] = defaultdict(dict)
        for window, columns in choosing.around(pieces.partition, acted_on, qubits):
            checkpoint()
            numbers = range(len(strings)) if butterfly else columns
            for k, part in zip(numbers, pauli.renumbered((strings[k] for k in numbers), window)):
                self.windows[k] = window
                if part:
                    parts[pieces.of_state(window, butterfly)][k] = part
        self._readers: dict[Piece, _Reader] = {}
        for piece, read in parts.items():
            assert isinstance(piece.engine, StateEngine)
            row = {part: k for k, part in enumerate(dict.fromkeys(read.values()))}
            rows = [row[part] for part in read.values()]
            self._readers[piece] = _Reader(piece.engine.reading(list(row)), list(read), rows)
        self._surveys: list[np.ndarray] = []
        self._found: dict[Recipe, dict[Piece, Deviations]] = defaultdict(dict)

    def exact_means(self, *, at_start: bool = False) -> np.ndarray:
        """Return the mean of each string in its window: after the evolution, or for no time."""
        readers, means = self._readers.values(), np.zeros(self._count)
        jobs = [functools.partial(r.engine.exact_means, at_start=at_start) for r in readers]
        for reader, found in zip(
            readers, in_threads(jobs, wanted=any(map(is_slow, self._readers)))
        ):
            means[reader.columns] = found[reader.rows]
        return means

    def everywhere(self, recipe: Recipe) -> np.ndarray:
        """Return the signed error of each string's mean, from all windows."""
        return self._run(recipe, list(self._readers))

    def where_largest(self, recipe: Recipe, smaller: LightCones) -> np.ndarray:
        """Return about what `everywhere` does, and sooner.

        Of many windows on a lattice, only those are run in which the errors from `smaller` windows
        are largest. Elsewhere those errors stand, but count for no more than the ones that are run.
        """
        pieces = list(self._readers)
        if len(pieces) <= _MOST_WINDOWS or chains.is_chain(self._pieces.partition):
            return self.everywhere(recipe)
        rough = smaller.everywhere(recipe)
        by_size = [pieces[k] for k in np.argsort(-self._largest(rough), kind="stable")]
        deviations = self._run(recipe, by_size[:_MOST_WINDOWS])
        scale = min(1.0, np.abs(deviations).max() / (np.abs(rough).max() or 1.0))
        for piece in by_size[_MOST_WINDOWS:]:
            deviations[self._readers[piece].columns] = scale * rough[self._readers[piece].columns]
        return deviations

    def rough(self, recipe: Recipe) -> np.ndarray:
        """Return the signed errors, and after the first surveys only those of the worst windows.

        The strings of all other windows then get zero.
        """
        pieces = list(self._readers)
        if len(self._surveys) == _SURVEYS:
            worst = np.argsort(-np.sum(self._surveys, axis=0), kind="stable")[:_MOST_WINDOWS]
            return self._run(recipe, [pieces[k] for k in worst])
        deviations = self._run(recipe, pieces)
        sizes = self._largest(deviations)
        if 0 < sizes.max(initial=0) < _SATURATED:
            self._surveys.append((sizes / sizes.max()) ** 2)
        return deviations

    def _largest(self, deviations: np.ndarray) -> np.ndarray:
        """Return for each piece the largest size of the deviations of its strings."""
        return np.array([np.abs(deviations[r.columns]).max() for r in self._readers.values()])

    def _run(self, recipe: Recipe, chosen: list[Piece]) -> np.ndarray:
        """Return the signed errors of the strings that these pieces read, and zero for others."""
        deviations, readers = np.zeros(self._count), self._readers
        known = self._found[recipe]
        new = [piece for piece in chosen if piece not in known]
        measured = self._pieces.run(
            new, recipe, lambda piece, schedule: readers[piece].engine.deviations(schedule)
        )
        known.update(zip(new, measured))
        found = [known[piece] for piece in chosen]
        for piece, (values, _, _) in zip(chosen, found):
            deviations[readers[piece].columns] = values[readers[piece].rows]
        self.floor = max((each.floor for each in found), default=0.0)
        return deviations

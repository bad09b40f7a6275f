"""Parity ladders: terms on many qubits, folded onto two by two-qubit Cliffords.

Each Clifford takes one qubit out of a group of terms. Up to three mutually anticommuting
patterns on its pair can share it, so X Z Z X and Y Z Z Y need one ladder between them.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from cirq_thrift._hamiltonians.operators import graphs, pauli
from cirq_thrift._schedule.generators import HermitianStack, Span
from cirq_thrift._schedule.layers import EYE4, Gate, Layer, dagger, exponential
from cirq_thrift._schedule.packing import pack

_PATTERNS = ["".join(letters) for letters in itertools.product("IXYZ", repeat=2)][1:]
_Row = tuple[dict[int, str], np.ndarray]


@dataclasses.dataclass(frozen=True, eq=False)
class Gadget:
    """Terms whose exponential is ladder^-1 exp(-i t generator) ladder.

    `generator` acts on `pair` and has shape (channels, 4, 4).
    """

    ladder: tuple[Gate, ...]
    pair: tuple[int, ...]
    generator: np.ndarray

    def gates(self, core: np.ndarray) -> list[Gate]:
        """The ladder, the exponential `core`, and the ladder undone."""
        undo = [(qubits, dagger(matrix)) for qubits, matrix in reversed(self.ladder)]
        return [*self.ladder, (self.pair, core), *undo]

    def evolution(self, duration: float) -> list[Gate]:
        """The gates that evolve the constant channel."""
        return self.gates(exponential(np.linalg.eigh(self.generator[0]), duration))


class ParityLadders:
    """The gadgets of commuting terms, one after another."""

    exact = True
    directed = False

    def __init__(
        self, size: int, terms: pauli.Terms, couplers: Sequence[graphs.Edge] | None
    ) -> None:
        self.size, self.terms, self._gadgets = size, terms, fold(terms, couplers)
        self._cores = HermitianStack(np.stack([g.generator for g in self._gadgets], axis=1))

    def layers(self, span: Span) -> tuple[Layer, ...]:
        """The evolution over `span`."""
        cores = zip(self._gadgets, self._cores.evolve(span))
        return pack(self.size, (gate for gadget, core in cores for gate in gadget.gates(core)))


def fold(terms: pauli.Terms, couplers: Sequence[graphs.Edge] | None = None) -> list[Gadget]:
    """Gadgets for all terms, ordered in rounds within which different supports are disjoint.

    Args:
        terms: Terms on two or more qubits.
        couplers: The pairs that gates should keep to; None allows any pair.
    """
    neighbours = None if couplers is None else graphs.adjacency(couplers)
    by_support: dict[tuple[int, ...], list[_Row]] = defaultdict(list)
    for string in sorted(terms):
        by_support[pauli.support(string)].append((dict(string), terms[string]))
    rounds: list[list[Gadget]] = []
    busy: dict[int, set[int]] = defaultdict(set)
    for support, rows in sorted(by_support.items()):
        tree = None if neighbours is None else graphs.spanning_tree(support, neighbours)
        qubits = support if tree is None else sorted(set(itertools.chain(*tree)))
        taken = set().union(*(busy[qubit] for qubit in qubits))
        turn = next(k for k in itertools.count() if k not in taken)
        if turn == len(rounds):
            rounds.append([])
        rounds[turn] += _fold(rows, dict.fromkeys(qubits, 0), tree)
        for qubit in qubits:
            busy[qubit].add(turn)
    return list(itertools.chain(*rounds))


def _fold(
    rows: list[_Row], depths: dict[int, int], tree: list[graphs.Edge] | None
) -> Iterator[Gadget]:
    pending: list[tuple[list[_Row], dict[int, int], tuple[Gate, ...]]] = [(rows, depths, ())]
    while pending:
        rows, depths, ladder = pending.pop()
        if len(depths) == 2:
            a, b = sorted(depths)
            generator = sum(
                value[:, None, None] * pauli.matrix(letters.get(a, "I") + letters.get(b, "I"))
                for letters, value in rows
            )
            yield Gadget(ladder, (a, b), np.asarray(generator))
            continue
        leaf, stem = _next_pair(rows, depths, tree)
        shorter = {qubit: depth for qubit, depth in depths.items() if qubit != leaf}
        shorter[stem] = 1 + max(depths[leaf], depths[stem])
        by_pattern: dict[str, list[_Row]] = defaultdict(list)
        for row in rows:
            by_pattern[row[0].get(leaf, "I") + row[0].get(stem, "I")].append(row)
        while by_pattern:
            clifford, images = _clifford(tuple(sorted(by_pattern, reverse=True)))
            folded = [
                (letters | {stem: letter}, sign * value)
                for pattern, (sign, letter) in images.items()
                for letters, value in by_pattern.pop(pattern, ())
            ]
            rung = () if clifford is None else (((leaf, stem), clifford),)
            pending.append((folded, shorter, ladder + rung))


def _next_pair(
    rows: list[_Row], depths: dict[int, int], tree: list[graphs.Edge] | None
) -> tuple[int, int]:
    """The qubit to take out and the one that inherits from it, keeping the ladder shallow."""
    if tree is None:
        variety = {q: len({letters[q] for letters, _ in rows}) for q in depths}
        leaf, stem = sorted(depths, key=lambda q: (variety[q], depths[q]))[:2]
        return leaf, stem
    neighbours = graphs.adjacency(e for e in tree if e[0] in depths and e[1] in depths)
    leaf = min((q for q in depths if len(neighbours[q]) == 1), key=depths.__getitem__)
    return leaf, neighbours[leaf][0]


def _anticommute(left: str, right: str) -> bool:
    return sum(a != b and "I" not in (a, b) for a, b in zip(left, right)) == 1


@functools.cache
def _clifford(patterns: tuple[str, ...]) -> tuple[np.ndarray | None, dict[str, tuple[float, str]]]:
    """A Clifford that moves the first pattern, and any others it can, onto the second qubit."""
    first = patterns[0]
    if first[0] == "I":
        return None, {"I" + letter: (1.0, letter) for letter in "IXYZ"}
    # A partner with the same first letter, or none, makes the Clifford cost a single CZ.
    options = sorted(patterns, key=lambda p: p[0] != first[0]) + _PATTERNS
    second = next(p for p in options if _anticommute(first, p))
    spare = [p for p in _PATTERNS if not (_anticommute(p, first) or _anticommute(p, second))]
    z_stem, x_stem, z_leaf, x_leaf = map(pauli.matrix, (first, second, *spare[:2]))
    projector = (EYE4 + z_stem) @ (EYE4 + z_leaf)
    ground = projector[:, np.abs(projector.diagonal()).argmax()]
    ground = ground / np.linalg.norm(ground)
    clifford = np.array([ground, x_stem @ ground, x_leaf @ ground, x_leaf @ x_stem @ ground]).conj()
    images = {"II": (1.0, "I")}
    for pattern, letter in itertools.product(_PATTERNS, "XYZ"):
        image = clifford @ pauli.matrix(pattern) @ dagger(clifford)
        if sign := round(np.vdot(pauli.matrix("I" + letter), image).real / 4):
            images[pattern] = (float(sign), letter)
    return clifford, images

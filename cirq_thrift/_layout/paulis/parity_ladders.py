"""Parity ladders: terms on many qubits, collapsed onto two by two-qubit Cliffords.

Each Clifford acts on two qubits, the leaf and the stem, and takes the leaf out of a group of terms.
When two qubits are left, one gate evolves the group, and the ladder is undone. For Z Z Z Z on a
line of qubits:

    0 --*---------*--     * is a leaf, and + its stem
    1 --+--[exp]--+--
    2 --+--[exp]--+--
    3 --*---------*--

A pattern is the two letters that a term has on the leaf and the stem. Up to three mutually
anticommuting patterns can share a Clifford, so X Z Z X and Y Z Z Y need one ladder between them.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from cirq_thrift._hamiltonians.operators import graphs, pauli
from cirq_thrift._runtime import checkpoint
from cirq_thrift._schedule.generators import HermitianStack, Span
from cirq_thrift._schedule.layers import EYE4, Gate, Layer, dagger, exponential
from cirq_thrift._schedule.packing import pack

_PATTERNS = ["".join(letters) for letters in itertools.product("IXYZ", repeat=2)][1:]
"""The 15 patterns other than II."""
_Term = tuple[dict[int, str], np.ndarray]
"""A term's letter on each qubit, and its coefficient in each channel."""


@dataclasses.dataclass(frozen=True, eq=False)
class Gadget:
    """A group of terms whose evolution is ladder^-1 exp(-i t generator) ladder.

    Attributes:
        ladder: The Cliffords that collapse the terms onto `pair`, in the order in which they run.
        pair: The two qubits that are left, ascending.
        generator: Shape (channels, 4, 4), the sum of the collapsed terms. Channel 0 is constant,
            and each other one is multiplied by a drive.
    """

    ladder: tuple[Gate, ...]
    pair: tuple[int, ...]
    generator: np.ndarray

    def gates(self, core: np.ndarray) -> list[Gate]:
        """Return the ladder, the gate `core` on the pair, and the ladder undone."""
        undo = [(qubits, dagger(matrix)) for qubits, matrix in reversed(self.ladder)]
        return [*self.ladder, (self.pair, core), *undo]

    def evolution(self, duration: float) -> list[Gate]:
        """Return the gates that evolve the constant channel for `duration`."""
        return self.gates(exponential(np.linalg.eigh(self.generator[0]), duration))


class ParityLadders:
    """The generator that evolves commuting terms exactly, one gadget after another."""

    exact = True
    directed = False

    def __init__(
        self, size: int, terms: pauli.Terms, couplers: Sequence[graphs.Edge] | None
    ) -> None:
        self.size, self.terms, self._gadgets = size, terms, collapse(terms, couplers)
        self._cores = HermitianStack(np.stack([g.generator for g in self._gadgets], axis=1))

    def layers(self, span: Span) -> tuple[Layer, ...]:
        """Return the layers of the evolution over `span`."""
        cores = zip(self._gadgets, self._cores.evolve(span))
        return pack(self.size, (gate for gadget, core in cores for gate in gadget.gates(core)))


def collapse(terms: pauli.Terms, couplers: Sequence[graphs.Edge] | None = None) -> list[Gadget]:
    """Collapse the terms onto pairs of qubits, and return their gadgets.

    The gadgets are ordered in rounds. Within a round, those of different supports share no qubit.

    Args:
        terms: Terms on two or more qubits.
        couplers: The pairs that gates should keep to; None allows any pair.
    """
    neighbours = None if couplers is None else graphs.adjacency(couplers)
    by_support: dict[tuple[int, ...], list[_Term]] = defaultdict(list)
    for string in sorted(terms):
        by_support[pauli.support(string)].append((dict(string), terms[string]))
    rounds: list[list[Gadget]] = []
    busy: dict[int, set[int]] = defaultdict(set)  # The rounds in which each qubit is used.
    for support, group in sorted(by_support.items()):
        tree = None if neighbours is None else graphs.spanning_tree(support, neighbours)
        qubits = support if tree is None else sorted(set(itertools.chain(*tree)))
        taken = set().union(*(busy[qubit] for qubit in qubits))
        first_free = next(k for k in itertools.count() if k not in taken)
        if first_free == len(rounds):
            rounds.append([])
        rounds[first_free] += _collapse(group, qubits, tree)
        for qubit in qubits:
            busy[qubit].add(first_free)
    return list(itertools.chain(*rounds))


def _collapse(
    group: list[_Term], qubits: Sequence[int], tree: list[graphs.Edge] | None
) -> Iterator[Gadget]:
    """Yield the gadgets of terms on one support. The group splits where no Clifford suits them all.

    Args:
        group: The terms.
        qubits: The support, and any other qubits of the tree.
        tree: The couplers that the ladder follows; None allows any pair.
    """
    # Each entry is a group, the depth of its ladder on each qubit that is left, and that ladder.
    pending: list[tuple[list[_Term], dict[int, int], tuple[Gate, ...]]] = [
        (group, dict.fromkeys(qubits, 0), ())
    ]
    while pending:
        checkpoint()
        group, depths, ladder = pending.pop()
        if len(depths) == 2:
            a, b = sorted(depths)
            generator = sum(
                value[:, None, None] * pauli.matrix(letters.get(a, "I") + letters.get(b, "I"))
                for letters, value in group
            )
            yield Gadget(ladder, (a, b), np.asarray(generator))
            continue
        leaf, stem = _next_pair(group, depths, tree)
        next_depths = {qubit: depth for qubit, depth in depths.items() if qubit != leaf}
        next_depths[stem] = 1 + max(depths[leaf], depths[stem])
        by_pattern: dict[str, list[_Term]] = defaultdict(list)
        for letters, value in group:
            by_pattern[letters.get(leaf, "I") + letters.get(stem, "I")].append((letters, value))
        while by_pattern:
            clifford, images = _clifford(tuple(sorted(by_pattern, reverse=True)))
            collapsed = [
                (letters | {stem: letter}, sign * value)
                for pattern, (sign, letter) in images.items()
                for letters, value in by_pattern.pop(pattern, ())
            ]
            rung = () if clifford is None else (((leaf, stem), clifford),)
            pending.append((collapsed, next_depths, ladder + rung))


def _next_pair(
    group: list[_Term], depths: dict[int, int], tree: list[graphs.Edge] | None
) -> tuple[int, int]:
    """Return the leaf and the stem of the next Clifford, among the qubits in `depths`.

    On a tree, the leaf is its end that is free first. Otherwise the two are the qubits on which the
    terms have the fewest different letters, so that the group splits late, and then the shallowest.
    """
    if tree is None:
        variety = {q: len({letters[q] for letters, _ in group}) for q in depths}
        leaf, stem = sorted(depths, key=lambda q: (variety[q], depths[q]))[:2]
        return leaf, stem
    neighbours = graphs.adjacency(e for e in tree if e[0] in depths and e[1] in depths)
    leaf = min((q for q in depths if len(neighbours[q]) == 1), key=depths.__getitem__)
    return leaf, neighbours[leaf][0]


def _anticommute(left: str, right: str) -> bool:
    """Return whether two patterns anticommute."""
    return sum(a != b and "I" not in (a, b) for a, b in zip(left, right)) == 1


@functools.cache
def _clifford(patterns: tuple[str, ...]) -> tuple[np.ndarray | None, dict[str, tuple[float, str]]]:
    """Return a Clifford that moves the first pattern, and any others it can, onto the stem.

    Returns:
        The matrix on (leaf, stem), or None if the first pattern needs no gate; and for each pattern
        that ends up on the stem alone, its sign and its letter there.
    """
    first = patterns[0]
    if first[0] == "I":
        return None, {"I" + letter: (1.0, letter) for letter in "IXYZ"}
    # A partner with the same first letter, or none, makes the Clifford cost a single CZ.
    options = sorted(patterns, key=lambda p: p[0] != first[0]) + _PATTERNS
    second = next(p for p in options if _anticommute(first, p))
    spare = [p for p in _PATTERNS if not (_anticommute(p, first) or _anticommute(p, second))]
    # The Clifford turns these four patterns into Z and X of the stem and of the leaf. Its rows are
    # therefore the joint eigenstates of z_leaf and z_stem, conjugated.
    z_stem, x_stem, z_leaf, x_leaf = map(pauli.matrix, (first, second, *spare[:2]))
    projector = (EYE4 + z_stem) @ (EYE4 + z_leaf)
    zero = projector[:, np.abs(projector.diagonal()).argmax()]
    zero = zero / np.linalg.norm(zero)
    clifford = np.array([zero, x_stem @ zero, x_leaf @ zero, x_leaf @ x_stem @ zero]).conj()
    images = {"II": (1.0, "I")}
    for pattern, letter in itertools.product(_PATTERNS, "XYZ"):
        image = clifford @ pauli.matrix(pattern) @ dagger(clifford)
        if sign := round(np.vdot(pauli.matrix("I" + letter), image).real / 4):
            images[pattern] = (float(sign), letter)
    return clifford, images

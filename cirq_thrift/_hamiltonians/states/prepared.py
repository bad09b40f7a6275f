"""Initial states that gates make from all zeros: product states, and the caller's circuits.

The qubits that a state's two-qubit gates connect form a *group*, and the state is the product of
its groups. Small groups are simulated, to learn which basis states they hold. That tells
whether a number of particles is definite, and which signs another mode order gives.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np

from cirq_thrift._hamiltonians.fermions import jordan_wigner
from cirq_thrift._hamiltonians.operators import pauli

Gate = tuple[tuple[int, ...], np.ndarray]
"""One or two indices and a matrix; the first index is the most significant."""

_MOST_SIMULATED = 16
"""The qubits of the largest group that is simulated."""
_NEGLIGIBLE = 1e-12
"""An amplitude or a matrix entry below this is rounding."""
_CZ = np.diag([1, 1, 1, -1]).astype(complex)
_TO_MINUS = np.array([[1, 1], [-1, 1]], dtype=complex) / np.sqrt(2)
_OPPOSITE = np.eye(4, dtype=complex)[[1, 0, 2, 3]]
"""Sets a second qubit in |0> to the opposite of the first."""


class _Group(NamedTuple):
    """Qubits that gates connect, and those gates.

    Attributes:
        occupied: Shape (states, qubits), the bits of each basis state that has an amplitude; None
            if the group is too large to tell.
    """

    qubits: list[int]
    gates: list[Gate]
    occupied: np.ndarray | None


@dataclasses.dataclass(frozen=True, eq=False)
class Prepared:
    """The state that `gates` make from all zeros, on `size` indices.

    For fermions it is a state of the qubits, and so depends on the mode order.
    """

    size: int
    gates: tuple[Gate, ...]

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """The ascending pairs that have a gate."""
        return sorted({(min(q), max(q)) for q, _ in self.gates if len(q) == 2})

    @functools.cached_property
    def causes(self) -> list[frozenset[int]]:
        """For each qubit, those from which gates lead to it."""
        causes = [frozenset([qubit]) for qubit in range(self.size)]
        for qubits, _ in self.gates:
            causes[qubits[0]] = causes[qubits[-1]] = causes[qubits[0]] | causes[qubits[-1]]
        return causes

    def bits_in(self, letter: str) -> tuple[int, ...] | None:
        """Return each qubit's outcome in this Pauli basis, if it is a product of certain ones."""
        if self.pairs:
            return None
        vectors = [_amplitudes(group.qubits, group.gates) for group in self._groups]
        images = [pauli.MATRICES[letter] @ vector for vector in vectors]
        signs = [np.sign(np.vdot(vector, image).real) for vector, image in zip(vectors, images)]
        misfit = max(np.abs(i - s * v).max() for v, i, s in zip(vectors, images, signs))
        return tuple(int(sign < 0) for sign in signs) if misfit < _NEGLIGIBLE else None

    def ones_in(self, qubits: Sequence[int], *, parity: bool = False) -> int | None:
        """Return the number of ones on `qubits`, or its parity; None if it may not be definite."""
        members, total = set(qubits), 0

        def counted(ones: np.ndarray) -> np.ndarray:
            return ones % 2 if parity else ones

        for group in self._groups:
            inside = np.array([qubit in members for qubit in group.qubits], dtype=int)
            if not inside.any():
                continue
            if group.occupied is None:
                values = _conserved_count(group, members, counted)
            else:
                values = set(counted(group.occupied @ inside).tolist())
            if len(values) != 1:
                return None
            total += values.pop()
        return total % 2 if parity else total

    def factors(self, widest: int = _MOST_SIMULATED) -> list[tuple[list[int], np.ndarray]] | None:
        """Return each group's qubits and amplitudes; None if one has more than `widest` qubits."""
        if any(len(group.qubits) > widest for group in self._groups):
            return None
        return [(group.qubits, _amplitudes(group.qubits, group.gates)) for group in self._groups]

    def variations(self) -> Iterator[list[int]]:
        """Yield sets of qubits that span the differences between the basis states that occur.

        Groups that are too large to simulate give none.
        """
        for qubits, _, occupied in self._groups:
            if occupied is not None:
                for row in _reduced_rows(occupied ^ occupied[0]).values():
                    yield [qubit for qubit, differs in zip(qubits, row) if differs]

    def mixed_parity(self) -> list[int] | None:
        """Return the qubits of a group that holds both even and odd numbers of ones, or None."""
        for group in self._groups:
            if group.occupied is not None and np.ptp(group.occupied.sum(axis=1) % 2):
                return group.qubits
        return None

    def within(self, qubits: Sequence[int]) -> Prepared:
        """Return the state that the gates within `qubits` make, with those numbered from zero."""
        index = {qubit: position for position, qubit in enumerate(qubits)}
        inside = [(on, matrix) for on, matrix in self.gates if index.keys() >= set(on)]
        return Prepared(
            len(qubits), tuple((tuple(map(index.__getitem__, on)), m) for on, m in inside)
        )

    def reordered(self, old: Sequence[int], new: Sequence[int]) -> Prepared:
        """Return the same state of fermions, carried from the mode order `old` to `new`.

        A basis state n gets the sign (-1)^(n M n), where M marks the pairs of modes that change
        places. That would take a CZ for each pair. But the basis states that occur are all of the
        form n = A x + b, modulo two, where x is the bits of a few *free* qubits. Written in x, most
        of the signs cancel: a covering by singlets keeps CZs only between singlets that cross.
        """
        exchanged = jordan_wigner.exchanged(old, new)
        if not exchanged.any():
            return self
        free, spans, offset = self._affine_hull
        quadratic = spans.T @ exchanged @ spans
        linear = quadratic.diagonal() + offset @ (exchanged + exchanged.T) @ spans
        signs: list[Gate] = [((free[k],), pauli.MATRICES["Z"]) for k in np.flatnonzero(linear % 2)]
        crossing = np.argwhere(np.triu(quadratic + quadratic.T, 1) % 2)
        signs += [((free[a], free[b]), _CZ) for a, b in crossing]
        if offset @ exchanged @ offset % 2:
            signs.append(((0,), -pauli.MATRICES["I"]))
        return Prepared(self.size, (*self.gates, *signs))

    @functools.cached_property
    def _groups(self) -> list[_Group]:
        """The groups, in the order of their first qubits."""
        graph = nx.empty_graph(self.size)
        graph.add_edges_from(self.pairs)
        components = sorted(map(sorted, nx.connected_components(graph)))
        number = {qubit: k for k, qubits in enumerate(components) for qubit in qubits}
        gates: list[list[Gate]] = [[] for _ in components]
        for gate in self.gates:
            gates[number[gate[0][0]]].append(gate)
        found = []
        for qubits, its_gates in zip(components, gates):
            occupied = None
            if len(qubits) <= _MOST_SIMULATED:
                occupied = np.argwhere(np.abs(_amplitudes(qubits, its_gates)) > _NEGLIGIBLE)
            found.append(_Group(qubits, its_gates, occupied))
        return found

    @functools.cached_property
    def _affine_hull(self) -> tuple[list[int], np.ndarray, np.ndarray]:
        """The free qubits, A of shape (size, free qubits), and b; see `reordered`."""
        free, columns, offset = [], [], np.zeros(self.size, dtype=int)
        for qubits, _, occupied in self._groups:
            if occupied is None:
                differences = np.eye(len(qubits), dtype=int)
            else:
                differences, offset[qubits] = occupied ^ occupied[0], occupied[0]
            for pivot, row in _reduced_rows(differences).items():
                free.append(qubits[pivot])
                columns.append(np.zeros(self.size, dtype=int))
                columns[-1][qubits] = row
                offset ^= offset[free[-1]] * columns[-1]
        return free, np.reshape(columns, (-1, self.size)).T.astype(int), offset


def from_zero(vector: np.ndarray) -> np.ndarray:
    """Return a 2x2 unitary that takes |0> to the vector."""
    a, b = vector.astype(complex)
    return np.array([[a, -np.conj(b)], [b, np.conj(a)]])


def singlets(pairs: Sequence[tuple[Sequence[int], Sequence[int]]], bits: Sequence[int]) -> Prepared:
    """Return singlets on pairs of sites, and `bits` elsewhere.

    A site is one spin, or its modes (up, down). For fermions the signs are right in a mode order
    that takes each pair's four modes together, as they are listed.
    """
    flip = pauli.MATRICES["X"]
    gates: list[Gate] = [((qubit,), flip) for qubit, bit in enumerate(bits) if bit]
    for first, second in pairs:
        gates.append(((first[0],), _TO_MINUS))
        opposites = [(first[0], second[0])]
        if len(first) == 2:
            opposites += [(first[0], first[1]), (first[1], second[1])]
        gates += [(pair, _OPPOSITE) for pair in opposites]
    return Prepared(len(bits), tuple(gates))


def applied(matrix: np.ndarray, axes: Sequence[int], amplitudes: np.ndarray) -> np.ndarray:
    """Return amplitudes with an axis for each qubit, after a gate on some of those axes."""
    first = range(len(axes))
    moved = np.moveaxis(amplitudes, axes, first)
    return np.moveaxis((matrix @ moved.reshape(len(matrix), -1)).reshape(moved.shape), first, axes)


def _amplitudes(qubits: Sequence[int], gates: Sequence[Gate]) -> np.ndarray:
    """Return the state that the gates make on `qubits`, with an axis for each of those."""
    state = np.zeros((2,) * len(qubits), dtype=complex)
    state.flat[0] = 1
    for on, matrix in gates:
        state = applied(matrix, [qubits.index(qubit) for qubit in on], state)
    return state


def _conserved_count(
    group: _Group, members: set[int], counted: Callable[[np.ndarray], np.ndarray]
) -> set[int]:
    """Return the count of ones on `members`, if the group's gates set bits and then conserve it.

    Otherwise the set is empty.
    """
    opening: dict[int, list[Gate]] = {qubit: [] for qubit in group.qubits}
    entangled: set[int] = set()
    for on, matrix in group.gates:
        if len(on) == 1 and on[0] not in entangled:
            opening[on[0]].append((on, matrix))
            continue
        entangled.update(on)
        counts = counted(np.array(list(np.ndindex((2,) * len(on)))) @ [q in members for q in on])
        if np.abs(matrix[counts[:, None] != counts]).max(initial=0) > _NEGLIGIBLE:
            return set()
    sizes = np.abs([_amplitudes([q], opening[q]) for q in group.qubits if q in members])
    if sizes.min(axis=1).max() > _NEGLIGIBLE:
        return set()
    return {int(counted(sizes.argmax(axis=1).sum()))}


def _reduced_rows(rows: np.ndarray) -> dict[int, np.ndarray]:
    """Return a basis of the rows' span modulo two, each under a column where only it has a one."""
    basis: dict[int, np.ndarray] = {}
    for column in range(rows.shape[1]):
        if len(holders := np.flatnonzero(rows[:, column])):
            row = rows[holders[0]]
            rows = rows ^ np.outer(rows[:, column], row)
            basis = {pivot: other ^ other[column] * row for pivot, other in basis.items()}
            basis[column] = row
    return basis

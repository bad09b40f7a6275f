"""A schedule that acts only if a control qubit c is 1, with its phase.

Each two-qubit gate is a core exp(i (x XX + y YY + z ZZ)) between one-qubit gates. Only the core is
controlled. After a CNOT from a to b it consists of three rotations (Vatan and Williams,
arXiv:quant-ph/0308006):

    CNOT   exp(i x X_a)   CZ   exp(-i y X_a)   exp(i z Z_b)   CZ CNOT

A rotation is controlled by halving it, and reversing one half unless c is 1. One pair of CZs from c
reverses both halves on a. So a gate of three CZs takes seven, one of two takes six, and a coupling
along one axis four. Where c is 0, all that is left is the product of the one-qubit gates on each
qubit. That is undone at the end, with two CZs for each.

On couplers the control *walks* to each gate by swaps, most of which merge with its own gates. It
keeps to a spanning tree, so the way home puts back every qubit that it has displaced.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from cirq_thrift._hamiltonians.operators import graphs, pauli
from cirq_thrift._layout.paulis.detours import detour
from cirq_thrift._runtime import checkpoint
from cirq_thrift._schedule.layers import (
    CNOT,
    CZ,
    EYE2,
    SWAP,
    Gate,
    Layer,
    dagger,
    identities,
    kron,
)
from cirq_thrift._schedule.packing import pack, repack
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._synthesis import kak

_ROUNDING = 1e-13
"""A smaller angle, or a smaller distance from the identity, gets no gate."""


class _Cored(NamedTuple):
    """A gate on `pair`: exp(i phase), times `after`, the core of these `angles`, and `before`."""

    pair: list[int]
    before: np.ndarray
    angles: np.ndarray
    after: np.ndarray
    phase: float


def controlled(
    schedule: Schedule, control: int, couplers: Sequence[graphs.Edge] | None = None
) -> Schedule:
    """Return the schedule under a `control` that it leaves idle, on `couplers` if given."""
    size, layers = schedule.size, repack(schedule.size, schedule)
    walk = _Walk(size, control, couplers, layers)
    when_off, phase = identities(size), schedule.phase
    for layer in layers:
        checkpoint()
        walk.add(*(gate for gate in layer if len(gate[0]) == 1))
        when_off = layer.singles @ when_off
        for gate in walk.nearest_first({tuple(gate.pair): gate for gate in _cored(layer)}):
            walk.add(*(((qubit,), matrix) for qubit, matrix in zip(gate.pair, gate.before)))
            near, far = sorted(gate.pair, key=walk.distance)  # A core is the same either way round.
            walk.add(*_controlled_core(control, near, far, *gate.angles))
            walk.add(*(((qubit,), matrix) for qubit, matrix in zip(gate.pair, gate.after)))
            when_off[gate.pair] = gate.after @ gate.before @ when_off[gate.pair]
            phase += gate.phase
    left_over = np.abs(when_off - EYE2).max(axis=(1, 2)) > _ROUNDING
    for qubit in walk.nearest_first({(q,): q for q in np.flatnonzero(left_over).tolist()}):
        walk.add(((control, qubit), _by_control(dagger(when_off[qubit]), EYE2)))
    walk.add(((control,), np.diag([1, np.exp(1j * phase)])))
    return Schedule(size, pack(size, walk.finished()))


def _cored(layer: Layer) -> Iterator[_Cored]:
    """Yield each two-qubit gate, with its largest angle as z and its smallest as y."""
    if not len(layer.pairs):
        return
    canonical = kak.Canonical(layer.gates)
    angles = canonical.coordinates()[:, [1, 2, 0]]
    cores = kak.core(angles)
    before, after = canonical.outer_gates(np.arange(len(cores)), cores)
    rebuilt = kron(after[:, 0], after[:, 1]) @ cores @ kron(before[:, 0], before[:, 1])
    phases = np.angle(np.einsum("kij,kij->k", rebuilt.conj(), layer.gates))
    yield from map(_Cored, layer.pairs.tolist(), before, angles, after, phases)


def _controlled_core(c: int, a: int, b: int, x: float, y: float, z: float) -> list[Gate]:
    """Return gates for exp(i (x XX + y YY + z ZZ)) on a and b if c is 1, and for nothing if not."""
    if abs(z) < _ROUNDING:
        return []
    coupling: list[Gate] = [((a, b), CZ)] if abs(y) > _ROUNDING else []
    gates: list[Gate] = [((a, b), CNOT)]

    def about_x(angle: float) -> list[Gate]:
        turn = pauli.rotation("X", angle)
        return [((a,), dagger(turn)), ((c, a), CZ), ((a,), turn)]

    if abs(x) > _ROUNDING:
        gates += [*about_x(x), *coupling, *about_x(y)]
    about_z = _by_control(EYE2, pauli.rotation("Z", -2 * z))
    return [*gates, ((c, b), about_z), *coupling, ((a, b), CNOT)]


def _by_control(if_zero: np.ndarray, if_one: np.ndarray) -> np.ndarray:
    return np.asarray(kron(np.diag([1, 0]), if_zero) + kron(np.diag([0, 1]), if_one))


class _Walk:
    """Puts gates on the couplers, by walking the control along a tree. Other gates take detours.

    The tree prefers the couplers that the `layers` use, so that walking keeps their pairs together.
    """

    def __init__(
        self,
        size: int,
        control: int,
        couplers: Sequence[graphs.Edge] | None,
        layers: Sequence[Layer],
    ) -> None:
        self._control, self._came_from = control, control
        self._place, self._gates = list(range(size)), list[Gate]()  # The qubit of each index.
        self._graph = None if couplers is None else nx.Graph(list(couplers))
        if self._graph is not None:
            used = {frozenset(pair) for layer in layers for pair in layer.pairs.tolist()}
            for a, b, attributes in self._graph.edges(data=True):
                attributes["unused"] = int(frozenset((a, b)) not in used)
            self._tree = nx.minimum_spanning_tree(self._graph, weight="unused")
            self._paths = dict(nx.all_pairs_shortest_path(self._tree))

    def distance(self, index: int) -> int:
        """Return how far the control is from an index."""
        return 0 if self._graph is None else len(self._path_to(self._place[index]))

    def nearest_first(self, by_indices: dict[tuple[int, ...], Any]) -> Iterator[Any]:
        """Yield the values, each time the one whose indices are then nearest to the control."""
        while by_indices:
            yield by_indices.pop(min(by_indices, key=lambda key: min(map(self.distance, key))))

    def add(self, *gates: Gate) -> None:
        """Add gates on indices."""
        for indices, matrix in gates:
            if len(indices) == 2 and self._control in indices:
                while not self._are_coupled(indices):
                    self._step(self._path_to(self._place[sum(indices) - self._control])[1])
            elif not self._are_coupled(indices):
                self._step_aside(indices)
            qubits = tuple(self._place[index] for index in indices)
            if self._are_coupled(indices):
                self._gates.append((qubits, matrix))
            else:
                self._gates += detour(nx.shortest_path(self._graph, *qubits), matrix)

    def finished(self) -> list[Gate]:
        """Return all gates, after which every index is back on its qubit."""
        if self._graph is not None:
            for qubit in self._path_to(self._control)[1:]:
                self._step(qubit)
        return self._gates

    def _are_coupled(self, indices: Sequence[int]) -> bool:
        pairs = itertools.pairwise(self._place[index] for index in indices)
        return self._graph is None or all(self._graph.has_edge(*pair) for pair in pairs)

    def _path_to(self, qubit: int) -> list[int]:
        return list(self._paths[self._place[self._control]][qubit])

    def _step_aside(self, indices: Sequence[int]) -> None:
        """If the control stands between two indices, let it pass one; onward if it can."""
        assert self._graph is not None
        here, ends = self._place[self._control], [self._place[index] for index in indices]
        for passed, other in sorted([ends, ends[::-1]], key=lambda e: e[0] == self._came_from):
            if self._tree.has_edge(here, passed) and self._graph.has_edge(here, other):
                self._step(passed)
                return

    def _step(self, qubit: int) -> None:
        """Swap the control with what is on a neighbouring qubit."""
        here = self._came_from = self._place[self._control]
        self._place[self._place.index(qubit)], self._place[self._control] = here, qubit
        self._gates.append(((here, qubit), SWAP))

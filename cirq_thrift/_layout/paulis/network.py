"""Wide terms by Pauli networks: one-qubit rotations between two-qubit Cliffords.

If the Cliffords so far make up C, and C P C^-1 acts on one qubit, then rotating that qubit evolves
the term P. The Cliffords are not undone after each term. A forward sweep ends in some frame, and
the backward sweep that follows it in a symmetric formula retraces every gate, so it ends at home.
"""

from __future__ import annotations

import dataclasses

import numpy as np

from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._layout.layout import Layout
from cirq_thrift._layout.paulis import cliffords, detours
from cirq_thrift._layout.paulis.chunks import Finder
from cirq_thrift._layout.paulis.events import Events
from cirq_thrift._layout.task import Task, Wiring
from cirq_thrift._schedule.gate_list import GateList
from cirq_thrift._schedule.generators import Generator, Span
from cirq_thrift._schedule.layers import EYE2, Layer, Turns, identities


def lay_out(task: Task, wiring: Wiring | None) -> Layout | None:
    """H0 as it is, and one part that holds every other term in the order of the best network."""
    partition = task.partition
    terms = partition.parts[0] if partition.term_by_term else pauli.add(*partition.parts)
    if not any(len(string) > 2 for string in terms):
        return None
    ordered = Partition(partition.hamiltonian, partition.h0, (terms,), term_by_term=True)
    if partition.commutes and not ordered.commutes:
        return None  # Gates that evolve a pair's terms together make one sweep exact.
    base = Layout(partition) if wiring is None else detours.layout(partition, wiring)
    strings = sorted(terms)
    finder = Finder(task.size, strings, base.couplers, symmetric=task.symmetric)
    if (events := finder.best(task.deepest, closed=ordered.commutes)) is None:
        return None
    rotations = events.sweep[:, 3] != 0
    part = {strings[k]: terms[strings[k]] for k in events.sweep[rotations, 1].tolist()}
    return NetworkLayout(
        dataclasses.replace(ordered, parts=(part,)), base.couplers, base.routes, events=events
    )


@dataclasses.dataclass(frozen=True, eq=False)
class NetworkLayout(Layout):
    """A layout whose one part is evolved term by term, by `events` or else one at a time."""

    events: Events | None = None

    def generator(self, terms: pauli.Terms) -> Generator:
        if not any(terms is part for part in self.partition.parts):
            return super().generator(terms)
        size = self.partition.hamiltonian.num_qubits
        return Network(size, terms, self.events or Finder(size, list(terms), None).in_order())


class Network:
    """Terms evolved one after another, by events whose rotations come in the order of the terms."""

    exact = False
    directed = True

    def __init__(self, size: int, terms: pauli.Terms, events: Events) -> None:
        self.terms, self._size, self._events = terms, size, events
        self._values = np.array(list(terms.values()))

    def layers(self, span: Span) -> tuple[Layer, ...]:
        """A sweep out of the home frame, or back to it. One of no duration is only the way."""
        if not span.duration:
            way_home = self._gates(self._events.closing, np.zeros(0))
            return (way_home if span.backward else way_home.inverse(),)
        angles = self._values @ span.integrals()
        gates = self._gates(self._events.sweep, -angles if span.backward else angles)
        return (gates.inverse() if span.backward else gates,)

    def _gates(self, events: np.ndarray, angles: np.ndarray) -> GateList:
        is_clifford = events[:, 3] == 0
        qubits, _, letters, signs = events[~is_clifford].T
        turn = (signs * angles)[:, None, None]
        matrices = np.cos(turn) * EYE2 - 1j * np.sin(turn) * cliffords.MATRICES[letters]
        turns = Turns(qubits, np.cumsum(is_clifford)[~is_clifford], matrices)
        pairs, rows = events[is_clifford, :2], events[is_clifford, 2]
        return GateList(pairs, cliffords.GATES, identities(self._size), rows, turns)

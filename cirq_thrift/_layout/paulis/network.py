"""The router for wide terms by Pauli networks: one-qubit rotations between two-qubit Cliffords.

The product C of the Cliffords so far is the frame. If C P C^-1 acts on one qubit, then rotating
that qubit evolves the term P. The Cliffords are not undone after each term, so a forward sweep ends
in some frame. The backward sweep that follows it in a symmetric formula retraces every gate, and
ends in the home frame, C = 1. With Cliffords c and rotations R:

    home   c1 R1 c2 c3 R2 R3 c4 R4  |  R4 c4 R3 R2 c3 c2 R1 c1   home
                forward sweep              backward sweep

`chunks` divides the terms among networks, `frame_search` finds each, and `events` joins them.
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
from cirq_thrift._layout.paulis.frame_search import is_clifford
from cirq_thrift._layout.task import Task, Wiring
from cirq_thrift._schedule.gate_list import GateList
from cirq_thrift._schedule.generators import Generator, Span
from cirq_thrift._schedule.layers import EYE2, Layer, Turns, identities


def lay_out(task: Task, wiring: Wiring | None) -> Layout | None:
    """Return a layout with H0 as it is, and one part of all other terms in a network's order.

    Returns None if no term of H1 is wide, if no network is found within `task.deepest`, if
    evolving the terms one by one would spoil a sweep that is exact, or if they act in turns.
    """
    partition = task.partition
    terms = partition.parts[0] if partition.term_by_term else pauli.add(*partition.parts)
    if partition.hamiltonian.is_piecewise or not any(len(string) > 2 for string in terms):
        return None
    ordered = Partition(partition.hamiltonian, partition.h0, (terms,), term_by_term=True)
    if partition.commutes and not ordered.commutes:
        return None  # Gates that evolve a pair's terms together make one sweep exact.
    base = Layout(partition) if wiring is None else detours.layout(partition, wiring)
    strings = sorted(terms)
    finder = Finder(task.size, strings, base.couplers, symmetric=task.symmetric)
    if (events := finder.best(task.deepest, closed=ordered.commutes)) is None:
        return None
    order = events.sweep[~is_clifford(events.sweep), 1].tolist()
    part = {strings[k]: terms[strings[k]] for k in order}
    return NetworkLayout(
        dataclasses.replace(ordered, parts=(part,)), base.couplers, base.routes, events=events
    )


@dataclasses.dataclass(frozen=True, eq=False)
class NetworkLayout(Layout):
    """A layout whose one part is evolved term by term.

    Attributes:
        events: The network of that part. With None, as in a layout that is restricted to a window,
            each term gets a separate network, so that the order of the terms is kept.
    """

    events: Events | None = None

    def generator(self, terms: pauli.Terms) -> Generator:
        """Return the network if `terms` is the part, and the usual evolution for H0."""
        if not any(terms is part for part in self.partition.parts):
            return super().generator(terms)
        size = self.partition.hamiltonian.num_qubits
        return Network(size, terms, self.events or Finder(size, list(terms), None).in_order())


class Network:
    """The generator that evolves terms one after another, by a Pauli network.

    Args:
        size: The number of qubits.
        terms: The terms, in the order in which `events` rotates them.
        events: The Cliffords and rotations.
    """

    exact = False
    directed = True

    def __init__(self, size: int, terms: pauli.Terms, events: Events) -> None:
        self.terms, self._size, self._events = terms, size, events
        self._values = np.array(list(terms.values()))

    def layers(self, span: Span) -> tuple[Layer, ...]:
        """Return the gates of one sweep over `span`.

        A forward sweep leads from the home frame to the network's last frame, and a backward sweep
        leads back. A span of zero duration gives only the Cliffords between those two frames.
        """
        if not span.duration:
            way_home = self._gates(self._events.closing, np.zeros(0))
            return (way_home if span.backward else way_home.inverse(),)
        angles = self._values @ span.integrals()
        gates = self._gates(self._events.sweep, -angles if span.backward else angles)
        return (gates.inverse() if span.backward else gates,)

    def _gates(self, events: np.ndarray, angles: np.ndarray) -> GateList:
        """Return the gates of `events`, in which rotation k is exp(-i angles[k] string)."""
        mask = is_clifford(events)
        qubits, _, letters, signs = events[~mask].T
        signed = (signs * angles)[:, None, None]
        matrices = np.cos(signed) * EYE2 - 1j * np.sin(signed) * cliffords.MATRICES[letters]
        cliffords_before = np.cumsum(mask)[~mask]
        turns = Turns(qubits, cliffords_before, matrices)
        pairs, gate_numbers = events[mask, :2], events[mask, 2]
        return GateList(pairs, cliffords.GATES, identities(self._size), gate_numbers, turns)

"""Joining the Pauli networks of several chunks of strings into one sweep.

Each network leaves its qubits in a frame, which must be undone before a later network uses any of
them. If no later network does, the undoing is put off to the closing, which is needed only when no
backward sweep follows. For networks A, B and C, of which C overlaps the other two:

               sweep                 closing
    qubit 0    A  A^-1
    qubit 1    A  A^-1  C            C^-1
    qubit 2    B  B^-1  C            C^-1
    qubit 3    B  B^-1
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cirq_thrift._layout.paulis.frame_search import SearchResult, is_clifford


class Events(NamedTuple):
    """The Cliffords and rotations of a whole sweep, in rows as in `SearchResult.events`.

    Attributes:
        sweep: Every rotation, and the Cliffords that are needed to reach them.
        closing: The Cliffords that undo the frame in which the sweep ends.
    """

    sweep: np.ndarray
    closing: np.ndarray


class ChunkNetwork(NamedTuple):
    """The network of one chunk, whose events number its strings and qubits from zero.

    Attributes:
        strings: The position of each of its strings in the list of all strings.
        qubits: The number of each of its qubits in the whole system.
        result: The network.
    """

    strings: list[int]
    qubits: list[int]
    result: SearchResult


def joined(networks: Sequence[ChunkNetwork]) -> Events:
    """Return the events that run the networks in turn, numbered as in the whole system."""
    sweep, closing = [], []
    used_later: set[int] = set()
    for _, qubits, result in reversed(networks):
        in_sweep = result.events if used_later.isdisjoint(qubits) else result.there_and_back
        sweep.append(in_sweep)
        closing.append(result.there_and_back[len(in_sweep) :])
        used_later.update(qubits)
    return Events(_renumbered(sweep[::-1], networks), _renumbered(closing[::-1], networks))


def _renumbered(pieces: list[np.ndarray], networks: Sequence[ChunkNetwork]) -> np.ndarray:
    """Return one piece of events per network, joined, with the numbers of the whole system."""
    events = np.concatenate(pieces)
    network_of_row = np.repeat(np.arange(len(pieces)), list(map(len, pieces)))

    def renumber(rows: np.ndarray | slice, column: int, numbers: list[list[int]]) -> None:
        """Replace each entry k that belongs to network n by numbers[n][k]."""
        flat = np.fromiter(itertools.chain.from_iterable(numbers), np.int32)
        offsets = np.cumsum([0, *map(len, numbers)])
        events[rows, column] = flat[events[rows, column] + offsets[network_of_row[rows]]]

    qubits, cliffords = [network.qubits for network in networks], is_clifford(events)
    renumber(slice(None), 0, qubits)
    renumber(cliffords, 1, qubits)
    renumber(~cliffords, 1, [network.strings for network in networks])
    return events

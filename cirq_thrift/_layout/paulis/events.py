"""Joining the Pauli networks of several chunks into one sweep."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cirq_thrift._layout.paulis.frame_search import Found


class Events(NamedTuple):
    """Networks run one after another, with rows as in `frame_search.Found`.

    Attributes:
        sweep: Every rotation, and the Cliffords before the last ones.
        closing: The Cliffords that then bring the frame home.
    """

    sweep: np.ndarray
    closing: np.ndarray


class Placed(NamedTuple):
    """A chunk's network, and the strings and qubits that its events number."""

    strings: list[int]
    qubits: list[int]
    found: Found


def joined(networks: Sequence[Placed]) -> Events:
    """Each network and its undoing; an undoing that nothing waits for is left for the closing."""
    sweep, closing = [], []
    used: set[int] = set()
    for _, qubits, found in reversed(networks):
        sweep.append(found.events if used.isdisjoint(qubits) else found.there_and_back)
        closing.append(found.there_and_back[len(sweep[-1]) :])
        used.update(qubits)
    return Events(_renumbered(sweep[::-1], networks), _renumbered(closing[::-1], networks))


def _renumbered(pieces: list[np.ndarray], networks: Sequence[Placed]) -> np.ndarray:
    """Events of each network, joined, with the qubits and strings of the whole system."""
    events = np.concatenate(pieces)
    owner = np.repeat(np.arange(len(pieces)), list(map(len, pieces)))
    qubits, strings = [n.qubits for n in networks], [n.strings for n in networks]
    is_clifford = events[:, 3] == 0
    for column, rows, lists in (
        (0, ..., qubits),
        (1, is_clifford, qubits),
        (1, ~is_clifford, strings),
    ):
        names = np.fromiter(itertools.chain.from_iterable(lists), np.int32)
        offsets = np.cumsum([0, *map(len, lists)])
        events[rows, column] = names[events[rows, column] + offsets[owner[rows]]]
    return events

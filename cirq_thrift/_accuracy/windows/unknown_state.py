"""How much of the state the windows have not computed, and how far that can matter.

A window knows the state only while nothing arrives from outside it. To see whether something does,
*witnesses* are read everywhere: every spin, and every pair of neighbours. Each is evolved exactly
in a smaller and in a larger window. Where the two means differ, something has outrun the smaller
window, as a travelling excitation does at the place that it leaves.

A window shows what has crossed its radius once. What keeps leaking out of it comes back from its
edge, and what keeps arriving is missed. So the differences count once for each radius that a signal
can cover in the time.

That test cannot see a start that is wrong in both windows alike. So the preparation is followed
too: all gates that lead to a witness must lie within its window, unless that has its true state.

Whatever is unknown at one qubit may matter at all that it can influence. An operator spreads no
faster than exp(2 |t| h), where h is the matrix of the couplings' strengths (Chen and Lucas,
arXiv:1905.03682).
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np
import scipy.linalg

from cirq_thrift._accuracy.windows import choosing
from cirq_thrift._accuracy.windows.light_cones import LightCones, window_sizes
from cirq_thrift._accuracy.windows.running import Pieces, state_within
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.states.determinants import Determinant

_MOST_QUBITS = 2000
"""On more, every qubit is taken to influence all others, which saves a large matrix."""
_MOST_RADIANS = 300
"""So it is beyond this product of the time and a qubit's couplings, where exp would overflow."""


class Unknown(NamedTuple):
    """What windows do not know of the state at each qubit.

    Attributes:
        change: How far the mean of a witness there may be off.
        is_unprepared: Whether its preparation reaches out of its window, so that nothing is known.
    """

    change: np.ndarray
    is_unprepared: np.ndarray


def unknown_state(pieces: Pieces, butterfly: pauli.String = ()) -> Unknown:
    """Return what is unknown after the evolution or, with a butterfly, after its echo."""
    partition, strings = pieces.partition, _witnesses(pieces)
    sizes, size = window_sizes(partition), partition.hamiltonian.num_qubits
    if sizes.final >= size and _is_connected(pieces):
        return Unknown(np.zeros(size), np.zeros(size, dtype=bool))
    small, large = (LightCones(pieces, strings, qubits) for qubits in sizes[:2])
    changes = np.abs(large.exact_means() - small.exact_means())
    if choosing.is_long_range(partition):
        changes *= _still_to_come(pieces, strings, small, large)
    changes += _misfits(pieces, strings, large.windows)
    if butterfly:
        changes = np.maximum(changes, _changes_of_echo(pieces, strings, butterfly))
    changes *= _radii_covered(pieces, large.windows)
    unknown = Unknown(np.zeros(size), np.zeros(size, dtype=bool))
    for string, change, is_cut in zip(strings, changes, unprepared(pieces, strings, large.windows)):
        for qubit, _ in string:
            unknown.change[qubit] = max(unknown.change[qubit], change)
            unknown.is_unprepared[qubit] |= is_cut
    return unknown


def unprepared(
    pieces: Pieces, strings: Sequence[pauli.String], windows: Sequence[tuple[int, ...]]
) -> np.ndarray:
    """Return for each string whether a gate of the preparation that leads to it leaves its window.

    Couplings of long range see all qubits, so there any gate on two qubits counts.
    """
    if choosing.is_long_range(pieces.partition):
        return np.full(len(strings), is_entangled(pieces))
    if (state := pieces.entangling_gates) is None:
        return np.zeros(len(strings), dtype=bool)
    return np.array(
        [
            pieces.mixture(window) is None
            and not all(state.causes[qubit].issubset(window) for qubit in pieces.acted_on(string))
            for string, window in zip(strings, windows)
        ],
        dtype=bool,
    )


def is_entangled(pieces: Pieces) -> bool:
    """Return whether the initial state may be anything but a product over the qubits."""
    return isinstance(pieces.question.state, Determinant) or pieces.entangling_gates is not None


def influence(hamiltonian: Hamiltonian, time: float) -> np.ndarray:
    """Return for each pair of qubits a bound, up to one, on how much they affect each other."""
    size = hamiltonian.num_qubits
    everywhere = np.broadcast_to(1.0, (size, size))
    if size > _MOST_QUBITS:
        return everywhere
    radians = np.zeros((size, size))
    for pair, angle in _radians(hamiltonian, time).items():
        radians[pair] = angle
    if radians.sum(axis=0).max() > _MOST_RADIANS:
        return everywhere
    return np.asarray(np.minimum(1.0, np.abs(scipy.linalg.expm(radians))))


def _radians(hamiltonian: Hamiltonian, time: float) -> dict[tuple[int, ...], float]:
    """Return 2 |t| times the total strength of the terms on each ordered pair of qubits."""
    durations, radians = np.array([abs(time)]), defaultdict[tuple[int, ...], float](float)
    if (drives := hamiltonian.drives) is not None:
        durations = abs(time) * drives.mean_sizes(*sorted((0.0, time)))
    for string, value in hamiltonian.terms.items():
        for pair in itertools.permutations(pauli.support(string), 2):
            radians[pair] += 2 * np.abs(value) @ durations
    return radians


def _radii_covered(pieces: Pieces, windows: Sequence[tuple[int, ...]]) -> np.ndarray:
    """Return how often a signal can cover each window's radius, but at least once.

    It passes as many bonds as their mean `_radians`, which is exact for hopping on a uniform chain.
    """
    partition = pieces.partition
    graph, sites = choosing.neighbour_graph(partition), partition.sites
    radians = _radians(partition.hamiltonian, pieces.question.time)
    covered = dict.fromkeys(windows, 1.0)
    for window in covered:
        within = nx.Graph(graph.subgraph(partition.site_of[qubit] for qubit in window))
        of_bonds = [
            max(radians[pair] for pair in itertools.product(sites[a], sites[b]))
            for a, b in within.edges
        ]
        if of_bonds:
            covered[window] = max(1.0, 2 * np.mean(of_bonds) / nx.diameter(within))
    return np.array([covered[window] for window in windows])


def _witnesses(pieces: Pieces) -> list[pauli.String]:
    """Return each letter on every qubit, and on both of all neighbours. Fermions have Z alone."""
    partition = pieces.partition
    sites, size = partition.sites, partition.hamiltonian.num_qubits
    groups = [(qubit,) for qubit in range(size)] + [site for site in sites if len(site) > 1]
    for a, b in choosing.neighbour_graph(partition).edges:
        groups += zip(sites[a], sites[b])
    letters = "Z" if partition.bare_hops or partition.paired_sites else "XYZ"
    return [tuple((q, letter) for q in sorted(group)) for group in groups for letter in letters]


def _is_connected(pieces: Pieces) -> bool:
    """Return whether a window that is large enough would grow to hold every qubit."""
    size = pieces.partition.hamiltonian.num_qubits
    ((window, _),) = choosing.around(pieces.partition, {0: [0]}, size)
    return len(window) == size


def _still_to_come(
    pieces: Pieces, strings: Sequence[pauli.String], small: LightCones, large: LightCones
) -> np.ndarray:
    """Return the change that each string's couplings of long range may still bring.

    It is a multiple of the change between the two windows: the ratio of the squared couplings that
    the larger leaves out to those that it has taken in, but at least one.
    """
    squares, factors = choosing.couplings(pieces.partition) ** 2, []
    for string, *windows in zip(strings, small.windows, large.windows):
        row = squares[list(pauli.support(string))].sum(axis=0)
        before, now = (row.sum() - row[list(window)].sum() for window in windows)
        # Where the larger window has taken in nothing, the mean share of its new qubits stands in.
        taken_in = max(before - now, now / len(row))
        factors.append(max(1.0, now / taken_in) if taken_in > 0 else 1.0)
    return np.array(factors)


def _misfits(
    pieces: Pieces, strings: Sequence[pauli.String], windows: Sequence[tuple[int, ...]]
) -> np.ndarray:
    """Return how far the orbitals in each string's window are from the true ones, at its modes."""
    state, misfits = pieces.question.state, np.zeros(len(strings))
    if isinstance(state, Determinant):
        for window in set(windows):
            stand_in = state_within(state, window)
            assert isinstance(stand_in, Determinant)
            rows = state.density[list(window)].astype(complex)
            rows[:, window] -= stand_in.density
            of_mode = dict(zip(window, 2 * np.linalg.norm(rows, axis=1)))
            for k in (k for k, own in enumerate(windows) if own == window):
                misfits[k] = max(of_mode[qubit] for qubit, _ in strings[k])
    return misfits


def _changes_of_echo(
    pieces: Pieces, strings: Sequence[pauli.String], butterfly: pauli.String
) -> np.ndarray:
    """Return the change of each witness's echo from the smaller window to the larger.

    A window leaves what lies outside it as it began.
    """
    sizes = window_sizes(pieces.partition)[:2]
    small, large = (LightCones(pieces, strings, qubits, butterfly) for qubits in sizes)
    in_small, in_large = (
        np.array([set(pauli.support(string)).issubset(cones.windows[0]) for string in strings])
        for cones in (small, large)
    )
    at_start = large.exact_means(at_start=True)
    before = np.where(in_small, small.exact_means(), at_start)
    return np.where(in_large, np.abs(large.exact_means() - before), 0.0)

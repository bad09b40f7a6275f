"""The router for two-qubit terms on any graph. It chooses placement, swaps and order together.

A few searches (`swap_search`) run side by side, each from a different placement, and each gives a
timetable of the gates and swaps of one sweep. The levels of the cheapest timetable become the parts
of the Hamiltonian, so every splitting and formula applies, THRIFT included. Its swaps become a
`Track`, along which schedules walk forward and backward.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cirq_thrift._hamiltonians.operators import graphs, pauli
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._hamiltonians.ranges import short_couplings
from cirq_thrift._layout import placement
from cirq_thrift._layout.embedding import Host, embed
from cirq_thrift._layout.layout import Layout
from cirq_thrift._layout.swaps.swap_search import SwapSearch
from cirq_thrift._layout.swaps.timetable import Timetable
from cirq_thrift._layout.task import Task, Wiring
from cirq_thrift._layout.track import Track
from cirq_thrift._runtime import in_threads
from cirq_thrift._schedule.layers import SWAP

_DENSE = 0.3
"""The share of all pairs that must interact for the swap network on a line to be worth trying."""
_OPENING_LEVELS = 2
"""The swap network on a line meets all neighbours in so many levels."""
_SEARCHED_MORE = range(8, 57)
"""The numbers of qubits that get four searches rather than two. At these sizes searches differ by a
tenth in depth, and four of them take under two seconds."""

Gates = tuple[tuple[graphs.Edge, int], ...]
"""Each interacting pair, ascending, with the native gates that it takes. Unlike a dict, it can be
the key of a cache."""


class _Solution(NamedTuple):
    """The host's vertex for each index, and the timetable that starts from there."""

    spots: tuple[int, ...]
    table: Timetable


def place(task: Task, host: Host) -> Sequence[int] | None:
    """Return the vertex of each index at the start of the cheapest timetable.

    Returns None unless the widest terms act on two qubits and the host has room.
    """
    if not _applies(task):
        return None
    solution = _best_solution(task.size, _gates(task.partition), host, task.partition.commutes)
    return None if solution is None else solution.spots


def lay_out(task: Task, wiring: Wiring | None) -> Layout | None:
    """Return the layout whose parts are a timetable's levels, and whose route follows its swaps.

    Returns None unless there are couplers and the widest terms act on two qubits.
    """
    if wiring is None or not _applies(task):
        return None
    partition, gates = task.partition, _gates(task.partition)
    solution = _best_solution(task.size, gates, wiring.host, partition.commutes)
    if solution is not None and solution.spots == wiring.spots[: task.size]:
        table = solution.table  # Qubits that came from `place` keep the swaps that chose them.
    else:
        table = _best_timetable_on(gates, wiring, partition.commutes)
    level_of = {
        operation.pair: number
        for number, level in enumerate(table.levels)
        for operation in level
        if operation.interacts
    }
    if not partition.parts_are_fixed:
        partition = _regrouped(partition, level_of)
    stations = {pair: [level] for pair, level in level_of.items()}
    moves = [[(pair, SWAP) for pair in pairs] for pairs in table.swaps()]
    track = Track(len(wiring.spots), moves, stations)
    return Layout(partition, wiring.couplers, (track.packed_route,), suits_expansions=False)


def _applies(task: Task) -> bool:
    return task.partition.hamiltonian.locality == 2


def _regrouped(partition: Partition, level_of: Mapping[graphs.Edge, int]) -> Partition:
    """Return the partition with one part for each level that has terms of H1.

    Short couplings among ones of long range keep parts of their own, if they all come at the start,
    where that takes no further swaps.
    """
    short = short_couplings(partition.hamiltonian)
    if any(level_of[a, b] >= _OPENING_LEVELS for (a, _), (b, _) in short):
        short = set()
    parts: dict[tuple[bool, int], pauli.Terms] = defaultdict(dict)
    for string, value in pauli.add(*partition.parts).items():
        if len(string) == 2:
            (a, _), (b, _) = string
            parts[string not in short, level_of[a, b]][string] = value
        else:  # A one-qubit term goes with the first gates, as it does without routing.
            parts[True, 0][string] = value
    levels = tuple(parts[level] for level in sorted(parts))
    return dataclasses.replace(partition, parts=levels, swapped=True)


def _gates(partition: Partition) -> Gates:
    """Return each pair's native gates: three if it couples along three axes, and otherwise two."""
    couplings: dict[graphs.Edge, np.ndarray] = defaultdict(lambda: np.zeros((3, 3)))
    for string in partition.hamiltonian.terms:
        if len(string) == 2:
            (a, first), (b, second) = string
            couplings[a, b]["XYZ".index(first), "XYZ".index(second)] = 1
    gates = []
    for pair in sorted(couplings):
        axes = min(couplings[pair].any(axis=0).sum(), couplings[pair].any(axis=1).sum())
        gates.append((pair, max(2, int(axes))))
    return tuple(gates)


@functools.lru_cache(maxsize=16)
def _best_solution(size: int, gates: Gates, host: Host, one_sweep: bool) -> _Solution | None:
    """Return the cheapest result of searches that choose the placement too; None if none fits."""
    pairs = [pair for pair, _ in gates]
    weights = np.zeros((size, size))
    weights[*np.transpose(pairs)] = 1

    def solve(
        spots: Sequence[int] | None, run: Callable[[SwapSearch], Timetable]
    ) -> _Solution | None:
        if spots is None:
            return None
        wiring = Wiring.connecting(host, spots, pairs)
        table = run(SwapSearch(dict(gates), wiring.piece, free=len(wiring.spots) == size))
        return _Solution(tuple(wiring.spots[position] for position in table.start[:size]), table)

    def annealed(seed: int) -> _Solution | None:
        spots = placement.compact(host, weights + weights.T, seed)
        return solve(spots, lambda search: search.annealed(seed))

    def on_line() -> _Solution | None:
        return solve(_line(host, size, gates), lambda search: search.on_line(range(size)))

    jobs: list[Callable[[], _Solution | None]] = [
        functools.partial(annealed, seed) for seed in _seeds(size)
    ]
    solutions = [solution for solution in in_threads([*jobs, on_line]) if solution is not None]
    return min(solutions, key=lambda option: _price(option.table, gates, one_sweep), default=None)


@functools.lru_cache(maxsize=16)
def _best_timetable_on(gates: Gates, wiring: Wiring, one_sweep: bool) -> Timetable:
    """Return the cheapest timetable that starts from the placement of `wiring`."""
    search = SwapSearch(dict(gates), wiring.piece, free=False)
    tables = in_threads(
        [functools.partial(search.annealed, seed) for seed in _seeds(len(wiring.spots))]
    )
    if (line := _line(wiring.piece, len(wiring.spots), gates)) is not None:
        tables.append(search.on_line(line))
    return min(tables, key=lambda table: _price(table, gates, one_sweep))


def _price(table: Timetable, gates: Gates, one_sweep: bool) -> float:
    """Return the price of a timetable, including the way home if there is only `one_sweep`.

    Terms that commute need no backward sweep, so there every swap is paid for twice.
    """
    return (table.with_way_home(dict(gates)) if one_sweep else table).price


def _seeds(size: int) -> range:
    return range(4 if size in _SEARCHED_MORE else 2)


def _line(host: Host, size: int, gates: Gates) -> Sequence[int] | None:
    """Return a path of `size` vertices, or None if there is none or too few pairs interact."""
    if len(gates) < _DENSE * size * (size - 1) / 2:
        return None
    return embed(host, size, list(itertools.pairwise(range(size))))

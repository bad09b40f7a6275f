"""Two-qubit terms on any graph: the placement, the swaps and the order of terms together.

A few searches run side by side, each from its own placement. The levels of the best timetable
become the parts of the Hamiltonian, so every splitting and formula applies, THRIFT included. One
sweep is routed, and schedules walk along its swaps, forward and backward.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from cirq_thrift._hamiltonians.operators import graphs, pauli
from cirq_thrift._hamiltonians.partition import Partition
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
"""The share of all pairs beyond which the swap network on a line may win."""
_SEARCHED_MORE = range(8, 57)
"""Sizes at which searches differ by a tenth in depth, and four of them take under two seconds."""

Gates = tuple[tuple[graphs.Edge, int], ...]
"""Each interacting pair, ascending, with the native gates that it takes."""
_Found = tuple[tuple[int, ...], Timetable]
"""The vertex of each index, and the timetable there."""


def place(task: Task, host: Host) -> Sequence[int] | None:
    """The placement that comes with the best swaps."""
    if not _applies(task):
        return None
    found = _placed(task.size, _gates(task.partition), host, task.partition.commutes)
    return found and found[0]


def lay_out(task: Task, wiring: Wiring | None) -> Layout | None:
    """The parts in the order of a timetable, and the track of its swaps."""
    if wiring is None or not _applies(task):
        return None
    partition, gates = task.partition, _gates(task.partition)
    # Qubits that came from `place` get the swaps that they were chosen with.
    spots, table = _placed(task.size, gates, wiring.host, partition.commutes) or (None, None)
    if table is None or spots != wiring.spots[: task.size]:
        table = _routed(gates, wiring, partition.commutes)
    station = {o.pair: k for k, level in enumerate(table.levels) for o in level if o.interacts}
    parts: list[pauli.Terms] = [{} for _ in table.levels]
    for string, value in pauli.add(*partition.parts).items():
        # A one-qubit term outside H0 goes with the first gates, as it does without routing.
        parts[station[string[0][0], string[1][0]] if len(string) == 2 else 0][string] = value
    if not partition.parts_are_fixed:
        partition = dataclasses.replace(partition, parts=tuple(filter(None, parts)))
    stations = {pair: [level] for pair, level in station.items()}
    moves = [[(pair, SWAP) for pair in pairs] for pairs in table.swaps()]
    track = Track(len(wiring.spots), moves, stations)
    return Layout(partition, wiring.couplers, (track.packed_route,), suits_expansions=False)


def _applies(task: Task) -> bool:
    return task.partition.hamiltonian.locality == 2


def _gates(partition: Partition) -> Gates:
    """A coupling takes three native gates if it acts along three axes, and two otherwise."""
    couplings: dict[graphs.Edge, np.ndarray] = defaultdict(lambda: np.zeros((3, 3)))
    for string in partition.hamiltonian.terms:
        if len(string) == 2:
            (a, first), (b, second) = string
            couplings[a, b]["XYZ".index(first), "XYZ".index(second)] = 1
    axes = {pair: min(c.any(axis=0).sum(), c.any(axis=1).sum()) for pair, c in couplings.items()}
    return tuple((pair, max(2, int(axes[pair]))) for pair in sorted(axes))


@functools.lru_cache(maxsize=16)
def _placed(size: int, gates: Gates, host: Host, one_sweep: bool) -> _Found | None:
    """The best of the searches that choose the placement too."""
    pairs = [pair for pair, _ in gates]
    weights = np.zeros((size, size))
    weights[*np.transpose(pairs)] = 1

    def search(
        spots: Sequence[int] | None, run: Callable[[SwapSearch], Timetable]
    ) -> _Found | None:
        if spots is None:
            return None
        wiring = Wiring.connecting(host, spots, pairs)
        table = run(SwapSearch(dict(gates), wiring.piece, free=len(wiring.spots) == size))
        return tuple(wiring.spots[site] for site in table.start[:size]), table

    def annealed(seed: int) -> _Found | None:
        spots = placement.compact(host, weights + weights.T, seed)
        return search(spots, lambda swaps: swaps.annealed(seed))

    def on_line() -> _Found | None:
        line = _line(host, size, gates)
        return search(line, lambda swaps: swaps.on_line(range(size)))

    jobs: list[Callable[[], _Found | None]] = [
        functools.partial(annealed, seed) for seed in _seeds(size)
    ]
    found = filter(None, in_threads([*jobs, on_line]))
    return min(found, key=lambda option: _price(option[1], gates, one_sweep), default=None)


@functools.lru_cache(maxsize=16)
def _routed(gates: Gates, wiring: Wiring, one_sweep: bool) -> Timetable:
    """The best timetable for a placement that is given."""
    search = SwapSearch(dict(gates), wiring.piece, free=False)
    tables = in_threads(
        [functools.partial(search.annealed, seed) for seed in _seeds(len(wiring.spots))]
    )
    if (line := _line(wiring.piece, len(wiring.spots), gates)) is not None:
        tables.append(search.on_line(line))
    return min(tables, key=lambda table: _price(table, gates, one_sweep))


def _price(table: Timetable, gates: Gates, one_sweep: bool) -> float:
    """Terms that commute need no backward sweep, so there every swap is paid for twice."""
    return (table.with_way_home(dict(gates)) if one_sweep else table).price


def _seeds(size: int) -> range:
    return range(4 if size in _SEARCHED_MORE else 2)


def _line(host: Host, size: int, gates: Gates) -> Sequence[int] | None:
    """A path of `size` vertices, if there is one and the graph is dense."""
    if len(gates) < _DENSE * size * (size - 1) / 2:
        return None
    return embed(host, size, list(itertools.pairwise(range(size))))

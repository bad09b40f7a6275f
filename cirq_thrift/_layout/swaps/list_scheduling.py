"""From layers of swaps to the order of every gate, by list scheduling on native durations.

A gate that shares its pair with a swap merges into it. Any other gate may run whenever its two
indices are neighbours, and must run before the swap that parts them for good. Time advances in
native gates; of the operations that could start, those with the most work behind them go first.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from cirq_thrift._hamiltonians.operators import graphs
from cirq_thrift._layout.swaps.timetable import SWAP_DURATION, Durations, Operation, Timetable

_OPERATIONS_TRIED, _MOST_TRIES = 10_000, 12
"""Timetables differ by about a tenth, so several are made while that takes little time."""
_FAVOURS = (0.3, 1.0, 3.0, 10.0)
"""How much more work, in native gates, it may take to go ahead of a favoured matching."""


def best_timetable(
    sites: np.ndarray, durations: Durations, couplers: Sequence[graphs.Edge]
) -> Timetable:
    """The best of several timetables.

    Args:
        sites: Shape (indices, stations). Every pair must be coupled at some station.
        durations: The native gates that each ascending pair of indices takes.
        couplers: Ascending pairs of sites, sorted.
    """
    coupled = graphs.distances(len(sites), couplers) == 1
    sites = _without_useless_swaps(sites, np.array(list(durations)), coupled)
    scheduler = _Scheduler(sites, durations, coupled, graphs.colour_edges(len(sites), couplers))
    rng = np.random.default_rng(0)
    tries = np.clip(_OPERATIONS_TRIED // (sites.size + len(durations)), 1, _MOST_TRIES)
    tables = [scheduler.timetable(rng) for _ in range(tries)]
    return min(tables, key=lambda table: table.price)


def _without_useless_swaps(sites: np.ndarray, pairs: np.ndarray, coupled: np.ndarray) -> np.ndarray:
    """The stations with only those swaps that some pair needs for its first meeting."""
    first = coupled[sites[pairs[:, 0]], sites[pairs[:, 1]]].argmax(axis=1)
    needed = np.zeros(len(sites), dtype=int)
    np.maximum.at(needed, pairs, first[:, None])
    holders, kept = np.argsort(sites, axis=0), []
    for station in range(sites.shape[1] - 1, 0, -1):
        partner = holders[sites[:, station], station - 1]
        moves = (np.maximum(needed, needed[partner]) >= station) & (
            sites[:, station] != sites[:, station - 1]
        )
        needed[moves] = np.maximum(needed[moves], station)
        kept.append(np.where(moves, partner, np.arange(len(sites))))
    columns = [sites[:, 0]]
    for partner in reversed(kept):
        columns += [columns[-1][partner]] * bool((partner != np.arange(len(sites))).any())
    return np.stack(columns, axis=1)


class _Scheduler:
    """Finds timetables for one set of stations. Ties go to one matching of couplers at a time."""

    def __init__(
        self,
        sites: np.ndarray,
        durations: Durations,
        coupled: np.ndarray,
        matchings: Sequence[Sequence[graphs.Edge]],
    ) -> None:
        self._start, self._durations = sites[:, 0], durations
        self._couplers = [(p, q, k) for k, edges in enumerate(matchings) for p, q in edges]
        holders, moved = np.argsort(sites, axis=0), np.diff(sites, axis=1) != 0
        self._partners: list[list[int]] = [[] for _ in sites]
        swaps = []
        for layer, a in np.argwhere(moved.T).tolist():
            self._partners[a].append(b := int(holders[sites[a, layer + 1], layer]))
            swaps += [(a, b)] * (a < b)
        # An index's stay is the number of swaps that it has made.
        stays = np.pad(np.cumsum(moved, axis=1), ((0, 0), (1, 0)))
        self._last_stays: dict[graphs.Edge, tuple[int, int]] = {}
        self._load = [[0] * (len(partners) + 1) for partners in self._partners]
        for a, b in sorted(durations.keys() - set(swaps)):
            last = np.flatnonzero(coupled[sites[a], sites[b]])[-1]
            self._last_stays[a, b] = int(stays[a, last]), int(stays[b, last])
            for index, stay in zip((a, b), self._last_stays[a, b]):
                self._load[index][stay] += durations[a, b]
        self._after = [[0] * len(load) for load in self._load]
        stay_of = [len(partners) for partners in self._partners]
        for pair in reversed(swaps):
            work = max(self._load[i][stay_of[i]] + self._after[i][stay_of[i]] for i in pair)
            for index in pair:
                stay_of[index] -= 1
                self._after[index][stay_of[index]] = SWAP_DURATION + work

    def timetable(self, rng: np.random.Generator) -> Timetable:
        """One timetable; `rng` sets the priorities of near ties."""
        holder, size = np.argsort(self._start).tolist(), len(self._start)
        load, after = [list(row) for row in self._load], self._after
        stay, free_at = [0] * size, [0] * size
        waiting, swaps_left = set(self._durations), sum(map(len, self._partners)) // 2
        operations = []
        favour = (
            rng.random(1 + max(k for *_, k in self._couplers)) * rng.choice(_FAVOURS)
        ).tolist()
        lesser_share = rng.random() / 2
        for now in itertools.count():
            if not waiting and not swaps_left:
                break
            ready = []
            for p, q, matching in self._couplers:
                a, b = sorted((holder[p], holder[q]))
                if free_at[a] > now or free_at[b] > now:
                    continue
                if (a, b) in waiting and (a, b) in self._last_stays:
                    i, j = self._last_stays[a, b]
                    urgency, is_swap = (load[a][i] + after[a][i], load[b][j] + after[b][j]), False
                elif self._swap_next(a, b, stay) and not (load[a][stay[a]] or load[b][stay[b]]):
                    urgency, is_swap = (after[a][stay[a]],) * 2, True
                else:
                    continue
                priority = (1 - lesser_share) * max(urgency) + lesser_share * min(urgency)
                ready.append((-priority - favour[matching], p, q, a, b, is_swap))
            for _, p, q, a, b, is_swap in sorted(ready):
                if free_at[a] > now or free_at[b] > now:
                    continue
                duration = SWAP_DURATION if is_swap else self._durations[a, b]
                free_at[a] = free_at[b] = now + duration
                operations.append(Operation((a, b), (a, b) in waiting, is_swap))
                waiting.discard((a, b))
                if is_swap:
                    holder[p], holder[q] = holder[q], holder[p]
                    stay[a], stay[b], swaps_left = stay[a] + 1, stay[b] + 1, swaps_left - 1
                else:
                    for index, last in zip((a, b), self._last_stays[a, b]):
                        load[index][last] -= duration
        return Timetable.of(self._start, operations, self._durations)

    def _swap_next(self, a: int, b: int, stay: list[int]) -> bool:
        mine, theirs = (self._partners[i][stay[i] : stay[i] + 1] for i in (a, b))
        return mine == [b] and theirs == [a]

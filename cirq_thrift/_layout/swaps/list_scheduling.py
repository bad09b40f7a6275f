"""From layers of swaps to the order of every gate, by list scheduling on native durations.

A gate that shares its pair with a swap merges into it. Any other gate may run whenever its two
indices are neighbours, and must run before the swap that parts them for good. Time advances in
native gates. Of the operations that could start, those that hold up the most work go first.

The swaps of an index cut its time into stays. Each gate that is not merged is due in the last stay
during which its indices are neighbours:

    index a    -- stay 0 --[swap with b]-- stay 1 --[swap with c]-- stay 2 --

Positions and stations are as in `annealing`.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from cirq_thrift._hamiltonians.operators import graphs
from cirq_thrift._layout.swaps.timetable import SWAP_DURATION, Durations, Operation, Timetable
from cirq_thrift._runtime import checkpoint

_OPERATIONS_TRIED = 10_000
"""Roughly how many operations are scheduled over all tries. Timetables differ by about a tenth, so
several are made while that takes little time."""
_MOST_TRIES = 12
"""The most timetables that are made, however small they are."""
_BONUS_SCALES = (0.3, 1.0, 3.0, 10.0)
"""Each try draws one of these as the largest bonus, in native gates, in the priority of a matching.
A small bonus only breaks ties, and a large one runs the matchings in turn."""


def best_timetable(
    positions: np.ndarray, durations: Durations, couplers: Sequence[graphs.Edge]
) -> Timetable:
    """Return the cheapest of several timetables for given layers of swaps.

    Args:
        positions: Shape (indices, stations). Every pair must be coupled at some station.
        durations: The native gates that each ascending pair of indices takes.
        couplers: Ascending pairs of positions, sorted.
    """
    coupled = graphs.distances(len(positions), couplers) == 1
    positions = _without_useless_swaps(positions, np.array(list(durations)), coupled)
    matchings = graphs.colour_edges(len(positions), couplers)
    scheduler = _Scheduler(positions, durations, coupled, matchings)
    rng = np.random.default_rng(0)
    tries = np.clip(_OPERATIONS_TRIED // (positions.size + len(durations)), 1, _MOST_TRIES)
    tables = [scheduler.timetable(rng) for _ in range(tries)]
    return min(tables, key=lambda table: table.price)


def _without_useless_swaps(
    positions: np.ndarray, pairs: np.ndarray, coupled: np.ndarray
) -> np.ndarray:
    """Return `positions` with only those swaps that some pair needs for its first meeting.

    Going backward, a swap is kept if one of its indices has a first meeting or a kept swap later.
    """
    indices = np.arange(len(positions))
    first_meeting = coupled[positions[pairs[:, 0]], positions[pairs[:, 1]]].argmax(axis=1)
    needed_until = np.zeros(len(positions), dtype=int)
    np.maximum.at(needed_until, pairs, first_meeting[:, None])
    holders = np.argsort(positions, axis=0)
    exchanges = []  # For each layer, from the last, the index with which each trades, or itself.
    for station in range(positions.shape[1] - 1, 0, -1):
        swapped_with = holders[positions[:, station], station - 1]
        moves = positions[:, station] != positions[:, station - 1]
        kept = moves & (np.maximum(needed_until, needed_until[swapped_with]) >= station)
        needed_until[kept] = np.maximum(needed_until[kept], station)
        exchanges.append(np.where(kept, swapped_with, indices))
    columns = [positions[:, 0]]
    for exchange in reversed(exchanges):
        if (exchange != indices).any():
            columns.append(columns[-1][exchange])
    return np.stack(columns, axis=1)


class _Scheduler:
    """Makes timetables for one set of stations.

    Near ties go to one matching of couplers at a time, because its gates can all run at once.

    Attributes:
        _swap_partners: For each index, the indices with which it swaps, in order.
        _due_stays: For each gate that is not merged, the stay of each index in which it is due.
        _load: By index and stay, the total duration of the gates that are due.
        _work_after: By index and stay, the duration of the longest chain of operations that starts
            with the swap which ends the stay.
    """

    def __init__(
        self,
        positions: np.ndarray,
        durations: Durations,
        coupled: np.ndarray,
        matchings: Sequence[Sequence[graphs.Edge]],
    ) -> None:
        self._start, self._durations = positions[:, 0], durations
        self._couplers = [(p, q, k) for k, edges in enumerate(matchings) for p, q in edges]
        holders, moved = np.argsort(positions, axis=0), np.diff(positions, axis=1) != 0
        self._swap_partners: list[list[int]] = [[] for _ in positions]
        swaps = []
        for layer, a in np.argwhere(moved.T).tolist():
            b = int(holders[positions[a, layer + 1], layer])
            self._swap_partners[a].append(b)
            if a < b:
                swaps.append((a, b))
        stays = np.pad(np.cumsum(moved, axis=1), ((0, 0), (1, 0)))  # Shape (indices, stations).
        self._due_stays: dict[graphs.Edge, tuple[int, int]] = {}
        self._load = [[0] * (len(partners) + 1) for partners in self._swap_partners]
        for a, b in sorted(durations.keys() - set(swaps)):
            last_chance = np.flatnonzero(coupled[positions[a], positions[b]])[-1]
            self._due_stays[a, b] = int(stays[a, last_chance]), int(stays[b, last_chance])
            for index, stay in zip((a, b), self._due_stays[a, b]):
                self._load[index][stay] += durations[a, b]
        self._work_after = self._longest_chains(swaps)

    def _longest_chains(self, swaps: Sequence[graphs.Edge]) -> list[list[int]]:
        """Return the table `_work_after`, by going backward through all swaps."""
        after = [[0] * len(load) for load in self._load]
        stay = [len(partners) for partners in self._swap_partners]
        for pair in reversed(swaps):
            work = max(self._load[index][stay[index]] + after[index][stay[index]] for index in pair)
            for index in pair:
                stay[index] -= 1
                after[index][stay[index]] = SWAP_DURATION + work
        return after

    def timetable(self, rng: np.random.Generator) -> Timetable:
        """Return one timetable, with priorities that `rng` varies.

        The priority of an operation is a weighted mean of the work that is left on its two
        indices, plus a bonus for the matching of its coupler.
        """
        num_matchings = 1 + max(matching for _, _, matching in self._couplers)
        bonus = (rng.random(num_matchings) * rng.choice(_BONUS_SCALES)).tolist()
        lesser_share = rng.random() / 2  # The weight of the index with less work left.
        holder, size = np.argsort(self._start).tolist(), len(self._start)
        load, after = [list(row) for row in self._load], self._work_after
        stay, free_at = [0] * size, [0] * size
        waiting, swaps_left = set(self._durations), sum(map(len, self._swap_partners)) // 2
        operations = []
        for now in itertools.count():
            checkpoint()
            if not waiting and not swaps_left:
                break
            ready = []
            for p, q, matching in self._couplers:
                a, b = sorted((holder[p], holder[q]))
                if free_at[a] > now or free_at[b] > now:
                    continue
                if (a, b) in waiting and (a, b) in self._due_stays:
                    due_a, due_b = self._due_stays[a, b]
                    work = load[a][due_a] + after[a][due_a], load[b][due_b] + after[b][due_b]
                    is_swap = False
                elif self._swap_is_next(a, b, stay) and not (load[a][stay[a]] or load[b][stay[b]]):
                    work = after[a][stay[a]], after[b][stay[b]]
                    is_swap = True
                else:
                    continue
                priority = (1 - lesser_share) * max(work) + lesser_share * min(work)
                ready.append((-priority - bonus[matching], p, q, a, b, is_swap))
            for _, p, q, a, b, is_swap in sorted(ready):
                if free_at[a] > now or free_at[b] > now:
                    continue
                duration = SWAP_DURATION if is_swap else self._durations[a, b]
                free_at[a] = free_at[b] = now + duration
                operations.append(Operation((a, b), (a, b) in waiting, is_swap))
                waiting.discard((a, b))
                if is_swap:
                    holder[p], holder[q] = holder[q], holder[p]
                    stay[a] += 1
                    stay[b] += 1
                    swaps_left -= 1
                else:
                    for index, due in zip((a, b), self._due_stays[a, b]):
                        load[index][due] -= duration
        return Timetable.of(self._start, operations, self._durations)

    def _swap_is_next(self, a: int, b: int, stay: list[int]) -> bool:
        """Return whether the next swap of both a and b is with each other."""
        next_of_a = self._swap_partners[a][stay[a] : stay[a] + 1]
        next_of_b = self._swap_partners[b][stay[b] : stay[b] + 1]
        return next_of_a == [b] and next_of_b == [a]

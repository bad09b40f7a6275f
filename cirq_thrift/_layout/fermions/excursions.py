"""Diagonal gates on pairs that are not coupled: swaps out, the gates, and the same swaps back.

Between the way out and the way back there are only diagonal gates, so any diagonal part of a swap
cancels. The fermionic swap therefore serves, in two native gates where a plain one takes three.
The swaps are chosen greedily, a layer at a time, those first that help two pairs at once.
"""

from __future__ import annotations

import random
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import networkx as nx

from cirq_thrift._hamiltonians.operators import graphs

_ATTEMPTS = 60
"""With ties broken at random. More found nothing better on Willow's folded lattices."""
_SWAPS_PER_LAYER = 4
"""One more layer of swaps is worth this many fewer swaps, in a step of a 6x6 Hubbard lattice."""


class Excursion(NamedTuple):
    """The way out.

    Attributes:
        swaps: The couplers that are swapped, in order.
        meetings: For each pair, after how many swaps it is coupled, and on which qubits.
        depth: The layers that the swaps take.
    """

    swaps: list[graphs.Edge]
    meetings: dict[graphs.Edge, tuple[int, graphs.Edge]]
    depth: int

    @property
    def cost(self) -> int:
        """In swaps."""
        return len(self.swaps) + _SWAPS_PER_LAYER * self.depth


def shortest_excursion(chip: nx.Graph, pairs: Sequence[graphs.Edge]) -> Excursion:
    """The cheapest way found to couple each of these disjoint pairs of qubits at some time."""
    apart, rng = dict(nx.shortest_path_length(chip)), random.Random(0)
    attempts = _ATTEMPTS if any(apart[a][b] > 1 for a, b in pairs) else 1
    return min((_greedy(chip, apart, pairs, rng) for _ in range(attempts)), key=lambda e: e.cost)


def _greedy(
    chip: nx.Graph,
    apart: dict[int, dict[int, int]],
    pairs: Sequence[graphs.Edge],
    rng: random.Random,
) -> Excursion:
    where = {pair: list(pair) for pair in pairs}
    holder = {qubit: (pair, end) for pair in pairs for end, qubit in enumerate(pair)}
    swaps: list[graphs.Edge] = []
    meetings: dict[graphs.Edge, tuple[int, graphs.Edge]] = {}
    clock = dict.fromkeys(chip, 0)

    def settle(pair: graphs.Edge) -> None:
        a, b = where[pair]
        if apart[a][b] == 1 and pair not in meetings:
            meetings[pair] = len(swaps), (a, b)
            del holder[a], holder[b]

    def gain(here: int, there: int) -> int:
        if here not in holder:
            return 0
        pair, end = holder[here]
        return apart[here][where[pair][1 - end]] - apart[there][where[pair][1 - end]]

    def swap(a: int, b: int) -> None:
        moving = {to: holder.pop(start) for start, to in ((a, b), (b, a)) if start in holder}
        holder.update(moving)
        swaps.append((a, b))
        clock[a] = clock[b] = 1 + max(clock[a], clock[b])
        for qubit, (pair, end) in moving.items():
            where[pair][end] = qubit
        for pair, _ in moving.values():
            settle(pair)

    def helpful() -> Iterator[tuple[int, int, float, graphs.Edge]]:
        for a in holder:
            for b in chip[a]:
                if (total := gain(a, b) + gain(b, a)) > 0:
                    yield max(clock[a], clock[b]), -total, rng.random(), (a, b)

    for pair in pairs:
        settle(pair)
    while holder:
        if (best := min(helpful(), default=None)) is not None:
            swap(*best[-1])
            continue
        pair = next(iter(holder.values()))[0]  # Every swap would hurt as much as it helps.
        while pair not in meetings:
            swap(*nx.shortest_path(chip, *where[pair])[:2])
    return Excursion(swaps, meetings, max(clock.values()))

"""Swaps that bring distant pairs of qubits together for diagonal gates.

An excursion consists of swaps, the diagonal gates, and the same swaps in reverse. One swap can
serve two pairs, here (a, A) and (b, B)::

    a - b - A - B    swap b and A    a - A - b - B    gates on a-A and b-B, then swap back

Only diagonal gates act between the way out and the way back, so any diagonal factor of a swap
cancels. The fermionic swap can therefore be used, which takes two native gates where a plain swap
takes three.

The swaps are chosen greedily: those that can run earliest come first, and among them those that
help two pairs at once.
"""

from __future__ import annotations

import random
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import networkx as nx

from cirq_thrift._hamiltonians.operators import graphs
from cirq_thrift._runtime import checkpoint

_ATTEMPTS = 60
"""The number of greedy searches, each of which breaks ties at random. More of them found nothing
better for lattices wound onto Willow."""
_LAYER_COST = 4
"""The number of swaps that cost as much as one more layer, in a step of a 6x6 Hubbard lattice."""


class Excursion(NamedTuple):
    """The outward half of an excursion.

    Attributes:
        swaps: The couplers whose qubits are swapped, in order.
        meetings: For each pair, the number of swaps after which it is coupled, and the two qubits
            that it is then on.
        depth: The number of layers that the swaps take.
    """

    swaps: list[graphs.Edge]
    meetings: dict[graphs.Edge, tuple[int, graphs.Edge]]
    depth: int

    @property
    def cost(self) -> int:
        """The number of swaps plus a penalty for their depth."""
        return len(self.swaps) + _LAYER_COST * self.depth


def shortest_excursion(chip: nx.Graph, pairs: Sequence[graphs.Edge]) -> Excursion:
    """Return the cheapest excursion found that couples each of the disjoint `pairs` of qubits."""
    distance = dict(nx.shortest_path_length(chip))
    rng = random.Random(0)
    attempts = _ATTEMPTS if any(distance[a][b] > 1 for a, b in pairs) else 1
    excursions = (_greedy(chip, distance, pairs, rng) for _ in range(attempts))
    return min(excursions, key=lambda excursion: excursion.cost)


def _greedy(
    chip: nx.Graph,
    distance: dict[int, dict[int, int]],
    pairs: Sequence[graphs.Edge],
    rng: random.Random,
) -> Excursion:
    """Return the excursion of one greedy search. `distance[a][b]` is counted in couplers."""
    qubits_of = {pair: list(pair) for pair in pairs}
    # For each qubit that holds one end of a pair that has yet to meet: the pair, and which end.
    waiting = {qubit: (pair, end) for pair in pairs for end, qubit in enumerate(pair)}
    swaps: list[graphs.Edge] = []
    meetings: dict[graphs.Edge, tuple[int, graphs.Edge]] = {}
    clock = dict.fromkeys(chip, 0)  # The layer of the last swap on each qubit.

    def record_if_coupled(pair: graphs.Edge) -> None:
        a, b = qubits_of[pair]
        if distance[a][b] == 1 and pair not in meetings:
            meetings[pair] = len(swaps), (a, b)
            del waiting[a], waiting[b]

    def gain(here: int, there: int) -> int:
        """Return how much nearer to its partner the content of `here` gets by moving `there`."""
        if here not in waiting:
            return 0
        pair, end = waiting[here]
        return distance[here][qubits_of[pair][1 - end]] - distance[there][qubits_of[pair][1 - end]]

    def swap(a: int, b: int) -> None:
        moving = {to: waiting.pop(start) for start, to in ((a, b), (b, a)) if start in waiting}
        waiting.update(moving)
        swaps.append((a, b))
        clock[a] = clock[b] = 1 + max(clock[a], clock[b])
        for qubit, (pair, end) in moving.items():
            qubits_of[pair][end] = qubit
        for pair, _ in moving.values():
            record_if_coupled(pair)

    def helpful_swaps() -> Iterator[tuple[int, int, float, graphs.Edge]]:
        """Yield (layer, -gain, tie-break, coupler) for each swap that lowers the total distance."""
        for a in waiting:
            for b in chip[a]:
                if (total := gain(a, b) + gain(b, a)) > 0:
                    yield max(clock[a], clock[b]), -total, rng.random(), (a, b)

    for pair in pairs:
        record_if_coupled(pair)
    while waiting:
        checkpoint()
        if (best := min(helpful_swaps(), default=None)) is not None:
            swap(*best[-1])
            continue
        # Every swap would hurt as much as it helps, so bring one pair together regardless.
        pair, _ = next(iter(waiting.values()))
        while pair not in meetings:
            swap(*nx.shortest_path(chip, *qubits_of[pair])[:2])
    return Excursion(swaps, meetings, max(clock.values()))

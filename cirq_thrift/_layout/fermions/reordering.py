"""Circuits that change the mode order, and that move indices on a chip.

The Jordan-Wigner encodings of two mode orders differ by a diagonal unitary D. It is a CZ on every
*crossing*: a pair of modes that the two orders visit the opposite way round::

    first order:  u0 d0 u1 d1 u2 d2
    last order:   u0 u1 u2 d0 d1 d2        D = CZ(d0, u1) CZ(d0, u2) CZ(d1, u2)

Pulling two interleaved kinds of modes apart takes far fewer gates than there are crossings. CNOTs
gather the parity of a set of modes on one qubit, and one CZ between two parities stands for all the
CZs between their modes.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import networkx as nx
import numpy as np

from cirq_thrift._layout.layout import price
from cirq_thrift._runtime import checkpoint
from cirq_thrift._schedule.layers import CNOT, CZ, SWAP, Gate

_FEW_CROSSINGS = 2
"""With at most this many crossings for each mode, plain CZs are used without trying parities."""
_MOST_PLAIN_RATIO = 4
"""Plain CZs are not tried if they need this many times the gates of the circuit with parities.
A larger value spends more time on listing gates that are unlikely to win."""


def crossings(first: Sequence[int], last: Sequence[int]) -> np.ndarray:
    """Return the pairs of modes that two orders visit the opposite way round, with shape (k, 2)."""
    goal = {mode: position for position, mode in enumerate(last)}
    ranks = np.array([goal[mode] for mode in first], dtype=np.int32)
    return np.array(first, dtype=int)[np.argwhere(np.triu(ranks[:, None] > ranks))]


def on_any_pair(first: Sequence[int], last: Sequence[int]) -> list[Gate]:
    """Return gates for the D between the orders `first` and `last`, if any pair can have a gate.

    No mode leaves its qubit. The cheaper of two circuits is returned. One has a CZ on each
    crossing. The other pulls the two halves of `last` apart by parities, and then treats each half
    in the same way.
    """
    pairs, cut = crossings(first, last), len(last) // 2
    options = []
    if len(pairs) > _FEW_CROSSINGS * len(first):
        early = set(last[:cut])
        split = list(_apart_by_tree([(mode, mode in early) for mode in first]))
        split += on_any_pair([mode for mode in first if mode in early], last[:cut])
        split += on_any_pair([mode for mode in first if mode not in early], last[cut:])
        options.append(split)
    if not options or len(pairs) < _MOST_PLAIN_RATIO * len(options[0]):
        # Pairs with the same sum of places are disjoint, so they run at once.
        place = {mode: position for position, mode in enumerate(first)}
        rounds = sorted(pairs.tolist(), key=lambda p: (place[p[0]] + place[p[1]]) % len(first))
        options.append([((a, b), CZ) for a, b in rounds])
    return min(options, key=_price)


def _price(gates: Sequence[Gate]) -> float:
    """Return the routers' price of two-qubit gates that each run as early as they can."""
    clock: dict[int, int] = {}
    for (a, b), _ in gates:
        clock[a] = clock[b] = 1 + max(clock.get(a, 0), clock.get(b, 0))
    return price(max(clock.values(), default=0), len(gates))


def _apart_by_tree(modes: Sequence[tuple[int, bool]]) -> Iterator[Gate]:
    """Yield gates equal to a CZ between each late mode and every early mode after it.

    `modes` holds (mode, early) in the first order; a mode that is not early is late.

    Neighbouring groups of modes are joined in pairs, so the depth is logarithmic. Each group keeps
    the parity of its early modes on one qubit, and that of its late modes on another. A join is a
    CZ between the left group's late parity and the right group's early parity, and CNOTs that add
    the parities. The first group never needs its early parity, nor the last group its late one. The
    CNOTs are undone at the end.
    """
    first = next((k for k, (_, early) in enumerate(modes) if not early), len(modes))
    last = max((k for k, (_, early) in enumerate(modes) if early), default=0)
    # A group maps `early` to the qubit with the parity of that kind. It starts as at most an
    # early mode and the late one after it, so that it has no crossing within it.
    mixed = modes[first : last + 1]
    groups: list[dict[bool, int]] = []
    for mode, early in mixed:
        if groups and not early and False not in groups[-1]:
            groups[-1][False] = mode
        else:
            groups.append({early: mode})
    gathering: list[Gate] = []
    while len(groups) > 1:
        checkpoint()
        for k in range(0, len(groups) - 1, 2):
            left, right = groups[k : k + 2]
            if False in left and True in right:
                yield (left[False], right[True]), CZ
            needed = []
            if k > 0:
                needed.append(True)
            if k + 2 < len(groups):
                needed.append(False)
            for early in needed:
                if early in left and early in right:
                    gathering.append(((right[early], left[early]), CNOT))
                    yield gathering[-1]
                elif early in right:
                    left[early] = right[early]
        groups = groups[::2]
    yield from reversed(gathering)


def apart_on_a_ladder(ups: Sequence[int], downs: Sequence[int]) -> list[list[Gate]]:
    """Return gates for the D from interleaved spins to all up modes first, on a ladder.

    `ups` and `downs` are the qubits along the two legs. The gates come in runs, and those of a run
    on the rungs are parallel.

    CNOTs along the legs sum the parities towards the middle: the down modes in the left half, and
    the up modes in the right half. A CZ on a rung then joins a mode to all that it crosses in its
    half, and one more CZ joins the halves. The sums also give a CZ between the two modes of a site,
    which the first run cancels.
    """
    middle = len(ups) // 2
    if not middle:
        return []
    rungs: list[Gate] = [(site, CZ) for site in list(zip(ups, downs))[1:-1]]
    chains = (downs[:middle], ups[: middle - 1 : -1])
    sums: list[Gate] = [(pair, CNOT) for chain in chains for pair in itertools.pairwise(chain)]
    return [rungs, sums, rungs, [((downs[middle - 1], ups[middle]), CZ)], sums[::-1]]


def moved_to(chip: nx.Graph, goals: dict[int, int]) -> Iterator[Gate]:
    """Yield swaps on a connected chip that take the content of each qubit q to `goals[q]`.

    Swaps that lower the sum of squared distances to the goals come first. If there is none, a qubit
    at the rim is chosen, without which the chip stays connected. Its final content is fetched along
    a shortest path, and it is left alone from then on.
    """
    chip, goals = chip.copy(), dict(goals)
    distance = dict(nx.shortest_path_length(chip))

    def gain(here: int, there: int) -> int:
        """Return the fall in squared distance to its goal if the content of `here` goes `there`."""
        if here not in goals:
            return 0
        return distance[here][goals[here]] ** 2 - distance[there][goals[here]] ** 2

    def swap(a: int, b: int) -> Gate:
        goals.update({to: goals.pop(start) for start, to in ((a, b), (b, a)) if start in goals})
        return (a, b), SWAP

    while any(here != goal for here, goal in goals.items()):
        checkpoint()
        ranked = sorted((-gain(a, b) - gain(b, a), a, b) for a, b in chip.edges)
        busy: set[int] = set()
        for change, a, b in ranked:
            if change < 0 and busy.isdisjoint((a, b)):
                busy.update((a, b))
                yield swap(a, b)
        if not busy:
            removable = set(chip) - set(nx.articulation_points(chip))
            rim = min(removable, key=lambda qubit: (len(chip[qubit]), qubit))
            owners = [here for here, goal in goals.items() if goal == rim]
            source = min(owners or set(chip) - set(goals), key=distance[rim].__getitem__)
            for a, b in itertools.pairwise(nx.shortest_path(chip, source, rim)):
                yield swap(a, b)
            chip.remove_node(rim)
            goals.pop(rim, None)
            distance = dict(nx.shortest_path_length(chip))

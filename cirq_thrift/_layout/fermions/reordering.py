"""Circuits that change the order of the Jordan-Wigner string, and that move indices on a chip.

Two orders of the string differ by D, a CZ on every pair of modes that they visit the opposite way
round. Pulling two interleaved kinds of modes apart takes far fewer gates than that: one CZ between
two parities stands for all the CZs between their modes, and CNOTs gather the parities.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import networkx as nx
import numpy as np

from cirq_thrift._layout.layout import price
from cirq_thrift._schedule.layers import CZ, EYE4, SWAP, Gate

_CNOT = EYE4[[0, 1, 3, 2]]
_FEW_CROSSINGS = 2
"""For each mode. Up to here, plain CZs beat gathering any parity."""
_HOPELESS = 4
"""With this many times the gates of the parities, plain CZs are not worth listing."""


def crossings(first: Sequence[int], last: Sequence[int]) -> np.ndarray:
    """The pairs that the two orders visit the opposite way round, as rows."""
    goal = {mode: position for position, mode in enumerate(last)}
    ranks = np.array([goal[mode] for mode in first], dtype=np.int32)
    return np.array(first, dtype=int)[np.argwhere(np.triu(ranks[:, None] > ranks))]


def on_any_pair(first: Sequence[int], last: Sequence[int]) -> list[Gate]:
    """D without moving a mode: by plain CZs, or by pulling the two halves of `last` apart.

    Each half is then treated in the same way.
    """
    pairs, cut = crossings(first, last), len(last) // 2
    options = []
    if len(pairs) > _FEW_CROSSINGS * len(first):
        early = set(last[:cut])
        split = list(_apart_by_tree([(mode, mode in early) for mode in first]))
        for side in (last[:cut], last[cut:]):
            split += on_any_pair(
                [mode for mode in first if (mode in early) == (side[0] in early)], side
            )
        options.append(split)
    if not options or len(pairs) < _HOPELESS * len(options[0]):
        # Pairs with the same sum of places are disjoint, so they run at once.
        place = {mode: position for position, mode in enumerate(first)}
        rounds = sorted(pairs.tolist(), key=lambda p: (place[p[0]] + place[p[1]]) % len(first))
        options.append([((a, b), CZ) for a, b in rounds])
    return min(options, key=_price)


def _price(gates: Sequence[Gate]) -> float:
    clock: dict[int, int] = {}
    for (a, b), _ in gates:
        clock[a] = clock[b] = 1 + max(clock.get(a, 0), clock.get(b, 0))
    return price(max(clock.values(), default=0), len(gates))


def _apart_by_tree(modes: Sequence[tuple[int, bool]]) -> Iterator[Gate]:
    """A CZ on each mode that is not early and every early one after it, in logarithmic depth.

    Neighbouring blocks are joined in pairs. Each block has the parities of its two kinds on one
    qubit each; the first block never needs its early one, nor the last block its other one.
    """
    first = next((k for k, (_, early) in enumerate(modes) if not early), len(modes))
    last = max((k for k, (_, early) in enumerate(modes) if early), default=0)
    # A block begins with its early modes, so that it has no crossing within it.
    mixed = modes[first : last + 1]
    blocks: list[dict[bool, int]] = []
    for mode, early in mixed:
        if blocks and not early and False not in blocks[-1]:
            blocks[-1][False] = mode
        else:
            blocks.append({early: mode})
    gathering: list[Gate] = []
    while len(blocks) > 1:
        for k in range(0, len(blocks) - 1, 2):
            left, right = blocks[k : k + 2]
            if False in left and True in right:
                yield (left[False], right[True]), CZ
            for early in [True] * (k > 0) + [False] * (k + 2 < len(blocks)):
                if early in left and early in right:
                    gathering.append(((right[early], left[early]), _CNOT))
                    yield gathering[-1]
                elif early in right:
                    left[early] = right[early]
        blocks = blocks[::2]
    yield from reversed(gathering)


def apart_on_a_ladder(ups: Sequence[int], downs: Sequence[int]) -> list[list[Gate]]:
    """D from interleaved spins to all up modes first, by CNOTs on the legs and CZs on the rungs.

    In the left half the down parities are summed towards the middle, and in the right half the up
    ones. That includes each site's own CZ, which is taken away first. Returns the gates in runs,
    of which those on the rungs are parallel.
    """
    middle = len(ups) // 2
    if not middle:
        return []
    rungs: list[Gate] = [(site, CZ) for site in list(zip(ups, downs))[1:-1]]
    chains = (downs[:middle], ups[: middle - 1 : -1])
    sums: list[Gate] = [(pair, _CNOT) for chain in chains for pair in itertools.pairwise(chain)]
    return [rungs, sums, rungs, [((downs[middle - 1], ups[middle]), CZ)], sums[::-1]]


def moved_to(chip: nx.Graph, goals: dict[int, int]) -> Iterator[Gate]:
    """Swaps on a connected graph that take what is on each key of `goals` to its value.

    Swaps that lower the sum of squared distances come first. Where there is none, the content of
    one qubit at the rim is fetched along a shortest path, and that qubit is left alone.
    """
    chip, goals = chip.copy(), dict(goals)
    apart = dict(nx.shortest_path_length(chip))

    def gain(here: int, there: int) -> int:
        return (
            apart[here][goals[here]] ** 2 - apart[there][goals[here]] ** 2 if here in goals else 0
        )

    def swap(a: int, b: int) -> Gate:
        goals.update({to: goals.pop(start) for start, to in ((a, b), (b, a)) if start in goals})
        return (a, b), SWAP

    while any(here != goal for here, goal in goals.items()):
        ranked = sorted((-gain(a, b) - gain(b, a), a, b) for a, b in chip.edges)
        busy: set[int] = set()
        for loss, a, b in ranked:
            if loss < 0 and busy.isdisjoint((a, b)):
                busy.update((a, b))
                yield swap(a, b)
        if not busy:
            rim = min(
                set(chip) - set(nx.articulation_points(chip)), key=lambda q: (len(chip[q]), q)
            )
            owners = [here for here, goal in goals.items() if goal == rim]
            source = min(owners or set(chip) - set(goals), key=apart[rim].__getitem__)
            yield from itertools.starmap(
                swap, itertools.pairwise(nx.shortest_path(chip, source, rim))
            )
            chip.remove_node(rim)
            goals.pop(rim, None)
            apart = dict(nx.shortest_path_length(chip))

"""Dividing strings among Pauli networks, and searching each one several times.

One network for all strings suits a molecule. On a lattice its frame would spread over the whole
system, so there each cluster of qubits gets its own network, which is undone before the next
cluster that overlaps it. Disjoint clusters run side by side, and the depth stops growing with the
system. Several sizes of cluster are tried, and the best result is kept. Effort is counted in work
done, not in seconds, so the result is the same on every machine.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from cirq_thrift._hamiltonians.operators import graphs, pauli
from cirq_thrift._hamiltonians.operators.commuting import too_many_to_group
from cirq_thrift._layout.layout import price
from cirq_thrift._layout.paulis import frame_search
from cirq_thrift._layout.paulis.cliffords import LETTERS
from cirq_thrift._layout.paulis.clusters import clusters
from cirq_thrift._layout.paulis.events import Events, Placed, joined
from cirq_thrift._layout.paulis.frame_search import Couplers, Found, Manner
from cirq_thrift._runtime import in_threads

_WORK = 8e7
"""Further searches of one division stop at this much work, which takes under a second."""
_MOST_SEARCHES = 12
_FIRST_MANNERS = {"any pair": Manner(3.6, 2.5), "couplers": Manner(2.0, 2.5)}
"""Where the searches start. Distances are longer on couplers, so worth must fall more slowly."""
_SPREAD = Manner(0.25, 0.6)
"""The standard deviation of the logarithms, from the best manner so far to the next."""
_STRINGS_TIMES_CHUNK = {True: 8_000_000, False: 2_500_000}
"""A search takes a time quadratic in its strings. These keep all chunks to a few seconds: for a
division that is searched with care, and for one of very many strings."""
_LEAST_CHUNK = 64
_MOST_QUBITS = 128
"""In one network, whose tables grow with the square of this."""
_CLUSTER_FACTORS = (1, 1.5, 2, 3)
"""Sizes of clusters, in units of the longest string."""
_SIDE_BY_SIDE = 3
"""Strings are short if this many of the mean length fit on the qubits."""
_MOST_COMPARED = 20_000
"""Beyond this many short strings, a second division costs seconds and too much memory."""
_HOPELESS = 1.3
"""A search is given up at this many times the best depth; fewer gates can make up for less."""

Chunk = list[int]
"""Positions in the list of strings."""
_CODE = {letter: code for code, letter in enumerate(LETTERS)}


class Finder:
    """Finds networks for one list of strings.

    Args:
        size: The number of qubits.
        strings: None of them is the identity.
        couplers: The pairs that Cliffords may act on; None allows any.
        symmetric: Whether to keep every particle number that the sum of the strings conserves.
    """

    def __init__(
        self,
        size: int,
        strings: Sequence[pauli.String],
        couplers: Sequence[graphs.Edge] | None,
        *,
        symmetric: bool = False,
    ) -> None:
        self._size, self._strings, self._symmetric = size, strings, symmetric
        self._neighbours = None if couplers is None else graphs.adjacency(couplers)
        self._by_support: dict[tuple[int, ...], Chunk] = defaultdict(list)
        for position, string in enumerate(strings):
            self._by_support[pauli.support(string)].append(position)

    def in_order(self) -> Events:
        """The strings one by one, as they are listed."""
        return joined(self._searched([[k] for k in range(len(self._strings))], 0, 0))

    def best(self, deepest: float, *, closed: bool) -> Events | None:
        """The best of several divisions; None if none can be within the depth `deepest`.

        With `closed`, no backward sweep will follow, so the closing counts too.
        """
        if too_many_to_group(sum(len(string) > 2 for string in self._strings), self._size):
            found = self._divisions([(size, 0, 0) for size in self._quick_clusters()], deepest)
        else:
            longest = max(map(len, self._by_support))
            sizes = sorted({round(factor * longest) for factor in _CLUSTER_FACTORS})
            sizes = [size for size in sizes if size <= min(self._size / 2, _MOST_QUBITS)]
            found = self._divisions([(size, 0, _WORK / 4) for size in sizes], deepest)
            deepest = min([deepest, *(_HOPELESS * self._cost(e, closed)[0] for e in found)])
            seeds = range(2 if self._size <= _MOST_QUBITS else 0)
            found += self._divisions([(self._size, seed, _WORK) for seed in seeds], deepest)
        if len(found) == 1:
            return found[0]
        return min(found, key=lambda events: price(*self._cost(events, closed)), default=None)

    def _quick_clusters(self) -> list[int]:
        """For very many strings: all qubits, or each support alone, which suits short strings."""
        if self._neighbours is not None:
            return [self._size]
        short = _SIDE_BY_SIDE * sum(map(len, self._strings)) <= len(self._strings) * self._size
        if self._size > _MOST_QUBITS or (short and len(self._strings) > _MOST_COMPARED):
            return [0]
        return [self._size, 0][: 1 + short]

    def _divisions(self, jobs: Sequence[tuple[int, int, float]], deepest: float) -> list[Events]:
        found = in_threads([functools.partial(self._division, *job, deepest) for job in jobs])
        return [events for events in found if events is not None]

    def _cost(self, events: Events, closed: bool) -> tuple[int, int]:
        """The depth and the number of the Cliffords."""
        rows, clocks = np.concatenate(events) if closed else events.sweep, [0] * self._size
        for a, b in (pairs := rows[rows[:, 3] == 0, :2].tolist()):
            clocks[a] = clocks[b] = 1 + max(clocks[a], clocks[b])
        return max(clocks), len(pairs)

    def _division(self, cluster: int, seed: int, work: float, deepest: float) -> Events | None:
        """The networks of clusters of this many qubits, in rounds of disjoint ones.

        For 0, each support is a cluster. A chunk is searched once, and again while `work` lasts.
        """
        most = max(_LEAST_CHUNK, _STRINGS_TIMES_CHUNK[work > 0] // len(self._strings))
        chunks: list[Chunk] = []
        for supports in clusters(self._by_support, cluster, self._size):
            chunks.append([])
            for support in supports:  # The strings on one support stay together, for symmetry.
                chunks += [[]] if len(chunks[-1]) >= most else []
                chunks[-1] += self._by_support[support]
        networks = self._searched(chunks, seed, work, deepest)
        if len(networks) < len(chunks):
            return None
        if not cluster:  # Networks of like depth then share a round.
            networks.sort(key=lambda network: -network.found.depth)
        busy, rounds = [0] * self._size, []
        for _, qubits, _ in networks:
            taken = functools.reduce(int.__or__, map(busy.__getitem__, qubits))
            rounds.append((turn := ~taken & (taken + 1)).bit_length())
            for qubit in qubits:
                busy[qubit] |= turn
        return joined([networks[k] for k in np.argsort(rounds, kind="stable")])

    def _searched(
        self, chunks: Sequence[Chunk], seed: int, work: float, deepest: float = math.inf
    ) -> list[Placed]:
        """Each chunk with its qubits and its network, until a qubit is busy beyond `deepest`."""
        couplers = functools.cache(_couplers)
        known: dict[object, Found] = {}
        networks, load = [], [0] * self._size
        for chunk in chunks:
            strings = [self._strings[position] for position in chunk]
            qubits, pairs = self._piece({qubit for string in strings for qubit, _ in string})
            local = {qubit: k for k, qubit in enumerate(qubits)}
            letters = bytearray(len(chunk) * len(qubits))
            for row, string in zip(range(0, len(letters), len(qubits)), strings):
                for qubit, letter in string:
                    letters[row + local[qubit]] = _CODE[letter]
            key = bytes(letters), len(qubits), pairs
            if key not in known:
                table = np.frombuffer(letters, np.uint8).reshape(len(chunk), -1)
                share = work * len(chunk) / len(self._strings)
                known[key] = self._search(table, couplers(len(qubits), pairs), seed, share, deepest)
            networks.append(Placed(chunk, qubits, known[key]))
            for qubit in qubits if deepest < math.inf else ():
                load[qubit] += known[key].depth
                if load[qubit] > deepest:
                    return []
        return networks

    def _piece(self, touched: set[int]) -> tuple[list[int], tuple[graphs.Edge, ...] | None]:
        """The qubits that a network may use, and their couplers by position in that list."""
        qubits = sorted(touched)
        if self._neighbours is None:
            return qubits, None
        tree = graphs.spanning_tree(qubits, self._neighbours)
        qubits = list(range(self._size)) if tree is None else sorted(touched.union(*tree))
        local = {qubit: k for k, qubit in enumerate(qubits)}
        pairs = [(a, b) for a in qubits for b in self._neighbours[a] if a < b and b in local]
        return qubits, tuple((local[a], local[b]) for a, b in pairs)

    def _search(
        self, letters: np.ndarray, couplers: Couplers, seed: int, work: float, deepest: float
    ) -> Found:
        """The best network over manners that wander around the best one so far."""
        bundles = _bundles(letters) if self._symmetric else None
        centre = manner = _FIRST_MANNERS["couplers" if len(couplers.trees) else "any pair"]
        if not work:
            return frame_search.search(letters, couplers, manner, bundles, deepest)
        rng = np.random.default_rng(seed)
        found: list[Found] = []

        def cost(network: Found) -> float:
            gates = len(network.events) - len(letters)
            return price(network.depth, gates) if network.finished else math.inf

        while work > 0 and len(found) < (_MOST_SEARCHES if len(letters) > 1 else 1):
            if found or seed:
                manner = Manner(*(centre * np.exp(rng.normal(scale=_SPREAD))))
            found.append(frame_search.search(letters, couplers, manner, bundles, deepest))
            work -= found[-1].work
            if min(found, key=cost) is found[-1]:
                centre, deepest = manner, min(deepest, _HOPELESS * found[-1].depth)
        return min(found, key=cost)


def _couplers(size: int, pairs: Sequence[graphs.Edge] | None) -> Couplers:
    return Couplers.of(
        size, list(itertools.combinations(range(size), 2)) if pairs is None else pairs
    )


def _bundles(letters: np.ndarray) -> np.ndarray:
    """Numbers the strings that touch and flip the same qubits, with Y's of the same parity.

    Those commute, and their sum conserves any particle number that the whole sum does.
    """
    features = np.column_stack([letters > 0, letters & 1, (letters == _CODE["Y"]).sum(axis=1) % 2])
    return np.unique(features, axis=0, return_inverse=True)[1].ravel()

"""Dividing strings among Pauli networks, and searching for each network several times.

One network for all strings suits a molecule. On a lattice its frame would spread over the whole
system. There each cluster of qubits gets a separate network, which is undone before the next
cluster that overlaps it. Disjoint clusters run side by side in rounds, so the depth stops growing
with the system:

    qubit      0 1 2 3 4 5 6 7 8 9
    round 1    [-----] [-----]
    round 2        [-----] [-----]

A chunk is the list of strings of one network: those of a cluster, or some of them if they are too
many. A division is the list of all chunks for one size of cluster. Several divisions are tried, and
the best is kept. Effort is counted in work done (`SearchResult.work`), not in seconds, so the
result is the same on every machine.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cirq_thrift._hamiltonians.operators import graphs, pauli
from cirq_thrift._hamiltonians.operators.commuting import too_many_to_group
from cirq_thrift._layout.layout import price
from cirq_thrift._layout.paulis import frame_search
from cirq_thrift._layout.paulis.cliffords import LETTERS
from cirq_thrift._layout.paulis.clusters import EACH_SUPPORT, clusters
from cirq_thrift._layout.paulis.events import ChunkNetwork, Events, joined
from cirq_thrift._layout.paulis.frame_search import Couplers, SearchParameters, SearchResult
from cirq_thrift._runtime import checkpoint, in_threads

_WORK = 8e7
"""The work after which a division into one cluster is not searched again; under a second."""
_CLUSTERED_WORK = _WORK / 4
"""The same limit for a division into smaller clusters, of which up to four are tried."""
_MOST_SEARCHES = 12
"""The most searches for one chunk, however little work they take."""
_START_ALL_COUPLED = SearchParameters(power=3.6, delay_penalty=2.5)
"""The parameters of the first search, if all pairs are coupled."""
_START_ON_COUPLERS = SearchParameters(power=2.0, delay_penalty=2.5)
"""The first parameters otherwise. Distances are then longer, so worth must fall more slowly."""
_LOG_SPREAD = SearchParameters(power=0.25, delay_penalty=0.6)
"""The standard deviation of each parameter's logarithm, around the best parameters so far."""
_STRINGS_TIMES_CHUNK = 8_000_000
"""The most that the number of all strings times the length of a chunk may be. A search takes a time
quadratic in its strings, so this keeps all chunks together to a few seconds."""
_STRINGS_TIMES_QUICK_CHUNK = 2_500_000
"""The same limit where the strings are so many that each chunk is searched only once."""
_LEAST_CHUNK = 64
"""Those limits never cut a chunk below this length, since short chunks share few Cliffords."""
_MOST_QUBITS = 128
"""The largest cluster that is tried by choice. A network's tables grow with its square."""
_CLUSTER_FACTORS = (1, 1.5, 2, 3)
"""The sizes of cluster that are tried, in units of the longest string."""
_SIDE_BY_SIDE = 3
"""Strings count as short if this many of the mean length fit on the qubits."""
_MOST_COMPARED = 20_000
"""Beyond this many short strings, a second division costs seconds and too much memory."""
_HOPELESS = 1.3
"""A search is given up at this many times the best depth. Below that, fewer gates can make up."""

Chunk = list[int]
"""The positions of a chunk's strings in the list of all strings."""
_CODE = {letter: code for code, letter in enumerate(LETTERS)}


class _Attempt(NamedTuple):
    """How to make and search one division.

    Attributes:
        cluster_size: The most qubits in a cluster, or `EACH_SUPPORT`.
        seed: The seed from which the parameters of its searches are drawn.
        work: Chunks are searched again until this work is spent; with zero, only once.
    """

    cluster_size: int
    seed: int = 0
    work: float = 0


class Finder:
    """Finds Pauli networks for one list of strings.

    Args:
        size: The number of qubits.
        strings: The strings to rotate. None of them is the identity.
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
        """Return events that rotate the strings as they are listed, with one network for each."""
        chunks = [[position] for position in range(len(self._strings))]
        return joined(self._networks(chunks, seed=0, work=0))

    def best(self, deepest: float, *, closed: bool) -> Events | None:
        """Return the events of the cheapest division, or None if all were given up as too deep.

        Args:
            deepest: The depth beyond which a sweep is of no use.
            closed: Whether no backward sweep will follow, so that the closing is paid for too.
        """
        num_wide = sum(len(string) > 2 for string in self._strings)
        if too_many_to_group(num_wide, self._size):
            options = self._divisions([_Attempt(size) for size in self._quick_sizes()], deepest)
        else:
            options = self._careful_divisions(deepest, closed)
        if len(options) == 1:
            return options[0]
        return min(options, key=lambda events: price(*self._cost(events, closed)), default=None)

    def _careful_divisions(self, deepest: float, closed: bool) -> list[Events]:
        """Return divisions into small clusters, and two into one cluster unless far deeper."""
        longest = max(map(len, self._by_support))
        sizes = sorted({round(factor * longest) for factor in _CLUSTER_FACTORS})
        largest = min(self._size / 2, _MOST_QUBITS)
        clustered = [_Attempt(size, work=_CLUSTERED_WORK) for size in sizes if size <= largest]
        options = self._divisions(clustered, deepest)
        if self._size > _MOST_QUBITS:
            return options
        for events in options:
            depth, _ = self._cost(events, closed)
            deepest = min(deepest, _HOPELESS * depth)
        whole = [_Attempt(self._size, seed, _WORK) for seed in range(2)]
        return options + self._divisions(whole, deepest)

    def _quick_sizes(self) -> list[int]:
        """Return the sizes of cluster to try when the strings are very many.

        The choices are one cluster of all qubits, and one per support, which suits short strings.
        """
        if self._neighbours is not None:
            return [self._size]
        short = _SIDE_BY_SIDE * sum(map(len, self._strings)) <= len(self._strings) * self._size
        if self._size > _MOST_QUBITS or (short and len(self._strings) > _MOST_COMPARED):
            return [EACH_SUPPORT]
        return [self._size, EACH_SUPPORT] if short else [self._size]

    def _divisions(self, attempts: Sequence[_Attempt], deepest: float) -> list[Events]:
        """Return the events of the attempts that are not given up. They run in parallel."""
        jobs = [functools.partial(self._division, attempt, deepest) for attempt in attempts]
        return [events for events in in_threads(jobs) if events is not None]

    def _cost(self, events: Events, closed: bool) -> tuple[int, int]:
        """Return the depth and the number of the Cliffords, with the closing if `closed`."""
        rows = np.concatenate(events) if closed else events.sweep
        pairs = rows[frame_search.is_clifford(rows), :2].tolist()
        clocks = [0] * self._size
        for a, b in pairs:
            clocks[a] = clocks[b] = 1 + max(clocks[a], clocks[b])
        return max(clocks), len(pairs)

    def _division(self, attempt: _Attempt, deepest: float) -> Events | None:
        """Return the events of one division, or None if it is given up as beyond `deepest`."""
        chunks = self._chunks(attempt)
        networks = self._networks(chunks, attempt.seed, attempt.work, deepest)
        if len(networks) < len(chunks):
            return None
        if attempt.cluster_size == EACH_SUPPORT:  # Let networks of like depth share a round.
            networks.sort(key=lambda network: -network.result.depth)
        return joined(self._in_rounds(networks))

    def _chunks(self, attempt: _Attempt) -> list[Chunk]:
        """Return the strings of each cluster, cut into several chunks where they are too many."""
        limit = _STRINGS_TIMES_CHUNK if attempt.work > 0 else _STRINGS_TIMES_QUICK_CHUNK
        full_length = max(_LEAST_CHUNK, limit // len(self._strings))
        chunks: list[Chunk] = []
        for supports in clusters(self._by_support, attempt.cluster_size, self._size):
            chunks.append([])
            for support in supports:  # The strings on one support stay together, for symmetry.
                if len(chunks[-1]) >= full_length:
                    chunks.append([])
                chunks[-1] += self._by_support[support]
        return chunks

    def _in_rounds(self, networks: Sequence[ChunkNetwork]) -> list[ChunkNetwork]:
        """Return the networks sorted by round. Each takes the first round with its qubits free."""
        busy = [0] * self._size  # Bit r is set if the qubit is used in round r.
        rounds = []
        for _, qubits, _ in networks:
            taken = functools.reduce(int.__or__, map(busy.__getitem__, qubits))
            lowest_free_bit = ~taken & (taken + 1)
            rounds.append(lowest_free_bit.bit_length())
            for qubit in qubits:
                busy[qubit] |= lowest_free_bit
        return [networks[k] for k in np.argsort(rounds, kind="stable")]

    def _networks(
        self, chunks: Sequence[Chunk], seed: int, work: float, deepest: float = math.inf
    ) -> list[ChunkNetwork]:
        """Return a network for each chunk, or [] if their depths on a qubit exceed `deepest`.

        The chunks share `work` in proportion to their lengths. Chunks with the same letters and
        couplers, as a lattice has many, are searched only once.
        """
        couplers_of = functools.cache(_couplers)
        results: dict[object, SearchResult] = {}
        networks, total_depth = [], [0] * self._size
        for chunk in chunks:
            checkpoint()
            strings = [self._strings[position] for position in chunk]
            qubits, pairs = self._piece({qubit for string in strings for qubit, _ in string})
            letters = _letters(strings, qubits)
            key = letters, len(qubits), pairs
            if key not in results:
                table = np.frombuffer(letters, np.uint8).reshape(len(chunk), -1)
                couplers = couplers_of(len(qubits), pairs)
                share = work * len(chunk) / len(self._strings)
                results[key] = self._search(table, couplers, seed, share, deepest)
            result = results[key]
            networks.append(ChunkNetwork(chunk, qubits, result))
            if deepest < math.inf:
                for qubit in qubits:
                    total_depth[qubit] += result.depth
                    if total_depth[qubit] > deepest:
                        return []
        return networks

    def _piece(self, touched: set[int]) -> tuple[list[int], tuple[graphs.Edge, ...] | None]:
        """Return the qubits that a network may use, and their couplers by position in that list.

        They are the `touched` qubits and any that it takes to connect them.
        """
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
    ) -> SearchResult:
        """Return the cheapest network for one chunk from as many searches as `work` allows.

        Each search draws its parameters at random around the best ones so far. Only the first
        search of seed zero takes the starting parameters as they are.
        """
        bundles = _bundles(letters) if self._symmetric else None
        parameters = _START_ALL_COUPLED if couplers.all_coupled else _START_ON_COUPLERS
        if not work:
            return frame_search.search(letters, couplers, parameters, bundles, deepest)

        def cost(result: SearchResult) -> float:
            num_cliffords = len(result.events) - len(letters)
            return price(result.depth, num_cliffords) if result.finished else math.inf

        rng, best_parameters = np.random.default_rng(seed), parameters
        most_searches = _MOST_SEARCHES if len(letters) > 1 else 1
        results: list[SearchResult] = []
        while work > 0 and len(results) < most_searches:
            if results or seed:
                factors = np.exp(rng.normal(scale=_LOG_SPREAD))
                parameters = SearchParameters(*(best_parameters * factors))
            result = frame_search.search(letters, couplers, parameters, bundles, deepest)
            results.append(result)
            work -= result.work
            if min(results, key=cost) is result:
                best_parameters = parameters
                deepest = min(deepest, _HOPELESS * result.depth)
        return min(results, key=cost)


def _letters(strings: Sequence[pauli.String], qubits: Sequence[int]) -> bytes:
    """Return the table of letters, of shape (strings, qubits), row after row."""
    column = {qubit: k for k, qubit in enumerate(qubits)}
    letters = bytearray(len(strings) * len(qubits))
    for row_start, string in zip(range(0, len(letters), len(qubits)), strings):
        for qubit, letter in string:
            letters[row_start + column[qubit]] = _CODE[letter]
    return bytes(letters)


def _couplers(size: int, pairs: Sequence[graphs.Edge] | None) -> Couplers:
    """Return the search's tables for these pairs, or for all pairs if None."""
    if pairs is None:
        pairs = list(itertools.combinations(range(size), 2))
    return Couplers.of(size, pairs)


def _bundles(letters: np.ndarray) -> np.ndarray:
    """Return the number of each string's bundle, for `letters` of shape (strings, qubits).

    Strings share a bundle if they act on the same qubits, flip the same qubits, and have the same
    parity of the number of Ys. Such strings commute, and their sum conserves any particle number
    that the whole sum does.
    """
    acts, flips = letters > 0, letters & 1
    y_parity = (letters == _CODE["Y"]).sum(axis=1) % 2
    features = np.column_stack([acts, flips, y_parity])
    return np.unique(features, axis=0, return_inverse=True)[1].ravel()

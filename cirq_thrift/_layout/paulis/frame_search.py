"""The greedy search for a Pauli network: Cliffords that bring every string down to one qubit.

The pending strings are kept as the Cliffords so far have turned them. A string on one qubit is
rotated and dropped. Otherwise its distance is the number of Cliffords that it would need alone:
one less than its length on any pair of qubits, and on couplers that of a spanning tree, with two
more for each qubit to be crossed. Each string has a worth that falls with its distance. The next
Clifford is the one that adds most worth over all strings, discounted by how late it could start.
When none adds any, the nearest string's worth is doubled until one does, so the search ends.

The running frame is that of Rustiq (Goubault de Brugiere and Martiel, arXiv:2404.03280). Worth is
summed for each coupler and pattern, so only the strings that a Clifford changes are looked at.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cirq_thrift._hamiltonians.operators import graphs
from cirq_thrift._jit import compiled
from cirq_thrift._layout.paulis.cliffords import IMAGES, SIGNS, TOGGLES

_FULL_WORTH = 2**26
"""Worth is whole numbers, so that sums are exact. This leaves room for 30 doublings."""
_KNOWN_TREES = 2**17
_EVENTS_AT_ONCE = 512
_NEVER = 2**40
_TREE_OVERHEAD = 10
"""A set that is not known costs a miss in the processor's cache, besides its tree."""


class Manner(NamedTuple):
    """How greedy a search is.

    Attributes:
        power: Worth is (1 + distance)^-power. A high power looks at the nearest strings alone.
        haste: A Clifford that starts one layer later counts exp(-haste) as much.
    """

    power: float
    haste: float


class Couplers(NamedTuple):
    """The pairs that Cliffords may act on. They must connect the qubits of each string.

    Attributes:
        links: Shape (qubits, most, 2), each neighbour and its row of `pairs`; padded with -1.
        keys: A random number for each qubit; a set of qubits is known by their exclusive or.
        trees: Rows (key, distance) of the sets met lately. It is empty if all pairs are coupled.
    """

    pairs: np.ndarray
    links: np.ndarray
    distances: np.ndarray
    keys: np.ndarray
    trees: np.ndarray

    @classmethod
    def of(cls, size: int, pairs: Sequence[graphs.Edge]) -> Couplers:
        """From ascending pairs. One thread at a time may use the result."""
        around: list[list[tuple[int, int]]] = [[] for _ in range(size)]
        for row, (a, b) in enumerate(pairs):
            around[a].append((b, row))
            around[b].append((a, row))
        most = max(map(len, around))
        links = [own + [(-1, -1)] * (most - len(own)) for own in around]
        complete = 2 * len(pairs) == size * (size - 1)
        return cls(
            np.array(pairs, dtype=np.int64).reshape(-1, 2),
            np.array(links, dtype=np.int64).reshape(size, most, 2),
            graphs.distances(size, pairs),
            np.random.default_rng(0).integers(1, 2**62, size),
            np.zeros((0 if complete else _KNOWN_TREES, 2), dtype=np.int64),
        )


@dataclasses.dataclass(frozen=True, eq=False)
class Found:
    """A network.

    Attributes:
        events: In order, rows (qubit, other qubit, gate, 0) for a Clifford, and
            (qubit, string, letter, sign) for a rotation.
        depth: Of the Cliffords.
        work: How many letters were looked at, which measures the time taken.
        finished: False if the search was given up.
    """

    events: np.ndarray
    depth: int
    work: int
    finished: bool

    @functools.cached_property
    def there_and_back(self) -> np.ndarray:
        """The events, and then the Cliffords undone."""
        return np.concatenate([self.events, self.events[self.events[:, 3] == 0][::-1]])


# The rows of the table of numbers that the search keeps for each string.
_PENDING, _DISTANCE, _WEIGHT, _COUNTED, _SIGN, _BUNDLE, _OPENED, _BLOCKERS = range(8)


def search(
    letters: np.ndarray,
    couplers: Couplers,
    manner: Manner,
    bundles: np.ndarray | None = None,
    deepest: float = math.inf,
) -> Found:
    """A network for strings of shape (strings, qubits), given up once it is beyond `deepest`.

    Strings with the same number in `bundles` must commute. They are ordered as if each bundle
    were evolved in one go.
    """
    count, size = letters.shape
    strings = np.zeros((8, count), dtype=np.int64)
    strings[_PENDING], strings[_OPENED] = np.arange(count), _NEVER
    strings[_DISTANCE], strings[_WEIGHT], strings[_SIGN] = -1, 1, 1
    strings[_BUNDLE] = -1 if bundles is None else bundles
    distance = np.arange(4 * size + 2)
    worth = (_FULL_WORTH * (1.0 + distance) ** -manner.power).astype(np.int64) - distance
    letters, changes = letters.astype(np.int64), np.zeros((count, size), dtype=np.int64)
    gains = np.zeros((len(couplers.pairs), 18, 2), dtype=np.int64)
    clocks, scratch = np.zeros(size, dtype=np.int64), np.zeros((3, size + 1), dtype=np.int64)
    state, pieces, work = (letters, strings, changes, gains, clocks, scratch), [], 0
    while count and clocks.max() <= deepest:
        events = np.zeros((_EVENTS_AT_ONCE, 4), dtype=np.int64)
        made, count, more = _advance(*state, couplers, worth, float(manner.haste), count, events)
        pieces.append(events[:made].astype(np.int32))
        work += more
    return Found(np.concatenate(pieces), int(clocks.max()), work + int(scratch[1, -1]), not count)


@compiled
def _advance(
    letters: np.ndarray,
    strings: np.ndarray,
    changes: np.ndarray,
    gains: np.ndarray,
    clocks: np.ndarray,
    scratch: np.ndarray,
    couplers: Couplers,
    worth: np.ndarray,
    haste: float,
    left: int,
    events: np.ndarray,
) -> tuple[int, int, int]:
    """Fill `events`. Returns how many there are, how many strings are left, and the work.

    `changes[string, qubit]` is what adding or removing the qubit does to the string's distance.
    `gains[pair, pattern, side]` sums what that does to the worth. Row 16 holds the pair's best
    gain and its gate, and row 17 whether those are out of date.
    """
    pairs, links, distances, keys, trees = couplers
    size, support = letters.shape[1], scratch[2]
    made, work, gate, a, b = 0, 0, -1, 0, 0

    def list_support(string: int) -> int:
        length = 0
        for qubit in range(size):
            support[length] = qubit
            length += letters[string, qubit] != 0
        return length

    def measure(string: int, length: int) -> None:
        key = 0
        for k in range(length):
            key ^= keys[support[k]]
        for qubit in range(-1, size):
            if len(trees) == 0:
                distance = length - 1 if qubit < 0 else length - 2 * (letters[string, qubit] != 0)
            else:
                within_reach = qubit < 0
                for k in range(links.shape[1]):
                    other = links[qubit, k, 0]
                    within_reach |= other >= 0 and letters[string, other] != 0
                if not within_reach:
                    continue
                own = key if qubit < 0 else key ^ keys[qubit]
                slot = own & len(trees) - 1
                if trees[slot, 0] != own:
                    trees[slot, 0], trees[slot, 1] = own, _tree(scratch, length, qubit, distances)
                distance = trees[slot, 1]
            if qubit < 0:
                strings[_DISTANCE, string] = distance
            else:
                changes[string, qubit] = distance - strings[_DISTANCE, string]

    def tally(string: int, length: int, weight: int) -> None:
        distance = strings[_DISTANCE, string]
        for k in range(length if weight else 0):
            qubit = support[k]
            for link in range(links.shape[1]):
                other, pair = links[qubit, link, 0], links[qubit, link, 1]
                if other < 0:
                    break
                mine, theirs = letters[string, qubit], letters[string, other]
                pattern = 4 * mine + theirs if qubit < other else 4 * theirs + mine
                gain = worth[distance + changes[string, other]] - worth[distance]
                gains[pair, pattern, int(qubit < other)] += weight * gain
                gains[pair, 17, 0] = 1

    def wanted_weight(string: int) -> int:
        counts = strings[_DISTANCE, string] != 0 and strings[_BLOCKERS, string] == 0
        return strings[_WEIGHT, string] if counts else 0

    while left:
        ready, nearest, strongest_claim = -1, -1, 0
        for position in range(left):
            string = strings[_PENDING, position]
            pattern = 4 * letters[string, a] + letters[string, b]
            image = IMAGES[gate, pattern] if gate >= 0 else pattern
            weight = wanted_weight(string)
            if image != pattern or weight != strings[_COUNTED, string]:
                for afresh in range(2):
                    length = list_support(string)
                    if afresh:
                        toggled = TOGGLES[gate, pattern, 0] | TOGGLES[gate, pattern, 1]
                        if strings[_DISTANCE, string] < 0 or (gate >= 0 and toggled):
                            measure(string, length)
                        strings[_COUNTED, string] = wanted_weight(string)
                    tally(string, length, strings[_COUNTED, string] * (2 * afresh - 1))
                    if not afresh and gate >= 0:
                        letters[string, a], letters[string, b] = image >> 2, image & 3
                        strings[_SIGN, string] *= SIGNS[gate, pattern]
                work += size + length * links.shape[1]
            if strings[_BLOCKERS, string] == 0:
                claim = strings[_WEIGHT, string] * len(worth) - strings[_DISTANCE, string]
                if strings[_DISTANCE, string] == 0:
                    ready = position
                elif claim > strongest_claim:
                    nearest, strongest_claim = string, claim
        work, gate = work + left + len(pairs), -1
        if made == len(events):
            break
        if ready >= 0:
            string, left = strings[_PENDING, ready], left - 1
            strings[_PENDING, ready] = strings[_PENDING, left]
            strings[_PENDING, left] = string
            for qubit in range(size):
                if letters[string, qubit]:
                    events[made, 0], events[made, 1] = qubit, string
                    events[made, 2], events[made, 3] = (
                        letters[string, qubit],
                        strings[_SIGN, string],
                    )
            made += 1
            if strings[_BUNDLE, string] >= 0:
                _follow_bundle(letters, strings, left)
            continue
        pair = _best_pair(gains, pairs, clocks, haste)
        if pair < 0:
            strings[_WEIGHT, nearest] *= 2
            continue
        a, b, gate = pairs[pair, 0], pairs[pair, 1], gains[pair, 16, 1]
        clocks[a] = clocks[b] = 1 + (clocks[a] if clocks[a] > clocks[b] else clocks[b])
        events[made, 0], events[made, 1], events[made, 2] = a, b, gate
        made += 1
    return made, left, work


@compiled
def _best_pair(gains: np.ndarray, pairs: np.ndarray, clocks: np.ndarray, haste: float) -> int:
    """The pair whose best gate has the highest discounted gain; -1 if none gains."""
    best, best_score = -1, -math.inf
    for pair in range(len(pairs)):
        if gains[pair, 17, 0]:
            gains[pair, 17, 0] = gains[pair, 16, 0] = 0
            for gate in range(9):
                gain = 0
                for pattern in range(16):
                    for side in range(2):
                        gain += TOGGLES[gate, pattern, side] * gains[pair, pattern, side]
                if gain > gains[pair, 16, 0]:
                    gains[pair, 16, 0], gains[pair, 16, 1] = gain, gate
        if gains[pair, 16, 0] > 0:
            first, second = clocks[pairs[pair, 0]], clocks[pairs[pair, 1]]
            score = math.log(gains[pair, 16, 0]) - haste * (first if first > second else second)
            if score > best_score:
                best, best_score = pair, score
    return best


@compiled
def _tree(scratch: np.ndarray, length: int, toggled: int, distances: np.ndarray) -> int:
    """The distance of the support in row 2 with one qubit toggled, by Prim's algorithm.

    Rows 0 and 1 are its workspace, and the last entry of row 1 counts its work.
    """
    scratch[1, -1] += _TREE_OVERHEAD + length * length // 3
    outside = 0
    for k in range(length):
        scratch[0, outside], scratch[1, k] = scratch[2, k], _NEVER
        outside += scratch[2, k] != toggled
    last = toggled
    if toggled < 0 or outside < length:
        outside -= 1
        last = scratch[0, outside]
    total = 0
    while outside > 0:
        best = 0
        for k in range(outside):
            if distances[last, scratch[0, k]] < scratch[1, k]:
                scratch[1, k] = distances[last, scratch[0, k]]
            if scratch[1, k] < scratch[1, best]:
                best = k
        last, total, outside = scratch[0, best], total + 2 * scratch[1, best] - 1, outside - 1
        scratch[0, best], scratch[1, best] = scratch[0, outside], scratch[1, outside]
    return total


@compiled
def _follow_bundle(letters: np.ndarray, strings: np.ndarray, left: int) -> None:
    """Update who is blocked, now that the string after the pending ones has been rotated.

    A string is blocked by each pending one that it anticommutes with and whose bundle was opened
    before its own.
    """
    done = strings[_PENDING, left]
    opens = strings[_OPENED, done] == _NEVER
    for position in range(left + 1 if opens else 0):
        if strings[_BUNDLE, strings[_PENDING, position]] == strings[_BUNDLE, done]:
            strings[_OPENED, strings[_PENDING, position]] = -left
    for position in range(0 if opens else left, left if opens else left + 1):
        member = strings[_PENDING, position]
        for k in range(left if strings[_BUNDLE, member] == strings[_BUNDLE, done] else 0):
            other, clashes = strings[_PENDING, k], 0
            if strings[_OPENED, other] > strings[_OPENED, done]:
                for qubit in range(letters.shape[1]):
                    mine, theirs = letters[member, qubit], letters[other, qubit]
                    clashes ^= (mine & theirs >> 1) ^ (mine >> 1 & theirs)
                strings[_BLOCKERS, other] += clashes if opens else -clashes

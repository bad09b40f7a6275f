"""The greedy search for a Pauli network: Cliffords that bring each string down to one qubit.

The frame is the product C of the Cliffords chosen so far, and each pending string P is stored as
C P C^-1. A string that acts on one qubit in this frame is evolved by a rotation of that qubit, and
is no longer pending:

    string    at the start    Clifford on (0, 1)    Clifford on (1, 2)
      0          Z Z I        I Z I  rotate 1
      1          Z Z X        I Z X                 I I X  rotate 2

The distance of a string is the number of Cliffords that it would need if it were alone. If all
pairs are coupled, that is one less than the number of its qubits. Otherwise a spanning tree of its
qubits is used, and each other qubit that the tree must cross adds two. A string has a worth that
falls with its distance. The search repeats three steps:

1. If a string has distance zero, rotate it.
2. Otherwise take the Clifford that adds the most worth over all strings, discounted by how late it
   could start.
3. If no Clifford adds any, double the weight of one string, the nearest of the heaviest. That
   string eventually decides, so the search ends.

The running frame is that of Rustiq (Goubault de Brugiere and Martiel, arXiv:2404.03280). The gains
in worth are kept summed for each coupler and pattern, so a Clifford only requires updates for the
strings that it changes. Letters, patterns and gates are numbered as in `cliffords`.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from cirq_thrift._hamiltonians.operators import graphs
from cirq_thrift._jit import compiled
from cirq_thrift._layout.paulis.cliffords import IMAGES, SIGNS, TOGGLES
from cirq_thrift._runtime import checkpoint

_FULL_WORTH = 2**26
"""The worth at distance zero. Worths are integers, so that their sums are exact, and this value
leaves room for 30 doublings of a weight."""
_CACHED_TREES = 2**17
"""The rows in the cache of distances, a power of two. More rows take memory and save trees."""
_EVENTS_AT_ONCE = 512
"""The events that compiled code makes before Python checks whether the network is too deep."""
_TREE_OVERHEAD = 10
"""The work charged for each tree besides its size, for a miss in the processor's cache."""
_INFINITY = 2**40
"""An integer beyond every distance and every time."""
_NONE = -1
"""Stands for no qubit, gate, string, pair or bundle, and for a distance that is not yet known."""

_subroutine = register_jitable(_nrt=False)
"""Compiles a function into its compiled callers, without reference counting, so it cannot allocate.
Otherwise each call would count a reference to every array of the state, which takes time."""


class SearchParameters(NamedTuple):
    """The two numbers that set how greedy a search is.

    Attributes:
        power: Worth is proportional to (1 + distance)^-power. With a high power, only the nearest
            strings count.
        delay_penalty: A Clifford that starts one layer later counts exp(-delay_penalty) as much.
    """

    power: float
    delay_penalty: float


class Couplers(NamedTuple):
    """The pairs that Cliffords may act on. They must connect the qubits of each string.

    Attributes:
        pairs: Shape (pairs, 2), each row ascending.
        links: Shape (qubits, largest degree, 2). For each neighbour of a qubit, that neighbour and
            the row of `pairs` that joins them. Padded with -1.
        distances: Shape (qubits, qubits), the number of couplers between two qubits.
        keys: A random integer for each qubit. The key of a set is the exclusive or of its qubits'.
        tree_cache: Rows (key, distance of a string on that set) for the sets met lately. It has no
            rows if all pairs are coupled.
    """

    pairs: np.ndarray
    links: np.ndarray
    distances: np.ndarray
    keys: np.ndarray
    tree_cache: np.ndarray

    @classmethod
    def of(cls, size: int, pairs: Sequence[graphs.Edge]) -> Couplers:
        """Return the tables for `size` qubits that are coupled in these ascending pairs.

        Searches write to the cache, so only one thread at a time may use the result.
        """
        links: list[list[tuple[int, int]]] = [[] for _ in range(size)]
        for row, (a, b) in enumerate(pairs):
            links[a].append((b, row))
            links[b].append((a, row))
        degree = max(map(len, links))
        padded = [around + [(_NONE, _NONE)] * (degree - len(around)) for around in links]
        all_coupled = 2 * len(pairs) == size * (size - 1)
        return cls(
            pairs=np.array(pairs, dtype=np.int64).reshape(-1, 2),
            links=np.array(padded, dtype=np.int64).reshape(size, degree, 2),
            distances=graphs.distances(size, pairs),
            keys=np.random.default_rng(0).integers(1, 2**62, size),
            tree_cache=_zeros(0 if all_coupled else _CACHED_TREES, 2),
        )

    @property
    def all_coupled(self) -> bool:
        """Whether every pair of qubits is coupled."""
        return len(self.tree_cache) == 0


@dataclasses.dataclass(frozen=True, eq=False)
class SearchResult:
    """A Pauli network, and the effort that it took to find.

    Attributes:
        events: Shape (events, 4), in the order in which they run. A Clifford is a row
            (qubit, other qubit, gate, 0). A rotation is a row (qubit, string, letter, sign): in
            the frame of that moment, the string is `sign` = ±1 times `letter` on `qubit`.
        depth: The number of layers of Cliffords.
        work: Roughly how many letters were looked at, which measures the time taken.
        finished: False if the search was given up with strings still pending.
    """

    events: np.ndarray
    depth: int
    work: int
    finished: bool

    @functools.cached_property
    def there_and_back(self) -> np.ndarray:
        """The events, followed by their Cliffords in reverse order, which undoes the frame."""
        return np.concatenate([self.events, self.events[is_clifford(self.events)][::-1]])


def is_clifford(events: np.ndarray) -> np.ndarray:
    """Return a mask of the events that are Cliffords. The others are rotations."""
    return events[:, 3] == 0


class _Strings(NamedTuple):
    """What the search knows of each string. Shapes are (strings,) unless they are given.

    Attributes:
        letters: Shape (strings, qubits), the string in the current frame.
        signs: Its sign in the current frame.
        pending: The numbers of all strings, with those that are still pending first.
        distances: The number of Cliffords that it would need alone.
        changes: Shape (strings, qubits), what adding or removing a qubit adds to that distance.
        weights: The factor on its worth, which is doubled when the search is stuck.
        counted_weights: The weight with which it is now included in the gains.
        bundles: The number of its bundle, or `_NONE`.
        opened_at: When the first string of its bundle was rotated; `_INFINITY` until then.
        waits_for: The number of pending strings that must be rotated before it.
    """

    letters: np.ndarray
    signs: np.ndarray
    pending: np.ndarray
    distances: np.ndarray
    changes: np.ndarray
    weights: np.ndarray
    counted_weights: np.ndarray
    bundles: np.ndarray
    opened_at: np.ndarray
    waits_for: np.ndarray


class _Gains(NamedTuple):
    """The worth that Cliffords would add. Shapes are (pairs,) unless they are given.

    Attributes:
        worth: The worth of a string of weight one, by its distance.
        by_pattern: Shape (pairs, 16, 2). The gain, summed over the strings with a pattern on a
            pair, from adding or removing the pair's first qubit, and its second.
        best: The gain of the pair's best gate, or zero if no gate gains.
        best_gate: The number of that gate.
        stale: Whether `by_pattern` has changed since `best` and `best_gate` were computed.
    """

    worth: np.ndarray
    by_pattern: np.ndarray
    best: np.ndarray
    best_gate: np.ndarray
    stale: np.ndarray


class _Workspace(NamedTuple):
    """Arrays of shape (qubits,) that are reused, so that compiled code allocates nothing.

    Attributes:
        support: Starts with the qubits of the string that is being updated.
        outside: Starts with the qubits that a growing spanning tree has not yet reached.
        gaps: The number of couplers between each of those and the tree.
    """

    support: np.ndarray
    outside: np.ndarray
    gaps: np.ndarray


class _State(NamedTuple):
    """Everything that a search changes. `clocks` is the depth so far on each qubit."""

    strings: _Strings
    gains: _Gains
    workspace: _Workspace
    clocks: np.ndarray


def search(
    letters: np.ndarray,
    couplers: Couplers,
    parameters: SearchParameters,
    bundles: np.ndarray | None = None,
    deepest: float = math.inf,
) -> SearchResult:
    """Return a Pauli network that rotates every string once.

    Args:
        letters: Shape (strings, qubits), the strings.
        couplers: The pairs that Cliffords may act on.
        parameters: How greedy the search is.
        bundles: A number for each string. Strings with the same number must commute. The rotations
            are ordered so that their product is as if each bundle were evolved in one go.
        deepest: The search is given up soon after its depth exceeds this.
    """
    state = _initial_state(letters, len(couplers.pairs), parameters.power, bundles)
    delay_penalty = float(parameters.delay_penalty)
    pieces, depth, work, left = [], 0, 0, len(letters)
    while left and depth <= deepest:
        checkpoint()
        events = _zeros(_EVENTS_AT_ONCE, 4)
        made, left, more_work = _advance(state, couplers, delay_penalty, left, events)
        pieces.append(events[:made].astype(np.int32))
        depth, work = max(state.clocks.tolist()), work + more_work
    return SearchResult(np.concatenate(pieces), depth, work, finished=not left)


def _initial_state(
    letters: np.ndarray, num_pairs: int, power: float, bundles: np.ndarray | None
) -> _State:
    """Return the state before any Clifford, with no string measured or counted yet."""
    count, size = letters.shape
    strings = _Strings(
        letters=letters.astype(np.int64),
        signs=_filled(count, 1),
        pending=np.arange(count, dtype=np.int64),
        distances=_filled(count, _NONE),
        changes=_zeros(count, size),
        weights=_filled(count, 1),
        counted_weights=_zeros(count),
        bundles=_filled(count, _NONE if bundles is None else bundles),
        opened_at=_filled(count, _INFINITY),
        waits_for=_zeros(count),
    )
    gains = _Gains(
        worth=_worth(size, power),
        by_pattern=_zeros(num_pairs, 16, 2),
        best=_zeros(num_pairs),
        best_gate=_zeros(num_pairs),
        stale=np.zeros(num_pairs, dtype=bool),
    )
    workspace = _Workspace(support=_zeros(size), outside=_zeros(size), gaps=_zeros(size))
    return _State(strings, gains, workspace, clocks=_zeros(size))


@functools.lru_cache(maxsize=64)
def _worth(size: int, power: float) -> np.ndarray:
    """Return the worth at each distance that a string on `size` qubits can have."""
    distance = np.arange(4 * size + 2)
    # Subtracting the distance keeps the worth strictly falling where rounding would level it.
    return (_FULL_WORTH * (1.0 + distance) ** -power).astype(np.int64) - distance


def _zeros(*shape: int) -> np.ndarray:
    return np.zeros(shape, np.int64)


def _filled(count: int, value: int | np.ndarray) -> np.ndarray:
    array = np.empty(count, np.int64)
    array[:] = value  # Quicker than np.full, which matters for many small searches.
    return array


@compiled
def _advance(
    state: _State, couplers: Couplers, delay_penalty: float, left: int, events: np.ndarray
) -> tuple[int, int, int]:
    """Continue the search until `events` is full or none of the `left` strings is pending.

    Returns:
        The number of events written, the number of strings still pending, and the work done.
    """
    strings, gains, _, clocks = state
    made, work = 0, 0
    gate, a, b = _NONE, 0, 0  # A Clifford that is chosen, but not yet applied to the strings.
    while left:
        ready, favourite, more_work = _update_pending(state, couplers, left, gate, a, b)
        work += more_work + left + len(couplers.pairs)
        gate = _NONE
        if made == len(events):
            break
        if ready != _NONE:
            _rotate(strings, ready, left, events[made])
            made, left = made + 1, left - 1
            continue
        pair = _best_pair(gains, couplers.pairs, clocks, delay_penalty)
        if pair == _NONE:
            strings.weights[favourite] *= 2
            continue
        gate, a, b = gains.best_gate[pair], couplers.pairs[pair, 0], couplers.pairs[pair, 1]
        clocks[a] = clocks[b] = 1 + max(clocks[a], clocks[b])
        events[made, 0], events[made, 1], events[made, 2] = a, b, gate
        made += 1
    return made, left, work


@_subroutine
def _update_pending(
    state: _State, couplers: Couplers, left: int, gate: int, a: int, b: int
) -> tuple[int, int, int]:
    """Apply `gate`, unless it is `_NONE`, to qubits a and b of the strings, and update the gains.

    Returns:
        The position in `pending` of a string that can be rotated, or `_NONE`; the string whose
        weight to double if no Clifford gains; and the work done.
    """
    strings, gains, workspace, _ = state
    letters, support, links = strings.letters, workspace.support, couplers.links
    ready, favourite, strongest_claim, work = _NONE, _NONE, 0, 0
    for position in range(left):
        string = strings.pending[position]
        pattern = 4 * letters[string, a] + letters[string, b]
        image = pattern if gate == _NONE else IMAGES[gate, pattern]
        if image != pattern or _due_weight(strings, string) != strings.counted_weights[string]:
            length = _list_support(letters, string, support)
            _tally(state, links, string, length, -strings.counted_weights[string])
            support_changed = False
            if gate != _NONE:
                letters[string, a], letters[string, b] = image >> 2, image & 3
                strings.signs[string] *= SIGNS[gate, pattern]
                support_changed = (TOGGLES[gate, pattern, 0] | TOGGLES[gate, pattern, 1]) != 0
            if support_changed or strings.distances[string] == _NONE:
                length = _list_support(letters, string, support)
                if len(couplers.tree_cache) == 0:
                    _measure_all_coupled(strings, string, length)
                else:
                    work += _measure_on_couplers(strings, couplers, workspace, string, length)
            strings.counted_weights[string] = _due_weight(strings, string)
            _tally(state, links, string, length, strings.counted_weights[string])
            work += letters.shape[1] + length * links.shape[1]
        if strings.waits_for[string] == 0:
            # The heaviest string has the strongest claim, and among those the nearest.
            claim = strings.weights[string] * len(gains.worth) - strings.distances[string]
            if strings.distances[string] == 0:
                ready = position
            elif claim > strongest_claim:
                favourite, strongest_claim = string, claim
    return ready, favourite, work


@_subroutine
def _due_weight(strings: _Strings, string: int) -> int:
    """Return the weight that a string should have in the gains: none if it is ready or waiting."""
    counts = (strings.distances[string] != 0) & (strings.waits_for[string] == 0)
    weight = strings.weights[string]
    return weight if counts else 0


@_subroutine
def _list_support(letters: np.ndarray, string: int, support: np.ndarray) -> int:
    """Write the qubits of a string to the start of `support`, and return how many they are."""
    length = 0
    for qubit in range(letters.shape[1]):
        support[length] = qubit  # Overwritten if the letter is I, which is faster than a branch.
        length += letters[string, qubit] != 0
    return length


@_subroutine
def _tally(state: _State, links: np.ndarray, string: int, length: int, weight: int) -> None:
    """Add `weight` times a string's gains to every pair that touches its `length` listed qubits."""
    strings, gains, workspace, _ = state
    distance = strings.distances[string]
    for k in range(length if weight else 0):
        qubit = workspace.support[k]
        for link in range(links.shape[1]):
            other, pair = links[qubit, link, 0], links[qubit, link, 1]
            if other < 0:
                break
            letter, other_letter = strings.letters[string, qubit], strings.letters[string, other]
            if qubit < other:
                pattern, other_side = 4 * letter + other_letter, 1
            else:
                pattern, other_side = 4 * other_letter + letter, 0
            gain = gains.worth[distance + strings.changes[string, other]] - gains.worth[distance]
            gains.by_pattern[pair, pattern, other_side] += weight * gain
            gains.stale[pair] = True


@_subroutine
def _measure_all_coupled(strings: _Strings, string: int, length: int) -> None:
    """Set the distance and the changes of a string on `length` qubits, if any pair is coupled."""
    strings.distances[string] = length - 1
    for qubit in range(strings.letters.shape[1]):
        strings.changes[string, qubit] = -1 if strings.letters[string, qubit] else 1


@_subroutine
def _measure_on_couplers(
    strings: _Strings, couplers: Couplers, workspace: _Workspace, string: int, length: int
) -> int:
    """Set the distance and the changes of a string on its `length` listed qubits.

    Only qubits that are coupled to one of the string's get a change, since no Clifford can add or
    remove any other. Returns the work spent on trees that were not in the cache.
    """
    cache, work, support_key = couplers.tree_cache, 0, 0
    for k in range(length):
        support_key ^= couplers.keys[workspace.support[k]]
    for toggled in range(_NONE, len(couplers.keys)):  # The support as it is comes first.
        key = support_key
        if toggled != _NONE:
            if not _is_next_to(strings.letters, string, couplers.links, toggled):
                continue
            key ^= couplers.keys[toggled]
        slot = key & (len(cache) - 1)
        if cache[slot, 0] != key:
            cache[slot, 0] = key
            cache[slot, 1] = _tree_distance(workspace, length, toggled, couplers.distances)
            work += _TREE_OVERHEAD + length * length // 3
        if toggled == _NONE:
            strings.distances[string] = cache[slot, 1]
        else:
            strings.changes[string, toggled] = cache[slot, 1] - strings.distances[string]
    return work


@_subroutine
def _is_next_to(letters: np.ndarray, string: int, links: np.ndarray, qubit: int) -> bool:
    """Return whether a string acts on some neighbour of `qubit`."""
    touches = False
    for link in range(links.shape[1]):
        other = links[qubit, link, 0]
        touches |= (other >= 0) & (letters[string, other] != 0)
    return touches


@_subroutine
def _tree_distance(workspace: _Workspace, length: int, toggled: int, distances: np.ndarray) -> int:
    """Return the distance of a string on the listed qubits, with `toggled` added or removed.

    Prim's algorithm grows a minimum spanning tree. A branch of d couplers takes 2 d - 1 Cliffords.
    """
    support, outside, gaps = workspace
    remaining = 0
    for k in range(length):
        outside[remaining], gaps[k] = support[k], _INFINITY
        remaining += support[k] != toggled
    newest = toggled  # The tree starts from the added qubit, or else from the last one listed.
    if toggled == _NONE or remaining < length:
        remaining -= 1
        newest = outside[remaining]
    total = 0
    while remaining > 0:
        nearest = 0
        for k in range(remaining):
            if distances[newest, outside[k]] < gaps[k]:
                gaps[k] = distances[newest, outside[k]]
            if gaps[k] < gaps[nearest]:
                nearest = k
        newest = outside[nearest]
        total += 2 * gaps[nearest] - 1
        remaining -= 1
        outside[nearest], gaps[nearest] = outside[remaining], gaps[remaining]
    return total


@_subroutine
def _best_pair(gains: _Gains, pairs: np.ndarray, clocks: np.ndarray, delay_penalty: float) -> int:
    """Return the pair whose best gate has the highest discounted gain; `_NONE` if none gains."""
    best, best_score = _NONE, -math.inf
    for pair in range(len(pairs)):
        if gains.stale[pair]:
            gains.best_gate[pair], gains.best[pair] = _best_gate(gains.by_pattern, pair)
            gains.stale[pair] = False
        if gains.best[pair] > 0:
            start = max(clocks[pairs[pair, 0]], clocks[pairs[pair, 1]])
            score = math.log(gains.best[pair]) - delay_penalty * start
            if score > best_score:
                best, best_score = pair, score
    return best


@_subroutine
def _best_gate(by_pattern: np.ndarray, pair: int) -> tuple[int, int]:
    """Return the gate that gains most on a pair, and its gain; (`_NONE`, 0) if none gains."""
    best, best_gain = _NONE, 0
    for gate in range(9):
        gain = 0
        for pattern in range(16):
            for side in range(2):
                gain += TOGGLES[gate, pattern, side] * by_pattern[pair, pattern, side]
        if gain > best_gain:
            best, best_gain = gate, gain
    return best, best_gain


@_subroutine
def _rotate(strings: _Strings, position: int, left: int, event: np.ndarray) -> None:
    """Write the rotation of a one-qubit string to `event`, and move it behind the pending ones.

    The string is at `position` among the `left` that are pending.
    """
    string, last = strings.pending[position], left - 1
    strings.pending[position], strings.pending[last] = strings.pending[last], string
    for qubit in range(strings.letters.shape[1]):
        if strings.letters[string, qubit]:
            event[0], event[1] = qubit, string
            event[2], event[3] = strings.letters[string, qubit], strings.signs[string]
    if strings.bundles[string] == _NONE:
        return
    if strings.opened_at[string] == _INFINITY:
        _open_bundle(strings, string, last)
    else:
        _count_waiting(strings, string, last, -1)


@_subroutine
def _open_bundle(strings: _Strings, first: int, left: int) -> None:
    """Record that `first` is the first of its bundle to be rotated, with `left` strings pending.

    From now on the other members hold up strings of the bundles that are opened later.
    """
    now = -left  # This rises with every rotation.
    for position in range(left):
        member = strings.pending[position]
        if strings.bundles[member] == strings.bundles[first]:
            strings.opened_at[member] = now
    for position in range(left):
        member = strings.pending[position]
        if strings.bundles[member] == strings.bundles[first]:
            _count_waiting(strings, member, left, 1)


@_subroutine
def _count_waiting(strings: _Strings, member: int, left: int, change: int) -> None:
    """Add `change` to `waits_for` of every pending string that must wait for `member`.

    Those are the strings that anticommute with it, in bundles that open after its bundle.
    """
    for position in range(left):
        other = strings.pending[position]
        if strings.opened_at[other] > strings.opened_at[member]:
            anticommutes = 0
            for qubit in range(strings.letters.shape[1]):
                # The low bit of a letter is its X component, and the high bit its Z component.
                p, q = strings.letters[member, qubit], strings.letters[other, qubit]
                anticommutes ^= (p & (q >> 1)) ^ ((p >> 1) & q)
            strings.waits_for[other] += change * anticommutes

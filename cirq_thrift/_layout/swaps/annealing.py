r"""Simulated annealing of a placement together with layers of swaps.

A station is the arrangement of the indices before or after a layer of swaps. The state gives the
position of every index at each station, where a position is one of the chip's qubits:

    position     0   1   2   3
    station 0    a   b   c   d
                  \ /              a layer of swaps
    station 1    b   a   c   d     a and c can meet here

Indices that interact are partners. Each pair of partners meets at one station, at a cost that
depends on their positions there. Each swap costs one, less a rebate if it exchanges a pair right
after their meeting, since it then merges with their gate (as in 2QAN, Lao and Browne,
arXiv:2108.02099). A clash is an index with two things to do at one station. With a cost for
clashes, the stations become the layers of a circuit.

There is one kind of move: two indices trade positions over a range of stations. Over all stations
that changes the placement. At an end of the range that lies between two stations, it adds or
removes their swap, which must then be on a coupler that is free in that layer. All pairs of the
two indices then choose their stations afresh, and the move is kept by the Metropolis rule.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cirq_thrift._jit import compiled
from cirq_thrift._runtime import checkpoint

_MERGED_REBATE = 0.6
"""The share of a swap's cost that is saved if it merges with a gate. A swap takes three native
gates alone, but adds one or none to a gate on the same pair."""
_PLACEMENT_SHARE = 0.3
"""The share of the moves that change the placement, where there are swaps to change too."""
_IDLE_SHARE = 0.1
"""The share of the moves that only let pairs choose their stations again, where clashes count."""
_MOVES_AT_ONCE = 50_000
"""The moves between two checkpoints, which take some hundredths of a second."""
_MULTIPLIER = 6364136223846793005
"""The multiplier of Knuth's 64-bit linear congruential generator of random numbers."""
_INCREMENT = 1442695040888963407
"""The increment of that generator."""
_DIE_BITS = 10
"""One 64-bit random number is cut into several dice of this many bits."""
_DIE_FACES = 2**_DIE_BITS


class Landscape(NamedTuple):
    """The tables that give the cost of a state, in units of one swap.

    There are as many indices as positions. Those from `active` on are holes: they mark free qubits.

    Attributes:
        partners: Shape (indices, most partners), each index's partners, padded with -1.
        weights: Shape (indices, indices), the factor on the cost of each pair's meeting.
        neighbours: Shape (positions, largest degree), the positions that are coupled to each,
            padded with itself.
        pair_cost: Shape (positions, positions), the cost of a meeting of partners that sit there.
        position_cost: Shape (positions,), the cost of an active index that starts there.
        active: The number of indices that are not holes.
        clash_cost: The cost of two operations on one index at one station.
    """

    partners: np.ndarray
    weights: np.ndarray
    neighbours: np.ndarray
    pair_cost: np.ndarray
    position_cost: np.ndarray
    active: int
    clash_cost: float = 0.0


class State(NamedTuple):
    """Where the indices are, and when they meet.

    Attributes:
        positions: Shape (indices, stations), the position of each index at each station.
        meetings: Shape (indices, indices), the station at which two partners meet. It is -1 for
            other pairs, and where the station is still to be chosen.
    """

    positions: np.ndarray
    meetings: np.ndarray

    @classmethod
    def of(cls, positions: np.ndarray) -> State:
        """Return the state with these positions, and every meeting still to be chosen."""
        return cls(positions, np.full((len(positions),) * 2, -1))


class _Tables(NamedTuple):
    """A state and the tables that are kept up to date with it.

    Attributes:
        positions: As in `State`.
        meetings: As in `State`.
        holders: Shape (positions, stations), the index at each position.
        busy: Shape (indices, stations), the number of meetings of each index at each station.
        released: Rows (index, partner, former station) for the meetings that a move reopens.
    """

    positions: np.ndarray
    meetings: np.ndarray
    holders: np.ndarray
    busy: np.ndarray
    released: np.ndarray


def anneal(
    landscape: Landscape,
    start: State,
    temperatures: tuple[float, float],
    moves: int,
    seed: int,
    *,
    fixed_start: bool,
) -> State:
    """Return the state after annealing, with every meeting chosen.

    Args:
        landscape: What a state costs.
        start: The state to begin with, which is left as it is.
        temperatures: The first and the last temperature. It falls geometrically between them.
        moves: The number of moves to try.
        seed: The seed of the random numbers.
        fixed_start: Whether the positions at the first station must stay as they are.
    """
    positions = np.array(start.positions, dtype=np.int64, order="C")
    meetings = np.array(start.meetings, dtype=np.int64, order="C")
    meets_at_station = meetings[:, :, None] == np.arange(positions.shape[1])
    tables = _Tables(
        positions,
        meetings,
        holders=np.ascontiguousarray(np.argsort(positions, axis=0)),
        busy=meets_at_station.sum(axis=1, dtype=np.int64),
        released=np.zeros((2 * len(positions), 3), dtype=np.int64),
    )
    hot, cold = map(float, temperatures)
    cooling = (cold / hot) ** (1 / max(1, moves))
    temperature, bits = hot, 1 + seed
    for first in range(-landscape.active, moves, _MOVES_AT_ONCE):
        checkpoint()
        numbers = first, min(moves, first + _MOVES_AT_ONCE)
        temperature, bits = _anneal(
            landscape, tables, temperature, cooling, numbers, bits, fixed_start
        )
    return State(positions, meetings)


@compiled
def _anneal(
    landscape: Landscape,
    tables: _Tables,
    temperature: float,
    cooling: float,
    numbers: tuple[int, int],
    bits: int,
    fixed_start: bool,
) -> tuple[float, int]:
    """Try the moves in `range(*numbers)` on `tables`, in place; return the temperature and `bits`.

    `bits` is the state of the random generator.
    The parts of a move are inner functions, which Numba inlines. The loop is at the end.
    """
    partners, weights, neighbours, pair_cost, position_cost, active, clash_cost = landscape
    positions, meetings, holders, busy, released = tables
    stations = positions.shape[1]

    def die(bits: int, number: int) -> int:
        """Return one of the six dice in `bits`, counted from its high and more random end."""
        return (bits >> (64 - _DIE_BITS * (number + 1))) & (_DIE_FACES - 1)

    def below(count: int, roll: int) -> int:
        """Return the number in range(count) that the roll of a die picks."""
        return (roll * count) >> _DIE_BITS

    def meeting_cost(a: int, b: int, station: int) -> float:
        """Return the cost of a meeting of a and b at `station`, given the other meetings."""
        here, there = positions[a, station], positions[b, station]
        clashes = busy[a, station] + busy[b, station]
        cost = pair_cost[here, there]
        if station + 1 < stations:
            if positions[a, station + 1] == there:
                cost -= _MERGED_REBATE
            else:  # A swap with any other index is a clash.
                a_moves = positions[a, station + 1] != here
                b_moves = positions[b, station + 1] != there
                clashes += a_moves + b_moves
        return weights[a, b] * cost + clash_cost * clashes

    def book(a: int, b: int, station: int, change: int) -> None:
        """Enter the meeting of a and b at `station` if `change` is 1; cancel it if -1."""
        meetings[a, b] = meetings[b, a] = station if change > 0 else -1
        busy[a, station] += change
        busy[b, station] += change

    def swaps_added(a: int, b: int, layer: int) -> int:
        """Return 1 if a swap of a and b can be added to `layer`, -1 if it is there, or else 0."""
        here, there = positions[a, layer], positions[b, layer]
        if positions[a, layer + 1] == there:
            return -1
        coupled = 0
        if positions[a, layer + 1] == here and positions[b, layer + 1] == there:
            for k in range(neighbours.shape[1]):
                coupled |= neighbours[here, k] == there
        return coupled

    def trade(a: int, b: int, first: int, stop: int) -> None:
        """Exchange the positions of a and b at the stations in range(first, stop)."""
        for s in range(first, stop):
            positions[a, s], positions[b, s] = positions[b, s], positions[a, s]
            holders[positions[a, s], s], holders[positions[b, s], s] = a, b

    def propose_placement(a: int, bits: int) -> int:
        """Return the index with which a is to trade positions at every station.

        It sits next to a partner of a or, one time in sixteen, anywhere.
        """
        station = below(stations, die(bits, 1))
        partner = partners[a, below(partners.shape[1], die(bits, 3))]
        centre = positions[partner if partner >= 0 else a, station]
        target = neighbours[centre, below(neighbours.shape[1], die(bits, 4))]
        if die(bits, 4) % 16 == 0:
            target = below(len(positions), die(bits, 5))
        return holders[target, station]

    def propose_range(a: int, b: int, layer: int, bits: int) -> tuple[int, int, int]:
        """Return (first, stop) for a trade that has one end at `layer`, and the swaps at its other.

        The other end is a second layer where a swap of a and b can be added or removed. Failing
        that, it is the last station or, half the time if the start is free, the first.
        """
        other_layer = below(stations - 1, die(bits, 4))
        added = swaps_added(a, b, other_layer)
        if other_layer != layer and added != 0:
            return min(layer, other_layer) + 1, max(layer, other_layer) + 1, added
        if not fixed_start and die(bits, 3) & 1:
            return 0, layer + 1, 0
        return layer + 1, stations, 0

    def release(index: int, count: int, budget: float, filling: bool) -> tuple[int, float]:
        """Cancel the meetings of `index`, and list them in `released` from row `count` on.

        With `filling`, list its unchosen meetings too. Return the new number of rows, and `budget`
        plus what the meetings cost.
        """
        for k in range(partners.shape[1]):
            partner = partners[index, k]
            if partner < 0:
                break
            station = meetings[index, partner]
            if station >= 0:
                book(index, partner, station, -1)
                budget += meeting_cost(index, partner, station)
            if station >= 0 or filling:
                released[count, 0], released[count, 1], released[count, 2] = index, partner, station
                count += 1
        return count, budget

    def book_cheapest(row: int, bits: int) -> float:
        """Book a released meeting at its cheapest station, with ties at random; return its cost."""
        index, partner = released[row, 0], released[row, 1]
        best, least = 0, math.inf
        for station in range(stations):
            cost = meeting_cost(index, partner, station)
            if cost < least or (cost == least and (die(bits, 3) >> ((station + row) & 7)) & 1):
                best, least = station, cost
        book(index, partner, best, 1)
        return least

    def restore(count: int) -> None:
        """Put the first `count` released meetings back at their former stations."""
        for row in range(count):
            index, partner = released[row, 0], released[row, 1]
            if meetings[index, partner] >= 0:
                book(index, partner, meetings[index, partner], -1)
            book(index, partner, released[row, 2], 1)

    for move in range(numbers[0], numbers[1]):
        # The first moves trade each index with itself, to fill in the meetings that are unchosen.
        filling = move < 0
        temperature *= cooling

        # Propose that a and b trade positions in range(first, stop), which adds `added` swaps.
        bits = bits * _MULTIPLIER + _INCREMENT
        a, kind = below(active, die(bits, 0)), die(bits, 2)
        first, stop, added = 0, stations, 0
        if filling:
            a = b = move + active
        elif clash_cost and kind >= _DIE_FACES * (1 - _IDLE_SHARE):
            b = a
        elif not fixed_start and (stations == 1 or kind < _DIE_FACES * _PLACEMENT_SHARE):
            b = propose_placement(a, bits)
        else:
            layer = below(stations - 1, die(bits, 1))
            beside = neighbours[positions[a, layer], below(neighbours.shape[1], die(bits, 3))]
            b = holders[beside, layer]
            added = swaps_added(a, b, layer)
            if added == 0 or a == b:
                continue
            first, stop, added_at_other_end = propose_range(a, b, layer, bits)
            added += added_at_other_end

        # Metropolis: the cost may rise by -T log(u), with u uniform. `budget` is what is left.
        bits = bits * _MULTIPLIER + _INCREMENT
        uniform = (((bits >> 34) & (2**30 - 1)) + 1) / 2**30  # From the 30 highest bits.
        budget = -temperature * math.log(uniform) - added
        if (a < active) != (b < active):
            budget += position_cost[positions[a, 0]] - position_cost[positions[b, 0]]
        count = 0
        for side in range(1 if a == b else 2):
            count, budget = release(b if side else a, count, budget, filling)
        trade(a, b, first, stop)

        # Book the meetings again, from a random one on. Stop once a rebate cannot save the move.
        booked, first_row = 0, below(count, die(bits, 4))
        while booked < count and (filling or budget > -_MERGED_REBATE):
            row = first_row + booked
            budget -= book_cheapest(row if row < count else row - count, bits)
            booked += 1
        if budget < 0 and not filling:
            trade(a, b, first, stop)
            restore(count)
    return temperature, bits

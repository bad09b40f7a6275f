"""A Hubbard ladder on a line of qubits.

The line follows the rungs, and alternately the down leg and the up leg::

    0   2 - 4   6
    |   |   |   |
    1 - 3   5 - 7

That holds half of the hops. Swapping the two modes of every site brings the other half onto the
line, and those swaps merge into the interaction gates. Each spin has its own Jordan-Wigner
string, so the fermionic swap of an up mode with a down mode carries no sign.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from cirq_thrift._formulas.layers import SWAP, Layer, identities
from cirq_thrift._formulas.schedule import Schedule
from cirq_thrift._hamiltonians import graphs, pauli
from cirq_thrift._hamiltonians.ladder import Ladder, legs
from cirq_thrift._hamiltonians.partition import Partition


def couplers(ladder: Ladder) -> list[graphs.Edge]:
    """The edges of the line."""
    hops = [bond[1 - position % 2] for position, bond in enumerate(legs(ladder))]
    return sorted([*hops, *((min(site), max(site)) for site in ladder)])


def staggered(partition: Partition) -> Partition:
    """The partition whose two parts are the hops on the line and the hops off it."""
    ups = {up for up, _ in partition.ladder or ()}
    parts: tuple[pauli.Terms, pauli.Terms] = ({}, {})
    for parity, part in enumerate(partition.parts):
        for string, value in part.items():
            parts[parity ^ (string[0][0] in ups)][string] = value
    return dataclasses.replace(partition, parts=parts)


def route(schedule: Schedule, ladder: Ladder, swap: np.ndarray = SWAP) -> Schedule:
    """The same unitary with every gate on the line, and the modes back home at the end.

    With a fermionic `swap`, it is the same evolution with one string that follows the line.
    """
    size, line = schedule.size, set(couplers(ladder))
    rungs = np.sort(np.array(ladder), axis=1)
    swaps = Layer(rungs, np.tile(swap, (len(rungs), 1, 1)), identities(size))
    homes = (np.arange(size), swaps.partner)

    @functools.cache
    def pieces(layer: Layer, swapped: bool) -> tuple[Layer, Layer | None]:
        """What can run as the modes lie, and what has to wait for a swap."""
        moved = np.sort(homes[swapped][layer.pairs], axis=1).tolist()
        now = np.array([tuple(pair) in line for pair in moved], dtype=bool)
        first = layer.only(now).moved(homes[swapped])
        if not (later := ~now & layer.active).any():
            return first, None
        rest = dataclasses.replace(layer.only(later), singles=identities(size))
        return first, rest.moved(homes[not swapped])

    def run(layers: Sequence[Layer], swapped: bool, finish: bool) -> tuple[Layer, ...]:
        routed: list[Layer] = []
        for layer in layers:
            first, rest = pieces(layer, swapped)
            routed += [first] if rest is None else [first, swaps, rest]
            swapped ^= rest is not None
        return (*routed, *[swaps] * (swapped != finish))

    options = [
        dataclasses.replace(
            schedule,
            head=run(schedule.head, False, between),
            body=run(schedule.body, between, between),
            tail=run(schedule.tail, between, False),
        ).fused()
        for between in (False, True)
    ]
    return min(options, key=lambda option: option.total(lambda _: 1))

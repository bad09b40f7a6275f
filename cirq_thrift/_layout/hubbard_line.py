"""A Hubbard chain on a line of qubits.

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
from collections.abc import Sequence

import numpy as np

from cirq_thrift._hamiltonians import graphs, pauli
from cirq_thrift._hamiltonians.hubbard_chain import HubbardChain, legs
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._layout.embedding import Host, embed
from cirq_thrift._layout.layout import Layout
from cirq_thrift._layout.task import Task, Wiring
from cirq_thrift._layout.track import Track
from cirq_thrift._schedule.layers import SWAP


def place(task: Task, host: Host) -> Sequence[int] | None:
    """The cheapest line for a Hubbard chain."""
    chain = _chain(task)
    return None if chain is None else embed(host, task.size, couplers(chain))


def lay_out(task: Task, wiring: Wiring | None) -> Layout | None:
    """The layout of a Hubbard chain whose line is coupled."""
    chain = _chain(task)
    if wiring is None or chain is None or not wiring.couples(couplers(chain)):
        return None
    route, apart = track(chain).route, staggered(task.partition)
    return Layout(task.partition, couplers(chain), (route,), apart)


def _chain(task: Task) -> HubbardChain | None:
    return None if task.restrung else task.partition.hubbard_chain


def couplers(chain: HubbardChain) -> list[graphs.Edge]:
    """The edges of the line."""
    hops = [bond[1 - position % 2] for position, bond in enumerate(legs(chain))]
    return sorted([*hops, *((min(site), max(site)) for site in chain)])


def staggered(partition: Partition) -> Partition:
    """The partition whose two parts are the hops on the line and the hops off it.

    It does not serve THRIFT, whose blocks need both spins of a bond in one part.
    """
    ups = {up for up, _ in partition.hubbard_chain or ()}
    parts: tuple[pauli.Terms, pauli.Terms] = ({}, {})
    for parity, part in enumerate(partition.parts):
        for string, value in part.items():
            parts[parity ^ (string[0][0] in ups)][string] = value
    return dataclasses.replace(partition, parts=parts)


def track(chain: HubbardChain, swap: np.ndarray = SWAP) -> Track:
    """One layer that exchanges the two modes of every site.

    With a fermionic `swap`, it gives the same evolution with one string that follows the line.
    """
    line, rungs = set(couplers(chain)), [(min(site), max(site)) for site in chain]
    stations = {hop: [int(hop not in line)] for bond in legs(chain) for hop in bond}
    return Track(2 * len(chain), [rungs], stations | {rung: [0, 1] for rung in rungs}, swap)
